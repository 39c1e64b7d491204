# Stand-ins for functions that evaluate code, or steer it.

# A point at which the code fails is left to R, where the handler then runs.
tracedTryCatch <- function(expr, ..., finally) {
  if (!missing(finally) || !all(...names() %in% "error")) refuseCall("tryCatch")
  expr
}

tracedStopIfNot <- function(...) {
  for (condition in list(...)) {
    if (isTraced(condition)) demand(tracedAll(condition)) else stopifnot(checkUsable(condition))
  }
}

tracedWith <- function(data, expr, ...) {
  if (!is.list(data)) refuseCall("with")
  eval(substitute(expr), data, parent.frame())
}

tracedLocal <- function(expr, envir) {
  if (!missing(envir)) refuseCall("local")
  eval(substitute(expr), list(), parent.frame())
}

tracedDoCall <- function(what, args, quote = FALSE, envir) {
  if (!missing(envir) || any(vapply(args, is.language, NA))) refuseCall("do.call")
  callee <- if (is.function(what)) standInOf(what) else standInOf(get0(what, parent.frame(), "function"), what)
  do.call(callee, args, envir = parent.frame())
}

tracedMatchFun <- function(FUN, descend = TRUE) {
  if (is.function(FUN)) FUN else get(FUN, parent.frame(2), mode = "function")
}

tracedMatchArg <- function(arg, choices, ...) {
  if (missing(choices)) choices <- eval(formals(sys.function(sys.parent()))[[deparse(substitute(arg))]], parent.frame())
  match.arg(arg, choices, ...)
}

# get() and its kin, in the caller's frame unless they are told another.
lookingUp <- function(original, name) {
  function(x, ...) {
    if (any(c("envir", "pos", "where") %in% ...names()) || sum(!nzchar(c(...names(), ""))) > 1) refuseCall(name)
    if (...length() > 0 && is.null(...names())) original(x, ...) else original(x, envir = parent.frame(), ...)
  }
}

# Asking for a package that is there already changes nothing.
attaching <- function(original, name) {
  function(package, ...) {
    package <- as.character(substitute(package))[1]
    isThere <- if (name == "requireNamespace") isNamespaceLoaded(package) else package %in% .packages()
    if (isThere) TRUE else refuseCall(name)
  }
}

tracedAsInteger <- function(x, ...) trusted(truncated(as.double(x)), -.Machine$integer.max, .Machine$integer.max)

# A traced truth value is a double to R.
typeTest <- function(original, name) {
  inspect <- inspecting(original, name)
  function(x, ...) inspect(if (is.double(x) && isTruth(x)) shapedLike(logical(length(x)), x) else x, ...)
}

# Truth values become numbers, as they do in R. With a logical template the trace fails.
tracedVapply <- function(original, name) {
  standIn <- applying("FUN")(original, name)
  function(X, FUN, ...) {
    result <- standIn(X, if (is.function(FUN)) FUN else get0(FUN, parent.frame(), "function"), ...)
    if (is.double(result) && isTraced(result)) shapedLike(operate("number", result), result) else result
  }
}

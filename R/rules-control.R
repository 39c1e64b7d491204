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

# Asking for a package that is there already changes nothing.
attaching <- function(original, name) {
  function(package, ...) {
    package <- as.character(substitute(package))[1]
    isThere <- if (name == "requireNamespace") isNamespaceLoaded(package) else package %in% .packages()
    if (isThere) TRUE else refuseCall(name)
  }
}

tracedAsInteger <- function(x, ...) trusted(truncated(as.double(x)), -.Machine$integer.max, .Machine$integer.max)

# What `ask` says of `x` in the type that R would have. A traced number is always a double here, but in R it may be
# a truth value, an integer, or, from merged arms, either. Where that could change the answer, R decides.
inOwnType <- function(x, ask) {
  if (!is.double(x) || !isTraced(x)) {
    return(ask(x))
  }
  as <- function(type) ask(shapedLike(vector(type, length(x)), x))
  if (isTruth(x)) {
    return(as("logical"))
  }
  answer <- ask(x)
  if (!identical(as("integer"), answer)) demand(tracedAny(operate("<", operate("floor", x), x)))
  if (tracing$current$hasMixedTypes && !identical(as("logical"), answer)) demandNoTruth(x)
  answer
}

demandNoTruth <- function(x) demand(tracedAny(operate("!", operate("==", x, asTruth(x)))))

typeTest <- function(original, name) {
  inspect <- inspecting(original, name)
  function(x, ...) inOwnType(x, function(x) inspect(x, ...))
}

# Truth values become numbers, as they do in R. With a logical template the trace fails.
tracedVapply <- function(original, name) {
  standIn <- applying("FUN")(original, name)
  function(X, FUN, ...) {
    result <- standIn(X, if (is.function(FUN)) FUN else get0(FUN, parent.frame(), "function"), ...)
    if (is.double(result) && isTraced(result)) shapedLike(operate("number", result), result) else result
  }
}

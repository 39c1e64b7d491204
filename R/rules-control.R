# Stand-ins for functions that evaluate code, or steer it.

# A point at which the code fails is left to R, where the handler then runs. So is one at which it may warn.
tracedTryCatch <- function(expr, ..., finally) {
  if (!missing(finally)) on.exit(finally)
  if (any(c("warning", "simpleWarning", "condition") %in% ...names())) catchingWarnings(expr) else expr
}

tracedCallingHandlers <- function(expr, ...) {
  handlers <- list(...)[...names() %in% c("warning", "simpleWarning", "condition")]
  onlyMuffles <- function(f) {
    lines <- linesOf(body(f))
    length(lines) == 1 && deparse1(lines[[1]]) %in% paste0(c("invokeRestart", "tryInvokeRestart"), '("muffleWarning")')
  }
  if (length(handlers) == 0) expr else if (onlyMuffles(handlers[[1]])) muffled(expr) else catchingWarnings(expr)
}

catchingWarnings <- function(code) {
  before <- mget(c("muffled", "catchesWarnings"), tracing$current)
  on.exit(list2env(before, tracing$current))
  list2env(list(muffled = 0, catchesWarnings = TRUE), tracing$current)
  code
}

# The trace puts them back when it ends, and fails unless the code has done so.
tracedOptions <- function(...) {
  checkUndoable(0)
  if (isTraced(list(...))) refuseCall("options")
  given <- if (...length() == 1 && is.null(...names()) && is.list(..1)) ..1 else list(...)
  changed <- setdiff(names(given), c("", names(tracing$current$options)))
  tracing$current$options[changed] <- lapply(changed, getOption)
  if (isTRUE(given[["warn"]] > 1)) refuseCall("options")
  options(...)
}

changedOptions <- function() {
  before <- tracing$current$options
  Filter(function(name) !isTRUE(all.equal(getOption(name), before[[name]], tolerance = 0)), names(before))
}

# Random numbers of the right shape, which the result must not use. R's generator stays as it was.
drawing <- function(original, name) {
  function(...) {
    arguments <- list(...)
    if (length(arguments[[1]]) == 1) arguments[[1]] <- pin(arguments[[1]])
    arguments <- lapply(arguments, function(x) if (isTraced(checkUsable(x))) blank(x) + 1 else x)
    unknownLike(withoutEffects(suppressWarnings(do.call(original, arguments)))$value, usedDraws(name))
  }
}

usedDraws <- function(name) {
  paste0("its result uses the random numbers of `", name, "()`. Draw them once, and pass them as data")
}

tracedStopIfNot <- function(...) {
  for (condition in list(...)) {
    if (isTraced(condition)) demand(tracedAll(condition)) else stopifnot(checkUsable(condition))
  }
}

tracedWith <- function(data, expr, ...) {
  if (!is.list(data)) refuseCall("with")
  eval(substitute(expr), c(as.list(data), .admitrDepth = branchDepth()), parent.frame())
}

tracedSubset <- function(x, subset, select, drop = FALSE) {
  isTable <- is.data.frame(checkUsable(x)) || is.matrix(x)
  rows <- if (missing(subset)) {
    TRUE
  } else {
    pin(if (is.data.frame(x)) eval(substitute(subset), x, parent.frame()) else subset)
  }
  if (!is.logical(rows)) refuseCall("subset")
  if (!isTable) {
    return(x[rows & !is.na(rows)])
  }
  places <- stats::setNames(as.list(seq_len(ncol(x))), colnames(x))
  columns <- if (missing(select)) TRUE else pin(eval(substitute(select), places, parent.frame()))
  x[rep_len(rows & !is.na(rows), nrow(x)), columns, drop = drop]
}

tracedRecall <- function(...) enter(attr(sys.function(sys.parent()), "origin")$f)(...)

tracedRemove <- function(..., list = character()) {
  frame <- parent.frame()
  checkUndoable(c(frame[[".admitrDepth"]], -1)[1])
  rm(list = c(list, vapply(as.list(substitute(list(...)))[-1], as.character, "")), envir = frame)
}

tracedLocal <- function(expr, envir) {
  if (!missing(envir)) refuseCall("local")
  eval(substitute(expr), list(.admitrDepth = branchDepth()), parent.frame())
}

tracedEval <- function(expr, envir = parent.frame(), enclos) {
  if (!missing(enclos) || !(is.list(envir) || missing(envir))) refuseCall("eval")
  code <- braced(if (is.expression(expr)) as.list(expr) else list(expr))
  if (is.environment(envir) && length(assignedIn(code))) checkChangeable(envir, "it assigns outside the call")
  # Its temporaries must not be those of the code around it.
  list2env(list(temporaries = 1e6 + round(tracing$current$steps), loopDepth = NULL), rewriter)
  if (is.list(envir)) envir <- c(as.list(envir), .admitrDepth = branchDepth())
  eval(rewrite(code), envir, parent.frame())
}

tracedEnvironment <- function(fun = NULL) if (is.null(fun)) parent.frame() else environment(fun)

tracedNewEnvironment <- function(hash = TRUE, parent = parent.frame(), size = 29L) {
  env <- new.env(hash, parent, size)
  tracing$current$environments <- c(tracing$current$environments, list(list(env = env, depth = branchDepth())))
  env
}

tracedAssign <- function(x, value, pos = parent.frame(), envir = as.environment(pos)) {
  if (!is.null(syntaxRules[[x]])) refuse("it redefines `", x, "`")
  assign(x, value, checkChangeable(envir, "`assign()` changes a variable outside the call"))
}

tracedListToEnvironment <- function(x, envir = tracedNewEnvironment(parent = parent), parent = parent.frame(), ...) {
  list2env(x, checkChangeable(envir, "`list2env()` changes variables outside the call"))
}

tracedDoCall <- function(what, args, quote = FALSE, envir) {
  if (!missing(envir) || any(vapply(args, is.language, NA))) refuseCall("do.call")
  callee <- standInOf(functionFrom(what, parent.frame()), if (!is.function(what)) what)
  do.call(callee, args, envir = parent.frame())
}

tracedMatchFun <- function(FUN, descend = TRUE) {
  if (!is.function(FUN)) noteDynamicRead()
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

tracedAsInteger <- function(x, ...) {
  tracing$current$hasIntegers <- TRUE
  trusted(enter(truncated)(as.double(x)), -.Machine$integer.max, .Machine$integer.max)
}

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
    result <- standIn(X, functionFrom(FUN, parent.frame()), ...)
    if (is.double(result) && isTraced(result)) shapedLike(operate("number", result), result) else result
  }
}

# Finds what stands in for a function during a trace. Its identity counts, and never its name.

# Classes whose methods in R and tibble only move or compute numbers.
plainClasses <- c(
  "data.frame", "tbl_df", "tbl", "spec_tbl_df", "data.table", "factor", "ordered", "ts", "mts", "matrix", "array",
  "table", "xtabs", "AsIs", "det", "qr", "Date", "list", "numeric"
)

resolveName <- function(name) {
  f <- get0(name, parent.frame(), "function")
  if (is.null(f)) refuse("there is no function `", name, "()`")
  standInOf(f, name)
}

standInOf <- function(f, name = NULL) {
  countSteps()
  known <- utils::gethash(tracerCache$standIns, f)
  if (!is.null(known)) {
    return(known)
  }
  if (isStandardGeneric(f)) {
    return(dispatchingS4(f))
  }
  if (!is.function(checkUsable(f))) refuse("it calls something that is no function")
  if (!is.null(attr(f, "isStandIn"))) {
    return(f)
  }
  name <- ruleNameOf(f, name)
  if (is.null(attr(name, "package"))) {
    return(if (is.primitive(f)) refuseCall(name) else enter(f, name))
  }
  standIn <- structure(compilerRules()[[name]]$make(f, c(name)), isStandIn = TRUE)
  utils::sethash(tracerCache$standIns, f, standIn)
  standIn
}

# The name under which the table has this very function, with its `package`, or else the name as it was called.
ruleNameOf <- function(f, name) {
  home <- if (is.primitive(f)) "base" else environmentName(environment(f))
  rules <- compilerRules()
  isRule <- function(name) identical(rules[[name]]$package, home) && identical(asNamespace(home)[[name]], f)
  if (home %in% c("base", "stats", "utils", "mvtnorm", "admitr")) {
    isOwnName <- length(name) == 1 && identical(asNamespace(home)[[name]], f) && !is.primitive(f)
    found <- Find(isRule, c(name, if (!isOwnName) names(rules)))
    if (!is.null(found)) {
      return(structure(found, package = home))
    }
  }
  if (length(name)) name else if (is.primitive(f)) sub(".*\"(.*)\".*", "\\1", deparse(f)[1]) else ""
}

# The closure with its code rewritten. A package's code is kept from one trace to the next.
enter <- function(f, name = NULL) {
  if (sys.nframe() > tracing$current$firstFrame + traceLimits$frames) refuseSize()
  home <- environment(f)
  cache <- if (isNamespace(home)) tracerCache$packageCode else tracing$current$userCode
  # Closures of one definition share its body. A name or a number is no such mark.
  key <- if (is.call(body(f))) body(f) else f
  known <- utils::gethash(cache, key)
  if (is.null(known) || !identical(known$formals, formals(f))) {
    generic <- genericOf(body(f))
    known <- list(formals = formals(f), generic = generic, code = if (is.null(generic)) rewriteFunction(f))
    known$names <- unique(c(all.names(body(f)), unlist(lapply(formals(f), all.names), use.names = FALSE)))
    utils::sethash(cache, key, known)
  }
  if (!is.null(known$generic)) {
    return(dispatching(f, known$generic))
  }
  entered <- eval(known$code, viewOutside(f, known$names))
  attr(entered, "packageCall") <- if (isNamespace(topenv(home))) c(name, "")[1]
  entered
}

# The name in a body that is only UseMethod().
genericOf <- function(code) {
  if (is.call(code) && identical(code[[1]], quote(`{`)) && length(code) == 2) code <- code[[2]]
  if (is.call(code) && identical(code[[1]], quote(UseMethod)) && length(code) == 2) as.character(code[[2]])
}

dispatching <- function(f, generic) {
  function(...) {
    place <- matchedPlaces(f, list(...))[[names(formals(f))[1]]]
    caller <- parent.frame()
    method <- inOwnType(checkUsable(...elt(c(place, 1)[1])), function(x) {
      findMethod(generic, c(.class2(x), "default"), caller, topenv(environment(f)))
    })
    if (is.null(method)) refuseCall(generic)
    standInOf(method, generic)(...)
  }
}

# For each argument of `f` that is given, its place among `arguments`.
matchedPlaces <- function(f, arguments) {
  places <- stats::setNames(as.list(seq_along(arguments)), names(arguments))
  as.list(match.call(args(f), as.call(c(f, places))))[-1]
}

findMethod <- function(generic, classes, caller, home = baseenv()) {
  for (name in paste(generic, classes, sep = ".")) {
    method <- get0(name, caller, "function")
    if (is.null(method)) method <- home[[".__S3MethodsTable__."]][[name]]
    if (!is.null(method)) {
      return(method)
    }
  }
}

# The stand-in of the method that one of the arguments has for a function with a rule, if any. R could
# also reach methods for `others` from there, which no stand-in would see.
methodFor <- function(generic, arguments, caller, others = NULL) {
  for (x in arguments) {
    if (is.environment(x) && !generic %in% c("$", "[[")) checkPassive(x)
    classes <- if (is.object(x)) setdiff(class(checkUsable(x)), plainClasses)
    method <- if (length(classes)) findMethod(generic, classes, caller)
    if (!is.null(method)) {
      return(standInOf(method, generic))
    }
    if (length(classes)) refuseMethods(others, classes, caller)
  }
}

refuseMethods <- function(generics, classes, caller) {
  for (generic in generics) {
    if (!is.null(findMethod(generic, classes, caller))) refuse("it computes with an object of class ", classes[1])
  }
}

# Blames a call that the user knows, and not one deep inside R or a package's compiled code.
refuseCall <- function(name) {
  parents <- sys.parents()
  frame <- length(parents)
  while (frame > tracing$current$firstFrame) {
    f <- sys.function(frame)
    inPackage <- attr(f, "packageCall", exact = TRUE)
    if (is.null(inPackage) && !is.null(sys.frame(frame)$.admitrFrame)) break
    isOwn <- environmentName(topenv(environment(f))) %in% c("base", "stats", "utils", "methods", "admitr")
    isBetter <- isTRUE(nzchar(inPackage)) & (isOwn | startsWith(name, "."))
    if (isBetter && frame > tracing$current$kernelFrame) name <- inPackage
    frame <- min(parents[frame], frame - 1)
  }
  refuse("`", name, "()` cannot be compiled")
}

# Finds what stands in for a function during a trace. Its identity counts, and never its name.

# Classes whose methods in R and tibble only move or compute numbers.
plainClasses <- c(
  "data.frame", "tbl_df", "tbl", "spec_tbl_df", "data.table", "factor", "ordered", "ts", "mts", "matrix", "array",
  "table", "xtabs", "AsIs", "det", "qr", "Date", "list", "numeric"
)

implicitClasses <- c("double", "integer", "logical", "character", "default")

# A function that is given as itself, or by a string.
functionFrom <- function(f, frame) {
  if (is.function(f)) {
    return(f)
  }
  noteDynamicRead()
  get0(f, frame, "function")
}

resolveName <- function(name) {
  f <- get0(name, parent.frame(), "function")
  if (is.null(f)) refuse("there is no function `", name, "()`")
  standInOf(f, name)
}

standInOf <- function(f, name = NULL) {
  countSteps()
  if (length(tracing$current$foreign) && isForeign(f, tracing$current$foreign)) {
    return(foreignStandIn(f, ruleNameOf(f, name)))
  }
  known <- gethash(tracerCache$standIns, f)
  if (is.null(known)) newStandIn(f, name) else known
}

newStandIn <- function(f, name) {
  if (isStandardGeneric(f)) {
    return(dispatchingS4(f))
  }
  if (!is.function(checkUsable(f))) refuse("it calls something that is no function")
  if (!is.null(attr(f, "isStandIn"))) {
    return(f)
  }
  name <- ruleNameOf(f, name)
  if (is.null(attr(name, "package"))) {
    return(if (is.primitive(f)) refuseCall(name, f) else enter(f, name))
  }
  utils::sethash(tracerCache$standIns, f, ruleStandIn(f, name))
}

ruleStandIn <- function(f, name) structure(compilerRules()[[name]]$make(f, c(name)), isStandIn = TRUE)

# The name under which the table has this very function, with its `package`, or else the name as it was called.
ruleNameOf <- function(f, name) {
  home <- if (is.primitive(f)) "base" else environmentName(environment(f))
  rules <- compilerRules()
  isRule <- function(name) identical(rules[[name]]$package, home) && identical(asNamespace(home)[[name]], f)
  if (home %in% tracerCache$packages) {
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
  if (!identical(home, tracerHome)) noteReads(f, known$names)
  if (isVectorized(f)) {
    return(vectorizedStandIn(f))
  }
  entered <- if (is.null(known$generic)) {
    eval(known$code, viewOutside(f, known$names))
  } else {
    dispatching(f, known$generic)
  }
  attr(entered, "origin") <- list(f = f, name = c(name, "")[1])
  entered
}

# The name in a body that is only UseMethod().
genericOf <- function(code) {
  if (is.call(code) && identical(code[[1]], quote(`{`)) && length(code) == 2) code <- code[[2]]
  if (is.call(code) && identical(code[[1]], quote(UseMethod)) && length(code) == 2) as.character(code[[2]])
}

dispatching <- function(f, generic) {
  function(...) {
    place <- matchedPlaces(f, as.list(substitute(list(...)))[-1])[[names(formals(f))[1]]]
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
  if (!all(classes %in% c(plainClasses, implicitClasses))) noteDynamicRead()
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
    if (isMatrixObject(x)) {
      return(onMatrixObjects(generic))
    }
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

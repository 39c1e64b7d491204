# S4 generics on plain values. Attaching Matrix or lme4 turns t(), mean() and dozens more into those.

# A frozen copy of the user's own generic has no methods, and does not count.
isStandardGeneric <- function(f) {
  isS4(f) && inherits(f, "standardGeneric") && !"..." %in% f@signature && !is.null(environment(f)$.SigLength)
}

# The stand-in of a generic, which follows the method that R would choose.
dispatchingS4 <- function(f) {
  known <- utils::gethash(tracing$current$views, f)
  if (!is.null(known)) {
    return(known)
  }
  name <- c(f@generic)
  methodOf <- methodFinder(f)
  standIn <- function(...) {
    arguments <- list(...)
    if (any(vapply(arguments, isMatrixObject, NA))) {
      return(onMatrixObjects(name)(...))
    }
    if (name == "expm" && isTraced(arguments)) {
      return(enter(matrixExponential)(...))
    }
    places <- unlist(matchedPlaces(f, arguments)[f@signature])
    values <- lapply(places, function(place) dispatchedValue(arguments[[place]], name))
    # A traced double may be an integer in R, where that could choose another method.
    for (k in seq_along(values)) inOwnType(values[[k]], function(x) methodOf(replace(values, k, list(x))))
    method <- methodOf(values)
    if (is.null(method)) refuseCall(name)
    do.call(standInOf(method, name), arguments, quote = TRUE, envir = parent.frame())
  }
  utils::sethash(tracing$current$views, f, structure(standIn, isStandIn = TRUE))
}

# A value of the class that R would see.
dispatchedValue <- function(x, name) {
  if (isMasked(x)) x <- attr(x, "values")
  # R's choice among several S3 classes is not that of selectMethod().
  if (length(oldClass(checkUsable(x))) > 1) refuseCall(name)
  if (is.double(x) && isTruth(x)) shapedLike(logical(length(x)), x) else x
}

# A function from named values to their method, or NULL. It keeps its answers, since each takes a millisecond.
methodFinder <- function(f) {
  found <- utils::hashtab()
  function(values) {
    classes <- stats::setNames(rep("missing", length(f@signature)), f@signature)
    classes[names(values)] <- vapply(values, function(x) class(x)[1], "")
    known <- utils::gethash(found, classes)
    if (is.null(known)) known <- utils::sethash(found, classes, list(plainMethod(f, classes)))
    known[[1]]
  }
}

# A default is a copy of the function that the generic has replaced, and only the original has a rule.
plainMethod <- function(f, classes) {
  dispatched <- seq_len(environment(f)$.SigLength)
  method <- suppressMessages(methods::selectMethod(f, unname(classes[dispatched]), optional = TRUE))
  if (is.null(method) || is.primitive(method)) {
    return(method)
  }
  code <- as.function(c(formals(method), list(body(method))), environment(method))
  original <- get0(f@generic, environment(method), "function")
  if (identical(original, code)) original else code
}

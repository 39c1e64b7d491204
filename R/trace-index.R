# Indexing. A traced mask keeps every element, and the selection waits for a sum or a store.

masked <- function(values, mask) {
  opaque("it needs the length of a selection by the parameters", values = values, mask = mask)
}

isMasked <- function(x) inherits(x, "admitr_opaque") && !is.null(attr(x, "mask"))

isMaskFor <- function(index, x) {
  isPlain <- !is.object(x) && (is.numeric(x) || is.logical(x))
  !tracing$current$isStrict && isPlain && length(index) == length(x) && is.double(index) && isTruth(index)
}

# The `arguments` with their selections undone, and the one `mask` that those share.
unmask <- function(arguments) {
  selected <- vapply(arguments, isMasked, NA)
  mask <- attr(arguments[[which(selected)[1]]], "mask")
  hasMask <- function(x) identical(attr(x, "mask"), mask, single.NA = FALSE)
  if (!all(vapply(arguments[selected], hasMask, NA), lengths(arguments[!selected]) == 1)) {
    checkUsable(arguments[[which(selected)[1]]])
  }
  arguments[selected] <- lapply(arguments[selected], attr, "values")
  list(arguments = arguments, mask = mask)
}

pinIndex <- function(index, rounding = enter(truncated)) {
  isNumber <- is.double(index) && isTraced(index) && tracedCounts(index)[2] == 0
  if (isNumber && tracing$current$hasMixedTypes) demandNoTruth(index)
  pin(if (isNumber) shapedLike(rounding(index), index) else index)
}

indexable <- function(x, operator) {
  if (is.object(x) && !is.null(methodFor(operator, list(checkUsable(x)), parent.frame()))) {
    refuse("it indexes an object of class ", class(x)[1])
  }
  if (is.environment(x) && operator != "[") outsideEnvironment(x) else x
}

subsetByOne <- function(x, index) {
  if (is.object(x)) {
    method <- methodFor("[", list(checkUsable(x)), parent.frame())
    if (!is.null(method)) {
      return(method(x, index))
    }
  }
  if (!is.object(index) && !isTraced(index)) {
    x[index]
  } else if (isMaskFor(index, x)) {
    masked(as.vector(x), as.vector(index))
  } else {
    x[pinIndex(index)]
  }
}

# Whether R may store `value` in `x` at these indices by itself.
isPlainStore <- function(x, value, ...) {
  countSteps()
  if (any(is.object(x), is.object(value), !(is.double(x) | is.list(x)))) {
    return(FALSE)
  }
  for (index in list(...)) if (is.object(index) || isTraced(index)) return(FALSE)
  is.list(x) || (is.numeric(value) && tracedCounts(list(value, x[1]))[2] == 0)
}

# The stand-in of `[<-` and `[[<-`.
storing <- function(original, name) {
  function(x, ..., value) {
    if (is.environment(x)) refuse("it changes an environment")
    method <- methodFor(name, list(checkUsable(x)), parent.frame())
    if (!is.null(method)) {
      return(method(x, ..., value = value))
    }
    indices <- indexValues(...)
    hasOneIndex <- identical(nzchar(substitute(list(...))[-1]), TRUE)
    if (name == "[<-" && hasOneIndex && isMaskFor(indices[[1]], x)) {
      return(storeMasked(x, indices[[1]], value))
    }
    parts <- list(x, checkUsable(value))
    if (!is.list(x)) parts <- harmonised(parts)
    checkMoved(do.call(original, c(parts[1], pinEach(indices), list(value = parts[[2]]))), parts, name)
  }
}

storeMasked <- function(x, mask, value) {
  value <- unmask(list(masked(x, as.vector(mask)), value))$arguments[[2]]
  shapedLike(pick(mask, checkUsable(value), x), x)
}

# The indices as a list, in which one that was left out stays so.
indexValues <- function(...) {
  indices <- as.list(substitute(list(...)))[-1]
  for (i in which(nzchar(indices))) indices[i] <- list(...elt(i))
  indices
}

pinEach <- function(indices) {
  isGiven <- !vapply(indices, identical, NA, quote(expr = )) # nolint: spaces_inside_linter.
  replace(indices, isGiven, lapply(indices[isGiven], pinIndex))
}

# The stand-in of `[` and `[[` where they are passed as functions.
extracting <- function(original, name) {
  function(x, ...) do.call(original, c(list(indexable(x, name)), pinEach(indexValues(...))))
}

# Vectors that are about to be joined, either all as truth values or all as numbers, as R would have them.
harmonised <- function(vectors) {
  if (tracedCounts(vectors)[2] == 0) {
    return(vectors)
  }
  isFilled <- lengths(vectors) > 0 & vapply(vectors, function(x) is.numeric(x) || is.logical(x), NA)
  kind <- if (all(vapply(vectors[isFilled], isTruth, NA))) "truth" else "number"
  replace(vectors, isFilled, lapply(vectors[isFilled], function(x) shapedLike(operate(kind, x), x)))
}

# A traced number that R has turned into text or an integer has lost its node.
checkMoved <- function(result, sources, name) {
  if (!is.double(result) && !is.list(result) && !is.null(result) && isTraced(sources)) refuseCall(name)
  result
}

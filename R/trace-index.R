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
  isNumber <- is.double(index) && isTraced(index) && !hasKind(index, "truth")
  if (isNumber && tracing$current$hasMixedTypes) demandNoTruth(index)
  pin(if (isNumber) shapedLike(rounding(index), index) else index)
}

# The index of an array, which in a loop that is traced once may differ from turn to turn.
arrayIndex <- function(index) if (differsByTurn(index)) index else pinIndex(index)

# The result of which() on a traced mask. It serves as that mask in an index, so that paths do not multiply.
tracedWhich <- function(original, name) {
  pinned <- pinning(original, name)
  function(x, ...) {
    if (any(tracing$current$mode != "eager", ...length() > 0, !is.double(x), !isTruth(x))) {
      return(pinned(x, ...))
    }
    tracing$current$wasEager <- TRUE
    demand(operate("==", x, x))
    opaque("it needs the places of a selection by the parameters", chosen = as.vector(x))
  }
}

chosenBy <- function(index) if (inherits(index, "admitr_opaque")) attr(index, "chosen")

# An index, or the mask for `x` that it stands for.
asMaskFor <- function(index, x) if (isMaskFor(chosenBy(index), x)) chosenBy(index) else index

tracedLength <- function(original, name) {
  inspect <- inspecting(original, name)
  function(x) {
    mask <- if (isMasked(x)) attr(x, "mask") else chosenBy(x)
    if (is.null(mask)) inspect(x) else reduceRuns("sum", mask)
  }
}

# Whether `x` holds only data, and a package has the method that indexes it.
isPackageData <- function(x, operator) {
  method <- if (!isS4(x) && !is.environment(x)) findMethod(operator, class(x), globalenv())
  isMatrixObject(x) || (!is.null(method) && !isUsersFunction(method) && !isTraced(x))
}

indexable <- function(x, operator) {
  if (operator != "$" && isReadByTurn(x)) {
    return(structure(list(x), class = "admitr_by_turn"))
  }
  if (is.object(x) && !isPackageData(x, operator) && !is.null(methodFor(
    operator, list(checkUsable(x)), parent.frame()
  ))) {
    refuse("it indexes an object of class ", class(x)[1])
  }
  if (is.environment(x) && operator != "[") outsideEnvironment(x) else x
}

subsetByOne <- function(x, index) {
  if (isReadByTurn(x) && (isSeries(x) || differsByTurn(index))) {
    return(readByTurn(x, list(index)))
  }
  method <- if (is.object(x) && !isPackageData(x, "[")) methodFor("[", list(checkUsable(x)), parent.frame())
  if (!is.null(method)) {
    method(x, index)
  } else if (!any(is.object(index), isTraced(index))) {
    x[index]
  } else if (isMaskFor(index <- asMaskFor(index, x), x)) {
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
  is.list(x) || (is.numeric(value) && !hasKind(list(value, x[1]), "truth"))
}

# The stand-in of `[<-` and `[[<-`.
storing <- function(original, name) {
  function(x, ..., value) {
    if (is.environment(x)) {
      return(original(checkChangeable(x, "it changes an environment outside the call"), ..., value = value))
    }
    if (isSeries(x)) {
      return(storeByTurn(x, indexValues(...), value))
    }
    method <- methodFor(name, list(checkUsable(x)), parent.frame())
    if (!is.null(method)) {
      return(method(x, ..., value = value))
    }
    indices <- indexValues(...)
    hasOneIndex <- identical(nzchar(substitute(list(...))[-1]), TRUE)
    mask <- if (name == "[<-" && hasOneIndex) asMaskFor(indices[[1]], x)
    if (isMaskFor(mask, x)) {
      return(storeMasked(x, mask, value))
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

isGiven <- function(indices) !vapply(indices, identical, NA, quote(expr = )) # nolint: spaces_inside_linter.

pinEach <- function(indices, how = pinIndex) replace(indices, isGiven(indices), lapply(indices[isGiven(indices)], how))

# The stand-in of `[` and `[[` where they are passed as functions.
extracting <- function(original, name) {
  function(x, ...) do.call(original, c(list(indexable(x, name)), pinEach(indexValues(...))))
}

# Vectors that are about to be joined, either all as truth values or all as numbers, as R would have them.
harmonised <- function(vectors) {
  if (!hasKind(vectors, "truth")) {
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

# The kinds of stand-in. Each maker takes R's function and its name, and returns what runs in its place.

numericGenerics <- c("Ops", "Math", "Summary", "as.double")
structuralGenerics <- c("as.list", "length", "[", "[[", "c", "dim")

# A function of whole vectors, element by element, that gives NA for a NaN. R's own result on the traced
# numbers has the right shape, and its errors and warnings. `compute` takes the arguments as plain vectors.
elementwise <- function(compute) {
  function(original, name) {
    standIn <- function(...) {
      arguments <- list(...)
      for (x in arguments) if (is.object(x)) return(onObjects(standIn, original, name, arguments, parent.frame()))
      if (any(lengths(arguments) > traceLimits$length) && isTraced(arguments)) refuseSize()
      shape <- original(...)
      if (!anyNA(shape) || !hasKind(arguments, "traced")) {
        countElements(length(shape))
        return(shape)
      }
      values <- filled(shape, compute(...))
      if (tracing$current$catchesWarnings) demandUnlessMuffled(values)
      values
    }
  }
}

# Leaves to R the points at which a traced number is NaN.
demandNumbers <- function(x) {
  missing <- missingPlaces(x)
  if (length(missing)) x <- x[-missing]
  if (length(x)) demand(operate("==", x, x))
}

demandUnlessMuffled <- function(x) if (tracing$current$muffled == 0) demandNumbers(x)

filled <- function(shape, values) {
  if (length(values) != length(shape)) values <- rep_len(values, length(shape))
  attributes(values) <- attributes(shape)
  values
}

onObjects <- function(standIn, original, name, arguments, caller) {
  if (any(vapply(arguments, isMasked, NA))) {
    plain <- unmask(arguments)
    # The elements that the mask leaves out may be invalid.
    return(masked(muffled(do.call(standIn, plain$arguments)), plain$mask))
  }
  method <- methodFor(name, arguments, caller, numericGenerics)
  if (!is.null(method)) {
    return(do.call(method, arguments))
  }
  shape <- do.call(original, arguments)
  if (!isTraced(arguments)) {
    return(shape)
  }
  isFrame <- vapply(arguments, is.data.frame, NA)
  arguments[isFrame] <- lapply(arguments[isFrame], as.matrix)
  windows <- unique(Filter(length, lapply(arguments, attr, "tsp")))
  if (length(windows) > 1 || any(vapply(arguments, is.factor, NA))) refuseCall(name)
  values <- do.call(standIn, lapply(arguments, function(x) `attributes<-`(x, NULL)))
  if (!is.data.frame(shape)) {
    return(filled(shape, values))
  }
  shape[] <- matrix(values, nrow(shape))
  shape
}

# The same for a formula in R, which is traced in its turn. It sees vectors of one length, or of length one.
byFormula <- function(formula) {
  elementwise(function(...) {
    arguments <- lapply(list(...), function(x) if (is.null(attributes(x))) x else as.vector(x))
    sizes <- lengths(arguments)
    isShort <- sizes > 1 & sizes < max(sizes)
    arguments[isShort] <- lapply(arguments[isShort], rep_len, max(sizes))
    values <- muffled(do.call(enter(formula), arguments))
    # A plain NaN would pass for missing data, where the formula only means that it is unsure.
    hasPlainNa <- function(x) length(missingPlaces(x)) > 0
    if (hasPlainNa(values) && !any(vapply(arguments, hasPlainNa, NA))) refuse("a density has extreme constants")
    values
  })
}

# Any other function that has a rule. R runs it unless an argument is traced.
whenTraced <- function(compute, takesMasks = FALSE) {
  function(original, name) {
    function(...) {
      arguments <- list(...)
      isSelection <- takesMasks && any(vapply(arguments, isMasked, NA))
      method <- if (!isSelection) methodFor(name, arguments, parent.frame(), c(numericGenerics, structuralGenerics))
      if (!is.null(method)) {
        return(method(...))
      }
      if (isSelection || isTraced(arguments)) compute(original, name)(...) else original(...)
    }
  }
}

defined <- function(definition) whenTraced(function(original, name) enter(definition, name))

native <- function(f, takesMasks = FALSE) whenTraced(function(original, name) f, takesMasks)

# A function with no side effect and no rule. With a traced argument its own code is followed.
pure <- function(original, name) {
  onData <- whenTraced(function(original, name) if (is.primitive(original)) refuseCall(name) else enter(original, name))
  standIn <- onData(original, name)
  function(...) {
    if (any(vapply(list(...), is.function, NA))) refuseCall(name)
    standIn(...)
  }
}

# One that takes sizes or places.
pinning <- whenTraced(function(original, name) function(...) do.call(original, lapply(list(...), pin)))

# One that looks only at the shape or the type.
inspecting <- function(original, name) {
  function(x, ...) {
    method <- if (is.object(x)) methodFor(name, list(x), parent.frame())
    if (is.null(method)) original(x, ...) else method(x, ...)
  }
}

# One that only moves the numbers of its arguments `data`, or of all. Any other argument is pinned.
moving <- function(data = NULL) {
  whenTraced(function(original, name) {
    function(...) {
      arguments <- list(...)
      if (is.null(data)) {
        plain <- if (name %in% c("list", "data.frame")) arguments else harmonised(arguments)
      } else {
        isTracedOther <- vapply(arguments, isTraced, NA)
        isFirstOnly <- !any(isTracedOther[-1]) && !isTRUE(nzchar(names(arguments)[1]))
        isTracedOther[if (isFirstOnly) 1 else unlist(matchedPlaces(original, arguments)[data])] <- FALSE
        plain <- replace(arguments, isTracedOther, lapply(arguments[isTracedOther], pinArgument, name))
      }
      isSame <- identical(plain, arguments, single.NA = FALSE)
      checkMoved(if (isSame) original(...) else do.call(original, plain), plain, name)
    }
  })
}

# `attr<-` and structure(). An attribute may be a traced number, unless it is one that R reads.
attributing <- function(original, name) {
  move <- moving(c("x", ".Data"))(original, name)
  function(...) {
    arguments <- list(...)
    isPlain <- !vapply(arguments, isTraced, NA)
    given <- if (name == "structure") names(arguments)[!isPlain] else arguments[[2]]
    isRead <- any(
      tolower(given) %in% c("dim", ".dim", "dimnames", "names", ".names", "tsp", "levels", "class", "row.names")
    )
    if (is.environment(checkUsable(arguments[[1]]))) {
      checkChangeable(arguments[[1]], "it changes an environment outside the call")
    }
    if (isRead) move(...) else original(...)
  }
}

# Not every such argument is a size: an attribute or a grouping keeps its fraction.
pinArgument <- function(x, name) if (is.list(x)) refuseCall(name) else pinIndex(x, rounding = identity)

# One that calls its argument `role`, which becomes a stand-in too.
applying <- function(role, default = NULL, data = NULL) {
  function(original, name) {
    function(...) {
      arguments <- list(...)
      methodFor("", arguments, parent.frame(), structuralGenerics)
      places <- matchedPlaces(original, arguments)
      if (isTraced(arguments[unlist(places[data])])) refuseCall(name)
      place <- if (is.null(places[[role]])) role else places[[role]]
      f <- if (is.null(places[[role]])) default else arguments[[place]]
      callee <- standInOf(functionFrom(f, parent.frame()), if (!is.function(f)) f)
      arguments[[place]] <- structure(function(...) checkUsable(callee(...)), isStandIn = TRUE)
      do.call(original, arguments, quote = TRUE)
    }
  }
}

# A function of the tracer's own in place of R's, whatever the arguments.
replacedBy <- function(f) function(original, name) f

# R's own function is safe as it is.
asItIs <- function(original, name) function(...) original(...)

# Blocks whose elements constrain each other. Bounds then have `constraints`: for each such block its `type`, its
# `first` coordinate, its `rows` and `columns`, and the `names` of its elements.

# A start may miss a sum, a symmetry or a unit diagonal by this share, as numbers with three digits do.
startTolerance <- 0.005

unconstrainedBlock <- function(block) {
  if (inherits(block, "admitr_constrained")) structure(block, constraint = NULL, class = NULL) else block
}

# The bounds that `parameters` bring, for all their coordinates. Empty if they bring none.
blockBounds <- function(parameters) {
  own <- lapply(parameters, attr, "constraint", exact = TRUE)
  side <- function(name, none) {
    unlist(
      Map(
        function(constraint, size) rep_len(c(constraint[[name]], if (is.null(constraint[[name]])) none), size), own,
        lengths(parameters)
      ),
      use.names = FALSE
    )
  }
  firsts <- cumsum(lengths(parameters)) - lengths(parameters) + 1
  constraints <- lapply(which(vapply(own, function(x) !is.null(x) && x$type != "real", NA)), function(k) {
    block <- unconstrainedBlock(parameters[[k]])
    rows <- if (is.matrix(block)) nrow(block) else 1
    names <- names(flatten(stats::setNames(list(block), names(parameters)[k])))
    list(type = own[[k]]$type, first = firsts[[k]], rows = rows, columns = length(block) / rows, names = names)
  })
  asBounds(side("lower", -Inf), side("upper", Inf), constraints)
}

asBounds <- function(lower, upper, constraints = NULL) {
  if (length(constraints)) {
    return(list(lower = lower, upper = upper, constraints = constraints))
  }
  if (any(is.finite(c(lower, upper)))) list(lower = lower, upper = upper) else list()
}

boundsOf <- function(x) x[intersect(c("lower", "upper", "constraints"), names(x))]

cellsOf <- function(constraint) constraint$first - 1 + seq_along(constraint$names)

# The user's coordinates, of `d`, after which the free ones are named.
freePlaces <- function(bounds, d = length(bounds$lower)) {
  follows <- lapply(bounds[["constraints"]], function(constraint) {
    block <- matrix(cellsOf(constraint), constraint$rows)
    switch(constraint$type,
      ordered = NULL, correlation = block[upper.tri(block, TRUE)], covariance = block[upper.tri(block)],
      block[, ncol(block)]
    )
  })
  setdiff(seq_len(d), unlist(follows))
}

freeNames <- function(parameters, bounds) {
  if (is.null(bounds[["constraints"]])) parameters else parameters[freePlaces(bounds)]
}

# A matrix with no rows whose columns are those of a mixture's draws.
userColumns <- function(mit) {
  if (is.null(mit[["constraints"]])) {
    return(mit$mu[0, , drop = FALSE])
  }
  names <- replace(character(length(mit$lower)), freePlaces(mit), completeNames(colnames(mit$mu), ncol(mit$mu)))
  for (constraint in mit$constraints) names[cellsOf(constraint)] <- constraint$names
  matrix(0, 0, length(names), dimnames = list(NULL, names))
}

# The bounds of some free coordinates by themselves. One of a constrained block stays on the free scale.
freeBounds <- function(bounds, coordinates) {
  if (is.null(bounds[["lower"]])) {
    return(list())
  }
  places <- freePlaces(bounds)[coordinates]
  isJoint <- places %in% unlist(lapply(bounds[["constraints"]], cellsOf))
  asBounds(replace(bounds$lower[places], isJoint, -Inf), replace(bounds$upper[places], isJoint, Inf))
}

# The bounds of each element by itself, with those that its constraint implies.
impliedBounds <- function(bounds) {
  for (constraint in bounds[["constraints"]]) {
    cells <- cellsOf(constraint)
    isDiagonal <- seq_along(cells) %% (constraint$rows + 1) == 1
    if (constraint$type == "simplex") bounds$lower[cells] <- 0
    if (constraint$type == "covariance") bounds$lower[cells[isDiagonal]] <- 0
    if (constraint$type == "correlation") {
      bounds$lower[cells[!isDiagonal]] <- -1
      bounds$upper[cells[!isDiagonal]] <- 1
    }
  }
  bounds
}

# The bounds that were `given` to a sampler, within a kernel's `own`.
withinOwnBounds <- function(given, own) {
  if (min(length(given), length(own)) == 0) {
    return(if (length(own)) own else given)
  }
  joined <- checkBounds(pmax(given$lower, own$lower), pmin(given$upper, own$upper), length(own$lower))
  for (constraint in own[["constraints"]]) {
    cells <- cellsOf(constraint)
    ends <- list(simplex = 0:1, correlation = c(-1, 1))[[constraint$type]]
    isImplied <- all(given$lower[cells] <= c(ends, -Inf)[1], given$upper[cells] >= c(ends[2], Inf)[1])
    isShared <- constraint$type == "ordered" && all(lengths(lapply(joined, function(side) unique(side[cells]))) == 1)
    if (!any(isImplied, isShared)) {
      stopArgument(
        "lower", "and `upper` cannot bound the elements of `", blockOf(constraint$names[1]), '`, which has the type "',
        constraint$type, '". Name only the other parameters in them',
        if (constraint$type == "ordered") ", or bound the whole block", "."
      )
    }
    if (isImplied) joined <- Map(function(side, kept) replace(side, cells, kept[cells]), joined, own[names(joined)])
  }
  asBounds(joined$lower, joined$upper, own[["constraints"]])
}

# A start that meets its constraints to the last digit. `name` is the argument that gave it.
meetConstraints <- function(start, bounds, name) {
  for (constraint in bounds[["constraints"]]) {
    block <- metConstraint(matrix(start[cellsOf(constraint)], constraint$rows), constraint$type)
    if (is.null(block)) {
      wanted <- switch(constraint$type,
        ordered = "strictly increasing", simplex = "positive, with a sum of one in each row",
        sumToZero = "a vector with a sum of zero",
        correlation = "symmetric and positive definite, with ones on the diagonal",
        covariance = "symmetric and positive definite"
      )
      stopArgument(
        name, "breaks the constraint of `", blockOf(constraint$names[1]), "`. Its start must be ", wanted, "."
      )
    }
    start[cellsOf(constraint)] <- block
  }
  start
}

# The matrix without its rounding, or NULL.
metConstraint <- function(x, type) {
  switch(type,
    ordered = if (all(diff(c(x)) > 0)) x, simplex = if (all(x > 0) && isNear(rowSums(x), 1)) x / rowSums(x),
    sumToZero = if (abs(sum(x)) <= startTolerance * max(sum(abs(x)), 1e-6)) x - mean(x),
    metMatrix(x, type == "correlation")
  )
}

metMatrix <- function(x, isCorrelation) {
  scales <- tcrossprod(sqrt(abs(diag(x))))
  isMet <- all(diag(x) > 0) && isNear(x / scales, t(x) / scales) && (!isCorrelation || isNear(diag(x), 1))
  met <- (x + t(x)) / 2 / if (isCorrelation) scales else 1
  if (isMet && !hasFailed(attempt(chol(met)))) met
}

isNear <- function(a, b) all(abs(a - b) <= startTolerance)

# A mixture as the proposal for a kernel with these `own` bounds. One with no bounds is on their free scale.
mitForKernel <- function(mit, kernel) {
  own <- kernel$bounds
  free <- freeNames(kernel$parameters, own)
  if (length(own) && is.null(mit[["lower"]]) && ncol(mit$mu) == length(free) && !isMisplaced(ownNames(mit$mu), free)) {
    colnames(mit$mu) <- free
    return(c(mit, own))
  }
  # A mixture with a narrower support would cut the target off, and leave no sign of it.
  if (length(kernel$shapes) && !hasBoundsOf(mit, own)) {
    stopArgument(
      "mit", "has other constraints than the `parameters` of `KERNEL`. Take it from a fit of that kernel with every ",
      "bound in constrained(), or give Mit() no bounds and the free coordinates ", formatNames(free), "."
    )
  }
  mit
}

# Whether `bounds` have the constraints of `own`, and each of its finite bounds.
hasBoundsOf <- function(bounds, own) {
  hasSide <- function(side) {
    isOwn <- is.finite(own[[side]])
    !any(isOwn) || (length(bounds[[side]]) == length(isOwn) && all(bounds[[side]][isOwn] == own[[side]][isOwn]))
  }
  identical(bounds[["constraints"]], own[["constraints"]]) && hasSide("lower") && hasSide("upper")
}

# A constraint in a start would be lost, unless the kernel has it too.
checkStartConstraints <- function(mu0, kernel) {
  marked <- Filter(function(block) inherits(block, "admitr_constrained"), if (is.list(mu0)) mu0 else list(mu0))
  if (length(marked) == 0) {
    return(invisible())
  }
  isKnown <- length(names(marked)) && identical(lengths(marked), lengths(kernel$shapes[names(marked)]))
  wanted <- if (isKnown) blockBounds(replace(kernel$shapes, names(marked), marked))
  isOwn <- function(constraint) any(vapply(kernel$bounds[["constraints"]], identical, NA, constraint))
  sides <- c("lower", "upper")
  hasAll <- all(vapply(wanted[["constraints"]], isOwn, NA), hasBoundsOf(kernel$bounds[sides], wanted[sides]))
  if (!isKnown || !hasAll) {
    stopArgument("mu0", "has a constraint that `KERNEL` lacks. Give constrained() to asKernel(parameters = ) instead.")
  }
}

# For the functions that know no bounds.
refuseConstrained <- function(kernel, remedy) {
  if (length(kernel$bounds)) {
    stopArgument("KERNEL", "has constrained parameters, which this function cannot take. ", remedy)
  }
  kernel
}

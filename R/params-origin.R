# Where a fit begins, and what it may spend.

# The start that was given, or else the kernel's own, or NULL.
startOf <- function(mu0, kernel, max, isNeeded = TRUE) {
  shapes <- kernel$shapes
  if (missing(mu0)) {
    own <- kernel$start
    checkSupplied(mu0 = isNeeded && is.null(own))
    return(if (isNeeded) checkStart(own(), max))
  }
  checkStartConstraints(mu0, kernel)
  checkStart(if (is.null(shapes)) mu0 else shapedStart(mu0, shapes), max)
}

# The `start` on the unconstrained scale, the `bounds`, any `names`, and any earlier `mit` with some `draws` of it
# and its `transport`. `isGiven` says which of the bounds the user gave.
originOf <- function(start, bounds, isGiven, mit, kernel) {
  bounds <- lapply(bounds, withFlatNames, kernel$shapes)
  if (inherits(mit, "admitr_unfinished") && is.null(mit[["mit"]])) {
    bounds[!isGiven] <- lapply(names(bounds)[!isGiven], function(side) mit[[side]])
    return(coldOrigin(checkStart(mit$start, limits$dCompiled), bounds, kernel))
  }
  if (is.null(mit)) coldOrigin(start, bounds, kernel) else warmOrigin(start, bounds[isGiven], mit, kernel)
}

coldOrigin <- function(start, bounds, kernel) {
  parameters <- parameterNames(names(start), kernel, length(start))
  if (anyDuplicated(names(start))) parameters <- names(start)
  bounds <- withinOwnBounds(
    checkBounds(bounds$lower, bounds$upper, length(start), parameters = parameters), kernel$bounds
  )
  list(start = freeStart(start, bounds), bounds = bounds, names = names(start), searchFully = TRUE)
}

# Whether an earlier result may have missed a mode.
isInDoubt <- function(mit) {
  inherits(mit, "admitr_unfinished") || (inherits(mit, "admitr_auto") && length(c(mit$caution, mit[["unchecked"]])) > 0)
}

warmOrigin <- function(start, given, mit, kernel) {
  transport <- if (inherits(mit, "admitr_auto")) mit[["transport"]]
  isUnmixed <- length(transport) && is.null(mit[["mit"]])
  earlier <- mitForKernel(if (isUnmixed) modesAsMit(mit) else checkMit(mit), kernel)
  history <- if (inherits(mit, "admitr_auto")) mit[["history"]]
  columns <- userColumns(earlier)
  if (length(start)) checkMitSize(ncol(columns), length(start))
  sides <- c(given, earlier)
  parameters <- if (anyDuplicated(names(start))) names(start) else colnames(columns)
  bounds <- withinOwnBounds(
    checkBounds(sides[["lower"]], sides[["upper"]], ncol(columns), parameters = parameters), kernel$bounds
  )
  if (isMisplaced(names(start), colnames(columns))) {
    stopArgument("mu0", "must keep the order of the parameters in `mit`: ", formatNames(colnames(columns)), ".")
  }
  if (!identical(c(bounds$lower, bounds$upper), c(earlier$lower, earlier$upper))) {
    stopArgument("mit", "has other bounds than `lower` and `upper`. Leave those out, or start without `mit`.")
  }
  list(
    start = if (is.null(start)) earlier$mu[which.max(earlier$p), ] else freeStart(start, bounds), bounds = bounds,
    names = if (is.null(names(start))) ownNames(columns) else names(start),
    mit = if (ncol(earlier$mu) <= limits$dFitted) withoutDefence(earlier, defenceOf(mit)),
    draws = if (!isUnmixed) inheritedDraws(mit, earlier), transport = transport,
    searchFully = isInDoubt(mit),
    history = history, mayReuseDraws = length(history) > 0 && identical(history$code, kernelPrint(kernel))
  )
}

# The locations and bounds of a fit that has too many parameters for a mixture.
modesAsMit <- function(fit) {
  bounds <- boundsOf(fit$transport)
  mu <- freePoints(fit$modes[1, , drop = FALSE], bounds)$points
  c(list(p = 1, mu = `colnames<-`(mu, freeNames(colnames(fit$modes), bounds))), bounds)
}

# Draws of an earlier fit on the unconstrained scale, from which annealing's chains can start.
inheritedDraws <- function(fit, mit, count = 96) {
  columns <- userColumns(mit)
  hasSample <- identical(colnames(sampleOf(fit)$draws), completeNames(colnames(columns), ncol(columns)))
  draws <- freePoints(if (hasSample) resampleIS(fit, count) else matrix(rMit(count, mit), count), mit)$points
  draws[is.finite(rowSums(draws)), , drop = FALSE]
}

# A sample of the default size holds at most so many numbers, 400 MB, unless that leaves fewer draws than these.
mostDefaultNumbers <- 5e7
fewestDefaultDraws <- 1000

checkBudget <- function(N, maxEvaluations, d, mayShrink) {
  if (d > limits$dFitted) {
    if (mayShrink) N <- min(N, max(fewestDefaultDraws, mostDefaultNumbers %/% d))
    budget <- checkAnnealingBudget(N, maxEvaluations, d, mayShrink)
    return(c(budget, maxEvaluations = Inf, mayShrink = FALSE))
  }
  N <- checkCount(N, "N")
  isLimited <- !is.null(maxEvaluations)
  if (!isLimited) maxEvaluations <- N + max(1.9e5, 1e4 * d)
  maxEvaluations <- checkCount(maxEvaluations, "maxEvaluations", min = 100, max = 1e15)
  if (!mayShrink && maxEvaluations < N + 10) {
    stopArgument("maxEvaluations", "must leave room for a fit beside the ", formatCount(N), " draws of `N`. Raise it.")
  }
  checkMemory(N * (2 * d + 3), "N")
  list(N = N, mayShrink = mayShrink, maxEvaluations = maxEvaluations, limit = if (isLimited) maxEvaluations)
}

# `N`, and the `limit` on evaluations or NULL for the engine's default.
checkAnnealingBudget <- function(N, maxEvaluations, d, mayShrink) {
  N <- checkCount(N, "N", min = 64)
  if (!is.null(maxEvaluations)) {
    maxEvaluations <- checkCount(maxEvaluations, "maxEvaluations", min = 1000, max = 1e15)
    if (mayShrink) N <- min(N, maxEvaluations %/% 4)
    if (maxEvaluations < 4 * N) stopArgument("maxEvaluations", "must be at least four times `N`. Raise it.")
  }
  checkMemory(if (d > limits$d) N * (2 * d + 10) else N * (5 * d + 10) + 2 * d^2, "N")
  list(N = N, limit = maxEvaluations)
}

# The start on the unconstrained scale. A start on a bound moves a little inside.
freeStart <- function(start, bounds, name = "mu0") {
  start <- meetConstraints(start, bounds, name)
  if (length(bounds)) {
    room <- bounds$upper - bounds$lower
    for (constraint in bounds[["constraints"]]) {
      room[cellsOf(constraint)] <- min(room[cellsOf(constraint)], abs(diff(start[cellsOf(constraint)])))
    }
    step <- pmin(0.01 * room, pmax(0.01, 1e-8 * abs(start)))
    start <- start + step * ((start == bounds$lower) - (start == bounds$upper))
  }
  c(freePoints(checkInside(t(start), bounds, name), bounds)$points)
}

# The number of the user's parameters.
userDimension <- function(origin) max(length(origin$start), length(origin$bounds$lower))

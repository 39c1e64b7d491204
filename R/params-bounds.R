# Bounds, and the maps between them and the unconstrained scale. `bounds` is any list with `lower` and `upper`,
# and perhaps `constraints`.

# Bounds as two vectors of length d, or an empty list when none is finite. Names that are those of
# `parameters` count.
checkBounds <- function(lower, upper, d, prefix = "", parameters = NULL) {
  side <- function(x, name, default) {
    wanted <- paste0("one number, or one per parameter (", d, "), with ", default, " for no bound")
    x <- if (is.null(x)) default else plainNumbers(x)
    if (is.numeric(x)) x <- byName(x, parameters, rep(default, d), paste0(prefix, name))
    rep_len(checkNumbers(x, paste0(prefix, name), wanted, Negate(is.na), c(1, d)), d)
  }
  bounds <- list(lower = side(lower, "lower", -Inf), upper = side(upper, "upper", Inf))
  crossed <- which(bounds$lower >= bounds$upper)
  if (length(crossed)) {
    stopArgument(paste0(prefix, "lower"), "must lie below `upper`; it does not for parameter ", crossed[1], ".")
  }
  if (any(is.finite(bounds$lower) & is.finite(bounds$upper) & bounds$upper - bounds$lower == Inf)) {
    stopArgument(paste0(prefix, "lower"), "and `upper` are too far apart to subtract. Use -Inf or Inf for no bound.")
  }
  if (any(is.finite(unlist(bounds)))) bounds else list()
}

# Named bounds in the parameters' order, with `none` for the rest. A block's name stands for all of it, and a
# repeated name for all that have it.
byName <- function(x, parameters, none, name) {
  if (identical(names(x), parameters)) {
    return(x)
  }
  distinct <- if (length(parameters)) completeNames(parameters, length(parameters))
  blocks <- blockOf(parameters)
  isKnown <- nzchar(names(x)) & names(x) %in% c(distinct, blocks)
  if (!any(isKnown)) {
    # A name such as the "5%" of quantile() is only a label.
    isMisnamed <- length(none) > 1 && length(x) == 1 && isTRUE(grepl("^[[:alpha:].(]", names(x)))
    if (isMisnamed) stopArgument(name, "names no parameter. Name the parameters, or drop the name to bound all.")
    return(x)
  }
  if (!all(isKnown) || anyDuplicated(names(x))) {
    stopArgument(name, "must have no names, or only those of ", formatNames(unique(blockOf(distinct))), ", once each.")
  }
  places <- match(distinct, names(x), nomatch = 0)
  for (wider in list(parameters, blocks)) places[places == 0] <- match(wider, names(x), nomatch = 0)[places == 0]
  replace(none, places > 0, x[places])
}

checkInside <- function(points, bounds, name) {
  outside <- if (length(bounds[["lower"]])) which(rowSums(t(points) <= bounds$lower | t(points) >= bounds$upper) > 0)
  if (length(outside)) {
    stopArgument(
      name, "is on or outside the bounds for parameter `", completeNames(colnames(points), ncol(points))[outside[1]],
      "`. Keep it strictly between `lower` and `upper`."
    )
  }
  points
}

# The `points` on the unconstrained scale, with the `logJacobian` of the way back.
freePoints <- function(points, bounds) {
  if (is.null(bounds[["lower"]])) {
    return(list(points = points, logJacobian = 0))
  }
  unwrap(free_points(bounds, points))
}

constrainPoints <- function(points, bounds) {
  unwrap(constrain_points(engineOptions(), bounds, points))
}

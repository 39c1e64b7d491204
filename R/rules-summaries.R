# Sums, means and other summaries of traced numbers.

# The numbers of all arguments, with `neutral` for those that a mask leaves out.
gathered <- function(arguments, neutral, dropsNa) {
  numbers <- lapply(arguments, function(x) {
    if (isMasked(x)) {
      if (is.infinite(neutral)) demand(tracedAny(attr(x, "mask")))
      values <- attr(x, "values")
      x <- pick(attr(x, "mask"), if (dropsNa) replace(values, isPlainNa(values), neutral) else values, neutral)
    }
    if (is.data.frame(x)) x <- as.matrix(x)
    if (!(is.numeric(checkUsable(x)) || is.logical(x) || is.null(x))) refuse("it sums something other than numbers")
    if (dropsNa) x[!isPlainNa(x)] else x
  })
  if (length(numbers) == 1 && is.double(numbers[[1]])) {
    unclass(numbers[[1]])
  } else {
    as.double(unlist(numbers, use.names = FALSE))
  }
}

summarising <- function(name, neutral) {
  function(..., na.rm = FALSE) reduceRuns(name, gathered(list(...), neutral, na.rm)) # nolint: object_name_linter.
}

# nolint start: object_name_linter.
tracedAll <- function(..., na.rm = FALSE) reduceRuns("all", asTruth(gathered(list(...), TRUE, na.rm)))

tracedAny <- function(..., na.rm = FALSE) {
  operate("!", reduceRuns("all", operate("!", asTruth(gathered(list(...), FALSE, na.rm)))))
}

tracedRange <- function(..., na.rm = FALSE, finite = FALSE) {
  if (finite) refuseCall("range")
  c(min(..., na.rm = na.rm), max(..., na.rm = na.rm))
}

tracedMean <- function(x, trim = 0, na.rm = FALSE, ...) {
  if (trim != 0 || is.list(x) || (na.rm && isMasked(x))) refuseCall("mean")
  values <- gathered(list(x), 0, na.rm)
  count <- if (isMasked(x)) reduceRuns("sum", attr(x, "mask")) else length(values)
  # R's wider sum does not overflow.
  rough <- operate("/", trusted(reduceRuns("sum", values), -1e308, 1e308), count)
  # R's second pass makes the mean of equal numbers equal to them.
  residuals <- operate("-", values, rough)
  if (isMasked(x)) residuals <- pick(attr(x, "mask"), residuals, 0)
  operate("+", rough, operate("/", reduceRuns("sum", residuals), count))
}

tracedVariance <- function(x, y = NULL, na.rm = FALSE, use) {
  if (any(!is.null(y), na.rm, !missing(use), NCOL(x) > 1, length(x) < 2)) refuseCall("var")
  squares <- trusted(sum((x - mean(x))^2), 0, 1e308)
  if (is.matrix(x)) matrix(squares / (length(x) - 1)) else squares / (length(x) - 1)
}

# rowSums() and its kin.
marginal <- function(byRow, isMean) {
  function(original, name) {
    function(x, na.rm = FALSE, dims = 1) {
      shape <- original(blank(x), dims = dims)
      cells <- if (is.double(x)) x else as.double(unlist(x))
      rows <- if (byRow) length(shape) else length(cells) / length(shape)
      missing <- if (na.rm) missingPlaces(cells)
      if (length(missing)) cells[missing] <- 0
      sums <- reduceRuns("sum", cells, rows, byRow)
      runs <- if (byRow) (missing - 1) %% rows else (missing - 1) %/% rows
      count <- length(cells) / length(shape) - tabulate(runs + 1, length(shape))
      shapedLike(if (isMean) operate("/", trusted(sums, -1e308, 1e308), count) else sums, shape)
    }
  }
}

# A sorting network, which has no branch.
tracedSort <- function(x, decreasing = FALSE, partial = NULL, ...) {
  if (length(x) > 50 || ...length() > 0) refuseCall("sort")
  hasNames <- !is.null(names(x))
  x <- as.double(x)[!is.na(x)]
  for (pass in seq_along(x)) {
    low <- which(seq_along(x) %% 2 == pass %% 2 & seq_along(x) < length(x))
    if (length(low)) x[c(low, low + 1)] <- c(pmin(x[low], x[low + 1]), pmax(x[low], x[low + 1]))
  }
  # Their order depends on the point, so code that reads them disagrees with R at once.
  if (hasNames) names(x) <- rep(NA, length(x))
  if (decreasing) rev(x) else x
}

tracedIsUnsorted <- function(x, na.rm = FALSE, strictly = FALSE) {
  if (is.list(x) || anyNA(x)) refuseCall("is.unsorted")
  if (strictly) any(x[-1] <= x[-length(x)]) else any(x[-1] < x[-length(x)])
}

# The functions of matrixStats, for a vector or along the `margin` of a matrix.
logSumExps <- function(margin) {
  whenTraced(function(original, name) {
    function(lx, ..., useNames = NULL) {
      if (...length() > 0 || !is.double(lx) || length(missingPlaces(lx))) refuseCall(name)
      shape <- if (is.null(useNames)) original(blank(lx)) else original(blank(lx), useNames = useNames)
      rows <- if (margin == 0) length(lx) else nrow(lx)
      largest <- operate("detached", reduceRuns("max", lx, rows, margin == 1))
      shares <- operate("exp", operate("-", lx, if (margin == 2) rep(largest, each = rows) else largest))
      logs <- operate("+", largest, operate("log", reduceRuns("sum", shares, rows, margin == 1)))
      shapedLike(pick(operate("==", largest, -Inf), -Inf, logs), shape)
    }
  })
}
# nolint end

cumulative <- function(name) function(x) stats::setNames(accumulate(name, x), names(x))

tracedDifferences <- function(x, lag = 1, differences = 1, ...) {
  if (is.object(x) || lag < 1 || differences < 1 || NROW(x) <= lag * differences) refuseCall("diff")
  for (k in seq_len(differences)) {
    rows <- seq_len(NROW(x) - lag)
    x <- if (is.matrix(x)) x[rows + lag, , drop = FALSE] - x[rows, , drop = FALSE] else x[rows + lag] - x[rows]
  }
  x
}

tracedFilter <- function(x, filter, method = c("convolution", "recursive"), sides = 2, circular = FALSE, init) {
  lags <- seq_along(filter)
  if (missing(init)) init <- numeric(length(lags))
  isPlain <- c(is.null(dim(x)), !circular, sides %in% 1:2, length(init) == length(lags), length(lags) %in% seq_along(x))
  if (!all(isPlain)) refuseCall("filter")
  window <- if (is.null(attr(x, "tsp"))) c(1, length(x), 1) else attr(x, "tsp")
  x <- as.double(x)
  if (match.arg(method) == "recursive") {
    y <- c(rev(init), x)
    for (t in length(lags) + seq_along(x)) y[t] <- y[t] + sum(filter * y[t - lags])
    y <- y[-lags]
  } else {
    places <- outer(seq_along(x) + (sides - 1) * (length(lags) %/% 2), lags - 1, "-")
    places[places < 1] <- NA
    y <- rowSums(matrix(x[c(places)] * rep(filter, each = length(x)), length(x)))
  }
  structure(as.double(y), tsp = window, class = "ts")
}

tracedWhichMax <- function(x) which(x == max(x))[1]

tracedWhichMin <- function(x) which(x == min(x))[1]

tracedGroupSums <- function(x, group, reorder = TRUE, ...) {
  if (!reorder || ...length() > 0 || is.list(x)) refuseCall("rowsum")
  x <- as.matrix(x)
  sums <- lapply(split(seq_along(group), group, drop = TRUE), function(rows) colSums(x[rows, , drop = FALSE]))
  do.call(rbind, sums)
}

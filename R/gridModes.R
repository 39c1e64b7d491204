#' Modes and their basins in two dimensions
#'
#' Evaluates a kernel on a grid. A mode is an interior grid point above its
#' neighbours, and its basin holds the points from which steepest ascent reaches it.
#' A mode narrower than the spacing can be missed, and a narrow slanting ridge can
#' show several: raise `n` to check.
#'
#' @inheritParams AdMit
#' @param lower,upper Numeric vectors of length 1 or 2: the corners of the grid.
#'   Names name the parameters.
#' @param n One whole number from 3 to 2,000: the grid points along each side.
#' @param neighbours 8, or 4 to ignore diagonal neighbours, which finds more
#'   false modes on ridges.
#' @param ... Data for `KERNEL`, by name. For `plot()`, [graphical arguments][plot.admitr_sample].
#' @inheritParams summary.admitr_sample
#' @param object,x A result of `gridModes()`.
#' @param newdata Numeric matrix or data frame with two columns, one point as a
#'   vector, or a weighted sample.
#' @return `gridModes()` returns a list of class `admitr_modes` with `modes`, a
#'   matrix with a mode in each row, highest first; their log-kernel `heights`;
#'   each basin's share `mass` of the grid's mass; the axes `x` and `y`; and the
#'   n x n matrices `logKernel` and `basins`.
#'
#'   `predict()` returns the basin of the grid point nearest to each point. It is
#'   `NA` off the grid, where the kernel is `-Inf`, and where the ascent ends on the
#'   grid's edge. `summary()` returns a data frame with a row per mode.
#' @examples
#' gelmanMeng <- function(x, log = TRUE) -0.5 * (x[, 1]^2 * x[, 2]^2 + rowSums(x^2) - 6 * rowSums(x))
#' found <- gridModes(gelmanMeng, lower = -1, upper = 6)
#' found
#' predict(found, rbind(c(0, 3), c(4, 0)))
#' plot(found)
#' @export
gridModes <- function(KERNEL, lower, upper, ..., n = 50, neighbours = 8) {
  checkSupplied(KERNEL = missing(KERNEL), lower = missing(lower), upper = missing(upper))
  KERNEL <- checkKernel(KERNEL, parent.frame())
  checkCapture(KERNEL, parent.frame())
  kernel <- refuseConstrained(bindKernel(KERNEL, list(...)), "Use autoMit(), which finds the modes.")
  corner <- function(x, name) checkNumbers(x, name, "one or two finite numbers, since the grid is a plane", size = 1:2)
  parameters <- parameterNames(if (length(lower) == 2) names(lower), kernel, 2)
  far <- matrix(corner(upper, "upper"), 1, dimnames = list(NULL, if (length(upper) == 2) names(upper)))
  box <- checkBounds(corner(lower, "lower"), c(matchColumns(far, parameters, "upper")), 2)
  n <- checkCount(n, "n", min = 3, max = 2000)
  neighbours <- checkNumbers(neighbours, "neighbours", "4 or 8", function(x) x %in% c(4, 8), 1)
  x <- seq(box$lower[1], box$upper[1], length.out = n)
  y <- seq(box$lower[2], box$upper[2], length.out = n)
  grid <- matrix(as.double(c(rep(x, n), rep(y, each = n))), ncol = 2, dimnames = list(NULL, parameters))
  heights <- evaluateKernel(kernelSpec(kernel, parameters), grid)
  found <- unwrap(grid_basins(heights, n, neighbours))
  inBasin <- !is.na(found$basins)
  mass <- rowsum(proportions(exp(heights - max(heights)))[inBasin], as.integer(found$basins[inBasin]))
  result <- list(
    modes = grid[found$modes, , drop = FALSE], heights = heights[found$modes], mass = c(mass), x = x, y = y,
    logKernel = matrix(heights, n), basins = matrix(found$basins, n)
  )
  structure(result, class = "admitr_modes")
}

#' @rdname gridModes
#' @export
predict.admitr_modes <- function(object, newdata, ...) {
  checkSupplied(newdata = missing(newdata))
  checkUnused(...)
  points <- readDraws(if (is.numeric(newdata) && is.null(dim(newdata))) t(newdata) else newdata, "newdata")$draws
  if (ncol(points) != 2) stopArgument("newdata", "must have two columns; it has ", ncol(points), ".")
  points <- matchColumns(points, colnames(object$modes), "newdata")
  nearest <- function(values, axis) {
    index <- round((values - axis[1]) / (axis[2] - axis[1])) + 1
    replace(index, index < 1 | index > length(axis), NA)
  }
  object$basins[cbind(nearest(points[, 1], object$x), nearest(points[, 2], object$y))]
}

#' @rdname gridModes
#' @export
summary.admitr_modes <- function(object, ...) {
  checkUnused(...)
  data.frame(object$modes, logKernel = object$heights, mass = object$mass, check.names = FALSE)
}

#' @rdname gridModes
#' @export
print.admitr_modes <- function(x, ..., digits = NULL) {
  checkPrintArguments(...)
  say(countOf(nrow(x$modes), "mode"), " on a ", length(x$x), " x ", length(x$y), " grid.")
  if (nrow(x$modes) > 0) print(utils::head(summary(x), 20), digits = checkDigits(digits))
  if (nrow(x$modes) > 20) say("... and ", nrow(x$modes) - 20, " more; see summary().")
  lost <- 1 - sum(x$mass)
  if (lost > 0.001) {
    say(formatNumber(100 * lost, 2), "% of the mass climbs to the grid's edge. Widen the grid, even past the support.")
  }
  invisible(x)
}

#' @rdname gridModes
#' @export
plot.admitr_modes <- function(x, ...) {
  localCanvas(list(...))
  count <- nrow(x$modes)
  names <- colnames(x$modes)
  emptyPanel(range(x$x), range(x$y), names[1], names[2], xaxs = "i", yaxs = "i")
  if (count > 0) {
    tints <- grDevices::hcl(240 + 360 * seq_len(count) / count, 18, 93)
    graphics::image(x$x, x$y, x$basins, breaks = 0:count + 0.5, col = tints, add = TRUE)
  }
  drawContours(x$x, x$y, x$logKernel, col = mainColour(), lty = styled("lty", 1), lwd = styled("lwd", 1))
  if (count > 0) graphics::text(x$modes, labels = seq_len(count), font = 2)
  graphics::box()
  invisible(x)
}

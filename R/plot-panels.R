# Base-graphics pieces that all plots share.

colours <- list(main = "#1F4E79", kernel = "#D55E00", component = "grey45")

# More parameters than this cannot each have a panel that reads.
mostPanels <- 10

mainColour <- function() styled("col", colours$main)[1]

seriesColours <- function(n) rep_len(styled("col", if (n == 1) colours$main else grDevices::hcl.colors(n, "Dark 3")), n)

faded <- function(colour, opacity) grDevices::adjustcolor(colour, opacity)

# The parameters for a plot that has a panel for each.
choosePanels <- function(parameters, names) {
  columns <- chooseParameters(parameters, names, 5)
  if (length(columns) > mostPanels) stopArgument("parameters", "must be ten at most for this plot. Pick fewer.")
  columns
}

paddedRange <- function(x) {
  ends <- range(x, finite = TRUE)
  ends + c(-1, 1) * if (ends[2] > ends[1]) 0.04 * diff(ends) else max(0.01 * abs(ends[1]), 0.01)
}

drawMarks <- function(x, y, colour, size = 0.6) {
  graphics::points(x, y, pch = styled("pch", 16), cex = size * styled("cex", 1), col = colour)
}

drawPoints <- function(points, colour = mainColour()) {
  drawMarks(points[, 1], points[, 2], faded(colour, min(0.8, 12 / sqrt(nrow(points)))))
}

# A line for each column of `y`.
drawLines <- function(x, y, type, colour) {
  graphics::matlines(
    x, y, type,
    col = colour, lty = styled("lty", 1), lwd = styled("lwd", 1), pch = styled("pch", 16), cex = 0.6 * styled("cex", 1)
  )
}

# Each curve is a two-column matrix. `filled` shades the area under the first.
drawCurves <- function(curves, xlim, name, filled = FALSE, col = mainColour(), lty = styled("lty", 1),
                       lwd = styled("lwd", 1.5)) {
  emptyPanel(xlim, range(0, unlist(lapply(curves, function(xy) xy[, 2])), finite = TRUE), name, "Density")
  if (filled) {
    ends <- cbind(rev(range(curves[[1]][, 1])), 0)
    graphics::polygon(rbind(curves[[1]], ends), col = faded(col[1], 0.2), border = NA)
  }
  for (k in seq_along(curves)) graphics::lines(curves[[k]], col = col[k], lty = lty[k], lwd = lwd[k])
}

# Marginals on the diagonal, pairs below it, and `corner` in the space above it.
drawPairs <- function(d, marginal, pair, corner = NULL) {
  cells <- matrix(0, d, d + (d == 1 && !is.null(corner)))
  used <- row(cells) >= col(cells)
  cells[used] <- seq_len(sum(used))
  size <- max(1, d %/% 2)
  if (!is.null(corner)) cells[seq_len(size), ncol(cells) + 1 - seq_len(size)] <- sum(used) + 1
  splitCanvas(cells)
  if (d > 5) graphics::par(cex = 3.3 / d)
  for (j in seq_len(d)) {
    marginal(j)
    for (k in seq_len(d)[-seq_len(j)]) pair(j, k)
  }
  if (!is.null(corner)) corner()
}

# Contours that hold half, nine tenths and 99% of the mass on a grid.
drawContours <- function(x, y, logDensity, ...) {
  heights <- pmax(logDensity - max(logDensity), -100)
  sorted <- sort(heights, decreasing = TRUE)
  levels <- sorted[findInterval(c(0.99, 0.9, 0.5), cumsum(exp(sorted)) / sum(exp(sorted))) + 1]
  graphics::contour(x, y, matrix(heights, length(x)), levels = levels - 1e-9, drawlabels = FALSE, add = TRUE, ...)
}

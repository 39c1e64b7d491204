# Base-graphics pieces that all plots share.

colours <- list(main = "#1F4E79", fill = "#1F4E7930", kernel = "#D55E00", component = "grey45")

seriesColours <- function(n) {
  grDevices::hcl.colors(n, "Dark 3")
}

# Sets tight margins, and gives the user's settings back when `caller` returns.
localPanels <- function(..., caller = parent.frame()) {
  old <- graphics::par(c("mfrow", "cex", "mex", "mar", "mgp", "tcl"))
  # One panel must not reset a layout that the user made.
  restore <- function() graphics::par(if (identical(graphics::par("mfrow"), old$mfrow)) old[-1] else old)
  atExit(restore, caller)
  graphics::par(mar = c(2.9, 2.9, 0.9, 0.9), mgp = c(1.7, 0.45, 0), tcl = -0.25, ...)
}

chooseParameters <- function(parameters, names) {
  if (is.null(parameters)) {
    return(seq_len(min(length(names), 5)))
  }
  parameters <- plainNumbers(parameters)
  found <- if (is.atomic(parameters)) match(parameters, if (is.numeric(parameters)) seq_along(names) else names)
  if (!length(found) %in% 1:10 || anyNA(found) || anyDuplicated(found)) {
    stopArgument("parameters", "must be up to ten different names or numbers from ", formatNames(names), ".")
  }
  found
}

paddedRange <- function(x) {
  ends <- range(x, finite = TRUE)
  ends + c(-1, 1) * if (ends[2] > ends[1]) 0.04 * diff(ends) else max(0.01 * abs(ends[1]), 0.01)
}

emptyPanel <- function(xlim, ylim, xlab, ylab, ...) {
  plot(xlim, ylim, type = "n", xlab = xlab, ylab = ylab, ...)
}

drawPoints <- function(points, colour = colours$main) {
  opacity <- min(0.8, 12 / sqrt(nrow(points)))
  graphics::points(points, pch = 16, cex = 0.6, col = grDevices::adjustcolor(colour, opacity))
}

# Each curve is a two-column matrix. `filled` shades the area under the first.
drawCurves <- function(curves, xlim, name, filled = FALSE, col = colours$main, lty = 1, lwd = 1.5) {
  emptyPanel(xlim, range(0, unlist(lapply(curves, function(xy) xy[, 2])), finite = TRUE), name, "Density")
  if (filled) {
    ends <- cbind(rev(range(curves[[1]][, 1])), 0)
    graphics::polygon(rbind(curves[[1]], ends), col = colours$fill, border = NA)
  }
  Map(graphics::lines, curves, col = col, lty = lty, lwd = lwd)
}

# Marginals on the diagonal, pairs below it, and `corner` in the space above it.
drawPairs <- function(d, marginal, pair, corner = NULL) {
  cells <- matrix(0, d, d + (d == 1 && !is.null(corner)))
  used <- row(cells) >= col(cells)
  cells[used] <- seq_len(sum(used))
  size <- max(1, d %/% 2)
  if (!is.null(corner)) cells[seq_len(size), ncol(cells) + 1 - seq_len(size)] <- sum(used) + 1
  if (length(cells) > 1) graphics::layout(cells)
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

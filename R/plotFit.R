# The plots that every adaptive fit offers.

plotFit <- function(x, type, ..., drawTrace) {
  if (type == "trace") {
    checkUnused(...)
    localPanels()
    drawTrace(x$trace)
  } else if (type == "sample") {
    plot(checkSample(x), ...)
  } else if (is.null(x[["mit"]])) {
    stopArgument("type", 'cannot be "mixture" for random walks, which fit none. Use "trace" or "sample".')
  } else {
    plotMit(x[["mit"]], ...)
  }
  invisible(x)
}

drawSeries <- function(x, y, xlab, ylab, ylim = paddedRange(y)) {
  emptyPanel(range(x), ylim, xlab, ylab)
  col <- if (NCOL(y) == 1) colours$main else seriesColours(NCOL(y))
  graphics::matlines(x, y, type = if (length(x) > 50) "l" else "o", lty = 1, pch = 16, cex = 0.6, col = col)
}

# The log evidence with two standard errors.
drawEvidence <- function(x, xlab, trace) {
  band <- trace$logEvidence + outer(trace$se, c(-2, 2))
  # Early estimates can be wild, and would flatten the rest.
  drawSeries(x, trace$logEvidence, xlab, "Log evidence", paddedRange(band[trace$se <= 10 * min(trace$se), ]))
  graphics::segments(x, band[, 1], x, band[, 2], col = grDevices::adjustcolor(colours$main, 0.5))
}

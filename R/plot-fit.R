# The plots that every adaptive fit offers.

# A fit's own types, or one of its sample's. An abbreviation means the former where it can.
checkFitType <- function(type, own) {
  isOwn <- identical(type, own) || (is.character(type) && length(type) == 1 && !is.na(pmatch(type, own)))
  checkChoice(type, "type", if (isOwn) own else c(own, sampleTypes))
}

plotFit <- function(x, type, ..., drawTrace) {
  if (type == "trace") {
    localCanvas(list(...))
    drawTrace(x$trace)
  } else if (type != "mixture") {
    plotOwnSample(x, if (type == "sample") "all" else type, ...)
  } else if (is.null(x[["mit"]]) && length(x[["transport"]]$mit)) {
    plotMit(x$transport$mit, ...)
  } else if (is.null(x[["mit"]])) {
    stopArgument("type", 'cannot be "mixture" for a fit with none, as that of random walks. Use "trace" or "sample".')
  } else {
    plotMit(x[["mit"]], ...)
  }
  invisible(x)
}

# Panels show the hyperparameters first.
plotOwnSample <- function(.fit, .type, ..., parameters = NULL) {
  if (is.null(parameters) && .type != "intervals") {
    parameters <- tellingColumns(checkSample(.fit), leadingParameters(.fit), defaultPanels)
  }
  plot(checkSample(.fit), ..., parameters = parameters, type = .type)
}

drawSeries <- function(x, y, xlab, ylab, ylim = paddedRange(y)) {
  emptyPanel(range(x), ylim, xlab, ylab)
  drawLines(x, y, if (length(x) > 50) "l" else "o", seriesColours(NCOL(y)))
}

# The log evidence with two standard errors.
drawEvidence <- function(x, xlab, trace) {
  band <- trace$logEvidence + outer(trace$se, c(-2, 2))
  # Early estimates can be wild, and would flatten the rest.
  drawSeries(x, trace$logEvidence, xlab, "Log evidence", paddedRange(band[trace$se <= 10 * min(trace$se), ]))
  graphics::segments(x, band[, 1], x, band[, 2], col = faded(mainColour(), 0.5))
}

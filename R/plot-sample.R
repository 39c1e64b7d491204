#' Plot a weighted sample
#'
#' Shows the weighted marginals, resampled draws for each pair of parameters, and the
#' weights. `"intervals"` shows each parameter's median with its central 50% and 95%,
#' which suits hundreds of them. It is what more than ten `parameters` get.
#'
#' @section Graphical arguments:
#' Every plot of admitr takes `main`, `sub`, `xlab`, `ylab`, `xlim`, `ylim`, `col`, `pch`, `lty`,
#' `lwd`, `cex`, `log`, `asp`, `axes` and the arguments of [par()] that do not set a layout, and
#' restores `par()`. A title
#' stands above all panels, and the rest hold for each. Where panels show parameters against
#' each other, `xlab` and `xlim` belong to the first, and `ylab` and `ylim` to the second.
#'
#' @param x A [weighted sample][weightedSample].
#' @param ... Graphical arguments; see below.
#' @param parameters `NULL` for the first five, or for all as `"intervals"`; or a vector of names
#'   or numbers. A block's name, such as `"beta"`, stands for all of it.
#' @param type One of `"all"`, `"marginals"`, `"pairs"`, `"weights"` and `"intervals"`.
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' banana <- function(x, log = TRUE) -0.5 * (x[, 1]^2 + (x[, 2] - 0.4 * x[, 1]^2)^2)
#' sample <- sampleIS(1e4, banana, Mit(1, c(a = 0, b = 0.4), diag(2), df = 3))
#' plot(sample, main = "A banana", col = "darkgreen")
#' plot(sample, type = "intervals")
#' @export
plot.admitr_sample <- function(x, ..., parameters = NULL,
                               type = c("all", "marginals", "pairs", "weights", "intervals")) {
  sample <- checkSample(x)
  # Released programs may pass the four first types as the default.
  type <- checkChoice(if (identical(type, sampleTypes[1:4])) "all" else type, "type", sampleTypes)
  columns <- plottedColumns(sample, parameters, if (type == "intervals") Inf else defaultPanels)
  colnames(sample$draws) <- withLabels(colnames(sample$draws), sampleLabels(sample))
  if (length(columns) > mostPanels && type != "weights") type <- "intervals"
  localCanvas(list(...))
  switch(type,
    weights = drawWeights(sample, isAside = FALSE),
    intervals = drawIntervals(quantilesOf(withParameters(sample, columns), c(0.025, 0.25, 0.5, 0.75, 0.975))),
    marginals = drawMarginals(viewSample(sample, columns)),
    drawSamplePairs(viewSample(sample, columns), if (type == "all") function() drawWeights(sample, isAside = TRUE))
  )
  invisible(x)
}

# A block that is named shows only its elements that tell something.
plottedColumns <- function(sample, parameters, most) {
  if (is.null(parameters)) {
    return(tellingColumns(sample, most = most))
  }
  columns <- findParameters(parameters, colnames(sample$draws))
  isNamed <- is.numeric(parameters) | colnames(sample$draws)[columns] %in% parameters
  columns[isNamed | columns %in% tellingColumns(sample, columns)]
}

defaultPanels <- 5
sampleTypes <- c("all", "marginals", "pairs", "weights", "intervals")

drawMarginals <- function(view) {
  splitCanvas(gridOf(length(view$names)))
  for (j in seq_along(view$names)) drawCurves(list(view$marginal(j)), view$range[, j], view$names[j], filled = TRUE)
}

drawSamplePairs <- function(view, corner) {
  axes <- claimAxes(view$range, view$names)
  marginal <- function(j) drawCurves(list(view$marginal(j)), axes$ranges[, j], axes$labels[[j]], filled = TRUE)
  drawPairs(length(view$names), marginal, corner = corner, function(j, k) {
    emptyPanel(axes$ranges[, j], axes$ranges[, k], axes$labels[[j]], axes$labels[[k]])
    drawPoints(view$points[, c(j, k), drop = FALSE])
  })
}

# `quantiles` has five for each parameter. Up to 30 parameters are named, evenly spaced.
drawIntervals <- function(quantiles) {
  at <- seq_len(nrow(quantiles))
  named <- at[(at - 1) %% ceiling(length(at) / 30) == 0]
  depth <- min(10, 1 + 0.45 * max(nchar(rownames(quantiles)[named]))) + !is.null(styled("xlab", NULL))
  if (is.null(styled("mar", NULL))) graphics::par(mar = graphics::par("mar") + c(max(0, depth - 2.9), 0, 0, 0))
  label <- styled("xlab", "")
  canvas$given$xlab <- NULL
  emptyPanel(c(0.5, length(at) + 0.5), paddedRange(quantiles), "", "Median, 50% and 95%", xaxt = "n")
  graphics::title(xlab = label, line = max(depth, 2.9) - 1.1)
  graphics::axis(1, named, rownames(quantiles)[named], las = 2, cex.axis = 0.8 * graphics::par("cex.axis"))
  width <- styled("lwd", min(1.5, 100 / length(at)))
  colour <- styled("col", colours$main)
  graphics::segments(at, quantiles[, 1], y1 = quantiles[, 5], col = faded(colour, 0.5), lwd = width)
  graphics::segments(at, quantiles[, 2], y1 = quantiles[, 4], col = colour, lwd = 2 * width)
  drawMarks(at, quantiles[, 3], colour, min(1, 5 / sqrt(length(at))))
}

# What plots need of a sample's columns: ranges, smoothed marginals and equally weighted points.
viewSample <- function(sample, columns, count = 2000) {
  w <- weights(sample)
  draws <- sample$draws[w > 0, columns, drop = FALSE]
  w <- w[w > 0]
  quantiles <- unwrap(weighted_quantiles(engineOptions(), log(w), draws, c(0.001, 0.25, 0.75, 0.999)))
  quantiles <- matrix(quantiles, 4)
  range <- apply(quantiles[c(1, 4), , drop = FALSE], 2, paddedRange)
  marginal <- function(j) {
    span <- diff(range[, j])
    width <- max(0.6 * min(quantiles[3, j] - quantiles[2, j], span / 6) * sum(w^2)^0.2, span / 400)
    density <- stats::density(draws[, j], width, weights = w, from = range[1, j], to = range[2, j])
    inside <- density$x >= min(draws[, j]) & density$x <= max(draws[, j])
    if (sum(inside) > 1) cbind(density$x, density$y)[inside, ] else cbind(density$x, density$y)
  }
  # Evenly spaced positions resample without touching the random stream.
  rows <- findInterval((seq_len(count) - 0.5) / count, cumsum(w)) + 1
  list(names = colnames(draws), range = range, marginal = marginal, points = draws[rows, , drop = FALSE])
}

drawWeights <- function(sample, isAside) {
  diagnosis <- diagnose(sample)
  sorted <- sort(weights(sample), decreasing = TRUE) * diagnosis$N
  ranks <- unique(round(exp(seq(0, log(diagnosis$N), length.out = 400))))
  xlim <- c(1, max(2, diagnosis$N))
  emptyPanel(xlim, c(0, 1.25 * sorted[1]), "Rank of the draw", "Weight / mean", log = "x", isAside = isAside)
  graphics::abline(h = 1, lty = "dotted", col = "grey50")
  colour <- if (isUnreliable(diagnosis)) colours$kernel else mainColour()
  drawLines(ranks, sorted[ranks], "o", colour)
  graphics::legend("topright", legend = weightsLegend(diagnosis), bty = "n", cex = 0.9)
}

weightsLegend <- function(diagnosis) {
  tail <- if (!is.na(diagnosis$paretoK) && paretoKCounts(diagnosis)) paste(", k =", formatFixed(diagnosis$paretoK, 2))
  paste0("ESS ", formatCount(diagnosis$ESS), tail, ": ", diagnosis$verdict)
}

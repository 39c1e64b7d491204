#' Print, summarise and plot a weighted sample
#'
#' `print()` says whether the sample can be trusted. `plot()` shows the weighted
#' marginals, resampled draws for each pair of parameters, and the weights.
#' `summary()`, `plot()` and `weights()` also take a fit that holds a sample.
#'
#' @param x,object A [weighted sample][weightedSample].
#' @param ... Not used; an argument here is an error, except in `print()`.
#' @param probs Numeric vector: the probabilities of the quantiles. Each is the
#'   smallest draw at which the weighted distribution function reaches it.
#' @param log `TRUE` or `FALSE`: whether to return the logs of the weights.
#' @param parameters `NULL` for the first five, or a vector of up to ten names or
#'   numbers: the parameters to plot.
#' @param type One of `"all"`, `"marginals"`, `"pairs"` and `"weights"`.
#' @return `summary()` returns a data frame with a row per parameter: its weighted
#'   `mean`, `sd` and quantiles, and the `NSE` and `RNE` of the mean. `weights()`
#'   returns a vector that sums to one. The others return `x` invisibly.
#' @examples
#' set.seed(1)
#' banana <- function(x, log = TRUE) -0.5 * (x[, 1]^2 + (x[, 2] - 0.4 * x[, 1]^2)^2)
#' sample <- sampleIS(1e4, banana, Mit(1, c(a = 0, b = 0.4), diag(2), df = 3))
#' sample
#' summary(sample, probs = c(0.05, 0.95))
#' plot(sample)
#' @export
summary.admitr_sample <- function(object, ..., probs = c(0.025, 0.5, 0.975)) {
  checkUnused(...)
  sample <- checkSample(object, "object")
  probs <- checkProbabilities(probs)
  estimates <- estimate(sample)
  quantiles <- unwrap(.Call(wrap__quantiles, engineOptions(), sample$logWeights, sample$draws, probs))
  quantiles <- matrix(quantiles, ncol = length(probs), byrow = TRUE, dimnames = list(NULL, percentNames(probs)))
  table <- data.frame(
    mean = estimates$ghat, sd = estimates$sd, quantiles, NSE = estimates$NSE, RNE = estimates$RNE,
    row.names = make.unique(colnames(sample$draws)), check.names = FALSE
  )
  diagnosis <- diagnose(sample)
  verdict <- if (isUnreliable(diagnosis)) describeVerdict(diagnosis)
  withCaution(table, c(attr(sample, "caution"), verdict)[1])
}

#' @export
summary.admitr_fit <- function(object, ...) {
  table <- summary(checkSample(object, "object"), ...)
  withCaution(table, if (is.null(object$caution)) attr(table, "caution") else object$caution)
}

checkProbabilities <- function(probs) {
  checkNumbers(probs, "probs", "probabilities from 0 to 1", function(p) p >= 0 & p <= 1)
}

percentNames <- function(probs) {
  paste0(signif(100 * probs, 10), "%")
}

# A table that cannot be trusted says so whenever it is printed.
withCaution <- function(table, caution) {
  if (length(caution)) structure(table, caution = caution, class = c("admitr_cautioned", "data.frame")) else table
}

#' @export
print.admitr_cautioned <- function(x, ...) {
  NextMethod()
  say(attr(x, "caution"))
  invisible(x)
}

#' @rdname summary.admitr_sample
#' @export
print.admitr_sample <- function(x, ...) {
  say("A weighted sample of ", countOf(nrow(x$draws), "draw"), " of ", countOf(ncol(x$draws), "parameter"), ".")
  sayCompilation(attr(x, "compilation"), nrow(x$draws))
  printSample(checkSample(x), caution = attr(x, "caution"))
  invisible(x)
}

printSample <- function(sample, shown = 10, caution = NULL) {
  d <- ncol(sample$draws)
  first <- if (d > shown) newSample(sample$draws[, seq_len(shown)], sample$logWeights, sample$groups) else sample
  table <- summary(first)
  cat("\n")
  cells <- Map(formatNumber, table, c(4, 3, 4, 4, 4, 2, 2))
  print(data.frame(cells, row.names = rownames(table), check.names = FALSE))
  if (d > shown) say("... and ", d - shown, " more; see summary().")
  diagnosis <- diagnose(sample)
  evidence <- logEvidence(sample)
  cat("\n")
  say(
    "ESS ", formatCount(diagnosis$ESS), " (", formatNumber(100 * diagnosis$ESS / diagnosis$N, 2), "%)",
    if (is.null(sample$groups)) {
      paste0(", perplexity ", formatNumber(diagnosis$perplexity, 2), ", Pareto k ", sprintf("%.2f", diagnosis$paretoK))
    } else {
      paste(" for the worst parameter, from the spread between", max(sample$groups), "independent groups")
    }, "."
  )
  say("Log evidence ", sprintf("%.4f", evidence$estimate), " (standard error ", formatNumber(evidence$se, 2), ").")
  say(if (is.null(caution)) describeVerdict(diagnosis) else caution)
}

#' @rdname summary.admitr_sample
#' @importFrom stats weights
#' @export
weights.admitr_sample <- function(object, ..., log = FALSE) {
  checkUnused(...)
  logWeights <- checkSample(object, "object")$logWeights
  if (checkFlag(log, "log")) {
    return(logWeights - logEvidence(object)$estimate - base::log(length(logWeights)))
  }
  unwrap(.Call(wrap__normalise, engineOptions(), logWeights))
}

#' @export
weights.admitr_fit <- weights.admitr_sample

#' @rdname summary.admitr_sample
#' @export
plot.admitr_sample <- function(x, ..., parameters = NULL, type = c("all", "marginals", "pairs", "weights")) {
  checkUnused(...)
  sample <- checkSample(x)
  type <- checkChoice(type, "type", c("all", "marginals", "pairs", "weights"))
  columns <- chooseParameters(parameters, colnames(sample$draws))
  view <- viewSample(sample, columns)
  marginal <- function(j) drawCurves(list(view$marginal(j)), view$range[, j], view$names[j], filled = TRUE)
  pair <- function(j, k) {
    emptyPanel(view$range[, j], view$range[, k], view$names[j], view$names[k])
    drawPoints(view$points[, c(j, k), drop = FALSE])
  }
  weightsPanel <- function() drawWeights(sample)
  localPanels()
  switch(type,
    all = drawPairs(length(columns), marginal, pair, corner = weightsPanel),
    pairs = drawPairs(length(columns), marginal, pair),
    marginals = {
      graphics::par(mfrow = rev(grDevices::n2mfrow(length(columns))))
      lapply(seq_along(columns), marginal)
    },
    weights = weightsPanel()
  )
  invisible(x)
}

# What plots need of a sample's columns: ranges, smoothed marginals and equally weighted points.
viewSample <- function(sample, columns, count = 2000) {
  w <- weights(sample)
  draws <- sample$draws[w > 0, columns, drop = FALSE]
  w <- w[w > 0]
  quantiles <- unwrap(.Call(wrap__quantiles, engineOptions(), log(w), draws, c(0.001, 0.25, 0.75, 0.999)))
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

drawWeights <- function(sample) {
  diagnosis <- diagnose(sample)
  sorted <- sort(weights(sample), decreasing = TRUE) * diagnosis$N
  ranks <- unique(round(exp(seq(0, log(diagnosis$N), length.out = 400))))
  emptyPanel(c(1, max(2, diagnosis$N)), c(0, 1.25 * sorted[1]), "Rank of the draw", "Weight / mean", log = "x")
  graphics::abline(h = 1, lty = "dotted", col = "grey50")
  colour <- if (isUnreliable(diagnosis)) colours$kernel else colours$main
  graphics::lines(ranks, sorted[ranks], type = "o", pch = 16, cex = 0.5, col = colour)
  label <- sprintf("ESS %s, k = %.2f: %s", formatCount(diagnosis$ESS), diagnosis$paretoK, diagnosis$verdict)
  graphics::legend("topright", legend = label, bty = "n", cex = 0.9)
}

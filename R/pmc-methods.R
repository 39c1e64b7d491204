#' Print, summarise and plot a run of population Monte Carlo
#'
#' `print()` shows the run and its last sample. `summary()` is that of the
#' [sample][summary.admitr_sample]. `plot()` shows how the run went, its sample or
#' its mixture.
#'
#' @param x A result of [pmc()].
#' @param ... [Graphical arguments][plot.admitr_sample]. For the sample and the mixture also the others of
#'   [plot.admitr_sample()] and [plotMit()], such as `parameters`.
#' @inheritParams summary.admitr_sample
#' @param type One of `"trace"`, `"sample"` and `"mixture"`, or a type of [plot.admitr_sample()].
#' @return `x`, invisibly.
#' @examples
#' twoModes <- function(x, log = TRUE) log(dnorm(x[, 1], -2) + 2 * dnorm(x[, 1], 3, 0.5))
#' set.seed(1)
#' fit <- pmc(twoModes, Mit(c(1, 1), mu = c(-1, 1), Sigma = 25, df = 8), N = 2000)
#' plot(fit)
#' plot(fit, type = "mixture", KERNEL = twoModes)
#' summary(fit)
#' @export
plot.admitr_pmc <- function(x, ..., type = c("trace", "sample", "mixture")) {
  plotFit(x, checkFitType(type, c("trace", "sample", "mixture")), ..., drawTrace = function(trace) {
    splitCanvas(gridOf(4))
    drawSeries(trace$iteration, cbind(trace$perplexity, trace$ESS / trace$N), "Iteration", "Share of the draws", 0:1)
    where <- if (trace$perplexity[nrow(trace)] > 0.5) "bottomright" else "topright"
    graphics::legend(where, c("Perplexity", "ESS"), col = seriesColours(2), lty = 1, bty = "n")
    drawEvidence(trace$iteration, "Iteration", trace)
    p <- as.matrix(trace[grepl("^p[0-9]+$", names(trace))])
    drawSeries(trace$iteration, p, "Iteration", "Probability of each component", c(0, 1))
    drawSeries(trace$iteration, trace$meanLogProposal, "Iteration", "Mean log proposal")
  })
}

#' @rdname plot.admitr_pmc
#' @export
print.admitr_pmc <- function(x, ..., parameters = NULL, digits = NULL) {
  checkPrintArguments(...)
  trace <- x$trace
  say("Population Monte Carlo with ", describeScheme(x$scheme), ".")
  say(
    countOf(nrow(trace), "iteration"), switch(x$ending, settled = " until the perplexity settled",
      collapsed = " until the proposal collapsed"
    ), ", and ", countOf(x$evaluations, "kernel evaluation"), ". The perplexity went from ",
    formatNumber(trace$perplexity[1], 2), " to ", formatNumber(trace$perplexity[nrow(trace)], 2), "."
  )
  repairs <- c(
    if (any(trace$power < 1)) paste("tempered", countOf(sum(trace$power < 1), "update")),
    if (any(trace$regularised > 0)) paste("regularised", countOf(sum(trace$regularised > 0), "update")),
    if (any(trace$dropped > 0)) paste("dropped", countOf(sum(trace$dropped), "component"))
  )
  if (length(repairs)) say("The run ", toString(repairs), ".")
  sayCompilation(x$compilation, x$evaluations)
  printSample(checkSample(x), x$caution, parameters, digits)
  invisible(x)
}

# A column of mixtures prints as their sizes, and survives subsetting.
#' @export
format.admitr_mits <- function(x, ...) {
  vapply(x, function(mit) paste0("<H = ", sum(mit$p > 0), ">"), "")
}

#' @export
`[.admitr_mits` <- function(x, ...) {
  structure(unclass(x)[...], class = class(x))
}

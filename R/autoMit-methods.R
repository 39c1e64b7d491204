#' Print, summarise and plot an automatic fit
#'
#' `print()` shows how the fit ended, and its sample. `summary()` is that of the
#' [sample][summary.admitr_sample]. `plot()` shows the sample, the rounds or the
#' mixture.
#'
#' @param x A result of [autoMit()].
#' @param type One of `"sample"`, `"trace"` and `"mixture"`, or a type of [plot.admitr_sample()].
#' @inheritParams plot.admitr_pmc
#' @return `x`, invisibly.
#' @examples
#' banana <- function(x, log = TRUE) -0.5 * (x[, 1]^2 + (x[, 2] - 0.5 * x[, 1]^2)^2)
#' set.seed(1)
#' fit <- autoMit(banana, c(0, 0))
#' summary(fit)
#' plot(fit)
#' plot(fit, type = "trace")
#' plot(fit, type = "mixture", KERNEL = banana)
#' @export
plot.admitr_auto <- function(x, ..., type = c("sample", "trace", "mixture")) {
  plotFit(x, checkFitType(type, c("sample", "trace", "mixture")), ..., drawTrace = function(trace) {
    if (nrow(trace) == 0) stopArgument("x", "has no rounds to plot. Raise `maxEvaluations`.")
    splitCanvas(t(1:3))
    drawSeries(trace$evaluations, trace$efficiency, "Evaluations", "Expected ESS / N", c(0, 1))
    drawEvidence(trace$evaluations, "Evaluations", trace)
    drawSeries(trace$evaluations, trace$H, "Evaluations", "Components", c(0, max(trace$H)))
  })
}

#' @rdname plot.admitr_auto
#' @export
print.admitr_auto <- function(x, ..., parameters = NULL, digits = NULL) {
  checkPrintArguments(...)
  if (length(x[["transport"]])) {
    sayTransport(x)
  } else {
    say(
      "A mixture of ", countOf(length(x$mit$p), "component"),
      if (nrow(x$modes) > 1) paste(" over", countOf(nrow(x$modes), "separate mode")), ", from ",
      countOf(x$evaluations, "kernel evaluation"), "."
    )
  }
  sayCompilation(x$compilation, x$evaluations)
  shown <- tellingColumns(x$sample, leadingParameters(x), max(printedRows, length(x[["transport"]]$hyperparameters)))
  printSample(checkSample(x), x$caution, parameters, digits, shown)
  if (is.null(x$caution) && length(x[["unchecked"]])) say(describeUnchecked(x$unchecked), " Raise `N` for that.")
  invisible(x)
}

#' Print, summarise and plot an annealed fit
#'
#' `print()` shows how the run went, and its sample. `summary()` is that of the
#' [sample][summary.admitr_sample]. `plot()` shows the sample, the way from the reference
#' to the target, or the reference.
#'
#' @param x A result of [annealIS()].
#' @param type One of `"sample"`, `"trace"` and `"mixture"`, or a type of [plot.admitr_sample()].
#' @inheritParams plot.admitr_pmc
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' fit <- annealIS(asKernel(function(x) sum(3 * x - exp(x))), numeric(40))
#' fit
#' plot(fit, type = "trace")
#' @export
plot.admitr_anneal <- function(x, ..., type = c("sample", "trace", "mixture")) {
  plotFit(x, checkFitType(type, c("sample", "trace", "mixture")), ..., drawTrace = drawAnnealing)
}

# The largest mode's way to the target.
drawAnnealing <- function(trace) {
  if (nrow(trace) == 0) stopArgument("x", "has no stages to plot. Raise `maxEvaluations`.")
  trace <- trace[trace$mode == 1, ]
  moves <- cumsum(trace$moves)
  splitCanvas(t(1:3))
  drawSeries(moves, trace$power, "Moves", "Power of the target", c(0, 1))
  drawEvidence(moves, "Moves", trace)
  drawSeries(moves, trace$acceptance, "Moves", "Acceptance", c(0, 1))
}

#' @rdname plot.admitr_anneal
#' @export
print.admitr_anneal <- function(x, ..., parameters = NULL, digits = NULL) {
  checkPrintArguments(...)
  say(
    "Annealed importance sampling", if (length(x$mit$p) > 1) paste(" over", length(x$mit$p), "separate modes"),
    ", with ", if (x$hasGradient) "Hamiltonian moves" else "no gradient", ", from ",
    countOf(x$evaluations, "kernel evaluation"), "."
  )
  sayCompilation(x$compilation, x$evaluations)
  printSample(checkSample(x), x$caution, parameters, digits)
  invisible(x)
}

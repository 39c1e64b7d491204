#' Estimates from a weighted sample
#'
#' `estimateIS()` estimates expectations under the target. `logEvidence()`
#' estimates the log of the kernel's integral, which is the log marginal
#' likelihood if the kernel includes every normalising constant.
#'
#' The standard errors hold for independent draws, or independent [groups][weightedSample], whose
#' weights have a finite variance.
#' [diagnoseIS()] checks the latter. That of the log evidence is 2 / N at
#' least, since a sample can lack the few rare draws that make nearly equal weights vary.
#'
#' @param x A [weighted sample][weightedSample], or a fit that holds one in `$sample`.
#' @inheritParams AdMitIS
#' @param ... Further arguments of `G`.
#' @return `estimateIS()` returns a list of three vectors, with an element for
#'   each column of `G`: the self-normalised estimates `ghat`, their numerical
#'   standard errors `NSE`, and their relative numerical efficiencies `RNE`.
#'
#'   `logEvidence()` returns a list with the `estimate` and its standard error `se`.
#' @examples
#' halfSquare <- function(x, log = TRUE) -0.5 * x[, 1]^2
#' set.seed(1)
#' sample <- sampleIS(1e4, halfSquare, Mit(1, mu = 0, Sigma = 1, df = 4))
#' estimateIS(sample, function(x) cbind(square = x[, 1]^2, tail = x[, 1] > 1.645))
#' logEvidence(sample) # The truth is log(2 * pi) / 2 = 0.9189.
#' @export
estimateIS <- function(x, G = function(theta) theta, ...) {
  checkSupplied(x = missing(x))
  estimate(checkSample(x), bindFunction(checkFunction(G, "G", parent.frame()), list(...)))[c("ghat", "NSE", "RNE")]
}

#' @rdname estimateIS
#' @export
logEvidence <- function(x) {
  checkSupplied(x = missing(x))
  unwrap(estimate_evidence(engineOptions(), checkSample(x)))
}

estimate <- function(sample, evaluate = identity) {
  values <- evaluate(sample$draws)
  checkEstimates(unwrap(estimate_means(engineOptions(), sample, values)), colnames(values))
}

checkEstimates <- function(estimates, columns) {
  broken <- which(!is.finite(estimates$ghat))
  if (length(broken)) {
    warn(
      "not_finite", "Column ", toString(broken, width = 40), " of `G` is NA or infinite at a draw that has weight, ",
      "so its estimate is not finite. Make `G` finite wherever the target is positive."
    )
  }
  lapply(estimates, `names<-`, columns)
}

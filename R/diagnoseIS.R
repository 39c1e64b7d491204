#' Can a weighted sample be trusted?
#'
#' Importance sampling fails quietly when the proposal is too narrow: rare draws
#' then carry huge weights, and the standard errors look better than they are.
#' Pareto k estimates the shape of the weights' upper tail. Their variance is
#' finite only if k is below 0.5.
#'
#' @section The verdict:
#' * `"heavy tail"`: the largest weight is over five times the mean of the positive
#'   ones, and either k is above 0.7, or k is a standard error above 0.5 while that
#'   one weight makes over 1% of the sum of squared weights. Nearly equal weights
#'   can show any k, and do no harm; a printout then gives their bound in its place.
#' * `"degenerate"`: the ESS is below both 100 and a tenth of the draws, or below
#'   half of the draws where k is unknown.
#' * `"unknown"`: 20 or fewer draws have weight, too few to estimate k.
#' * `"reliable"`: none of these.
#'
#' With [groups][weightedSample], the ESS is that of the worst parameter's mean, from the spread
#' between them. The verdict is also `"degenerate"` if under 30% of the groups are effective, and
#' `"unknown"` with fewer than four. Resampled draws have tied weights, and no k.
#'
#' Samplers raise a warning of class `admitr_unreliable_weights` for the first
#' two. No diagnostic can see a mode that the proposal never visits.
#'
#' @inheritParams estimateIS
#' @return A list with
#' * `N`: the number of draws, those of weight zero included;
#' * `ESS`: the effective sample size, a count of draws;
#' * `perplexity`: the exponential of the weights' entropy over `N`, in (0, 1];
#' * `CV`: the coefficient of variation of the weights;
#' * `paretoK`: from the positive weights; `-Inf` if the largest are all equal,
#'   `NA` if there are too few;
#' * `verdict`: see below.
#' @references Vehtari, A., Simpson, D., Gelman, A., Yao, Y. and Gabry, J. (2024).
#'   Pareto smoothed importance sampling. *Journal of Machine Learning Research*.
#' @examples
#' set.seed(1)
#' x <- rnorm(1e4)
#' str(diagnoseIS(weightedSample(x, dnorm(x, sd = 0.8, log = TRUE) - dnorm(x, log = TRUE))))
#' str(diagnoseIS(weightedSample(x, dnorm(x, sd = 4, log = TRUE) - dnorm(x, log = TRUE))))
#' @export
diagnoseIS <- function(x) {
  checkSupplied(x = missing(x))
  diagnose(checkSample(x))
}

diagnose <- function(sample) {
  unwrap(diagnose_weights(engineOptions(), sample))
}

isUnreliable <- function(diagnosis) {
  diagnosis$verdict %in% c("heavy tail", "degenerate")
}

# A k past the usual limit of 0.7 leaves the verdict good only where no weight stands out.
paretoKCounts <- function(diagnosis) {
  !isTRUE(diagnosis$paretoK > 0.7) || diagnosis$verdict == "heavy tail"
}

describeParetoK <- function(diagnosis, sample) {
  if (paretoKCounts(diagnosis)) {
    return(paste("Pareto k", formatFixed(diagnosis$paretoK, 2)))
  }
  w <- weights(sample)
  paste("and no weight above", ceiling(10 * max(w) / mean(w[w > 0])) / 10, "times the mean, so Pareto k does not count")
}

describeVerdict <- function(diagnosis) {
  k <- format(round(diagnosis$paretoK, 2), nsmall = 2)
  switch(diagnosis$verdict,
    "reliable" = "The weights look reliable: as far as these draws show, the estimates can be trusted.",
    "unknown" = "There are too few draws to tell whether the estimates can be trusted.",
    "heavy tail" = paste0(
      "The weights are unreliable: their tail is heavy (Pareto k = ", k, "), so do not trust the estimates ",
      "or their standard errors."
    ),
    "degenerate" = paste0(
      "The weights are unreliable: ", formatCount(diagnosis$N), " draws are worth only ", formatCount(diagnosis$ESS),
      if (!is.na(diagnosis$paretoK)) paste0(" (Pareto k = ", k, ")"),
      ", so do not trust the estimates or their standard errors."
    )
  )
}

#' Equally weighted draws from a weighted sample
#'
#' Picks draws with probabilities proportional to their weights. Draws repeat,
#' so the result is worth no more than the effective sample size, whatever `N`.
#' For estimates, [estimateIS()] on the weighted sample is more accurate.
#'
#' @inheritParams estimateIS
#' @param N One whole number: how many draws to return. The default is the size
#'   of the sample.
#' @param method One of `"systematic"`, `"stratified"`, `"residual"` and
#'   `"multinomial"`. Systematic resampling usually adds the least noise.
#' @return A plain N x d matrix, with its rows in random order.
#' @examples
#' set.seed(1)
#' x <- runif(1e4)
#' draws <- resampleIS(weightedSample(x, dbeta(x, 2, 5, log = TRUE)), 1000)
#' quantile(draws, c(0.1, 0.9)) - qbeta(c(0.1, 0.9), 2, 5)
#' @export
resampleIS <- function(x, N, method = "systematic") {
  checkSupplied(x = missing(x))
  sample <- checkSample(x)
  N <- if (missing(N)) nrow(sample$draws) else checkCount(N, "N", min = 0)
  method <- checkChoice(method, "method", c("systematic", "stratified", "residual", "multinomial"))
  checkMemory(N * (ncol(sample$draws) + 2), "N")
  rows <- unwrap(resample_rows(engineOptions(), newSeed(), sample$logWeights, N, method))
  sample$draws[rows, , drop = FALSE]
}

# Model 1 of Gajda et al.: Poisson counts under a Gamma(0.01, 0.01) prior, less the data's own constant.
poissonRate <- function(theta, y, log = TRUE) (sum(y) - 0.99) * base::log(theta[, 1]) - (length(y) + 0.01) * theta[, 1]

exactRate <- function(datasets) {
  shape <- vapply(datasets, sum, 0) + 0.01
  rate <- lengths(datasets) + 0.01
  list(shape = shape, rate = rate, mean = shape / rate, logZ = lgamma(shape) - shape * log(rate))
}

rateDraws <- function(y, N = 4000) cbind(rate = rgamma(N, sum(y) + 0.01, length(y) + 0.01))

countData <- function(K, rate = 1, n = 20) lapply(rep_len(n, K), rpois, rate)

fitRates <- function(datasets, ...) repeatedIS(poissonRate, datasets, c(rate = 1), lower = 0, ...)

expectRates <- function(fit, datasets, times = 4.5) {
  exact <- exactRate(datasets)
  testthat::expect_lt(max(abs(fit$ghat - exact$mean) / fit$NSE), times)
  testthat::expect_lt(max(abs(fit$diagnostics$logEvidence - exact$logZ) / fit$diagnostics$se), times)
}

# Fits the Gelman-Meng distribution and compares both samplers with the truth, known by quadrature.

library(admitr)

gelmanMeng <- function(x, log = TRUE) {
  value <- -0.5 * (x[, 1]^2 * x[, 2]^2 + x[, 1]^2 + x[, 2]^2 - 6 * x[, 1] - 6 * x[, 2])
  if (log) value else exp(value)
}
moments <- function(x) {
  centred <- x - 1.45857
  cbind(x, centred^2, centred[, 1] * centred[, 2])
}

set.seed(1)
seconds <- system.time(fit <- AdMit(gelmanMeng, mu0 = c(0, 0.1)))[["elapsed"]]
cat(sprintf("\nAdMit() fitted %d components in %.3f seconds.\n\n", length(fit$CV), seconds))
print(fit$summary, digits = 3)

sampled <- AdMitIS(1e5, gelmanMeng, moments, fit$mit)
chain <- AdMitMH(1e5, gelmanMeng, fit$mit)
cat(sprintf("\n100,000 draws each; Metropolis-Hastings accepted %.1f%%.\n\n", 100 * chain$accept))
print(digits = 4, data.frame(
  truth = c(1.45857, 1.45857, 1.52166, 1.52166, -1.15584), AdMitIS = sampled$ghat, NSE = sampled$NSE,
  AdMitMH = unname(colMeans(moments(chain$draws))),
  row.names = c("mean 1", "mean 2", "variance 1", "variance 2", "covariance")
))

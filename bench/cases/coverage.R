# How often the 95% intervals of autoMit() hold the exact means and log evidence, in 200 runs on each target.
# Only runs that do not warn count.

funnel <- function(x, log = TRUE) {
  dnorm(x[, 1], 0, 1.5, log = TRUE) + rowSums(dnorm(x[, -1, drop = FALSE], 0, exp(x[, 1] / 2), log = TRUE))
}
exact <- list(
  `Gelman-Meng, N = 2,000` = c(targets$gelmanMeng, N = 2000),
  `a gamma, N = 2,000` = list(
    KERNEL = function(x, log = TRUE) dgamma(x[, 1], 3, log = TRUE), mu0 = 1, lower = 0, mean = 3, logZ = 0, N = 2000
  ),
  `a Student-t with 3 df` = list(
    KERNEL = function(x, log = TRUE) rowSums(dt(x - 1, 3, log = TRUE)), mu0 = c(0, 0), mean = c(1, 1), logZ = 0
  ),
  `Neal's funnel, d = 4` = list(KERNEL = funnel, mu0 = rep(0.5, 4), mean = numeric(4), logZ = 0),
  `the centred eight schools` = eightSchools(centred = TRUE)
)

for (name in names(exact)) {
  target <- exact[[name]]
  runs <- replicate(200, {
    N <- if (is.null(target$N)) 1e4 else target$N
    fit <- suppressWarnings(autoMit(target$KERNEL, target$mu0, lower = target$lower, N = N))
    means <- with(estimateIS(fit), abs(ghat - target$mean) < 1.96 * NSE)
    c(is.null(fit$caution), mean(means), with(logEvidence(fit), abs(estimate - target$logZ) < 1.96 * se))
  })
  recordCoverage(name, runs)
}

# repeatedIS() with its defaults on Model 1 of Gajda et al. A run's data sets share their errors, so its coverage has
# a standard deviation of about ten points. So many runs put the band's edges four standard errors from its middle.
covered <- replicate(200, {
  datasets <- countData(200)
  fit <- fitRates(datasets)
  mean(abs(fit$ghat - exactRate(datasets)$mean) < 1.96 * fit$NSE)
})
result <- sprintf("%.1f%% (standard error %.1f)", 100 * mean(covered), 100 * sd(covered) / sqrt(length(covered)))
holds <- abs(mean(covered) - 0.95) <= 0.03
record("Coverage of means: `repeatedIS()`, 200 runs of 200 data sets", "", "", "", result, "92 to 98%", "95%", holds)

# annealIS() with its defaults, in 100 runs.
large <- coverageModels()
for (name in names(large)) {
  runs <- replicate(100, {
    fit <- suppressWarnings(annealIS(large[[name]]$KERNEL, large[[name]]$mu0))
    c(is.null(fit$caution), vapply(zScores(fit, large[[name]]), function(z) mean(abs(z) < 1.96), 0))
  })
  recordCoverage(paste("`annealIS()` on", name), runs)
}

# The Laplace transport with its defaults. With so many runs the band's edges are three standard errors from its middle.
latent <- latentCoverageModels()
for (name in names(latent)) {
  covered <- replicate(500, {
    fit <- suppressWarnings(autoMit(latent[[name]]$KERNEL, latent[[name]]$mu0))
    vapply(zScores(fit, latent[[name]]), function(z) mean(abs(z) < 1.96), 0)
  })
  rates <- rowMeans(covered)
  result <- sprintf("%.1f%%; %.1f%%, in 500 runs", 100 * rates[1], 100 * rates[2])
  work <- paste("Coverage of means; of log Z: the transport on", name)
  record(work, "", "", "", result, "92 to 98%", "95%", all(abs(rates - 0.95) <= 0.03))
}

# Every run counts here, since each warns of its budget. The last target has a long thin tail, which few draws reach.
shapes <- c(1, 2, 3, 5, 8)
budgeted <- list(
  "a banana, d = 4" = list(
    f = function(p) sum(dnorm(p, c(0, p[1]^2 / 2, 0, 0), c(1, 0.5, 1, 1), log = TRUE)), mean = c(0, 0.5, 0, 0), logZ = 0
  ),
  "five log gammas" = list(
    f = function(p) sum(shapes * p - exp(p)), mean = digamma(shapes), logZ = sum(lgamma(shapes))
  ),
  "the same with a curved tail, d = 6" = list(
    f = function(p) sum(shapes * p[1:5] - exp(p[1:5])) + dnorm(p[6], p[1]^2 / 4, 0.5, log = TRUE),
    mean = c(digamma(shapes), (trigamma(1) + digamma(1)^2) / 4), logZ = sum(lgamma(shapes))
  )
)
for (name in names(budgeted)) {
  model <- budgeted[[name]]
  for (budget in c(2000, 13000)) {
    runs <- vapply(1:200, function(seed) {
      set.seed(seed)
      fit <- suppressWarnings(autoMit(asKernel(model$f), 0 * model$mean, maxEvaluations = budget))
      found <- suppressWarnings(c(estimateIS(fit), logEvidence(fit)))
      c(mean(abs(found$ghat - model$mean) < 1.96 * found$NSE), abs(found$estimate - model$logZ) < 1.96 * found$se)
    }, numeric(2))
    result <- sprintf("%.0f%%; %.0f%%, in 200 runs", 100 * mean(runs[1, ]), 100 * mean(runs[2, ]))
    work <- paste0("Coverage of means; of log Z: ", name, ", budget of ", format(budget, big.mark = ","))
    record(work, "", "", "", result, "90%", "95%", all(rowMeans(runs) >= 0.9))
  }
}

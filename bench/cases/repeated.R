# Model 2 of Gajda et al., with every default. The peer runs on 20 of the data sets, each for as many
# iterations as give our median ESS, and its time is scaled to all.

z <- rnorm(20)
datasets <- replicate(1e4, data.frame(z, y = rpois(20, exp(0.5 * z))), simplify = FALSE)
compiled <- glmKernel(y ~ z, poisson, priorSd = sqrt(1e5))
plain <- function(theta, data, log = TRUE) {
  c(theta %*% c(sum(data$y), sum(data$y * data$z))) - rowSums(exp(theta %*% rbind(1, data$z))) - rowSums(theta^2) / 2e5
}
study <- function(KERNEL, K) {
  seconds <- system.time(fit <- suppressWarnings(repeatedIS(KERNEL, datasets[seq_len(K)], c(0, 0))))[["elapsed"]]
  c(seconds = seconds, ESS = median(fit$diagnostics$ESS))
}

if (hasPeer("MCMCpack")) {
  chains <- function(mcmc) lapply(datasets[1:20], MCMCpack::MCMCpoisson, formula = y ~ z, mcmc = mcmc, B0 = 1e-5)
  perIteration <- median(sapply(chains(2e4), coda::effectiveSize)) / 2e4
  compare <- function(label, KERNEL, ...) {
    ours <- study(KERNEL, 1001)
    theirs <- secondsOf(function() chains(round(ours[["ESS"]] / perIteration))) * 1001 / 20
    peer <- "MCMCpoisson, scaled up from 20 data sets"
    recordRatio(label, peer, c(ours = ours[["seconds"]], theirs = theirs), ...)
  }
  compare("`repeatedIS()`, K = 1,001, `glmKernel()`", compiled, 10, 50)
  compare("The same with a plain R kernel", plain, 80, 200)
}
# The loop gets as many draws as our median ESS, and its summaries. It runs on a fifth of the data sets.
regression <- asKernel(function(p, data) {
  sum(dnorm(data$y, p[1] + p[2] * data$z, exp(p[3]), log = TRUE), dnorm(p, 0, c(5, 5, 1), log = TRUE))
})
spreads <- list("similar data sets" = 0, "data sets drawn from the prior" = 1)
for (name in names(spreads)) {
  simulated <- replicate(500, simplify = FALSE, {
    p <- c(1, 1, 0) + spreads[[name]] * rnorm(3, 0, c(5, 5, 1))
    data.frame(z, y = rnorm(20, p[1] + p[2] * z, exp(p[3])))
  })
  whole <- function() suppressWarnings(repeatedIS(regression, simulated, numeric(3)))
  N <- round(median(whole()$diagnostics$ESS))
  loop <- function() for (data in simulated[1:100]) summary(autoMit(regression, numeric(3), data = data, N = N))
  recordRatio(
    paste("`repeatedIS()`, 500", name), "a loop of `autoMit()` at the same ESS, scaled up from 100",
    race(ours = whole, theirs = loop, rounds = 3) * c(1, 5), if (spreads[[name]] == 0) 3 else 2,
    if (spreads[[name]] == 0) 20 else 5
  )
}

growth <- study(compiled, 1e4)[["seconds"]] / study(compiled, 1e3)[["seconds"]]
recordCeiling("`repeatedIS()`, time from K = 1,000 to 10,000", growth, 12, "x")

profile <- tempfile()
Rprof(profile, interval = 0.005)
invisible(study(plain, 500))
Rprof(NULL)
shares <- summaryRprof(profile)$by.total[c('"addPath"', '"makeTemplate"', '"applyTemplate"'), "total.pct"]
recordCeiling("`repeatedIS()`, share of the time in tracing", sum(shares, na.rm = TRUE), 10, "%")

# The peak of a new process, above that of one with the same data and no run.
if (file.exists("/proc/self/status")) {
  setup <- "source('tests/testthat/helper-repeated.R'); set.seed(1); datasets <- countData(%d)"
  above <- function(K) diff(vapply(sprintf(paste0(setup, c("", "; fitRates(datasets)")), K), peakMegabytes, 0))
  recordCeiling("`repeatedIS()`, peak memory from K = 1,000 to 10,000", above(1e4) / above(1e3), 2, "x")
}

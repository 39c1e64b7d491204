# A Student-t likelihood of log(df). Its two lgamma() terms cancel to noise past df = 1e14.
studentDf <- function(returns, priorSd = 3) {
  function(p, log = TRUE) {
    nu <- exp(p[, 1])
    length(returns) * (lgamma((nu + 1) / 2) - lgamma(nu / 2) - base::log(nu * pi) / 2) -
      (nu + 1) / 2 * rowSums(base::log(1 + outer(1 / nu, returns^2))) + dnorm(p[, 1], 0, priorSd, log = TRUE)
  }
}
returns <- seeded(3, rt(80, 4))
exactDf <- gridAnswers(list(KERNEL = studentDf(returns)), list(seq(-3, 18, 0.01)))

test_that("noise that poses as mass is left out by every sampler", {
  KERNEL <- studentDf(returns)
  wide <- Mit(1, c(logDf = 1.5), 0.3, df = 1)
  set.seed(1)
  runs <- list(
    withWarnings(autoMit(KERNEL, c(logDf = 1))), withWarnings(sampleIS(2e4, KERNEL, wide)),
    withWarnings(pmc(KERNEL, wide, iterations = 3)),
    withWarnings(sampleIS(2e4, KERNEL, suppressWarnings(AdMit(KERNEL, 1, control = list(Ns = 2e4)))))
  )
  for (run in runs) {
    expect_identical(setdiff(run$warnings, "admitr_numerical"), character())
    expectWithin(estimateIS(run$value)$ghat, exactDf$mean, estimateIS(run$value)$NSE)
    expectWithin(logEvidence(run$value)$estimate, exactDf$logZ, logEvidence(run$value)$se)
  }
  expect_warning(sampleIS(2e4, KERNEL, wide), "`logDf`.*far from the mass", class = "admitr_numerical")
  fit <- suppressWarnings(repeatedIS(function(p, y, log) studentDf(y)(p), list(returns, rev(returns)), 1, M = 1))
  expectWithin(fit$ghat, exactDf$mean, fit$NSE)
})

test_that("a beta-binomial model is right, although it is smooth and high again past its noise", {
  set.seed(1)
  n <- round(runif(20, 300, 5000))
  y <- rbinom(20, n, rbeta(20, 3, 2000))
  KERNEL <- function(x, log = TRUE) {
    a <- exp(x[, 2]) * plogis(x[, 1])
    b <- exp(x[, 2]) - a
    rowSums(lbeta(outer(a, y, `+`), outer(b, n - y, `+`))) - 20 * lbeta(a, b) + dlogis(x[, 2], log = TRUE)
  }
  exact <- gridAnswers(list(KERNEL = KERNEL), list(seq(-8.5, -3, 0.02), seq(2, 24, 0.1)))
  for (start in list(c(mean = -7, size = 6), c(mean = 0, size = 0))) {
    expect_warning(fit <- autoMit(KERNEL, start), "`size`", class = "admitr_numerical")
    expect_null(fit$caution)
    expectWithin(logEvidence(fit)$estimate, exact$logZ, logEvidence(fit)$se)
    expectWithin(summary(fit)$mean, exact$mean, summary(fit)$NSE)
  }
})

test_that("a plateau behind an overflow is left out, with one warning", {
  KERNEL <- function(x, log = TRUE) ifelse(x[, 1] > 1e17, 0, dgamma(x[, 1], 400, 40, log = TRUE) - 3000)
  run <- withWarnings(seeded(1, autoMit(KERNEL, 9, lower = 0)))
  expect_identical(run$warnings, "admitr_numerical")
  expectWithin(logEvidence(run$value)$estimate, -3000, logEvidence(run$value)$se)
})

test_that("noise beside the mass puts the result in doubt", {
  set.seed(1)
  KERNEL <- studentDf(qnorm(ppoints(80)), priorSd = 30)
  expect_warning(fit <- autoMit(KERNEL, 1), "noise beside the mass", class = "admitr_unreliable_weights")
  expect_match(printed(fit), "cannot be trusted")
})

test_that("a distant mode, a real jump and a pseudo-marginal kernel are no noise", {
  set.seed(1)
  kernels <- list(
    function(x, log) base::log(dnorm(x[, 1]) + dnorm(x[, 1], 60, 3)),
    function(x, log) ifelse(x[, 1] > 15, dexp(x[, 1] - 15, log = TRUE), dnorm(x[, 1], log = TRUE)),
    function(x, log) dnorm(x[, 1], log = TRUE) + base::log(2) + rnorm(nrow(x), -0.3^2 / 2, 0.3)
  )
  for (KERNEL in kernels) {
    expect_silent(fit <- autoMit(KERNEL, 0))
    expectWithin(logEvidence(fit)$estimate, log(2), logEvidence(fit)$se)
  }
})

test_that("noise along several parameters at once is left out", {
  X <- seeded(3, t(replicate(15, c(rmultinom(1, 30, rgamma(3, c(2, 4, 6)))))))
  KERNEL <- function(p, log = TRUE) {
    a <- exp(p)
    value <- 15 * (lgamma(rowSums(a)) - lgamma(rowSums(a) + 30)) + rowSums(dnorm(p, 0, 3, log = TRUE))
    for (j in 1:3) value <- value + rowSums(lgamma(outer(a[, j], X[, j], `+`))) - 15 * lgamma(a[, j])
    value
  }
  exact <- gridAnswers(list(KERNEL = KERNEL), rep(list(seq(-3, 7, 0.15)), 3))
  for (seed in 1:3) {
    mit <- seeded(seed, suppressWarnings(AdMit(KERNEL, numeric(3), control = list(Ns = 2e4))))
    run <- withWarnings(sampleIS(3e4, KERNEL, mit))
    expect_null(attr(run$value, "caution"))
    expectWithin(logEvidence(run$value)$estimate, exact$logZ, logEvidence(run$value)$se)
  }
})

test_that("a kernel that seeds itself is still screened", {
  KERNEL <- function(p, log = TRUE) {
    set.seed(1)
    studentDf(returns)(p) + 0 * runif(1)
  }
  sample <- suppressWarnings(seeded(2, sampleIS(2e4, KERNEL, Mit(1, 1.5, 0.3, df = 1))))
  expectWithin(logEvidence(sample)$estimate, exactDf$logZ, logEvidence(sample)$se)
})

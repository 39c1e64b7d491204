# Kernels that round to wide steps or underflow, as people write them. Each truth comes from a grid on a stable form.

truncatedExponential <- function(priorSd, logShare) {
  total <- withr::with_seed(1, sum(runif(300)))
  asKernel(function(p) 300 * p - exp(p) * total - 300 * logShare(exp(p)) + dnorm(p, 0, priorSd, log = TRUE))
}

expectDistrusted <- function(fit, advice) {
  warning <- testthat::expect_warning(fit, "beside the mass.*as at c[(]", class = "admitr_unreliable_weights")
  testthat::expect_match(conditionMessage(warning), advice, fixed = TRUE)
}

test_that("steps far from the mass are left out, compiled or not", {
  stable <- truncatedExponential(3, function(x) log(-expm1(-x)))
  exact <- gridAnswers(list(KERNEL = stable), list(seq(-25, 4, 0.01)))
  for (seed in 1:6) {
    withr::local_options(admitr.compile = seed <= 3)
    fit <- suppressWarnings(seeded(seed, autoMit(truncatedExponential(3, function(x) log(1 - exp(-x))), 0)))
    expect_null(fit$caution)
    expectWithin(logEvidence(fit)$estimate, exact$logZ, logEvidence(fit)$se)
  }
})

test_that("steps beside the mass raise a warning with the point and the stable form", {
  y <- seeded(11, Filter(function(y) y < 1, rexp(200, 4)))
  KERNEL <- asKernel(function(p) {
    sum(dnorm(y, p[1], p[2], log = TRUE)) - length(y) * log(pnorm(1, p[1], p[2]) - pnorm(0, p[1], p[2])) +
      dnorm(p[1], 0, 10, log = TRUE) + dexp(p[2], 1, log = TRUE)
  })
  for (seed in 2:4) {
    expectDistrusted(fit <- seeded(seed, autoMit(KERNEL, c(m = 0, s = 0.5), lower = c(s = 0))), "log.p = TRUE")
    # The false tops would give 152.7.
    expect_lt(logEvidence(fit)$estimate, 87.366 + 0.02)
  }
  expectDistrusted(seeded(1, autoMit(truncatedExponential(30, function(x) log(1 - exp(-x))), 0)), "expm1")
})

test_that("an underflow that cuts off mass raises that warning too", {
  y <- seeded(34, rnorm(199, 50, 10))
  product <- function(y) asKernel(function(p) log(prod(dnorm(y, p[1], p[2]))))
  for (sampler in list(autoMit, annealIS)) {
    for (seed in 1:5) {
      fitOnce <- function() suppressMessages(sampler(product(y), c(m = 50, s = 10), lower = c(s = 0)))
      expectDistrusted(seeded(seed, fitOnce()), "log = TRUE")
    }
  }
  expect_silent(seeded(1, autoMit(product(y[1:150]), c(m = 50, s = 10), lower = c(s = 0))))
  times <- seeded(2, rlnorm(400, 0, 0.2))
  censored <- asKernel(function(p, at) sum(dlnorm(times, p[1], p[2], log = TRUE)) + log(1 - plnorm(at, p[1], p[2])))
  expectDistrusted(seeded(1, autoMit(censored, c(m = 0, s = 0.4), at = 7, lower = c(s = 0))), "lower.tail = FALSE")
  expect_silent(seeded(1, autoMit(censored, c(m = 0, s = 0.4), at = 3, lower = c(s = 0))))
})

test_that("so does a product in doubles, whose last steps flip back and forth or hold all the mass", {
  fitOf <- function(y, seed, logPrior) {
    KERNEL <- asKernel(function(p) {
      product <- 1
      for (term in dnorm(y, p[1], p[2])) product <- product * term
      log(product) + logPrior(p[1])
    })
    seeded(seed, autoMit(KERNEL, c(m = 50, s = 10), lower = c(s = 0)))
  }
  y <- seeded(34, rnorm(199, 50, 10))
  for (seed in c(3, 9, 14, 17)) expectDistrusted(fitOf(y, seed, function(m) dnorm(m, 50, 5, log = TRUE)), "log = TRUE")
  # The likelihood's top is one or two times the smallest double.
  z <- c(scale(y)) * sqrt(199 / 198)
  for (top in c(-744.3, -743.6)) {
    spread <- exp((sum(dnorm(z, log = TRUE)) - top) / 199)
    expectDistrusted(fitOf(49.3 + spread * z, 1, function(m) 0), "log = TRUE")
  }
})

test_that("a model's own steps and walls are no rounding", {
  counts <- seeded(1, rpois(60, rep(c(3, 5), each = 30)))
  changePoint <- asKernel(function(p) {
    if (abs(p - 30) > 29) -Inf else sum(dpois(counts, ifelse(1:60 < p, 3, 5), log = TRUE))
  })
  exact <- log(sum(exp(changePoint(matrix(1:58 + 0.5)))))
  for (seed in 1:3) {
    run <- withWarnings(seeded(seed, autoMit(changePoint, 25.5)))
    expect_false("admitr_numerical" %in% run$warnings)
    expectWithin(logEvidence(run$value)$estimate, exact, logEvidence(run$value)$se)
  }
})

test_that("a slow tail at a bound is proper, and one that doubles cannot hold is named", {
  fitOf <- function(a) seeded(1, autoMit(asKernel(function(p) -3 * p + dgamma(p, a, a, log = TRUE)), 1, lower = 0))
  expect_silent(fit <- fitOf(0.03))
  expectWithin(logEvidence(fit)$estimate, 0.03 * log(0.03 / 3.03), logEvidence(fit)$se)
  expect_identical(withWarnings(fitOf(0.001))$warnings, "admitr_rounding")
  expect_warning(seeded(1, autoMit(asKernel(function(p) -3 * p - log(p)), 1, lower = 0)), class = "admitr_improper")
})

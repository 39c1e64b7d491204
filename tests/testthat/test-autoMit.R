for (name in names(targets)) {
  test_that(paste("the defaults solve", name), {
    skip_on_cran()
    expectSolved(targets[[name]], autoFloors[name, "share"], autoFloors[name, "evaluations"])
  })
}

test_that("the defaults solve real posteriors, and warn of a funnel", {
  skip_on_cran()
  real <- posteriors()
  for (name in setdiff(names(real), "schoolsFunnel10")) expectSolved(real[[name]], 0.8, 8e4, seeds = 1)
  score <- seeded(1, scoreFit(real$schoolsFunnel10, fitTarget(real$schoolsFunnel10)))
  expect_true(score[["warned"]] == 1 || max(score[c("logZ", "mean")]) < 0.05)
})

test_that("a Gaussian ends early with one component and its defence, from 1 to 50 dimensions", {
  skip_on_cran()
  for (d in c(1, 3, 50)) {
    counter <- countingKernel(standardNormal)
    fit <- seeded(d, autoMit(counter$KERNEL, rep(30, d)))
    expect_identical(unname(fit$mit$df[-1]), 1)
    expect_equal(fit$evaluations, sum(counter$rows()))
    expect_lt(fit$evaluations, 3e4 + 500 * d)
    expect_gt(diagnoseIS(fit)$ESS, 9700)
    expectWithin(logEvidence(fit)$estimate, d / 2 * log(2 * pi), logEvidence(fit)$se)
  }
})

test_that("neither the units nor the kernel's constant matter", {
  units <- c(1e-6, 1e6)
  KERNEL <- function(x, log = TRUE) targets$fourModes2$KERNEL(t(t(x) / units)) + 1500
  fit <- seeded(1, autoMit(KERNEL, units))
  expect_identical(nrow(fit$modes), 4L)
  expectWithin(logEvidence(fit)$estimate, 1500, logEvidence(fit)$se)
  expectWithin(summary(fit)$mean, targets$fourModes2$mean * units, summary(fit)$NSE)
})

test_that("walls work without bounds, and a start may lie on a bound", {
  skip_on_cran()
  halfNormal <- function(x, log = TRUE) ifelse(x[, 1] >= 0 & x[, 2] >= 0, standardNormal(x), -Inf)
  set.seed(1)
  for (fit in list(autoMit(halfNormal, c(1, 1)), autoMit(halfNormal, c(0, 0), lower = 0))) {
    expectWithin(summary(fit)$mean, sqrt(2 / pi), summary(fit)$NSE)
    expectWithin(logEvidence(fit)$estimate, log(pi / 2), logEvidence(fit)$se)
    expect_gt(diagnoseIS(fit)$ESS, 8000)
  }
  expect_identical(fit$mit$lower, c(0, 0))
})

test_that("the final sample is fresh, and its errors are calibrated", {
  skip_on_cran()
  gamma3 <- function(x, log = TRUE) dgamma(x[, 1], 3, log = TRUE)
  set.seed(1)
  fits <- replicate(100, autoMit(gamma3, 1, lower = 0, N = 2000), simplify = FALSE)
  expect_equal(fits[[1]]$sample$logWeights, gamma3(fits[[1]]$sample$draws) - dMit(fits[[1]]$sample$draws, fits[[1]]))
  expectRate(sapply(fits, function(fit) with(estimateIS(fit), abs(ghat - 3) < 1.96 * NSE)), 0.95)
  expectRate(sapply(fits, function(fit) with(logEvidence(fit), abs(estimate) < 1.96 * se)), 0.95)
})

test_that("new observations cost at most half a cold start, and give the predictive likelihood", {
  skip_on_cran()
  pima <- readPima()
  set.seed(1)
  before <- autoMit(probitKernel(pima[1:180, ]), numeric(5))
  warm <- autoMit(probitKernel(pima[1:200, ]), mit = before)
  expect_lte(warm$evaluations, autoMit(probitKernel(pima[1:200, ]), numeric(5))$evaluations / 2)
  expect_gt(diagnoseIS(warm)$ESS, 9500)
  predictive <- estimateIS(before, function(beta) exp(probitKernel(pima[181:200, ])(beta)))
  error <- sqrt((predictive$NSE / predictive$ghat)^2 + logEvidence(warm)$se^2 + logEvidence(before)$se^2)
  expectWithin(logEvidence(warm)$estimate - logEvidence(before)$estimate, log(predictive$ghat), error)
})

test_that("a mixture names its defensive component, and a warm start drops that one alone", {
  fit <- seeded(1, autoMit(standardNormal, 0))
  expect_identical(attr(fit$mit, "defensive"), "cmp2")
  expect_identical(c(defenceOf(fit), defenceOf(fit$mit)), c(2L, 2L))
  expect_length(defenceOf(Mit(c(0.98, 0.02), c(0, 50), 1, df = c(30, 1))), 0)
  defended <- pmc(standardNormal, studentMit(), iterations = 1, scheme = mixtureScheme(defensive = 0.2))
  expect_identical(defenceOf(defended), 2L)
  expect_identical(defenceOf(readRDS(test_path("fixtures", "results-0.1.0.rds"))$results$auto), 2L)
})

test_that("an earlier fit that is far off or lacks a mode does no harm", {
  set.seed(1)
  for (mit in list(Mit(1, rep(500, 10), diag(10)), Mit(1, rep(2, 10), diag(10)))) {
    fit <- autoMit(targets$twoModes10$KERNEL, mit = mit)
    expectWithin(logEvidence(fit)$estimate, 0, logEvidence(fit)$se)
  }
})

test_that("the budget is a hard limit that warns, and the result can be continued", {
  skip_on_cran()
  set.seed(1)
  for (budget in c(100, 777, 5000, 20000)) {
    counter <- countingKernel(targets$banana10$KERNEL)
    run <- withWarnings(autoMit(counter$KERNEL, targets$banana10$mu0, maxEvaluations = budget))
    expect_lte(sum(counter$rows()), budget)
    expect_identical(run$warnings, "admitr_budget")
    expect_match(printed(run$value), "unfinished")
    expect_match(printed(summary(run$value)), "unfinished")
  }
  more <- withWarnings(autoMit(counter$KERNEL, mit = run$value))$value
  expect_lt(abs(logEvidence(more)$estimate - targets$banana10$logZ), 0.05)
})

test_that("improper targets warn", {
  skip_on_cran()
  improper <- list(
    unused = function(x, log) -0.5 * x[, 1]^2, ridge = function(x, log) -0.5 * (x[, 1] + x[, 2])^2,
    rising = function(x, log) x[, 1] - x[, 2]^2, flat = function(x, log) numeric(nrow(x)),
    separated = function(x, log) plogis(x[, 1], log.p = TRUE) - x[, 2]^2,
    slow = function(x, log) -log1p(abs(x[, 1])) - x[, 2]^2,
    plateau = function(x, log) base::log(exp(-x[, 1]^2) + 1e-5) - x[, 2]^2
  )
  set.seed(1)
  for (KERNEL in improper) expect_warning(autoMit(KERNEL, c(1, 1)), "proper prior", class = "admitr_improper")
  expect_warning(autoMit(function(x, log) -base::log(x[, 1]), 1, lower = 0), class = "admitr_improper")
  expect_silent(autoMit(function(x, log) dcauchy(x[, 1], log = TRUE), 1))
  expect_silent(autoMit(function(x, log) dgamma(x[, 1], 0.2, log = TRUE), 1, lower = 0))
})

test_that("more modes than it can hold warn", {
  skip_on_cran()
  eggBox <- function(x, log = TRUE) 20 * rowSums(cos(x)) - rowSums(x^2) / 3000
  expect_warning(seeded(1, autoMit(eggBox, c(1, 1))), class = "admitr_many_modes")
})

test_that("results print, plot and repeat on any thread count", {
  expectSameForThreads(function() autoMit(gelmanMeng, c(0, 0.1)))
  fit <- autoMit(gelmanMeng, c(a = 0, b = 0.1))
  expect_identical(rownames(summary(fit)), c("a", "b"))
  expect_match(printed(fit), "kernel evaluations.*can be trusted")
  for (type in c("sample", "trace", "mixture")) expectPlot(plot(fit, type = type))
})

test_that("bad input names the argument", {
  expectRefusal(autoMit(standardNormal), "`mu0`")
  expectRefusal(autoMit(standardNormal, -1, lower = 0), "`mu0`")
  expectRefusal(autoMit(function(x, log) rep(-Inf, nrow(x)), 1), "`mu0`")
  expectRefusal(autoMit(standardNormal, 1, N = 1e4, maxEvaluations = 5000), "`maxEvaluations`")
  expectRefusal(autoMit(standardNormal, 1, mit = studentMit(2)), "`mit`")
  expectRefusal(autoMit(standardNormal, 1, lower = 0, mit = studentMit(1)), "`mit`")
  expect_error(autoMit(function(x, log) ifelse(x[, 1] > 2, Inf, -x[, 1]^2), 0), class = "admitr_bad_kernel")
})

test_that("data that R would match to admitr's own arguments do not go astray", {
  KERNEL <- function(x, mu, N = 1, log = TRUE) -0.5 * N * (x[, 1] - mu)^2
  expectRefusal(autoMit(KERNEL, 1, mu = 5), "`mu`.*abbreviates")
  expectRefusal((function(...) autoMit(KERNEL, 1, ...))(mu = 5), "`mu`.*abbreviates")
  expect_equal(summary(seeded(1, autoMit(KERNEL, mu0 = 1, mu = 5)))$mean, 5, tolerance = 0.01)
  expectRefusal(autoMit(function(x, K, log) -K * x^2, 1, K = 5), "`K` abbreviates `KERNEL`")
  expect_warning(pmc(KERNEL, studentMit(), mu = 0, N = 500), class = "admitr_captured_argument")
})

test_that("named bounds go to their parameters", {
  KERNEL <- function(x, log = TRUE) dgamma(x[, "s"], 3, log = TRUE) + dnorm(x[, "m"], -1, log = TRUE)
  for (lower in list(c(s = 0), c(m = -Inf, s = 0))) {
    fit <- seeded(1, autoMit(KERNEL, c(s = 1, m = 1), lower = lower))
    expectWithin(summary(fit)$mean, c(3, -1), summary(fit)$NSE)
  }
  expectRefusal(autoMit(KERNEL, c(s = 1, m = 1), lower = c(sd = 0)), "`lower`")
  expectRefusal(autoMit(KERNEL, c(m = 1, s = 1), mit = fit), "`mu0`")
  expect_identical(Mit(1, c(a = 0, b = 0), diag(2), upper = c(b = 1))$upper, c(Inf, 1))
})

test_that("mass that rounding hides at a bound warns", {
  skip_on_cran()
  set.seed(1)
  beta <- function(x, log = TRUE) dbeta(x[, 1], 20.1, 0.1, log = TRUE)
  expect_warning(autoMit(beta, 0.5, lower = 0, upper = 1), class = "admitr_rounding")
  expect_warning(autoMit(standardNormal, 1, lower = -1e20, upper = 1e20), class = "admitr_rounding")
  expect_silent(autoMit(standardNormal, 1, lower = -1e6, upper = 1e6))
})

test_that("a start on the axis of a funnel does not make it improper", {
  skip_on_cran()
  schools <- eightSchools(centred = TRUE)
  fit <- seeded(1, fitTarget(replace(schools, "mu0", list(c(0, 1, numeric(8))))))
  expect_false(fit$ending == "improper")
  expect_lt(abs(logEvidence(fit)$estimate - schools$logZ), 0.1)
})

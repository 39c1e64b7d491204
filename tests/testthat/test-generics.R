skip_if_not_installed("mvtnorm")

x <- seeded(1, matrix(rnorm(4e4, sd = 2), ncol = 2, dimnames = list(NULL, c("a", "b"))))
target <- matrix(c(1, 0.6, 0.6, 1), 2)
logWeights <- mvtnorm::dmvnorm(x, c(1, 0), target, log = TRUE) - rowSums(dnorm(x, sd = 2, log = TRUE))
sample <- weightedSample(x, logWeights)

test_that("the generics respect the weights", {
  expected <- cov.wt(x, exp(logWeights), method = "ML")
  expect_equal(coef(sample), expected$center)
  expect_equal(vcov(sample), expected$cov)
  error <- 1 / sqrt(diagnoseIS(sample)$ESS)
  expectWithin(pnorm(confint(sample, level = 0.8) - 1:0), rep(c(0.1, 0.9), each = 2), 0.3 * error)
  expect_identical(dimnames(confint(sample, "b")), list("b", c("2.5 %", "97.5 %")))
  expect_identical(quantile(sample, 0.5)[, 1], setNames(summary(sample)$`50%`, c("a", "b")))
  set.seed(1)
  for (draws in list(as.matrix(sample), as.data.frame(sample))) expectWithin(colMeans(draws), 1:0, 1.5 * error)
  expect_identical(dim(as.matrix(sample, N = 7)), c(7L, 2L))
  expect_equal(weightedSample(as.data.frame(sample, weighted = TRUE)), sample)
  expectRefusal(confint(sample, level = 95), "`level`")
  expectRefusal(confint(sample, "c"), "`parm`")
})

test_that("tiny weights survive the way to posterior and back", {
  skip_if_not_installed("posterior")
  low <- weightedSample(x, logWeights - 1e5, rep(1:20, 1000))
  for (convert in list(posterior::as_draws, posterior::as_draws_df)) {
    draws <- convert(low, weighted = TRUE)
    expect_equal(weights(draws), weights(low), ignore_attr = TRUE)
    expect_equal(logEvidence(weightedSample(draws)), logEvidence(low))
  }
})

test_that("many posteriors and fitted mixtures have those that make sense", {
  fit <- seeded(1, fitRates(list(a = 1:3, b = 2:5), N = 1000))
  expect_identical(coef(fit), fit$ghat)
  expect_equal(c(confint(fit)), c(fit$quantiles[, , c(1, 3)]))
  expectRefusal(confint(fit, level = 0.9), "probs = c\\(0.05, 0.95\\)")
  for (upper in c(Inf, 6)) {
    fit <- seeded(1, fitMit(faithful$eruptions, 2, upper = upper))
    mass <- integrate(dMit, -5, quantile(fit, 0.3), mit = fit$mit, log = FALSE)$value
    expect_equal(mass, 0.3, tolerance = 1e-5)
  }
})

test_that("printing follows the decimal mark and the digits", {
  results <- readRDS(test_path("fixtures", "results-0.1.0.rds"))$results
  results <- c(results[c("sample", "auto", "mixturePmc", "fitMit", "modes", "repeated", "scheme")], list(sample))
  withr::with_options(list(OutDec = ","), {
    for (x in results) expect_false(grepl("[0-9]\\.[0-9]", expect_silent(printed(x))))
  })
  mean <- coef(sample)[[1]]
  expect_output(print(sample, digits = 8), format(mean, digits = 8), fixed = TRUE)
  withr::with_options(list(digits = 10), expect_output(print(sample), format(mean, digits = 7), fixed = TRUE))
})

test_that("model probabilities and their errors are right near -1e5", {
  sampleOf <- function(logZ) weightedSample(1:400, logZ + rnorm(400, -0.125, 0.5))
  set.seed(1)
  runs <- replicate(200, simplify = FALSE, {
    compareEvidence(a = sampleOf(-1e5), b = sampleOf(-1e5 + 1), c = sampleOf(-1e5 - 1), prior = c(b = 1, a = 2, c = 1))
  })
  expect_identical(rownames(runs[[1]]), c("a", "b", "c"))
  truths <- list(probability = proportions(c(2, exp(1), exp(-1))), logBayesFactor = c(-1, 0, -2))
  errors <- c(probability = "seProbability", logBayesFactor = "seLogBayesFactor")
  for (part in names(truths)) {
    z <- sapply(runs, function(run) ((run[[part]] - truths[[part]]) / run[[errors[[part]]]])[c(1, 3)])
    expectWithin(rowMeans(z^2), 1, sqrt(2 / 200))
  }
  far <- sampleOf(-2e5)
  expect_identical(compareEvidence(list(sample, far))$probability, c(1, 0))
  expect_identical(rownames(compareEvidence(sample, far)), c("sample", "far"))
  expectRefusal(compareEvidence(sample), "two fits")
  expectRefusal(compareEvidence(sample, far, prior = 1), "`prior`")
})

test_that("a comparison carries warnings along, and sees flat priors", {
  set.seed(1)
  wild <- weightedSample(1:500, rnorm(500, sd = 6))
  expect_warning(table <- compareEvidence(sample, wild), "`wild`: The weights", class = "admitr_unreliable_weights")
  expect_match(printed(table), "unreliable")
  fitOf <- function(formula, data = cars, ...) autoMit(glmKernel(formula, gaussian, data, ...), N = 1000)
  expect_warning(compareEvidence(fitOf(dist ~ 1), fitOf(dist ~ speed)), "`speed`", class = "admitr_not_comparable")
  expect_warning(compareEvidence(fitOf(dist ~ 1), fitOf(dist ~ 1, cars[-1, ])), "different responses")
  expect_warning(compareEvidence(fitOf(dist ~ 1), fitOf(log(dist) ~ 1)), "different responses")
  expect_silent(compareEvidence(fitOf(dist ~ 1), fitOf(dist ~ speed, priorSd = c(Inf, 5))))
})

test_that("methods refuse what they cannot use, but not what R's own callers pass", {
  old <- readRDS(test_path("fixtures", "results-0.2.0.rds"))$results
  methods <- list(
    regression = c(coef, vcov, fitted, residuals, nobs, as.matrix, as.data.frame, loo::loo),
    fitMit = c(coef, logLik, nobs, as.data.frame), repeated = c(coef, as.matrix, as.data.frame),
    sample = NULL, anneal = NULL, mixturePmc = NULL, modes = NULL, scheme = NULL
  )
  for (name in names(methods)) {
    for (method in c(methods[[name]], print)) expectRefusal(method(old[[name]], pars = 1), "`pars`")
    expect_output(print(old[name], digits = 3, quote = FALSE))
  }
  for (x in old[c("regression", "fitMit", "repeated")]) {
    expect_identical(coef(x, complete = FALSE), coef(x))
    expect_identical(dim(data.frame(x)), dim(as.data.frame(x)))
  }
  expect_identical(rownames(as.data.frame(sample, c("p", "q"), N = 2)), c("p", "q"))
  expect_equal(fitted(old$regression, data.frame(speed = 0))[[1]], coef(old$regression)[[1]])
  expectRefusal(residuals(old$regression, "pearson"), "`type`")
})

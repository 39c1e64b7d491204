# Exercise 3.A: a chi-like target on the half-line, under a normal proposal.
chiLike <- function(x, log = TRUE) ifelse(x[, 1] > 0, 0.65 * log(abs(x[, 1])) - 0.5 * x[, 1]^2, -Inf)
wave <- function(x) 2 * sin(2 * pi * x / 3)

test_that("estimates and diagnostics equal their definitions", {
  set.seed(1)
  x <- cbind(a = rnorm(5000), b = 1e8 + rexp(5000))
  logWeights <- c(-Inf, 1500 + rnorm(4999))
  w <- proportions(exp(logWeights - 1500))
  sample <- weightedSample(x, logWeights)
  origin <- c(0, 1e8)
  offsets <- sweep(x, 2, origin)
  errors <- sweep(offsets, 2, colSums(w * offsets))
  nse <- sqrt(colSums(w^2 * errors^2))
  found <- estimateIS(sample)
  expectWithin(found$ghat - origin, colSums(w * offsets), c(1e-13, 1e8 * .Machine$double.eps))
  expectRelative(c(found$NSE, found$RNE), c(nse, colSums(w * errors^2) / 5000 / nse^2))
  expectRelative(
    unlist(diagnoseIS(sample)[c("N", "ESS", "perplexity", "CV")]),
    c(5000, 1 / sum(w^2), exp(-sum(w[-1] * log(w[-1]))) / 5000, sd(w) / mean(w)), 1e-12
  )
  expect_equal(weights(sample), w, tolerance = 1e-12)
  expect_equal(weights(sample, log = TRUE), log(w), tolerance = 1e-12)
  expect_equal(logEvidence(sample)$estimate, 1500 + log(mean(exp(logWeights - 1500))), tolerance = 1e-14)
  table <- summary(sample, probs = c(0, 0.1, 0.5, 1))
  expect_named(table, c("mean", "sd", "0%", "10%", "50%", "100%", "NSE", "RNE"))
  expectRelative(table$sd, sqrt(colSums(w * errors^2)))
  sorted <- order(x[-1, 1]) + 1
  expected <- x[sorted[c(1, findInterval(c(0.1, 0.5), cumsum(w[sorted])) + 1, 4999)], 1]
  expect_identical(unlist(table[1, 3:6], use.names = FALSE), expected)
})

test_that("Pareto k agrees with loo on light and heavy tails", {
  skip_if_not_installed("loo")
  set.seed(1)
  for (N in c(100, 3000, 2e5)) {
    for (sd in c(0.5, 1.2, 2, 5)) {
      x <- rnorm(N)
      logWeights <- dnorm(x, sd = sd, log = TRUE) - dnorm(x, log = TRUE)
      expected <- suppressWarnings(loo::psis(logWeights, r_eff = 1))$diagnostics$pareto_k
      expect_lt(abs(diagnoseIS(weightedSample(x, logWeights))$paretoK - expected), 1e-6)
    }
  }
})

test_that("exercise 3.A is right with the good proposal, and warns with the shifted one", {
  set.seed(1)
  expect_silent(sample <- sampleIS(1e6, chiLike, Mit(1, 0.8, 1.5)))
  estimate <- estimateIS(sample, wave)
  expectWithin(estimate$ghat, 0.769625, estimate$NSE)
  shifted <- Mit(1, 6, 1.5)
  for (sampler in list(sampleIS, AdMitIS, AdMitMH)) {
    expect_identical(withWarnings(sampler(1e4, chiLike, mit = shifted))$warnings, "admitr_unreliable_weights")
  }
  poor <- suppressWarnings(sampleIS(1e4, chiLike, shifted))
  expect_match(printed(poor), "do not trust")
  expect_match(printed(summary(poor)), "do not trust")
  expect_match(printed(sample), "can be trusted")
})

test_that("constant and nearly constant weights raise no warning", {
  set.seed(1)
  for (sd in c(1, 1 + 1e-12, 1.001, 1.02)) {
    for (N in c(10, 1e3, 1e5)) expect_silent(sampleIS(N, function(x, log) standardNormal(x / sd), Mit(1, 0, 1)))
  }
  expect_silent(sampleIS(1e4, function(x, log) ifelse(x > 0, standardNormal(x), -Inf), Mit(1, 0, 1)))
})

test_that("the log evidence and its error are calibrated", {
  skip_on_cran()
  cases <- list(
    list(KERNEL = standardNormal, mit = studentMit(3), logZ = 1.5 * log(2 * pi)),
    list(KERNEL = chiLike, mit = Mit(1, 0.8, 1.5), logZ = lgamma(0.825) - 0.175 * log(2)),
    list(KERNEL = function(x, log) log(x) - 3 * x, mit = Mit(1, -0.6, 0.6, 4, lower = 0), logZ = -2 * log(3))
  )
  set.seed(1)
  for (case in cases) {
    runs <- replicate(200, unlist(logEvidence(sampleIS(2000, case$KERNEL, case$mit))))
    z <- (runs["estimate", ] - case$logZ) / runs["se", ]
    expectRate(abs(z) < qnorm(0.975), 0.95)
    expectWithin(mean(z), 0, 1 / sqrt(200))
    expectWithin(sd(z), 1, 1 / sqrt(400))
  }
})

test_that("every resampling method is unbiased, and never picks weight zero", {
  skip_on_cran()
  w <- c(0, 0.05, 0.32, 0, 0.13, 0.5, 0)
  sample <- weightedSample(1:7, log(w))
  set.seed(1)
  for (method in c("systematic", "stratified", "residual", "multinomial")) {
    counts <- replicate(1000, tabulate(resampleIS(sample, 10, method), 7))
    expect_identical(sum(counts[w == 0, ]), 0L)
    expectWithin(rowMeans(counts)[w > 0], 10 * w[w > 0], sqrt(10 * w * (1 - w) / 1000)[w > 0])
    if (method == "systematic") expect_lt(max(abs(counts - 10 * w)), 1)
    if (method == "residual") expect_true(all(counts >= floor(10 * w)))
    if (method == "multinomial") expectWithin(var(counts[6, ]), 2.5, 2.5 * sqrt(2 / 1000))
  }
  draws <- resampleIS(weightedSample(1:1e4, numeric(1e4)))
  expect_identical(sort(draws), as.double(1:1e4))
  expectWithin(cor(draws, 1:1e4), 0, 0.01)
})

test_that("every sampler respects a mixture's bounds", {
  beta <- function(x, log) {
    stopifnot(x[, 1] > 0, x[, 1] < 1, x[, 2] < 2)
    dbeta(x[, 1], 2, 5, log = TRUE) + dexp(2 - x[, 2], log = TRUE)
  }
  mit <- Mit(1, c(-1, -0.5), diag(2), df = 3, lower = c(0, -Inf), upper = c(1, 2))
  set.seed(1)
  sample <- sampleIS(1e5, beta, mit)
  expectWithin(logEvidence(sample)$estimate, 0, logEvidence(sample)$se)
  estimate <- AdMitIS(1e5, beta, mit = mit)
  expectWithin(estimate$ghat, c(2 / 7, 1), estimate$NSE)
  batches <- rowsum(AdMitMH(1e5, beta, mit)$draws, rep(1:100, each = 1000)) / 1000
  expectWithin(colMeans(batches), c(2 / 7, 1), apply(batches, 2, sd) / 10)
  x <- c(-1, 0, 0.3, 7)
  expect_equal(dMit(x, Mit(1, 0.2, 4, lower = 0)), dlnorm(x, 0.2, 2, log = TRUE))
  expect_gt(ks.test(rMit(1e4, Mit(1, 0.2, 4, lower = 0)), plnorm, 0.2, 2)$p.value, 1e-3)
})

test_that("conversions apply the weights exactly once", {
  skip_if_not_installed("posterior")
  skip_if_not_installed("coda")
  set.seed(1)
  x <- rnorm(2e4, sd = 2)
  sample <- weightedSample(cbind(x), dnorm(x, 1, log = TRUE) - dnorm(x, sd = 2, log = TRUE))
  ess <- diagnoseIS(sample)$ESS
  for (draws in list(posterior::as_draws(sample), posterior::as_draws_df(sample), coda::as.mcmc(sample))) {
    expect_false(".log_weight" %in% colnames(draws))
    expect_equal(nrow(draws), round(ess))
    expectWithin(mean(as.data.frame(draws)$x), 1, sqrt(2 / ess))
  }
  weighted <- posterior::as_draws_df(sample, weighted = TRUE)
  expect_equal(weights(weighted), weights(sample))
  expect_identical(weightedSample(weighted), sample)
  expectRefusal(weightedSample(weighted, sample$logWeights), "twice")
})

test_that("a sample prints on one screen", {
  sample <- weightedSample(matrix(rnorm(5e4), 1000), numeric(1000))
  lines <- capture.output(print(sample))
  expect_lte(length(lines), 24)
  expect_match(printed(weightedSample(1:4, log(1:4))), "Log evidence 0.9163 ")
  expect_lte(max(nchar(lines)), 80)
})

test_that("bad samples get errors that name the argument", {
  expectRefusal(weightedSample(1:3, c(0, 0)), "`logWeights`")
  expectRefusal(weightedSample(1:2, c(0, NaN)), "`logWeights`")
  expectRefusal(weightedSample(1:2, c(-Inf, -Inf)), "`logWeights`")
  expectRefusal(weightedSample(c(1, NA), c(0, 0)), "`draws`.*row 2")
  expectRefusal(estimateIS(1:3), "`x`.*sampleIS")
  expectRefusal(estimateIS(weightedSample(1:3, 1:3), mean), "`G`")
  expectRefusal(resampleIS(weightedSample(1:3, 1:3), 2, "bootstrap"), "`method`")
})

test_that("errors scale with tiny and huge values of G, and plain weights are noticed", {
  sample <- seeded(1, sampleIS(1000, standardNormal, studentMit()))
  plain <- estimateIS(sample, exp)
  for (unit in c(1e-200, 1e200)) expect_equal(estimateIS(sample, function(x) unit * exp(x))$NSE / unit, plain$NSE)
  expect_warning(weightedSample(sample$draws, weights(sample)), class = "admitr_plain_weights")
})

test_that("a printout gives the bound of nearly equal weights in place of a large Pareto k", {
  x <- seeded(1, rnorm(4000))
  pareto <- ppoints(4000)^-1
  bounded <- weightedSample(x, log1p(pareto / 1e4))
  expect_gt(diagnoseIS(bounded)$paretoK, 0.7)
  expect_match(printed(bounded), "no weight above 1.8 times the mean, so Pareto k does not count")
  expect_match(printed(weightedSample(x, log(pareto))), "Pareto k [01][.][0-9]+[.] ")
  expect_no_match(weightsLegend(diagnoseIS(bounded)), "k =")
  expect_match(weightsLegend(diagnoseIS(weightedSample(x, log(pareto)))), "k = [01][.]")
})

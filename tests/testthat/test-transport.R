funnel <- funnelModel(60)

# A centred hierarchy in named blocks, with a bounded scale.
blocks <- local({
  y <- seeded(5, rnorm(40, 1, 1.6))
  f <- function(effect, mu, tau) sum(dnorm(y, effect, log = TRUE), dnorm(effect, mu, tau, log = TRUE)) - mu^2 / 50 - tau
  marginal <- function(h) {
    terms <- vapply(y, function(y) dnorm(y, h[, 1], sqrt(1 + exp(2 * h[, 2])), log = TRUE), h[, 1])
    rowSums(terms) - h[, 1]^2 / 50 - exp(h[, 2]) + h[, 2]
  }
  logZ <- latentModel(f, 40, marginal, list(seq(-1, 3, 0.05), seq(-12, 2, 0.05)))$logZ
  list(f = f, start = list(effect = numeric(40), mu = 0, tau = 1), logZ = logZ)
})

fitBlocks <- function(latent = NULL, ...) {
  autoMit(asKernel(blocks$f, parameters = blocks$start, latent = latent), lower = c(tau = 0), ...)
}

expectEvidence <- function(fit, logZ) {
  testthat::expect_null(fit$caution)
  testthat::expect_lt(abs(logEvidence(fit)$estimate - logZ), 4.5 * logEvidence(fit)$se)
}

test_that("the hyperparameters are found in centred and non-centred code, and the answers are exact", {
  set.seed(1)
  models <- list(
    funnel, funnelModel(60, isCentred = FALSE), logisticMixedModel(), countSeriesModel(),
    countSeriesModel(isCentred = FALSE)
  )
  for (k in seq_along(models)) {
    fit <- autoMit(models[[k]]$KERNEL, models[[k]]$mu0, N = 4000)
    expect_identical(fit$transport$hyperparameters, "k2")
    expectExact(fit, models[[k]])
    expect_gt(diagnoseIS(fit)$ESS, 2000)
    # A Gaussian model's weights depend on the hyperparameters alone, and others need some annealing.
    if (k <= 2) expect_lt(fit$transport$misfit, 1e-15) else expect_gt(fit$transport$steps, 0)
  }
})

test_that("they are found in densities written by hand, whatever their number of neighbours", {
  set.seed(1)
  rater <- sample(60, 400, TRUE)
  item <- sample(4, 400, TRUE)
  y <- rnorm(400, rnorm(60)[rater] + rnorm(4)[item])
  f <- function(mu, a, b, logPrecision) {
    squares <- c(sum(a^2), sum(b^2), sum((y - mu - a[rater] - b[item])^2))
    sum(c(30, 2, 200) * logPrecision - exp(logPrecision) * squares / 2 - logPrecision^2 / 2) - mu^2 / 200
  }
  start <- list(mu = 0, a = numeric(60), b = numeric(4), logPrecision = numeric(3))
  fit <- autoMit(asKernel(f, parameters = start), N = 2000)
  expect_identical(fit$transport$hyperparameters, paste0("logPrecision[", 1:3, "]"))
  expect_lt(fit$transport$misfit, 1e-15)

  # A scale for each group is too many, so those are latent.
  z <- matrix(rnorm(40 * 12), 40)
  scales <- function(p) sum(dnorm(z, p[1:40], exp(p[41:80]), log = TRUE), dnorm(p[-81], 0, exp(p[81]), log = TRUE))
  fit <- autoMit(asKernel(function(p) scales(p) - (p[81] + 1)^2), numeric(81), N = 2000)
  expect_identical(fit$transport$hyperparameters, "k81")
})

test_that("a dense constraint, a long mean, a kink and a wall keep the map and the answer", {
  skip_on_cran()
  set.seed(1)
  # Each is Gaussian in `u`, with the precision matrix `precision(s)`.
  check <- function(f, n, precision) {
    logMass <- function(s) -c(determinant(precision(s))$modulus) / 2 - n * log(s) + n * log(2 * pi) / 2
    logZ <- log(integrate(function(h) exp(vapply(exp(h), logMass, 0) - logMass(1) - 8 * h^2), -2, 2)$value) + logMass(1)
    fit <- autoMit(asKernel(function(p) f(p[-1], exp(p[1])) - n * p[1] - 8 * p[1]^2), numeric(n + 1), N = 2000)
    expect_lt(fit$transport$misfit, 1e-12)
    expectEvidence(fit, logZ)
  }
  D <- diff(diag(150))
  check(function(u, s) -sum((diff(u) / s)^2) / 2 - sum(u)^2 / 2, 150, function(s) crossprod(D) / s^2 + 1)
  X <- matrix(rnorm(300 * 30), 300) / 100
  centred <- crossprod(scale(X, scale = FALSE))
  check(function(u, s) -sum((X %*% u - mean(X %*% u))^2, (u / s)^2) / 2, 30, function(s) centred + diag(30) / s^2)

  lasso <- function(p) sum(p[1] - exp(p[1]) * abs(p[-1]) - log(2)) + dnorm(p[1], log = TRUE)
  KERNEL <- asKernel(function(p) lasso(p) + sum(dnorm(p[-1], log = TRUE)))
  each <- function(rate) rate * exp(rate^2 / 2 + pnorm(-rate, log.p = TRUE)) / dnorm(0)
  logZ <- log(integrate(function(h) dnorm(h) * each(exp(h))^26, -3, 7)$value) + 26 * dnorm(0, log = TRUE)
  expectEvidence(autoMit(KERNEL, numeric(27)), logZ)

  walled <- function(effect, mu, tau) if (tau <= 0) -Inf else blocks$f(effect, mu, tau)
  fit <- autoMit(asKernel(walled, parameters = blocks$start), N = 4000)
  expect_identical(fit$method, "transport")
  expectEvidence(fit, blocks$logZ)
})

test_that("`latent` overrides the split, and a wrong one costs only time", {
  skip_on_cran()
  set.seed(1)
  fit <- fitBlocks("effect", N = 2000)
  expect_identical(fit$transport$hyperparameters, c("mu", "tau"))
  expectEvidence(fit, blocks$logZ)
  expect_identical(fitBlocks(FALSE, N = 500)$method, "annealing")
  # The scale among the latent values makes a deliberately bad map.
  for (latent in list(c("effect", "tau"), c("effect", "mu", "tau"), c(1:35, 41))) {
    run <- withWarnings(fitBlocks(latent, N = 2000))
    if (length(run$warnings) == 0) expectEvidence(run$value, blocks$logZ) else expect_false(is.null(run$value$caution))
  }
  expectRefusal(fitBlocks("effects"), "`latent` must be names or numbers .* there is no `effects`")
  expectRefusal(fitBlocks("mu"), "`latent` leaves 41 hyperparameters")
  expectRefusal(asKernel(sum, latent = TRUE), "`latent` must be NULL")
  expectRefusal(autoMit(asKernel(funnel$f, latent = "u"), funnel$mu0), "`latent` must be names or numbers")
  compiled <- compileKernel(asKernel(blocks$f, parameters = blocks$start, latent = "effect"))
  expect_identical(autoMit(compiled, unlist(unname(blocks$start)), N = 500)$transport$hyperparameters, c("mu", "tau"))
})

test_that("separate modes are found, in the hyperparameters and in the latent values", {
  skip_on_cran()
  set.seed(1)
  y <- rnorm(40, 0, 2)
  # The scale's sign is free.
  f <- function(p) sum(dnorm(y, p[1] * p[-1], log = TRUE), dnorm(p[-1], log = TRUE), dnorm(p[1], 0.5, 2, log = TRUE))
  marginal <- function(s) vapply(s, function(s) exp(sum(dnorm(y, 0, sqrt(1 + s^2), log = TRUE)) + 80), 0)
  sides <- vapply(c(-1, 1), function(side) integrate(function(s) marginal(s) * dnorm(side * s, 0.5, 2), 0, 8)$value, 0)
  fit <- autoMit(asKernel(f), c(1, numeric(40)))
  expect_identical(c(fit$method, nrow(fit$modes)), c("transport", "2"))
  expectEvidence(fit, log(sum(sides)) - 80)
  share <- estimateIS(fit, function(x) x[, 1] > 0)
  expect_lt(abs(share$ghat - sides[2] / sum(sides)), 4 * share$NSE)

  # One latent value is seen only by its square, which doubles the mass.
  mirrored <- function(p) funnel$f(p[-1]) + log(dnorm(p[1], 6) + dnorm(p[1], -6))
  fit <- autoMit(asKernel(mirrored), c(6, funnel$mu0), N = 1000)
  expect_lt(abs(logEvidence(fit)$estimate - funnel$logZ - log(2)), 0.25)
  large <- function(p) sum(dnorm(p[-(1:2)], 0, exp(p[2]), log = TRUE)) - p[2]^2 + log(dnorm(p[1], 6) + dnorm(p[1], -6))
  expect_warning(autoMit(asKernel(large), c(6, numeric(2000)), N = 200), class = "admitr_many_modes")
})

test_that("an improper hierarchy is called so, and mass past the digits of a double is reported", {
  set.seed(1)
  y <- rnorm(50)
  centred <- function(p) sum(dnorm(y, p[-(1:2)], log = TRUE), dnorm(p[-(1:2)], p[1], exp(p[2]), log = TRUE))
  improper <- list(
    centred, function(p) sum(dnorm(y, p[1] + exp(p[2]) * p[-(1:2)], log = TRUE), dnorm(p[-(1:2)], log = TRUE)),
    # A common shift of the effects and their mean changes nothing.
    function(p) sum(dnorm(y, p[-(1:2)] - p[1], log = TRUE), dnorm(p[-(1:2)], p[1], exp(p[2]), log = TRUE)) - p[2]^2,
    # Separated data, under a flat prior.
    function(p) sum(plogis(p[1] + p[-(1:2)], log.p = TRUE), dnorm(p[-(1:2)], 0, exp(p[2]), log = TRUE)) - p[2]^2
  )
  for (f in improper) expect_warning(autoMit(asKernel(f), numeric(52), N = 1000), class = "admitr_improper")
  slow <- asKernel(function(p) centred(p) + 0.02 * p[2] - exp(p[2]))
  expect_warning(autoMit(slow, numeric(52), N = 1000), class = "admitr_rounding")
  # About a mean of zero doubles resolve any scale, and the compiled density ends first.
  aboutZero <- function(p) centred(c(0, p))
  expect_warning(autoMit(asKernel(aboutZero), numeric(51), N = 1000), class = "admitr_improper")
  vague <- asKernel(function(p) aboutZero(p) + dnorm(p[1], 0, 100, log = TRUE))
  expect_warning(autoMit(vague, numeric(51), N = 1000), class = "admitr_rounding")
})

test_that("bad values count by the mass of their hyperparameters, and not by the density", {
  skip_on_cran()
  y <- seeded(1, rnorm(200, 0, 1.1))
  # The density varies by hundreds among typical draws, and falls by less on the way to the NaN.
  failingPast <- function(edge) {
    asKernel(function(p) {
      sum(dnorm(y, p[-(1:2)], log = TRUE), dnorm(p[-(1:2)], 0, exp(p[1]), log = TRUE), dnorm(p[1:2], -1, log = TRUE)) +
        dnorm(p[2] * p[3], 0, 100, log = TRUE) + 0 * sqrt(edge - p[2])
    }, latent = 3:202)
  }
  for (seed in 1:3) expect_silent(seeded(seed, autoMit(failingPast(10), c(0, -1, numeric(200)), N = 4000)))
  expect_match(withWarnings(autoMit(failingPast(0), c(0, -1, numeric(200)), N = 4000))$warnings, "admitr_", all = FALSE)
})

test_that("the map does not go on through a wall that few points near the start have met", {
  y <- seeded(1, rnorm(40, 0, 2))
  # Past the wall the same formula would rise for ever.
  walled <- function(p) {
    if (p[1] <= 0) {
      return(-Inf)
    }
    sum(dnorm(y, p[1] * p[-1], log = TRUE), dnorm(p[-1], log = TRUE)) - p[1]
  }
  marginal <- function(s) vapply(s, function(s) exp(sum(dnorm(y, 0, sqrt(1 + s^2), log = TRUE)) - s + 80), 0)
  for (seed in 1:3) {
    fit <- expect_silent(seeded(seed, autoMit(asKernel(walled), c(1, numeric(40)), N = 2000)))
    expectEvidence(fit, log(integrate(marginal, 0, 8)$value) - 80)
  }
})

test_that("the result is an ordinary fit, the same for any thread count, which can be saved and continued", {
  expectSameForThreads(function() fitBlocks(N = 1000))
  expectSameForThreads(function() autoMit(logisticMixedModel()$KERNEL, numeric(42), N = 1000))
  set.seed(1)
  fit <- fitBlocks(N = 2000)
  mixture <- autoMit(function(x, log) -rowSums(x^2), c(0, 0), N = 100)
  expect_length(setdiff(c(names(mixture), names(mixture$trace)), c(names(fit), names(fit$trace))), 0)
  expect_output(print(fit), "sampling through the Laplace map of 41 latent values.*\nHyperparameters: tau[.]")
  expect_output(print(fit), "RNE\ntau .*\neffect\\[1\\] ")
  expect_true(all(fit$sample$draws[, "tau"] > 0) && all(rMit(5, fit$transport$mit) > 0) && ncol(rMit(5, fit)) == 42)
  file <- withr::local_tempfile()
  saveRDS(fit, file)
  expect_identical(readRDS(file), fit)
  KERNEL <- asKernel(blocks$f, parameters = blocks$start)
  expectEvidence(autoMit(KERNEL, mit = readRDS(file), N = 2000), blocks$logZ)
  withr::local_pdf(NULL)
  for (type in c("sample", "trace", "intervals")) expect_identical(plot(fit, type = type), fit)
  for (limit in c(3000, 20000, 60000)) {
    expect_lte(suppressWarnings(fitBlocks(maxEvaluations = limit))$evaluations, limit)
  }
  withr::local_options(admitr.compile = FALSE)
  expect_false(suppressWarnings(fitBlocks(maxEvaluations = 3000))$method == "transport")
})

test_that("thousands of parameters need no mixture, and past the limits the call is refused", {
  skip_on_cran()
  model <- funnelModel(2500)
  set.seed(1)
  fit <- autoMit(model$KERNEL, model$mu0, N = 1000)
  expect_null(fit$mit)
  expectExact(fit, model)
  expectExact(autoMit(model$KERNEL, mit = fit, N = 1000), model)
  printed <- capture.output(summary(fit))
  expect_true(length(printed) < 30 && startsWith(printed[2], "k2 ") && nrow(summary(fit)) == 2502)
  expectRefusal(sampleIS(10, model$KERNEL, fit), "Pass it to autoMit")
  expectRefusal(annealIS(model$KERNEL, mit = fit), "the limit is 2,000")
  expectRefusal(autoMit(asKernel(model$f, latent = FALSE), model$mu0), "Leave out `latent = FALSE`")
  expectRefusal(autoMit(model$KERNEL, numeric(100001)), "the limit is 100,000")
  expect_identical(c(checkBudget(1e4, NULL, 2e4, TRUE)$N, checkBudget(1e4, NULL, 1e5, TRUE)$N), c(2500, 1000))
  # With no hyperparameters the map is one Laplace approximation.
  expectEvidence(autoMit(asKernel(function(x) -sum(x^2) / 2), numeric(2001), N = 200), 2001 * log(2 * pi) / 2)
})

test_that("intervals for the means and the evidence cover 95%", {
  skip_on_cran()
  for (model in latentCoverageModels()) {
    z <- vapply(1:200, function(seed) {
      unlist(zScores(seeded(seed, suppressWarnings(autoMit(model$KERNEL, model$mu0, N = 1000))), model))
    }, numeric(3))
    for (k in 1:3) expectRate(abs(z[k, ]) < 1.96, 0.95)
  }
})

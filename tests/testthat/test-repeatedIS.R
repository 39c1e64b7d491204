test_that("the defaults keep 99% of 1,000 data sets within four NSE", {
  skip_on_cran()
  datasets <- seeded(1, countData(1000))
  fit <- fitRates(datasets)
  exact <- exactRate(datasets)
  expect_gte(mean(abs(fit$ghat - exact$mean) < 4 * fit$NSE), 0.99)
  expect_gte(mean(abs(fit$diagnostics$logEvidence - exact$logZ) < 4 * fit$diagnostics$se), 0.99)
  expectWithin(fit$sd, sqrt(exact$shape) / exact$rate, fit$NSE, 5)
  # The share of the posterior below an estimated quantile has a binomial error.
  below <- pgamma(fit$quantiles[, 1, "97.5%"], exact$shape, exact$rate)
  expectWithin(below, 0.975, sqrt(0.975 * 0.025 / fit$diagnostics$ESS), 6)
  expect_lt(object.size(fit), 3e5)
  skip_if_not_installed("cluster")
  means <- sapply(datasets, mean)
  cost <- function(medoids) sum(apply(abs(outer(means, medoids, `-`)), 1, min))
  # Both are local optima of one cost.
  expect_lt(cost(means[fit$references[1:10]]), 1.1 * cost(c(cluster::pam(means, 10)$medoids)))
})

test_that("95% intervals cover at their rate over repeated runs, also for sticky chains", {
  skip_on_cran()
  # A stationary Gaussian AR(1) mapped to the exact posterior: twenty draws are worth one.
  sticky <- function(y) {
    z <- stats::filter(rnorm(5000, sd = sqrt(1 - 0.9^2)), 0.9, "recursive", init = rnorm(1))
    cbind(qgamma(pnorm(c(z)), sum(y) + 0.01, length(y) + 0.01))
  }
  set.seed(1)
  runs <- runCount(quick = 20, long = 80)
  designs <- list(list(N = 2000), list(sampler = sticky), list(sampler = sticky, strategy = "modulated"))
  covered <- sapply(designs, function(options) {
    replicate(runs, {
      datasets <- countData(25)
      fit <- suppressWarnings(do.call(fitRates, c(list(datasets, M = 5, minESS = 50), options)))
      mean(abs(fit$ghat - exactRate(datasets)$mean) < 1.96 * fit$NSE)
    })
  })
  # A run's data sets share their errors, so its coverage is too skewed for one design to show its spread.
  expectWithin(colMeans(covered), 0.95, sqrt(mean(apply(covered, 2, var)) / runs), 3.3)
})

test_that("each criterion beats a random choice by far", {
  skip_on_cran()
  datasets <- seeded(1, countData(60))
  error <- function(...) {
    fit <- suppressWarnings(fitRates(datasets, sampler = rateDraws, minESS = 0, ...))
    mean((fit$ghat - exactRate(datasets)$mean)^2)
  }
  fixed <- vapply(1:10, function(m) error(strategy = "fixed", references = m), 0)
  for (criterion in c("L1", "KL", "variance")) {
    # References chosen at random would have the mean of the fixed errors.
    modulated <- error(strategy = "modulated", criterion = criterion, references = 1:10)
    expect_lt(modulated, mean(fixed) / 10)
  }
})

test_that("criteria and estimates equal the formulas, whatever the kernel's constant", {
  set.seed(1)
  datasets <- countData(12)
  draws <- lapply(datasets[1:4], rateDraws, N = 700)
  G <- function(theta) cbind(rate = theta[, 1], inverse = theta[, 1]^-6)
  formulas <- list(
    L1 = function(w, g) sum(abs(w / sum(w) - 1 / length(w))),
    KL = function(w, g) sum(w / sum(w) * log(w)) - log(mean(w)),
    variance = function(w, g) apply(abs(g) * w, 2, function(u) (max(u) - min(u)) / sum(u))
  )
  weight <- function(k, m) exp(poissonRate(draws[[m]], datasets[[k]]) - poissonRate(draws[[m]], datasets[[m]]))
  shifted <- function(theta, y, log = TRUE) poissonRate(theta, y) + 1500 * y[1] - 700
  for (criterion in names(formulas)) {
    for (KERNEL in list(poissonRate, shifted)) {
      fit <- suppressWarnings(repeatedIS(
        KERNEL, datasets,
        G = G, strategy = "modulated", criterion = criterion, references = 1:4, draws = draws, minESS = 0,
        lower = 0, subsample = Inf
      ))
      for (k in c(2, 7, 12)) {
        expected <- do.call(rbind, lapply(1:4, function(m) formulas[[criterion]](weight(k, m), G(draws[[m]]))))
        expect_equal(c(fit$criteria[k, , ]), c(expected), tolerance = 1e-9)
        m <- fit$chosen[k, "inverse"]
        expect_equal(expected[m, ncol(expected)], min(expected[, ncol(expected)]), ignore_attr = TRUE)
        expect_equal(fit$ghat[k, "inverse"], weighted.mean(draws[[m]]^-6, weight(k, m)), ignore_attr = TRUE)
      }
    }
  }
})

test_that("a pool copes with references that do not overlap", {
  set.seed(1)
  datasets <- c(countData(4, 1), countData(4, 50), countData(4, 3000))
  fit <- suppressWarnings(fitRates(datasets, references = c(1, 5, 9), sampler = rateDraws, minESS = 0))
  expectRates(fit, datasets)
  expect_identical(fit$diagnostics$reference, rep(c(1L, 5L, 9L), each = 4))
})

test_that("a far outlier is promoted and comes out right, or is flagged without promotion", {
  skip_on_cran()
  datasets <- seeded(1, c(countData(30), list(rep(40, 20))))
  for (strategy in c("pooled", "modulated", "fixed")) {
    fit <- fitRates(datasets, references = 1:3, strategy = strategy, N = 4000)
    expect_true(fit$diagnostics$promoted[31])
    expect_identical(fit$diagnostics$reference[31], 31L)
    expect_gte(min(fit$diagnostics$ESS), 400)
    expectRates(fit, datasets)
  }
  run <- withWarnings(fitRates(datasets, references = 1:3, minESS = 0))
  expect_identical(run$warnings, "admitr_flagged")
  expect_identical(run$value$references, 1:3)
  expect_match(run$value$diagnostics$flag[31], "unreliable")
})

test_that("data sets that resemble no other each get a chain", {
  skip_on_cran()
  datasets <- lapply(3^(1:9), rep, 20)
  fit <- seeded(1, fitRates(datasets, M = 2, N = 2000, strategy = "modulated"))
  expect_setequal(fit$references, 1:9)
  expectRates(fit, datasets)
})

test_that("a support that moves with the data is right or flagged", {
  skip_on_cran()
  uniform <- function(theta, y, log = TRUE) ifelse(theta[, 1] > max(y), -(length(y) + 1) * base::log(theta[, 1]), -Inf)
  set.seed(1)
  datasets <- replicate(100, runif(20), simplify = FALSE)
  exact <- sapply(datasets, max) * 20 / 19
  pareto <- function(y) cbind(max(y) * runif(5000)^(-1 / 20))
  cases <- expand.grid(strategy = c("pooled", "modulated", "fixed"), minESS = c(0, 400), stringsAsFactors = FALSE)
  for (case in split(cases, seq_len(nrow(cases)))) {
    fit <- suppressWarnings(repeatedIS(
      uniform, datasets, 2,
      lower = 0, strategy = case$strategy, minESS = case$minESS, sampler = if (case$strategy != "pooled") pareto
    ))
    trusted <- is.na(fit$diagnostics$flag)
    expect_gt(mean(trusted), if (case$minESS > 0) 0.95 else 0)
    expectWithin(fit$ghat[trusted], exact[trusted], fit$NSE[trusted], 4.5)
  }
})

test_that("different sizes, K = 1 and K < M work, and names label the results", {
  skip_on_cran()
  set.seed(1)
  for (datasets in list(countData(40, 2, c(5, 20, 400)), countData(1), list(a = 1:3, b = 2:9, c = 4))) {
    fit <- fitRates(datasets, N = 4000)
    expectRates(fit, datasets)
    expectPlot(plot(fit))
  }
  expect_identical(dimnames(fit$ghat), list(c("a", "b", "c"), "rate"))
  expect_named(summary(fit), c("dataset", "parameter", "mean", "sd", "2.5%", "50%", "97.5%", "NSE", "flag"))
  expect_identical(as.data.frame(fit)$ESS, fit$diagnostics$ESS)
  expect_match(printed(fit), "3 data sets from 3 references.*reliable")
})

test_that("a data set that fails is flagged, and the others are kept", {
  datasets <- seeded(1, c(countData(10), list("text", c(1, NA))))
  for (references in list(NULL, c(1, 11, 2))) {
    run <- withWarnings(fitRates(datasets, M = 3, N = 4000, references = references))
    expect_true("admitr_flagged" %in% run$warnings)
    expect_identical(which(!is.na(run$value$diagnostics$flag)), 11:12)
    expectWithin(run$value$ghat[1:10], exactRate(datasets[1:10])$mean, run$value$NSE[1:10])
    expect_match(printed(summary(run$value)), "2 of 12 data sets")
  }
  expect_error(repeatedIS(function(x, y, log) stop(errorCondition("no", class = "mine")), datasets, 1), class = "mine")
})

test_that("draws of another model are flagged", {
  datasets <- seeded(1, countData(5))
  stretched <- function(y) 1.3 * rateDraws(y)
  expect_warning(fitRates(datasets, sampler = stretched), "do not follow", class = "admitr_flagged")
})

test_that("JAGS, coda and posterior draws are matched by name", {
  skip_on_cran()
  skip_if_not_installed("posterior")
  skip_if_not_installed("rjags")
  set.seed(1)
  z <- rnorm(20)
  datasets <- replicate(20, list(y = rpois(20, exp(0.5 + 0.5 * z)), z = z), simplify = FALSE)
  jags <- function(data) {
    code <- "model {
      for (i in 1:20) { y[i] ~ dpois(exp(level + gain * z[i])) }
      level ~ dnorm(0, 0.01)
      gain ~ dnorm(0, 0.01)
      unused <- level + gain
    }"
    seeds <- lapply(sample(1e6, 2), function(seed) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
    model <- rjags::jags.model(textConnection(code), data, seeds, n.chains = 2, quiet = TRUE)
    rjags::coda.samples(model, c("level", "gain", "unused"), 3000, progress.bar = "none")
  }
  KERNEL <- glmKernel(y ~ z, poisson, priorSd = 10)
  own <- repeatedIS(KERNEL, datasets, c(0, 0), M = 3)
  expect_identical(colnames(own$ghat), c("(Intercept)", "z"))
  chains <- lapply(datasets[1:3], jags)
  mixed <- list(chains[[1]], posterior::as_draws_df(chains[[2]]), as.matrix(chains[[3]]))
  for (source in list(list(sampler = jags, M = 3), list(draws = mixed, references = 1:3))) {
    fit <- do.call(repeatedIS, c(list(KERNEL, datasets, c(level = 0, gain = 0)), source))
    expectWithin(fit$ghat, own$ghat, sqrt(fit$NSE^2 + own$NSE^2), 4.5)
  }
})

test_that("a future plan and the thread count change nothing", {
  skip_on_cran()
  skip_if_not_installed("future")
  datasets <- seeded(1, c(countData(20), list(rep(9, 20))))
  run <- function() list(fitRates(datasets, M = 3, N = 2000, references = 1:3), runif(1))
  expectSameForThreads(run)
  serial <- seeded(1, run())
  old <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(old))
  expect_identical(seeded(1, run()), serial)
})

test_that("many data sets are thinned for the choice, and bad input names the argument", {
  skip_on_cran()
  datasets <- seeded(1, countData(2100, 5))
  fit <- suppressWarnings(fitRates(datasets, M = 4, sampler = function(y) rateDraws(y, 200), minESS = 0))
  expect_gt(diff(range(sapply(datasets[fit$references], mean))), 0.8)
  few <- datasets[1:5]
  expectRefusal(fitRates(cars), "`datasets`")
  expectRefusal(repeatedIS(standardNormal, few, 1), "argument for the data set")
  expectRefusal(fitRates(few, references = 6), "`references`")
  expectRefusal(fitRates(few, draws = list(rateDraws(1))), "`references`")
  expectRefusal(fitRates(few, references = 1:2, draws = list(rateDraws(1))), "`draws`")
  expectRefusal(fitRates(few, references = 1, draws = matrix(1:200, 100)), "2 columns for 1 parameter")
  expectRefusal(fitRates(few, statistic = function(y) "a"), "`statistic`")
  expectRefusal(fitRates(few, minEss = 3), "`minEss`")
})

shifted <- function(theta, y, log = TRUE) -0.5 * (theta[, 1] - y)^2

test_that("extreme statistics neither crash nor hang the choice, and an extreme G keeps its errors", {
  set.seed(26)
  for (statistics in list(rnorm(50) * 1e200, rcauchy(100)^9, c(-1.7e308, 1.7e308, rnorm(48)), numeric(50))) {
    expect_length(unique(chooseReferences(matrix(statistics), seq_along(statistics), 5)), 5)
  }
  expect_warning(none <- repeatedIS(shifted, as.list(rnorm(50) * 1e200), 0), "50 of 50", class = "admitr_flagged")
  expect_match(printed(none), "no mass at `mu0`")
  fit <- suppressWarnings(repeatedIS(shifted, as.list(c(rnorm(5) * 1e200, 1:2)), 0, M = 2, N = 1000))
  expectWithin(fit$ghat[6:7], 1:2, fit$NSE[6:7])
  run <- function(unit) seeded(1, repeatedIS(shifted, list(0, 0.5), 0, G = function(x) unit * x, M = 1, N = 2000))
  errors <- function(unit) unlist(run(unit)[c("NSE", "sd")])
  for (unit in c(1e-200, 1e200)) expectRelative(errors(unit), unit * errors(1))
})

test_that("no kind of failure of one data set costs the others", {
  run <- function(KERNEL = shifted, datasets = list(0, 0.2, 0.4, 30), ...) {
    fit <- suppressWarnings(repeatedIS(KERNEL, datasets, c(m = 0), N = 2000, ...))
    expectWithin(fit$ghat[1:3], c(0, 0.2, 0.4), fit$NSE[1:3])
    fit$diagnostics$flag[4]
  }
  set.seed(1)
  expect_identical(run(M = 2, statistic = function(y) if (y > 1) stop("no") else y), NA_character_)
  expect_match(run(G = function(x) if (median(x) > 20) stop("too far") else x), "too far")
  expect_match(run(datasets = list(0, 0.2, 0.4, "a"), strategy = "fixed", references = 4), "non-numeric")
  expect_match(run(sampler = function(y) if (y > 1) stop("stuck") else cbind(rnorm(2000, y))), "stuck")
  fussy <- function(theta, y, log) {
    if (y > 1 && median(theta) < 10) stop(errorCondition("no", class = "own")) else shifted(theta, y)
  }
  run(fussy, sampler = function(y) cbind(rnorm(2000, y)))
})

test_that("a time limit stops the call, wherever it strikes", {
  withr::defer(setTimeLimit())
  late <- function(x) {
    setTimeLimit(elapsed = 0.01, transient = TRUE)
    repeat sum(1:10)
  }
  kernels <- list(function(theta, y, log) if (y$x > 1) late() else shifted(theta, y$x), glmKernel(x ~ late(x), poisson))
  datasets <- list(list(x = 1), list(x = 2))
  for (KERNEL in kernels) expect_false(inherits(expect_error(repeatedIS(KERNEL, datasets, 0), "limit"), "admitr_error"))
  expect_error(repeatedIS(shifted, list(1, 2), 0, statistic = late), "time limit")
})

test_that("one trace serves all data sets, and those that branch or differ in shape get their own", {
  set.seed(1)
  datasets <- lapply(c(rep(20, 29), 7), function(n) data.frame(y = rpois(n, 2), g = gl(2, 1, n), w = 1))
  KERNEL <- asKernel(function(rate, data) {
    prior <- if (data$y[1] > 3) dexp(rate, 2, log = TRUE) else dexp(rate, log = TRUE)
    sum(data$w[1] * dpois(data$y, rate, log = TRUE)[data$g == 1]) + prior + 0 * c(1:30)[data$y[2] + 1]^(data$w[1] - 1)
  })
  run <- function() seeded(1, repeatedIS(KERNEL, datasets, 1, lower = 0, M = 2, N = 1000, minESS = 0)[c("ghat", "NSE")])
  totals <- vapply(datasets, function(data) sum(data$y[data$g == 1]), 0)
  rates <- vapply(datasets, function(data) sum(data$g == 1) + 1 + (data$y[1] > 3), 0)
  fit <- suppressWarnings(run())
  expectWithin(fit$ghat, (totals + 1) / rates, fit$NSE, 4.5)

  traces <- 0
  suppressMessages(trace("tracePath", function() traces <<- traces + 1, print = FALSE, where = asNamespace("admitr")))
  withr::defer(suppressMessages(untrace("tracePath", where = asNamespace("admitr"))))
  counts <- countData(200, 5)
  expectRates(fitRates(counts, M = 3, N = 2000, minESS = 0), counts)
  expect_lt(traces, 10)
})

test_that("own fits that start from a reference's are right, whether or not they share its shape", {
  skip_on_cran()
  # Log-gamma variables far apart, skewed to either side and by any amount.
  KERNEL <- asKernel(function(p, data) sum(data$shape * data$side * (p - data$at) - exp(data$side * (p - data$at))))
  set.seed(1)
  datasets <- replicate(60, simplify = FALSE, {
    list(shape = exp(runif(2, 0, 3)), side = sample(c(-1, 1), 2, TRUE), at = rnorm(2, 0, 20))
  })
  fit <- repeatedIS(KERNEL, datasets, c(0, 0), M = 3, N = 4000)
  expect_identical(fit$diagnostics$reference, 1:60)
  expectWithin(c(t(fit$ghat)), c(sapply(datasets, with, at + side * digamma(shape))), c(t(fit$NSE)))
  expectWithin(fit$diagnostics$logEvidence, sapply(datasets, with, sum(lgamma(shape))), fit$diagnostics$se)
  expect_gt(median(fit$diagnostics$ESS), 0.85 * 4000)
})

test_that("an own fit finds a mirror mode that no reference has", {
  KERNEL <- asKernel(function(p, data) sum(dnorm(data$y, p^2, log = TRUE)) + dnorm(p, data$at, data$sd, log = TRUE))
  set.seed(1)
  datasets <- lapply(seq(2, 7, length.out = 40), function(at) list(y = rnorm(20, at^2), at = at, sd = 0.2))
  mirrored <- c(7, 18, 33)
  for (k in mirrored) datasets[[k]][c("at", "sd")] <- list(0, 10)
  fit <- repeatedIS(KERNEL, datasets, 1, M = 2, N = 4000, references = c(1, 40))
  expectWithin(fit$ghat[mirrored], numeric(3), fit$NSE[mirrored])
})

small <- logGammaModel(12)

anneal <- function(model, ...) annealIS(model$KERNEL, model$mu0, ...)

test_that("intervals cover the exact means and evidence", {
  skip_on_cran()
  set.seed(1)
  for (model in coverageModels()) {
    z <- replicate(runCount(quick = 14, long = 100), zScores(expect_silent(anneal(model, N = 1024)), model))
    # The mean square of a Student-t with 31 df is 1.07. Errors half their true size would give four times that.
    # The means of one run can correlate at 0.9, so a run has one degree of freedom.
    for (kind in rownames(z)) expect_lt(mean(unlist(z[kind, ])^2), 1.07 * qchisq(0.999, ncol(z)) / ncol(z))
  }
})

test_that("a funnel's neck is reached, and a far start does no harm", {
  skip_on_cran()
  set.seed(1)
  groups <- groupsModel(30, 1)
  expectExact(anneal(groups), groups)
  far <- largeModel(function(x) sum(dnorm(x, 1e4, 10^(1:8 - 5), log = TRUE)), 8, 0, rep(1e4, 8), 10^(1:8 - 5))
  expectExact(anneal(far), far)
})

test_that("a neck that every group would lack is filled", {
  skip_on_cran()
  model <- groupsModel(15, 2)
  set.seed(1)
  fits <- replicate(3, anneal(model, N = 1e4), simplify = FALSE)
  moments <- lapply(fits, estimateIS, function(x) outer(x[, 2] - model$mean[2], 1:2, "^"))
  error <- sqrt(rowMeans(sapply(moments, `[[`, "NSE")^2) / length(fits))
  expectWithin(rowMeans(sapply(moments, `[[`, "ghat")), c(0, model$sd[2]^2), error, 5)
  # Its particles are so slow that each gives several rows.
  for (fit in fits) expect_gt(nrow(unique(fit$sample$draws)), 9900)
})

test_that("separate modes keep their masses", {
  f <- function(x) log(0.8 * exp(sum(dnorm(x, 3, 0.5, log = TRUE))) + 0.2 * exp(sum(dnorm(x, -3, 1, log = TRUE))))
  model <- largeModel(f, 30, 0, rep(1.8, 30), rep(sqrt(0.8 * 0.25 + 0.2 + 9 - 1.8^2), 30))
  fit <- seeded(1, annealIS(model$KERNEL, rep(2, 30)))
  expectExact(fit, model)
  share <- estimateIS(fit, function(x) x[, 1] + x[, 2] + x[, 3] > 0)
  expectWithin(share$ghat, 0.8, share$NSE, 5)
  expect_length(fit$mit$p, 2)
})

test_that("modes that differ in single coordinates are all found", {
  f <- function(x) sum(log(0.7 * dnorm(x[1:3]) + 0.3 * dnorm(x[1:3], 8, 0.5)), dnorm(x[-(1:3)], log = TRUE))
  model <- largeModel(f, 50, 0, rep(2.4, 3), rep(sqrt(0.7 + 0.3 * 64.25 - 2.4^2), 3))
  for (seed in 1:2) expectExact(seeded(seed, anneal(model)), model)
})

test_that("bounds, and an earlier fit, give the same answer", {
  model <- largeModel(
    function(x) sum(dgamma(x[1:5], 2, log = TRUE), dbeta(x[6:10], 2, 3, log = TRUE)), 10, 0, rep(c(2, 0.4), each = 5),
    rep(c(sqrt(2), 0.2), each = 5)
  )
  set.seed(1)
  fit <- annealIS(model$KERNEL, rep(0.5, 10), lower = 0, upper = rep(c(Inf, 1), each = 5))
  expectExact(fit, model)
  expectExact(annealIS(model$KERNEL, mit = fit), model)
  expectExact(annealIS(model$KERNEL, mit = fit$mit, N = 1000), model)
  expectExact(annealIS(model$KERNEL, rep(0.5, 10)), model)
})

test_that("a kernel that does not compile is annealed without a gradient, and says why", {
  counted <- countingKernel(function(x, log) rowSums(3 * x - exp(x)))
  set.seed(1)
  expect_message(fit <- annealIS(counted$KERNEL, small$mu0, N = 2000), "not compiled: .*<<-", "admitr_no_gradient")
  expectExact(fit, small)
  expect_false(fit$hasGradient)
  expect_lte(max(counted$rows()), 8192)
  noisy <- function(x, log) rowSums(3 * x - exp(x)) + rnorm(nrow(x), -0.125, 0.5)
  # About one run in 15 warns that its groups disagree.
  fits <- replicate(8, suppressMessages(suppressWarnings(annealIS(noisy, numeric(4), N = 2000))), simplify = FALSE)
  quiet <- Filter(function(fit) is.null(fit$caution), fits)
  expect_gte(length(quiet), 5)
  for (fit in quiet) expectExact(fit, logGammaModel(4))
})

test_that("the user's gradient is checked, and then steers", {
  withr::local_options(admitr.compile = FALSE)
  rows <- function(x, shape) rowSums(shape * x - exp(x))
  set.seed(1)
  KERNEL <- asKernel(rows, TRUE, gradient = function(x, shape) shape - exp(x))
  fit <- expect_silent(annealIS(KERNEL, small$mu0, shape = 3, N = 1000))
  expect_true(fit$hasGradient)
  expectExact(fit, small)
  wrong <- asKernel(small$f, gradient = function(x) 3 - exp(x) * c(1, 1.01))
  expectRefusal(annealIS(wrong, c(a = 0, b = 0)), "`gradient` is wrong for `b`")
  expectRefusal(annealIS(asKernel(small$f, gradient = function(x) 1), c(0, 0)), "`gradient` must return 2 numbers")
})

test_that("a regression brings its own gradient, in any order of its names", {
  KERNEL <- glmKernel(type ~ npreg + glu + bmi + age, binomial("probit"), readPima())
  set.seed(1)
  fit <- annealIS(KERNEL, c(age = 0, bmi = 0, glu = 0, npreg = 0, `(Intercept)` = 0), N = 1024)
  expect_true(fit$hasGradient)
  expect_gt(min(fit$trace$acceptance), 0.6)
  expectWithin(logEvidence(fit)$estimate, pimaReference$all$logZ, sqrt(logEvidence(fit)$se^2 + 0.001^2), 5)
})

test_that("each way of falling short has its warning", {
  skip_on_cran()
  expectDoubt <- function(code, class, remedy) {
    warning <- expect_warning(fit <- code, remedy, class = paste0("admitr_", class))
    expect_s3_class(warning, "admitr_unreliable_weights")
    expect_match(printed(fit), remedy)
    fit
  }
  set.seed(1)
  expectDoubt(annealIS(asKernel(function(x) -sum(x[-1]^2)), numeric(30)), "improper", "proper prior")
  expectDoubt(annealIS(asKernel(function(x) -sum(diff(x)^2)), numeric(120)), "improper", "proper prior")
  vague <- largeModel(function(x) sum(dnorm(c(x[1], diff(x)), 0, c(1e5, rep(1, 29)), log = TRUE)), 30, 0, 0, 1e5)
  expectExact(anneal(vague), vague)
  for (limit in c(1000, 2e4)) {
    fit <- expectDoubt(anneal(logGammaModel(60), maxEvaluations = limit), "budget", "Raise `maxEvaluations`")
    expect_lte(fit$evaluations, limit)
  }
  expectDoubt(annealIS(small$KERNEL, rep(-300, 40), maxEvaluations = 3e4), "warmup", "Start nearer")
  ring <- asKernel(function(x) -1e5 * (sum(x^2) - 1)^2)
  expectDoubt(annealIS(ring, c(1, 0), N = 256, maxEvaluations = 1e7), "groups_disagree", "disagree")
  cliff <- asKernel(function(x) -sum(x^2) / 2 - 1e9 * max(x[1] - 1, 0)^2)
  expectDoubt(annealIS(cliff, numeric(3), N = 512), "divergent", "diverged")
  wells <- asKernel(function(x) -20 * sum((x^2 - 1)^2))
  expectDoubt(annealIS(wells, numeric(12), N = 1024), "many_modes", "symmetries")
})

test_that("the kernel contract holds", {
  run <- function(f, ...) suppressMessages(annealIS(f, c(a = 0, b = 0), N = 256, ...))
  beyond <- function(edge, value) function(x, log) ifelse(x[, 1] > edge, value, standardNormal(x))
  set.seed(1)
  expect_identical(withWarnings(run(beyond(1, NaN)))$warnings, "admitr_kernel_nan")
  expect_error(run(beyond(1, Inf)), "\\+Inf at c\\(", class = "admitr_bad_kernel")
  for (value in c(NaN, Inf)) expect_null(expect_silent(run(beyond(12, value)))$caution)
  throws <- function(edge) asKernel(function(x) if (x[1] > edge) stop("mine") else -sum(x^2) / 2)
  expect_null(run(throws(12))$caution)
  expect_gt(expect_error(run(throws(1)), "mine")$point[["a"]], 1)
  condition <- errorCondition("own", class = "mine")
  expect_identical(tryCatch(run(function(x, log) stop(condition)), mine = identity), condition)
  expect_error(run(function(x, log) rep(-Inf, nrow(x))), class = "admitr_no_support")
  expectRefusal(run(function(x, log) -rowSums((x - c(0, 5))^2)), "mixes the rows")
  # The two lgamma() terms cancel to noise far out, which is higher than the mode.
  noisy <- function(x, log) 80 * (lgamma(exp(x[, 1]) + 1) - lgamma(exp(x[, 1])) - x[, 1]) - (x[, 1] - 3)^2 / 8
  for (i in 1:5) {
    found <- withWarnings(annealIS(noisy, 1, N = 256, maxEvaluations = 1e6))
    expectExact(found$value, list(mean = 3, sd = 2, logZ = log(8 * pi) / 2))
  }
})

test_that("runs are identical for any thread count, show progress and stop at a time limit", {
  expectSameForThreads(function() anneal(logGammaModel(70), N = 500))
  withr::with_options(list(admitr.progress = TRUE), {
    expect_match(capture.output(invisible(anneal(small, N = 256)), type = "message"), "annealIS", all = FALSE)
  })
  withr::defer(setTimeLimit())
  expect_error({
    setTimeLimit(elapsed = 0.2)
    anneal(logGammaModel(2000))
  }, "time limit")
})

test_that("the result works wherever a fit does", {
  fit <- seeded(1, anneal(small, N = 640))
  expect_identical(tabulate(fit$sample$groups), rep(20L, 32))
  expect_match(printed(fit), "Hamiltonian moves.*32 independent groups")
  for (type in c("sample", "trace", "mixture")) expectPlot(plot(fit, type = type))
  expect_identical(dim(resampleIS(fit, 5)), c(5L, 12L))
  expect_identical(weightedSample(fit), fit$sample)
  for (other in list(autoMit(small$KERNEL, mit = fit), suppressWarnings(pmc(small$KERNEL, fit, iterations = 2)))) {
    expectWithin(logEvidence(other)$estimate, small$logZ, logEvidence(other)$se, 5)
  }
})

test_that("autoMit() hands large targets over, and keeps its fields and its budget", {
  skip_on_cran()
  set.seed(1)
  mixture <- autoMit(small$KERNEL, numeric(2))
  expect_identical(mixture$method, "mixture")
  for (model in list(groupsModel(30, 1), logGammaModel(300))) {
    fit <- autoMit(asKernel(model$f, latent = FALSE), model$mu0, N = 2000)
    expect_identical(fit$method, "annealing")
    expectExact(fit, model)
    expect_length(setdiff(c(names(mixture), names(mixture$trace)), c(names(fit), names(fit$trace))), 0)
  }
  expectExact(autoMit(model$KERNEL, mit = fit, N = 1000), model)
  for (d in c(60, 300)) {
    expect_warning(fit <- autoMit(small$KERNEL, numeric(d), maxEvaluations = 5000), class = "admitr_budget")
    expect_lte(fit$evaluations, 5000)
  }
})

test_that("a stalled mixture's draws in a funnel's neck do not slow the annealing", {
  skip_on_cran()
  set.seed(40)
  s <- runif(40, 0.7, 1.5)
  y <- rnorm(40, 1, sqrt(1 + s^2))
  f <- function(mu, tau, theta) sum(dnorm(y, theta, s, log = TRUE), dnorm(theta, mu, tau, log = TRUE)) - mu^2 / 50 - tau
  KERNEL <- asKernel(f, parameters = list(mu = 0, tau = 1, theta = numeric(40)), latent = FALSE)
  fits <- replicate(3, autoMit(KERNEL, lower = c(tau = 0)), simplify = FALSE)
  expect_lt(median(sapply(fits, `[[`, "evaluations")), 5e6)
})

test_that("2,000 parameters are solved, and more are refused", {
  skip_on_cran()
  sds <- exp(seq(-3, 3, length.out = 2000))
  model <- largeModel(function(x) sum(dnorm(x, 1, sds, log = TRUE)), 2000, 0, rep(1, 2000), sds)
  expectExact(seeded(1, autoMit(model$KERNEL, model$mu0, N = 1024)), model)
  expectRefusal(annealIS(small$KERNEL, numeric(2001)), "`mu0` has 2,001 parameters")
})

test_that("a spike and the slab on which it stands both get their mass", {
  for (spike in list(c(share = 0.99, sd = 0.01), c(share = 0.5, sd = 0.05))) {
    KERNEL <- asKernel(function(x) {
      slab <- log(1 - spike[["share"]]) + sum(dnorm(x, log = TRUE))
      terms <- c(slab, log(spike[["share"]]) + sum(dnorm(x, 0, spike[["sd"]], log = TRUE)))
      max(terms) + log(sum(exp(terms - max(terms))))
    })
    expect_silent(fit <- seeded(1, annealIS(KERNEL, numeric(60))))
    expectWithin(logEvidence(fit)$estimate, 0, logEvidence(fit)$se)
    expect_equal(fit$mit$p[[1]], spike[["share"]], tolerance = 0.01)
  }
})

test_that("the mass between walls is found", {
  KERNEL <- asKernel(function(x) if (any(diff(x) < 0)) -Inf else sum(dnorm(x, log = TRUE)))
  fit <- suppressWarnings(seeded(1, annealIS(KERNEL, qnorm(ppoints(10)))))
  expect_lt(logEvidence(fit)$se, 0.1)
  expectWithin(logEvidence(fit)$estimate, -lfactorial(10), logEvidence(fit)$se)
})

test_that("a tail that the particles leave empty raises a warning", {
  KERNEL <- asKernel(function(x) -10.5 / 2 * log1p(sum(x^2) / 0.5))
  expect_warning(seeded(2, annealIS(KERNEL, numeric(10), maxEvaluations = 1e7)), class = "admitr_heavy_tails")
})

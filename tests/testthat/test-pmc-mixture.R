skewedPlane <- function(x, log = TRUE) -0.5 * (x[, 1]^2 + (x[, 2] - 0.3 * x[, 1]^2)^2) + 0.4 * atan(x[, 1])

threeParts <- function(df) Mit(c(0.5, 0.3, 0.2), rbind(c(-1, 0), c(1, 1), c(0, -1)), 2 * diag(2) + 0.3, df)

test_that("one update equals the paper's formulas, with weights of the proposal that drew", {
  cases <- expand.grid(rb = c(TRUE, FALSE), defensive = c(0, 0.2), student = c(FALSE, TRUE), safe = c(FALSE, TRUE))
  set.seed(1)
  for (case in split(cases, seq_len(nrow(cases)))) {
    start <- threeParts(if (case$student) c(3, Inf, 9) else Inf)
    scheme <- mixtureScheme(case$rb, case$defensive, case$safe)
    first <- suppressWarnings(pmc(skewedPlane, start, N = 2000, iterations = 1, scheme = scheme))
    fit <- suppressWarnings(pmc(skewedPlane, first, iterations = 1))
    x <- fit$sample$draws
    expect_equal(fit$sample$logWeights, skewedPlane(x) - referenceDensity(x, first$mit), tolerance = 1e-10)
    labels <- if (!case$rb) fit$labels
    expected <- transcribedUpdate(x, weights(fit), first$adapted, labels, case$defensive, start)
    expect_equal(fit$adapted, expected, tolerance = 1e-10)
    if (case$defensive > 0) expect_equal(unname(fit$mit$p), unname(c(0.8 * expected$p, 0.2 * start$p)))
  }
})

test_that("further EM steps reuse the sample, and G tilts the weights of the update", {
  start <- threeParts(5)
  fit <- seeded(2, pmc(skewedPlane, start, N = 2000, iterations = 1, scheme = mixtureScheme(emSteps = 3)))
  step <- function(mit, i) transcribedUpdate(fit$sample$draws, weights(fit), mit)
  expect_equal(fit$mit, Reduce(step, 1:3, start), tolerance = 1e-10)

  G <- function(x) x[, 2]^2
  fit <- seeded(2, pmc(skewedPlane, start, N = 2000, iterations = 1, scheme = mixtureScheme(safeguard = FALSE, G = G)))
  tilted <- weights(fit) * abs(G(fit$sample$draws) - estimateIS(fit, G)$ghat)
  expect_equal(fit$mit, transcribedUpdate(fit$sample$draws, tilted, start), tolerance = 1e-10)
})

test_that("aiming at G beats direct sampling on a tail probability", {
  G <- function(x) x[, 1] > 3
  start <- Mit(c(1, 1), c(0, 2), 2, df = 5)
  estimate <- estimateIS(seeded(1, pmc(standardNormal, start, scheme = mixtureScheme(G = G))), G)
  expectWithin(estimate$ghat, pnorm(-3), estimate$NSE)
  # No proposal can pass 1 / (4 p (1 - p)) = 185.
  expect_gt(estimate$RNE, 100)
})

test_that("df adapts to the target's", {
  skip_on_cran()
  target <- function(x, log = TRUE) dMit(x, studentMit(3, df = 4))
  for (df in c(1, 30)) {
    scheme <- mixtureScheme(adaptDf = TRUE)
    fit <- seeded(df, pmc(target, studentMit(3, df), N = 2e4, iterations = 15, scheme = scheme))
    # The estimate from 20,000 exact draws has a standard error of 0.07.
    expectWithin(fit$mit$df, 4, 0.07)
  }
})

# How often runs of the paper's Table 2 end Disastrous, Mediocre, Good and Excellent.
tableTwo <- function(scheme, runs = runCount(quick = 40, long = 100)) {
  target <- Mit(c(1, 1), rbind(rep(-2, 10), rep(2, 10)), diag(10))
  KERNEL <- function(x, log = TRUE) dMit(x, target)
  exact <- rMit(5000, target)
  perplexity <- replicate(runs, {
    start <- Mit(rep(1, 3), matrix(rnorm(30, sd = 0.1), 3), 5 * diag(10))
    fit <- tryCatch(
      suppressWarnings(pmc(KERNEL, start, N = 5000, iterations = 20, scheme = scheme)),
      admitr_collapse = function(e) NULL
    )
    if (is.null(fit)) 0 else exp(mean(dMit(exact, fit) - KERNEL(exact)))
  })
  c(table(cut(perplexity, c(-Inf, 1e-4, 0.1, 0.6, Inf))))
}

test_that("Table 2 agrees with an independent prototype, and the safeguard beats it", {
  skip_on_cran()
  prototype <- rbind(c(51, 0, 41, 8), c(22, 40, 30, 8), c(26, 0, 58, 16), c(3, 19, 64, 14))
  cases <- expand.grid(defensive = c(0, 0.1), raoBlackwell = c(FALSE, TRUE))
  set.seed(1)
  for (i in 1:4) {
    counts <- tableTwo(mixtureScheme(cases$raoBlackwell[i], cases$defensive[i], safeguard = FALSE))
    expect_gt(fisher.test(rbind(counts, prototype[i, ]))$p.value, 0.001)
  }
  expect_lte(sum(tableTwo(mixtureScheme())[1:2]), 2)
})

test_that("the Pima posterior matches its reference on 200 and on 532 rows", {
  skip_on_cran()
  pima <- readPima()
  expect_identical(c(nrow(pima), sum(pima$training)), c(532L, 200L))
  set.seed(1)
  for (part in names(pimaReference)) {
    data <- if (part == "all") pima else pima[pima$training, ]
    mle <- glm(pimaFormula, binomial("probit"), data)
    start <- Mit(rep(1, 4), rMit(4, Mit(1, coef(mle), vcov(mle) / 4)), vcov(mle), c(3, 6, 9, 18))
    fit <- pmc(probitKernel(data), pmc(probitKernel(data), start, N = 3000, iterations = 3), N = 4e4, iterations = 1)
    expectWithin(summary(fit)$mean, pimaReference[[part]]$mean, summary(fit)$sd, times = 0.03)
    expectWithin(logEvidence(fit)$estimate, pimaReference[[part]]$logZ, logEvidence(fit)$se + 0.0005)
  }
})

test_that("far starts, one dimension and bounded supports end in valid results", {
  skip_on_cran()
  set.seed(1)
  gamma3 <- function(x, log = TRUE) dgamma(x[, 1], 3, log = TRUE)
  cases <- list(
    list(standardNormal, Mit(c(1, 1), c(0, 50), 2, df = 10), 0),
    list(standardNormal, Mit(c(1, 1), rbind(c(0, 0), c(50, 0)), 2 * diag(2)), c(0, 0)),
    list(standardNormal, Mit(1, 50, 1), 0),
    list(standardNormal, Mit(1, c(50, 0, 0), diag(3)), c(0, 0, 0)),
    list(gamma3, Mit(1, 0, 1, df = 5, lower = 0), 3),
    list(gamma3, Mit(c(1, 1), c(-5, 2), 4, df = 5), 3)
  )
  for (case in cases) {
    fit <- pmc(case[[1]], case[[2]], iterations = 15)
    expect_silent(do.call(Mit, fit$mit))
    expectWithin(summary(fit)$mean, case[[3]], summary(fit)$NSE)
    expect_equal(c(tail(fit$trace$mean, 1)), summary(fit)$mean)
  }
  expect_match(printed(pmc(standardNormal, cases[[2]][[2]])), "dropped 1 component")
})

test_that("reported weights are never tempered", {
  start <- Mit(1, 6, 1)
  run <- withWarnings(seeded(1, pmc(standardNormal, start, iterations = 1)))
  x <- run$value$sample$draws
  expect_lt(run$value$trace$power, 1)
  expect_equal(run$value$sample$logWeights, standardNormal(x) - dnorm(x[, 1], 6, log = TRUE))
  expect_identical(run$warnings, "admitr_unreliable_weights")
})

test_that("without the safeguard a collapse is an error that carries the last valid state", {
  start <- Mit(c(1, 1), c(0, 50), 1)
  scheme <- mixtureScheme(safeguard = FALSE)
  error <- expect_error(pmc(standardNormal, start, scheme = scheme), class = "admitr_collapse")
  expect_equal(error$state$mit, start)
  expect_match(printed(error$state), "collapsed")
  expect_length(pmc(standardNormal, error$state, scheme = mixtureScheme())$mit$p, 1)
})

test_that("a run can stop when it settles, be continued, and count its evaluations", {
  counter <- countingKernel(skewedPlane)
  fit <- seeded(1, pmc(counter$KERNEL, threeParts(5), N = 5000, iterations = 100, tolerance = 0.01))
  expect_identical(fit$ending, "settled")
  expect_lt(nrow(fit$trace), 20)
  more <- pmc(counter$KERNEL, fit, iterations = 2)
  expect_equal(more$trace$iteration, seq_len(nrow(fit$trace) + 2))
  expect_equal(more$trace$mit[[nrow(fit$trace) + 1]], fit$mit)
  expect_equal(more$evaluations, sum(counter$rows()))
  expect_equal(tail(more$trace$logEvidence, 1), logEvidence(more)$estimate)
  expect_match(printed(more$trace), "<H = 3>")
  expectSameForThreads(function() pmc(skewedPlane, threeParts(5), iterations = 3))
  for (type in c("trace", "sample", "mixture")) expectPlot(plot(more, type = type))
  withr::local_options(admitr.progress = TRUE)
  expect_match(capture_messages(pmc(skewedPlane, fit, iterations = 2)), "pmc: iterations", all = FALSE)
})

test_that("bad input names the argument", {
  start <- threeParts(5)
  expectRefusal(pmc(skewedPlane, start, N = 1), "`N`")
  expectRefusal(pmc(skewedPlane, start, iterations = 0), "`iterations`")
  expectRefusal(pmc(skewedPlane, start, scheme = mixtureScheme), "`scheme`")
  expectRefusal(pmc(skewedPlane, start, iteration = 3), "`iteration`")
  expectRefusal(pmc(skewedPlane, sampleIS(1000, skewedPlane, start)), "fitMit")
  expectRefusal(pmc(skewedPlane, start, scheme = mixtureScheme(G = function(x) x[, 1] / 0)), "`G`")
  expectRefusal(mixtureScheme(defensive = 1), "`defensive`")
  expect_error(pmc(function(x, log) rep(-Inf, nrow(x)), start), class = "admitr_no_support")
})

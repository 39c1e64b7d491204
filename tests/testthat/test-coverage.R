# Standard errors are right, or the run warns. `make bench ONLY=coverage` has the long form for autoMit().

test_that("Gaussian proposals warn of the tail that they miss", {
  skip_on_cran()
  exponential <- function(x, log = TRUE) dexp(x[, 1], log = TRUE)
  set.seed(1)
  runs <- replicate(runCount(quick = 60, long = 200), {
    run <- withWarnings(pmc(exponential, Mit(1, 1, 1), N = 4000, iterations = 5))
    c(isQuiet = length(run$warnings) == 0, covers = with(estimateIS(run$value), abs(ghat - 1) < 1.96 * NSE))
  })
  isSilentMiss <- runs[1, ] & !runs[2, ]
  expect_gt(mean(!runs[2, ]), 0.15)
  expect_lte(sum(isSilentMiss), qbinom(0.999, ncol(runs), 0.05))
  expect_warning(sample <- sampleIS(1e4, function(x, log) dt(x[, 1], 3, log = TRUE), Mit(1, 0, 4)), "unreliable|beyond")
  expect_match(printed(sample), "unreliable|beyond")
})

test_that("Gaussian proposals that cover their target stay quiet", {
  set.seed(1)
  for (d in c(1, 4, 20)) {
    warned <- replicate(20, length(withWarnings(sampleIS(2000, standardNormal, Mit(1, numeric(d), diag(d))))$warnings))
    expect_lte(sum(warned), 1)
  }
})

test_that("the neck of a funnel is reached, or the fit warns", {
  skip_on_cran()
  schools <- eightSchools(centred = TRUE)
  set.seed(1)
  fits <- replicate(4, fitTarget(schools), simplify = FALSE)
  # Its rounds look poor while its draws improve, which is no stall.
  expect_gte(sum(sapply(fits, `[[`, "method") == "mixture"), 3)
  fits <- Filter(function(fit) is.null(fit$caution), fits)
  expect_gte(length(fits), 2)
  for (fit in fits) expectWithin(logEvidence(fit)$estimate, schools$logZ, logEvidence(fit)$se)
})

test_that("a fit whose sample lacks mass or weights that the rounds met is in doubt", {
  sound <- list(ESS = 9000, N = 1e4, verdict = "reliable")
  run <- list(method = "mixture", ending = "tight", hasMoreModes = FALSE, efficiency = 0.9)
  expect_null(autoShortfalls(run, sound, NULL))
  expect_match(autoShortfalls(c(run, missed = 0.02), sound, NULL)[["unreliable_weights"]], "2% of the mass")
  expect_match(autoShortfalls(replace(run, "efficiency", 0.1), sound, NULL)[["unreliable_weights"]], "larger weights")
})

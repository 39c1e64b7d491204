rates <- read.csv(system.file("extdata", "birth-death-rates.csv", package = "admitr"))[c("birth_rate", "death_rate")]
faithfulStart <- Mit(c(0.4, 0.6), rbind(c(2.5, 60), c(4, 70)), diag(c(1, 100)))

test_that("EM matches mclust's VVV from the same start", {
  skip_if_not_installed("mclust")
  set.seed(1)
  for (x in list(as.matrix(faithful), rMit(2000, randomMit(3, 4, Inf)))) {
    first <- mclust::mstepVVV(x, mclust::unmap(cut(rank(x[, 1]), 3)))$parameters
    start <- Mit(first$pro, t(first$mean), first$variance$sigma)
    theirs <- first
    for (step in 1:25) theirs <- mclust::mstepVVV(x, mclust::estepVVV(x, theirs)$z)$parameters
    fit <- fitMit(x, mit = start, iterations = 25, tolerance = 0)
    expected <- Mit(theirs$pro, t(theirs$mean), theirs$variance$sigma)
    expect_lt(max(abs(unlist(fit$mit[1:3]) - unlist(expected[1:3]))), 1e-6)
    expect_lt(abs(fit$logLik - mclust::estepVVV(x, theirs)$loglik), 1e-6)
  }
})

test_that("the optima are at least as good as mclust's", {
  skip_on_cran()
  set.seed(1)
  expect_true(all(fitMit(faithful, 1:2)$models$logLik > c(-1289.80, -1130.26) - 0.005))
  expect_true(all(fitMit(rates, 1:5)$models$BIC < c(2798.2, 2664.1, 2644.2, 2649.1, 2644.1) + 0.05))
  fit <- fitMit(faithful)
  expect_length(fit$mit$p, 2)
  expect_equal(BIC(fit), 11 * log(272) - 2 * sum(referenceDensity(as.matrix(faithful), fit$mit)))
})

test_that("the log-likelihood never falls", {
  set.seed(1)
  for (df in c(Inf, 3, NA)) {
    for (H in 2:4) {
      start <- Mit(rep(1, H), rates[sample(nrow(rates), H), ], cov(rates), df = if (is.na(df)) 10 else df)
      # With any other tolerance the engine would discard a falling step.
      fit <- fitMit(rates, mit = start, df = df, iterations = 25, tolerance = 0)
      expect_length(fit$trace, 26)
      expect_gt(min(diff(fit$trace)), -1e-10)
      ends <- c(sum(referenceDensity(as.matrix(rates), start)), sum(referenceDensity(as.matrix(rates), fit$mit)))
      expectRelative(fit$trace[c(1, 26)], ends)
      expect_gt(diff(ends), 10)
    }
  }
})

test_that("only the ratios of weights matter, and whole weights act as repeated rows", {
  set.seed(1)
  counts <- rpois(272, 2)
  fit <- function(x, ...) fitMit(x, mit = faithfulStart, iterations = 50, tolerance = 0, ...)
  weighted <- fit(faithful, weights = counts)
  expect_equal(fit(faithful, weights = counts * 1e-20)[1:3], weighted[1:3], tolerance = 1e-10)
  expect_equal(fit(faithful, weights = counts * 1e20)[1:3], weighted[1:3], tolerance = 1e-10)
  repeated <- faithful[rep(1:272, counts), ]
  expect_equal(fit(repeated)$mit, weighted$mit, tolerance = 1e-10)
  expect_equal(weighted$n, sum(counts)^2 / sum(counts^2))
  expect_equal(sort(fitMit(faithful, 2, weights = counts)$mit$mu), sort(fitMit(repeated, 2)$mit$mu), tolerance = 1e-5)
})

test_that("estimated degrees of freedom maximise the likelihood", {
  skip_on_cran()
  set.seed(1)
  x <- 3 + 2 * rt(5000, 4)
  loss <- function(q) -sum(dt((x - q[1]) / exp(q[2]), exp(q[3]), log = TRUE) - q[2])
  best <- optim(c(3, 0.7, 1.4), loss, method = "BFGS", control = list(reltol = 1e-14))
  fit <- fitMit(x, 1, df = NA)
  expect_equal(fit$logLik, -best$value, tolerance = 1e-9)
  expect_equal(fit$mit$df, exp(best$par[3]), tolerance = 1e-3)
})

test_that("every form of the data gives the same fit", {
  skip_if_not_installed("tibble")
  skip_if_not_installed("coda")
  x <- data.frame(a = as.integer(1000 * faithful$eruptions), b = as.integer(faithful$waiting))
  fit <- function(x) seeded(1, fitMit(x, 2))$mit
  forms <- list(as.matrix(x), tibble::as_tibble(x), coda::mcmc(x), weightedSample(x, numeric(272)))
  for (form in forms) expect_equal(fit(form), fit(x))
  expect_equal(fit(x$b), fit(matrix(x$b)))
})

test_that("unusable data get errors that name the column or the count", {
  expectRefusal(fitMit(iris), "`Species`")
  expectRefusal(fitMit(airquality), "37 rows of column `Ozone`")
  expectRefusal(fitMit(cbind(faithful, one = 1)), "constant in column `one`")
  expectRefusal(fitMit(cbind(faithful, twice = 2 * faithful$waiting)), "`twice`")
  expectRefusal(fitMit(faithful[1:5, ], H = 2), "worth 5, and 2 components of 2 columns need 6")
  expectRefusal(fitMit(faithful, wieghts = 1), "`wieghts`")
})

test_that("components that collapse are regularised or dropped, and the result says so", {
  set.seed(1)
  tied <- withWarnings(fitMit(rbind(faithful, faithful[rep(1, 200), ]), 3))
  expect_identical(tied$warnings, "admitr_regularised")
  expect_match(printed(tied$value), "regularised 1")
  expect_true(is.finite(tied$value$logLik))
  far <- Mit(1:3, rbind(faithfulStart$mu, c(100, 1000)), diag(c(1, 100)))
  dying <- withWarnings(fitMit(faithful, mit = far))
  expect_identical(dying$warnings, "admitr_regularised")
  expect_equal(dying$value$logLik, -1130.26, tolerance = 1e-5)
})

test_that("a fit predicts, simulates and serves as a proposal", {
  set.seed(1)
  fit <- fitMit(faithful, 2)
  terms <- exp(referenceTerms(as.matrix(faithful), fit$mit))
  expect_equal(unname(predict(fit, faithful[2:1], "probability")), terms / rowSums(terms))
  expect_identical(predict(fit), max.col(terms))
  expectWithin(colMeans(simulate(fit, 1e4)), colMeans(faithful), sapply(faithful, sd) / 100)
  expect_identical(simulate(fit, 2, seed = 3), simulate(fit, 2, seed = 3))
  estimate <- AdMitIS(1e5, gelmanMeng, mit = fitMit(AdMitMH(5000, gelmanMeng, paperMit)$draws, 4, df = 5))
  expectWithin(estimate$ghat, 1.45857, estimate$NSE)
})

test_that("a bounded fit has the likelihood of the bounded scale", {
  x <- seeded(1, rlnorm(500))
  sd <- sqrt(mean((log(x) - mean(log(x)))^2))
  expect_equal(fitMit(x, 1, lower = 0)$logLik, sum(dlnorm(x, mean(log(x)), sd, log = TRUE)))
})

test_that("fits are identical for one and two threads", {
  x <- seeded(1, rMit(2e4, randomMit(2, 3, 5)))
  expectSameForThreads(function() fitMit(x, 2, df = NA, starts = 2))
})

test_that("rounding does not win the BIC", {
  skip_on_cran()
  set.seed(1)
  expect_warning(fit <- fitMit(round(rnorm(1000, 50, 3))), "passed over", class = "admitr_regularised")
  expect_length(fit$mit$p, 1)
  expect_length(suppressWarnings(fitMit(iris[1:4]))$mit$p, 2)
})

test_that("columns and bounds go by their names", {
  fit <- seeded(1, fitMit(faithful, 2))
  expect_equal(sum(dMit(faithful[2:1], fit)), fit$logLik)
  expectRefusal(fitMit(faithful[2:1], mit = fit), "order")
  expect_identical(fitMit(faithful, 1, lower = c(waiting = 0))$mit$lower, c(-Inf, 0))
  expect_equal(fitMit(AdMitMH(1000, standardNormal, studentMit()), 1)$n, 1000)
})

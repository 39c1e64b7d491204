test_that("Gelman-Meng gives four components with AdMit's CVs, and the true means", {
  skip_on_cran()
  # AdMit's ranges over 60 seeds, each widened by half: a 61st run falls outside one of four ranges too often.
  low <- c(4.54, 1.324, 0.881, 0.828)
  high <- c(5.09, 1.347, 0.899, 0.840)
  inLine <- vapply(1:20, function(seed) {
    counted <- countingKernel(gelmanMeng)
    fit <- seeded(seed, AdMit(counted$KERNEL, c(0, 0.1)))
    expect_lt(sum(counted$rows()), 520000)
    estimates <- AdMitIS(1e5, gelmanMeng, mit = fit$mit)
    expectWithin(estimates$ghat, 1.45857, estimates$NSE)
    length(fit$CV) == 4 && all(abs(fit$CV - (low + high) / 2) < 0.75 * (high - low))
  }, NA)
  expect_gte(sum(inLine), 19)
})

test_that("the result has AdMit's layout and the paper's first component", {
  fit <- seeded(1, AdMit("gelmanMeng", mu = c(0, 0.1)))
  expect_identical(attributes(fit), list(names = c("CV", "mit", "summary")))
  expect_identical(attributes(fit$mit), list(names = c("p", "mu", "Sigma", "df")))
  expect_named(fit$mit$p, paste0("cmp", 1:4))
  expect_identical(dimnames(fit$mit$mu), list(paste0("cmp", 1:4), c("k1", "k2")))
  expect_identical(colnames(fit$mit$Sigma), c("k1k1", "k1k2", "k2k1", "k2k2"))
  expect_identical(fit$mit$df, 1)
  expect_named(fit$summary, c("H", "METHOD.mu", "TIME.mu", "METHOD.p", "TIME.p", "CV"))
  expect_identical(fit$summary$METHOD.mu, rep("BFGS", 4))
  expect_identical(fit$summary$METHOD.p, c("NONE", rep("BFGS", 3)))
  expect_equal(unname(fit$mit$mu[1:2, ]), paperMit$mu[1:2, ], tolerance = 1e-3)
  expect_equal(unname(fit$mit$Sigma[1:2, ]), paperMit$Sigma[1:2, ], tolerance = 1e-3)
})

test_that("the importance-sampling route tries nine candidates and keeps the best", {
  skip_on_cran()
  fit <- seeded(1, AdMit(gelmanMeng, c(0, 0.1), control = list(IS = TRUE)))
  expect_identical(nrow(fit$summary), 1L + 9L * (length(fit$CV) - 1L))
  expect_identical(fit$summary$METHOD.mu[2:5], c("IS 0.05-1", "IS 0.05-0.25", "IS 0.05-4", "IS 0.15-1"))
  expect_equal(fit$CV, as.vector(tapply(fit$summary$CV, fit$summary$H, min)))
  expect_length(fit$CV, 4)
  expectWithin(fit$CV[4], 0.94, 0.01)
})

test_that("the controls take effect", {
  small <- function(...) seeded(1, AdMit(gelmanMeng, c(0, 0.1), control = list(Ns = 1e4, ...)))
  expect_length(small(Hmax = 2)$CV, 2)
  expect_length(small(CVtol = 0.9)$CV, 2)
  expect_identical(small(df = 3)$mit$df, 3)
  stuck <- small(Hmax = 2, maxit.p = 1, weightNC = 0.02)
  expect_equal(unname(stuck$mit$p), c(0.98, 0.02))
  expect_identical(stuck$summary$METHOD.p, c("NONE", "NONE"))
  expect_identical(small(Hmax = 2, IS = TRUE, ISpercent = 0.1, ISscale = 2)$summary$METHOD.mu[2], "IS 0.1-2")
  expect_output(small(trace = TRUE), "H = 2: CV")
  expect_output(small(Hmax = 1, trace.mu = 1), "BFGS iteration 1")
  expect_output(small(Hmax = 2, trace.p = 1), "BFGS iteration 1")
  expect_warning(small(Hmax = 16), class = "admitr_many_components")
  expect_warning(small(Nss = 3), "Nss", class = "admitr_unknown_control")
  expect_warning(small(maxit.mu = 1, Hmax = 1), class = "admitr_no_mode")
  refused <- list(Ns = 99, Np = 99, Np = 2e5, df = 0.5, CVtol = 1, weightNC = 0, ISpercent = c(0.1, 1), Hmax = NA)
  for (i in seq_along(refused)) expectRefusal(AdMit(gelmanMeng, 0:1, control = refused[i]), names(refused)[i])
})

test_that("Sigma0 is the first scale, however small or slightly asymmetric", {
  first <- function(Sigma0) seeded(1, AdMit(gelmanMeng, 1:2, Sigma0, list(Hmax = 1, Ns = 1000)))
  fit <- first(matrix(c(1, 0.3, 0.3 + 1e-16, 1), 2))
  expect_identical(fit$summary$METHOD.mu, "USER")
  expect_equal(c(fit$mit$mu, fit$mit$Sigma), c(1, 2, 1, 0.3, 0.3, 1))
  expect_identical(c(first(1e-13 * diag(2))$mit$Sigma), c(1e-13, 0, 0, 1e-13))
  expectRefusal(first(matrix(1, 2, 2)), "`Sigma0`")
  expectRefusal(first(diag(3)), "`Sigma0`")
})

test_that("a proposal that equals the target has CV 0", {
  fit <- AdMit(function(x, log) dcauchy(x, log = log), 0, Sigma0 = 1)
  expect_lt(fit$CV, 1e-12)
})

test_that("tiny and mixed scales, a constant and a saddle change nothing", {
  skip_on_cran()
  tiny <- function(x, log) -0.5 * rowSums((x - 1)^2) / 0.005^2
  fit <- seeded(1, AdMit(tiny, numeric(6), control = list(Ns = 1e4)))
  expect_equal(unname(fit$mit$Sigma[1, ]) / 0.005^2, c(diag(6)), tolerance = 1e-6)
  target <- targets$illScaled30
  estimates <- AdMitIS(1e5, target$KERNEL, mit = seeded(1, AdMit(target$KERNEL, target$mu0))$mit)
  expectWithin(estimates$ghat, target$mean, estimates$NSE)
  expected <- seeded(1, AdMit(gelmanMeng, c(0, 0.1)))$CV
  for (units in list(c(1e-6, 1e6), c(1e6, 1e-6), c(1, 1))) {
    rescaled <- function(x, log) gelmanMeng(t(t(x) / units)) + 1500
    expect_equal(seeded(1, AdMit(rescaled, c(0, 0.1) * units))$CV[-1], expected[-1], tolerance = 0.02)
  }
  expect_equal(sort(AdMit(gelmanMeng, c(1, 1), control = list(Hmax = 1))$mit$mu), c(0.382, 2.618), tolerance = 1e-3)
})

test_that("a mode on or near a wall gives a usable mixture for every seed", {
  skip_on_cran()
  cases <- list(
    list(function(x, log) ifelse(x[, 1] > 0, -0.5 * rowSums(x^2), -Inf), c(1, 1), c(sqrt(2 / pi), 0)),
    list(function(x, log) rowSums(dexp(x, log = TRUE)), c(1, 2, 3), c(1, 1, 1)),
    list(function(x, log) dgamma(x, 1.001, log = TRUE), 1, 1.001),
    list(function(x, log) rowSums(dunif(x, log = TRUE)), c(0.2, 0.9), c(0.5, 0.5)),
    list(function(x, log) ifelse(rowSums(x) > 0, -0.5 * rowSums(x^2), -Inf), c(2, 1), rep(sqrt(1 / pi), 2))
  )
  for (case in cases) {
    for (seed in 1:10) {
      fit <- seeded(seed, AdMit(case[[1]], case[[2]], control = list(Ns = 2e4)))
      estimates <- AdMitIS(2e4, case[[1]], mit = fit$mit)
      expectWithin(estimates$ghat, case[[3]], estimates$NSE, times = 4.5)
      expect_gt(min(estimates$RNE), 0.1)
    }
  }
})

test_that("the second start finds distant modes", {
  skip_on_cran()
  for (target in targets[c("twoModes10", "fourModes2")]) {
    estimates <- AdMitIS(1e5, target$KERNEL, mit = seeded(1, AdMit(target$KERNEL, target$mu0))$mit)
    expectWithin(estimates$ghat, target$mean, estimates$NSE)
  }
})

test_that("a start outside the support, or a flat kernel, is an error", {
  expect_error(AdMit(function(x, log) dexp(x, log = TRUE), -1), "mu0", class = "admitr_no_support")
  expect_error(AdMit(function(x, log) -x[, 1]^2, c(1, 1)), class = "admitr_improper")
  expectRefusal(AdMit(gelmanMeng, c(0, NA)), "`mu0`")
})

test_that("a useless fit warns", {
  separated <- function(x, log = TRUE) colSums(plogis(outer(c(2, 1, 1, 2), x[, 1]), log.p = TRUE))
  expect_warning(seeded(1, AdMit(separated, 0)), class = "admitr_warning")
})

test_that("dMit() agrees with mvtnorm for d from 1 to 50 on every instruction set", {
  skip_if_not_installed("mvtnorm")
  set.seed(1)
  for (d in 1:50) {
    mit <- randomMit(5, d, df = c(1, 0.3, 7.5, 2000, Inf))
    for (mixture in list(mit, Mit(1, mit$mu[5, ], mit$Sigma[5, ]))) {
      x <- matrix(rMit(71, replace(mixture, "df", 4)), ncol = d)
      expected <- referenceDensity(x, mixture)
      for (simd in machineFacts$simd) {
        found <- withr::with_options(list(admitr.simd = simd), dMit(x, mixture))
        expect_lt(max(abs(found - expected)), 1e-10)
      }
    }
  }
})

test_that("dMit() is right far in the tail and at extreme df", {
  expect_equal(dMit(43.36, Mit(c(0.5, 0.5), c(0, 0), 1)), dnorm(43.36, log = TRUE), tolerance = 1e-13)
  x <- c(-1e300, -1e160, -3, 0, 0.5, 1e100)
  for (df in c(0.01, 1, 99, 101, 1e6)) {
    expect_equal(dMit(x, studentMit(df = df)) / dt(x, df, log = TRUE), rep(1, 6), tolerance = 1e-11)
  }
  for (df in c(0, 1e15, 1e300)) expect_equal(dMit(-3:3, studentMit(df = df)), dnorm(-3:3, log = TRUE))
  expect_identical(dMit(c(Inf, NA, -Inf), studentMit()), c(-Inf, NA, -Inf))
})

test_that("dMit() takes vectors, data frames and hand-cut mixtures", {
  x <- matrix(1:6, 3)
  expected <- dMit(x + 0, paperMit)
  expect_null(attributes(expected))
  expect_identical(dMit(as.data.frame(x), paperMit), expected)
  expect_identical(dMit(x[2, ], paperMit), expected[2])
  expect_equal(dMit(x, paperMit, log = FALSE), exp(expected))
  expect_identical(dMit(x[0, ], paperMit), numeric())
  cut <- list(p = 1, mu = paperMit$mu[2, ], Sigma = paperMit$Sigma[2, ], df = 1)
  expect_equal(dMit(x, cut), dMit(x, replace(paperMit, "p", list(c(0, 7, 0, 0)))))
})

test_that("both functions normalise p, and fall back on a Cauchy", {
  mit <- list(p = c(1, 3), mu = c(-50, 50), Sigma = c(1, 1), df = Inf)
  expect_equal(dMit(50, mit, log = FALSE), 0.75 * dnorm(0))
  expectRate(seeded(1, rMit(1e4, mit)) > 0, 0.75)
  expect_warning(expect_equal(dMit(1:2), dcauchy(1:2, log = TRUE)), class = "admitr_default_mixture")
  expect_warning(expect_gt(ks.test(seeded(1, rMit(1e4)), pcauchy)$p.value, 1e-3), class = "admitr_default_mixture")
})

test_that("rMit() has the right marginals and radii, in random order", {
  skip_on_cran()
  set.seed(2)
  mit <- randomMit(4, 3, df = c(0.5, 1, 4.5, Inf))
  for (simd in machineFacts$simd) {
    x <- withr::with_options(list(admitr.simd = simd), rMit(5e4, mit))
    direction <- rnorm(3)
    scales <- sqrt(mit$Sigma %*% c(tcrossprod(direction)))
    cdf <- function(q) colSums(mit$p * pt(outer(-c(mit$mu %*% direction), q, `+`) / c(scales), mit$df))
    u <- cdf(c(x %*% direction))
    expect_gt(ks.test(u, punif)$p.value, 1e-4)
    for (lag in c(1, 32, 2048)) expectWithin(cor(head(u, -lag), tail(u, -lag)), 0, 1 / sqrt(5e4))
  }
  for (df in c(1, 5, Inf)) {
    single <- randomMit(1, 10, df)
    radii <- mahalanobis(rMit(5e4, single), single$mu, matrix(single$Sigma, 10))
    expect_gt(ks.test(radii / 10, pf, 10, df)$p.value, 1e-4)
  }
})

test_that("rMit() has the right distribution on a line and in the plane, for few and many components", {
  skip_on_cran()
  set.seed(3)
  for (d in 1:2) {
    for (df in c(0.1, 1, 4.5, 1e12)) {
      single <- randomMit(1, d, df)
      x <- matrix(rMit(5e4, single), ncol = d)
      white <- backsolve(chol(matrix(single$Sigma, d)), t(x) - c(single$mu), transpose = TRUE)
      expect_gt(ks.test(colSums(white^2) / d, pf, d, df)$p.value, 1e-4)
      expect_gt(ks.test(white[d, ], pt, df)$p.value, 1e-4)
    }
  }
  for (p in list(c(0, 0.7, 0, 0.3, 0), 1:8 / 36, 1:9 / 45)) {
    apart <- Mit(p, 100 * seq_along(p), rep(1, length(p)), df = Inf)
    expectWithin(tabulate(round(rMit(50001, apart) / 100), length(p)) / 50001, p, sqrt(p * (1 - p) / 50001) + 1e-12)
  }
})

test_that("rMit() returns AdMit's shapes", {
  expect_identical(attributes(rMit(3, paperMit)), list(dim = 3:2))
  expect_null(attributes(rMit(1, paperMit)))
  expect_null(attributes(rMit(5, studentMit())))
  expect_identical(dim(rMit(0, paperMit)), c(0L, 2L))
})

test_that("Mit() takes every form of Sigma", {
  a <- matrix(c(2, 1, 1, 2), 2)
  mu <- rbind(0:1, 2:3)
  expected <- Mit(1:2, mu, rbind(c(a), c(a)))
  for (Sigma in list(a, list(a, a), array(a, c(2, 2, 2)))) expect_identical(Mit(1:2, mu, Sigma), expected)
  expect_identical(Mit(1:2, list(0:1, 2:3), a), expected)
  expect_named(expected, c("p", "mu", "Sigma", "df"))
})

test_that("a faulty mixture is refused by name", {
  edit <- function(...) utils::modifyList(paperMit, list(...))
  singular <- paperMit$Sigma
  singular[3, ] <- c(1, 3, 3, 9) / 7
  expectRefusal(dMit(0:1, edit(Sigma = singular)), "component 3 is singular")
  expectRefusal(rMit(1, edit(Sigma = -paperMit$Sigma)), "component 1")
  expectRefusal(rMit(1, edit(p = c(NA, 1, 1, 1))), "`mit\\$p`.*NA")
  expectRefusal(rMit(1, edit(p = c(1, 1))), "`mit\\$mu`.*2 component")
  expectRefusal(rMit(1, edit(mu = paperMit$mu * NA)), "`mit\\$mu`")
  expectRefusal(rMit(1, edit(Sigma = diag(3))), "`mit\\$Sigma`")
  expectRefusal(rMit(1, edit(df = c(1, 2))), "`mit\\$df`")
  expectRefusal(rMit(1, edit(df = NULL)), "lacks `df`")
  expectRefusal(Mit(1, 0:1, matrix(c(1, 0, 0.5, 1), 2)), "not symmetric")
  expectRefusal(dMit(1:3, paperMit), "`theta`")
  expectRefusal(rMit(-1, paperMit), "`N`")
  expectRefusal(rMit(1e12, paperMit), "`N`")
  expect_error(rMit(2e9, studentMit(400)), "`N` is too large", class = "admitr_too_large")
})

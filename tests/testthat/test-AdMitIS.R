test_that("AdMitIS() equals a plain R transcription of Geweke's formulas", {
  draws <- NULL
  G <- function(theta) {
    draws <<- theta
    cbind(theta, theta[, 1] > 1)
  }
  found <- seeded(1, AdMitIS(20001, gelmanMeng, G, paperMit))
  g <- G(draws)
  w <- proportions(exp(gelmanMeng(draws) - dMit(draws, paperMit)))
  errors <- t(t(g) - colSums(w * g))
  NSE <- sqrt(colSums(w^2 * errors^2))
  expected <- list(ghat = colSums(w * g), NSE = NSE, RNE = colSums(w * errors^2) / 20001 / NSE^2)
  expect_equal(found, expected, tolerance = 1e-12)
})

test_that("95% intervals cover at their stated rate", {
  skip_on_cran()
  set.seed(1)
  z <- replicate(200, with(AdMitIS(1e4, gelmanMeng, mit = paperMit), (ghat - 1.45857) / NSE))
  for (j in 1:2) expectRate(abs(z[j, ]) < 1.96, 0.95)
})

test_that("AdMitMH() has AdMit's layout and acceptance rate, and the right moments", {
  chain <- seeded(1, AdMitMH(1e5, gelmanMeng, paperMit))
  expect_named(chain, c("draws", "accept"))
  expect_identical(dimnames(chain$draws), list(as.character(1:1e5), c("k1", "k2")))
  expect_lte(abs(chain$accept * 1e5 - sum(diff(chain$draws[, 1]) != 0)), 1 + 1e-6)
  expectWithin(chain$accept, 0.525, 0.003)
  for (values in list(chain$draws[, 1] - 1.45857, (chain$draws[, 2] - 1.45857)^2 - 1.52166)) {
    expectWithin(mean(values), 0, sd(colMeans(matrix(values, 1000))) / 10)
  }
  expect_identical(dim(AdMitMH(1, gelmanMeng, paperMit)$draws), 1:2)
})

test_that("one dimension works, also with a kernel that turns a vector into a row", {
  kernel <- function(x, log = TRUE) {
    if (is.vector(x)) x <- matrix(x, nrow = 1)
    dnorm(x[, 1], 1, log = log)
  }
  chain <- seeded(1, AdMitMH(1e5, kernel, studentMit(df = 1)))$draws[, 1]
  expectWithin(c(mean(chain), sd(chain)), 1, sd(colMeans(matrix(chain, 1000))) / 10)
  for (G in list(identity, function(x) x[, 1])) {
    estimates <- AdMitIS(1e4, kernel, G, studentMit(df = 1))
    expectWithin(estimates$ghat, 1, estimates$NSE)
  }
})

test_that("every row of the chain lies in the support", {
  halfPlane <- function(x, log) ifelse(x[, 1] > 0, standardNormal(x), -Inf)
  for (seed in 1:20) expect_true(all(seeded(seed, AdMitMH(100, halfPlane, studentMit(2)))$draws[, 1] > 0))
})

test_that("extra arguments reach KERNEL, G or both, and a misspelt one is named", {
  set.seed(1)
  named <- function(x, centre = 0, log = TRUE) dnorm(x, centre, log = log)
  dotted <- function(x, ..., log = TRUE) named(x, ..., log = log)
  mit <- studentMit(df = 1)
  for (kernel in list(named, dotted)) {
    estimates <- AdMitIS(1e4, kernel, mit = mit, centre = 1)
    expectWithin(estimates$ghat, 1, estimates$NSE)
    estimates <- AdMitIS(1e4, kernel, function(x, centre) x + centre, mit, centre = 1)
    expectWithin(estimates$ghat, 2, estimates$NSE)
  }
  estimates <- AdMitIS(1e4, named, function(x, shift) x + shift, mit, shift = 5)
  expectWithin(estimates$ghat, 5, estimates$NSE)
  expectRefusal(AdMitIS(1e4, named, mit = mit, center = 1), "`center`")
  expectRefusal(AdMitMH(1e4, named, mit = mit, center = 1), "`center`")
  expectRefusal(AdMitIS(1e4, named, function(x) 1, mit), "`G`")
})

test_that("data may be named m, H, df, method or like an internal argument", {
  kernel <- function(x, m, H, df, method, extras, theta, log = TRUE) {
    stopifnot(is.call(method))
    dnorm(x, m + H + df + extras + theta, log = log)
  }
  data <- list(KERNEL = kernel, m = 1, H = 2, df = 3, method = quote(stop()), extras = 4, theta = 5)
  fit <- seeded(1, do.call(AdMit, c(data, mu0 = 0), quote = TRUE))
  expect_equal(fit$mit$mu[1], 15)
  estimates <- do.call(AdMitIS, c(data, list(mit = fit$mit)), quote = TRUE)
  expectWithin(estimates$ghat, 15, estimates$NSE)
  expect_gt(do.call(AdMitMH, c(data, list(mit = fit$mit)), quote = TRUE)$accept, 0.5)
})

test_that("draws that overflow get weight zero and never reach the kernel", {
  mit <- Mit(c(0.5, 0.5), c(0, 0), 1, df = c(0.01, 3))
  expect_false(all(is.finite(seeded(1, rMit(1e4, mit)))))
  kernel <- function(x, log) {
    stopifnot(is.finite(x))
    dnorm(x, log = TRUE)
  }
  estimates <- seeded(1, AdMitIS(1e5, kernel, function(x) cbind(x, x^2), mit))
  expectWithin(estimates$ghat, 0:1, estimates$NSE)
  expect_true(all(is.finite(AdMitMH(1e4, kernel, mit)$draws)))
})

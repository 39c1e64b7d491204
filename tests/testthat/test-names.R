test_that("a bound holds for every parameter that has its name", {
  start <- c(m = 0, s = 1, s = 1)
  halfMeans <- c(0, 1, 1) * sqrt(2 / pi)
  set.seed(1)
  fit <- autoMit(standardNormal, start, lower = c(s = 0), N = 2000)
  fits <- list(
    fit, annealIS(standardNormal, start, lower = c(s = 0), N = 512),
    autoMit(standardNormal, start, lower = c(s = 0), mit = fit, N = 2000),
    autoMit(standardNormal, start, lower = c(m = -Inf, s = 0, s = 0), N = 2000)
  )
  for (one in fits) expectWithin(coef(one), halfMeans, summary(one)$NSE, 5)
  draws <- `colnames<-`(as.matrix(fit), names(start))
  expect_identical(fitMit(draws, 1, lower = c(s = 0))$mit$lower, c(-Inf, 0, 0))
  expect_identical(Mit(1, start, diag(3), lower = c(s = 0, s.1 = -1))$lower, c(-Inf, 0, -1))
  KERNEL <- function(x, data, log) standardNormal(x)
  many <- repeatedIS(KERNEL, list(1, 2), start, lower = c(s = 0), N = 2000)
  expectWithin(many$ghat[1, ], halfMeans, many$NSE[1, ])
  expectRefusal(repeatedIS(KERNEL, list(1), draws = draws, lower = c(s = 0)), "repeats the name")
  expect_identical(range(gridModes(standardNormal, c(s = -1, s = -1), c(s = 1, s = 2))$y), c(-1, 2))
})

test_that("blocks keep their names, and starts and bounds go by them", {
  shapes <- list(a = c(x = -1, y = 1), m = matrix(0, 2, 3, dimnames = list(c("u", "v"), NULL)))
  startWith <- function(mu0) unname(shapedStart(mu0, shapes))
  expect_identical(startWith(list(a = c(y = 5, x = 4), m = rbind(v = 1:3, u = 0))), c(4, 5, 0, 1, 0, 2, 0, 3))
  for (mu0 in list(list(a = c(y = 5)), c(y = 5), c(a.y = 5))) expect_identical(startWith(mu0), c(-1, 5, numeric(6)))
  expect_identical(startWith(list(a = c(p = 2, q = 3)))[1:2], c(2, 3))
  expectRefusal(startWith(list(a = c(y = 1, z = 2))), "`mu0\\$a`")
  expectRefusal(startWith(list(m = matrix(0, 3, 2))), "must be 2 x 3")
  expectRefusal(startWith(list(a = 1, a = 2)), "twice")
  rows <- asKernel(function(a, m) a[, "y"] + m[, "v", 3], TRUE, shapes)
  expect_equal(unname(c(rows(1:8), rows(rbind(1:8, 0)))), c(10, 10, 0))
  KERNEL <- asKernel(function(a) -(a[, "x"]^2 + a[, "y"]^2) / 2, TRUE, shapes["a"])
  fit <- seeded(1, autoMit(KERNEL, lower = c(y = 0, x = -Inf), N = 2000))
  expect_true(fit$compilation$compiled)
  expectWithin(coef(fit), c(0, sqrt(2 / pi)), summary(fit)$NSE)
  expectRefusal(sampleIS(10, KERNEL, Mit(1, c(y = 0, x = 0), diag(2))), "in that order")
})

test_that("points are never read by position against their names", {
  mit <- Mit(1, c(a = 0, b = 3), diag(2))
  expect_equal(dMit(c(b = 3, a = 1), mit), sum(dnorm(1:0, log = TRUE)))
  expectRefusal(dMit(cbind(b = 3, z = 1), mit), "`theta`")
  expectRefusal(fitMit(setNames(faithful, c("b", "z")), mit = mit), "order of `mit`")
  grid <- gridModes(standardNormal, c(a = -1, b = -1), c(b = 2, a = 1))
  expect_identical(c(max(grid$x), max(grid$y)), c(1, 2))
  expectRefusal(predict(grid, c(b = 0, z = 0)), "`newdata`")
})

test_that("a bound that names no parameter is refused, unless its name is a mere label", {
  KERNEL <- asKernel(function(b, s) -sum(b^2, s^2), parameters = list(b = c(1, 1), s = 1))
  for (name in c("b[3]", "z:x", "(Intercept)")) {
    expectRefusal(autoMit(KERNEL, lower = setNames(0, name)), "no parameter")
  }
  expect_identical(seeded(1, autoMit(KERNEL, lower = quantile(0:9, 0), N = 500))$mit$lower, numeric(3))
})

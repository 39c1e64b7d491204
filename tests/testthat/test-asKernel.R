test_that("each row arrives as a named vector, with the data", {
  KERNEL <- asKernel(function(theta, t, k = 1) k * sum(dnorm(t, theta["m"], theta[["s"]], log = TRUE)))
  theta <- cbind(m = c(0, 1), s = c(1, 2))
  expected <- c(sum(dnorm(1:3, log = TRUE)), sum(dnorm(1:3, 1, 2, log = TRUE)))
  expect_equal(KERNEL(theta, t = 1:3), expected)
  expect_equal(KERNEL(theta, 1:3, k = 2, log = FALSE), exp(2 * expected))
  expect_equal(KERNEL(theta[2, ], t = 1:3), expected[2])
  expect_equal(asKernel(function(theta) theta["only"])(cbind(only = c(4, 5))), c(4, 5))
  expect_equal(asKernel(dnorm)(cbind(0:1)), dnorm(0:1, log = TRUE))
  expect_equal(asKernel(function(x, k) k * rowSums(x), vectorized = TRUE)(theta, k = 2), c(2, 6))
  expect_identical(asKernel(function(theta) NA)(theta), c(NA_real_, NA_real_))
})

test_that("it works in the samplers, which still check the data's names", {
  KERNEL <- asKernel(function(theta, y) sum(dpois(y, theta["rate"], log = TRUE)))
  table <- summary(seeded(1, autoMit(KERNEL, c(rate = 1), y = c(2, 5, 3), lower = 0)))
  expectWithin(table$mean, 11 / 3, table$NSE)
  expectRefusal(autoMit(KERNEL, c(rate = 1), z = 1), "`z`")
})

test_that("a result that is not one number is refused", {
  for (wrong in list(function(x) x, function(x) NULL, function(x) "a")) {
    expectRefusal(asKernel(wrong)(diag(2)), "`logDensity` must return one number")
  }
  expectRefusal(asKernel(3), "`logDensity`")
})

test_that("shaped parameters arrive in shape, compile, and come back in shape", {
  skip_if_not_installed("posterior")
  means <- list(beta = c(1, 2, 3), Sigma = matrix(4:9, 2))
  f <- function(s, Sigma, beta, means) {
    stopifnot(identical(dim(Sigma), 2:3), length(beta) == 3)
    sum(dnorm(beta, means$beta, log = TRUE), dnorm(t(Sigma), t(means$Sigma), log = TRUE), dgamma(s, 3, log = TRUE))
  }
  KERNEL <- asKernel(f, parameters = list(beta = numeric(3), Sigma = matrix(0, 2, 3), s = c(1, 1)))
  fit <- seeded(1, autoMit(KERNEL, means = means, lower = c(s = 0)))
  expect_true(fit$compilation$compiled)
  expect_identical(names(coef(fit))[c(1, 6, 11)], c("beta[1]", "Sigma[1,2]", "s[2]"))
  expect_identical(fit$mit$lower, rep(c(-Inf, 0), c(9, 2)))
  expectWithin(coef(fit), c(1:9, 3, 3), summary(fit)$NSE)
  expectWithin(mean(posterior::as_draws_rvars(fit)$Sigma), means$Sigma, 1.5 / sqrt(diagnoseIS(fit)$ESS))
  expect_equal(KERNEL(1:11, means = means), f(10:11, matrix(4:9, 2), 1:3, means))
  expect_equal(compileKernel(KERNEL, means = means)(1:11), KERNEL(1:11, means = means))
  expect_true(AdMit(KERNEL, control = list(Ns = 200, Np = 100, Hmax = 1), means = means)$CV[1] > 0)
  rows <- asKernel(function(a, m) a + m[, 2, 1], TRUE, list(a = 0, m = diag(2)))
  expect_equal(rows(matrix(1:10, 2)), c(6, 8))
  expectRefusal(asKernel(f, parameters = list(gamma = 1)), "`gamma`")
  expectRefusal(autoMit(KERNEL, list(beta = 1:2), means = means), "`mu0\\$beta`")
})

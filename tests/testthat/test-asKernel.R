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

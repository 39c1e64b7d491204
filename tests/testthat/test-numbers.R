test_that("integer64 is decoded over its whole range", {
  skip_if_not_installed("bit64")
  values <- c(0, 1, -1, 2^31, -2^31, 2^32 + 5, -5e9, 2^53, -2^62, NA)
  expect_identical(plainNumbers(bit64::as.integer64(values)), values)
})

test_that("every argument reads integer64 as its numbers", {
  skip_if_not_installed("bit64")
  widen <- function(x) {
    if (is.list(x)) {
      x[] <- lapply(x, widen)
    } else if (is.numeric(x) && all(is.finite(x) & x == round(x))) {
      x <- structure(unclass(bit64::as.integer64(c(x))), dim = dim(x), names = names(x), class = "integer64")
    }
    x
  }
  mit <- list(p = c(1, 2), mu = rbind(c(0, 1), c(2, 0)), Sigma = list(diag(2), 2 * diag(2)), df = 4, lower = c(-9, -9))
  counts <- data.frame(a = cars$speed, b = cars$dist)
  shifted <- function(x, y, log = TRUE) -0.5 * (x[, 1] - c(cbind(y, 0) %*% c(1, 0)))^2
  calls <- list(
    list(dMit, theta = diag(2), mit = mit), list(rMit, N = 3, mit = mit), c(Mit, mit),
    list(function(...) AdMit(...)$mit, standardNormal, c(1, 1), 2 * diag(2), list(Ns = 200, Np = 100, Hmax = 1)),
    list(autoMit, standardNormal, c(1, 1), lower = c(-20, -30), N = 100),
    list(fitMit, counts, H = 1, weights = rep(1:2, 25)), list(weightedSample, counts, -(1:50)),
    list(function(scales) pmc(standardNormal, studentMit(), N = 500, scheme = walkScheme(scales))$sample, list(2, 1)),
    list(gridModes, standardNormal, -2, 2, n = 5), list(asKernel(function(x) -sum(x^2)), diag(2)),
    list(function(...) repeatedIS(...)$ghat, shifted, list(1, 5, 2), 1, references = 1:2, N = 1000),
    list(function(data, theta) glmKernel(b ~ log(a), poisson, data)(theta), counts, c(1, 1)),
    list(function(a, b) glmKernel(b ~ a, gaussian)(c(1, 1, 1)), counts$a, counts$b),
    list(function(values) estimateIS(weightedSample(1:3, numeric(3)), function(x) values), c(2, 4, 9)),
    list(function(value) sampleIS(1, function(x, log) value, studentMit()), -3),
    list(function(value) asKernel(function(x) value)(0), -3)
  )
  for (call in calls) {
    run <- function(arguments) seeded(1, suppressWarnings(do.call(call[[1]], arguments)))
    expect_equal(run(widen(call[-1])), run(call[-1]), tolerance = 0)
  }
})

test_that("a list may be the start, and a Matrix the result", {
  skip_if_not_installed("Matrix")
  KERNEL <- asKernel(function(x) -Matrix::crossprod(Matrix::Matrix(x)) / 2)
  expect_equal(KERNEL(rbind(1:2, 0)), c(-2.5, 0))
  expect_identical(checkStart(list(a = 1, b = c(2, 3))), c(a = 1, b1 = 2, b2 = 3))
  expect_identical(rownames(summary(seeded(1, autoMit(standardNormal, list(a = 1, b = 2))))), c("a", "b"))
})

test_that("a result that is a list is named as the cause", {
  expectRefusal(autoMit(asKernel(function(x) list(LP = -x^2, parm = x)), 1), "list of `LP`, `parm`")
  expectRefusal(autoMit(function(x, log) list(value = -x^2), 1), "list of `value`")
})

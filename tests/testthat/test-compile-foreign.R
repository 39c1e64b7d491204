# Functions that have no rule, which R evaluates for a batch.

foreignCallsOf <- function(f, point) Filter(length, programOf(f, point)[[1]]$foreign$calls)

# The functions as those of a package.
asPackage <- function(...) {
  home <- new.env(parent = .BaseNamespaceEnv)
  home$.__NAMESPACE__. <- list2env(list(spec = c(name = "foreign", version = "1")))
  list2env(lapply(list(...), function(x) if (is.function(x)) `environment<-`(x, home) else x), home)
}

test_that("a function without a rule is one node, and the rest keeps its gradient", {
  set.seed(1)
  y <- c(0.2, 1.5, NA, 3)
  uses <- alist(
    sum(besselJ(y * p[1], p[2]), na.rm = TRUE), qgamma(0.3, p[1], p[2]) * p[1], dt(1, 3, ncp = p[1]) * dt(p[2], 4),
    besselJ(besselY(p[1], 1)^2 + p[2], 0), sum(svd(p %o% 1:3 + diag(1, 2, 3))$d^3), sum(binomial()$linkinv(p)),
    uniroot(function(x) x^3 + p[1] * x - p[2], c(-9, 9), tol = 1e-13)$root, sum(spline(1:3, c(p, 1), n = 5)$y),
    sum(lm.fit(cbind(1, c(p, 0, 4)), 1:4)$residuals^2) + sum(as.matrix(dist(cbind(1:4, 4:1) * p))), Mod(fft(c(p, 1)))[2]
  )
  for (use in uses[-10]) {
    f <- eval(bquote(function(p) exp(p[1]) + .(use)))
    expect_gt(length(foreignCallsOf(f, c(1.5, 2))), 0)
    expectCompiled(f, c(1.5, 2), spread = 0.2, label = deparse1(use))
  }
  expect_error(
    programOf(eval(bquote(function(p) .(uses[[10]]))), 1:2), "`fft\\(\\)` cannot be compiled: it returns no real"
  )
  # A call may fail although its value is not used.
  checked <- function(p) if (inherits(try(uniroot(function(x) x - p, 0:1), TRUE), "try-error")) -1 else p
  expect_identical(compileKernel(asKernel(checked), 0.5)(cbind(c(0.25, 2))), c(0.25, -1))
})

test_that("only a function that works element by element is called once for a batch", {
  set.seed(1)
  package <- asPackage(
    plain = function(x, by) x * by + 0 * length(sys.call()), centred = function(x) x - mean(x) + 0 * length(sys.call()),
    summed = function(x) cumsum(x) + 0 * length(sys.call()),
    rare = function(x) x + any(x > 2.5) + 0 * length(sys.call())
  )
  plain <- function(p) sum(package$plain(p^2, 1:2))
  expect_true(foreignCallsOf(plain, c(1, 2))[[1]]$isElementwise)
  expectCompiled(plain, c(1, 2))
  for (name in c("centred", "summed", "rare")) {
    f <- function(p) sum(package[[name]](p) * 1:2)
    points <- matrix(rnorm(600), ncol = 2)
    expect_equal(compileKernel(asKernel(f), c(0, 1))(points), valuesInR(f, points), label = name)
  }
})

test_that("a call is not made at a point that does not reach it", {
  package <- asPackage(root = function(x) if (any(x < 0)) quit() else sqrt(x) + 0 * length(sys.call()))
  expect_error(programOf(function(p) package$root(p), 1), "not compiled")
  f <- function(p) if (p < 0) -1 else besselJ(p, 0)
  expect_no_warning(expect_equal(
    compileKernel(asKernel(f), 1)(cbind(rep(c(-1, 2), 40))), rep(c(-1, besselJ(2, 0)), 40)
  ))
})

test_that("functions that count, print, draw, fail or warn behave as in R", {
  package <- asPackage(
    state = list2env(list(calls = 0)),
    counts = function(x) besselJ(abs(x), 0) + 0 * (state$calls <- state$calls + 1),
    countsLater = function(x) length(sys.call()) * 0 + x + 0 * (state$calls <- state$calls + 1),
    prints = function(x) length(sys.call()) * 0 + x + if (any(x > 2)) length(cat("far\n")) else 0,
    tells = function(x) length(sys.call()) * 0 + x + if (any(x > 2)) length(message("far")) else 0,
    draws = function(x) length(sys.call()) * 0 + x + if (any(x > 2)) stats::runif(1) else 0,
    drawsAlways = function(x) length(sys.call()) * 0 + x + stats::runif(1),
    warns = function(x) length(sys.call()) * 0 + x + if (any(x > 2)) 0 * nchar(warning("far")) else 0,
    fails = function(x) length(sys.call()) * 0 + x + if (any(x > 2)) stop("far") else 0
  )
  for (name in setdiff(names(package), c("state", ".__NAMESPACE__."))) {
    KERNEL <- asKernel(function(p) -p^2 / 2 + package[[name]](p) / 10)
    observe <- function() {
      package$state$calls <- 0
      run <- evaluate_promise(tryCatch(seeded(1, sampleIS(300, KERNEL, studentMit())), error = conditionMessage))
      list(if (is.list(run$result)) signif(run$result$logWeights, 10) else run$result, run[-1], package$state$calls)
    }
    expect_equal(observe(), withr::with_options(list(admitr.compile = FALSE), observe()), label = name)
  }
  calls <- 0
  counting <- function(p) {
    optimize(function(x) {
      calls <<- calls + 1
      (x - p)^2
    }, c(-5, 5))$objective
  }
  expect_error(programOf(counting, 1), "`<<-` has a side effect")
  expect_identical(calls, 0)
})

test_that("a fit with foreign calls has its gradient, says so, and survives saving", {
  f <- function(p) sum(dnorm(p, 1:3, log = TRUE)) + log(punif(p[1], -50, 50))
  fit <- seeded(1, annealIS(asKernel(f), numeric(3), N = 256))
  expect_true(fit$hasGradient)
  expect_match(printed(fit), "R evaluated its calls of `punif()`", fixed = TRUE)
  expectWithin(logEvidence(fit)$estimate, log(0.51), logEvidence(fit)$se)
  saved <- unserialize(serialize(compileKernel(asKernel(function(p) sum(binomial()$linkinv(p))), 0), NULL))
  expect_equal(attr(saved(1, gradient = TRUE), "gradient")[1], dlogis(1), tolerance = 1e-7)
})

test_that("a matrix kernel does not trade one call for a call on each row", {
  KERNEL <- function(x, log = TRUE) -stats::mahalanobis(x, 1:2, diag(2)) + max.col(x, "first")
  expect_error(compileKernel(KERNEL, c(0, 1)), "faster on a whole matrix")
})

test_that("R sees few of the rows that are NaN far from the mass, and all if some have mass", {
  fitOf <- function(f) suppressWarnings(seeded(1, sampleIS(2e4, asKernel(f), Mit(1, 0, matrix(900), df = 3))))
  far <- fitOf(function(p) -p^2 + log(400 - p^2))
  expect_lt(attr(far, "compilation")$rowsInR, 400)
  expect_identical(far$logWeights == -Inf, c(abs(far$draws) >= 20))
  # The program is unsure of gamma() below zero, where R has a second mode among its NaN.
  hidden <- function(p) if (p > 0) -(p - 20)^2 else sqrt(4 - (p + 40)^2) + 0 * gamma(p)
  sample <- fitOf(hidden)
  expected <- valuesInR(hidden, sample$draws) - dMit(sample$draws, Mit(1, 0, matrix(900), df = 3))
  expect_equal(sample$logWeights, replace(expected, is.na(expected), -Inf))
})

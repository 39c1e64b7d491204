# Code whose value depends on more than its arithmetic: exits, types, and what lies outside the function.

# The compiled kernel has R's values at these points, or is refused.
expectAsInR <- function(f, start, points) {
  KERNEL <- tryCatch(compileKernel(asKernel(f), start), admitr_not_compiled = function(e) asKernel(f))
  testthat::expect_equal(c(KERNEL(points)), apply(points, 1, f))
}

test_that("a return from within an operand or an argument leaves the function", {
  points <- rbind(c(-2, 1), c(1, 1), c(-1, 3))
  expectAsInR(start = c(0.3, 0.7), points = points, function(p) {
    p[1] > -1.5 || return(-Inf)
    -sum(p^2) / 2
  })
  expectAsInR(function(p) 1 + identity(if (p[1] < -1.5) return(-7) else p[2]), c(0.3, 0.7), points)
})

test_that("branches keep their types and attributes", {
  points <- rbind(c(-2, 1), c(1, 1))
  scale <- function(p) if (p[1] < -1) FALSE else exp(p[1])
  expectAsInR(function(p) if (isFALSE(scale(p))) -Inf else -sum(p^2) / 2, c(0.3, 0.7), points)
  named <- function(p) length(names(if (p[1] < -1) c(a = p[2]) else p[2])) - p[2]
  expectAsInR(named, c(0.3, 0.7), points)
  # The tracer itself must notice, since the check against R sees few points.
  expect_identical(answersOf(programOf(named, c(0.3, 0.7)), points), c(NA, -1))
})

test_that("a parameter keeps its fraction as an attribute or a grouping", {
  points <- rbind(c(0.2, 0.7), c(0.4, 0.6))
  for (f in list(
    function(p) attr(structure(1, scale = p[1]), "scale"), function(p) attr(`attr<-`(p, "scale", p[1]), "scale"),
    function(p) length(split(1:2, p)) + p[1]
  )) {
    found <- answersOf(programOf(f, points[1, ]), points)
    expect_equal(found, replace(valuesInR(f, points), c(FALSE, is.na(found[2])), NA))
  }
})

test_that("an active binding is read afresh at each point", {
  shocks <- new.env()
  makeActiveBinding("eps", function() rnorm(10), shocks)
  KERNEL <- asKernel(function(p) log(mean(dnorm(1, p[1] + shocks$eps))) - sum(p^2) / 2)
  evidence <- logEvidence(seeded(1, autoMit(KERNEL, c(0.3, 0.1), N = 1000)))
  expectWithin(evidence$estimate, dnorm(1, 0, sqrt(3), log = TRUE) + log(2 * pi), evidence$se)
})

test_that("a compiled kernel keeps the environments that it read", {
  data <- list2env(list(y = 1:3))
  KERNEL <- compileKernel(asKernel(function(p) -sum((data$y - p)^2)), 0)
  data$y <- 4:6
  expect_equal(c(KERNEL(0), KERNEL(0, gradient = TRUE)), c(-14, -14))
})

test_that("lazy data may warn, or hold a fit", {
  model <- function(y) function(p) sum(dnorm(y, p, log = TRUE), na.rm = TRUE)
  run <- withWarnings(seeded(1, autoMit(asKernel(model(as.numeric(c("1", "n/a", "2")))), 0, N = 200)))
  expect_length(run$warnings, 1)
  around <- function(m) function(theta, log = TRUE) -0.5 * (theta[, 1] - m[1])^2
  expect_true(seeded(1, autoMit(around(coef(autoMit(around(3), 0))), 0))$compilation$compiled)
})

test_that("gradients hold at ties inside a long sum", {
  x <- cbind(1, sin(1:9), cos(1:9))
  y <- 1:9
  links <- list(function(u) sign(u) * log1p(abs(u)), function(u) (u^-1)^-1, function(u) ifelse(u == 0, 0, expm1(u)))
  for (link in links) {
    withShortTables({
      kernel <- compileKernel(asKernel(function(p) sum(y * link(c(x %*% p)))), c(0.3, 0.1, 0.1))
      expect_equal(c(attr(kernel(c(0, 0, 0), gradient = TRUE), "gradient")), colSums(y * x), tolerance = 1e-4)
    })
  }
})

test_that("a slope along a tie that only R's longer sums keep is R's", {
  skip_if(sum(c(6e-6, -2^-8, 2^-8)) != 6e-6, "R sums in double precision here")
  onePath <- function(p) if (sum(p) != p[1]) p[1] else 5 + p[1] / 4
  twoPaths <- function(p) {
    for (t in 1:8) if (sum(p) != p[1]) return(p[1])
    5 + p[1] / 4
  }
  for (f in list(onePath, twoPaths)) {
    found <- withShortTables(compileKernel(asKernel(f), 1:3)(c(0, -2^-8, 2^-8), gradient = TRUE))
    expect_equal(attr(found, "gradient")[1], 1 / 4, tolerance = 1e-6)
  }
})

test_that("gradients hold at zeros in the data, at round points and at any scale", {
  slopeOf <- function(f, start, at) c(attr(compileKernel(asKernel(f), start)(at, gradient = TRUE), "gradient"))
  expectCompiled(function(x) sum(c(0, 1, 2)^exp(x[1])) - x[2]^2, c(0.1, 0.2))
  expect_equal(slopeOf(function(n) lchoose(n, 3), 7.3, 10), sum(1 / 8:10), tolerance = 1e-6)
  expect_equal(slopeOf(function(p) lgamma(p[1]) + 3 * p[2], c(2, 1), c(-0.5, 1e-12))[2], 3, tolerance = 1e-4)
  expect_equal(slopeOf(function(p) if (max(p, 0) == 1) 1 else p^2, 0.5, 1), 2, tolerance = 1e-6)
  # The tie leaves the gradient to differences, whose long steps cross the jump.
  stepped <- function(p) (p[1] > 0.105) + (p[2] > 0)
  expect_equal(slopeOf(stepped, c(1, 1), c(0.0999, 0))[1], 0)
  # Very short steps would see only where the two sides round to the same number.
  expect_equal(slopeOf(function(p) (p > 0) * (asinh(p) - p) + p^2, 1, 0), 0, tolerance = 1e-6)
  expect_identical(c(compileKernel(asKernel(lgamma), 3)(cbind(1:2))), c(0, 0))
})

test_that("annealing is right with more paths than are compiled", {
  exact <- 10 * log(sqrt(2 * pi) * (2 * pnorm(1) - 1) + 2 * exp(-0.5))
  merged <- function(r) {
    if (abs(r) < 1) {
      return(r^2 / 2)
    }
    abs(r) - 0.5
  }
  # Arms of different lengths cannot be merged.
  unmerged <- function(r) sum(if (abs(r) < 1) r^2 / 2 else c(abs(r), -0.5))
  for (huber in list(merged, unmerged)) {
    KERNEL <- asKernel(function(x) -sum(sapply(x, huber)))
    fit <- suppressMessages(seeded(1, annealIS(KERNEL, numeric(10), N = 256, maxEvaluations = 1e6)))
    expect_null(fit$caution)
    expectWithin(logEvidence(fit)$estimate, exact, logEvidence(fit)$se)
  }
})

test_that("a gradient that takes `log` is given it", {
  KERNEL <- asKernel(function(p, log) -sum(p^2) / 2, gradient = function(p, log) if (log) -p)
  expect_true(seeded(1, annealIS(KERNEL, c(0, 0), N = 128))$hasGradient)
})

test_that("a trace that runs out of memory does not end R", {
  skip_on_cran()
  skip_on_os(c("windows", "mac"))
  # OpenBLAS ends the process if its first call finds no room, so that call comes before the data.
  setup <- c(
    "invisible(crossprod(diag(300) + 1))",
    "options(admitr.threads = 1); set.seed(1); x <- rnorm(3e5); z <- rnorm(3e5); y <- rbinom(3e5, 1, plogis(x - z))",
    "f <- function(p) sum(dbinom(y, 1, plogis(p[1] + p[2] * x + p[3] * z), log = TRUE))"
  )
  size <- "writeLines(gsub('[^0-9]', '', grep('VmPeak', readLines('/proc/self/status'), value = TRUE)))"
  kilobytes <- as.numeric(runInNewProcess(c(setup, size), "OPENBLAS_NUM_THREADS=1"))
  fit <- "suppressWarnings(autoMit(asKernel(f), c(0, 1, -1), maxEvaluations = 100))$compilation$compiled"
  outcomes <- vapply(c(15, 40, 270), FUN.VALUE = "", function(spareMegabytes) {
    cap <- sprintf("ulimit -c 0; ulimit -v %.0f; OPENBLAS_NUM_THREADS=1", kilobytes + 1000 * spareMegabytes)
    output <- runInNewProcess(c(setup, paste0("writeLines(format(tryCatch(", fit, ", error = function(e) NA)))")), cap)
    output[length(output)]
  })
  expect_identical(outcomes %in% c("TRUE", "FALSE", "NA"), rep(TRUE, 3))
  expect_identical(outcomes[c(1, 3)] == "TRUE", c(FALSE, TRUE))
})

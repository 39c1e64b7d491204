# On workers, results equal the serial ones or the call fails.

skip_if_not_installed("future")
skip_on_cran()
localPlan("multisession", environment())
points <- matrix(as.double(1:40))

test_that("methods and globals reach the workers from wherever code hides", {
  skip_if_not_installed("bit64")
  skip_if_not_installed("tibble")
  localGlobals({
    pi <- 3 # nolint: object_name_linter.
    testTimes <- function(x) x * pi
    testContrasts <- function(n, ...) 2 * contr.sum(n, ...)
    testData <- list(
      wide = bit64::as.integer64(2^60), table = tibble::tibble(a = 1:2),
      tools = list2env(list(f = function(x) x + pi)), marked = structure(1, f = function() pi^2),
      call = quote(testTimes(2)), name = "testTimes"
    )
  })
  withr::local_options(contrasts = c("testContrasts", "contr.poly"), testOption = 5)
  KERNEL <- slowKernel(with(..1, {
    tools$f(theta[, 1]) + log2(wide) + length(table[, 1]) + attr(marked, "f")() + eval(call) +
      do.call(name, list(1)) + max(model.matrix(~ gl(2, 1))) + getOption("testOption", 0)
  }))
  expect_equal(KERNEL(points, globalenv()$testData), c(points) + 3 + 60 + 1 + 9 + 6 + 3 + 2 + 5)
})

test_that("repeatedIS() sends what its data sets need", {
  skip_if_not_installed("bit64")
  localGlobals({
    testGain <- 2
    testSets <- lapply(1:4, function(y) list(y = bit64::as.integer64(y * 2^54), f = function(x) x * testGain))
  })
  KERNEL <- function(theta, set, log = TRUE) -0.5 * (theta[, 1] - set$f(as.double(set$y %/% 2^30) / 2^26))^2
  fit <- seeded(1, repeatedIS(KERNEL, globalenv()$testSets, 0, M = 2, N = 2000))
  expectWithin(fit$ghat, 1:4 / 2, fit$NSE)
})

test_that("a kernel that seeds itself stays the same target", {
  KERNEL <- slowKernel(theta[, 1] + withr::with_seed(1, rnorm(1) + sample(100, 1)))
  for (kind in c("Mersenne-Twister", "Knuth-TAOCP-2002")) {
    withr::with_seed(2, .rng_kind = kind, {
      expect_equal(KERNEL(points), c(points) + withr::with_seed(1, rnorm(1) + sample(100, 1)))
    })
  }
})

test_that("what cannot be sent is caught by the comparison, with its cause", {
  localGlobals({
    testHidden <- 2
    testPointer <- asNamespace("stats")$C_cor$address
  })
  hidden <- quote(get0(paste0("test", "Hidden"), ifnotfound = 0) + 0 * runif(1))
  native <- quote(.Call(testPointer, c(1, 2), c(1, 2), 4L, FALSE))
  cases <- list(list(hidden, "differs on a.*get\\(\\)"), list(native, "fails on a.*cppFunction.*multicore"))
  for (case in cases) {
    KERNEL <- do.call(slowKernel, list(bquote(theta[, 1] + .(case[[1]]))))
    expect_error(KERNEL(points), case[[2]], class = "admitr_worker")
    KERNEL <- eval(bquote(function(theta, y, log) -(theta[, 1] - y - .(case[[1]]))^2), globalenv())
    expect_error(repeatedIS(KERNEL, list(1, 2), 0, N = 200), case[[2]], class = "admitr_worker")
  }
})

test_that("oversized data are not reported as a death, and the remedy works", {
  restart <- function() {
    future::plan("sequential")
    future::plan("multisession", workers = 2)
  }
  withr::defer(restart())
  withr::local_options(future.globals.maxSize = 1e6)
  restart()
  send <- function() slowKernel(theta[, 1])(points, runif(1e6))
  expect_error(send(), "^The data.*maxSize.*sequential.*plan again", class = "admitr_worker")
  options(future.globals.maxSize = 1e8)
  restart()
  expect_identical(send(), c(points))
})

test_that("a death leaves no worker busy, and the remedy works", {
  mark <- withr::local_tempfile()
  KERNEL <- slowKernel({
    if (any(theta == 10)) tools::pskill(Sys.getpid(), tools::SIGKILL)
    if (any(theta == 39)) Sys.sleep(1)
    if (any(theta == 39)) file.create(..1)
    theta[, 1]
  })
  expect_error(suppressWarnings(KERNEL(points, mark)), "died", class = "admitr_worker")
  expect_true(file.exists(mark))
  future::plan("multisession", workers = 2)
  expect_identical(slowKernel(theta[, 1])(points), c(points))
})

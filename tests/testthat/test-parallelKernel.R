skip_if_not_installed("future")

points <- matrix(as.double(1:256))

for (plan in c(if (future::supportsMulticore()) "multicore", "multisession", "cluster")) {
  test_that(paste("values, globals, streams and failures under", plan), {
    skip_on_cran()
    random <- function() seeded(1, replicate(2, slowKernel(rnorm(nrow(theta)))(points[1:150, , drop = FALSE])))
    serial <- random()
    localPlan(plan)
    # The clock keeps the kernel from repeating itself, so that the workers may differ.
    visited <- slowKernel(Sys.getpid() + 0 * theta[, 1] + as.numeric(Sys.time()) %% 1)(points)
    expect_length(setdiff(floor(visited), Sys.getpid()), 2)
    expect_identical(random(), serial)
    expect_false(anyDuplicated(c(serial)) > 0)
    expect_gt(ks.test(serial, "pnorm")$p.value, 0.001)

    evalq({
      testShift <- 3
      testScale <- 2
      testHelper <- function(x) x + testShift
      testSlow <- function(theta, f) {
        Sys.sleep(0.005)
        f(testHelper(theta))
      }
      testExtra <- function(x) x * testScale
    }, globalenv())
    withr::defer(rm(list = ls(globalenv(), pattern = "^test[A-Z]"), envir = globalenv()))
    KERNEL <- parallelKernel(asKernel(globalenv()$testSlow))
    expect_identical(KERNEL(points, f = globalenv()$testExtra), 2 * (c(points) + 3))

    failing <- slowKernel(if (max(theta) > 200) stop(errorCondition("50%s", class = "mine")) else theta[, 1])
    expect_error(failing(points), "^50%s$", class = "mine")
    expect_warning(slowKernel(if (max(theta) == 256) theta + nchar(warning("odd")) else theta)(points), "odd")
    killing <- slowKernel(if (Sys.getpid() != ..1) tools::pskill(Sys.getpid(), tools::SIGKILL) else theta[, 1])
    expect_error(suppressWarnings(killing(points, Sys.getpid())), "died.*future::plan", class = "admitr_worker")
  })
}

test_that("cheap batches stay at home, and a sampler's result is the serial one", {
  skip_on_cran()
  localPlan("multisession")
  expect_true(all(parallelKernel(function(x, log) rep(Sys.getpid(), nrow(x)))(points) == Sys.getpid()))
  visitors <- withr::local_tempdir()
  slow <- function(x, log = TRUE) {
    file.create(file.path(visitors, Sys.getpid()))
    Sys.sleep(0.002 * nrow(x))
    -0.5 * rowSums(x^2)
  }
  run <- function(KERNEL) seeded(1, list(sampleIS(600, KERNEL, studentMit(2)), runif(1)))
  withr::local_options(admitr.compile = FALSE)
  expect_identical(run(parallelKernel(slow)), run(standardNormal))
  expect_length(setdiff(list.files(visitors), Sys.getpid()), 2)
})

test_that("a compiled kernel makes the trip with its names", {
  skip_on_cran()
  localPlan("multisession")
  KERNEL <- glmKernel(breaks ~ wool, poisson, warpbreaks, overdispersion = TRUE, nodes = 100)
  theta <- cbind(3, seq(-1, 1, length.out = 4e4), -2)
  expect_identical(parallelKernel(KERNEL)(theta), KERNEL(theta))
  expect_identical(future::value(future::future(KERNEL(c(3, 0, -2)))), KERNEL(c(3, 0, -2)))
  expect_identical(attr(parallelKernel(KERNEL), "parameters"), c("(Intercept)", "woolB", "log(sigma^2)"))
})

test_that("options, methods, and globals inside lists and formulas reach the workers", {
  skip_on_cran()
  localPlan("multisession")
  withr::local_options(contrasts = c("contr.sum", "contr.poly"))
  withr::defer(rm(list = c(ls(globalenv(), pattern = "^test[A-Z]"), "length.test"), envir = globalenv()))
  evalq({
    testPower <- 2
    testGain <- 3
    testModel <- list(prior = function(x) testGain * x, formula = ~ wool + I(breaks^testPower))
    length.test <- function(x) 7L # nolint: object_name_linter.
  }, globalenv())
  KERNEL <- slowKernel({
    design <- model.matrix(testModel$formula, warpbreaks)
    testModel$prior(theta[, 1]) + sum(design) + length(structure(1, class = "test"))
  })
  expect_equal(KERNEL(points), 3 * c(points) + 54 + sum(warpbreaks$breaks^2) + 7)
})

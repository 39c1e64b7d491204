samplers <- list(
  AdMit = function(kernel) AdMit(kernel, c(0.1, 0.1), control = list(Ns = 2e4))$CV,
  AdMitIS = function(kernel) AdMitIS(2e4, kernel, mit = studentMit(2))$ghat,
  AdMitMH = function(kernel) colMeans(AdMitMH(2e4, kernel, studentMit(2))$draws)
)

for (name in names(samplers)) {
  run <- samplers[[name]]

  test_that(paste(name, "gives the kernel fresh double matrices in blocks"), {
    kept <- list()
    kernel <- function(x, logScale = 0, log = FALSE) {
      stopifnot(is.matrix(x), is.double(x), ncol(x) == 2, nrow(x) %in% 1:8192, log, logScale == 0)
      kept[[length(kept) + 1]] <<- list(x, sum(x))
      matrix(standardNormal(x))
    }
    expect_identical(seeded(1, run(kernel)), seeded(1, run(standardNormal)))
    expect_true(all(vapply(kept, function(pair) sum(pair[[1]]) == pair[[2]], NA)))
  })

  test_that(paste(name, "treats NaN as weight zero, with one warning"), {
    holed <- function(value) function(x, log) ifelse(x[, 1] > 2, value, standardNormal(x))
    for (value in list(NaN, NA)) {
      found <- withWarnings(seeded(1, run(holed(value))))
      expect_identical(found$warnings, "admitr_kernel_nan")
      expect_identical(found$value, seeded(1, run(holed(-Inf))))
    }
    expect_warning(run(holed(NaN)), "at [0-9,]+ of [0-9,]+ points, for example at c\\(")
    expect_error(run(holed(Inf)), "\\+Inf at c\\(", class = "admitr_bad_kernel")
  })

  test_that(paste(name, "refuses kernels that break the contract"), {
    expect_error(run(function(x, log) rep(-Inf, nrow(x))), class = "admitr_no_support")
    expectRefusal(run(function(x, log) -sum(x^2)), "asKernel")
    expectRefusal(run(function(x) -rowSums(x^2)), "asKernel")
    expectRefusal(run(function(x, log) rep("1", nrow(x))), "`KERNEL`")
    expectRefusal(run("noSuchFunction"), "`KERNEL`")
  })

  test_that(paste(name, "passes the kernel's conditions on intact"), {
    condition <- errorCondition("100%s of %n", class = "mine", payload = 1:3)
    expect_identical(tryCatch(run(function(x, log) stop(condition)), mine = identity), condition)
    noisy <- function(x, log) {
      warning(warningCondition("%d", class = "noise"))
      standardNormal(x)
    }
    expect_identical(unique(withWarnings(run(noisy))$warnings), "noise")
    expect_identical(withRestarts(run(function(x, log) invokeRestart("leave", 7)), leave = identity), 7)
  })

  test_that(paste(name, "is identical for one and two threads"), {
    expectSameForThreads(function() withWarnings(run(gelmanMeng)))
  })
}

test_that("a constant changes no estimate", {
  shifted <- function(x, log) gelmanMeng(x) + 1500
  expect_equal(seeded(1, AdMitIS(1e4, shifted, mit = paperMit)), seeded(1, AdMitIS(1e4, gelmanMeng, mit = paperMit)))
})

test_that("a kernel may return integers, call admitr and draw random numbers", {
  nested <- function(x, log) {
    try(AdMitIS(10, function(x, log) stop("inner"), mit = paperMit), silent = TRUE)
    dMit(x, Mit(1, 1, 1)) + log(runif(nrow(x), 0.5, 1.5))
  }
  estimates <- seeded(1, AdMitIS(5e4, nested, mit = studentMit(df = 1)))
  expectWithin(estimates$ghat, 1, estimates$NSE)
  steps <- function(x, log) ifelse(abs(x[, 1]) < 1, as.integer(x[, 1] > 0), -1000L)
  estimates <- AdMitIS(1e4, steps, mit = studentMit())
  expectWithin(estimates$ghat, tanh(0.5) / 2, estimates$NSE)
})

test_that("the names of mu0 reach the kernel, also through the fitted mixture", {
  kernel <- function(x, log) -0.5 * (x[, "a"]^2 + (x[, "b"] - 2)^2)
  estimates <- AdMitIS(1e4, kernel, mit = seeded(1, AdMit(kernel, c(a = 1L, b = 1L)))$mit)
  expectWithin(estimates$ghat, c(0, 2), estimates$NSE)
})

# A comparison with nothing, with recycled values or with no finite tolerance could not fail.
checkComparable <- function(value, truth, tolerance) {
  stopifnot(
    is.numeric(value), is.numeric(truth), is.numeric(tolerance), length(value) > 0, length(truth) > 0,
    length(truth) %in% c(1, length(value)), length(tolerance) %in% c(1, length(value)), is.finite(tolerance),
    tolerance > 0
  )
}

# Tolerances are stated in Monte Carlo errors. Four of them are passed once in 16,000 comparisons.
expectWithin <- function(estimate, truth, error, times = 4) {
  checkComparable(estimate, truth, error * times)
  testthat::expect_lt(max(abs(c(estimate) - c(truth)) / c(error)), times)
}

# A count of successes must lie in the central 99.9% of its binomial distribution.
expectRate <- function(successes, rate) {
  stopifnot(is.logical(successes), length(successes) >= 20)
  range <- qbinom(c(0.0005, 0.9995), length(successes), rate)
  testthat::expect_gte(sum(successes), range[1])
  testthat::expect_lte(sum(successes), range[2])
}

expectRefusal <- function(code, pattern) {
  error <- testthat::expect_error(code, pattern, class = "admitr_error")
  testthat::expect_false(inherits(error, "admitr_internal"))
}

# The value of `code`, with the first class of each warning that it raised.
withWarnings <- function(code) {
  classes <- character()
  value <- withCallingHandlers(code, warning = function(w) {
    classes <<- c(classes, class(w)[1])
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = classes)
}

# `make test-long` repeats the statistical tests more often.
runCount <- function(quick, long) if (nzchar(Sys.getenv("ADMITR_LONG_TESTS"))) long else quick

seeded <- function(seed, code) {
  set.seed(seed)
  code
}

expectSameForThreads <- function(run) {
  results <- lapply(1:2, function(n) withr::with_options(list(admitr.threads = n), seeded(1, run())))
  stopifnot(length(results[[1]]) > 0)
  testthat::expect_identical(results[[1]], results[[2]])
}

# Runs R code in a new process that has admitr attached, and returns what it printed.
runInNewProcess <- function(lines, prefix = "") {
  script <- withr::local_tempfile(fileext = ".R")
  writeLines(c(paste0(".libPaths(", deparse1(.libPaths()), ")"), "library(admitr)", lines), script)
  command <- paste(prefix, shQuote(file.path(R.home("bin"), "Rscript")), "--vanilla", shQuote(script), "2>&1")
  withr::with_envvar(c(R_TESTS = ""), system(command, intern = TRUE, timeout = 300))
}

# A plot must draw something, return its argument invisibly and leave the graphical settings alone.
expectPlot <- function(code) {
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  settings <- function() graphics::par(c("mfrow", "mar", "oma", "mgp", "cex", "las", "col", "lwd"))
  before <- settings()
  testthat::expect_silent(testthat::expect_invisible(code))
  testthat::expect_gt(length(grDevices::recordPlot()[[1]]), 3)
  testthat::expect_identical(settings(), before)
}

printed <- function(x) {
  paste(trimws(utils::capture.output(print(x))), collapse = " ")
}

# Each value on its own scale: expect_equal() lets the largest of a vector hide errors in the rest.
expectRelative <- function(value, truth, tolerance = 1e-10) {
  checkComparable(value, truth, tolerance)
  testthat::expect_lt(max(ifelse(value == truth, 0, abs(value - truth) / pmax(abs(truth), 1e-300))), tolerance)
}

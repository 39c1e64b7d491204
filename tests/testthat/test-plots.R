test_that("mixtures and samples plot in one, two and more dimensions", {
  set.seed(1)
  for (d in c(1, 2, 7)) {
    mit <- Mit(1:2, rbind(numeric(d), 0.5), diag(d), df = c(4, Inf))
    expectPlot(plotMit(mit))
    expectPlot(plotMit(mit, standardNormal))
    sample <- sampleIS(2000, standardNormal, mit)
    for (type in c("all", "marginals", "pairs", "weights")) expectPlot(plot(sample, type = type))
  }
  expectPlot(plotMit(Mit(1, c(0, 0), diag(2), lower = 0, upper = c(1, Inf))))
  expectPlot(plot(weightedSample(1, 0)))
  expectRefusal(plot(sample, parameters = "none"), "`parameters`")
})

test_that("fitted mixtures plot", {
  fit <- seeded(1, fitMit(iris[1:4], 1:3))
  for (type in c("fit", "BIC", "trace")) expectPlot(plot(fit, type = type))
  expectPlot(plot(fit, parameters = 2))
})

test_that("plots show the target, and not the proposal", {
  x <- seeded(1, rnorm(2e4, sd = 2))
  view <- viewSample(weightedSample(x, dnorm(x, 1, log = TRUE) - dnorm(x, sd = 2, log = TRUE)), 1)
  expectWithin(mean(view$points), 1, sqrt(1 / 2000 + 1 / 1e4))
  curve <- view$marginal(1)
  expectWithin(curve[, 2], dnorm(curve[, 1], 1), 0.01)
})

test_that("every plot takes graphical arguments, and gives par() back", {
  saved <- readRDS(test_path("fixtures", "results-0.1.0.rds"))$results
  calls <- c(
    lapply(sampleTypes, function(type) list(saved$sample, type = type)),
    lapply(c("sample", "trace", "mixture", "intervals"), function(type) list(saved$auto, type = type)),
    lapply(c("fit", "BIC", "trace"), function(type) list(saved$fitMit, type = type)),
    list(list(saved$mixturePmc), list(saved$modes), list(saved$repeated))
  )
  given <- list(main = "Title", xlab = "Across", ylab = "Up", xlim = c(1, 7), ylim = c(2, 5), col = "#123456", las = 1)
  for (call in calls) {
    expectPlot(do.call(plot, c(call, given, lwd = 2, lty = 2, pch = 1, cex = 2, sub = "Below")))
    file <- withr::local_tempfile()
    withr::with_pdf(file, compress = FALSE, useKerning = FALSE, do.call(plot, c(call, given[-(4:5)])))
    page <- paste(readLines(file, warn = FALSE), collapse = " ")
    for (mark in c("(Title)", "(Across)", "(Up)", "0.071 0.204 0.337")) {
      expect_true(grepl(mark, page, fixed = TRUE, useBytes = TRUE), label = paste(class(call[[1]])[1], call$type, mark))
    }
  }
  withr::local_pdf(NULL)
  plot(saved$sample, type = "marginals", parameters = 1, xlim = c(1, 7), ylim = c(2, 5))
  expect_equal(par("usr"), c(1, 7, 2, 5) + c(-6, 6, -3, 3) * 0.04)
  expectPlot(plot(saved$sample, type = "marginals", log = "y"))
  expectRefusal(plot(saved$sample, mian = "a"), "`mian`")
  expectRefusal(plot(saved$sample, col = "nothing"), "`col`")
})

test_that("plotMit() leaves the kernel its data, even by a graphical name", {
  seen <- NULL
  KERNEL <- function(x, col, log) {
    seen <<- col
    standardNormal(x)
  }
  expectPlot(plotMit(studentMit(), KERNEL, col = "data", main = "Title"))
  expect_identical(seen, "data")
})

test_that("300 parameters fit a screen, and can be picked by name or block", {
  draws <- seeded(1, matrix(rnorm(6e4), 200, dimnames = list(NULL, c("s", paste0("b[", 1:299, "]")))))
  sample <- weightedSample(draws, numeric(200))
  expect_lte(length(capture.output(sample)), 22)
  expect_match(paste(capture.output(print(sample, parameters = c("b[200]", "s"))), collapse = ""), "b\\[200\\].*s ")
  expect_identical(nrow(summary(sample, parameters = "b")), 299L)
  for (parameters in list(NULL, "b", c(300, 1))) expectPlot(plot(sample, parameters = parameters))
})

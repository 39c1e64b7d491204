test_that("draws that R shares are read in place", {
  x <- matrix(seeded(1, rnorm(3e6)), ncol = 3)
  sample <- newSample(`colnames<-`(x, c("a", "b", "c")), rnorm(1e6))
  before <- gc(reset = TRUE)[2, 2]
  estimates <- estimateIS(sample)
  # The draws take 23 MB.
  expect_lt(gc()[2, 6] - before, 10)
  expectRelative(estimates$ghat, colSums(weights(sample) * x), 1e-8)
})

test_that("an allocation that R refuses is an ordinary error, wherever it happens, and leaks nothing", {
  skip_on_cran()
  skip_if_not(file.exists("/proc/self/statm"))
  # R keeps a fifth of its starting heap free, which would leave room for every call.
  printed <- runInNewProcess(prefix = "R_VSIZE=1M", c(
    "options(admitr.threads = 2)",
    "invisible(mem.maxVSize(50))",
    "mit <- Mit(1, c(a = 0, b = 0), diag(2), 4)",
    "K <- function(x, log) -0.5 * x[, 1]^2 - 0.5 * x[, 2]^2",
    "sample <- sampleIS(1e5, K, mit)",
    # R expands this sequence only when the engine asks for its numbers.
    "lazy <- function() diagnoseIS(replace(sample, 'logWeights', list(as.double(1:1e5))))",
    "calls <- alist(",
    "  lazy(), summary(sample), resampleIS(sample), AdMitMH(1e5, K, mit), autoMit(K, c(0, 0), N = 1e5),",
    "  pmc(K, mit, N = 1e5, iterations = 1), pmc(K, sample, N = 1e5, iterations = 1, scheme = walkScheme(1, 'none'))",
    ")",
    "attempt <- function(call) tryCatch(is.null(suppressWarnings(eval(call))), error = conditionMessage)",
    "invisible(lapply(calls, attempt))",
    "sweep <- function() unlist(lapply(c(0.5, 1.2, 2, 2.7, 3.4), function(room) {",
    "  lapply(calls, function(call) {",
    "    ballast <- raw(2^20 * (50 - room) - 8 * gc()[2, 1])",
    "    attempt(call)",
    "  })",
    "}))",
    "resident <- function() { gc(); 4096 * scan('/proc/self/statm', quiet = TRUE)[2] }",
    "outcomes <- sweep(); before <- resident(); outcomes <- c(outcomes, sweep()); growth <- resident() - before",
    "refused <- grepl('vector memory', outcomes)",
    "cat(sum(refused), sum(!refused & outcomes != 'FALSE'), growth, logEvidence(sampleIS(1e5, K, mit))$estimate)"
  ))
  figures <- as.numeric(strsplit(printed, " ")[[1]])
  expect_gt(figures[1], 30)
  expect_identical(figures[2], 0)
  # Frames that were jumped over would leave some megabytes each.
  expect_lt(figures[3], 2e7)
  expectWithin(figures[4], log(2 * pi), 0.001)
})

test_that("ten thousand calls, half of them failing in the kernel, leak nothing", {
  skip_on_cran()
  skip_if_not(file.exists("/proc/self/statm"))
  growth <- runInNewProcess(c(
    "options(admitr.compile = FALSE)",
    "mit <- Mit(1, c(0, 0), diag(2), 4)",
    "kernels <- list(function(x, log) -rowSums(x^2), function(x, log) stop(errorCondition('no', class = 'own')))",
    "run <- function(n) for (i in seq_len(n)) try(sampleIS(200, kernels[[1 + i %% 2]], mit), silent = TRUE)",
    "used <- function() c(sum(gc()[, 1]), 4096 * scan('/proc/self/statm', quiet = TRUE)[2])",
    "run(5000); before <- c(used(), used())[3:4]; run(1e4); cat(used() - before, sep = '\\n')"
  ))
  # One leaked R object per call would be 5,000 cells or more, and one leaked batch 16 MB.
  expect_lt(as.numeric(growth[1]), 1000)
  expect_lt(as.numeric(growth[2]), 2e6)
})

test_that("traces leak nothing, whether they end in a program or in a refusal", {
  skip_on_cran()
  skip_if_not(file.exists("/proc/self/statm"))
  # glibc would hand 5 MB of free memory back and take it again at any time, which is no growth.
  growth <- runInNewProcess(prefix = "MALLOC_TRIM_THRESHOLD_=1000000000", c(
    "invisible(compiler::enableJIT(0))",
    "y <- rnorm(3000)",
    "kernels <- list(asKernel(function(p) sum(sin(p * y))), asKernel(function(p) sum(sin(p * y)) + runif(1)))",
    "run <- function(n) for (i in seq_len(n)) try(compileKernel(kernels[[1 + i %% 2]], 1), silent = TRUE)",
    "used <- function() c(sum(gc()[, 1]), 4096 * scan('/proc/self/statm', quiet = TRUE)[2])",
    # A pointer with a finalizer takes two collections to go.
    "settled <- function() c(used(), used())[3:4]",
    "run(200); before <- settled(); run(400); after <- settled(); cat(after - before, sep = '\\n')"
  ))
  # A tape of 6,000 nodes that leaked in every other call would take over 20 MB.
  expect_lt(as.numeric(growth[1]), 200)
  expect_lt(as.numeric(growth[2]), 5e6)
})

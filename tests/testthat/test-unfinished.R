# Small budgets, stopped calls, checkpoints and progress.

# Three log-gamma variables, in a function that counts its calls and so runs in R.
shapes <- c(2, 3, 5)
exactMeans <- digamma(shapes)
exactLogZ <- sum(lgamma(shapes))
blackBox <- function(stopAt = Inf, condition = errorCondition("No licence.", class = "outage"), shift = 0) {
  calls <- 0
  KERNEL <- asKernel(function(p) {
    calls <<- calls + 1
    if (calls == stopAt) stop(condition)
    sum(shapes * p - exp(p)) + shift
  })
  list(KERNEL = KERNEL, calls = function() calls)
}
start <- c(a = 0, b = 0, c = 0)
quietly <- function(code) suppressMessages(suppressWarnings(code))
expectExact <- function(fit, logZ = exactLogZ) {
  expectWithin(estimateIS(fit)$ghat, exactMeans, estimateIS(fit)$NSE) # nolint: object_usage_linter.
  expectWithin(logEvidence(fit)$estimate, logZ, logEvidence(fit)$se) # nolint: object_usage_linter.
}

test_that("a small budget goes into the sample, and the result says what was not checked", {
  box <- blackBox()
  run <- withWarnings(seeded(1, autoMit(box$KERNEL, start, maxEvaluations = 2000)))
  expect_identical(run$warnings, "admitr_budget")
  expect_equal(run$value$evaluations, box$calls())
  expect_lte(box$calls(), 2000)
  expect_gt(diagnoseIS(run$value)$ESS, 1300)
  expectExact(run$value)
  expect_match(printed(run$value), "Not checked in full: other modes")
  small <- expect_silent(seeded(1, autoMit(blackBox()$KERNEL, start, N = 200)))
  expect_lt(small$evaluations, 5000)
  expect_identical(small$unchecked, c("modes", "ridges"))
  expect_identical(nrow(quietly(autoMit(box$KERNEL, start, N = 700, maxEvaluations = 1000))$sample$draws), 700L)
})

test_that("the errors of a sample that was drawn in stages are calibrated", {
  skip_on_cran()
  KERNEL <- compileKernel(asKernel(function(p) sum(shapes * p - exp(p))), start)
  fits <- seeded(1, replicate(200, quietly(autoMit(KERNEL, start, maxEvaluations = 1000)), simplify = FALSE))
  expectRate(sapply(fits, function(fit) with(estimateIS(fit), abs(ghat - exactMeans) < 1.96 * NSE)[1]), 0.95)
  ratios <- sapply(fits, function(fit) exp(logEvidence(fit)$estimate - exactLogZ))
  expectWithin(mean(ratios), 1, sd(ratios) / sqrt(200))
})

test_that("many small budgets come close to one large one", {
  skip_on_cran()
  box <- blackBox()
  set.seed(1)
  fit <- quietly(autoMit(box$KERNEL, start, maxEvaluations = 1000))
  for (i in 2:10) fit <- quietly(autoMit(box$KERNEL, mit = unserialize(serialize(fit, NULL)), maxEvaluations = 1000))
  expect_lte(box$calls(), 1e4)
  expectExact(fit)
  expect_gt(diagnoseIS(fit)$ESS, 0.85 * diagnoseIS(quietly(autoMit(box$KERNEL, start, maxEvaluations = 1e4)))$ESS)
})

test_that("the weights of another target are never reused", {
  set.seed(1)
  fit <- quietly(autoMit(blackBox()$KERNEL, start, maxEvaluations = 2000))
  rows <- function(KERNEL) nrow(quietly(autoMit(KERNEL, mit = fit, maxEvaluations = 1000))$sample$draws)
  expect_gt(rows(blackBox()$KERNEL), 2000)
  expectExact(quietly(autoMit(blackBox(shift = 0.2)$KERNEL, mit = fit, maxEvaluations = 1000)), exactLogZ + 0.2)
  expect_lt(rows(blackBox(shift = 1e-6)$KERNEL), 1000)
  expect_lt(rows(asKernel(function(p) if (abs(p[1] - 1) < 0.01) -Inf else sum(shapes * p - exp(p)))), 1000)
  bump <- function(x, y, log = TRUE) rowSums(dnorm(x, log = TRUE)) + y * (abs(x[, 1] - 0.5) < 0.01) + 0 * runif(1)
  level <- quietly(autoMit(bump, c(0, 0), y = 0, maxEvaluations = 2000))
  expect_lt(nrow(quietly(autoMit(bump, mit = level, y = 2, maxEvaluations = 1000))$sample$draws), 1000)
  fit$history$rounds[[1]]$points <- 1
  expect_lt(rows(blackBox()$KERNEL), 1000)
})

test_that("an error at any stage arrives unchanged, and what was achieved continues to the right answer", {
  skip_on_cran()
  for (stopAt in c(20, 2000, 9000, 24000)) {
    condition <- errorCondition("No licence.", class = "outage", detail = stopAt)
    box <- blackBox(stopAt, condition)
    expect_identical(seeded(1, tryCatch(autoMit(box$KERNEL, start), outage = identity)), condition)
    kept <- lastFit()
    expect_identical(kept$ending, "stopped")
    expect_s3_class(kept, if (stopAt < 5000) "admitr_unfinished" else "admitr_auto")
    expect_match(printed(kept), "stopped")
    expectRefusal(autoMit(box$KERNEL, mit = kept, N = "many"), "`N`")
    expect_identical(lastFit(), kept)
    fit <- expect_silent(seeded(2, autoMit(box$KERNEL, mit = lastFit())))
    expectExact(fit)
    expect_identical(nrow(fit$sample$draws), 10000L)
    if (stopAt > 20000) expect_lt(fit$evaluations, 7000)
  }
})

test_that("a kernel that now fails everywhere ends the call at once, and leaves no row with weight zero", {
  server <- list2env(list(rows = 0, limit = 3600))
  KERNEL <- function(x, log = TRUE) {
    server$rows <- server$rows + nrow(x)
    if (server$rows > server$limit) stop("The server is down.")
    c(x %*% shapes) - rowSums(exp(x))
  }
  expect_error(seeded(1, autoMit(KERNEL, start, maxEvaluations = 4000)), "server is down")
  expect_lt(server$rows, 4200)
  server$limit <- Inf
  fit <- quietly(seeded(2, autoMit(KERNEL, mit = lastFit(), maxEvaluations = 1000)))
  expect_gt(nrow(fit$sample$draws), 3000)
  expectExact(fit)
})

test_that("interrupts and time limits keep the work of annealing and of PMC", {
  skip_on_cran()
  skip_on_os("windows")
  calls <- 0
  KERNEL <- function(x, log = TRUE) {
    calls <<- calls + 1
    if (calls == 9) {
      tools::pskill(Sys.getpid(), tools::SIGINT)
      Sys.sleep(5)
    }
    c(x %*% shapes) - rowSums(exp(x))
  }
  wide <- Mit(1, start, diag(3), df = 5)
  expect_s3_class(seeded(1, tryCatch(pmc(KERNEL, wide, N = 2000), interrupt = identity)), "interrupt")
  done <- nrow(lastFit()$trace)
  more <- seeded(2, quietly(pmc(KERNEL, lastFit(), iterations = 3)))
  expect_identical(c(done > 0, nrow(more$trace) == done + 3), c(TRUE, TRUE))
  expectExact(more)
  slow <- asKernel(function(p) sum(shapes * p - exp(p)))
  withr::defer(setTimeLimit())
  atTheRun <- function(m) if (grepl("annealing", conditionMessage(m))) stop("reached elapsed time limit")
  withr::with_options(list(admitr.progress = TRUE), suppressMessages(
    expect_error(withCallingHandlers(seeded(1, annealIS(slow, start)), message = atTheRun), "time limit")
  ))
  expect_s3_class(lastFit(), "admitr_anneal")
  expectExact(quietly(lastFit()$sample))
  expectExact(seeded(2, annealIS(slow, mit = lastFit())))
})

test_that("repeatedIS() keeps its finished data sets, and reuses only those that are the same", {
  skip_on_cran()
  seen <- NULL
  outage <- list2env(list(at = 0.3))
  KERNEL <- function(x, y, log = TRUE) {
    seen <<- c(seen, y)
    if (y == outage$at && nrow(x) > pilotDraws) stop("reached elapsed time limit")
    dnorm(x[, 1], y, log = TRUE)
  }
  datasets <- as.list(0:4 / 10)
  study <- function(...) repeatedIS(KERNEL, datasets, 0, references = 1, N = 2000, ...)
  expect_error(seeded(1, study()), "time limit")
  kept <- lastFit()
  expect_identical(is.na(kept$diagnostics$flag), 1:5 < 4)
  outage$at <- -1
  seen <- NULL
  datasets[[2]] <- 0.15
  fit <- seeded(2, study(mit = kept))
  expect_setequal(seen, c(0, 0.15, 0.3, 0.4))
  expect_identical(fit$ghat[3, ], kept$ghat[3, ])
  expectWithin(c(fit$ghat), unlist(datasets), c(fit$NSE))
  expect_false(identical(seeded(2, study(mit = kept, G = function(x) x + 0))$ghat[3, ], kept$ghat[3, ]))
})

test_that("a killed process leaves a checkpoint from which the fit continues", {
  skip_on_cran()
  skip_on_os("windows")
  file <- withr::local_tempfile(fileext = ".rds")
  suppressWarnings(runInNewProcess(c(
    sprintf("options(admitr.checkpoint = '%s'); shapes <- c(2, 3, 5); calls <- 0", file),
    "model <- function(p) {
       calls <<- calls + 1
       if (calls == 9000) Sys.sleep(1)
       if (calls == 11000) tools::pskill(Sys.getpid(), tools::SIGKILL)
       sum(shapes * p - exp(p))
     }",
    "autoMit(asKernel(model), c(a = 0, b = 0, c = 0))"
  ), "exec 2>/dev/null;"))
  expect_gt(readRDS(file)$evaluations, 9000)
  box <- blackBox()
  withr::local_options(admitr.checkpoint = file)
  fit <- seeded(1, autoMit(box$KERNEL, mit = readRDS(file), N = 2000))
  expectExact(fit)
  expect_lt(box$calls(), 6000)
  expect_identical(readRDS(file), fit)
  expect_length(list.files(dirname(file), "[.]part$"), 0)
})

test_that("a checkpoint that cannot be written is refused before the first evaluation", {
  box <- blackBox()
  for (file in list(file.path(tempfile(), "fit.rds"), tempdir(), 1, NA_character_)) {
    withr::with_options(list(admitr.checkpoint = file), expectRefusal(autoMit(box$KERNEL, start), "admitr.checkpoint"))
  }
  expect_identical(box$calls(), 0)
})

test_that("a log shows each stage, moves within a slow batch, and changes no result", {
  withr::local_options(admitr.progress = TRUE)
  calls <- 0
  slow <- asKernel(function(p) {
    calls <<- calls + 1
    if (calls %in% 500:540) Sys.sleep(0.05)
    sum(shapes * p - exp(p))
  })
  lines <- capture_messages(fit <- suppressWarnings(seeded(1, autoMit(slow, start, maxEvaluations = 1500))))
  expect_match(lines, "^autoMit: [^\r]* s\n$")
  for (text in c("compiling", "climbing", "% of the draws effective", "sampling, 5[0-4][0-9] evaluations")) {
    expect_match(lines, text, all = FALSE)
  }
  withr::local_options(admitr.progress = FALSE)
  expect_identical(quietly(seeded(1, autoMit(slow, start, maxEvaluations = 1500))), fit)
})

test_that("a hopeless target is named with its parameters, soon", {
  skip_on_cran()
  s <- lapply(swiss, function(x) c(scale(x)))
  instrument <- function(p) {
    -47 / 2 * log(det(crossprod(cbind(s$Fertility - p[1] * p[2] * s$Catholic, s$Education - p[2] * s$Catholic))))
  }
  cases <- list(
    list(instrument, c(beta = 0, pi = 0.1), "admitr_improper", "as `beta` (rises|falls)"),
    list(function(p) plogis(-p[2], log.p = TRUE) - p[1]^2, c(a = 0, b = 0), "admitr_improper", "as `b` falls"),
    list(function(p) -(p[1] + p[2])^2 - p[3]^2, start, "admitr_improper", "`[ab]` rises and `[ab]` falls"),
    list(function(p) -sum(p^2) / 2 + 4 * rnorm(1), c(a = 0), "admitr_jagged", "jagged along `a`"),
    list(
      function(p) -1e10 * (p[1]^2 + p[2]^2 - 1)^2 - p[3]^2, start + 0.5, "admitr_thin_ridge", "ridge in `a`, `b` that"
    )
  )
  for (sampler in c(autoMit, annealIS)) {
    for (case in cases) {
      run <- function() fit <<- suppressMessages(seeded(1, sampler(asKernel(case[[1]]), case[[2]])))
      fit <- NULL
      expect_warning(run(), case[[4]], class = case[[3]])
      expect_lt(fit$evaluations, if (case[[3]] == "admitr_thin_ridge") 3e7 else 6e6)
    }
  }
  expect_silent(seeded(1, autoMit(asKernel(function(p) instrument(p) + dnorm(p[1], 0, 1000, TRUE)), cases[[1]][[2]])))
})

test_that("draws and densities are identical for one and two threads", {
  mit <- seeded(1, randomMit(3, 5, 4))
  expectSameForThreads(function() dMit(rMit(1e5, mit), mit))
})

test_that("the thread count respects the option and both limits", {
  withr::local_options(admitr.threads = 8)
  withr::local_envvar(OMP_THREAD_LIMIT = NA, `_R_CHECK_LIMIT_CORES_` = NA)
  expect_identical(threadCount(), 8)
  expect_identical(withr::with_envvar(c(OMP_THREAD_LIMIT = "3"), threadCount()), 3)
  expect_identical(withr::with_envvar(c(`_R_CHECK_LIMIT_CORES_` = "TRUE"), threadCount()), 2)
  withr::with_options(list(admitr.threads = 0), expectRefusal(rMit(1, paperMit), "admitr.threads"))
})

test_that("a forked child finishes after its parent has used the pool", {
  skip_on_cran()
  skip_on_os("windows")
  printed <- runInNewProcess(c(
    "options(admitr.threads = 2)",
    "work <- function(i) { set.seed(1); sum(rMit(1e6, Mit(1, 0:1, diag(2)))) }",
    "parent <- work()",
    "cat(identical(parallel::mclapply(1:2, work, mc.cores = 2), list(parent, parent)), identical(work(), parent))"
  ))
  expect_identical(printed, "TRUE TRUE")
})

test_that("an interrupt stops the engine and the kernel, and the next call works", {
  skip_on_cran()
  skip_on_os("windows")
  printed <- runInNewProcess(c(
    "options(admitr.threads = 2)",
    "mit <- Mit(rep(1, 1000), matrix(0, 1000, 60), diag(60), 5)",
    "x <- matrix(0, 5e5, 60)",
    "interrupt <- function(code) {",
    "  system(paste('(sleep 1; kill -INT', Sys.getpid(), ')'), wait = FALSE)",
    "  tryCatch({ code; 'finished' }, interrupt = function(i) 'interrupted')",
    "}",
    "cat(interrupt(dMit(x, mit)), interrupt(AdMit(function(x, log) repeat {}, 0)), length(rMit(1, mit)))"
  ))
  expect_identical(printed, "interrupted interrupted 60")
})

test_that("results survive gctorture()", {
  skip_on_cran()
  control <- list(Ns = 100, Np = 100, Hmax = 2, IS = TRUE, ISpercent = 0.3, ISscale = 1)
  run <- function() {
    list(
      AdMit(gelmanMeng, c(0.4, 2.6), diag(2), control)$mit,
      AdMitMH(30, gelmanMeng, paperMit),
      tryCatch(AdMitIS(30, function(x, log) stop("no"), mit = paperMit), error = conditionMessage)
    )
  }
  expected <- seeded(1, run())
  withr::defer(gctorture(FALSE))
  gctorture2(step = 20)
  found <- seeded(1, run())
  gctorture(FALSE)
  expect_identical(found, expected)
})

logit <- function(p, x, y) sum(dbinom(y, 1, plogis(p[1] + p[2] * x), log = TRUE))
withoutCompiling <- function(code) withr::with_options(list(admitr.compile = FALSE), code)

test_that("the gradient takes optim() to the estimate of glm()", {
  K <- compileKernel(asKernel(logit), c(a = 0, b = 0), x = mtcars$wt, y = mtcars$am)
  slope <- function(theta) attr(K(theta, gradient = TRUE), "gradient")
  best <- optim(c(0, 0), K, slope, method = "BFGS", control = list(fnscale = -1, reltol = 1e-14))
  fit <- glm(am ~ wt, binomial, mtcars)
  expectRelative(c(best$par, best$value), c(coef(fit), logLik(fit)), 1e-5)
  expect_identical(dimnames(slope(diag(2))), list(NULL, c("a", "b")))
  expect_identical(K(c(b = 1, a = 2)), K(c(2, 1)))
  expect_equal(attr(K(c(1, -1), log = FALSE, gradient = TRUE), "gradient"), exp(K(c(1, -1))) * slope(c(1, -1)))
  expect_length(K(matrix(0, 0, 2), gradient = TRUE), 0)
  expectRefusal(K(1:3), "`theta`")
  expect_match(printed(K), "2 parameters: 1 path")
  expectSameForThreads(function() K(matrix(rnorm(2e4), ncol = 2), gradient = TRUE))
})

test_that("a point that R evaluates gets its value, its warning and a gradient", {
  K <- compileKernel(asKernel(function(p) lgamma(p[1]) + log(p[2])), c(1, 1))
  found <- K(rbind(c(2, 1), c(-0.5, 2)), gradient = TRUE)
  expectWithin(c(found), c(0, lgamma(-0.5) + log(2)), 1e-14)
  expectRelative(c(attr(found, "gradient")), c(digamma(c(2, -0.5)), 1, 0.5), 1e-6)
  expect_warning(expect_identical(K(c(1, -1)), NaN), "NaN")
})

test_that("a compiled kernel keeps its globals, and a sampler reads them anew", {
  centre <- 1
  helper <- function(x) x - centre
  KERNEL <- asKernel(function(p) if (p < -1) return(lgamma(-0.5) - helper(p)^2) else -helper(p)^2 / 2)
  K <- compileKernel(KERNEL, 0)
  centre <- 50
  expect_equal(K(cbind(c(1, rep(-2, 40)))), c(0, rep(lgamma(-0.5) - 9, 40)))
  fit <- seeded(1, autoMit(KERNEL, 0))
  expectWithin(summary(fit)$mean, 50, summary(fit)$NSE)
})

test_that("a compiled kernel survives saving, a new process and a new format", {
  skip_on_cran()
  withr::defer(rm("testCentre", envir = globalenv()))
  assign("testCentre", 3, globalenv())
  K <- compileKernel(asKernel(evalq(function(p) lgamma(p) - testCentre, globalenv())), 1)
  file <- withr::local_tempfile()
  saveRDS(K, file)
  lines <- c(paste0("K <- readRDS(", deparse(file), ")"), "cat(K(cbind(c(3, -0.5))), attr(K(1, , TRUE), 'gradient'))")
  found <- scan(text = runInNewProcess(lines), quiet = TRUE)
  expect_equal(found, c(lgamma(c(3, -0.5)) - 3, digamma(1)), tolerance = 1e-6)
  older <- readRDS(file)
  list2env(list(format = 0, programs = list("other")), attr(older, "compiler"))
  expect_equal(older(3), K(3))
  skip_if_not_installed("future")
  old <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(old))
  expect_identical(future::value(future::future(K(3))), K(3))
})

test_that("every sampler compiles unasked, gives R's answer, and says so", {
  mit <- Mit(1, c(a = 0.5, b = 0.5), 2 * diag(2), df = 3)
  runs <- list(
    function(K) sampleIS(2000, K, mit), function(K) pmc(K, mit, N = 2000, iterations = 2),
    function(K) pmc(K, mit, N = 2000, iterations = 2, scheme = walkScheme(1, df = 3)),
    function(K) autoMit(K, c(a = 0, b = 0.1))
  )
  for (KERNEL in list(gelmanMeng, asKernel(function(x) gelmanMeng(x)), compileKernel(gelmanMeng, c(a = 0, b = 1)))) {
    for (run in runs[1:3]) {
      fit <- suppressWarnings(seeded(1, run(KERNEL)))
      expect_match(printed(fit), "The kernel was compiled.", fixed = TRUE)
      plain <- suppressWarnings(withoutCompiling(seeded(1, run(gelmanMeng))))
      expect_match(printed(plain), "ran in R: `options(admitr.compile)` is FALSE", fixed = TRUE)
      expect_equal(weights(fit), weights(plain), tolerance = 1e-8)
    }
    expect_identical(runs[[4]](KERNEL)$compilation, list(compiled = TRUE, reason = NULL, rowsInR = 0))
  }
  expect_true(repeatedIS(function(x, y, log) -(x[, 1] - y)^2, list(0, 0.1), 0, N = 1000)$compilation$compiled)
  expect_no_match(printed(autoMit(glmKernel(am ~ 1, binomial, mtcars), 0)), "The kernel")
})

test_that("side effects happen exactly as without the compiler", {
  cache <- new.env()
  count <- 0
  effects <- alist(
    "count <<-" = count <<- count + 1, "`cat()`" = cat(nrow(x), ""), "`runif()`" = x <- x + runif(1),
    "environment" = cache$last <- x[1], "`assign()`" = assign("last", x[1], cache), "`message()`" = message("at"),
    "`Sys.time()`" = Sys.time(), "count <<-" = sapply(1, function(i) count <<- count + 1),
    "count <<-" = if (x[1] > -Inf) count <<- count + 1, "`print()`" = print(1), "`warning()`" = warning("odd")
  )
  for (i in seq_along(effects)) {
    KERNEL <- eval(bquote(function(x, log = TRUE) {
      .(effects[[i]])
      -0.5 * x[, 1]^2
    }))
    observe <- function() {
      count <<- 0
      run <- evaluate_promise(seeded(1, sampleIS(300, KERNEL, studentMit())))
      list(reason = attr(run$result, "compilation")$reason, seen = list(c(run$result), run[-1], count, runif(1)))
    }
    found <- observe()
    expect_identical(found$seen, withoutCompiling(observe())$seen)
    expect_match(found$reason, names(effects)[i], fixed = TRUE)
  }
  expect_false(is.na(cache$last))
})

test_that("a side effect on a rare path happens at those points alone", {
  seen <- numeric()
  KERNEL <- asKernel(function(p) {
    if (p > 3) seen <<- c(seen, p)
    -p^2 / 2
  })
  sample <- seeded(1, sampleIS(5000, KERNEL, studentMit()))
  expect_true(attr(sample, "compilation")$compiled)
  expect_setequal(unname(seen), sample$draws[sample$draws > 3])
})

test_that("a program that disagrees with R is dropped, and the call is redone", {
  # A trace has one row. The two differ only in a sliver, which the first check misses and the heaviest draws find.
  KERNEL <- function(x, log = TRUE) -0.5 * x[, 1]^2 + 3 * (nrow(x) == 1) * (abs(x[, 1] - 1.7) < 0.05)
  sample <- suppressWarnings(seeded(1, sampleIS(5000, KERNEL, studentMit())))
  expect_match(printed(sample), "ran in R: its compiled form disagreed with R")
  expectRelative(sample$logWeights, KERNEL(sample$draws) - dMit(sample$draws, studentMit()))
})

test_that("past its limits a trace gives up quickly, under a 2 GB cap", {
  skip_on_cran()
  skip_on_os(c("windows", "mac"))
  bodies <- c(
    "repeat p <- p + 1", "while (TRUE) NULL", "(function(n) if (n > 0) 1 + Recall(n - 1) else p)(1e6)",
    "{f <- function(n) if (n > 0) f(n - 1) + 1 else p; f(1e6)}",
    "{f <- function(x) if (x > 0) f(x) + f(x) else x; f(p)}",
    "sum(exp(p * seq_len(2e8)))", "{x <- p * seq_len(1e5); for (i in 1:1e4) x <- sin(x); sum(x)}",
    "{x <- p * seq_len(1e6); prod(x)}", "{for (i in 1:1e6) p <- p + nchar(i); p}",
    "{for (i in 1:99) p <- besselJ(p, 0); p}",
    "sum(chol(diag(1000) + exp(-p * outer(1:1000, 1:1000))))", "{x <- seq_len(1e6) + p; repeat y <- x * 2}"
  )
  script <- sprintf(
    "cat(tryCatch(compileKernel(asKernel(function(p) %s), 1), error = function(e) class(e)[1]), '\\n')", bodies
  )
  expect_identical(trimws(runInNewProcess(script, "ulimit -v 2000000;")), rep("admitr_not_compiled", length(bodies)))
})

test_that("an interrupt stops a trace and a compiled kernel, and the next call works", {
  skip_on_cran()
  skip_on_os("windows")
  printed <- runInNewProcess(c(
    "y <- rnorm(1e5)",
    "K <- compileKernel(asKernel(function(p) sum(lgamma(exp(p * y)))), 1)",
    "interrupt <- function(code) {",
    "  system(paste('(sleep 0.3; kill -INT', Sys.getpid(), ')'), wait = FALSE)",
    "  tryCatch({ code; 'finished' }, interrupt = function(i) 'interrupted')",
    "}",
    "endless <- asKernel(function(p) repeat p <- sum(p * y[1:100]))",
    "cat(interrupt(K(cbind(runif(1e6)))), interrupt(repeat try(compileKernel(endless, 1), TRUE)), K(0) < 1e-6)"
  ))
  expect_identical(printed, "interrupted interrupted TRUE")
})

test_that("a regression is refused with the reason", {
  expect_error(compileKernel(glmKernel(am ~ wt, binomial, mtcars)), "already runs", class = "admitr_not_compiled")
})

# A call takes the last call's program only if nothing that it depends on has changed.

proposal <- Mit(1, 0, 4, df = 5)
sampleOfKernel <- function(KERNEL, ...) seeded(1, sampleIS(500, KERNEL, proposal, ...)) # nolint: object_usage_linter.

test_that("a second call does not trace, and gives the same bits", {
  KERNEL <- asKernel(function(p, y) sum(dnorm(y, p, log = TRUE)))
  lastTrace$entry <- NULL
  first <- sampleOfKernel(KERNEL, y = 1:3)
  expect_false(is.null(reusedTrace(traceSource(KERNEL, list(y = 1:3)), c(k1 = 0))))
  expect_identical(sampleOfKernel(KERNEL, y = 1:3), first)
  expect_null(reusedTrace(traceSource(KERNEL, list(y = c(1, 2, 3.5))), c(k1 = 0)))
})

test_that("a change that shows only far from the key draws is never missed", {
  home <- new.env()
  local(envir = home, {
    edge <- 50
    store <- list2env(list(edge = 50))
    settings <- list(inner = list(edge = 50))
    helper <- function() 50
    reader <- function() edge
    `limit<-` <- function(x, value) 50
    mean.box <- function(x) 50 # nolint: object_name_linter.
  })
  withr::local_options(admitr.edge = 50)
  cases <- alist(
    edge, edge <- 4,
    settings$inner$edge, settings$inner$edge <- 4,
    store$edge, store$edge <- 4,
    helper(), helper <- function() 4,
    reader(), edge <- 4,
    get("edge"), edge <- 4,
    sapply(1, "sqrt") * 50, sqrt <- function(x) 0.08,
    (function(own = edge) own)(), edge <- 4,
    mean(structure(p, class = "box")), mean.box <- function(x) 4, # nolint: object_name_linter.
    (function(x) {
      limit(x) <- 1
      x
    })(0), `limit<-` <- function(x, value) 4,
    getOption("admitr.edge"), options(admitr.edge = 4)
  )
  for (k in seq(1, length(cases), 2)) {
    env <- list2env(as.list(home))
    env$store <- list2env(list(edge = 50))
    environment(env$reader) <- env
    KERNEL <- asKernel(eval(bquote(function(p) -p^2 / 2 - 100 * (p > .(cases[[k]]))), env))
    sampleOfKernel(KERNEL)
    eval(cases[[k + 1]], env)
    sample <- sampleOfKernel(KERNEL)
    expect_true(attr(sample, "compilation")$compiled, label = deparse1(cases[[k]]))
    expect_equal(sample$logWeights, KERNEL(sample$draws) - dMit(sample$draws, proposal), label = deparse1(cases[[k]]))
  }
})

test_that("a new method for plain data is not missed", {
  KERNEL <- asKernel(function(p) -p^2 / 2 - 100 * (p > median(c(50, 50))))
  sampleOfKernel(KERNEL)
  assign("median.numeric", function(x, ...) 4, globalenv())
  withr::defer(rm("median.numeric", envir = globalenv()))
  sample <- sampleOfKernel(KERNEL)
  expect_equal(sample$logWeights, KERNEL(sample$draws) - dMit(sample$draws, proposal))
})

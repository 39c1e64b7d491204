# What asKernel() costs, and what parallelKernel() gains.

beta <- matrix(rnorm(5e5), ncol = 5, dimnames = list(NULL, letters[1:5]))
logDensity <- function(theta) -sum(theta^2)
seconds <- race(ours = function() asKernel(logDensity)(beta), theirs = function() apply(beta, 1, logDensity))
recordRatio("`asKernel()`, 1e5 rows", "`apply()`", seconds, 1)

if (hasPeer("future")) {
  busy <- asKernel(function(theta) {
    due <- as.numeric(Sys.time()) + 0.001
    while (as.numeric(Sys.time()) < due) NULL
    -sum(theta^2) / 2
  })
  future::plan("multisession", workers = 2)
  spread <- parallelKernel(busy)
  sampler <- function(KERNEL) function() sampleIS(5000, KERNEL, studentMit(2))
  seconds <- race(ours = sampler(spread), theirs = sampler(busy), rounds = 3)
  future::plan("sequential")
  recordRatio("`parallelKernel()`, 1 ms a row, two workers", "serial", seconds, 1.7, 1.9)
}

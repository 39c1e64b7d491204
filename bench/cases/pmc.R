# Mixture PMC against pypmc, and the double Rao-Blackwell weights against a scalar loop.

KERNEL <- targets$twoModes10$KERNEL
start <- Mit(rep(1, 3), matrix(rnorm(30, sd = 0.5), 3), 5 * diag(10))
ours <- function(KERNEL) suppressWarnings(pmc(KERNEL, start, N = 2e4, iterations = 10))
if (hasPythonPeer("pypmc")) {
  seconds <- c(
    race(ours = function() ours(KERNEL)),
    theirs = as.numeric(python(c("bench/pypmc_run.py", t(start$mu)), stdout = TRUE))
  )
  work <- "`pmc()`, twoModes10, H = 3, 10 x 20,000"
  recordRatio(work, "pypmc, on a NumPy kernel", seconds, 30, 60)
}

# Both sides weigh the same kind of sample. Ours is a whole iteration, with its draws and its update.
variances <- c(5, 2, 0.1, 0.05, 0.01)
x <- matrix(rnorm(2e4), ncol = 2)
particles <- weightedSample(x, numeric(1e4))
walk <- function() pmc(standardNormal, particles, iterations = 1, scheme = walkScheme(variances))
loadC("bench/scalar_walks.c")
sample <- walk()$sample
masses <- weights(particles)
loop <- function() .C("scalar_walks", 10000L, 5L, x, masses, sample$draws, variances, density = numeric(1e4))
stopifnot(all.equal(standardNormal(sample$draws) - log(loop()$density), sample$logWeights, tolerance = 1e-10))
seconds <- race(ours = walk, theirs = loop, rounds = 3)
recordRatio("Double Rao-Blackwell weights, N = 10,000, D = 5, d = 2", "a scalar loop", seconds, 8, 20)

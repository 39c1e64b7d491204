# Densities and draws of a Student-t mixture with d = 10, H = 5 and df = 5.

mit <- randomMit(5, 10, df = 5)
x <- rMit(1e6, mit)
if (hasPeer("mvnfast")) {
  scales <- lapply(1:5, function(h) matrix(mit$Sigma[h, ], 10))
  theirDensity <- function() mvnfast::dmixt(x, mit$mu, scales, 5, mit$p, log = TRUE, ncores = 2)
  stopifnot(max(abs(theirDensity() - dMit(x, mit))) < 1e-8)
  seconds <- race(ours = function() dMit(x, mit), theirs = theirDensity)
  recordRatio("`dMit()`, d = 10, H = 5, N = 1e6", "mvnfast", seconds, 15, 40)
  seconds <- race(
    ours = function() rMit(1e6, mit),
    theirs = function() mvnfast::rmixt(1e6, mit$mu, scales, 5, mit$p, ncores = 2)
  )
  recordRatio("`rMit()`, the same", "mvnfast", seconds, 3, 6)
}

# R maps fresh pages for a result of this size, and the first write to each is a fault.
seconds <- race(ours = function() rMit(1e6, mit), theirs = function() numeric(1e7))
recordRatio("`rMit()`, the same", "`numeric()` of its 80 MB", seconds)

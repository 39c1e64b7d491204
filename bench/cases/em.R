# One EM step at N = 1e5, d = 10, H = 5. Each side runs the same steps from the same start: 30, or fewer if
# mclust finds no change before that. Its whole time counts, checks and set-up included.

steps <- 30
x <- rMit(1e5, randomMit(5, 10, Inf))
if (hasPeer("mclust")) {
  z <- mclust::unmap(sample(5, nrow(x), replace = TRUE))
  first <- mclust::mstepVVV(x, z)$parameters
  start <- Mit(first$pro, t(first$mean), first$variance$sigma)
  ours <- function() fitMit(x, mit = start, iterations = steps, tolerance = 0)
  control <- mclust::emControl(tol = 0, itmax = steps + 1)
  theirs <- function() mclust::meVVV(x, z, control = control, warn = FALSE)
  steps <- abs(attr(theirs(), "info")[["iterations"]]) - 1
  stopifnot(steps >= 10, length(ours()$trace) == steps + 1)
  seconds <- race(ours = ours, theirs = theirs, rounds = 3) / (steps + 1)
  recordRatio("One EM step, N = 1e5, d = 10, H = 5", "mclust", seconds, 20, 50)
}

#' Density of a mixture, and draws from it
#'
#' @param theta Numeric N x d matrix or data frame with a point in each row. A
#'   vector is N points when d is 1, and one point otherwise.
#' @param mit A mixture: the list that [Mit()] describes, or a fit that holds one
#'   in `$mit`. If it is empty, a standard Cauchy stands in, with a warning.
#' @param log `TRUE` or `FALSE`: whether to return the log of the density.
#' @param N One whole number: how many draws to make.
#' @return `dMit()` returns a vector of N densities, `NA` where the point holds
#'   one. `rMit()` returns an N x d matrix of independent draws, or a vector when
#'   N or d is 1. With `df` far below 1 a draw can overflow to `Inf`; the samplers
#'   give such a draw weight zero.
#' @examples
#' mit <- Mit(c(0.7, 0.3), mu = rbind(c(0, 0), c(4, 1)), Sigma = diag(2), df = c(5, Inf))
#' draws <- rMit(4, mit)
#' cbind(draws, density = dMit(draws, mit, log = FALSE))
#' @export
dMit <- function(theta, mit = list(), log = TRUE) {
  checkSupplied(theta = missing(theta))
  log <- checkFlag(log, "log")
  bare <- length(dim(theta)) < 2
  labels <- names(theta)
  theta <- checkPoints(theta, "theta")
  mit <- checkMitOrDefault(mit, ncol(theta))
  d <- ncol(userColumns(mit))
  if (bare && d > 1) theta <- `colnames<-`(t(theta), labels)
  if (ncol(theta) != d) {
    stopArgument("theta", "needs a column for each of the ", d, " parameter(s) of `mit`; it has ", ncol(theta), ".")
  }
  theta <- matchColumns(theta, ownNames(userColumns(mit)), "theta")
  density <- unwrap(mixture_density(engineOptions(), mit, theta))
  if (log) density else exp(density)
}

#' @rdname dMit
#' @export
rMit <- function(N = 1, mit = list()) {
  N <- checkCount(N, "N", min = 0)
  mit <- checkMitOrDefault(mit)
  checkMemory(N * ncol(userColumns(mit)), "N")
  names <- ownNames(userColumns(mit))
  dimnames <- if (!is.null(names)) list(NULL, names)
  draws <- unwrap(mixture_draws(engineOptions(), newSeed(), mit, N, dimnames))
  if (N == 1) drop(draws) else draws
}

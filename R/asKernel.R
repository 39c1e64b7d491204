#' Turn a log posterior into a kernel
#'
#' Wraps a function of one parameter vector, as written for an MCMC package, so that
#' it keeps the [kernel contract][admitr-kernel]. A function that [optim()] minimises
#' needs its sign changed first.
#'
#' @param logDensity A function whose first argument is a named numeric vector of
#'   length d, and which returns one number: the log density, up to a constant. Its
#'   other arguments take data. If one is called `log`, it gets `TRUE`.
#' @param vectorized `TRUE` or `FALSE`: whether `logDensity` already takes an N x d
#'   matrix and returns N numbers. That is many times faster where the function does
#'   not [compile][compileKernel].
#' @param parameters `NULL`, or a named list of numeric vectors, matrices and arrays. Then
#'   `logDensity` gets each as the argument of that name, in that shape, and the list is the
#'   default `mu0`. See below.
#' @param gradient `NULL`, or a function with the arguments of `logDensity` that returns its d
#'   derivatives: an N x d matrix if `vectorized`, and with `parameters` also a list like them.
#'   [Annealing][annealIS] checks it against differences, and uses it if the kernel does not compile.
#' @param latent `NULL` for [autoMit()] to find the latent values of a hierarchical model, `FALSE` for
#'   none, or a vector with the names or numbers of the blocks or parameters that are latent. Up to 25
#'   others may remain, which are the hyperparameters. See [admitr-transport].
#' @section Shaped parameters:
#' Results name them as the posterior package does, `beta[1]` or `Sigma[1,2]`, so
#' `posterior::as_draws_rvars()` restores the shapes. A block's name bounds all of it, as in
#' `lower = c(s = 0)`, and `mu0` may be a list of some blocks. A block keeps its own names or
#' dimnames. Starts and bounds are matched by them, and they label its elements in tables and plots.
#' [constrained()] makes a block bounded, ordered, a simplex or a covariance matrix. If `vectorized`, each argument
#' gains a first dimension of N, so that a number becomes a vector and a vector a matrix.
#' @return A kernel: a function of a matrix of points, the data and `log`.
#' @seealso [compileKernel()], [parallelKernel()] and [glmKernel()].
#' @examples
#' logPosterior <- function(theta, y) sum(dnorm(y, theta["mean"], exp(theta["logSd"]), log = TRUE))
#' KERNEL <- asKernel(logPosterior)
#' KERNEL(cbind(mean = c(34, 35), logSd = 2.6), y = precip)
#'
#' regression <- asKernel(
#'   function(beta, s, x, y) sum(dnorm(y, beta[1] + beta[2] * x, s, log = TRUE)),
#'   parameters = list(beta = numeric(2), s = 1)
#' )
#' autoMit(regression, x = cars$speed, y = cars$dist, lower = c(s = 0))
#' @export
asKernel <- function(logDensity, vectorized = FALSE, parameters = NULL, gradient = NULL, latent = NULL) {
  checkSupplied(logDensity = missing(logDensity))
  logDensity <- checkFunction(logDensity, "logDensity", parent.frame())
  vectorized <- checkFlag(vectorized, "vectorized")
  evaluate <- if (vectorized) function(.f, .theta, ...) .f(.theta, ...) else evaluateRows
  if (length(formals(args(logDensity))) == 0) {
    stopArgument("logDensity", "takes no argument. Make the parameter vector its first.")
  }
  if (!is.null(parameters)) {
    logDensity <- shapedFunction(logDensity, parameters, vectorized)
    parameters <- attr(logDensity, "shapes")
  }
  if (!is.null(gradient)) {
    gradient <- gradientOfRows(checkFunction(gradient, "gradient", parent.frame()), parameters, vectorized)
  }
  latent <- checkLatent(latent, parameters, attr(logDensity, "bounds", exact = TRUE))
  takesLog <- "log" %in% dataArguments(logDensity)
  # The dot keeps data with a name such as `t` from being matched to the first argument.
  kernel <- function(.theta, ..., log = TRUE) {
    theta <- kernelPoints(.theta)
    if (!is.null(parameters)) theta <- shapedPoints(theta, attr(logDensity, "parameters"))
    value <- if (takesLog) evaluate(logDensity, theta, ..., log = TRUE) else evaluate(logDensity, theta, ...)
    if (log) value else exp(value)
  }
  wraps <- list(f = logDensity, takesLog = takesLog, isPointwise = !vectorized)
  structure(
    wrapping(kernel, logDensity, wraps),
    gradient = gradient, latent = latent, guarantees = if (!vectorized) "rowWise"
  )
}

# `f` as a function of flat points, which carries its `shapes`, `parameters` and any `bounds`.
shapedFunction <- function(f, parameters, vectorized) {
  shapes <- checkShapes(parameters, f, "logDensity")
  bounds <- blockBounds(parameters)
  start <- flatten(shapes)
  if (length(bounds)) freeStart(start, bounds, "parameters")
  structure(
    flatFunction(f, shapes, vectorized), shapes = shapes, parameters = names(start), bounds = if (length(bounds)) bounds
  )
}

# What a user may pass to a kernel by hand. A vector is one point.
kernelPoints <- function(theta) {
  if (is.object(theta)) theta <- plainNumbers(theta)
  if (is.matrix(theta) && is.double(theta)) theta else checkPoints(if (is.vector(theta)) t(theta) else theta, "theta")
}

# A wrapper declares the data arguments and parameter names of the function inside it, and what it `wraps` at last.
wrapping <- function(kernel, inner, wraps) {
  kept <- c("parameters", "shapes", "bounds", "gradient", "latent", "globals", "guarantees")
  carried <- attributes(inner)[intersect(kept, names(attributes(inner)))]
  attributes(kernel) <- c(list(arguments = dataArguments(inner), wraps = wraps), carried)
  kernel
}

evaluateRows <- function(.f, .theta, ...) {
  # Refilling one named vector is much cheaper than taking a row, which rebuilds the names.
  flat <- c(t(.theta))
  point <- stats::setNames(numeric(ncol(.theta)), colnames(.theta))
  cells <- seq_along(point)
  d <- length(point)
  values <- numeric(nrow(.theta))
  due <- 1
  for (i in seq_along(values)) {
    if (i == due) due <- noteRows(i)
    point[] <- flat[cells]
    cells <- cells + d
    value <- forceAndCall(1, .f, point, ...)
    if (!is.double(value) || length(value) != 1L || is.object(value)) value <- checkOneNumber(value, point)
    values[i] <- value
  }
  values
}

checkOneNumber <- function(value, point) {
  value <- plainNumbers(value)
  if (is.list(value)) refuseList(value, "logDensity")
  if (length(value) != 1 || !(is.numeric(value) || identical(unname(value), NA))) {
    abort(
      "bad_kernel", "`logDensity` must return one number. At ", formatPoint(point), " its result was ",
      describeValue(value), ". Sum the terms of the log density."
    )
  }
  as.double(value)
}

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
#' @return A kernel: a function of a matrix of points, the data and `log`.
#' @seealso [compileKernel()], [parallelKernel()] and [glmKernel()].
#' @examples
#' logPosterior <- function(theta, y) sum(dnorm(y, theta["mean"], exp(theta["logSd"]), log = TRUE))
#' KERNEL <- asKernel(logPosterior)
#' KERNEL(cbind(mean = c(34, 35), logSd = 2.6), y = precip)
#' @export
asKernel <- function(logDensity, vectorized = FALSE) {
  checkSupplied(logDensity = missing(logDensity))
  logDensity <- checkFunction(logDensity, "logDensity", parent.frame())
  vectorized <- checkFlag(vectorized, "vectorized")
  evaluate <- if (vectorized) function(.f, .theta, ...) .f(.theta, ...) else evaluateRows
  if (length(formals(args(logDensity))) == 0) {
    stopArgument("logDensity", "takes no argument. Make the parameter vector its first.")
  }
  takesLog <- "log" %in% dataArguments(logDensity)
  # The dot keeps data with a name such as `t` from being matched to the first argument.
  kernel <- function(.theta, ..., log = TRUE) {
    theta <- kernelPoints(.theta)
    value <- if (takesLog) evaluate(logDensity, theta, ..., log = TRUE) else evaluate(logDensity, theta, ...)
    if (log) value else exp(value)
  }
  structure(wrapping(kernel, logDensity), guarantees = if (!vectorized) "rowWise")
}

# What a user may pass to a kernel by hand. A vector is one point.
kernelPoints <- function(theta) {
  if (is.object(theta)) theta <- plainNumbers(theta)
  if (is.matrix(theta) && is.double(theta)) theta else checkPoints(if (is.vector(theta)) t(theta) else theta, "theta")
}

# A wrapper declares the data arguments and parameter names of the function inside it.
wrapping <- function(kernel, inner) {
  carried <- attributes(inner)[intersect(c("parameters", "globals", "guarantees"), names(attributes(inner)))]
  attributes(kernel) <- c(list(arguments = dataArguments(inner)), carried)
  kernel
}

evaluateRows <- function(.f, .theta, ...) {
  # Refilling one named vector is much cheaper than taking a row, which rebuilds the names.
  flat <- c(t(.theta))
  point <- stats::setNames(numeric(ncol(.theta)), colnames(.theta))
  cells <- seq_along(point)
  d <- length(point)
  values <- numeric(nrow(.theta))
  for (i in seq_along(values)) {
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

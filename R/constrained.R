#' A constrained block of parameters
#'
#' Marks an element of `parameters` in [asKernel()] as bounded, ordered, a simplex, a sum to zero, or a
#' correlation or covariance matrix. Write the density on that natural scale. The samplers work on a free
#' scale, and add the Jacobian.
#'
#' @section The types:
#' The density is taken with respect to Lebesgue measure on the elements below, as the usual ones are: Dirichlet,
#' Wishart, LKJ. A normalised prior then has a log evidence of zero.
#'
#' | `type` | `start` | The measure is on | The free scale |
#' |---|---|---|---|
#' | `"real"` | any shape, within the bounds | every element | a log or a logit where there are bounds |
#' | `"ordered"` | an increasing vector, within the bounds | every element | the mean, and the logs of the gaps |
#' | `"simplex"` | a vector, or a matrix with one in each row | all but the last of each | the isometric log ratio |
#' | `"sumToZero"` | a vector | all but the last element | orthonormal contrasts |
#' | `"correlation"` | a matrix | those below the diagonal | partial correlations, through `atanh()` |
#' | `"covariance"` | a matrix | the diagonal and those below it | the same, and the log standard deviations |
#'
#' Results hold every element. A [mixture][Mit] lives on the free scale, where its coordinates take the names of
#' the elements that carry the measure. It keeps its `constraints`, so [rMit()] and [dMit()] work on your scale.
#' [sampleIS()] and [pmc()] take a mixture without them as one on the free scale. [AdMit()] has no bounds, and takes no
#' such kernel. A mixture whose bounds or constraints differ from the blocks' is refused. [plotMit()] shows a block on
#' its free scale.
#'
#' The kernel itself, and one from [compileKernel()], gives your density without the Jacobian. A `gradient`
#' of yours has a derivative for every element, as if all were free.
#'
#' @param start A numeric vector, matrix or array: the block's shape, its names, and its default start. It may miss a
#'   sum, a symmetry or a unit diagonal by 0.005, as rounded numbers do. A matrix may have up to 100 rows if it is a
#'   correlation or a covariance.
#' @param type One string of those above.
#' @param lower,upper Numbers: for `"real"` one, or one for each element; for `"ordered"` one.
#' @return `start`, with the class `admitr_constrained`.
#' @examples
#' mixture <- function(w, mu, s, y) {
#'   sum(log(w[1] * dnorm(y, mu[1], s) + w[2] * dnorm(y, mu[2], s))) +
#'     sum(dnorm(mu, 70, 20, log = TRUE)) + dexp(s, 0.1, log = TRUE)
#' }
#' blocks <- list(
#'   w = constrained(c(short = 0.5, long = 0.5), "simplex"), mu = constrained(c(50, 80), "ordered"),
#'   s = constrained(5, lower = 0)
#' )
#' autoMit(asKernel(mixture, parameters = blocks), y = faithful$waiting)
#' @export
constrained <- function(start, type = "real", lower = -Inf, upper = Inf) {
  checkSupplied(start = missing(start))
  start <- plainNumbers(start)
  start[] <- checkNumbers(start, "start", "a vector, matrix or array of finite numbers")
  type <- checkChoice(type, "type", c("real", "ordered", "simplex", "sumToZero", "correlation", "covariance"))
  checkConstrainedShape(start, type)
  bounds <- checkBounds(
    lower, upper, if (type == "real") length(start) else 1, parameters = if (type == "real") names(start)
  )
  if (length(bounds) && !type %in% c("real", "ordered")) {
    stopArgument("lower", 'and `upper` apply only to the types "real" and "ordered". Leave them out.')
  }
  structure(start, constraint = c(list(type = type), bounds), class = "admitr_constrained")
}

#' @export
print.admitr_constrained <- function(x, ...) {
  constraint <- attr(x, "constraint")
  range <- if (length(constraint$lower)) {
    paste0(", from ", toString(unique(constraint$lower)), " to ", toString(unique(constraint$upper)))
  }
  say('A block of the type "', constraint$type, '"', range, ".")
  print(unconstrainedBlock(x), ...)
  invisible(x)
}

# The programs of a larger matrix would pass the engine's limits.
largestConstrainedMatrix <- 100

checkConstrainedShape <- function(start, type) {
  isVector <- length(dim(start)) < 2
  isSquare <- is.matrix(start) && all(nrow(start) == ncol(start), nrow(start) <= largestConstrainedMatrix)
  wanted <- switch(type,
    ordered = if (!isVector) "a vector",
    sumToZero = if (any(!isVector, length(start) < 2)) "a vector of two numbers or more",
    simplex = if (length(dim(start)) > 2 || ncol(rbind(start)) < 2) {
      "a vector of two shares or more, or a matrix of such rows"
    },
    correlation = if (!isSquare || length(start) == 1) "a square matrix with 2 to 100 rows",
    covariance = if (!isSquare) "a square matrix with up to 100 rows"
  )
  if (length(wanted)) {
    stopArgument("start", "must be ", wanted, ' for the type "', type, '"; it is ', describeValue(start), ".")
  }
}

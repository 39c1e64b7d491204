#' Functions of the draws
#'
#' `derive()` gives a weighted sample of any function of a draw: a contrast, a curve, or replicated data for a
#' predictive check. `reweight()` changes the prior or adds data without a new fit. `loo::loo()` cross-validates any
#' model.
#'
#' @section Functions of one draw:
#' Each argument of `G`, `logRatio` or `logLik` that names a block or a parameter gets it, in its shape and with its
#' names. If none does, the first gets the whole draw as a named vector. Other arguments take the data in `...`.
#'
#' The function is [compiled][compileKernel] where it can be, and otherwise runs in R. It may draw random numbers. It
#' is not called at draws with no weight, and an error in it is reported with its draw.
#'
#' @section Reweighting:
#' The new target must have no mass where the old one has none, and should be no wider. `reweight()` warns if the
#' weights [no longer hold][diagnoseIS]; then fit the new model. The [evidence][logEvidence] is that of the new
#' model if `logRatio` keeps all constants.
#'
#' @section Cross-validation:
#' `loo::loo(x, logLik, ...)` gives an ordinary result of the loo package, for `loo::loo_compare()` and the like.
#' `logLik` returns the log likelihood of each observation. The weights of `x` enter the Pareto smoothing, and its
#' groups the Monte Carlo errors. About 4,000 effective draws are used. A fit of a [glmKernel()] needs no `logLik`.
#'
#' @param x A weighted sample, or a fit that holds one.
#' @param G A function of one draw that returns finite numbers in any shape, or a named list of such.
#' @param logRatio A function of one draw that returns one number: the new log density less the old, or `-Inf`.
#' @param ... Data for the function, under any name but `x`.
#' @return A [weighted sample][weightedSample] with the groups of `x`. That of `derive()` has the weights of `x`, and
#'   columns that are named as parameters are: `name[1]` or `name[1,2]` for the elements of a list, and for a vector its
#'   own names or else `k1`, `k2`, and so on. A matrix by itself is the block `G`.
#' @seealso [estimateIS()] for a vectorised function's means alone, and `vignette("workflow")`.
#' @examples
#' logLik <- function(beta, s) dnorm(cars$dist, beta[1] + beta[2] * cars$speed, s, log = TRUE)
#' regression <- function(beta, s) sum(logLik(beta, s)) - log(s)
#' start <- list(beta = c(0, 0), s = constrained(10, lower = 0))
#' fit <- autoMit(asKernel(regression, parameters = start))
#'
#' atSpeeds <- function(beta, s, speeds) {
#'   mean <- beta[1] + beta[2] * speeds
#'   list(mean = mean, new = rnorm(length(speeds), mean, s))
#' }
#' summary(derive(fit, atSpeeds, speeds = c(10, 20)))
#'
#' reweight(fit, function(beta) dnorm(beta[2], 3, 1, log = TRUE))
#'
#' if (requireNamespace("loo", quietly = TRUE)) {
#'   loo::loo(fit, logLik)
#' }
#' @export
derive <- function(x, G, ...) {
  checkSupplied(x = missing(x), G = missing(G))
  sample <- checkSampleBefore(x, G)
  found <- evaluateDraws(drawFunction(checkFunction(G, "G", parent.frame()), sample, list(...), "G"), sample)
  checkDrawValues(found$values, sample, "G", is.finite, "Make it finite wherever the target has mass.")
  shapes <- resultBlocks(found$result)
  names <- if (length(shapes)) names(flatten(shapes)) else completeNames(names(found$result), ncol(found$values))
  dimnames(found$values) <- list(NULL, names)
  structure(
    newSample(found$values, sample$logWeights, sample$groups), shapes = shapes, caution = inheritedCaution(x, sample)
  )
}

# Data with the name `x` push the sample into the following argument.
checkSampleBefore <- function(x, following) {
  if (is.null(sampleOf(x)) && !is.null(sampleOf(following))) {
    stopArgument("x", "is the sample here, and cannot be data too. Give the data another name.")
  }
  checkSample(x)
}

# The blocks of a result of `G`, or NULL for a vector.
resultBlocks <- function(result) {
  blocks <- if (is.list(result)) Filter(length, as.list(result)) else if (length(dim(result)) > 1) list(G = result)
  bare <- function(block) {
    kept <- attributes(block)[intersect(names(attributes(block)), c("names", "dim", "dimnames"))]
    # The name of a single number mostly comes from a parameter in its formula.
    `attributes<-`(numeric(length(block)), if (!isScalar(block)) kept)
  }
  if (length(blocks)) lapply(blocks, bare)
}

# A doubt that the weights do not show stays with all that is made of a sample.
inheritedCaution <- function(x, sample) c(x[["caution"]], attr(sample, "caution", exact = TRUE))[1]

#' @rdname derive
#' @export
reweight <- function(x, logRatio, ...) {
  checkSupplied(x = missing(x), logRatio = missing(logRatio))
  sample <- checkSampleBefore(x, logRatio)
  bound <- drawFunction(checkFunction(logRatio, "logRatio", parent.frame()), sample, list(...), "logRatio")
  found <- evaluateDraws(bound, sample)
  if (ncol(found$values) != 1) {
    stopArgument("logRatio", "must return one number; its result was ", describeValue(found$result), ". Sum its terms.")
  }
  ratios <- checkDrawValues(
    found$values, sample, "logRatio", function(x) (x < Inf) %in% TRUE, "It must be finite or -Inf."
  )
  hasWeight <- sample$logWeights > -Inf
  sample$logWeights[hasWeight] <- sample$logWeights[hasWeight] + ratios[hasWeight]
  if (max(sample$logWeights) == -Inf) {
    abort("no_support", "`logRatio` is -Inf at every draw, so no weight is left. Fit the new model instead.")
  }
  diagnosis <- diagnoseReweighted(sample)
  doubt <- if (isUnreliable(diagnosis)) {
    paste(describeVerdict(diagnosis), "The new target is too far from the old one: fit it anew.")
  }
  warnCautions(c(unreliable_weights = doubt), diagnosis)
  structure(sample, caution = c(inheritedCaution(x, sample), doubt)[1], compilation = NULL)
}

# The copies that resampling has left hide the tail of the new weights, which the distinct draws show.
diagnoseReweighted <- function(sample) {
  diagnosis <- diagnose(sample)
  if (is.null(sample$groups) || isUnreliable(diagnosis)) {
    return(diagnosis)
  }
  distinct <- unique(sample$logWeights)
  own <- diagnose(newSample(matrix(distinct), distinct))
  if (own$verdict == "heavy tail") own else diagnosis
}

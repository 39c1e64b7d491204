#' Weighted samples
#'
#' A weighted sample is a matrix of draws with their log weights. `sampleIS()`
#' draws one from a mixture, and warns when its weights are unreliable.
#' `weightedSample()` makes one from draws that you have.
#'
#' @inheritParams AdMit
#' @param draws Numeric N x d matrix or data frame with a draw in each row, a
#'   vector of N draws, or draws of the coda or posterior packages. Only draws of
#'   weight zero may hold values that are not finite.
#' @param logWeights Numeric vector of length N: the log of the target over the
#'   proposal, or `-Inf` for weight zero. A constant added to all changes only
#'   the evidence. Leave it out if `draws` carries weights.
#' @param groups `NULL` for independent draws, or a vector or factor of length N with two or
#'   more values. Draws of different groups are independent, and those of one need not be, as
#'   in a Markov chain or a resampled population. Standard errors and the ESS then come from
#'   the spread between the groups, so there should be 20 or more.
#' @param N One whole number: how many draws to make.
#' @param mit A mixture: the list that [Mit()] describes, or a fit that holds one
#'   in `$mit`.
#' @return A list of class `admitr_sample` with `draws`, an N x d matrix, `logWeights`, and
#'   any `groups`, numbered from 1. From `sampleIS()` it may have the attributes `"trouble"`, as in
#'   [admitr-kernel], `"compilation"`, as in [compileKernel()], `"regression"`, for
#'   [predict()][predict.admitr_fit], and `"caution"`, a doubt that the weights do not show.
#' @seealso [estimateIS()], [diagnoseIS()], [logEvidence()], [resampleIS()], and
#'   the [methods][summary.admitr_sample] that print, summarise and plot a sample,
#'   or [convert][admitr-draws] it.
#' @examples
#' logGamma <- function(x, log = TRUE) dgamma(x[, 1], 3, log = log)
#' set.seed(1)
#' sampleIS(1e4, logGamma, Mit(1, mu = 1, Sigma = 0.4, df = 5, lower = 0))
#'
#' x <- rt(1e4, df = 4)
#' summary(weightedSample(x, dnorm(x, mean = 1, log = TRUE) - dt(x, df = 4, log = TRUE)))
#' @export
weightedSample <- function(draws, logWeights, groups = NULL) {
  checkSupplied(draws = missing(draws))
  read <- readDraws(draws, "draws")
  draws <- read$draws
  if (is.null(read$logWeights)) {
    checkSupplied(logWeights = missing(logWeights))
  } else if (missing(logWeights)) {
    logWeights <- read$logWeights
  } else {
    stopArgument("logWeights", "would be applied twice: `draws` has weights of its own. Leave it out.")
  }
  if (nrow(draws) == 0) stopArgument("draws", "has no rows. Give it one per draw.")
  wanted <- paste0("one finite number or -Inf for each of the ", formatCount(nrow(draws)), " draws")
  logWeights <- checkNumbers(logWeights, "logWeights", wanted, function(x) x < Inf, nrow(draws))
  if (max(logWeights) == -Inf) stopArgument("logWeights", "is -Inf throughout. One weight at least must be positive.")
  if (length(logWeights) > 1 && min(logWeights) >= 0 && abs(sum(logWeights) - 1) < 1e-10) {
    warn("plain_weights", "`logWeights` are not negative and sum to one, as plain weights do. Pass their log().")
  }
  broken <- which(!is.finite(draws) & logWeights > -Inf, arr.ind = TRUE)
  if (length(broken)) {
    stopArgument("draws", "is not finite in row ", broken[1, 1], ". Drop that row, or give it a log weight of -Inf.")
  }
  dimnames(draws) <- list(NULL, completeNames(colnames(draws), ncol(draws)))
  newSample(draws, logWeights, checkGroups(if (is.null(groups)) read$groups else groups, nrow(draws)))
}

checkGroups <- function(groups, N) {
  if (is.null(groups)) {
    return(NULL)
  }
  groups <- plainData(groups)
  if (!is.atomic(groups) || length(groups) != N || anyNA(groups) || length(unique(c(groups))) < 2) {
    stopArgument(
      "groups", "must name the group of each of the ", formatCount(N), " draws, with no NA and two groups at least; ",
      "it is ", describeValue(groups), "."
    )
  }
  match(groups, unique(c(groups)))
}

#' @rdname weightedSample
#' @export
sampleIS <- function(N = 1e5, KERNEL, mit, ...) {
  checkSupplied(KERNEL = missing(KERNEL), mit = missing(mit))
  KERNEL <- checkKernel(KERNEL, parent.frame())
  checkCapture(KERNEL, parent.frame())
  kernel <- bindKernel(KERNEL, list(...))
  mit <- mitForKernel(checkMit(mit), kernel)
  parameters <- parametersOfMit(mit, kernel)
  beginCall("sampleIS")
  run <- drawWeighted(N, kernel, mit, parameters)
  caution <- warnSample(run$findings, diagnose(run$sample), run$missed)
  structure(
    withModel(run$sample, kernel),
    caution = caution, trouble = if (any(run$findings$trouble > 0)) run$findings$trouble,
    compilation = run$findings$compilation
  )
}

newSample <- function(draws, logWeights, groups = NULL) {
  sample <- list(draws = draws, logWeights = logWeights)
  sample$groups <- groups
  structure(sample, class = "admitr_sample")
}

# The sample knows the blocks of its kernel, and the design if that is a regression's.
withModel <- function(sample, kernel) {
  structure(sample, regression = if (!is.null(kernel$regression)) kernel$regression(), shapes = kernel$shapes)
}

# The `sample`, with the `findings` of which the caller must warn, and any share of the mass that it `missed`.
drawWeighted <- function(N, kernel, mit, parameters) {
  N <- checkCount(N, "N")
  checkMemory(N * (ncol(userColumns(mit)) + 1), "N")
  spec <- kernelSpec(kernel, parameters, mit, report = identity)
  run <- runKernel(spec, function(spec) importance_sample(engineOptions(), newSeed(), spec, mit, N))
  list(sample = newSample(run$draws, run$logWeights), findings = spec$guard$findings, missed = run$missed)
}

sampleOf <- function(x) {
  if (is.list(x) && inherits(x[["sample"]], "admitr_sample")) x <- x[["sample"]]
  if (is.list(x) && inherits(x, "admitr_sample")) x
}

# A weighted sample, or the one in a fit. Users may have edited it, so it is checked again.
checkSample <- function(x, name = "x") {
  sample <- sampleOf(x)
  if (is.null(sample)) {
    stopArgument(
      name, "must be a weighted sample, or a fit that holds one in `$sample`; it is ", describeValue(x),
      ". Make one with sampleIS() or weightedSample()."
    )
  }
  draws <- sample[["draws"]]
  logWeights <- sample[["logWeights"]]
  isPlain <- all(!is.object(draws), !is.object(logWeights), is.double(draws), is.double(logWeights))
  intact <- isPlain && !is.null(colnames(draws)) && nrow(draws) == length(logWeights) &&
    is.finite(max(logWeights, -Inf))
  if (!intact) {
    return(weightedSample(draws, logWeights, sample[["groups"]]))
  }
  sample$groups <- checkGroups(sample[["groups"]], nrow(draws))
  sample
}

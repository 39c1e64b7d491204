#' Hand a weighted sample to posterior or coda
#'
#' The summaries of both packages ignore weights, so the conversions resample.
#' By default they return as many draws as the sample is worth, its ESS, which
#' keeps those packages' Monte Carlo errors about right.
#'
#' With `weighted = TRUE`, posterior gets every draw, with its weight in
#' `.log_weight`. Resampled draws carry no weight, so none is ever applied twice.
#' Log weights that are all below -300 would underflow there, so they are raised. The
#' attribute `"logShift"` then lets [weightedSample()] restore the evidence, and `"groups"`
#' any groups; posterior drops both when it subsets or converts.
#' `as_draws_df()` and posterior's other converters take the same arguments.
#'
#' @param x A [weighted sample][weightedSample], or a fit that holds one in `$sample`.
#' @param ... Not used; an argument here is an error.
#' @param N `NULL`, or one whole number: how many draws to resample.
#' @param weighted `TRUE` or `FALSE`: whether to keep the weights and not resample.
#' @return A `draws_matrix` of the posterior package, or an `mcmc` object of coda.
#' @examples
#' set.seed(1)
#' x <- rnorm(1e4, sd = 2)
#' sample <- weightedSample(cbind(x), dnorm(x, 1, log = TRUE) - dnorm(x, sd = 2, log = TRUE))
#' if (requireNamespace("posterior")) posterior::summarise_draws(sample, "mean", "sd")
#' if (requireNamespace("coda")) coda::HPDinterval(coda::as.mcmc(sample))
#' @name admitr-draws
#' @usage
#' \method{as_draws}{admitr_sample}(x, ..., N = NULL, weighted = FALSE)
#'
#' \method{as.mcmc}{admitr_sample}(x, ..., N = NULL)
#' @aliases as_draws.admitr_sample as.mcmc.admitr_sample
#' @evalNamespace lazyMethods()
NULL

# posterior takes exp() of negative log weights as they are, so the largest must not lie below this.
lowestLogWeight <- -300

# A method that gives the format of posterior's `converter`. Its default ones would drop the arguments.
drawsMethod <- function(converter) {
  function(x, ..., N = NULL, weighted = FALSE) {
    checkUnused(...)
    draws <- as.matrix.admitr_sample(x, N = N, weighted = weighted)
    top <- if (weighted) max(draws[, ncol(draws)])
    shift <- if (isTRUE(top < lowestLogWeight)) top
    if (length(shift)) draws[, ncol(draws)] <- draws[, ncol(draws)] - shift
    converted <- getExportedValue("posterior", converter)(posterior::as_draws_matrix(draws[, , drop = FALSE]))
    structure(converted, logShift = shift, groups = attr(draws, "groups"))
  }
}

asDraws <- drawsMethod("as_draws_matrix")

asDrawsDf <- drawsMethod("as_draws_df")

asDrawsArray <- drawsMethod("as_draws_array")

asDrawsList <- drawsMethod("as_draws_list")

asDrawsRvars <- drawsMethod("as_draws_rvars")

asMcmc <- function(x, ..., N = NULL) {
  checkUnused(...)
  coda::mcmc(as.matrix.admitr_sample(x, N = N))
}

# The lines of NAMESPACE that register the methods once their packages are loaded.
lazyMethods <- function() {
  methods <- c(
    "posterior::as_draws" = "asDraws", "posterior::as_draws_matrix" = "asDraws",
    "posterior::as_draws_df" = "asDrawsDf", "posterior::as_draws_array" = "asDrawsArray",
    "posterior::as_draws_list" = "asDrawsList", "posterior::as_draws_rvars" = "asDrawsRvars",
    "coda::as.mcmc" = "asMcmc", "loo::loo" = "looOfFit", "generics::tidy" = "tidySample",
    "generics::glance" = "glanceSample"
  )
  classes <- rep(c("admitr_sample", "admitr_fit"), each = length(methods))
  sprintf("S3method(%s, %s, %s)", names(methods), classes, methods)
}

# Draws in any form that users have: a matrix, with any log weights and groups that came along.
readDraws <- function(x, name) {
  if (!is.null(sampleOf(x))) {
    return(unclass(checkSample(x, name)))
  }
  if (identical(names(x), c("draws", "accept")) && !is.data.frame(x)) x <- x[["draws"]]
  kept <- attributes(x)
  if (inherits(x, "draws")) {
    checkInstalled("posterior", paste0("Reading `", name, "`"))
    x <- posterior::as_draws_matrix(x)
  }
  if (inherits(x, "mcmc.list")) x <- do.call(rbind, lapply(x, checkPoints, name))
  draws <- checkPoints(x, name)
  carried <- match(".log_weight", colnames(draws))
  if (is.na(carried)) {
    return(list(draws = draws))
  }
  list(
    draws = checkPoints(draws[, -carried, drop = FALSE], name), logWeights = draws[, carried] + sum(kept$logShift),
    groups = if (is.integer(kept$groups) && length(kept$groups) == nrow(draws)) kept$groups
  )
}

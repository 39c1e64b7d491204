#' Hand a weighted sample to posterior or coda
#'
#' The summaries of both packages ignore weights, so the conversions resample.
#' By default they return as many draws as the sample is worth, its ESS, which
#' keeps those packages' Monte Carlo errors about right.
#'
#' With `weighted = TRUE`, posterior gets every draw, with its weight in
#' `.log_weight`. Resampled draws carry no weight, so none is ever applied twice.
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

asDraws <- function(x, ..., N = NULL, weighted = FALSE) {
  checkUnused(...)
  if (!checkFlag(weighted, "weighted")) {
    return(posterior::as_draws_matrix(equallyWeighted(x, N)))
  }
  if (!is.null(N)) stopArgument("N", "applies only to resampling. Leave it out, or set `weighted = FALSE`.")
  sample <- checkSample(x)
  posterior::as_draws_matrix(cbind(sample$draws, .log_weight = sample$logWeights))
}

# posterior's default converters would drop the arguments, so each format has a method.
asDrawsDf <- function(x, ...) posterior::as_draws_df(asDraws(x, ...))

asDrawsArray <- function(x, ...) posterior::as_draws_array(asDraws(x, ...))

asDrawsList <- function(x, ...) posterior::as_draws_list(asDraws(x, ...))

asDrawsRvars <- function(x, ...) posterior::as_draws_rvars(asDraws(x, ...))

asMcmc <- function(x, ..., N = NULL) {
  checkUnused(...)
  coda::mcmc(equallyWeighted(x, N))
}

equallyWeighted <- function(x, N) {
  resampleIS(x, if (is.null(N)) round(diagnoseIS(x)$ESS) else N)
}

# The lines of NAMESPACE that register the methods once their packages are loaded.
lazyMethods <- function() {
  methods <- c(
    "posterior::as_draws" = "asDraws", "posterior::as_draws_matrix" = "asDraws",
    "posterior::as_draws_df" = "asDrawsDf", "posterior::as_draws_array" = "asDrawsArray",
    "posterior::as_draws_list" = "asDrawsList", "posterior::as_draws_rvars" = "asDrawsRvars",
    "coda::as.mcmc" = "asMcmc"
  )
  classes <- rep(c("admitr_sample", "admitr_fit"), each = length(methods))
  sprintf("S3method(%s, %s, %s)", names(methods), classes, methods)
}

# Draws in any form that users have: a matrix, with the log weights that came along, if any.
readDraws <- function(x, name) {
  if (!is.null(sampleOf(x))) {
    return(unclass(checkSample(x, name)))
  }
  if (identical(names(x), c("draws", "accept")) && !is.data.frame(x)) x <- x[["draws"]]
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
  list(draws = checkPoints(draws[, -carried, drop = FALSE], name), logWeights = draws[, carried])
}

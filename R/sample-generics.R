#' Coefficients, intervals and draws of a result
#'
#' The usual generics, for a weighted sample and for every fit that holds one. All of
#' them respect the weights.
#'
#' **`as.matrix()` and `as.data.frame()` resample**, since their rows leave without
#' weights. The draws may then repeat, and differ from call to call. With
#' `weighted = TRUE` they return every draw instead, and a last column `.log_weight`.
#'
#' @param object,x A [weighted sample][weightedSample], or a fit that holds one in `$sample`.
#' @param ... Not used. An argument here is an error, except for those that R's own functions pass to
#'   any method, such as `complete` and `stringsAsFactors`.
#' @param parm `NULL` for all, or a vector of names or numbers of parameters. A block's name,
#'   such as `"beta"`, stands for all of it.
#' @param level One number between 0 and 1: the probability inside the interval.
#' @param probs Numeric vector: the probabilities of the quantiles.
#' @param names `TRUE` or `FALSE`: whether to label the quantiles.
#' @param row.names `NULL`, or a character vector with a name for each row.
#' @param optional Not used; it belongs to the generic.
#' @param N `NULL`, or one whole number: how many draws to resample. The default is the
#'   sample's ESS, which is what they are worth.
#' @param weighted `TRUE` or `FALSE`: whether to keep the weights and not resample.
#' @return `coef()` returns the posterior means, and `vcov()` their d x d covariance matrix.
#'   `confint()` and `quantile()` return a matrix with a row per parameter; the
#'   intervals are equal-tailed credible ones. The others have a row per draw.
#' @seealso [summary.admitr_sample()] for the Monte Carlo errors; [predict.admitr_fit()].
#' @examples
#' set.seed(1)
#' fit <- autoMit(glmKernel(dist ~ speed, gaussian, cars))
#' coef(fit)
#' confint(fit, "speed", level = 0.9)
#' cov2cor(vcov(fit))
#' head(as.data.frame(fit))
#' @importFrom stats coef confint quantile vcov
#' @export
coef.admitr_sample <- function(object, ...) {
  checkUnused(..., .harmless = "complete")
  estimate(checkSample(object, "object"))$ghat
}

#' @rdname coef.admitr_sample
#' @export
vcov.admitr_sample <- function(object, ...) {
  checkUnused(..., .harmless = "complete")
  sample <- checkSample(object, "object")
  names <- colnames(sample$draws)
  matrix(unwrap(weighted_covariance(engineOptions(), sample)), length(names), dimnames = list(names, names))
}

#' @rdname coef.admitr_sample
#' @export
confint.admitr_sample <- function(object, parm = NULL, level = 0.95, ...) {
  checkUnused(...)
  sample <- withParameters(checkSample(object, "object"), parm, "parm")
  asInterval(quantilesOf(sample, tailsOf(level)))
}

#' @rdname coef.admitr_sample
#' @export
quantile.admitr_sample <- function(x, probs = seq(0, 1, 0.25), ..., parm = NULL, names = TRUE) {
  checkUnused(...)
  quantiles <- quantilesOf(withParameters(checkSample(x), parm, "parm"), checkProbabilities(probs))
  if (checkFlag(names, "names")) quantiles else unname(quantiles)
}

#' @rdname coef.admitr_sample
#' @export
as.matrix.admitr_sample <- function(x, ..., N = NULL, weighted = FALSE) {
  checkUnused(..., .harmless = "rownames.force")
  if (!checkFlag(weighted, "weighted")) {
    return(resampleIS(x, if (is.null(N)) round(diagnoseIS(x)$ESS) else N))
  }
  if (!is.null(N)) stopArgument("N", "applies only to resampling. Leave it out, or set `weighted = FALSE`.")
  sample <- checkSample(x)
  structure(cbind(sample$draws, .log_weight = sample$logWeights), groups = sample$groups)
}

#' @rdname coef.admitr_sample
#' @export
as.data.frame.admitr_sample <- function(x, row.names = NULL, optional = FALSE, ..., # nolint: object_name_linter.
                                        N = NULL, weighted = FALSE) {
  draws <- as.matrix.admitr_sample(x, N = N, weighted = weighted)
  structure(asTable(draws, row.names, ...), groups = attr(draws, "groups"))
}

#' @export
coef.admitr_fit <- coef.admitr_sample

#' @export
vcov.admitr_fit <- vcov.admitr_sample

#' @export
confint.admitr_fit <- confint.admitr_sample

#' @export
quantile.admitr_fit <- quantile.admitr_sample

#' @export
as.matrix.admitr_fit <- as.matrix.admitr_sample

#' @export
as.data.frame.admitr_fit <- as.data.frame.admitr_sample

# A data frame with any given row `.names`. `...` holds what data.frame() and its like pass to as.data.frame().
asTable <- function(.table, .names, ...) {
  checkUnused(..., .harmless = c("stringsAsFactors", "check.names", "make.names", "fix.empty.names", "cut.names"))
  table <- as.data.frame(.table)
  if (!is.null(.names)) {
    if (length(.names) != nrow(table) || anyNA(.names) || anyDuplicated(.names)) {
      stopArgument("row.names", "must be NULL, or a different name for each of ", countOf(nrow(table), "row"), ".")
    }
    rownames(table) <- .names
  }
  if (isTRUE(list(...)$stringsAsFactors)) table[] <- lapply(table, function(x) if (is.character(x)) factor(x) else x)
  table
}

# A matrix with a row for each parameter.
quantilesOf <- function(sample, probs) {
  quantiles <- unwrap(weighted_quantiles(engineOptions(), sample$logWeights, sample$draws, probs))
  matrix(quantiles, ncol = length(probs), byrow = TRUE, dimnames = list(colnames(sample$draws), percentNames(probs)))
}

tailsOf <- function(level, name = "level") {
  (1 + c(-1, 1) * checkNumbers(level, name, "one number between 0 and 1", isShare, 1)) / 2
}

# confint() has a space in its labels.
asInterval <- function(ends) {
  last <- length(dim(ends))
  dimnames(ends)[[last]] <- sub("%", " %", dimnames(ends)[[last]], fixed = TRUE)
  ends
}

# The sample of these `parameters` alone, or of all for NULL.
withParameters <- function(sample, parameters, name = "parameters") {
  if (!is.null(parameters)) {
    sample$draws <- sample$draws[, findParameters(parameters, colnames(sample$draws), name), drop = FALSE]
  }
  sample
}

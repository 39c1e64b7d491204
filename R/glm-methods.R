#' Predict from a regression, and cross-validate it
#'
#' For a fit or a sample whose kernel came from [glmKernel()]. Both respect the weights
#' of the draws: `loo::loo()` resamples them first.
#'
#' @param object,x A fit or a weighted sample of a [glmKernel()].
#' @param newdata `NULL` for the fitted cases, or a data frame or list with the formula's
#'   covariates and offsets. It must hold all of them. Times are converted to the fitted units.
#' @param type `"link"` for the linear predictor, or `"response"` for the expected response. With
#'   `overdispersion` that averages over the normal error. `residuals()` has only the latter.
#' @param level One number between 0 and 1: the probability inside the interval.
#' @param ... For `loo()`, arguments of [loo::loo()] such as `cores`. The others have none.
#' @return `predict()` returns a data frame with a row per case: the posterior `mean`, its `sd`,
#'   and the `lower` and `upper` ends of an equal-tailed interval. They describe the expectation,
#'   and not a new observation. A case with a missing value gets `NA`.
#'
#'   `fitted()` gives the means alone, by default of the expected responses, and `residuals()` the
#'   responses less those. If the fit was made under `options(na.action = "na.exclude")`, all
#'   three have `NA` for each row that it left out.
#'
#'   `nobs()` counts the cases that have weight. `loo()` returns loo's own result, with a row for
#'   each of them. `loo::loo_compare()` warns if two such results are of other responses or rows.
#' @examples
#' set.seed(1)
#' fit <- autoMit(glmKernel(am ~ wt, binomial, mtcars, priorSd = 20))
#' predict(fit, data.frame(wt = 2:4), type = "response")
#' if (requireNamespace("loo")) suppressWarnings(loo::loo(fit))
#' @usage
#' \method{predict}{admitr_fit}(object, newdata = NULL, type = c("link", "response"), level = 0.95, ...)
#'
#' \method{fitted}{admitr_fit}(object, newdata = NULL, type = c("response", "link"), ...)
#'
#' \method{residuals}{admitr_fit}(object, type = "response", ...)
#'
#' \method{nobs}{admitr_fit}(object, ...)
#'
#' \method{loo}{admitr_fit}(x, ...)
#' @aliases loo.admitr_fit fitted.admitr_fit residuals.admitr_fit nobs.admitr_fit
#' @export
predict.admitr_fit <- function(object, newdata = NULL, type = c("link", "response"), level = 0.95, ...) {
  checkUnused(...)
  sample <- regressionSample(object, "object")
  design <- attr(sample, "regression")
  type <- checkChoice(type, "type", c("link", "response"))
  tails <- tailsOf(level)
  cases <- if (is.null(newdata)) design$cases else newCases(design, newdata)
  table <- matrix(NA_real_, nrow(cases$x), 4, dimnames = list(rownames(cases$x), c("mean", "sd", "lower", "upper")))
  known <- which(is.finite(rowSums(cases$x) + cases$offsets))
  coefficients <- cbind(sample$draws[, seq_len(design$coefficients), drop = FALSE], 1)
  for (rows in cutEvenly(known, ceiling(length(known) * nrow(coefficients) / predictionCells))) {
    values <- tcrossprod(coefficients, cbind(cases$x[rows, , drop = FALSE], cases$offsets[rows]))
    if (type == "response") values <- expectedResponse(values, design$kind, sample$draws)
    own <- newSample(values, sample$logWeights)
    table[rows, ] <- cbind(do.call(cbind, estimate(own)[c("ghat", "sd")]), quantilesOf(own, tails))
  }
  withCaution(as.data.frame(stats::napredict(cases$omitted, table)), cautionOf(object, sample))
}

#' @export
predict.admitr_sample <- predict.admitr_fit

#' @importFrom stats fitted nobs residuals
#' @export
fitted.admitr_fit <- function(object, newdata = NULL, type = c("response", "link"), ...) {
  checkUnused(...)
  table <- predict.admitr_fit(object, newdata, checkChoice(type, "type", c("response", "link")))
  stats::setNames(table$mean, rownames(table))
}

#' @export
residuals.admitr_fit <- function(object, type = "response", ...) {
  checkUnused(...)
  checkChoice(type, "type", "response")
  cases <- attr(regressionSample(object, "object"), "regression")$cases
  stats::naresid(cases$omitted, cases$y) - fitted.admitr_fit(object)
}

#' @export
nobs.admitr_fit <- function(object, ...) {
  checkUnused(..., .harmless = "use.fallback")
  length(countedRows(attr(regressionSample(object, "object"), "regression")))
}

#' @export
nobs.admitr_sample <- nobs.admitr_fit

#' @export
fitted.admitr_sample <- fitted.admitr_fit

#' @export
residuals.admitr_sample <- residuals.admitr_fit

# The predictions that are held at once: 16 MB.
predictionCells <- 2e6
# As many draws as four default chains of Stan give, which loo's thresholds suit.
mostLooDraws <- 4000

expectedResponse <- function(predictors, kind, draws) {
  switch(kind,
    logit = stats::plogis(predictors), probit = stats::pnorm(predictors), cloglog = -expm1(-exp(predictors)),
    poisson = exp(predictors), overdispersed = exp(predictors + exp(draws[, ncol(draws)]) / 2), predictors
  )
}

# The sample of a regression, with its columns in the design's order.
regressionSample <- function(x, name) {
  sample <- checkSample(x, name)
  design <- attr(sample, "regression", exact = TRUE)
  if (is.null(design$cases) || ncol(sample$draws) != length(design$parameters)) {
    stopArgument(
      name, "does not know a regression. Fit a kernel that glmKernel() of this release has made, or use estimateIS() ",
      "for any function of the draws."
    )
  }
  sample$draws <- orderColumns(sample$draws, design$parameters)
  sample
}

# The covariates `x` and the `offsets` of new data.
newCases <- function(design, newdata) {
  newdata <- checkModelData(newdata, "newdata")
  layout <- design$layout
  terms <- stats::delete.response(layout$terms)
  checkColumns(newdata, intersect(all.vars(terms), c(layout$columns, layout$perCase)), "newdata")
  newdata <- withCodings(newdata, layout$codings[intersect(names(layout$codings), all.vars(terms))], "newdata")
  built <- attempt(glmFrame(replace(layout, "terms", list(terms)), newdata, na.action = stats::na.pass))
  if (hasFailed(built)) {
    stopArgument("newdata", "does not suit the formula: ", conditionMessage(built), ". Check its variables.")
  }
  if (is.data.frame(newdata) && nrow(built$x) != nrow(newdata)) {
    stopArgument("newdata", "must hold the formula's variables: ", formatNames(all.vars(terms)), ".")
  }
  built[c("x", "offsets")]
}

looOfRegression <- function(x, ...) {
  sample <- regressionSample(x, "x")
  design <- attr(sample, "regression")
  warnedSample(x)
  draws <- resampleIS(sample, min(round(diagnose(sample)$ESS), mostLooDraws))
  observations <- split(seq_along(design$cases$rows), design$cases$rows)
  covariates <- matrix(design$design, design$coefficients, length(design$responses))
  logPosterior <- function(rows, constant) {
    part <- lapply(design[c("offsets", "responses", "weights")], `[`, rows)
    part[c("design", "constant", "priorSd")] <- list(c(covariates[, rows]), constant, rep(Inf, ncol(draws)))
    unwrap(glm_log_posterior(engineOptions(), c(part, design[c("kind", "nodes")]), draws))
  }
  # The prior of an overdispersed model's variance is never flat.
  logPrior <- logPosterior(integer(), 0)
  logLikelihood <- function(data_i, draws) { # nolint: object_name_linter.
    rows <- observations[[data_i[1]]]
    logPosterior(rows, design$cases$constants[design$cases$rows[rows[1]]]) - logPrior
  }
  count <- length(observations)
  result <- loo::loo(logLikelihood, data = matrix(seq_len(count)), draws = draws, r_eff = rep(1, count), ...)
  structure(result, yhash = casesOf(design))
}

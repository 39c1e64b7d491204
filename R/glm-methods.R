#' Predict from a regression, and cross-validate it
#'
#' For a fit or a sample whose kernel came from [glmKernel()]. Both respect the weights
#' of the draws: `loo::loo()` resamples them first.
#'
#' @param object,x A fit or a weighted sample of a [glmKernel()].
#' @param newdata `NULL` for the fitted cases, or a data frame or list with the formula's
#'   covariates and offsets.
#' @param type `"link"` for the linear predictor, or `"response"` for the expected response. With
#'   `overdispersion` that averages over the normal error.
#' @param level One number between 0 and 1: the probability inside the interval.
#' @param ... For `loo()`, arguments of [loo::loo()] such as `cores`. `predict()` has none.
#' @return `predict()` returns a data frame with a row per case: the posterior `mean`, its `sd`,
#'   and the `lower` and `upper` ends of an equal-tailed interval. They describe the expectation,
#'   and not a new observation. A case with a missing value gets `NA`.
#'
#'   `fitted()` gives the means of the fitted cases' expected responses, and `residuals()` the
#'   responses less those.
#'
#'   `loo()` returns loo's own result, with a row for each case that has weight.
#' @examples
#' set.seed(1)
#' fit <- autoMit(glmKernel(am ~ wt, binomial, mtcars, priorSd = 20))
#' predict(fit, data.frame(wt = 2:4), type = "response")
#' if (requireNamespace("loo")) suppressWarnings(loo::loo(fit))
#' @usage
#' \method{predict}{admitr_fit}(object, newdata = NULL, type = c("link", "response"), level = 0.95, ...)
#'
#' \method{loo}{admitr_fit}(x, ...)
#' @aliases loo.admitr_fit fitted.admitr_fit residuals.admitr_fit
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
  withCaution(as.data.frame(table), cautionOf(object, sample))
}

#' @export
predict.admitr_sample <- predict.admitr_fit

#' @importFrom stats fitted residuals
#' @export
fitted.admitr_fit <- function(object, ...) {
  table <- predict.admitr_fit(object, type = "response")
  stats::setNames(table$mean, rownames(table))
}

#' @export
residuals.admitr_fit <- function(object, ...) {
  checkUnused(...)
  attr(regressionSample(object, "object"), "regression")$cases$y - fitted.admitr_fit(object)
}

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

# The sample knows the design of its kernel, if that is a regression's.
withRegression <- function(sample, evaluate) {
  design <- attr(evaluate, "regression", exact = TRUE)
  if (is.null(design)) sample else structure(sample, regression = design())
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
  built <- attempt(glmFrame(replace(layout, "terms", list(terms)), newdata, na.action = stats::na.pass))
  if (hasFailed(built)) {
    stopArgument("newdata", "does not suit the formula: ", conditionMessage(built), ". Check its variables.")
  }
  if (is.data.frame(newdata) && nrow(built$x) != nrow(newdata)) {
    stopArgument("newdata", "must hold the formula's variables: ", formatNames(all.vars(terms)), ".")
  }
  built[c("x", "offsets")]
}

looOfFit <- function(x, ...) {
  sample <- regressionSample(x, "x")
  design <- attr(sample, "regression")
  caution <- cautionOf(x, sample)
  if (length(caution)) warn("unreliable_weights", caution)
  draws <- resampleIS(sample, min(round(diagnose(sample)$ESS), mostLooDraws))
  observations <- split(seq_along(design$cases$rows), design$cases$rows)
  covariates <- matrix(design$design, design$coefficients, length(design$responses))
  logPosterior <- function(rows, constant) {
    part <- lapply(design[c("offsets", "responses", "weights")], `[`, rows)
    part[c("design", "constant", "priorSd")] <- list(c(covariates[, rows]), constant, rep(Inf, ncol(draws)))
    unwrap(.Call(wrap__glm_log_posterior, engineOptions(), c(part, design[c("kind", "nodes")]), draws))
  }
  # The prior of an overdispersed model's variance is never flat.
  logPrior <- logPosterior(integer(), 0)
  logLikelihood <- function(data_i, draws) { # nolint: object_name_linter.
    rows <- observations[[data_i[1]]]
    logPosterior(rows, design$cases$constants[design$cases$rows[rows[1]]]) - logPrior
  }
  count <- length(observations)
  loo::loo(logLikelihood, data = matrix(seq_len(count)), draws = draws, r_eff = rep(1, count), ...)
}

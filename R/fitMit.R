#' Fit a mixture to data by EM
#'
#' Fits Gaussian or Student-t mixtures with full scale matrices, each from several
#' k-means++ starts and from splits of the next smaller fit, and chooses the number
#' of components by BIC. The result is a proposal for every sampler, so MCMC output
#' can become one; a small `df` makes it safer.
#'
#' @section Weights:
#' Only their ratios matter, and for a given `H` whole numbers give the fit of
#' repeated rows. The sample size n is the effective one, `sum(w)^2 / sum(w^2)`:
#' the log-likelihood is n times the weighted mean log density, and BIC charges
#' `log(n)` per parameter. To have counts act as n, repeat the rows.
#'
#' @section Components that collapse:
#' The likelihood has no bound where a component shrinks onto tied rows. One that
#' holds at least 20 + d rows is then regularised: in every direction it stays as
#' wide as 1% of the data's spread. A smaller one is dropped, and so is any with
#' fewer than d + 1 rows. `$models` counts both, and `$trace` starts at that step. A
#' regularised model owes its BIC to that floor, so it is chosen only if all are. A
#' warning of class `admitr_regularised` says when the choice is affected.
#'
#' @param x The data, with a row per observation: a numeric vector, matrix or data
#'   frame, an `mcmc` or `mcmc.list` object, draws of the posterior package, or a
#'   [weighted sample][weightedSample]. Weights that it carries are used.
#' @param H Vector of whole numbers: the numbers of components to try. Those that
#'   would leave a component fewer than d + 1 rows are skipped.
#' @param ... Not used; an argument here is an error.
#' @param weights `NULL`, or a numeric vector with a weight for each row.
#' @param df One number: the degrees of freedom, with `Inf` or 0 for Gaussians.
#'   `NA` estimates them for each component, between 1 and 200.
#' @param lower,upper Numeric vectors of length 1 or d: bounds of the support. The
#'   mixture is then fitted on the unconstrained scale of [Mit()].
#' @param starts One whole number: the starts for each `H`.
#' @param mit `NULL`, or a mixture from which EM starts. It takes the place of `H`,
#'   `starts` and the bounds, and of `df` unless you give that.
#' @param iterations One whole number: the most EM steps.
#' @param tolerance One number: EM stops when a step adds less to the mean log density.
#' @return A list of class `admitr_em` with
#' * `mit`: the mixture, as [Mit()] describes it;
#' * `logLik` and `BIC`: its log-likelihood, and the BIC of [stats::BIC()], for
#'   which smaller is better;
#' * `trace`: a vector with the log-likelihood at the start and after each step;
#' * `models`: a data frame with a row for each `H` that was tried;
#' * `n`, `converged`, and the `data` and their `weights`.
#' @seealso [Methods][predict.admitr_em] that predict, simulate, summarise and plot.
#' @examples
#' set.seed(1)
#' fit <- fitMit(faithful, H = 1:4)
#' fit
#' plot(fit)
#' @export
fitMit <- function(x, H = 1:6, ..., weights = NULL, df = Inf, lower = -Inf, upper = Inf, starts = 30, mit = NULL,
                   iterations = 2000, tolerance = 1e-12) {
  checkSupplied(x = missing(x))
  checkUnused(...)
  read <- readDraws(x, "x")
  data <- checkData(read, weights)
  d <- ncol(data$draws)
  settings <- list(
    H = checkSizes(H), df = checkFittedDf(df), starts = checkCount(starts, "starts", max = 1e4),
    iterations = checkCount(iterations, "iterations", max = limits$iterations),
    tolerance = checkNumbers(tolerance, "tolerance", "one number, not negative", function(x) x >= 0, 1)
  )
  given <- colnames(read$draws)
  bounds <- checkBounds(lower, upper, d, parameters = if (anyDuplicated(given)) given else colnames(data$draws))
  if (!is.null(mit)) {
    if (length(bounds)) stopArgument("lower", "and `upper` come from `mit` when that is given. Leave them out.")
    if (!is.null(checkMit(mit)[["constraints"]])) {
      stopArgument("mit", "has constrained blocks, which fitMit() cannot fit. Use pmc().")
    }
    bounds <- settings$mit <- checkStartingMit(mit, d, if (!missing(df)) settings$df)
    if (isMisplaced(colnames(data$draws), ownNames(bounds$mu))) {
      stopArgument("x", "must have its columns in the order of `mit`: ", formatNames(colnames(bounds$mu)), ".")
    }
    settings$H <- as.double(length(settings$mit$p))
  }
  settings$H <- affordableSizes(settings$H, data)
  free <- freePoints(checkInside(data$draws, bounds, "x"), bounds)
  beginCall("fitMit")
  fit <- fit_mixture(engineOptions(), newSeed(), free$points, data$logWeights, settings)
  newEmFit(unwrap(fit, colnames(data$draws)), data, settings$H, bounds, sum(weights(data) * free$logJacobian))
}

newEmFit <- function(fit, data, H, bounds, meanLogJacobian) {
  logLik <- fit$count * (fit$meanLogDensity - meanLogJacobian)
  models <- data.frame(
    H, logLik, parameters = fit$parameters, BIC = fit$parameters * log(fit$count) - 2 * logLik,
    dropped = fit$dropped, regularised = fit$regularised, chosen = seq_along(H) == fit$best
  )
  result <- list(
    mit = mitFromEngine(fit$mit, colnames(data$draws), bounds), logLik = logLik[fit$best],
    BIC = models$BIC[fit$best], trace = fit$count * (fit$trace - meanLogJacobian), models = models, n = fit$count,
    converged = fit$converged, data = data$draws, weights = weights(data)
  )
  if (length(describeCollapse(result))) warn("regularised", describeCollapse(result))
  structure(result, class = "admitr_em")
}

describeCollapse <- function(fit) {
  model <- fit$models[fit$models$chosen, ]
  if (model$dropped + model$regularised > 0) {
    fates <- c(
      if (model$dropped) paste("dropped", model$dropped, "that had too few rows"),
      if (model$regularised) paste("regularised", model$regularised, "that collapsed onto tied rows")
    )
    paste0(
      "Of ", countOf(model$H, "component"), ", EM ", paste(fates, collapse = " and "),
      ". Try a smaller `H`, and look for repeated or rounded values."
    )
  } else if (any(fit$models$regularised > 0 & fit$models$BIC < model$BIC)) {
    paste(
      "Models in which a component collapsed onto tied rows were regularised, and passed over despite their BIC.",
      "Look for repeated or rounded values, or give one `H` to get such a model."
    )
  }
}

# The rows that were `read` and have weight, as a weighted sample.
checkData <- function(read, weights) {
  draws <- read$draws
  checkDimension(ncol(draws), "x")
  colnames(draws) <- completeNames(colnames(draws), ncol(draws))
  logWeights <- read$logWeights
  if (!is.null(weights)) {
    if (!is.null(logWeights)) stopArgument("weights", "would be applied twice: `x` has its own. Leave it out.")
    wanted <- paste0("a finite number, not negative, for each of the ", formatCount(nrow(draws)), " rows")
    logWeights <- log(checkNumbers(weights, "weights", wanted, function(w) w >= 0 & w < Inf, nrow(draws)))
  }
  if (is.null(logWeights)) logWeights <- numeric(nrow(draws))
  if (anyNA(logWeights) || any(logWeights == Inf)) stopArgument("x", "has weights that are NA or Inf. Mend them.")
  if (any(logWeights == -Inf)) draws <- draws[logWeights > -Inf, , drop = FALSE]
  if (nrow(draws) <= ncol(draws)) stopTooFewRows(nrow(draws), ncol(draws), 1)
  for (j in seq_len(ncol(draws))) checkColumn(draws[, j], colnames(draws)[j])
  newSample(draws, logWeights[logWeights > -Inf])
}

checkColumn <- function(values, name) {
  ends <- c(min(values), max(values))
  if (!all(is.finite(ends))) {
    rows <- countOf(sum(!is.finite(values)), "row")
    stopArgument("x", "is NA or infinite in ", rows, " of column `", name, "`. Drop them, as na.omit() does.")
  }
  if (ends[1] == ends[2]) stopArgument("x", "is constant in column `", name, "`. Drop that column.")
  if (max(abs(ends)) > 1e140 || diff(ends) < 1e-140) {
    stopArgument("x", "is too large or too small to square in column `", name, "`. Change its unit.")
  }
}

stopTooFewRows <- function(rows, d, H) {
  stopArgument(
    "x", "has too few rows: its weighted rows are worth ", formatNumber(rows, 4), ", and ", countOf(H, "component"),
    " of ", countOf(d, "column"), " need ", H * (d + 1), ". Give more rows", if (H > 1) ", or a smaller `H`", "."
  )
}

checkSizes <- function(H) {
  wanted <- paste("whole numbers from 1 to", limits$H)
  sort(unique(checkNumbers(H, "H", wanted, function(H) H >= 1 & H <= limits$H & H == round(H))))
}

affordableSizes <- function(H, data) {
  rows <- diagnose(data)$ESS
  d <- ncol(data$draws)
  affordable <- H[H * (d + 1) <= rows + 1e-6]
  if (length(affordable) == 0) stopTooFewRows(rows, d, min(H))
  checkScaleEntries(max(affordable), d, "H")
  affordable
}

checkFittedDf <- function(df) {
  if (is.atomic(df) && length(df) == 1 && is.na(df)) {
    return(NA_real_)
  }
  df <- checkNumbers(df, "df", "one positive number, Inf for Gaussians or NA to estimate it", isDf, 1)
  if (df == 0) Inf else df
}

checkStartingMit <- function(mit, d, df) {
  mit <- checkMit(mit, d)
  if (!is.null(df)) mit$df <- if (is.na(df)) pmin(replace(mit$df, mit$df == 0, Inf), 200) else df
  mit
}

#' Tables for broom, and draws for bayesplot
#'
#' `broom::tidy()` and `broom::glance()` work on weighted samples and on the fits that hold one. So do the
#' `mcmc_*()` functions of bayesplot, through `as.array()`, which [resamples][resampleIS] as many draws as the
#' sample is worth. For its `ppc_*()` functions, pass `as.matrix()` of replicates from [derive()].
#'
#' `tidy()` takes `conf.int`, `TRUE` or `FALSE`, for central intervals of the probability `conf.level`, and
#' `parameters`, a vector with the names or numbers of parameters or blocks.
#'
#' @param x A weighted sample, or a fit that holds one.
#' @param N `NULL`, or one whole number: how many draws.
#' @param ... Not used.
#' @return `tidy()` gives a row for each parameter: its `term`, any `label`, its mean as the `estimate`, its standard
#'   deviation as the `std.error`, and the `mc.error` of that mean. `glance()` gives one row with the `draws`, `ESS`,
#'   `paretoK`, `logEvidence`, its `se`, and whether the sample is `reliable`. Both warn if it is not.
#'   `as.array()` gives draws by one chain by parameters.
#' @examples
#' fit <- autoMit(glmKernel(am ~ wt, binomial, mtcars))
#' if (requireNamespace("broom", quietly = TRUE)) broom::tidy(fit, conf.int = TRUE)
#' dim(as.array(fit, N = 100))
#' @name admitr-tidy
NULL

tidySample <- function(x, conf.int = FALSE, conf.level = 0.95, ..., parameters = NULL) { # nolint: object_name_linter.
  checkUnused(...)
  sample <- withParameters(warnedSample(x), parameters)
  estimates <- lapply(estimate(sample), unname)
  labels <- sampleLabels(sample)
  table <- list(term = colnames(sample$draws), label = if (length(labels)) unname(labels[colnames(sample$draws)]))
  table <- c(table, list(estimate = estimates$ghat, std.error = estimates$sd, mc.error = estimates$NSE))
  if (checkFlag(conf.int, "conf.int")) {
    ends <- unname(quantilesOf(sample, tailsOf(conf.level, "conf.level")))
    table <- c(table, list(conf.low = ends[, 1], conf.high = ends[, 2]))
  }
  asTidyTable(Filter(Negate(is.null), table))
}

glanceSample <- function(x, ...) {
  checkUnused(...)
  sample <- warnedSample(x)
  diagnosis <- diagnose(sample)
  evidence <- logEvidence(sample)
  asTidyTable(list(
    draws = diagnosis$N, ESS = diagnosis$ESS, paretoK = as.double(diagnosis$paretoK), logEvidence = evidence$estimate,
    se = evidence$se, reliable = is.null(cautionOf(x, sample))
  ))
}

# For results that have no place for a caution.
warnedSample <- function(x) {
  sample <- checkSample(x)
  caution <- cautionOf(x, sample)
  if (length(caution)) warn("unreliable_weights", caution)
  sample
}

asTidyTable <- function(columns) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(columns) else list2DF(columns)
}

#' @rdname admitr-tidy
#' @export
as.array.admitr_sample <- function(x, ..., N = NULL) {
  checkUnused(...)
  draws <- as.matrix.admitr_sample(warnedSample(x), N = N)
  array(
    draws, c(nrow(draws), 1, ncol(draws)), list(iterations = NULL, chains = "chain:1", parameters = colnames(draws))
  )
}

#' @export
as.array.admitr_fit <- as.array.admitr_sample

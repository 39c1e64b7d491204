#' Compare models by their evidence
#'
#' Gives log Bayes factors and posterior model probabilities, with their Monte Carlo errors.
#'
#' Evidences compare only if every kernel keeps all its normalising constants, and all
#' are for the same data. **A flat prior has no constant**, so it must be one that all
#' models share, as on an intercept. For fits of [glmKernel()] a warning of class
#' `admitr_not_comparable` says when those, the responses or the rows differ. Rows are told apart
#' by their names and by the covariates that the models share. In a kernel of your own,
#' admitr cannot tell the prior from the likelihood.
#'
#' A fit's own warning is raised again, with the class `admitr_unreliable_weights`. Both
#' are repeated when the result is printed.
#'
#' @param ... Two or more fits or [weighted samples][weightedSample], or one list of them. Their names, or
#'   else their expressions, label the rows. The errors take them to be independent.
#' @param prior `NULL` for equal prior probabilities, or a numeric vector with one for each
#'   model, in their order or with their names. They need not sum to one.
#' @return A data frame with a row per model, in the given order:
#' * `logEvidence` and its standard error `se`;
#' * `logBayesFactor`, against the model with the largest evidence;
#' * the posterior `probability`;
#' * `seLogBayesFactor` and `seProbability`, by the delta method.
#' @examples
#' set.seed(1)
#' fitOf <- function(formula) autoMit(glmKernel(formula, binomial, mtcars, priorSd = 5))
#' compareEvidence(weight = fitOf(am ~ scale(wt)), both = fitOf(am ~ scale(wt) + scale(hp)))
#' @export
compareEvidence <- function(..., prior = NULL) {
  fits <- namedFits(list(...), as.list(substitute(list(...)))[-1])
  samples <- Map(checkSample, fits, names(fits))
  evidences <- vapply(samples, function(sample) unlist(logEvidence(sample)), c(estimate = 0, se = 0))
  logPrior <- log(checkModelPrior(prior, names(fits)))
  found <- unwrap(compare_models(evidences[1, ], evidences[2, ], logPrior))
  table <- data.frame(logEvidence = evidences[1, ], se = evidences[2, ], found, row.names = names(fits))
  cautions <- unlist(Map(cautionOf, fits, samples))
  cautions <- c(
    not_comparable = incomparability(lapply(samples, attr, "regression")),
    unreliable_weights = if (length(cautions)) paste0("`", names(cautions), "`: ", cautions, collapse = " ")
  )
  withCaution(table, warnCautions(cautions))
}

namedFits <- function(fits, expressions) {
  if (length(fits) == 1 && is.list(fits[[1]]) && !is.object(fits[[1]])) {
    fits <- fits[[1]]
    expressions <- vector("list", length(fits))
  }
  if (length(fits) < 2) stopArgument("...", "must hold two fits or more. For one, use logEvidence().")
  labelOf <- function(name, code, k) {
    if (nzchar(name)) name else if (is.language(code)) strtrim(deparse1(code), 40) else paste0("model", k)
  }
  given <- if (is.null(names(fits))) character(length(fits)) else names(fits)
  stats::setNames(fits, make.unique(unlist(Map(labelOf, given, expressions, seq_along(fits)), use.names = FALSE)))
}

checkModelPrior <- function(prior, names) {
  if (is.null(prior)) {
    return(rep(1, length(names)))
  }
  wanted <- paste("a probability for each of", formatNames(names), "and not all zero")
  values <- checkNumbers(prior, "prior", wanted, function(p) p >= 0 & p < Inf & any(p > 0), length(names))
  if (is.null(names(prior))) {
    return(values)
  }
  if (!setequal(names(prior), names)) stopArgument("prior", "must have no names, or these: ", formatNames(names), ".")
  values[match(names, names(prior))]
}

# Why the evidences of these regressions' designs do not compare, if so. Other models have NULL.
incomparability <- function(designs) {
  flats <- lapply(designs, function(design) design$parameters[hasFlatPrior(design)])
  unshared <- setdiff(unlist(flats), Reduce(intersect, flats))
  known <- Filter(function(design) !is.null(design$cases), designs)
  if (length(unshared)) {
    paste0(
      "The comparison is meaningless: ", formatNames(unshared), " has a flat prior in some models only, so their ",
      "evidences hold different arbitrary constants. Set `priorSd`, and for the Gaussian family `logSigmaSd`."
    )
  } else if (!all(vapply(known[-1], function(design) haveSameCases(known[[1]], design), NA))) {
    paste(
      "The comparison is meaningless: the models have different responses, rows or weights. Give all the same response",
      "and the same rows, as by na.omit() on the variables of all."
    )
  }
}

hasFlatPrior <- function(design) {
  design$priorSd == Inf & design$parameters != "log(sigma^2)"
}

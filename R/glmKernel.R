#' The log posterior of a regression
#'
#' Builds a kernel from a formula. It is evaluated in the engine, with vector
#' instructions on every thread. Factors, `offset()` terms and missing rows behave as
#' in [glm()]. A fit prints how many rows were left out.
#'
#' @section Parameters and priors:
#' The parameters are the coefficients, in the order of [glm()], and then any scale
#' parameter. A name that occurs twice gets a suffix from [make.unique()]. Likelihoods
#' and proper priors keep every constant, so log evidences compare across models. A flat
#' prior counts as density one, so evidences compare
#' only where the models have the same flat priors: set `priorSd` to choose covariates.
#'
#' | Model | Last parameter | Its prior |
#' |---|---|---|
#' | Gaussian | `log(sigma)` | Flat, or normal with mean 0 and sd `logSigmaSd` |
#' | Overdispersed Poisson | `log(sigma^2)` | Inverse gamma (0.01, 0.01) on sigma^2, with its Jacobian |
#'
#' @section Data at each call:
#' Without `data`, pass it to the sampler as `data =`, or through [repeatedIS()].
#' With it, other data may still be passed, and then keep its factor levels, its units of
#' time and bases such as `poly()`. So give `data` whenever data sets may differ in their
#' levels. They must hold every variable that `data` supplied. Variables from outside the
#' data are read once for each data set.
#'
#' @section Labels and missing values:
#' The first label of a factor response is failure, and all others are success. A warning of
#' class `admitr_stray_labels` says when a label is blank, stands for an unknown outcome,
#' looks like another spelling of the failure, or joins "yes" and "no". Codes that a
#' variable's class declares missing, as in data from SPSS, count as `NA`.
#'
#' @param formula A two-sided formula. A binomial response is 0 or 1, logical, a
#'   factor whose first level is failure, a matrix of successes and failures, or a
#'   proportion of `weights` trials, which must give whole numbers.
#' @param family A family, its function or its name: `binomial` with the logit,
#'   probit or cloglog link, `poisson` with the log link, or `gaussian` with the
#'   identity.
#' @param data `NULL`, or a data frame or list with the formula's variables.
#' @param priorSd One positive number, or one per coefficient: the standard
#'   deviations of independent normal priors. `Inf` is flat.
#' @param overdispersion `TRUE` or `FALSE`: whether each Poisson log rate has a
#'   normal error of variance sigma^2, which is integrated out.
#' @param logSigmaSd One positive number or `Inf`; see below.
#' @param nodes One whole number up to 100: the nodes of the adaptive Gauss-Hermite
#'   rule for `overdispersion`. Zero counts under a sigma^2 of 5 or more need the most.
#' @param weights `NULL`, or a numeric vector with one for each row, which is looked up in the data
#'   first. As in [glm()], they are precisions in a Gaussian model, the trials of a binomial
#'   proportion, and otherwise multiples of a case's log-likelihood. Zero leaves a case out.
#' @param priorMean One number, or one per coefficient: the means of those priors.
#' @return A kernel `function(theta, data, log = TRUE)` that carries its parameter
#'   names and a start, and can be saved or sent to a worker.
#' @seealso [predict()][predict.admitr_fit] and `loo::loo()` on its fits; [compareEvidence()].
#' @examples
#' KERNEL <- glmKernel(breaks ~ wool + tension, poisson, warpbreaks, priorSd = 10)
#' set.seed(1)
#' autoMit(KERNEL)
#' @export
glmKernel <- function(formula, family, data = NULL, priorSd = Inf, overdispersion = FALSE, logSigmaSd = Inf,
                      nodes = 25, weights = NULL, priorMean = 0) {
  checkSupplied(formula = missing(formula), family = missing(family))
  if (!inherits(formula, "formula") || length(formula) != 3) {
    stopArgument("formula", "must be a formula with a response, such as y ~ x; it is ", describeValue(formula), ".")
  }
  if (hasBarTerm(formula[[3]])) {
    stopArgument("formula", "has a term with `|`, and random effects are not supported. Use asKernel() for them.")
  }
  deviation <- function(x, name, size) checkNumbers(x, name, "positive, or Inf for flat", function(x) x > 0, size)
  model <- list(
    formula = formula, kind = glmKind(checkFamily(family, parent.frame()), checkFlag(overdispersion, "overdispersion")),
    priorSd = stats::setNames(deviation(priorSd, "priorSd", NULL), names(priorSd)),
    logSigmaSd = deviation(logSigmaSd, "logSigmaSd", 1), nodes = checkCount(nodes, "nodes", max = 100),
    priorMean = stats::setNames(checkNumbers(priorMean, "priorMean", "finite numbers"), names(priorMean)),
    weights = keptExpression(substitute(weights), parent.frame())
  )
  if (model$kind != "gaussian" && model$logSigmaSd < Inf) {
    stopArgument("logSigmaSd", "applies only to the Gaussian family. Leave it out.")
  }
  if (any(model$priorMean != 0) && all(model$priorSd == Inf)) {
    stopArgument("priorMean", "means nothing under flat priors. Set `priorSd` too.")
  }
  if (!is.null(data)) {
    design <- glmDesign(model, data)
    checkIdentified(design)
    model <- c(model, design$layout, list(own = design))
  }
  newGlmKernel(model)
}

# NULL, or `code` with the `values` that its variables have in `caller`, whose other contents a kernel must not keep.
keptExpression <- function(code, caller) {
  if (!is.null(code)) {
    values <- mget(all.vars(code), caller, ifnotfound = list(NULL), inherits = TRUE)
    list(code = code, values = values[vapply(names(values), exists, NA, caller)], home = topenv(caller))
  }
}

# A bar between terms asks for random effects. Inside a function's call it is R's "or".
hasBarTerm <- function(terms) {
  operator <- if (is.call(terms) && is.name(terms[[1]])) as.character(terms[[1]]) else ""
  joinsTerms <- operator %in% c("+", "-", "*", "/", ":", "^", "(", "%in%")
  operator %in% c("|", "||") || (joinsTerms && any(vapply(as.list(terms)[-1], hasBarTerm, NA)))
}

# Saved kernels call glmValue() and glmDesignOf() with `model` and `cache`, so those must stay compatible.
newGlmKernel <- function(model) {
  force(model)
  cache <- new.env(parent = emptyenv())
  kernel <- function(theta, data = NULL, log = TRUE) glmValue(model, cache, theta, data, log)
  parameters <- function(data = NULL) glmDesignOf(model, cache, data)$parameters
  structure(
    kernel,
    guarantees = c("rowWise", "accurate"),
    parameters = if (is.null(model$own)) parameters else model$own$parameters,
    globals = if (is.null(model$own)) all.names(model$formula) else setdiff(all.names(model$formula), model$columns)
  )
}

# If `f` is a regression's kernel, a function that gives its design for these data.
regressionOf <- function(f, extras) {
  if (identical(body(f), body(newGlmKernel(list())))) {
    function() glmDesignOf(environment(f)$model, environment(f)$cache, if (length(extras)) extras[[1]])
  }
}

# A sampler passes the same data many times, so the last design is kept.
glmDesignOf <- function(model, cache, data) {
  if (is.null(data)) {
    return(if (is.null(model$own)) glmDesign(model, NULL) else model$own)
  }
  if (is.environment(data) || !identical(data, cache$data)) {
    list2env(list(design = glmDesign(model, data), data = data), cache)
  }
  cache$design
}

glmValue <- function(model, cache, theta, data, log) {
  design <- glmDesignOf(model, cache, data)
  theta <- kernelPoints(theta)
  if (ncol(theta) != length(design$parameters)) {
    abort(
      "bad_argument", "The regression has ", countOf(length(design$parameters), "parameter"), ", ",
      formatNames(design$parameters), ", and was given ", ncol(theta), ". Give `mu0` or `mit` one for each. ",
      "If a data set lacks a factor's level, pass a complete one as `data` to glmKernel()."
    )
  }
  # Other names than the regression's are only labels, and must not mislead.
  theta <- orderColumns(theta, design$parameters)
  if (!identical(colnames(theta), design$parameters) && isMisplaced(colnames(theta), design$parameters)) {
    stopArgument("mu0", "must have the regression's own names, or none: ", formatNames(design$parameters), ".")
  }
  value <- unwrap(glm_log_posterior(engineOptions(), design, theta))
  if (anyNA(theta)) value[is.na(rowSums(theta))] <- NA
  if (checkFlag(log, "log")) value else exp(value)
}

checkFamily <- function(family, caller) {
  if (is.character(family)) family <- checkFunction(family, "family", caller)
  if (is.function(family)) family <- orElse(family(), family)
  if (!inherits(family, "family")) {
    stopArgument("family", 'must be a family, such as binomial("probit"); it is ', describeValue(family), ".")
  }
  family
}

# The engine's name for a model.
glmKind <- function(family, overdispersion) {
  kinds <- c(
    "binomial logit" = "logit", "binomial probit" = "probit", "binomial cloglog" = "cloglog",
    "poisson log" = "poisson", "gaussian identity" = "gaussian"
  )
  kind <- unname(kinds[paste(family$family, family$link)])
  if (is.na(kind)) {
    stopArgument(
      "family", "is ", family$family, " with the ", family$link, " link, which is not one of: ", toString(names(kinds)),
      ". Write the log posterior yourself, and wrap it in asKernel()."
    )
  }
  if (overdispersion && kind != "poisson") stopArgument("overdispersion", "needs the Poisson family. Leave it out.")
  if (overdispersion) "overdispersed" else kind
}

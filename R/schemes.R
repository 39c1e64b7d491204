#' Proposals and updates for population Monte Carlo
#'
#' `mixtureScheme()` adapts the probabilities, locations and scales of a mixture by
#' weighted EM. `walkScheme()` moves resampled particles by one of several fixed
#' random walks, and adapts the probability of each walk.
#'
#' @section The safeguard:
#' While the ESS is below a tenth of the draws, the update raises the weights to the
#' largest power that restores it, and widens each component along its step. A
#' component with fewer than 2 (d + 1) effective draws is shrunk toward its last
#' value, and one that can expect under 0.01 draws is dropped. Otherwise the update
#' is the paper's. The weights that you get are never tempered.
#'
#' Without the safeguard, a component with too few draws gets a singular scale. If
#' its probability had faded below 5%, it leaves the mixture. Otherwise the run ends
#' with an error of class `admitr_collapse`, whose `state` is the last valid result.
#'
#' @section Rao-Blackwellisation of walks:
#' With `"none"` and `"single"`, a draw's proposal density is that of the mixture
#' of walks from its own parent. `"none"` credits the walk that was taken, and
#' `"single"` credits each by its probability given the step. `"double"` averages
#' over all weighted particles too. That steadies the weights and keeps more modes,
#' but time grows as N^2, so N may be 1,000,000 at most. Its update favours narrow
#' walks.
#'
#' @param raoBlackwell For `mixtureScheme()`, `TRUE` or `FALSE`: whether every draw
#'   updates every component, or only the one that made it. For `walkScheme()`, one
#'   of `"double"`, `"single"` and `"none"`.
#' @param defensive One number from 0 to below 1: the fixed share of the proposal
#'   that stays the starting mixture. It bounds the weights.
#' @param safeguard `TRUE` or `FALSE`; see below.
#' @param adaptDf `TRUE` or `FALSE`: whether each Student-t component adapts its
#'   `df`, from 1 to 200. Gaussian components stay Gaussian.
#' @param emSteps One whole number: the EM steps on each sample. Those after the
#'   first are always Rao-Blackwellised.
#' @param G `NULL`, or a function of the N x d matrix of draws that returns N numbers
#'   or N rows. The proposal then aims at `abs(G - E[G])` times the target, which is
#'   best for estimating `E[G]`. Several columns count by the length of their
#'   standardised deviations.
#' @param scales The walks: a numeric vector of variances, each applied to every
#'   parameter, or a list of d x d covariance matrices. For Student-t walks they are
#'   scale matrices. With bounds they refer to the unconstrained scale.
#' @param df Numeric vector with one value, or one per walk: the degrees of
#'   freedom. `Inf` or 0 makes a walk Gaussian.
#' @return A list of class `admitr_scheme`, for [pmc()].
#' @inherit pmc references
#' @examples
#' mixtureScheme(defensive = 0.1, adaptDf = TRUE)
#' walkScheme(c(5, 0.5, 0.05), "single")
#' @export
mixtureScheme <- function(raoBlackwell = TRUE, defensive = 0, safeguard = TRUE, adaptDf = FALSE, emSteps = 1,
                          G = NULL) {
  newScheme(
    "mixture",
    raoBlackwell = checkFlag(raoBlackwell, "raoBlackwell"),
    defensive = checkNumbers(defensive, "defensive", "one number from 0 to below 1", function(x) x >= 0 & x < 1, 1),
    safeguard = checkFlag(safeguard, "safeguard"), adaptDf = checkFlag(adaptDf, "adaptDf"),
    emSteps = checkCount(emSteps, "emSteps", max = limits$iterations),
    G = if (!is.null(G)) checkFunction(G, "G", parent.frame())
  )
}

#' @rdname mixtureScheme
#' @export
walkScheme <- function(scales, raoBlackwell = c("double", "single", "none"), df = Inf) {
  checkSupplied(scales = missing(scales))
  scales <- plainNumbers(scales)
  if (is.matrix(scales) && nrow(scales) == ncol(scales)) scales <- list(scales)
  wanted <- "a vector of positive variances, or a list of covariance matrices of one size"
  if (is.list(scales)) {
    d <- sqrt(lengths(scales)[1])
    if (!isListOfNumbers(scales, d^2) || d < 1 || d != round(d)) stopArgument("scales", "must be ", wanted, ".")
    tryCatch(Mit(rep(1, length(scales)), matrix(0, length(scales), d), scales), admitr_bad_argument = function(e) {
      stopArgument("scales", "must be ", wanted, ". ", sub("`Sigma` of component", "Matrix", conditionMessage(e)))
    })
  } else {
    scales <- checkNumbers(scales, "scales", wanted, isPositive)
  }
  if (length(scales) > limits$H) stopArgument("scales", "may hold ", limits$H, " walks at most. Use fewer.")
  newScheme(
    "walk",
    scales = scales, raoBlackwell = checkChoice(raoBlackwell, "raoBlackwell", c("double", "single", "none")),
    df = checkNumbers(df, "df", "one number, or one per walk: positive, or Inf or 0", isDf, c(1, length(scales)))
  )
}

newScheme <- function(kind, ...) {
  structure(list(kind = kind, ...), class = "admitr_scheme")
}

# Users may have edited a scheme, so it is built again.
checkScheme <- function(scheme) {
  if (is.function(scheme) || !inherits(scheme, "admitr_scheme") || !isTRUE(scheme$kind %in% c("mixture", "walk"))) {
    stopArgument("scheme", "must be the result of mixtureScheme() or walkScheme(); it is ", describeValue(scheme), ".")
  }
  build <- if (scheme$kind == "mixture") mixtureScheme else walkScheme
  do.call(build, scheme[intersect(names(scheme), names(formals(build)))])
}

# The distribution of one step, with every walk equally likely.
walkSteps <- function(scheme, d) {
  scales <- if (is.list(scheme$scales)) scheme$scales else lapply(scheme$scales, diag, d)
  if (length(scales[[1]]) != d^2) {
    stopArgument("scales", "must hold ", d, " x ", d, " matrices, since `mit` has ", countOf(d, "parameter"), ".")
  }
  Mit(rep(1, length(scales)), matrix(0, length(scales), d), scales, scheme$df)
}

describeScheme <- function(scheme) {
  if (scheme$kind == "walk") {
    averaging <- sub("none", "no", scheme$raoBlackwell)
    return(paste0(countOf(length(scheme$scales), "random walk"), ", ", averaging, " Rao-Blackwellisation"))
  }
  toString(c(
    "a mixture", if (scheme$raoBlackwell) "Rao-Blackwellised updates" else "plain updates",
    if (scheme$defensive > 0) paste0("a defensive share of ", format(scheme$defensive)),
    if (!scheme$safeguard) "no safeguard", if (scheme$adaptDf) "adapted df",
    if (scheme$emSteps > 1) countOf(scheme$emSteps, "EM step"), if (!is.null(scheme$G)) "aimed at G"
  ))
}

#' @export
print.admitr_scheme <- function(x, ...) {
  checkPrintArguments(...)
  say("A scheme for pmc(): ", describeScheme(x), ".")
  invisible(x)
}

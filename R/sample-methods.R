#' Print and summarise a weighted sample
#'
#' `print()` says whether the sample can be trusted. `summary()` and `weights()` also take
#' a fit that holds a sample.
#'
#' @param x,object A [weighted sample][weightedSample].
#' @param ... Not used; an argument here is an error. `print()` lets those of [print.default()] pass.
#' @param probs Numeric vector: the probabilities of the quantiles. Each is the
#'   smallest draw at which the weighted distribution function reaches it.
#' @param log `TRUE` or `FALSE`: whether to return the logs of the weights.
#' @param parameters `NULL`, or a vector of names or numbers: the parameters to show. A block's
#'   name, such as `"beta"`, stands for all of it. By default `print()` shows the first ten.
#' @param digits `NULL`, or one whole number: the significant digits. The default is three
#'   fewer than `options(digits)`, and three at least.
#' @return `summary()` returns a data frame with a row per parameter: its weighted
#'   `mean`, `sd` and quantiles, and the `NSE` and `RNE` of the mean. `weights()`
#'   returns a vector that sums to one. `print()` returns `x` invisibly.
#' @seealso [plot.admitr_sample()]; [coef()][coef.admitr_sample] and the other generics.
#' @examples
#' set.seed(1)
#' banana <- function(x, log = TRUE) -0.5 * (x[, 1]^2 + (x[, 2] - 0.4 * x[, 1]^2)^2)
#' sample <- sampleIS(1e4, banana, Mit(1, c(a = 0, b = 0.4), diag(2), df = 3))
#' sample
#' summary(sample, probs = c(0.05, 0.95))
#' @export
summary.admitr_sample <- function(object, ..., probs = c(0.025, 0.5, 0.975), parameters = NULL) {
  checkUnused(...)
  sample <- checkSample(object, "object")
  table <- summaryTable(withParameters(sample, parameters), checkProbabilities(probs))
  table <- withCaution(table, cautionOf(object, sample))
  labels <- sampleLabels(sample)
  if (length(labels)) table <- structure(table, labels = labels, class = c("admitr_labelled", class(table)))
  if (nrow(table) <= limits$d) {
    return(table)
  }
  structure(table, leading = object[["transport"]]$hyperparameters, class = c("admitr_long", class(table)))
}

# Thousands of rows would scroll the hyperparameters out of sight.
#' @export
print.admitr_long <- function(x, ...) {
  whole <- structure(x, class = class(x)[-1])
  if (nrow(x) <= limits$d) {
    print(whole, ...)
    return(invisible(x))
  }
  leading <- which(rownames(x) %in% attr(x, "leading"))
  shown <- utils::head(union(leading, seq_len(nrow(x))), length(leading) + printedRows)
  print(whole[shown, , drop = FALSE], ...)
  say("... and ", formatCount(nrow(x) - length(shown)), " more rows; index them, or use summary(x, parameters = ).")
  invisible(x)
}

#' @export
summary.admitr_fit <- summary.admitr_sample

summaryTable <- function(sample, probs = c(0.025, 0.5, 0.975)) {
  estimates <- estimate(sample)
  # Every draw gives a constant exactly, as a direct one would.
  RNE <- replace(estimates$RNE, estimates$sd == 0 & nrow(sample$draws) > 1, 1)
  table <- cbind(mean = estimates$ghat, sd = estimates$sd, quantilesOf(sample, probs), NSE = estimates$NSE, RNE = RNE)
  as.data.frame(`rownames<-`(table, make.unique(colnames(sample$draws))))
}

# Why a fit or its sample cannot be trusted, or NULL.
cautionOf <- function(x, sample) {
  diagnosis <- diagnose(sample)
  c(x[["caution"]], attr(sample, "caution"), if (isUnreliable(diagnosis)) describeVerdict(diagnosis))[1]
}

checkProbabilities <- function(probs) {
  checkNumbers(probs, "probs", "probabilities from 0 to 1", function(p) p >= 0 & p <= 1)
}

percentNames <- function(probs) {
  paste0(signif(100 * probs, 10), "%")
}

# A table that cannot be trusted says so whenever it is printed.
withCaution <- function(table, caution) {
  if (length(caution)) structure(table, caution = caution, class = c("admitr_cautioned", "data.frame")) else table
}

#' @export
print.admitr_cautioned <- function(x, ...) {
  NextMethod()
  say(attr(x, "caution"))
  invisible(x)
}

#' @rdname summary.admitr_sample
#' @export
print.admitr_sample <- function(x, ..., parameters = NULL, digits = NULL) {
  checkPrintArguments(...)
  say("A weighted sample of ", countOf(nrow(x$draws), "draw"), " of ", countOf(ncol(x$draws), "parameter"), ".")
  sayCompilation(attr(x, "compilation"), nrow(x$draws))
  printSample(checkSample(x), attr(x, "caution"), parameters, digits)
  invisible(x)
}

# The rows that print() shows unless it is told which: with the rest they fit a screen.
printedRows <- 10

sayOmitted <- function(total, parameters, shown = printedRows) {
  if (is.null(parameters) && total > shown) {
    say("... and ", formatCount(total - shown), " more; see summary(), or print(x, parameters = ).")
  }
}

# `shown` has the numbers of the parameters that stand in for NULL.
printSample <- function(sample, caution, parameters, digits, shown = tellingColumns(sample, most = printedRows)) {
  digits <- checkDigits(digits)
  table <- summaryTable(withParameters(sample, if (is.null(parameters)) shown else parameters))
  cat("\n")
  cells <- Map(formatNumber, table, pmax(1, c(digits - c(0, 1, 0, 0, 0), 2, 2)))
  print(data.frame(cells, row.names = withLabels(rownames(table), sampleLabels(sample)), check.names = FALSE))
  sayOmitted(ncol(sample$draws), parameters, length(shown))
  diagnosis <- diagnose(sample)
  evidence <- logEvidence(sample)
  cat("\n")
  sayLeftOut(attr(sample, "regression", exact = TRUE))
  say(
    "ESS ", formatCount(diagnosis$ESS), " (", formatNumber(100 * diagnosis$ESS / diagnosis$N, 2), "%)",
    if (is.null(sample$groups)) {
      paste0(", perplexity ", formatNumber(diagnosis$perplexity, 2), ", ", describeParetoK(diagnosis, sample))
    } else {
      paste(" for the worst parameter, from the spread between", max(sample$groups), "independent groups")
    }, "."
  )
  say("Log evidence ", formatFixed(evidence$estimate, digits), " (standard error ", formatNumber(evidence$se, 2), ").")
  say(if (is.null(caution)) describeVerdict(diagnosis) else caution)
}

#' @rdname summary.admitr_sample
#' @importFrom stats weights
#' @export
weights.admitr_sample <- function(object, ..., log = FALSE) {
  checkUnused(...)
  logWeights <- checkSample(object, "object")$logWeights
  if (checkFlag(log, "log")) {
    return(logWeights - logEvidence(object)$estimate - base::log(length(logWeights)))
  }
  unwrap(normalise_weights(engineOptions(), logWeights))
}

#' @export
weights.admitr_fit <- weights.admitr_sample

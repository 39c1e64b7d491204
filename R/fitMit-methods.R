#' Use a mixture that was fitted to data
#'
#' @param object,x A result of [fitMit()].
#' @param newdata `NULL` for the fitted data, or a numeric vector, matrix or data
#'   frame. Columns are matched by name if they have names, and else by position.
#' @param type For `predict()`, one of `"class"` (the likeliest component),
#'   `"probability"` (of each component) and `"density"`. For `plot()`, one of
#'   `"fit"`, `"BIC"` and `"trace"`.
#' @param nsim One whole number: how many rows to draw.
#' @param seed `NULL`, or a seed for these draws alone, as in [stats::simulate()].
#' @param probs Numeric vector: the probabilities of the quantiles.
#' @param parameters `NULL` for the first few, or a vector of names or numbers: the columns to show.
#' @param row.names `NULL`, or a character vector with a name for each row.
#' @param optional Not used; it belongs to the generic.
#' @param ... For `plot()`, [graphical arguments][plot.admitr_sample].
#' @inheritParams summary.admitr_sample
#' @return `predict()` returns a vector, or for probabilities an N x H matrix; a row
#'   that is missing or outside the bounds has no class. `simulate()` returns a data
#'   frame. `summary()` returns a data frame with each component's probability,
#'   degrees of freedom, locations and scales, and so does `as.data.frame()`. `coef()` returns the
#'   locations, with a row per component. `quantile()` returns those of the fitted mixture's
#'   marginals, with a row per column. `logLik()` serves [AIC()] and [BIC()], and `nobs()` gives their n.
#' @examples
#' set.seed(1)
#' fit <- fitMit(faithful, H = 2)
#' summary(fit)
#' predict(fit, data.frame(eruptions = 3, waiting = 68), type = "probability")
#' simulate(fit, 3)
#' BIC(fit)
#' @export
predict.admitr_em <- function(object, newdata = NULL, type = c("class", "probability", "density"), ...) {
  checkUnused(...)
  type <- checkChoice(type, "type", c("class", "probability", "density"))
  mit <- checkMit(object$mit)
  points <- if (is.null(newdata)) object$data else checkNewdata(newdata, mit)
  logDensity <- dMit(points, mit)
  if (type == "density") {
    return(exp(logDensity))
  }
  probabilities <- unwrap(mixture_responsibilities(engineOptions(), mit, freePoints(points, mit)$points))
  probabilities[!is.finite(logDensity), ] <- NA
  colnames(probabilities) <- names(object$mit$p)
  if (type == "class") max.col(probabilities, "first") else probabilities
}

checkNewdata <- function(x, mit) {
  x <- plainNumbers(x)
  wanted <- ownNames(mit$mu)
  if (length(dim(x)) < 2 && is.numeric(x) && ncol(mit$mu) > 1) x <- t(x)
  lacks <- function(at) stopArgument("newdata", "lacks the column ", formatNames(wanted[is.na(at)]), ". Add it.")
  x <- checkPoints(orderColumns(x, wanted, mayDrop = TRUE, lacks), "newdata")
  if (ncol(x) != ncol(mit$mu)) stopArgument("newdata", "must have ", ncol(mit$mu), " column(s); it has ", ncol(x), ".")
  x
}

#' @rdname predict.admitr_em
#' @importFrom stats simulate
#' @export
simulate.admitr_em <- function(object, nsim = 1, seed = NULL, ...) {
  checkUnused(...)
  nsim <- checkCount(nsim, "nsim", min = 0)
  if (!is.null(seed)) {
    seed <- checkCount(seed, "seed", min = -limits$N)
    keepRandomState()
    set.seed(seed)
  }
  names <- colnames(object$mit$mu)
  as.data.frame(matrix(rMit(nsim, object$mit), nsim, length(names), dimnames = list(NULL, names)))
}

#' @rdname predict.admitr_em
#' @importFrom stats logLik predict
#' @export
logLik.admitr_em <- function(object, ...) {
  checkUnused(..., .harmless = "REML")
  structure(object$logLik, df = object$models$parameters[object$models$chosen], nobs = object$n, class = "logLik")
}

#' @rdname predict.admitr_em
#' @export
nobs.admitr_em <- function(object, ...) {
  checkUnused(..., .harmless = "use.fallback")
  object$n
}

#' @rdname predict.admitr_em
#' @export
summary.admitr_em <- function(object, ...) {
  checkUnused(...)
  mit <- object$mit
  scales <- sqrt(mit$Sigma[, diag(ncol(mit$mu)) == 1, drop = FALSE])
  colnames(scales) <- paste0("scale.", colnames(mit$mu))
  locations <- mit$mu
  colnames(locations) <- paste0("mu.", colnames(mit$mu))
  table <- data.frame(p = mit$p, df = mit$df, locations, scales, check.names = FALSE)
  withCaution(table, c(describeCollapse(object), if (!is.null(mit$lower)) "These refer to the unconstrained scale."))
}

#' @rdname predict.admitr_em
#' @export
as.data.frame.admitr_em <- function(x, row.names = NULL, optional = FALSE, ...) { # nolint: object_name_linter.
  asTable(summary(x), row.names, ...)
}

#' @rdname predict.admitr_em
#' @export
coef.admitr_em <- function(object, ...) {
  checkUnused(..., .harmless = "complete")
  structure(constrainPoints(object$mit$mu, object$mit), dimnames = dimnames(object$mit$mu))
}

#' @rdname predict.admitr_em
#' @export
quantile.admitr_em <- function(x, probs = c(0.025, 0.25, 0.5, 0.75, 0.975), ...) {
  checkUnused(...)
  probs <- checkProbabilities(probs)
  mit <- checkMit(x$mit)
  free <- vapply(seq_len(ncol(mit$mu)), function(j) marginalQuantiles(marginalMit(mit, j), probs), probs)
  quantiles <- t(constrainPoints(matrix(free, length(probs)), mit))
  structure(quantiles, dimnames = list(colnames(mit$mu), percentNames(probs)))
}

# Those of a mixture in one dimension, on its unconstrained scale, in the order in which the bounds map them.
marginalQuantiles <- function(mit, probs) {
  if (diff(c(constrainPoints(matrix(c(0, 1)), mit))) < 0) probs <- 1 - probs
  centres <- c(mit$mu)
  scales <- sqrt(c(mit$Sigma))
  df <- replace(mit$df, mit$df == 0, Inf)
  vapply(probs, function(p) {
    ends <- range(centres + scales * stats::qt(p, df))
    excess <- function(x) sum(mit$p * stats::pt((x - centres) / scales, df)) - p
    if (ends[1] == ends[2]) ends[1] else stats::uniroot(excess, ends, extendInt = "upX", tol = 1e-10 * min(scales))$root
  }, 0)
}

#' @rdname predict.admitr_em
#' @export
print.admitr_em <- function(x, ..., parameters = NULL, digits = NULL) {
  checkPrintArguments(...)
  digits <- checkDigits(digits)
  shown <- chooseParameters(parameters, colnames(x$data), 4)
  say(
    "A mixture of ", countOf(length(x$mit$p), if (all(x$mit$df == Inf)) "Gaussian" else "Student-t component"),
    ", fitted to ", countOf(nrow(x$data), "row"), " of ", countOf(ncol(x$data), "column"),
    if (x$n < nrow(x$data) - 0.5) paste0(" whose weights are worth ", formatCount(x$n)), "."
  )
  say("Log-likelihood ", formatFixed(x$logLik, 2), ", BIC ", formatFixed(x$BIC, 2), ".")
  if (!x$converged) say("EM stopped after ", length(x$trace) - 1, " steps, before it converged. Raise `iterations`.")
  cat("\n")
  table <- summary(x)
  print(withCaution(table[c(1:2, 2 + shown, 2 + ncol(x$data) + shown)], attr(table, "caution")), digits = digits)
  if (length(shown) < ncol(x$data)) say("... and more columns; see summary(), or print(x, parameters = ).")
  if (nrow(x$models) > 1) {
    cat("\n")
    print(x$models, digits = min(digits + 2, 22), row.names = FALSE)
  }
  invisible(x)
}

#' @rdname predict.admitr_em
#' @export
plot.admitr_em <- function(x, ..., parameters = NULL, type = c("fit", "BIC", "trace")) {
  type <- checkChoice(type, "type", c("fit", "BIC", "trace"))
  columns <- choosePanels(parameters, colnames(x$data))
  localCanvas(list(...))
  if (type == "BIC") {
    emptyPanel(range(x$models$H), paddedRange(x$models$BIC), "Components", "BIC", xaxt = "n")
    graphics::axis(1, x$models$H)
    drawLines(x$models$H, x$models$BIC, "o", mainColour())
    drawMarks(x$models$H[x$models$chosen], x$models$BIC[x$models$chosen], mainColour(), 1.5)
  } else if (type == "trace") {
    drawSeries(seq_along(x$trace) - 1, x$trace, "EM step", "Log-likelihood")
  } else {
    view <- viewSample(newSample(x$data, log(x$weights)), columns, count = min(nrow(x$data), 2000))
    drawMit(marginalMit(checkMit(x$mit), columns), view$range, sampleOverlay(view), "Data")
  }
  invisible(x)
}

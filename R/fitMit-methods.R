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
#' @inheritParams summary.admitr_sample
#' @return `predict()` returns a vector, or for probabilities an N x H matrix; a row
#'   that is missing or outside the bounds has no class. `simulate()` returns a data
#'   frame. `summary()` returns a data frame with each component's probability,
#'   degrees of freedom, locations and scales. `logLik()` serves [AIC()] and [BIC()].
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
  probabilities <- unwrap(.Call(wrap__responsibilities, engineOptions(), mit, freePoints(points, mit)$points))
  probabilities[!is.finite(logDensity), ] <- NA
  colnames(probabilities) <- names(object$mit$p)
  if (type == "class") max.col(probabilities, "first") else probabilities
}

checkNewdata <- function(x, mit) {
  wanted <- ownNames(mit$mu)
  if (length(dim(x)) < 2 && is.numeric(x) && ncol(mit$mu) > 1) x <- t(x)
  lacks <- function(places) stopArgument("newdata", "lacks the column ", formatNames(wanted[is.na(places)]), ". Add it.")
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
  structure(object$logLik, df = object$models$parameters[object$models$chosen], nobs = object$n, class = "logLik")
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
print.admitr_em <- function(x, ...) {
  say(
    "A mixture of ", countOf(length(x$mit$p), if (all(x$mit$df == Inf)) "Gaussian" else "Student-t component"),
    ", fitted to ", countOf(nrow(x$data), "row"), " of ", countOf(ncol(x$data), "column"),
    if (x$n < nrow(x$data) - 0.5) paste0(" whose weights are worth ", formatCount(x$n)), "."
  )
  say(sprintf("Log-likelihood %.2f, BIC %.2f.", x$logLik, x$BIC))
  if (!x$converged) say("EM stopped after ", length(x$trace) - 1, " steps, before it converged. Raise `iterations`.")
  cat("\n")
  print(if (ncol(x$data) <= 4) summary(x) else summary(x)[1:6], digits = 4)
  if (ncol(x$data) > 4) say("... and more columns; see summary().", " ", describeCollapse(x))
  if (nrow(x$models) > 1) {
    cat("\n")
    print(x$models, digits = 6, row.names = FALSE)
  }
  invisible(x)
}

#' @rdname predict.admitr_em
#' @export
plot.admitr_em <- function(x, ..., parameters = NULL, type = c("fit", "BIC", "trace")) {
  checkUnused(...)
  type <- checkChoice(type, "type", c("fit", "BIC", "trace"))
  columns <- chooseParameters(parameters, colnames(x$data))
  localPanels()
  if (type == "BIC") {
    plot(x$models$H, x$models$BIC, type = "b", pch = ifelse(x$models$chosen, 16, 1), col = colours$main,
         xlab = "Components", ylab = "BIC", xaxt = "n")
    graphics::axis(1, x$models$H)
  } else if (type == "trace") {
    plot(seq_along(x$trace) - 1, x$trace, type = "o", pch = 16, cex = 0.5, col = colours$main, xlab = "EM step",
         ylab = "Log-likelihood")
  } else {
    view <- viewSample(newSample(x$data, log(x$weights)), columns, count = min(nrow(x$data), 2000))
    drawMit(marginalMit(checkMit(x$mit), columns), view$range, sampleOverlay(view), "Data")
  }
  invisible(x)
}

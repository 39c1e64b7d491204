#' Print, summarise and plot posteriors for many data sets
#'
#' `summary()` and `as.data.frame()` give a row for each data set and column of `G`.
#' `plot()` shows the estimates in order with their outer quantiles, and each data
#' set's ESS and Pareto k.
#'
#' @param x,object A result of [repeatedIS()].
#' @param ... For `plot()`, [graphical arguments][plot.admitr_sample].
#' @param row.names `NULL`, or a character vector with a name for each row.
#' @param optional Not used; it belongs to the generic.
#' @param parameters `NULL` for the first few, or a vector of names or numbers: the columns of `G` to
#'   show, and ten at most to plot.
#' @param parm The same for intervals, with `NULL` for all.
#' @param level,probs The probability inside the intervals, or those of the quantiles. They must be
#'   among the `probs` that [repeatedIS()] kept; `NULL` gives all of those.
#' @inheritParams summary.admitr_sample
#' @return `summary()` returns a data frame with `dataset`, `parameter`, `mean`, `sd`,
#'   the quantiles of `probs`, `NSE` and `flag`. `as.data.frame()` adds all the
#'   diagnostics. `coef()` and `as.matrix()` return `ghat`. `confint()` and `quantile()` return an
#'   array by data set, column and probability. The others return `x` invisibly.
#' @examples
#' set.seed(1)
#' counts <- replicate(50, rpois(20, 3), simplify = FALSE)
#' rate <- function(theta, y, log = TRUE) sum(y) * base::log(theta[, 1]) - length(y) * theta[, 1]
#' fit <- repeatedIS(rate, counts, c(rate = 1), lower = 0, M = 3, N = 2000)
#' head(summary(fit))
#' plot(fit)
#' @export
summary.admitr_repeated <- function(object, ...) {
  checkUnused(...)
  table <- as.data.frame(object)
  table <- table[setdiff(names(table), setdiff(names(object$diagnostics), "flag"))]
  withCaution(table, describeFlags(object))
}

#' @rdname summary.admitr_repeated
#' @export
as.data.frame.admitr_repeated <- function(x, row.names = NULL, optional = FALSE, ...) { # nolint: object_name_linter.
  rows <- rep(seq_len(nrow(x$ghat)), each = ncol(x$ghat))
  quantiles <- matrix(aperm(x$quantiles, c(2, 1, 3)), length(rows), dimnames = list(NULL, dimnames(x$quantiles)[[3]]))
  diagnostics <- x$diagnostics[rows, ]
  diagnostics$reference <- c(t(x$chosen))
  table <- data.frame(
    dataset = if (is.null(rownames(x$ghat))) rows else rownames(x$ghat)[rows], parameter = colnames(x$ghat),
    mean = c(t(x$ghat)), sd = c(t(x$sd)), quantiles, NSE = c(t(x$NSE)), diagnostics,
    row.names = NULL, check.names = FALSE
  )
  asTable(table, row.names, ...)
}

#' @rdname summary.admitr_repeated
#' @export
coef.admitr_repeated <- function(object, ...) {
  checkUnused(..., .harmless = "complete")
  object$ghat
}

#' @rdname summary.admitr_repeated
#' @export
as.matrix.admitr_repeated <- function(x, ...) {
  checkUnused(..., .harmless = "rownames.force")
  x$ghat
}

#' @rdname summary.admitr_repeated
#' @export
confint.admitr_repeated <- function(object, parm = NULL, level = 0.95, ...) {
  checkUnused(...)
  columns <- if (is.null(parm)) TRUE else findParameters(parm, colnames(object$ghat), "parm")
  asInterval(keptQuantiles(object, tailsOf(level), "level")[, columns, , drop = FALSE])
}

#' @rdname summary.admitr_repeated
#' @export
quantile.admitr_repeated <- function(x, probs = NULL, ...) {
  checkUnused(...)
  if (is.null(probs)) x$quantiles else keptQuantiles(x, checkProbabilities(probs), "probs")
}

keptQuantiles <- function(fit, probs, name) {
  kept <- dimnames(fit$quantiles)[[3]]
  places <- match(chartr(",", ".", percentNames(probs)), chartr(",", ".", kept))
  if (anyNA(places)) {
    remedy <- paste0("Give repeatedIS() `probs = ", formatPoint(probs), "`.")
    stopArgument(name, "needs quantiles beyond the kept ", toString(kept), ". ", remedy)
  }
  fit$quantiles[, , places, drop = FALSE]
}

#' @rdname summary.admitr_repeated
#' @export
print.admitr_repeated <- function(x, ..., parameters = NULL, digits = NULL) {
  checkPrintArguments(...)
  digits <- max(1, checkDigits(digits) - is.null(digits))
  promoted <- sum(x$diagnostics$promoted)
  say(
    "Posteriors for ", countOf(nrow(x$ghat), "data set"), " from ", countOf(length(x$references), "reference"),
    if (promoted > 0) paste0(" (", formatCount(promoted), " promoted)"), ", by the ", x$strategy, " strategy",
    if (x$strategy == "modulated") paste(" with the", x$criterion, "criterion"), "."
  )
  sayCompilation(x$compilation, x$evaluations)
  shown <- chooseParameters(parameters, colnames(x$ghat), printedRows)
  across <- function(part, f) formatNumber(apply(x[[part]][, shown, drop = FALSE], 2, f, na.rm = TRUE), digits)
  cat("\n")
  print(data.frame(
    `mean estimate` = across("ghat", mean), `sd of estimates` = across("ghat", stats::sd),
    `mean posterior sd` = across("sd", mean), `median NSE` = across("NSE", stats::median), check.names = FALSE
  ))
  sayOmitted(ncol(x$ghat), parameters)
  cat("\n")
  omitted <- x[["omitted"]][which(x[["omitted"]] > 0)]
  if (length(omitted)) {
    say("The regression leaves out ", countOf(sum(omitted), "row"), " with missing values, in ",
        countOf(length(omitted), "data set"), ".")
  }
  sizes <- formatCount(stats::quantile(x$diagnostics$ESS, c(0, 0.5), na.rm = TRUE))
  say("The ESS is ", sizes[1], " at least, with a median of ", sizes[2], ".")
  say(c(describeFlags(x), "The weights look reliable for every data set.")[1])
  invisible(x)
}

#' @rdname summary.admitr_repeated
#' @export
plot.admitr_repeated <- function(x, ..., parameters = NULL) {
  if (all(is.na(x$ghat))) stopArgument("x", "has no estimate to plot. See `$diagnostics$flag`.")
  columns <- choosePanels(parameters, colnames(x$ghat))
  role <- ifelse(!is.na(x$diagnostics$flag), 3, 1 + seq_len(nrow(x$ghat)) %in% x$references)
  localCanvas(list(...))
  palette <- c(mainColour(), "#009E73", colours$kernel)
  faint <- faded(palette, 0.3)
  splitCanvas(gridOf(length(columns) + 1))
  for (j in columns) {
    rows <- order(x$ghat[, j], na.last = NA)
    band <- matrix(x$quantiles[rows, j, c(1, dim(x$quantiles)[3])], ncol = 2)
    ylim <- paddedRange(c(band, x$ghat[, j]))
    emptyPanel(c(0.5, length(rows) + 0.5), ylim, "Data sets, in order", colnames(x$ghat)[j])
    graphics::segments(seq_along(rows), band[, 1], y1 = band[, 2], col = faint[role[rows]])
    drawMarks(seq_along(rows), x$ghat[rows, j], palette[role[rows]], 0.5)
  }
  k <- pmin(pmax(x$diagnostics$paretoK, -1), 2)
  sizes <- range(x$diagnostics$ESS, na.rm = TRUE)
  emptyPanel(sizes, c(-1, max(1.3, k, na.rm = TRUE)), "ESS", "Pareto k", log = "x", isAside = TRUE)
  graphics::abline(h = 0.7, lty = "dotted", col = "grey50")
  drawMarks(x$diagnostics$ESS[order(role)], k[order(role)], palette[sort(role)])
  graphics::legend("topright", c("Reweighted", "Reference", "Flagged"), col = palette, pch = 16, bty = "n", cex = 0.85)
  invisible(x)
}

describeFlags <- function(fit) {
  flagged <- which(!is.na(fit$diagnostics$flag))
  if (length(flagged)) {
    paste0(
      formatCount(length(flagged)), " of ", countOf(nrow(fit$ghat), "data set"), " failed or cannot be trusted; see ",
      "`$diagnostics$flag`. Data set ", rownames(fit$diagnostics)[flagged[1]], ": ", fit$diagnostics$flag[flagged[1]]
    )
  }
}

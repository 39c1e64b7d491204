#' Print, summarise and plot posteriors for many data sets
#'
#' `summary()` and `as.data.frame()` give a row for each data set and column of `G`.
#' `plot()` shows the estimates in order with their outer quantiles, and each data
#' set's ESS and Pareto k.
#'
#' @param x,object A result of [repeatedIS()].
#' @param ... Not used; an argument here is an error in `summary()` and `plot()`.
#' @param row.names,optional Not used; they belong to the generic.
#' @param parameters `NULL` for the first five, or a vector of up to ten names or
#'   numbers: the columns of `G` to plot.
#' @return `summary()` returns a data frame with `dataset`, `parameter`, `mean`, `sd`,
#'   the quantiles of `probs`, `NSE` and `flag`. `as.data.frame()` adds all the
#'   diagnostics. The others return `x` invisibly.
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
  data.frame(
    dataset = if (is.null(rownames(x$ghat))) rows else rownames(x$ghat)[rows], parameter = colnames(x$ghat),
    mean = c(t(x$ghat)), sd = c(t(x$sd)), quantiles, NSE = c(t(x$NSE)), diagnostics,
    row.names = NULL, check.names = FALSE
  )
}

#' @rdname summary.admitr_repeated
#' @export
print.admitr_repeated <- function(x, ...) {
  promoted <- sum(x$diagnostics$promoted)
  say(
    "Posteriors for ", countOf(nrow(x$ghat), "data set"), " from ", countOf(length(x$references), "reference"),
    if (promoted > 0) paste0(" (", formatCount(promoted), " promoted)"), ", by the ", x$strategy, " strategy",
    if (x$strategy == "modulated") paste(" with the", x$criterion, "criterion"), "."
  )
  sayCompilation(x$compilation, x$evaluations)
  shown <- seq_len(min(ncol(x$ghat), 10))
  across <- function(part, f) formatNumber(apply(x[[part]][, shown, drop = FALSE], 2, f, na.rm = TRUE), 3)
  cat("\n")
  print(data.frame(
    `mean estimate` = across("ghat", mean), `sd of estimates` = across("ghat", stats::sd),
    `mean posterior sd` = across("sd", mean), `median NSE` = across("NSE", stats::median), check.names = FALSE
  ))
  if (ncol(x$ghat) > 10) say("... and ", ncol(x$ghat) - 10, " more; see summary().")
  cat("\n")
  sizes <- formatCount(stats::quantile(x$diagnostics$ESS, c(0, 0.5), na.rm = TRUE))
  say("The ESS is ", sizes[1], " at least, with a median of ", sizes[2], ".")
  say(c(describeFlags(x), "The weights look reliable for every data set.")[1])
  invisible(x)
}

#' @rdname summary.admitr_repeated
#' @export
plot.admitr_repeated <- function(x, ..., parameters = NULL) {
  checkUnused(...)
  if (all(is.na(x$ghat))) stopArgument("x", "has no estimate to plot. See `$diagnostics$flag`.")
  columns <- chooseParameters(parameters, colnames(x$ghat))
  role <- ifelse(!is.na(x$diagnostics$flag), 3, 1 + seq_len(nrow(x$ghat)) %in% x$references)
  palette <- c(colours$main, "#009E73", colours$kernel)
  faint <- grDevices::adjustcolor(palette, 0.3)
  localPanels(mfrow = rev(grDevices::n2mfrow(length(columns) + 1)))
  for (j in columns) {
    rows <- order(x$ghat[, j], na.last = NA)
    band <- matrix(x$quantiles[rows, j, c(1, dim(x$quantiles)[3])], ncol = 2)
    ylim <- paddedRange(c(band, x$ghat[, j]))
    emptyPanel(c(0.5, length(rows) + 0.5), ylim, "Data sets, in order", colnames(x$ghat)[j])
    graphics::segments(seq_along(rows), band[, 1], y1 = band[, 2], col = faint[role[rows]])
    graphics::points(x$ghat[rows, j], pch = 16, cex = 0.5, col = palette[role[rows]])
  }
  k <- pmin(pmax(x$diagnostics$paretoK, -1), 2)
  emptyPanel(range(x$diagnostics$ESS, na.rm = TRUE), c(-1, max(1.3, k, na.rm = TRUE)), "ESS", "Pareto k", log = "x")
  graphics::abline(h = 0.7, lty = "dotted", col = "grey50")
  graphics::points(x$diagnostics$ESS[order(role)], k[order(role)], pch = 16, cex = 0.6, col = palette[sort(role)])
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

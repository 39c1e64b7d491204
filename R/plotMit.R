#' Plot a mixture, its components and the kernel
#'
#' One parameter gives density curves. Two give contours that hold 50%, 90% and
#' 99% of the mass in view, with an ellipse around the central half of each
#' component. More give every marginal and every pair.
#'
#' A kernel of one or two parameters is evaluated on the grid. Beyond that its
#' marginals are unknown, so they come from 10,000 draws of the mixture, weighted
#' by the kernel; these can show only mass that the mixture reaches.
#'
#' @inheritParams sampleIS
#' @param KERNEL `NULL`, or a [kernel][admitr-kernel] to compare with.
#' @param ... Data for `KERNEL`, by name. Any [graphical arguments][plot.admitr_sample] that it does
#'   not take go to the plot.
#' @param parameters `NULL` for the first five, or a vector of up to ten names or
#'   numbers: the parameters to plot.
#' @param xlim,ylim `NULL`, or two numbers: the range of the first and of the
#'   second plotted parameter, or for only one that of its density.
#' @return `mit`, invisibly.
#' @examples
#' banana <- function(x, log = TRUE) -0.5 * (x[, 1]^2 / 4 + (x[, 2] - 0.4 * x[, 1]^2)^2)
#' set.seed(1)
#' plotMit(AdMit(banana, c(0, 0), control = list(Ns = 1e4, df = 4)), banana)
#' plotMit(Mit(c(0.7, 0.3), mu = c(0, 1.5), Sigma = 0.1, lower = 0))
#' @export
plotMit <- function(mit, KERNEL = NULL, ..., parameters = NULL, xlim = NULL, ylim = NULL) {
  checkSupplied(mit = missing(mit))
  shaped <- checkMit(mit)
  unwrap(check_mixture(engineOptions(), shaped))
  extras <- list(...)
  if (!is.null(KERNEL)) KERNEL <- checkKernel(KERNEL, parent.frame())
  isForPlot <- isMeantForPlot(extras, KERNEL)
  kernel <- if (!is.null(KERNEL)) bindKernel(KERNEL, extras[!isForPlot])
  graphical <- checkGraphical(c(extras[isForPlot], list(xlim = xlim, ylim = ylim)))
  if (length(kernel$bounds$constraints) || length(shaped[["constraints"]])) {
    if (!is.null(kernel)) {
      stopArgument("KERNEL", "cannot be drawn beside constrained blocks. Leave it out, and plot the sample.")
    }
    shaped <- onFreeScale(shaped)
  }
  if (!is.null(kernel)) shaped <- mitForKernel(shaped, kernel)
  colnames(shaped$mu) <- parameterNames(ownNames(shaped$mu), kernel, ncol(shaped$mu))
  columns <- choosePanels(parameters, colnames(shaped$mu))
  colnames(shaped$mu)[shaped$isFree] <- paste("free", colnames(shaped$mu)[shaped$isFree])
  ranges <- vapply(columns, function(j) marginalRange(marginalMit(shaped, j)), numeric(2))
  overlay <- if (is.null(kernel)) {
    list()
  } else if (ncol(shaped$mu) == length(columns) && length(columns) <= 2) {
    gridOverlay(kernel, shaped, columns)
  } else {
    run <- drawWeighted(1e4, kernel, shaped, colnames(shaped$mu))
    warnSample(run$findings, diagnose(run$sample))
    sampleOverlay(viewSample(run$sample, columns))
  }
  localCanvas(graphical)
  drawMit(marginalMit(shaped, columns), ranges, overlay, "Kernel")
  invisible(mit)
}

# Data of the kernel's come first. If it takes any name, only texts such as a title are for the plot.
isMeantForPlot <- function(extras, KERNEL) {
  if (is.null(KERNEL)) {
    return(rep(TRUE, length(extras)))
  }
  offered <- dataArguments(KERNEL)
  names <- c(names(extras), character(length(extras)))[seq_along(extras)]
  isData <- !is.na(pmatch(names, setdiff(offered, "log"), duplicates.ok = TRUE))
  isGraphical(names) & !isData & (!"..." %in% offered | vapply(extras, is.character, NA))
}

# A constrained block has no marginals on the user's scale, so its coordinates, which `isFree` marks, stay as they are.
onFreeScale <- function(mit) {
  isFree <- freePlaces(mit) %in% unlist(lapply(mit$constraints, cellsOf))
  c(mit[c("p", "mu", "Sigma", "df")], freeBounds(mit, seq_len(ncol(mit$mu))), list(isFree = isFree))
}

marginalMit <- function(mit, columns) {
  cells <- c(outer(columns, (columns - 1) * ncol(mit$mu), `+`))
  mit$Sigma <- mit$Sigma[, cells, drop = FALSE]
  mit$mu <- mit$mu[, columns, drop = FALSE]
  for (side in intersect(c("lower", "upper"), names(mit))) mit[[side]] <- mit[[side]][columns]
  mit
}

# The bulk of a one-dimensional mixture. Heavy tails are cut short, or they would hide it.
marginalRange <- function(mit) {
  df <- pmax(replace(mit$df, mit$df == 0, Inf), 8)
  candidates <- sort(c(mit$mu) + outer(sqrt(c(mit$Sigma)), seq(-4, 4, 0.25)))
  mass <- colSums(mit$p * stats::pt(outer(-c(mit$mu), candidates, `+`) / sqrt(c(mit$Sigma)), df))
  ends <- paddedRange(constrainPoints(matrix(range(candidates[mass > 0.001 & mass < 0.999])), mit))
  c(max(ends[1], mit$lower), min(ends[2], mit$upper))
}

# An overlay draws something else on the mixture's panels: `curve(j, x)` and `pair(j, k, x, y)`.
gridOverlay <- function(kernel, mit, columns) {
  spec <- kernelSpec(kernel, colnames(mit$mu))
  logKernel <- function(...) {
    evaluateKernel(spec, as.matrix(expand.grid(...))[, order(columns), drop = FALSE])
  }
  list(
    curve = function(j, x) {
      heights <- logKernel(x)
      cbind(x, proportions(exp(heights - max(heights))) / (x[2] - x[1]))
    },
    pair = function(j, k, x, y) drawContours(x, y, logKernel(x, y), col = colours$kernel, lwd = 1.5)
  )
}

sampleOverlay <- function(view) {
  list(
    curve = function(j, x) view$marginal(j),
    pair = function(j, k, x, y) drawPoints(view$points[, c(j, k), drop = FALSE], colours$kernel)
  )
}

drawMit <- function(mit, ranges, overlay, overlayName) {
  axes <- claimAxes(ranges, colnames(mit$mu))
  names <- axes$labels
  ranges <- axes$ranges
  # Midpoints, since a bound itself is outside the support.
  axis <- function(j, n) min(ranges[, j]) + abs(diff(ranges[, j])) * (seq_len(n) - 0.5) / n
  component <- function(mit, h) {
    df <- rep_len(mit$df, length(mit$p))[h]
    replace(mit, c("p", "mu", "Sigma", "df"), list(1, mit$mu[h, , drop = FALSE], mit$Sigma[h, ], df))
  }
  marginal <- function(j) {
    x <- axis(j, 400)
    part <- marginalMit(mit, j)
    curves <- lapply(seq_along(mit$p), function(h) cbind(x, mit$p[h] * dMit(x, component(part, h), log = FALSE)))
    curves <- c(list(cbind(x, dMit(x, part, log = FALSE))), curves, if (length(overlay)) list(overlay$curve(j, x)))
    role <- c(1, rep(2, length(mit$p)), if (length(overlay)) 3)
    drawCurves(curves, ranges[, j], names[[j]], TRUE, style$col[role], style$lty[role], style$lwd[role])
  }
  pair <- function(j, k) {
    x <- axis(j, 150)
    y <- axis(k, 150)
    part <- marginalMit(mit, c(j, k))
    emptyPanel(ranges[, j], ranges[, k], names[[j]], names[[k]])
    if (length(overlay)) overlay$pair(j, k, x, y)
    for (h in which(mit$p > 0)) drawEllipse(component(part, h))
    heights <- dMit(as.matrix(expand.grid(x, y)), part)
    drawContours(x, y, heights, col = style$col[1], lty = style$lty[1], lwd = style$lwd[1])
  }
  style <- list(
    legend = c("Mixture", "Components", overlayName), col = c(mainColour(), colours$component, colours$kernel),
    lty = c(styled("lty", "solid")[1], if (is.numeric(styled("lty", ""))) 2:1 else c("dashed", "solid")),
    lwd = c(styled("lwd", 1.5)[1], 1, 1.5)
  )
  key <- function(where) {
    do.call(graphics::legend, c(where, lapply(style, `[`, seq_len(2 + (length(overlay) > 0))), bty = "n"))
  }
  if (length(names) > 2) {
    drawPairs(length(names), marginal, pair, corner = function() {
      graphics::plot.new()
      key("center")
    })
  } else {
    if (length(names) == 1) marginal(1) else pair(1, 2)
    key(if (length(names) == 1) "topright" else emptiestCorner(mit, ranges))
  }
}

emptiestCorner <- function(mit, ranges) {
  inset <- function(j, side) ranges[side, j] + diff(ranges[, j]) * c(1, -1)[side] * c(0.02, 0.12, 0.22)
  corners <- list(topright = c(2, 2), topleft = c(1, 2), bottomright = c(2, 1), bottomleft = c(1, 1))
  heights <- vapply(corners, function(sides) max(dMit(expand.grid(inset(1, sides[1]), inset(2, sides[2])), mit)), 0)
  names(which.min(heights))
}

drawEllipse <- function(component) {
  radius <- sqrt(2 * stats::qf(0.5, 2, if (component$df == 0) Inf else component$df))
  angles <- seq(0, 2 * pi, length.out = 100)
  offsets <- rbind(0, radius * cbind(cos(angles), sin(angles)) %*% chol(matrix(component$Sigma, 2)))
  path <- constrainPoints(sweep(offsets, 2, component$mu, `+`), component)
  graphics::lines(path[-1, ], col = colours$component, lty = 2)
  graphics::points(path[1, , drop = FALSE], pch = 3, cex = 0.7, col = colours$component)
}

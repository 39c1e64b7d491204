# The user's graphical arguments, which hold for all panels of the plot in progress.

canvas <- new.env(parent = emptyenv())

markArguments <- c("col", "pch", "lty", "lwd", "cex")
frameArguments <- c("log", "asp", "axes", "frame.plot")
axisArguments <- c("xlab", "ylab", "xlim", "ylim")
# Those that par() can set, less the ones for the layout. Only an open device could list them.
parArguments <- c(
  outer(c("cex", "col", "font"), c(".axis", ".lab", ".main", ".sub"), paste0),
  outer(c("x", "y"), c("axp", "axs", "axt"), paste0),
  "adj", "ann", "ask", "bg", "bty", "family", "fg", "font", "lab", "las", "lend", "lheight", "ljoin", "lmitre",
  "mar", "mgp", "oma", "pty", "srt", "tck", "tcl", "xpd"
)

isGraphical <- function(names) {
  names %in% c("main", "sub", axisArguments, markArguments, frameArguments, parArguments)
}

checkGraphical <- function(given) {
  names <- c(names(given), character(length(given)))[seq_along(given)]
  do.call(checkUnused, given[!isGraphical(names)], quote = TRUE)
  given <- Filter(Negate(is.null), given)
  for (name in intersect(c("xlim", "ylim"), names(given))) {
    isRange <- function(x) is.finite(x) & diff(x) != 0
    given[[name]] <- checkNumbers(given[[name]], name, "two different numbers", isRange, 2)
  }
  if (hasFailed(attempt(grDevices::col2rgb(given[["col"]])))) stopArgument("col", "must be colours; see ?colours.")
  if (!is.null(given[["log"]]) && !isTRUE(given[["log"]] %in% c("", "x", "y", "xy", "yx"))) {
    stopArgument("log", 'must be "x", "y" or "xy".')
  }
  given
}

# Sets tight margins and the `given` arguments, and gives the user's settings back when `caller` returns.
localCanvas <- function(given = list(), caller = parent.frame()) {
  given <- checkGraphical(given)
  settings <- given[intersect(names(given), parArguments)]
  old <- graphics::par(union(c("mfrow", "oma", "cex", "mex", "mar", "mgp", "tcl"), names(settings)))
  list2env(list(given = given, isSplit = FALSE, isTitled = FALSE), canvas)
  atExit(caller = caller, function() {
    # One panel must not reset a layout that the user made.
    graphics::par(old[c(canvas$isSplit, canvas$isSplit || "oma" %in% names(settings), rep(TRUE, length(old) - 2))])
    canvas$given <- NULL
  })
  graphics::par(mar = c(2.9, 2.9, 0.9, 0.9) + titleRoom(), mgp = c(1.7, 0.45, 0), tcl = -0.25)
  for (name in names(settings)) {
    outcome <- attempt(graphics::par(settings[name]))
    if (hasFailed(outcome)) stopArgument(name, "was refused by par(): ", conditionMessage(outcome), ". See ?par.")
  }
}

titleRoom <- function() 1.5 * c(!is.null(canvas$given[["sub"]]), 0, !is.null(canvas$given[["main"]]), 0)

# A panel for each number in the matrix `cells`. A title then stands above them all.
splitCanvas <- function(cells) {
  if (length(cells) > 1) {
    canvas$isSplit <- TRUE
    if (is.null(canvas$given[["mar"]])) graphics::par(mar = graphics::par("mar") - titleRoom())
    if (is.null(canvas$given[["oma"]])) graphics::par(oma = 1.3 * titleRoom())
    graphics::layout(cells)
  }
}

gridOf <- function(count, shape = rev(grDevices::n2mfrow(count))) {
  matrix(seq_len(prod(shape)), shape[1], byrow = TRUE)
}

# The user's value of a graphical argument, or else the plot's own.
styled <- function(name, own) if (is.null(canvas$given[[name]])) own else canvas$given[[name]]

# Where panels show parameters against each other, the arguments for x belong to the first and those for y to the
# second. Returns the `ranges`, with a column for each, and their `labels`.
claimAxes <- function(ranges, labels) {
  labels <- as.list(labels)
  for (j in seq_len(min(length(labels), 2))) {
    own <- axisArguments[c(j, j + 2)]
    labels[[j]] <- styled(own[1], labels[[j]])
    ranges[, j] <- styled(own[2], ranges[, j])
    canvas$given[own] <- NULL
  }
  list(ranges = ranges, labels = labels)
}

# A panel that `isAside` keeps its own axes.
emptyPanel <- function(xlim, ylim, xlab, ylab, ..., isAside = FALSE) {
  arguments <- list(xlim = xlim, ylim = ylim, xlab = xlab, ylab = ylab, ...)
  taken <- intersect(names(canvas$given), if (!isAside) c(axisArguments, frameArguments))
  arguments[taken] <- canvas$given[taken]
  for (axis in intersect(c("x", "y"), strsplit(c(arguments[["log"]], "")[1], "")[[1]])) {
    ends <- arguments[[paste0(axis, "lim")]]
    if (max(ends) <= 0) stopArgument("log", "needs positive values on the ", axis, " axis. Leave it out.")
    arguments[[paste0(axis, "lim")]] <- replace(ends, ends <= 0, max(ends) / 1000)
  }
  do.call(plot, c(list(arguments$xlim, arguments$ylim, type = "n"), arguments), quote = TRUE)
  if (!canvas$isTitled) {
    graphics::title(main = canvas$given[["main"]], outer = canvas$isSplit)
    graphics::title(sub = canvas$given[["sub"]], outer = canvas$isSplit, line = if (canvas$isSplit) 0.5 else 3)
    canvas$isTitled <- TRUE
  }
}

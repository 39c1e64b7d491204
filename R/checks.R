# Checks of plain arguments. Each returns its argument in the form that the engine reads.

limits <- list(N = .Machine$integer.max, d = 500, dFitted = 200, H = 1000, scaleEntries = 2.5e7, iterations = 1e5)

isNumber <- function(x) {
  is.numeric(x) && length(x) == 1 && !is.na(x)
}

# Names an argument that was left out, before R reports it from inside a helper.
checkSupplied <- function(...) {
  absent <- c(...)
  if (any(absent)) stopArgument(names(absent)[absent][1], "is missing, and has no default. Supply it.")
}

checkCount <- function(x, name, min = 1, max = limits$N) {
  # The slack admits a count such as 0.07 * 100.
  if (!isNumber(x) || x < min || x > max || abs(x - round(x)) > 1e-7) {
    stopArgument(
      name, "must be one whole number from ", formatCount(min), " to ", formatCount(max), "; it is ",
      describeValue(x), "."
    )
  }
  as.double(round(x))
}

# `valid` tests the values, and `wanted` says in words what it accepts.
checkNumbers <- function(x, name, wanted, valid = is.finite, size = NULL) {
  rightSize <- if (is.null(size)) length(x) > 0 else length(x) %in% size
  if (!is.numeric(x) || !rightSize) stopArgument(name, "must be ", wanted, "; it is ", describeValue(x), ".")
  wrong <- is.na(x) | !valid(x)
  if (any(wrong)) stopArgument(name, "must be ", wanted, "; it holds ", format(x[wrong][1]), ".")
  as.double(x)
}

isPositive <- function(x) x > 0 & x < Inf

isShare <- function(x) x > 0 & x < 1

checkFlag <- function(x, name) {
  if (!(is.logical(x) || is.numeric(x)) || length(x) != 1 || !x %in% 0:1) {
    stopArgument(name, "must be TRUE or FALSE; it is ", describeValue(x), ".")
  }
  as.logical(x)
}

# As match.arg(), with an error that names the argument.
checkChoice <- function(x, name, choices) {
  if (identical(x, choices)) {
    return(choices[1])
  }
  found <- if (is.character(x) && length(x) == 1) pmatch(x, choices) else NA
  if (is.na(found)) {
    stopArgument(name, "must be one of ", toString(dQuote(choices, FALSE)), "; it is ", describeValue(x), ".")
  }
  choices[found]
}

# A function, or its name as seen from `caller`.
checkFunction <- function(x, name, caller = globalenv()) {
  found <- if (is.character(x) && length(x) == 1 && nzchar(x)) get0(x, caller, mode = "function") else x
  if (!is.function(found)) stopArgument(name, "must be a function or the name of one; it is ", describeValue(x), ".")
  found
}

checkDimension <- function(d, name, max = limits$d) {
  if (d > max) stopArgument(name, "has ", formatCount(d), " parameters, and the limit is ", max, ". Use fewer.")
}

checkStart <- function(mu0) {
  start <- checkNumbers(mu0, "mu0", "a vector of finite numbers, one per parameter")
  checkDimension(length(start), "mu0", limits$dFitted)
  stats::setNames(start, if (is.matrix(mu0) && nrow(mu0) == 1) colnames(mu0) else names(drop(mu0)))
}

# Refuses at once a call that would hold this many doubles.
checkMemory <- function(doubles, name) {
  bytes <- 8 * doubles
  fits <- function() .Call(wrap__memory_fits, bytes)
  if (bytes < 2^26 || fits()) {
    return(invisible())
  }
  gc()
  if (!fits()) {
    abort("too_large", "`", name, "` is too large: the call needs ", formatBytes(bytes), " of memory. Make it smaller.")
  }
}

# Bounds as two vectors of length d, or an empty list when none is finite.
checkBounds <- function(lower, upper, d, prefix = "") {
  side <- function(x, name, default) {
    wanted <- paste0("one number, or one per parameter (", d, "), with ", default, " for no bound")
    if (is.null(x)) x <- default
    rep_len(checkNumbers(x, paste0(prefix, name), wanted, Negate(is.na), c(1, d)), d)
  }
  bounds <- list(lower = side(lower, "lower", -Inf), upper = side(upper, "upper", Inf))
  crossed <- which(bounds$lower >= bounds$upper)
  if (length(crossed)) {
    stopArgument(paste0(prefix, "lower"), "must lie below `upper`; it does not for parameter ", crossed[1], ".")
  }
  if (any(is.finite(bounds$lower) & is.finite(bounds$upper) & bounds$upper - bounds$lower == Inf)) {
    stopArgument(paste0(prefix, "lower"), "and `upper` are too far apart to subtract. Use -Inf or Inf for no bound.")
  }
  if (any(is.finite(unlist(bounds)))) bounds else list()
}

# A double matrix with a row per point, from a vector, matrix or data frame.
checkPoints <- function(x, name) {
  if (is.data.frame(x)) {
    numeric <- vapply(x, is.numeric, NA)
    if (!all(numeric)) {
      stopArgument(name, "has a column that is not numeric: ", formatNames(names(x)[!numeric]), ". Drop or convert it.")
    }
    x <- if (nrow(x) > 0 && ncol(x) > 0) as.matrix(x) else matrix(0, nrow(x), ncol(x))
  }
  if (!is.numeric(x) || length(dim(x)) > 2) {
    stopArgument(name, "must be a numeric vector, matrix or data frame; it is ", describeValue(x), ".")
  }
  if (!is.matrix(x) || is.object(x)) {
    x <- matrix(as.double(x), NROW(x), NCOL(x), dimnames = if (is.matrix(x)) list(NULL, colnames(x)))
  }
  if (ncol(x) == 0) stopArgument(name, "has no columns. Give it one per parameter.")
  if (!is.double(x)) storage.mode(x) <- "double"
  x
}

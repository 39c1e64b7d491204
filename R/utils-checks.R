# Checks of plain arguments. Each returns its argument in the form that the engine reads.

limits <- list(
  N = .Machine$integer.max, d = 2000, dFitted = 200, dCompiled = 1e5, hyperparameters = 25, H = 1000,
  scaleEntries = 2.5e7, iterations = 1e5, pairs = 1e6, references = 500
)

isNumber <- function(x) {
  is.numeric(x) && length(x) == 1 && !is.na(x)
}

# Names an argument that was left out, before R reports it from inside a helper.
checkSupplied <- function(...) {
  absent <- c(...)
  if (any(absent)) stopArgument(names(absent)[absent][1], "is missing, and has no default. Supply it.")
}

# A misspelt argument must not vanish into `...`. Callers of a generic pass some `.harmless` ones to any method.
checkUnused <- function(..., .harmless = character()) {
  names <- c(...names(), character(...length()))[seq_len(...length())]
  for (name in setdiff(names, .harmless)) {
    if (is.na(name) || name == "") stopArgument("...", "holds an unnamed argument that is not used. Give it its name.")
    stopArgument(name, "is not an argument of this function. Check its spelling, or leave it out.")
  }
}

# Printing a list hands the settings of print.default() to each element.
checkPrintArguments <- function(...) {
  checkUnused(..., .harmless = c(names(formals(print.default))[-1], "row.names", "zero.print", "justify"))
}

checkInstalled <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort("missing_package", purpose, " needs the package ", package, '. Run install.packages("', package, '").')
  }
}

checkCount <- function(x, name, min = 1, max = limits$N) {
  x <- plainNumbers(x)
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
  x <- plainNumbers(x)
  rightSize <- if (is.null(size)) length(x) > 0 else length(x) %in% size
  if (!is.numeric(x) || !rightSize) stopArgument(name, "must be ", wanted, "; it is ", describeValue(x), ".")
  wrong <- is.na(x) | !valid(x)
  if (any(wrong)) stopArgument(name, "must be ", wanted, "; it holds ", format(x[wrong][1]), ".")
  as.double(x)
}

isPositive <- function(x) x > 0 & x < Inf

isShare <- function(x) x > 0 & x < 1

isDf <- function(df) df == 0 | df >= 1e-8

checkFlag <- function(x, name) {
  x <- plainNumbers(x)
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
  if (d > max) {
    stopArgument(name, "has ", formatCount(d), " parameters, and the limit is ", formatCount(max), ". Use fewer.")
  }
}

checkScaleEntries <- function(H, d, name) {
  if (H * d^2 > limits$scaleEntries) {
    stopArgument(name, "is too large: H d^2 may be ", formatCount(limits$scaleEntries), " at most. Use fewer.")
  }
}

checkStart <- function(mu0, max = limits$dFitted) {
  mu0 <- plainNumbers(mu0)
  if (is.list(mu0) && all(vapply(mu0, is.numeric, NA)) && !(is.data.frame(mu0) && nrow(mu0) > 1)) mu0 <- unlist(mu0)
  start <- checkNumbers(mu0, "mu0", "a vector of finite numbers, one per parameter")
  checkDimension(length(start), "mu0", max)
  stats::setNames(start, if (is.matrix(mu0) && nrow(mu0) == 1) colnames(mu0) else names(drop(mu0)))
}

# Refuses at once a call that would hold this many doubles.
checkMemory <- function(doubles, name) {
  bytes <- 8 * doubles
  fits <- function() memory_fits(bytes)
  if (bytes < 2^26 || fits()) {
    return(invisible())
  }
  gc()
  if (!fits()) {
    abort("too_large", "`", name, "` is too large: the call needs ", formatBytes(bytes), " of memory. Make it smaller.")
  }
}

# A double matrix with a row per point, from a vector, matrix or data frame.
checkPoints <- function(x, name) {
  x <- plainNumbers(x)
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
    x <- unclass(x)
    x <- matrix(as.double(x), NROW(x), NCOL(x), dimnames = if (is.matrix(x)) list(NULL, colnames(x)))
  }
  if (ncol(x) == 0) stopArgument(name, "has no columns. Give it one per parameter.")
  if (!is.double(x)) storage.mode(x) <- "double"
  x
}

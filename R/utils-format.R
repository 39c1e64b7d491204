# The wording of numbers and values, for messages and printed results.

formatCount <- function(x) {
  format(round(x), big.mark = if (getOption("OutDec") == ",") " " else ",", scientific = FALSE, trim = TRUE)
}

formatBytes <- function(bytes) {
  paste(format(signif(bytes / 1e9, 3)), "GB")
}

# As code, whatever the decimal mark.
formatPoint <- function(point) {
  paste0("c(", toString(sprintf("%.7g", point), width = 600), ")")
}

formatNames <- function(names) {
  toString(paste0("`", names, "`"), width = 200)
}

describeValue <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (length(dim(x)) > 1) {
    paste("a", paste(dim(x), collapse = " x "), if (is.atomic(x)) mode(x), class(x)[1])
  } else if (is.atomic(x) && length(x) == 1 && !is.object(x)) {
    deparse(unname(x), control = NULL)
  } else {
    paste0("of class ", class(x)[1], " and length ", length(x))
  }
}

# Each number to its own significant digits, so that one large value does not pad the rest.
formatNumber <- function(x, digits) {
  vapply(x, format, "", digits = digits, scientific = 2)
}

formatFixed <- function(x, decimals) {
  trimws(formatC(x, decimals, format = "f"))
}

# The significant digits to print. By default they follow the option, as those of print.lm() do.
checkDigits <- function(digits) {
  if (is.null(digits)) max(3, getOption("digits") - 3) else checkCount(digits, "digits", max = 22)
}

countOf <- function(n, noun) {
  paste0(formatCount(n), " ", noun, if (n != 1) "s")
}

say <- function(...) {
  writeLines(strwrap(paste0(...), width = getOption("width")))
}

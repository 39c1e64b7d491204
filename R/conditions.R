# Classed conditions, and the formatting that their messages share.

newCondition <- function(class, type, message, data) {
  classes <- c(paste0("admitr_", c(class, type)), type, "condition")
  structure(c(list(message = message, call = NULL), data), class = classes)
}

abort <- function(class, ..., data = list()) {
  stop(newCondition(class, "error", paste0(...), data))
}

warn <- function(class, ..., data = list()) {
  warning(newCondition(class, "warning", paste0(...), data))
}

stopArgument <- function(name, ...) {
  abort("bad_argument", "`", name, "` ", ...)
}

formatCount <- function(x) {
  format(round(x), big.mark = ",", scientific = FALSE, trim = TRUE)
}

formatBytes <- function(bytes) {
  paste(format(signif(bytes / 1e9, 3), big.mark = ","), "GB")
}

formatPoint <- function(point) {
  paste0("c(", toString(signif(point, 7)), ")")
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

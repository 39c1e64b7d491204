# Classed conditions.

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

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

# Other packages quote R's message within their own.
isTimeLimit <- function(e) {
  limits <- paste("reached", c("elapsed", "CPU", "session elapsed", "session CPU"), "time limit")
  any(vapply(gettext(limits, domain = "R"), grepl, NA, conditionMessage(e)[1], fixed = TRUE, useBytes = TRUE))
}

# The value of `code`, or the error that it raised. A time limit is no failure of the code, and passes.
attempt <- function(code) {
  tryCatch(code, error = function(e) if (isTimeLimit(e)) stop(e) else e)
}

hasFailed <- function(value) inherits(value, "error")

orElse <- function(code, fallback) {
  value <- attempt(code)
  if (hasFailed(value)) fallback else value
}

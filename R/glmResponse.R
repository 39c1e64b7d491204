# The response of a regression, as the observations that the engine reads.

# The `values` and any `weights` of the observations, their `rows` of the design, and each case's response `y` and
# `constants` in the log-likelihood. The cases' weights `w` mean what they do in glm().
glmResponse <- function(y, w, model) {
  refuse <- function(wanted) {
    found <- if (is.numeric(y)) paste("ranges over", formatPoint(range(y))) else paste("is", describeValue(y))
    stopArgument("formula", "needs a response that is ", wanted, "; `", deparse1(model$formula[[2]]), "` ", found, ".")
  }
  read <- switch(model$kind,
    gaussian = realResponse, poisson = countResponse, overdispersed = countResponse, binomialResponse
  )
  read(if (is.logical(y)) y + 0 else y, w, model, refuse)
}

isCounts <- function(y) is.numeric(y) && all(is.finite(y) & y >= 0 & abs(y - round(y)) < 1e-7)

realResponse <- function(y, w, model, refuse) {
  if (!is.numeric(y) || NCOL(y) != 1 || !all(is.finite(y))) refuse("one column of finite numbers")
  list(y = y, values = y[w > 0], weights = w[w > 0], rows = which(w > 0), constants = ifelse(w > 0, log(w) / 2, 0))
}

countResponse <- function(y, w, model, refuse) {
  if (!isCounts(y) || NCOL(y) != 1) refuse("one column of counts: whole numbers, none negative")
  y <- round(y)
  constants <- w * stats::dpois(y, y, log = TRUE)
  list(y = y, values = y[w > 0], weights = w[w > 0], rows = which(w > 0), constants = constants)
}

binomialResponse <- function(y, w, model, refuse) {
  checkOutcomes(y, model)
  failure <- if (is.factor(y)) failureLevel(y, model$failure)
  outcomes <- levels(y)
  if (is.factor(y)) y <- (y != failure) + 0
  counts <- if (is.numeric(y) && NCOL(y) == 1) cbind(y, 1 - y) else y
  # The weights of proportions are their numbers of trials.
  if (is.numeric(y) && NCOL(y) == 1 && !isCounts(counts)) {
    counts <- counts * w
    w <- 1
  }
  if (!isCounts(counts) || NCOL(counts) != 2) {
    refuse("0 or 1, logical, a factor, cbind(successes, failures), or shares of the trials in `weights`")
  }
  counts <- round(counts)
  # Successes and failures are separate observations, the latter with a negative count.
  values <- w * c(counts[, 1], -counts[, 2])
  list(
    y = counts[, 1] / rowSums(counts), values = values[values != 0], weights = rep(1, sum(values != 0)),
    rows = row(counts)[values != 0], constants = w * lchoose(rowSums(counts), counts[, 1]), failure = failure,
    outcomes = outcomes
  )
}

# A label that the first data set lacks would count as a success. Kernels of release 0.1.0 know only the failure.
checkOutcomes <- function(y, model) {
  isCoded <- !is.factor(y) && NCOL(y) == 1 && isTRUE(model$failure %in% c("1", "TRUE"))
  strange <- if (is.factor(y) && !is.null(model$failure)) setdiff(as.character(y), c(model$failure, model$outcomes))
  if (isCoded || length(strange) > if (is.null(model$outcomes)) 1 else 0) {
    stopArgument(
      "data", "has other labels in its response than the data that made the kernel, where failure was `",
      model$failure, "`. Make it a factor with the same levels."
    )
  }
}

failureLevel <- function(y, known) {
  present <- levels(droplevels(y))
  if (!is.null(known)) known else if (length(present) > 1) present[1] else levels(y)[1]
}

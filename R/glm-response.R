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
  failure <- if (is.factor(y)) failureLevel(y, model)
  outcomes <- levels(y)
  if (is.factor(y)) {
    warnStrayLabels(y[w > 0], failure, deparse1(model$formula[[2]]))
    y <- as.double(!outcomes %in% failure)[y]
  }
  isColumn <- is.numeric(y) && NCOL(y) == 1
  counts <- if (isColumn) cbind(y, 1 - y) else y
  # The weights of proportions are their numbers of trials.
  if (isColumn && !isCounts(counts)) {
    counts <- countsOfShares(y, w, deparse1(model$formula[[2]]))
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

# The successes and failures among `w` trials. The caller refuses values that are no shares at all.
countsOfShares <- function(y, w, response) {
  counts <- cbind(y, 1 - y) * w
  if (isCounts(counts) || !isTRUE(all(y >= 0 & y <= 1))) {
    return(counts)
  }
  row <- which.max(rowSums(abs(counts - round(counts))))
  remedy <- if (all(w == 1)) {
    "Give the numbers of trials as `weights`."
  } else if (isCounts(w)) {
    "If the shares were rounded, write the response as cbind(round(share * trials), trials - round(share * trials))."
  } else {
    "Make `weights` the whole numbers of trials."
  }
  stopArgument(
    "formula", "needs shares that give whole numbers of successes and failures; `", response, "` has ",
    formatNumber(y[row], 7), " of ", formatNumber(w[row], 7), ", which is ", formatNumber(y[row] * w[row], 10), ". ",
    remedy
  )
}

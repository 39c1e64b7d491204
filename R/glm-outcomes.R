# The labels of a binomial response: which is failure, and whether that reading can be meant.

# Labels as plainLabels() gives them.
yesLabels <- c("yes", "y", "true", "t", "success")
noLabels <- c("no", "n", "false", "f", "failure")
unknownLabels <- c("na", "n/a", "nan", "null", "?", ".", "unknown", "missing", "refused", "don't know")

plainLabels <- function(labels) {
  labels <- iconv(enc2utf8(labels), "UTF-8", "UTF-8", sub = "byte")
  tolower(trimws(replace(labels, is.na(labels), ""), whitespace = "[\\h\\v]"))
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

# The first label that occurs, as in glm(). If only one occurs, the levels tell which outcome it is.
failureLevel <- function(y, model) {
  if (!is.null(model$failure)) {
    return(model$failure)
  }
  # Where the first data had numbers, labels that speak for themselves mean the same in any order.
  plain <- plainLabels(levels(y))
  isNo <- plain %in% c(noLabels, "0")
  if (!is.null(model$terms) && sum(isNo) <= 1 && all(isNo | plain %in% c(yesLabels, "1"))) {
    return(c(levels(y)[isNo], "0")[1])
  }
  present <- levels(droplevels(y))
  if (length(present) > 1) present[1] else levels(y)[levels(y) %in% present | plainLabels(levels(y)) != ""][1]
}

# Whether the failure of one layout is a success in the other, in any spelling. A numeric response has no labels.
isFlipped <- function(own, usual) {
  labelsOf <- function(layout) {
    failure <- plainLabels(c(layout$failure, "0")[1])
    labels <- c(failure, setdiff(plainLabels(c(layout$outcomes, if (is.null(layout$failure)) "1")), failure))
    labels[labels %in% c(yesLabels, if ("0" %in% labels) "1")] <- "yes"
    replace(labels, labels %in% c(noLabels, "0"), "no")
  }
  labelsOf(own)[1] %in% labelsOf(usual)[-1]
}

# Every label but one counts as a success, so a blank or misspelt one changes the outcome of its rows, or of all.
warnStrayLabels <- function(y, failure, response) {
  counts <- tabulate(y, nlevels(y))
  isUsed <- counts > 0 | levels(y) %in% failure
  stray <- strayLabels(plainLabels(levels(y)), counts, levels(y) %in% failure) & isUsed
  if (any(stray)) {
    quoted <- function(labels) toString(encodeString(labels, quote = '"'), width = 200)
    successes <- setdiff(levels(y)[isUsed], failure)
    warn(
      "stray_labels", "The response `", response, "` may be misread because of the label ", quoted(levels(y)[stray]),
      ": ", quoted(failure), " counts as failure, and ", if (length(successes)) quoted(successes) else "nothing",
      " as success. Mend the labels, with NA for an unknown outcome, or make the response TRUE for a success."
    )
  }
}

# Several labels for success are legitimate, so only these patterns are stray.
strayLabels <- function(labels, counts, isFailure) {
  failure <- c(labels[isFailure], "")[1]
  isAnswer <- labels %in% c(yesLabels, noLabels)
  isSecondFailure <- !isFailure & (labels == failure | (labels %in% noLabels & failure %in% noLabels))
  isThirdAnswer <- !isAnswer & any(labels %in% yesLabels) & any(labels %in% noLabels)
  isUnknown <- labels == "" | (labels %in% unknownLabels & length(labels) > 2)
  isLoneSuccess <- length(labels) == 1 & isFailure & labels %in% c(yesLabels, "1")
  isSecondFailure | isThirdAnswer | isUnknown | isLoneSuccess | isMisspelt(labels, counts, isFailure)
}

# A rare word that is within two letters of a common one, or begins it, where one of the two is the failure.
isMisspelt <- function(labels, counts, isFailure) {
  isWord <- counts > 0 & grepl("^[^0-9]*[[:alpha:]][^0-9]*$", labels)
  if (sum(counts > 0) < 3 || !any(isFailure & isWord)) {
    return(FALSE)
  }
  failure <- labels[isFailure]
  isClose <- c(utils::adist(failure, labels)) <= min(2, nchar(failure) %/% 2)
  isAlike <- isWord & !isFailure & (isClose | startsWith(labels, failure) | startsWith(failure, labels))
  (isAlike & 5 * counts < counts[isFailure]) | (isFailure & any(isAlike & counts > 5 * counts[isFailure]))
}

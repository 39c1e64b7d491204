# What the results of study.R say of the findings of Gajda et al. `errors` has a row per case, seed, row and parameter.

# The MSE of each of some `rows` over that of the matching row `against`, on the same data sets.
errorRatios <- function(errors, rows, against, cases = errors$case, parameters = errors$parameter) {
  errors <- errors[errors$case %in% cases & errors$parameter %in% parameters, ]
  keys <- paste(errors$case, errors$seed, errors$parameter)
  own <- which(errors$row %in% rows)
  others <- rep_len(against, length(rows))[match(errors$row[own], rows)]
  errors$MSE[own] / errors$MSE[match(paste(keys[own], others), paste(keys, errors$row))]
}

findingRatios <- function(errors) {
  modulated <- c("L1", "KL", "Variance")
  list(
    overWorst = errorRatios(errors, modulated, "Worst fixed"),
    overMedian = errorRatios(errors, modulated, "Median fixed", c("rate1", "rate20", "regression")),
    overMedianJoint = errorRatios(errors, modulated, "Median fixed", c("eighth", "quarter", "half"), c("a", "b")),
    overMedianVariance = errorRatios(errors, modulated, "Median fixed", c("eighth", "quarter", "half"), "variance"),
    overBest = errorRatios(errors, modulated, "Best fixed"),
    overOwn = errorRatios(errors, modulated, "Own chain", c("rate1", "rate20")),
    amongCriteria = errorRatios(errors, c("KL", "Variance"), "L1"),
    medoids = errorRatios(errors, paste("PAM", modulated), modulated),
    integrated = errorRatios(errors, "Integrated L1", "L1"), pooled = errorRatios(errors, "Pooled", "L1")
  )
}

# Gathers the results of the data sets into that of repeatedIS().

repeatedResult <- function(state, labels, first, firstPass) {
  study <- state$study
  results <- state$results
  example <- Find(function(result) !is.null(result$ghat), results)
  if (is.null(example)) abort("no_support", "No data set has an estimate. The first: ", flagOf(results[[1]]))
  if (!is.null(labels)) labels <- make.unique(ifelse(is.na(labels) | labels == "", seq_along(labels), labels))
  columns <- completeNames(names(example$ghat), length(example$ghat))
  gather <- function(part, size, from = results) {
    values <- vapply(from, function(one) if (is.null(one[[part]])) rep(NA_real_, size) else one[[part]], numeric(size))
    matrix(values, length(from), byrow = TRUE)
  }
  byColumn <- function(part) structure(gather(part, length(columns)), dimnames = list(labels, columns))
  quantiles <- array(gather("quantiles", length(example$quantiles)), c(length(results), dim(example$quantiles)))
  fit <- list(
    ghat = byColumn("ghat"), NSE = byColumn("NSE"), sd = byColumn("sd"),
    quantiles = structure(aperm(quantiles, c(1, 3, 2)), dimnames = list(labels, columns, percentNames(study$probs))),
    references = as.integer(state$references),
    diagnostics = data.frame(
      ESS = c(gather("ESS", 1)), paretoK = c(gather("paretoK", 1)), reference = as.integer(gather("reference", 1)),
      logEvidence = c(gather("logEvidence", 1)), se = c(gather("se", 1)),
      promoted = seq_along(results) %in% setdiff(state$references, first), flag = vapply(results, flagOf, ""),
      row.names = labels
    ),
    chosen = byColumn("chosen"), criteria = criteriaArray(firstPass, labels, gather),
    strategy = study$strategy, criterion = study$criterion, evaluations = state$findings$evaluations,
    trouble = state$findings$trouble, compilation = state$findings$compilation
  )
  warnTrouble(state$findings)
  if (!is.null(describeFlags(fit))) warn("flagged", describeFlags(fit))
  structure(fit, class = "admitr_repeated")
}

flagOf <- function(result) {
  c(result$flag, if (!is.null(result$error)) paste("It failed:", conditionMessage(result$error)), NA_character_)[1]
}

criteriaArray <- function(tried, labels, gather) {
  shape <- dim(Find(function(result) !is.null(result$criteria), tried)$criteria)
  if (!is.null(shape)) array(gather("criteria", prod(shape), tried), c(length(tried), shape), list(labels, NULL, NULL))
}

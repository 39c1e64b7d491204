# The references of repeatedIS(): which data sets they are.

isDraws <- function(x) {
  !is.list(x) || is.data.frame(x) || inherits(x, c("mcmc.list", "draws", "admitr_sample", "admitr_fit"))
}

# The `numbers` of the references, and the `draws` of each, where the user gave them.
checkReferences <- function(references, draws, datasets) {
  if (!is.null(draws) && isDraws(draws)) draws <- list(draws)
  if (is.null(draws)) {
    return(if (is.null(references)) list() else list(numbers = referenceNumbers(references, datasets)))
  }
  numbers <- referenceNumbers(if (is.null(references)) ownersOf(draws, datasets) else references, datasets)
  if (length(draws) != length(numbers)) {
    stopArgument("draws", "must have one element for each of ", countOf(length(numbers), "reference"), ".")
  }
  owners <- names(datasets)[numbers]
  list(numbers = numbers, draws = if (length(owners) && setequal(names(draws), owners)) draws[owners] else draws)
}

ownersOf <- function(draws, datasets) {
  if (!is.null(names(draws)) && all(names(draws) %in% names(datasets))) {
    return(names(draws))
  }
  if (length(draws) != length(datasets)) {
    stopArgument("references", "must say which data sets `draws` belong to. Give their numbers, or name the draws.")
  }
  seq_along(draws)
}

referenceNumbers <- function(references, datasets) {
  references <- plainNumbers(references)
  known <- if (is.character(references)) names(datasets) else if (is.numeric(references)) seq_along(datasets)
  numbers <- if (is.atomic(references)) match(references, known)
  if (!length(numbers) %in% seq_len(limits$references) || anyNA(numbers) || anyDuplicated(numbers)) {
    stopArgument(
      "references", "must be up to ", limits$references, " different names of `datasets`, or numbers from 1 to ",
      length(datasets), "."
    )
  }
  numbers
}

numericMeans <- function(dataset) {
  if (is.list(dataset)) {
    unlist(lapply(dataset, numericMeans), use.names = FALSE)
  } else if (is.numeric(dataset) || is.logical(dataset)) {
    if (is.matrix(dataset)) colMeans(dataset, na.rm = TRUE) else mean(dataset, na.rm = TRUE)
  }
}

# A matrix with a row per data set, which is NA where the statistic cannot be had.
dataStatistics <- function(datasets, statistic) {
  rows <- lapply(datasets, function(dataset) {
    attempt(if (is.null(statistic)) numericMeans(plainNumbers(dataset)) else unlist(plainNumbers(statistic(dataset))))
  })
  failed <- vapply(rows, hasFailed, NA)
  if (all(failed)) stop(rows[[1]])
  size <- as.integer(names(which.max(table(lengths(rows[!failed])))))
  usable <- vapply(rows, function(row) is.numeric(row) && length(row) == size && all(is.finite(row)), NA)
  if (size == 0 || !any(usable)) {
    if (!is.null(statistic)) stopArgument("statistic", "must return finite numbers, as many for every data set.")
    return(matrix(as.double(seq_along(datasets))))
  }
  statistics <- matrix(NA_real_, length(rows), size)
  statistics[usable, ] <- matrix(unlist(rows[usable]), ncol = size, byrow = TRUE)
  statistics
}

# Up to M medoids among the candidates. One without a statistic is chosen only if there is room.
chooseReferences <- function(statistics, candidates, M) {
  known <- candidates[!is.na(statistics[candidates, 1])]
  if (length(known) <= M) {
    return(utils::head(union(known, candidates), M))
  }
  known[unwrap(choose_medoids(engineOptions(), statistics[known, , drop = FALSE], M))]
}

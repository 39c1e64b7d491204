# The course of repeatedIS(): a first pass over all data sets, then waves of promotions.

runStudy <- function(study, datasets, statistics, given, progress) {
  state <- list(study = study, results = vector("list", length(datasets)), findings = newFindings())
  state <- runWave(state, datasets, given$references, seq_along(datasets), given$draws, progress)
  firstPass <- state$results
  # A reference whose sampler failed gets another try, from a start that the others suggest.
  open <- if (study$minESS > 0) stillShort(state, seq_along(datasets), state$references)
  while (length(open)) {
    wave <- chooseReferences(statistics, open, study$M)
    state <- runWave(state, datasets, wave, open)
    others <- setdiff(open, wave)
    open <- stillShort(state, others, wave)
    # New references are worth another pass only while they rescue others.
    if (length(open) > 0.9 * length(others)) break
  }
  alone <- mapDatasets(state$study, datasets, open, estimateAlone, progress = progress)
  state <- keepBetter(addCosts(state, alone), open, alone)
  state <- noteReferences(state, open, alone)
  repeatedResult(state, names(datasets), given$references, firstPass)
}

stillShort <- function(state, numbers, except) {
  setdiff(numbers[vapply(state$results[numbers], function(result) isTRUE(result$isShort), NA)], except)
}

# Makes the data sets `wave` references, and tries the `open` ones on them.
runWave <- function(state, datasets, wave, open, draws = NULL, progress = NULL) {
  study <- state$study
  made <- if (is.null(draws)) {
    mapDatasets(study, datasets, wave, makeReference)
  } else {
    Map(function(k, own) metered(study, datasets[[k]], k, makeReference, own), wave, draws)
  }
  references <- Filter(Negate(hasFailed), made)
  if (is.null(study$parameters)) {
    # A sampler may fail on some data sets, but draws that the user gave must all be right.
    if (length(references) < (if (is.null(draws)) 1 else length(made))) stop(Find(hasFailed, made)$error)
    probes <- do.call(rbind, lapply(references, function(reference) reference$probes[1:300, , drop = FALSE]))
    state$study[c("parameters", "spareStarts")] <- list(colnames(probes), probes)
  }
  if (length(references)) {
    stock <- makeStock(state$study, references)
    tried <- mapDatasets(state$study, datasets, open, estimateDataset, stock, progress = progress)
    state <- keepBetter(addCosts(state, c(stock$pools[[1]]$costs, tried)), open, tried)
  }
  # A reference that its pool serves badly still has its own chain.
  for (reference in references) {
    if (study$minESS > 0 && isTRUE(state$results[[reference$number]]$isShort)) {
      stock <- list(pools = list(singlePool(reference, study)))
      tried <- list(metered(study, reference$dataset, reference$number, estimateDataset, stock))
      state <- keepBetter(addCosts(state, tried), reference$number, tried)
    }
  }
  noteReferences(addCosts(state, made), wave, made)
}

hasFailed <- function(result) !is.null(result[["error"]])

addCosts <- function(state, parts) {
  state$findings <- Reduce(addFindings, lapply(parts, `[[`, "findings"), state$findings)
  state
}

# A later try replaces an earlier one, unless it is short too and no better.
keepBetter <- function(state, numbers, tried) {
  state$results[numbers] <- Map(state$results[numbers], tried, f = function(old, new) {
    isBetter <- is.null(old) || (!is.null(new$ghat) && (is.null(old$ghat) || !new$isShort || new$ESS > old$ESS))
    if (isBetter) new else old
  })
  state
}

# Where a data set's own sampler failed, that is its flag, unless it has borrowed a sound estimate.
noteReferences <- function(state, numbers, made) {
  failed <- vapply(made, hasFailed, NA)
  state$references <- union(state$references, numbers[!failed])
  state$results[numbers[failed]] <- Map(state$results[numbers[failed]], made[failed], f = function(result, own) {
    isSound <- isFALSE(result$isShort) && !inherits(own$error, "admitr_improper")
    if (isSound) result else replace(result, "flag", paste("Its own sampler failed:", conditionMessage(own$error)))
  })
  state
}

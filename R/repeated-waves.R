# The course of repeatedIS(): a first pass over all data sets, then fits or promotions for those that it has not served.

# New references are worth another pass only while they rescue this share of the others.
smallestRescue <- 0.1
# So many probes of each first reference serve later ones as starts.
startsPerReference <- 300

# `first` has the `numbers` of the first references, and any `draws` of the user's for them.
# `reused` is from reusableWork().
runStudy <- function(design, datasets, statistics, first, reused, keeper) {
  estimates <- if (length(reused)) reused$estimates else vector("list", length(datasets))
  everyone <- which(vapply(estimates, is.null, NA))
  study <- newStudy(design, estimates, as.integer(reused$references), findingsCollector())
  made <- if (length(reused$made)) reused$made else firstReferences(study, datasets, first)
  probes <- lapply(partOf(Filter(Negate(hasFailed), made), "probes"), utils::head, startsPerReference)
  if (length(probes) == 0) {
    # Data can rule the start out. Any other failure of them all is the model's, and is raised.
    if (!inherits(made[[1]], "admitr_no_support")) stop(made[[1]])
    return(repeatedResult(keepBetter(study, as.integer(names(made)), made), names(datasets), integer(), NULL))
  }
  study$design[c("parameters", "spareStarts")] <- list(colnames(probes[[1]]), do.call(rbind, probes))
  study$design["template"] <- list(makeTemplate(design, datasets, Find(Negate(hasFailed), made)))
  keep <- studyKeeper(keeper, datasets, made, design)
  keep(study)
  serveDatasets(study, datasets, statistics, made, everyone, keep)
}

# The result for the data sets of `everyone`, given the first references that were `made`.
serveDatasets <- function(study, datasets, statistics, made, everyone, keep) {
  design <- study$design
  references <- unname(Filter(Negate(hasFailed), made))
  mayFit <- is.null(design$sampler) && design$minESS > 0 && all(lengths(partOf(references, "mit")) > 0)
  if (!mayFit || design$strategy != "pooled" || isPoolUseful(study, datasets, references, everyone)) {
    study <- runWave(study, datasets, made, everyone, keep)
  } else {
    study <- noteReferences(study, as.integer(names(made)), made)
  }
  criteria <- partOf(study$estimates, "criteria")
  if (mayFit) {
    open <- which(vapply(study$estimates, function(estimate) is.null(estimate) || isTRUE(estimate$isShort), NA))
    own <- mapDatasets(
      study, datasets, open, estimateByOwnFit, landmarksOf(references), stage = "own fits", keep = keep
    )
    study <- noteReferences(keepBetter(study, open, own), open, own)
  } else if (design$minESS > 0) {
    study <- promote(study, datasets, statistics, stillShort(study, everyone, study$references), keep)
  }
  repeatedResult(study, names(datasets), as.integer(names(made)), criteria)
}

# Makes references of some `open` data sets while that rescues others, and then gives the rest a chain each.
promote <- function(study, datasets, statistics, open, keep) {
  while (length(open)) {
    wave <- chooseReferences(statistics, open, study$design$M)
    study <- runWave(study, datasets, makeReferences(study, datasets, wave), open, keep)
    others <- setdiff(open, wave)
    open <- stillShort(study, others, wave)
    if (length(open) > (1 - smallestRescue) * length(others)) break
  }
  alone <- mapDatasets(study, datasets, open, estimateAlone, stage = "own chains", keep = keep)
  noteReferences(keepBetter(study, open, alone), open, alone)
}

# A reference or an error for each data set of a wave, named by their numbers.
makeReferences <- function(study, datasets, wave) {
  stats::setNames(mapDatasets(study, datasets, wave, makeReference, stage = "references"), wave)
}

# A sampler may fail on some data sets, and others then take their place. Draws that the user gave must all be right.
firstReferences <- function(study, datasets, first) {
  if (!is.null(first$draws)) {
    made <- Map(function(k, draws) onDataset(study, datasets, k, makeReference, draws), first$numbers, first$draws)
    made <- withSharedColumns(stats::setNames(made, first$numbers))
    return(if (any(vapply(made, hasFailed, NA))) stop(Find(hasFailed, made)) else made)
  }
  made <- makeReferences(study, datasets, first$numbers)
  while (all(vapply(made, hasFailed, NA))) {
    others <- setdiff(seq_along(datasets), as.integer(names(made)))
    if (length(others) == 0) break
    made <- c(made, makeReferences(study, datasets, utils::head(others, length(first$numbers))))
  }
  withSharedColumns(made)
}

# References whose draws have other columns than most become failures.
withSharedColumns <- function(made) {
  columns <- vapply(made, function(one) if (hasFailed(one)) NA_character_ else formatNames(colnames(one$draws)), "")
  usual <- names(which.max(table(columns)))
  odd <- which(columns != c(usual, "")[1])
  replace(made, odd, lapply(odd, function(k) {
    attempt(stopArgument("draws", "of data set ", names(made)[k], " must have the others' columns: ", usual, "."))
  }))
}

stillShort <- function(study, numbers, except) {
  setdiff(numbers[vapply(study$estimates[numbers], function(estimate) isTRUE(estimate$isShort), NA)], except)
}

# Tries the `open` data sets on the references that were `made`.
runWave <- function(study, datasets, made, open, keep) {
  design <- study$design
  references <- unname(Filter(Negate(hasFailed), made))
  joint <- if (design$strategy == "pooled" && length(references)) jointPool(study, datasets, references)
  pools <- if (is.null(joint)) lapply(references, singlePool, design) else list(joint)
  if (length(pools)) {
    subsample <- if (design$strategy == "modulated") subsampleOf(design, pools)
    tried <- mapDatasets(study, datasets, open, estimateDataset, pools, subsample, stage = "data sets", keep = keep)
    study <- keepBetter(study, open, tried)
  }
  # A reference that its pool serves badly still has its own chain.
  for (reference in references) {
    if (design$minESS > 0 && !isFALSE(study$estimates[[reference$number]]$isShort)) {
      tried <- onDataset(study, datasets, reference$number, estimateDataset, list(singlePool(reference, design)))
      study <- keepBetter(study, reference$number, list(tried))
    }
  }
  noteReferences(study, as.integer(names(made)), made)
}

# A later try replaces an earlier one, unless it is short too and no better.
keepBetter <- function(study, numbers, tried) {
  study$estimates[numbers] <- Map(study$estimates[numbers], lapply(tried, asEstimate), f = function(old, new) {
    isBetter <- is.null(old) || (!is.null(new$ghat) && (is.null(old$ghat) || !new$isShort || new$ESS > old$ESS))
    if (isBetter) new else old
  })
  study
}

# Where a data set's own sampler failed, that is its flag, unless it has borrowed a sound estimate.
noteReferences <- function(study, numbers, made) {
  failed <- vapply(made, hasFailed, NA)
  study$references <- union(study$references, numbers[!failed])
  study$estimates[numbers[failed]] <- Map(study$estimates[numbers[failed]], made[failed], f = function(estimate, e) {
    isSound <- isFALSE(estimate$isShort) && !inherits(e, "admitr_improper")
    flag <- paste("Its own sampler failed:", conditionMessage(e))
    if (is.null(estimate)) estimate <- newEstimate(flag, isShort = TRUE)
    if (isSound) estimate else replace(estimate, "flag", flag)
  })
  study
}

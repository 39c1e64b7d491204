# A data set that no reference serves gets a fit of its own, which starts from the nearest.

# The data sets that show whether a pool would serve, and the draws of each reference on which they are tried.
pilotDatasets <- 9
pilotDraws <- 300

# Where the built-in sampler's references are: a typical point of each as `starts`, and whether all were `isPlain`, with
# one mode and no doubt. The others then need only a brief search. Each has one of the `relatives`.
landmarksOf <- function(references) {
  starts <- do.call(rbind, lapply(references, function(own) {
    own$draws[which.max(own$logKernel[seq_len(nrow(own$draws))]), , drop = FALSE]
  }))
  isPlain <- all(vapply(references, function(own) isTRUE(own$isPlain), NA))
  list(starts = starts, isPlain = isPlain, relatives = partOf(references, "relative"))
}

# Whether most data sets would find `minESS` among the references' draws. Each try costs more than a fit of its own.
isPoolUseful <- function(study, datasets, references, open) {
  rows <- lapply(references, function(own) unique(round(seq(1, nrow(own$draws), length.out = pilotDraws))))
  points <- do.call(rbind, Map(function(own, i) own$draws[i, , drop = FALSE], references, rows))
  logProposal <- dMit(points, blendMits(partOf(references, "mit"), lengths(rows)))
  sizeOf <- function(design, kernel, dataset, number) {
    logWeights <- kernel$at(points, logProposal) - logProposal
    w <- exp(logWeights - max(logWeights))
    # One heavy draw stands for no others.
    (sum(w)^2 / sum(w^2) - 1) * design$N / pilotDraws
  }
  others <- setdiff(open, unlist(partOf(references, "number")))
  tried <- others[unique(round(seq(1, length(others), length.out = min(length(others), pilotDatasets))))]
  sizes <- mapDatasets(study, datasets, tried, sizeOf, workers = 1)
  isServed <- vapply(sizes, function(size) !hasFailed(size) && isTRUE(size >= study$design$minESS), NA)
  length(others) == 0 || mean(isServed) > 0.5
}

estimateByOwnFit <- function(design, kernel, dataset, number, landmarks) {
  starts <- landmarks$starts
  heights <- kernel$at(starts)
  relative <- landmarks$relatives[[which.max(heights)]]
  if (max(heights) == -Inf) heights <- kernel$at(starts <- rbind(design$start, design$spareStarts, deparse.level = 0))
  start <- stats::setNames(starts[which.max(heights), ], design$parameters)
  run <- fitDataset(design, kernel, start, searchFully = !landmarks$isPlain, relative)
  sample <- run$fit$sample
  hasWeight <- sample$logWeights > -Inf
  weighted <- if (all(hasWeight)) {
    sample
  } else {
    newSample(sample$draws[hasWeight, , drop = FALSE], sample$logWeights[hasWeight])
  }
  values <- integrandOf(design, dataset)(weighted$draws)
  found <- unwrap(estimate_means(engineOptions(), weighted, values))
  quantiles <- unwrap(weighted_quantiles(engineOptions(), weighted$logWeights, values, design$probs))
  diagnosis <- diagnose(sample)
  evidence <- unwrap(estimate_evidence(engineOptions(), sample))
  flag <- c(
    if (!all(is.finite(found$ghat))) "`G` is not finite at a draw that has weight.", run$fit$caution,
    if (diagnosis$ESS < design$minESS) paste0("Its ESS of ", formatCount(diagnosis$ESS), " is below `minESS`.")
  )
  newEstimate(
    flag = flag[1], isShort = isUnreliable(diagnosis) || diagnosis$ESS < design$minESS,
    ghat = stats::setNames(found$ghat, colnames(values)), NSE = found$NSE, sd = found$sd,
    quantiles = matrix(quantiles, length(design$probs)), chosen = rep(number, ncol(values)), reference = number,
    ESS = diagnosis$ESS, paretoK = diagnosis$paretoK, logEvidence = evidence$estimate, se = evidence$se,
    omitted = omittedRows(kernel)
  )
}

# One data set's estimates from the pools.

# With a `subsample`, its criterion picks a pool for each column of G.
estimateDataset <- function(design, kernel, dataset, number, pools, subsample = NULL) {
  if (seesDataset(design$G)) {
    evaluate <- integrandOf(design, dataset)
    pools <- lapply(pools, withValues, evaluate)
    if (!is.null(subsample)) subsample$values <- evaluate(subsample$points)
  }
  criteria <- if (!is.null(subsample)) {
    logKernel <- kernel$at(subsample$points, subsample$logIntensity)
    matrix(unwrap(judge_references(engineOptions(), subsample, logKernel)), length(pools), byrow = TRUE)
  }
  best <- if (is.null(criteria)) 1 else apply(criteria, 2, function(x) order(x)[1])
  estimates <- lapply(pools[unique(best)], estimateOnPool, kernel, design)
  estimate <- if (length(estimates) == 1) estimates[[1]] else joinColumns(estimates, match(best, unique(best)))
  if (length(estimate$ghat) && is.null(estimate$flag)) {
    estimate["flag"] <- list(unname(cautionsOf(kernel$findings$total())[1]))
  }
  replace(estimate, c("omitted", "criteria"), list(omittedRows(kernel), criteria))
}

omittedRows <- function(kernel) {
  if (!is.null(kernel$bound$regression)) length(kernel$bound$regression()$cases$omitted)
}

# Each column from the estimate that `sources` names, with the diagnostics of the worst.
joinColumns <- function(estimates, sources) {
  sizes <- vapply(estimates, function(one) c(one$ESS, 0)[1], 0)
  joined <- estimates[[order(!vapply(estimates, `[[`, NA, "isShort"), sizes)[1]]]
  for (j in seq_along(joined$ghat)) {
    own <- estimates[[sources[j]]]
    for (part in c("ghat", "NSE", "sd", "chosen")) joined[[part]][j] <- own[[part]][j]
    joined$quantiles[, j] <- own$quantiles[, j]
  }
  joined
}

estimateOnPool <- function(pool, kernel, design) {
  summarise <- function(spec) summarise_pool(engineOptions(), spec, pool, design$probs)
  found <- runKernel(kernel$specFor(pool$points), summarise)
  if (is.null(found)) {
    return(newEstimate("No draw of its reference lies in its support.", isShort = TRUE))
  }
  shortfall <- c(
    if (length(found$uncovered)) {
      paste0("About ", formatNumber(100 * found$uncovered, 2), "% of its mass lies beyond its reference's draws.")
    },
    if (isUnreliable(found$diagnosis)) describeVerdict(found$diagnosis),
    if (found$ESS < design$minESS) paste0("Its ESS of ", formatCount(found$ESS), " is below `minESS`.")
  )
  caution <- c(
    if (!all(is.finite(found$ghat))) "`G` is not finite at a draw that has weight.",
    if (length(pool$cautions[[found$lender]])) paste("Its reference is in doubt.", pool$cautions[[found$lender]])
  )
  lender <- pool$numbers[found$lender]
  newEstimate(
    flag = c(caution, shortfall)[1], isShort = length(shortfall) > 0,
    ghat = stats::setNames(found$ghat, colnames(pool$values)), NSE = found$NSE, sd = found$sd,
    quantiles = matrix(found$quantiles, length(design$probs)), chosen = rep(lender, length(found$ghat)),
    reference = lender, ESS = found$ESS, paretoK = found$diagnosis$paretoK, logEvidence = found$logEvidence,
    se = found$se
  )
}

# A data set as its own only reference.
estimateAlone <- function(design, kernel, dataset, number) {
  pool <- singlePool(makeReference(design, kernel, dataset, number), design)
  estimateDataset(design, kernel, dataset, number, list(pool))
}

asEstimate <- function(value) {
  if (hasFailed(value)) newEstimate(paste("It failed:", conditionMessage(value)), isShort = NA) else value
}

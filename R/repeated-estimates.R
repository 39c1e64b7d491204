# The estimates of repeatedIS(): each data set's kernel on the pools, wherever the future plan runs it.

# Runs `action` on one data set's kernel. The result gains the cost, and holds any `error` as a value.
metered <- function(study, dataset, number, action, ...) {
  findings <- findingsCollector()
  result <- tryCatch(error = function(e) if (isTimeLimit(e)) stop(e) else list(error = e), {
    evaluate <- bindKernel(study$KERNEL, c(list(dataset), study$extras))
    if (!identical(attr(evaluate, "parameters"), study$carried)) {
      stopArgument(
        "datasets", "must share their parameters, but this one has ", formatNames(attr(evaluate, "parameters")),
        ". Pass a complete data set as `data` to glmKernel()."
      )
    }
    at <- function(points, logProposal = NULL) {
      kernelValues(kernelSpec(evaluate, colnames(points), report = findings$add), points, logProposal)
    }
    action(study, list(evaluate = evaluate, at = at, report = findings$add), dataset, number, ...)
  })
  if (!is.null(result$ghat) && is.null(result$flag)) result$flag <- unname(doubtsOf(findings$total())[1])
  c(result, list(findings = findings$total()))
}

# `action` for each of these data sets, on the future plan. Each has its own random stream.
mapDatasets <- function(study, datasets, numbers, action, ..., progress = NULL) {
  if (length(numbers) == 0) {
    return(list())
  }
  streams <- newStreams(length(numbers))
  workers <- min(workerCount(), length(numbers))
  needs <- if (workers > 1) findGlobals(c(study[c("KERNEL", "G", "sampler")], study$extras))
  taskOf <- function(i) {
    list(
      study = study, action = action, more = list(...), numbers = numbers[i], datasets = datasets[numbers[i]],
      streams = streams[i]
    )
  }
  # Every trip carries the pools, so there are only as many as progress needs.
  trips <- if (workers == 1) 100 else min(10, ceiling(length(numbers) / (100 * workers)))
  results <- vector("list", length(numbers))
  for (part in cutEvenly(seq_along(numbers), trips)) {
    tasks <- lapply(cutEvenly(part, workers), taskOf)
    done <- if (workers == 1) {
      lapply(tasks, runDatasets)
    } else {
      collectFutures(lapply(tasks, startFuture, work = runDatasets, needs))
    }
    results[part] <- unlist(done, recursive = FALSE)
    if (!is.null(progress)) progress(max(part) / length(numbers))
  }
  results
}

runDatasets <- function(task) {
  lapply(seq_along(task$numbers), function(i) {
    arguments <- c(list(task$study, task$datasets[[i]], task$numbers[i], task$action), task$more)
    withStream(task$streams[[i]], function() do.call(metered, arguments, quote = TRUE))$value
  })
}

estimateDataset <- function(study, kernel, dataset, number, stock) {
  criteria <- if (!is.null(stock$jury)) {
    logKernel <- kernel$at(stock$jury$draws, stock$jury$logIntensity)
    scores <- .Call(wrap__judge_references, engineOptions(), stock$jury, logKernel)
    matrix(unwrap(scores), length(stock$pools), byrow = TRUE)
  }
  columns <- ncol(stock$pools[[1]]$values)
  chosen <- rep_len(if (is.null(criteria)) 1 else apply(criteria, 2, function(x) order(x)[1]), columns)
  used <- unique(chosen)
  summaries <- lapply(stock$pools[used], summariseOn, kernel, study)
  if (any(vapply(summaries, is.null, NA))) {
    return(list(isShort = TRUE, flag = "No draw of its reference lies in its support.", criteria = criteria))
  }
  result <- summaries[[order(-vapply(summaries, `[[`, NA, "isShort"), vapply(summaries, `[[`, 0, "ESS"))[1]]]
  for (j in seq_len(columns)) {
    own <- summaries[[match(chosen[j], used)]]
    for (part in c("ghat", "NSE", "sd", "chosen")) result[[part]][j] <- own[[part]][j]
    result$quantiles[, j] <- own$quantiles[, j]
  }
  c(result, list(criteria = criteria))
}

# NULL if no draw of the pool has weight.
summariseOn <- function(pool, kernel, study) {
  logKernel <- kernel$at(pool$draws, c(pool$logIntensity, pool$probeIntensity))
  found <- .Call(wrap__summarise_pool, engineOptions(), pool, logKernel, study$probs)
  if (identical(found$kind, "noWeight")) {
    return(NULL)
  }
  found <- unwrap(found)
  shortfall <- c(
    # Missed mass moves a mean by up to a few sd times its share.
    if (found$uncovered > 0.3 / sqrt(found$ESS)) {
      paste0("About ", formatNumber(100 * found$uncovered, 2), "% of its mass lies beyond its reference's draws.")
    },
    if (isUnreliable(found$diagnosis)) describeVerdict(found$diagnosis),
    if (found$ESS < study$minESS) paste0("Its ESS of ", formatCount(found$ESS), " is below `minESS`.")
  )
  doubt <- c(
    if (!all(is.finite(found$ghat))) "`G` is not finite at a draw that has weight.",
    if (length(pool$doubts[[found$lender]])) paste("Its reference is in doubt.", pool$doubts[[found$lender]])
  )
  list(
    ghat = stats::setNames(found$ghat, colnames(pool$values)), NSE = found$NSE, sd = found$sd,
    quantiles = matrix(found$quantiles, length(study$probs)),
    chosen = rep(pool$numbers[found$lender], length(found$ghat)),
    reference = pool$numbers[found$lender], ESS = found$ESS, paretoK = found$diagnosis$paretoK,
    logEvidence = found$logEvidence, se = sqrt(found$se^2 + pool$constantError^2), isShort = length(shortfall) > 0,
    flag = c(doubt, shortfall)[1]
  )
}

# A data set as its own only reference.
estimateAlone <- function(study, kernel, dataset, number) {
  pool <- singlePool(makeReference(study, kernel, dataset, number), study)
  estimateDataset(study, kernel, dataset, number, list(pools = list(pool)))
}

# The estimates of repeatedIS(): pools of reference draws, and one data set's use of them.

# Runs `action` on one data set's kernel. The result gains the cost, and holds any `error` as a value.
metered <- function(study, dataset, number, action, ...) {
  evaluations <- 0
  missingValues <- NULL
  onMissing <- function(tally) missingValues <<- addMissing(missingValues, tally[c("count", "point")])
  result <- tryCatch(error = function(e) list(error = e), {
    evaluate <- bindKernel(study$KERNEL, c(list(dataset), study$extras))
    KERNEL <- function(theta, log = TRUE) {
      evaluations <<- evaluations + nrow(theta)
      evaluate(theta)
    }
    at <- function(points) {
      unwrap(.Call(wrap__evaluate_kernel, engineOptions(), kernelSpec(KERNEL, colnames(points), list(), onMissing), points))
    }
    kernel <- list(KERNEL = structure(KERNEL, parameters = attr(evaluate, "parameters")), at = at, onMissing = onMissing)
    action(study, kernel, dataset, number, ...)
  })
  c(result, list(evaluations = evaluations, missing = missingValues))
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
    list(study = study, action = action, more = list(...), numbers = numbers[i], datasets = datasets[numbers[i]], streams = streams[i])
  }
  # Every trip carries the pools, so there are only as many as progress needs.
  trips <- if (workers == 1) 100 else min(10, ceiling(length(numbers) / (100 * workers)))
  results <- vector("list", length(numbers))
  for (part in cutEvenly(seq_along(numbers), trips)) {
    tasks <- lapply(cutEvenly(part, workers), taskOf)
    done <- if (workers == 1) lapply(tasks, runDatasets) else collectFutures(lapply(tasks, startFuture, work = runDatasets, needs))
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

# What data sets draw on: the `pools`, and for the modulated strategy the `jury` that picks one.
makeStock <- function(study, references) {
  if (study$strategy == "pooled") {
    return(list(pools = list(jointPool(study, references))))
  }
  pools <- lapply(references, singlePool, study = study)
  list(pools = pools, jury = if (study$strategy == "modulated") makeJury(study, pools))
}

newPool <- function(study, references, draws, probes, parts) {
  evaluate <- bindFunction(study$G)
  # A probe may lie outside the support, where G need not be defined.
  values <- rbind(evaluate(draws), if (length(parts$counts) > 1) suppressWarnings(evaluate(probes)))
  c(parts, list(
    draws = rbind(draws, probes), values = values, orders = matrix(apply(values, 2, order), nrow(values)),
    numbers = vapply(references, `[[`, 0, "number"), doubts = lapply(references, `[[`, "doubt")
  ))
}

jointPool <- function(study, references) {
  stack <- function(part) do.call(rbind, lapply(references, `[[`, part))
  sizes <- function(part) vapply(references, function(reference) nrow(reference[[part]]), 0)
  points <- rbind(stack("draws"), stack("probes"))
  probeMits <- lapply(references, `[[`, "probeMit")
  probeMit <- replace(probeMits[[1]], c("p", "mu", "Sigma", "df"), list(
    c(outer(probeMits[[1]]$p, sizes("probes"))), do.call(rbind, lapply(probeMits, `[[`, "mu")),
    do.call(rbind, lapply(probeMits, `[[`, "Sigma")), rep(probeMits[[1]]$df, length(references))
  ))
  checkMemory(2 * nrow(points) * length(references), "M")
  columns <- lapply(references, function(reference) {
    metered(study, reference$dataset, reference$number, function(study, kernel, ...) list(values = kernel$at(points)))
  })
  for (column in columns) if (!is.null(column$error)) stop(column$error)
  logKernels <- cbind(vapply(columns, `[[`, numeric(nrow(points)), "values"), dMit(points, probeMit))
  counts <- c(sizes("draws"), sizes("probes"))
  linkage <- unwrap(.Call(wrap__link_references, engineOptions(), logKernels, counts))
  parts <- list(
    counts = counts, chainAtProbes = numeric(), probeIntensity = numeric(), constantError = 0,
    costs = lapply(columns, `[`, c("evaluations", "missing"))
  )
  newPool(study, references, stack("draws"), stack("probes"), c(linkage, parts))
}

singlePool <- function(reference, study) {
  counts <- as.double(c(nrow(reference$draws), nrow(reference$probes)))
  chain <- seq_len(counts[1])
  logProbe <- dMit(rbind(reference$draws, reference$probes), reference$probeMit)
  evidence <- reference$evidence
  if (is.null(evidence)) {
    linkage <- unwrap(.Call(wrap__link_references, engineOptions(), cbind(reference$own, logProbe), counts))
    evidence <- list(estimate = linkage$logConstants, se = linkage$errors)
  }
  logIntensity <- reference$own - evidence$estimate + log(counts[1])
  newPool(study, list(reference), reference$draws, reference$probes, list(
    counts = counts[1], logIntensity = logIntensity[chain], chainAtProbes = logIntensity[-chain],
    probeIntensity = logProbe[-chain] + log(counts[2]), constantError = evidence$se,
    leverage = matrix(0, 0, 0), shares = matrix(0, 0, 0), stride = 1
  ))
}

makeJury <- function(study, pools) {
  rows <- lapply(pools, function(pool) {
    wanted <- if (is.null(study$subsample)) max(500, pool$counts / (length(pools) + 1)) else study$subsample
    unique(round(seq(1, pool$counts, length.out = min(wanted, pool$counts))))
  })
  stack <- function(part) do.call(rbind, Map(function(pool, i) as.matrix(pool[[part]])[i, , drop = FALSE], pools, rows))
  list(
    criterion = study$criterion, counts = as.double(lengths(rows)), draws = stack("draws"), values = stack("values"),
    logIntensity = c(stack("logIntensity"))
  )
}

estimateDataset <- function(study, kernel, dataset, number, stock) {
  criteria <- if (!is.null(stock$jury)) {
    scores <- .Call(wrap__judge_references, engineOptions(), stock$jury, kernel$at(stock$jury$draws))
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
  found <- .Call(wrap__summarise_pool, engineOptions(), pool, kernel$at(pool$draws), study$probs)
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
    quantiles = matrix(found$quantiles, length(study$probs)), chosen = rep(pool$numbers[found$lender], length(found$ghat)),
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

# The pools of reference draws that repeatedIS() reweights.

# A subsample has at least so many draws of each reference by default.
smallestSubsample <- 500

partOf <- function(records, part) lapply(records, `[[`, part)

# Whether G takes the data set: as its second argument, which then has no default.
seesDataset <- function(G) {
  second <- formals(G)[2]
  isUsersFunction(G) && length(formals(G)) > 1 && names(second) != "..." && !isGiven(second) &&
    !"missing" %in% all.names(body(G))
}

integrandOf <- function(design, dataset) {
  bindFunction(design$G, if (seesDataset(design$G)) stats::setNames(list(dataset), names(formals(design$G))[2]))
}

# `linkage` has the fields that the engine gives.
poolOf <- function(design, references, linkage) {
  draws <- do.call(rbind, partOf(references, "draws"))
  pool <- do.call(newPool, c(linkage, list(
    numbers = unlist(partOf(references, "number")), cautions = partOf(references, "caution"),
    points = rbind(draws, do.call(rbind, partOf(references, "probes"))), draws = nrow(draws)
  )))
  if (seesDataset(design$G)) pool else withValues(pool, integrandOf(design))
}

withValues <- function(pool, evaluate) {
  isDraw <- seq_len(nrow(pool$points)) <= pool$draws
  # A probe may lie outside the support, where G need not be defined.
  atProbes <- if (length(pool$counts) > 1) suppressWarnings(evaluate(pool$points[!isDraw, , drop = FALSE]))
  values <- rbind(evaluate(pool$points[isDraw, , drop = FALSE]), atProbes)
  replace(pool, c("values", "orders"), list(values, matrix(apply(values, 2, order), nrow(values))))
}

singlePool <- function(reference, design) {
  poolOf(design, list(reference), unwrap(link_alone(engineOptions(), reference)))
}

# One pool of all references, less any whose kernel fails on the others' draws. NULL if none is left.
jointPool <- function(study, datasets, references) {
  runs <- c(partOf(references, "draws"), partOf(references, "probes"))
  counts <- vapply(runs, nrow, 0)
  points <- do.call(rbind, runs)
  checkMemory(2 * nrow(points) * length(references), "M")
  logProbe <- dMit(points, blendMits(partOf(references, "probeMit"), counts[-seq_along(references)]))
  owners <- rep(rep(seq_along(references), 2), counts)
  column <- function(design, kernel, dataset, number, m) {
    isForeign <- owners != m
    values <- replace(logProbe, !isForeign, references[[m]]$logKernel)
    if (any(isForeign)) values[isForeign] <- kernel$at(points[isForeign, , drop = FALSE], logProbe[isForeign])
    values
  }
  columns <- lapply(seq_along(references), function(m) onDataset(study, datasets, references[[m]]$number, column, m))
  failed <- vapply(columns, hasFailed, NA)
  if (any(failed)) {
    return(if (!all(failed)) jointPool(study, datasets, references[!failed]))
  }
  linkage <- link_references(engineOptions(), do.call(cbind, c(columns, list(logProbe))), counts)
  poolOf(study$design, references, unwrap(linkage))
}

subsampleOf <- function(design, pools) {
  rows <- lapply(pools, function(pool) {
    wanted <- c(design$subsample, max(smallestSubsample, pool$counts / (length(pools) + 1)))[1]
    unwrap(spaced_rows(pool$counts, floor(min(wanted, pool$counts))))
  })
  stack <- function(part) do.call(rbind, Map(function(x, i) as.matrix(x)[i, , drop = FALSE], partOf(pools, part), rows))
  values <- if (!seesDataset(design$G)) stack("values")
  newSubsample(design$criterion, as.double(lengths(rows)), stack("points"), values, c(stack("logIntensity")))
}

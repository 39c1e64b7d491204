# The pools of reference draws that repeatedIS() reweights.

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
  logProbe <- dMit(points, probeMit)
  valuesOf <- function(study, kernel, ...) list(values = kernel$at(points, logProbe))
  columns <- lapply(references, function(reference) metered(study, reference$dataset, reference$number, valuesOf))
  for (column in columns) if (!is.null(column$error)) stop(column$error)
  logKernels <- cbind(vapply(columns, `[[`, numeric(nrow(points)), "values"), logProbe)
  counts <- c(sizes("draws"), sizes("probes"))
  linkage <- unwrap(.Call(wrap__link_references, engineOptions(), logKernels, counts))
  parts <- list(
    counts = counts, chainAtProbes = numeric(), probeIntensity = numeric(), constantError = 0,
    costs = lapply(columns, `[`, "findings")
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

# The chains of the references of repeatedIS(), and their probes.

# A reference has a probe for so many of its draws, and so many at least.
drawsPerProbe <- 10
fewestProbes <- 1000

makeReference <- function(design, kernel, dataset, number, draws = NULL) {
  if (is.null(draws) && !is.null(design$sampler)) draws <- design$sampler(dataset)
  isOwn <- is.null(draws) && is.null(design$sampler)
  chain <- if (isOwn) sampleReference(design, kernel) else list(draws = readChain(draws, design, kernel))
  draws <- chain$draws
  # Any failure of G is then this data set's alone.
  integrandOf(design, dataset)(draws)
  bounds <- checkBounds(design$lower, design$upper, ncol(draws), "", colnames(draws))
  probeMit <- probeMixture(draws, withinOwnBounds(bounds, kernel$bound$bounds), number)
  probes <- rMit(max(fewestProbes, nrow(draws) %/% drawsPerProbe), probeMit)
  probes <- matrix(probes, ncol = ncol(draws), dimnames = dimnames(draws))
  points <- rbind(draws, probes)
  logProbe <- dMit(points, probeMit)
  logKernel <- kernel$at(points, logProbe)
  if (min(logKernel[seq_len(nrow(draws))]) == -Inf) {
    stopArgument("draws", "of data set ", number, " has points where `KERNEL` is -Inf. Check its columns.")
  }
  reference <- newReference(
    number, draws, probes, probeMit, logKernel, logProbe, chain$evidence, chain$caution, chain$mit, chain$isPlain,
    chain$relative
  )
  if (!isOwn && !unwrap(chain_follows_kernel(engineOptions(), reference))) {
    reference$caution <- paste(
      "The draws do not follow `KERNEL`. Check that they have its model, priors and columns, and that the chain mixed."
    )
  }
  reference
}

probeMixture <- function(draws, bounds, number) {
  if (!is.null(bounds[["constraints"]]) && anyNA(freePoints(draws, bounds)$points)) {
    stopArgument(
      "draws", "of data set ", number, " break the constraints of `KERNEL`. Pass them with all their digits."
    )
  }
  flat <- probe_mixture(engineOptions(), bounds, checkInside(draws, bounds, "draws"))
  if (identical(flat$kind, "singular")) {
    stopArgument("draws", "of data set ", number, " has a column that never moves or that the others determine.")
  }
  mitFromEngine(unwrap(flat), colnames(draws), bounds)
}

# The built-in sampler's `draws`, with their `evidence` and any `caution`.
sampleReference <- function(design, kernel) {
  start <- design$start
  if (!is.null(design$parameters)) {
    starts <- rbind(start, design$spareStarts, deparse.level = 0)
    colnames(starts) <- design$parameters
    start <- stats::setNames(starts[which.max(kernel$at(starts)), ], design$parameters)
  }
  run <- fitDataset(design, kernel, start, searchFully = TRUE)
  sample <- run$fit$sample
  list(
    draws = unwrap(chain_of_sample(engineOptions(), newSeed(), sample, dimnames(sample$draws))),
    evidence = logEvidence(sample), mit = run$fit$mit, isPlain = nrow(run$fit$modes) == 1 && is.null(run$fit$caution),
    caution = if (diagnose(sample)$ESS < 0.5 * design$N || length(cautionsOf(run$findings))) run$fit$caution,
    relative = relativeOf(run)
  )
}

# What a like data set needs to start from this fit, or NULL.
relativeOf <- function(run) {
  if (length(run$laplace) && is.null(run$fit$caution)) {
    list(
      relative = withoutDefence(run$fit$mit, defenceOf(run$fit)),
      laplace = mitFromEngine(run$laplace, colnames(run$fit$sample$draws), run$fit$mit)
    )
  }
}

# A `relative` is from relativeOf().
fitDataset <- function(design, kernel, start, searchFully, relative = NULL) {
  origin <- coldOrigin(start, design[c("lower", "upper")], kernel$bound)
  origin[c("searchFully", "relative")] <- list(searchFully, relative)
  budget <- checkBudget(design$N, NULL, length(origin$start), FALSE)
  run <- fitAutomatically(kernel$bound, origin, budget, mayHandOver = FALSE)
  kernel$findings$add(run$findings)
  if ("improper" %in% names(run$cautions)) abort("improper", run$fit$caution)
  run
}

# The user's draws as a matrix with the parameters' columns in order.
readChain <- function(x, design, kernel) {
  read <- readDraws(x, "draws")
  draws <- if (is.null(read$logWeights)) read$draws else as.matrix(do.call(weightedSample, read))
  wanted <- Find(Negate(is.null), list(design$parameters, names(design$start), kernel$bound$parameters))
  draws <- orderColumns(draws, wanted, mayDrop = TRUE)
  d <- max(length(wanted), length(design$start))
  if (d > 0 && ncol(draws) != d) {
    stopArgument(
      "draws", "has ", countOf(ncol(draws), "column"), " for ", countOf(d, "parameter"),
      ". Drop the others, or give `mu0` the names of those that count."
    )
  }
  if (nrow(draws) < 20 || !all(is.finite(draws))) stopArgument("draws", "must hold 20 rows or more, all finite.")
  repeats <- if (is.null(wanted)) colnames(draws)[duplicated(colnames(draws))]
  if (any(c(names(design$lower), names(design$upper)) %in% setdiff(repeats, ""))) {
    stopArgument("draws", "repeats the name of a bounded column. Give each column its own name.")
  }
  dimnames(draws) <- list(NULL, completeNames(if (length(wanted)) wanted else colnames(draws), ncol(draws)))
  draws
}

# The references of repeatedIS(): which data sets they are, and their draws.

isDraws <- function(x) {
  !is.list(x) || is.data.frame(x) || inherits(x, c("mcmc.list", "draws", "admitr_sample", "admitr_fit"))
}

# The `references` as numbers, and the `draws` of each, where the user gave them.
checkReferences <- function(references, draws, datasets) {
  if (!is.null(draws) && isDraws(draws)) draws <- list(draws)
  if (is.null(draws)) {
    return(if (is.null(references)) list() else list(references = referenceNumbers(references, datasets)))
  }
  numbers <- referenceNumbers(if (is.null(references)) ownersOf(draws, datasets) else references, datasets)
  if (length(draws) != length(numbers)) {
    stopArgument("draws", "must have one element for each of ", countOf(length(numbers), "reference"), ".")
  }
  owners <- names(datasets)[numbers]
  list(references = numbers, draws = if (length(owners) && setequal(names(draws), owners)) draws[owners] else draws)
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

# A matrix with a row per data set.
dataStatistics <- function(datasets, statistic) {
  rows <- lapply(datasets, function(dataset) {
    if (is.null(statistic)) numericMeans(plainNumbers(dataset)) else unlist(plainNumbers(statistic(dataset)))
  })
  size <- as.integer(names(which.max(table(lengths(rows)))))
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
  x <- statistics[known, , drop = FALSE]
  medoids <- if (length(known) <= 2000) {
    cluster::pam(x, M, pamonce = 3, keep.diss = FALSE, keep.data = FALSE)$id.med
  } else {
    cluster::clara(x, M, samples = 20, sampsize = min(200 + 2 * M, nrow(x)), pamLike = TRUE, keep.data = FALSE)$i.med
  }
  known[sort(medoids)]
}

# A reference: its `draws`, its `probes` with their mixture, and any `doubt` about it.
makeReference <- function(study, kernel, dataset, number, draws = NULL) {
  if (is.null(draws) && !is.null(study$sampler)) draws <- study$sampler(dataset)
  isOwn <- is.null(draws) && is.null(study$sampler)
  reference <- if (isOwn) sampleReference(study, kernel) else list(draws = readChain(draws, study, kernel))
  draws <- reference$draws
  bounds <- checkBounds(study$lower, study$upper, ncol(draws), parameters = colnames(draws))
  free <- freePoints(checkInside(draws, bounds, "draws"), bounds)$points
  centre <- colMeans(free)
  spread <- stats::cov(free)
  probeMit <- tryCatch(
    Mit(c(0.6, 0.4), rbind(centre, centre), list(spread, 4 * spread), c(6, 2), bounds$lower, bounds$upper),
    admitr_bad_argument = function(e) {
      stopArgument("draws", "of data set ", number, " has a column that never moves or that the others determine.")
    }
  )
  probes <- matrix(rMit(max(1000, nrow(draws) %/% 10), probeMit), ncol = ncol(draws), dimnames = dimnames(draws))
  points <- rbind(draws, probes)
  logProbe <- dMit(points, probeMit)
  own <- kernel$at(points, logProbe)
  if (min(own[seq_len(nrow(draws))]) == -Inf) {
    stopArgument("draws", "of data set ", number, " has points where `KERNEL` is -Inf. Check its columns.")
  }
  if (!isOwn) reference$doubt <- doubtAbout(draws, probes, (own - logProbe)[-seq_len(nrow(draws))], bounds)
  c(reference, list(number = number, dataset = dataset, probes = probes, probeMit = probeMit, own = own))
}

sampleReference <- function(study, kernel) {
  start <- study$start
  if (!is.null(study$parameters)) {
    starts <- rbind(start, study$spareStarts, deparse.level = 0)
    colnames(starts) <- study$parameters
    start <- stats::setNames(starts[which.max(kernel$at(starts)), ], study$parameters)
  }
  origin <- coldOrigin(start, study[c("lower", "upper")], kernel$evaluate)
  run <- fitAutomatically(kernel$evaluate, origin, checkBudget(study$N, NULL, length(start), FALSE), mayAnneal = FALSE)
  kernel$report(run$findings)
  if ("improper" %in% names(run$doubts)) abort("improper", run$fit$caution)
  sample <- run$fit$sample
  list(
    draws = unwrap(.Call(wrap__chain_of_sample, engineOptions(), newSeed(), sample, dimnames(sample$draws))),
    evidence = logEvidence(sample),
    doubt = if (diagnose(sample)$ESS < 0.5 * study$N || length(doubtsOf(run$findings))) run$fit$caution
  )
}

# The user's draws as a matrix with the parameters' columns in order.
readChain <- function(x, study, kernel) {
  read <- readDraws(x, "draws")
  draws <- if (is.null(read$logWeights)) read$draws else equallyWeighted(do.call(weightedSample, read), NULL)
  wanted <- Find(Negate(is.null), list(study$parameters, names(study$start), attr(kernel$evaluate, "parameters")))
  if (length(wanted) && all(wanted %in% colnames(draws))) draws <- draws[, wanted, drop = FALSE]
  d <- max(length(wanted), length(study$start))
  if (d > 0 && ncol(draws) != d) {
    stopArgument(
      "draws", "has ", countOf(ncol(draws), "column"), " for ", countOf(d, "parameter"),
      ". Drop the others, or give `mu0` the names of those that count."
    )
  }
  if (nrow(draws) < 20 || !all(is.finite(draws))) stopArgument("draws", "must hold 20 rows or more, all finite.")
  dimnames(draws) <- list(NULL, completeNames(if (length(wanted)) wanted else colnames(draws), ncol(draws)))
  draws
}

# The probes estimate the posterior without the chain, so they can expose draws of another model.
doubtAbout <- function(draws, probes, logWeights, bounds) {
  logWeights[is.na(logWeights) | logWeights == Inf] <- -Inf
  if (max(logWeights) == -Inf) {
    return(NULL)
  }
  chain <- freePoints(draws, bounds)$points
  centre <- apply(chain, 2, stats::median)
  spread <- pmax(apply(chain, 2, stats::IQR), 1e-300)
  # Bounded functions of location and of spread, whose errors are small even under heavy tails.
  features <- function(x) {
    z <- t((t(x) - centre) / spread)
    cbind(tanh(z), tanh(2 * z^2))
  }
  sample <- newSample(features(freePoints(probes, bounds)$points), logWeights)
  found <- estimate(sample)
  error <- sqrt(found$NSE^2 + 0.25 / diagnose(sample)$ESS)
  if (any(abs(found$ghat - colMeans(features(chain))) > 0.08 + 4 * error)) {
    "The draws do not follow `KERNEL`. Check that they have its model, priors and columns, and that the chain mixed."
  }
}

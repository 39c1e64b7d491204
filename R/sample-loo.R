# Leave-one-out cross-validation of any model, by Pareto smoothed importance sampling (Vehtari, Gelman and Gabry 2017).

# The log likelihoods that are smoothed at once: 16 MB.
looCells <- 2e6

looOfFit <- function(x, logLik = NULL, ..., cores = getOption("mc.cores", 1),
                     save_psis = FALSE, is_method = "psis") { # nolint: object_name_linter.
  sample <- checkSample(x)
  if (is.null(logLik) && is.null(attr(sample, "regression", exact = TRUE)$cases)) {
    stopArgument(
      "logLik", "is missing. Give a function of one draw that returns the log likelihood of each observation."
    )
  }
  if (is.null(logLik)) {
    checkUnused(...)
    return(looOfRegression(x, cores = cores, save_psis = save_psis, is_method = is_method))
  }
  if (!identical(is_method, "psis")) stopArgument("is_method", 'must be "psis" with a `logLik`. Leave it out.')
  sample <- thinnedSample(warnedSample(x), mostLooDraws)
  bound <- drawFunction(checkFunction(logLik, "logLik", parent.frame()), sample, list(...), "logLik")
  found <- evaluateDraws(bound, sample)
  if (ncol(found$values) == 1) stopArgument("logLik", "must return a number for each observation, and not their sum.")
  values <- checkDrawValues(
    found$values, sample, "logLik", is.finite, "Each observation must be possible at each draw."
  )
  observations <- seq_len(ncol(values))
  count <- if (checkFlag(save_psis, "save_psis")) 1 else ceiling(length(values) / looCells)
  parts <- lapply(
    cutEvenly(observations, count), function(own) looOfColumns(values[, own, drop = FALSE], sample, cores)
  )
  newLoo(parts, dim(values), if (save_psis) parts[[1]]$smoothed)
}

# Evenly spaced draws with weight, worth about `size` independent ones.
thinnedSample <- function(sample, size) {
  rows <- which(sample$logWeights > -Inf)
  count <- min(length(rows), ceiling(size * length(rows) / diagnose(sample)$ESS))
  rows <- rows[floor((seq_len(count) - 1) * length(rows) / count) + 1]
  thinned <- newSample(
    sample$draws[rows, , drop = FALSE], sample$logWeights[rows], checkGroups(sample$groups[rows], count)
  )
  structure(thinned, shapes = attr(sample, "shapes", exact = TRUE))
}

looOfColumns <- function(logLik, sample, cores) {
  tops <- apply(logLik, 2, max)
  likelihoods <- exp(sweep(logLik, 2, tops))
  fitted <- estimate(replace(sample, "draws", list(likelihoods)))
  # What the groups add to an error, beyond what the weights do.
  independent <- estimate(newSample(likelihoods, sample$logWeights))
  efficiency <- pmin(1, (independent$NSE / fitted$NSE)^2, na.rm = TRUE)
  smoothed <- suppressWarnings(loo::psis(sample$logWeights - logLik, r_eff = efficiency, cores = cores))
  logWeights <- stats::weights(smoothed, log = TRUE, normalize = TRUE)
  elpd <- apply(logWeights + logLik, 2, function(x) max(x) + log(sum(exp(x - max(x)))))
  errors <- exp(sweep(logWeights + logLik, 2, elpd)) - exp(logWeights)
  if (!is.null(sample$groups)) {
    errors <- rowsum(errors, sample$groups) * sqrt(max(sample$groups) / (max(sample$groups) - 1))
  }
  pointwise <- cbind(
    elpd_loo = elpd, mcse_elpd_loo = sqrt(colSums(errors^2)), p_loo = tops + log(fitted$ghat) - elpd, looic = -2 * elpd,
    influence_pareto_k = loo::pareto_k_values(smoothed)
  )
  list(pointwise = pointwise, n_eff = loo::psis_n_eff_values(smoothed), r_eff = efficiency, smoothed = smoothed)
}

# A result of the loo package.
newLoo <- function(parts, dims, smoothed) {
  pointwise <- `rownames<-`(do.call(rbind, partOf(parts, "pointwise")), NULL)
  summed <- pointwise[, c("elpd_loo", "p_loo", "looic")]
  estimates <- cbind(Estimate = colSums(summed), SE = sqrt(nrow(summed) * apply(summed, 2, stats::var)))
  k <- pointwise[, "influence_pareto_k"]
  if (any(k > 0.7)) {
    warn(
      "unreliable_weights", "The Pareto k of ", countOf(sum(k > 0.7), "observation"),
      " is above 0.7, the first being number ",
      which(k > 0.7)[1], ". Fit the model without each of those. See loo::pareto_k_table()."
    )
  }
  diagnostics <- list(
    pareto_k = k, n_eff = unname(unlist(partOf(parts, "n_eff"))), r_eff = unname(unlist(partOf(parts, "r_eff")))
  )
  totals <- stats::setNames(as.list(estimates), c(rownames(estimates), paste0("se_", rownames(estimates))))
  result <- c(
    list(estimates = estimates, pointwise = pointwise, diagnostics = diagnostics, psis_object = smoothed), totals
  )
  structure(result, dims = dims, class = c("psis_loo", "importance_sampling_loo", "loo"))
}

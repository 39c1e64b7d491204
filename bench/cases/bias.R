# The mean error of annealIS()'s log evidence over seeds, in its mean standard error. Runs that warn count too.

cases <- list(skewed50 = list(skewedModel(50, 4), 200), groups100 = list(groupsModel(100, 2), 200),
              groups500 = list(groupsModel(500, 3), 50))
for (name in names(cases)) {
  model <- cases[[name]][[1]]
  runs <- vapply(seq_len(cases[[name]][[2]]), function(seed) {
    set.seed(seed)
    fit <- suppressWarnings(annealIS(model$KERNEL, model$mu0))
    c(unlist(logEvidence(fit)) - c(model$logZ, 0), warned = !is.null(fit$caution))
  }, numeric(3))
  errors <- runs["estimate", ] / mean(runs["se", ])
  noise <- sd(errors) / sqrt(length(errors))
  result <- sprintf("%.2f (standard error %.2f); %d warned", mean(errors), noise, sum(runs["warned", ]))
  # Fifty seeds cannot resolve 0.2, so there the limit is three of their standard errors.
  limit <- if (length(errors) >= 200) 0.2 else 3 * noise
  work <- paste0("Bias of log Z: `annealIS()` on ", name, ", ", length(errors), " seeds")
  record(work, "", "", "", result, paste("within", signif(limit, 2)), "0", abs(mean(errors)) <= limit)
}

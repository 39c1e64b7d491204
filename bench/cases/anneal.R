# annealIS() against CmdStan and nutpie, on a centred hierarchical model. Each side has two cores.

source("bench/latent/peers.R", local = TRUE)

# The ESS is a parameter's posterior variance over that of its estimate between runs. Each is known only
# to 20%, so the smallest of hundreds errs low.
oursOn <- function(model, runs = 50) {
  fits <- replicate(runs, simplify = FALSE, {
    fit <- NULL
    seconds <- secondsOf(function() fit <<- annealIS(asKernel(model$f), model$mu0)) # nolint: object_usage_linter.
    c(summary(fit)[c("mean", "sd")], seconds = seconds, warned = !is.null(fit$caution))
  })
  work <- sprintf("`annealIS()`, %d parameters: runs of %d that warn", length(model$mu0), runs)
  recordCeiling(work, sum(sapply(fits, `[[`, "warned")), 0) # nolint: object_usage_linter.
  shares <- apply(sapply(fits, `[[`, "mean"), 1, var) / rowMeans(sapply(fits, `[[`, "sd"))^2
  c(seconds = mean(sapply(fits, `[[`, "seconds")), ESS = 1 / max(shares))
}

models <- list(groups100 = groupsModel(100, 2), groups500 = groupsModel(500, 3))
ours <- lapply(models, oursOn)
for (name in if (length(chainPeers)) names(models)) {
  data <- with(models[[name]], list(J = length(y), y = y, s = s))
  recordAgainstChains(paste0("`annealIS()`, ", name), ours[[name]], "means", data, c(2, 30), c(10, 100))
}
growth <- oursOn(groupsModel(1000, 4), runs = 10)[["seconds"]] / ours$groups100[["seconds"]]
recordCeiling("`annealIS()`, time from 100 to 1,000 parameters", growth, 30, "x")

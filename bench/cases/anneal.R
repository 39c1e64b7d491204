# annealIS() against rstan's four default chains, on a centred hierarchical model. Each side has two cores.

# The ESS is a parameter's posterior variance over that of its estimate between runs. Each is known only
# to 20%, so the smallest of hundreds errs low.
oursOn <- function(model, runs = 50) {
  fits <- replicate(runs, simplify = FALSE, {
    fit <- NULL
    seconds <- secondsOf(function() fit <<- annealIS(asKernel(model$f), model$mu0)) # nolint: object_usage_linter.
    stopifnot(is.null(fit$caution))
    c(summary(fit)[c("mean", "sd")], seconds = seconds)
  })
  shares <- apply(sapply(fits, `[[`, "mean"), 1, var) / rowMeans(sapply(fits, `[[`, "sd"))^2
  c(seconds = mean(sapply(fits, `[[`, "seconds")), ESS = 1 / max(shares))
}

# The ESS is the smallest that rstan reports.
stanOn <- function(model, compiled, runs = 3) {
  rowMeans(replicate(runs, {
    fit <- NULL
    data <- list(J = length(model$y), y = model$y, s = model$s)
    run <- function() fit <<- suppressWarnings(rstan::sampling(compiled, data, cores = 2, refresh = 0))
    seconds <- secondsOf(run) # nolint: object_usage_linter.
    sizes <- rstan::summary(fit, c("mu", "logTau", "theta"))$summary[, "n_eff"]
    c(seconds = seconds, ESS = min(sizes))
  }))
}

models <- list(groups100 = groupsModel(100, 2), groups500 = groupsModel(500, 3))
ours <- lapply(models, oursOn)
if (hasPeer("rstan")) {
  compiled <- NULL
  compiling <- secondsOf(function() compiled <<- rstan::stan_model("bench/groups.stan", boost_lib = "/usr/include"))
  for (name in names(models)) {
    sides <- cbind(ours = ours[[name]], theirs = stanOn(models[[name]], compiled))
    work <- paste0("`annealIS()`, ", name)
    perThousand <- 1000 * sides["seconds", ] / sides["ESS", ]
    recordRatio(paste0(work, ", per 1,000 effective draws"), "rstan's `sampling()` alone", perThousand, 2, 10)
    # Neither side is credited with less than one default run.
    whole <- pmax(perThousand, sides["seconds", ]) + c(0, compiling)
    recordRatio(paste0(work, ", text to 1,000 effective draws"), "rstan, with its compilation", whole, 30, 100)
  }
}
growth <- oursOn(groupsModel(1000, 4), runs = 10)[["seconds"]] / ours$groups100[["seconds"]]
recordCeiling("`annealIS()`, time from 100 to 1,000 parameters", growth, 30, "x")

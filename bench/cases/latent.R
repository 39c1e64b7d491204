# autoMit() on hierarchical and state-space models as they are written, against four default chains of CmdStan and of
# nutpie. Each side has two cores. Our ESS is that of the worst parameter of all, and a peer's that of the worst
# hyperparameter.

source("bench/latent/models.R", local = TRUE)
source("bench/latent/peers.R", local = TRUE)
models <- list(
  funnel200 = meansCase(198, 0.15, 4), means20000 = meansCase(19998, 1, 5), volatility1003 = volatilityCase(1000),
  bacteria55 = bacteriaCase(), growth60 = growthCase(), crossed244 = crossedCase()
)

oursOn <- function(model) {
  runs <- replicate(5, {
    fit <- NULL
    seconds <- secondsOf(function() fit <<- autoMit(asKernel(model$f), model$mu0)) # nolint: object_usage_linter.
    stopifnot(is.null(fit$caution))
    c(seconds = seconds, ESS = min(estimateIS(fit)$RNE) * diagnoseIS(fit)$N)
  })
  apply(runs, 1, median)
}

if (length(chainPeers)) {
  middle <- median(vapply(names(models), FUN.VALUE = 0, function(name) {
    model <- models[[name]]
    recordAgainstChains(name, oursOn(model), model$peer, model$data, c(3, NA), c(20, NA))
  }))
  result <- paste0(signif(middle, 3), "x")
  record("The median of those, sampling alone", "the better peer", "", "", result, "20x", "300x", middle >= 20)
}

# Both sizes make the same number of draws.
growths <- list(
  `200 to 2,000 groups` = c("meansCase(198, 1, 5)", "meansCase(1998, 1, 5)"),
  `2,000 to 20,000 groups` = c("meansCase(1998, 1, 5)", "meansCase(19998, 1, 5)"),
  `180 to 1,800 time steps` = c("volatilityCase(180)", "volatilityCase(1800)")
)
for (name in names(growths)) {
  cases <- lapply(growths[[name]], function(code) eval(str2lang(code)))
  runs <- lapply(cases, function(model) function() autoMit(asKernel(model$f), model$mu0, N = 2500))
  seconds <- race(small = runs[[1]], large = runs[[2]], rounds = 5)
  recordCeiling(paste0("`autoMit()`, ", name, ": time"), seconds[["large"]] / seconds[["small"]], 12, "x")
  code <- "source('bench/latent/models.R'); m <- %s; autoMit(asKernel(m$f), m$mu0, N = 2500)"
  peaks <- vapply(sprintf(code, growths[[name]]), peakMegabytes, 0) - peakMegabytes("NULL")
  recordCeiling(paste0("`autoMit()`, ", name, ": peak memory"), peaks[2] / peaks[1], 12, "x")
}

# Runs the study of vignette("repeated") at the paper's size, and writes its results to inst/gajda.

library(admitr)
options(admitr.threads = 1, matprod = "blas")
source("inst/gajda/study.R")
seeds <- 1:3
cases <- alist(
  rate1 = runCase(rateCase(1)), rate20 = runCase(rateCase(20)), regression = runCase(regressionCase()),
  eighth = runCase(regressionCase(20, 1 / 8)), quarter = runCase(regressionCase(20, 1 / 4)),
  half = runCase(regressionCase(20, 1 / 2), withMedoids = TRUE),
  halfShared = runCase(regressionCase(20, 1 / 2, isShared = TRUE), withMedoids = TRUE),
  large = runCase(regressionCase(1000, 1 / 2), N = 2000),
  largeShared = runCase(regressionCase(1000, 1 / 2, isShared = TRUE), N = 2000)
)
runs <- expand.grid(case = names(cases), seed = seeds, stringsAsFactors = FALSE)
results <- parallel::mclapply(split(runs, seq_len(nrow(runs))), mc.preschedule = FALSE, function(run) {
  set.seed(run$seed)
  seconds <- system.time(rows <- eval(cases[[run$case]]))[["elapsed"]]
  message(run$case, ", seed ", run$seed, ": ", round(seconds), " s")
  rows[c("MSE", "largest", "ESS")] <- signif(rows[c("MSE", "largest", "ESS")], 3)
  data.frame(run, rows, row.names = NULL)
})
write.csv(do.call(rbind, results), "inst/gajda/errors.csv", quote = FALSE, row.names = FALSE, na = "")

set.seed(1)
variances <- c(`Model 2` = 0, `Model 3` = 1 / 2)
times <- sapply(variances, function(variance) timeCase(regressionCase(1000, variance, slopes = rep(0.05, 10))))
write.csv(signif(t(times), 2), "inst/gajda/times.csv", quote = FALSE)

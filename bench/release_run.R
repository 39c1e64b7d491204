# Prints the seconds from a model's function to its summary, with the admitr of the library that the argument names.

library(admitr, lib.loc = commandArgs(trailingOnly = TRUE))
options(admitr.threads = 2, admitr.progress = FALSE)
source("bench/harness.R")
for (helper in c("targets", "models", "posteriors", "scores")) source(paste0("tests/testthat/helper-", helper, ".R"))

models <- Filter(function(model) length(model$mu0) <= 25, c(targets, posteriors()))
fits <- lapply(models, function(model) function() summary(fitTarget(model)))
set.seed(1)
X <- cbind(1, matrix(rnorm(4e5), 1e5))
y <- c(X %*% 1:5) + rnorm(1e5)
regression <- function(p) sum(dnorm(y, X %*% p[1:5], exp(p[6]), log = TRUE), dnorm(p, 0, 10, log = TRUE))
fits$long <- function() summary(autoMit(asKernel(regression), numeric(6)))

secondsOver <- function(fit, seeds, reusesPrograms) {
  report$reusesPrograms <- reusesPrograms
  median(vapply(seeds, function(seed) withr::with_seed(seed, secondsOf(fit)), 0)) # nolint: object_usage_linter.
}
invisible(fits[[1]]())
seconds <- sapply(names(fits), function(name) {
  if (name == "long") {
    return(c(anew = secondsOver(fits$long, 1, FALSE), again = NA))
  }
  c(anew = secondsOver(fits[[name]], 1:3, FALSE), again = secondsOver(fits[[name]], 1:3, TRUE))
})
write.csv(data.frame(model = names(fits), t(seconds)), row.names = FALSE)

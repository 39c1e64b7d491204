# Saves one result of each class as this release makes it. Later releases must still read the file.

library(admitr)
file <- paste0("tests/testthat/fixtures/results-", packageVersion("admitr"), ".rds")
if (file.exists(file)) stop(file, " belongs to a release, and must not change.")
set.seed(1)
KERNEL <- function(x, log = TRUE) -0.5 * rowSums(x^2)
mit <- Mit(c(1, 1), rbind(c(a = -0.5, b = 0), c(0.5, 0)), diag(2), df = 5)
counts <- lapply(c(a = 1, b = 2, c = 3), function(i) list(y = rpois(10, 3)))
results <- list(
  mit = mit, AdMit = AdMit(KERNEL, c(0, 0), control = list(Ns = 1000)), sample = sampleIS(200, KERNEL, mit),
  fitMit = fitMit(faithful, 2), mixturePmc = pmc(KERNEL, mit, N = 200, iterations = 2),
  walkPmc = pmc(KERNEL, mit, N = 200, iterations = 2, scheme = walkScheme(c(2, 1))),
  modes = gridModes(KERNEL, -3, 3, n = 9), auto = autoMit(KERNEL, c(0, 0), N = 200),
  repeated = repeatedIS(glmKernel(y ~ 1, poisson), counts, 0, N = 1000), scheme = mixtureScheme(defensive = 0.1),
  glmKernel = glmKernel(dist ~ speed, gaussian, cars), lateGlmKernel = glmKernel(dist ~ speed, gaussian),
  asKernel = asKernel(function(x) -sum(x^2) / 2), parallelKernel = parallelKernel(KERNEL),
  compileKernel = compileKernel(KERNEL, c(0, 0)), anneal = annealIS(KERNEL, c(0, 0), N = 256),
  shapedKernel = asKernel(function(a, b) -sum(a^2, b^2) / 2, parameters = list(a = 0, b = numeric(2))),
  regression = autoMit(glmKernel(dist ~ speed, gaussian, cars, weights = 1 / speed), N = 200)
)
results$autoAnneal <- autoMit(KERNEL, numeric(51), N = 128)
hierarchy <- function(p) sum(dnorm(p[-1], 0, exp(p[1]), log = TRUE), dnorm(p[-1], 1, log = TRUE)) - p[1]^2
results$transport <- autoMit(asKernel(hierarchy), numeric(30), N = 200)
blocks <- list(w = constrained(c(a = 0.5, b = 0.5), "simplex"), S = constrained(diag(2), "covariance"))
results$constrainedKernel <- asKernel(function(w, S) sum(log(w)) - sum(diag(S)) / 2, parameters = blocks)
results$constrained <- autoMit(results$constrainedKernel, N = 200)
results$derived <- derive(results$constrained, function(w) list(odds = log(w[1] / w[2])))
results$reweighted <- reweight(results$constrained, function(w) log(w[1]))
results$budgeted <- suppressWarnings(autoMit(KERNEL, c(0, 0), maxEvaluations = 600))
results$integralKernel <- compileKernel(asKernel(function(p) log(integrate(dnorm, -1, 1, mean = p)$value)), 0)
results$foreignKernel <- compileKernel(asKernel(function(p) -qgamma(0.5, exp(p))), 0)
stoppedAt <- function(limit) {
  rows <- 0
  failing <- function(x, log = TRUE) {
    rows <<- rows + nrow(x)
    if (rows > limit) stop(errorCondition("Stopped.", class = "outage"))
    KERNEL(x)
  }
  try(autoMit(failing, c(1, 1), N = 2000, maxEvaluations = 5000), silent = TRUE)
  lastFit()
}
results[c("unfinished", "stopped")] <- lapply(c(20, 4000), stoppedAt)
results$comparison <- compareEvidence(results[c("auto", "anneal")])
fits <- c(
  "sample", "mixturePmc", "walkPmc", "auto", "repeated", "anneal", "autoAnneal", "regression", "transport",
  "constrained", "derived", "reweighted", "budgeted", "stopped"
)
means <- lapply(results[fits], function(x) summary(x)$mean)
saveRDS(list(results = results, means = means), file, compress = "xz")

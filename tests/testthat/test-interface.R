# What each release has offered. Later ones may add arguments and fields, but never change these.

signatures <- list(
  AdMit = function(KERNEL, mu0, Sigma0 = NULL, control = list(), ...) {},
  AdMitIS = function(N = 1e+05, KERNEL, G = function(theta) theta, mit = list(), ...) {},
  AdMitMH = function(N = 1e+05, KERNEL, mit = list(), ...) {},
  asKernel = function(logDensity, vectorized = FALSE) {},
  autoMit = function(KERNEL, mu0, ..., lower = -Inf, upper = Inf, mit = NULL, N = 10000, maxEvaluations = NULL) {},
  diagnoseIS = function(x) {},
  dMit = function(theta, mit = list(), log = TRUE) {},
  estimateIS = function(x, G = function(theta) theta, ...) {},
  fitMit = function(x, H = 1:6, ..., weights = NULL, df = Inf, lower = -Inf, upper = Inf, starts = 30, mit = NULL,
    iterations = 2000, tolerance = 1e-12) {},
  glmKernel = function(formula, family, data = NULL, priorSd = Inf, overdispersion = FALSE, logSigmaSd = Inf, nodes =
    25) {},
  gridModes = function(KERNEL, lower, upper, ..., n = 50, neighbours = 8) {},
  logEvidence = function(x) {},
  Mit = function(p, mu, Sigma, df = Inf, lower = NULL, upper = NULL) {},
  mixtureScheme = function(raoBlackwell = TRUE, defensive = 0, safeguard = TRUE, adaptDf = FALSE, emSteps = 1, G =
    NULL) {},
  parallelKernel = function(KERNEL) {},
  plotMit = function(mit, KERNEL = NULL, ..., parameters = NULL, xlim = NULL, ylim = NULL) {},
  pmc = function(KERNEL, mit, ..., N = 10000, iterations = 10, scheme = mixtureScheme(), tolerance = 0) {},
  repeatedIS = function(KERNEL, datasets, mu0, ..., G = function(theta) theta, strategy = c("pooled", "modulated",
    "fixed"), criterion = c("L1", "KL", "variance"), M = 10, references = NULL, statistic = NULL, sampler = NULL,
    draws = NULL, N = 10000, minESS = 400, lower = -Inf, upper = Inf, probs = c(0.025, 0.5, 0.975), subsample = NULL) {},
  resampleIS = function(x, N, method = "systematic") {},
  rMit = function(N = 1, mit = list()) {},
  sampleIS = function(N = 1e+05, KERNEL, mit, ...) {},
  walkScheme = function(scales, raoBlackwell = c("double", "single", "none"), df = Inf) {},
  weightedSample = function(draws, logWeights) {}
)

test_that("every export keeps its arguments, their order and their defaults", {
  expect_setequal(getNamespaceExports("admitr"), names(signatures))
  text <- function(f) vapply(formals(f), deparse1, "")
  for (name in names(signatures)) {
    pinned <- text(signatures[[name]])
    expect_identical(text(name)[seq_along(pinned)], pinned)
  }
})

test_that("results keep the fields of the saved ones", {
  old <- readRDS(test_path("fixtures", "results-0.1.0.rds"))$results
  set.seed(1)
  new <- list(
    sample = sampleIS(200, standardNormal, old$mit), fitMit = fitMit(faithful, 2), auto = autoMit(standardNormal, 0),
    mixturePmc = pmc(standardNormal, old$mit), modes = gridModes(standardNormal, -1, 1),
    repeated = repeatedIS(function(x, data, log) standardNormal(x), list(1), 0)
  )
  fields <- function(x) c(names(x), names(x$trace), names(x$diagnostics))
  for (name in names(new)) expect_identical(setdiff(fields(old[[name]]), fields(new[[name]])), character())
})

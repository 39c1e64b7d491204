# What each release has offered. Later ones may add arguments and fields, but never change these.

signatures <- alist(
  AdMit(KERNEL, mu0, Sigma0 = NULL, control = list(), ...),
  AdMitIS(N = 1e5, KERNEL, G = function(theta) theta, mit = list(), ...),
  AdMitMH(N = 1e5, KERNEL, mit = list(), ...),
  annealIS(KERNEL, mu0, ..., lower = -Inf, upper = Inf, mit = NULL, N = 4096, maxEvaluations = NULL),
  asKernel(logDensity, vectorized = FALSE, parameters = NULL, gradient = NULL, latent = NULL),
  autoMit(KERNEL, mu0, ..., lower = -Inf, upper = Inf, mit = NULL, N = 1e4, maxEvaluations = NULL),
  compareEvidence(..., prior = NULL),
  compileKernel(KERNEL, mu0, ...),
  constrained(start, type = "real", lower = -Inf, upper = Inf),
  derive(x, G, ...),
  diagnoseIS(x),
  dMit(theta, mit = list(), log = TRUE),
  estimateIS(x, G = function(theta) theta, ...),
  fitMit(
    x, H = 1:6, ..., weights = NULL, df = Inf, lower = -Inf, upper = Inf, starts = 30, mit = NULL, iterations = 2000,
    tolerance = 1e-12
  ),
  glmKernel(
    formula, family, data = NULL, priorSd = Inf, overdispersion = FALSE, logSigmaSd = Inf, nodes = 25, weights = NULL,
    priorMean = 0
  ),
  gridModes(KERNEL, lower, upper, ..., n = 50, neighbours = 8),
  lastFit(),
  logEvidence(x),
  Mit(p, mu, Sigma, df = Inf, lower = NULL, upper = NULL),
  mixtureScheme(raoBlackwell = TRUE, defensive = 0, safeguard = TRUE, adaptDf = FALSE, emSteps = 1, G = NULL),
  parallelKernel(KERNEL),
  plotMit(mit, KERNEL = NULL, ..., parameters = NULL, xlim = NULL, ylim = NULL),
  pmc(KERNEL, mit, ..., N = 1e4, iterations = 10, scheme = mixtureScheme(), tolerance = 0),
  repeatedIS(
    KERNEL, datasets, mu0, ..., G = function(theta) theta, strategy = c("pooled", "modulated", "fixed"),
    criterion = c("L1", "KL", "variance"), M = 10, references = NULL, statistic = NULL, sampler = NULL, draws = NULL,
    N = 1e4, minESS = 400, lower = -Inf, upper = Inf, probs = c(0.025, 0.5, 0.975), subsample = NULL
  ),
  resampleIS(x, N, method = "systematic"),
  reweight(x, logRatio, ...),
  rMit(N = 1, mit = list()),
  sampleIS(N = 1e5, KERNEL, mit, ...),
  walkScheme(scales, raoBlackwell = c("double", "single", "none"), df = Inf),
  weightedSample(draws, logWeights, groups = NULL)
)

test_that("every export keeps its arguments, their order and their defaults", {
  names <- vapply(signatures, function(call) deparse(call[[1]]), "")
  expect_setequal(getNamespaceExports("admitr"), names)
  for (i in seq_along(signatures)) {
    pinned <- vapply(as.list(signatures[[i]])[-1], deparse1, "")
    pinned <- trimws(paste(names(pinned), pinned))
    actual <- vapply(formals(names[i]), deparse1, "")
    expect_identical(trimws(paste(names(actual), actual))[seq_along(pinned)], pinned)
  }
})

test_that("results keep the fields of the saved ones", {
  releases <- lapply(list.files(test_path("fixtures"), full.names = TRUE), function(file) readRDS(file)$results)
  old <- releases[[1]]
  set.seed(1)
  new <- list(
    sample = sampleIS(200, standardNormal, old$mit), fitMit = fitMit(faithful, 2), auto = autoMit(standardNormal, 0),
    mixturePmc = pmc(standardNormal, old$mit), modes = gridModes(standardNormal, -1, 1),
    repeated = repeatedIS(glmKernel(y ~ 1, poisson), list(list(y = 1:5)), 0),
    anneal = annealIS(standardNormal, 0, N = 256), autoAnneal = autoMit(standardNormal, numeric(51), N = 128)
  )
  new$comparison <- compareEvidence(new$auto, new$anneal)
  fields <- function(x) c(names(x), names(x$trace), names(x$diagnostics))
  for (old in releases) {
    for (name in intersect(names(new), names(old))) expect_length(setdiff(fields(old[[name]]), fields(new[[name]])), 0)
  }
  # Only glmKernel() drops rows.
  plain <- repeatedIS(function(x, data, log) standardNormal(x), list(1), 0)
  expect_identical(setdiff(fields(new$repeated), fields(plain)), "omitted")
})

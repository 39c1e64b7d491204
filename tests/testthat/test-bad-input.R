# Every argument of every export takes each bad value in turn. The call must work or be refused in admitr's words.

badValues <- list(
  NULL, NA, NaN, Inf, -Inf, -1, 0, 0.5, 1e300, "a", character(), numeric(), list(), list(1, "a"), c(1, NA), 1:7, 1i,
  TRUE, factor("a"), matrix(0, 0, 2), matrix(NA_real_, 2, 2), array(1, c(2, 2, 2)), data.frame(), data.frame(a = "x"),
  quote(x), y ~ x, emptyenv(), Sys.Date(), function(...) NULL
)

validCalls <- local({
  set.seed(1)
  mit <- studentMit(2)
  KERNEL <- function(x, data, log = TRUE) standardNormal(x)
  sample <- sampleIS(200, KERNEL, mit)
  list(
    AdMit = list(KERNEL = KERNEL, mu0 = c(0, 0), control = list(Ns = 200, Np = 100, Hmax = 2)),
    AdMitIS = list(N = 100, KERNEL = KERNEL, mit = mit), AdMitMH = list(N = 100, KERNEL = KERNEL, mit = mit),
    dMit = list(theta = diag(2), mit = mit), rMit = list(N = 5, mit = mit),
    Mit = list(p = 1, mu = c(0, 0), Sigma = diag(2)), plotMit = list(mit = studentMit(1)),
    fitMit = list(x = sample$draws[1:50, ], H = 1:2), weightedSample = unclass(sample),
    sampleIS = list(N = 100, KERNEL = KERNEL, mit = mit), estimateIS = list(x = sample), diagnoseIS = list(x = sample),
    logEvidence = list(x = sample), resampleIS = list(x = sample, N = 5),
    pmc = list(KERNEL = KERNEL, mit = mit, N = 100, iterations = 1), mixtureScheme = list(),
    walkScheme = list(scales = 1), gridModes = list(KERNEL = KERNEL, lower = -1, upper = 1, n = 5),
    autoMit = list(KERNEL = KERNEL, mu0 = c(0, 0), N = 100, maxEvaluations = 1000),
    annealIS = list(KERNEL = KERNEL, mu0 = c(0, 0), N = 100, maxEvaluations = 1000),
    repeatedIS = list(KERNEL = KERNEL, datasets = list(1, 2), references = 1, draws = sample$draws, minESS = 0),
    asKernel = list(logDensity = sum), parallelKernel = list(KERNEL = KERNEL),
    compileKernel = list(KERNEL = KERNEL, mu0 = c(0, 0)), compareEvidence = list(a = sample, b = sample),
    constrained = list(start = 1:2), derive = list(x = sample, G = function(p) p), lastFit = list(),
    reweight = list(x = sample, logRatio = function(p) 0),
    glmKernel = list(formula = dist ~ speed, family = gaussian, data = cars)
  )
})

# The messages of the errors that are not admitr's own, when one argument takes each bad value.
unclearErrors <- function(argument, name) {
  unlist(lapply(badValues, function(value) {
    arguments <- replace(validCalls[[name]], argument, list(value))
    error <- tryCatch(suppressWarnings(do.call(name, arguments, quote = TRUE)), error = identity)
    if (inherits(error, "error") && (!inherits(error, "admitr_error") || inherits(error, "admitr_internal"))) {
      paste(name, argument, "=", deparse1(value), ":", conditionMessage(error))
    }
  }))
}

test_that("each export works or refuses clearly", {
  skip_on_cran()
  skip_if_not_installed("future")
  withr::local_pdf(NULL)
  set.seed(1)
  expect_setequal(names(validCalls), getNamespaceExports("admitr"))
  for (name in names(validCalls)) {
    expect_no_error(suppressWarnings(do.call(name, validCalls[[name]], quote = TRUE)))
    unclear <- unlist(lapply(setdiff(names(formals(name)), "..."), unclearErrors, name))
    expect(length(unclear) == 0, paste(unclear, collapse = "\n"))
  }
})

test_that("calls past a limit are refused at once under a 2 GB cap", {
  skip_on_cran()
  skip_on_os(c("windows", "mac"))
  calls <- c(
    "rMit(2e9, mit)", "sampleIS(2e8, K, mit)", "AdMitIS(2e8, K, mit = mit)", "AdMitMH(2e8, K, mit)",
    "AdMit(K, c(0, 0), control = list(Ns = 2e8))", "pmc(K, mit, N = 1e8)", "autoMit(K, c(0, 0), N = 1e8)",
    "repeatedIS(K, list(1, 2), c(0, 0), N = 1e8)", "resampleIS(sampleIS(100, K, mit), 2e8)",
    "annealIS(K, numeric(500), N = 1e6)",
    "gridModes(K, 0, 1, n = 1e5)", "autoMit(K, numeric(100001))", "Mit(1, numeric(2001), 1)", "rMit(3e9, mit)",
    "annealIS(K, numeric(2001))", "autoMit(function(x, log) K(x) + 0 * runif(1), numeric(2001), N = 100)",
    "Mit(rep(1, 1001), numeric(1001), 1)", "fitMit(faithful, 1001)"
  )
  script <- c(
    "K <- function(x, data, log) -rowSums(x^2)", "mit <- Mit(1, c(0, 0), diag(2), 4)",
    sprintf("cat(tryCatch({%s; 'ran'}, error = function(e) class(e)[1]), '\\n')", calls)
  )
  expected <- paste0("admitr_", rep(c("too_large", "bad_argument"), c(10, 8)))
  expect_identical(trimws(runInNewProcess(script, "ulimit -v 2000000;")), expected)
})

# autoMit() on hierarchical and state-space models as they are written, against four default chains of CmdStan and of
# nutpie. Each side has two cores. Our ESS is that of the worst parameter of all, and a peer's that of the worst
# hyperparameter.

source("bench/latent/models.R", local = TRUE)
models <- list(
  funnel200 = meansCase(198, 0.15, 4), means20000 = meansCase(19998, 1, 5), volatility1003 = volatilityCase(1000),
  bacteria55 = bacteriaCase(), growth60 = growthCase(), crossed244 = crossedCase()
)

# nolint start: object_usage_linter.
oursOn <- function(model) {
  runs <- replicate(5, {
    fit <- NULL
    seconds <- secondsOf(function() fit <<- autoMit(asKernel(model$f), model$mu0))
    stopifnot(is.null(fit$caution))
    c(compiling = 0, sampling = seconds, ESS = min(estimateIS(fit)$RNE) * diagnoseIS(fit)$N)
  })
  apply(runs, 1, median)
}

cmdStanOn <- function(model, data) {
  program <- file.path(tempdir(), model$peer)
  file.copy(file.path("bench/latent", paste0(model$peer, ".stan")), paste0(program, ".stan"))
  unlink(program)
  compiling <- secondsOf(function() system2("make", c("-C", Sys.getenv("CMDSTAN"), program), FALSE, FALSE))
  if (!file.exists(program)) stop("CmdStan could not build ", model$peer, ".stan. Activate its environment first.")
  chain <- function(k) {
    arguments <- c("sample", paste0("id=", k), "random seed=1", paste0("data file=", data))
    system2(program, c(arguments, paste0("output file=", program, k, ".csv")), FALSE, FALSE)
  }
  sampling <- secondsOf(function() parallel::mclapply(1:4, chain, mc.cores = 2, mc.preschedule = FALSE))
  draws <- lapply(1:4, function(k) read.csv(pipe(paste0("grep -v '#' ", program, k, ".csv | cut -d, -f8-13"))))
  sizeOf <- function(name) posterior::ess_bulk(sapply(draws, `[[`, name))
  c(compiling, sampling, min(vapply(grep("^h", names(draws[[1]]), value = TRUE), sizeOf, 0)))
}

nutpieOn <- function(model, data) {
  scan(text = python(c("bench/latent/nutpie_run.py", model$peer, data), stdout = TRUE, stderr = FALSE), quiet = TRUE)
}
# nolint end

peers <- list(CmdStan = cmdStanOn, nutpie = nutpieOn)[c(nzchar(Sys.getenv("CMDSTAN")), hasPythonPeer("nutpie"))]
if (!"CmdStan" %in% names(peers)) message("Skipping the comparison with CmdStan, since CMDSTAN names no folder.")
ratios <- numeric()
for (name in if (length(peers)) names(models)) {
  data <- tempfile(fileext = ".json")
  jsonlite::write_json(models[[name]]$data, data, auto_unbox = TRUE, digits = NA)
  sides <- cbind(ours = oursOn(models[[name]]), sapply(peers, function(run) run(models[[name]], data)))
  perThousand <- 1000 * sides["sampling", ] / sides["ESS", ]
  best <- names(which.min(perThousand[-1]))
  against <- sprintf(
    "%s: ESS %.0f in %.3g s, after %.2g s of compiling", best, sides["ESS", best], sides["sampling", best],
    sides["compiling", best]
  )
  work <- sprintf("%s, per 1,000 effective draws: ESS %.0f in %.2g s", name, sides["ESS", 1], sides["sampling", 1])
  recordRatio(work, against, c(ours = perThousand[["ours"]], theirs = perThousand[[best]]), 3, 20)
  ratios[name] <- perThousand[[best]] / perThousand[["ours"]]
}
if (length(ratios)) {
  middle <- median(ratios)
  record("The median of those", "the better peer", "", "", paste0(signif(middle, 3), "x"), "20x", "300x", middle >= 20)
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

# Four default chains of CmdStan and of nutpie, on two cores. A model names its `peer` among the files beside this
# one, and has that file's `data`.

# nolint start: object_usage_linter.
cmdStanOn <- function(peer, data) {
  program <- file.path(tempdir(), peer)
  file.copy(file.path("bench/latent", paste0(peer, ".stan")), paste0(program, ".stan"))
  unlink(program)
  compiling <- secondsOf(function() system2("make", c("-C", Sys.getenv("CMDSTAN"), program), FALSE, FALSE))
  if (!file.exists(program)) stop("CmdStan could not build ", peer, ".stan. Activate its environment first.")
  chain <- function(k) {
    arguments <- c("sample", paste0("id=", k), "random seed=1", paste0("data file=", data))
    system2(program, c(arguments, paste0("output file=", program, k, ".csv")), FALSE, FALSE)
  }
  sampling <- secondsOf(function() parallel::mclapply(1:4, chain, mc.cores = 2, mc.preschedule = FALSE))
  draws <- lapply(1:4, function(k) read.csv(pipe(paste0("grep -v '#' ", program, k, ".csv | cut -d, -f8-13"))))
  sizeOf <- function(name) posterior::ess_bulk(sapply(draws, `[[`, name))
  c(compiling, sampling, min(vapply(grep("^h", names(draws[[1]]), value = TRUE), sizeOf, 0)))
}

nutpieOn <- function(peer, data) {
  scan(text = python(c("bench/latent/nutpie_run.py", peer, data), stdout = TRUE, stderr = FALSE), quiet = TRUE)
}

chainPeers <- list(CmdStan = cmdStanOn, nutpie = nutpieOn)[c(nzchar(Sys.getenv("CMDSTAN")), hasPythonPeer("nutpie"))]
if (!"CmdStan" %in% names(chainPeers)) message("Skipping the comparison with CmdStan, since CMDSTAN names no folder.")

# Records `ours`, with its `seconds` and `ESS`, against the better peer: for sampling alone, and from the model's text,
# where neither side is credited with less than one default run. A peer's ESS is that of its worst hyperparameter.
# `floors` and `goals` are for those two rows. Returns the first ratio.
recordAgainstChains <- function(name, ours, peer, data, floors, goals) {
  file <- tempfile(fileext = ".json")
  jsonlite::write_json(data, file, auto_unbox = TRUE, digits = NA)
  sides <- cbind(ours = c(0, ours[["seconds"]], ours[["ESS"]]), sapply(chainPeers, function(run) run(peer, file)))
  rownames(sides) <- c("compiling", "sampling", "ESS")
  perThousand <- 1000 * sides["sampling", ] / sides["ESS", ]
  whole <- pmax(perThousand, sides["sampling", ]) + sides["compiling", ]
  runs <- sprintf("ESS %.0f in %.3g s", sides["ESS", ], sides["sampling", ])
  best <- 1 + c(which.min(perThousand[-1]), which.min(whole[-1]))
  recordRatio(
    paste0(name, ", per 1,000 effective draws: ", runs[1]), paste0(colnames(sides)[best[1]], ": ", runs[best[1]]),
    c(ours = perThousand[[1]], theirs = perThousand[[best[1]]]), floors[1], goals[1]
  )
  recordRatio(
    "The same from the model's text",
    sprintf("%s, which compiles for %.2g s", colnames(sides)[best[2]], sides["compiling", best[2]]),
    c(ours = whole[[1]], theirs = whole[[best[2]]]), floors[2], goals[2]
  )
  perThousand[[best[1]]] / perThousand[[1]]
}
# nolint end

# Default calls of autoMit() against release 0.2.0, which `make bench` builds from the repository's history. Each
# side runs bench/release_run.R in processes of its own, and they take turns.

released <- Sys.getenv("ADMITR_RELEASED")
if (dir.exists(file.path(released, "admitr"))) {
  homes <- c(ours = dirname(find.package("admitr")), theirs = released)
  runIn <- function(home) read.csv(text = system2("Rscript", c("bench/release_run.R", home), stdout = TRUE))
  runs <- lapply(rep(homes, 3), runIn)
  medianOf <- function(side, column) apply(sapply(runs[names(runs) == side], `[[`, column), 1, median)
  models <- runs[[1]]$model
  isSmall <- models != "long"
  calls <- c(anew = "traced anew", again = "fitted before")
  for (call in names(calls)) {
    seconds <- cbind(ours = medianOf("ours", call), theirs = medianOf("theirs", call))
    ranked <- which(isSmall)[order(seconds[isSmall, "theirs"] / seconds[isSmall, "ours"])]
    shown <- c(median = ranked[(length(ranked) + 1) %/% 2], worst = ranked[1])
    for (k in 1:2) {
      work <- sprintf("The %s of %d models, %s (%s)", names(shown)[k], sum(isSmall), calls[call], models[shown[k]])
      recordRatio(work, "admitr 0.2.0", seconds[shown[k], ], if (call == "anew") c(1.5, 0.8)[k] else NA, c(3, 1)[k])
    }
  }
  seconds <- c(ours = medianOf("ours", "anew")[!isSmall], theirs = medianOf("theirs", "anew")[!isSmall])
  recordRatio("A normal regression in plain R, 100,000 rows, start to posterior", "admitr 0.2.0", seconds, 20, 100)
} else {
  message("Skipping the comparison with release 0.2.0, since ADMITR_RELEASED names no library that has it.")
}

# Runs the cases in bench/cases, or those named on the command line, and fails if a floor does.

library(admitr)
options(admitr.threads = 2, admitr.progress = FALSE)
source("bench/harness.R")
for (helper in c("targets", "models", "posteriors", "scores", "large", "latent", "repeated")) {
  source(paste0("tests/testthat/helper-", helper, ".R"))
}

cases <- commandArgs(trailingOnly = TRUE)
# Scaling goes first: with the peers loaded, large calls pay for much slower garbage collections.
# Bias and coverage time nothing, and go last.
known <- sub("[.]R$", "", list.files("bench/cases", "[.]R$"))
untimed <- c("bias", "coverage")
if (length(cases) == 0) cases <- union(setdiff(union("scaling", known), untimed), untimed)
writeLines(describeMachine())
for (case in cases) {
  message("Running ", case)
  set.seed(1)
  source(file.path("bench/cases", paste0(case, ".R")), local = new.env())
}

results <- do.call(rbind, report$rows)
if (!is.null(results)) printTable(results)
if (!is.null(report$fits)) printTable(report$fits)
quit(status = as.integer(any(c(results$Holds, report$fits$Holds) == "NO")))

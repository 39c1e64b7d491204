# Runs the cases in bench/cases, or those named on the command line, and fails if a floor does.

library(admitr)
options(admitr.threads = 2, admitr.progress = FALSE)
source("bench/harness.R")
source("tests/testthat/helper-targets.R")
source("tests/testthat/helper-models.R")

cases <- commandArgs(trailingOnly = TRUE)
if (length(cases) == 0) cases <- sub("[.]R$", "", list.files("bench/cases", "[.]R$"))
for (case in cases) {
  message("Running ", case)
  set.seed(1)
  source(file.path("bench/cases", paste0(case, ".R")), local = new.env())
}

results <- do.call(rbind, report$rows)
if (!is.null(results)) printTable(results)
quit(status = as.integer(any(results$Holds == "NO")))

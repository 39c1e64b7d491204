# Lints every R file of the project, and fails on any finding.

folders <- c("R", "tests", "vignettes", "inst", "bench", "tools")
files <- list.files(folders, "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE)
findings <- Filter(length, lapply(files, lintr::lint))
for (found in findings) print(found)
cat("lintr:", sum(lengths(findings)), "findings in", length(files), "files\n")
quit(status = as.integer(length(findings) > 0))

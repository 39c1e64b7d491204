# Lints every R file of the project, and fails on any finding.

folders <- c("R", "tests", "vignettes", "inst", "bench", "tools")
files <- list.files(folders, "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE)
findings <- Filter(length, lapply(files, lintr::lint))
for (found in findings) print(found)
cat("lintr:", sum(lengths(findings)), "findings in", length(files), "files\n")

# A second definition of a name silently replaces the first.
assignments <- Filter(is.call, unlist(lapply(list.files("R", full.names = TRUE), function(file) as.list(parse(file)))))
defined <- vapply(assignments, function(assignment) deparse1(assignment[[2]]), "")
twice <- unique(defined[duplicated(defined)])
if (length(twice)) cat("Defined twice in R/:", twice, "\n")
quit(status = as.integer(length(findings) + length(twice) > 0))

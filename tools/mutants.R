# Breaks one part of annealing or of the compiler at a time, and fails unless a quick test notices.
#
# All faults are built into one copy of the source, each behind a switch, so that it compiles only once. The first
# argument is a folder for that copy, and a second may be a pattern for the mutants' names. With --check, it only
# makes sure that every expression is still in the source.

mutants <- source("tools/mutants-list.R")$value
arguments <- commandArgs(TRUE)
textOf <- function(file) readChar(file, file.size(file), useBytes = TRUE)
for (name in names(mutants)) {
  places <- gregexpr(mutants[[name]]$right, textOf(mutants[[name]]$file), fixed = TRUE)[[1]]
  if (sum(places > 0) != 1) stop("The expression of mutant `", name, "` must occur once in its file.")
}
if (identical(arguments, "--check")) quit()

copy <- file.path(arguments[1], "admitr")
unlink(copy, recursive = TRUE)
files <- system2("git", c("ls-files", "--cached", "--others", "--exclude-standard"), stdout = TRUE)
for (folder in unique(dirname(file.path(copy, files)))) dir.create(folder, FALSE, TRUE)
invisible(file.copy(files, file.path(copy, files)))
Sys.setenv(CARGO_TARGET_DIR = file.path(normalizePath(arguments[1]), "cargo"), CARGO_PROFILE_RELEASE_LTO = "false")
setwd(copy)

switches <- c(
  rs = '(if crate::mutant() == "%s" { %s } else { %s })',
  R = '(if (Sys.getenv("ADMITR_MUTANT") == "%s") %s else %s)'
)
for (name in names(mutants)) {
  with(mutants[[name]], {
    switched <- sprintf(switches[[tools::file_ext(file)]], name, wrong, right)
    writeChar(sub(right, switched, textOf(file), fixed = TRUE), file, eos = NULL, useBytes = TRUE)
  })
}
cat(file = "src/rust/engine/src/lib.rs", append = TRUE, sep = "\n",
  "fn mutant() -> &'static str {",
  "    static NAME: std::sync::OnceLock<String> = std::sync::OnceLock::new();",
  '    NAME.get_or_init(|| std::env::var("ADMITR_MUTANT").unwrap_or_default())',
  "}"
)

passes <- function(command, mutant = "") {
  system(paste0("ADMITR_MUTANT=", mutant, " sh -c ", shQuote(command)), ignore.stdout = TRUE, ignore.stderr = TRUE) == 0
}
commandOf <- function(test) {
  if (test == "engine") {
    return("cd src/rust && cargo test --release --locked --package admitr-engine --lib --tests")
  }
  run <- sprintf("testthat::test_check('admitr', filter = '%s', reporter = 'stop')", test)
  paste("cd tests && R_LIBS=../.build/quick/library NOT_CRAN=true Rscript -e", shQuote(run))
}

chosen <- mutants[grep(c(arguments, "")[2], names(mutants))]
if (!passes("make quick")) stop("The mutants do not compile. Run `make quick` in ", copy, ".")
for (test in unique(vapply(chosen, `[[`, "", "test"))) {
  if (!passes(commandOf(test))) stop("The tests `", test, "` fail with no mutant.")
}
survives <- vapply(names(chosen), function(name) {
  survives <- passes(commandOf(chosen[[name]]$test), name)
  cat(format(name, width = 28), if (survives) "SURVIVES" else "is caught by", chosen[[name]]$test, "\n")
  survives
}, NA)
quit(status = as.integer(any(survives)))

# The file of options(admitr.checkpoint).

# Its full name, since a kernel may change the working directory. NULL for none.
checkCheckpoint <- function(file) {
  if (is.null(file)) {
    return(NULL)
  }
  name <- "options(admitr.checkpoint)"
  if (!is.character(file) || length(file) != 1 || file %in% c(NA, "")) {
    stopArgument(name, "must be NULL or the name of one file; it is ", describeValue(file), ".")
  }
  file <- file.path(normalizePath(dirname(file), mustWork = FALSE), basename(file))
  trial <- draftOf(file)
  on.exit(unlink(trial))
  isLocked <- dir.exists(file) || (file.exists(file) && file.access(file, 2) != 0)
  if (isLocked || !file.create(trial, showWarnings = FALSE)) {
    stopArgument(name, "is ", file, ", which cannot be written. Name a file in a folder that exists and is yours.")
  }
  file
}

# Within one folder, a file is renamed in a single step.
draftOf <- function(file) paste0(file, ".", Sys.getpid(), ".part")

# Says whether it worked. A full disk must not end the fit.
saveCheckpoint <- function(fit, file) {
  draft <- draftOf(file)
  on.exit(unlink(draft))
  isSaved <- orElse(suppressWarnings({
    saveRDS(fit, draft, compress = FALSE)
    file.rename(draft, file)
  }), FALSE)
  if (!isSaved) {
    warn("checkpoint", "The checkpoint ", file, " could not be written, so the call goes on without. Check the disk.")
  }
  isSaved
}

# A progress bar that appears once a run has lasted two seconds, and leaves when `caller` returns.
# The result takes the share that is done, or is NULL when no bar is wanted.
progressBar <- function(label, caller = parent.frame()) {
  wanted <- getOption("admitr.progress")
  if (!(if (is.null(wanted)) interactive() else checkFlag(wanted, "options(admitr.progress)"))) {
    return(NULL)
  }
  due <- proc.time()[["elapsed"]] + if (is.null(wanted)) 2 else 0
  shown <- ""
  erase <- function() if (nzchar(shown)) message("\r", strrep(" ", nchar(shown)), "\r", appendLF = FALSE)
  atExit(erase, caller)
  function(share) {
    filled <- round(30 * min(share, 1))
    line <- sprintf("%s [%s%s] %3.0f%%", label, strrep("=", filled), strrep(" ", 30 - filled), 100 * min(share, 1))
    if (proc.time()[["elapsed"]] >= due && line != shown) {
      shown <<- line
      message("\r", line, appendLF = FALSE)
    }
  }
}

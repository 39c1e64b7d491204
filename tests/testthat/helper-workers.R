localPlan <- function(name, caller = parent.frame()) {
  old <- future::plan(name, workers = 2)
  withr::defer(future::plan(old), caller)
}

# Slow enough to travel. It lives in the global environment, as a user's kernel does.
slowKernel <- function(body) {
  parallelKernel(eval(bquote(function(theta, ..., log = TRUE) {
    Sys.sleep(0.005 * nrow(theta))
    .(substitute(body))
  }), globalenv()))
}

# Runs `code` in the global environment, and removes what it made there when `caller` returns.
localGlobals <- function(code, caller = parent.frame()) {
  before <- ls(globalenv())
  eval(substitute(code), globalenv())
  withr::defer(rm(list = setdiff(ls(globalenv()), before), envir = globalenv()), caller)
}

# Calls of the Rust engine: its options, its seeds and its failures.

machineFacts <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  list2env(unwrap(machine_facts()), machineFacts)
  # A copy that has been saved and read is another environment.
  machineFacts$session <- new.env(parent = emptyenv())
}

threadCount <- function() {
  wanted <- getOption("admitr.threads")
  threads <- if (is.null(wanted)) machineFacts$cores else checkCount(wanted, "options(admitr.threads)", max = 1024)
  caps <- Sys.getenv(c("OMP_THREAD_LIMIT", "_R_CHECK_LIMIT_CORES_"), names = FALSE)
  if (nzchar(caps[1]) && grepl("^ *[1-9][0-9]* *$", caps[1])) threads <- min(threads, as.numeric(caps[1]))
  if (nzchar(caps[2]) && tolower(caps[2]) != "false") threads <- min(threads, 2)
  threads
}

# A call reads them once.
engineOptions <- function() {
  options <- currentCall$options
  if (is.null(options)) {
    options <- readOptions()
    if (currentCall$isOne) currentCall$options <- options
  }
  options
}

readOptions <- function() {
  simd <- getOption("admitr.simd")
  list(
    threads = threadCount(),
    simd = if (is.null(simd)) "" else checkChoice(simd, "options(admitr.simd)", machineFacts$simd),
    progress = if (!is.null(currentCall$progress)) noteEngine,
    hasCheckpoint = FALSE,
    trace = writeLines
  )
}

# Two 32-bit halves from R's generator, so that set.seed() governs the engine.
newSeed <- function() {
  floor(stats::runif(2) * 2^32)
}

# Gives R's generator its present state back when `caller` returns.
keepRandomState <- function(caller = parent.frame()) {
  if (!exists(".Random.seed", globalenv())) stats::runif(1)
  state <- get(".Random.seed", globalenv())
  restore <- function() assign(".Random.seed", state, globalenv()) # nolint: object_name_linter.
  atExit(restore, caller)
}

atExit <- function(action, caller) {
  do.call(on.exit, list(as.call(list(action)), add = TRUE, after = FALSE), envir = caller)
}

# Returns the engine's value, or signals its failure now that no Rust frame is left.
unwrap <- function(result, columns = NULL) {
  if (!inherits(result, "admitr_failure")) {
    return(result)
  }
  switch(result$kind,
    jump = .External(resume_jump),
    memory = abort("too_large", "There is no room for another ", formatBytes(result$bytes), ". Use fewer draws."),
    infinite = abort(
      "bad_kernel", "`KERNEL` returned +Inf at ", formatPoint(result$point), ". A log-kernel must be finite or -Inf: ",
      "check its sign, look for an overflow there, or transform the parameters to remove a pole.",
      if (length(result$advice)) paste(" If a term has rounded to zero, mend that.", result$advice)
    ),
    mixed = abort(
      "bad_kernel", "`KERNEL` mixes the rows of its matrix: one point gave ", formatNumber(result$together, 7),
      " among others, and ", formatNumber(result$alone, 7), " by itself. Look for sum() or mean() where rowSums() or ",
      "rowMeans() is meant, and for a vector that is recycled down the columns, as in `theta - mu` for ",
      "`t(t(theta) - mu)`, and for a test such as any() that rejects all rows at once. Random draws from a seed that ",
      "is restored must be the same for every row. Or write it for one point, and wrap it in asKernel()."
    ),
    gradient = abort(
      "bad_kernel", "`gradient` is wrong for `", columns[result$parameter], "`: it gives ",
      formatNumber(result$given, 6), " where differences of `logDensity` give ", formatNumber(result$found, 6),
      ". Correct it, or leave it out. The error's `point` says where.",
      data = list(point = stats::setNames(result$point, columns))
    ),
    noWeight = abort(
      "no_support", "`KERNEL` has no finite value at any draw, so every weight is zero. ",
      "Give bounded parameters their `lower` and `upper`, move any proposal of yours into the support, and check ",
      "that it returns a log density."
    ),
    start = abort(
      "no_support", "`KERNEL` has no mass at `mu0`. Choose a start where the log density is finite, ",
      "and check the data for NA."
    ),
    flat = abort(
      "improper", "`KERNEL` never falls along some direction from `mu0`, so the target seems improper. ",
      "Check that it uses every parameter, and give each a proper prior."
    ),
    singular = abort(
      "bad_argument", "`Sigma` of component ", result$component, " is singular or not positive definite. ",
      "Give it positive variances and correlations strictly between -1 and 1, or drop the component."
    ),
    dependent = stopArgument(
      "x", "has a column that is a linear function of the others: `", columns[result$column], "`. Drop it."
    ),
    budget = stopArgument("maxEvaluations", "ran out before any fit existed. Raise it."),
    abort("internal", "admitr met a fault of its own (", result$detail, "). Please report the call that led here.")
  )
}

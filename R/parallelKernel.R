#' Spread a kernel over cores or machines
#'
#' Shares the rows of each batch among the workers of your `future::plan()`. It
#' times the kernel and the trip, and keeps at home any batch that would not repay
#' the trip. Extra arguments go along. So do the global variables, packages and options
#' that any code in them or in the kernel names, the packages with methods for their
#' classes, your S3 methods, and the options `contrasts` and `na.action`.
#'
#' A sampler first tries to [compile][compileKernel] `KERNEL`. If that works, the engine
#' runs it on this machine's threads, and the workers get only what it leaves to R.
#' `options(admitr.compile = FALSE)` keeps the work on the plan.
#'
#' The values equal those of `KERNEL` itself. As a check, three rows are compared between
#' this process and each worker whenever the data change. A kernel that draws random
#' numbers gets separately seeded streams of your [RNGkind()], which [set.seed()]
#' governs whatever the plan. Errors and warnings arrive as themselves. Assignments with
#' `<<-` stay on the worker.
#'
#' An error of class `admitr_worker` says that a worker died, or that the kernel fails or
#' differs there. Code from `Rcpp::cppFunction()` reaches only forked workers.
#'
#' @section Plans:
#' ```r
#' future::plan("multicore")     # forked workers; not on Windows or in RStudio
#' future::plan("multisession")  # R sessions on this machine
#'
#' # Several hosts, reached by SSH. A host gets one worker for each mention.
#' future::plan("cluster", workers = rep(c("node1", "node2"), each = 8))
#'
#' # Inside a Slurm job, such as: sbatch --nodes=2 --ntasks=32 job.sh
#' future::plan("cluster", workers = parallelly::availableWorkers())
#' ```
#' Each host needs R, future and the packages that the kernel calls. That includes
#' admitr for a kernel from [asKernel()] or [glmKernel()].
#'
#' @inheritParams AdMit
#' @return A kernel with the same data arguments.
#' @examples
#' slow <- asKernel(function(theta) {
#'   Sys.sleep(0.001)
#'   -sum(theta^2) / 2
#' })
#' if (requireNamespace("future")) {
#'   # With future::plan("multisession") first, this uses every core.
#'   sampleIS(200, parallelKernel(slow), Mit(1, 0, 1, df = 5))
#' }
#' @export
parallelKernel <- function(KERNEL) {
  checkSupplied(KERNEL = missing(KERNEL))
  KERNEL <- checkKernel(KERNEL, parent.frame())
  checkInstalled("future", "parallelKernel()")
  # Seconds per row, as measured on so many rows; seconds of a trip; whether the kernel draws. Later also the
  # data that were last `checked` on the workers.
  costs <- list2env(list(rate = NA, rows = 0, trip = 0.05, draws = NA))
  kernel <- function(.theta, ..., log = TRUE) {
    value <- spreadRows(KERNEL, kernelPoints(.theta), list(...), costs)
    if (log) value else exp(value)
  }
  wrapping(kernel, KERNEL, wrappedBy(KERNEL))
}

clock <- function() as.numeric(Sys.time())

# Runs on a worker or at home: evaluates each piece under its own stream, and times the lot. Any `witness` rows
# go first, and give their values or their error.
evaluatePieces <- function(task) {
  at <- do.call(kernelCaller, task$extras, quote = TRUE)
  run <- function(x, k) withStream(task$streams[, k], function() at(task$KERNEL, x))
  witness <- if (length(task$witness)) {
    testify <- function() suppressWarnings(at(task$KERNEL, task$witness))
    tryCatch(withStream(task$witnessStream, testify)$value, error = identity)
  }
  began <- clock()
  pieces <- if (!inherits(witness, "error")) task$pieces
  list(runs = Map(run, pieces, seq_along(pieces)), seconds = clock() - began, witness = witness)
}

# The results of the tasks from the workers, which are checked against this process for any new data.
sendTasks <- function(tasks, costs, witness) {
  data <- tasks[[1]][c("KERNEL", "extras")]
  exports <- exportsFor(data)
  work <- standalone(
    evaluatePieces,
    clock = standalone(clock), withStream = standalone(withStream), kernelCaller = standalone(kernelCaller)
  )
  if (identical(costs$checked, list(data, exports))) {
    return(onWorkers(work, tasks, exports))
  }
  check <- list(witness = witness, witnessStream = tasks[[1]]$streams[, 1])
  here <- function() evaluatePieces(c(data, check))$witness
  own <- NULL
  results <- onWorkers(work, lapply(tasks, c, check), exports, meanwhile = function() own <<- here())
  if (hasFailed(own) && isTimeLimit(own)) stop(own)
  for (result in results) if (!identical(result$witness, own)) checkWorker(result$witness, here, exports)
  costs$checked <- list(data, exports)
  # The witnesses' own error is for the rows themselves to raise.
  if (any(vapply(results, function(result) hasFailed(result$witness), NA))) onWorkers(work, tasks, exports) else results
}

spreadRows <- function(KERNEL, theta, extras, costs) {
  n <- nrow(theta)
  if (n == 0) {
    return(numeric())
  }
  # The pieces depend on nothing but n, so a random kernel gives the same values on every plan.
  pieces <- cutEvenly(seq_len(n), 128)
  mayDraw <- !isFALSE(costs$draws)
  streams <- peekStreams(length(pieces))
  taskOf <- function(numbers) {
    rows <- if (mayDraw) pieces[numbers] else list(unlist(pieces[numbers]))
    points <- lapply(rows, function(i) theta[i, , drop = FALSE])
    list(KERNEL = KERNEL, extras = extras, pieces = points, streams = streams[, numbers[seq_along(rows)], drop = FALSE])
  }
  left <- seq_along(pieces)
  values <- NULL
  if (n > 130 * costs$rows) {
    values <- runTasks(list(taskOf(1)), costs)
    left <- left[-1]
  }
  workers <- min(workerCount(), length(left))
  travel <- workers > 1 && n * costs$rate * (1 - 1 / workers) > 1.5 * costs$trip
  tasks <- lapply(cutEvenly(left, if (travel) workers else 1), taskOf)
  values <- c(values, runTasks(tasks, costs, if (travel) witnessesOf(theta)))
  if (is.na(costs$draws)) costs$draws <- FALSE
  # Only a kernel that draws moves R's generator on, so any other leaves later results unchanged.
  if (costs$draws) newStreams(length(pieces))
  values
}

# The first row, and two far apart.
witnessesOf <- function(theta) {
  theta[unique(c(1, which.min(rowSums(theta)), which.max(rowSums(theta)))), , drop = FALSE]
}

peekStreams <- function(count) {
  keepRandomState()
  newStreams(count)
}

# The kernel's values for all tasks. They travel if there are `witness` rows. What they cost goes into `costs`.
runTasks <- function(tasks, costs, witness = NULL) {
  began <- clock()
  travel <- !is.null(witness)
  results <- if (travel) sendTasks(tasks, costs, witness) else lapply(tasks, evaluatePieces)
  runs <- unlist(lapply(results, `[[`, "runs"), recursive = FALSE)
  sizes <- unlist(lapply(tasks, function(task) vapply(task$pieces, nrow, 0)))
  seconds <- vapply(results, `[[`, 0, "seconds")
  if (sum(sizes) > costs$rows / 4) list2env(list(rate = sum(seconds) / sum(sizes), rows = sum(sizes)), costs)
  # A first trip also loads packages, so a slow one counts only in part.
  if (travel) costs$trip <- min(clock() - began - max(seconds), 3 * costs$trip)
  if (any(vapply(runs, `[[`, NA, "drew"))) costs$draws <- TRUE
  unlist(Map(function(run, n) checkKernelValue(run$value, n), runs, sizes), use.names = FALSE)
}

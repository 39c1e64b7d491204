# Work on the user's future plan, and random streams that do not depend on where it runs.

workerCount <- function() {
  if (isNamespaceLoaded("future")) future::nbrOfWorkers() else 1
}

# `work(task)` for each task, on the workers. `work` handles its own random streams. `meanwhile()` runs here.
onWorkers <- function(work, tasks, exports, meanwhile = function() NULL) {
  call <- quote(local({
    for (.name in .admitrNamespaces) requireNamespace(.name, quietly = TRUE)
    .old <- options(.admitrOptions)
    on.exit(options(.old))
    .admitrWork(.admitrTask)
  }))
  start <- function(task) {
    globals <- c(exports$globals, list(
      .admitrWork = work, .admitrTask = task, .admitrOptions = exports$options, .admitrNamespaces = exports$namespaces
    ))
    future::future(call, substitute = FALSE, globals = globals, packages = exports$packages, seed = NULL)
  }
  futures <- lapply(tasks, function(task) attempt(start(task)))
  meanwhile()
  for (future in if (!is.null(currentCall$progress)) Filter(Negate(hasFailed), futures)) {
    while (isFALSE(attempt(future::resolved(future)))) noteProgress()
  }
  # Every future is collected before the first failure is raised, so that no worker stays busy.
  ends <- lapply(futures, function(future) if (hasFailed(future)) future else attempt(future::result(future)))
  if (any(vapply(ends, hasFailed, NA))) stopPlan(Find(hasFailed, ends))
  lapply(futures, future::value)
}

# A failure of the plan, and not of the work.
stopPlan <- function(error) {
  text <- conditionMessage(error)
  cause <- if (grepl("future.globals.maxSize", text, fixed = TRUE)) {
    # Since future 1.40 a plan keeps the limit that it started with, and naming the same plan does not restart it.
    paste(
      "The data for a worker pass future's limit. Send less, or raise options(future.globals.maxSize), call",
      "future::plan(\"sequential\"), and set your plan again. If the plan has `maxSizeOfObjects`, raise that instead."
    )
  } else if (inherits(error, "FutureInterruptError") || grepl("connection|terminated|alive|Post-mortem", text)) {
    "A worker of the future plan died or lost its connection. Check its memory, and call future::plan() again."
  } else {
    "The future plan could not run the work. Check the plan, or use future::plan(\"sequential\")."
  }
  abort("worker", cause, " future reports: ", text)
}

# The net under all that the exports miss. `there` is what a worker found, or its error; `here()` finds it again.
checkWorker <- function(there, here, exports, what = "`KERNEL`") {
  agree <- function(a, b) !hasFailed(b) && isTRUE(all.equal(c(a), c(b), tolerance = 1e-9, check.attributes = FALSE))
  own <- here()
  # A kernel that does not repeat itself cannot be compared.
  if (hasFailed(own) || (!hasFailed(there) && (agree(own, there) || !agree(own, here())))) {
    return(invisible())
  }
  remedy <- if (exports$hasPointer) {
    paste(
      "It uses an external pointer, as a function from Rcpp::cppFunction() does, and that cannot be sent to another",
      "process. Put the code in a package, or use future::plan(\"multicore\")."
    )
  } else {
    paste(
      "It depends on something that the worker lacks, such as a variable from get(), a file or an S4 method. Pass",
      "that as an argument, or use future::plan(\"multicore\")."
    )
  }
  found <- if (hasFailed(there)) paste0("fails on a worker (", conditionMessage(there), ")") else "differs on a worker"
  abort("worker", what, " works in this process, but ", found, ". ", remedy)
}

# Streams of the caller's own kind of generator, under which a kernel that seeds itself stays the same target.
newStreams <- function(count) {
  seeds <- sample.int(.Machine$integer.max, count)
  rbind(seeds, kind = globalenv()$.Random.seed[1], deparse.level = 0)
}

# The `value` of `action()` under a column of newStreams(), and whether it `drew`. R's generator is left as it was.
withStream <- function(stream, action) {
  home <- globalenv()
  if (is.null(home$.Random.seed)) stats::runif(1)
  old <- home$.Random.seed
  on.exit(home$.Random.seed <- old) # nolint: object_name_linter.
  # The first number of the state is its kind, and set.seed() makes the rest.
  home$.Random.seed <- stream[[2]] # nolint: object_name_linter.
  set.seed(stream[[1]])
  start <- home$.Random.seed
  list(value = action(), drew = !identical(home$.Random.seed, start))
}

# The function without its ties to admitr, which a worker may not have.
standalone <- function(f, ...) {
  environment(f) <- list2env(list(...), parent = baseenv())
  f
}

# Up to `count` runs of nearly equal length.
cutEvenly <- function(x, count) {
  count <- min(count, length(x))
  ends <- floor(0:count * length(x) / max(count, 1))
  lapply(seq_len(count), function(i) x[(ends[i] + 1):ends[i + 1]])
}

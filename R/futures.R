# Work on the user's future plan, and random streams that do not depend on where it runs.

workerCount <- function() {
  if (isNamespaceLoaded("future")) future::nbrOfWorkers() else 1
}

# The variables outside any package that these objects' functions use, and the attached packages that they call.
findGlobals <- function(objects) {
  found <- lapply(Filter(is.function, objects), function(f) {
    future::getGlobalsAndPackages(quote(.f), list2env(list(.f = f), parent = baseenv()), maxSize = Inf)
  })
  names <- c(lapply(found, function(x) names(x$globals)), lapply(objects, attr, "globals"))
  # A closure takes its own variables along, so only those on the search path need sending.
  homes <- vapply(unique(as.character(unlist(names))), function(name) utils::find(name)[1], "")
  homes <- homes[!is.na(homes)]
  inPackage <- startsWith(homes, "package:")
  list(
    globals = mget(as.character(names(homes)[!inPackage]), globalenv(), inherits = TRUE),
    packages = unique(c(unlist(lapply(found, `[[`, "packages")), sub("^package:", "", homes[inPackage])))
  )
}

# Starts `work(task)` on a worker. `work` handles its own random streams.
startFuture <- function(work, task, needs) {
  call <- quote(local({
    # The workers already fill the cores.
    .old <- options(admitr.threads = 1)
    on.exit(options(.old))
    .admitrWork(.admitrTask)
  }))
  globals <- c(needs$globals, list(.admitrWork = work, .admitrTask = task))
  reportLostWorker(future::future(call, substitute = FALSE, globals = globals, packages = needs$packages, seed = NULL))
}

reportLostWorker <- function(code) {
  withCallingHandlers(code, FutureError = function(e) {
    abort(
      "worker", "A worker of the future plan died or lost its connection. Check its memory, and call ",
      "future::plan() again. future reports: ", conditionMessage(e)
    )
  })
}

# The values of all futures. Every one is collected before the first failure is raised, so none stays busy.
collectFutures <- function(futures) {
  for (future in futures) reportLostWorker(future::result(future))
  lapply(futures, function(future) reportLostWorker(future::value(future)))
}

# Independent L'Ecuyer streams, seeded from R's generator.
newStreams <- function(count) {
  first <- c(10407L, as.integer(stats::runif(6, 1, 2^31 - 1)))
  streams <- rep(list(first), count)
  for (i in seq_len(count)[-1]) streams[[i]] <- parallel::nextRNGStream(streams[[i - 1]])
  streams
}

# The `value` of `action()` under a stream, and whether it `drew` from it. R's generator is left as it was.
withStream <- function(stream, action) {
  home <- globalenv()
  if (is.null(home$.Random.seed)) stats::runif(1)
  old <- home$.Random.seed
  on.exit(home$.Random.seed <- old) # nolint: object_name_linter.
  home$.Random.seed <- stream # nolint: object_name_linter.
  list(value = action(), drew = !identical(home$.Random.seed, stream))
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

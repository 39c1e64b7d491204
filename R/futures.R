# Work on the user's future plan, and random streams that do not depend on where it runs.

workerCount <- function() {
  if (isNamespaceLoaded("future")) future::nbrOfWorkers() else 1
}

# The functions and formulas in an object, however deep in lists.
codeIn <- function(x) {
  if (is.function(x) || inherits(x, "formula")) list(x) else if (is.list(x)) do.call(c, lapply(unclass(x), codeIn))
}

# The names that a function or formula may look up, with the `packages` that future finds for it.
namesUsedBy <- function(code) {
  if (!is.function(code)) {
    return(list(names = all.names(code)))
  }
  found <- future::getGlobalsAndPackages(quote(.f), list2env(list(.f = code), parent = baseenv()), maxSize = Inf)
  # future looks into the functions that it meets, but not into lists or formulas.
  inner <- lapply(codeIn(Filter(Negate(is.function), unclass(found$globals))), function(code) {
    all.names(if (is.function(code)) body(code) else code)
  })
  list(names = c(names(found$globals), attr(code, "globals"), unlist(inner)), packages = found$packages)
}

# What a worker needs to run these objects' code: `globals` from the search path, and attached `packages`.
findGlobals <- function(objects) {
  dotted <- Filter(is.function, mget(ls(globalenv(), pattern = "[.]"), globalenv()))
  # No code names the user's S3 methods, so they all go along.
  globals <- dotted[vapply(names(dotted), function(name) isTRUE(try(utils::isS3method(name), silent = TRUE)), NA)]
  fresh <- codeIn(c(objects, globals))
  packages <- character()
  while (length(fresh)) {
    used <- lapply(fresh, namesUsedBy)
    # A closure takes its own variables along, so only those on the search path need sending.
    homes <- vapply(setdiff(as.character(unlist(lapply(used, `[[`, "names"))), names(globals)), function(name) {
      utils::find(name)[1]
    }, "")
    inPackage <- startsWith(homes, "package:")
    packages <- union(packages, c(unlist(lapply(used, `[[`, "packages")), substring(homes[which(inPackage)], 9)))
    more <- mget(as.character(names(homes)[which(!inPackage)]), globalenv(), inherits = TRUE)
    globals <- c(globals, more)
    fresh <- codeIn(more)
  }
  list(globals = globals, packages = setdiff(packages, "base"))
}

# Starts `work(task)` on a worker. `work` handles its own random streams.
startFuture <- function(work, task, needs) {
  call <- quote(local({
    .old <- options(.admitrOptions)
    on.exit(options(.old))
    .admitrWork(.admitrTask)
  }))
  # These options change what a model frame holds. The workers already fill the cores.
  settings <- c(options("contrasts", "na.action", "admitr.simd", "admitr.compile"), admitr.threads = 1)
  globals <- c(needs$globals, list(.admitrWork = work, .admitrTask = task, .admitrOptions = settings))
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

# Runs a step of repeatedIS() on each data set's kernel, wherever the future plan says.

# One data set's kernel: the `bound` one, a `specFor` a run on some points, the values `at` some, a
# collector of its `findings`, and two `witnesses` from the last points.
datasetKernel <- function(design, dataset, findings) {
  checkUsualColumns(dataset, design$regression)
  kernel <- bindKernel(design$KERNEL, c(list(dataset), design$extras))
  if (!identical(kernel$parameters, design$carried)) {
    stopArgument(
      "datasets", "must share their parameters, but this one has ", formatNames(kernel$parameters),
      ". Pass a complete data set as `data` to glmKernel()."
    )
  }
  usual <- design$regression$layout
  if (!is.null(usual)) checkUsualCoding(dataset, kernel$regression()$layout, usual)
  if (!is.null(design$template)) applyTemplate(design$template, kernel$compiler)
  last <- NULL
  specFor <- function(points) {
    last <<- points
    kernelSpec(kernel, colnames(points), report = findings$add)
  }
  at <- function(points, logProposal = NULL) kernelValues(specFor(points), points, logProposal)
  witnesses <- function() last[c(1, nrow(last) %/% 2), , drop = FALSE]
  list(bound = kernel, specFor = specFor, at = at, findings = findings, witnesses = witnesses)
}

# The kernel at some points in plain R, or its error. Under one stream, even a random kernel repeats.
testimony <- function(design, dataset, points, stream) {
  evaluate <- function() suppressWarnings(bindKernel(design$KERNEL, c(list(dataset), design$extras))$evaluate(points))
  attempt(withStream(stream, evaluate)$value)
}

# A task's `values` of `step(design, kernel, dataset, number)` or its errors, all their `findings`, and if it
# `isAbroad` the `witnesses` of each data set.
runTask <- function(task) {
  total <- findingsCollector()
  witnesses <- vector("list", length(task$numbers))
  values <- lapply(seq_along(task$numbers), function(i) {
    findings <- findingsCollector()
    on.exit(total$add(findings$total()))
    dataset <- task$datasets[[i]]
    attempt({
      kernel <- datasetKernel(task$design, dataset, findings)
      arguments <- c(list(task$design, kernel, dataset, task$numbers[i]), task$more)
      value <- withStream(task$streams[, i], function() do.call(task$step, arguments, quote = TRUE))$value
      if (task$isAbroad) {
        points <- kernel$witnesses()
        witnesses[[i]] <<- list(points = points, values = testimony(task$design, dataset, points, task$streams[, i]))
      }
      value
    })
  })
  list(values = values, findings = total$total(), witnesses = witnesses)
}

# Fails unless a worker's data sets give the same kernel here, and those that failed there fail here too.
checkTask <- function(task, done, taskOf) {
  for (i in seq_along(task$numbers)) {
    witness <- done$witnesses[[i]]
    here <- if (is.null(witness)) {
      function() suppressWarnings(runTask(taskOf(task$places[i], isAbroad = FALSE))$values[[1]])
    } else {
      function() testimony(task$design, task$datasets[[i]], witness$points, task$streams[, i])
    }
    there <- if (is.null(witness)) done$values[[i]] else witness$values
    checkWorker(there, here, task$design$exports, paste("The model for data set", task$numbers[i]))
  }
}

# The value or the error of `step` for each of these data sets. Each has its own random stream. `stage` names
# the work for the line of progress, and `keep` gets the values as they arrive.
mapDatasets <- function(study, datasets, numbers, step, ..., stage = NULL, keep = NULL, workers = workerCount()) {
  streams <- newStreams(length(numbers))
  workers <- min(workers, length(numbers))
  taskOf <- function(places, isAbroad = workers > 1) {
    list(
      design = study$design, step = step, more = list(...), places = places, numbers = numbers[places],
      datasets = datasets[numbers[places]], streams = streams[, places, drop = FALSE], isAbroad = isAbroad
    )
  }
  # Every trip carries the pools, so there are only as many as progress needs.
  trips <- if (workers <= 1) 1000 else min(10, ceiling(length(numbers) / (100 * workers)))
  values <- vector("list", length(numbers))
  for (part in cutEvenly(seq_along(numbers), trips)) {
    if (!is.null(stage)) noteStudy(study, stage, values[seq_len(part[1] - 1)], length(values))
    tasks <- lapply(cutEvenly(part, workers), taskOf)
    done <- if (workers > 1) onWorkers(runTask, tasks, study$design$exports) else lapply(tasks, runTask)
    if (workers > 1) Map(checkTask, tasks, done, list(taskOf))
    for (one in done) study$findings$add(one$findings)
    values[part] <- unlist(lapply(done, `[[`, "values"), recursive = FALSE)
    if (!is.null(keep)) keep(study, numbers, values)
  }
  values
}

noteStudy <- function(study, stage, values, count) {
  if (!is.null(currentCall$progress)) {
    latest <- if (length(values)) values[[length(values)]][["ESS"]]
    noteProgress(
      stage = stage, share = length(values) / count, evaluations = study$findings$total()$evaluations, rows = 0,
      quality = if (length(latest)) paste("last ESS", formatCount(latest))
    )
  }
}

# The same for one data set, in this process.
onDataset <- function(study, datasets, number, step, ...) {
  mapDatasets(study, datasets, number, step, ..., workers = 1)[[1]]
}

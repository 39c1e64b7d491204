# One trace for all data sets: their numbers are inputs of a template, which the engine then fixes for each.

# The data sets that show which numbers vary. With fewer, each gets its own trace.
templateSample <- 20
# A trace takes about as long as so many instructions of a program on a run of points, of which a pool has so many.
traceCost <- 1e6
runsPerPool <- 3000

isPlainNumbers <- function(x) is.numeric(x) && !is.object(x) && !anyNA(x)

# `x`, with `change(leaf, k)` for its k-th vector of plain numbers, however deep in lists.
changeNumbers <- function(x, change) {
  k <- 0
  visit <- function(x) {
    if (isPlainNumbers(x)) {
      k <<- k + 1
      return(change(x, k))
    }
    if (typeof(x) == "list") shapedLike(lapply(unclass(x), visit), x) else x
  }
  visit(x)
}

# The `numbers` of a data set, as a list of those vectors that `vary`, and the `skeleton` that is left without them.
splitDataset <- function(dataset, vary = function(k) TRUE) {
  numbers <- list()
  skeleton <- changeNumbers(dataset, function(x, k) {
    if (!vary(k)) {
      return(x)
    }
    numbers[[length(numbers) + 1]] <<- x
    shapedLike(vector(typeof(x), length(x)), x)
  })
  list(numbers = numbers, skeleton = skeleton)
}

# A template: the `program` of a `point` and the numbers that are `varying`, for data sets with this `skeleton`.
# NULL if the kernel cannot take traced data, or would lose more by it than its traces cost.
makeTemplate <- function(design, datasets, reference) {
  dataset <- plainData(datasets[[reference$number]])
  compiler <- bindKernel(design$KERNEL, c(list(dataset), design$extras))$compiler
  point <- reference$draws[1, ]
  names(point) <- colnames(reference$draws)
  if (length(datasets) < templateSample || !compiler$isOpen || !addPath(compiler, point, reference$probeMit)) {
    return(NULL)
  }
  own <- splitDataset(dataset)$numbers
  others <- lapply(plainData(datasets[seq_len(templateSample)]), function(other) splitDataset(other)$numbers)
  varying <- Filter(function(k) !all(vapply(others, function(x) identical(x[k], own[k]), NA)), seq_along(own))
  split <- splitDataset(dataset, function(k) k %in% varying)
  source <- compiler$source
  source$inputs <- as.double(unlist(split$numbers))
  source$insert <- function(traced) {
    ends <- cumsum(lengths(own) * seq_along(own) %in% varying)
    changeNumbers(dataset, function(x, k) {
      if (k %in% varying) shapedLike(traced[ends[k] - length(x) + seq_along(x)], x) else x
    })
  }
  program <- tracePath(source, point)$program
  template <- list(program = program, point = point, varying = varying, skeleton = split$skeleton)
  bound <- if (!is.null(program) && is.null(c(program$foreign, program$slack))) bindTemplate(template, dataset)
  isCheap <- isTRUE((bound$cost - compiler$programs[[1]]$cost) * runsPerPool < traceCost)
  if (isCheap && agreesWithR(list(bound), compiler, checkPointsAround(point, reference$probeMit))) template
}

# The program for one data set, or NULL if that has another skeleton.
bindTemplate <- function(template, dataset) {
  split <- splitDataset(dataset, function(k) k %in% template$varying)
  if (identical(split$skeleton, template$skeleton)) {
    numbers <- as.double(unlist(split$numbers))
    unwrap(specialise_program(template$program, template$point, numbers))
  }
}

# Gives a data set's compiler its first program. That is checked against R after each run, as any other is.
applyTemplate <- function(template, compiler) {
  program <- if (compiler$isOpen) bindTemplate(template, compiler$source$extras[[1]])
  if (!is.null(program)) list2env(list(programs = list(program), points = list(template$point)), compiler)
}

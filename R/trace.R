# One trace: runs a kernel's rewritten code at a point, and returns the program of the path that it takes.

# The function inside a kernel's wrappers, with what its call needs.
traceSource <- function(KERNEL, extras) {
  home <- environment(KERNEL)
  isWrapper <- !is.null(attr(KERNEL, "arguments")) && identical(parent.env(home), topenv(environment(asKernel)))
  if (isWrapper && !is.null(home$costs)) {
    return(traceSource(home$KERNEL, extras))
  }
  if (isWrapper && !is.null(home$logDensity)) {
    return(list(f = home$logDensity, extras = extras, takesLog = home$takesLog, isPointwise = !home$vectorized))
  }
  list(f = KERNEL, extras = extras, takesLog = TRUE, isPointwise = FALSE)
}

# The `program`, or else the `reason` and whether that `isRefusal` or an error. `point` may have names.
# A source with further `inputs` has a function to `insert` those into its first extra argument.
tracePath <- function(source, point, withGradient = FALSE) {
  # R would spend longer on byte-compiling the rewritten code than on running it once.
  jit <- compiler::enableJIT(0)
  on.exit(compiler::enableJIT(jit))
  if (is.null(tracer$standIns)) {
    for (cache in c("standIns", "packageCode", "rewrites")) tracer[[cache]] <- utils::hashtab("address")
    list2env(list(depth = 0, isPaused = FALSE), tracer)
  }
  # Lazy data may hold a fit, whose traces then run within this one.
  outer <- as.list(tracer)
  on.exit(list2env(outer, tracer), add = TRUE)
  on.exit(if (outer$depth == 0) rm("userCode", "views", envir = tracer), add = TRUE)
  list2env(envir = tracer, list(
    options = engineOptions(), userCode = utils::hashtab("address"), views = utils::hashtab("address"), steps = 0,
    hasTracedData = !is.null(source$insert), depth = outer$depth + 1, isPaused = FALSE
  ))
  traced <- traceMerging(source, point, withGradient, rows = 1)
  isMendable <- function() is.null(traced$program) && !isTRUE(traced$isFinal)
  if (isMendable() && tracer$hasGuessed) traced <- traceOnce(source, point, withGradient, rows = 1, isStrict = TRUE)
  # Some matrix kernels cannot take a single row.
  if (isMendable() && !traced$isRefusal && !source$isPointwise) traced <- traceMerging(source, point, withGradient, 2)
  c(traced, steps = tracer$steps)
}

# Merged arms keep the attributes of one. Where those differ, the program must be the same with the other's.
traceMerging <- function(source, point, withGradient, rows) {
  steps <- tracer$steps
  traced <- traceOnce(source, point, withGradient, rows)
  if (is.null(traced$program) || !tracer$hasUnlikeArms) {
    return(traced)
  }
  tracer$steps <- steps
  if (identical(traceOnce(source, point, withGradient, rows, leadingArm = "no"), traced)) {
    return(traced)
  }
  list(reason = "it reads attributes in which the arms of an `if` differ", isRefusal = TRUE)
}

# A strict trace follows every branch and mask as the point takes it, and so cannot guess wrong.
traceOnce <- function(source, point, withGradient, rows, isStrict = FALSE, leadingArm = "yes") {
  list2env(envir = tracer, list(
    isStrict = isStrict, leadingArm = leadingArm, hasGuessed = FALSE, hasUnlikeArms = FALSE, hasMixedTypes = FALSE,
    nestedBranches = 0, muffled = 0, firstFrame = sys.nframe()
  ))
  on.exit(.Call(wrap__trace_end, tracer$options, tracer$depth - 1))
  failed <- function(condition, isRefusal) {
    if (isTimeLimit(condition)) stop(condition)
    list(reason = conditionMessage(condition), isRefusal = isRefusal, isFinal = condition$isFinal)
  }
  tryCatch(
    withCallingHandlers(warning = refuseWarning, {
      theta <- taped(.Call(wrap__trace_begin, tracer$options, as.double(c(point, source$inputs)), tracer$depth - 1))
      if (!is.null(source$insert)) source$extras[1] <- list(source$insert(theta[-seq_along(point)]))
      theta <- theta[seq_along(point)]
      names(theta) <- names(point)
      if (!source$isPointwise) theta <- do.call(rbind, rep(list(theta), rows))
      value <- callTraced(source, theta)
      isNumbers <- (is.numeric(checkUsable(value)) || is.logical(value)) && length(value) == rows
      if (!isNumbers || isTruth(value)) refuse("it does not return a number for each point")
      program <- .Call(wrap__trace_finish, tracer$options, as.double(value[1]), withGradient)
      if (is.null(program) || is.object(program)) refuseFailure(program)
      list(program = program)
    }),
    admitr_refusal = function(refusal) failed(refusal, TRUE), error = function(e) failed(e, FALSE)
  )
}

callTraced <- function(source, theta) {
  # The kernel's own frame comes after this one and that of do.call().
  tracer$kernelFrame <- sys.nframe() + 2
  do.call(standInOf(source$f), c(list(theta), source$extras, if (source$takesLog) list(log = TRUE)), quote = TRUE)
}

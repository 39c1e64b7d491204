# One trace: runs a kernel's rewritten code at a point, and returns the program of the path that it takes.

# The `program`, or else the `reason` and whether that `isRefusal` or an error. `point` may have names.
# A source with further `inputs` has a function to `insert` those into its first extra argument.
tracePath <- function(source, point, withGradient = FALSE) {
  # R would spend longer on byte-compiling the rewritten code than on running it once.
  jit <- compiler::enableJIT(0)
  on.exit(compiler::enableJIT(jit))
  cache <- newPathCache()
  traced <- traceMerging(newTrace(cache), source, point, withGradient, rows = 1)
  isMendable <- function() is.null(traced$program) && !isTRUE(traced$isFinal)
  if (isMendable() && traced$trace$hasGuessed) {
    traced <- traceOnce(newTrace(cache, traced$trace$steps, isStrict = TRUE), source, point, withGradient, rows = 1)
  }
  # Some matrix kernels cannot take a single row.
  if (isMendable() && !traced$isRefusal && !source$isPointwise) {
    traced <- traceMerging(newTrace(cache, traced$trace$steps), source, point, withGradient, rows = 2)
  }
  c(traced[names(traced) != "trace"], steps = traced$trace$steps)
}

# Merged arms keep the attributes of one. Where those differ, the program must be the same with the other's.
traceMerging <- function(trace, source, point, withGradient, rows) {
  other <- newTrace(mget(c("userCode", "views"), trace), trace$steps, leadingArm = "no")
  traced <- traceOnce(trace, source, point, withGradient, rows)
  mayDiffer <- !is.null(traced$program) && trace$hasUnlikeArms
  if (mayDiffer && !identical(traceOnce(other, source, point, withGradient, rows)$program, traced$program)) {
    return(list(reason = "it reads attributes in which the arms of an `if` differ", isRefusal = TRUE, trace = trace))
  }
  traced
}

# As tracePath(), with the `trace` as it ended.
traceOnce <- function(trace, source, point, withGradient, rows) {
  outer <- tracing$current
  on.exit(tracing$current <- outer)
  on.exit(if (!is.null(trace$tape)) tape_free(trace$tape), add = TRUE)
  tracing$current <- list2env(list(firstFrame = sys.nframe(), hasTracedData = !is.null(source$insert)), trace)
  failed <- function(condition, isRefusal) {
    if (isTimeLimit(condition)) stop(condition)
    list(reason = conditionMessage(condition), isRefusal = isRefusal, isFinal = condition$isFinal, trace = trace)
  }
  tryCatch(
    withCallingHandlers(warning = refuseWarning, {
      trace$tape <- unlessFailed(tape_new(as.double(c(point, source$inputs))))
      theta <- taped(tape_inputs(trace$tape))
      if (!is.null(source$insert)) source$extras[1] <- list(source$insert(theta[-seq_along(point)]))
      theta <- theta[seq_along(point)]
      names(theta) <- names(point)
      if (!source$isPointwise) theta <- do.call(rbind, rep(list(theta), rows))
      value <- callTraced(source, theta)
      isNumbers <- (is.numeric(checkUsable(value)) || is.logical(value)) && length(value) == rows
      if (!isNumbers || isTruth(value)) refuse("it does not return a number for each point")
      list(program = unlessFailed(tape_finish(trace$tape, as.double(value[1]), withGradient)), trace = trace)
    }),
    admitr_refusal = function(refusal) failed(refusal, TRUE), error = function(e) failed(e, FALSE)
  )
}

callTraced <- function(source, theta) {
  # The kernel's own frame comes after this one and that of do.call().
  tracing$current$kernelFrame <- sys.nframe() + 2
  do.call(standInOf(source$f), c(list(theta), source$extras, if (source$takesLog) list(log = TRUE)), quote = TRUE)
}

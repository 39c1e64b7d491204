# One trace: runs a kernel's rewritten code at a point, and returns the program of the path that it takes.

# Each function that turns out to be foreign takes another trace.
mostForeignFunctions <- 24

# The `program`, or else the `reason` and whether that `isRefusal` or an error. `point` may have names.
# A source with further `inputs` has a function to `insert` those into its first extra argument. Its `foreign` functions
# come back with any that were added. If it `hasManyResults`, they are the program's further outputs, in that `shape`.
tracePath <- function(source, point, withGradient = FALSE) {
  # R would spend longer on byte-compiling the rewritten code than on running it once.
  jit <- compiler::enableJIT(0)
  on.exit(compiler::enableJIT(jit))
  duringStage("compiling")
  cache <- newPathCache(source$foreign)
  repeat {
    traced <- traceInModes(cache, source, point, withGradient)
    suspect <- nextSuspect(traced, cache$foreign)
    if (is.null(suspect) || length(cache$foreign) >= mostForeignFunctions) break
    cache$foreign <- c(cache$foreign, list(suspect))
  }
  trace <- traced$trace
  # Only solvers and draws make unknowns.
  mayHaveEffects <- length(cache$foreign) + length(trace$unknowns) > 0
  c(
    traced[names(traced) != "trace"],
    mget(c("steps", "elements", "reads"), trace),
    list(foreign = cache$foreign, doubted = trace$doubted, mayHaveEffects = mayHaveEffects)
  )
}

# From the mode that guesses most to the one that cannot guess wrong.
traceInModes <- function(cache, source, point, withGradient) {
  run <- function(mode, steps, rows = 1) traceMerging(newTrace(cache, steps, mode), source, point, withGradient, rows)
  traced <- run("eager", 0)
  lacksRule <- function() isTRUE(traced$lacksRule) && !is.null(nextSuspect(traced, cache$foreign))
  isMendable <- function() is.null(traced$program) && !isTRUE(traced$isFinal) && !lacksRule()
  if (isMendable() && traced$trace$wasEager) traced <- run("merging", traced$trace$steps)
  if (isMendable() && traced$trace$hasGuessed) traced <- run("strict", traced$trace$steps)
  # Some matrix kernels cannot take a single row.
  if (isMendable() && !any(traced$isRefusal, source$isPointwise)) traced <- run("eager", traced$trace$steps, rows = 2)
  traced
}

# Merged arms keep the attributes of one. Where those differ, the program must be the same with the other's.
traceMerging <- function(trace, source, point, withGradient, rows) {
  other <- newTrace(mget(c("userCode", "views", "foreign", "reads"), trace), trace$steps, trace$mode, leadingArm = "no")
  traced <- traceOnce(trace, source, point, withGradient, rows)
  isSame <- function(program) identical(program, traced$program, ignore.environment = TRUE)
  mayDiffer <- !is.null(traced$program) && trace$hasUnlikeArms
  if (mayDiffer && !isSame(traceOnce(other, source, point, withGradient, rows)$program)) {
    return(list(reason = "it reads attributes in which the arms of an `if` differ", isRefusal = TRUE, trace = trace))
  }
  traced
}

# As tracePath(), with the `trace` as it ended, and the `suspects` of a failure.
traceOnce <- function(trace, source, point, withGradient, rows) {
  outer <- tracing$current
  on.exit(tracing$current <- outer)
  on.exit(if (!is.null(trace$tape)) tape_free(trace$tape), add = TRUE)
  on.exit(options(trace$options), add = TRUE)
  own <- list(firstFrame = sys.nframe(), isPointwise = source$isPointwise, avoided = source$avoided)
  tracing$current <- list2env(own, trace)
  blamed <- NULL
  blame <- function(condition) if (is.null(blamed) && !isTRUE(condition$isFinal)) blamed <<- culprits(NULL)
  failed <- function(condition, isRefusal) {
    if (isTimeLimit(condition)) stop(condition)
    lacksRule <- isRefusal && !is.null(condition$suspects)
    list(
      reason = paste0(conditionMessage(condition), if (isRefusal && !lacksRule) blamed$place), isRefusal = isRefusal,
      isFinal = condition$isFinal, lacksRule = lacksRule,
      suspects = if (lacksRule) condition$suspects else blamed$suspects,
      trace = trace
    )
  }
  tryCatch(
    withCallingHandlers(
      list(program = traceProgram(trace, source, point, withGradient, rows), trace = trace),
      warning = refuseWarning, admitr_refusal = blame, error = blame
    ),
    admitr_refusal = function(refusal) failed(refusal, TRUE), error = function(e) failed(e, FALSE)
  )
}

traceProgram <- function(trace, source, point, withGradient, rows) {
  trace$tape <- unlessFailed(tape_new(as.double(c(point, source$inputs)), longSizes$elements))
  theta <- taped(tape_inputs(trace$tape))
  if (!is.null(source$insert)) source$extras[1] <- list(source$insert(theta[-seq_along(point)]))
  theta <- theta[seq_along(point)]
  names(theta) <- names(point)
  if (!source$isPointwise) theta <- do.call(rbind, rep(list(theta), rows))
  value <- callTraced(source, theta)
  if (length(changedOptions())) refuse("it changes an option and does not restore it")
  if (isTRUE(source$hasManyResults)) {
    parts <- lapply(if (is.list(value)) value else list(value), checkUsable)
    staged <- unlessFailed(tape_finish_many(trace$tape, c(numeric(), unlist(parts, use.names = FALSE))))
    return(c(withForeignCalls(staged, trace$foreignCalls), list(shape = lengths(parts))))
  }
  isNumbers <- (is.numeric(checkUsable(value)) || is.logical(value)) && length(value) == rows
  if (!isNumbers || isTruth(value)) refuse("it does not return a number for each point")
  finished <- unlessFailed(tape_finish(trace$tape, as.double(value[1]), withGradient))
  program <- withForeignCalls(finished$value, trace$foreignCalls)
  program$slack <- withForeignCalls(finished$slack, trace$foreignCalls)
  program
}

callTraced <- function(source, theta) {
  # The kernel's own frame comes after this one and that of do.call().
  tracing$current$kernelFrame <- sys.nframe() + 2
  do.call(standInOf(source$f), c(list(theta), source$extras, if (source$takesLog) list(log = TRUE)), quote = TRUE)
}

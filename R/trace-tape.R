# The tracer's calls to the engine's tape. A traced number is a NaN that names a node there.

# Past these a kernel runs in R. A step is a call, a turn of a loop or the work on so many elements, up to a table's.
traceLimits <- list(steps = 4e5, elementsPerStep = 100, frames = 700, length = 1e8, cells = 4e6, nestedBranches = 6)

# A vector of so many `elements` is a table, and the body of a loop with so many `turns` is traced once for all. Unless
# that loop is very long, the engine then `unrolls` it. Tests lower these.
longSizes <- list2env(list(elements = 1e5, turns = 200, unrolls = TRUE), parent = emptyenv())

# Ends the trace. `reason` completes the sentence "The kernel ran in R: ...".
refuse <- function(..., isFinal = FALSE, suspects = NULL) {
  fields <- list(message = paste0(...), isFinal = isFinal, suspects = suspects)
  stop(structure(fields, class = c("admitr_refusal", "condition")))
}

refuseSize <- function() refuse("it is too long or too deep to compile", isFinal = TRUE)

countSteps <- function(count = 1) {
  trace <- tracing$current
  if ((trace$steps <- trace$steps + count) > trace$dueSteps) pauseTrace(trace)
}

# A trace looks up from its work after so many steps, a few hundredths of a second.
stepsPerPause <- 2000

pauseTrace <- function(trace) {
  if (trace$steps > traceLimits$steps) refuseSize()
  trace$dueSteps <- min(trace$steps + stepsPerPause, traceLimits$steps)
  noteProgress()
}

taped <- function(result) {
  if (!is.double(result)) unlessFailed(result)
  if (length(result) > traceLimits$elementsPerStep) countElements(length(result))
  result
}

countElements <- function(count) {
  trace <- tracing$current
  trace$elements <- trace$elements + count
  countSteps(min(count, 1e5) / traceLimits$elementsPerStep)
}

# The engine's result, or a refusal if it cannot go on with the tape.
unlessFailed <- function(result) {
  if (is.null(result)) refuseSize()
  if (!is.object(result)) {
    return(result)
  }
  if (result$kind == "jump") unwrap(result)
  if (result$kind == "memory") refuse("there was too little memory to compile it", isFinal = TRUE)
  if (result$kind == "untraceable") {
    refuse(
      c("a value that varies in a long loop or a solver steers the code", tracing$current$unknowns)[result$unknown + 1]
    )
  }
  refuse("it computes with something other than real numbers")
}

# Whether any double in `x`, however deep in lists, is "traced", a traced "truth" value, or any other "number".
hasKind <- function(x, kind) {
  found <- has_kind(x, kind)
  if (is.logical(found)) found else unlessFailed(found)
}

isTraced <- function(x) (is.list(x) || (is.double(x) && anyNA(unclass(x)))) && hasKind(x, "traced")

isTruth <- function(x) is.logical(x) || (is.double(x) && length(x) > 0 && !hasKind(x, "number"))

# The places of `NA` and `NaN` that are not traced.
missingPlaces <- function(x) unlessFailed(missing_places(x))

isPlainNa <- function(x) if (is.double(x)) replace(logical(length(x)), missingPlaces(x), TRUE) else c(is.na(x))

# What stands in for `x` where only the shape of R's result counts. R's sums are very slow on NaN.
blank <- function(x) if (is.double(x) && isTraced(x)) shapedLike(numeric(length(x)), x) else x

shapedLike <- function(values, like) {
  attributes(values) <- attributes(like)
  values
}

# One of the engine's operations on recycled vectors. The result has no attributes.
operate <- function(name, ...) taped(tape_apply(tracing$current$tape, name, list(...)))

# A number as TRUE or FALSE.
asTruth <- function(x) if (isTruth(x)) x else operate("!", operate("==", x, 0))

# `yes` where `test` holds, and `no` elsewhere.
pick <- function(test, yes, no) {
  values <- operate("select", asTruth(test), yes, no)
  if (isTruth(yes) && isTruth(no)) operate("truth", values) else values
}

# `x` where it lies between two plain numbers. At other points R decides.
trusted <- function(x, low, high) operate("within", x, low, high)

# The sum of products of a weight and a term, which come in turns. A weight of zero drops its term.
weigh <- function(...) {
  parts <- list(...)
  taped(tape_terms(tracing$current$tape, parts[c(TRUE, FALSE)], parts[c(FALSE, TRUE)]))
}

# Reduces each column of `x` as a matrix of so many `rows`, or each row. It is not empty.
reduceRuns <- function(name, x, rows = length(x), byRow = FALSE) {
  taped(tape_reduce(tracing$current$tape, name, x, rows, byRow))
}

accumulate <- function(name, x) taped(tape_accumulate(tracing$current$tape, name, x))

onMatrices <- function(name, a, b = a) taped(tape_matrix(tracing$current$tape, name, a, b))

# Leaves to R the points at which a condition fails.
demand <- function(conditions) {
  if (length(conditions) >= longSizes$elements) conditions <- reduceRuns("all", conditions)
  taped(tape_require(tracing$current$tape, conditions))
}

# The `values` of `x` at the traced point and its `nodes`, with nothing restricted.
peek <- function(x) {
  found <- taped(tape_peek(tracing$current$tape, x))
  list(values = found[, 1], nodes = found[, 2])
}

# A value like `x` that may be computed with, as long as the result does not depend on it. `reason` says why not.
unknownLike <- function(x, reason) {
  if (!(is.numeric(x) || is.logical(x)) || is.object(x)) {
    return(opaque(reason))
  }
  number <- length(tracing$current$unknowns <- c(tracing$current$unknowns, reason))
  shapedLike(rep(taped(tape_unknown(tracing$current$tape, number, 1)), length(x)), x)
}

# `x` as it is at the traced point. The program then holds only for points at which it is the same.
pin <- function(x) {
  if (is.object(x)) checkUsable(x)
  if (!is.double(x) || !isTraced(x)) {
    return(x)
  }
  hasTruths <- hasKind(x, "truth")
  if (hasTruths && !isTruth(x)) refuse("it mixes numbers with comparisons in an index")
  values <- taped(tape_pin(tracing$current$tape, x))
  shapedLike(if (hasTruths) as.logical(values) else values, x)
}

# A value that few functions can take: `reason` is the refusal that any other raises.
opaque <- function(reason, ...) {
  tracing$current$hasGuessed <- TRUE
  structure(function() NULL, class = "admitr_opaque", reason = reason, ...)
}

checkUsable <- function(x) {
  if (inherits(x, "admitr_opaque")) refuse(attr(x, "reason"))
  if (isS4(x) && !isMatrixObject(x)) refuse("it computes with an S4 object of class ", class(x)[1])
  x
}

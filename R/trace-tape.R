# The tracer's calls to the engine's tape. A traced number is a NaN that names a node there.

# Past these a kernel runs in R. A step is a call, a turn of a loop or the work on so many elements.
traceLimits <- list(steps = 4e5, elementsPerStep = 100, frames = 700, length = 4e6, nestedBranches = 4)

# Ends the trace. `reason` completes the sentence "The kernel ran in R: ...".
refuse <- function(..., isFinal = FALSE) {
  stop(structure(list(message = paste0(...), isFinal = isFinal), class = c("admitr_refusal", "condition")))
}

refuseSize <- function() refuse("it is too long or too deep to compile", isFinal = TRUE)

countSteps <- function(count = 1) {
  tracing$current$steps <- tracing$current$steps + count
  if (tracing$current$steps > traceLimits$steps) refuseSize()
}

taped <- function(result) {
  if (!is.double(result)) unlessFailed(result)
  if (length(result) > traceLimits$elementsPerStep) countSteps(length(result) / traceLimits$elementsPerStep)
  result
}

# The engine's result, or a refusal if it cannot go on with the tape.
unlessFailed <- function(result) {
  if (is.null(result)) refuseSize()
  if (!is.object(result)) {
    return(result)
  }
  if (result$kind == "jump") unwrap(result)
  if (result$kind == "memory") refuse("there was too little memory to compile it", isFinal = TRUE)
  refuse("it computes with something other than real numbers")
}

# How many numbers in `x`, however deep in lists, are traced, and how many of those stand for TRUE or FALSE.
tracedCounts <- function(x) taped(traced_counts(x))

isTraced <- function(x) {
  (is.list(x) || (is.double(x) && anyNA(unclass(x)))) && tracedCounts(x)[1] > 0
}

isTruth <- function(x) is.logical(x) || (is.double(x) && length(x) > 0 && tracedCounts(x)[2] == length(x))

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

# Reduces each of so many equal runs of `x`, which is not empty.
reduceRuns <- function(name, x, groups = 1) taped(tape_reduce(tracing$current$tape, name, x, groups))

accumulate <- function(name, x) taped(tape_accumulate(tracing$current$tape, name, x))

onMatrices <- function(name, a, b = a) taped(tape_matrix(tracing$current$tape, name, a, b))

# Leaves to R the points at which a condition fails.
demand <- function(conditions) taped(tape_require(tracing$current$tape, conditions))

# `x` as it is at the traced point. The program then holds only for points at which it is the same.
pin <- function(x) {
  if (is.object(x)) checkUsable(x)
  if (!is.double(x) || !isTraced(x)) {
    return(x)
  }
  truths <- tracedCounts(x)[2]
  if (!truths %in% c(0, length(x))) refuse("it mixes numbers with comparisons in an index")
  values <- taped(tape_pin(tracing$current$tape, x))
  shapedLike(if (truths > 0) as.logical(values) else values, x)
}

# A value that few functions can take: `reason` is the refusal that any other raises.
opaque <- function(reason, ...) {
  tracing$current$hasGuessed <- TRUE
  structure(function() NULL, class = "admitr_opaque", reason = reason, ...)
}

checkUsable <- function(x) {
  if (inherits(x, "admitr_opaque")) refuse(attr(x, "reason"))
  if (isS4(x)) refuse("it uses an S4 object")
  x
}

# A long `for` loop whose body is traced once for all turns. The variables that it changes are states, and an array that
# it fills is a series: a record of the cells that each turn stores and reads.

# The first turns often differ from the rest, and give the variables their shapes.
turnsBeforeRolling <- 2
# A longer vector is no state, and a longer lag is not followed.
mostStates <- 200
# Up to so many turns, a loop that gives NaN at the traced point is traced turn by turn instead, where R's own functions
# work on its data.
mostRetracedTurns <- 1e4

newLoop <- function(values) {
  isLong <- is.numeric(values) && !is.object(values) && length(values) >= longSizes$turns
  if (isLong) list2env(list(values = values, turn = 0)) else list(values = values)
}

# Called before each turn. TRUE if it has run this one and all that follow.
rollsRest <- function(loop, variable, turn, body) {
  countSteps()
  if (!is.environment(loop) || (loop$turn <- loop$turn + 1) != turnsBeforeRolling + 1) {
    return(FALSE)
  }
  mayRoll <- tracing$current$mode == "eager" && is.null(tracing$current$turns) && !variable %in% assignedIn(body)
  frame <- parent.frame()
  after <- if (mayRoll) unlessRefused(rollLoop(loop$values[-seq_len(turnsBeforeRolling)], variable, turn, body, frame))
  if (!is.null(after)) {
    tracing$current$wasEager <- TRUE
    list2env(after, frame)
  }
  !is.null(after)
}

differsByTurn <- function(x) {
  !is.null(tracing$current$turns) && is.double(x) && isTraced(x) &&
    taped(tape_differs_by_turn(tracing$current$tape, x)) == 1
}

# The number that takes these values in turn.
byTurn <- function(values) {
  number <- taped(tape_by_turn(tracing$current$tape, values))
  if (isTruth(values)) operate("truth", number) else number
}

# The values of one number in all turns, or NULL if it depends on more than data.
valuesByTurn <- function(x) {
  values <- taped(tape_values_by_turn(tracing$current$tape, x, tracing$current$turns))
  if (length(values)) values
}

# A test of R's own on data that differ by turn, or NULL for any other `x`.
testByTurn <- function(test, x) {
  values <- if (differsByTurn(x)) lapply(x, valuesByTurn)
  if (length(values) && all(lengths(values) > 0)) shapedLike(vapply(values, function(own) byTurn(test(own)), 0), x)
}

# A range of fixed length may move with the turn.
tracedColon <- function(original, name) {
  pinned <- pinning(original, name)
  function(from, to) {
    span <- if (differsByTurn(c(from, to))) unique(valuesByTurn(operate("-", to, from)))
    if (length(span) == 1) operate("+", from, 0:span) else pinned(from, to)
  }
}

# In a loop that is traced once, what an arm requires counts only in the turns that take it.
reachedIf <- function(test, isTrue, code) {
  if (!is.null(test) && differsByTurn(test)) {
    reach <- function(condition) taped(tape_reach(tracing$current$tape, condition))
    outer <- reach(1)
    on.exit(reach(outer))
    reach(operate("&", outer, if (isTrue) test else operate("!", test)))
  }
  code
}

# The variables after the loop, or NULL.
rollLoop <- function(values, variable, turn, body, frame) {
  trace <- tracing$current
  taped(tape_open_loop(trace$tape))
  trace$turns <- length(values)
  rolled <- tryCatch(rollTurn(values, variable, turn, body, frame), finally = {
    trace$turns <- NULL
    tape_close_body(trace$tape)
  })
  if (is.null(rolled) || !isTRUE(peek(rolled$isSure)$values == 1) || rolled$hasNan) {
    return(NULL)
  }
  demand(rolled$isSure)
  replace(rolled$after, variable, list(values[[length(values)]]))
}

rollTurn <- function(values, variable, turn, body, frame) {
  assigned <- as.character(assignedIn(body))
  unknown <- opaque("it uses a variable that a long loop sets")
  before <- mget(assigned, frame, ifnotfound = list(unknown), inherits = TRUE)
  filled <- filledIn(body, variable)
  starts <- Map(asLoopVariable, before, assigned %in% filled, list(unknown))
  setUp <- callTo(list2env, c(starts, stats::setNames(list(byTurn(values)), variable)), frame)
  ends <- speculate(list(call("{", setUp, turn)), frame, c(assigned, variable))[[1]]$after[assigned]
  if (is.null(ends)) {
    return(NULL)
  }
  isStored <- vapply(starts, isSeries, NA) & vapply(ends, isSeries, NA)
  isCarried <- !isStored & vapply(starts, Negate(inherits), NA, "admitr_opaque")
  if (!identical(skeletonOf(starts[isCarried]), skeletonOf(ends[isCarried]))) {
    refuse("a variable changes its shape in a loop")
  }
  lags <- unlist(lapply(ends[isStored], laggedStates), recursive = FALSE)
  stores <- unlist(lapply(ends[isStored], function(x) attr(x, "stores")), recursive = FALSE)
  part <- function(records, name) vapply(records, `[[`, 0, name)
  nexts <- numbersIn(ends[isCarried])
  rolled <- unlessFailed(tape_roll(
    tracing$current$tape, c(numbersIn(starts[isCarried]), part(lags, "state")), c(nexts, part(lags, "following")),
    part(stores, "value"), length(values), longSizes$unrolls
  ))
  after <- lapply(ends, function(x) if (is.atomic(x) && !isTraced(x)) x else unknown)
  after[isCarried] <- withNumbers(ends[isCarried], rolled$last)
  owners <- rep(which(isStored), vapply(ends[isStored], function(x) length(attr(x, "stores")), 0))
  after[isStored] <- before[isStored]
  for (k in seq_along(stores)) after[[owners[k]]][stores[[k]]$cells] <- rolled$stored[[k]]
  mayRetrace <- length(values) <= mostRetracedTurns && longSizes$unrolls
  hasNan <- mayRetrace && anyNA(peek(c(rolled$last, unlist(rolled$stored)))$values)
  list(after = after, isSure = rolled$last[length(rolled$last)], hasNan = hasNan)
}

# The variables into which some code stores at an index that names `variable`.
filledIn <- function(code, variable) {
  if (!is.call(code)) {
    return(NULL)
  }
  isStore <- (isCallTo(code, "<-") || isCallTo(code, "=")) && is.call(code[[2]]) && variable %in% all.vars(code[[2]])
  c(if (isStore) targetOf(code[[2]]), unlist(lapply(Filter(is.call, as.list(code)), filledIn, variable)))
}

# What a variable is at the start of the one turn: a series, its numbers as states, or `unknown`.
asLoopVariable <- function(x, isFilled, unknown) {
  isLong <- isFilled || length(x) >= tracing$current$turns
  if (all(isLong, is.numeric(x), !is.object(x)) && !hasKind(x, "truth")) {
    return(newSeries(x))
  }
  if (!canBeState(x) || length(unlist(x)) > mostStates) {
    return(unknown)
  }
  withNumbers(list(x), taped(tape_states(tracing$current$tape, numbersIn(list(x)))))[[1]]
}

numbersIn <- function(x) as.double(unlist(x, use.names = FALSE))

# A list with other numbers in its vectors, which keep their attributes and their kind.
withNumbers <- function(x, numbers) {
  used <- 0
  visit <- function(x) {
    if (length(x) == 0 || is.list(x)) {
      return(if (length(x)) shapedLike(lapply(x, visit), x) else x)
    }
    own <- numbers[(used <<- used + length(x)) - length(x) + seq_along(x)]
    if (isTruth(x)) own <- if (isTraced(own)) operate("truth", own) else as.logical(own)
    shapedLike(own, x)
  }
  visit(x)
}

# All that a list has beside its numbers. The name of a single number comes and goes with that of a datum.
skeletonOf <- function(x) {
  if (is.list(x)) {
    return(list(attributes(x), lapply(x, skeletonOf)))
  }
  list(isNumberVector(x), isTruth(x), length(x), attributes(if (length(x) == 1) unname(x) else x))
}

# An integer is no state, since it can overflow.
canBeState <- function(x) {
  if (is.list(x)) all(vapply(x, canBeState, NA)) else typeof(x) %in% c("NULL", "double", "logical") && !is.object(x)
}

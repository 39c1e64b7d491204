# Branches and assignments, as the rewritten code runs them.

# A condition that steers the code. A traced one follows the traced point, and restricts the program. In a loop that is
# traced once, it must be what keeps the loop going, if that is known.
decide <- function(test, goesOn = NA) {
  countSteps()
  if (!isTraced(test)) {
    return(pin(test))
  }
  if (is.na(goesOn) || length(test) != 1 || !differsByTurn(test)) {
    return(pin(asTruth(test)))
  }
  demand(operate("==", asTruth(test), goesOn))
  goesOn
}

# Both arms of a traced `if` are run and merged where they only compute, so that paths do not multiply.
# `assigned` names the variables that the arms may change.
branch <- function(test, yes, no, assigned, isStatement) {
  if (!all(isTraced(test), length(test) == 1)) {
    return(if (pin(test)) yes else no)
  }
  test <- asTruth(test)
  frame <- parent.frame()
  arms <- list(substitute(yes), substitute(no))
  outcomes <- speculate(arms, frame, assigned, test)
  value <- if (all(!isStatement, length(outcomes) > 0)) mergeArms(test, outcomes[[1]]$value, outcomes[[2]]$value)
  if (is.null(outcomes) || inherits(value, "admitr_opaque")) {
    return(if (pin(test)) yes else no)
  }
  demand(operate("==", test, test))
  for (name in assigned) frame[[name]] <- mergeArms(test, outcomes[[1]]$after[[name]], outcomes[[2]]$after[[name]])
  value
}

shortCircuit <- function(first, second, isAnd) {
  if (isTraced(first) && length(first) == 1) {
    outcomes <- speculate(list(substitute(second)), parent.frame(), character())
    value <- outcomes[[1]]$value
    if (all(length(value) == 1, is.numeric(value) | is.logical(value))) {
      return(if (isAnd) pick(first, asTruth(value), FALSE) else pick(first, TRUE, asTruth(value)))
    }
  }
  first <- decide(first)
  afterPlain(first, second, isAnd)
}

# The same where the first operand does not depend on the parameters.
afterPlain <- function(first, second, isAnd) {
  if (isTRUE(first == !isAnd) || !isTraced(checkUsable(second)) || length(second) != 1) {
    return(if (isAnd) first && second else first || second)
  }
  pick(first == isAnd, asTruth(second), !isAnd)
}

# For each arm its `value` and the variables `after` it, with the frame left as it was. NULL if that cannot be.
# `test` chooses the first of two arms.
speculate <- function(arms, frame, assigned, test = NULL) {
  if (!maySpeculate(frame, assigned)) {
    return(NULL)
  }
  tracing$current$hasGuessed <- TRUE
  tracing$current$nestedBranches <- tracing$current$nestedBranches + 1
  on.exit(tracing$current$nestedBranches <- tracing$current$nestedBranches - 1)
  unset <- opaque("it uses a variable that only one arm of an `if` sets")
  current <- function(inherits) mget(assigned, frame, ifnotfound = list(unset), inherits = inherits)
  before <- current(inherits = FALSE)
  run <- function(arm, isFirst) {
    on.exit({
      list2env(before, frame)
      rm(list = assigned[vapply(before, identical, NA, unset)], envir = frame)
    })
    list(value = reachedIf(test, isFirst, eval(arm, frame)), after = current(inherits = TRUE))
  }
  tryCatch(
    withCallingHandlers(Map(run, arms, seq_along(arms) == 1), warning = refuseWarning),
    error = function(e) if (isTimeLimit(e)) stop(e),
    admitr_refusal = function(refusal) if (refusal$isFinal) stop(refusal)
  )
}

# Trying an arm must not change when a default is evaluated, or what missing() says.
maySpeculate <- function(frame, assigned) {
  isMissing <- function(name) exists(name, frame, inherits = FALSE) && eval(callTo(missing, as.name(name)), frame)
  !tracing$current$isStrict && tracing$current$nestedBranches < traceLimits$nestedBranches &&
    !isFALSE(get0(".admitrFrame", frame)) && !any(vapply(assigned, isMissing, NA))
}

mergeArms <- function(test, yes, no) {
  if (identical(yes, no, num.eq = FALSE, single.NA = FALSE)) {
    return(yes)
  }
  if (isSeries(yes) && isSeries(no)) {
    return(mergeSeries(test, yes, no))
  }
  mergeValues(test, yes, no)
}

mergeValues <- function(test, yes, no) {
  isNumbers <- function(x) is.double(x) | is.logical(x) | (is.integer(x) & !is.object(x))
  hasSameAttributes <- identical(attributes(yes), attributes(no), single.NA = FALSE)
  isAlike <- all(length(yes) == length(no), length(yes) > 0, hasSameAttributes)
  if (all(isAlike, is.list(yes), is.list(no))) {
    merged <- Map(mergeArms, list(test), yes, no)
    return(shapedLike(lapply(merged, checkUsable), yes))
  }
  isScalar <- all(length(yes) == 1, length(no) == 1, !is.object(yes), !is.object(no))
  if (!all(isAlike | isScalar, isNumbers(yes), isNumbers(no))) {
    return(opaque("the arms of an `if` give values of different shapes"))
  }
  # The name of a single number rarely matters. traceMerging() finds out whether it does.
  if (!hasSameAttributes) tracing$current$hasUnlikeArms <- TRUE
  # Equal numbers of different types must stay traced, or a test of the type would see only one.
  merged <- operate(if (typeof(yes) == typeof(no)) "choice" else "select", test, yes, no)
  noteTypes(yes, no)
  if (isTruth(yes) && isTruth(no)) merged <- operate("truth", merged)
  shapedLike(merged, if (tracing$current$leadingArm == "yes") yes else no)
}

# From here on, a traced number may be TRUE or FALSE at some points.
noteTypes <- function(yes, no) if (isTruth(yes) != isTruth(no)) tracing$current$hasMixedTypes <- TRUE

# A jump out of an arm that is only tried would be taken at every point, or lost. The depth is that of the jump's
# own function or loop.
checkJump <- function(depth) if (branchDepth() > depth) refuse("it jumps out of a branch")

branchDepth <- function() tracing$current$nestedBranches

# An assignment that reaches another frame cannot be undone after an arm that was only tried. The depth is that at which
# the frame was made.
checkUndoable <- function(depth) if (tracing$current$nestedBranches > depth) refuse("it assigns outside a branch")

# The same for an assignment into a frame or an environment from elsewhere, which this trace must have made.
checkChangeable <- function(home, what) {
  made <- Find(function(own) identical(own$env, home), tracing$current$environments)
  depth <- if (is.null(made)) home[[".admitrDepth"]] else made$depth
  if (is.null(depth)) refuse(what)
  checkUndoable(depth)
  # An arm that was only tried may have read the variable too early, through a lazy argument.
  if (tracing$current$hasGuessed && !tracing$current$isStrict) refuse("it assigns outside a branch")
  home
}

# The frame that `<<-` would change.
enclosingHome <- function(name) {
  home <- parent.env(parent.frame())
  while (!identical(home, emptyenv()) && !exists(name, home, inherits = FALSE)) home <- parent.env(home)
  checkChangeable(home, paste0("`", name, " <<-` changes a variable outside the call"))
}

refuseWarning <- function(w) {
  if (tracing$current$isPaused) {
    return()
  }
  # An arm that was only tried may have left an argument half evaluated.
  if (tracing$current$muffled == 0 && !isRestartedPromise(w)) {
    refuse("it raises the warning \"", strtrim(conditionMessage(w), 40), "\"")
  }
  tryInvokeRestart("muffleWarning")
}

isRestartedPromise <- function(w) {
  identical(conditionMessage(w), gettext("restarting interrupted promise evaluation", domain = "R"))
}

muffled <- function(code) {
  tracing$current$muffled <- tracing$current$muffled + 1
  on.exit(tracing$current$muffled <- tracing$current$muffled - 1)
  code
}

# Runs a program that has foreign calls. The engine computes the arguments of each stage, R evaluates the calls, and
# their results are further inputs of what follows. A row at which a call fails, warns or has an effect is left to R.

# The numbers that the inputs of one batch may hold: 16 MB.
mostStagedCells <- 2^21
# A difference below this share of its values is mostly rounding.
leastDifference <- 1e-9

# A program from the engine's `staged` one, or NULL.
withForeignCalls <- function(staged, calls) {
  program <- staged$program
  if (length(staged$stages)) {
    calls[staged$inputs == 0] <- list(NULL)
    program$foreign <- list(stages = staged$stages, inputs = staged$inputs, calls = calls)
  }
  program
}

hasForeignCalls <- function(programs) vapply(programs, function(program) !is.null(program$foreign), NA)

# Those that the engine can run by itself.
forEngine <- function(programs) programs[!hasForeignCalls(programs)]

# Whether differences of its calls cost less than a few of the whole kernel would.
hasCheapSlopes <- function(program) {
  calls <- program$foreign$calls[program$foreign$inputs > 0]
  widths <- vapply(calls, function(call) length(slopeGroups(call)), 0)
  max(0, widths) <= 2 * (program$dim - sum(program$foreign$inputs)) + 4
}

# As runPrograms().
runInStages <- function(programs, theta) {
  run <- list(
    values = rep(NaN, nrow(theta)), gradient = theta * NaN, offPath = seq_len(nrow(theta)), unsure = integer(),
    onKink = integer()
  )
  for (program in programs) {
    open <- run$offPath
    run$offPath <- integer()
    widest <- max(program$dim, vapply(program$foreign$stages, function(stage) length(stage$program$outputs), 0))
    for (rows in if (length(open)) cutEvenly(open, ceiling(length(open) * widest / mostStagedCells))) {
      part <- runStages(program, theta[rows, , drop = FALSE])
      run$values[rows] <- part$values
      if (length(part$gradient)) run$gradient[rows, ] <- part$gradient
      for (kind in c("offPath", "unsure", "onKink")) run[[kind]] <- c(run[[kind]], rows[part[[kind]]])
    }
  }
  run
}

runStages <- function(program, theta) {
  options <- engineOptions()
  counts <- program$foreign$inputs
  inputs <- matrix(NaN, nrow(theta), program$dim)
  inputs[, seq_len(ncol(theta))] <- theta
  firsts <- ncol(theta) + cumsum(counts) - counts
  isLeft <- logical(nrow(theta))
  for (stage in program$foreign$stages) {
    needs <- unwrap(run_programs(options, list(stage$program), inputs, NULL))$gradient
    used <- 0
    effects <- withoutEffects(for (k in stage$calls) {
      call <- program$foreign$calls[[k]]
      arguments <- needs[, used + 1 + seq_along(call$isTraced), drop = FALSE]
      rows <- which(needs[, used + 1] == 1 & !(if (anyNA(arguments)) hasNa(arguments, call$isTraced) else FALSE))
      used <- used + 1 + ncol(arguments)
      if (length(rows) < nrow(theta)) arguments <- arguments[rows, , drop = FALSE]
      values <- resultsOf(call, arguments)
      isLeft[if (anyNA(values)) rows[hasNa(values, !is.na(call$values))]] <- TRUE
      if (length(rows) < nrow(theta)) isLeft[setdiff(seq_along(isLeft), rows)] <- TRUE
      if (counts[k] > ncol(values)) values <- c(values, slopesOf(call, arguments, values))
      inputs[rows, firsts[k] + seq_len(counts[k])] <- values
    })
    isLeft <- isLeft | effects$hasDrawn | effects$hasPrinted
  }
  run <- unwrap(run_programs(options, list(program), inputs, NULL))
  run$unsure <- setdiff(union(run$unsure, which(isLeft)), run$offPath)
  run$values[run$unsure] <- NaN
  run
}

hasNa <- function(x, columns) rowSums(is.na(x[, columns, drop = FALSE])) > 0

# The results of a call at rows of its arguments, as rows. Those of a call that did not go as in the trace are NaN.
resultsOf <- function(call, arguments) {
  if (call$isElementwise && nrow(arguments) > 1) {
    joined <- callJoined(call, arguments)
    # A function may look at all of its elements only now and then.
    isSame <- !is.null(joined) && isSameResult(joined[1, ], callByRow(call, arguments[1, , drop = FALSE]))
    if (isSame) {
      return(withMissingChecked(call, joined))
    }
  }
  if (anyNA(call$sources) || anyDuplicated(call$sources)) {
    isFixed <- is.na(call$sources)
    arguments <- arguments[, call$sources, drop = FALSE]
    arguments[, isFixed] <- rep(call$fixed[isFixed], each = nrow(arguments))
  }
  withMissingChecked(call, callByRow(call, arguments))
}

withMissingChecked <- function(call, values) {
  if (anyNA(call$values)) values[rowSums(!is.na(values[, is.na(call$values), drop = FALSE])) > 0, ] <- NaN
  values
}

# The call with all the numbers of its traced vectors.
callAt <- function(call, numbers) {
  template <- call$template
  for (k in seq_along(call$paths)) {
    vector <- numbers[call$columns[[k]]]
    if (call$isTruth[k]) vector <- as.logical(vector)
    attributes(vector) <- attributes(template[[call$paths[[k]]]])
    template[[call$paths[[k]]]] <- vector
  }
  if (call$hasClosures) template <- fromTemplate(template)
  do.call(template[[1]], template[[2]], quote = call$hasCode, envir = call$home)
}

# The value of some code, or NULL once it raises a condition, unless that is a warning that `passes`.
unlessSignalled <- function(code, passes) {
  delayedAssign("giveUp", return(NULL))
  withCallingHandlers(
    code,
    error = function(e) if (!isTimeLimit(e)) giveUp, # nolint: object_usage_linter.
    message = function(m) if (!isProgress(m)) giveUp, # nolint: object_usage_linter.
    warning = function(w) if (passes(w)) tryInvokeRestart("muffleWarning") else giveUp # nolint: object_usage_linter.
  )
}

callByRow <- function(call, numbers) {
  results <- vector("list", nrow(numbers))
  points <- t(numbers)
  row <- 0
  while (row < length(results)) {
    unlessSignalled(passes = function(w) call$isMuffled, for (row in (row + 1):length(results)) {
      results[row] <- list(callAt(call, points[, row]))
    })
  }
  found <- unwrap(numbers_of_results(results, call$result, length(call$values)))
  found[found[, ncol(found)] == 0, ] <- NaN
  found[, -ncol(found), drop = FALSE]
}

# One call for all rows, or NULL. Data with an element for each result are repeated.
callJoined <- function(call, numbers) {
  size <- length(call$values)
  arguments <- lapply(
    call$template[[2]],
    function(x) if (size > 1 && is.atomic(x) && length(x) == size) rep(x, each = nrow(numbers)) else x
  )
  for (k in seq_along(call$paths)) {
    vector <- rep_len(numbers[, call$columns[[k]]], size * nrow(numbers))
    arguments[[call$paths[[k]][2]]] <- if (call$isTruth[k]) as.logical(vector) else vector
  }
  # The rows with NaN go to R, which warns of them.
  passes <- function(w) call$isMuffled || isNanWarning(w)
  values <- unlessSignalled(do.call(call$template[[1]], arguments, quote = call$hasCode, envir = call$home), passes)
  if (is.double(values) && length(values) == size * nrow(numbers)) {
    `attributes<-`(values, list(dim = c(nrow(numbers), size)))
  }
}

# The columns of the arguments that move together in one difference.
slopeGroups <- function(call) if (call$isElementwise) call$columns else as.list(seq_along(call$isTraced))

# Central differences of the `values` by each argument in turn. A step is relative, unless that shows only rounding.
slopesOf <- function(call, arguments, values) {
  unlist(lapply(slopeGroups(call), function(columns) {
    rise <- function(steps) {
      moved <- function(sign) resultsOf(call, `[<-`(arguments, , columns, arguments[, columns] + sign * steps))
      c(moved(1) - moved(-1))
    }
    sizes <- c(abs(arguments[, columns]))
    steps <- usualStep * replace(sizes, sizes == 0 | !is.finite(sizes), 1)
    rises <- rise(steps)
    isFaint <- (abs(rises) < leastDifference * abs(c(values)) & steps < 0.01 * usualStep) %in% TRUE
    slopes <- rises / (2 * steps)
    if (any(isFaint)) {
      wider <- rise(pmax(steps, usualStep)) / (2 * usualStep)
      slopes[isFaint & is.finite(wider)] <- wider[isFaint & is.finite(wider)]
    }
    slopes
  }))
}

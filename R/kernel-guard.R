# Calls a kernel for the engine, and sorts its conditions: those that pass, and those that the engine must place.

# A batch that fails is cut into so many pieces, until the rows to blame stand alone.
piecesPerFailure <- 16
# A kernel that fails at so many rows before it ever works is simply broken.
hopelessFailures <- 64

# R's own errors and those of compiled code. A class of the user's own means that they want to catch it.
isPlainError <- function(e) {
  plain <- c("simpleError", "subscriptOutOfBoundsError", "notSubsettableError", "rlang_error")
  # Each place that raises one of these may add a subclass. R 4.2 has none of R's: it raises a class of `plain`.
  families <- c("MissingSubscriptError", "missingArgError", "objectNotFoundError", "parseError", "C++Error")
  (class(e)[1] %in% plain || inherits(e, families)) && !isTimeLimit(e)
}

isNanWarning <- function(w) {
  conditionMessage(w)[1] %in% c(gettext("NaNs produced", domain = "R"), gettext("NaNs produced", domain = "stats"))
}

# deSolve warns and prints where its solver gives up, which matters only where there is mass.
isSolverWarning <- function(w) {
  call <- conditionCall(w)
  is.call(call) &&
    sub("^deSolve::", "", deparse1(call[[1]])) %in% c(
      "lsoda", "lsode", "lsodes", "lsodar", "vode", "daspk", "radau", "rk"
    )
}

# The value of `code`. What it prints waits until the end, and is dropped if a solver has warned.
holdingSolverOutput <- function(code) {
  output <- rawConnection(raw(), "w")
  hasWarned <- FALSE
  on.exit({
    sink()
    if (!hasWarned) cat(rawToChar(rawConnectionValue(output)))
    close(output)
  })
  sink(output)
  withCallingHandlers(code, warning = function(w) hasWarned <<- hasWarned || isSolverWarning(w))
}

# A handler that lets each text through once.
oncePerText <- function() {
  seen <- character()
  function(w) {
    text <- conditionMessage(w)[1]
    if (text %in% seen) tryInvokeRestart("muffleWarning") else seen <<- c(seen, text)
  }
}

# The state of one kernel in one run of the engine.
newGuard <- function(evaluate, compiler, bounds) {
  list2env(parent = emptyenv(), list(
    evaluate = evaluate, compiler = compiler, bounds = bounds,
    programsSent = 0, # how many of the compiler's programs the engine has been offered
    rowsInR = 0,
    passOnce = oncePerText(),
    isFirstCall = TRUE,
    hasWorked = FALSE,
    failures = 0,
    soundRows = NULL, # a point at which it has worked, twice if that was in a batch
    error = NULL, # the last plain error
    nanWarning = NULL, # R's warning about NaN, or a solver's, held until the engine knows where it arose
    hasWarned = FALSE, # whether the call in progress has raised that warning
    randomState = NULL, # R's generator before the kernel first touched it
    findings = NULL # what the engine reports at the end
  ))
}

# The values, or NULL after an error that may be the fault of some rows. A probe is the engine's own
# idea, so nothing that it raises reaches the user.
attemptKernel <- function(guard, theta, isProbe) {
  delayedAssign("giveUp", return(NULL))
  withCallingHandlers(
    if (isTRUE(guard$compiler$mayHaveEffects)) holdingSolverOutput(guard$evaluate(theta)) else guard$evaluate(theta),
    error = function(e) {
      if (if (isProbe) !isTimeLimit(e) else isPlainError(e) && !guard$isFirstCall) {
        guard$error <- e
        giveUp # nolint: object_usage_linter.
      }
    },
    warning = function(w) {
      isHeld <- isNanWarning(w) || isSolverWarning(w)
      if (isHeld) list2env(list(nanWarning = w, hasWarned = TRUE), guard)
      if (any(isProbe, isHeld, isRestartedPromise(w))) tryInvokeRestart("muffleWarning") else guard$passOnce(w)
    }
  )
}

# The `values` of a batch that has failed, and the rows that have `failed` by themselves too.
isolateFailures <- function(guard, theta, isProbe) {
  error <- guard$error
  values <- rep(NaN, nrow(theta))
  failed <- integer()
  for (rows in cutEvenly(seq_along(values), piecesPerFailure)) {
    # A row from a batch goes with a copy of itself, since many kernels cannot take a single one.
    piece <- theta[rep_len(rows, min(max(length(rows), 2), length(values))), , drop = FALSE]
    found <- attemptKernel(guard, piece, isProbe)
    if (!is.null(found)) {
      guard$hasWorked <- TRUE
      values[rows] <- found[seq_along(rows)]
    } else if (length(rows) > 1) {
      inner <- isolateFailures(guard, piece, isProbe)
      values[rows] <- inner$values
      failed <- c(failed, rows[inner$failed])
    } else if (isProbe || is.null(attemptKernel(guard, piece, isProbe))) {
      failed <- c(failed, rows)
      guard$failures <- guard$failures + 1
    }
  }
  isHopeless <- length(failed) == 0 | (!guard$hasWorked & guard$failures >= hopelessFailures)
  if (!isProbe && isHopeless) stop(error)
  list(values = values, failed = failed)
}

# The same, unless the kernel now fails where it has worked. That is an outage, and no fault of any row.
placeFailure <- function(guard, theta, isProbe) {
  error <- guard$error
  fails <- function() is.null(attemptKernel(guard, guard$soundRows, TRUE))
  checkOutage <- function() if (!is.null(guard$soundRows) && fails() && fails()) stop(error)
  checkOutage()
  found <- isolateFailures(guard, theta, isProbe)
  if (length(found$failed) > 1) checkOutage()
  found
}

# One batch for which the engine has no program, with any new `programs`.
answerEngine <- function(guard, theta, isProbe) {
  compiler <- guard$compiler
  if (!is.null(compiler$dim)) theta <- asCompiled(compiler, theta)
  if (!compiler$isOpen && length(compiler$programs) == guard$programsSent && !any(hasForeignCalls(compiler$programs))) {
    return(callGuarded(guard, theta, isProbe))
  }
  run <- runCompiled(compiler, theta, guard$bounds)
  programs <- forEngine(compiler$programs[seq_along(compiler$programs) > guard$programsSent])
  guard$programsSent <- max(guard$programsSent, length(compiler$programs))
  result <- list(values = run$values, failed = integer(), hasWarned = FALSE, hasDrawn = FALSE)
  if (length(run$left) < nrow(theta)) list2env(list(hasWorked = TRUE, isFirstCall = FALSE), guard)
  if (length(programs) && length(run$left) > rowsPerTrace) {
    # The engine knows which of so many rows R need not see.
    result$values <- numeric()
  } else if (length(run$left)) {
    result <- callGuarded(guard, theta[run$left, , drop = FALSE], isProbe)
    result[c("values", "failed")] <- list(replace(run$values, run$left, result$values), run$left[result$failed])
  }
  c(result, list(programs = programs))
}

# The same for rows that lie on the path of a program which is unsure of them.
answerInR <- function(guard, theta, isProbe) {
  callGuarded(guard, if (is.null(guard$compiler$dim)) theta else asCompiled(guard$compiler, theta), isProbe)
}

# One batch in R, with the remarks that the engine's `Remarks` reads.
callGuarded <- function(guard, theta, isProbe) {
  home <- globalenv()
  before <- home$.Random.seed
  guard$hasWarned <- FALSE
  guard$rowsInR <- guard$rowsInR + nrow(theta)
  # The programs leave single rows, which many kernels cannot take.
  if (nrow(theta) == 1 && length(guard$compiler$programs) && !guard$compiler$source$isPointwise) {
    twice <- callGuarded(guard, theta[c(1, 1), , drop = FALSE], isProbe)
    return(replace(twice, c("values", "failed"), list(twice$values[1], intersect(twice$failed, 1L))))
  }
  # A single first point is `mu0`, where an error passes as it is.
  guard$isFirstCall <- guard$isFirstCall && nrow(theta) == 1
  on.exit(if (is.null(guard$randomState) && !identical(home$.Random.seed, before)) guard$randomState <- before)
  values <- attemptKernel(guard, theta, isProbe)
  noteAttempt(guard, theta, values)
  result <- if (is.null(values)) placeFailure(guard, theta, isProbe) else list(values = values, failed = integer())
  c(result, hasWarned = guard$hasWarned, hasDrawn = !identical(home$.Random.seed, before))
}

noteAttempt <- function(guard, theta, values) {
  guard$isFirstCall <- FALSE
  guard$hasWorked <- guard$hasWorked || !is.null(values)
  if (is.null(guard$soundRows) && any(is.finite(values))) {
    copies <- if (isTRUE(guard$compiler$source$isPointwise)) 1 else min(2, nrow(theta))
    guard$soundRows <- theta[rep(which.max(values), copies), , drop = FALSE]
  }
}

# A kernel that calls set.seed() would leave every later fit the same stream, so R's own goes on instead.
releaseGenerator <- function(guard) {
  if (!is.null(guard$randomState)) {
    assign(".Random.seed", guard$randomState, globalenv()) # nolint: object_name_linter.
    set.seed(sample.int(.Machine$integer.max, 1))
    guard$randomState <- NULL
  }
}

# Raises the kernel's own error again at a point beside the mass.
raiseKernelError <- function(guard, point, parameters) {
  names(point) <- parameters
  message("`KERNEL` fails at ", formatPoint(point), ", where the target has mass. Mend it, or return -Inf there.")
  raise <- function(e) {
    e$point <- point
    stop(e)
  }
  stored <- guard$error
  withCallingHandlers(suppressWarnings(guard$evaluate(rbind(point, point, deparse.level = 0))), error = raise)
  raise(stored)
}

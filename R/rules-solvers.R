# Differential equations and integrals. The user's function is traced once, and the engine's solver runs it.
# Whatever these rules refuse becomes a foreign call of the user's own solver.
# nolint start: object_name_linter.

adaptiveMethods <- c(
  "lsoda", "lsode", "lsodes", "lsodar", "vode", "daspk", "ode23", "ode45", "radau", "bdf", "bdf_d", "adams", "impAdams",
  "impAdams_d"
)
# deSolve's defaults. The Jacobian and the first step only change how a solver gets there.
odeSettings <- list(
  rtol = 1e-6, atol = 1e-6, hmax = NULL, hini = NULL, maxsteps = 5000, ynames = TRUE, jacfunc = NULL, jactype = NULL,
  mf = NULL,
  tcrit = NULL
)

# The outputs of a solver for the function that `evaluate` computes from so many variables.
solved <- function(name, count, evaluate, initial, numbers) {
  trace <- tracing$current
  variables <- taped(tape_open_body(trace$tape, count))
  # Its side effects would happen once, and not at each step.
  trace$nestedBranches <- trace$nestedBranches + 1
  on.exit({
    trace$nestedBranches <- trace$nestedBranches - 1
    tape_close_body(trace$tape)
  })
  results <- checkUsable(unlessRefused(evaluate(variables)))
  if (!is.numeric(results) || length(results) != max(1, length(initial))) refuseCall(name)
  outputs <- taped(tape_solve(trace$tape, results, initial, as.double(numbers)))
  # On data alone, R's own solver gives its own digits.
  if (!isTraced(outputs)) refuseCall(name)
  # R's solver would warn or fail, whichever outputs are used.
  demandNumbers(outputs[length(outputs)])
  outputs
}

solvingOde <- function(original, name) {
  function(y, times, func, parms, ...) {
    given <- list(...)
    problem <- odeProblem(name, y, times, func, given)
    standIn <- standInOf(func, "func")
    labels <- if (problem$ynames) names(y)
    hasParms <- !missing(parms)
    rates <- function(time, state) {
      do.call(standIn, c(list(time, stats::setNames(state, labels), if (hasParms) parms), problem$extras), quote = TRUE)
    }
    start <- as.double(y)
    solve <- if (problem$method %in% adaptiveMethods) adaptiveSolution else fixedStepSolution
    states <- rbind(
      start, matrix(solve(name, start, times, rates, problem), ncol = length(y), byrow = TRUE), deparse.level = 0
    )
    colnames(states) <- if (is.null(labels)) seq_along(y) else labels
    path <- withOutputVariables(cbind(time = as.double(times), states), rates)
    unknown <- unknownLike(numeric(20), paste0("it uses the statistics of `", name, "()`"))
    isRungeKutta <- problem$method %in% c("euler", "rk4", "ode23", "ode45")
    isLivermore <- !isRungeKutta && !problem$method %in% c("radau", "daspk")
    status <- if (isLivermore) 2 else if (isRungeKutta) 0 else unknown[1]
    structure(path, istate = c(status, unknown), rstate = unknown[1:5], class = c("deSolve", "matrix"))
  }
}

# The settings, the `method`, and the `extras` for the user's function.
odeProblem <- function(name, y, times, func, given) {
  names(given) <- c(names(given), character(length(given)))[seq_along(given)]
  if (name == "ode" && identical(names(given)[1], "")) names(given)[1] <- "method"
  method <- if (name == "ode") c(given[["method"]], "lsoda")[[1]] else name
  others <- setdiff(
    c(names(formals(deSolve::lsoda)), names(formals(deSolve::radau)), names(formals(deSolve::daspk)), ""),
    names(odeSettings)
  )
  isPlain <- c(
    is.function(func), is.numeric(y), length(y) > 0, is.numeric(times), length(times) > 1, !names(given) %in% others,
    is.character(method) && method %in% c(adaptiveMethods, "euler", "rk4"),
    !isTraced(list(times, given[names(odeSettings)]))
  )
  if (!all(isPlain) || !isTRUE(all(diff(times) > 0))) refuseCall(name)
  isOwn <- names(given) %in% c(names(odeSettings), "method")
  c(list(method = method, extras = given[!isOwn]), utils::modifyList(odeSettings, Filter(length, given[isOwn])))
}

adaptiveSolution <- function(name, start, times, rates, problem) {
  longest <- if (isTRUE(problem$hmax > 0)) problem$hmax else Inf
  tolerances <- rbind(rep_len(problem$rtol, length(start)), rep_len(problem$atol, length(start)))
  numbers <- c(longest, problem$maxsteps, tolerances, times)
  solved(name, 1 + length(start), function(x) rates(x[1], x[-1])[[1]], start, numbers)
}

# A step for each interval, or a whole number of `hini`.
fixedStepSolution <- function(name, start, times, rates, problem) {
  counts <- if (isTRUE(problem$hini > 0)) diff(times) / problem$hini else rep(1, length(times) - 1)
  if (any(abs(counts - round(counts)) > 1e-9, name != "ode" && !is.null(problem$hini), !is.null(problem$hmax))) {
    refuseCall(name)
  }
  counts <- round(counts)
  steps <- rep(diff(times) / counts, counts)
  starts <- rep(times[-length(times)], counts) + (sequence(counts) - 1) * steps
  rate <- structure(function(time, state) as.double(rates(time, state)[[1]]), isStandIn = TRUE)
  enter(rungeKutta)(start, starts, steps, rate, problem$method == "rk4")[, cumsum(counts)]
}

# The states after each step of Euler's method, or of the classical one of order four.
rungeKutta <- function(state, starts, steps, rate, isClassical) {
  path <- matrix(0, length(state), length(steps))
  for (k in seq_along(steps)) {
    h <- steps[k]
    slope <- rate(starts[k], state)
    if (isClassical) {
      second <- rate(starts[k] + h / 2, state + h / 2 * slope)
      third <- rate(starts[k] + h / 2, state + h / 2 * second)
      slope <- (slope + 2 * second + 2 * third + rate(starts[k] + h, state + h * third)) / 6
    }
    state <- state + h * slope
    path[, k] <- state
  }
  path
}

# The path with a column for each further value that the user's function returns, named as deSolve does.
withOutputVariables <- function(path, rates) {
  outputsAt <- function(k) unlist(harmonised(rates(path[[k, 1]], path[k, -1])[-1]))
  first <- outputsAt(1)
  if (length(first) == 0) {
    return(path)
  }
  places <- ncol(path) + seq_along(first)
  labels <- if (is.null(names(first))) places - 1 else ifelse(nzchar(names(first)), names(first), paste0("V", places))
  outputs <- operate("number", c(first, unlist(lapply(seq_len(nrow(path))[-1], outputsAt))))
  cbind(path, matrix(outputs, nrow(path), byrow = TRUE, dimnames = list(NULL, labels)))
}

# The range becomes the unit interval, as in QUADPACK.
tracedIntegrate <- function(f, lower, upper, ..., subdivisions = 100L, rel.tol = .Machine$double.eps^0.25,
                            abs.tol = rel.tol, stop.on.error = TRUE, keep.xy = FALSE, aux = NULL) {
  standIn <- standInOf(functionFrom(f, parent.frame()), "f")
  extras <- list(...)
  isOpen <- c(isTRUE(is.infinite(lower)), isTRUE(is.infinite(upper)))
  isPlain <- c(
    lengths(list(lower, upper)) == 1, !isTraced(list(subdivisions, rel.tol, abs.tol)),
    c(lower, upper)[isOpen] == c(-Inf, Inf)[isOpen]
  )
  if (!all(isPlain)) refuseCall("integrate")
  integrand <- structure(function(x) checkUsable(do.call(standIn, c(list(x), extras), quote = TRUE)), isStandIn = TRUE)
  evaluate <- function(u) enter(onUnitInterval)(u, integrand, as.double(lower), as.double(upper), isOpen)
  value <- solved("integrate", 1, evaluate, NULL, c(rel.tol, abs.tol, subdivisions, if (any(isOpen)) 15 else 21))
  unknown <- unknownLike(0, "it uses the error estimate of `integrate()`")
  structure(list(value = value, abs.error = unknown, subdivisions = unknown, message = "OK"), class = "integrate")
}

onUnitInterval <- function(u, f, lower, upper, isOpen) {
  if (!any(isOpen)) {
    return(f(lower + (upper - lower) * u) * (upper - lower))
  }
  far <- (1 - u) / u
  (if (all(isOpen)) f(far) + f(-far) else if (isOpen[2]) f(lower + far) else f(upper - far)) / u / u
}
# nolint end

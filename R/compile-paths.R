# The programs of one kernel: when to trace another path, and the checks against R.

# Each branch on the parameters that cannot be merged doubles the paths. Past so many traces R takes the rest.
mostTraces <- 16
# A trace costs about as much as so many rows in R.
rowsPerTrace <- 32
# Tracing ends after so many traces that fail before any has worked.
mostFailures <- 3
# The check's points lie these multiples of a parameter's size away from the traced one.
checkDistances <- c(1e-3, 1e-3, 0.03, 0.03, 0.3, 0.3, 1, 3, 30, 1000)
# Relative steps that change a value's rounding, and the value hardly at all.
roundingNudges <- c(0, c(-1, 1) * 10^-(15:10))

# A program that costs more, or a trace with more elements, has long data. Each point takes R long, so fewer are
# checked.
longProgramCost <- 1e6
longCheckDistances <- c(0.3, 1)
longKeyDraws <- 4
# Further off than this, an ODE may magnify the errors of both solvers without limit, and a foreign one may never end.
farthestSolverCheck <- 3

isCompilingOn <- function() checkFlag(getOption("admitr.compile", TRUE), "options(admitr.compile)")

# `evaluate` is the kernel in R, as a function of the matrix alone.
newCompiler <- function(source, evaluate, reason = NULL) {
  list2env(parent = emptyenv(), list(
    source = source, evaluate = evaluate,
    programs = list(), # one for each path
    points = list(), # where each was traced
    gradients = list(), # the same programs with their gradients, once those are asked for
    format = machineFacts$programFormat,
    session = machineFacts$session,
    isOpen = is.null(reason), # whether to trace more
    reason = reason, # why the last trace gave no program
    mayHaveEffects = FALSE, # whether R may print or draw at a point that a program answers
    isLong = FALSE, # whether its data are
    traces = 0, steps = 0,
    waiting = 0 # the rows that have had no program since the last trace
  ))
}

runPrograms <- function(programs, theta) {
  if (any(hasForeignCalls(programs))) {
    return(runInStages(programs, theta))
  }
  unwrap(run_programs(engineOptions(), programs, theta, list(NULL, colnames(theta))))
}

# The `values` of a batch, and the rows that are `left` to R. New paths are traced on the way.
runCompiled <- function(compiler, theta, bounds = list()) {
  run <- runPrograms(compiler$programs, theta)
  compiler$waiting <- compiler$waiting + length(run$offPath)
  tried <- 0
  while (compiler$isOpen && length(run$offPath) > tried) {
    if (length(compiler$programs) && compiler$waiting < rowsPerTrace) break
    point <- theta[run$offPath[tried + 1], ]
    names(point) <- colnames(theta)
    if (!all(is.finite(point))) break
    if (addPath(compiler, point, bounds)) run <- runPrograms(compiler$programs, theta) else tried <- tried + 1
    compiler$waiting <- length(run$offPath) - tried
  }
  left <- c(run$offPath, run$unsure)
  list(values = run$values, left = if (length(left)) which(tabulate(left, nrow(theta)) > 0) else left)
}

# Whether the path of `point` has gained a program.
addPath <- function(compiler, point, bounds) {
  isFirst <- compiler$traces == 0 && length(compiler$programs) == 0
  reused <- if (isFirst) reusedTrace(compiler$source, point)
  traced <- if (is.null(reused)) tracePath(compiler$source, point) else reused
  compiler$traces <- compiler$traces + 1
  compiler$steps <- compiler$steps + traced$steps
  compiler$isOpen <- compiler$traces < mostTraces && compiler$steps < traceLimits$steps
  if (is.null(traced$program)) {
    noteFailedTrace(compiler, traced)
    return(FALSE)
  }
  compiler$mayHaveEffects <- compiler$mayHaveEffects || traced$mayHaveEffects
  compiler$isLong <- max(traced$program$cost, traced$elements) > longProgramCost
  if (is.null(reused) && !holdsAround(traced$program, compiler, point, bounds)) {
    return(retraceOrAbandon(compiler, traced, point, bounds))
  }
  if (isFirst && is.null(reused)) keepTrace(traced, compiler$source, point)
  compiler$source$foreign <- traced$foreign
  compiler$programs <- c(compiler$programs, list(traced$program))
  compiler$points <- c(compiler$points, list(point))
  TRUE
}

# After a disagreement with R, a first trace is made again without the guesses that it doubted.
retraceOrAbandon <- function(compiler, traced, point, bounds) {
  if (length(compiler$programs) == 0 && !all(traced$doubted %in% compiler$source$avoided)) {
    compiler$source$avoided <- traced$doubted
    return(addPath(compiler, point, bounds))
  }
  abandon(compiler)
  FALSE
}

holdsAround <- function(program, compiler, point, bounds) {
  points <- checkPointsAround(point, bounds, checkDistancesFor(program, compiler$isLong))
  # Rows of different paths share the batch, which shows a kernel that lets one row decide for all.
  agreesWithR(c(compiler$programs, list(program)), compiler, do.call(rbind, c(list(points), compiler$points)))
}

noteFailedTrace <- function(compiler, traced) {
  compiler$reason <- if (traced$isRefusal) traced$reason else paste("its trace failed:", strtrim(traced$reason, 60))
  isHopeless <- traced$isRefusal || compiler$traces >= mostFailures
  if (length(compiler$programs) == 0 && isHopeless) compiler$isOpen <- FALSE
}

abandon <- function(compiler) {
  lastTrace$entry <- NULL
  list2env(list(programs = list(), points = list(), gradients = list(), isOpen = FALSE), compiler)
  compiler$reason <- "its compiled form disagreed with R"
}

checkDistancesFor <- function(program, isLong) {
  distances <- if (isLong) longCheckDistances else checkDistances
  if (is.null(c(program$slack, program$foreign))) distances else distances[distances <= farthestSolverCheck]
}

# The point, and others near and far inside the bounds. They owe nothing to R's generator.
checkPointsAround <- function(point, bounds, distances = checkDistances) {
  centre <- c(freePoints(t(point), bounds)$points)
  count <- length(distances)
  directions <- 2 * ((seq_len(count * length(centre))^2 * (sqrt(5) - 1) / 2) %% 1) - 1
  free <- rep(centre, each = count) + outer(distances, abs(centre) + 0.1) * directions
  points <- rbind(point, if (is.null(bounds[["lower"]])) free else constrainPoints(free, bounds), deparse.level = 0)
  `colnames<-`(points[is.finite(rowSums(points)), , drop = FALSE], names(point))
}

# Whether the programs give R's values wherever they give any. The first point has mass, or is the traced one.
agreesWithR <- function(programs, compiler, points) {
  run <- runPrograms(programs, points)
  rows <- which(tabulate(c(run$offPath, run$unsure), nrow(points)) == 0)
  if (length(rows) == 0) {
    return(TRUE)
  }
  expected <- checkValues(compiler, points[rows, , drop = FALSE])
  found <- run$values[rows]
  for (k in which(!isClose(found, expected))) {
    point <- points[rows[k], , drop = FALSE]
    if (isSolversDifference(programs, compiler, point, found[k] - expected[k], mayFail = rows[k] > 1)) next
    # Each goes alone, or a kernel that mixes rows would pass for a noisy one.
    nearby <- vapply(1 + roundingNudges, function(by) checkValues(compiler, point * by), 0)
    if (!isRounding(found[k] - expected[k], nearby)) {
      return(FALSE)
    }
  }
  TRUE
}

# R's values, and NaN where it fails, or warns if that counts. The user sees nothing of it.
checkValues <- function(compiler, points, warningCounts = FALSE) {
  rows <- seq_len(nrow(points))
  # Many matrix kernels cannot take a single row.
  batch <- points[c(rows, if (!isTRUE(compiler$source$isPointwise)) 1), , drop = FALSE]
  evaluate <- function() unlessSignalled(suppressMessages(compiler$evaluate(batch)), function(w) !warningCounts)
  values <- if (compiler$mayHaveEffects) withoutEffects(evaluate())$value else evaluate()
  if (!is.null(values) || length(rows) == 1) {
    return(c(values, NaN)[rows])
  }
  vapply(rows, function(row) checkValues(compiler, points[row, , drop = FALSE]), 0)
}

# Two solvers need agree only as far as the user has asked of them. Far out, R's may give up where the engine's does
# not.
isSolversDifference <- function(programs, compiler, point, difference, mayFail) {
  slack <- slackAt(programs, point)
  length(slack) > 0 &&
    (isTRUE(abs(difference) <= slack) || (mayFail && is.na(checkValues(compiler, point, warningCounts = TRUE))))
}

# How far the solvers may take the value at a point from the true one. NULL if it needs none.
slackAt <- function(programs, point) {
  run <- runPrograms(Filter(length, lapply(programs, `[[`, "slack")), point)
  if (length(run$offPath) == 0) run$values
}

# R's own rounding shows in how its value jumps between neighbouring points.
isRounding <- function(difference, nearby) {
  spread <- if (length(unique(nearby)) == 1) 0 else diff(range(nearby))
  !is.na(difference) && !all(is.na(nearby)) && !isTRUE(abs(difference) > 20 * spread)
}

# Far below the first value a formula's own cancellation costs digits, and no weight depends on them.
isClose <- function(found, expected) {
  depth <- pmax.int(expected[1] - pmax.int(found, expected, na.rm = TRUE), 0, na.rm = TRUE)
  isNear <- abs(found - expected) <= 1e-6 + 1e-10 * abs(expected) + 1e-4 * pmin.int(depth, 1e300) & is.finite(expected)
  isBuried <- depth > 30 & !(is.finite(found) & is.finite(expected))
  (found == expected | isNear | isBuried) %in% TRUE
}

# What a result records: whether the kernel was `compiled`, the `reason` for what ran in R, and the `rowsInR`.
compilationOf <- function(compiler, rowsInR) {
  foreign <- unique(unlist(lapply(compiler$programs, function(program) lapply(program$foreign$calls, `[[`, "name"))))
  c(
    list(compiled = length(compiler$programs) > 0, reason = compiler$reason, rowsInR = rowsInR),
    foreign = list(foreign)[length(foreign) > 0]
  )
}

sayCompilation <- function(compilation, evaluations) {
  line <- if (is.null(compilation) || identical(compilation$reason, "")) {
    NULL
  } else if (!compilation$compiled) {
    paste0("The kernel ran in R: ", compilation$reason, ".")
  } else if (compilation$rowsInR > 0.01 * evaluations) {
    share <- formatNumber(min(100, 100 * compilation$rowsInR / evaluations), 2)
    paste0("The kernel was compiled, and left ", share, "% of its points to R.")
  } else {
    "The kernel was compiled."
  }
  calls <- toString(paste0("`", compilation$foreign, "()`"))
  writeLines(as.character(c(line, if (length(compilation$foreign)) paste0("R evaluated its calls of ", calls, "."))))
}

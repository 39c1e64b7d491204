# A run of the engine on a kernel.

# All that the engine needs to know of a kernel. `bounds` is any list with `lower` and `upper`.
# `report` is given the findings at the end of each run.
kernelSpec <- function(kernel, parameters = NULL, bounds = list(), report = warnFindings) {
  compiler <- kernel$compiler
  # A kernel from compileKernel() reorders its columns itself, which its programs do not.
  isReordered <- length(compiler$names) && !is.null(parameters) && !identical(parameters, compiler$names)
  if (isReordered) compiler <- newCompiler(NULL, kernel$evaluate, "")
  guard <- newGuard(kernel$evaluate, compiler, boundsOf(bounds))
  list(
    evaluate = function(theta) answerEngine(guard, theta, FALSE),
    probe = function(theta) answerEngine(guard, theta, TRUE),
    evaluateInR = function(theta) answerInR(guard, theta, FALSE),
    probeInR = function(theta) answerInR(guard, theta, TRUE),
    findGradient = function(nothing) gradientSource(kernel, parameters),
    gradient = gradientForEngine(kernel, parameters),
    hasGradient = !is.null(kernel$gradient), maySkipRows = TRUE,
    regression = nativeDesign(kernel, parameters), isRowWise = "rowWise" %in% kernel$guarantees,
    isAccurate = "accurate" %in% kernel$guarantees,
    dimnames = if (!is.null(parameters)) list(NULL, parameters), lower = bounds[["lower"]], upper = bounds[["upper"]],
    constraints = bounds[["constraints"]],
    onFindings = function(findings) guard$findings <- findings, guard = guard, report = report
  )
}

# The design of a regression that the engine can evaluate with no call to R, which any other names would need.
nativeDesign <- function(kernel, parameters) {
  design <- kernel$regression
  design <- if (!is.null(design) && !is.null(parameters) && isCompilingOn()) design()
  if (length(design) && identical(design$parameters, parameters)) design[setdiff(names(design), c("layout", "cases"))]
}

# The value of `call(spec)`, a call of the engine. If a program turns out to be wrong, it is made again in R.
runKernel <- function(spec, call) {
  guard <- spec$guard
  on.exit(releaseGenerator(guard))
  spec["programs"] <- list(beginRun(guard))
  result <- call(spec)
  hasFailed <- inherits(result, "admitr_failure")
  failure <- if (hasFailed) result$kind else "none"
  if (failure == "jump") unwrap(result)
  if (guard$programsSent > 0 && !programsHeld(guard, spec$dimnames, failure == "mixed")) {
    abandon(guard$compiler)
    return(runKernel(spec, call))
  }
  if (isTRUE(guard$findings$mayHaveSkippedMass)) {
    return(runKernel(replace(spec, "maySkipRows", FALSE), call))
  }
  if (failure == "infinite") result$advice <- stableForms(guard$compiler$source$f, isCertain = FALSE)
  if (failure == "failed") raiseKernelError(guard, result$point, spec$dimnames[[2]])
  if (!is.null(guard$findings)) {
    guard$findings <- findingsOf(guard, spec$dimnames[[2]])
    (if (hasFailed && identical(spec$report, identity)) warnFindings else spec$report)(guard$findings)
  }
  unwrap(result, spec$dimnames[[2]])
}

# The programs with which a run starts. Those of compileKernel() wait for the first batch, whose columns it checks.
beginRun <- function(guard) {
  programs <- if (is.null(guard$compiler$dim)) guard$compiler$programs
  list2env(list(findings = NULL, programsSent = length(programs), rowsInR = 0), guard)
  if (length(programs)) list2env(list(hasWorked = TRUE, isFirstCall = FALSE), guard)
  if (length(programs)) forEngine(programs)
}

# The engine's report, with what only R knows.
findingsOf <- function(guard, parameters) {
  found <- guard$findings
  namesOf <- function(own) completeNames(freeNames(parameters, guard$bounds), max(0, own))[own]
  flaw <- found$flaw
  if (length(flaw)) {
    # Under an upper bound alone, the free scale runs the other way.
    isBelow <- freePlaces(guard$bounds) %in% which(guard$bounds$lower == -Inf & guard$bounds$upper < Inf)
    rises <- xor(flaw$rises, flaw$coordinates %in% which(isBelow))
    flaw <- list(kind = flaw$kind, parameters = namesOf(flaw$coordinates), rises = rises)
  }
  newFindings(
    found$evaluations, found$trouble, found$missingPoint, if (found$hasWarned) guard$nanWarning,
    namesOf(found$excluded), found$isNoisy, found$looksLikeDensity,
    if (length(found$noisePoint)) list(point = found$noisePoint, advice = stableForms(guard$compiler$source$f)),
    compilationOf(guard$compiler, guard$rowsInR), flaw, found$isPartial
  )
}

# Whether the programs agree with R on the draws that the result leans on most.
programsHeld <- function(guard, dimnames, seemsMixed) {
  programs <- guard$compiler$programs
  if (length(programs) == 0 || seemsMixed) {
    return(FALSE)
  }
  points <- matrix(as.double(guard$findings$keyDraws), ncol = length(guard$compiler$points[[1]]), dimnames = dimnames)
  if (isTRUE(guard$compiler$isLong) && nrow(points) > longKeyDraws) {
    points <- points[round(seq(1, nrow(points), length.out = longKeyDraws)), , drop = FALSE]
  }
  if (length(guard$compiler$names)) colnames(points) <- guard$compiler$names
  agreesWithR(programs, guard$compiler, points)
}

# The log-kernel at each row, under the whole contract. Give `logProposal` if the rows are draws.
kernelValues <- function(spec, points, logProposal = NULL) {
  runKernel(spec, function(spec) evaluate_kernel(engineOptions(), spec, points, logProposal))
}

evaluateKernel <- function(spec, points) {
  values <- kernelValues(spec, points)
  if (max(values) == -Inf) abort("no_support", "`KERNEL` is not finite anywhere in this range. Choose another.")
  values
}

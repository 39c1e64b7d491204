# A run of the engine on a kernel, and what its audit has found.

# All that the engine needs to know of a kernel. `bounds` is any list with `lower` and `upper`.
# `report` is given the findings at the end of each run.
kernelSpec <- function(evaluate, parameters = NULL, bounds = list(), report = warnFindings) {
  compiler <- attr(evaluate, "compiler", exact = TRUE)
  # A kernel from compileKernel() reorders its columns itself, which its programs do not.
  isReordered <- length(compiler$names) && !is.null(parameters) && !identical(parameters, compiler$names)
  if (isReordered) compiler <- newCompiler(NULL, evaluate, "")
  guard <- newGuard(evaluate, compiler, bounds[names(bounds) %in% c("lower", "upper")])
  guarantees <- attr(evaluate, "guarantees", exact = TRUE)
  list(
    evaluate = function(theta) answerEngine(guard, theta, FALSE),
    probe = function(theta) answerEngine(guard, theta, TRUE),
    gradient = function(nothing) gradientSource(evaluate, parameters), slopes = slopesForEngine(evaluate),
    regression = nativeDesign(evaluate, parameters), isRowWise = "rowWise" %in% guarantees,
    isAccurate = "accurate" %in% guarantees,
    dimnames = if (!is.null(parameters)) list(NULL, parameters), lower = bounds[["lower"]], upper = bounds[["upper"]],
    onFindings = function(findings) guard$findings <- findings, guard = guard, report = report
  )
}

# The design of a regression that the engine can evaluate with no call to R, which any other names would need.
nativeDesign <- function(evaluate, parameters) {
  design <- attr(evaluate, "regression", exact = TRUE)
  design <- if (!is.null(design) && !is.null(parameters) && isCompilingOn()) design()
  if (length(design) && identical(design$parameters, parameters)) design[setdiff(names(design), c("layout", "cases"))]
}

# The value of `call(spec)`, a call of the engine. If a program turns out to be wrong, it is made again in R.
runKernel <- function(spec, call) {
  guard <- spec$guard
  on.exit(releaseGenerator(guard))
  # Those of compileKernel() wait for the first batch, whose columns it checks.
  spec["programs"] <- list(if (is.null(guard$compiler$dim)) guard$compiler$programs)
  list2env(list(findings = NULL, programsSent = length(spec$programs), rowsInR = 0), guard)
  if (guard$programsSent > 0) list2env(list(hasWorked = TRUE, isFirstCall = FALSE), guard)
  result <- call(spec)
  hasFailed <- inherits(result, "admitr_failure")
  failure <- if (hasFailed) result$kind else "none"
  if (failure == "jump") unwrap(result)
  if (guard$programsSent > 0 && !programsHeld(guard, spec$dimnames, failure == "mixed")) {
    abandon(guard$compiler)
    return(runKernel(spec, call))
  }
  if (failure == "infinite") result$advice <- stableForms(guard$compiler$source$f, isCertain = FALSE)
  if (failure == "failed") raiseKernelError(guard, result$point, spec$dimnames[[2]])
  if (!is.null(guard$findings)) {
    guard$findings <- findingsOf(guard, spec$dimnames[[2]])
    (if (hasFailed && identical(spec$report, identity)) warnFindings else spec$report)(guard$findings)
  }
  unwrap(result, spec$dimnames[[2]])
}

# The engine's report, with what only R knows.
findingsOf <- function(guard, parameters) {
  found <- guard$findings
  newFindings(
    found$evaluations, found$trouble, found$missingPoint, if (found$hasWarned) guard$nanWarning,
    completeNames(parameters, max(0, found$fenced))[found$fenced], found$isNoisy, found$looksLikeDensity,
    if (length(found$noisePoint)) list(point = found$noisePoint, advice = stableForms(guard$compiler$source$f)),
    compilationOf(guard$compiler, guard$rowsInR)
  )
}

# Whether the programs agree with R on the draws that the result leans on most.
programsHeld <- function(guard, dimnames, seemsMixed) {
  programs <- guard$compiler$programs
  if (length(programs) == 0 || seemsMixed) {
    return(FALSE)
  }
  points <- matrix(as.double(guard$findings$witnesses), ncol = programs[[1]]$dim, dimnames = dimnames)
  if (length(guard$compiler$names)) colnames(points) <- guard$compiler$names
  agreesWithR(programs, guard$compiler$evaluate, points)
}

# `trouble` counts the points at which the kernel was NaN, was +Inf and failed. `missingPoint` is one of
# the first kind that lies beside the mass, and `nanWarning` R's own warning from there. `fenced` names the
# parameters along which noise was fenced off, and `isNoisy` says that noise lies beside the mass. `noise` is
# NULL, or a `point` with noise and the `advice` for it.
newFindings <- function(evaluations = 0, trouble = numeric(3), missingPoint = NULL, nanWarning = NULL, fenced = NULL,
                        isNoisy = FALSE, looksLikeDensity = FALSE, noise = NULL, compilation = NULL) {
  list(
    evaluations = evaluations, trouble = stats::setNames(trouble, c("missing", "infinite", "errors")),
    missingPoint = missingPoint, nanWarning = nanWarning, fenced = unique(fenced), isNoisy = isNoisy,
    looksLikeDensity = looksLikeDensity, noise = noise, compilation = compilation
  )
}

addFindings <- function(a, b) {
  first <- function(part) if (length(a[[part]])) a[[part]] else b[[part]]
  # A kernel counts as compiled only if it always was.
  compilation <- if (isFALSE(b$compilation$compiled)) b$compilation else first("compilation")
  if (length(compilation)) compilation$rowsInR <- sum(a$compilation$rowsInR, b$compilation$rowsInR)
  newFindings(
    a$evaluations + b$evaluations, a$trouble + b$trouble, first("missingPoint"), first("nanWarning"),
    c(a$fenced, b$fenced), a$isNoisy || b$isNoisy, a$looksLikeDensity || b$looksLikeDensity,
    if (b$isNoisy && !a$isNoisy) b$noise else first("noise"), compilation
  )
}

# Gathers the findings of several runs, for one set of warnings.
findingsCollector <- function() {
  total <- newFindings()
  list(add = function(findings) total <<- addFindings(total, findings), total = function() total)
}

# The findings that put a result in doubt, as texts named by their classes. `missed` is the share of the
# mass that was found beyond the draws.
doubtsOf <- function(findings, missed = NULL) {
  c(
    not_log = if (findings$looksLikeDensity) {
      "`KERNEL` is never negative, and falls to zero. Does it return the density itself? It must return the log."
    },
    numerical = if (findings$isNoisy) {
      paste0(
        "`KERNEL` returns rounding noise beside the mass",
        if (length(findings$fenced)) paste(", along", formatNames(findings$fenced)), ", as at ",
        formatPoint(findings$noise$point), ", so the result cannot be trusted. ", findings$noise$advice
      )
    },
    unreliable_weights = if (length(missed)) {
      paste0(
        "About ", formatNumber(100 * missed, 2), "% of the mass lies beyond the outermost draws, so the standard ",
        "errors are too small. Give the proposal heavier tails with a smaller `df`, or use autoMit()."
      )
    }
  )
}

# One warning for all doubts, which programs can catch as unreliable weights. Returns its text.
warnDoubts <- function(doubts, data = list(), isAnnealed = FALSE) {
  if (length(doubts) == 0) {
    return(NULL)
  }
  text <- paste(doubts, collapse = " ")
  isUntrusted <- isAnnealed || any(c("not_log", "numerical") %in% names(doubts))
  warn(unique(c(names(doubts), if (isUntrusted) "unreliable_weights")), text, data = data)
  text
}

# The findings that leave a result sound.
warnTrouble <- function(findings) {
  if (length(findings$missingPoint)) {
    count <- findings$trouble[["missing"]]
    warn(
      "kernel_nan", "`KERNEL` returned NA or NaN at ", formatCount(count), " of ", formatCount(findings$evaluations),
      " points, for example at ", formatPoint(findings$missingPoint), ". They have weight zero. ",
      "Return -Inf outside the support to say that this is meant.",
      data = list(count = count, point = findings$missingPoint)
    )
  }
  if (!is.null(findings$nanWarning)) warning(findings$nanWarning)
  if (length(findings$fenced) && !findings$isNoisy) {
    warn(
      "numerical", "At extreme values of ", formatNames(findings$fenced), ", `KERNEL` returns rounding noise or ",
      "overflows, as at ", formatPoint(findings$noise$point), ". That region is far from the mass, and was left out. ",
      "A bound on the parameter ends this warning. ", findings$noise$advice,
      data = list(parameters = findings$fenced, point = findings$noise$point)
    )
  }
}

warnFindings <- function(findings) {
  warnTrouble(findings)
  warnDoubts(doubtsOf(findings))
}

# All warnings for a sample, of which only one is about trust. Returns its text, unless the weights show it all.
warnSample <- function(findings, diagnosis, missed = NULL,
                       advice = "Widen the proposal, lower its `df`, or fit it with autoMit().") {
  warnTrouble(findings)
  hidden <- doubtsOf(findings, if (!isUnreliable(diagnosis)) missed)
  shown <- if (isUnreliable(diagnosis)) paste(describeVerdict(diagnosis), advice, "See ?diagnoseIS.")
  text <- warnDoubts(c(hidden, unreliable_weights = shown), diagnosis)
  if (length(hidden)) text
}

# The log-kernel at each row, under the whole contract. Give `logProposal` if the rows are draws.
kernelValues <- function(spec, points, logProposal = NULL) {
  runKernel(spec, function(spec) {
    .Call(wrap__evaluate_kernel, engineOptions(), spec, points, logProposal)
  })
}

evaluateKernel <- function(spec, points) {
  values <- kernelValues(spec, points)
  if (max(values) == -Inf) abort("no_support", "`KERNEL` is not finite anywhere in this range. Choose another.")
  values
}

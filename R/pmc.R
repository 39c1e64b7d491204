#' Population Monte Carlo
#'
#' Each iteration draws a weighted sample, and updates the proposal from it. The
#' [scheme][mixtureScheme] says which proposals and which update. PMC improves a
#' start locally: it does not search for modes, and its diagnostics cannot see one
#' that it has lost. [autoMit()] searches.
#'
#' Gaussian components and narrow walks adapt to the bulk, and can miss heavier tails
#' with no sign in the weights. So the run ends by probing beyond its outermost draws,
#' and warns if it finds mass there. A finite `df` or a `defensive` share avoids that.
#'
#' @inheritParams AdMit
#' @param mit The start: a [mixture][Mit], or a fit that holds one. Under
#'   [walkScheme()] it may be a [weighted sample][weightedSample] of particles
#'   instead; from a mixture, `N` particles are drawn first. An earlier result of
#'   `pmc()` is continued, with its own `N` and `scheme` unless you give others.
#' @param N One whole number: the draws in each iteration.
#' @param iterations One whole number: how many iterations to run.
#' @param scheme The result of [mixtureScheme()] or [walkScheme()].
#' @param tolerance One number. If positive, the run stops once the perplexity has
#'   changed by less than this share twice in a row, with no tempering.
#' @return A list of class `admitr_pmc` with
#' * `mit`: the mixture after the last update, with its defensive part and without
#'   dropped components; `NULL` under [walkScheme()];
#' * `sample`: the weighted sample of the last iteration, drawn before that update;
#' * `trace`: a data frame with a row per iteration, described below;
#' * `evaluations`: the rows given to `KERNEL`, earlier runs included;
#' * `labels`: the component or walk that made each draw of `sample`, with the
#'   defensive components numbered last;
#' * `parents`: for walks, the row of the previous sample that each draw came from;
#' * `adapted`: the adapted components or walks after the last update, where a
#'   dropped one has probability zero;
#' * `ending`: `"completed"`, `"settled"`, `"collapsed"`, or from [lastFit()] `"stopped"`;
#' * `trouble`: the counts that [admitr-kernel] describes;
#' * `compilation`: whether the kernel was [compiled][compileKernel], or why not;
#' * `caution`: the text of a warning that the weights do not show, or `NULL`;
#' * `scheme` and `start`: what a continuation needs.
#'
#' `trace` describes each iteration's sample by its size `N`, `perplexity`, `ESS`,
#' `logEvidence` with its `se`, `meanLogProposal` (the weighted mean of the
#' proposal's log density) and the matrix column `mean`. `p1`, `p2`, ... and the list
#' column `mit` give the adapted components that made it. `power`, `regularised` and
#' `dropped` say what was repaired in the update that followed.
#' @references Cappé, O., Douc, R., Guillin, A., Marin, J.-M. and Robert, C. P.
#'   (2008). Adaptive importance sampling in general mixture classes. INRIA research
#'   report 6332.
#'
#'   Iacobucci, A., Marin, J.-M. and Robert, C. P. (2010). On variance stabilisation
#'   in population Monte Carlo by double Rao-Blackwellisation. *Computational
#'   Statistics and Data Analysis* 54(3), 698-710.
#' @seealso The [methods][plot.admitr_pmc]; `vignette("mixture-pmc")` and
#'   `vignette("walk-pmc")`.
#' @examples
#' banana <- function(x, log = TRUE) -0.5 * (x[, 1]^2 + (x[, 2] + 0.4 * (x[, 1]^2 - 1))^2)
#' set.seed(1)
#' start <- Mit(rep(1, 3), rbind(c(-1, 0), c(0, 1), c(1, 0)), 4 * diag(2), df = 8)
#' fit <- pmc(banana, start, N = 5000, iterations = 5)
#' fit
#' pmc(banana, fit, iterations = 20, tolerance = 0.005)$trace$perplexity
#'
#' pmc(banana, start, N = 1000, scheme = walkScheme(c(4, 1, 0.1)))
#' @export
pmc <- function(KERNEL, mit, ..., N = 1e4, iterations = 10, scheme = mixtureScheme(), tolerance = 0) {
  checkSupplied(KERNEL = missing(KERNEL), mit = missing(mit))
  KERNEL <- checkKernel(KERNEL, parent.frame())
  checkCapture(KERNEL, parent.frame())
  kernel <- bindKernel(KERNEL, list(...))
  if (inherits(mit, "admitr_pmc")) {
    if (missing(scheme)) scheme <- mit$scheme
    if (missing(N)) N <- nrow(checkSample(mit, "mit")$draws)
  }
  scheme <- checkScheme(scheme)
  settings <- list(
    N = checkCount(N, "N", min = 2, max = if (identical(scheme$raoBlackwell, "double")) limits$pairs else limits$N),
    iterations = checkCount(iterations, "iterations", max = limits$iterations),
    tolerance = checkNumbers(tolerance, "tolerance", "one number from 0 to 1", function(x) x >= 0 & x <= 1, 1)
  )
  keeper <- beginKeeping("pmc", mit)
  # `complete` adds to the engine's run what only R knows.
  optionsFor <- function(complete) {
    keepingOptions(engineOptions(), keeper, function(work) {
      if (length(work$run)) stoppedPmc(complete(work$run, newFindings(work$evaluations)), scheme, kernel)
    })
  }
  runScheme <- if (scheme$kind == "mixture") runMixtures else runWalks
  run <- withCallingHandlers(runScheme(kernel, mit, scheme, settings, optionsFor), warning = oncePerText())
  fit <- pmcResult(run, scheme)
  fit$sample <- withModel(fit$sample, kernel)
  keeper$offer(function() fit, isDue = FALSE)
  if (fit$ending == "collapsed") {
    warnTrouble(run$findings)
    abort(
      "collapse", "The proposal collapsed after iteration ", nrow(fit$trace), ": too few draws had weight. ",
      if (isFALSE(scheme$safeguard)) "Set `safeguard = TRUE`, raise" else "Raise", " `N`, or start closer to the ",
      "target. The condition's `state` holds the last valid result.",
      data = list(state = fit)
    )
  }
  advice <- "Run more iterations, use heavier tails or a wider start, or try autoMit()."
  fit["caution"] <- list(warnSample(run$findings, diagnose(fit$sample), run$missed, advice))
  keeper$end(fit)
}

stoppedPmc <- function(run, scheme, kernel) {
  fit <- pmcResult(run, scheme)
  fit[c("sample", "ending", "caution")] <- list(withModel(fit$sample, kernel), "stopped", stoppedText)
  fit
}

checkPmcMemory <- function(settings, adapted) {
  d <- ncol(adapted$mu)
  H <- length(adapted$p)
  checkMemory(settings$N * (4 * d + H + 10), "N")
  checkMemory(settings$iterations * H * (5 * d^2 + 100), "iterations")
}

runMixtures <- function(kernel, mit, scheme, settings, optionsFor) {
  earlier <- if (inherits(mit, "admitr_pmc") && identical(mit$scheme$kind, "mixture")) mit
  if (is.null(earlier) && !is.null(sampleOf(mit)) && is.null(mit[["mit"]])) {
    stopArgument("mit", "holds draws but no mixture. Fit one to them with fitMit(), or use walkScheme().")
  }
  start <- mitForKernel(checkMit(if (is.null(earlier)) mit else earlier$start), kernel)
  adapted <- if (is.null(earlier)) start else checkMit(earlier$adapted, ncol(start$mu))
  checkPmcMemory(settings, adapted)
  parameters <- parametersOfMit(start, kernel)
  if (!is.null(scheme$G)) scheme$G <- finiteIntegrand(bindFunction(scheme$G))
  spec <- kernelSpec(kernel, parameters, start, report = identity)
  known <- list(earlier = earlier, start = labelMit(start, freeNames(parameters, start)), bounds = start)
  complete <- function(run, findings) c(run, known, list(findings = findings))
  options <- optionsFor(complete)
  run <- runKernel(spec, function(spec) mixture_pmc(options, newSeed(), spec, settings, scheme, adapted, start))
  complete(run, spec$guard$findings)
}

finiteIntegrand <- function(evaluate) {
  force(evaluate)
  function(theta) {
    values <- evaluate(theta)
    if (!all(is.finite(values))) stopArgument("G", "must be finite wherever the target is positive. Mend it there.")
    values
  }
}

checkParticleCount <- function(particles, scheme) {
  if (scheme$raoBlackwell == "double" && NROW(particles$draws) > limits$pairs) {
    stopArgument("mit", "may hold ", formatCount(limits$pairs), " particles at most. Thin them with resampleIS().")
  }
}

runWalks <- function(kernel, mit, scheme, settings, optionsFor) {
  earlier <- if (inherits(mit, "admitr_pmc") && identical(mit$scheme$kind, "walk")) mit
  particles <- if (!is.null(sampleOf(mit))) checkSample(mit, "mit")
  start <- if (!is.null(earlier)) earlier$start else if (!inherits(mit, "admitr_sample")) checkMit(mit)
  bounds <- if (is.null(start)) kernel$bounds else start <- mitForKernel(start, kernel)
  shape <- if (is.null(particles)) userColumns(start) else particles$draws
  parameters <- parameterNames(ownNames(shape), kernel, ncol(shape))
  checkDimension(ncol(shape), "mit")
  steps <- walkSteps(scheme, length(freePlaces(bounds, ncol(shape))))
  if (length(earlier$adapted$p) != length(steps$p)) earlier <- NULL
  if (identical(earlier$scheme$scales, scheme$scales)) steps <- checkMit(replace(steps, "p", earlier$adapted["p"]))
  checkPmcMemory(settings, steps)
  checkParticleCount(particles, scheme)
  first <- if (is.null(particles)) drawWeighted(settings$N, kernel, start, parameters)
  if (is.null(particles)) particles <- first$sample
  free <- list(draws = freePoints(particles$draws, bounds)$points, logWeights = particles$logWeights)
  spec <- kernelSpec(kernel, parameters, bounds, report = identity)
  complete <- function(run, findings) {
    if (!is.null(first)) findings <- addFindings(first$findings, findings)
    c(run, list(findings = findings, earlier = earlier, start = start, stepNames = freeNames(parameters, bounds)))
  }
  options <- optionsFor(complete)
  run <- runKernel(spec, function(spec) walk_pmc(options, newSeed(), spec, settings, scheme$raoBlackwell, steps, free))
  complete(run, spec$guard$findings)
}

pmcResult <- function(run, scheme) {
  parameters <- colnames(run$sample$draws)
  asMit <- function(flat) mitFromEngine(flat, if (is.null(run$stepNames)) parameters else run$stepNames, run$bounds)
  probabilities <- do.call(rbind, lapply(run$proposals, `[[`, "p"))
  colnames(probabilities) <- paste0("p", seq_len(ncol(probabilities)))
  trace <- data.frame(iteration = NROW(run$earlier$trace) + seq_along(run$proposals), run$trace, probabilities)
  trace$mean <- matrix(run$means, nrow(trace), byrow = TRUE, dimnames = list(NULL, parameters))
  trace$mit <- structure(lapply(run$proposals, asMit), class = c("admitr_mits", "list"))
  adapted <- asMit(run$adapted)
  fit <- list(
    mit = if (scheme$kind == "mixture") withDefence(adapted, run$start, scheme$defensive),
    sample = newSample(run$sample$draws, run$sample$logWeights), trace = rbind(run$earlier$trace, trace),
    evaluations = sum(run$earlier$evaluations, run$findings$evaluations), labels = as.integer(run$labels) + 1L,
    parents = if (scheme$kind == "walk") run$parents, adapted = adapted, ending = run$ending, scheme = scheme,
    start = run$start, trouble = run$findings$trouble, compilation = run$findings$compilation
  )
  structure(fit, class = c("admitr_pmc", "admitr_fit"))
}

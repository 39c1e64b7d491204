#' Fit a proposal in one call
#'
#' Searches for the modes of a kernel, fits a mixture of Student-t components to
#' them, and draws a weighted sample from it. It needs no tuning, whatever the
#' scale of the parameters. It is meant for up to about 50 of them.
#'
#' **No method can promise to find every mode.** A narrow mode far from the others
#' leaves no trace in the weights. If you suspect one, fit again from another `mu0`
#' and compare the log evidences.
#'
#' @section Method:
#' 1. It climbs from `mu0` to a mode. Where the curvature there fits badly, as in a
#'    funnel, the best point on the way joins it.
#' 2. Scouts visit mirror images of each mode, and points up to some hundreds of
#'    standard deviations away. It climbs from the most surprising ones.
#' 3. Each round draws from the fit and from widened copies of it, and weights all
#'    draws so far against all proposals so far. Probabilities, locations, scales
#'    and `df` then minimise a divergence between the fit and the target.
#'    Components are added or split where the fit is poor, and removed where idle.
#'    Climbs on the weight itself follow ridges that leave the fit, and funnels' necks.
#' 4. It stops when the share of effective draws passes a mark that starts at 98%
#'    and falls by about 3 points per 10,000 draws, or when 10,000 draws have gained
#'    less than 1.5%.
#'
#' The last component is a Cauchy distribution with 1% to 5% of the probability,
#' which bounds the weights in the tails. `sample` is drawn afresh, so adaptation
#' cannot bias it. If its weights are in doubt, it joins the rounds' draws and is drawn
#' again, at most twice. For more draws, pass the result to [sampleIS()].
#'
#' @section Starting from an earlier fit:
#' With `mit`, the search is brief and the rounds begin at once. That suits a
#' posterior that has gained observations: the difference of the two log evidences
#' is their log predictive likelihood. A fit that ran out of evaluations is continued
#' with the full search. A fit that the target has left behind is set aside.
#'
#' @section Warnings:
#' A result that falls short raises one warning, and repeats it when printed.
#'
#' | Class | Meaning |
#' |---|---|
#' | `admitr_improper` | The kernel's mass does not run out along some ray. |
#' | `admitr_rounding` | Mass lies too close to a bound, or the bound is too large, for floating point. |
#' | `admitr_numerical`, `admitr_not_log` | See [admitr-kernel]. |
#' | `admitr_budget` | `maxEvaluations` ended a fit that was still improving. |
#' | `admitr_many_modes` | The search was still finding modes at its limit of 40, or of its budget. |
#' | `admitr_unreliable_weights` | See [diagnoseIS()]; or mass or much larger weights lie outside the sample. |
#'
#' @inheritParams AdMit
#' @param mu0 Numeric vector of length d, or a list of numbers: a rough start at which
#'   the kernel is finite. Its names name the parameters. With `mit` it may be left out.
#' @param lower,upper Numeric vectors of length 1 or d: bounds of the support,
#'   infinite where there is none. Named ones, as in `lower = c(sd = 0)`, bound those
#'   parameters alone. The fit then works on the [unconstrained
#'   scale][Mit], which fits better than a kernel that is `-Inf` outside. With `mit`
#'   they default to its own.
#' @param mit `NULL`, or an earlier fit or its [mixture][Mit], to start from.
#' @param N One whole number: the size of `sample`. If you leave it out, it is at
#'   most half of `maxEvaluations`.
#' @param maxEvaluations `NULL`, or one whole number from 100: a hard limit on the
#'   rows given to `KERNEL` in this call, `sample` included. The default allows
#'   `N` plus the larger of 190,000 and 10,000 d.
#' @return A list of class `admitr_auto` with
#' * `mit`: the mixture;
#' * `sample`: a weighted sample from it;
#' * `trace`: a data frame with a row per round: the `evaluations` so far, the number
#'   `H` of components and their expected `efficiency`, which is the ESS over
#'   N; the pooled draws' `ESS` and `logEvidence` with its `se`; and the `power` to
#'   which the kernel was tempered;
#' * `evaluations`: the rows given to `KERNEL` in this call;
#' * `efficiency`: what the pooled draws expect of `mit`;
#' * `modes`: a matrix of the modes that this call found, largest first. Those with
#'   no real valley between them count as one. With bounds they are the modes on
#'   the unconstrained scale, mapped back;
#' * `ending`: `"tight"`, `"settled"`, `"budget"` or `"improper"`;
#' * `trouble`: the counts that [admitr-kernel] describes;
#' * `compilation`: whether the kernel was [compiled][compileKernel], or why not;
#' * `caution`: the text of the warning, or `NULL`.
#' @seealso The [methods][plot.admitr_auto]; `vignette("admitr")`.
#' @examples
#' gelmanMeng <- function(x, log = TRUE) -0.5 * (x[, 1]^2 * x[, 2]^2 + rowSums(x^2) - 6 * rowSums(x))
#' set.seed(1)
#' fit <- autoMit(gelmanMeng, c(a = 0, b = 0.1))
#' fit
#'
#' # The shape and rate of a gamma distribution, as observations arrive
#' gammaModel <- asKernel(function(theta, y) {
#'   sum(dgamma(y, theta["shape"], theta["rate"], log = TRUE), dexp(theta, 0.1, log = TRUE))
#' })
#' before <- autoMit(gammaModel, c(shape = 1, rate = 1), y = precip[1:60], lower = 0)
#' after <- autoMit(gammaModel, y = precip, mit = before)
#' logEvidence(after)$estimate - logEvidence(before)$estimate
#' @export
autoMit <- function(KERNEL, mu0, ..., lower = -Inf, upper = Inf, mit = NULL, N = 1e4, maxEvaluations = NULL) {
  checkSupplied(KERNEL = missing(KERNEL), mu0 = missing(mu0) && is.null(mit))
  KERNEL <- checkKernel(KERNEL, parent.frame())
  checkCapture(KERNEL, parent.frame())
  evaluate <- bindKernel(KERNEL, list(...))
  start <- if (!missing(mu0)) checkStart(mu0)
  bounds <- list(lower = lower, upper = upper)
  origin <- if (is.null(mit)) {
    coldOrigin(start, bounds, evaluate)
  } else {
    warmOrigin(start, bounds[c(!missing(lower), !missing(upper))], mit)
  }
  budget <- checkBudget(N, maxEvaluations, length(origin$start), mayShrink = missing(N))
  run <- fitAutomatically(evaluate, origin, budget, progressBar("autoMit", environment()))
  warnTrouble(run$findings)
  warnDoubts(run$doubts)
  run$fit
}

# The `fit`, with the `findings` and the `doubts` of which the caller must warn.
fitAutomatically <- function(evaluate, origin, budget, progress = NULL) {
  d <- length(origin$start)
  bounds <- origin$bounds
  parameters <- parameterNames(origin$names, evaluate, d)
  spec <- kernelSpec(evaluate, parameters, bounds, report = identity)
  run <- runKernel(spec, function(spec) {
    .Call(wrap__fit_auto, engineOptions(progress), newSeed(), spec, c(budget, origin))
  })
  findings <- spec$guard$findings
  run$evaluations <- findings$evaluations
  fit <- list(
    mit = markDefence(mitFromEngine(run$mit, parameters, bounds), run$defensive),
    sample = newSample(run$sample$draws, run$sample$logWeights),
    trace = list2DF(c(list(round = seq_along(run$trace$H)), run$trace)), evaluations = run$evaluations,
    efficiency = run$efficiency, modes = constrainPoints(matrix(run$modes, ncol = d, byrow = TRUE), bounds),
    ending = run$ending, trouble = findings$trouble, compilation = findings$compilation
  )
  colnames(fit$modes) <- parameters
  doubts <- c(doubtsOf(findings), autoShortfalls(run, diagnose(fit$sample), roundedParameters(fit$sample, bounds)))
  fit["caution"] <- list(if (length(doubts)) paste(doubts, collapse = " "))
  list(fit = structure(fit, class = c("admitr_auto", "admitr_fit")), findings = findings, doubts = doubts)
}

# Where a fit begins: its `start` on the unconstrained scale, the `bounds`, and any `names` and earlier `mit`.
coldOrigin <- function(start, bounds, evaluate) {
  parameters <- parameterNames(names(start), evaluate, length(start))
  bounds <- checkBounds(bounds$lower, bounds$upper, length(start), parameters = parameters)
  list(start = freeStart(start, bounds), bounds = bounds, names = names(start), searchFully = TRUE)
}

warmOrigin <- function(start, given, mit) {
  earlier <- checkMit(mit, if (length(start)) length(start))
  checkDimension(ncol(earlier$mu), "mit", limits$dFitted)
  sides <- c(given, earlier)
  bounds <- checkBounds(sides[["lower"]], sides[["upper"]], ncol(earlier$mu), parameters = colnames(earlier$mu))
  if (any(match(names(start), colnames(earlier$mu)) != seq_along(names(start)), na.rm = TRUE)) {
    stopArgument("mu0", "must keep the order of the parameters in `mit`: ", formatNames(colnames(earlier$mu)), ".")
  }
  if (!identical(unname(unlist(bounds)), c(earlier$lower, earlier$upper))) {
    stopArgument("mit", "has other bounds than `lower` and `upper`. Leave those out, or start without `mit`.")
  }
  list(
    start = if (is.null(start)) earlier$mu[which.max(earlier$p), ] else freeStart(start, bounds), bounds = bounds,
    names = if (is.null(names(start))) ownNames(earlier$mu) else names(start),
    mit = withoutDefence(earlier, defenceOf(mit)), searchFully = inherits(mit, "admitr_auto") && !is.null(mit$caution)
  )
}

checkBudget <- function(N, maxEvaluations, d, mayShrink) {
  N <- checkCount(N, "N")
  if (is.null(maxEvaluations)) maxEvaluations <- N + max(1.9e5, 1e4 * d)
  maxEvaluations <- checkCount(maxEvaluations, "maxEvaluations", min = 100, max = 1e15)
  if (mayShrink) N <- min(N, maxEvaluations %/% 2)
  if (maxEvaluations < N + 10) {
    stopArgument("maxEvaluations", "must leave room for a fit beside the ", formatCount(N), " draws of `N`. Raise it.")
  }
  checkMemory(N * (2 * d + 3), "N")
  list(N = N, maxEvaluations = maxEvaluations)
}

# The start on the unconstrained scale. A start on a bound moves a little inside.
freeStart <- function(start, bounds) {
  if (length(bounds)) {
    step <- pmin(0.01 * (bounds$upper - bounds$lower), pmax(0.01, 1e-8 * abs(start)))
    start <- start + step * ((start == bounds$lower) - (start == bounds$upper))
  }
  c(freePoints(checkInside(t(start), bounds, "mu0"), bounds)$points)
}

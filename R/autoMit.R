#' Fit a proposal in one call
#'
#' Searches for the modes of a kernel, fits a mixture of Student-t components to
#' them, and draws a weighted sample from it. It needs no tuning, whatever the
#' scale of the parameters. One mixture reaches about 25 of them on real models. Past that it
#' samples a hierarchical or state-space model through a [Laplace map][admitr-transport], for up to
#' 100,000 parameters, and [anneals][annealIS] any other, for up to 2,000.
#'
#' **No method can promise to find every mode.** One that no draw reached leaves no trace
#' in the weights. A narrow mode is the easiest to miss, but so is any that lies hundreds of standard deviations
#' away, or only some tens once the fit is annealed. If you suspect one, fit again from another `mu0`
#' and compare the log evidences.
#'
#' @section Method:
#' 1. It climbs from `mu0` to a mode. Where the curvature there fits badly, as in a
#'    funnel, the best point on the way joins it.
#' 2. It tries the mirror images of each mode, and points up to some hundreds of
#'    standard deviations away. It climbs from the most surprising ones.
#' 3. Each round draws from the fit and from widened copies of it, and weights all
#'    draws so far against all proposals so far. Probabilities, locations, scales
#'    and `df` then minimise a divergence between the fit and the target.
#'    Components are added or split where the fit is poor, and removed where idle.
#'    Climbs on the weight itself follow ridges that leave the fit, and funnels' necks.
#' 4. It stops when the share of effective draws passes a mark that starts at 98%
#'    and falls by about 3 points per 10,000 draws, or when 10,000 draws have gained
#'    less than 1.5%. A kernel that compiles to a short program lowers the mark, as far as
#'    86%, where a refit would cost more than the evaluations that it saves.
#'
#' The last component is a Cauchy distribution with 1% to 5% of the probability,
#' which bounds the weights in the tails. `sample` is drawn afresh, so adaptation
#' cannot bias it. If its weights are in doubt, it joins the rounds' draws and is drawn
#' again, at most twice. For more draws, pass the result to [sampleIS()].
#'
#' @section Small budgets:
#' If `maxEvaluations` ends the rounds early, they go on within the sample. That is then drawn in stages, with a refit
#' after each, and weighted so that its evidence stays unbiased. `mit` is the last fit, and not the one proposal of all
#' draws. The first climb takes fewer evaluations, and the search for other modes shrinks, to nothing at 2,000. A thin
#' curved tail may then go unseen, and the errors be too small.
#'
#' Below an `N` of 4,000 the rounds end sooner, and below 750 a kernel that does not compile also gets a shorter search.
#' [lastFit()] has more on expensive likelihoods.
#'
#' @section Handing over:
#' The [Laplace map][admitr-transport] comes before annealing, and the result then has the `method` `"transport"`.
#'
#' Without one it anneals at once past 200 parameters, and past 50 if the kernel has a gradient. Past 25
#' it leaves the mixture when the rounds have under 40% of the draws effective, from the third on, or
#' when the sample is in doubt. With fewer parameters the mark is 10%, and all draws together
#' must be poor too: under 0.5% effective after 50,000, or under 10% after 120,000.
#' A given `maxEvaluations` must leave 50 `N` + 5,000 d evaluations for that, or up to 200
#' parameters the mixture goes on.
#'
#' An annealed result has the `method` `"annealing"`, and is also one of [annealIS()], with its
#' fields and warnings. Its `modes` are the centres of the references, and its rounds are the
#' stages. For more draws, call again with a larger `N` and the result as `mit`.
#'
#' @section Starting from an earlier fit:
#' With `mit`, the search is brief and the rounds begin at once. That suits a
#' posterior that has gained observations: the difference of the two log evidences
#' is their log predictive likelihood. An unfinished fit of the same target
#' [goes on][lastFit] where it ended, with its draws. A fit that the target has left behind is set aside.
#'
#' @section Warnings:
#' A result that falls short raises one warning, and repeats it when printed.
#'
#' | Class | Meaning |
#' |---|---|
#' | `admitr_improper` | The kernel's mass does not run out along some ray or ridge, which the text names. |
#' | `admitr_jagged`, `admitr_thin_ridge` | The fit has failed on a surface that jumps, or on a thin curved ridge. |
#' | `admitr_rounding` | Mass lies where floating point is too coarse: at a bound, or at a tiny scale. |
#' | `admitr_numerical`, `admitr_not_log` | See [admitr-kernel]. |
#' | `admitr_budget` | `maxEvaluations` ended a fit that was still improving, or cut its search short. |
#' | `admitr_many_modes` | The search was still finding modes at its limit of 40, or the map lacks one. |
#' | `admitr_unreliable_weights` | See [diagnoseIS()]; or mass or much larger weights lie outside the sample. |
#'
#' @inheritParams AdMit
#' @param mu0 Numeric vector of length d, or a list of numbers: a rough start at which
#'   the kernel is finite. Its names name the parameters. It may be left out with `mit`,
#'   or for a kernel that brings its own: from [glmKernel()], or [asKernel()] with `parameters`.
#' @param lower,upper Numeric vectors of length 1 or d: bounds of the support,
#'   infinite where there is none. Named ones, as in `lower = c(sd = 0)`, bound those
#'   parameters alone, or a whole block such as `beta[1]`, `beta[2]`. The fit then works on the [unconstrained
#'   scale][Mit], which fits better than a kernel that is `-Inf` outside. With `mit`
#'   they default to its own.
#' @param mit `NULL`, or an earlier fit or its [mixture][Mit], to start from.
#' @param N One whole number: the size of `sample`. If you leave it out, it is at
#'   most what `maxEvaluations` leaves, and the sample holds at most 50 million numbers or 1,000 draws.
#' @param maxEvaluations `NULL`, or one whole number from 100: a hard limit on the
#'   rows given to `KERNEL` in this call, `sample` included. The default allows a
#'   mixture `N` plus the larger of 190,000 and 10,000 d, and annealing what [annealIS()] has.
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
#' * `ending`: `"tight"`, `"settled"`, `"budget"`, `"improper"`, or from [lastFit()] `"stopped"`;
#' * `method`: `"mixture"`, `"transport"` or `"annealing"`;
#' * `trouble`: the counts that [admitr-kernel] describes;
#' * `compilation`: whether the kernel was [compiled][compileKernel], or why not;
#' * `caution`: the text of the warning, or `NULL`;
#' * any `unchecked`: those of `"modes"`, `"ridges"` and `"rounding"` for which the checks were cut short;
#' * in an unfinished fit, the `history` that a continuation needs.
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
  checkSupplied(KERNEL = missing(KERNEL))
  KERNEL <- checkKernel(KERNEL, parent.frame())
  checkCapture(KERNEL, parent.frame())
  kernel <- bindKernel(KERNEL, list(...))
  start <- startOf(mu0, kernel, limits$dCompiled, isNeeded = is.null(mit))
  origin <- originOf(start, list(lower = lower, upper = upper), c(!missing(lower), !missing(upper)), mit, kernel)
  budget <- checkBudget(N, maxEvaluations, length(origin$start), mayShrink = missing(N))
  keeper <- beginKeeping("autoMit", mit)
  endFit(fitAutomatically(kernel, origin, budget, mayHandOver = TRUE, keeper), kernel, keeper)
}

# Warns of a `result`, and returns its fit. That is kept if a handler ends the call at a warning.
endFit <- function(result, kernel, keeper) {
  fit <- result$fit
  fit$sample <- withModel(fit$sample, kernel)
  keeper$offer(function() fit, isDue = FALSE)
  warnTrouble(result$findings)
  warnCautions(result$cautions, isUntrusted = !identical(fit[["method"]], "mixture"))
  keeper$end(fit)
}

# The `fit`, with the `findings` and the `cautions` of which the caller must warn.
fitAutomatically <- function(kernel, origin, budget, mayHandOver, keeper = NULL) {
  parameters <- parameterNames(origin$names, kernel, userDimension(origin))
  routes <- routesOf(kernel, parameters, origin$bounds, origin$transport, mayHandOver)
  routes <- c(routes, origin[["relative"]])
  spec <- kernelSpec(kernel, parameters, origin$bounds, report = identity)
  options <- annealingOptions(kernel, parameters)
  describe <- function(run, findings) automaticResult(run, findings, kernel, parameters, origin$bounds)
  if (!is.null(keeper)) options <- keepingOptions(options, keeper, stoppedFit(describe, kernel, origin, parameters))
  run <- runKernel(spec, function(spec) fit_auto(options, newSeed(), spec, origin, budget, routes))
  if (run$method == "none") refuseWithoutMap(run$refusal, length(origin$start), spec$guard$findings$compilation)
  c(describe(run, spec$guard$findings), list(laplace = run[["laplace"]]))
}

# A function of the engine's work so far, which gives the fit that `describe` would.
stoppedFit <- function(describe, kernel, origin, parameters) {
  function(work) {
    run <- work$run
    if (is.null(run$sample) || max(run$sample$logWeights) == -Inf) {
      mit <- if (length(run)) markDefence(mitFromEngine(run$mit, parameters, origin$bounds), run$defensive)
      return(unfinishedFit(work, mit, origin, parameters))
    }
    # A run that was finished still lacks its audit.
    run[c("ending", "isStopped")] <- list("stopped", TRUE)
    fit <- describe(run, newFindings(work$evaluations, compilation = compilationOf(kernel$compiler, 0)))$fit
    fit[c("sample", "ending")] <- list(withModel(fit$sample, kernel), "stopped")
    fit
  }
}

automaticResult <- function(run, findings, kernel, parameters, bounds) {
  if (run$method == "annealing") {
    return(asAutomatic(annealedResult(run, findings, parameters, bounds), run))
  }
  run$evaluations <- findings$evaluations
  isTransported <- run$method == "transport"
  modes <- matrix(run$modes, ncol = length(freeNames(parameters, bounds)), byrow = TRUE)
  fit <- list(
    mit = if (!isTransported) markDefence(mitFromEngine(run$mit, parameters, bounds), run$defensive),
    sample = newSample(run$sample$draws, run$sample$logWeights),
    trace = list2DF(c(list(round = seq_along(run$trace$H)), run$trace)), evaluations = run$evaluations,
    efficiency = run$efficiency, modes = `colnames<-`(constrainPoints(modes, bounds), parameters),
    ending = run$ending, method = run$method, trouble = findings$trouble, compilation = findings$compilation
  )
  fit$unchecked <- uncheckedOf(run, findings)
  if (length(run$history)) fit$history <- c(run$history, code = kernelPrint(kernel))
  rounded <- roundedParameters(fit$sample, bounds)
  cautions <- c(cautionsOf(findings), autoShortfalls(run, diagnose(fit$sample), rounded, findings$flaw, fit$unchecked))
  if (isTransported) {
    own <- transportFields(run, parameters, bounds)
    fit[names(own)] <- own
    cautions <- c(cautions, transportShortfalls(run, freeNames(parameters, bounds), kernel$latent))
  }
  fit["caution"] <- list(if (length(cautions)) paste(cautions, collapse = " "))
  list(fit = structure(fit, class = c("admitr_auto", "admitr_fit")), findings = findings, cautions = cautions)
}

# An annealed result, with every field that one of autoMit() has.
asAutomatic <- function(result, run) {
  fit <- result$fit
  stages <- nrow(fit$trace)
  own <- list(round = seq_len(stages), H = rep(length(fit$mit$p), stages), efficiency = rep(run$efficiency, stages))
  fit$trace <- list2DF(c(own, fit$trace))
  fit$mit <- structure(fit$mit, defensive = character())
  fit[c("efficiency", "method")] <- run[c("efficiency", "method")]
  fit$modes <- `dimnames<-`(constrainPoints(fit$mit$mu, fit$mit), list(NULL, colnames(fit$sample$draws)))
  fit$ending <- if (run$isImproper) "improper" else if (run$isOverBudget) "budget" else "settled"
  replace(result, "fit", list(structure(fit, class = c("admitr_anneal", "admitr_auto", "admitr_fit"))))
}

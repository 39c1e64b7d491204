#' Annealed importance sampling, for hundreds of parameters
#'
#' Gives a weighted sample and the evidence for up to 2,000 parameters, with no tuning.
#' Particles start from a fitted Student-t distribution and are tempered to the target,
#' with Hamiltonian moves on the kernel's gradient. [autoMit()] does this by itself where
#' neither a mixture nor a [Laplace map][admitr-transport] will do.
#'
#' The gradient comes from [compiling][compileKernel] the kernel, from [glmKernel()], or
#' from the `gradient` of [asKernel()]. Without one, a message of class `admitr_no_gradient`
#' says why the kernel did not compile, and the run takes many more evaluations.
#'
#' **No method can promise to find every mode.** Those that the warm-up finds, up to 16,
#' get their true masses. If you suspect another, fit again from another `mu0`.
#'
#' @section Method:
#' 1. Chains climb from points around `mu0` to the mass, and are sorted by the valleys
#'    between them. More chains then start from mirror images, from far points, from behind
#'    valleys along each parameter, and from combinations of the modes that are known. Chains
#'    that no fit accounts for, as on a narrow peak at `mu0`, count as a mode too.
#' 2. The chains of each mode sample in growing windows, until a test finds no drift and
#'    the fit no longer improves. Each window fits a reference to their draws and gradients:
#'    a scale for each parameter, a link to its neighbour, and some axes. That is also the
#'    metric of the moves, and past 64 parameters it costs d, not d^2, a step. Beside a wall of
#'    `-Inf` the reference follows the draws alone, and shrinks until enough of it is inside.
#' 3. A pilot fixes the powers, the steps and the number of moves.
#' 4. In a run, 32 independent groups of particles are tempered from the reference to the target. Each
#'    resamples within itself, and its evidence is unbiased. Steps are jittered, and shrink
#'    where the gradient is steep, as in a funnel's neck. Without a gradient the moves are
#'    Crank-Nicolson proposals, and only the warm-up takes differences.
#' 5. Trial runs of 1,024 particles test the pilot's plan. If the groups disagree, the moves are
#'    multiplied by four, at most twice and only while that helps.
#'    All groups can also lack the same tail, such as a funnel's neck, so the
#'    last moves measure how slowly particles leave it. If they were too few to fill it, the pilot is repeated,
#'    at most three times. A very slow tail gets fewer particles, 1,024 at least, and each then gives several
#'    rows of `sample`.
#' 6. The reported run comes after the last decision, and is kept whatever it shows. No run is
#'    selected on its own weights, which would bias the evidence.
#'
#' The particles of a group share ancestors, so `sample` carries its
#' [groups][weightedSample], and every standard error comes from the spread between them.
#' A deep funnel keeps a bias of up to about one error. [autoMit()] [maps it away][admitr-transport].
#'
#' @section Warnings:
#' A result that falls short raises one warning, and repeats it when printed. It has the
#' class `admitr_unreliable_weights`, and one or more of these.
#'
#' | Class | Meaning |
#' |---|---|
#' | `admitr_improper` | The kernel's mass does not run out along some ray or ridge, which the text names. |
#' | `admitr_budget` | `maxEvaluations` cut the run short. |
#' | `admitr_warmup` | The warm-up's chains were still drifting at its end. |
#' | `admitr_divergent` | Moves at the target diverged, so part of it may be out of reach. |
#' | `admitr_groups_disagree` | The groups differ too much, or the moves hardly mix. |
#' | `admitr_heavy_tails` | Mass lies further out than the particles have gone. |
#' | `admitr_many_modes` | There are probably more modes than were kept. |
#' | `admitr_rounding`, `admitr_numerical`, `admitr_not_log` | As for [autoMit()]. |
#' | `admitr_jagged`, `admitr_thin_ridge` | The same. |
#'
#' @inheritParams autoMit
#' @param mit `NULL`, or an earlier fit or its [mixture][Mit]. Most chains start from its draws.
#' @param N One whole number from 64: the particles, and the size of `sample`. If you
#'   leave it out, it is at most a quarter of `maxEvaluations`.
#' @param maxEvaluations `NULL`, or one whole number from 1,000: a hard limit on the points
#'   at which `KERNEL` or its gradient is evaluated. A run takes 0.1 to 10 million,
#'   and a funnel more.
#'   The default allows 20 million, and a compiled kernel up to 500 million if it is small. It is at most
#'   5 million d, and 500,000 d^2 without a gradient.
#' @return A list of class `admitr_anneal` with
#' * `mit`: the references, as a mixture with a component for each mode. It is a start for
#'   another fit, and with many parameters a poor proposal for [sampleIS()];
#' * `sample`: a weighted sample with groups;
#' * `trace`: a data frame with a row for each `mode` and stage: the `power` reached, the
#'   `evaluations` so far, the `moves` with their `step` size and number of leapfrog steps, `leaps`, the shares
#'   of `acceptance` and of `divergent` moves, and the weights' `ESS` and `logEvidence` with
#'   its `se`. A mode's last row holds the moves at the target;
#' * `evaluations`: the points at which `KERNEL` or its gradient was evaluated;
#' * `hasGradient`: whether the moves were Hamiltonian;
#' * `trouble`, `compilation` and `caution`: as for [autoMit()].
#' @references Neal, R. M. (2001). Annealed importance sampling. *Statistics and Computing*, 11, 125-139.
#'
#'   Del Moral, P., Doucet, A. and Jasra, A. (2006). Sequential Monte Carlo samplers. *Journal of
#'   the Royal Statistical Society B*, 68, 411-436.
#' @seealso The [methods][plot.admitr_anneal]; `vignette("annealing")`.
#' @examples
#' # The weight gains of 50 chicks, each with an effect of its own
#' gain <- with(ChickWeight, data.frame(y = log(weight) - 0.08 * Time, chick = as.integer(Chick)))
#' logPosterior <- function(effect, mean, tau, sigma) {
#'   sum(dnorm(gain$y, effect[gain$chick], sigma, log = TRUE), dnorm(effect, mean, tau, log = TRUE)) +
#'     dnorm(mean, 0, 10, log = TRUE) + sum(dexp(c(tau, sigma), log = TRUE))
#' }
#' start <- list(mean = 0, tau = 1, sigma = 1, effect = numeric(50))
#' set.seed(1)
#' annealIS(asKernel(logPosterior, parameters = start), lower = c(tau = 0, sigma = 0))
#' @export
annealIS <- function(KERNEL, mu0, ..., lower = -Inf, upper = Inf, mit = NULL, N = 4096, maxEvaluations = NULL) {
  checkSupplied(KERNEL = missing(KERNEL))
  KERNEL <- checkKernel(KERNEL, parent.frame())
  checkCapture(KERNEL, parent.frame())
  kernel <- bindKernel(KERNEL, list(...))
  start <- startOf(mu0, kernel, limits$d, isNeeded = is.null(mit))
  origin <- originOf(start, list(lower = lower, upper = upper), c(!missing(lower), !missing(upper)), mit, kernel)
  checkDimension(length(origin$start), "mit")
  budget <- checkAnnealingBudget(N, maxEvaluations, length(origin$start), mayShrink = missing(N))
  parameters <- parameterNames(origin$names, kernel, userDimension(origin))
  keeper <- beginKeeping("annealIS", mit)
  describe <- function(run, findings) annealedResult(run, findings, parameters, origin$bounds)
  options <- annealingOptions(kernel, parameters)
  options <- keepingOptions(options, keeper, stoppedFit(describe, kernel, origin, parameters))
  spec <- kernelSpec(kernel, parameters, origin$bounds, report = identity)
  run <- runKernel(spec, function(spec) fit_annealed(options, newSeed(), spec, origin, budget$N, budget$limit))
  endFit(describe(run, spec$guard$findings), kernel, keeper)
}

# The `fit`, with the `findings` and the `cautions` of which the caller must warn.
annealedResult <- function(run, findings, parameters, bounds) {
  sample <- newSample(run$sample$draws, run$sample$logWeights, run$groups)
  cautions <- c(cautionsOf(findings), annealingShortfalls(run, findings, sample, bounds))
  fit <- list(
    mit = mitFromEngine(run$mit, parameters, bounds, mostLabelled = 50), sample = sample, trace = list2DF(run$trace),
    evaluations = findings$evaluations, hasGradient = run$hasGradient, trouble = findings$trouble,
    compilation = findings$compilation, caution = if (length(cautions)) paste(cautions, collapse = " ")
  )
  list(fit = structure(fit, class = c("admitr_anneal", "admitr_fit")), findings = findings, cautions = cautions)
}

# The texts of the warning that an annealed fit deserves, named by their classes.
annealingShortfalls <- function(run, findings, sample, bounds) {
  ended <- c(stopped = if (run$isStopped) stoppedText, improper = if (run$isImproper) improperText(findings$flaw))
  if (length(ended)) ended[1] else finishedShortfalls(run, findings, sample, bounds)
}

finishedShortfalls <- function(run, findings, sample, bounds) {
  reshape <- paste(
    "Write effects as a scale times standard normal parameters, so that the model has no funnel, and give `lower` and",
    "`upper` for bounded parameters."
  )
  disagrees <- run$groupsDisagree | run$isUnmixed | isUnreliable(diagnose(sample))
  flaw <- if (any(disagrees, run$isOverBudget, run$isUnsettled)) flawText(findings$flaw)
  c(
    flaw,
    rounding = roundingText(roundedParameters(sample, bounds)),
    budget = if (run$isOverBudget) {
      paste0(
        "The run was unfinished after ", formatCount(findings$evaluations), " evaluations. Raise `maxEvaluations`, ",
        "and pass this result as `mit`."
      )
    },
    warmup = if (run$isUnsettled) {
      "The warm-up's chains were still drifting at its end. Start nearer to the mass, or pass this result as `mit`."
    },
    many_modes = if (run$hasMoreModes) {
      paste(
        "There seem to be more modes than were kept, so mass may be missing. Compare fits from other starts, or remove",
        "the model's symmetries with bounds."
      )
    },
    divergent = if (length(run$divergent)) {
      paste0(formatNumber(100 * run$divergent, 2), "% of the moves diverged, so part of the target may be missing.")
    },
    heavy_tails = if (length(run$missed)) {
      paste0(
        "The particles lack ", formatNumber(100 * run$missed, 2), "% of the mass or more, far out in a heavy tail. ",
        "Write the kernel in parameters with lighter tails, such as asinh(x), with their Jacobian."
      )
    },
    groups_disagree = if (disagrees) {
      "The groups of particles disagree or have not mixed, so do not trust the estimates or their standard errors."
    },
    unreliable_weights = if (is.null(flaw) && any(length(run$divergent) > 0, disagrees & !run$isOverBudget)) reshape
  )
}

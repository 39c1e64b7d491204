#' admitr: adaptive importance sampling with mixture proposals
#'
#' Given only a log-kernel, admitr builds a proposal that fits it, samples from
#' it, and says how far the answer can be trusted.
#'
#' Three things pass between the functions, so that any fitter works with any
#' sampler: a [kernel][admitr-kernel] is an R function, a [mixture][Mit] is a plain
#' list, and a [weighted sample][weightedSample] is draws with log weights.
#'
#' Start with [autoMit()] and `vignette("admitr")`. [AdMit()] serves existing scripts,
#' [annealIS()] anneals hundreds of parameters, [pmc()] improves a proposal that you have,
#' [fitMit()] fits a mixture to data, and [repeatedIS()] fits one model to many data sets.
#'
#' @section Options:
#' * `admitr.threads`: the number of threads; all cores by default.
#'   `OMP_THREAD_LIMIT` and `_R_CHECK_LIMIT_CORES_` cap it. A kernel that does not
#'   compile runs on R's own thread.
#' * `admitr.compile`: `FALSE` keeps samplers from [compiling][compileKernel] a kernel.
#' * `admitr.progress`: by default an interactive call that passes two seconds shows a line with its stage, its
#'   evaluations and the share of effective draws. `TRUE` gives plain lines for a log, and `FALSE` none.
#' * `admitr.checkpoint`: the name of a file that receives a fit's [work so far][lastFit].
#' * `admitr.simd`: a slower instruction set than the best one of this machine:
#'   `"avx2"` or `"portable"`. `"sse4.2"` runs the portable code.
#'
#' @section Reproducibility:
#' [set.seed()] governs every function, and results are the same to the last bit
#' for any number of threads. Processors with other instruction sets round
#' differently, and random streams may change between releases; results then agree
#' within their Monte Carlo error. Results are plain R data, which [saveRDS()]
#' keeps whole and later releases read.
#'
#' @section Limits:
#' A call past a limit, or one whose draws cannot fit in memory, is refused at once.
#'
#' | Quantity | Limit |
#' |---|---|
#' | Draws, N | 2,147,483,647; a sample takes 8 N (d + 1) bytes |
#' | Parameters, d, of a mixture and of [annealIS()] | 2,000; annealing takes about 40 N d bytes |
#' | Parameters of [autoMit()] | 100,000 through a [Laplace map][admitr-transport], and else 2,000 |
#' | Parameters of [AdMit()] and [repeatedIS()] | 200 |
#' | Parameters of [compileKernel()] | 100,000 |
#' | Components, H | 1,000, and H d^2 at most 25 million |
#' | Draws under double Rao-Blackwellisation | 1,000,000 |
#' | References that [repeatedIS()] starts with | 500; a pool takes about 18 N M^2 bytes |
#' | Iterations or EM steps | 100,000 |
#'
#' @section Conditions:
#' Those of your kernel pass as they are. Each error of admitr's own has the class
#' `admitr_error`, each warning `admitr_warning`, and each has one of these too.
#'
#' | Class | Meaning |
#' |---|---|
#' | `admitr_bad_argument` | Error: an argument has the wrong type, shape or value. |
#' | `admitr_too_large` | Error: the call does not fit in memory. |
#' | `admitr_bad_kernel` | Error: the kernel broke its [contract][admitr-kernel]. |
#' | `admitr_not_compiled` | Error: [compileKernel()] cannot compile the kernel. |
#' | `admitr_no_support` | Error: the kernel is not finite at the start, or at any draw. |
#' | `admitr_improper` | Error or warning: the target seems to have no finite integral. |
#' | `admitr_collapse` | Error: the proposal of [pmc()] lost its draws; `state` holds the last valid result. |
#' | `admitr_worker` | Error: a worker of the future plan was lost, or the kernel differs there. |
#' | `admitr_missing_package` | Error: a suggested package is needed. |
#' | `admitr_internal` | Error: a fault of admitr's own. |
#' | `admitr_unreliable_weights` | Warning: see [diagnoseIS()]. |
#' | `admitr_heavy_tails` | Warning: [annealIS()] has left part of a heavy tail empty. |
#' | `admitr_budget`, `admitr_many_modes`, `admitr_rounding` | Warnings of [autoMit()] and [annealIS()]. |
#' | `admitr_jagged`, `admitr_thin_ridge` | The same: why a fit has failed. |
#' | `admitr_checkpoint` | Warning: the checkpoint could no longer be written. |
#' | `admitr_warmup`, `admitr_divergent`, `admitr_groups_disagree` | Warnings of [annealIS()]. |
#' | `admitr_no_gradient` | A message: [annealIS()] must do without a gradient. |
#' | `admitr_not_comparable` | Warning: flat priors or different data void [compareEvidence()]. |
#' | `admitr_flagged` | Warning: [repeatedIS()] has data sets that failed or cannot be trusted. |
#' | `admitr_captured_argument` | Warning: the kernel has an argument such as `N`, which admitr took for its own. |
#' | `admitr_kernel_nan`, `admitr_numerical`, `admitr_not_log` | Warnings of the [kernel contract][admitr-kernel]. |
#' | `admitr_contrasts_dropped` | Warning: [glmKernel()] met a factor whose contrasts cover unused levels. |
#' | `admitr_stray_labels` | Warning: a response of [glmKernel()] has blank or stray labels. |
#' | `admitr_not_finite` | Warning: `G` is not finite at a draw that has weight. |
#' | `admitr_plain_weights` | Warning: log weights look like plain ones. |
#' | `admitr_default_mixture` | Warning: `mit` was empty. |
#' | `admitr_regularised` | Warning: a component of [fitMit()] collapsed. |
#' | `admitr_no_mode`, `admitr_unknown_control`, `admitr_many_components` | Warnings of [AdMit()]. |
#'
#' @importFrom utils gethash
#' @useDynLib admitr, .registration = TRUE
#' @keywords internal
"_PACKAGE"

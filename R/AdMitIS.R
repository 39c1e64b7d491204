#' Importance sampling and Metropolis-Hastings with a mixture
#'
#' `AdMitIS()` estimates the expectation of `G` by importance sampling.
#' `AdMitMH()` runs an independence chain with the mixture as its proposal. The
#' arguments and results are those of the AdMit package. Both warn when the
#' weights are unreliable, by the rule of [diagnoseIS()].
#'
#' The chain starts from one of its proposals, chosen by weight. Every row thus
#' lies in the support, and none needs to be discarded as burn-in.
#'
#' @inheritParams AdMit
#' @inheritParams dMit
#' @param G A function of the N x d matrix of all draws that returns a vector of
#'   length N or a matrix with N rows, or its name.
#' @param ... Further arguments. `AdMitIS()` gives each to whichever of `KERNEL`
#'   and `G` can take it, or to both. One that neither can take is an error.
#' @return `AdMitIS()` returns a list of three vectors, with an element for each
#'   column of `G`: the estimates `ghat`, their numerical standard errors `NSE`,
#'   and their relative numerical efficiencies `RNE`, which are 1 for direct draws
#'   from the target.
#'
#'   `AdMitMH()` returns a list with `draws`, an N x d matrix, and `accept`, the
#'   share of moves that were accepted.
#' @examples
#' logGamma <- function(x, shape, log = TRUE) dgamma(x[, 1], shape, log = log)
#' set.seed(1)
#' fit <- AdMit(logGamma, mu0 = 1, shape = 3)
#' AdMitIS(1e4, logGamma, G = function(x) cbind(x, x > 5), mit = fit$mit, shape = 3)
#'
#' chain <- AdMitMH(1e4, logGamma, mit = fit$mit, shape = 3)
#' c(mean = mean(chain$draws), accept = chain$accept)
#' @export
AdMitIS <- function(N = 1e5, KERNEL, G = function(theta) theta, mit = list(), ...) {
  checkSupplied(KERNEL = missing(KERNEL))
  functions <- list(KERNEL = checkKernel(KERNEL, parent.frame()), G = checkFunction(G, "G", parent.frame()))
  extras <- routeArguments(list(...), functions)
  kernel <- bindKernel(functions$KERNEL, extras$KERNEL)
  mit <- mitForKernel(checkMitOrDefault(mit), kernel)
  beginCall("AdMitIS")
  run <- drawWeighted(N, kernel, mit, ownNames(userColumns(mit)))
  values <- bindFunction(functions$G, extras$G)(run$sample$draws)
  found <- unwrap(estimate_and_diagnose(engineOptions(), run$sample$logWeights, values))
  estimates <- checkEstimates(found$estimates[c("ghat", "NSE", "RNE")], columns = NULL)
  warnSample(run$findings, found$diagnosis, run$missed)
  estimates
}

#' @rdname AdMitIS
#' @export
AdMitMH <- function(N = 1e5, KERNEL, mit = list(), ...) {
  checkSupplied(KERNEL = missing(KERNEL))
  N <- checkCount(N, "N")
  KERNEL <- checkKernel(KERNEL, parent.frame())
  kernel <- bindKernel(KERNEL, list(...))
  mit <- mitForKernel(checkMitOrDefault(mit), kernel)
  d <- ncol(userColumns(mit))
  checkMemory(N * (d + 1), "N")
  spec <- kernelSpec(kernel, ownNames(userColumns(mit)), mit, report = identity)
  dimnames <- list(as.character(seq_len(N)), defaultNames(d))
  beginCall("AdMitMH")
  chain <- runKernel(spec, function(spec) metropolis_chain(engineOptions(), newSeed(), spec, mit, N, dimnames))
  warnSample(spec$guard$findings, chain$diagnosis, chain$missed)
  chain[c("draws", "accept")]
}

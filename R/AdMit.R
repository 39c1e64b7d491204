#' Fit an adaptive mixture of Student-t distributions
#'
#' Starts with one component at the mode of the kernel, and adds each next one
#' where the importance weights peak, until their coefficient of variation (CV)
#' stops changing. The arguments and the result are those of the AdMit package.
#'
#' Each search for a peak runs BFGS, then Nelder-Mead if that does not converge.
#' If neither ends at a negative definite Hessian, the component comes from the
#' heaviest draws instead; the first component then comes from a pilot sample.
#'
#' @section Controls:
#' | Name | Default | Meaning |
#' |---|---|---|
#' | `Ns` | `1e5` | Draws that judge each mixture; at least 100. |
#' | `Np` | `1e3` | Draws per component that choose the probabilities; from 100 to `Ns`. |
#' | `Hmax` | `10` | The most components. |
#' | `df` | `1` | Degrees of freedom of every component; at least 1. |
#' | `CVtol` | `0.1` | Stop when a component changes the CV by this share or less. That component is kept. |
#' | `weightNC` | `0.1` | The starting probability of a new component. |
#' | `IS` | `FALSE` | Take every component after the first from the heaviest draws. |
#' | `ISpercent` | `c(0.05, 0.15, 0.3)` | The shares of heaviest draws to try. |
#' | `ISscale` | `c(1, 0.25, 4)` | The factors of their scale matrix to try. |
#' | `trace` | `FALSE` | Print the CV of each candidate. |
#' | `trace.mu`, `trace.p` | `0` | If positive, print each iteration of the search for modes, or probabilities. |
#' | `maxit.mu`, `maxit.p` | `500` | The most iterations of each optimiser. |
#' | `reltol.mu`, `reltol.p` | `1e-8` | Stop when the density, or the criterion, improves by this share or less. |
#'
#' @param KERNEL A function `KERNEL(theta, ..., log = TRUE)`, or its name. It
#'   takes an N x d matrix and returns N values of the log density, up to a
#'   constant. See [admitr-kernel] for the whole contract.
#' @param mu0 Numeric vector of length d: where the search starts.
#' @param Sigma0 `NULL`, or a numeric d x d matrix. If given, `mu0` and `Sigma0`
#'   are the location and scale of the first component.
#' @param control A named list of the controls below.
#' @param ... Further arguments of `KERNEL`, such as data.
#' @return A list with
#' * `CV`: the coefficient of variation after each component;
#' * `mit`: the mixture, as [Mit()] describes it;
#' * `summary`: a data frame with a row per candidate, holding the number of
#'   components `H`, the method and seconds that gave the location (`METHOD.mu`,
#'   `TIME.mu`) and the probabilities (`METHOD.p`, `TIME.p`), and the `CV`.
#' @references Ardia, D., Hoogerheide, L. F. and van Dijk, H. K. (2009). Adaptive
#'   mixture of Student-t distributions as a flexible candidate distribution for
#'   efficient simulation: the R package AdMit. *Journal of Statistical Software*.
#' @seealso [AdMitIS()] and [AdMitMH()] sample with the mixture.
#' @examples
#' gelmanMeng <- function(x, log = TRUE) {
#'   value <- -0.5 * (x[, 1]^2 * x[, 2]^2 + x[, 1]^2 + x[, 2]^2 - 6 * x[, 1] - 6 * x[, 2])
#'   if (log) value else exp(value)
#' }
#' set.seed(1)
#' AdMit(gelmanMeng, mu0 = c(0, 0.1))
#' @export
AdMit <- function(KERNEL, mu0, Sigma0 = NULL, control = list(), ...) {
  checkSupplied(KERNEL = missing(KERNEL))
  KERNEL <- checkKernel(KERNEL, parent.frame())
  beginCall("AdMit")
  kernel <- refuseConstrained(bindKernel(KERNEL, list(...)), "Use autoMit().")
  mu0 <- startOf(mu0, kernel, limits$dFitted)
  d <- length(mu0)
  if (!is.null(Sigma0)) Sigma0 <- checkScaleMatrix(plainNumbers(Sigma0), d, "Sigma0")
  control <- checkControl(control)
  checkMemory(6 * control$Ns * (d + 2), "control$Ns")
  checkMemory(control$Np * control$Hmax * (d + control$Hmax), "control$Np")
  spec <- kernelSpec(kernel, names(mu0))
  fit <- runKernel(spec, function(spec) fit_admit(engineOptions(), newSeed(), spec, mu0, Sigma0, control))
  if (!fit$converged) {
    warn(
      "no_mode", "The search for the mode of `KERNEL` did not converge, so the mixture may fit poorly. ",
      "Try another `mu0` or a larger `control$maxit.mu`, and check that the target is proper."
    )
  }
  cv <- fit$CV[length(fit$CV)]
  if (fit$converged && is.null(Sigma0) && cv^2 > max(100, control$Ns / 100)) {
    warn(
      "unreliable_weights", "The final CV is ", formatNumber(cv, 3), ", so only a handful of draws count. Check that ",
      "`KERNEL` returns the log of a proper density, or try autoMit()."
    )
  }
  # Scripts rely on the columns k1, k2, ..., so the names that the kernel knows travel beside them.
  mit <- structure(mitFromEngine(fit$mit), parameters = names(mu0))
  names(fit$summary) <- c("H", "METHOD.mu", "TIME.mu", "METHOD.p", "TIME.p", "CV")
  list(CV = fit$CV, mit = mit, summary = list2DF(fit$summary))
}

checkScaleMatrix <- function(Sigma, d, name) {
  row <- shapeScales(Sigma, 1, d, name)
  single <- list(p = 1, mu = matrix(0, 1, d), Sigma = row, df = Inf)
  options <- engineOptions()
  tryCatch(unwrap(check_mixture(options, single)), admitr_bad_argument = function(e) {
    stopArgument(name, "is not positive definite. Give it positive variances and correlations between -1 and 1.")
  })
  matrix(row, d)
}

defaultControl <- list(
  Ns = 1e5, Np = 1e3, Hmax = 10, df = 1, CVtol = 0.1, weightNC = 0.1, IS = FALSE,
  ISpercent = c(0.05, 0.15, 0.3), ISscale = c(1, 0.25, 4), trace = FALSE,
  trace.mu = 0, maxit.mu = 500, reltol.mu = 1e-8, trace.p = 0, maxit.p = 500, reltol.p = 1e-8
)

checkControl <- function(control) {
  control <- plainNumbers(control)
  if (is.null(control) || is.numeric(control) || is.logical(control)) control <- as.list(control)
  if (!is.list(control) || sum(nzchar(names(control))) != length(control)) {
    stopArgument("control", "must be a list whose elements all have names, such as list(Ns = 1e4).")
  }
  unknown <- setdiff(names(control), names(defaultControl))
  if (length(unknown)) {
    warn("unknown_control", "`control` has no setting ", formatNames(unknown), ", so it is ignored. See ?AdMit.")
  }
  control <- utils::modifyList(defaultControl, Filter(Negate(is.null), control))
  check <- function(names, checker, ...) {
    control[names] <<- lapply(names, function(name) checker(control[[name]], paste0("control$", name), ...))
  }
  check("Ns", checkCount, min = 100)
  check("Np", checkCount, min = 100, max = control$Ns)
  check("Hmax", checkCount, max = limits$H)
  check(c("maxit.mu", "maxit.p"), checkCount)
  check("df", checkNumbers, "one number of at least 1", function(df) df >= 1, 1)
  check(c("CVtol", "weightNC"), checkNumbers, "one number strictly between 0 and 1", isShare, 1)
  check("ISpercent", checkNumbers, "numbers strictly between 0 and 1", isShare)
  check("ISscale", checkNumbers, "positive numbers", isPositive)
  check(c("IS", "trace"), checkFlag)
  check(c("trace.mu", "trace.p", "reltol.mu", "reltol.p"), function(x, name) {
    checkNumbers(if (is.logical(x)) as.double(x) else x, name, "one number, not negative", function(x) x >= 0, 1)
  })
  if (control$Hmax > 15) warn("many_components", "`control$Hmax` is above 15, which can be slow and rarely helps.")
  control
}

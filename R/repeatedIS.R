#' Posteriors for many data sets from a few MCMC runs
#'
#' Samples the posteriors of a few reference data sets, and reweights those draws for
#' all the others. It suits simulation studies, power analyses and multiple
#' imputation, where the posteriors resemble each other. It runs on your
#' `future::plan()`, with the same results as without one. A data set whose kernel
#' fails or differs only on a worker ends the call; see [parallelKernel()].
#'
#' @section Strategies:
#' * `"pooled"` reweights the draws of all references together. Their normalising
#'   constants come from reverse logistic regression.
#' * `"modulated"` picks one reference for each data set: that with the smallest
#'   `"L1"` distance or `"KL"` divergence, or for each column of `G` that with the
#'   steadiest `abs(G)` times weight (`"variance"`).
#' * `"fixed"` uses one reference for all: the first, or else the most central.
#'
#' Each reference also gets probes: a tenth as many draws again, and 1,000 at least,
#' from a wide Student-t around its own. So `KERNEL` must take any point within the
#' bounds. Probes link references that do not overlap, make the evidences absolute, and
#' reach mass that the references cannot, as when the support moves with the data.
#' A pool uses them as draws. The other strategies use them only as a check.
#'
#' @section Promotion and flags:
#' A data set falls short if its ESS is below `minESS`, its weights are
#' [unreliable][diagnoseIS], or the probes find mass that its reference missed. With the
#' built-in sampler it then gets `N` weighted draws of its own, from a fit that starts at the
#' nearest reference. Its search for modes is brief if every reference had only one. If a
#' trial shows that a pool would serve few data sets, all get such a fit at once.
#'
#' With your own `sampler` or `draws`, up to `M` such data sets become new references, and the
#' rest try those. That repeats while it helps; any still left get a chain of their own.
#'
#' `diagnostics$flag` gives the reason for each data set that fails or stays short,
#' and one warning of class `admitr_flagged` counts them. The others are kept. No
#' check can see a distant mode that no reference has.
#'
#' With a [glmKernel()], all data sets are read alike: times take the units that most have, and
#' a factor response the order of labels that most have. A data set is flagged if it lacks a
#' column that another supplies, or if its levels give a coefficient another meaning.
#'
#' A call that is stopped keeps its finished data sets. Repeat it with `mit = lastFit()` for the others.
#'
#' @inheritParams autoMit
#' @param KERNEL A [kernel][admitr-kernel] whose second argument takes one data set.
#' @param datasets A list of K data sets of any kind. Its names label the results.
#' @param mu0 Numeric vector of length d: the start of the built-in sampler. Its
#'   names name the parameters, and pick the columns of your own draws. With `sampler`
#'   or `draws`, or for a kernel that brings its own, it may be left out.
#' @param G A function of the N x d matrix of draws that returns N numbers or N rows. If it has a second
#'   argument with no default, that gets the data set. With a true value in each data set,
#'   `function(theta, data) theta[, 1] < data$truth` then gives the ranks of a simulation study.
#' @param strategy,criterion One string each; see below. `criterion` applies to the
#'   modulated strategy.
#' @param M One whole number: how many references to choose.
#' @param references `NULL`, or the references as numbers or names of `datasets`.
#'   By default they are the medoids of `statistic`, among up to 1,500 evenly spaced data sets.
#' @param statistic `NULL`, or a function that turns a data set into a numeric vector
#'   for that choice. The default takes the means of the numeric columns, and spreads
#'   the references evenly if there are none.
#' @param sampler `NULL`, or a function of a data set that returns its posterior draws
#'   as a matrix, a data frame, or a coda or posterior object. The default runs
#'   [autoMit()] and then independence Metropolis-Hastings.
#' @param draws `NULL`, or a list with such draws for each of `references`. If its
#'   names are those of data sets, `references` may be left out.
#' @param N One whole number from 100: the built-in sampler's draws per reference.
#' @param minESS One number: the ESS that each data set needs. 0 turns promotion off.
#' @param lower,upper Numeric vectors of length 1 or d: bounds that hold for every
#'   data set.
#' @param probs Numeric vector: the probabilities of the quantiles to keep.
#' @param subsample `NULL`, or one whole number: the evenly spaced draws of each
#'   reference on which `criterion` is judged. By default it is a reference's draws
#'   over the number of references plus one, and 500 at least. `Inf` takes all.
#' @return A list of class `admitr_repeated` with
#' * `ghat`, `NSE` and `sd`: matrices with a row per data set and a column per column
#'   of `G`. `NSE` allows for autocorrelation and for the estimated constants;
#' * `quantiles`: an array by data set, column and probability;
#' * `references`: the numbers of all references, promoted ones last;
#' * `diagnostics`: a data frame with a row per data set: the `ESS`, reduced for
#'   autocorrelation; `paretoK`; the `reference` that was used, or that lent most to a
#'   pool; the `logEvidence` with its `se`; whether it was `promoted`; and its `flag`,
#'   or `NA`. Under `"variance"` they describe the column with the lowest ESS;
#' * `chosen`: a matrix like `ghat` with the reference of each estimate;
#' * `criteria`: under `"modulated"`, an array by data set, first reference and, for
#'   `"variance"`, column;
#' * `omitted`: for a [glmKernel()], a vector with the rows that each data set lost to missing values;
#' * `strategy`, `criterion`, `evaluations`, the `trouble` that [admitr-kernel] describes,
#'   and the `compilation` that [compileKernel()] does.
#' @references Gajda, D., Guihenneuc-Jouyaux, C., Rousseau, J., Mengersen, K. and Nur,
#'   D. (2010). Use in practice of importance sampling for repeated MCMC for Poisson
#'   models. *Electronic Journal of Statistics* 4, 361-383.
#' @seealso The [methods][summary.admitr_repeated]; `vignette("repeated")`.
#' @examples
#' set.seed(1)
#' z <- rnorm(20)
#' datasets <- replicate(100, data.frame(z, y = rpois(20, exp(0.5 * z))), simplify = FALSE)
#' fit <- repeatedIS(glmKernel(y ~ z, poisson, priorSd = 10), datasets, c(0, 0), M = 5, N = 4000)
#' fit
#' mean(fit$quantiles[, "z", "2.5%"] > 0) # The power to detect the slope
#' @export
repeatedIS <- function(KERNEL, datasets, mu0, ..., G = function(theta) theta,
                       strategy = c("pooled", "modulated", "fixed"), criterion = c("L1", "KL", "variance"),
                       M = 10, references = NULL, statistic = NULL, sampler = NULL, draws = NULL,
                       N = 1e4, minESS = 400, lower = -Inf, upper = Inf, probs = c(0.025, 0.5, 0.975),
                       subsample = NULL) {
  checkSupplied(KERNEL = missing(KERNEL), datasets = missing(datasets))
  caller <- parent.frame()
  optionalFunction <- function(f, name) if (!is.null(f)) checkFunction(f, name, caller)
  # A new argument would capture data of its name, but no data are a stopped study.
  extras <- list(...)
  earlier <- Find(isStoppedStudy, extras[names(extras) == "mit"])
  if (!is.null(earlier)) extras[["mit"]] <- NULL
  design <- newDesign(
    KERNEL = checkKernel(KERNEL, caller), extras = extras, G = checkFunction(G, "G", caller),
    strategy = checkChoice(strategy, "strategy", c("pooled", "modulated", "fixed")),
    criterion = checkChoice(criterion, "criterion", c("L1", "KL", "variance")),
    M = checkCount(M, "M", max = limits$references), sampler = optionalFunction(sampler, "sampler"),
    N = checkCount(N, "N", min = 100), probs = sort(unique(checkProbabilities(probs))),
    minESS = checkNumbers(minESS, "minESS", "one finite number, not negative", function(x) x >= 0 & x < Inf, 1),
    subsample = if (!is.null(subsample)) checkNumbers(subsample, "subsample", "at least 2", function(x) x >= 2, 1),
    start = NULL, lower = lower, upper = upper
  )
  checkCapture(design$KERNEL, caller)
  checkDatasets(datasets, design)
  if (missing(strategy) && !missing(criterion)) stopArgument("criterion", 'needs `strategy = "modulated"`. Add that.')
  if (design$strategy == "fixed") design$M <- 1
  first <- checkReferences(references, draws, datasets)
  design["regression"] <- list(usualRegression(design, datasets))
  datasets <- withUsualCodings(datasets, design$regression)
  statistics <- dataStatistics(datasets, optionalFunction(statistic, "statistic"))
  if (is.null(first$numbers)) first$numbers <- chooseReferences(statistics, seq_along(datasets), design$M)
  if (design$strategy == "fixed") first <- lapply(first, utils::head, 1)
  example <- firstKernel(design, datasets[union(first$numbers, seq_along(datasets))])
  start <- startOf(mu0, example, limits$dFitted, isNeeded = is.null(sampler) && is.null(draws))
  design[c("carried", "start")] <- list(example$parameters, start)
  design[c("lower", "upper")] <- sharedBounds(design[c("lower", "upper")], start, example$shapes)
  if (workerCount() > 1) design$exports <- exportsFor(list(design[c("KERNEL", "extras", "G", "sampler")], datasets))
  count <- length(first$numbers)
  checkMemory(1.1 * count * design$N * ((design$strategy == "pooled") * 2 * count + 6 * length(design$start) + 8), "M")
  keeper <- beginKeeping("repeatedIS", earlier)
  keeper$offer(function() NULL, isDue = FALSE)
  noteProgress(isOwn = TRUE)
  reused <- reusableWork(earlier, design, datasets)
  fit <- withCallingHandlers(runStudy(design, datasets, statistics, first, reused, keeper), warning = oncePerText())
  keeper$end(fit)
}

checkDatasets <- function(datasets, design) {
  if (!is.list(datasets) || is.data.frame(datasets) || length(datasets) == 0) {
    stopArgument(
      "datasets", "must be a list with one element per data set; it is ", describeValue(datasets),
      ". Build it with list(), lapply() or split()."
    )
  }
  if (length(setdiff(dataArguments(design$KERNEL), c("log", names(design$extras)))) == 0) {
    abort("bad_kernel", "`KERNEL` needs an argument for the data set, as in function(theta, dataset, log = TRUE).")
  }
  routeArguments(c(list(NULL), design$extras), list(KERNEL = design$KERNEL))
}

# Later starts and draws have distinct names, so a name that `start` repeats is resolved now.
sharedBounds <- function(bounds, start, shapes) {
  bounds <- lapply(bounds, withFlatNames, shapes)
  if (!anyDuplicated(names(start))) {
    return(bounds)
  }
  checkBounds(bounds$lower, bounds$upper, length(start), parameters = names(start))[c("lower", "upper")]
}

# The kernel of the first of these data sets that it can read.
firstKernel <- function(design, datasets) {
  for (dataset in datasets) {
    kernel <- attempt({
      checkUsualColumns(dataset, design$regression)
      bindKernel(design$KERNEL, c(list(dataset), design$extras))
    })
    if (!hasFailed(kernel)) {
      return(kernel)
    }
  }
  stop(kernel)
}

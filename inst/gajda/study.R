# The simulation study of Gajda et al. (2010), at any size. tools/gajda.R in the source runs it at the paper's.

# A case has the `KERNEL`, a `start`, `G`, `simulate()` for a data set, and `logRates(draws, dataset)`.
# With `truth(dataset)` the errors are against that, and else against each data set's own chain.
rateCase <- function(rate) {
  list(
    KERNEL = function(x, data, log = TRUE) (sum(data$y) - 0.99) * base::log(x[, 1]) - 20.01 * x[, 1],
    start = c(rate = 1), lower = 0, G = function(x) cbind(rate = x[, 1]),
    simulate = function() list(y = rpois(20, rate)),
    logRates = function(draws, data) matrix(log(draws), nrow(draws), 20),
    truth = function(data) (sum(data$y) + 0.01) / 20.01
  )
}

# With a `variance`, each log rate has a normal error. If that `isShared`, all data sets have the same errors.
regressionCase <- function(n = 20, variance = 0, isShared = FALSE, slopes = 0.5) {
  z <- matrix(rnorm(n * length(slopes)), n)
  shared <- rnorm(n, sd = sqrt(variance))
  isJoint <- variance > 0
  list(
    KERNEL = glmKernel(y ~ z, poisson, priorSd = sqrt(1e5), overdispersion = isJoint, nodes = if (n > 20) 5 else 9),
    start = c(0, 0 * slopes, if (isJoint) -1), lower = -Inf, isJoint = isJoint,
    G = function(x) cbind(a = x[, 1], b = x[, 2], variance = if (isJoint) exp(x[, ncol(x)])),
    simulate = function() {
      list(z = z, y = rpois(n, exp(z %*% slopes + if (isShared) shared else rnorm(n, sd = sqrt(variance)))))
    },
    logRates = function(draws, data) {
      centres <- tcrossprod(draws[, 1:2], cbind(1, z))
      if (isJoint) drawLogRates(centres, rep(exp(draws[, 3]), n), rep(data$y, each = nrow(draws))) else centres
    }
  )
}

# Exact draws of normal log rates given their counts, by rejection. Any tangent of exp() gives a normal
# envelope, and Newton's steps move it towards the mode.
drawLogRates <- function(centres, variances, counts) {
  rates <- centres
  open <- seq_along(rates)
  at <- (c(centres) / variances + (counts + 0.5) * log(counts + 0.5)) / (1 / variances + counts + 0.5)
  centres <- c(centres) + variances * counts
  while (length(open)) {
    slope <- exp(at)
    at <- at + pmin((centres - variances * slope - at) / (1 + variances * slope), 1)
    slope <- exp(at)
    x <- rnorm(length(at), centres - variances * slope, sqrt(variances))
    rates[open] <- x
    isRejected <- rexp(length(x)) < exp(x) - slope * (1 + x - at)
    open <- open[isRejected]
    at <- at[isRejected]
    centres <- centres[isRejected]
    variances <- variances[isRejected]
  }
  rates
}

chainsOf <- function(case, datasets, N) {
  fitOf <- function(dataset, mit) autoMit(case$KERNEL, case$start, dataset, lower = case$lower, mit = mit, N = 500)
  suppressWarnings({
    first <- fitOf(datasets[[1]], NULL)
    lapply(datasets, function(data) as.matrix(AdMitMH(N, case$KERNEL, fitOf(data, first), data = data)$draws))
  })
}

# Every data set reweights the chain of data set m. Only the counts differ, so a log weight is linear in the
# log rates. The result has the `means` of G and the `ESS`, and if it `isJudged` the three criteria too.
reweigh <- function(case, datasets, chain, m, isJudged) {
  logRates <- case$logRates(chain, datasets[[m]])
  g <- case$G(chain)
  sizes <- as.data.frame(abs(g))
  rows <- lapply(datasets, function(data) {
    logWeights <- c(logRates %*% (data$y - datasets[[m]]$y))
    logWeights <- logWeights - max(logWeights)
    w <- exp(logWeights)
    total <- sum(w)
    w <- w / total
    own <- list(means = c(w %*% g), ESS = 1 / sum(w^2))
    if (!isJudged) {
      return(own)
    }
    spreads <- vapply(sizes, function(size) (max(size * w) - min(size * w)) / sum(size * w), 0)
    c(own, list(L1 = sum(abs(w - 1 / length(w))), KL = sum(w * logWeights) - log(total), Variance = spreads))
  })
  sapply(names(rows[[1]]), function(part) do.call(rbind, lapply(rows, `[[`, part)), simplify = FALSE)
}

# The paper's modulated strategy on such runs.
modulate <- function(runs, criterion) {
  shape <- dim(runs[[1]]$means)
  chosen <- apply(sapply(runs, function(run) rep_len(run[[criterion]], prod(shape))), 1, which.min)
  matrix(sapply(runs, `[[`, "means")[cbind(seq_along(chosen), chosen)], shape[1])
}

# The estimates of each strategy that has `references`. repeatedIS() integrates any errors out of its weights.
chosenEstimates <- function(case, datasets, chains, runs, references) {
  byPackage <- function(strategy, criterion = "L1", subsample = Inf) {
    suppressWarnings(repeatedIS(
      case$KERNEL, datasets, case$start,
      G = case$G, strategy = strategy, criterion = criterion, references = references, lower = case$lower,
      draws = lapply(chains[references], unname), minESS = 0, subsample = subsample
    ))$ghat
  }
  if (isTRUE(case$isJoint)) {
    joint <- lapply(c(L1 = "L1", KL = "KL", Variance = "Variance"), modulate, runs = runs[references])
    return(c(joint, list(`Integrated L1` = byPackage("modulated", subsample = NULL))))
  }
  own <- lapply(c(L1 = "L1", KL = "KL", Variance = "variance"), byPackage, strategy = "modulated")
  c(own, list(Pooled = byPackage("pooled")))
}

# A row for each strategy and parameter, with its `MSE` and the `largest` share of that which one data set makes.
# A fixed choice also has its median `ESS`. All rows average over the same data sets: those that are no reference.
runCase <- function(case, K = 101, M = 10, N = 45000, withMedoids = FALSE) {
  datasets <- replicate(K, case$simulate(), simplify = FALSE)
  chains <- chainsOf(case, datasets, N)
  medoids <- if (withMedoids) cluster::pam(sapply(datasets, function(data) mean(data$y)), M)$id.med
  references <- union(seq_len(M), medoids)
  isJudged <- seq_len(K) %in% references & isTRUE(case$isJoint)
  runs <- lapply(seq_len(K), function(m) reweigh(case, datasets, chains[[m]], m, isJudged[m]))
  own <- do.call(rbind, lapply(chains, function(chain) colMeans(case$G(chain))))
  truth <- if (is.null(case$truth)) own else sapply(datasets, case$truth)
  score <- function(means, row, ESS = NA) {
    squares <- ((means - truth)^2)[-references, , drop = FALSE]
    largest <- apply(squares, 2, max) / colSums(squares)
    data.frame(row, parameter = colnames(own), MSE = colMeans(squares), largest, ESS, row.names = NULL)
  }
  fixed <- do.call(rbind, lapply(runs, function(run) score(run$means, "", median(run$ESS))))
  ranked <- lapply(split(fixed, fixed$parameter), function(all) {
    rows <- all[order(all$MSE)[c(1, (K + 1) %/% 2, K)], ]
    replace(rows, "row", list(c("Best fixed", "Median fixed", "Worst fixed")))
  })
  chosen <- chosenEstimates(case, datasets, chains, runs, seq_len(M))
  if (withMedoids) {
    byMedoids <- chosenEstimates(case, datasets, chains, runs, medoids)
    chosen[paste("PAM", names(byMedoids))] <- byMedoids
  }
  if (!is.null(case$truth)) chosen$`Own chain` <- own
  do.call(rbind, unname(c(ranked, Map(score, chosen, names(chosen)))))
}

# The processor time of each strategy over that of a chain for every data set, which is scaled up from M chains.
timeCase <- function(case, K = 101, M = 10, N = 2000) {
  seconds <- function(code) sum(system.time(code)[1:2])
  datasets <- replicate(K, case$simulate(), simplify = FALSE)
  chains <- NULL
  own <- seconds(chains <- chainsOf(case, datasets[seq_len(M)], N)) * K / M
  timeOf <- function(strategy, criterion) {
    seconds(suppressWarnings(repeatedIS(
      case$KERNEL, datasets, case$start,
      strategy = strategy, criterion = criterion, references = seq_len(M), draws = lapply(chains, unname), minESS = 0,
      subsample = Inf
    )))
  }
  strategies <- c(Fixed = "fixed", L1 = "modulated", KL = "modulated", Variance = "modulated")
  mapply(timeOf, strategies, c("L1", "L1", "KL", "variance")) / own
}

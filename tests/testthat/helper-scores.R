# How the tests and the benchmark judge a fit to one of `targets`.

autoFloors <- data.frame(
  share = c(0.9, 0.9, 0.3, 0.9, 0.9, 0.8, 0.8, 0.8, 0.9), evaluations = c(8, 8, 20, 8, 8, 20, 8, 8, 8) * 1e4,
  row.names = c(
    "gelmanMeng", "banana5", "banana10", "twoModes10", "fourModes2", "illScaled30", "skewed8", "heavyTails5", "pima"
  )
)

fitTarget <- function(target) {
  suppressWarnings(autoMit(target$KERNEL, target$mu0, lower = target$lower, upper = target$upper))
}

freshSample <- function(target, fit) suppressWarnings(sampleIS(1e5, target$KERNEL, fit$mit))

# On 100,000 fresh draws: the ESS share, the error of log Z, and the largest error of a mean in sd.
scoreFit <- function(target, fit, sample = freshSample(target, fit)) {
  c(
    share = diagnoseIS(sample)$ESS / 1e5, logZ = abs(logEvidence(sample)$estimate - target$logZ),
    mean = max(abs(estimateIS(sample)$ghat - target$mean) / target$sd), evaluations = fit$evaluations,
    warned = !is.null(fit$caution)
  )
}

# A target's `accuracy` is the error of its own answers: of log Z, and of the means in sd.
expectSolved <- function(target, share, evaluations, seeds = 1:2) {
  for (seed in seeds) {
    set.seed(seed)
    fit <- fitTarget(target)
    sample <- freshSample(target, fit)
    score <- scoreFit(target, fit, sample)
    accuracy <- if (is.null(target$accuracy)) 1e-5 else target$accuracy
    # A sample that reports a heavy tail has said that its errors are too small.
    times <- if (diagnoseIS(sample)$verdict == "reliable") 4.5 else 9
    evidence <- logEvidence(sample)
    # nolint start: object_usage_linter.
    expectWithin(evidence$estimate, target$logZ, sqrt(evidence$se^2 + accuracy^2), times)
    means <- estimateIS(sample)
    expectWithin(means$ghat, target$mean, sqrt(means$NSE^2 + (accuracy * target$sd)^2), times)
    # nolint end
    testthat::expect_lt(max(score[c("logZ", "mean")]), 0.05)
    testthat::expect_gt(score[["share"]], share)
    testthat::expect_lte(score[["evaluations"]], evaluations)
  }
}

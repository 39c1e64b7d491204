# The study of vignette("repeated"): its formulas, and those of the paper's findings that hold.

for (file in c("study.R", "findings.R")) source(system.file("gajda", file, package = "admitr"), local = TRUE)

test_that("the study's log rates are exact draws, and its formulas give what repeatedIS() does", {
  set.seed(1)
  x <- drawLogRates(matrix(0.3, 2e4), rep(2, 2e4), rep(3, 2e4))
  moment <- function(k) integrate(function(x) x^k * dnorm(x, 0.3, sqrt(2)) * dpois(3, exp(x)), -9, 6)$value
  expectWithin(c(mean(x), mean(x^2)), c(moment(1), moment(2)) / moment(0), c(sd(x), sd(x^2)) / sqrt(2e4))
  case <- regressionCase()
  datasets <- replicate(8, case$simulate(), simplify = FALSE)
  chains <- chainsOf(case, datasets[1:3], 1000)
  runs <- lapply(1:3, function(m) reweigh(case, datasets, chains[[m]], m, TRUE))
  found <- chosenEstimates(case, datasets, chains, runs, 1:3)
  for (criterion in c("L1", "KL", "Variance")) expect_equal(modulate(runs, criterion), unname(found[[criterion]]))
})

test_that("the findings hold in the shipped results, and the main ones in a small fresh run", {
  ratios <- findingRatios(read.csv(system.file("gajda", "errors.csv", package = "admitr")))
  expect_lt(max(ratios$overWorst, ratios$integrated), 1)
  expect_gt(mean(ratios$overMedian < 1), 0.9)
  expect_gt(mean(ratios$overBest > 1), 0.5)
  for (even in ratios[c("amongCriteria", "medoids", "overMedianVariance")]) expect_lt(abs(log(median(even))), log(1.5))
  skip_on_cran()
  set.seed(1)
  cases <- list(regression = regressionCase(), eighth = regressionCase(20, 1 / 8))
  fresh <- Map(function(case, name) data.frame(case = name, seed = 1, runCase(case, 21, 7, 2000)), cases, names(cases))
  ratios <- findingRatios(do.call(rbind, fresh))
  expect_lt(max(ratios$overWorst, ratios$integrated), 1)
})

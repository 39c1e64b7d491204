test_that("errors come from the spread between groups", {
  set.seed(1)
  groups <- sample(letters[1:20], 2000, replace = TRUE)
  x <- rnorm(20)[factor(groups)] + rnorm(2000)
  logWeights <- rnorm(20, sd = 0.3)[factor(groups)]
  sample <- weightedSample(x, logWeights, groups)
  w <- proportions(exp(logWeights))
  spread <- function(terms) sqrt(20 / 19 * sum(tapply(terms, groups, sum)^2))
  error <- spread(w * (x - sum(w * x)))
  expect_equal(unname(estimateIS(sample)$NSE), error)
  expect_equal(summary(sample)$NSE, error)
  expect_equal(logEvidence(sample)$se, sqrt(spread(w - 1 / 2000)^2 + (2 / 2000)^2))
  expect_equal(diagnoseIS(sample)$ESS, (summary(sample)$sd / error)^2)
})

test_that("copies of a few draws do not pass for independent ones", {
  set.seed(1)
  copies <- weightedSample(rep(rnorm(25), each = 400), numeric(1e4), rep(1:25, each = 400))
  expect_equal(diagnoseIS(copies)$ESS, 24)
  expect_identical(diagnoseIS(copies)$verdict, "degenerate")
  expect_identical(nrow(posterior::as_draws(copies)), 24L)
  expectRefusal(weightedSample(1:4, numeric(4), c(1, 1, 1, 1)), "`groups`")
  expectRefusal(weightedSample(1:4, numeric(4), c(1, 2, NA, 1)), "`groups`")
})

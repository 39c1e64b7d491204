test_that("mixtures and samples plot in one, two and more dimensions", {
  set.seed(1)
  for (d in c(1, 2, 7)) {
    mit <- Mit(1:2, rbind(numeric(d), 0.5), diag(d), df = c(4, Inf))
    expectPlot(plotMit(mit))
    expectPlot(plotMit(mit, standardNormal))
    sample <- sampleIS(2000, standardNormal, mit)
    for (type in c("all", "marginals", "pairs", "weights")) expectPlot(plot(sample, type = type))
  }
  expectPlot(plotMit(Mit(1, c(0, 0), diag(2), lower = 0, upper = c(1, Inf))))
  expectPlot(plot(weightedSample(1, 0)))
  expectRefusal(plot(sample, parameters = "none"), "`parameters`")
})

test_that("fitted mixtures plot", {
  fit <- seeded(1, fitMit(iris[1:4], 1:3))
  for (type in c("fit", "BIC", "trace")) expectPlot(plot(fit, type = type))
  expectPlot(plot(fit, parameters = 2))
})

test_that("plots show the target, and not the proposal", {
  x <- seeded(1, rnorm(2e4, sd = 2))
  view <- viewSample(weightedSample(x, dnorm(x, 1, log = TRUE) - dnorm(x, sd = 2, log = TRUE)), 1)
  expectWithin(mean(view$points), 1, sqrt(1 / 2000 + 1 / 1e4))
  curve <- view$marginal(1)
  expectWithin(curve[, 2], dnorm(curve[, 1], 1), 0.01)
})

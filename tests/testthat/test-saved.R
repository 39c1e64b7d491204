for (file in list.files(test_path("fixtures"), full.names = TRUE)) {
  saved <- readRDS(file)
  old <- saved$results

  test_that(paste(basename(file), "still prints, summarises and plots"), {
    for (name in names(saved$means)) expect_equal(summary(old[[name]])$mean, saved$means[[name]])
    for (name in c(names(saved$means), "fitMit", "modes")) {
      expect_output(print(old[[name]]))
      expect_output(print(summary(old[[name]])))
      expectPlot(plot(old[[name]]))
    }
  })

  test_that(paste(basename(file), "has the generics"), {
    for (name in setdiff(names(saved$means), "repeated")) {
      expect_equal(unname(coef(old[[name]])), saved$means[[name]])
      expect_equal(unname(sqrt(diag(vcov(old[[name]])))), summary(old[[name]])$sd)
      expect_identical(unname(confint(old[[name]])), unname(quantile(old[[name]], c(0.025, 0.975))))
      expect_named(as.data.frame(old[[name]]), names(coef(old[[name]])))
      expectPlot(plot(old[[name]], main = name, col = 2))
    }
    expect_identical(dim(confint(old$repeated)), c(3L, 1L, 2L))
    expect_identical(coef(old$fitMit), old$fitMit$mit$mu)
    expect_identical(nrow(compareEvidence(old$auto, old$sample)), 2L)
    expectWithin(coef(autoMit(old$glmKernel))[1:2], coef(lm(dist ~ speed, cars)), c(7, 0.42) / 90)
  })

  test_that(paste(basename(file), "still continues"), {
    set.seed(1)
    fits <- list(
      sampleIS(2000, old$asKernel, old$mit), sampleIS(2000, standardNormal, old$AdMit),
      pmc(standardNormal, old$mixturePmc, N = 2000), pmc(standardNormal, old$walkPmc, N = 2000),
      pmc(standardNormal, old$sample, N = 2000, scheme = walkScheme(1)), autoMit(standardNormal, mit = old$auto),
      pmc(standardNormal, old$mit, N = 2000, scheme = old$scheme)
    )
    for (fit in fits) expectWithin(summary(fit)$mean, 0, summary(fit)$NSE)
    expect_equal(fitMit(faithful, mit = old$fitMit)$logLik, old$fitMit$logLik, tolerance = 1e-6)
    expect_identical(predict(old$modes, c(1, 1)), 1L)
    expected <- sum(dnorm(cars$dist, 3 * cars$speed, exp(2), log = TRUE))
    expect_equal(c(old$glmKernel(c(0, 3, 2)), old$lateGlmKernel(c(0, 3, 2), cars)), rep(expected, 2))
    expect_equal(old$parallelKernel(diag(2)), c(-0.5, -0.5))
  })
}

test_that("the classes that came with release 0.2.0 still work", {
  old <- readRDS(test_path("fixtures", "results-0.2.0.rds"))$results
  expect_equal(old$compileKernel(diag(2)), c(-0.5, -0.5))
  expect_equal(c(attr(old$compileKernel(diag(2), gradient = TRUE), "gradient")), -c(diag(2)))
  expect_output(print(old$comparison), "anneal")
  expect_equal(compareEvidence(old[c("auto", "anneal")])$probability, old$comparison$probability)
  slope <- coef(old$regression)
  expect_equal(predict(old$regression, data.frame(speed = 10))[[1]], slope[[1]] + 10 * slope[[2]])
  set.seed(1)
  fits <- list(
    annealIS(old$compileKernel, mit = old$anneal), autoMit(standardNormal, mit = old$autoAnneal, N = 2000),
    autoMit(old$shapedKernel)
  )
  for (fit in fits) expectWithin(summary(fit)$mean, 0, summary(fit)$NSE, 6)
})

test_that("the classes that came with release 0.3.0 still work", {
  old <- readRDS(test_path("fixtures", "results-0.3.0.rds"))$results
  expect_equal(old$integralKernel(0.5), log(pnorm(0.5) - pnorm(-1.5)))
  expect_equal(old$foreignKernel(0), -log(2))
  expect_output(print(old$unfinished), "before its first draws")
  expect_equal(coef(derive(old$constrained, function(w) list(odds = log(w[1] / w[2])))), coef(old$derived))
  set.seed(1)
  for (earlier in old[c("unfinished", "stopped", "budgeted")]) {
    fit <- autoMit(standardNormal, mit = earlier)
    expectWithin(summary(fit)$mean, 0, summary(fit)$NSE)
  }
  # A Dirichlet(2, 2) and a Wishart with 3 degrees of freedom.
  found <- estimateIS(autoMit(old$constrainedKernel, mit = old$constrained))
  expectWithin(found$ghat, c(0.5, 0.5, 3, 0, 0, 3), found$NSE)
  hierarchy <- function(p) sum(dnorm(p[-1], 0, exp(p[1]), log = TRUE), dnorm(p[-1], 1, log = TRUE)) - p[1]^2
  marginal <- function(t) exp(29 * dnorm(1, 0, sqrt(1 + exp(2 * t)), log = TRUE) - t^2 + 41)
  evidence <- logEvidence(autoMit(asKernel(hierarchy), mit = old$transport))
  expectWithin(evidence$estimate, log(integrate(marginal, -8, 4)$value) - 41, evidence$se)
})

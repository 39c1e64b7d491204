# Functions of the draws, on a normal regression with a known variance, whose posterior has a closed form.

X <- cbind(level = 1, speed = cars$speed / 10)
y <- cars$dist / 15
exactPosterior <- function(rows = 1:50, priorSd = 5) {
  variance <- solve(crossprod(X[rows, ]) + diag(2) / priorSd^2)
  marginal <- mvtnorm::dmvnorm(y[rows], sigma = diag(length(rows)) + priorSd^2 * tcrossprod(X[rows, ]), log = TRUE)
  list(mean = c(variance %*% crossprod(X[rows, ], y[rows])), variance = variance, logEvidence = marginal)
}
logLik <- function(beta, rows = 1:50) dnorm(y[rows], X[rows, ] %*% beta, log = TRUE)
KERNEL <- asKernel(
  function(beta, rows = 1:50) sum(logLik(beta, rows), dnorm(beta, 0, 5, log = TRUE)),
  parameters = list(beta = c(level = 0, speed = 0))
)
skip_if_not_installed("mvtnorm")
fits <- list(independent = seeded(1, autoMit(KERNEL)), grouped = seeded(1, annealIS(KERNEL)))

test_that("derive() gives each function's values with their shapes, weights and groups", {
  fit <- fits$grouped
  draws <- fit$sample$draws
  G <- function(beta, at) {
    list(ratio = beta["level"] / beta["speed"], curve = beta[1] + beta[2] * at, outer = beta %o% 1:2, up = beta > 0)
  }
  derived <- derive(fit, G, at = c(slow = 1, fast = 2))
  expect_identical(colnames(derived$draws)[1:5], c("ratio", "curve[1]", "curve[2]", "outer[1,1]", "outer[2,1]"))
  expect_equal(
    unname(derived$draws), unname(cbind(draws[, 1] / draws[, 2], draws %*% rbind(1, 1:2), draws, 2 * draws, draws > 0))
  )
  expect_identical(derived[c("logWeights", "groups")], fit$sample[c("logWeights", "groups")])
  expect_equal(withr::with_options(list(admitr.compile = FALSE), derive(fit, G, at = c(slow = 1, fast = 2))), derived)
  expect_match(printed(derived), "curve[2] fast", fixed = TRUE)
  contrast <- function(outer, `curve[1]`) outer["speed", 2] - `curve[1]` # nolint: object_name_linter.
  expect_equal(c(derive(derived, contrast)$draws), draws[, 2] - draws[, 1])
  expectRefusal(derive(fit, function(beta, sigm) beta * sigm), "`sigm`")
  expectRefusal(derive(fit, function(beta, x) beta * x, x = 3), "another name")
  expect_identical(colnames(derive(fit, function(p) c(a = p[["beta[2]"]], 1))$draws), c("a", "k2"))
  bare <- weightedSample(
    cbind("S[1,1]" = 1:3, "S[2,1]" = 2, "S[1,2]" = 0, "S[2,2]" = 5, s = c(1, 2, NA)), c(0, 1, -Inf)
  )
  expect_equal(c(derive(bare, function(S, s) det(S) * s)$draws), c(5, 20, NA))
})

test_that("derive() follows each path, and may draw replicates", {
  fit <- fits$independent
  branching <- function(beta) {
    if (beta[1] < -1.2) return(c(0, 0)) else sort(c(beta[[2]], 2.6)) * length(which(beta > 2.5))
  }
  expect_equal(unname(derive(fit, branching)$draws), t(unname(apply(fit$sample$draws, 1, branching))))
  replicated <- seeded(1, derive(fit, function(beta) rnorm(1, sum(beta))))
  exact <- exactPosterior()
  moments <- estimateIS(replicated, function(x) cbind(x, (x - sum(exact$mean))^2))
  expectWithin(moments$ghat, c(sum(exact$mean), 1 + sum(exact$variance)), moments$NSE)
})

test_that("a fault of the function is reported with its draw", {
  fit <- fits$independent
  high <- which(fit$sample$draws[, 2] > 3.3)[1]
  failure <- expect_error(
    derive(fit, function(beta) if (beta[2] > 3.3) stop("too steep") else 1), "`G` fails at draw .*too steep"
  )
  expect_identical(failure$point, fit$sample$draws[high, ])
  expectRefusal(derive(fit, function(beta) rep(1, 1 + (beta[2] > 3.3))), "as many numbers")
  expectRefusal(
    suppressWarnings(derive(fit, function(beta) sqrt(3.3 - beta[2]))),
    paste("gives NaN at draw", format(high, big.mark = ","))
  )
  expectRefusal(derive(fit, function(beta) list(1, 2)), "`G` must return numbers")
  expectRefusal(derive(fit, function(beta) 1, beta = 2), "`beta`")
  expectRefusal(derive(fit, function(beta) 1, typo = 2), "`typo`")
  expectRefusal(reweight(fit, logLik), "Sum its terms")
  expectRefusal(derive(1, sum), "`x`")
})

test_that("reweight() changes a prior or adds data as a new fit would, and warns when it cannot", {
  for (fit in fits) {
    narrower <- reweight(
      fit, function(beta, sd) sum(dnorm(beta, 0, sd, log = TRUE) - dnorm(beta, 0, 5, log = TRUE)), sd = 1
    )
    exact <- exactPosterior(priorSd = 1)
    expectWithin(coef(narrower), exact$mean, summary(narrower)$NSE)
    expectWithin(logEvidence(narrower)$estimate, exact$logEvidence, logEvidence(narrower)$se)
    expect_warning(
      far <- reweight(fit, function(beta) dnorm(beta[2], 0, 0.1, log = TRUE)), class = "admitr_unreliable_weights"
    )
    expect_match(printed(derive(far, function(beta) beta)), "unreliable")
  }
  early <- seeded(1, autoMit(KERNEL, rows = seq(1, 49, 2)))
  later <- reweight(early, function(beta) sum(logLik(beta, seq(2, 50, 2))))
  expectWithin(logEvidence(later)$estimate, exactPosterior()$logEvidence, logEvidence(later)$se)
  expect_error(reweight(early, function(beta) -Inf), class = "admitr_no_support")
})

test_that("loo() equals exact refits, respects the weights, and feeds loo_compare()", {
  skip_if_not_installed("loo")
  exact <- vapply(1:50, function(i) exactPosterior()$logEvidence - exactPosterior((1:50)[-i])$logEvidence, 0)
  wide <- seeded(1, sampleIS(2e4, KERNEL, Mit(1, exactPosterior()$mean + 0.2, 6 * exactPosterior()$variance, df = 4)))
  for (fit in c(fits, list(wide))) {
    found <- loo::loo(fit, logLik)
    expectWithin(found$pointwise[, "elpd_loo"], exact, 1.2 * found$pointwise[, "mcse_elpd_loo"])
    expect_lt(abs(found$estimates["p_loo", 1] - 2), 0.5)
  }
  expect_match(printed(found), "elpd_loo")
  flatter <- loo::loo(
    reweight(wide, function(beta) dnorm(beta[2], 2, 0.3, log = TRUE)), logLik, rows = 1:50, save_psis = TRUE
  )
  difference <- loo::loo_compare(found, flatter)[2, "elpd_diff"]
  expect_equal(difference, -abs(sum(found$pointwise[, 1] - flatter$pointwise[, 1])))
  expectRefusal(loo::loo(wide), "`logLik`")
  expectRefusal(loo::loo(wide, function(beta) sum(logLik(beta))), "not their sum")
})

test_that("broom and bayesplot respect the weights", {
  off <- with(exactPosterior(), Mit(1, unname(mean + variance[, 1] / sqrt(variance[1])), 2 * variance, df = 4))
  wide <- seeded(1, sampleIS(2e4, KERNEL, off))
  skip_if_not_installed("broom")
  tidied <- broom::tidy(wide, conf.int = TRUE)
  expect_identical(tidied$label, c("level", "speed"))
  expectWithin(tidied$estimate, exactPosterior()$mean, tidied$mc.error)
  expect_equal(tidied$conf.low, unname(confint(wide)[, 1]))
  expect_identical(broom::glance(fits$grouped)$logEvidence, logEvidence(fits$grouped)$estimate)
  skip_if_not_installed("bayesplot")
  for (fit in list(wide, fits$independent)) {
    medians <- seeded(1, bayesplot::mcmc_intervals_data(fit))$m
    expectWithin(medians, exactPosterior()$mean, 2 * sqrt(diag(exactPosterior()$variance) / diagnoseIS(fit)$ESS))
  }
})

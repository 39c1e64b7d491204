set.seed(1)
n <- 3000
data <- data.frame(x = rnorm(n), g = gl(3, 1, n), exposure = runif(n, 1, 2), w = sample(4, n, replace = TRUE))
eta <- with(data, 0.5 * x + c(0, 0.4, -0.3)[g])
data <- transform(
  data,
  real = rnorm(n, eta, 1 / sqrt(w)), count = rpois(n, exposure * exp(eta)), wins = rbinom(n, w, plogis(eta)),
  coin = rbinom(n, 1, pnorm(eta))
)
data$x[5] <- NA
models <- list(
  list(real ~ x + g, gaussian()), list(count ~ x + g + offset(log(exposure)), poisson()),
  list(wins / w ~ poly(exposure, 2) + x, binomial()), list(cbind(wins, w - wins) ~ x, binomial("cloglog")),
  list(coin ~ x + g, binomial("probit"))
)

test_that("the weighted kernel equals logLik() at glm()'s estimate", {
  for (model in models) {
    peer <- glm(model[[1]], model[[2]], data, weights = w)
    estimate <- c(coef(peer), if (model[[2]]$family == "gaussian") log(deviance(peer) / nobs(peer)) / 2)
    expect_equal(glmKernel(model[[1]], model[[2]], data, weights = w)(unname(estimate)), c(logLik(peer)))
    expect_equal(glmKernel(model[[1]], model[[2]], weights = w)(unname(estimate), data), c(logLik(peer)))
  }
  few <- data[6:30, ]
  times <- rep_len(0:2, 25)
  extra <- function(...) glmKernel(count ~ x, poisson, ..., overdispersion = TRUE)(c(0.1, 0.5, -1))
  expect_equal(extra(cbind(few, times), weights = times), extra(few[rep(1:25, times), ]))
  expectRefusal(glmKernel(count ~ x, poisson, data, weights = -w), "`weights`")
  expectRefusal(glmKernel(count ~ x, poisson, data, weights = 1:2), "weights")
})

test_that("priors have their means", {
  at <- function(...) glmKernel(coin ~ x, binomial, data, ...)(c(0.2, 0.3))
  expected <- sum(dnorm(c(0.2, 0.3), c(-1, 2), 3, log = TRUE))
  expect_equal(at(priorSd = 3, priorMean = c(x = 2, `(Intercept)` = -1)) - at(), expected)
  expectRefusal(at(priorMean = 1:3, priorSd = 1), "`priorMean`")
  expectRefusal(at(priorMean = 1), "Set `priorSd`")
})

test_that("with flat priors and ample data a fit agrees with glm()", {
  newdata <- data.frame(x = c(-1, NA, 2), g = c("3", "1", "1"), exposure = 1.5)
  for (model in models) {
    peer <- glm(model[[1]], model[[2]], data, weights = w)
    fit <- autoMit(glmKernel(model[[1]], model[[2]], data, weights = w))
    errors <- sqrt(diag(vcov(peer)))
    # Beside the Monte Carlo error, the posterior is skewed by about 1 / sqrt(n).
    slack <- 1 / sqrt(9000) + 1 / sqrt(n) / 2
    expectWithin(coef(fit)[names(errors)], coef(peer), slack * errors)
    expectWithin(confint(fit, names(errors)), confint.default(peer), rep(2 * slack * errors, 2))
    for (type in c("link", "response")) {
      ours <- predict(fit, newdata, type)
      theirs <- lapply(predict(peer, newdata, type, se.fit = TRUE)[1:2], `[`, -2)
      expect_true(all(is.na(ours[2, ])))
      expectWithin(ours$mean[-2], theirs$fit, 2 * slack * theirs$se.fit)
      expectWithin(ours$sd[-2], theirs$se.fit, slack * theirs$se.fit)
      expectWithin(ours$upper[-2], theirs$fit + 1.96 * theirs$se.fit, 3 * slack * theirs$se.fit)
    }
  }
  expectRefusal(predict(fit, data.frame(x = 1, g = "9")), "`newdata`")
  expectRefusal(predict(autoMit(standardNormal, 0)), "glmKernel")
})

test_that("loo() agrees with exact leave-one-out, also from badly weighted draws", {
  skip_if_not_installed("loo")
  # With flat priors on the coefficients and on log sigma, each case's prediction is a Student-t.
  exact <- vapply(seq_len(50), function(i) {
    p <- predict(lm(dist ~ speed, cars[-i, ]), cars[i, ], se.fit = TRUE)
    scale <- sqrt(p$se.fit^2 + p$residual.scale^2)
    dt((cars$dist[i] - p$fit) / scale, p$df, log = TRUE) - log(scale)
  }, 0)
  KERNEL <- glmKernel(dist ~ speed, gaussian, cars)
  fit <- autoMit(KERNEL)
  expect_identical(rownames(predict(fit)), rownames(cars))
  expectWithin(residuals(fit), residuals(lm(dist ~ speed, cars)), predict(fit)$sd / 90)
  wide <- sampleIS(4e4, KERNEL, Mit(1, coef(fit) + c(3, 0, 0.1), 5 * vcov(fit), df = 5))
  for (x in list(fit, wide, annealIS(KERNEL), pmc(KERNEL, fit, iterations = 1))) {
    found <- suppressWarnings(loo::loo(x))$pointwise
    expectWithin(found[, "elpd_loo"], exact, found[, "mcse_elpd_loo"], 5)
  }
})

test_that("loo() takes a binomial case whole, and leaves priors out", {
  skip_if_not_installed("loo")
  few <- data[6:105, ]
  fit <- autoMit(glmKernel(cbind(wins, w - wins) ~ x, binomial, few, priorSd = 3))
  found <- loo::loo(fit)$pointwise
  heights <- apply(as.matrix(fit), 1, function(b) dbinom(few$wins, few$w, plogis(b[1] + b[2] * few$x)))
  expectWithin(found[, "elpd_loo"], -log(rowMeans(1 / heights)), 1.5 * found[, "mcse_elpd_loo"], 5)
})

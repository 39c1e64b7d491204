# Models with many parameters and exact answers. Where there are two hyperparameters, the answers cover those.

largeModel <- function(f, d, logZ, mean, sd) {
  list(f = f, KERNEL = asKernel(f), mu0 = numeric(d), logZ = logZ, mean = mean, sd = sd)
}

# From the log marginal posterior `heights` of the hyperparameters, on a grid with steps of 0.02.
gridModel <- function(f, d, grid, heights) {
  w <- exp(heights - max(heights))
  mean <- unname(colSums(w * grid)) / sum(w)
  sd <- sqrt(unname(colSums(w * grid^2)) / sum(w) - mean^2)
  largeModel(f, d, max(heights) + log(sum(w) * 0.02^2), mean, sd)
}

# Group means with known errors, centred. They integrate out in closed form.
groupsModel <- function(d, seed) {
  withr::local_seed(seed)
  s <- runif(d - 2, 0.7, 1.5)
  y <- rnorm(d - 2, rnorm(d - 2, 1), s)
  f <- function(theta) {
    tau <- exp(theta[2])
    dnorm(theta[1], 0, 5, log = TRUE) + dnorm(theta[2], 0, 1, log = TRUE) +
      sum(dnorm(theta[-(1:2)], theta[1], tau, log = TRUE)) + sum(dnorm(y, theta[-(1:2)], s, log = TRUE))
  }
  grid <- as.matrix(expand.grid(seq(-2, 4, 0.02), seq(-7, 3, 0.02)))
  heights <- dnorm(grid[, 1], 0, 5, log = TRUE) + dnorm(grid[, 2], log = TRUE)
  for (j in seq_along(y)) heights <- heights + dnorm(y[j], grid[, 1], sqrt(s[j]^2 + exp(2 * grid[, 2])), log = TRUE)
  c(gridModel(f, d, grid, heights), list(y = y, s = s))
}

# Independent log-gamma coordinates, rotated and scaled.
skewedModel <- function(d, seed) {
  withr::local_seed(seed)
  shape <- runif(d, 1.5, 6)
  A <- qr.Q(qr(matrix(rnorm(d * d), d))) %*% diag(exp(seq(-2, 2, length.out = d)))
  B <- solve(A)
  f <- function(theta) {
    z <- A %*% theta
    sum(shape * z - exp(z))
  }
  logZ <- sum(lgamma(shape)) - c(determinant(A)$modulus)
  largeModel(f, d, logZ, c(B %*% digamma(shape)), sqrt(c(B^2 %*% trigamma(shape))))
}

# Poisson counts with a gamma rate for each unit. The rates integrate out in closed form.
ratesModel <- function(d, seed) {
  withr::local_seed(seed)
  exposure <- rgamma(d - 2, 3, 1)
  y <- rpois(d - 2, exposure * rgamma(d - 2, 2, 1))
  f <- function(theta) {
    rate <- exp(theta[-(1:2)])
    sum(dnorm(theta[1:2], 0, 2, log = TRUE)) + sum(dpois(y, exposure * rate, log = TRUE)) +
      sum(dgamma(rate, exp(theta[1]), exp(theta[2]), log = TRUE) + theta[-(1:2)])
  }
  grid <- as.matrix(expand.grid(seq(-1, 3, 0.02), seq(-2, 3, 0.02)))
  heights <- rowSums(dnorm(grid, 0, 2, log = TRUE))
  for (j in seq_along(y)) {
    heights <- heights + dnbinom(y[j], exp(grid[, 1]), 1 / (1 + exposure[j] / exp(grid[, 2])), log = TRUE)
  }
  gridModel(f, d, grid, heights)
}

# Independent coordinates with skewed marginals.
logGammaModel <- function(d) {
  largeModel(function(x) sum(3 * x - exp(x)), d, d * lgamma(3), rep(digamma(3), d), rep(sqrt(trigamma(3)), d))
}

coverageModels <- function() {
  list(groups100 = groupsModel(100, 2), skewed50 = skewedModel(50, 4), rates60 = ratesModel(60, 6))
}

# The errors of a fit's means and of its log evidence, in its own standard errors.
zScores <- function(fit, model) {
  known <- seq_along(model$mean)
  estimates <- estimateIS(fit)
  evidence <- logEvidence(fit)
  list(
    means = (estimates$ghat[known] - model$mean) / estimates$NSE[known],
    evidence = (evidence$estimate - model$logZ) / evidence$se
  )
}

# An error from 32 groups makes a Student-t, which passes 5 as rarely as a normal passes 4.
expectExact <- function(fit, model) {
  testthat::expect_null(fit$caution)
  z <- zScores(fit, model)
  testthat::expect_lt(max(abs(unlist(z))), 5 + log10(length(z$means)) / 2)
  testthat::expect_lt(max(abs(log(summary(fit)$sd[seq_along(model$sd)] / model$sd))), 0.15)
}

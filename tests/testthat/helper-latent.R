# Models with two hyperparameters, which come first, and many latent values. Each is written as a user would. Their
# answers come from the exact marginal, on a grid.

# `marginal` takes a matrix of hyperparameters, and `axes` has the evenly spaced values of each.
latentModel <- function(f, n, marginal, axes) {
  grid <- as.matrix(expand.grid(axes))
  heights <- marginal(grid)
  w <- exp(heights - max(heights))
  mean <- unname(colSums(w * grid)) / sum(w)
  logZ <- max(heights) + log(sum(w) * prod(vapply(axes, function(axis) axis[2] - axis[1], 0)))
  largeModel(f, n + 2, logZ, mean, sqrt(unname(colSums(w * grid^2)) / sum(w) - mean^2)) # nolint: object_usage_linter.
}

# Group means whose spread is far below their errors, centred or not.
funnelModel <- function(J, isCentred = TRUE) {
  withr::local_seed(4)
  s <- runif(J, 0.7, 1.5)
  y <- rnorm(J, rnorm(J, 1, 0.15), s)
  f <- function(theta) {
    u <- if (isCentred) theta[-(1:2)] else theta[1] + exp(theta[2]) * theta[-(1:2)]
    effects <- if (isCentred) dnorm(u, theta[1], exp(theta[2]), log = TRUE) else dnorm(theta[-(1:2)], log = TRUE)
    sum(dnorm(theta[1:2], 0, c(5, 1), log = TRUE), effects, dnorm(y, u, s, log = TRUE))
  }
  marginal <- function(h) {
    terms <- vapply(seq_len(J), function(j) dnorm(y[j], h[, 1], sqrt(s[j]^2 + exp(2 * h[, 2])), log = TRUE), h[, 1])
    rowSums(terms) + dnorm(h[, 1], 0, 5, log = TRUE) + dnorm(h[, 2], log = TRUE)
  }
  latentModel(f, J, marginal, list(1 + seq(-12, 12, 0.4) / sqrt(J), seq(-7, 1.5, 0.05)))
}

# Five binary observations a group, so that its effect is far from Gaussian.
logisticMixedModel <- function(J = 40) {
  withr::local_seed(2)
  y <- rbinom(J, 5, plogis(rnorm(J, 0.8, 1.3)))
  f <- function(theta) {
    u <- theta[-(1:2)]
    sum(dnorm(theta[1:2], 0, c(3, 1), log = TRUE), dnorm(u, 0, exp(theta[2]), log = TRUE)) +
      sum(dbinom(y, 5, plogis(theta[1] + u), log = TRUE))
  }
  marginal <- function(h) {
    z <- seq(-8, 8, 0.05)
    p <- plogis(h[, 1] + outer(exp(h[, 2]), z))
    each <- vapply(0:5, function(k) c(log(dbinom(k, 5, p) %*% (0.05 * dnorm(z)))), h[, 1])
    c(each %*% tabulate(y + 1, 6)) + dnorm(h[, 1], 0, 3, log = TRUE) + dnorm(h[, 2], log = TRUE)
  }
  latentModel(f, J, marginal, list(seq(-1.5, 3.5, 0.1), seq(-5, 2, 0.1)))
}

# Counts whose log rate is a stationary autoregression, written by its states or by its innovations.
countSeriesModel <- function(n = 60, isCentred = TRUE, phi = 0.8) {
  withr::local_seed(3)
  y <- rpois(n, exp(1.5 + arima.sim(list(ar = phi), n, sd = 0.4)))
  f <- function(theta) {
    s <- exp(theta[2]) * c(1 / sqrt(1 - phi^2), rep(1, n - 1))
    x <- theta[-(1:2)]
    states <- if (isCentred) dnorm(x, c(0, phi * x[-n]), s, log = TRUE) else dnorm(x, log = TRUE)
    if (!isCentred) for (t in 1:n) x[t] <- s[t] * x[t] + if (t > 1) phi * x[t - 1] else 0
    sum(dnorm(theta[1:2], c(0, -1), c(3, 1), log = TRUE), states, dpois(y, exp(theta[1] + x), log = TRUE))
  }
  # A filter on a grid of the standardised state, for all hyperparameters at once.
  marginal <- function(h) {
    z <- seq(-6, 6, 0.15)
    move <- 0.15 * outer(z, phi * z, dnorm, sqrt(1 - phi^2))
    logRate <- t(h[, 1] + outer(exp(h[, 2]) / sqrt(1 - phi^2), z))
    rate <- exp(logRate)
    p <- 0.15 * dnorm(z)
    total <- dnorm(h[, 1], 0, 3, log = TRUE) + dnorm(h[, 2], -1, log = TRUE) - sum(lgamma(y + 1))
    for (count in y) {
      p <- p * exp(count * logRate - rate)
      total <- total + log(colSums(p))
      p <- move %*% proportions(p, 2)
    }
    total
  }
  latentModel(f, n, marginal, list(seq(-0.5, 3.5, 0.125), seq(-2.4, 0.4, 0.1)))
}

latentCoverageModels <- function() {
  list(funnel = funnelModel(60), logistic = logisticMixedModel(), series = countSeriesModel())
}

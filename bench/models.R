# Log posteriors of one point, as people write them for an MCMC package. Each has simulated data and a start.

plainModels <- list()

plainModels$logistic <- function(n = 5000, d = 20) {
  x <- cbind(1, matrix(rnorm(n * (d - 1)), n))
  y <- rbinom(n, 1, plogis(x %*% rnorm(d, sd = 0.3)))
  logPosterior <- function(beta) sum(dbinom(y, 1, plogis(x %*% beta), log = TRUE)) + sum(dnorm(beta, 0, 10, log = TRUE))
  list(f = logPosterior, start = rep(0.1, d), data = data.frame(y, x[, -1]))
}

plainModels$garch <- function(n = 500) {
  y <- rnorm(n)
  logPosterior <- function(p) {
    if (min(p) <= 0 || p[2] + p[3] >= 1) {
      return(-Inf)
    }
    h <- rep(var(y), n)
    for (t in 2:n) h[t] <- p[1] + p[2] * y[t - 1]^2 + p[3] * h[t - 1]
    sum(dnorm(y, 0, sqrt(h), log = TRUE))
  }
  list(f = logPosterior, start = c(0.2, 0.2, 0.5))
}

plainModels$negativeBinomial <- function(n = 200) {
  claims <- data.frame(y = rnbinom(n, 2, mu = 4), age = rnorm(n))
  logPosterior <- function(p) {
    sum(dnbinom(claims$y, size = exp(p[3]), mu = exp(p[1] + p[2] * claims$age), log = TRUE)) - sum(p^2) / 50
  }
  list(f = logPosterior, start = c(1, 0.1, 0.5))
}

plainModels$randomIntercepts <- function(n = 300) {
  group <- gl(15, n / 15)
  y <- rnorm(15)[group] + rnorm(n)
  logPosterior <- function(p) {
    z <- p[-(1:3)]
    sum(dnorm(y, p[1] + exp(p[2]) * z[group], exp(p[3]), log = TRUE), dnorm(z, log = TRUE), dt(p[1:3], 3, log = TRUE))
  }
  list(f = logPosterior, start = rep(0.2, 18))
}

plainModels$censoredWeibull <- function(n = 150) {
  time <- rweibull(n, 1.5)
  isSeen <- runif(n) < 0.7
  logPosterior <- function(p) {
    sum(dweibull(time[isSeen], exp(p[1]), exp(p[2]), log = TRUE)) +
      sum(pweibull(time[!isSeen], exp(p[1]), exp(p[2]), lower.tail = FALSE, log.p = TRUE))
  }
  list(f = logPosterior, start = c(0.4, 0.1))
}

plainModels$normalMixture <- function(n = 200) {
  y <- rnorm(n, c(-2, 2))
  logPosterior <- function(p) {
    share <- plogis(p[1])
    sum(log(rowSums(sapply(1:2, function(k) c(share, 1 - share)[k] * dnorm(y, p[1 + k], exp(p[3 + k]))))))
  }
  list(f = logPosterior, start = c(0.1, -2, 2, 0.1, 0.1))
}

plainModels$gaussianProcess <- function(n = 15) {
  x <- runif(n, 0, 10)
  y <- sin(x) + rnorm(n, sd = 0.2)
  logPosterior <- function(p) {
    root <- chol(exp(p[1] - outer(x, x, "-")^2 / exp(p[2])) + diag(exp(p[3]), n))
    -sum(log(diag(root))) - sum(backsolve(root, y, transpose = TRUE)^2) / 2 - sum(p^2) / 8
  }
  list(f = logPosterior, start = c(0.1, 1, -2))
}

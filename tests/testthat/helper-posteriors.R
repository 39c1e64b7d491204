# Real posteriors in the form of `targets`. Their answers are closed forms or sums over a fine grid.

# The midpoint rule on cells that hold all the mass. `edges` has their edges along each axis.
gridAnswers <- function(target, edges) {
  grid <- as.matrix(expand.grid(lapply(edges, function(x) x[-1] - diff(x) / 2)))
  heights <- target$KERNEL(grid) + rowSums(log(expand.grid(lapply(edges, diff))))
  mass <- exp(heights - max(heights))
  mean <- colSums(mass * grid) / sum(mass)
  logZ <- max(heights) + log(sum(mass))
  list(logZ = logZ, mean = mean, sd = sqrt(colSums(mass * grid^2) / sum(mass) - mean^2))
}

# The rule's error is a third of what it changes by when the cells double.
withGridAnswers <- function(target, edges) {
  fine <- gridAnswers(target, edges)
  coarse <- gridAnswers(target, lapply(edges, `[`, c(TRUE, FALSE)))
  c(target, fine, accuracy = max(abs(c(fine$logZ - coarse$logZ, (fine$mean - coarse$mean) / fine$sd))) / 3)
}

# Rubin's eight schools, with mu ~ N(0, 5^2) and a half-Cauchy tau. Given tau the model is Gaussian.
eightSchools <- function(centred) {
  y <- c(28, 8, -3, 7, -1, 1, 18, 12)
  se <- c(15, 10, 16, 11, 9, 11, 10, 18)
  logPrior <- function(tau) log(2) + dcauchy(tau, 0, 5, log = TRUE)
  KERNEL <- function(x, log = TRUE) {
    z <- x[, -(1:2), drop = FALSE]
    effects <- if (centred) z else x[, 1] + x[, 2] * z
    spread <- if (centred) dnorm(z, x[, 1], x[, 2], log = TRUE) else dnorm(z, log = TRUE)
    likelihood <- colSums(dnorm(t(effects) - y, sd = se, log = TRUE))
    likelihood + rowSums(spread) + dnorm(x[, 1], 0, 5, log = TRUE) + logPrior(x[, 2])
  }
  given <- vapply(exp(seq(-10, 7, 0.02)), function(tau) {
    effects <- cbind(5, tau * diag(8))
    kept <- if (centred) rbind(c(5, numeric(8)), effects) else diag(c(5, rep(1, 8)))
    covariance <- solve(diag(9) + crossprod(effects / se))
    mean <- kept %*% covariance %*% crossprod(effects, y / se^2)
    square <- diag(kept %*% covariance %*% t(kept)) + mean^2
    marginal <- gaussianTerm(rbind(y), 0, tcrossprod(effects) + diag(se^2)) # nolint: object_usage_linter.
    mass <- 0.02 * tau * exp(logPrior(tau)) * exp(marginal)
    mass * c(1, append(mean, tau, 1), append(square, tau^2, 1))
  }, numeric(21))
  sums <- rowSums(given)
  mean <- sums[2:11] / sums[1]
  list(
    KERNEL = KERNEL, mu0 = c(0, 1, if (centred) y / 2 else numeric(8)), lower = c(-Inf, 0, rep(-Inf, 8)),
    logZ = log(sums[1]), mean = mean, sd = sqrt(sums[12:21] / sums[1] - mean^2)
  )
}

# GARCH(1, 1) on daily DAX returns, with a flat prior on the stationary region.
garchPosterior <- function() {
  y <- 100 * diff(log(EuStockMarkets[1401:1701, "DAX"]))
  KERNEL <- function(x, log = TRUE) {
    valid <- x[, 1] < 2 & x[, 2] + x[, 3] < 1
    variance <- var(y)
    total <- 0
    for (value in y) {
      total <- total - 0.5 * (base::log(2 * pi * variance) + value^2 / variance)
      variance <- x[, 1] + x[, 2] * value^2 + x[, 3] * variance
    }
    ifelse(valid, total, -Inf)
  }
  target <- list(KERNEL = KERNEL, mu0 = c(0.1, 0.1, 0.7), lower = 0, upper = c(2, 1, 1))
  u <- seq(0, 1, length.out = 81)
  withGridAnswers(target, list(2 * u^3, 0.7 * u^2, 1 - rev(u)^2.5))
}

# Two normal means and their mixing share for Old Faithful. Swapping the labels gives a second, far mode.
labelSwitching <- function() {
  y <- faithful$eruptions[1:60]
  KERNEL <- function(x, log = TRUE) {
    density <- function(j) dnorm(outer(x[, j], y, `-`), sd = 0.4)
    prior <- rowSums(dnorm(x[, 1:2, drop = FALSE], 3, 2, log = TRUE))
    rowSums(base::log(x[, 3] * density(1) + (1 - x[, 3]) * density(2))) + prior
  }
  target <- list(KERNEL = KERNEL, mu0 = c(1, 5, 0.5), lower = c(-Inf, -Inf, 0), upper = c(Inf, Inf, 1))
  half <- withGridAnswers(target, Map(seq, c(1.4, 3.8, 0), c(2.6, 4.7, 1), length.out = 37))
  mean <- c(rep(mean(half$mean[1:2]), 2), 0.5)
  sd <- sqrt(c(rep(mean(half$sd[1:2]^2), 2), half$sd[3]^2) + (half$mean - mean)^2)
  c(target, list(logZ = half$logZ + log(2), mean = mean, sd = sd, accuracy = half$accuracy))
}

# Fuel use on ten collinear covariates in their own units, with flat priors on beta and log sigma.
carRegression <- function() {
  fit <- lm(mpg ~ ., mtcars)
  design <- model.matrix(fit)
  df <- fit$df.residual
  KERNEL <- function(x, log = TRUE) {
    squares <- colSums((mtcars$mpg - tcrossprod(design, x[, -12, drop = FALSE]))^2)
    -32 * (x[, 12] + 0.5 * base::log(2 * pi)) - 0.5 * squares * exp(-2 * x[, 12])
  }
  logZ <- lgamma(df / 2) - log(2) - df / 2 * log(pi * deviance(fit)) - c(determinant(crossprod(design))$modulus) / 2
  list(
    KERNEL = KERNEL, mu0 = numeric(12), logZ = logZ,
    mean = c(coef(fit), (log(deviance(fit) / 2) - digamma(df / 2)) / 2),
    sd = sqrt(c(diag(vcov(fit)) * df / (df - 2), trigamma(df / 2) / 4))
  )
}

# Oxygen demand as a saturating curve, on a box that only -Inf marks. The posterior is a long bent ridge.
oxygenDemand <- function() {
  KERNEL <- function(x, log = TRUE) {
    squares <- colSums((BOD$demand - t(x[, 1] * (1 - exp(-outer(abs(x[, 2]), BOD$Time)))))^2)
    ifelse(x[, 1] > 0 & x[, 1] < 60 & x[, 2] > 0 & x[, 2] < 6, -3 * base::log(squares), -Inf)
  }
  withGridAnswers(list(KERNEL = KERNEL, mu0 = c(10, 1)), list(seq(0, 60, 0.1), seq(0, 6, 0.01)))
}

posteriors <- function() {
  list(
    schools10 = eightSchools(FALSE), schoolsFunnel10 = eightSchools(TRUE), garch3 = garchPosterior(),
    labels3 = labelSwitching(), cars12 = carRegression(), oxygen2 = oxygenDemand()
  )
}

# Models with a few hyperparameters, which come first, and many latent values. Each has the `data` of its twin in Stan
# and in PyMC.

latentCase <- function(f, start, n, peer, data) list(f = f, mu0 = c(start, numeric(n)), peer = peer, data = data)

# Group means with known errors, centred. A small `spread` makes a deep funnel.
meansCase <- function(J, spread, seed) {
  set.seed(seed)
  s <- runif(J, 0.7, 1.5)
  y <- rnorm(J, rnorm(J, 1, spread), s)
  latentCase(function(theta) {
    u <- theta[-(1:2)]
    sum(dnorm(theta[1:2], 0, c(5, 1), log = TRUE), dnorm(u, theta[1], exp(theta[2]), log = TRUE)) +
      sum(dnorm(y, u, s, log = TRUE))
  }, numeric(2), J, "means", list(J = J, y = y, s = s))
}

# Stochastic volatility on daily returns of the FTSE.
volatilityCase <- function(n) {
  y <- c(100 * diff(log(EuStockMarkets[1:(n + 1), "FTSE"])))
  y <- y - mean(y)
  latentCase(function(theta) {
    phi <- tanh(theta[2])
    s <- exp(theta[3])
    x <- theta[-(1:3)] - theta[1]
    sum(dnorm(theta[1:3], c(0, 1.5, -1.5), c(5, 1, 1), log = TRUE), dnorm(x[-1], phi * x[-n], s, log = TRUE)) +
      dnorm(x[1], 0, s / sqrt(1 - phi^2), log = TRUE) + sum(dnorm(y, 0, exp(theta[-(1:3)] / 2), log = TRUE))
  }, c(0, 1, -1), n, "volatility", list(n = n, y = y))
}

# A logistic mixed model with four or five observations a child.
bacteriaCase <- function() {
  sign <- ifelse(MASS::bacteria$y == "y", 1, -1)
  X <- model.matrix(~ trt + I(week > 2), MASS::bacteria)
  child <- as.integer(MASS::bacteria$ID)
  latentCase(function(theta) {
    u <- theta[-(1:5)]
    sum(dnorm(theta[1:5], 0, c(5, 5, 5, 5, 1), log = TRUE), dnorm(u, 0, exp(theta[5]), log = TRUE)) +
      sum(plogis(sign * (X %*% theta[1:4] + u[child]), log.p = TRUE))
  }, numeric(5), 50, "bacteria", list(y = (sign + 1) / 2, X = matrix(X, 220), child = child))
}

# Growth curves with correlated intercepts and slopes.
growthCase <- function() {
  y <- nlme::Orthodont$distance
  age <- nlme::Orthodont$age - 11
  child <- as.integer(nlme::Orthodont$Subject)
  latentCase(function(theta) {
    u <- matrix(theta[-(1:6)], 27)
    S <- tcrossprod(exp(theta[3:4])) * matrix(c(1, tanh(theta[5]), tanh(theta[5]), 1), 2)
    sum(dnorm(theta[1:6], c(25, 0, 0, -1, 0, 0), c(10, 2, 1, 1, 1, 1), log = TRUE)) -
      27 * (log(2 * pi) + log(det(S)) / 2) - sum(u * (u %*% solve(S))) / 2 +
      sum(dnorm(y, theta[1] + u[child, 1] + (theta[2] + u[child, 2]) * age, exp(theta[6]), log = TRUE))
  }, c(20, numeric(5)), 54, "growth", list(y = y, age = age, child = child))
}

# Ratings with crossed effects of 200 raters and 40 items.
crossedCase <- function() {
  set.seed(8)
  rater <- sample(200, 3000, TRUE)
  item <- sample(40, 3000, TRUE)
  y <- 3 + rnorm(200, 0, 0.25)[rater] + rnorm(40, 0, 0.8)[item] + rnorm(3000)
  latentCase(function(theta) {
    a <- theta[4 + 1:200]
    b <- theta[204 + 1:40]
    sum(dnorm(theta[1:4], 0, c(5, 1, 1, 1), log = TRUE), dnorm(a, 0, exp(theta[2]), log = TRUE)) +
      sum(dnorm(b, 0, exp(theta[3]), log = TRUE), dnorm(y, theta[1] + a[rater] + b[item], exp(theta[4]), log = TRUE))
  }, numeric(4), 240, "crossed", list(y = y, rater = rater, item = item))
}

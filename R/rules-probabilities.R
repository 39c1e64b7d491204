# Distribution and quantile functions for traced numbers. As for a density, NaN leaves a point to R.
# nolint start: object_name_linter.

normalProbability <- function(q, mean = 0, sd = 1, lower.tail = TRUE, log.p = FALSE) {
  z <- (q - mean) / positive(sd)
  operate(if (log.p) "logPnorm" else "pnorm", if (lower.tail) z else -z)
}

logNormalProbability <- function(q, meanlog = 0, sdlog = 1, lower.tail = TRUE, log.p = FALSE) {
  normalProbability(log(pmax(q, 0)), meanlog, sdlog, lower.tail, log.p)
}

logisticProbability <- function(q, location = 0, scale = 1, lower.tail = TRUE, log.p = FALSE) {
  z <- (q - location) / positive(scale)
  if (!lower.tail) z <- -z
  if (log.p) pmin(z, 0) - log1p(exp(-pick(z > 0, z, -z))) else operate("logistic", z)
}

logisticQuantile <- function(p, location = 0, scale = 1, lower.tail = TRUE, log.p = FALSE) {
  if (log.p) refuseCall("qlogis")
  location + positive(scale) * log(if (lower.tail) p / (1 - p) else (1 - p) / p)
}

# Formula 26.2.22 of Abramowitz and Stegun has three digits, and each step of Newton's method doubles them.
normalQuantile <- function(p, mean = 0, sd = 1, lower.tail = TRUE, log.p = FALSE) {
  if (log.p) refuseCall("qnorm")
  isLow <- p < 0.5
  logTail <- log(trusted(pick(isLow, p, 1 - p), 1e-300, 1))
  root <- sqrt(-2 * logTail)
  z <- (2.30753 + 0.27061 * root) / (1 + 0.99229 * root + 0.04481 * root^2) - root
  for (k in 1:3) {
    reached <- operate("logPnorm", z)
    z <- z - (reached - logTail) * exp(reached + 0.5 * z^2) * sqrt(2 * pi)
  }
  # R's is exactly zero in the middle.
  mean + positive(sd) * pick(p == 0.5, NaN, pick(isLow == lower.tail, z, -z))
}

# From the cumulative hazard.
survival <- function(hazard, lower.tail, log.p) {
  if (!lower.tail) {
    return(asDensity(-hazard, log.p))
  }
  if (log.p) pick(hazard < log(2), log(-expm1(-hazard)), log1p(-exp(-hazard))) else -expm1(-hazard)
}

exponentialProbability <- function(q, rate = 1, lower.tail = TRUE, log.p = FALSE) {
  survival(pmax(q, 0) * positive(rate), lower.tail, log.p)
}

weibullProbability <- function(q, shape, scale = 1, lower.tail = TRUE, log.p = FALSE) {
  survival(exp(trusted(shape, 1e-300, 1e5) * log(pmax(q, 0) / positive(scale))), lower.tail, log.p)
}

# From a probability and its complement, of which the smaller is accurate.
fromTails <- function(wanted, other, log.p) {
  wanted <- trusted(wanted, 1e-280, 1)
  if (log.p) pick(wanted < 0.5, log(wanted), log1p(-other)) else wanted
}

gammaProbability <- function(q, shape, rate = 1, scale = 1 / rate, lower.tail = TRUE, log.p = FALSE) {
  shape <- trusted(shape, 1e-3, 1e4)
  x <- trusted(q / positive(scale), 1e-12, 1e100)
  below <- operate("gammaBelow", x, shape)
  above <- operate("gammaAbove", x, shape)
  value <- if (lower.tail) fromTails(below, above, log.p) else fromTails(above, below, log.p)
  pick(q <= 0, 0 * (shape + positive(scale)) + asDensity(if (lower.tail) -Inf else 0, log.p), value)
}

poissonProbability <- function(q, lambda, lower.tail = TRUE, log.p = FALSE) {
  shape <- counts(q, "ppois") + 1
  if (!isTraced(shape) && any(shape < 1, na.rm = TRUE)) refuseCall("ppois")
  gammaProbability(positive(lambda), shape, lower.tail = !lower.tail, log.p = log.p)
}

cauchyProbability <- function(q, location = 0, scale = 1, lower.tail = TRUE, log.p = FALSE) {
  z <- (q - location) / positive(scale)
  if (!lower.tail) z <- -z
  isFar <- abs(z) > 1
  angle <- atan(pick(isFar, 1, z) / pick(isFar, z, 1)) / pi
  below <- pick(isFar, (z > 0) - angle, 0.5 + angle)
  fromTails(below, pick(isFar, (z < 0) + angle, 0.5 - angle), log.p)
}

chiSquaredProbability <- function(q, df, ncp, lower.tail = TRUE, log.p = FALSE) {
  if (!missing(ncp)) refuseCall("pchisq")
  gammaProbability(q, df / 2, 0.5, lower.tail = lower.tail, log.p = log.p)
}

studentProbability <- function(q, df, ncp, lower.tail = TRUE, log.p = FALSE) {
  if (!missing(ncp)) refuseCall("pt")
  q <- trusted(if (lower.tail) q else -q, -1e100, 1e100)
  isLarge <- trusted(df, 1e-2, 1e15) > 1e4
  # Hill's (1970) normal approximation takes over where the fraction would lose digits.
  z <- trusted(sqrt((df - 0.5) * log1p(q^2 / df)), 1e-100, 25)
  normalTail <- operate("pnorm", -z - (z^3 + 3 * z) / (48 * (df - 0.5)^2))
  df <- pmin(df, 1e4)
  # Near zero the middle is the smaller part, and its argument keeps its digits.
  isNear <- q^2 < pmin(df, 1)
  cut <- pick(isNear, q^2, df) / (df + q^2)
  share <- operate("betaBelow", cut, pick(isNear, 0.5, df / 2), pick(isNear, df / 2, 0.5))
  tail <- pick(isLarge, normalTail, 0.5 * pick(isNear, 1 - share, share))
  fromTails(pick(q > 0, 1 - tail, tail), pick(q > 0, tail, 1 - tail), log.p)
}

# Wallace's (1959) approximation, and Newton's method on the logs of the quantile and its tail. The last step alone
# gives the derivatives.
studentQuantile <- function(p, df, ncp, lower.tail = TRUE, log.p = FALSE) {
  if (!missing(ncp) || log.p) refuseCall("qt")
  df <- trusted(df, 0.02, 1e15)
  tail <- trusted(pick(p == 0.5, 0.25, pick(p < 0.5, p, 1 - p)), 1e-60, 0.5 - 1e-6)
  # Below one degree of freedom R bisects, and loses the digits of a small tail.
  tail <- pick(df < 1 & tail < 1e-5, NaN, tail)
  size <- sqrt(df * expm1((stats::qnorm(tail) * (8 * df + 3) / (8 * df + 1))^2 / df))
  for (k in 1:3) {
    size <- operate("detached", size)
    reached <- log(studentProbability(-size, df))
    step <- (reached - log(tail)) * operate("detached", exp(reached - studentDensity(size, df, log = TRUE)) / size)
    size <- size * exp(step)
  }
  pick(p == 0.5, 0 * df, pick(abs(step) < 2e-5, pick((p < 0.5) == lower.tail, -size, size), NaN))
}

betaProbability <- function(q, shape1, shape2, ncp, lower.tail = TRUE, log.p = FALSE) {
  if (!missing(ncp)) refuseCall("pbeta")
  a <- trusted(shape1, 1e-3, 1e4)
  b <- trusted(shape2, 1e-3, 1e4)
  isInside <- q > 0 & q < 1
  x <- trusted(pick(isInside, q, 0.5), 1e-290, 1)
  below <- operate("betaBelow", x, a, b)
  # One less a tiny number has lost its digits.
  above <- pick(x < 1e-6, trusted(1 - below, 1e-5, 1), operate("betaBelow", 1 - x, b, a))
  value <- if (lower.tail) fromTails(below, above, log.p) else fromTails(above, below, log.p)
  pick(isInside, value, 0 * (a + b) + asDensity(pick((q >= 1) == lower.tail, 0, -Inf), log.p))
}

binomialProbability <- function(q, size, prob, lower.tail = TRUE, log.p = FALSE) {
  q <- counts(q, "pbinom")
  size <- trusted(counts(size, "pbinom"), 0, Inf)
  prob <- trusted(prob, 0, 1)
  isInside <- q >= 0 & q < size
  value <- betaProbability(
    prob, pick(isInside, q + 1, 1), pick(isInside, size - q, 1), lower.tail = !lower.tail, log.p = log.p
  )
  pick(isInside, value, 0 * prob + asDensity(pick((q >= 0) == lower.tail, 0, -Inf), log.p))
}
# nolint end

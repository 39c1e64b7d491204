# Densities for traced numbers, with the arguments of R's own.
# A formula may give NaN wherever it is unsure, since R then evaluates that point. It must never give a wrong number.
# nolint start: object_name_linter.

asDensity <- function(logDensity, log) if (log) logDensity else exp(logDensity)

# -Inf outside the support, unless the parameters are invalid. Then `witness` is NaN.
supported <- function(isOutside, logDensity, witness) pick(isOutside, 0 * witness - Inf, logDensity)

# One division serves a whole vector, and data are divided only once.
ratio <- function(a, b) {
  isData <- !isTraced(b) && isTRUE(all(b > 1e-300 & b < 1e300))
  if (isData || (length(b) == 1 && length(a) > 2)) a * (1 / positive(b)) else a / b
}

positive <- function(x) trusted(x, 1e-300, 1e300)

# The terms of a density cancel as its shapes grow, and up to here keep eight digits.
moderate <- function(shape) trusted(shape, 1e-100, 1e6)

# R's saddle-point formulas overflow at a subnormal probability.
logOfNormal <- function(x) trusted(log(x), -680, 0)

normalDensity <- function(x, mean = 0, sd = 1, log = FALSE) {
  asDensity(weigh(-0.5, ratio(x - mean, sd)^2, -1, log(sd), -0.5, log(2 * pi)), log)
}

logNormalDensity <- function(x, meanlog = 0, sdlog = 1, log = FALSE) {
  logScale <- log(trusted(sdlog, 1e-100, 1e100))
  logValue <- trusted(log(x), -450, 450)
  value <- weigh(-0.5, ratio(logValue - meanlog, sdlog)^2, -1, logValue, -1, logScale, -0.5, log(2 * pi))
  asDensity(supported(x <= 0, value, logScale + meanlog), log)
}

exponentialDensity <- function(x, rate = 1, log = FALSE) {
  logRate <- log(positive(rate))
  asDensity(supported(x < 0, weigh(1, logRate, -x, rate), logRate), log)
}

gammaDensity <- function(x, shape, rate = 1, scale = 1 / rate, log = FALSE) {
  rate <- trusted(if (missing(scale)) rate else 1 / scale, 1e-100, 1e100)
  shape <- moderate(shape)
  # R's product of the value and the rate must not underflow.
  logValue <- if (isTraced(x)) trusted(operate("looseLog", x), -450, 450) else log(x)
  value <- weigh(shape - 1, logValue, -x, rate, shape, log(rate), -1, lgamma(shape))
  asDensity(supported(x < 0, value, shape + rate), log)
}

chiSquaredDensity <- function(x, df, ncp, log = FALSE) {
  if (!missing(ncp)) refuseCall("dchisq")
  gammaDensity(x, df / 2, 0.5, log = log)
}

betaDensity <- function(x, shape1, shape2, ncp, log = FALSE) {
  if (!missing(ncp)) refuseCall("dbeta")
  constant <- logBeta(moderate(shape1), moderate(shape2))
  value <- weigh(shape1 - 1, if (isTraced(x)) logOfNormal(x) else log(x), shape2 - 1, log1p(-x), -1, constant)
  asDensity(supported(x < 0 | x > 1, value, constant), log)
}

studentDensity <- function(x, df, ncp, log = FALSE) {
  if (!missing(ncp)) refuseCall("dt")
  spread <- log1p(trusted(ratio(x^2, df), 0, 1e300))
  asDensity(weigh(-(df + 1) / 2, spread, -0.5, log(df), -1, logBeta(df / 2, 0.5)), log)
}

fisherDensity <- function(x, df1, df2, ncp, log = FALSE) {
  if (!missing(ncp)) refuseCall("df")
  constant <- logBeta(trusted(df1, 1e-3, 1e6) / 2, trusted(df2, 1e-3, 1e6) / 2)
  odds <- trusted(x * df1 / df2, 1e-100, 1e100)
  value <- weigh(df1 / 2, log(odds), -1, log(x), -(df1 + df2) / 2, log1p(odds), -1, constant)
  asDensity(supported(x < 0, value, constant), log)
}

cauchyDensity <- function(x, location = 0, scale = 1, log = FALSE) {
  scale <- trusted(scale, 1e-100, 1e100)
  asDensity(weigh(-1, log1p(trusted(ratio(x - location, scale)^2, 0, 1e200)), -1, log(pi * scale)), log)
}

logisticDensity <- function(x, location = 0, scale = 1, log = FALSE) {
  distance <- abs(ratio(x - location, scale))
  asDensity(weigh(-1, distance, -2, log1p(exp(-distance)), -1, log(positive(scale))), log)
}

uniformDensity <- function(x, min = 0, max = 1, log = FALSE) {
  logWidth <- log(positive(max - min))
  asDensity(supported(x < min | x > max, -logWidth, logWidth), log)
}

weibullDensity <- function(x, shape, scale = 1, log = FALSE) {
  logScale <- log(trusted(scale, 1e-30, 1e30))
  logShape <- log(trusted(shape, 1e-30, 1e5))
  # R's powers overflow past this.
  logRatio <- trusted(log(x) - logScale, -250, 250)
  power <- trusted(shape * logRatio, -250, 250)
  asDensity(supported(x < 0, weigh(1, logShape, -1, log(x), 1, power, -1, exp(power)), logScale + logShape), log)
}

binomialDensity <- function(x, size, prob, log = FALSE) {
  x <- counts(x, "dbinom")
  size <- trusted(counts(size, "dbinom"), 0, Inf)
  prob <- trusted(prob, 0, 1)
  largest <- if (isTraced(size)) Inf else max(0, size, na.rm = TRUE)
  logMiss <- if (largest > 1000) log1p(-prob) else log(1 - prob)
  value <- weigh(x, if (largest > 1 && log) logOfNormal(prob) else log(prob), size - x, logMiss, 1, lchoose(size, x))
  asDensity(supported(x < 0 | x > size, if (isTraced(size) || 0 %in% size) value + 0 * prob else value, prob), log)
}

poissonDensity <- function(x, lambda, log = FALSE) {
  x <- counts(x, "dpois")
  lambda <- trusted(lambda, 0, Inf)
  asDensity(supported(x < 0, weigh(x, operate("looseLog", lambda), -1, lambda, -1, lgamma(x + 1)), lambda), log)
}

# Counts up to this share the factors of their coefficients, and a log for each costs less than a beta function.
largestFactoredCount <- 50
# The log of a mean that is an exponential costs nothing. Past this count its terms cancel too many digits.
largestCountByLogMean <- 1e4

negativeBinomialDensity <- function(x, size, prob, mu, log = FALSE) {
  x <- counts(x, "dnbinom")
  size <- trusted(size, 1e-50, 1e9)
  ways <- if (!isTraced(x) && length(size) == 1 && isTRUE(max(x) <= largestFactoredCount)) {
    earlier <- seq_len(max(x, 1)) - 1
    c(0, cumsum(log((size + earlier) / (earlier + 1))))[pmax(x, 0) + 1]
  } else {
    pick(x > 0, -log(x) - logBeta(pmax(x, 1), size), 0)
  }
  if (missing(mu)) {
    prob <- trusted(prob, 1e-300, 1)
    return(asDensity(supported(x < 0, weigh(1, ways, size, log(prob), x, log1p(-prob)), size + prob), log))
  }
  safeMu <- trusted(mu, 1e-200, 1e200)
  spread <- log1p(ratio(safeMu, size))
  value <- if (!isTraced(x) && all(x <= largestCountByLogMean, na.rm = TRUE)) {
    weigh(1, ways, -(size + x), spread, x, operate("looseLog", mu), -x, log(size))
  } else {
    weigh(1, ways, -size, spread, -x, log1p(size / safeMu))
  }
  asDensity(supported(x < 0, value, size + safeMu), log)
}

geometricDensity <- function(x, prob, log = FALSE) {
  x <- counts(x, "dgeom")
  prob <- trusted(prob, 1e-300, 1)
  asDensity(supported(x < 0, weigh(1, log(prob), x, log1p(-prob)), prob), log)
}
# nolint end

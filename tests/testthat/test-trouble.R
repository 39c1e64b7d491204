# Trouble far from the mass costs nothing, and trouble beside it is never hidden, in every sampler.

meansBy <- list(
  autoMit = function(KERNEL) estimateIS(autoMit(KERNEL, c(a = 0.1, b = 0.1))),
  AdMit = function(KERNEL) {
    AdMitIS(2e4, standardNormal, mit = AdMit(KERNEL, c(a = 0.1, b = 0.1), control = list(Ns = 1e4))$mit)
  },
  sampleIS = function(KERNEL) estimateIS(sampleIS(1e4, KERNEL, Mit(1, c(a = 0, b = 0), diag(2), df = 1))),
  pmc = function(KERNEL) estimateIS(pmc(KERNEL, Mit(1, c(a = 0, b = 0), diag(2), df = 1), N = 3000, iterations = 2)),
  walks = function(KERNEL) {
    start <- Mit(1, c(a = 0, b = 0), diag(2), df = 1)
    estimateIS(pmc(KERNEL, start, N = 3000, iterations = 2, scheme = walkScheme(1, df = 1)))
  },
  repeatedIS = function(KERNEL) {
    repeatedIS(function(x, y, log) KERNEL(x), list(1, 2), c(a = 0.1, b = 0.1), M = 1, N = 4000)[c("ghat", "NSE")]
  }
)

# A standard normal that does `act` to the rows whose first coordinate is past `edge`.
troubledPast <- function(edge, act) {
  function(x, log = TRUE) {
    value <- -0.5 * rowSums(x^2)
    if (any(x[, 1] > edge)) value[x[, 1] > edge] <- act()
    value
  }
}

for (name in names(meansBy)) {
  run <- meansBy[[name]]

  test_that(paste(name, "gives far trouble weight zero in silence"), {
    for (act in list(function() NaN, function() Inf, function() stop("far"), function() sqrt(-1))) {
      expect_silent(means <- seeded(1, run(troubledPast(9, act))))
      expectWithin(means$ghat, 0, means$NSE)
    }
    found <- withWarnings(seeded(1, run(troubledPast(9, function() nchar(warning("odd")) - Inf))))
    expect_identical(found$warnings, "simpleWarning")
  })

  test_that(paste(name, "hides no trouble beside the mass"), {
    set.seed(1)
    found <- withWarnings(run(troubledPast(2, function() sqrt(-1))))
    expect_identical(found$warnings[1:2], c("admitr_kernel_nan", "simpleWarning"))
    expect_error(run(troubledPast(2, function() Inf)), "\\+Inf at", class = "admitr_bad_kernel")
    expect_message(
      error <- tryCatch(run(troubledPast(2, function() stop("mine"))), error = identity), "fails at c\\("
    )
    expect_identical(conditionMessage(error), "mine")
    expect_gt(error$point[["a"]], 2)
    expect_error(run(troubledPast(9, function() stop(errorCondition("far", class = "mine")))), class = "mine")
  })

  test_that(paste(name, "refuses a kernel that mixes rows"), {
    expectRefusal(run(function(x, log) -rowSums((x - c(0, 5))^2) / 2), "mixes the rows")
    expectRefusal(run(function(x, log) -x[, 1]^2 / 2 - sum(x[, 2]^2) / 2), "mixes the rows")
    for (rejected in c(-Inf, -1e10)) {
      rejectsAll <- function(x, log) if (any(x[, 1] > 9)) rep(rejected, nrow(x)) else standardNormal(x)
      expectRefusal(seeded(1, run(rejectsAll)), "mixes the rows")
    }
  })
}

test_that("R's own errors are far trouble under whichever class its version gives them", {
  absent <- function(x) x
  # Only R-devel raises this one by itself.
  notFound <- errorCondition("could not find function", class = c("functionNotFoundError", "objectNotFoundError"))
  acts <- list(
    function() absent(), function() compiler::cmpfun(absent)(), function() log(), function() list(1)[[]],
    function() list(1)[[2]], function() absent[1], function() str2lang("'\\q'"), function() get("no such name"),
    function() do.call("no such function", list()), function() stop(notFound)
  )
  for (act in acts) {
    expect_silent(sample <- seeded(1, sampleIS(500, troubledPast(9, act), studentMit(df = 1))))
    expect_equal(attr(sample, "trouble")[["errors"]], sum(sample$draws > 9), label = deparse1(act))
  }
  mine <- function() stop(errorCondition("far", class = c("mine", "simpleError")))
  expect_error(seeded(1, sampleIS(500, troubledPast(9, mine), studentMit(df = 1))), class = "mine")
})

test_that("far trouble is counted", {
  KERNEL <- function(x, log = TRUE) {
    if (any(x[, 1] < -10)) stop("far")
    ifelse(x[, 1] > 20, Inf, ifelse(x[, 1] > 10, NaN, -x[, 1]^2 / 2))
  }
  sample <- seeded(1, sampleIS(5000, KERNEL, studentMit(df = 1)))
  x <- sample$draws
  counts <- c(missing = sum(x > 10 & x <= 20), infinite = sum(x > 20), errors = sum(x < -10))
  expect_equal(attr(sample, "trouble"), counts)
  expect_true(all(seeded(1, autoMit(KERNEL, 0))$trouble > 0))
  holed <- troubledPast(1, function() NaN)
  warning <- expect_warning(sample <- sampleIS(1000, holed, studentMit()), class = "admitr_kernel_nan")
  expect_equal(warning$count, sum(sample$draws > 1))
})

test_that("a kernel that cannot take one row still loses only the rows that fail", {
  KERNEL <- function(x, log = TRUE) {
    stopifnot(x[, 1] < 9)
    rowSums(sapply(1:2, function(j) -x[, j]^2 / 2))
  }
  sample <- seeded(1, sampleIS(5000, KERNEL, studentMit(2, df = 1)))
  expect_identical(sample$logWeights == -Inf, sample$draws[, 1] >= 9)
})

test_that("noise from a seed that is restored is not taken for mixed rows", {
  KERNEL <- function(x, log) standardNormal(x) + withr::with_seed(1, rnorm(nrow(x), -0.125, 0.5))
  evidence <- logEvidence(seeded(1, autoMit(KERNEL, c(1, 1))))
  expectWithin(evidence$estimate, log(2 * pi), evidence$se)
})

test_that("errors at the start, errors that do not repeat and time limits pass unchanged", {
  expect_error(autoMit(function(x, log) stop("at once"), 0), "^at once$")
  expect_error(sampleIS(1e4, function(x, log) stop("always"), studentMit()), "^always$")
  withr::local_options(admitr.compile = FALSE)
  large <- function(x, log) if (nrow(x) > 2000) stop("too large") else standardNormal(x)
  expect_error(sampleIS(1e4, large, studentMit()), "^too large$")
  slow <- troubledPast(9, function() {
    setTimeLimit(elapsed = 0.01, transient = TRUE)
    repeat NULL
  })
  expect_error(sampleIS(1e4, slow, studentMit(df = 1)), "time limit")
})

test_that("a warning about NaN that the kernel hides in its bulk is passed on", {
  KERNEL <- function(x, log = TRUE) standardNormal(x) + 0 * pmax(sqrt(x[, 1]), 0, na.rm = TRUE)
  expect_identical(withWarnings(seeded(1, autoMit(KERNEL, 1)))$warnings, "simpleWarning")
})

test_that("a covariance that is singular far out does not end the fit", {
  KERNEL <- asKernel(function(p) {
    V <- matrix(c(p[1]^2, prod(p), prod(p), p[2]^2), 2)
    -20 * log(det(V)) - sum(diag(solve(V, matrix(c(40, 20, 20, 40), 2)))) / 2 - p[1] - p[2]
  })
  fit <- seeded(1, autoMit(KERNEL, c(1, 1, 0), lower = c(0, 0, -1), upper = c(Inf, Inf, 1)))
  # The reference has three decimals.
  expectWithin(logEvidence(fit)$estimate, -40.143, logEvidence(fit)$se + 0.0005)
  expectWithin(summary(fit)$mean, c(1.02, 1.02, 0.467), summary(fit)$NSE + 0.001)
})

test_that("a density that overflows far out does not end the fit", {
  counts <- c(0, 3, 1, 0, 6)
  KERNEL <- asKernel(function(p) {
    rates <- exp(p[-1])
    sum(dnorm(p[1], log = TRUE), dpois(counts, rates, log = TRUE), dgamma(rates, exp(p[1]), log = TRUE), p[-1])
  })
  marginal <- Vectorize(function(a) dnorm(a) * prod(dnbinom(counts, exp(a), 0.5)))
  evidence <- logEvidence(seeded(1, autoMit(KERNEL, numeric(6))))
  expectWithin(evidence$estimate, log(integrate(marginal, -8, 6)$value), evidence$se)
})

test_that("a Weibull model with its bounds is silent", {
  lives <- seeded(1, rweibull(40, 1.5, 2))
  KERNEL <- asKernel(function(p) sum(dweibull(lives, p[1], p[2], log = TRUE), dexp(p, 0.1, log = TRUE)))
  expect_silent(autoMit(KERNEL, c(1, 1), lower = 0))
})

test_that("a start leaves a floor, or is refused", {
  for (floor in c(-1e300, -1e10, -9999)) {
    KERNEL <- function(x, log = TRUE) ifelse(abs(x[, 1] - 5) < 1, -50 * rowSums((x - 5)^2), floor)
    expect_silent(fit <- seeded(1, autoMit(KERNEL, c(1, 1), lower = 0, upper = 10)))
    expectWithin(logEvidence(fit)$estimate, log(pi / 50), logEvidence(fit)$se)
    expectWithin(AdMit(KERNEL, c(1, 1), control = list(Hmax = 1, Ns = 1000))$mit$mu, 5, 0.001)
  }
  expect_error(autoMit(function(x, log) rep(-1e300, nrow(x)), 1), "`mu0`", class = "admitr_no_support")
})

test_that("a start at which exp() leaves the kernel no digits is as good as any", {
  x <- seeded(1, rnorm(300, 50, 10))
  y <- seeded(2, rpois(300, exp(0.5 + 0.03 * x)))
  KERNEL <- asKernel(function(p) sum(dpois(y, exp(p[1] + p[2] * x), log = TRUE)))
  top <- summary(glm(y ~ x, poisson))$coefficients
  # The posterior's skew moves its mean by a few hundredths of a standard deviation.
  expectAtTop <- function(found) expect_lt(max(abs(found - top[, 1]) / top[, 2]), 0.1)
  for (slope in c(0.4, 0.9, 2.3, 3, 8)) {
    expect_silent(fit <- seeded(1, autoMit(KERNEL, c(0, slope))))
    expectAtTop(coef(fit))
    expectAtTop(c(AdMit(KERNEL, c(0, slope), control = list(Hmax = 1, Ns = 1000))$mit$mu))
  }
  expectAtTop(coef(seeded(1, annealIS(KERNEL, c(0, 3)))))
})

test_that("a kernel that seeds itself leaves later fits different, and reproducible", {
  KERNEL <- function(x, log = TRUE) {
    set.seed(1)
    standardNormal(x) + 0.01 * rnorm(nrow(x))
  }
  twice <- function() replicate(3, sampleIS(100, KERNEL, studentMit())$draws[1])
  expect_length(unique(seeded(2, twice())), 3)
  expect_identical(seeded(2, twice()), seeded(2, twice()))
})

test_that("a density in place of its log is questioned", {
  set.seed(1)
  expect_warning(autoMit(function(x, log) dnorm(x[, 1]), 1), "density itself", class = "admitr_not_log")
  expect_warning(autoMit(function(x, log) dbeta(x[, 1], 20, 9), 0.5, lower = 0, upper = 1), class = "admitr_not_log")
  expect_warning(repeatedIS(function(x, y, log) dbeta(x[, 1], 20, 9), list(1), 0.5, lower = 0, upper = 1), "density")
  expect_silent(autoMit(function(x, log) x[, 1], 0.5, lower = 0, upper = 1))
  expect_silent(autoMit(function(x, log) -0.5 * base::log(x[, 1]), 0.5, lower = 0, upper = 1))
  expect_silent(autoMit(function(x, log) numeric(nrow(x)), 0.5, lower = 0, upper = 1))
})

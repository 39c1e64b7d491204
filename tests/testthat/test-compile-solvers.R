# The engine's ODE solver and quadrature, against closed forms, deSolve and integrate().

skip_if_not_installed("deSolve")

# nolint start: object_usage_linter.
sir <- function(t, state, rates) {
  with(as.list(c(state, rates)), {
    infections <- b * S * I / 500
    if (t > 5.5) infections <- infections / 2
    list(c(-infections, infections - g * I), total = S + I)
  })
}
# nolint end
slopesOf <- function(programs, points) admitr:::runPrograms(programs, points)$gradient

test_that("an ODE and its gradient meet the tolerance that is asked for", {
  points <- cbind(seeded(1, runif(50, 0.2, 3)), seeded(2, runif(50, 0.5, 2)))
  exact <- points[, 2] * cos(10 * points[, 1])
  errors <- vapply(c(1e-4, 1e-7, 1e-10), function(tolerance) {
    swing <- function(t, y, w) list(c(y[2], -w^2 * y[1]))
    f <- function(p) deSolve::lsoda(c(p[2], 0), c(0, 4, 10), swing, p[1], rtol = tolerance, atol = tolerance)[3, 2]
    programs <- programOf(f, c(1, 1), withGradient = TRUE)
    expect_identical(routinesOf(programs), 0)
    slopes <- cbind(-10 * points[, 2] * sin(10 * points[, 1]), cos(10 * points[, 1]))
    expect_identical(answersOf(programs, points), answersOf(programOf(f, c(1, 1)), points))
    c(max(abs(answersOf(programs, points) - exact)), max(abs(slopesOf(programs, points) - slopes)) / 10) / tolerance
  }, c(0, 0))
  # The errors of some hundred steps add up.
  expect_lt(max(errors), 100)
  expect_gt(min(errors), 0.1)
})

test_that("each way to call deSolve gives its result, in its shape", {
  set.seed(1)
  tight <- function(...) deSolve::ode(..., rtol = 1e-12, atol = 1e-12, maxsteps = 1e5)
  forcing <- approxfun(0:10, sin(0:10), rule = 2)
  uses <- alist(
    tight(c(S = 498, I = 2), 0:10, sir, c(b = p[1], g = p[2]))[-1, c("I", "total")],
    as.data.frame(tight(
      y = c(S = 498, I = p[2]), func = sir, times = 0:4, parms = c(b = p[1], g = 1), method = "bdf"
    ))$S,
    tight(1, 0:3, function(t, y, parms, by) list(by * forcing(t) - p[1] * y, 2 * y), NULL, by = p[2])[, c("1", "2")],
    deSolve::rk4(c(S = 498, I = 2), 0:10, sir, c(b = p[1], g = p[2])),
    deSolve::euler(p, 0:3, function(t, y, k) list(-y / 9), 0),
    deSolve::ode(c(S = 498, I = 2), c(0, 1, 3), sir, c(b = p[1], g = p[2]), "rk4", hini = 0.01)[, "I"]
  )
  for (use in uses) {
    f <- eval(bquote(function(p) sum(.(use)) / 100))
    programs <- programOf(f, c(1.2, 0.5), withGradient = TRUE)
    expect_null(programs[[1]]$foreign, label = deparse1(use))
    points <- cbind(runif(5, 1, 1.5), runif(5, 0.3, 0.6))
    expectRelative(answersOf(programs, points), valuesInR(f, points), 1e-8)
    differences <- (valuesInR(f, t(points[1, ] + diag(1e-4, 2))) - valuesInR(f, t(points[1, ] - diag(1e-4, 2)))) / 2e-4
    expectRelative(slopesOf(programs, points)[1, ], differences, 1e-4)
  }
})

test_that("stiff, exploding and singular rows go to the user's solver", {
  solveFor <- function(rate) function(p) deSolve::ode(1, c(0, 1), function(t, y, p) list(rate(t, y, p)), p)[2, 2]
  stiff <- solveFor(function(t, y, p) -p * (y - cos(t)))
  expect_identical(is.na(answersOf(programOf(stiff, 1), cbind(c(10, 1e7)))), c(FALSE, TRUE))
  expect_identical(compileKernel(asKernel(stiff), 1)(1e7), stiff(1e7)[[1]])
  exploding <- solveFor(function(t, y, p) p * y^2)
  expect_equal(answersOf(programOf(exploding, 0.1), cbind(c(0.5, 2))), c(2, NA), tolerance = 1e-5)
  singular <- solveFor(function(t, y, p) -p / y)
  expect_equal(answersOf(programOf(singular, 0.1), cbind(c(0.375, 1))), c(0.5, NA), tolerance = 1e-4)
})

test_that("events and roots are foreign calls of the user's solver", {
  dose <- data.frame(var = "y", time = 1, value = 2, method = "add")
  f <- function(p) deSolve::ode(c(y = 1), 0:3, function(t, y, k) list(-k * y), p, events = list(data = dose))[4, "y"]
  K <- compileKernel(asKernel(f), 0.5)
  expect_length(attr(K, "compiler")$programs[[1]]$foreign$calls, 1)
  expect_equal(K(cbind(1:2)), exp(-3 * 1:2) + 2 * exp(-2 * 1:2), tolerance = 1e-4)
})

test_that("a jump whose place moves with a parameter keeps its true slope", {
  ode <- function(p) {
    deSolve::ode(0, c(0, 1), function(t, y, p) list(if (t < p) 3 else 1), p, rtol = 1e-11, atol = 1e-11)[2, 2]
  }
  expect_equal(attr(compileKernel(asKernel(ode), 0.3)(0.4, gradient = TRUE), "gradient")[1], 2, tolerance = 1e-3)
  loose <- function(p) -sum(deSolve::ode(0, 0:10, function(t, y, p) list(if (t > p) 1 else 0), p)[, 2]^2)
  expect_equal(
    attr(compileKernel(asKernel(loose), 3.2)(3.2, gradient = TRUE), "gradient")[1], 2 * sum(4:10 - 3.2),
    tolerance = 0.01
  )
  integral <- function(p) integrate(function(x) ifelse(x < p, 3, 1), 0, 1)$value
  expect_identical(c(slopesOf(programOf(integral, 0.3, withGradient = TRUE), cbind(0.4))), NaN)
})

test_that("a right-hand side with a side effect stays in R", {
  calls <- 0
  f <- function(p) deSolve::ode(1, 0:1, function(t, y, p) list(-p * y + 0 * (calls <<- calls + 1)), p)[2, 2]
  expect_error(programOf(f, 1), "<<-")
  expect_identical(calls, 0)
})

test_that("integrals equal closed forms and integrate(), with their gradients", {
  set.seed(1)
  exact <- list(
    list(quote(integrate(dnorm, -Inf, p[1], sd = p[2], rel.tol = 1e-10)), quote(pnorm(p[1], 0, p[2]))),
    list(
      quote(integrate(function(x) x^p[1] * exp(-p[2] * x), 0, Inf, rel.tol = 1e-10)),
      quote(gamma(p[1] + 1) / p[2]^(p[1] + 1))
    ),
    list(quote(integrate(function(x) x^2 * dnorm(x, p[1], p[2]), -Inf, Inf, rel.tol = 1e-10)), quote(p[1]^2 + p[2]^2)),
    list(quote(integrate(sin, p[2], p[1], rel.tol = 1e-10)), quote(cos(p[2]) - cos(p[1]))),
    list(
      quote(integrate(Vectorize(function(u) integrate(exp, 0, u * p[1])$value), 0, p[2])),
      quote(expm1(p[1] * p[2]) / p[1] - p[2])
    )
  )
  points <- matrix(runif(60, 1, 2), ncol = 2)
  for (case in exact) {
    programs <- programOf(functionOf(call("$", case[[1]], "value")), c(1.5, 1.2), withGradient = TRUE)
    closed <- programOf(functionOf(case[[2]]), c(1.5, 1.2), withGradient = TRUE)
    expect_identical(routinesOf(programs), 1)
    expect_lt(max(abs(answersOf(programs, points) - valuesInR(functionOf(case[[2]]), points))), 1e-8)
    expect_lt(max(abs(slopesOf(programs, points) - slopesOf(closed, points))), 1e-6)
  }
  # With no singularity R does not extrapolate, and both see the same points.
  loose <- function(p) integrate(function(x) 1 / (0.01 + (x - p)^2), 0, 3)$value
  expectRelative(
    answersOf(programOf(loose, 1), points[, 1, drop = FALSE]), valuesInR(loose, points[, 1, drop = FALSE]), 1e-12
  )
})

test_that("a singular integral is right or left to R, and a divergent one fails there", {
  f <- function(p) integrate(function(x) x^-p, 0, 1)$value
  powers <- c(seq(0.05, 0.95, 0.05), 1, 1.5)
  found <- answersOf(programOf(f, 0.1), cbind(powers))
  expect_identical(mismatches(found, 1 / pmax(1 - powers, 0), 2.5e-4), integer())
  expect_true(!is.na(found[10]) && all(is.na(found[powers >= 1])))
  expect_error(compileKernel(asKernel(f), 0.1)(1), "non-finite|divergent|subdivisions")
})

test_that("a fit of an ODE is compiled, and agrees with that of its closed form", {
  times <- 1:8
  y <- 5 * exp(-0.4 * times) + c(0.2, -0.1, 0, 0.1, -0.2, 0.05, 0.1, -0.1)
  fitOf <- function(curve) {
    seeded(
      1, autoMit(asKernel(function(p) sum(dnorm(y, curve(exp(p)), 0.15, log = TRUE), dnorm(p, log = TRUE))), c(1, -1))
    )
  }
  solved <- fitOf(function(p) deSolve::ode(p[1], c(0, times), function(t, y, k) list(-k * y), p[2])[-1, 2])
  closed <- logEvidence(fitOf(function(p) p[1] * exp(-p[2] * times)))
  expect_true(solved$compilation$compiled && is.null(solved$caution))
  expectWithin(logEvidence(solved)$estimate, closed$estimate, sqrt(2) * closed$se)
})

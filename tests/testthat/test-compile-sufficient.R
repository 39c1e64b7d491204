# Sums over data that fold into a few statistics, with a node for each row and as tables.

dataOf <- function(n, level = 0) {
  withr::with_seed(1, {
    x <- stats::rnorm(n)
    y <- level + x + stats::rnorm(n)
    list(
      n = n, x = x, y = y, X = cbind(1, x, 2 * x - 1), w = stats::rexp(n), groups = rep_len(1:3, n),
      gaps = replace(y, seq(2, n, 7), NA), counts = stats::rbinom(n, 3, 0.4), flags = rep_len(0:1, n)
    )
  })
}
folding <- alist(
  sum(dnorm(y, p[1] + p[2] * x, exp(p[3]), log = TRUE)), sum(dnorm(y, X %*% p, 2, log = TRUE)),
  sum(w * (y - p[1] * p[2] * x)^2),
  sum(-(y - p[1] - exp(p[2]) * x)^2 / (2 * exp(p[3])^2) - p[3]), -c(crossprod(y - X %*% p)),
  sum(dlnorm(w, p[1] + p[2] * x, exp(p[3]), log = TRUE)), sum(dnorm(y[-1], p[1] + p[2] * y[-n], log = TRUE)),
  sum(dnorm(gaps, p[1] + p[2] * x, exp(p[3]), log = TRUE), na.rm = TRUE),
  sum(dpois(counts, exp(p[1]), log = TRUE)), sum(dgamma(w, exp(p[1]), exp(p[2]), log = TRUE)),
  sum(dbinom(counts, 3, plogis(p[1] + p[2] * flags), log = TRUE)), sum(dpois(counts, exp(p[groups]), log = TRUE))
)
centre <- c(0.5, 0.2, -0.3)
functionFor <- function(code, data) eval(bquote(function(p) .(code)), data)
inBothForms <- function(test) {
  test()
  withShortTables(test(), elements = 30) # nolint: object_usage_linter.
}

test_that("such a sum costs the same for any number of rows, and has R's value and gradient", {
  set.seed(1)
  for (code in folding) {
    inBothForms(function() {
      costs <- vapply(c(200, 1000), function(n) programOf(functionFor(code, dataOf(n)), centre)[[1]]$cost, 0)
      expect_lte(costs[2], costs[1] + 5, label = deparse1(code))
      expectCompiled(functionFor(code, dataOf(200)), centre, label = deparse1(code))
    })
  }
})

test_that("groups with their own means and scales fold apart", {
  set.seed(1)
  code <- quote(sum(dnorm(y, p[groups], exp(p[flags + 1]), log = TRUE)))
  data <- dataOf(2000)
  data$groups <- c(3, rep_len(1:2, 1999))
  inBothForms(function() {
    expect_lt(programOf(functionFor(code, data), centre)[[1]]$cost, 200)
    expectCompiled(functionFor(code, data), centre)
  })
  data$groups <- rep_len(1:12, 2000)
  code <- quote(sum(dnorm(y, p[groups] + p[13] * x, exp(p[14]), log = TRUE)))
  inBothForms(function() {
    expect_lt(programOf(functionFor(code, data), 1:14 / 10)[[1]]$cost, 1000)
    expectCompiled(functionFor(code, data), 1:14 / 10)
  })
})

test_that("an ill-conditioned design compiles", {
  set.seed(1)
  data <- dataOf(2000)
  data$x <- data$x + 1e9
  inBothForms(function() expectCompiled(functionFor(folding[[1]], data), centre))
})

test_that("data near 1e9 with a spread of 1 keep their digits", {
  data <- dataOf(2000, 1e9)
  points <- t(c(1e9, 1, 0) + 0.03 * matrix(seeded(1, rnorm(60)), 3))
  # These differences are exact.
  exact <- apply(points, 1, function(p) sum(dnorm((data$y - p[1]) - p[2] * data$x, 0, exp(p[3]), log = TRUE)))
  inBothForms(function() {
    programs <- programOf(functionFor(folding[[1]], data), c(0, 0, 0))
    expect_lt(programs[[1]]$cost, 100)
    expect_lt(max(abs(answersOf(programs, points) - exact)), 1e-9)
  })
})

test_that("missing, infinite and exactly fitted data, and extreme points, behave as in R", {
  points <- rbind(centre, c(0, 1, 0), c(Inf, -Inf, 0), c(Inf, 0, 0), c(1e200, 0, 0), c(0, 0, -800), c(0, 0, 800), NaN)
  data <- dataOf(200)
  changes <- list(
    list(y = data$gaps), list(y = replace(data$y, 5, Inf)), list(x = replace(data$x, 5, 1e200)), list(y = data$x),
    list(w = replace(data$w, 5, -1)), list(w = replace(data$w, 5, 0)), list(counts = replace(data$counts, 5, -1))
  )
  for (code in c(folding, quote(log(sum((y - p[1] - p[2] * x)^2))))) {
    for (change in changes) {
      f <- functionFor(code, utils::modifyList(data, change))
      inBothForms(function() {
        found <- tryCatch(answersOf(programOf(f, centre), points), error = function(e) NA)
        expect_identical(mismatches(found, valuesInR(f, points)), integer(), label = deparse1(code))
      })
    }
  }
})

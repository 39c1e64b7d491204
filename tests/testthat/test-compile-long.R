# Long data as tables, and long loops traced once. Most tests lower the sizes from which that happens.

n <- 150
x <- seeded(1, rnorm(n))
y <- seeded(2, rnorm(n))
counts <- seeded(3, rpois(n, 2))
gaps <- replace(y, c(1, 40:110, n), NA)
groups <- rep_len(1:12, n)
X <- cbind(1, x, x^2)

test_that("an operation on long data is one instruction over a table", {
  set.seed(1)
  uses <- alist(
    sum(dnorm(y, p[1] + p[2] * x, exp(p[3]), log = TRUE)), sum(dbinom(counts > 1, 1, plogis(X %*% p), log = TRUE)),
    sum(dpois(counts, exp(p[1] + p[2] * x), log = TRUE)), sum(dnorm(gaps, p[1] * x, log = TRUE), na.rm = TRUE),
    sum((y - (p[1] * 1:12 + p[2])[groups])^2), sum((y - p[groups %% 3 + 1] * x)^2),
    mean(ifelse(x > 0, exp(p[1] * y), 2)),
    (function(r) sum(r[-1] * r[-n]) + r[7] + sum(rev(r) * r) + sum(r[c(3, 3, 1:99)]))(y - p[1] * x),
    sum(log(rowSums(cbind(dnorm(y, p[1]), dnorm(y, p[2], 2))))), c(crossprod(y - X %*% p)),
    sum(colMeans(sin(X * p[1]))),
    max(p[1] * x + p[2] * y), sum(cumsum(p[1] * x)^2) / n, (function(r) sum(r[r > 0]^2))(x - p[1]),
    sum(c(p[2], sin(p[1] * x[-1])) * y), sum(c(p[1] * x, p[2] + y) * c(y, x)),
    if (any(p[1] * x > 90)) 0 else sum(cos(p[1] * x))
  )
  for (use in uses) {
    f <- eval(bquote(function(p) .(use)))
    withShortTables(elements = 30, {
      expect_lt(length(programOf(f, c(0.5, 0.2, -0.3))[[1]]$code), 5 * 60, label = deparse1(use))
      expectCompiled(f, c(0.5, 0.2, -0.3), label = deparse1(use))
    })
  }
  withShortTables(
    elements = 30, expect_identical(answersOf(programOf(function(p) sum(p * gaps) + p, 1), cbind(1)), NA_real_)
  )
})

recursions <- list(
  scalars = function(p) {
    h <- 1
    total <- 0
    for (value in y) {
      total <- total + dnorm(value, 0, sqrt(h), log = TRUE)
      h <- exp(p[1]) + plogis(p[2]) / 2 * value^2 + plogis(p[3]) / 2 * h
    }
    total
  },
  arrays = function(p) {
    h <- e <- numeric(n)
    h[1:2] <- exp(p[1])
    for (t in 3:n) {
      e[t] <- y[t] - sum(p[2:3] * y[(t - 1):(t - 2)]) - 0.1 * e[t - 2]
      h[t] <- 0.5 + 0.2 * e[t - 1]^2 + plogis(p[1]) * h[t - 1]
      if (h[t] > 1e6) return(-Inf)
    }
    sum(dnorm(e, 0, sqrt(h), log = TRUE)) + sum(h[-1] / h[-n]) + h[n]
  },
  filter = function(p) {
    state <- list(mean = c(0, 0), variance = diag(2))
    total <- 0
    for (t in seq_along(gaps)) {
      state$variance <- state$variance + diag(exp(p[1:2]))
      if (is.na(gaps[t])) next
      gain <- state$variance %*% X[t, 1:2]
      spread <- sum(X[t, 1:2] * gain) + exp(p[3])
      error <- gaps[t] - sum(X[t, 1:2] * state$mean)
      state <- list(mean = state$mean + c(gain) * error / spread, variance = state$variance - tcrossprod(gain) / spread)
      total <- total + dnorm(error, 0, sqrt(spread), log = TRUE)
    }
    total
  },
  matrix = function(p) {
    alpha <- matrix(0, n, 2)
    alpha[1, ] <- 0.5
    scales <- NULL
    for (t in 2:n) {
      forward <- alpha[t - 1, ] %*% cbind(plogis(p[1:2]), plogis(-p[1:2])) * dpois(counts[t], exp(c(0, p[3])))
      scales[t - 1] <- sum(forward)
      alpha[t, ] <- forward / scales[t - 1]
    }
    sum(log(scales))
  },
  builtIn = function(p) sum(stats::filter(p[1] * x, tanh(p[2:3]) / 2, "recursive")^2)
)

test_that("a loop's body is traced once, whether the engine then unrolls it or not", {
  set.seed(1)
  for (name in names(recursions)) {
    for (unrolls in c(FALSE, TRUE)) {
      withShortTables(elements = if (unrolls) 1e5 else 100, turns = 100, unrolls = unrolls, {
        source <- list(f = recursions[[name]], extras = list(), takesLog = FALSE, isPointwise = TRUE)
        traced <- tracePath(source, c(-0.5, 0.2, 0.3))
        expect_lt(traced$steps, 1500, label = name)
        expect_identical(3 %in% routinesOf(list(traced$program)), !unrolls, label = name)
        expectCompiled(recursions[[name]], c(-0.5, 0.2, 0.3), label = name)
      })
    }
  }
})

test_that("a loop that cannot be traced once is traced turn by turn", {
  set.seed(1)
  bodies <- alist(
    if (t > 120) break else s <- s + p[1] * y[t], tally[groups[t]] <- tally[groups[t]] + p[1]^2,
    s <- s + nchar(t) * p[1],
    tally <- c(tally, p[1] * t), s <- s + switch(groups[t] %% 2 + 1, p[1], p[2]),
    s <- s + lgamma(-0.5 * groups[t] + 0.2) * p[1],
    tally[t] <- sum(tally[seq_len(t - 1)], na.rm = TRUE) * p[1] / n, s <- s + besselJ(t * p[1]^2, 0),
    label <- paste("turn", t),
    s <- s + p[1] * (t <- t / 2), s <- s + p[1] * is.na(k <- suppressWarnings(k * 2L))
  )
  for (body in bodies) {
    f <- eval(bquote(function(p) {
      s <- 0
      k <- 1L
      label <- ""
      tally <- rep(1, 12)
      for (t in 1:n) .(body)
      s + sum(tally) + (nchar(label) + t) * p[2]
    }))
    withShortTables(
      elements = 1e5, turns = 100, unrolls = TRUE, expectCompiled(f, c(0.5, 0.2), 0.1, label = deparse1(body))
    )
  }
})

test_that("a million rows and 100,000 steps compile at their real sizes", {
  skip_on_cran()
  set.seed(1)
  x <- rnorm(1e6)
  y <- 1 + 2 * x + rnorm(1e6)
  K <- compileKernel(asKernel(function(p) sum(dnorm(y, p[1] + p[2] * x, log = TRUE))), c(1, 2))
  found <- K(c(0.9, 2.1), gradient = TRUE)
  residuals <- y - 0.9 - 2.1 * x
  expectRelative(
    c(found, attr(found, "gradient")), c(sum(dnorm(residuals, log = TRUE)), sum(residuals), sum(residuals * x)), 1e-12
  )
  smoothed <- function(p) {
    level <- numeric(1e5)
    for (t in 2:1e5) level[t] <- p * level[t - 1] + x[t]
    sum(level^2)
  }
  found <- compileKernel(asKernel(smoothed), 0.5)(0.7, gradient = TRUE)
  level <- stats::filter(c(0, x[2:1e5]), 0.7, "recursive")
  slope <- stats::filter(c(0, level[-1e5]), 0.7, "recursive")
  expectRelative(c(found, attr(found, "gradient")), c(sum(level^2), 2 * sum(level * slope)), 1e-10)
})

test_that("tables give the same values for any batch and any number of threads, and show the transport their rows", {
  K <- withShortTables(elements = 30, compileKernel(asKernel(function(p) sum(sin(X %*% p))), numeric(3)))
  points <- matrix(seeded(1, rnorm(300)), ncol = 3)
  expect_identical(K(points), apply(points, 1, K))
  expectSameForThreads(function() K(points))
  effects <- function(p) {
    sum(dnorm(y, p[-1][rep_len(1:50, n)], log = TRUE), dnorm(p[-1], 0, exp(p[1]), log = TRUE), -p[1]^2)
  }
  fits <- lapply(
    c(30, 1e5), function(size) withShortTables(elements = size, seeded(1, autoMit(asKernel(effects), numeric(51))))
  )
  expect_identical(fits[[1]]$route, fits[[2]]$route)
  expectWithin(logEvidence(fits[[1]])$estimate, logEvidence(fits[[2]])$estimate, 2 * logEvidence(fits[[2]])$se)
})

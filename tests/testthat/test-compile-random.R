# Random R functions: each is refused, or agrees with R on points far from the traced one.

oneOf <- function(...) {
  makers <- as.list(substitute(list(...)))[-1]
  eval(makers[[sample(length(makers), 1)]], parent.frame())
}

# Code for a number, for a vector of three, and for a condition. `p`, `v` and `y` are such vectors, and `s` a number.
randomNumber <- function(depth) {
  if (depth <= 0) {
    return(oneOf(
      bquote(p[.(sample(3, 1))]), quote(s), bquote(v[[.(sample(3, 1))]]), round(rnorm(1), 1), sample(0:2, 1)
    ))
  }
  number <- function() randomNumber(depth - 1)
  vector <- function() randomVector(depth - 1)
  oneOf(
    call(sample(c("+", "-", "*", "/", "max", "min"), 1), number(), number()),
    call(sample(c("exp", "log", "sqrt", "abs", "tanh", "plogis", "lgamma", "floor", "-"), 1), number()),
    call(sample(c("sum", "prod", "max", "mean"), 1), vector()), bquote(sum(.(vector())[.(vector()) > .(number())])),
    bquote(if (.(randomTest(depth - 1))) .(number()) else .(number())), bquote(y[1 + (.(randomTest(depth - 1)))]),
    bquote(length(which(.(vector()) < 0))), bquote(drop(.(vector()) %*% .(vector()))),
    bquote((function(a, b = a^2) if (a > b) a else b * s)(.(number()))), bquote(sum(is.finite(.(vector()))))
  )
}

randomVector <- function(depth) {
  if (depth <= 0) {
    return(oneOf(quote(p), quote(v), quote(y)))
  }
  number <- function() randomNumber(depth - 1)
  vector <- function() randomVector(depth - 1)
  oneOf(
    call(sample(c("+", "-", "*", "pmin", "pmax"), 1), vector(), oneOf(vector(), number())),
    call(sample(c("rev", "cumsum", "abs", "pnorm", "cummax"), 1), vector()), bquote(c(.(number()), .(vector())[-2])),
    bquote(ifelse(.(vector()) > .(number()), .(vector()), .(number()))), bquote(.(vector())^.(sample(c(2, 3, -1), 1))),
    bquote(dnorm(.(vector()), .(number()), .(number()), log = TRUE)), bquote(.(vector()) > 0 & .(vector()) < 1),
    bquote(sapply(.(vector()), function(x) if (x > 0) x else .(number()))), bquote(rowSums(outer(.(vector()), y)))
  )
}

randomTest <- function(depth) {
  compare <- function() call(sample(c("<", ">=", "!="), 1), randomNumber(depth), randomNumber(0))
  oneOf(
    compare(), compare(), call(sample(c("&&", "||"), 1), compare(), compare()), call("!", compare()),
    call(sample(c("any", "all"), 1), call(">", randomVector(depth), 0)), call("is.na", randomNumber(depth))
  )
}

# The branches here are quoted.
randomStatement <- function(depth) { # nolint: cyclocomp_linter.
  statement <- function() if (depth > 0) randomStatement(depth - 1) else call("<-", quote(s), randomNumber(1))
  oneOf(
    bquote(s <- .(randomNumber(2))), bquote(v <- .(randomVector(2))), bquote(v[.(sample(3, 1))] <- .(randomNumber(2))),
    bquote(v[v > .(randomNumber(1))] <- .(randomNumber(1))), bquote(v[p < 0] <- .(randomVector(1))[p < 0] * 2),
    bquote(if (.(randomTest(1))) .(statement()) else .(statement())), bquote(if (.(randomTest(1))) .(statement())),
    bquote(if (.(randomTest(1))) return(.(randomNumber(1)))), bquote(for (k in y) s <- s + k * .(randomNumber(1))),
    bquote(for (k in 1:3) if (.(randomTest(0))) break else .(statement())),
    bquote(while (abs(s) > 2 && abs(s) < 1e3) s <- s / 3)
  )
}

randomFunction <- function() {
  lines <- lapply(c("y <- c(0.5, -1, 2)", "v <- p", "s <- p[1]"), str2lang)
  lines <- c(lines, replicate(sample(4, 1), randomStatement(2)))
  functionOf(as.call(c(quote(`{`), lines, quote(s + sum(v * y))))) # nolint: object_usage_linter.
}

test_that("random functions are refused or agree with R", {
  seconds <- as.numeric(Sys.getenv("ADMITR_FUZZ_SECONDS", "0"))
  deadline <- Sys.time() + seconds
  answered <- 0
  seed <- 0
  while (seed < runCount(quick = 150, long = 1500) || Sys.time() < deadline) {
    seed <- seed + 1
    f <- seeded(seed, randomFunction())
    points <- matrix(rnorm(120) * c(1, 1, 5, 100), ncol = 3)
    programs <- tryCatch(programOf(f, points[1, ]), error = function(e) list())
    found <- answersOf(programs, points)
    answered <- answered + sum(!is.na(found))
    wrong <- unexplained(f, points, found)
    if (length(wrong)) fail(paste("Seed", seed, "differs at", deparse1(points[wrong[1], ]), "in", deparse1(f, "\n")))
  }
  expect_gt(answered, 0.4 * 40 * seed)
  if (seconds > 0) message(seed, " functions, ", answered, " answers")
})

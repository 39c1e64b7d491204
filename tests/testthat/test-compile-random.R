# Random R functions: each is refused, or has R's values and slopes on points far from the traced one.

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
    bquote((function(a, b = a^2) if (a > b) a else b * s)(.(number()))), bquote(sum(is.finite(.(vector())))),
    randomInspection(depth - 1), randomSmoothKink(number()), randomOutsideRead(), randomCall(number(), vector())
  )
}

# Foreign calls, solvers, special functions and the ways around plain evaluation.
randomCall <- function(x, v) {
  oneOf(
    bquote(atan2(.(x), 2)), bquote(median(.(v) + 0)), bquote(sum(atan2(.(v), y))),
    bquote(besselK(1 + .(x)^2, plogis(s))),
    bquote(pbeta(plogis(.(x) / 9), 2, 1 + s^2)), bquote(qt(0.8, 1 + .(x)^2)), bquote(approx(y, .(v) + 0, 0.2)$y),
    bquote(eigen(diag(3) + tcrossprod(.(v) / 9), TRUE)$values[1]), bquote(list(.(x), rnorm(2, s))[[1]]),
    bquote((function(k) integrate(function(u) cos(k * u), 0, 1, rel.tol = 1e-12)$value)(tanh(.(x)))),
    bquote(tryCatch(.(x), warning = function(w) 7)), bquote(with(list(u = .(v)), sum(u[which(u > s)]))),
    bquote((function(a) as.list(environment()))(.(x))$a), bquote(.(x) * coef(lm.fit(cbind(y), dose))[[1]])
  )
}

# A loop that may be traced once: with states, lags and branches on its data.
randomLoop <- function(statement) {
  step <- oneOf(
    quote(h[t] <- tanh(h[t - 1]) * p[2] + z[t]), quote(if (z[t - 1] > 0) h[t] <- s else h[t] <- h[t - 2] / 2),
    quote(if (!is.na(gaps[t])) s <- s / 2 + gaps[t]), quote(h[t] <- h[t] + sum(z[(t - 1):(t - 2)] * p[1:2])),
    quote(v <- v / 2 + z[t]), quote(if (h[t - 1] > 50) return(-1))
  )
  bquote({
    z <- sin(1:8)
    gaps <- c(1, 2, 3, 4, NA, 1, NA, 2)
    h <- p[1] * z
    for (t in 3:8) {
      .(step)
      .(statement)
    }
    s <- s + .(oneOf(quote(sum(h * z)), quote(h[8]), quote(sum(h[-1] * h[-8])), quote(max(h)), quote(sum(h[z > 0]))))
  })
}

# The type or an attribute of arms that differ in it.
randomInspection <- function(depth) {
  merged <- function(yes, no) bquote(if (.(randomTest(depth))) .(yes) else .(no))
  number <- randomNumber(depth)
  oneOf(
    call(sample(c("isFALSE", "is.logical", "is.numeric", "is.double"), 1), merged(FALSE, number)),
    bquote(is.integer(.(merged(1L, number)))), bquote(sum(y[.(merged(TRUE, 2))])),
    bquote(is.logical(ifelse(.(randomTest(depth)), TRUE, 2))), bquote(is.integer(sum(v > .(number)))),
    bquote(is.null(names(.(merged(bquote(c(a = .(number))), 1))))), bquote(is.matrix(.(merged(quote(matrix(s)), 1)))),
    bquote(attr(.(merged(quote(structure(1, scale = p[1])), quote(structure(1, scale = p[2])))), "scale"))
  )
}

# Smooth functions whose code has a corner or a special case at a round point.
randomSmoothKink <- function(x) {
  oneOf(
    bquote(lchoose(.(x) + 6, 3)), bquote(asinh(.(x))), bquote((function(x) sign(x) * log1p(abs(x)))(.(x))),
    bquote((function(x) if (x == 0) 1 else expm1(x) / x)(.(x))), bquote(sum(sort(c(.(x), p[1:2]))))
  )
}

randomOutsideRead <- function() oneOf(quote(e$level), quote(e[["twice"]]), quote(twice), oneOf(1, quote(e$count)))

# An environment `e`, which also encloses the function. `count` changes at each read, so nothing may compile it.
newOutside <- function() {
  e <- list2env(list(level = 0.7, reads = 0), parent = globalenv())
  e$e <- e
  makeActiveBinding("twice", local(function() 2 * e$level, e), e)
  makeActiveBinding("count", local(function() reads <<- reads + 1, e), e) # nolint: object_usage_linter.
  e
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
    bquote(sapply(.(vector()), function(x) if (x > 0) x else .(number()))), bquote(rowSums(outer(.(vector()), y))),
    oneOf(
      bquote(dose^plogis(.(number()))), bquote((dose / exp(p))^plogis(.(number()))), bquote(sqrt(dose * exp(p) * s^2)),
      bquote(pmax(.(vector()), 0)^(2 + plogis(s))),
      bquote(sapply(.(vector()), function(r) {
        if (abs(r) < 1) return(r^2 / 2)
        abs(r) - .(number())
      }))
    )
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
    bquote(while (abs(s) > 2 && abs(s) < 1e3) s <- s / 3), randomJump(statement()), randomJump(statement()),
    randomLoop(statement()), bquote(v[which(v > .(randomNumber(1)))] <- .(randomNumber(1)))
  )
}

# Control flow that leaves through an operand or an argument.
randomJump <- function(statement) {
  exit <- call("return", randomNumber(1))
  oneOf(
    call(sample(c("&&", "||"), 1), randomTest(1), exit), bquote(s <- ifelse(.(randomTest(1)), .(exit), s)),
    bquote(s <- (function(a, b) if (a > 0) a else b)(.(randomNumber(1)), .(exit))),
    bquote(for (k in 1:3) {
      .(oneOf(bquote(.(randomTest(0)) || next), bquote(.(randomTest(0)) && break), bquote(if (p[k] > 0) next)))
      .(statement)
    })
  )
}

randomFunction <- function() {
  lines <- lapply(c("y <- c(0.5, -1, 2)", "dose <- 0:2", "v <- p", "s <- p[1]"), str2lang)
  lines <- c(lines, replicate(sample(4, 1), randomStatement(2)))
  f <- functionOf(as.call(c(quote(`{`), lines, quote(s + sum(v * y))))) # nolint: object_usage_linter.
  `environment<-`(f, newOutside())
}

# R's slopes at a point, and NA unless steps of two sizes to both sides agree on them.
slopesInR <- function(f, point) {
  steps <- c(1e-5, -1e-5, 1e-6, -1e-6)
  value <- valuesInR(f, t(point)) # nolint: object_usage_linter.
  vapply(seq_along(point), function(j) {
    moved <- t(point + outer(seq_along(point) == j, steps))
    slopes <- (valuesInR(f, moved) - value) / steps # nolint: object_usage_linter.
    isSettled <- abs(value) < 1e3 && diff(range(slopes)) < 1e-4 * (1 + abs(slopes[1]))
    if (isTRUE(isSettled)) mean(slopes[1:2]) else NA
  }, 0)
}

# What is wrong with the compiled forms of `f`, and how many values and slopes were compared.
examine <- function(f, points) { # nolint start: object_usage_linter.
  programs <- tryCatch(programOf(f, points[1, ], withGradient = TRUE), error = function(e) list())
  found <- answersOf(programs, points)
  faults <- list(value = unexplained(f, points, found))
  kernel <- tryCatch(suppressWarnings(compileKernel(asKernel(f), points[1, ])), error = function(e) NULL)
  if (is.null(kernel)) {
    return(list(faults = faults, counts = c(sum(!is.na(found)), 0)))
  }
  rows <- c(1:2, 41:44)
  rows <- rows[is.finite(valuesInR(f, points[rows, ]))]
  expected <- t(vapply(rows, function(i) slopesInR(f, points[i, ]), numeric(3)))
  wrongRows <- function(slopes) rows[rowSums(!is.na(expected) & !isNear(slopes, expected)) > 0]
  isNear <- function(a, b) (abs(a - b) < 1e-3 * (1 + abs(b))) %in% TRUE
  # Annealing has only the program's own slopes, at points that are not round.
  raw <- admitr:::runPrograms(programs, points)
  smooth <- setdiff(which(is.finite(found[1:2])), raw$onKink)
  faults$programSlope <- intersect(wrongRows(raw$gradient[rows, , drop = FALSE]), smooth)
  before <- valuesInR(f, points[rows, , drop = FALSE])
  environment(f)$level <- -3
  # A function may return a truth value at some points, which no kernel may.
  slopesOf <- function(rows) suppressWarnings(kernel(points[rows, , drop = FALSE], gradient = TRUE))
  after <- if (length(rows)) tryCatch(slopesOf(rows), admitr_bad_kernel = function(e) NULL)
  if (length(after)) {
    isKept <- isNear(c(after), before) | is.na(rowSums(expected))
    faults <- c(faults, list(kept = rows[!isKept], slope = setdiff(wrongRows(attr(after, "gradient")), rows[!isKept])))
  }
  list(faults = faults, counts = c(sum(!is.na(found)), sum(!is.na(expected))))
} # nolint end

test_that("random functions are refused or agree with R", {
  seconds <- as.numeric(Sys.getenv("ADMITR_FUZZ_SECONDS", "0"))
  deadline <- Sys.time() + seconds
  counts <- c(values = 0, slopes = 0)
  seed <- 0
  while (seed < runCount(quick = 120, long = 1500) || Sys.time() < deadline) {
    seed <- seed + 1
    set.seed(seed)
    f <- randomFunction()
    round <- rbind(matrix(sample(-1:2, 9, TRUE), 3), c(-0.5, 1e-12, 1))
    points <- rbind(matrix(rnorm(120) * c(1, 1, 5, 100), ncol = 3), round)
    # Every other function has its vectors as tables and its loops rolled.
    found <- if (seed %% 2 == 0) withShortTables(examine(f, points), unrolls = seed %% 4 == 0) else examine(f, points)
    counts <- counts + found$counts
    for (kind in names(Filter(length, found$faults))) {
      point <- points[found$faults[[kind]][1], ]
      fail(paste("Seed", seed, "has a wrong", kind, "at", deparse1(point), deparse1(f, "\n")))
    }
  }
  expect_gt(counts[["values"]], 0.4 * 40 * seed)
  expect_gt(counts[["slopes"]], 5 * seed)
  if (seconds > 0) message(seed, " functions, ", counts[["values"]], " values, ", counts[["slopes"]], " slopes")
})

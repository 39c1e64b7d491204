# Every rule of the table against R itself.

rules <- compilerRules()
topics <- vapply(rules, function(rule) as.character(rule$topic), "")
ruleFunction <- function(name) asNamespace(rules[[name]]$package)[[name]]

ordinary <- function(n) runif(n, 0.05, 0.95) * sample(c(1, 1, 8), n, replace = TRUE)
edges <- c(
  0, 1, -1, 2, 0.5, -0.5, Inf, -Inf, NaN, 5e-324, 1e-310, 1e-300, 1e300, -1e300, 1e-17, 1 - 1e-16, 40, -40, 750
)
extreme <- function(n) {
  wide <- sample(c(-1, 1, 1), n, replace = TRUE) * 10^(runif(n, -1, 1) * sample(c(3, 20, 300), n, replace = TRUE))
  c(ordinary(n), wide, sample(edges, n, replace = TRUE))[sample(3, n, replace = TRUE) * n - seq_len(n) + 1]
}

# The calls of a rule: each is a list of arguments, in which NULL stands for a parameter.
callsOf <- function(name) {
  formals <- names(formals(args(ruleFunction(name))))
  counts <- list(
    dbinom = list(list(x = 0, size = 1), list(x = 3, size = 7), list(x = 4000, size = 9000), list(x = 8, size = 7)),
    dpois = list(list(x = 0), list(x = 5), list(x = 1e5), list(x = -1)), dgeom = list(list(x = 0), list(x = 6)),
    dnbinom = lapply(c(0, 6, 50, 51, 1e4, 1e5), function(x) list(x = x)), choose = list(list(k = 1)),
    pbinom = list(list(q = 0, size = 1), list(q = 3, size = 7), list(q = 400, size = 900), list(q = 7, size = 7)),
    ppois = list(list(q = 0), list(q = 4)), lchoose = list(list(k = 0), list(k = 1), list(k = 5))
  )[[name]]
  numbers <- setdiff(
    formals, c("log", "log.p", "lower.tail", "ncp", "digits", "...", "na.rm", "expon.scaled", names(counts[[1]]))
  )
  choices <- switch(name,
    dgamma = , pgamma = list(setdiff(numbers, "rate"), setdiff(numbers, "scale")), log = list("x", numbers),
    dnbinom = list(c("size", "prob"), c("size", "mu")), pmin = , pmax = list(c("a", "b")), list(numbers)
  )
  flags <- expand.grid(sapply(
    intersect(formals, c("log", "log.p", "lower.tail", "expon.scaled")), function(x) 0:1, simplify = FALSE
  ))
  if (name %in% c("qlogis", "qnorm", "qt")) flags$log.p <- 0
  calls <- list()
  for (choice in choices) {
    for (fixed in if (is.null(counts)) list(list()) else counts) {
      for (row in seq_len(max(1, nrow(flags)))) {
        calls <- c(calls, list(list(free = choice, fixed = c(fixed, lapply(flags, function(x) x[row] == 1)))))
      }
    }
  }
  calls
}

# nolint start: object_usage_linter.
# Rounding in the argument of an exponential grows with the size of its log.
expectAgreement <- function(name, call, points, isOrdinary) {
  f <- ruleFunction(name)
  apply <- function(values) do.call(f, c(stats::setNames(values, call$free), call$fixed))
  arguments <- c(stats::setNames(lapply(seq_along(call$free), function(j) bquote(p[.(j)])), call$free), call$fixed)
  traced <- functionOf(bquote(1 * .(as.call(c(f, arguments)))))
  programs <- programOf(traced, rep(0.6, ncol(points)), withGradient = TRUE)
  # R allocates a number for each order up to that of a Bessel function, and crashes on a huge one.
  if (startsWith(name, "bessel")) points[, 2] <- pmax(pmin(points[, 2], 1e3), -1e3)
  expected <- suppressWarnings(as.double(apply(asplit(points, 2))))
  isLog <- isTRUE(call$fixed[["log"]]) || grepl("^l[bcfg]|gamma$|%|qlogis|qnorm|qt", name)
  label <- paste(name, deparse1(call))
  for (simd in machineFacts$simd) {
    found <- withr::with_options(list(admitr.simd = simd), answersOf(programs, points))
    # Past 1e300 the order of a product decides whether it overflows.
    wrong <- mismatches(pmax(found, -1e300), pmax(expected, -1e300), 2e-8, if (isLog) 2e-8 else 1e-300)
    testthat::expect(length(wrong) == 0, paste(label, simd, deparse1(cbind(points, found, expected)[wrong[1], ])))
  }
  rows <- which(isOrdinary & is.finite(expected))
  if (length(rows) > 20 && name != "lchoose") testthat::expect_gt(mean(!is.na(found[rows])), 0.9, label = label)
  rows <- utils::head(rows[!is.na(found[rows])], 30)
  slopes <- runPrograms(programs, points)$gradient
  for (j in seq_along(call$free)) {
    at <- function(step) suppressWarnings(apply(asplit(points + step * (col(points) == j), 2)))[rows]
    differences <- (at(1e-6) - at(-1e-6)) / 2e-6
    isSmooth <- abs(at(1e-6) + at(-1e-6) - 2 * expected[rows]) < 1e-9 * (1 + abs(differences))
    found <- replace(slopes[rows, j], is.na(slopes[rows, j]), Inf)
    wrong <- mismatches(found[isSmooth], differences[isSmooth], 1e-4, 1e-7 * (1 + abs(expected[rows][isSmooth])))
    testthat::expect(length(wrong) == 0, paste("the gradient of", label, deparse1(points[rows[isSmooth][wrong[1]], ])))
  }
}
# nolint end

for (name in names(rules)[topics %in% c("Operators", "Mathematics", "Distributions")]) {
  test_that(paste(name, "equals R on ordinary, extreme and invalid arguments, or leaves them to R"), {
    set.seed(1)
    for (call in callsOf(name)) {
      d <- length(call$free)
      expectAgreement(name, call, rbind(matrix(ordinary(200 * d), 200), matrix(extreme(1500 * d), 1500)), 1:1700 <= 200)
    }
  })
}

test_that("densities equal R when their arguments are data, recycled or missing", {
  set.seed(1)
  y <- c(0.3, NA, 2, 0, -1, 7)
  expectCompiled(function(p) sum(dnorm(y, p[1:2], c(1, 2, p[3]), log = TRUE), na.rm = TRUE), c(0, 1, 2))
  expectCompiled(function(p) sum(dgamma(y, 1, p, log = TRUE)[c(1, 3, 4)], dexp(y, p)[-2]), 2)
  expectCompiled(function(p) sum(dbeta(c(a = 0.2, b = 0.9), p[1], p[2])["b"], pgamma(y[-2], p[1], p[2])), c(2, 3))
  for (counts in list(c(3, 0, -1, 9, 3), c(3, 0, NA, 9))) {
    expectCompiled(function(p) sum(dnbinom(counts, p[1], mu = exp(p[2] * seq_along(counts))), na.rm = TRUE), c(2, 0.3))
  }
  expectCompiled(function(p) dmultinom(c(2, 0, 5), prob = exp(p), log = TRUE), c(0, 1, 2))
  expectCompiled(function(p) sum(log(diff(pnorm(c(-Inf, 0, 1, Inf), p[1], p[2])))), c(0.4, 2))
})

# A use of each other rule, as a function of four parameters. `A` is a positive definite matrix of them.
examples <- list(
  sum = quote(sum(p, 2, NA, p[1], na.rm = TRUE) + sum(p[p > 0.1]^2)), prod = quote(prod(p, 3) + prod(p[p > 0.1])),
  min = quote(min(p, 0.05)), max = quote(max(p) + max(p[p < 0.5])), all = quote(p[1] * all(p > 0, TRUE)),
  any = quote(p[1] * any(p > 0.5)), mean = quote(mean(p) + mean(p[p < 0.5]) + mean(p > 0)), range = quote(range(p)),
  cumsum = quote(cumsum(p)), cumprod = quote(cumprod(p)), cummin = quote(cummin(p)), cummax = quote(cummax(p)),
  rowSums = quote(rowSums(cbind(B, NA), na.rm = TRUE)), colSums = quote(colSums(data.frame(a = p, b = 1:4))),
  rowMeans = quote(rowMeans(array(c(p, p^2), c(2, 2, 2)), dims = 2)), colMeans = quote(colMeans(B)),
  rowsum = quote(rowsum(p, c("b", "a", "b", "c"))), diff = quote(c(diff(p, differences = 2), diff(B))),
  sort = quote(c(sort(p), sort(p[1:3], decreasing = TRUE))), which.max = quote(p[which.max(p + c(9, 0, 0, 0))]),
  which.min = quote(p[which.min(p - c(0, 9, 0, 0))]), var = quote(var(p)), sd = quote(sd(p)),
  filter = quote(c(
    stats::filter(1:5, p[1:2], "rec", init = p[3:4]), stats::filter(ts(c(2, 5), 3) * p[1], 0.5, "recursive"),
    stats::filter(p, c(1, 3))[1:3], stats::filter(c(4, 1, 2, 7), p[1:3], sides = 1)[3:4], stats::filter(p, 1:3)[2:3],
    sum(stats::filter(p, p[1:2]), na.rm = TRUE)
  )),
  "%*%" = quote(c(B %*% A, p %*% p, p[1:2] %*% A, p %*% t(1:2), diag(2) %*% B)),
  crossprod = quote(c(crossprod(B), crossprod(p, 1:4), crossprod(B, 1:2))),
  tcrossprod = quote(c(tcrossprod(p), tcrossprod(B, A))), chol = quote(chol(A)),
  backsolve = quote(c(backsolve(A, p[1:2]), backsolve(A + B, B, transpose = TRUE), backsolve(A + B, 1:2, 2, FALSE))),
  forwardsolve = quote(forwardsolve(A + B, B)), chol2inv = quote(chol2inv(chol(A))),
  solve = quote(c(
    solve(B + 3:0), solve(A, p[1:2]), solve(matrix(c(2, 1, 0, 1), 2), B), solve(diag(4) + p %o% 4:1 / 20)
  )),
  determinant = quote(c(det(B + c(0, 2, 3, 0)), unlist(determinant(A)), determinant(-A, FALSE)$modulus)),
  qr = quote(c(qr(rbind(A, 1:2))$qr, qr(A)$qraux)), diag = quote(c(diag(p), diag(B), diag(p[1], 2))),
  dmvnorm = quote(c(mvtnorm::dmvnorm(B, p[1:2], A, log = TRUE), mvtnorm::dmvnorm(p))),
  dmvt = quote(c(mvtnorm::dmvt(B, p[1:2], A, df = 5 + p[1]), mvtnorm::dmvt(1:2, sigma = A, df = 0, log = FALSE))),
  is.unsorted = quote(
    p + is.unsorted(p) + 2 * is.unsorted(c(p[1], 5, 5)) + 4 * is.unsorted(c(p[1], 5, 5), strictly = TRUE)
  ),
  logSumExp = quote(matrixStats::logSumExp(c(700 * p, -Inf))), colLogSumExps = quote(matrixStats::colLogSumExps(B)),
  rowLogSumExps = quote(matrixStats::rowLogSumExps(cbind(p, 1:4, -900 * p^2))),
  approx = quote(c(
    approx(c(3, 1, 2, 7), p, c(0, 1, 1.5, 7), rule = 2)$y, approx(-2:1 * 2, p, p, "constant", f = 0.3)$y
  )),
  approxfun = quote(approxfun(c(-3, 0, 1), p[1:3], yright = 2)(c(p, 5))), .approxfun = quote(curve(p)),
  eigen = quote(with(eigen(diag(4) + p %o% p + diag(p)), c(values, vectors %*% (sqrt(abs(values)) * t(vectors))))),
  expm = quote(c(expm::expm(B), expm::expm(20 * (B - 2 * diag(2))))),
  ifelse = quote(c(ifelse(B > 0.1, sqrt(B), -1), ifelse(c(TRUE, FALSE), p, 2))), is.na = quote(p * is.na(c(p[-1], NA))),
  is.nan = quote(p[!is.nan(p)]), anyNA = quote(p + anyNA(p)), is.finite = quote(p * is.finite(c(p[1:2] / 0:1, NA, 1))),
  is.infinite = quote(p + is.infinite(p / 0:1)), is.logical = quote(p + is.logical(p > 0) + 2 * is.logical(p)),
  is.numeric = quote(p + is.numeric(p > 0) + 2 * is.numeric(p)), as.double = quote(p[as.numeric(p > -9) + 0:3]),
  as.integer = quote(p + as.integer(5 * p)), as.logical = quote(p[as.logical(p + 9)])
)

test_that("every summary, matrix function and test equals R, with its gradient", {
  for (package in c("mvtnorm", "expm", "matrixStats")) skip_if_not_installed(package)
  curve <- approxfun(c(-5, 0, 0.3, 4), c(1, 2, -1, 0))
  expect_setequal(names(examples), names(rules)[topics %in% c("Summaries", "Linear algebra", "Tests and conversions")])
  set.seed(1)
  for (name in names(examples)) {
    f <- eval(bquote(function(p) {
      B <- matrix(p, 2)
      A <- tcrossprod(B) + diag(2)
      value <- .(examples[[name]])
      sum(value * sqrt(seq_along(value)))
    }))
    for (simd in machineFacts$simd) {
      withr::with_options(list(admitr.simd = simd), expectCompiled(f, c(0.4, -0.3, 0.2, 0.1), label = name))
    }
  }
})

test_that("matrix functions leave to R the points at which it fails", {
  set.seed(1)
  points <- rbind(matrix(extreme(3000), ncol = 3), c(1, 1, 1), c(1, 2, 4), c(0, 0, 0))
  for (use in alist(chol(A)[1], solve(A)[1], backsolve(A, 1:2)[2], determinant(A)$modulus, eigen(A)$values[2])) {
    f <- eval(bquote(function(p) {
      A <- matrix(p[c(1, 2, 2, 3)], 2)
      .(use)
    }))
    found <- answersOf(programOf(f, c(2, 1, 2)), points)
    expect_identical(mismatches(found, valuesInR(f, points), 1e-5), integer(), label = deparse1(use))
  }
})

test_that("the exponential and log-sum-exp equal R on extreme arguments, or leave them to R", {
  for (package in c("expm", "matrixStats")) skip_if_not_installed(package)
  set.seed(1)
  points <- matrix(extreme(1500), ncol = 3)
  sums <- function(p) matrixStats::logSumExp(p)
  expect_identical(mismatches(answersOf(programOf(sums, 1:3), points), valuesInR(sums, points)), integer())
  # A chain of three states, whose chance of two moves has a closed form.
  moves <- function(p) expm::expm(rbind(c(-p[1], p[1], 0), c(0, -p[2], p[2]), 0))[1, 2]
  rates <- matrix(10^runif(400, -8, 5), ncol = 2)
  exact <- rates[, 1] * exp(-pmin(rates[, 1], rates[, 2])) * -expm1(-abs(rates[, 2] - rates[, 1])) / abs(
    rates[, 2] - rates[, 1]
  )
  found <- answersOf(programOf(moves, 1:2), rates)
  expect_identical(mismatches(found, exact, 1e-9, 1e-300), integer())
  expect_gt(mean(!is.na(found)), 0.8)
})

test_that("a result that depends on the sign of an eigenvector gets R's", {
  f <- function(p) eigen(matrix(p[c(1, 2, 2, 3)], 2), symmetric = TRUE)$vectors[1, 1]
  points <- matrix(seeded(1, rnorm(150)), ncol = 3)
  expect_equal(compileKernel(asKernel(f), c(2, 1, 3))(points), valuesInR(f, points))
  # Two of these values are always equal.
  form <- function(p) with(eigen(diag(3) + p, symmetric = TRUE), sum(crossprod(vectors, c(1, 2, 4))^2 / values))
  slopes <- attr(compileKernel(asKernel(form), 0.4)(cbind(1:20 / 10), gradient = TRUE), "gradient")
  expect_equal(c(slopes), -49 / (1 + 3 * 1:20 / 10)^2, tolerance = 1e-6)
})

test_that("each name in the table is a function of its package, and the help lists it", {
  for (name in names(rules)[!is.na(topics)]) {
    if (requireNamespace(rules[[name]]$package, quietly = TRUE)) expect_true(is.function(ruleFunction(name)))
  }
  expect_false(anyDuplicated(names(rules)) > 0)
  expect_match(paste(describeRules(), collapse = ""), "\\code{dnorm}", fixed = TRUE)
})

test_that("ties that are exact in R stay exact", {
  points <- cbind(seeded(1, rnorm(200)))
  for (f in list(function(p) sum(rep(p, 3) == mean(rep(p, 3))), function(p) sum(pnorm(0 * p) == 0.5))) {
    expect_identical(answersOf(programOf(f, 1), points), valuesInR(f, points))
  }
})

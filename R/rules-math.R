# Arithmetic and special functions for traced numbers. The formulas are traced in their turn.

primitive <- function(name) elementwise(function(x) operate(name, x))

# An operator that gives a number for a missing operand if the other is `decisive` for its side, as in NA^0 or NA &
# FALSE.
despiteNa <- function(compute, decisive) {
  elementwise(function(e1, e2) {
    operands <- list(e1, e2)
    for (side in 1:2) {
      if (length(missingPlaces(operands[[3 - side]])) == 0) next
      size <- max(lengths(operands))
      isBeside <- rep_len(isPlainNa(operands[[3 - side]]), size) & !rep_len(isPlainNa(operands[[side]]), size)
      others <- rep_len(operands[[side]], size)[isBeside]
      if (isTraced(others) && is.null(decisive)) refuse("it joins missing data and a parameter by `&` or `|`")
      if (isTraced(others)) demand(operate("!", operate("==", others[is.na(others)], decisive[side])))
    }
    compute(e1, e2)
  })
}

tracedPlus <- function(e1, e2) if (missing(e2)) operate("number", e1) else operate("+", e1, e2)

tracedMinus <- function(e1, e2) if (missing(e2)) operate("*", e1, -1) else operate("-", e1, e2)

tracedOr <- function(e1, e2) operate("!", operate("&", operate("!", asTruth(e1)), operate("!", asTruth(e2))))

# A quotient that rounds to a whole number may lie on either side of it.
wholeQuotient <- function(e1, e2) {
  quotient <- trusted(e1 / trusted(abs(e2), 1e-300, 1e300) * sign(e2), -1e6, 1e6)
  pick(quotient == floor(quotient) & (e1 != floor(e1) | e2 != floor(e2)), NaN, floor(quotient))
}

remainder <- function(e1, e2) {
  rest <- e1 - wholeQuotient(e1, e2) * e2
  pick(rest == e2, NaN, rest)
}

truncated <- function(x, ...) pick(x < 0, -floor(-x), floor(x))

rounded <- function(x, digits = 0) {
  if (digits != 0) refuseCall("round")
  nearest <- floor(trusted(x, -1e15, 1e15) + 0.5)
  pick(nearest - x >= 0.5, NaN, nearest)
}

logarithm <- function(x, base) if (missing(base)) operate("log", x) else operate("log", x) / log(base)

hyperbolicSine <- function(x) pick(abs(x) < 700, 0.5 * (expm1(x) - expm1(-x)), NaN)

hyperbolicCosine <- function(x) pick(abs(x) < 700, 0.5 * (exp(x) + exp(-x)), NaN)

hyperbolicTangent <- function(x) {
  growth <- expm1(2 * pmin(x, 30))
  growth / (growth + 2)
}

areaSine <- function(x) {
  size <- trusted(abs(x), 0, 1e150)
  pick(x < 0, -1, 1) * log1p(size + size^2 / (1 + sqrt(1 + size^2)))
}

areaCosine <- function(x) {
  excess <- trusted(x, 1, 1e150) - 1
  log1p(excess + sqrt(excess * (excess + 2)))
}

# A sine or cosine of half turns. Near its zeros R's is exact.
ofHalfTurns <- function(value, x) pick(abs(value) > 1e-4 & abs(x) < 100, value, NaN)

# With Stirling's formula taken out of all three terms, nothing cancels at any size.
logBeta <- function(a, b) {
  a <- trusted(a, 1e-100, 1e200)
  b <- trusted(b, 1e-100, 1e200)
  weigh(
    0.5 - a, log1p(b / a), 0.5 - b, log1p(a / b), -0.5, log((a + b) / (2 * pi)),
    1, operate("stirling", a), 1, operate("stirling", b), -1, operate("stirling", a + b)
  ) + 0
}

# R's own functions overflow and underflow not far past these limits.
besselFirstKind <- function(x, nu, expon.scaled = FALSE) { # nolint: object_name_linter.
  nu <- trusted(nu, 0, 100)
  scaled <- trusted(operate("logBesselI", trusted(x, 1e-30, if (expon.scaled) 1e4 else 700), nu), -300, 0)
  pick(x == 0, nu == 0, exp(if (expon.scaled) scaled else scaled + x))
}

besselSecondKind <- function(x, nu, expon.scaled = FALSE) { # nolint: object_name_linter.
  nu <- trusted(nu, -100, 100)
  scaled <- trusted(operate("logBesselK", trusted(x, 1e-20, 1e8), nu), -500, 500)
  value <- if (expon.scaled) exp(scaled) else pick(x > 710, 0 * nu, exp(trusted(scaled - x, -700, 500)))
  pick(x == 0, Inf + nu, value)
}

# R takes a number this near for a whole one.
wholeTolerance <- function() if (getRversion() >= "4.4.0") 1e-9 else 1e-7

isNearlyWhole <- function(n) abs(n - floor(n + 0.5)) <= wholeTolerance() * pmax(1, abs(n))

logChoose <- function(n, k) {
  k <- counts(k, "lchoose")
  n <- n + operate("detached", pick(k > 1 & isNearlyWhole(n), floor(n + 0.5) - n, 0))
  above <- trusted(n - k + 1, 1e-6, 1e200)
  pick(k > 0, -log(n + 1) - logBeta(above, pmax(k, 0) + 1), 0 * n + pick(k == 0, 0, -Inf))
}

# Whole numbers that are small enough for no digits to cancel.
counts <- function(x, name) {
  if (!isTraced(x)) {
    return(if (all(x == round(x) & abs(x) <= 1e8, na.rm = TRUE)) x else refuseCall(name))
  }
  known <- x[!isPlainNa(x)]
  demand(operate("==", operate("floor", trusted(known, -1e8, 1e8)), known))
  x
}

# pmin() and pmax().
extremes <- function(name) {
  whenTraced(takesMasks = TRUE, function(original, own) {
    compute <- function(..., na.rm = FALSE) { # nolint: object_name_linter.
      if (na.rm) refuseCall(own)
      size <- max(lengths(list(...)))
      Reduce(function(a, b) operate(name, a, b), lapply(list(...), rep_len, size))
    }
    # R's result lacks an NA only if it has dropped one.
    elementwise(compute)(function(...) original(...) + NA, own)
  })
}

# A NaN of the engine's may be a number in R, so such points go to R.
tracedIsNa <- function(original, name) {
  function(x) {
    if (is.list(x)) refuseCall(name)
    known <- testByTurn(original, x)
    if (!is.null(known)) {
      return(known)
    }
    demandNumbers(x)
    original(replace(x, !isPlainNa(x), 0))
  }
}

tracedIsFinite <- function(isFinite) {
  function(x) {
    known <- testByTurn(if (isFinite) is.finite else is.infinite, x)
    if (!is.null(known)) {
      return(known)
    }
    values <- operate(if (isFinite) "<" else "==", operate("abs", x), Inf)
    shapedLike(replace(values, isPlainNa(x), operate("truth", FALSE)), is.finite(x))
  }
}

tracedIfElse <- function(original, name) {
  function(test, yes, no) {
    if (!isTraced(checkUsable(test))) {
      truths <- as.logical(test)
      arms <- list(if (any(truths, na.rm = TRUE)) checkUsable(yes), if (!all(truths, na.rm = TRUE)) checkUsable(no))
      arms <- harmonised(arms)
      return(checkMoved(original(test, arms[[1]], arms[[2]]), arms, name))
    }
    # R skips an arm that no element takes, so one that fails or warns must wait for a point that needs it.
    # Arms that came through `...` belong to some other frame.
    isOwnCode <- !"..." %in% all.names(sys.call())
    arms <- if (isOwnCode) speculate(list(substitute(yes), substitute(no)), parent.frame(), character())
    arms <- lapply(arms, `[[`, "value")
    isNumbers <- function(x) length(x) > 0 && !is.object(x) && (is.numeric(x) || is.logical(x))
    if (length(arms) == 0 || !all(vapply(arms, isNumbers, NA))) {
      return(tracedIfElse(original, name)(pin(shapedLike(asTruth(test), test)), yes, no))
    }
    noteTypes(arms[[1]], arms[[2]])
    shapedLike(pick(test, rep_len(arms[[1]], length(test)), rep_len(arms[[2]], length(test))), test)
  }
}

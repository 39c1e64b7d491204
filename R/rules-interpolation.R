# approx() and approxfun(), whose knots are data.
# nolint start: object_name_linter.

tracedApprox <- function(x, y = NULL, xout, method = "linear", n = 50, ...) {
  if (is.null(y)) refuseCall("approx")
  if (missing(xout)) xout <- seq.int(min(x), max(x), length.out = n)
  if (!isTraced(x) && !isTraced(y)) {
    return(list(x = xout, y = stats::approxfun(x, y, method, ...)(xout)))
  }
  list(x = xout, y = interpolator(x, y, method, ..., name = "approx")(xout))
}

interpolator <- function(x, y = NULL, method = "linear", yleft, yright, rule = 1, f = 0, ties, na.rm = TRUE,
                         name = "approxfun") {
  if (isTraced(x) || length(y) != length(x) || length(x) < 2) refuseCall(name)
  if (anyDuplicated(x) || anyNA(c(x, y))) refuseCall(name)
  y <- as.double(y)[order(x)]
  x <- sort(as.double(x))
  if (missing(yleft)) yleft <- if (rule[1] == 1) NA else y[1]
  if (missing(yright)) yright <- if (rule[length(rule)] == 1) NA else y[length(y)]
  method <- pmatch(method, c("linear", "constant"))
  function(v) interpolated(x, y, v, method, yleft, yright, f)
}

# The knots `x` rise. The `method` is one for lines and two for steps.
interpolated <- function(x, y, v, method, yleft, yright, f, na.rm = TRUE) {
  last <- length(x)
  if (last < 2) refuseCall(".approxfun")
  piece <- function(k, v) {
    if (method == 1) {
      y[k] + (y[k + 1] - y[k]) * ((v - x[k]) / (x[k + 1] - x[k]))
    } else {
      pick(v == x[k], y[k], (1 - f) * y[k] + f * y[k + 1])
    }
  }
  v <- as.double(v)
  if (isTraced(v)) {
    k <- rep(seq_len(last - 1), each = length(v))
    inside <- rowSums(matrix(pick(v >= x[k] & v < x[k + 1], piece(k, v), 0), length(v)))
  } else {
    inside <- piece(findInterval(v, x, all.inside = TRUE), v)
  }
  pick(v < x[1], as.double(yleft), pick(v > x[last], as.double(yright), pick(v == x[last], y[last], inside)))
}
# nolint end

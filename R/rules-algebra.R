# Linear algebra for traced numbers, with the arguments of R's own functions.
# nolint start: object_name_linter.

# `%*%`, crossprod() and tcrossprod(). R's own result says how it has read any vectors.
product <- function(turnsFirst, turnsSecond) {
  whenTraced(function(original, name) {
    function(x, y = NULL) {
      if (is.null(y)) y <- x
      if (is.list(x) || is.list(y) || as.double(length(x)) * length(y) / NROW(y) > 4 * traceLimits$length) refuseSize()
      shape <- original(blank(x), blank(y))
      if (length(shape) == 0) {
        return(shape)
      }
      a <- if (turnsFirst) t(withRows(x, length(x) / nrow(shape))) else withRows(x, nrow(shape))
      b <- if (turnsSecond) t(withRows(y, ncol(shape))) else withRows(y, length(y) / ncol(shape))
      shapedLike(multiplied(a, b), shape)
    }
  })
}

# Long data are not copied where they have the shape already.
withRows <- function(x, rows) {
  if (is.double(x) && identical(nrow(x), as.integer(rows))) x else matrix(as.double(x), rows)
}

multiplied <- function(a, b) {
  if (ncol(a) < longSizes$elements) {
    return(onMatrices("multiply", a, b))
  }
  columns <- t(a)
  c(vapply(seq_len(ncol(b)), function(j) reduceRuns("sum", operate("*", columns, b[, j]), nrow(b)), numeric(nrow(a))))
}

asNumbers <- function(x) matrix(if (is.double(x)) x else as.double(x), NROW(x))

asSquare <- function(x, name) {
  if (is.list(x) || length(x) == 0 || NROW(x) != NCOL(x) || length(dim(x)) > 2) refuseCall(name)
  asNumbers(x)
}

tracedCholesky <- function(x, pivot = FALSE, ...) {
  if (pivot) refuseCall("chol")
  shapedLike(onMatrices("cholesky", asSquare(x, "chol")), as.matrix(x))
}

tracedBacksolve <- function(r, x, k = ncol(r), upper.tri = TRUE, transpose = FALSE) {
  r <- as.matrix(r)
  if (k != nrow(r) || k != NROW(x)) refuseCall("backsolve")
  a <- asSquare(if (transpose) t(r) else r, "backsolve")
  # A lower triangle is an upper one with the order of everything reversed.
  order <- if (upper.tri == transpose) k:1 else 1:k
  solved <- onMatrices("backsolve", a[order, order, drop = FALSE], asNumbers(x)[order, , drop = FALSE])
  solved <- matrix(solved, k)[order, , drop = FALSE]
  if (is.matrix(x)) solved else c(solved)
}

tracedForwardsolve <- function(l, x, k = ncol(l), upper.tri = FALSE, transpose = FALSE) {
  tracedBacksolve(l, x, k, upper.tri, transpose)
}

tracedSolve <- function(a, b, tol = .Machine$double.eps, ...) {
  square <- asSquare(a, "solve")
  if (missing(b)) b <- `colnames<-`(diag(nrow(square)), rownames(as.matrix(a)))
  if (tol > .Machine$double.eps || NROW(b) != nrow(square) || is.list(b)) refuseCall("solve")
  sides <- asNumbers(b)
  solved <- if (isTraced(a)) onMatrices("solve", square, sides) else onMatrices("multiply", solve(square), sides)
  names <- list(colnames(as.matrix(a)), colnames(b))
  if (!is.matrix(b)) {
    return(stats::setNames(solved, names[[1]]))
  }
  matrix(solved, nrow(b), dimnames = if (length(unlist(names))) names)
}

tracedCholeskyInverse <- function(x, size = NCOL(x), ...) {
  tcrossprod(backsolve(x, diag(size)))
}

# The pivots of an LU decomposition, and last the sign of its swaps.
pivotsOf <- function(x) {
  if (is.matrix(x)) onMatrices("pivots", asSquare(x, "determinant")) else refuseCall("determinant")
}

tracedDeterminant <- function(x, logarithm = TRUE, ...) {
  pivots <- pivotsOf(x)
  sizes <- abs(pivots[-length(pivots)])
  # A pivot that has cancelled is rounding, and R's would be other rounding.
  demand(sizes > 1e-11 * apply(abs(x), 2, max))
  modulus <- if (logarithm) sum(log(sizes)) else prod(sizes)
  structure(list(modulus = structure(modulus, logarithm = logarithm), sign = prod(sign(pivots))), class = "det")
}

# Householder's reflections, stored as LINPACK stores them. R would move a column that has all but vanished.
tracedQr <- function(x, tol = 1e-7, LAPACK = FALSE, ...) {
  x <- as.matrix(x)
  if (LAPACK || nrow(x) < ncol(x)) refuseCall("qr")
  lengths <- sqrt(colSums(x^2))
  leading <- numeric(ncol(x))
  for (k in seq_len(ncol(x))) {
    rows <- k:nrow(x)
    size <- trusted(sqrt(sum(x[rows, k]^2)), 1e-140, 1e140)
    demand(size > 10 * max(tol, 1e-7) * lengths[k])
    leading[k] <- size
    if (length(rows) == 1) break
    size <- pick(x[k, k] < 0, -size, size)
    axis <- x[rows, k] / size + (rows == k)
    for (j in seq_len(ncol(x) - k) + k) x[rows, j] <- x[rows, j] - sum(axis * x[rows, j]) / axis[1] * axis
    x[rows, k] <- c(-size, axis[-1])
    leading[k] <- axis[1]
  }
  structure(list(qr = x, rank = ncol(x), qraux = leading, pivot = seq_len(ncol(x))), class = "qr")
}

# Past these sizes the graph would be larger than R's own work.
largestEigenproblem <- 40
largestExponential <- 20

# The engine's vectors have no derivatives. The values, and the first-order change of the vectors, supply them.
tracedEigen <- function(x, symmetric, only.values = FALSE, EISPACK = FALSE) {
  x <- unname(as.matrix(x))
  if (nrow(x) != ncol(x) || nrow(x) > largestEigenproblem || isAvoided("eigen")) refuseCall("eigen")
  if (missing(symmetric)) symmetric <- seemsSymmetric(x)
  if (!symmetric) refuseCall("eigen")
  x[upper.tri(x)] <- t(x)[upper.tri(x)]
  size <- trusted(sum(abs(x)), 1e-100, 1e100)
  vectors <- eigenvectorsOf(x)
  rotated <- crossprod(vectors, x %*% vectors)
  values <- diag(rotated)
  # The vectors of equal values have no derivatives.
  gaps <- outer(-values, values, "+")
  change <- operate(
    "chain", rotated - operate("detached", rotated), operate("detached", pick(abs(gaps) > 1e-6 * size, 1 / gaps, NaN))
  )
  change <- replace(matrix(change, nrow(x)), row(x) == col(x), 0)
  # A value that has cancelled is rounding, and R's would be other rounding.
  values <- pick(abs(values) > 1e-11 * size, values, NaN)
  if (only.values) {
    list(values = values, vectors = NULL)
  } else {
    structure(list(values = values, vectors = vectors + vectors %*% change), class = "eigen")
  }
}

eigenvectorsOf <- function(x) matrix(onMatrices("eigenvectors", asNumbers(x)), nrow(x))

# Whether a rule has been blamed for a disagreement with R. If not, it is the first to be.
isAvoided <- function(name) {
  tracing$current$doubted <- union(tracing$current$doubted, name)
  name %in% tracing$current$avoided
}

# Whether it is so at the traced point. R decides at any point where it is not.
seemsSymmetric <- function(x) {
  isSame <- operate("<=", operate("abs", operate("-", x, t(x))), operate("*", operate("abs", x), 1e-14))
  !any(peek(isSame)$values %in% 0) && length(demand(isSame)) == 0
}

# Taylor's series of the matrix over a power of two, squared as often. All methods of expm agree with it.
matrixExponential <- function(x, ...) {
  if (!is.matrix(x) || nrow(x) != ncol(x) || nrow(x) > largestExponential) refuseCall("expm")
  isSquared <- trusted(sum(abs(x)), 0, 2^15) > 2^(-1:14)
  scaled <- x * exp(-log(2) * sum(isSquared))
  power <- unit <- diag(nrow(x))
  for (k in 16:1) power <- unit + scaled %*% power * (1 / k)
  for (k in seq_along(isSquared)) power[] <- pick(isSquared[k], power %*% power, power)
  `dimnames<-`(power, dimnames(x))
}

# A single number is the size of an identity matrix.
tracedDiagonal <- function(original, name) {
  move <- moving("x")(original, name)
  function(x = 1, ...) {
    if (missing(x)) {
      return(move(...))
    }
    isSize <- ...length() == 0 & length(x) == 1 & !is.matrix(x)
    move(if (isSize) pinIndex(x) else x, ...)
  }
}

# The squared distance of each row from the centre, and half of the log determinant.
multivariateParts <- function(x, centre, sigma, checkSymmetry, name) {
  if (is.vector(x)) x <- matrix(x, 1)
  if (is.list(x) || length(centre) != ncol(x) || !is.matrix(sigma) || any(dim(sigma) != ncol(x))) refuseCall(name)
  if (checkSymmetry) demand(abs(sigma - t(sigma)) <= 1e-10 * abs(sigma))
  root <- chol(sigma)
  squares <- colSums(backsolve(root, t(x) - c(centre), transpose = TRUE)^2)
  list(squares = stats::setNames(squares, rownames(x)), logRoot = sum(log(diag(root))))
}

multivariateNormalDensity <- function(x, mean = rep(0, p), sigma = diag(p), log = FALSE, checkSymmetry = TRUE) {
  p <- if (is.vector(x)) length(x) else ncol(x)
  parts <- multivariateParts(x, mean, sigma, checkSymmetry, "dmvnorm")
  asDensity(-0.5 * parts$squares - (parts$logRoot + 0.5 * p * log(2 * pi)), log)
}

multivariateStudentDensity <- function(x, delta = rep(0, p), sigma = diag(p), df = 1, log = TRUE, type = "shifted",
                                       checkSymmetry = TRUE) {
  p <- if (is.vector(x)) length(x) else ncol(x)
  if (type != "shifted") refuseCall("dmvt")
  if (!isTraced(df) && df %in% c(0, Inf)) {
    return(multivariateNormalDensity(x, delta, sigma, log, checkSymmetry))
  }
  parts <- multivariateParts(x, delta, sigma, checkSymmetry, "dmvt")
  constant <- lgamma((p + df) / 2) - (lgamma(moderate(df) / 2) + parts$logRoot + p / 2 * log(pi * df))
  asDensity(constant - 0.5 * (df + p) * log1p(parts$squares / df), log)
}
# nolint end

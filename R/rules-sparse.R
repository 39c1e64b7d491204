# Objects of the Matrix package. They hold only data, and whatever joins one with traced numbers is a plain matrix.

isMatrixObject <- function(x) isS4(x) && identical(attr(class(x), "package"), "Matrix")

# What runs in place of a function that has such an argument.
onMatrixObjects <- function(name) {
  function(...) {
    arguments <- list(...)
    if (!isTraced(arguments)) {
      return(get(name, asNamespace("Matrix"), mode = "function")(...))
    }
    isObject <- vapply(arguments, isMatrixObject, NA)
    if (name %in% c("%*%", "crossprod", "tcrossprod") && length(arguments) == 2) {
      return(sparseProduct(name, arguments[[1]], arguments[[2]]))
    }
    if (any(vapply(arguments[isObject], length, 0) > traceLimits$cells)) refuseSize()
    arguments[isObject] <- lapply(arguments[isObject], as.matrix)
    do.call(standInOf(get(name, asNamespace("stats"), mode = "function"), name), arguments, quote = TRUE)
  }
}

sparseProduct <- function(name, x, y) {
  if (isMatrixObject(x)) {
    return(sparseTimes(if (name == "crossprod") Matrix::t(x) else x, if (name == "tcrossprod") t(y) else y))
  }
  t(sparseTimes(if (name == "tcrossprod") y else Matrix::t(y), if (name == "crossprod" || !is.matrix(x)) x else t(x)))
}

sparseTimes <- function(a, b) {
  if (!is.double(b) || NROW(b) != ncol(a)) refuse("it multiplies a sparse matrix by one of another size")
  general <- methods::as(methods::as(methods::as(a, "dMatrix"), "generalMatrix"), "CsparseMatrix")
  byRow <- Matrix::t(general)
  rows <- rep(seq_len(nrow(a)), diff(byRow@p))
  # Matrix's dense products, unlike its sparse ones, turn an infinity beside a zero into NaN.
  demand(operate("<", operate("abs", b), Inf))
  values <- taped(tape_sparse(tracing$current$tape, rows, byRow@i + 1L, byRow@x, nrow(a), asNumbers(b)))
  labels <- list(rownames(a), colnames(b))
  matrix(values, nrow(a), dimnames = if (length(unlist(labels))) labels)
}

# A slot holds data, but for the numbers of what R would have as a dense Matrix.
slotOf <- function(x, name) {
  if (isS4(x)) {
    methods::slot(x, name)
  } else {
    if (name == "x" && is.matrix(x) && isTraced(x)) c(x) else refuse("it takes the slot `", name, "`")
  }
}

#' Build and check a mixture
#'
#' A mixture of Gaussian and Student-t components is a plain list that you may
#' also write or edit by hand. `Mit()` brings its parts into shape and checks them.
#'
#' With `lower` or `upper`, the components live on an unconstrained scale:
#' `log(x - lower)`, `log(upper - x)`, or the logit of the position between both
#' bounds. `mu` and `Sigma` refer to that scale. [rMit()] returns points inside
#' the bounds and [dMit()] includes the Jacobian, so every sampler respects them.
#'
#' @param p Numeric vector of length H: the mixing probabilities, which are
#'   scaled to sum to one.
#' @param mu Numeric H x d matrix: a location per row. A vector will do when H
#'   or d is 1, and so will a list of H vectors. Column names name the parameters.
#' @param Sigma The scale matrices: a numeric H x d^2 matrix with one in each
#'   row, one d x d matrix for all components, a list of H matrices, or a
#'   d x d x H array.
#' @param df Numeric vector of length 1 or H: the degrees of freedom. `Inf` or 0
#'   makes a component Gaussian.
#' @param lower,upper `NULL`, or numeric vectors of length 1 or d: bounds of the
#'   support, infinite where there is none. Named bounds go to the parameters of
#'   those names.
#' @return A list with `p`, `mu` (H x d), `Sigma` (H x d^2) and `df`, and with
#'   `lower` and `upper` if any bound is finite. A fitted mixture also has the `constraints` of any
#'   [constrained] blocks, and names its defensive components in the attribute `"defensive"`.
#' @examples
#' Mit(p = c(0.7, 0.3), mu = rbind(c(0, 0), c(4, 1)), Sigma = list(diag(2), 0.5 * diag(2)), df = 5)
#'
#' # A log-normal distribution
#' rMit(3, Mit(1, mu = 0, Sigma = 1, lower = 0))
#' @export
Mit <- function(p, mu, Sigma, df = Inf, lower = NULL, upper = NULL) {
  checkSupplied(p = missing(p), mu = missing(mu), Sigma = missing(Sigma))
  mit <- shapeMit(list(p = p, mu = mu, Sigma = Sigma, df = df, lower = lower, upper = upper), prefix = "")
  unwrap(check_mixture(engineOptions(), mit))
  labelMit(mit, colnames(mit$mu))
}

# A mixture, or the one in a fit, in the form that the engine reads.
checkMit <- function(mit, d = NULL) {
  if (inherits(mit, "admitr_auto") && is.null(mit[["mit"]])) {
    stopArgument("mit", "is a fit with too many parameters for a mixture. Pass it to autoMit(), with the `N` you want.")
  }
  if (is.list(mit) && is.list(mit[["mit"]])) mit <- mit[["mit"]]
  parts <- c("p", "mu", "Sigma", "df")
  lacking <- parts[!parts %in% if (is.list(mit)) names(mit)]
  if (length(lacking)) {
    stopArgument(
      "mit", "must be a list with `p`, `mu`, `Sigma` and `df`, but lacks ", formatNames(lacking),
      ". Build it with Mit(), or take `$mit` from a fit."
    )
  }
  mit <- shapeMit(mit, prefix = "mit$")
  if (!is.null(d)) checkMitSize(ncol(mit$mu), d)
  mit
}

checkMitSize <- function(own, d) {
  if (own != d) {
    stopArgument("mit", "must have ", countOf(d, "parameter"), " here; it has ", own, ". Pass one that fits.")
  }
}

# AdMit's functions fall back on a standard Cauchy distribution.
checkMitOrDefault <- function(mit, d = 1) {
  if (!is.null(mit) && !identical(mit, list())) {
    return(checkMit(mit))
  }
  warn("default_mixture", "`mit` is empty, so a standard Cauchy distribution stands in. Build one with Mit().")
  checkDimension(d, "theta")
  Mit(1, numeric(d), diag(d), df = 1)
}

shapeMit <- function(mit, prefix) {
  mit <- plainNumbers(mit)
  name <- function(part) paste0(prefix, part)
  p <- checkNumbers(mit[["p"]], name("p"), "a vector of finite probabilities, none negative", function(p) {
    p >= 0 & p < Inf
  })
  H <- length(p)
  if (max(p) == 0) stopArgument(name("p"), "is all zero. Give one component at least a positive probability.")
  if (H > limits$H) stopArgument(name("p"), "has ", H, " components, and the limit is ", limits$H, ". Use fewer.")
  mu <- shapeLocations(mit[["mu"]], H, name("mu"))
  checkScaleEntries(H, ncol(mu), name("mu"))
  if (length(attr(mit, "parameters")) == ncol(mu) && is.null(ownNames(mu))) colnames(mu) <- attr(mit, "parameters")
  wanted <- paste0("one number, or one per component (", H, "): positive, or Inf or 0 for a Gaussian")
  shaped <- list(
    p = p / max(p) / sum(p / max(p)), mu = mu, Sigma = shapeScales(mit[["Sigma"]], H, ncol(mu), name("Sigma")),
    df = checkNumbers(mit[["df"]], name("df"), wanted, isDf, c(1, H))
  )
  if (is.null(mit[["lower"]]) && is.null(mit[["upper"]])) {
    return(shaped)
  }
  if (!is.null(mit[["constraints"]])) {
    checkMitSize(ncol(mu), length(freePlaces(mit)))
    return(c(shaped, boundsOf(mit)))
  }
  c(shaped, checkBounds(mit[["lower"]], mit[["upper"]], ncol(mu), prefix, colnames(mu)))
}

isListOfNumbers <- function(x, size) {
  is.list(x) && length(x) > 0 && all(vapply(x, is.numeric, NA)) && all(lengths(x) == size)
}

shapeLocations <- function(mu, H, name) {
  if (is.data.frame(mu)) mu <- as.matrix(mu)
  if (isListOfNumbers(mu, lengths(mu)[1])) mu <- do.call(rbind, lapply(mu, c))
  values <- checkNumbers(mu, name, "a matrix of finite numbers with a row per component")
  if (length(dim(mu)) < 2) mu <- if (H == 1) t(mu) else as.matrix(mu)
  if (!is.matrix(mu) || nrow(mu) != H) {
    stopArgument(name, "must have a row for each of the ", H, " component(s) in `p`; it is ", describeValue(mu), ".")
  }
  checkDimension(ncol(mu), name)
  matrix(values, H, dimnames = list(NULL, colnames(mu)))
}

# The scale matrices with one in each row, or NULL if `Sigma` has none of the allowed forms.
scalesAsRows <- function(Sigma, H, d) {
  hasShape <- function(...) identical(as.double(dim(Sigma)), as.double(c(...)))
  if (isListOfNumbers(Sigma, d^2) && length(Sigma) == H) {
    matrix(unlist(Sigma), H, byrow = TRUE)
  } else if (!is.numeric(Sigma)) {
    NULL
  } else if (hasShape(H, d^2)) {
    Sigma
  } else if (length(Sigma) == d^2 || hasShape(d, d, H)) {
    matrix(Sigma, H, d^2, byrow = TRUE)
  } else if (d == 1 && length(Sigma) == H) {
    matrix(Sigma)
  }
}

shapeScales <- function(Sigma, H, d, name) {
  rows <- scalesAsRows(if (is.data.frame(Sigma)) as.matrix(Sigma) else Sigma, H, d)
  if (is.null(rows)) {
    stopArgument(
      name, "must hold ", H, " scale matrix(es) of ", d, " x ", d, ", as a list or as the rows of a ", H, " x ", d^2,
      " matrix; it is ", describeValue(Sigma), "."
    )
  }
  rows <- matrix(checkNumbers(rows, name, "finite"), H)
  j <- rep(seq_len(d), d)
  k <- rep(seq_len(d), each = d)
  sd <- sqrt(abs(rows[, j == k, drop = FALSE]))
  lopsided <- abs(rows - rows[, k + d * (j - 1)]) > 1e-6 * sd[, j] * sd[, k]
  if (any(lopsided)) {
    stopArgument(name, "of component ", row(rows)[lopsided][1], " is not symmetric. Make it equal to its transpose.")
  }
  rows
}

labelMit <- function(mit, parameters = NULL, mostLabelled = 500) {
  parameters <- completeNames(parameters, ncol(mit$mu))
  names(mit$p) <- paste0("cmp", seq_along(mit$p))
  dimnames(mit$mu) <- list(names(mit$p), parameters)
  # Millions of names would cost more than the fit.
  entries <- if (length(parameters) <= mostLabelled) paste0(rep(parameters, each = length(parameters)), parameters)
  dimnames(mit$Sigma) <- list(names(mit$p), entries)
  mit
}

# The engine's flat vectors as a labelled mixture. `bounds` is any list with `lower` and `upper`.
mitFromEngine <- function(flat, parameters = NULL, bounds = list(), ...) {
  H <- length(flat$p)
  rows <- function(x) if (H == 1 && identical(nrow(x), 1L)) x else matrix(x, H, byrow = TRUE)
  mit <- list(
    p = flat$p, mu = matrix(flat$mu, H, byrow = TRUE), Sigma = rows(flat$Sigma),
    df = if (all(flat$df == flat$df[1])) flat$df[1] else flat$df
  )
  c(labelMit(mit, freeNames(parameters, bounds), ...), boundsOf(bounds))
}

# One mixture of several with the same bounds, in these `shares`, less the components that get none.
blendMits <- function(mits, shares) {
  p <- unlist(Map(function(mit, share) share * mit$p, mits, proportions(shares)))
  rows <- function(part) t(do.call(rbind, lapply(mits, `[[`, part))[p > 0, , drop = FALSE])
  df <- unlist(lapply(mits, function(mit) rep_len(mit$df, length(mit$p))))
  flat <- list(p = p[p > 0], mu = rows("mu"), Sigma = rows("Sigma"), df = df[p > 0])
  mitFromEngine(flat, colnames(userColumns(mits[[1]])), mits[[1]])
}

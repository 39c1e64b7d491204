gelmanMeng <- function(x, log = TRUE) {
  if (is.vector(x)) x <- matrix(x, nrow = 1)
  value <- -0.5 * (x[, 1]^2 * x[, 2]^2 + x[, 1]^2 + x[, 2]^2 - 6 * x[, 1] - 6 * x[, 2])
  if (log) value else exp(value)
}

# The fit that Ardia et al. print.
paperMit <- list(
  p = c(0.4462, 0.1418, 0.2605, 0.1515),
  mu = rbind(c(0.382, 2.61803), c(3.828, 0.20337), c(1.754, 1.09411), c(2.557, 0.07151)),
  Sigma = rbind(
    c(0.2292, -0.4, -0.4, 1.57082), c(0.8477, -0.08619, -0.08619, 0.07277),
    c(0.2823, -0.10573, -0.10573, 0.23153), c(0.7283, -0.19394, -0.19394, 0.24948)
  ),
  df = 1
)

standardNormal <- function(x, log = TRUE) -0.5 * rowSums(x^2)

studentMit <- function(d = 1, df = 4) Mit(1, numeric(d), diag(d), df)

randomMit <- function(H, d, df) {
  scales <- replicate(H, crossprod(matrix(rnorm(d * (d + 5)), ncol = d)) / (d + 5), simplify = FALSE)
  Mit(runif(H, 0.2, 1), matrix(rnorm(H * d, sd = 2), H), scales, df)
}

# Each component's log density plus its log probability, by mvtnorm: a column per component.
referenceTerms <- function(x, mit) {
  testthat::skip_if_not_installed("mvtnorm")
  df <- rep_len(mit$df, length(mit$p))
  terms <- vapply(seq_along(mit$p), function(h) {
    scale <- matrix(mit$Sigma[h, ], ncol(x))
    log(mit$p[[h]]) + mvtnorm::dmvt(x, unname(mit$mu[h, ]), scale, df = if (is.finite(df[h])) df[h] else 0)
  }, numeric(nrow(x)))
  matrix(terms, nrow(x))
}

referenceDensity <- function(x, mit) {
  terms <- referenceTerms(x, mit)
  top <- apply(terms, 1, max)
  top + log(rowSums(exp(terms - top)))
}

# A kernel that records the number of rows of each call.
countingKernel <- function(KERNEL) {
  rows <- integer()
  list(
    KERNEL = function(theta, log = TRUE) {
      rows[length(rows) + 1] <<- nrow(theta)
      KERNEL(theta, log = log)
    },
    rows = function() rows
  )
}

pimaFormula <- type ~ npreg + glu + bmi + age

probitKernel <- function(data) {
  signed <- stats::model.matrix(pimaFormula, data) * ifelse(data$type == "Yes", 1, -1)
  function(beta, log = TRUE) colSums(stats::pnorm(tcrossprod(signed, beta), log.p = TRUE))
}

# Flat-prior probit posteriors by an independent prototype.
pimaReference <- list(
  training = list(mean = c(-5.641, 0.0523, 0.0190, 0.0565, 0.0219), logZ = -108.089),
  all = list(mean = c(-5.564, 0.0689, 0.0209, 0.0520, 0.0156), logZ = -257.310)
)

# Equations (12) to (14) of Cappé et al. `others` are the terms of the defensive part.
transcribedUpdate <- function(x, w, mit, labels = NULL, defensive = 0, start = mit) {
  H <- length(mit$p)
  terms <- cbind((1 - defensive) * exp(referenceTerms(x, mit)), defensive * exp(referenceTerms(x, start)))
  rho <- if (is.null(labels)) terms / rowSums(terms) else outer(labels, seq_len(H), `==`)
  df <- rep_len(mit$df, H)
  parts <- lapply(seq_len(H), function(h) {
    distance <- mahalanobis(x, mit$mu[h, ], matrix(mit$Sigma[h, ], ncol(x)))
    pull <- w * rho[, h] * if (is.finite(df[h])) (df[h] + ncol(x)) / (df[h] + distance) else 1
    mu <- colSums(pull * x) / sum(pull)
    list(p = sum(w * rho[, h]), mu = mu, Sigma = crossprod(sqrt(pull) * sweep(x, 2, mu)) / sum(w * rho[, h]))
  })
  Mit(sapply(parts, `[[`, "p"), lapply(parts, `[[`, "mu"), lapply(parts, `[[`, "Sigma"), mit$df)
}

# Constrained blocks against transforms by hand, and derive() against apply().

waiting <- datasets::faithful$waiting
mixture <- function(w, mu, s) {
  sum(log(w[1] * dnorm(waiting, mu[1], s) + w[2] * dnorm(waiting, mu[2], s)), dnorm(mu, 70, 20, log = TRUE)) +
    dexp(s, 0.1, log = TRUE)
}
mixtureByHand <- function(p) {
  w <- plogis(c(p[1], -p[1]))
  mixture(w, p[2] + c(-0.5, 0.5) * exp(p[3]), exp(p[4])) + sum(log(w), p[3:4])
}
flowers <- scale(as.matrix(datasets::iris[1:50, 1:4]))
normal <- function(S) {
  root <- chol(S)
  -sum(backsolve(root, t(flowers), transpose = TRUE)^2) / 2 - 56 * sum(log(diag(root)))
}
normalByHand <- function(p) {
  root <- diag(exp(p[1:4]))
  root[upper.tri(root)] <- p[5:10]
  normal(crossprod(root)) + sum((5:2) * p[1:4])
}
pairs <- list(
  "A mixture with a simplex and ordered means" = list(
    asKernel(
      mixture,
      parameters = list(
        w = constrained(c(0.5, 0.5), "simplex"), mu = constrained(c(50, 80), "ordered"), s = constrained(5, lower = 0)
      )
    ),
    asKernel(mixtureByHand, parameters = list(p = c(0, 65, log(30), log(5))))
  ),
  "A 4 x 4 covariance" = list(
    asKernel(normal, parameters = list(S = constrained(diag(4), "covariance"))),
    asKernel(normalByHand, parameters = list(p = numeric(10)))
  )
)
for (name in names(pairs)) {
  fitting <- function(k) {
    function() for (seed in 1:5) suppressWarnings(withr::with_seed(seed, autoMit(pairs[[name]][[k]])))
  }
  seconds <- race(ours = fitting(1), theirs = fitting(2), rounds = 5) / 5
  recordCeiling(
    name, seconds[["ours"]] / seconds[["theirs"]], 1.2, "x", "the same transformed by hand",
    formatSeconds(seconds[["theirs"]])
  )
}

fit <- suppressWarnings(autoMit(pairs[[1]][[1]]))
functions <- list(
  "a predictive probability" = function(p) mean(p[1] * pnorm(waiting, p[3], p[5]) + p[2] * pnorm(waiting, p[4], p[5])),
  "a density on 20 points" = function(p) p[1] * dnorm(5 * 1:20, p[3], p[5]) + p[2] * dnorm(5 * 1:20, p[4], p[5]),
  "272 replicates, in R" = function(p) rnorm(272, p[3 + (runif(272) > p[1])], p[5])
)
for (k in seq_along(functions)) {
  G <- functions[[k]]
  seconds <- race(ours = function() derive(fit, G), theirs = function() apply(fit$sample$draws, 1, G))
  recordRatio(paste("`derive()` of", names(functions)[k]), "`apply()` on 10,000 draws", seconds, c(20, 20, 1)[k])
}

# Constrained blocks against closed forms.

logDirichlet <- function(x, alpha) sum((alpha - 1) * log(x)) + lgamma(sum(alpha)) - sum(lgamma(alpha))

# Lewandowski, Kurowicka and Joe (2009), equation 16.
logLkj <- function(R, eta) {
  k <- seq_len(nrow(R) - 1)
  shape <- eta + (nrow(R) - k - 1) / 2
  (eta - 1) * 2 * sum(log(diag(chol(R)))) - sum(
    (2 * eta - 2 + nrow(R) - k) * (nrow(R) - k) * log(2) + (nrow(R) - k) * lbeta(shape, shape)
  )
}

logWishart <- function(S, df, scale) {
  size <- nrow(S)
  constant <- df * size / 2 * log(2) + df / 2 * log(det(scale)) + size * (size - 1) / 4 * log(pi) +
    sum(lgamma((df + 1 - seq_len(size)) / 2))
  (df - size - 1) * sum(log(diag(chol(S)))) - sum(solve(scale) * S) / 2 - constant
}

kernelOf <- function(f, start, type, ...) asKernel(f, parameters = list(x = constrained(start, type, ...)))

# A normalised density has a log evidence of zero, and these means.
expectNormalised <- function(fit, means) {
  testthat::expect_null(fit[["caution"]])
  expectWithin(logEvidence(fit)$estimate, 0, logEvidence(fit)$se) # nolint: object_usage_linter.
  expectWithin(summary(fit)$mean, c(means), summary(fit)$NSE + 1e-14) # nolint: object_usage_linter.
}

scale <- matrix(c(4, 1, 0, 1, 2, -0.5, 0, -0.5, 1), 3) * outer(10^(-1:1), 10^(-1:1))
alphas <- rbind(c(2, 0.5, 4), c(1, 1, 7))
# The expected order statistics of three normal draws.
ranks <- c(-1.5, 0, 1.5) / sqrt(pi)
priors <- list(
  simplex = list(kernelOf(function(x) logDirichlet(x, alphas[1, ]), rep(1 / 3, 3), "simplex"), alphas[1, ] / 6.5),
  rows = list(
    kernelOf(
      function(x) logDirichlet(x[1, ], alphas[1, ]) + logDirichlet(x[2, ], alphas[2, ]), matrix(1 / 3, 2, 3), "simplex"
    ),
    proportions(alphas, 1)
  ),
  ordered = list(kernelOf(function(x) log(6) + sum(dnorm(x, 5, log = TRUE)), 1:3, "ordered"), 5 + ranks),
  positive = list(
    kernelOf(function(x) log(6) + sum(dexp(x - 1, log = TRUE)), 2:4, "ordered", lower = 1), 1 + cumsum(1 / 3:1)
  ),
  negative = list(kernelOf(function(x) log(6) + sum(x), -3:-1, "ordered", upper = 0), -rev(cumsum(1 / 3:1))),
  between = list(kernelOf(function(x) log(6 / 4^3) + 0 * x[1], 0:2, "ordered", lower = -1, upper = 3), 0:2),
  sumToZero = list(kernelOf(function(x) sum(dnorm(x[-3], 1:2, log = TRUE)), numeric(3), "sumToZero"), c(1, 2, -3)),
  correlation = list(kernelOf(function(x) logLkj(x, 2), diag(3), "correlation"), diag(3)),
  covariance = list(kernelOf(function(x) logWishart(x, 6, scale), diag(3), "covariance"), 6 * scale),
  real = list(
    kernelOf(function(x) dbeta(x[1], 2, 3, log = TRUE) - x[2], c(0.5, 1), "real", lower = 0, upper = c(1, Inf)),
    c(0.4, 1)
  )
)

test_that("each type has the means and the evidence of its closed form, compiled or not", {
  for (prior in priors) expectNormalised(seeded(1, autoMit(prior[[1]], N = 4000)), prior[[2]])
  for (prior in priors[c("rows", "between", "covariance")]) {
    expectNormalised(seeded(1, annealIS(prior[[1]], N = 1024)), prior[[2]])
    fit <- withr::with_options(list(admitr.compile = FALSE), seeded(1, autoMit(prior[[1]], N = 2000)))
    expectNormalised(fit, prior[[2]])
  }
  fit <- seeded(1, autoMit(priors$correlation[[1]]))
  variances <- estimateIS(fit, function(x) x[, c(2, 3, 6)]^2)
  expectWithin(variances$ghat, rep(1 / 6, 3), variances$NSE)
})

test_that("a simplex of 80 and a 10 x 10 correlation are normalised", {
  alpha <- seq(0.5, 5, length.out = 80)
  expectNormalised(
    seeded(1, autoMit(kernelOf(function(x) logDirichlet(x, alpha), rep(1 / 80, 80), "simplex"))), alpha / sum(alpha)
  )
  expectNormalised(seeded(1, autoMit(kernelOf(function(x) logLkj(x, 2), diag(10), "correlation"))), diag(10))
})

test_that("a fit's mixture works on the user's scale, in every sampler, after saving too", {
  KERNEL <- priors$covariance[[1]]
  fit <- unserialize(serialize(seeded(1, autoMit(KERNEL, N = 2000)), NULL))
  expect_identical(colnames(fit$mit$mu), paste0("x[", c("1,1", "2,1", "3,1", "2,2", "3,2", "3,3"), "]"))
  draws <- seeded(1, rMit(4000, fit))
  expect_identical(colnames(draws), colnames(fit$sample$draws))
  # A far draw can be singular to the last digit.
  logWeights <- apply(draws, 1, function(x) tryCatch(KERNEL(x), error = function(e) NA)) - dMit(draws, fit)
  expectNormalised(weightedSample(draws, replace(logWeights, is.na(logWeights), -Inf)), 6 * scale)
  expect_identical(dMit(draws[1, ] + (1:9 == 2), fit), -Inf)
  runs <- alist(
    sampleIS(2000, KERNEL, fit), pmc(KERNEL, pmc(KERNEL, fit, N = 2000, iterations = 1), iterations = 1),
    autoMit(KERNEL, mit = fit, N = 2000), annealIS(compileKernel(KERNEL), mit = fit, N = 512),
    sampleIS(4000, KERNEL, do.call(Mit, fit$mit[c("p", "mu", "Sigma", "df")]))
  )
  for (run in runs) expectNormalised(seeded(2, eval(run)), 6 * scale)
  walked <- suppressWarnings(seeded(1, pmc(KERNEL, fit$sample, N = 500, iterations = 1, scheme = walkScheme(0.1))))
  expect_identical(walked$sample$draws[, 2], walked$sample$draws[, 4])
  expect_identical(dim(seeded(1, AdMitMH(50, KERNEL, fit))$draws), c(50L, 9L))
  expectRefusal(sampleIS(10, KERNEL, Mit(1, numeric(9), diag(9))), "`mit`")
  expectRefusal(AdMit(KERNEL), "autoMit")
})

test_that("a gradient of the user's is by every element, and is checked along the constraint", {
  alpha <- c(2, 3, 4)
  withGradient <- function(gradient) {
    asKernel(
      function(x) logDirichlet(x, alpha), parameters = list(x = constrained(rep(1 / 3, 3), "simplex")),
      gradient = gradient
    )
  }
  withr::local_options(admitr.compile = FALSE)
  fit <- seeded(1, annealIS(withGradient(function(x) (alpha - 1) / x + 7), N = 256))
  expect_true(fit$hasGradient)
  expectNormalised(fit, alpha / 9)
  expect_error(
    annealIS(withGradient(function(x) alpha / x)), "`gradient` is wrong for `x\\[", class = "admitr_bad_kernel"
  )
})

test_that("the transport takes a covariance among its hyperparameters and a sum to zero among its latent values", {
  y <- matrix(seeded(1, rnorm(60)), 30) %*% chol(matrix(c(3, 1.5, 1.5, 2), 2))
  logNormal <- function(x, S) sum(mvtnorm::dmvnorm(x, sigma = S, log = TRUE))
  blocks <- list(S = constrained(diag(2), "covariance"), u = matrix(0, 30, 2))
  whole <- function(S, u) logWishart(S, 4, diag(2) / 2) + logNormal(u, S) + sum(dnorm(y, u, log = TRUE))
  marginal <- function(S) logWishart(S, 4, diag(2) / 2) + logNormal(y, S + diag(2))
  fit <- seeded(1, autoMit(asKernel(whole, parameters = blocks)))
  exact <- seeded(1, autoMit(asKernel(marginal, parameters = blocks[1]), N = 1e5))
  expect_setequal(fit$transport$hyperparameters, c("S[1,1]", "S[2,1]", "S[2,2]"))
  expectWithin(logEvidence(fit)$estimate, logEvidence(exact)$estimate, 1.2 * logEvidence(fit)$se)
  expectWithin(coef(fit)[1:4], coef(exact), 1.2 * summary(fit)$NSE[1:4])
  expect_identical(
    seeded(1, autoMit(asKernel(whole, parameters = blocks, latent = "u"), mit = fit, N = 1000))$method, "transport"
  )
  # On its plane, the density of 200 normal effects has the constant of 199, and the square root of 200.
  effects <- function(s, u) sum(dnorm(u, 0, s, log = TRUE)) + log(s * sqrt(2 * pi * 200)) + dlnorm(s, log = TRUE)
  fit <- seeded(
    1,
    autoMit(asKernel(
      effects, parameters = list(s = constrained(1, lower = 0), u = constrained(numeric(200), "sumToZero"))
    ))
  )
  expect_identical(fit$method, "transport")
  expectWithin(logEvidence(fit)$estimate, 0, logEvidence(fit)$se)
})

test_that("repeatedIS() and workers take constrained blocks, and G may see its data set", {
  KERNEL <- asKernel(
    function(x, data) sum(data$counts * log(x)), parameters = list(x = constrained(rep(1 / 3, 3), "simplex"))
  )
  datasets <- lapply(1:4, function(k) list(counts = c(5 + k, 8, 3), cut = k / 10 + 0.1))
  for (strategy in c("pooled", "modulated")) {
    G <- function(theta, data) cbind(first = theta[, 1], below = theta[, 1] < data$cut)
    study <- seeded(1, repeatedIS(KERNEL, datasets, G = G, M = 2, N = 4000, strategy = strategy))
    expectWithin(study$ghat, cbind((6 + 1:4) / (19 + 1:4), pbeta(1:4 / 10 + 0.1, 6 + 1:4, 13)), study$NSE)
  }
  defaulted <- seeded(1, repeatedIS(KERNEL, datasets, G = function(theta, by = 2) by * theta[, 2], M = 1, N = 2000))
  expectWithin(c(defaulted$ghat), 18 / (19 + 1:4), c(defaulted$NSE))
  skip_on_cran()
  skip_if_not_installed("future")
  old <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(old))
  flat <- asKernel(
    function(x) log(2) + 0 * sum(x) * as.numeric(Sys.time()), parameters = list(x = constrained(1:3 / 6, "simplex"))
  )
  expectNormalised(seeded(1, autoMit(parallelKernel(flat), N = 2000)), rep(1 / 3, 3))
})

test_that("a start that breaks its constraint is refused by name, and a rounded one is accepted", {
  broken <- list(
    ordered = c(1, 1, 2), simplex = c(0.5, 0.6), simplex = c(0, 1), sumToZero = c(1, 2), correlation = 2 * diag(2),
    correlation = matrix(c(1, 0.5, 0, 1), 2), covariance = matrix(c(1, 2, 2, 1), 2)
  )
  for (k in seq_along(broken)) {
    expectRefusal(kernelOf(function(x) 0, broken[[k]], names(broken)[k]), "constraint of `x`")
  }
  expectRefusal(kernelOf(function(x) 0, -1, "real", lower = 0), "`x`")
  expectRefusal(autoMit(priors$simplex[[1]], list(x = c(1, 1, 1))), "`mu0` breaks the constraint of `x`")
  expectRefusal(autoMit(priors$correlation[[1]], lower = 0), "cannot bound the elements of `x`")
  expectRefusal(constrained(1:3, "correlation"), "`start`")
  expectRefusal(constrained(1:2 / 3, "simplex", lower = 0.1), "`lower`")
  expectRefusal(constrained(1, "positive"), "`type`")
  expectNormalised(
    seeded(1, autoMit(priors$simplex[[1]], list(x = rep(0.333, 3)), lower = 0, N = 2000)), priors$simplex[[2]]
  )
})

test_that("constant elements disturb no summary and no plot, and names are labels", {
  start <- `dimnames<-`(diag(3), rep(list(c("ash", "elm", "oak")), 2))
  fit <- seeded(1, autoMit(kernelOf(function(x) logLkj(x, 2), start, "correlation"), N = 2000))
  expect_true(all(is.finite(as.matrix(summary(fit)))))
  expect_identical(rownames(summary(fit))[2], "x[2,1]")
  expect_match(printed(fit), "x[2,1] elm, ash", fixed = TRUE)
  expect_no_match(printed(fit), "x[1,1]", fixed = TRUE)
  expect_match(printed(summary(fit, parameters = "x")), "x[3,3] oak, oak", fixed = TRUE)
  withr::local_pdf(NULL)
  for (type in c("sample", "intervals", "mixture", "trace")) expect_silent(plot(fit, type = type))
  expect_silent(plot(fit, parameters = c("x[1,1]", "x[2,1]")))
})

test_that("a mixture or a start with other constraints than the kernel's is refused", {
  above <- function(bound) kernelOf(function(x) -sum(x^2) / 2, 1:2, "real", lower = bound)
  plain <- asKernel(function(x) -sum(x^2) / 2, parameters = list(x = 1:2))
  fit <- seeded(1, autoMit(above(0), N = 500))
  expectRefusal(autoMit(above(-1), mit = fit), "`mit` has other constraints")
  expectRefusal(sampleIS(100, above(-1), fit), "`mit` has other constraints")
  ordered <- constrained(1:2, "ordered")
  sorted <- asKernel(function(x) -sum(x^2) / 2, parameters = list(x = ordered))
  expectRefusal(sampleIS(100, plain, seeded(1, autoMit(sorted, list(x = ordered), N = 500))), "other constraints")
  expectRefusal(autoMit(plain, list(x = ordered)), "`mu0` has a constraint")
  expectRefusal(autoMit(asKernel(function(x) -sum(x^2)), ordered), "`mu0` has a constraint")
})

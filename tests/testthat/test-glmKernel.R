# The log probabilities of success and failure, each accurate in both tails.
logProbabilities <- list(
  probit = function(eta) cbind(pnorm(eta, log.p = TRUE), pnorm(-eta, log.p = TRUE)),
  logit = function(eta) cbind(plogis(eta, log.p = TRUE), plogis(-eta, log.p = TRUE)),
  cloglog = function(eta) cbind(pexp(exp(eta), log.p = TRUE), -exp(eta))
)

test_that("single observations match R to 1e-10 out to +-40, on every instruction set", {
  eta <- c(seq(-40, 40, by = 0.0137), 0)
  at <- function(y, family) glmKernel(y ~ 1, family, list(y = y))(cbind(eta))
  for (simd in admitr:::machineFacts$simd) {
    withr::local_options(admitr.simd = simd)
    for (link in names(logProbabilities)) {
      truth <- logProbabilities[[link]](eta)
      expectRelative(cbind(at(1, binomial(link)), at(0, binomial(link))), truth)
      expectRelative(at(cbind(3, 5), binomial(link)), lchoose(8, 3) + c(truth %*% c(3, 5)))
      expectRelative(at(rep(1, 50), binomial(link)), 50 * truth[, 1])
    }
    for (y in c(0, 1, 7, 1e5)) expectRelative(at(y, poisson), dpois(y, exp(eta), log = TRUE))
    value <- glmKernel(y ~ 1, gaussian, list(y = 0.3))(cbind(eta, rev(eta) / 4))
    expectRelative(value, dnorm(0.3, eta, exp(rev(eta) / 4), log = TRUE))
  }
})

test_that("no predictor gives NaN or +Inf", {
  far <- c(-1, 1) %o% c(41, 800, 1e10, 1e160, 1.7e308)
  theta <- as.matrix(expand.grid(far, far, far))
  data <- data.frame(y = c(0, 1, 1), x = c(-2, 0.5, 3))
  for (family in list(binomial("probit"), binomial, binomial("cloglog"), poisson)) {
    expect_true(all(glmKernel(y ~ x, family, data)(theta[, 1:2]) < Inf))
  }
  expect_true(all(glmKernel(y ~ x, gaussian, data)(theta) < Inf))
  expect_true(all(glmKernel(y ~ x, poisson, data, overdispersion = TRUE)(theta) < Inf))
  expectRelative(glmKernel(y ~ 1, binomial("probit"), list(y = 1))(cbind(-1e8)), pnorm(-1e8, log.p = TRUE))
})

test_that("factors, offsets, missing rows and responses behave as in glm()", {
  skip_if_not_installed("MASS")
  pima <- transform(readPima(), band = cut(age, c(0, 30, 45, 100, 200)), sick = type == "Yes")
  pima$glu[c(3, 50)] <- NA
  cases <- list(
    list(type ~ glu * band + poly(bmi, 2), binomial(), pima),
    list(sick ~ glu + offset(age / 100), binomial("cloglog"), pima),
    list(band ~ npreg, binomial("probit"), pima),
    list(cbind(ncases, ncontrols) ~ agegp + as.character(alcgp), binomial(), esoph),
    list(Claims ~ District + Age + offset(log(Holders)), poisson(), MASS::Insurance),
    list(mpg ~ . - 1, gaussian(), mtcars)
  )
  for (case in cases) {
    fit <- suppressWarnings(glm(case[[1]], case[[2]], case[[3]]))
    theta <- c(coef(fit), `log(sigma)` = if (case[[2]]$family == "gaussian") log(mean(resid(fit)^2)) / 2)
    KERNEL <- glmKernel(case[[1]], case[[2]], case[[3]])
    expect_identical(attr(KERNEL, "parameters"), names(theta))
    expect_equal(KERNEL(theta), c(logLik(fit)), tolerance = 1e-9)
    expect_identical(glmKernel(case[[1]], case[[2]])(theta, case[[3]]), KERNEL(rev(theta)))
  }
})

test_that("other data keep the levels and bases of the first", {
  KERNEL <- glmKernel(breaks ~ tension + poly(as.numeric(wool), 1), poisson, warpbreaks)
  theta <- c(3, -0.3, -0.5, 0.2)
  expect_equal(sum(sapply(split(warpbreaks, warpbreaks$tension), KERNEL, theta = theta)), KERNEL(theta))
  allYes <- data.frame(y = factor("Yes", c("No", "Yes")))
  expect_equal(glmKernel(y ~ 1, binomial)(2, allYes), plogis(2, log.p = TRUE))
})

test_that("priors keep their constants, so the evidence matches a closed form", {
  skip_if_not_installed("mvtnorm")
  KERNEL <- glmKernel(dist ~ speed, gaussian, cars, priorSd = c(30, 5), logSigmaSd = 2)
  design <- cbind(1, cars$speed)
  given <- Vectorize(function(s) {
    covariance <- design %*% diag(c(30, 5)^2) %*% t(design) + exp(2 * s) * diag(50)
    exp(mvtnorm::dmvnorm(cars$dist, sigma = covariance, log = TRUE) + 210) * dnorm(s, 0, 2)
  })
  evidence <- logEvidence(seeded(1, autoMit(KERNEL, c(0, 0, 0))))
  expectWithin(evidence$estimate, log(integrate(given, 1.5, 4)$value) - 210, evidence$se)
})

test_that("the overdispersed likelihood matches integrate()", {
  for (y in c(0, 1, 6, 300)) {
    KERNEL <- glmKernel(y ~ 1, poisson, list(y = y), overdispersion = TRUE)
    for (theta in asplit(expand.grid(log(y + 1) + c(-3, 0, 2), log(c(1e-3, 0.125, 0.5, 2))), 1)) {
      sd <- exp(theta[[2]] / 2)
      logIntegrand <- function(e) dpois(y, exp(theta[[1]] + e), log = TRUE) + dnorm(e, 0, sd, log = TRUE)
      top <- optimize(logIntegrand, c(-10, 10), maximum = TRUE)
      reach <- 10 * min(sd, if (y > 100) 0.3)
      area <- integrate(function(e) exp(logIntegrand(top$maximum + e) - top$objective), -reach, reach, rel.tol = 1e-11)
      prior <- dgamma(exp(-theta[[2]]), 0.01, 0.01, log = TRUE) - theta[[2]]
      expect_lt(abs(KERNEL(unname(c(theta))) - (top$objective + log(area$value) + prior)), 1e-6)
    }
  }
})

test_that("Pima matches its reference, with data at construction or at the call", {
  skip_on_cran()
  pima <- readPima()
  set.seed(1)
  fits <- list(
    training = autoMit(glmKernel(pimaFormula, binomial("probit"), pima[pima$training, ]), numeric(5), N = 1e5),
    all = autoMit(glmKernel(pimaFormula, binomial("probit")), numeric(5), data = pima, N = 1e5)
  )
  for (part in names(fits)) {
    table <- summary(fits[[part]])
    expect_identical(rownames(table), c("(Intercept)", "npreg", "glu", "bmi", "age"))
    expectWithin(table$mean, pimaReference[[part]]$mean, table$sd, times = 0.03)
    expectWithin(logEvidence(fits[[part]])$estimate, pimaReference[[part]]$logZ, logEvidence(fits[[part]])$se + 5e-4)
  }
})

test_that("a saved kernel works in a new process, on any thread count", {
  skip_on_cran()
  KERNEL <- glmKernel(breaks ~ wool, "poisson", warpbreaks)
  file <- withr::local_tempfile()
  saveRDS(KERNEL, file)
  value <- runInNewProcess(paste0("cat(format(readRDS(", deparse(file), ")(c(3, 0)), digits = 15))"))
  expect_equal(as.numeric(value), KERNEL(c(3, 0)))
  expectSameForThreads(function() KERNEL(matrix(rnorm(2e4), ncol = 2)))
})

test_that("bad formulas, families and responses name their cause", {
  expectRefusal(glmKernel(~speed, gaussian, cars), "`formula`.*response")
  expectRefusal(glmKernel(dist ~ sped, gaussian, cars), "sped")
  expectRefusal(glmKernel(dist ~ (1 | speed), gaussian, cars), "random effects")
  expectRefusal(glmKernel(dist ~ speed + I(2 * speed), gaussian, cars), "I\\(2 \\* speed\\)")
  expectRefusal(glmKernel(dist ~ log(speed - 4), gaussian, cars), "not finite")
  expectRefusal(glmKernel(dist ~ speed, Gamma, cars), "`family` is Gamma")
  expectRefusal(glmKernel(dist ~ speed, poisson("sqrt"), cars), "sqrt link")
  expectRefusal(glmKernel(dist ~ speed, cars), "`family`")
  expectRefusal(glmKernel(dist ~ speed, binomial, cars), "`dist` ranges over")
  expectRefusal(glmKernel(mpg ~ wt, poisson, mtcars), "counts")
  expectRefusal(glmKernel(Species ~ 1, gaussian, iris), "`Species`")
  expectRefusal(glmKernel(dist ~ speed, gaussian, cars[0, ]), "no complete row")
  expectRefusal(glmKernel(dist ~ speed, gaussian, cars, priorSd = 1:3), "`priorSd`")
  expectRefusal(glmKernel(dist ~ speed, gaussian, cars, overdispersion = TRUE), "`overdispersion`")
  expectRefusal(autoMit(glmKernel(dist ~ speed, gaussian, cars), c(0, 0)), "3 parameters")
})

test_that("names never label the wrong coefficient", {
  expectRefusal(autoMit(glmKernel(mpg ~ wt + hp, gaussian, mtcars), c(a = 0, hp = 0, wt = 0, s = 0)), "own names")
  datasets <- list(warpbreaks, warpbreaks, transform(warpbreaks, tension = relevel(tension, "H")))
  run <- withWarnings(repeatedIS(glmKernel(breaks ~ tension, poisson), datasets, numeric(3), references = 1))
  expect_match(run$value$diagnostics$flag[3], "share their parameters")
})

test_that("a response with other labels is refused", {
  KERNEL <- glmKernel(r ~ 1, binomial, data.frame(r = factor(c("no", "no", "no", "yes"))))
  expectRefusal(KERNEL(2, data.frame(r = factor(c("No", "No", "No", "Yes")))), "other labels")
  expectRefusal(KERNEL(2, data.frame(r = factor(c("no", "maybe")))), "other labels")
  expect_equal(KERNEL(2, data.frame(r = factor(c("yes", "no"), c("yes", "no")))), sum(plogis(c(2, -2), log.p = TRUE)))
})

test_that("a bar is a random effect between terms, and R's own inside a call", {
  data <- transform(mtcars, a = vs == 1, b = gear == 5)
  expectRefusal(glmKernel(am ~ I(wt^2) + (1 | cyl), binomial, data), "random effects")
  expectRefusal(glmKernel(am ~ wt + (wt || cyl), binomial, data), "random effects")
  expected <- with(data, sum(dbinom(am, 1, plogis(a | b), log = TRUE)))
  expect_equal(glmKernel(am ~ ifelse(a | b, 1, 0), binomial, data)(c(0, 1)), expected)
})

test_that("a factor's own contrasts hold for other data too", {
  data <- warpbreaks
  contrasts(data$tension) <- contr.sum(3)
  theta <- c(3, 0.2, -0.1)
  expected <- sum(dpois(data$breaks, exp(model.matrix(~tension, data) %*% theta), log = TRUE)[-1])
  KERNEL <- glmKernel(breaks ~ tension, poisson, data)
  for (other in list(data[-1, ], warpbreaks[-1, ])) expect_equal(expect_silent(KERNEL(theta, other)), expected)
  expect_warning(glmKernel(breaks ~ tension, poisson, data[data$tension != "H", ]), class = "admitr_contrasts_dropped")
})

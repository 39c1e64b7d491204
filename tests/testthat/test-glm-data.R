quickFit <- function(...) seeded(1, autoMit(glmKernel(...), N = 2000))

test_that("two coefficients with one name stay apart", {
  set.seed(3)
  d <- data.frame(dose = factor(sample(3, 200, TRUE)), dose2 = rnorm(200), sigma = runif(200))
  d$y <- 1 + 2 * (d$dose == 2) - d$dose2 + rnorm(200)
  for (formula in c(y ~ dose + dose2, y ~ log(sigma))) {
    peer <- lm(formula, d)
    fit <- quickFit(formula, gaussian, d)
    own <- seq_along(coef(peer))
    expect_named(coef(fit), make.unique(c(names(coef(peer)), "log(sigma)")))
    expectWithin(coef(fit)[own], coef(peer), summary(fit)$NSE[own])
    expectWithin(fitted(fit), fitted(peer), predict(fit)$sd / sqrt(1500))
    expect_equal(glmKernel(formula, gaussian, d)(c(coef(peer), `log(sigma)` = 0)), sum(dnorm(resid(peer), log = TRUE)))
  }
  at <- function(...) glmKernel(y ~ dose + dose2, gaussian, d, ...)(numeric(5))
  priorSd <- c(`(Intercept)` = 1, dose2 = 2, dose3 = 3, dose2 = 4)
  expect_equal(at(priorSd) - at(), sum(dnorm(0, 0, 1:4, log = TRUE)))
})

test_that("blank and stray labels of a response are reported, and others are not", {
  kernelOf <- function(labels, counts = c(30, 30, 2), levels = unique(labels)) {
    glmKernel(y ~ 1, binomial, data.frame(y = factor(rep(labels, counts[seq_along(labels)]), levels, exclude = NULL)))
  }
  strays <- list(
    c("", "no", "yes"), c(" ", "dead"), c("no", "no ", "yes"), c("No", "no", "Yes"), c("no", "yes", "maybe"),
    c("no", "yes", "N"), c("alive", "dead", "unknown"), c("alive", "dead", "aliev"), c("alive", "dead", NA), "yes"
  )
  for (labels in strays) expect_warning(kernelOf(labels), class = "admitr_stray_labels")
  expect_warning(kernelOf(c("aliev", "alive", "dead"), c(1, 30, 30)), '"aliev" counts as failure')
  sound <- list(
    c("no", "yes"), c("yes", "no"), c("none", "mild", "severe"), c("no", "yes", "Yes"), c("female", "male"),
    c("missing", "observed"), c("dose1", "dose2", "dose3"), c("-", "+", "++"), "no"
  )
  for (labels in sound) expect_silent(kernelOf(labels))
  unusedBlank <- expect_silent(kernelOf("no", levels = c("", "no", "yes")))
  expect_equal(unusedBlank(1), 30 * plogis(-1, log.p = TRUE))
  numbers <- glmKernel(y ~ 1, binomial, list(y = 0:1))
  expect_equal(numbers(1, list(y = factor(c(1, 1, 0), 1:0))), sum(plogis(c(1, 1, -1), log.p = TRUE)))
})

test_that("new data are read in the fitted units and levels", {
  set.seed(1)
  d <- data.frame(wait = as.difftime(1:40 / 2, units = "days"), g = gl(2, 1, 40), y = 1:40 + rnorm(40))
  d$day <- as.Date("2020-01-01") + 1:40
  d$time <- as.POSIXct(format(d$day), "Asia/Tokyo")
  d$length <- structure(1:40, units = "m")
  hours <- data.frame(wait = as.difftime(c(12, 24), units = "hours"), g = factor(1:2, 2:1))
  for (formula in c(y ~ wait, y ~ log(as.numeric(wait)), y ~ as.numeric(wait, units = "mins"), y ~ as.numeric(g))) {
    fit <- quickFit(formula, gaussian, d)
    expect_equal(fitted(fit, hours), fitted(fit)[1:2])
    KERNEL <- glmKernel(formula, gaussian, d)
    expect_equal(KERNEL(1:3, cbind(hours, y = 1)), KERNEL(1:3, cbind(d[1:2, 1:2], y = 1)))
  }
  fit <- quickFit(y ~ day, gaussian, d)
  expect_equal(fitted(fit, data.frame(day = d$time)), fitted(fit))
  expectRefusal(predict(fit, data.frame(day = d$wait)), "`day` as a difftime in days")
  fit <- quickFit(y ~ I(as.numeric(time) / 1e6 - 1580), gaussian, d)
  expect_equal(fitted(fit, data.frame(time = d$day)), fitted(fit))
  expectRefusal(predict(quickFit(y ~ length, gaussian, d), list(length = structure(1, units = "cm"))), "in cm")
})

test_that("a column that the data lack does not come from elsewhere", {
  speed <- rev(cars$speed)
  w <- rep(2, 50)
  power <- 2
  KERNEL <- glmKernel(dist ~ I(speed^power), gaussian, cbind(cars, w = 1), weights = w)
  expectRefusal(KERNEL(1:3, cbind(cars["dist"], w)), "`data` lacks the variable `speed`")
  expectRefusal(KERNEL(1:3, cars), "`data` lacks the variable `w`")
  fit <- seeded(1, autoMit(KERNEL, N = 500))
  expect_equal(fitted(fit, cars["speed"]), fitted(fit))
  outside <- quickFit(dist ~ speed, gaussian, cars["dist"])
  saved <- readRDS(test_path("fixtures", "results-0.2.0.rds"))$results$regression
  for (one in list(fit, outside, saved)) {
    for (newdata in list(cars["dist"], list(sped = 1))) expectRefusal(predict(one, newdata), "lacks .* `speed`")
  }
  shared <- glmKernel(dist ~ speed, gaussian, cars["dist"])
  expect_equal(shared(c(0, 3, 2), list(dist = 1:50)), sum(dnorm(1:50, 3 * speed, exp(2), log = TRUE)))
})

test_that("many data sets are read alike, or flagged", {
  set.seed(4)
  x <- rnorm(80)
  sets <- replicate(8, simplify = FALSE, data.frame(
    y = factor(sample(c("no", "yes"), 80, TRUE, c(0.7, 0.3))), x = rnorm(80), g = gl(2, 1, 80, ordered = TRUE),
    wait = as.difftime(runif(80), units = "days")
  ))
  sets[[3]]$x[1:2] <- NA
  run <- function(sets) {
    seeded(1, repeatedIS(glmKernel(y ~ x + g + wait, binomial, priorSd = 2), sets, references = 1:2, N = 2000))
  }
  plain <- expect_silent(run(sets))
  expect_identical(plain$omitted, replace(integer(8), 3, 2L))
  expect_match(printed(plain), "leaves out 2 rows with missing values, in 1 data set")
  sets[[1]]$y <- factor(sets[[1]]$y, c("yes", "no"))
  units(sets[[2]]$wait) <- "hours"
  expect_equal(expect_silent(run(sets))$ghat, plain$ghat, tolerance = 1e-6)
  sets[[4]]$x <- NULL
  sets[[5]]$g <- ordered(sets[[5]]$g, 2:1)
  sets[[6]]$y <- factor(replace(as.character(sets[[6]]$y), 1, "absent"))
  flags <- suppressWarnings(run(sets))$diagnostics$flag
  expect_identical(which(!is.na(flags)), 4:6)
  for (k in 1:3) expect_match(flags[3 + k], c("lacks the variable `x`", "others for `g`", "others for `y`")[k])
})

test_that("declared missing codes are missing", {
  registerS3method("is.na", "coded_missing", function(x) unclass(x) == 999)
  speed <- replace(cars$speed, 1:3, 999)
  spss <- function(...) structure(speed, ..., class = c("haven_labelled_spss", "numeric"))
  peer <- lm(dist ~ log(speed), cars[-(1:3), ])
  fit <- quickFit(dist ~ speed, gaussian, cars)
  mixture <- fitMit(cars$speed, 1)
  for (x in list(structure(speed, class = "coded_missing"), spss(na_values = 999), spss(na_range = c(900, Inf)))) {
    expectRefusal(fitMit(x, 1), "NA or infinite in 3 rows")
    expectRefusal(fitMit(list2DF(list(x = x, y = cars$dist)), 1), "NA or infinite in 3 rows")
    expect_identical(which(is.na(predict(mixture, x))), 1:3)
    expect_identical(which(is.na(predict(fit, list(speed = x))$mean)), 1:3)
    for (data in list(cars, list(dist = cars$dist, x = x))) {
      KERNEL <- glmKernel(dist ~ log(x), gaussian, data)
      expect_equal(KERNEL(unname(c(coef(peer), 0))), sum(dnorm(resid(peer), log = TRUE)))
    }
  }
})

test_that("rounded shares get a remedy that works", {
  d <- data.frame(n = c(30, 27, 41, 33), k = c(4, 9, 22, 28))
  d$p <- round(d$k / d$n, 3)
  expectRefusal(glmKernel(p ~ 1, binomial, d, weights = n), "0.537 of 41, which is 22.017. If the shares were rounded")
  expectRefusal(glmKernel(p ~ 1, binomial, d), "trials as `weights`")
  KERNEL <- glmKernel(cbind(round(p * n), n - round(p * n)) ~ 1, binomial, d)
  expect_equal(KERNEL(0), sum(dbinom(d$k, d$n, 0.5, log = TRUE)))
})

test_that("rows that are left out are counted, and na.exclude keeps their places", {
  d <- cbind(airquality, w = rep(0:1, c(2, 151)))
  for (action in c("na.omit", "na.exclude")) {
    withr::local_options(na.action = action)
    peer <- glm(Ozone ~ Temp, gaussian, d, weights = w)
    fit <- quickFit(Ozone ~ Temp, gaussian, d, weights = w)
    expect_identical(c(nobs(fit), nobs(fit$sample)), rep(nobs(peer), 2))
    expect_match(printed(fit), "uses 114 rows, and leaves out 37 rows with missing values and 2 rows of weight zero")
    for (part in c(fitted, residuals)) expect_identical(is.na(part(fit)), is.na(part(peer)))
    expectWithin(na.omit(residuals(fit)), na.omit(residuals(peer, "response")),
                 na.omit(predict(fit)$sd) / sqrt(1500))
    expect_identical(nrow(predict(fit, d[1:6, ])), 6L)
  }
  saved <- readRDS(test_path("fixtures", "results-0.2.0.rds"))$results
  expect_equal(c(nobs(saved$regression), length(residuals(saved$regression)), nobs(saved$fitMit)), c(50, 50, 272))
  expect_false(grepl("leaves out", printed(saved$regression)))
  expectRefusal(nobs(saved$auto), "glmKernel")
})

test_that("only models of the same cases compare", {
  skip_if_not_installed("loo")
  set.seed(1)
  d <- data.frame(y = rep(0:1, each = 30), x = rnorm(60), z = rnorm(60), n = 5, k = rbinom(60, 5, 0.4))
  d <- transform(d, other = sample(y), a = replace(x, 1, NA), b = replace(z, 2, NA), keep = rep(0:1, c(1, 59)))
  fitOf <- function(formula, data = d, family = binomial, ...) quickFit(formula, family, data, priorSd = 2, ...)
  renumbered <- function(data) `rownames<-`(data, NULL)
  looOf <- function(fit) suppressWarnings(loo::loo(fit))
  unlike <- list(
    list(fitOf(y ~ a), fitOf(y ~ b)), list(fitOf(y ~ x), fitOf(other ~ x)), list(fitOf(y ~ 1), fitOf(other ~ z)),
    list(fitOf(y ~ x, weights = keep), fitOf(y ~ x, d[-2, ])), list(fitOf(y ~ x), fitOf(y ~ x, weights = n)),
    list(fitOf(cbind(k, n - k) ~ 1), fitOf(cbind(2 * k, 2 * (n - k)) ~ 1)),
    list(fitOf(k ~ 1, d, poisson), fitOf(k ~ 1, d, poisson, weights = n))
  )
  for (pair in unlike) {
    expect_warning(compareEvidence(pair), class = "admitr_not_comparable")
    expect_warning(loo::loo_compare(lapply(pair, looOf)), "same y")
  }
  alike <- list(
    list(fitOf(y ~ x), fitOf(I(y == 1) ~ z, d, binomial("probit"))), list(fitOf(y ~ a), fitOf(y ~ z, weights = keep)),
    list(fitOf(y ~ a), fitOf(y ~ z, renumbered(d[-1, ]))),
    list(fitOf(cbind(k, n - k) ~ 1), fitOf(k / n ~ x, weights = n)),
    list(fitOf(x ~ 1, d, gaussian), fitOf(x ~ 1, d, gaussian, weights = 1 + k))
  )
  for (pair in alike) {
    expect_silent(compareEvidence(pair))
    expect_silent(loo::loo_compare(lapply(pair, looOf)))
  }
  # Evidences need no order, but loo pairs the cases.
  for (shuffled in list(d[60:1, ], renumbered(d[60:1, ]))) {
    for (formula in c(y ~ x + z, y ~ z)) expect_silent(compareEvidence(fitOf(y ~ x), fitOf(formula, shuffled)))
    expect_warning(loo::loo_compare(looOf(fitOf(y ~ x)), looOf(fitOf(y ~ x, shuffled))), "same y")
  }
})

test_that("repeatedIS() flags a data set that is coded otherwise than the rest", {
  isFlagged <- function(KERNEL, usual, odd) {
    fit <- suppressWarnings(seeded(1, repeatedIS(KERNEL, list(usual, usual, usual, odd), M = 2, N = 1000)))
    is.na(fit$ghat[, 1])
  }
  lastOnly <- c(FALSE, FALSE, FALSE, TRUE)
  labelled <- function(levels, labels = levels) data.frame(x = mtcars$wt, y = factor(mtcars$am, levels, labels))
  numbered <- data.frame(x = mtcars$wt, y = mtcars$am)
  KERNEL <- glmKernel(y ~ x, binomial, priorSd = 5)
  expect_equal(isFlagged(KERNEL, numbered, labelled(1:0)), lastOnly, ignore_attr = TRUE)
  usual <- labelled(0:1, c("control", "case"))
  expect_equal(isFlagged(KERNEL, usual, labelled(1:0, c("Case", "Control"))), lastOnly, ignore_attr = TRUE)
  expect_false(any(isFlagged(KERNEL, numbered, labelled(0:1, c("No", "Yes")))))
  fixed <- glmKernel(y ~ x, binomial, numbered)
  expect_equal(fixed(c(3, -1), labelled(1:0, c("yes", "no"))), fixed(c(3, -1)))
  contrasted <- function(how) within(warpbreaks, contrasts(tension) <- how(3))
  counts <- glmKernel(breaks ~ tension, poisson)
  expect_equal(isFlagged(counts, contrasted(contr.sum), contrasted(contr.helmert)), lastOnly, ignore_attr = TRUE)
})

test_that("terms keep the unit and the level numbers of the fit", {
  start <- as.POSIXct("2020-01-01", "UTC")
  d <- data.frame(start, end = start + 86400 * 1:30, o = factor(rep(1:3 * 10, 10)), y = 1:30 + seeded(1, rnorm(30)))
  fit <- quickFit(y ~ I(end - start), gaussian, d)
  expected <- coef(fit)[[1]] + coef(fit)[[2]] * c(0.5, 10)
  expect_equal(unname(fitted(fit, data.frame(start, end = start + 86400 * c(0.5, 10)))), expected)
  fit <- quickFit(y ~ as.numeric(o), gaussian, d)
  for (o in list("30", factor(c(30, 40)))) expect_equal(fitted(fit, data.frame(o))[[1]], fitted(fit)[[3]])
})

test_that("sorted samples with equal outcomes are told apart by their covariates", {
  sampleOf <- function(seed) seeded(seed, data.frame(y = rep(0:1, each = 15), x = rnorm(30), z = rnorm(30)))
  fitOf <- function(formula, d) quickFit(formula, binomial, d, priorSd = 3)
  first <- fitOf(y ~ x, sampleOf(1))
  expect_warning(compareEvidence(first, fitOf(y ~ x + z, sampleOf(2))), class = "admitr_warning")
  expect_silent(compareEvidence(first, fitOf(y ~ x + z, transform(sampleOf(1), x = 10 * x))))
})

twoBumps <- function(x, log = TRUE) dMit(x, Mit(c(2, 1), rbind(c(-2, 0), c(2, 1)), diag(2))) + 3

logSumExp <- function(x) max(x) + log(sum(exp(x - max(x))))

test_that("one update of each kind equals the paper's formulas", {
  set.seed(1)
  particles <- sampleIS(300, twoBumps, Mit(1, c(0, 0), 6 * diag(2), df = 5))
  shapes <- list(diag(2), matrix(c(2, 1, 1, 1), 2), 0.01 * diag(2))
  for (walks in list(list(scales = c(5, 0.5, 0.01), df = Inf), list(scales = shapes, df = c(3, Inf, 7.5)))) {
    for (kind in c("none", "single", "double")) {
      scheme <- walkScheme(walks$scales, kind, walks$df)
      first <- suppressWarnings(pmc(twoBumps, particles, N = 250, iterations = 1, scheme = scheme))
      fit <- suppressWarnings(pmc(twoBumps, first, N = 200, iterations = 1))
      x <- fit$sample$draws
      terms <- if (kind == "double") {
        from <- function(j) weights(first)[j] * exp(referenceTerms(sweep(x, 2, first$sample$draws[j, ]), first$adapted))
        Reduce(`+`, lapply(1:250, from))
      } else {
        exp(referenceTerms(x - first$sample$draws[fit$parents, ], first$adapted))
      }
      expect_equal(fit$sample$logWeights, twoBumps(x) - log(rowSums(terms)), tolerance = 1e-10)
      credit <- if (kind == "none") outer(fit$labels, 1:3, `==`) else terms / rowSums(terms)
      expect_equal(unname(fit$adapted$p), colSums(weights(fit) * credit), tolerance = 1e-10)
      expect_null(fit$mit)
    }
  }
})

test_that("the double sum neither underflows nor overflows", {
  set.seed(1)
  d <- 300
  variances <- c(1e12, 1e-12)
  particles <- weightedSample(matrix(rnorm(40 * d, sd = 1e-6), 40), rnorm(40))
  # Under a flat kernel the log weight is minus the log density itself.
  flat <- function(x, log = TRUE) numeric(nrow(x))
  fit <- suppressWarnings(pmc(flat, particles, N = 40, iterations = 1, scheme = walkScheme(variances)))
  expected <- apply(fit$sample$draws, 1, function(x) {
    squares <- colSums((t(particles$draws) - x)^2)
    logSumExp(sapply(variances, function(v) log(weights(particles) / 2) - (squares / v + d * log(2 * pi * v)) / 2))
  })
  expect_true(min(expected) < log(.Machine$double.xmin) && max(expected) > log(.Machine$double.xmax))
  expectRelative(fit$sample$logWeights, -expected)
})

test_that("double Rao-Blackwellisation estimates a normalising constant without bias", {
  skip_on_cran()
  set.seed(1)
  # Compiling would take longer than each of these small runs.
  withr::local_options(admitr.compile = FALSE)
  start <- Mit(1, c(0, 0), 9 * diag(2), df = 5)
  scheme <- walkScheme(c(5, 1, 0.1), df = 5)
  evidence <- replicate(1500, {
    exp(suppressWarnings(pmc(twoBumps, start, N = 100, iterations = 2, scheme = scheme))$trace$logEvidence[2] - 3)
  })
  expectWithin(mean(evidence), 1, sd(evidence) / sqrt(1500))
})

test_that("double Rao-Blackwellisation keeps more modes than single", {
  skip_on_cran()
  set.seed(1)
  rates <- replicate(120, {
    y <- rnorm(30, sample(-2:2 * 2, 30, replace = TRUE), sqrt(0.1))
    KERNEL <- function(mu, log = TRUE) {
      colSums(base::log(0.3 * dnorm(outer(y, mu[, 1], `-`)) + 0.7 * dnorm(outer(y, mu[, 2], `-`), sd = sqrt(2))))
    }
    found <- gridModes(KERNEL, -6, 6)
    x <- matrix(runif(400, -6, 6), 200)
    vapply(c("single", "double"), function(kind) {
      scheme <- walkScheme(c(5, 2, 0.1, 0.05, 0.01), kind)
      fit <- suppressWarnings(pmc(KERNEL, weightedSample(x, KERNEL(x)), N = 200, scheme = scheme))
      mean(seq_len(nrow(found$modes)) %in% predict(found, resampleIS(fit, 200, "multinomial")))
    }, 0)
  })
  expect_lt(t.test(rates["double", ], rates["single", ], "greater", paired = TRUE)$p.value, 0.001)
})

test_that("walks work in one dimension, inside bounds and on any thread count", {
  beta <- function(x, log = TRUE) dbeta(x[, 1], 2, 5, log = TRUE)
  for (start in list(Mit(1, 0, 1, df = 5, lower = 0, upper = 1), Mit(1, 0, 1))) {
    counter <- countingKernel(beta)
    fit <- seeded(1, pmc(counter$KERNEL, start, N = 3000, iterations = 2, scheme = walkScheme(c(1, 0.05))))
    fit <- pmc(counter$KERNEL, fit, iterations = 2)
    expectWithin(summary(fit)$mean, 2 / 7, summary(fit)$NSE)
    expectWithin(logEvidence(fit)$estimate, 0, logEvidence(fit)$se)
    expect_identical(c(fit$evaluations, nrow(fit$trace)), c(sum(counter$rows()), 4))
    # The tests of the kernel and of the tails take a few more.
    expect_true(fit$evaluations %in% 15000:15500)
  }
  expectPlot(plot(fit))
  expect_match(printed(fit), "2 random walks, double")
  expectSameForThreads(function() pmc(twoBumps, studentMit(2), N = 3000, iterations = 2, scheme = walkScheme(1:3)))
})

test_that("bad walks are refused", {
  expectRefusal(walkScheme(c(1, -1)), "`scales`")
  expectRefusal(walkScheme(list(diag(2), diag(3))), "`scales`")
  expectRefusal(walkScheme(list(matrix(1, 2, 2))), "`scales`.*singular")
  expectRefusal(walkScheme(1, "triple"), "`raoBlackwell`")
  expectRefusal(pmc(twoBumps, studentMit(2), scheme = walkScheme(list(diag(3)))), "`scales`")
  expectRefusal(pmc(twoBumps, studentMit(2), N = 2e6, scheme = walkScheme(1)), "`N`")
})

test_that("gridModes() finds known modes, their basins and their masses", {
  found <- gridModes(targets$fourModes2$KERNEL, -25, 25, n = 201)
  means <- rbind(c(0, 0), c(14, 9), c(-11, 15), c(6, -18))
  basins <- predict(found, means)
  expect_setequal(basins, 1:4)
  expect_equal(unname(found$modes[basins, ]), means)
  expect_equal(found$mass[basins], c(0.4, 0.3, 0.2, 0.1), tolerance = 1e-4)
  expect_identical(predict(found, c(30, 0)), NA_integer_)
  expect_match(printed(found), "4 modes")
  expectPlot(plot(found))
})

test_that("a tied top is one mode, and an edge is none", {
  expect_identical(nrow(gridModes(standardNormal, -3.5, 3.5, n = 8)$modes), 1L)
  disc <- function(x, log = TRUE) ifelse(rowSums(x^2) < 1, 0, -Inf)
  expect_identical(predict(gridModes(disc, -2, 2), rbind(c(0.5, 0), c(1.5, 0))), c(1L, NA))
  slope <- gridModes(standardNormal, 1, 3)
  expect_identical(nrow(slope$modes), 0L)
  expect_match(printed(slope), "100% of the mass")
  expectPlot(plot(slope))
  expectRefusal(gridModes(standardNormal, c(0, 0, 0), 1), "`lower`")
})

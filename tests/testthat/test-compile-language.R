# What the tracer follows.

test_that("helpers, loops, lists and the apply family are followed", {
  set.seed(1)
  data <- data.frame(y = rnorm(6), x = runif(6), g = gl(3, 2))
  square <- function(x, power = 2 * one, one = 1) if (missing(power)) x^power else x
  series <- ts(1:3)
  scaled <- function(k) function(x) k * x
  models <- list(
    function(p) sum(square(data$y - p["a"] - p[["b"]] * data[, "x"]), scaled(p[3])(2)),
    function(p) with(data, sum(dnorm(y, p[g], lo = TRUE))) + with(as.list(p), a * b),
    function(p) sum(sapply(1:3, function(i) p[i]^i), vapply(p, exp, 0)),
    function(p) sum(unlist(lapply(split(data$x * p[1], data$g), sum))),
    function(p) sum(apply(outer(p, data$x), 1, max), mapply(`*`, p, 1:3), Reduce(`+`, Map(dnorm, data$y, p[1]))),
    function(p) sum(sweep(cbind(p, 1), 2, p[1:2], "/")^2, tapply(data$y * p[2], data$g, mean), do.call("sum", list(p))),
    function(p) mahalanobis(p, 1:3, diag(3) + 0.5) + weighted.mean(p, 1:3) + sum(kronecker(p, p) * 1:9) + median(p),
    function(p) {
      state <- list(h = numeric(6), m = matrix(0, 2, 2))
      for (t in 2:6) state$h[t] <- p[1] + p[2] * state$h[t - 1]
      diag(state$m) <- p[1:2]
      state$m[lower.tri(state$m)] <- p[3]
      names(state$h)[2] <- "two"
      state$m[, 2] <- state$m[, 1] * state$h[["two"]]
      sum(state$h, state$m %*% 1:2)
    },
    function(p) {
      log <- c <- 2
      density <- stats::dnorm
      total <- 0
      lapply(c(1, 2), function(k) total <<- total + density(p[k], log = TRUE) + log(log + c))
      switch("b", a = stop("no"), b = total) + tryCatch(chol(diag(exp(p)))[1], error = function(e) -Inf)
    },
    function(p) sum((data[1:2] * p[1])$x, as.matrix(cbind(data[1], z = p[[2]])), series * p)
  )
  for (f in models) expectCompiled(f, c(a = 0.5, b = 1, c = 2))
})

test_that("branches that only compute need one program", {
  set.seed(1)
  y <- rnorm(30)
  models <- list(
    function(p) {
      total <- 0
      for (value in y) {
        error <- value - p[1]
        if (abs(error) < p[2]) total <- total + error^2 else if (error > 0) total <- total + sqrt(error)
      }
      total
    },
    function(p) if (p[1] > 0 && log(p[1]) < -1 || p[2] > 1) sum(p) else -Inf
  )
  for (f in models) expectCompiled(f, c(0.1, 1))
})

test_that("masks need one program", {
  set.seed(1)
  y <- rnorm(30)
  models <- list(
    function(p) {
      z <- y - p[1]
      isLow <- z < 0
      z[isLow] <- p[2] * z[isLow]^2
      z[z > 1] <- 1
      sum(z) + sum(log(y[y > abs(p[1])])) * 0.5 + sum(y[!isLow] * z[!isLow])
    },
    function(p) {
      flags <- logical(2)
      counts <- numeric(2)
      for (i in 1:2) counts[i] <- flags[i] <- p[i] > -9
      sum(p[flags], p[counts], p[c(2, p[1] > -9)])
    }
  )
  for (f in models) expectCompiled(f, c(0.1, 1))
})

test_that("other branches get a program for each path, and R takes the rest", {
  f <- function(p) {
    if (p[2] < -2) stop("too low")
    if (p[1] < 0) {
      return(-Inf)
    }
    steps <- 0
    while (p[1] > 2^steps) steps <- steps + 1
    p[1] * steps + c(3, 5, 7)[1 + (p[2] > 0) + (p[2] > 1)]
  }
  K <- compileKernel(asKernel(f), c(0.5, 0.5))
  points <- seeded(1, cbind(rcauchy(3000), runif(3000, -2, 2)))
  expectRelative(K(points), apply(points, 1, f))
  expect_gt(length(attr(K, "compiler")$programs), 8)
  expect_error(K(c(1, -3)), "too low")
})

test_that("matrix kernels compile, also those that cannot take one row", {
  points <- seeded(1, matrix(rnorm(200), ncol = 2))
  kernels <- list(
    gelmanMeng, targets$fourModes2$KERNEL, function(x, log) rowSums(sapply(1:2, function(j) dt(x[, j], j, log = TRUE))),
    function(x, log) {
      value <- rep(-Inf, nrow(x))
      isInside <- x[, 1] > 0
      value[isInside] <- rowSums(x[isInside, , drop = FALSE])
      value
    }
  )
  for (KERNEL in kernels) expectRelative(compileKernel(KERNEL, c(1, 1))(points), KERNEL(points, log = TRUE))
})

test_that("a user's own function is never taken for R's, and S3 methods are followed", {
  set.seed(1)
  dnorm <- function(x, ...) 3 * x
  exp <- function(x) x^2
  f <- function(p) dnorm(p[1], log = TRUE) + exp(p[2]) + sum(sapply(p, "exp"), base::exp(p))
  expectCompiled(f, c(1, 2))
  likelihood <- function(model, p) UseMethod("likelihood")
  likelihood.line <- function(model, p) sum(model$y * p) # nolint: object_name_linter.
  mean.line <- function(x, ...) 7 # nolint: object_name_linter.
  model <- structure(list(y = 1:2), class = "line")
  expectCompiled(function(p) likelihood(model, p) * mean(model), c(1, 2))
  local({
    `*` <- function(a, b) a - b # nolint: object_name_linter.
    expect_equal(compileKernel(asKernel(function(p) p[1] * p[2]), c(1, 2))(c(5, 3)), 2)
    `(` <- function(x) -x # nolint: object_name_linter.
    expect_error(compileKernel(asKernel(function(p) (p[1])), 1), "redefines", class = "admitr_not_compiled")
  })
})

test_that("Matrix's S4 generics compile on plain values", {
  skip_if_not_installed("Matrix")
  set.seed(1)
  for (name in c("t", "diag", "solve", "crossprod", "tcrossprod", "mean", "rowSums", "colMeans", "chol", "drop",
                 "determinant", "diff", "which", "unname")) {
    assign(name, getExportedValue("Matrix", name))
  }
  X <- matrix(rnorm(12), 4)
  expectCompiled(function(p) {
    V <- crossprod(X) + diag(exp(p))
    sum(rowSums(t(X) * p), solve(V, p), diag(solve(V)), chol(V), colMeans(tcrossprod(p)), determinant(V)$modulus) +
      mean(drop(X %*% p)) + mean(p[p < 2.2]) + mean(p > 2) + sum(diff(unname(p))^2, p[which(X[1, ] > 0)])
  }, c(1, 2, 3))
  mean.line <- function(x, ...) 7 # nolint: object_name_linter.
  expectCompiled(function(p) p * mean(structure(1:2, class = "line")), 1)
  expect_equal(compileKernel(asKernel(function(p) mean(t(p))), c(1, 2))(c(3, 5)), 4)
})

test_that("a sparse data matrix meets the parameters", {
  skip_if_not_installed("Matrix")
  set.seed(1)
  Z <- Matrix::sparseMatrix(c(1, 2, 2, 4), c(1, 1, 3, 2), x = c(2, -1, 3, 0.5))
  ring <- Matrix::forceSymmetric(Matrix::bandSparse(3, k = 0:1, diagonals = list(rep(2, 3), c(-1, -1))))
  groups <- Matrix::sparseMatrix(1:4, c(1, 1, 2, 3))
  uses <- alist(
    as.vector(Z %*% p), (groups %*% p)@x, as.numeric(t(p) %*% ring %*% p), Matrix::crossprod(Z, c(p, 1))[, 1],
    as.matrix(Matrix::tcrossprod(rbind(p, p^2), Z)), p * Matrix::diag(ring), as.vector(Z[2:3, ] %*% p + 1),
    Matrix::determinant(exp(p[1]) * ring + Matrix::Diagonal(3))$modulus, as.vector(Matrix::t(Z) %*% Z %*% p) / nrow(Z)
  )
  for (use in uses) expectCompiled(eval(bquote(function(p) sum(sin(.(use))))), c(0.3, -1, 2), label = deparse1(use))
})

test_that("environments, handlers, options and pipes are followed", {
  for (package in c("purrr", "magrittr")) skip_if_not_installed(package)
  set.seed(1)
  `%>%` <- magrittr::`%>%` # nolint: object_name_linter.
  collect <- function(a, b) as.list(environment())
  formula <- expression(a * exp(b))
  uses <- alist(
    with(collect(p[1], p[2]), a^2 * b), get("p", environment())[1] * mget("p")$p[2],
    eval(formula, list(a = p[1], b = p[2])),
    (function() {
      e <- new.env()
      for (k in 1:2) assign(paste0("b", k), p[k]^k, envir = e)
      e$total <- e$b1 * get("b2", envir = e)
      e[["total"]]
    })(),
    (function(l) {
      list2env(l, environment())
      u * v
    })(list(u = p[1], v = p[2])),
    (function() {
      old <- options(warn = -1)
      on.exit(options(old))
      sum(p^3)
    })(),
    withCallingHandlers(sum(exp(p)), warning = function(w) invokeRestart("muffleWarning")),
    tryCatch(sum(p^2), warning = function(w) -1, error = function(e) -2, finally = p <- 0),
    sum(
      purrr::map_dbl(p, ~ .x^2), unlist(purrr::map2(p, 1:2, `^`)),
      purrr::imap_dbl(p, function(x, i, by) x * i * by, by = 3)
    ),
    sum(purrr::pmap_dbl(list(b = p, a = 2:3), function(a, b) a^b), purrr::accumulate(p, `*`, .init = 2)),
    p %>% exp() %>% c(., sum(.)) %>% prod, sum(Vectorize(function(x, k) if (x > 0) x^k else k)(p, 2:3)),
    sum(kronecker(diag(2), p %o% p) %*% 1:4), sum(sort(c(a = p[[2]], b = p[[1]])) * 1:2), sum(ifelse(c(1, 0), p, p^2)),
    sum(replace(plogis(p)^c(NA, 2), 1, 0)), dbinom(2, floor(5 + p[1]), plogis(p[2])),
    attr(structure(1, size = p[1]^2), "size"), sum(subset(transform(cars, v = speed), speed > 9, v) * p[1]),
    (function(n) if (n > 0) p[1] * Recall(n - 1) else p[2])(3)
  )
  for (use in uses) expectCompiled(eval(bquote(function(p) .(use))), c(0.5, 1.5), label = deparse1(use))
})

test_that("a handler of warnings sees one that the result does not show", {
  f <- function(p) tryCatch(ifelse(p > 0, log(p), 1)[1], warning = function(w) -5)
  points <- rbind(c(1, 2), c(1, -1))
  expect_identical(answersOf(programOf(f, c(1, 1)), points), c(0, NA))
})

test_that("an option or an environment that outlives the call sends it to R unchanged", {
  outside <- new.env()
  for (use in alist(
    options(admitr.test = 1), assign("x", 1, outside), list2env(list(x = 1), outside), on.exit(outside$x <- 1)
  )) {
    expect_error(programOf(eval(bquote(function(p) {
      .(use)
      p
    })), 1), "not compiled")
    expect_null(c(getOption("admitr.test"), outside$x))
  }
})

test_that("clipping through which() takes one path", {
  f <- function(p) {
    eta <- p * 1:6
    eta[which(eta > 2)] <- 2
    low <- which(eta < -1)
    if (length(low) > 0) eta[low] <- eta[low] / 2
    sum(eta^2) + sum(p[which(p > 0)])
  }
  set.seed(1)
  expectCompiled(f, c(0.1, -0.2), spread = 2, share = 1)
  expectCompiled(function(p) p[which(p > 0)[1]] + if (p[1] > 0.5) 1 else p[2], c(1, 1))
})

test_that("random draws compile as long as the result does not use them", {
  model <- function(p) list(value = -sum(p^2), replicate = rnorm(3, p[1]) + sample(p, 1) * rpois(1, exp(p[2])))
  set.seed(1)
  before <- .Random.seed
  K <- compileKernel(asKernel(function(p) model(p)$value), c(0, 1))
  expect_identical(K(c(1, 2)), -5)
  uses <- alist(model(p)$replicate[1], if (runif(1) > 2) 0 else p[1], p[sample(2, 1)], sum(p[rbinom(2, 1, 1) > 0]))
  for (use in uses) expect_error(programOf(eval(bquote(function(p) .(use))), c(0, 1)), "uses the random numbers of")
  expect_identical(.Random.seed, before)
})

test_that("work on data alone runs once in R, whatever it calls", {
  set.seed(1)
  days <- c("2020-01-01", "2020-03-05")
  group <- "not the column"
  uses <- alist(
    model.matrix(~tension, warpbreaks)[, 2], subset(sleep, group == "1")$extra, as.numeric(diff(as.Date(days))),
    coef(lm(dist ~ speed, cars)), splines::bs(1:9, df = 4), aggregate(extra ~ group, sleep, mean)$extra,
    transform(cars, z = speed / 2)$z, poly(1:5, 2), merge(sleep[1:3, ], sleep[2:4, ], by = "ID")$extra.y,
    optimize(function(x) (x - 1)^2, c(0, 3))$minimum, head(cars, length(p) + 1)$dist
  )
  for (use in uses) {
    f <- eval(bquote(function(p) sum(sin(p * .(use)))))
    expect_null(programOf(f, 0.01)[[1]]$foreign)
    expectCompiled(f, 0.01, spread = 0.01, label = deparse1(use))
  }
})

test_that("an S4 generic takes the method that R would, also where that depends on a traced type", {
  set.seed(1)
  here <- environment()
  suppressMessages(methods::setGeneric("size", function(x, y, ...) standardGeneric("size"), where = here))
  define <- function(signature, method) methods::setMethod("size", signature, method, where = here)
  define(c("numeric", "missing"), function(x, y, ...) 2 * x)
  define(c("numeric", "numeric"), function(x, y, ..., by = 1) x * y * by)
  define(c("integer", "missing"), function(x, y, ...) 30 * x)
  define(c("logical", "missing"), function(x, y, ...) 400 * x)
  define(c("matrix", "ANY"), function(x, y, ...) sum(x^2))
  f <- function(p) size(p[1]) + size(y = 3, p[2], by = 2) + size(p[1] > 1) + size(cbind(p)) + size(2L)
  expectCompiled(f, c(1.1, 2))
  whole <- function(p) size(if (p > 0) 1L else p)
  expect_equal(answersOf(programOf(whole, -0.5), cbind(c(-0.5, 2))), c(-1, NA))
  # What only R can follow stays there.
  define(c("character", "missing"), function(x, y, ...) methods::callGeneric(nchar(x) + 0.5))
  expect_error(programOf(function(p) p * size("a"), 1), "not compiled")
  expect_error(programOf(function(p) size(list(p)), 1), "`size\\(\\)` cannot be compiled")
})

test_that("a kernel's kept rewrite holds neither its data nor its callees", {
  shifted <- function(shift, f) asKernel(function(p) f(p[1] - shift))
  expect_equal(compileKernel(shifted(1, exp), 0)(3), exp(2))
  expect_equal(compileKernel(shifted(2, sin), 0)(3), sin(1))
  f <- function(p) (p[1])
  expect_equal(compileKernel(asKernel(f), 0)(3), 3)
  environment(f) <- list2env(list(`(` = function(x) -x))
  expect_error(compileKernel(asKernel(f), 0), "redefines", class = "admitr_not_compiled")
})

test_that("a traced number that leaves arithmetic is refused, or has R's value", {
  misuses <- alist(
    nchar(p[1]), as.numeric(paste(p[1])), as.numeric(c(p[1], "a")[1]), identical(p[1], 1) + 0, Re(p[1] * 1i),
    match(p[1], 1:3, 0), length(unique(p)), dpois(p[1], 2), order(p)[1], as.numeric(factor(p))[1],
    coef(lm(p ~ 1)), nrow(subset(cars, speed > 10 * p[1])), sum(names(sort(c(a = p[[1]], b = p[[2]]))) == c("a", "c"))
  )
  points <- rbind(c(1, 2), c(2, 2), c(2.5, 0.25), c(3, 1))
  for (misuse in misuses) {
    f <- functionOf(misuse)
    K <- tryCatch(compileKernel(asKernel(f), c(1, 2)), admitr_not_compiled = function(e) asKernel(f))
    expect_equal(suppressWarnings(K(points)), valuesInR(f, points), label = deparse1(misuse))
  }
})

test_that("a refusal names the call, its function and a remedy", {
  report <- function(x) print(x)
  stamp <- function() Sys.time()
  expect_error(
    compileKernel(asKernel(function(p) report(1) + p), 0),
    "`print\\(\\)` cannot be compiled, in `report\\(\\)`. Remove it"
  )
  expect_error(
    compileKernel(asKernel(function(p) 0 * unclass(stamp()) + p), 0),
    "`Sys.time\\(\\)` .* in `stamp\\(\\)`. Take the time"
  )
})

test_that("laziness, names, types and missing data keep their meaning where no check looks", {
  lateDefault <- function(m, s = 2 * m) {
    if (abs(m - 5.5) > 0.5) m <- m / (1 + s^2)
    m <- m + 1
    m + s
  }
  stillMissing <- function(m, s = 1) {
    if (abs(m - 5.5) > 0.5) s <- 2
    if (missing(s)) m else m + 10
  }
  isInside <- function(p) p > 5 & p < 6
  models <- list(
    lateDefault, stillMissing, function(p) sum(c(1, NA)^!isInside(p), na.rm = TRUE),
    function(p) sum(c(TRUE, NA) | isInside(p), na.rm = TRUE), function(p) is.double(p > 5) + inherits(p > 5, "logical"),
    function(p) sum(c(a = 1, b = 2)[names(if (isInside(p)) c(b = p[[1]]) else c(a = p[[1]]))]),
    function(p) sum(c(1, 2, 4)[vapply(1:3, function(i) isInside(p), 0)]), function(p) sum(sort(c(p, 1, NA)) * 1:2),
    function(p) sum(toeplitz(p^(0:2))),
    function(p) {
      k <- 1
      late <- function(s) {
        if (!isInside(p)) p <- p + s
        k <<- 5
        p + s
      }
      late(k)
    }
  )
  points <- cbind(rep(c(0, 5.5), 40))
  for (f in models) {
    K <- tryCatch(compileKernel(asKernel(f), 0), admitr_not_compiled = function(e) asKernel(f))
    expect_equal(K(points), valuesInR(f, points), label = deparse1(body(f)))
  }
})

#' Compile a log density written in R
#'
#' Every sampler compiles its kernel unasked, with no change to your code and no C
#' compiler. The engine then evaluates it with vector instructions on every thread.
#' `compileKernel()` does the same by hand. Use it for the gradient, to compile once
#' for many calls, or to find out why a kernel does not compile.
#'
#' @section What compiles:
#' The kernel is run once on numbers that record what happens to them. That follows
#' your helper functions, package functions written in R, S3 methods, S4 generics on
#' plain values, loops, the apply family, lists, data frames, environments of its own, and
#' branches on data and on parameters. The functions listed below have rules of their own.
#' Your own function of the same name is never taken for R's.
#'
#' * **Branches.** An `if` that only computes or returns a value, [ifelse()], `x[mask] <- value`,
#'   `x[which(mask)] <- value` and `sum(x[mask])` cost nothing extra. Any other branch or index that
#'   depends on the parameters, such as `return(-Inf)` or a `while`, makes a program for each path, up
#'   to 16. R evaluates the points on further paths, and annealing goes without the gradient if
#'   those are many.
#' * **Work on data alone**, such as [model.matrix()], [subset()] or dates, is run once by R.
#'   A matrix of the Matrix package may be data. Its product with parameters is a plain matrix.
#' * **Long data.** A vector of 100,000 elements or more is a table, on which each operation
#'   is one instruction.
#' * **Long loops.** The body of a `for` loop of 200 turns or more is traced once, if it only
#'   updates variables of a fixed shape and fills arrays, and its indices depend on the
#'   loop's variable and on data. Any other loop is traced turn by turn.
#' * **Sufficient statistics.** A sum of normal, Poisson, binomial or gamma terms is folded into a few sums
#'   of the data, or into counts of equal rows, where that saves work. A linear model then costs the same
#'   for any number of rows.
#' * **Random draws** may be made, as long as the result does not use them.
#'
#' @section Solvers:
#' `deSolve::ode()` and its kin, and [integrate()], run in the engine with their gradients.
#' Their results may differ from R's by the tolerance that you ask for. Every adaptive `method`
#' becomes the Runge-Kutta pair of Dormand and Prince, and `"euler"` and `"rk4"` stay as they
#' are. A point that is stiff, explodes or has a strong singularity goes to R. A call with
#' events, roots, lags, compiled code or times that depend on the parameters is a foreign call.
#' See `vignette("ode")`.
#'
#' @section Foreign calls:
#' A package's function that has no rule, or whose rule does not cover its arguments, is evaluated
#' by R, and the rest stays compiled. If it works element by element, it is called once for a
#' batch, and otherwise once for each point. Its slopes come from differences of that call alone.
#' It may take your own functions, as [uniroot()] does.
#'
#' Such a kernel is only as fast as that call, and does not go through the
#' [transport][admitr-transport]. A point at which the call fails, warns, prints or draws is
#' evaluated in R. A state that compiled code keeps for itself cannot be seen: if it has one, turn
#' compiling off.
#'
#' @section What does not compile:
#' The kernel then runs in R as it is, with no warning.
#'
#' * Side effects: output, warnings, random draws that are used, the clock, files, and changes
#'   to options or variables outside the call. The attempt ends before any of them can be seen.
#' * Code that reads the frames around it, and your own S4 objects with parameters in them.
#' * Foreign calls that give no real numbers, that stand in a solver's function, that follow from
#'   one another more than 24 deep, or that a matrix kernel would make for each row.
#' * More than 400,000 calls, 4 million operations, 16 million terms of sums and matrix
#'   products, vectors of more than 100 million elements, or calls nested some hundreds deep; or
#'   more than the memory holds. A table or a loop that is traced once counts once.
#'
#' `print()` of a result says which happened, and names the call that stopped it. The
#' result's `compilation` holds `compiled`, that `reason`, the `rowsInR` and any `foreign` functions; for
#' [sampleIS()] it is an attribute. [AdMit()], [AdMitIS()] and [AdMitMH()] compile too, but
#' return only what AdMit does. `options(admitr.compile = FALSE)` turns compiling off.
#' A [glmKernel()] is part of the engine and needs none; its `reason` is empty.
#'
#' @section The same answers:
#' R itself evaluates any point at which the program gives `NaN` or `+Inf`, could meet
#' an error, or is unsure of its digits. In a sampler, once 32 such points have proved to have no
#' mass, R sees only a sample of the rest, and those nearest to the mass. If one of them has mass,
#' the call is redone with all.
#'
#' Each program is compared with R on near and far points, and again on
#' the heaviest draws of the result. If they differ by more than rounding, the call is
#' redone in R. Values agree with R's to about ten digits, and not to the last bit, so
#' a comparison of two numbers that differ only by rounding may fall the other way.
#' A matrix kernel is traced on one row, and so must treat each row by itself.
#'
#' Samplers read data and global variables anew in each call, and reuse the last call's program only
#' if all of those are identical. `compileKernel()` keeps copies of them and of any environments, so
#' later changes do not reach its result, and it refuses an S4 generic of your own. Options, registered
#' S3 methods and the S4 methods of packages' generics are not copied, and must not change.
#'
#' @evalRd describeRules()
#' @inheritParams AdMit
#' @param mu0 Numeric vector of length d, or a list of numbers: a point inside the
#'   support. Its names name the parameters. A kernel with shaped `parameters` brings its own.
#' @return A kernel `function(theta, log = TRUE, gradient = FALSE)` with its data bound.
#'   `theta` is an N x d matrix, or one point as a vector. With `gradient = TRUE` the
#'   values have the N x d attribute `"gradient"`, as from [deriv()]. It comes from
#'   differences at a point that R evaluates, and at an exact tie of a comparison. The kernel
#'   can be saved, or sent to a worker that has admitr.
#'
#'   If the kernel does not compile, an error of class `admitr_not_compiled` says why.
#' @examples
#' logPosterior <- function(theta, x, y) {
#'   sum(dbinom(y, 1, plogis(theta[1] + theta[2] * x), log = TRUE), dnorm(theta, 0, 10, log = TRUE))
#' }
#' K <- compileKernel(asKernel(logPosterior), c(a = 0, b = 0), x = mtcars$wt, y = mtcars$am)
#' K(c(10, -3), gradient = TRUE)
#'
#' gradient <- function(theta) attr(K(theta, gradient = TRUE), "gradient")
#' optim(c(0, 0), K, gradient, method = "BFGS", control = list(fnscale = -1))$par
#'
#' try(compileKernel(function(x, log) -x[, 1]^2 + rnorm(nrow(x)), 0))
#' @export
compileKernel <- function(KERNEL, mu0, ...) {
  checkSupplied(KERNEL = missing(KERNEL))
  beginCall("compileKernel")
  KERNEL <- checkKernel(KERNEL, parent.frame())
  checkCapture(KERNEL, parent.frame())
  start <- startOf(mu0, bindKernel(KERNEL, list(...)), limits$dCompiled)
  extras <- plainData(routeArguments(list(...), list(KERNEL = KERNEL))$KERNEL)
  if (!is.null(attr(KERNEL, "compiler"))) {
    return(KERNEL)
  }
  source <- traceSource(KERNEL, extras)
  if (!is.null(regressionOf(source$f, extras))) {
    abort(
      "not_compiled", "`KERNEL` comes from glmKernel(), and already runs in the engine. Pass it to a sampler as it ",
      "is. For a gradient of your own, write the model in plain R."
    )
  }
  source[c("f", "extras")] <- frozen(source[c("f", "extras")])
  compiler <- newCompiler(source, plainEvaluator(source))
  bounds <- as.list(attr(KERNEL, "bounds", exact = TRUE))
  if (!addPath(compiler, meetConstraints(start, bounds, "mu0"), bounds[length(bounds$constraints) > 0])) {
    if (compiler$isOpen) compiler$evaluate(t(start))
    abort("not_compiled", "`KERNEL` was not compiled: ", compiler$reason, ". See ?compileKernel for what can be.")
  }
  kernel <- newCompiledKernel(list2env(list(dim = length(start), names = names(start)), compiler))
  carried <- attributes(KERNEL)[intersect(c("shapes", "bounds", "latent"), names(attributes(KERNEL)))]
  `attributes<-`(kernel, c(attributes(kernel), carried))
}

# The source in R, as a function of the matrix alone.
plainEvaluator <- function(source) {
  KERNEL <- if (source$isPointwise || !source$takesLog) asKernel(source$f, !source$isPointwise) else source$f
  call <- do.call(kernelCaller, source$extras, quote = TRUE)
  function(theta) checkKernelValue(call(KERNEL, theta), nrow(theta))
}

# Saved kernels call compiledValue() with `compiler`, so both must stay compatible.
newCompiledKernel <- function(compiler) {
  kernel <- function(theta, log = TRUE, gradient = FALSE) compiledValue(compiler, theta, log, gradient)
  structure(
    kernel,
    arguments = "log", parameters = compiler$names, compiler = compiler, class = c("admitr_kernel", "function")
  )
}

#' @export
print.admitr_kernel <- function(x, ...) {
  compiler <- currentCompiler(attr(x, "compiler"))
  say(
    "A compiled kernel of ", countOf(compiler$dim, "parameter"), ": ", countOf(length(compiler$programs), "path"),
    ", with about ", countOf(sum(vapply(compiler$programs, `[[`, 0, "cost")), "operation"), "."
  )
  invisible(x)
}

# Programs of another release are traced again, and so are those with foreign calls of another process.
currentCompiler <- function(compiler) {
  isCurrent <- identical(compiler$format, machineFacts$programFormat)
  if (!isCurrent || (!identical(compiler$session, machineFacts$session) && length(compiler$source$foreign))) {
    compiler$source$foreign <- NULL
    list2env(as.list(newCompiler(compiler$source, plainEvaluator(compiler$source))), compiler)
  }
  compiler
}

# Points with the columns that the kernel was compiled for.
asCompiled <- function(compiler, theta) {
  theta <- orderColumns(theta, compiler$names)
  if (ncol(theta) != compiler$dim) {
    wanted <- countOf(compiler$dim, "parameter")
    stopArgument("theta", "needs a column for each of ", wanted, "; it has ", ncol(theta), ".")
  }
  if (!identical(colnames(theta), compiler$names)) colnames(theta) <- compiler$names
  theta
}

compiledValue <- function(compiler, theta, log, gradient) {
  theta <- asCompiled(currentCompiler(compiler), kernelPoints(theta))
  log <- checkFlag(log, "log")
  if (checkFlag(gradient, "gradient")) {
    found <- valuesAndSlopes(compiler, theta)
    if (log) found else structure(exp(c(found)), gradient = exp(c(found)) * attr(found, "gradient"))
  } else {
    if (log) valuesOf(compiler, theta) else exp(valuesOf(compiler, theta))
  }
}

valuesOf <- function(compiler, theta) {
  run <- runCompiled(compiler, theta)
  if (length(run$left)) run$values[run$left] <- compiler$evaluate(theta[run$left, , drop = FALSE])
  run$values
}

valuesAndSlopes <- function(compiler, theta) {
  programs <- gradientPrograms(compiler)
  if (is.character(programs)) abort("not_compiled", "The gradient was not compiled: ", programs, ".")
  run <- runPrograms(programs, theta)
  values <- run$values
  gradient <- if (length(compiler$gradients)) run$gradient else theta * NaN
  left <- c(run$offPath, run$unsure)
  if (length(left)) {
    known <- length(compiler$programs)
    compiler$waiting <- compiler$waiting + if (length(run$offPath)) rowsPerTrace else 0
    values[left] <- valuesOf(compiler, theta[left, , drop = FALSE])
    if (length(compiler$programs) > known) {
      return(valuesAndSlopes(compiler, theta))
    }
    gradient[left, ] <- NaN
  }
  quietly <- function(x) suppressWarnings(valuesOf(compiler, x))
  onKink <- c(run$onKink, kinksInRoutines(programs, quietly, theta, gradient))
  # Beside a tie, the program's rounding may take another arm than R took at the point.
  quietlyInR <- function(x) suppressWarnings(compiler$evaluate(x))
  hasDoubts <- anyNA(gradient) || length(onKink) > 0
  for (k in if (hasDoubts) which((is.na(gradient) | row(gradient) %in% onKink) & is.finite(values))) {
    place <- arrayInd(k, dim(gradient))
    point <- theta[place[1], , drop = FALSE]
    found <- slopeByDifferences(
      if (place[1] %in% c(left, onKink)) quietlyInR else quietly, point, place[2],
      noise = max(0, slackAt(compiler$programs, point), na.rm = TRUE) / 100
    )
    # At a kink the program's derivative is more often right than not, and then has more digits.
    if (!isTRUE(abs(gradient[k] - found$derivative) <= 10 * found$error)) gradient[k] <- found$derivative
  }
  structure(values, gradient = gradient)
}

# A kernel with its data bound, and all that is known of it.

# A record of
# * `evaluate`: the log-kernel in R, as a function of the matrix alone;
# * `compiler`: its programs, as from newCompiler();
# * `guarantees`: any of "rowWise" and "accurate";
# * `parameters`, `shapes`, `bounds`: NULL, or the names, the blocks and the constraints that it brings;
# * `latent`: as in asKernel();
# * `start`, `regression`: NULL, or functions that give its own start and a regression's design;
# * `gradient`: NULL, or its author's, as a function of the matrix alone.
bindKernel <- function(KERNEL, extras) {
  extras <- plainData(routeArguments(extras, list(KERNEL = KERNEL))$KERNEL)
  call <- do.call(kernelCaller, extras, quote = TRUE)
  evaluate <- function(theta) {
    n <- nrow(theta)
    checkKernelValue(call(KERNEL, theta), n)
  }
  # A kernel whose parameters depend on its data carries a function of them.
  carried <- attr(KERNEL, "parameters", exact = TRUE)
  if (is.function(carried)) carried <- do.call(carried, extras, quote = TRUE)
  shapes <- attr(KERNEL, "shapes", exact = TRUE)
  gradient <- attr(KERNEL, "gradient", exact = TRUE)
  source <- traceSource(KERNEL, extras)
  regression <- regressionOf(source$f, extras)
  start <- function() if (length(shapes)) flatten(shapes) else glmStart(regression())
  list(
    evaluate = evaluate, parameters = carried, guarantees = attr(KERNEL, "guarantees", exact = TRUE), shapes = shapes,
    bounds = attr(KERNEL, "bounds", exact = TRUE), regression = regression,
    latent = attr(KERNEL, "latent", exact = TRUE),
    start = if (length(c(shapes, regression))) start,
    gradient = if (length(gradient)) bindGradient(gradient, extras),
    compiler = compilerFor(KERNEL, source, evaluate, isRegression = !is.null(regression))
  )
}

# The gradient gets those of the data that it can take.
bindGradient <- function(gradient, extras) {
  offered <- dataArguments(gradient)
  isTaken <- "..." %in% offered | c(names(extras), character(length(extras)))[seq_along(extras)] %in% c(offered, "")
  call <- do.call(functionCaller, extras[isTaken], quote = TRUE)
  function(theta) call(gradient, theta)
}

# A regression runs in the engine as it is, and a result then has nothing to say about compiling.
compilerFor <- function(KERNEL, source, evaluate, isRegression) {
  own <- attr(KERNEL, "compiler", exact = TRUE)
  if (!is.null(own)) {
    return(currentCompiler(own))
  }
  reason <- if (isRegression) "" else if (!isCompilingOn()) "`options(admitr.compile)` is FALSE"
  newCompiler(source, evaluate, reason)
}

# The function inside a kernel's wrappers, with what its call needs.
traceSource <- function(KERNEL, extras) c(wrappedBy(KERNEL), list(extras = extras))

# The innermost function `f`, and whether it `takesLog` and `isPointwise`.
wrappedBy <- function(KERNEL) {
  wraps <- attr(KERNEL, "wraps", exact = TRUE)
  if (is.null(wraps)) wraps <- wrappedBySaved(KERNEL)
  if (is.null(wraps)) list(f = KERNEL, takesLog = TRUE, isPointwise = FALSE) else wraps
}

# The wrappers that releases 0.1.0 and 0.2.0 saved show it only by their variables. NULL for any other function.
wrappedBySaved <- function(KERNEL) {
  home <- environment(KERNEL)
  isWrapper <- !is.null(attr(KERNEL, "arguments")) && identical(parent.env(home), topenv(environment(asKernel)))
  if (isWrapper && !is.null(home$costs)) {
    wrappedBy(home$KERNEL)
  } else if (isWrapper && !is.null(home$logDensity)) {
    list(f = home$logDensity, takesLog = home$takesLog, isPointwise = !home$vectorized)
  }
}

parametersOfMit <- function(mit, kernel) {
  columns <- userColumns(mit)
  parameterNames(ownNames(columns), kernel, ncol(columns))
}

# The user's names, or else those that a bound kernel carries, or else k1, k2, ...
parameterNames <- function(names, kernel, d) {
  carried <- kernel$parameters
  shapes <- kernel$shapes
  if (!is.null(shapes) && (length(carried) != d || isMisplaced(flatNames(names, shapes), carried))) {
    stopArgument("KERNEL", "has the parameters ", formatNames(carried), ". Give it those, in that order.")
  }
  completeNames(if (is.null(names) && length(carried) == d) carried else names, d)
}

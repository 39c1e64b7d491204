# Where a kernel's gradient comes from: its programs, a regression's design, or its author.

# The compiler's programs with their gradients, or else the reason why not.
gradientPrograms <- function(compiler) {
  while (length(compiler$gradients) < length(compiler$programs)) {
    traced <- tracePath(compiler$source, compiler$points[[length(compiler$gradients) + 1]], withGradient = TRUE)
    if (is.null(traced$program)) {
      return(traced$reason)
    }
    compiler$gradients <- c(compiler$gradients, list(traced$program))
  }
  compiler$gradients
}

# What the engine can differentiate by itself: `programs` or a `regression`, with the `places` of its
# parameters among the caller's where the orders differ. `reason` says why there is neither.
# `isInR` says that R must run the programs.
gradientSource <- function(kernel, parameters) {
  design <- kernel$regression
  if (!is.null(design)) {
    return(list(regression = design(), places = placesAmong(design()$parameters, parameters), isInR = FALSE))
  }
  compiler <- kernel$compiler
  programs <- gradientPrograms(compiler)
  if (is.character(programs)) {
    return(list(reason = paste("its gradient was not compiled, as", programs), isInR = FALSE))
  }
  if (any(hasForeignCalls(programs))) {
    isCheap <- all(vapply(programs, hasCheapSlopes, NA))
    return(list(reason = "a foreign call in it has too many arguments for differences", isInR = isCheap))
  }
  list(programs = programs, places = placesAmong(compiler$names, parameters), reason = compiler$reason, isInR = FALSE)
}

placesAmong <- function(own, parameters) {
  if (setequal(own, parameters) && !identical(own, parameters)) match(own, parameters)
}

# The gradient of programs with foreign calls, with NaN where they have none.
gradientInStages <- function(compiler, theta, parameters) {
  places <- c(placesAmong(compiler$names, parameters), seq_len(ncol(theta)))[seq_len(ncol(theta))]
  programs <- gradientPrograms(compiler)
  if (is.character(programs) || length(programs) == 0) {
    return(theta * NaN)
  }
  run <- runPrograms(programs, theta[, places, drop = FALSE])
  theta[, places] <- run$gradient
  theta[c(run$offPath, run$unsure), ] <- NaN
  theta
}

# The author's gradient for the engine, or else that of the programs. A row at which it fails is NaN, unless the request
# `isStrict`.
gradientForEngine <- function(kernel, parameters) {
  gradient <- kernel$gradient
  if (is.null(gradient)) {
    return(function(request) gradientInStages(kernel$compiler, request$theta, parameters))
  }
  lenient <- function(theta) {
    tryCatch(suppressWarnings(gradient(theta)), error = function(e) {
      if (!isPlainError(e)) stop(e)
      rows <- if (nrow(theta) > 1) lapply(seq_len(nrow(theta)), function(i) lenient(theta[i, , drop = FALSE]))
      if (is.null(rows)) theta * NaN else do.call(rbind, rows)
    })
  }
  function(request) if (request$isStrict) suppressWarnings(gradient(request$theta)) else lenient(request$theta)
}

# A user's gradient as a function of a matrix of points and the data, which returns a matrix like it.
gradientOfRows <- function(gradient, shapes, vectorized) {
  if (length(shapes)) gradient <- flatGradient(gradient, checkShapes(shapes, gradient, "gradient"), vectorized)
  # A gradient is always that of the log.
  slopesAt <- if ("log" %in% dataArguments(gradient)) function(...) gradient(..., log = TRUE) else gradient
  checked <- function(derivatives, rows, d) {
    derivatives <- plainNumbers(derivatives)
    if (!is.numeric(derivatives) || length(derivatives) != rows * d || (rows > 1 && NROW(derivatives) != rows)) {
      abort(
        "bad_kernel", "`gradient` must return ", if (vectorized) "a row of ", countOf(d, "number"), " for each point; ",
        "its result was ", describeValue(derivatives), ". Give one derivative per parameter."
      )
    }
    as.double(derivatives)
  }
  onMatrix <- function(.theta, ...) {
    if (vectorized) {
      return(matrix(checked(slopesAt(.theta, ...), nrow(.theta), ncol(.theta)), nrow(.theta)))
    }
    one <- function(i) checked(slopesAt(stats::setNames(.theta[i, ], colnames(.theta)), ...), 1, ncol(.theta))
    matrix(vapply(seq_len(nrow(.theta)), one, numeric(ncol(.theta))), nrow(.theta), byrow = TRUE)
  }
  structure(onMatrix, arguments = dataArguments(gradient))
}

# The engine's options for a run that may anneal, and then says so if it has no gradient.
annealingOptions <- function(kernel, parameters) {
  c(engineOptions(), onNoGradient = function(nothing) {
    source <- gradientSource(kernel, parameters)
    why <- if (length(source$programs) || source$isInR || length(kernel$gradient)) {
      "The one that it has is missing at many points with mass, as when its branches make too many paths"
    } else {
      paste("It was not compiled:", source$reason)
    }
    text <- paste0(
      "`KERNEL` has no gradient, so annealing takes many more evaluations. ", why,
      ". See ?compileKernel, or give asKernel() a `gradient`.\n"
    )
    message(newCondition("no_gradient", "message", text, list()))
  })
}

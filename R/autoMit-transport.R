# The Laplace transport as a route of autoMit(): what the engine is told, and the result.

# `latent` as asKernel() keeps it.
checkLatent <- function(latent, shapes, bounds) {
  latent <- plainNumbers(latent)
  if (is.null(latent) || isFALSE(latent)) {
    return(latent)
  }
  if (!namesParameters(latent)) {
    stopArgument(
      "latent", "must be NULL to find the latent values, FALSE for none, or the names of their blocks or parameters; ",
      "it is ", describeValue(latent), "."
    )
  }
  if (length(shapes)) hyperparametersBeside(latent, names(flatten(shapes)), bounds)
  c(latent)
}

namesParameters <- function(x) (is.character(x) || is.numeric(x)) && length(x) > 0 && !anyNA(x)

# Their numbers on the free scale.
hyperparametersBeside <- function(latent, parameters, bounds) {
  others <- which(!freePlaces(bounds, length(parameters)) %in% findParameters(latent, parameters, "latent"))
  if (length(others) > limits$hyperparameters) {
    stopArgument(
      "latent", "leaves ", formatCount(length(others)), " hyperparameters, and the limit is ", limits$hyperparameters,
      ". Name the means and coefficients too, or leave it out."
    )
  }
  others
}

# The routes that are open, and any `hyperparameters` with their earlier `marginal`. `earlier` is a fit's `transport`.
routesOf <- function(kernel, parameters, bounds, earlier, mayHandOver) {
  known <- if (length(earlier)) match(earlier$hyperparameters, freeNames(parameters, bounds))
  isRuledOut <- isFALSE(kernel$latent)
  given <- if (namesParameters(kernel$latent)) hyperparametersBeside(kernel$latent, parameters, bounds)
  isContinued <- suitsSplit(known, given)
  if (length(parameters) > limits$d && isRuledOut) refuseWithoutMap("ruledOut", length(parameters))
  list(
    mayAnneal = mayHandOver, mayTransport = mayHandOver && !isRuledOut,
    hyperparameters = if (isContinued) known else given,
    marginal = if (isContinued && length(known)) withoutDefence(checkMit(earlier$mit), defenceOf(earlier$mit))
  )
}

# Whether an earlier fit's hyperparameters all exist here, and agree with any that the user has given.
suitsSplit <- function(known, given) !is.null(known) && !anyNA(known) && (is.null(given) || identical(given, known))

# Past annealing's limit no other route is left.
refuseWithoutMap <- function(refusal, d, compilation = NULL) {
  if (refusal == "budget") stopArgument("maxEvaluations", "ran out before any fit existed. Raise it.")
  stopArgument(
    "mu0", "has ", formatCount(d), " parameters, and the limit is ", formatCount(limits$d),
    " without the Laplace map. ",
    switch(refusal,
      ruledOut = "Leave out `latent = FALSE`.",
      notCompiled = paste0(
        "That needs a kernel that compiles", if (isTRUE(nzchar(compilation$reason))) ", but ", compilation$reason,
        ". See ?compileKernel, or use fewer."
      ),
      dense = "Here too many latent values depend on each other for it. Use fewer, or a sparse model.",
      noMode = paste(
        "Here the latent values have no mode from which to build it. Give each a proper prior, start nearer to the",
        "mass, or name them in asKernel(latent = )."
      )
    )
  )
}

# The fields of a transported fit that other fits lack or fill otherwise.
transportFields <- function(run, parameters, bounds) {
  own <- run$hyperparameters
  names <- freeNames(parameters, bounds)[own]
  marginal <- if (length(own)) markDefence(mitFromEngine(run$marginal, names, freeBounds(bounds, own)), run$defensive)
  list(
    mit = if (length(run$mit)) {
      structure(mitFromEngine(run$mit, parameters, bounds, mostLabelled = 50), defensive = character())
    },
    hasGradient = TRUE,
    transport = c(list(hyperparameters = names, mit = marginal), run[c("steps", "misfit")], bounds)
  )
}

# The texts of the warning that only a transported fit can deserve, named by their classes.
transportShortfalls <- function(run, parameters, latent) {
  c(
    improper = if (run$ending == "improper" && namesParameters(latent)) {
      "A scale among the `latent` values looks the same: try without that argument."
    },
    rounding = if (length(run$coarse) && run$ending != "improper") {
      paste(
        "Some mass lies at values of", formatNames(unique(parameters[run$coarse])), "so extreme that floating point",
        "cannot tell the latent values apart, and it was left out. Choose a prior with less mass there, or write",
        "the latent values as a mean plus a scale times standard ones."
      )
    },
    many_modes = if (run$hasOtherMode) {
      "The latent values have more than one mode, and only one was sampled. Remove the others with bounds or priors."
    },
    unreliable_weights = if (run$isPoor) {
      paste(
        "The latent values are too far from Gaussian for the Laplace map, so do not trust the estimates. Write them on",
        "a scale on which they are nearer to it, or name them in asKernel(latent = )."
      )
    }
  )
}

# The numbers of a fit's parameters, with any hyperparameters first.
leadingParameters <- function(x) {
  names <- colnames(sampleOf(x)$draws)
  union(stats::na.omit(match(x[["transport"]]$hyperparameters, names)), seq_along(names))
}

sayTransport <- function(x) {
  own <- x$transport
  latent <- countOf(ncol(x$sample$draws) - length(own$hyperparameters), "latent value")
  say(
    if (own$steps > 0) paste("Annealing in", own$steps, "steps") else "Importance sampling",
    " through the Laplace map of ", latent, if (nrow(x$modes) > 1) paste(", over", nrow(x$modes), "separate modes"),
    ", from ", countOf(x$evaluations, "evaluation"), "."
  )
  say("Hyperparameters: ", if (length(own$hyperparameters)) toString(own$hyperparameters) else "none", ".")
}

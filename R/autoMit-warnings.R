# What an automatic fit did not reach.

improperText <- paste(
  "The target seems improper: its mass does not run out within the range of floating point, so no result can be",
  "trusted. Check the sign of `KERNEL` and that it uses every parameter, and give each a proper prior."
)

roundingText <- function(parameters) {
  if (length(parameters)) {
    paste(
      "Rounding against a bound loses mass of", paste0(formatNames(parameters), "."), "Use Inf for no bound, or",
      "write the kernel in the log of the distance from the bound, or choose a prior with less mass so near to it."
    )
  }
}

# The texts of the warning that a fit deserves, named by their classes.
autoShortfalls <- function(run, diagnosis, rounded) {
  isTransported <- identical(run$method, "transport")
  reshape <- paste0(
    "Give `lower` and `upper` for bounded parameters",
    if (!isTransported) ", or rewrite the model so that it has no funnel", "."
  )
  hidesWeights <- !isTransported && isTRUE(run$efficiency < 0.25 * diagnosis$ESS / diagnosis$N)
  c(
    improper = if (run$ending == "improper") improperText,
    rounding = roundingText(rounded),
    budget = if (run$ending == "budget") {
      paste0(
        "The fit was unfinished after ", formatCount(run$evaluations), " evaluations, and may lack modes or tails. ",
        "Continue it with `mit =`, or raise `maxEvaluations`."
      )
    },
    many_modes = if (run$hasMoreModes) {
      paste(
        "The search was still finding modes when it had to stop, so some mass is probably missing.",
        "Raise `maxEvaluations`, or remove the model's symmetries with bounds."
      )
    },
    unreliable_weights = if (isUnreliable(diagnosis)) {
      paste(describeVerdict(diagnosis), if (run$ending != "improper") reshape)
    } else if (length(run$missed)) {
      paste0(
        "At least ", formatNumber(100 * run$missed / (1 + run$missed), 2), "% of the mass lies on a thin ridge that ",
        "the sample has not reached, so its standard errors are too small. ", reshape
      )
    } else if (hidesWeights) {
      paste("The fit met far larger weights than this sample shows, so its standard errors are too small.", reshape)
    }
  )
}

# The engine stops at a log distance of 350 from a bound. A tail with mass past this has about as much beyond that.
nearlyOutOfReach <- 300

# The parameters with mass at distances from a bound that doubles cannot tell apart, or cannot hold.
roundedParameters <- function(sample, bounds) {
  w <- if (length(bounds)) weights(sample)
  bounds <- impliedBounds(bounds)
  isRounded <- function(j) {
    x <- sample$draws[w > 0, j]
    nearest <- ifelse(x - bounds$lower[j] < bounds$upper[j] - x, bounds$lower[j], bounds$upper[j])
    spacing <- .Machine$double.eps * abs(nearest)
    isCoarse <- abs(x - nearest) < 100 * spacing | diff(range(x)) < 1000 * spacing
    isExtreme <- is.finite(nearest) & abs(log(abs(x - nearest))) > nearlyOutOfReach
    sum(w[w > 0][isCoarse | isExtreme]) > 1e-3
  }
  colnames(sample$draws)[Filter(isRounded, which(is.finite(bounds$lower) | is.finite(bounds$upper)))]
}

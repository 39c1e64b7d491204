# What an automatic fit did not reach.

# `flaw` is as in newFindings().
improperText <- function(flaw) {
  if (!identical(flaw$kind, "endless")) {
    return(paste(
      "The target seems improper: its mass does not run out within the range of floating point, so no result can be",
      "trusted. Check the sign of `KERNEL` and that it uses every parameter, and give each a proper prior."
    ))
  }
  going <- function(own, verb) if (length(own)) paste0(formatNames(own), " ", verb, if (length(own) == 1) "s")
  moves <- c(going(flaw$parameters[flaw$rises], "rise"), going(flaw$parameters[!flaw$rises], "fall"))
  paste0(
    "The target seems improper: its mass does not run out as ", paste(moves, collapse = " and "), ", so no result can ",
    "be trusted. Give ", if (length(flaw$parameters) > 1) "each" else "it", " a proper prior, or finite `lower` and ",
    "`upper`. Check too that `KERNEL` has the right sign and uses every parameter."
  )
}

# The text for a surface that no sampler can follow well, named by its class.
flawText <- function(flaw) {
  switch(c(flaw$kind, "none")[1],
    jagged = c(jagged = paste0(
      "`KERNEL` is jagged along ", formatNames(flaw$parameters), ": its values jump between points far closer than a ",
      "standard deviation, which no proposal can follow. Tighten the tolerance of any solver in it, or simulate more."
    )),
    thinRidge = c(thin_ridge = paste0(
      "The mass lies on a curved ridge in ", formatNames(flaw$parameters), " that is too thin to follow, as where the ",
      "data fix only a product. Make each combination that they fix a parameter of its own, or fix one of these."
    ))
  )
}

uncheckedTexts <- c(modes = "other modes", ridges = "thin ridges and far tails", rounding = "rounding noise")

# The checks that a mixture's budget has cut short.
uncheckedOf <- function(run, findings) {
  if (run$method == "mixture") {
    isCut <- c(run$isSearchShort, !run$hasClimbed, findings$isPartial || run$ending == "stopped")
    if (any(isCut)) names(uncheckedTexts)[isCut]
  }
}

describeUnchecked <- function(unchecked) {
  if (length(unchecked)) paste0("Not checked in full: ", paste(uncheckedTexts[unchecked], collapse = "; "), ".")
}

roundingText <- function(parameters) {
  if (length(parameters)) {
    paste(
      "Rounding against a bound loses mass of", paste0(formatNames(parameters), "."), "Use Inf for no bound, or",
      "write the kernel in the log of the distance from the bound, or choose a prior with less mass so near to it."
    )
  }
}

# The texts of the warning that a fit deserves, named by their classes.
autoShortfalls <- function(run, diagnosis, rounded, flaw = NULL, unchecked = NULL) {
  if (run$ending == "stopped") {
    return(c(stopped = stoppedText))
  }
  doubt <- doubtOf(run, diagnosis)
  cause <- if (run$ending == "budget" || (length(doubt) && run$ending != "improper")) flawText(flaw)
  funnel <- if (run$method == "mixture") ", or rewrite the model so that it has no funnel"
  reshape <- if (all(is.null(cause), run$ending != "improper")) {
    paste0("Give `lower` and `upper` for bounded parameters", funnel, ".")
  }
  c(
    improper = if (run$ending == "improper") improperText(flaw),
    rounding = roundingText(rounded),
    budget = if (run$ending == "budget") {
      paste0(
        "The fit was unfinished after ", formatCount(run$evaluations), " evaluations, and may lack modes or tails. ",
        describeUnchecked(unchecked), " Continue it with `mit =`, or raise `maxEvaluations`."
      )
    },
    many_modes = if (run$hasMoreModes) {
      paste(
        "The search was still finding modes when it had to stop, so some mass is probably missing.",
        "Raise `maxEvaluations`, or remove the model's symmetries with bounds."
      )
    },
    unreliable_weights = if (length(doubt)) paste(c(doubt, reshape), collapse = " "),
    cause
  )
}

# Why a sample's standard errors cannot be trusted, or NULL.
doubtOf <- function(run, diagnosis) {
  if (isUnreliable(diagnosis)) {
    describeVerdict(diagnosis)
  } else if (length(run$missed)) {
    paste0(
      "At least ", formatNumber(100 * run$missed / (1 + run$missed), 2), "% of the mass lies on a thin ridge that ",
      "the sample has not reached, so its standard errors are too small."
    )
  } else if (run$method == "mixture" && isTRUE(run$efficiency < 0.25 * diagnosis$ESS / diagnosis$N)) {
    "The fit met far larger weights than this sample shows, so its standard errors are too small."
  }
}

# The engine stops at a log distance of 350 from a bound. A tail with mass past this has about as much beyond that.
nearlyOutOfReach <- 300

# The parameters with mass at distances from a bound that doubles cannot tell apart, or cannot hold.
roundedParameters <- function(sample, bounds) {
  bounds <- impliedBounds(bounds)
  isRounded <- function(j) {
    ends <- c(bounds$lower[j], bounds$upper[j])
    isSuspect <- function(x, width) {
      nearest <- ends[1 + (x - ends[1] >= ends[2] - x)]
      spacing <- .Machine$double.eps * abs(nearest)
      isCoarse <- abs(x - nearest) < 100 * spacing | width < 1000 * spacing
      isCoarse | (is.finite(nearest) & abs(log(abs(x - nearest))) > nearlyOutOfReach)
    }
    x <- sample$draws[, j]
    # Mostly the outermost draws, and the gap between any two, show that none is.
    if (isFALSE(any(isSuspect(c(min(x), max(x)), abs(x[1] - x[2]))))) {
      return(FALSE)
    }
    w <- weights(sample)
    x <- x[w > 0]
    sum(w[w > 0][isSuspect(x, max(x) - min(x))]) > 1e-3
  }
  colnames(sample$draws)[Filter(isRounded, which(is.finite(bounds$lower) | is.finite(bounds$upper)))]
}

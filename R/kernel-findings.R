# What the audit of a run has found, and the warnings for it.

# `trouble` counts the points at which the kernel was NaN, was +Inf and failed. `missingPoint` is one of
# the first kind that lies beside the mass, and `nanWarning` R's own warning from there. `excluded` names the
# parameters along which noise was left out, and `isNoisy` says that noise lies beside the mass. `noise` is
# NULL, or a `point` with noise and the `advice` for it. `flaw` is NULL, or the `kind` of surface on which a fit has
# failed, with its `parameters` and whether each `rises` along it. `isPartial` says that the budget cut a check short.
newFindings <- function(evaluations = 0, trouble = numeric(3), missingPoint = NULL, nanWarning = NULL, excluded = NULL,
                        isNoisy = FALSE, looksLikeDensity = FALSE, noise = NULL, compilation = NULL, flaw = NULL,
                        isPartial = FALSE) {
  list(
    evaluations = evaluations, trouble = stats::setNames(trouble, c("missing", "infinite", "errors")),
    missingPoint = missingPoint, nanWarning = nanWarning, excluded = unique(excluded), isNoisy = isNoisy,
    looksLikeDensity = looksLikeDensity, noise = noise, compilation = compilation, flaw = flaw, isPartial = isPartial
  )
}

addFindings <- function(a, b) {
  first <- function(part) if (length(a[[part]])) a[[part]] else b[[part]]
  # A kernel counts as compiled only if it always was.
  compilation <- if (isFALSE(b$compilation$compiled)) b$compilation else first("compilation")
  if (length(compilation)) compilation$rowsInR <- sum(a$compilation$rowsInR, b$compilation$rowsInR)
  newFindings(
    a$evaluations + b$evaluations, a$trouble + b$trouble, first("missingPoint"), first("nanWarning"),
    c(a$excluded, b$excluded), a$isNoisy || b$isNoisy, a$looksLikeDensity || b$looksLikeDensity,
    if (b$isNoisy && !a$isNoisy) b$noise else first("noise"), compilation
  )
}

# Gathers the findings of several runs, for one set of warnings.
findingsCollector <- function() {
  total <- newFindings()
  list(add = function(findings) total <<- addFindings(total, findings), total = function() total)
}

# The findings that put a result in doubt, as texts named by their classes. `missed` is the share of the
# mass that was found beyond the draws.
cautionsOf <- function(findings, missed = NULL) {
  c(
    not_log = if (findings$looksLikeDensity) {
      "`KERNEL` is never negative, and falls to zero. Does it return the density itself? It must return the log."
    },
    numerical = if (findings$isNoisy) {
      paste0(
        "`KERNEL` returns rounding noise beside the mass",
        if (length(findings$excluded)) paste(", along", formatNames(findings$excluded)), ", as at ",
        formatPoint(findings$noise$point), ", so the result cannot be trusted. ", findings$noise$advice
      )
    },
    unreliable_weights = if (length(missed)) {
      paste0(
        "About ", formatNumber(100 * missed, 2), "% of the mass lies beyond the outermost draws, so the standard ",
        "errors are too small. Give the proposal heavier tails with a smaller `df`, or use autoMit()."
      )
    }
  )
}

# One warning for all cautions, which programs can catch as unreliable weights. Returns its text.
warnCautions <- function(cautions, data = list(), isUntrusted = FALSE) {
  if (length(cautions) == 0) {
    return(NULL)
  }
  text <- paste(cautions, collapse = " ")
  isUntrusted <- isUntrusted || any(c("not_log", "numerical", "jagged", "thin_ridge") %in% names(cautions))
  warn(unique(c(names(cautions), if (isUntrusted) "unreliable_weights")), text, data = data)
  text
}

# The findings that leave a result sound.
warnTrouble <- function(findings) {
  if (length(findings$missingPoint)) {
    count <- findings$trouble[["missing"]]
    warn(
      "kernel_nan", "`KERNEL` returned NA or NaN at ", formatCount(count), " of ", formatCount(findings$evaluations),
      " points, for example at ", formatPoint(findings$missingPoint), ". They have weight zero. ",
      "Return -Inf outside the support to say that this is meant.",
      data = list(count = count, point = findings$missingPoint)
    )
  }
  if (!is.null(findings$nanWarning)) warning(findings$nanWarning)
  if (length(findings$excluded) && !findings$isNoisy) {
    warn(
      "numerical", "At extreme values of ", formatNames(findings$excluded), ", `KERNEL` returns rounding noise or ",
      "overflows, as at ", formatPoint(findings$noise$point), ". That region is far from the mass, and was left out. ",
      "A bound on the parameter ends this warning. ", findings$noise$advice,
      data = list(parameters = findings$excluded, point = findings$noise$point)
    )
  }
}

warnFindings <- function(findings) {
  warnTrouble(findings)
  warnCautions(cautionsOf(findings))
}

# All warnings for a sample, of which only one is about trust. Returns its text, unless the weights show it all.
warnSample <- function(findings, diagnosis, missed = NULL,
                       advice = "Widen the proposal, lower its `df`, or fit it with autoMit().") {
  warnTrouble(findings)
  hidden <- cautionsOf(findings, if (!isUnreliable(diagnosis)) missed)
  shown <- if (isUnreliable(diagnosis)) paste(describeVerdict(diagnosis), advice, "See ?diagnoseIS.")
  text <- warnCautions(c(hidden, unreliable_weights = shown), diagnosis)
  if (length(hidden)) text
}

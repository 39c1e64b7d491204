# What a call of repeatedIS() keeps if it is stopped, and what a later one may reuse of it.

isStoppedStudy <- function(x) inherits(x, "admitr_repeated") && identical(x[["ending"]], "stopped")

# All but the data set on which an estimate depends.
designPrint <- function(design) {
  settings <- c("strategy", "criterion", "N", "probs", "minESS", "subsample", "lower", "upper")
  extras <- if (length(design$extras)) design$extras
  codePrint(wrappedBy(design$KERNEL)$f, design$G, design$sampler, design[settings], extras)
}

# The kernel and G at the first draws of a reference, or NULL.
witnessOf <- function(design, datasets, reference) {
  dataset <- datasets[[reference$number]]
  points <- reference$draws[1:2, , drop = FALSE]
  keepRandomState()
  orElse(suppressWarnings(c(
    bindKernel(design$KERNEL, c(list(dataset), design$extras))$evaluate(points), integrandOf(design, dataset)(points)
  )), NULL)
}

# A function that offers a study to the `keeper`, with any estimates that were `tried` on its data sets `numbers`.
# `made` has the first references.
studyKeeper <- function(keeper, datasets, made, design) {
  usable <- Filter(Negate(hasFailed), made)
  witness <- if (length(usable)) witnessOf(design, datasets, usable[[1]])
  delayedAssign("prints", list(design = designPrint(design), datasets = vapply(datasets, fingerprint, "")))
  due <- 0
  function(study, numbers = integer(), tried = list()) {
    describe <- function() {
      isDone <- !vapply(tried, is.null, NA)
      study <- keepBetter(study, numbers[isDone], tried[isDone])
      kept <- list(estimates = study$estimates, references = study$references, made = usable, witness = witness)
      stoppedStudy(study, names(datasets), c(kept, prints)) # nolint: object_usage_linter.
    }
    began <- elapsed()
    isDue <- began >= due
    keeper$offer(describe, isDue)
    if (isDue) due <<- elapsed() + max(checkpointGap, checkpointSpacing * (elapsed() - began))
  }
}

# As in the engine: checkpoints lie so many seconds apart, and so many times as long as the last one took.
checkpointGap <- 0.5
checkpointSpacing <- 20

stoppedStudy <- function(study, labels, kept) {
  isOpen <- vapply(study$estimates, is.null, NA)
  study$estimates[isOpen] <- list(newEstimate("The call was stopped before it.", isShort = NA))
  fit <- gatherStudy(study, labels, as.integer(names(kept$made)), NULL)
  fit[c("ending", "history")] <- list("stopped", kept)
  fit
}

# The first references that were `made` and the sound `estimates` of an `earlier` call, as far as they still hold.
reusableWork <- function(earlier, design, datasets) {
  kept <- earlier[["history"]]
  if (length(kept$made) == 0 || !identical(kept$design, designPrint(design))) {
    return(list())
  }
  isSame <- (vapply(datasets, fingerprint, "") == kept$datasets[seq_along(datasets)]) %in% TRUE
  first <- kept$made[[1]]
  witness <- if (first$number %in% which(isSame)) witnessOf(design, datasets, first)
  if (is.null(witness) || !isTRUE(all.equal(witness, kept$witness, tolerance = 1e-12))) {
    return(list())
  }
  estimates <- kept$estimates[seq_along(datasets)]
  estimates[!isSame | !vapply(estimates, function(estimate) isFALSE(estimate$isShort), NA)] <- list(NULL)
  same <- which(isSame)
  list(
    made = kept$made[names(kept$made) %in% same], estimates = estimates, references = intersect(kept$references, same)
  )
}

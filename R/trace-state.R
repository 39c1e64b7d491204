# The state of a trace, and what lasts between traces.

# `current` is the innermost trace in progress. Lazy data may hold a fit, whose traces then run within another.
tracing <- new.env(parent = emptyenv())

# What depends on code alone: the `rules`, and tables of `standIns`, `packageCode` and `rewrites`.
tracerCache <- new.env(parent = emptyenv())

# What the traces of one path share: the user's rewritten functions, their views of outside variables, and
# beside those the stand-ins of S4 generics.
newPathCache <- function() {
  for (table in setdiff(c("standIns", "packageCode", "rewrites"), names(tracerCache))) {
    tracerCache[[table]] <- utils::hashtab("address")
  }
  list(userCode = utils::hashtab("address"), views = utils::hashtab("address"))
}

# One run of a kernel's rewritten code. A strict one follows every branch and mask as the point takes it, and so
# cannot guess wrong. Merged arms keep the attributes of the `leadingArm`.
newTrace <- function(pathCache, steps = 0, isStrict = FALSE, leadingArm = "yes") {
  list2env(parent = emptyenv(), c(pathCache, list(
    steps = steps, isStrict = isStrict, leadingArm = leadingArm,
    tape = NULL, # the engine's, while the trace runs
    hasTracedData = FALSE,
    firstFrame = NULL, kernelFrame = NULL, # the numbers of its own frame and of the kernel's
    isPaused = FALSE, # whether lazy data are being evaluated
    muffled = 0, # how many calls of suppressWarnings() are open
    nestedBranches = 0, # how many arms are only being tried
    hasGuessed = FALSE, # whether any was
    hasUnlikeArms = FALSE, # whether merged arms had different attributes
    hasMixedTypes = FALSE # whether a traced number may be TRUE or FALSE at some points
  )))
}

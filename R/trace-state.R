# The state of a trace, and what lasts between traces.

# `current` is the innermost trace in progress. Lazy data may hold a fit, whose traces then run within another.
tracing <- new.env(parent = emptyenv())

# What depends on code alone: the `rules`, and tables of `standIns`, `packageCode` and `rewrites`.
tracerCache <- new.env(parent = emptyenv())

# What the traces of one path share: the user's rewritten functions, their views of outside variables, and
# beside those the stand-ins of S4 generics. `foreign` holds the functions that R must evaluate, and `reads` is
# for keepTrace().
newPathCache <- function(foreign = list()) {
  if (is.null(tracerCache$rewrites)) {
    for (table in c("standIns", "packageCode", "rewrites")) tracerCache[[table]] <- utils::hashtab("address")
  }
  reads <- list2env(list(places = list(), seen = utils::hashtab("address"), isDynamic = FALSE), parent = emptyenv())
  list(userCode = utils::hashtab("address"), views = utils::hashtab("address"), foreign = foreign, reads = reads)
}

# One run of a kernel's rewritten code. In the `mode` "merging" it merges the arms of branches and keeps masks, and in
# "eager" it also rolls loops and takes which() for a mask. A "strict" one follows all of those as the point takes
# them, and so cannot guess wrong. Merged arms keep the attributes of the `leadingArm`.
newTrace <- function(pathCache, steps = 0, mode = "eager", leadingArm = "yes") {
  list2env(parent = emptyenv(), c(pathCache, list(
    steps = steps, mode = mode, isStrict = mode == "strict", leadingArm = leadingArm,
    tape = NULL, # the engine's, while the trace runs
    isPointwise = TRUE,
    foreignCalls = list(), # by their numbers on the tape
    unknowns = character(), # for each value that the result must not use, why not
    environments = list(), # those that the code has made
    options = list(), # those that it has changed, as they were
    avoided = NULL, doubted = NULL, # rules that it must not use, and those to blame if it disagrees with R
    turns = NULL, # how many a loop has, while its body is traced for all
    firstFrame = NULL, kernelFrame = NULL, # the numbers of its own frame and of the kernel's
    isPaused = FALSE, # whether lazy data are being evaluated
    elements = 0, # of the long vectors that it has made
    dueSteps = 0, # at which it next checks its limit and shows its progress
    muffled = 0, # how many calls of suppressWarnings() are open
    catchesWarnings = FALSE, # whether a handler would act on one
    nestedBranches = 0, # how many arms are only being tried
    hasGuessed = FALSE, # whether any was
    wasEager = FALSE, # whether it has done what only that mode does
    hasIntegers = FALSE, # whether as.integer() has met a traced number
    hasUnlikeArms = FALSE, # whether merged arms had different attributes
    hasMixedTypes = FALSE # whether a traced number may be TRUE or FALSE at some points
  )))
}

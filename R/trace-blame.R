# What stopped a trace, as the user knows it, and which function R might evaluate in its place.

corePackages <- c("base", "stats", "utils", "methods", "splines", "admitr")

# Each `advice` with a pattern for the calls that it suits.
adviceTable <- data.frame(
  pattern = c(
    "^(print|cat|message|writeLines|str|warning)$", "^set[.]seed$",
    "^(Sys[.](time|Date)|proc[.]time|system[.]time|date)$",
    "^(read|load$|source$|scan$|data$|file$)", "^(library|require|requireNamespace)$",
    "^(sys[.]|parent[.]frame|match[.]call|Recall|eval|attach)", ""
  ),
  advice = c(
    "Remove it, or put it under a flag that is FALSE", "Draw the numbers once, and pass them as data",
    "Take the time outside the kernel", "Read the data once, and pass them to the kernel",
    "Load the package before the call", "Pass the values as arguments",
    "Move it out of the kernel, or write that step with the functions of ?compileKernel"
  )
)

# The package of a function, or "" for one of the user's. Tests run in a copy of this package's namespace.
homeOf <- function(f) {
  top <- if (is.primitive(f)) .BaseNamespaceEnv else topenv(environment(f))
  name <- if (isNamespace(top)) environmentName(top) else ""
  if (name == "admitr" && !identical(top, topenv())) "" else name
}

isUsersFunction <- function(f) homeOf(f) == ""

ruleFunction <- function(name) {
  package <- if (nzchar(name)) compilerRules()[[name]]$package
  if (!is.null(package) && package != "admitr" && isNamespaceLoaded(package)) asNamespace(package)[[name]]
}

# The calls in progress, from the innermost out to the user's `caller`. Each has a function `f` and its `name`.
callsInProgress <- function() {
  parents <- sys.parents()
  frame <- length(parents)
  calls <- list()
  while (frame > tracing$current$kernelFrame) {
    origin <- attr(sys.function(frame), "origin", exact = TRUE)
    if (!is.null(origin) && isUsersFunction(origin$f)) {
      return(list(calls = calls, caller = origin$name))
    }
    if (!is.null(origin) && homeOf(origin$f) == "admitr") origin$f <- ruleFunction(origin$name)
    if (!is.null(origin$f)) calls <- c(calls, list(origin))
    # A handler has no caller of its own.
    frame <- if (parents[frame] == 0) frame - 1 else min(parents[frame], frame - 1)
  }
  list(calls = calls, caller = "")
}

# The `name` of the call to blame, its `place`, and the `suspects` that may be foreign. What R
# calls within its own functions is no concern of the user's. `leaf` is a call that has no frame.
culprits <- function(leaf) {
  if (is.null(tracing$current$kernelFrame)) {
    return(NULL)
  }
  found <- callsInProgress()
  calls <- c(if (!is.null(leaf$f)) list(leaf), found$calls)
  isCore <- vapply(calls, function(call) homeOf(call$f) %in% corePackages, NA)
  calls <- calls[!(isCore & c(isCore[-1], FALSE))]
  names <- vapply(calls, `[[`, "", "name")
  hasEffect <- vapply(calls, function(call) hasKnownEffect(call$f, call$name), NA)
  isBound <- vapply(calls, function(call) needsFrames(call$f, call$name), NA)
  known <- c(names[nzchar(names) & !startsWith(names, ".")], leaf$name)
  callers <- c(if (is.null(leaf)) known else utils::head(known[-1], -1), found$caller)
  list(
    name = known[1],
    place = if (any(nzchar(callers))) paste0(", in `", utils::tail(callers[nzchar(callers)], 1), "()`"),
    suspects = chosenSuspects(lapply(calls[!isBound & !hasEffect], `[[`, "f"))
  )
}

# The innermost keeps most of the code compiled, and the outermost is the most likely to do.
chosenSuspects <- function(functions) {
  outermost <- utils::tail(functions, 1)
  isWhole <- length(functions) < 2 || homeOf(outermost[[1]]) %in% codeReadingPackages
  if (isWhole) outermost else c(functions[1], outermost)
}

# Ends the trace at a call that has no rule for its arguments.
refuseCall <- function(name, f = ruleFunction(name)) {
  blamed <- culprits(list(f = f, name = name))
  name <- c(blamed$name, name)[1]
  advice <- adviceTable$advice[vapply(adviceTable$pattern, grepl, NA, name)][1]
  refuse("`", name, "()` cannot be compiled", blamed$place, ". ", advice, suspects = c(list(), blamed$suspects))
}

# Closures of one definition share its body.
definitionOf <- function(f) if (is.call(body(f))) body(f) else f

isForeign <- function(f, foreign) {
  is.function(f) && !is.null(Find(function(other) identical(definitionOf(other), definitionOf(f)), foreign))
}

# The function to leave to R in the next trace, if any.
nextSuspect <- function(traced, foreign) {
  if (is.null(traced$program) && !isTRUE(traced$isFinal)) Find(function(f) !isForeign(f, foreign), traced$suspects)
}

# The program of the last trace, which a later call on the same kernel and data takes in place of a new trace.
#
# It is reused only if every variable that its code names still has the identical value. Code that can reach anything
# else is traced anew. The check against R after each run holds for a reused program too.

lastTrace <- list2env(list(entry = NULL), parent = emptyenv())

# Functions by which code reads what it does not name.
dynamicReaders <- c(
  "get", "get0", "mget", "exists", "dynGet", "eval", "evalq", "environment", "as.environment", "globalenv",
  ".GlobalEnv",
  "parent.frame", "options", "getOption", "do.call", "library", "require", "requireNamespace", "Recall", "UseMethod",
  "<<-", "as.formula", "sys.function"
)

tracerHome <- environment()

noteDynamicRead <- function() tracing$current$reads$isDynamic <- TRUE

# Notes the `names` of a function that the trace in hand enters, with the `home` from which they are found.
noteReads <- function(f, names) {
  reads <- tracing$current$reads
  if (reads$isDynamic || !is.null(gethash(reads$seen, f)) || isRsOwn(f)) {
    return(invisible())
  }
  home <- environment(f)
  if (exists(".admitrFrame", home)) {
    # The function around it has named all but what its defaults do.
    reads$isDynamic <- any(vapply(formals(f)[isGiven(formals(f))], is.language, NA))
  } else {
    # `edge(x) <- 1` calls a function that it does not name.
    outside <- c(setdiff(names, c(names(formals(f)), "...")), if (any(c("<-", "=") %in% names)) paste0(names, "<-"))
    reads$isDynamic <- any(names %in% dynamicReaders)
    if (length(outside)) reads$places <- c(reads$places, list(list(home = home, names = outside)))
  }
  utils::sethash(reads$seen, f, TRUE)
}

# The values of a place's names, as variables and as functions.
valuesOfPlace <- function(place) {
  absent <- list(NULL)
  c(mget(place$names, place$home, "any", absent, TRUE), mget(place$names, place$home, "function", absent, TRUE))
}

# Whether a value cannot change unless another takes its place. A function's own reads are noted when it is entered.
isSettled <- function(x) {
  isPlain <- !isS4(x) && all(oldClass(x) %in% setdiff(plainClasses, "data.table"))
  isPlain && (is.null(x) || is.atomic(x) || is.function(x) || (is.list(x) && all(vapply(x, isSettled, NA))))
}

# Whether the user has a method that R could dispatch to on plain data, with no code that names it.
hasPlainMethods <- function(home) {
  if (identical(home, emptyenv()) || isNamespace(home)) home <- globalenv()
  suffixes <- paste0("[.](", paste(c(plainClasses, implicitClasses), collapse = "|"), ")$")
  names <- grep(suffixes, grep(".", names(home), fixed = TRUE, value = TRUE), value = TRUE)
  # R looks for methods no further than the global environment.
  any(vapply(names, exists, NA, home, mode = "function", inherits = FALSE)) ||
    (!identical(home, globalenv()) && hasPlainMethods(parent.env(home)))
}

readsUnnamed <- function(places) any(vapply(unique(lapply(places, `[[`, "home")), hasPlainMethods, NA))

# All on which a trace depends beside what it reads.
traceKey <- function(source, point) {
  list(source[c("f", "extras", "takesLog", "isPointwise")], names(point), length(point), as.list(longSizes))
}

keepTrace <- function(traced, source, point) {
  lastTrace$entry <- NULL
  places <- traced$reads$places
  # Long data should not outlive the user's last reference to them.
  if (!any(
    traced$reads$isDynamic, traced$mayHaveEffects, traced$elements > longProgramCost, length(source$avoided) > 0,
    readsUnnamed(places)
  )) {
    values <- orElse(suppressWarnings(lapply(places, valuesOfPlace)), emptyenv())
    lastTrace$entry <- list(key = traceKey(source, point), places = places, values = values, traced = traced)
  }
}

# The result of tracePath() if the last trace gives it, and else NULL.
reusedTrace <- function(source, point) {
  entry <- lastTrace$entry
  isSame <- function(a, b) identical(a, b, num.eq = FALSE, single.NA = FALSE)
  if (!isSame(entry$key, traceKey(source, point))) {
    return(NULL)
  }
  if (is.null(entry$isSettled)) lastTrace$entry$isSettled <- isSettled(list(entry$values, source$extras))
  isCurrent <- lastTrace$entry$isSettled && !readsUnnamed(entry$places) &&
    isSame(orElse(lapply(entry$places, valuesOfPlace), NULL), entry$values)
  if (isCurrent && length(runPrograms(list(entry$traced$program), t(point))$offPath) == 0) entry$traced
}

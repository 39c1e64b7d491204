# Side effects of code that R runs for a program. Output, conditions and random draws are caught as they happen, and
# undone. The others cannot be, so the code is read for them before it runs.

# R's functions that reach files, the clock, the screen or other processes, by patterns for their names.
lastingEffects <- paste0(
  "^(Sys[.](time|Date|sleep|set.*|unsetenv|chmod|umask)|proc[.]time|system.*|date|file|file[.][^p].*|.zfile|url|pipe|",
  "fifo|socket.*|open|close.*|flush|sink|read.*|write.*|scan|save.*|load|source|sys[.]source|dump|dput|dget|unlink|",
  "dir|dir[.].*|list[.](files|dirs)|setwd|q|quit|browser|gc.*|set[.]seed|RNG.*|attach|detach|library|dyn[.].*|",
  "reg[.]finalizer|plot.*|.*[.]plot|.*plot|heatmap|qqnorm|qqline|p?acf|ccf|spec[.](ar|pgram)|spectrum|cpgram|",
  "scatter[.]smooth|tsdiag|set(Class|Generic|Method|Validity|RefClass|TimeLimit|Hook))$"
)
# Those that print or change variables. A package uses them under flags and on its own frames, and a user's code does
# not.
plainEffects <- paste0(
  "^(print.*|cat|message|warning|signalCondition|options|assign|delayedAssign|makeActiveBinding|list2env|rm|remove|",
  "(un)?lock.*|<<-|parent[.]env<-|require|requireNamespace|loadNamespace|show)$"
)
# Those that read the frames around them, which a foreign call does not have.
frameReaders <- paste0(
  "^([.]Internal|UseMethod|NextMethod|standardGeneric|callGeneric|callNextMethod|sys[.].*|parent[.].*|match[.]call|",
  "Recall|eval.*|environment.*|as[.]environment|globalenv|topenv|m?get0?|dynGet|exists|ls|objects|bquote|with|local|",
  "do[.]call|invokeRestart|withRestarts|stop|[.]External2|[.]Primitive|forceAndCall)$"
)
pureUtilities <- c(
  "head", "tail", "combn", "modifyList", "relist", "as.relistable", "stack", "unstack", "type.convert", "hasName",
  "packageVersion", "getFromNamespace", "strcapture", "adist"
)
# Their functions have no effects but those that are caught.
trustedPackages <- c("deSolve", "Matrix", "mvtnorm", "expm", "matrixStats")
# So have those of these, which read their arguments as code and so can only be evaluated whole.
codeReadingPackages <- c("survival", "dplyr", "tidyr", "tibble", "tidyselect", "magrittr", "stringr", "forcats")
# A function that reaches more of its kind than this is not read to the end.
mostFunctionsRead <- 400

isRsOwn <- function(f) homeOf(f) %in% corePackages

hasLastingEffect <- function(f, name) {
  home <- homeOf(f)
  home %in% c("graphics", "grDevices", "grid", "parallel", "tcltk", "tools") ||
    (isRsOwn(f) && grepl(lastingEffects, name))
}

hasKnownEffect <- function(f, name) {
  isUtility <- homeOf(f) == "utils" && !sub("[.](default|data[.]frame|matrix)$", "", name) %in% pureUtilities
  hasLastingEffect(f, name) || isUtility || (isRsOwn(f) && grepl(plainEffects, name))
}

needsFrames <- function(f, name) isRsOwn(f) && grepl(frameReaders, name)

# The heads of all calls in some code.
headsIn <- function(code) {
  parts <- Filter(function(part) is.call(part) || is.pairlist(part), as.list(code))
  unique(c(if (is.call(code)) list(code[[1]]), unlist(lapply(parts, headsIn), recursive = FALSE)))
}

codeOf <- function(f) as.call(c(quote(`{`), Filter(is.language, formals(f)), list(body(f))))

# The functions that code calls by name, as they are found from `env`.
calledFunctions <- function(code, env) {
  heads <- Filter(function(head) is.name(head) || isCallTo(head, "::") || isCallTo(head, ":::"), headsIn(code))
  found <- lapply(heads, function(head) {
    if (is.name(head)) {
      get0(as.character(head), env, "function")
    } else {
      if (isNamespaceLoaded(as.character(head[[2]]))) eval(head)
    }
  })
  names(found) <- vapply(heads, function(head) utils::tail(as.character(head), 1), "")
  Filter(is.function, found)
}

# The variables that `<<-` assigns in some code.
superassignedIn <- function(code) {
  if (is.call(code) && "<<-" %in% all.names(code)) {
    c(if (isCallTo(code, "<<-")) targetOf(code[[2]]), unlist(lapply(Filter(is.call, as.list(code)), superassignedIn)))
  }
}

# Whether a package's function, or any that it calls, could keep a state or reach outside R.
mayHaveEffect <- function(f, seen = utils::hashtab("address")) {
  if (homeOf(f) %in% c(corePackages, trustedPackages, codeReadingPackages) || !is.null(utils::gethash(seen, f))) {
    return(FALSE)
  }
  utils::sethash(seen, f, TRUE)
  code <- codeOf(f)
  home <- environment(f)
  outside <- mget(setdiff(all.vars(code), c(names(formals(f)), "...")), home, ifnotfound = list(NULL), inherits = TRUE)
  called <- calledFunctions(code, home)
  methods <- if ("UseMethod" %in% names(called)) methodsIn(topenv(home), code)
  keepsState <- length(setdiff(superassignedIn(code), c(names(formals(f)), assignedIn(code)))) > 0 ||
    any(vapply(outside, is.environment, NA)) ||
    any(c("globalenv", "assignInMyNamespace") %in% names(called))
  keepsState || utils::numhash(seen) > mostFunctionsRead || any(unlist(Map(hasLastingEffect, called, names(called)))) ||
    !is.null(Find(function(other) mayHaveEffect(other, seen), c(called, methods)))
}

# The functions in `env` that may be S3 methods of a generic which some code names.
methodsIn <- function(env, code) {
  generics <- unlist(contentsOf(code)[c("symbols", "strings")])
  names <- ls(env)
  Filter(is.function, mget(names[sub("[.][^.]*$", "", names) %in% generics & grepl(".", names, fixed = TRUE)], env))
}

# The `value` of some code, with R's generator as it was and nothing printed. It says if the code `hasDrawn` or
# `hasPrinted`.
withoutEffects <- function(code) {
  home <- globalenv()
  seed <- home$.Random.seed
  output <- rawConnection(raw(), "w")
  on.exit({
    sink()
    close(output)
    if (!is.null(seed)) home$.Random.seed <- seed else if (!is.null(home$.Random.seed)) rm(".Random.seed", envir = home)
  })
  sink(output)
  # R 4.2 leaks at each sink of the error stream, so messages are caught as conditions.
  hasSpoken <- FALSE
  value <- withCallingHandlers(code, message = function(m) {
    hasSpoken <<- hasSpoken || !isProgress(m)
    tryInvokeRestart("muffleMessage")
  })
  hasPrinted <- hasSpoken || length(rawConnectionValue(output)) > 0
  list(value = value, hasDrawn = !identical(home$.Random.seed, seed), hasPrinted = hasPrinted)
}

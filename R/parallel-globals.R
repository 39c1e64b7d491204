# What a worker needs beside the objects that it is sent: the globals, packages and options that they lean on.

# A global that code only seems to name, as in `data$y` or a local `x`, goes along up to this many bytes.
largestDoubtfulGlobal <- 1e6
# Short character vectors may name functions, as for do.call() or contrasts. Longer ones are data.
mostNamingStrings <- 10
# R itself has the methods for these. Every loaded package with one more is no concern of a kernel's.
standardClasses <- c(
  "data.frame", "factor", "ordered", "formula", "terms", "function", "list", "matrix", "array", "table", "ts", "mts",
  "Date", "POSIXct", "POSIXt", "AsIs", "character", "numeric", "integer", "double", "logical", "default"
)

# `globals` from the search path, `packages` to attach and `namespaces` to load, and `options` to set.
# `hasPointer` says that compiled code or foreign data was met, which cannot travel.
exportsFor <- function(objects) {
  found <- list2env(parent = emptyenv(), list(
    globals = list(), packages = character(), words = character(), hasPointer = FALSE, seen = utils::hashtab("address")
  ))
  settings <- options("contrasts", "na.action", "admitr.simd", "admitr.compile")
  inspect(list(objects, settings), found)
  # No code names the user's S3 methods, so they all go along.
  dotted <- Filter(is.function, mget(ls(globalenv(), pattern = "[.]"), globalenv()))
  lookUp(Filter(function(name) orElse(utils::isS3method(name), FALSE), names(dotted)), globalenv(), found)
  named <- options()[intersect(found$words, names(options()))]
  list(
    globals = found$globals, hasPointer = found$hasPointer,
    # In the caller's order, so that the same functions mask the same others.
    packages = intersect(rev(.packages()), setdiff(found$packages, "base")),
    namespaces = namespacesFor(setdiff(found$words, standardClasses)),
    # The workers already fill the cores.
    options = c(settings, Filter(is.atomic, named[setdiff(names(named), names(settings))]), admitr.threads = 1)
  )
}

# The loaded packages that have S3 methods for any of these classes, or that an S4 class names.
namespacesFor <- function(words) {
  hasMethods <- function(name) name %in% words || any(getNamespaceInfo(name, "S3methods")[, 2] %in% words)
  Filter(hasMethods, setdiff(loadedNamespaces(), "base"))
}

# Adds to `found` what an object needs, however deep in lists, environments, attributes or calls.
inspect <- function(x, found) {
  switch(typeof(x),
    closure = , language = , symbol = inspectCode(x, found),
    environment = inspectEnvironment(x, found),
    list = , pairlist = , expression = for (part in unclass(x)) if (!missing(part)) inspect(part, found),
    character = if (length(x) <= mostNamingStrings) noteWords(unclass(x), globalenv(), found),
    externalptr = found$hasPointer <- TRUE
  )
  parts <- attributes(x)
  for (part in parts[!names(parts) %in% c("names", "row.names", "levels", "dim", "dimnames", "srcref")]) {
    inspect(part, found)
  }
}

isNew <- function(x, found) {
  is.null(utils::gethash(found$seen, x)) && utils::sethash(found$seen, x, TRUE)
}

inspectEnvironment <- function(home, found) {
  home <- as.environment(home)
  if (!identical(topenv(home), home) && !identical(home, emptyenv()) && isNew(home, found)) {
    lookUp(Filter(function(name) !bindingIsActive(name, home), ls(home, all.names = TRUE)), home, found)
  }
}

inspectCode <- function(code, found) {
  home <- if (is.null(environment(code))) globalenv() else environment(code)
  if (isNamespace(home) || !isNew(code, found)) {
    return()
  }
  contents <- contentsOf(code)
  names <- setdiff(contents$symbols, if (is.function(code)) names(formals(code)))
  lookUp(names, home, found, isRead = function(name) !is.function(code) || name %in% readBy(code))
  noteWords(contents$strings, home, found)
  for (object in contents$objects) inspect(object, found)
}

# The globals that future is sure of.
readBy <- function(f) {
  names(future::getGlobalsAndPackages(quote(.f), list2env(list(.f = f), parent = baseenv()), maxSize = Inf)$globals)
}

# A string may name a class, an option or a variable.
noteWords <- function(words, home, found) {
  words <- namingStrings(words)
  fresh <- words[!words %in% found$words]
  lookUp(if (identical(home, globalenv())) fresh else words, home, found, isRead = function(name) FALSE)
  if (length(fresh) && length(found$words) < 1e4) found$words <- c(found$words, fresh)
}

# A closure takes its own variables along, so only those on the search path need sending.
lookUp <- function(names, from, found, isRead = function(name) TRUE) {
  for (name in setdiff(names, "")) {
    owner <- ownerOf(name, from)
    place <- if (is.null(owner)) "package:base" else c(attr(owner, "name", exact = TRUE), "")[1]
    if (startsWith(place, "package:")) {
      found$packages <- union(found$packages, substring(place, 9))
    } else if (nzchar(place) || identical(owner, globalenv())) {
      packGlobal(name, get(name, owner), found, isRead)
    } else {
      inspect(orElse(if (name == "...") eval(quote(list(...)), owner) else get(name, owner), NULL), found)
    }
  }
}

packGlobal <- function(name, value, found, isRead) {
  if (!name %in% names(found$globals) && (utils::object.size(value) <= largestDoubtfulGlobal || isRead(name))) {
    found$globals[name] <- list(value)
    inspect(value, found)
  }
}

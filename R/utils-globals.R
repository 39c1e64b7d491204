# What code may read from outside itself, and where R finds it.

# The `symbols`, the `strings` and any embedded `objects` of a call, or of a function's body and defaults.
contentsOf <- function(code) {
  parts <- if (is.function(code)) c(as.list(formals(code)), list(body(code))) else list(code)
  leaves <- unlist(lapply(parts, leavesOf), recursive = FALSE)
  isString <- vapply(leaves, is.character, NA)
  list(
    symbols = setdiff(unlist(lapply(parts, all.names)), ""), strings = namingStrings(unlist(leaves[isString])),
    objects = leaves[!isString]
  )
}

leavesOf <- function(code) {
  if (is.call(code) || is.pairlist(code)) {
    unlist(lapply(as.list(code), leavesOf), recursive = FALSE)
  } else if (!is.name(code) && !is.numeric(code) && !is.logical(code)) {
    list(code)
  }
}

# Those that could be the name of a variable, a class or an option.
namingStrings <- function(strings) {
  strings <- as.character(strings)
  unique(strings[!is.na(strings) & nzchar(strings) & nchar(strings, "bytes") < 256])
}

# The names that a function may look up outside itself, its S3 methods among them.
namesIn <- function(f) {
  names <- unlist(contentsOf(f)[c("symbols", "strings")], use.names = FALSE)
  visible <- union(ls(globalenv()), ls(environment(f)))
  union(names, visible[sub("[.][^.]*$", "", visible) %in% names])
}

# The environment in which `name` is found from `from`, unless it is a package's.
ownerOf <- function(name, from) {
  if (isNamespace(from) || identical(from, baseenv()) || identical(from, emptyenv())) {
    return(NULL)
  }
  if (exists(name, from, inherits = FALSE)) from else ownerOf(name, parent.env(from))
}

isPackageEnvironment <- function(env) {
  isNamespace(env) || identical(env, baseenv()) || identical(env, emptyenv()) ||
    isTRUE(startsWith(as.character(attr(env, "name", exact = TRUE))[1], "package:"))
}

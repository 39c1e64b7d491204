# Copies of functions that keep the variables which they use, whatever happens to those later.

# `x`, with each function in it frozen. `seen` holds the copies so far, since functions may call each other.
frozen <- function(x, seen = utils::hashtab("address")) {
  if (typeof(x) == "list") {
    return(shapedLike(lapply(unclass(x), frozen, seen), x))
  }
  if (typeof(x) != "closure" || isNamespace(environment(x))) {
    return(x)
  }
  copy <- utils::gethash(seen, x)
  if (!is.null(copy)) {
    return(copy)
  }
  top <- topenv(environment(x))
  home <- new.env(parent = top)
  copy <- `environment<-`(x, home)
  utils::sethash(seen, x, copy)
  for (name in namesIn(x)) {
    owner <- ownerOf(name, environment(x))
    if (is.null(owner)) next
    attempt(assign(name, if (name == "...") owner$... else frozen(get(name, owner), seen), home))
  }
  copy
}

# The environment in which `name` is found from `from`, unless it is a package's.
ownerOf <- function(name, from) {
  if (isNamespace(from) || identical(from, baseenv()) || identical(from, emptyenv())) {
    return(NULL)
  }
  if (exists(name, from, inherits = FALSE)) from else ownerOf(name, parent.env(from))
}

# The names that a function may look up outside itself, its S3 methods among them.
namesIn <- function(f) {
  code <- as.call(c(quote(`{`), Filter(is.language, formals(f)), list(body(f))))
  strings <- function(code) if (is.call(code)) unlist(lapply(as.list(code), strings)) else if (is.character(code)) code
  names <- setdiff(c(all.names(code), strings(code)), "")
  names <- names[nchar(names) < 256]
  visible <- union(ls(globalenv()), ls(environment(f)))
  union(names, visible[sub("[.][^.]*$", "", visible) %in% names])
}

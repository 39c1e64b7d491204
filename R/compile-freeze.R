# Copies of functions and environments that keep the variables which they use, whatever happens to those later.

# `x`, with each function and environment in it frozen. `seen` holds the copies so far, since they may hold each other.
frozen <- function(x, seen = utils::hashtab("address")) {
  if (typeof(x) == "list") {
    # A data table changes its columns in place.
    if (inherits(x, "data.table")) x <- unserialize(serialize(x, NULL))
    return(shapedLike(lapply(unclass(x), frozen, seen), x))
  }
  isOwn <- switch(typeof(x),
    # An S4 generic keeps its methods in an environment of its own, below its package.
    closure = !isNamespace(if (isS4(x)) topenv(environment(x)) else environment(x)),
    environment = !isPackageEnvironment(x), FALSE
  )
  if (!isOwn) {
    return(x)
  }
  copy <- utils::gethash(seen, x)
  if (!is.null(copy)) copy else if (is.function(x)) frozenFunction(x, seen) else frozenEnvironment(x, names(x), seen)
}

frozenFunction <- function(f, seen) {
  home <- new.env(parent = topenv(environment(f)))
  copy <- utils::sethash(seen, f, `environment<-`(f, home))
  names <- namesIn(f)
  for (name in names) {
    owner <- ownerOf(name, environment(f))
    if (!is.null(owner)) copyBinding(name, owner, home, seen)
  }
  if (".GlobalEnv" %in% names) {
    home$.GlobalEnv <- frozenEnvironment(globalenv(), intersect(names, names(globalenv())), seen, isWhole = FALSE)
  }
  # R would run the loops of such a copy several times before it byte-compiles them.
  if (any(c("for", "while", "repeat") %in% names) && !isS4(copy)) {
    utils::sethash(seen, f, compiler::cmpfun(copy, list(suppressAll = TRUE)))
  } else {
    copy
  }
}

frozenEnvironment <- function(env, names, seen, isWhole = TRUE) {
  copy <- shapedLike(new.env(parent = parent.env(env)), env)
  if (isWhole) utils::sethash(seen, env, copy)
  for (name in names) copyBinding(name, env, copy, seen)
  copy
}

copyBinding <- function(name, from, to, seen) {
  if (bindingIsActive(name, from)) {
    return(makeActiveBinding(name, frozen(activeBindingFunction(name, from), seen), to))
  }
  value <- attempt(list(if (name == "...") frozenDots(from, seen) else frozen(get(name, from), seen)))
  # A variable that cannot be read must still hide any global of its name.
  if (hasFailed(value)) failOnRead(name, value, to) else assign(name, value[[1]], to)
}

frozenDots <- function(env, seen) {
  values <- frozen(eval(quote(list(...)), env), seen)
  if (length(values)) do.call(function(...) environment(), values, quote = TRUE)$...
}

failOnRead <- function(name, error, env) {
  force(error)
  makeActiveBinding(name, function() stop(error), env)
}

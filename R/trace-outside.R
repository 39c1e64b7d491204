# Variables from outside the call. Reading one can run code that was never rewritten: a lazy argument of the
# function that made the kernel, or an active binding.

# Lazy data are no part of the kernel, so their warnings pass as they would in R.
untraced <- function(code) {
  wasPaused <- tracing$current$isPaused
  on.exit(tracing$current$isPaused <- wasPaused)
  tracing$current$isPaused <- TRUE
  code
}

# An active binding runs at every read, so its function is traced like any other.
readOutside <- function(name, owner) {
  if (bindingIsActive(name, owner)) standInOf(activeBindingFunction(name, owner), name)() else untraced(owner[[name]])
}

# The environment in which to run the rewritten `f`: its own, with readOutside() before each variable that it names.
viewOutside <- function(f, names) {
  home <- environment(f)
  if (isNamespace(home) || exists(".admitrFrame", home)) {
    return(home)
  }
  view <- utils::gethash(tracing$current$views, f)
  if (!is.null(view)) {
    return(view)
  }
  view <- new.env(parent = home)
  owner <- home
  while (length(names) && !isPackageEnvironment(owner)) {
    isOwn <- names %in% names(owner)
    for (name in names[isOwn]) forwardBinding(name, owner, view)
    names <- names[!isOwn]
    owner <- parent.env(owner)
  }
  utils::sethash(tracing$current$views, f, view)
}

forwardBinding <- function(name, owner, view) {
  force(name)
  force(owner)
  if (name == "...") {
    dots <- lapply(seq_len(eval(quote(...length()), owner)), function(k) callTo(untraced, as.name(paste0("..", k))))
    names(dots) <- eval(quote(...names()), owner)
    if (length(dots)) view$... <- do.call(function(...) environment(), dots, envir = owner)$...
  } else if (bindingIsActive(name, owner)) {
    noteDynamicRead()
    makeActiveBinding(name, function() readOutside(name, owner), view)
  } else {
    delayedAssign(name, untraced(get(name, owner)), assign.env = view)
  }
}

# Stands for an environment in `$` and `[[`.
outsideEnvironment <- function(env) {
  noteDynamicRead()
  structure(list(env), class = "admitr_outside")
}

#' @export
`[[.admitr_outside` <- function(x, name, ...) {
  env <- .subset2(x, 1)
  if (exists(name, env, inherits = FALSE)) readOutside(name, env)
}

#' @export
`$.admitr_outside` <- function(x, name) x[[name]] # nolint: object_name_linter.

# For the functions of R that would read all of an environment by themselves.
checkPassive <- function(env) {
  for (name in names(env)) if (bindingIsActive(name, env)) refuse("it reads the active binding `", name, "`")
}

# get() and its kin, in the caller's frame unless they are told another.
lookingUp <- function(original, name) {
  function(x, ...) {
    arguments <- list(x, ...)
    place <- unlist(matchedPlaces(original, arguments)[c("envir", "pos", "where")])
    if (length(place) > 1) refuseCall(name)
    from <- if (length(place)) as.environment(arguments[[place]]) else parent.frame()
    for (variable in x) {
      owner <- ownerOf(variable, from)
      if (!is.null(owner) && bindingIsActive(variable, owner)) refuse("it reads the active binding `", variable, "`")
    }
    if (length(place)) original(x, ...) else original(x, envir = from, ...)
  }
}

# The arguments of a foreign call, as a template whose traced numbers can be filled in. A function among them brings the
# variables that it reads.

# `x`, with each function that reads a traced number as its code and its variables. Nothing in it has a side effect.
asTemplate <- function(x, seen = utils::hashtab("address")) {
  if (inherits(x, "admitr_opaque")) checkUsable(x)
  if (is.function(x)) {
    return(functionTemplate(x, seen))
  }
  if (is.environment(x) && !isPackageEnvironment(x)) refuse("it passes an environment to a function that has no rule")
  if (inherits(x, "formula") && is.environment(environment(x))) {
    return(withVariables(x, variablesOf(x, environment(x), seen)))
  }
  hasParts <- typeof(x) == "list" && !all(vapply(unclass(x), is.atomic, NA))
  if (hasParts) shapedLike(lapply(unclass(x), asTemplate, seen), x) else x
}

functionTemplate <- function(f, seen) {
  known <- utils::gethash(seen, f)
  if (!is.null(known)) {
    return(known)
  }
  utils::sethash(seen, f, f)
  if (!isUsersFunction(f) && mayHaveEffect(f)) {
    refuse(paste0(
      "it calls a function of ", homeOf(f),
      " that has no rule, and may keep a state or reach a file. Move it out of the kernel"
    ))
  }
  if (is.primitive(f) || isNamespace(environment(f))) {
    return(f)
  }
  variables <- variablesOf(codeOf(f), environment(f), seen, names(formals(f)), isUsersFunction(f))
  utils::sethash(seen, f, withVariables(f, variables))
}

# A function or a formula, or if its `variables` are traced the two side by side.
withVariables <- function(x, variables) {
  if (isTraced(variables)) {
    structure(list(`environment<-`(x, topenv(environment(x))), variables), class = "admitr_closure")
  } else {
    x
  }
}

# The templates of what some code reads from `env`, up to the packages. A user's code must call nothing with an effect.
variablesOf <- function(code, env, seen, own = NULL, isUsers = TRUE) {
  if (isUsers) checkCallees(calledFunctions(code, env), seen)
  variables <- list()
  for (name in setdiff(c(all.names(code), if (isUsers) names(methodsIn(globalenv(), code))), own)) {
    owner <- ownerOf(name, env)
    if (is.null(owner) || isPackageEnvironment(owner)) next
    if (bindingIsActive(name, owner)) refuse(paste0("it reads the active binding `", name, "`"))
    value <- attempt(list(if (name == "...") eval(quote(list(...)), owner) else get(name, owner)))
    if (!hasFailed(value)) variables[name] <- list(asTemplate(value[[1]], seen))
  }
  variables
}

# The value of a template whose numbers are filled in.
fromTemplate <- function(x) {
  if (inherits(x, "admitr_closure")) {
    variables <- lapply(x[[2]], fromTemplate)
    home <- do.call(function(...) environment(), as.list(variables[["..."]]), quote = TRUE)
    parent.env(home) <- environment(x[[1]])
    return(`environment<-`(x[[1]], list2env(variables[names(variables) != "..."], home)))
  }
  if (typeof(x) == "list" && !is.data.frame(x)) shapedLike(lapply(unclass(x), fromTemplate), x) else x
}

hasClosures <- function(x) {
  inherits(x, "admitr_closure") || (typeof(x) == "list" && any(vapply(unclass(x), hasClosures, NA)))
}

# The recursive indices of the vectors in a list that pass a `test`.
pathsTo <- function(x, test, path = integer()) {
  if (typeof(x) != "list") {
    return(if (test(x)) list(path))
  }
  unlist(lapply(seq_along(unclass(x)), function(k) pathsTo(.subset2(x, k), test, c(path, k))), recursive = FALSE)
}

# Refuses user's code whose `called` functions act or look outside it.
checkCallees <- function(called, seen) {
  for (name in names(called)) {
    f <- called[[name]]
    if (hasKnownEffect(f, name) && !name %in% c("print", "cat", "message", "warning")) {
      refuse(paste0("`", name, if (name != "<<-") "()", "` has a side effect, in code that R evaluates for it"))
    }
    if (grepl("^(m?get0?|eval.*|environment|parent[.]frame|sys[.].*)$", name)) {
      refuse("it passes on code that calls `", name, "()`")
    }
    if (!isUsersFunction(f)) functionTemplate(f, seen)
  }
}

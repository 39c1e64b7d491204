# purrr's maps, and the functions that Vectorize() makes.

# The stand-in of a function, or of one of purrr's formulas.
mapper <- function(f, name) {
  if (inherits(f, "formula") && length(f) == 2) {
    arguments <- as.list(str2lang("function(..., .x = ..1, .y = ..2, . = ..1) NULL")[[2]])
    f <- as.function(c(arguments, f[[2]]), environment(f))
  }
  if (!is.function(f)) refuseCall(name)
  standIn <- standInOf(f, ".f")
  function(...) checkUsable(standIn(...))
}

# The arguments before `.f` are the inputs.
mapping <- function(original, name) {
  function(...) {
    arguments <- list(...)
    own <- matchedPlaces(original, arguments)
    inputs <- lapply(arguments[unlist(own[c(".l", ".x", ".y")])], checkUsable)
    inputs <- if (startsWith(name, "pmap")) as.list(inputs[[1]]) else unname(inputs)
    labels <- names(inputs[[1]])
    if (startsWith(name, "imap")) inputs[[2]] <- if (is.null(labels)) seq_along(inputs[[1]]) else labels
    if (!all(lengths(inputs) %in% c(1, max(lengths(inputs))))) refuseCall(name)
    others <- arguments[-unlist(own[c(".l", ".x", ".y", ".f", ".progress")])]
    values <- .mapply(mapper(arguments[[own$.f]], name), inputs, others)
    if (endsWith(name, "_dbl")) values <- c(numeric(), unlist(lapply(values, oneNumber, name)))
    stats::setNames(values, labels)
  }
}

oneNumber <- function(x, name) if (length(x) == 1 && isNumberVector(x)) operate("number", x) else refuseCall(name)

reducing <- function(accumulates) {
  function(original, name) {
    function(.x, .f, ..., .init) {
      if (...length() > 0 || (accumulates && !is.null(names(.x)))) refuseCall(name)
      inputs <- c(if (!missing(.init)) list(.init), as.list(checkUsable(.x)))
      values <- Reduce(mapper(.f, name), inputs, accumulate = accumulates)
      if (accumulates && is.double(values) && hasKind(values, "truth")) refuseCall(name) else values
    }
  }
}

isVectorized <- function(f) {
  home <- environment(f)
  !is.null(home[["vectorize.args"]]) && identical(parent.env(home), .BaseNamespaceEnv) && is.function(home[["FUN"]])
}

vectorizedStandIn <- function(f) {
  home <- environment(f)
  function(...) {
    arguments <- as.list(match.call(home$FUN, as.call(c(f, list(...)))))[-1]
    isSpread <- names(arguments) %in% home$vectorize.args
    settings <- list(MoreArgs = arguments[!isSpread], SIMPLIFY = home$SIMPLIFY, USE.NAMES = home$USE.NAMES)
    do.call(standInOf(mapply, "mapply"), c(list(FUN = home$FUN), arguments[isSpread], settings), quote = TRUE)
  }
}

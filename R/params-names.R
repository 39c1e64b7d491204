# The names of parameters, and columns that are matched by them.

defaultNames <- function(d) {
  paste0("k", seq_len(d))
}

# The column names of a matrix, unless they are absent or the defaults.
ownNames <- function(x) {
  if (!identical(colnames(x), defaultNames(ncol(x)))) colnames(x)
}

# Given names, with the default for each that is absent.
completeNames <- function(names, d) {
  if (is.null(names)) defaultNames(d) else make.unique(ifelse(is.na(names) | names == "", defaultNames(d), names))
}

# Points with their columns in the order of `parameters`, if they have all those names and, unless `mayDrop`, no
# others. Any others stay as they are, once `onMismatch` has seen where each parameter stands among them.
orderColumns <- function(points, parameters, mayDrop = FALSE, onMismatch = identity) {
  if (length(parameters) == 0 || is.null(colnames(points)) || identical(colnames(points), parameters)) {
    return(points)
  }
  places <- match(completeNames(parameters, length(parameters)), completeNames(colnames(points), ncol(points)))
  if (!anyNA(places) && (mayDrop || length(places) == ncol(points))) {
    return(points[, places, drop = FALSE])
  }
  onMismatch(places)
  points
}

# Whether one of `names` is that of a parameter in another place. Any other names are only labels.
isMisplaced <- function(names, parameters) {
  complete <- function(x) if (length(x)) completeNames(x, length(x))
  any(match(complete(names), complete(parameters)) != seq_along(names), na.rm = TRUE)
}

# As orderColumns(), for the argument `name`, whose columns must not be read by position against their names.
matchColumns <- function(points, parameters, name) {
  points <- orderColumns(points, parameters)
  if (isMisplaced(colnames(points), parameters)) {
    stopArgument(name, "must have all of the names ", formatNames(parameters), ", or none.")
  }
  points
}

# The places of some parameters among `names`. A block's name stands for all of it.
findParameters <- function(parameters, names, name = "parameters") {
  parameters <- plainNumbers(parameters)
  own <- if (is.character(parameters)) match(parameters, names) else if (is.numeric(parameters)) {
    match(parameters, seq_along(names))
  }
  found <- as.list(own)
  if (anyNA(own)) {
    blocks <- if (is.character(parameters)) split(seq_along(names), blockOf(names))
    found[is.na(own)] <- lapply(match(parameters[is.na(own)], names(blocks)), function(k) if (!is.na(k)) blocks[[k]])
  }
  isUnknown <- lengths(found) == 0
  if (length(found) == 0 || any(isUnknown) || anyDuplicated(unlist(found))) {
    stopArgument(
      name, "must be names or numbers of ", formatNames(unique(blockOf(names))), ", each given once",
      if (any(isUnknown)) paste0("; there is no ", formatNames(as.character(parameters[isUnknown][1]))), "."
    )
  }
  unlist(found)
}

# The same, or for NULL up to `most` first ones.
chooseParameters <- function(parameters, names, most) {
  if (is.null(parameters)) seq_len(min(length(names), most)) else findParameters(parameters, names)
}

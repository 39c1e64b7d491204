# Arrays that are indexed by the turn of a loop which is traced once. The cells of one element are its place in each
# turn.

# An array that the loop fills. Each of its `stores` has `cells` and a `value`. `reads` collects those of earlier turns.
newSeries <- function(values) {
  opaque("it uses the whole of an array that a long loop fills", values = values, stores = list(), reads = new.env())
}

isSeries <- function(x) inherits(x, "admitr_opaque") && !is.null(attr(x, "reads"))

isReadByTurn <- function(x) {
  !is.null(tracing$current$turns) &&
    (isSeries(x) || (isNumberVector(x) && !isS4(x) && !is.factor(x) && !inherits(x, "Date")))
}

#' @export
`[.admitr_by_turn` <- function(x, ..., drop = TRUE) {
  x <- .subset2(x, 1)
  indices <- indexValues(...)
  isByTurn <- isSeries(x) || any(vapply(indices[isGiven(indices)], differsByTurn, NA))
  if (isByTurn) readByTurn(x, indices, drop) else x[..., drop = drop]
}

#' @export
`[[.admitr_by_turn` <- function(x, ...) {
  value <- x[...]
  if (length(value) == 1) value[[1]] else refuse("it takes several elements with `[[`")
}

# The `cells` of each element that the indices choose, with NA past the array's edge, and the indices of the `first`
# turn.
cellsByTurn <- function(x, indices) {
  sizes <- if (length(indices) == 1) Inf else dim(x)
  if (length(sizes) != length(indices) || any(vapply(indices[isGiven(indices)], is.matrix, NA))) {
    refuse("it indexes by a matrix in a long loop")
  }
  cells <- list(1)
  for (k in seq_along(indices)) {
    if (isGiven(indices[k]) && differsByTurn(indices[[k]])) {
      places <- lapply(indices[[k]], placesByTurn, sizes[k])
      indices[[k]] <- rep(1, length(places))
    } else {
      indices[k] <- pinEach(indices[k])
      all <- if (length(indices) == 1) {
        stats::setNames(seq_along(x), names(x))
      } else {
        stats::setNames(seq_len(sizes[k]), dimnames(x)[[k]])
      }
      places <- as.list(do.call(`[`, c(list(all), indices[k])))
    }
    stride <- prod(sizes[seq_len(k - 1)])
    cells <- unlist(lapply(places, function(place) lapply(cells, `+`, stride * (place - 1))), recursive = FALSE)
  }
  list(cells = lapply(unname(cells), function(own) rep_len(as.integer(own), tracing$current$turns)), first = indices)
}

placesByTurn <- function(index, size) {
  places <- if (!isTruth(index)) valuesByTurn(index)
  if (is.null(places)) refuse("an index in a long loop depends on more than data")
  replace(floor(places), !(places >= 1 & places <= size), NA)
}

readByTurn <- function(x, indices, drop = TRUE) {
  values <- unclass(if (isSeries(x)) attr(x, "values") else x)
  chosen <- cellsByTurn(values, indices)
  read <- function(cells) if (isSeries(x)) readSeries(x, cells) else byTurn(values[cells])
  shape <- do.call(`[`, c(list(values), chosen$first, drop = drop))
  # A name that differs by turn is not kept.
  if (length(indices) == 1) shape <- unname(shape)
  shapedLike(vapply(chosen$cells, read, 0), shape)
}

# What this turn has stored there, or else a state that laggedStates() will define.
readSeries <- function(series, cells) {
  for (store in attr(series, "stores")) {
    if (identical(store$cells, cells)) {
      return(store$value)
    }
    if (any(store$cells == cells, na.rm = TRUE)) refuse("a long loop reads a cell that it stores in some turns only")
  }
  reads <- attr(series, "reads")
  known <- Find(function(read) identical(read$cells, cells), reads$all)
  if (is.null(known)) {
    known <- list(cells = cells, state = taped(tape_states(tracing$current$tape, attr(series, "values")[cells[1]])))
    reads$all <- c(reads$all, list(known))
  }
  known$state
}

storeByTurn <- function(series, indices, value) {
  cells <- cellsByTurn(attr(series, "values"), indices)$cells
  if (!is.numeric(checkUsable(value)) || !length(value) %in% c(1, length(cells))) {
    refuse("a long loop stores no numbers")
  }
  values <- rep_len(operate("number", value), length(cells))
  for (k in seq_along(cells)) {
    others <- Filter(function(store) !identical(store$cells, cells[[k]]), attr(series, "stores"))
    attr(series, "stores") <- c(others, list(list(cells = cells[[k]], value = values[k])))
  }
  series
}

mergeSeries <- function(test, yes, no) {
  if (!identical(attr(yes, "reads"), attr(no, "reads"))) {
    return(opaque("the arms of an `if` give different arrays"))
  }
  stored <- unique(lapply(c(attr(yes, "stores"), attr(no, "stores")), `[[`, "cells"))
  merge <- function(cells) {
    list(cells = cells, value = operate("choice", test, readSeries(yes, cells), readSeries(no, cells)))
  }
  `attr<-`(yes, "stores", lapply(stored, merge))
}

# For each read of an earlier turn, its `state` and the value `following` it, and further such pairs for a lag above
# one.
laggedStates <- function(series) {
  turns <- tracing$current$turns
  old <- attr(series, "values")
  stores <- attr(series, "stores")
  written <- unlist(lapply(stores, `[[`, "cells"))
  if (anyNA(written)) refuse("a long loop stores past the edge of an array")
  writers <- integer(max(0, written))
  writers[written] <- seq_along(written)
  if (sum(writers > 0) < length(written)) refuse("a long loop stores into one cell twice")
  unlist(recursive = FALSE, lapply(attr(series, "reads")$all, function(read) {
    writer <- writers[read$cells]
    lag <- which(writer > 0 & (writer - 1L) %% turns + 1L < seq_len(turns))[1] - 1
    if (is.na(lag)) {
      return(list(list(state = read$state, following = byTurn(old[read$cells[c(2:turns, turns)]]))))
    }
    store <- stores[[(writer[lag + 1] - 1) %/% turns + 1]]
    if (lag > mostStates || !identical(read$cells[-seq_len(lag)], store$cells[seq_len(turns - lag)])) {
      refuse("a long loop reads earlier turns at no fixed lag")
    }
    states <- c(read$state, taped(tape_states(tracing$current$tape, old[read$cells[seq_len(lag)[-1]]])))
    Map(function(state, following) list(state = state, following = following), states, c(states[-1], store$value))
  }))
}

# Parameters in blocks with shapes, as one flat vector with posterior's names.

checkShapes <- function(parameters, f, name) {
  parameters <- plainNumbers(if (is.list(parameters)) lapply(parameters, unconstrainedBlock) else parameters)
  isBlock <- function(x) is.numeric(x) && length(x) > 0 && all(is.finite(x))
  isList <- is.list(parameters) && length(parameters) > 0 && all(vapply(parameters, isBlock, NA))
  if (!isList || length(setdiff(names(parameters), "")) < length(parameters)) {
    stopArgument(
      "parameters", "must be a list of finite numbers with a different name for each element, as in ",
      "list(beta = numeric(3), s = 1); it is ", describeValue(parameters), "."
    )
  }
  offered <- names(formals(args(f)))
  if (!"..." %in% offered && !all(names(parameters) %in% offered)) {
    strange <- formatNames(setdiff(names(parameters), offered))
    stopArgument("parameters", "has ", strange, ", which `", name, "` does not take. Name each after an argument.")
  }
  as.list(parameters)
}

extentOf <- function(block) if (is.null(dim(block))) length(block) else dim(block)

isScalar <- function(block) length(block) == 1 && is.null(dim(block))

flatten <- function(blocks) {
  namesOf <- function(block, name) {
    places <- expand.grid(lapply(extentOf(block), seq_len))
    if (isScalar(block)) name else paste0(name, "[", do.call(paste, c(unname(places), sep = ",")), "]")
  }
  stats::setNames(as.double(unlist(blocks)), unlist(Map(namesOf, blocks, names(blocks)), use.names = FALSE))
}

# The block to which each flat name belongs.
blockOf <- function(names) sub("\\[[0-9,]+\\]$", "", names)

# Elements may also go by their own names, as `x` or as unlist()'s `a.x`. If all `names` are known, they become flat.
flatNames <- function(names, shapes) {
  if (is.null(names) || is.null(shapes)) {
    return(names)
  }
  flat <- names(flatten(shapes))
  own <- unlist(lapply(shapes, function(block) c(names(block), character(length(block)))[seq_along(block)]))
  aliases <- c(own, paste0(blockOf(flat), ".", own))
  aliases[own == "" | aliases %in% c(aliases[duplicated(aliases)], flat, names(shapes))] <- NA
  found <- c(flat, flat, flat, names(shapes))[match(names, c(aliases, flat, names(shapes)), incomparables = NA)]
  if (anyNA(found)) names else found
}

withFlatNames <- function(x, shapes) {
  if (is.numeric(x)) stats::setNames(x, flatNames(names(x), shapes)) else x
}

# The names along each dimension of a block, or NULL.
labelsOf <- function(block) {
  if (is.null(dim(block)) && length(names(block))) list(names(block)) else dimnames(block)
}

# `f` as a function of one flat point, or of a matrix of them. It is plain code, so that it compiles.
# `places` has the coordinates of each block, where those do not simply follow each other.
flatFunction <- function(f, shapes, vectorized, places = NULL) {
  if (is.null(places)) places <- split(seq_len(sum(lengths(shapes))), rep(seq_along(shapes), lengths(shapes)))
  argumentOf <- function(block, cells) {
    if (vectorized) {
      extent <- if (!isScalar(block)) bquote(c(nrow(.point), .(extentOf(block))))
      values <- bquote(`dim<-`(c(.point[, .(cells)]), .(extent)))
      labels <- if (!isScalar(block)) labelsOf(block)
      if (is.null(labels)) values else bquote(`dimnames<-`(.(values), .(c(list(NULL), labels))))
    } else if (is.null(dim(block))) {
      bquote(`names<-`(.point[.(cells)], .(names(block))))
    } else {
      bquote(array(.point[.(cells)], .(dim(block)), .(dimnames(block))))
    }
  }
  call <- as.call(c(quote(.f), Map(argumentOf, shapes, places), quote(...)))
  flat <- eval(call("function", as.pairlist(alist(.point = , ... = )), call), list(.f = f), baseenv()) # nolint
  structure(flat, arguments = setdiff(names(formals(args(f))), names(shapes)))
}

# A gradient may come as a list with the blocks' names.
flatGradient <- function(gradient, shapes, vectorized) {
  flat <- flatFunction(gradient, shapes, vectorized)
  joined <- function(.point, ...) {
    derivatives <- flat(.point, ...)
    if (is.list(derivatives) && setequal(names(derivatives), names(shapes))) derivatives <- derivatives[names(shapes)]
    if (is.list(derivatives)) derivatives <- unlist(derivatives, use.names = FALSE)
    if (vectorized && length(derivatives) == length(.point)) dim(derivatives) <- dim(.point)
    derivatives
  }
  structure(joined, arguments = dataArguments(flat))
}

# Points that were passed to a shaped kernel, with their columns in its order.
shapedPoints <- function(theta, names) {
  if (ncol(theta) != length(names)) {
    stopArgument("theta", "needs a column for each of ", formatNames(names), "; it has ", ncol(theta), ".")
  }
  orderColumns(theta, names)
}

# The start for a shaped kernel, in its own order. Names or a list may give some blocks alone.
shapedStart <- function(mu0, shapes) {
  mu0 <- plainNumbers(if (is.list(mu0)) lapply(mu0, unconstrainedBlock) else mu0)
  own <- flatten(shapes)
  if (all(is.list(mu0), length(names(mu0)) > 0, names(mu0) %in% names(shapes))) {
    return(flatten(filledBlocks(shapes, mu0)))
  }
  start <- withFlatNames(checkStart(mu0, Inf), shapes)
  if (is.null(names(start)) && length(start) == length(own)) {
    return(replace(own, seq_along(own), start))
  }
  if (is.null(names(start)) || !all(names(start) %in% c(names(own), names(shapes)))) {
    stopArgument("mu0", "must be a list with some of ", formatNames(names(shapes)), ", or ", length(own), " numbers.")
  }
  byName(start, names(own), own, "mu0")
}

filledBlocks <- function(shapes, mu0) {
  if (anyDuplicated(names(mu0))) stopArgument("mu0", "names a block twice. Give each once.")
  replace(shapes, names(mu0), Map(filledBlock, shapes[names(mu0)], mu0, paste0("mu0$", names(mu0))))
}

# A block with these `values`, matched by any names that both have.
filledBlock <- function(block, values, name) {
  wanted <- paste("one finite number, or", length(block))
  if (is.numeric(values)) values <- alignedBlock(block, values, name)
  replace(block, seq_along(block), checkNumbers(values, name, wanted, size = c(1, length(block))))
}

alignedBlock <- function(block, values, name) {
  block <- drop(block)
  values <- drop(values)
  if (length(dim(block)) < 2 || length(dim(values)) < 2) {
    return(if (any(names(values) %in% names(block))) byName(values, names(block), block, name) else values)
  }
  if (!identical(dim(block), dim(values))) {
    stopArgument(name, "must be ", paste(dim(block), collapse = " x "), "; it is ", describeValue(values), ".")
  }
  places <- lapply(seq_along(dim(block)), function(k) {
    given <- matrix(seq_len(dim(block)[k]), 1, dimnames = list(NULL, dimnames(values)[[k]]))
    c(matchColumns(given, dimnames(block)[[k]], name))
  })
  do.call(`[`, c(list(values), places))
}

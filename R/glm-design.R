# From a formula and its data to the arrays that the engine's regressions read.

checkModelData <- function(data, name) {
  data <- plainNumbers(data)
  if (is.matrix(data)) data <- as.data.frame(data)
  if (!is.null(data) && !is.list(data) && !is.environment(data)) {
    stopArgument(name, "must be a data frame or a list; it is ", describeValue(data), ".")
  }
  data
}

# Beside what the engine reads, `layout` is what later data sets must share: the bases, levels, contrasts and
# units. `cases` has the covariates `x`, `offsets`, responses `y` and `constants`, the `rows` of the observations, and
# the rows that na.action `omitted`.
glmDesign <- function(model, data) {
  given <- checkModelData(data, "data")
  if (length(model$columns)) checkColumns(given, intersect(modelVariables(model), model$columns), "data")
  data <- if (length(model$codings)) withCodings(given, model$codings, "data") else given
  weights <- caseWeights(model, data)
  built <- attempt(glmFrame(model, data, weights = weights))
  if (hasFailed(built)) {
    stopArgument("formula", "cannot be evaluated on `data`: ", conditionMessage(built), ". Check its variables.")
  }
  x <- built$x
  if (nrow(x) == 0) stopArgument("data", "has no complete row. Give the formula's variables some values.")
  if (!all(is.finite(x), is.finite(built$offsets))) {
    column <- c(colnames(x)[colSums(!is.finite(x)) > 0], "offset")[1]
    stopArgument("data", "gives values of `", column, "` that are not finite. Drop those rows.")
  }
  scale <- switch(model$kind, gaussian = c("log(sigma)" = model$logSigmaSd), overdispersed = c("log(sigma^2)" = Inf))
  if (ncol(x) + length(scale) == 0) stopArgument("formula", "has no coefficient. Add an intercept or a covariate.")
  weights <- if (is.null(weights)) rep(1, nrow(x)) else stats::model.weights(built$frame)
  response <- glmResponse(stats::model.response(built$frame), weights, model)
  # A factor `dose` and a covariate `dose2` give two columns one name.
  parameters <- make.unique(c(colnames(x), names(scale)))
  perCoefficient <- function(values, name) unname(byCoefficient(values, parameters[seq_len(ncol(x))], name))
  omitted <- attr(built$frame, "na.action")
  variables <- variableLayout(model, given, built$layout$terms, nrow(x) + length(omitted))
  list(
    kind = model$kind, nodes = model$nodes, design = as.double(t(x[response$rows, , drop = FALSE])),
    offsets = built$offsets[response$rows], responses = as.double(response$values), weights = response$weights,
    constant = sum(response$constants),
    priorSd = c(perCoefficient(model$priorSd, "priorSd"), unname(scale)),
    priorMean = perCoefficient(if (is.null(model$priorMean)) 0 else model$priorMean, "priorMean"),
    parameters = parameters, coefficients = ncol(x),
    layout = c(built$layout, list(failure = response$failure, outcomes = response$outcomes), variables),
    cases = list(
      x = x, offsets = built$offsets, y = as.double(response$y), constants = unname(response$constants),
      rows = response$rows, omitted = omitted
    )
  )
}

# NULL, or the weights, which are looked up in the data first.
caseWeights <- function(model, data) {
  kept <- model$weights
  if (is.null(kept)) {
    return(NULL)
  }
  outside <- list2env(plainNumbers(kept$values), parent = kept$home)
  weights <- attempt(plainNumbers(eval(kept$code, as.list(data), outside)))
  if (hasFailed(weights)) stopArgument("weights", "cannot be evaluated: ", conditionMessage(weights), ".")
  if (!is.null(weights)) {
    wanted <- "a finite number for each row of the data, none negative and not all zero"
    known <- if (is.numeric(weights)) weights[!is.na(weights)] else weights
    checkNumbers(known, "weights", wanted, function(w) w >= 0 & w < Inf & any(w > 0))
    as.double(weights)
  }
}

# `...` holds further arguments of model.frame(), as values.
glmFrame <- function(model, data, ...) {
  isFirst <- is.null(model$terms)
  formula <- if (isFirst) model$formula else model$terms
  data <- withPlainVariables(data, formula)
  # The first data set's contrasts are applied below, so it is no loss that R drops a factor's own.
  dropped <- sub("%s", "", gettext("contrasts dropped from factor %s", domain = "R-stats"), fixed = TRUE)
  frame <- withCallingHandlers(
    eval(bquote(stats::model.frame(formula, data, xlev = model$levels, ..(list(...))), splice = TRUE)),
    warning = function(w) if (!isFirst && startsWith(conditionMessage(w), dropped)) invokeRestart("muffleWarning")
  )
  # The response keeps its levels: with one outcome only, dropping the other would turn it into failure.
  factors <- setdiff(which(vapply(frame, is.factor, NA)), 1)
  for (j in if (isFirst) factors) frame[[j]] <- withoutUnusedLevels(frame[[j]], names(frame)[j])
  # R chooses the unit of a difference of times from its values.
  units <- lapply(Filter(function(column) inherits(column, "difftime"), frame), units)
  for (name in intersect(names(units), names(model$units))) units(frame[[name]]) <- model$units[[name]]
  terms <- attr(frame, "terms")
  if (!isFirst) stats::.checkMFClasses(attr(model$terms, "dataClasses")[-1], frame)
  x <- stats::model.matrix(terms, frame, model$contrasts)
  levels <- if (length(attr(x, "contrasts"))) stats::.getXlevels(terms, frame)
  offsets <- stats::model.offset(frame)
  list(
    frame = frame, x = x, offsets = if (is.null(offsets)) numeric(nrow(x)) else as.double(offsets),
    layout = list(terms = terms, levels = levels, contrasts = attr(x, "contrasts"), units = units)
  )
}

withoutUnusedLevels <- function(x, name) {
  if (all(levels(x) %in% x)) {
    return(x)
  }
  own <- attr(x, "contrasts")
  if (is.matrix(own)) {
    warn("contrasts_dropped", "`", name, "` has unused levels, so its own contrasts are dropped, as in glm().")
  }
  structure(droplevels(x), contrasts = if (is.character(own)) own)
}

byCoefficient <- function(values, coefficients, name) {
  if (!is.null(names(values))) names(values) <- make.unique(names(values))
  if (!is.null(names(values)) && setequal(names(values), coefficients)) {
    return(values[coefficients])
  }
  if (!is.null(names(values)) || !length(values) %in% c(1, length(coefficients))) {
    stopArgument(name, "must be one number, or one for each of ", formatNames(coefficients), ".")
  }
  rep_len(values, length(coefficients))
}

# Least squares on the link of the responses, with each prior as one more observation.
glmStart <- function(design) {
  y <- design$responses
  isGaussian <- design$kind == "gaussian"
  linked <- switch(design$kind, gaussian = y, poisson = , overdispersed = log(y + 0.5), sign(y))
  # Kernels of release 0.1.0 have neither weights nor prior means.
  roots <- sqrt(c(design$weights, rep(1, length(y)))[seq_along(y)] * if (isGaussian) 1 else abs(y) + 0.5)
  x <- matrix(design$design, length(y), design$coefficients, byrow = TRUE)
  precisions <- 1 / design$priorSd[seq_len(ncol(x))]
  targets <- c(roots * (linked - design$offsets), precisions * c(design$priorMean, numeric(ncol(x)))[seq_len(ncol(x))])
  coefficients <- qr.coef(qr(rbind(roots * x, diag(precisions, ncol(x)))), targets)
  coefficients[!is.finite(coefficients)] <- 0
  spread <- if (isGaussian) sqrt(mean((roots * (y - design$offsets - x %*% coefficients))^2)) else exp(-1)
  stats::setNames(c(coefficients, if (spread > 0) log(spread) else 0)[seq_along(design$parameters)], design$parameters)
}

# Under flat priors, a column that the others determine makes the posterior improper.
checkIdentified <- function(design) {
  flat <- which(design$priorSd[seq_len(design$coefficients)] == Inf)
  if (length(flat) == 0) {
    return(invisible())
  }
  decomposition <- qr(t(matrix(design$design, design$coefficients))[, flat, drop = FALSE], tol = 1e-11)
  if (decomposition$rank < length(flat)) {
    aliased <- design$parameters[flat][decomposition$pivot[seq(decomposition$rank + 1, length(flat))]]
    stopArgument("formula", "has terms that others determine: ", formatNames(aliased), ". Drop them, or set `priorSd`.")
  }
}

# From a formula and its data to the arrays that the engine's regressions read.

# `layout` is what later data sets must share: the bases, levels and contrasts.
glmDesign <- function(model, data) {
  data <- plainNumbers(data)
  if (is.matrix(data)) data <- as.data.frame(data)
  if (!is.null(data) && !is.list(data) && !is.environment(data)) {
    stopArgument("data", "must be a data frame or a list; it is ", describeValue(data), ".")
  }
  built <- attempt(glmFrame(model, data))
  if (hasFailed(built)) {
    stopArgument("formula", "cannot be evaluated on `data`: ", conditionMessage(built), ". Check its variables.")
  }
  x <- built$x
  if (nrow(x) == 0) stopArgument("data", "has no complete row. Give the formula's variables some values.")
  offsets <- as.double(stats::model.offset(built$frame))
  if (length(offsets) == 0) offsets <- numeric(nrow(x))
  if (!all(is.finite(x), is.finite(offsets))) {
    column <- c(colnames(x)[colSums(!is.finite(x)) > 0], "offset")[1]
    stopArgument("data", "gives values of `", column, "` that are not finite. Drop those rows.")
  }
  scale <- switch(model$kind, gaussian = c("log(sigma)" = model$logSigmaSd), overdispersed = c("log(sigma^2)" = Inf))
  if (ncol(x) + length(scale) == 0) stopArgument("formula", "has no coefficient. Add an intercept or a covariate.")
  response <- glmResponse(stats::model.response(built$frame), model)
  list(
    kind = model$kind, nodes = model$nodes, design = as.double(t(x[response$rows, , drop = FALSE])),
    offsets = offsets[response$rows], responses = as.double(response$values), constant = response$constant,
    priorSd = unname(c(coefficientPriors(model$priorSd, colnames(x)), scale)),
    parameters = c(colnames(x), names(scale)), coefficients = ncol(x),
    layout = c(built$layout, list(failure = response$failure, outcomes = response$outcomes, columns = names(data)))
  )
}

glmFrame <- function(model, data) {
  isFirst <- is.null(model$terms)
  formula <- if (isFirst) model$formula else model$terms
  # The first data set's contrasts are applied below, so it is no loss that R drops a factor's own.
  dropped <- sub("%s", "", gettext("contrasts dropped from factor %s", domain = "R-stats"), fixed = TRUE)
  frame <- withCallingHandlers(
    stats::model.frame(formula, withPlainVariables(data, formula), xlev = model$levels),
    warning = function(w) if (!isFirst && startsWith(conditionMessage(w), dropped)) invokeRestart("muffleWarning")
  )
  # The response keeps its levels: with one outcome only, dropping the other would turn it into failure.
  factors <- setdiff(which(vapply(frame, is.factor, NA)), 1)
  for (j in if (isFirst) factors) frame[[j]] <- withoutUnusedLevels(frame[[j]], names(frame)[j])
  terms <- attr(frame, "terms")
  if (!isFirst) stats::.checkMFClasses(attr(model$terms, "dataClasses")[-1], frame)
  x <- stats::model.matrix(terms, frame, model$contrasts)
  levels <- if (length(attr(x, "contrasts"))) stats::.getXlevels(terms, frame)
  list(frame = frame, x = x, layout = list(terms = terms, levels = levels, contrasts = attr(x, "contrasts")))
}

# `data`, with plain copies of any integer64 variables that the formula finds elsewhere.
withPlainVariables <- function(data, formula) {
  home <- if (is.environment(data)) data else environment(formula)
  outside <- setdiff(all.vars(formula), if (is.list(data)) names(data))
  found <- if (!is.null(home)) mget(outside, home, ifnotfound = list(NULL), inherits = TRUE)
  plain <- plainNumbers(found)
  changed <- plain[!as.logical(Map(identical, plain, found))]
  if (length(changed) == 0) data else if (is.list(data)) c(data, changed) else list2env(changed, parent = home)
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

coefficientPriors <- function(priorSd, coefficients) {
  if (!is.null(names(priorSd)) && setequal(names(priorSd), coefficients)) {
    return(priorSd[coefficients])
  }
  if (!is.null(names(priorSd)) || !length(priorSd) %in% c(1, length(coefficients))) {
    stopArgument("priorSd", "must be one number, or one for each of ", formatNames(coefficients), ".")
  }
  rep_len(priorSd, length(coefficients))
}

# The `values` of the observations, their `rows` of the design, and the log-likelihood's `constant`.
glmResponse <- function(y, model) {
  refuse <- function(wanted) {
    found <- if (is.numeric(y)) paste("ranges over", formatPoint(range(y))) else paste("is", describeValue(y))
    stopArgument("formula", "needs a response that is ", wanted, "; `", deparse1(model$formula[[2]]), "` ", found, ".")
  }
  read <- switch(model$kind,
    gaussian = realResponse, poisson = countResponse, overdispersed = countResponse, binomialResponse
  )
  read(if (is.logical(y)) y + 0 else y, model, refuse)
}

isCounts <- function(y) is.numeric(y) && all(is.finite(y) & y >= 0 & abs(y - round(y)) < 1e-7)

realResponse <- function(y, model, refuse) {
  if (!is.numeric(y) || NCOL(y) != 1 || !all(is.finite(y))) refuse("one column of finite numbers")
  list(values = y, rows = seq_along(y), constant = 0)
}

countResponse <- function(y, model, refuse) {
  if (!isCounts(y) || NCOL(y) != 1) refuse("one column of counts: whole numbers, none negative")
  list(values = round(y), rows = seq_along(y), constant = sum(stats::dpois(round(y), round(y), log = TRUE)))
}

binomialResponse <- function(y, model, refuse) {
  checkOutcomes(y, model)
  failure <- if (is.factor(y)) failureLevel(y, model$failure)
  outcomes <- levels(y)
  if (is.factor(y)) y <- (y != failure) + 0
  counts <- if (is.numeric(y) && NCOL(y) == 1) cbind(y, 1 - y) else y
  if (!isCounts(counts) || NCOL(counts) != 2) refuse("0 or 1, logical, a factor, or cbind(successes, failures)")
  counts <- round(counts)
  # Successes and failures are separate observations, the latter with a negative count.
  list(
    values = c(counts[, 1], -counts[, 2])[counts > 0], rows = row(counts)[counts > 0],
    constant = sum(lchoose(rowSums(counts), counts[, 1])), failure = failure, outcomes = outcomes
  )
}

# A label that the first data set lacks would count as a success. Kernels of release 0.1.0 know only the failure.
checkOutcomes <- function(y, model) {
  isCoded <- !is.factor(y) && NCOL(y) == 1 && isTRUE(model$failure %in% c("1", "TRUE"))
  strange <- if (is.factor(y) && !is.null(model$failure)) setdiff(as.character(y), c(model$failure, model$outcomes))
  if (isCoded || length(strange) > if (is.null(model$outcomes)) 1 else 0) {
    stopArgument(
      "data", "has other labels in its response than the data that made the kernel, where failure was `",
      model$failure, "`. Make it a factor with the same levels."
    )
  }
}

failureLevel <- function(y, known) {
  present <- levels(droplevels(y))
  if (!is.null(known)) known else if (length(present) > 1) present[1] else levels(y)[1]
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

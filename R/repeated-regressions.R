# A regression that was built without data reads each data set afresh. In repeatedIS() all must be read alike.

# So many data sets show how most are coded.
codingSample <- 9

# NULL, or what the data sets must share: the `columns` that any has, and the `layout` that most have.
# `response` names the variables of the formula's left side.
usualRegression <- function(design, datasets) {
  source <- wrappedBy(design$KERNEL)$f
  model <- if (!is.null(regressionOf(source, list()))) environment(source)$model
  if (is.null(model) || !is.null(model$own)) {
    return(NULL)
  }
  columnsOf <- function(data) if (is.matrix(data)) colnames(data) else if (is.list(data)) names(data)
  columns <- intersect(modelVariables(model), unlist(lapply(datasets, columnsOf)))
  list(response = all.vars(model$formula[[2]]), columns = columns, layout = usualLayout(model, datasets))
}

# A data set with one label only cannot show which is failure, and has no vote.
usualLayout <- function(model, datasets) {
  spread <- unique(round(seq(1, length(datasets), length.out = codingSample)))
  layouts <- Filter(length, lapply(datasets[spread], function(data) {
    layout <- orElse(suppressWarnings(glmDesign(model, data))$layout, NULL)
    layout[c("failure", "outcomes", "levels", "contrasts", "units", "codings")]
  }))
  votes <- vapply(layouts, function(one) sum(vapply(layouts, identical, NA, one)) * (length(one$outcomes) != 1), 0)
  if (length(layouts)) layouts[[which.max(votes)]]
}

# The data sets in the usual units, and with the usual order of the response's labels.
withUsualCodings <- function(datasets, regression) {
  codings <- regression$layout$codings
  isFactor <- vapply(codings, function(coding) coding$kind == "factor", NA)
  codings <- codings[!isFactor | names(codings) %in% regression$response]
  if (length(codings) == 0) {
    return(datasets)
  }
  lapply(datasets, function(data) if (is.list(data)) orElse(withCodings(data, codings, "datasets"), data) else data)
}

checkUsualColumns <- function(dataset, regression) {
  if (!is.null(regression)) checkColumns(checkModelData(dataset, "datasets"), regression$columns, "datasets")
}

# Equal names of the coefficients do not show that they mean the same.
checkUsualCoding <- function(dataset, own, usual) {
  if (identical(own[names(usual)], usual)) {
    return(invisible())
  }
  # This refuses a unit that could not be converted.
  if (is.list(dataset)) withCodings(dataset, usual$codings, "datasets")
  isReordered <- function(name) {
    these <- own$levels[[name]]
    those <- usual$levels[[name]]
    length(these) == length(those) && any(these %in% those) && !identical(these, those)
  }
  hasThird <- length(usual$outcomes) == 2 && length(own$outcomes) > 2
  isOtherOutcome <- any(own$outcomes %in% usual$outcomes) && (hasThird || !identical(own$failure, usual$failure))
  hasOtherContrasts <- function(name) {
    identical(own$levels[[name]], usual$levels[[name]]) && !identical(own$contrasts[[name]], usual$contrasts[[name]])
  }
  odd <- c(
    if (isOtherOutcome || isFlipped(own, usual)) deparse1(own$terms[[2]]), Filter(isReordered, names(usual$levels)),
    Filter(hasOtherContrasts, names(usual$contrasts)),
    Filter(function(name) !identical(own$units[[name]], usual$units[[name]]), names(usual$units))
  )
  if (length(odd)) {
    stopArgument(
      "datasets", "must share their levels, contrasts and units, but this one has others for ", formatNames(odd),
      ". Code it alike in all, or pass one data set to glmKernel() as `data`."
    )
  }
}

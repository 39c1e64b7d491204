# Gathers the estimates of the data sets into the result of repeatedIS().

# `first` has the numbers of the first references, and `criteria` what each data set made of those.
repeatedResult <- function(study, labels, first, criteria) {
  fit <- gatherStudy(study, labels, first, criteria)
  warnTrouble(study$findings$total())
  if (!is.null(describeFlags(fit))) warn("flagged", describeFlags(fit))
  fit
}

gatherStudy <- function(study, labels, first, criteria) {
  estimates <- study$estimates
  example <- Find(function(estimate) !is.null(estimate$ghat), estimates)
  if (is.null(example)) example <- blankEstimate(study$design)
  if (!is.null(labels)) labels <- make.unique(ifelse(is.na(labels) | labels == "", seq_along(labels), labels))
  columns <- completeNames(names(example$ghat), length(example$ghat))
  gather <- function(part) byDataset(partOf(estimates, part), max(1, length(example[[part]])))
  byColumn <- function(part) structure(gather(part), dimnames = list(labels, columns))
  quantiles <- aperm(array(gather("quantiles"), c(length(estimates), dim(example$quantiles))), c(1, 3, 2))
  shape <- dim(Find(Negate(is.null), criteria))
  findings <- study$findings$total()
  fit <- list(
    ghat = byColumn("ghat"), NSE = byColumn("NSE"), sd = byColumn("sd"),
    quantiles = structure(quantiles, dimnames = list(labels, columns, percentNames(study$design$probs))),
    references = as.integer(study$references),
    diagnostics = data.frame(
      ESS = c(gather("ESS")), paretoK = c(gather("paretoK")), reference = as.integer(gather("reference")),
      logEvidence = c(gather("logEvidence")), se = c(gather("se")),
      promoted = seq_along(estimates) %in% setdiff(study$references, first),
      flag = vapply(estimates, function(estimate) c(estimate$flag, NA_character_)[1], ""), row.names = labels
    ),
    chosen = byColumn("chosen"),
    criteria = if (length(shape)) {
      array(byDataset(criteria, prod(shape)), c(length(criteria), shape), list(labels, NULL, NULL))
    },
    strategy = study$design$strategy, criterion = study$design$criterion, evaluations = findings$evaluations,
    trouble = findings$trouble, compilation = findings$compilation
  )
  if (!is.null(example$omitted)) fit$omitted <- stats::setNames(as.integer(gather("omitted")), labels)
  structure(fit, class = "admitr_repeated")
}

# The shape of an estimate, where no data set has one.
blankEstimate <- function(design) {
  start <- if (is.null(design$spareStarts)) rbind(design$start, design$start) else design$spareStarts
  blank <- orElse(bindFunction(design$G)(start)[1, ], NA) * NA_real_
  quantiles <- matrix(NA_real_, length(design$probs), length(blank))
  newEstimate(NULL, NA, ghat = blank, NSE = blank, sd = blank, quantiles = quantiles, chosen = blank)
}

# A matrix with a row for each of `values`, which is NA where that is NULL.
byDataset <- function(values, size) {
  filled <- vapply(values, function(own) if (is.null(own)) rep(NA_real_, size) else as.double(own), numeric(size))
  matrix(filled, length(values), byrow = TRUE)
}

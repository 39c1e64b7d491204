# The labels that a block's own names give its elements, and the columns that a default view leaves out.

# A label for each column that has one, named by the column.
sampleLabels <- function(sample) {
  shapes <- attr(sample, "shapes", exact = TRUE)
  labelled <- Filter(function(block) !isScalar(block) && length(unlist(labelsOf(block))) > 0, shapes)
  if (length(labelled) == 0) {
    return(NULL)
  }
  labels <- lapply(labelled, function(block) {
    sides <- Map(function(names, size) if (is.null(names)) seq_len(size) else names, labelsOf(block), extentOf(block))
    do.call(paste, c(unname(expand.grid(sides, stringsAsFactors = FALSE)), sep = ", "))
  })
  labels <- stats::setNames(unlist(labels, use.names = FALSE), names(flatten(labelled)))
  labels[nzchar(labels) & names(labels) %in% colnames(sample$draws)]
}

# Each name, followed by any label.
withLabels <- function(names, labels) {
  if (length(labels)) ifelse(names %in% names(labels), paste(names, labels[names]), names) else names
}

#' @export
print.admitr_labelled <- function(x, ...) {
  shown <- structure(x, class = setdiff(class(x), "admitr_labelled"))
  rownames(shown) <- withLabels(rownames(x), attr(x, "labels", exact = TRUE))
  print(shown, ...)
  invisible(x)
}

# Up to `most` of the `columns` that are worth a look: neither constant, nor a copy of an earlier one.
tellingColumns <- function(sample, columns = seq_len(ncol(sample$draws)), most = Inf) {
  rows <- which(sample$logWeights > -Inf)
  rows <- rows[unique(round(seq(1, length(rows), length.out = 20)))]
  looks <- t(sample$draws[rows, columns, drop = FALSE])
  isInBlock <- endsWith(colnames(sample$draws)[columns], "]")
  isConstant <- function(j) length(unique(sample$draws[sample$logWeights > -Inf, j])) == 1
  isIdle <- isInBlock & (duplicated(looks) | rowSums(looks != looks[, 1]) == 0)
  isFlat <- isIdle & rowSums(looks != looks[, 1]) == 0
  isIdle[isFlat] <- vapply(columns[isFlat], isConstant, NA)
  utils::head(if (all(isIdle)) columns else columns[!isIdle], min(most, length(columns)))
}

# The cases of a regression: how many count, and whether two models are of the same ones.

# The rows of the design that add to the likelihood.
countedRows <- function(design) sort(unique(design$cases$rows))

sayLeftOut <- function(design) {
  omitted <- length(design$cases$omitted)
  idle <- NROW(design$cases$x) - length(countedRows(design))
  if (omitted + idle > 0) {
    reasons <- c(
      if (omitted > 0) paste(countOf(omitted, "row"), "with missing values"),
      if (idle > 0) paste(countOf(idle, "row"), "of weight zero")
    )
    say("The regression uses ", countOf(length(countedRows(design)), "row"), ", and leaves out ",
        paste(reasons, collapse = " and "), ".")
  }
}

# What a likelihood is the probability of. `outcomes` has a row per case, with the response, its trials or repeats,
# and a binomial's constant. A Gaussian's weights belong to the model. `rows` names the cases, unless the data are
# merely numbered, as after a filter that renumbers them. `x` has their covariates.
casesOf <- function(design) {
  rows <- countedRows(design)
  cases <- design$cases
  isBinomial <- design$kind %in% c("logit", "probit", "cloglog")
  sizes <- if (isBinomial) abs(design$responses) else if (design$kind != "gaussian") design$weights
  outcomes <- cbind(
    cases$y[rows], if (is.null(sizes)) 1 else rowsum(sizes, cases$rows), if (isBinomial) cases$constants[rows] else 0
  )
  names <- rownames(cases$x)[rows]
  isNumbered <- identical(names, as.character(seq_len(nrow(cases$x) + length(cases$omitted))))
  x <- `rownames<-`(cases$x[rows, , drop = FALSE], NULL)
  structure(list(outcomes = unname(outcomes), x = x, rows = names, isNumbered = isNumbered), class = "admitr_cases")
}

areClose <- function(a, b) {
  identical(dim(a), dim(b)) && all(abs(a - b) <= 1e-9 * pmax(abs(a), abs(b), rep(colMeans(abs(a)), each = nrow(a))))
}

sortedRows <- function(x) x[do.call(order, asplit(signif(x, 9), 2)), , drop = FALSE]

# A covariate that was rescaled, or partly imputed, keeps at least this rank correlation with itself.
sameCovariate <- 0.9

# Whether the cases of `a` are those of `b` at `places`. Sorted samples can share their outcomes and nothing else.
areSameAt <- function(a, b, places) {
  correlationOf <- function(name) suppressWarnings(stats::cor(a$x[, name], b$x[places, name], method = "spearman"))
  !anyNA(places) && areClose(a$outcomes, b$outcomes[places, , drop = FALSE]) && {
    correlations <- stats::na.omit(vapply(intersect(colnames(a$x), colnames(b$x)), correlationOf, 0))
    length(correlations) == 0 || any(abs(correlations) >= sameCovariate)
  }
}

areSameSequence <- function(a, b) {
  (identical(a$rows, b$rows) || a$isNumbered || b$isNumbered) && areSameAt(a, b, seq_along(b$rows))
}

# loo_compare() pairs the cases by position, and warns unless all.equal() holds for the attributes "yhash".
#' @method all.equal admitr_cases
#' @export
all.equal.admitr_cases <- function(target, current, ...) {
  isSame <- is.null(current) || (inherits(current, "admitr_cases") && areSameSequence(target, current))
  if (isSame) TRUE else "The models have other responses or other rows."
}

# Evidences compare in any order of the cases. Equal outcomes do not suffice: binary ones often agree by chance.
haveSameCases <- function(first, second) {
  a <- casesOf(first)
  b <- casesOf(second)
  if (!areClose(sortedRows(a$outcomes), sortedRows(b$outcomes))) {
    return(FALSE)
  }
  areSameAt(a, b, match(a$rows, b$rows)) || areSameSequence(a, b) || areReordered(first, second, a, b)
}

# Whether two designs, with the cases `a` and `b`, hold the same data in another order and under other row names.
areReordered <- function(first, second, a, b) {
  shared <- intersect(colnames(a$x), colnames(b$x))
  tableOf <- function(cases) cbind(cases$outcomes, cases$x[, shared, drop = FALSE])
  table <- sortedRows(tableOf(a))
  # Covariates that tell most rows apart settle it. Without them or names for the rows, the response's name must do.
  isTelling <- length(setdiff(shared, "(Intercept)")) > 0 && mean(duplicated(table)) < 0.5
  isSameResponse <- identical(first$layout$terms[[2]], second$layout$terms[[2]])
  areClose(table, sortedRows(tableOf(b))) && (isTelling || all(isSameResponse, a$isNumbered, b$isNumbered))
}

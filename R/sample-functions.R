# A user's function of one draw, at all draws of a sample that have weight.

# The blocks of a sample: those of its kernel, or else those that the names of its columns show.
blocksOf <- function(sample) {
  names <- colnames(sample$draws)
  known <- attr(sample, "shapes", exact = TRUE)
  if (length(known) && identical(names(flatten(known)), names)) {
    return(known)
  }
  cells <- split(names, factor(blockOf(names), unique(blockOf(names))))
  blocks <- Map(cells, names(cells), f = function(own, name) {
    extent <- if (!identical(own, name)) {
      suppressWarnings(as.integer(strsplit(gsub(".*\\[|\\]", "", own[length(own)]), ",")[[1]]))
    }
    block <- if (length(extent) > 1 && prod(extent) == length(own)) array(0, extent) else numeric(length(own))
    isWhole <- setequal(names(flatten(stats::setNames(list(block), name))), own)
    if (isWhole) block else if (identical(own, paste0(name, "[1]"))) array(0, 1)
  })
  Filter(Negate(is.null), blocks)
}

# `f` as a function of one flat point and the data, with the `extras` that it takes.
drawFunction <- function(f, sample, extras, name) {
  names <- colnames(sample$draws)
  blocks <- blocksOf(sample)
  offered <- names(formals(args(f)))
  if (length(offered) == 0) {
    stopArgument(name, "takes no argument. Name its arguments after the parameters that it needs.")
  }
  wanted <- blocks[intersect(offered, names(blocks))]
  cells <- lapply(names(wanted), function(block) match(names(flatten(wanted[block])), names))
  single <- setdiff(intersect(offered, names), names(wanted))
  wanted[single] <- 0
  for (twice in intersect(names(extras), names(wanted))) {
    stopArgument(twice, "is a parameter, and cannot be data too. Rename it.")
  }
  known <- c("...", names(wanted), names(extras), if (length(wanted) == 0) offered[1])
  unknown <- setdiff(offered[!isGiven(formals(args(f)))], known)
  if (length(unknown) > length(extras) - sum(nzchar(names(extras))) && !"missing" %in% all.names(body(f))) {
    stopArgument(
      name, "has the argument `", unknown[1], "`, which is neither data nor one of ", formatNames(names(blocks)),
      ". Correct its name, or pass it."
    )
  }
  flat <- if (length(wanted)) flatFunction(f, wanted, FALSE, c(cells, match(single, names))) else f
  list(f = flat, extras = plainData(routeArguments(extras, stats::setNames(list(flat), name))[[1]]), name = name)
}

# The `values`, with a row for each draw and NA where that has no weight, and the first `result`, which shows their
# shape.
evaluateDraws <- function(bound, sample, rows = which(sample$logWeights > -Inf)) {
  beginCall(bound$name)
  duringStage("at each draw")
  draws <- sample$draws
  first <- rows[which.max(sample$logWeights[rows])]
  result <- resultsInR(bound, draws, first, NULL)
  numbers <- resultNumbers(result, bound$name)
  checkMemory(2 * nrow(draws) * length(numbers), bound$name)
  run <- if (isCompilingOn() && length(rows) > rowsPerTrace) {
    compiledResults(bound, draws, c(first, rows[c(1, length(rows))]), rows)
  }
  if (is.null(run) && length(rows) == nrow(draws)) {
    return(list(values = resultsInR(bound, draws, rows, result), result = result))
  }
  values <- if (is.null(run)) matrix(NA_real_, nrow(draws), length(numbers)) else run$values
  left <- if (is.null(run)) rows else run$left[sample$logWeights[run$left] > -Inf]
  if (length(left)) values[left, ] <- resultsInR(bound, draws, left, result)
  if (length(rows) < nrow(draws)) values[-rows, ] <- NA
  list(values = values, result = result)
}

resultNumbers <- function(result, name) {
  parts <- if (is.list(result)) result else list(result)
  isNumbers <- vapply(parts, function(part) is.numeric(part) || is.logical(part), NA)
  hasNames <- !is.list(result) || length(setdiff(names(result), c("", NA))) == length(result)
  if (!all(isNumbers, hasNames) || sum(lengths(parts)) == 0) {
    stopArgument(
      name, "must return numbers, or a list of them with a different name for each; its result was ",
      describeValue(result), "."
    )
  }
  as.double(unlist(parts, use.names = FALSE))
}

# A matrix with the numbers of each result, which must be like the `example`. With none, the one result itself.
resultsInR <- function(bound, draws, rows, example) {
  points <- t(draws[rows, , drop = FALSE])
  results <- vector("list", length(rows))
  k <- 0
  run <- function(.f, ...) {
    point <- stats::setNames(points[, 1], colnames(draws))
    due <- 1
    for (i in seq_along(rows)) {
      k <<- i
      if (i == due) due <- noteRows(i)
      point[] <- points[, i]
      results[i] <- list(forceAndCall(1, .f, point, ...))
    }
    results
  }
  results <- withCallingHandlers(
    do.call(run, c(list(bound$f), bound$extras), quote = TRUE),
    warning = oncePerText(),
    error = function(e) {
      if (isPlainError(e)) failAtDraw(bound$name, draws, rows[k], "fails", paste(":", conditionMessage(e)), parent = e)
    }
  )
  if (is.null(example)) {
    return(plainNumbers(results[[1]]))
  }
  if (is.object(results[[1]])) results <- lapply(results, plainNumbers)
  if (is.list(example)) {
    isAlike <- vapply(results, function(own) identical(lengths(own), lengths(example)), NA)
    results[isAlike] <- lapply(results[isAlike], unlist, use.names = FALSE)
  }
  found <- unwrap(rows_of_vectors(results, sum(lengths(as.list(example)))))
  if (length(found$odd)) {
    what <- paste("returns", describeValue(results[[found$odd]]))
    failAtDraw(bound$name, draws, rows[found$odd], what, ". Make it return as many numbers for every draw.")
  }
  found$rows
}

# The message has the draw between `what` happened and the `rest`.
failAtDraw <- function(name, draws, row, what, rest, parent = NULL) {
  point <- stats::setNames(draws[row, ], colnames(draws))
  abort(
    "bad_argument", "`", name, "` ", what, " at draw ", formatCount(row), ", which is ", formatPoint(point), rest,
    data = list(draw = row, point = point, parent = parent)
  )
}

# Fails at the first draw with weight whose values do not pass a test.
checkDrawValues <- function(values, sample, name, isValid, advice) {
  hasWeight <- sample$logWeights > -Inf
  if (!all(hasWeight) || !all_finite(values)) {
    wrong <- which(!isValid(values) & hasWeight, arr.ind = TRUE)
    if (length(wrong)) {
      failAtDraw(name, sample$draws, wrong[1, 1], paste("gives", values[wrong[1, , drop = FALSE]]), paste(".", advice))
    }
  }
  values
}

# The `values` from programs and the rows that are `left` to R, or NULL. They must be R's in the rows to `check`.
compiledResults <- function(bound, draws, check, rows) {
  source <- list(f = bound$f, extras = bound$extras, takesLog = FALSE, isPointwise = TRUE, hasManyResults = TRUE)
  programs <- run <- NULL
  open <- check[1]
  for (k in seq_len(mostTraces)) {
    traced <- tracePath(source, stats::setNames(draws[open[1], ], colnames(draws)))$program
    isUsable <- all(!is.null(traced), is.null(traced$foreign), k == 1 || identical(traced$shape, programs[[1]]$shape))
    if (!isUsable) break
    programs <- c(programs, list(traced))
    check <- c(check, open[1])
    run <- unwrap(run_programs(engineOptions(), programs, draws, NULL))
    open <- intersect(run$offPath, if (length(run$offPath)) rows)
    if (length(open) <= rowsPerTrace) break
  }
  left <- c(run$offPath, run$unsure)
  check <- setdiff(check, left)
  if (length(programs) && isSameInR(bound, draws, check, run$gradient, programs)) {
    list(values = run$gradient, left = left)
  }
}

isSameInR <- function(bound, draws, rows, values, programs) {
  # Solvers differ by their tolerance.
  share <- if (length(programs[[1]]$routines)) 1e-3 else 1e-8
  all(vapply(rows, function(row) {
    expected <- as.double(unlist(suppressWarnings(resultsInR(bound, draws, row, NULL))))
    found <- values[row, ]
    length(found) == length(expected) &&
      isTRUE(all(found == expected | abs(found - expected) <= share * (1e-3 + abs(expected))))
  }, NA))
}

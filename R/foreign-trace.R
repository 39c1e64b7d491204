# A function that R evaluates: once if it gets only data, and else for each batch, as one node of the program.

# The attributes that give a result its shape. Any other may change from point to point.
shapeAttributes <- c(
  "names", "dim", "dimnames", "class", "levels", "tsp", "row.names", "Size", "Diag", "Upper", "Labels", "logarithm"
)
# The relative changes of the arguments on which a function must work element by element.
elementwiseProbes <- c(0, 1e-3, -2e-3)

foreignStandIn <- function(f, name) {
  rule <- if (!is.null(attr(name, "package"))) ruleStandIn(f, name)
  name <- c(name)
  structure(isStandIn = TRUE, function(...) {
    call <- sys.call()
    caller <- parent.frame()
    if (!is.null(rule)) {
      # Other calls of the function may well suit its rule.
      value <- unlessRefused(list(rule(...)))
      if (!is.null(value)) {
        return(value[[1]])
      }
    }
    withCallingHandlers(
      callForeign(f, name, if (is.null(rule)) attr(call, "original"), caller, ...),
      admitr_refusal = function(refusal) {
        if (is.null(refusal$suspects) && !refusal$isFinal) {
          refuse("`", name, "()` cannot be compiled", culprits(NULL)$place, ": ", refusal$message)
        }
      }
    )
  })
}

unlessRefused <- function(code) {
  tryCatch(
    code, error = function(e) if (isTimeLimit(e)) stop(e),
    admitr_refusal = function(refusal) if (refusal$isFinal) stop(refusal)
  )
}

# The names start with dots, so that none takes an argument of the call.
callForeign <- function(.f, .name, .original, .caller, ...) {
  seen <- utils::hashtab("address")
  callee <- functionTemplate(.f, seen)
  isOnData <- !is.null(.original) && is.function(callee) &&
    isFALSE(unlessRefused(isTraced(variablesOf(.original, .caller, utils::hashtab("address")))))
  if (isOnData) {
    return(evaluateOnce(eval(.original, .caller), .name, asDraws = TRUE))
  }
  template <- list(callee, asTemplate(list(...), seen))
  if (!isTraced(template)) {
    return(evaluateOnce(do.call(.f, template[[2]], quote = TRUE, envir = .caller), .name, asDraws = TRUE))
  }
  if (tracing$current$nestedBranches > 0) refuse("it is called in a branch or a long loop")
  if (length(setdiff(changedOptions(), "warn"))) refuse("it is called under changed options")
  if (.name %in% c(".C", ".Fortran") && tracing$current$hasIntegers) {
    refuse("it takes integers that depend on the parameters")
  }
  recordForeignCall(template, .name, topenv(.caller))
}

# The value of code that R runs during the trace.
evaluateOnce <- function(code, name, asDraws) {
  run <- withoutEffects(withCallingHandlers(
    code, message = function(m) if (!isProgress(m)) refuse(paste0("`", name, "()` prints a message"))
  ))
  if (run$hasPrinted) refuse(paste0("`", name, "()` prints"))
  if (!asDraws) run else if (run$hasDrawn) unknownLike(run$value, usedDraws(name)) else run$value
}

# A call is its `template`, whose vectors at the `paths` take the `columns` of its arguments, and an example of its
# `result`. A package finds its compiled code from its `home`.
recordForeignCall <- function(template, name, home) {
  paths <- pathsTo(template, isTraced)
  vectors <- lapply(paths, function(path) template[[path]])
  numbers <- as.double(unlist(vectors))
  at <- peek(numbers)
  call <- list(
    name = name, home = home, template = template, paths = paths, isTruth = vapply(vectors, isTruth, NA),
    hasClosures = hasClosures(template),
    columns = unname(split(seq_along(numbers), rep(seq_along(vectors), lengths(vectors)))),
    isMuffled = tracing$current$muffled > 0,
    hasCode = any(vapply(template[[2]], is.language, NA)) || hasClosures(template), isElementwise = FALSE
  )
  for (k in seq_along(paths)) call$template[[paths[[k]]]] <- shapedLike(at$values[call$columns[[k]]], vectors[[k]])
  run <- evaluateOnce(callAt(call, at$values), name, asDraws = FALSE)
  if (run$hasDrawn) {
    return(unknownLike(run$value, usedDraws(name)))
  }
  call <- withResult(call, run$value)
  call$isElementwise <- worksByElement(call, at$values)
  if (!call$isElementwise && !tracing$current$isPointwise) {
    refuse("R is faster on a whole matrix than on each row of it")
  }
  # A node that comes twice, as in a symmetric matrix, must move as one in a difference.
  isOwn <- if (call$isElementwise) rep(TRUE, length(numbers)) else !duplicated(at$nodes) & !is.na(at$nodes)
  call[c("fixed", "sources")] <- list(
    at$values, if (call$isElementwise) seq_along(numbers) else match(at$nodes, at$nodes[isOwn])
  )
  call$isTraced <- !is.na(at$nodes[isOwn])
  arguments <- if (call$isElementwise) vectors else list(numbers[isOwn])
  outputs <- taped(tape_foreign(tracing$current$tape, arguments, call$values, call$isElementwise))
  tracing$current$foreignCalls <- c(tracing$current$foreignCalls, list(call))
  withOutputs(call$result, replace(outputs, is.na(call$values), NA), name)
}

isNumberVector <- function(x) typeof(x) %in% c("double", "integer", "logical")

withResult <- function(call, result) {
  parts <- lapply(pathsTo(list(result), Negate(is.null)), function(path) list(result)[[path]])
  isNumbers <- vapply(parts, isNumberVector, NA)
  values <- as.double(unlist(lapply(parts[isNumbers], unclass)))
  if (length(values) == 0) refuse("it returns no real numbers")
  # Only missing data may stay so at every point.
  hasMissingData <- length(pathsTo(call$template, function(x) is.atomic(x) && anyNA(x))) > 0
  if (any(is.nan(values)) && !hasMissingData) stop("`", call$name, "()` gives NaN", call. = FALSE)
  c(call, list(result = result, values = values))
}

# The `result` with traced numbers in place of its own.
withOutputs <- function(result, outputs, name) {
  used <- 0
  reason <- paste0("it uses a part of the result of `", name, "()` that is not followed")
  visit <- function(x) {
    if (!isNumberVector(x) && typeof(x) != "list") {
      return(if (is.null(x) || is.character(x)) x else opaque(reason))
    }
    own <- if (is.list(x)) {
      lapply(unclass(x), visit)
    } else {
      outputs[(used <<- used + length(x)) - length(x) + seq_along(x)]
    }
    kept <- attributes(x)
    isOther <- !names(kept) %in% shapeAttributes
    kept[isOther] <- lapply(kept[isOther], unknownLike, reason)
    if (is.factor(x)) {
      opaque(reason)
    } else {
      `attributes<-`(if (is.logical(x) && length(x)) operate("truth", own) else own, kept)
    }
  }
  visit(result)
}

# Whether one call on the joined arguments of some points gives what a call for each does.
worksByElement <- function(call, values) {
  size <- length(call$values)
  isFlat <- all(
    lengths(call$paths) == 2, lengths(call$columns) %in% c(1, size), is.double(call$result), !call$hasClosures
  )
  if (!isFlat) {
    return(FALSE)
  }
  pattern <- 1 + (seq_along(values) * (sqrt(5) - 1) / 2) %% 1
  # Whole numbers may have to stay so, and zeros must move if they can.
  for (isMoved in list(TRUE, values != round(values))) {
    probes <- t(
      values + outer(isMoved * pattern * ifelse(is.finite(values) & values != 0, abs(values), 1), elementwiseProbes)
    )
    alone <- withoutEffects(callByRow(call, probes))$value
    if (identical(is.na(c(alone)), rep(is.na(call$values), each = nrow(probes)))) {
      return(isSameResult(withoutEffects(callJoined(call, probes))$value, alone))
    }
  }
  FALSE
}

isSameResult <- function(a, b) {
  length(a) == length(b) && all(is.na(a) == is.na(b)) && all(a == b | abs(a - b) <= 1e-12 * abs(b), na.rm = TRUE)
}

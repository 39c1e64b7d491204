#' Expensive likelihoods, and work that is kept
#'
#' `lastFit()` returns what the latest call of [autoMit()], [annealIS()], [pmc()] or [repeatedIS()] had achieved when an
#' interrupt, an error or a time limit ended it. Pass that as `mit` to continue.
#'
#' @section Expensive likelihoods:
#' * **Budget.** Give [autoMit()] `maxEvaluations`, and leave out `N`. It finds the mode, starts with one Student-t,
#'   and improves that while it samples, so that nearly every later evaluation is a draw. Six parameters need about 400
#'   evaluations for the mode. The search for other modes shrinks with the budget, and the result says so.
#' * **Workers.** [parallelKernel()] shares each batch among those of your `future::plan()`. Draws come in batches of
#'   200 to 512, and the climb has two points for each parameter.
#' * **Checkpoint.** `options(admitr.checkpoint = "fit.rds")` saves the same result as a fit goes on, between batches
#'   and at most twice a second, and the finished one at the end. Each is written beside the file and then renamed, so
#'   a killed process leaves a whole one for [readRDS()].
#' * **Continuing.** Call again with the result as `mit`. Many small budgets come close to one large one.
#'
#' @section What is kept:
#' | Call | The result holds | A continuation |
#' |---|---|---|
#' | [autoMit()] with a mixture | the fit and its latest draws | goes on, and repeats a search that was cut off |
#' | [annealIS()], or [autoMit()] while it anneals | the references, and the last trial run | starts its warm-up there |
#' | [pmc()] | the iterations that were finished | adds `iterations` more |
#' | [repeatedIS()] | the first references, and the data sets that were finished | does the others |
#'
#' Before its first draws a call has only a `mit` or its best point, and so has a [Laplace map][admitr-transport]
#' throughout. `repeatedIS()` has no argument `mit`, but takes a result of this kind by that name.
#'
#' A result from other data or another model is only a start. Draws and their weights are reused if the function has the
#' same code, data and variables, and gives the same values again at the ends of the mass and within it.
# A finished data set of
#' `repeatedIS()` is reused if it, the code, the settings and a value of the kernel are the same.
#'
#' @return `NULL`, or a result of the call with the `ending` `"stopped"` and a `caution`. Before the first draws it is a
#'   list of class `admitr_unfinished` with `mit`, which may be `NULL`, the best point as `start`, and the
#'   `evaluations`. Unfinished data sets of `repeatedIS()` are flagged.
#' @examples
#' calls <- 0
#' model <- function(p) {
#'   calls <<- calls + 1
#'   if (calls %in% 1200:1202) stop("The licence server is down.")
#'   sum(dgamma(precip, exp(p[1]), exp(p[2]), log = TRUE))
#' }
#' set.seed(1)
#' try(autoMit(asKernel(model), c(logShape = 1, logRate = -2), maxEvaluations = 2000))
#' lastFit()$evaluations
#' suppressWarnings(autoMit(asKernel(model), mit = lastFit(), maxEvaluations = 1000))
#' @export
lastFit <- function() keptWork$fit

keptWork <- list2env(list(fit = NULL), parent = emptyenv())

#' @export
print.admitr_unfinished <- function(x, ...) {
  say(
    "A call was stopped after ", countOf(x$evaluations, "kernel evaluation"), ", before its first draws. ",
    "Pass this as `mit` to continue from ", formatPoint(x$start), "."
  )
  invisible(x)
}

#' @export
plot.admitr_unfinished <- function(x, ...) {
  stopArgument("x", "was stopped before its first draws. Pass it as `mit` to continue.")
}

#' @export
summary.admitr_unfinished <- function(object, ...) plot(object)

stoppedText <- "The call was stopped, so this result is unfinished and unchecked. Pass it as `mit` to continue."

# Begins a call whose work is kept. `earlier` is what it continues. The keeper has
# * `offer(describe)`, which takes a function that gives the work so far, and saves that if `isDue`;
# * `end(fit)`, for a call that has ended, and `hasCheckpoint`.
beginKeeping <- function(label, earlier, caller = parent.frame()) {
  if (!beginCall(label, caller)) {
    return(list(offer = function(...) NULL, end = identity, hasCheckpoint = FALSE))
  }
  file <- checkCheckpoint(getOption("admitr.checkpoint"))
  latest <- NULL
  keep <- function() {
    if (!is.null(latest)) suspendInterrupts(keptWork$fit <- orElse(latest(), NULL))
  }
  atExit(keep, caller)
  save <- function(fit) if (length(file) && length(fit) && !saveCheckpoint(fit, file)) file <<- NULL
  list(
    offer = function(describe, isDue = TRUE) {
      latest <<- function() orEarlier(describe(), earlier)
      if (isDue && length(file)) save(latest())
    },
    end = function(fit) {
      save(fit)
      latest <<- NULL
      fit
    },
    hasCheckpoint = !is.null(file)
  )
}

# A continuation that has got no further than its start must not replace that.
orEarlier <- function(fit, earlier) {
  isWorse <- is.null(fit) || inherits(fit, "admitr_unfinished")
  if (isWorse && inherits(earlier, c("admitr_fit", "admitr_repeated"))) earlier else fit
}

# The engine's options, with a `keeper` for what `describe` makes of its work.
keepingOptions <- function(options, keeper, describe) {
  keeper$offer(function() NULL, isDue = FALSE)
  keep <- function(work) keeper$offer(function() describe(work))
  replace(options, c("keep", "hasCheckpoint"), list(keep, keeper$hasCheckpoint))
}

# The result of a call that has made no draws. `best` is on the free scale.
unfinishedFit <- function(work, mit, origin, parameters) {
  if (length(work$best) || length(mit)) {
    best <- if (length(work$best)) work$best else origin$start
    start <- stats::setNames(c(constrainPoints(t(best), origin$bounds)), parameters)
    fields <- list(mit = mit, start = start, evaluations = work$evaluations, ending = "stopped")
    structure(c(fields, origin$bounds), class = "admitr_unfinished")
  }
}

# Whether two objects are the same, in a few letters.
fingerprint <- function(x) hash_bytes(serialize(x, NULL, version = 2, xdr = FALSE)[-(1:14)])

# That of some functions' code, and of the user's variables and functions that it names. One that the code assigns, such
# as a count of its calls, is left out.
codePrint <- function(...) {
  seen <- utils::hashtab("address")
  describe <- function(x) {
    if (!is.function(x)) {
      return(if (is.atomic(x) || is.data.frame(x)) x else if (is.list(x)) lapply(unclass(x), describe))
    }
    if (!isUsersFunction(x) || !is.null(utils::gethash(seen, x))) {
      return(NULL)
    }
    utils::sethash(seen, x, TRUE)
    code <- codeOf(x)
    names <- setdiff(all.names(code), c(names(formals(x)), "...", assignedIn(code), superassignedIn(code)))
    owners <- lapply(names, ownerOf, environment(x))
    isUsers <- vapply(owners, function(owner) !is.null(owner) && !isPackageEnvironment(owner), NA)
    list(
      deparse(code), Map(function(name, owner) describe(orElse(owner[[name]], NULL)), names[isUsers], owners[isUsers])
    )
  }
  fingerprint(unname(lapply(list(...), describe)))
}

kernelPrint <- function(kernel) codePrint(kernel$compiler$source$f, kernel$compiler$source$extras)

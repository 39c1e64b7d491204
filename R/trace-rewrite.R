# Rewrites a function's code so that each call finds its stand-in when it is reached.

# The function in hand: how many `temporaries` it has, and the variable with its innermost loop's `loopDepth`.
rewriter <- new.env(parent = emptyenv())

# `place` says where an expression stands: its value is not used, it is used, or it is a function's
# argument, which may be evaluated at any later time.
rewrite <- function(code, place = "value") {
  if (!is.call(code)) {
    return(code)
  }
  if (place == "argument") {
    return(
      if (length(assignedIn(code))) {
        call("{", callTo(checkUndoable, quote(.admitrDepth)), rewrite(code))
      } else {
        rewrite(code)
      }
    )
  }
  head <- code[[1]]
  name <- if (is.name(head) || is.character(head)) as.character(head)
  syntax <- if (length(name)) c(syntaxRules[[name]], if (name == "%>%") rewritePipe)[[1]]
  if (!is.null(syntax)) {
    return(syntax(code, place))
  }
  callee <- if (is.null(name)) callTo(standInOf, rewrite(head), exportedName(head)) else callTo(resolveName, name)
  # A foreign function may read its arguments as code.
  `attr<-`(as.call(c(callee, rewriteEach(as.list(code)[-1], "argument"))), "original", code)
}

exportedName <- function(code) if (is.call(code) && identical(code[[1]], quote(`::`))) as.character(code[[3]])

rewriteEach <- function(codes, place = "value") {
  for (i in seq_along(codes)) if (is.call(codes[[i]])) codes[[i]] <- rewrite(codes[[i]], place)
  codes
}

# A call that holds the function itself, which no variable can then shadow.
callTo <- function(f, ...) as.call(list(f, ...))

rewriteBlock <- function(code, place) {
  lines <- as.list(code)[-1]
  last <- seq_along(lines) == length(lines)
  as.call(c(code[[1]], rewriteEach(lines[!last], "statement"), rewriteEach(lines[last], place)))
}

# The variable that an assignment changes, such as x in names(x)[1].
targetOf <- function(code) if (is.call(code)) targetOf(code[[2]]) else as.character(code)

assignedIn <- function(code) {
  assigners <- c("<-", "=", "for")
  if (!is.call(code) || !any(assigners %in% all.names(code)) || identical(code[[1]], quote(`function`))) {
    return(character())
  }
  isAssignment <- is.name(code[[1]]) && as.character(code[[1]]) %in% assigners
  unique(c(if (isAssignment) targetOf(code[[2]]), unlist(lapply(Filter(is.call, as.list(code)), assignedIn))))
}

rewriteIf <- function(code, place) {
  test <- rewrite(code[[2]])
  arms <- as.list(code)[-(1:2)]
  rewritten <- rewriteEach(c(arms, list(NULL))[1:2], place)
  both <- as.call(c(quote(`{`), arms))
  if (any(c("return", "break", "next", "stop", "while", "repeat") %in% all.names(both))) {
    leaves <- vapply(c(arms, list(NULL))[1:2], function(arm) any(c("return", "break", "stop") %in% all.names(arm)), NA)
    return(as.call(c(quote(`if`), callTo(decide, test, if (sum(leaves) == 1) leaves[2] else NA), rewritten)))
  }
  as.call(c(branch, list(test), rewritten, list(as.character(assignedIn(both))), place == "statement"))
}

rewriteLoop <- function(code, place) {
  parts <- as.list(code)
  last <- length(parts)
  outer <- rewriter$loopDepth
  on.exit(rewriter$loopDepth <- outer)
  depth <- rewriter$loopDepth <- as.name(paste0(".admitrLoop", rewriteCounter()))
  body <- withoutEarlyExits(parts[[last]], "next")
  turn <- rewrite(body, "statement")
  parts[[last]] <- call("{", callTo(countSteps), turn)
  if (last > 2) parts[[last - 1]] <- callTo(if (last == 4) checkUsable else decide, rewrite(parts[[last - 1]]))
  if (last == 4) {
    state <- as.name(paste0(depth, "turns"))
    parts[[3]] <- call("$", call("<-", state, callTo(newLoop, parts[[3]])), "values")
    rolls <- callTo(rollsRest, state, as.character(code[[2]]), call("quote", turn), call("quote", body))
    parts[[4]][[2]] <- call("if", rolls, call("break"))
  }
  call("{", call("<-", depth, callTo(branchDepth)), as.call(parts))
}

# magrittr's pipe, as a function of its dot.
rewritePipe <- function(code, place) {
  step <- if (is.call(code[[3]]) && is.null(exportedName(code[[3]])) && !isCallTo(code[[3]], "(")) {
    code[[3]]
  } else {
    as.call(list(code[[3]]))
  }
  hasDot <- isCallTo(step, "{") || any(vapply(as.list(step)[-1], identical, NA, quote(.)))
  if (!hasDot) step <- as.call(append(as.list(step), quote(.), 1))
  call("{", callTo(checkPipe), rewrite(callTo(call("function", as.pairlist(alist(. = )), step), code[[2]]))) # nolint.
}

checkPipe <- function() {
  if (environmentName(environment(get0("%>%", parent.frame(), "function"))) != "magrittr") refuse("it redefines `%>%`")
}

# The code runs when the function ends, and so belongs to no branch.
rewriteOnExit <- function(code, place) {
  call("{", callTo(checkUndoable, quote(.admitrDepth)), rewriteParts(code, "value"))
}

rewriteJump <- function(code, place) {
  depth <- if (identical(code[[1]], quote(return))) quote(.admitrDepth) else c(rewriter$loopDepth, 0)[[1]]
  call("{", callTo(checkJump, depth), rewriteParts(code, "value"))
}

# R's own indexing, once the object and the indices are known to be plain.
rewriteIndexing <- function(code, place) {
  name <- as.character(code[[1]])
  object <- rewrite(code[[2]])
  if (name == "$") {
    return(call("$", callTo(indexable, object, name), code[[3]]))
  }
  if ("..." %in% all.names(code)) {
    return(as.call(c(callTo(resolveName, name), rewriteEach(as.list(code)[-1], "argument"))))
  }
  indices <- rewriteEach(as.list(code)[-(1:2)])
  given <- which(nzchar(indices))
  if (all(name == "[", length(indices) == 1, length(given) == 1)) {
    return(callTo(subsetByOne, object, indices[[1]]))
  }
  for (i in given) if (is.language(indices[[i]])) indices[[i]] <- callTo(arrayIndex, indices[[i]])
  as.call(c(code[[1]], callTo(indexable, object, name), indices))
}

# The code for the new value of the variable in `target`, once `value` is stored there. `variable` reads it.
rewriteStore <- function(target, value, variable) {
  if (!is.call(target)) {
    return(value)
  }
  read <- function(code) if (is.call(code)) `[[<-`(code, 2, read(code[[2]])) else variable
  parts <- as.list(target)
  name <- deparse1(if (is.call(parts[[1]])) parts[[1]][[3]] else parts[[1]], backtick = FALSE)
  if (name == "$") parts[[3]] <- as.character(parts[[3]])
  callee <- callTo(resolveName, paste0(if (name == "$") "[[" else name, "<-"))
  arguments <- rewriteEach(c(list(read(parts[[2]])), parts[-(1:2)]))
  rewriteStore(parts[[2]], as.call(c(callee, arguments, list(value = value))), variable)
}

# x[i] <- value changes x in place where it can, or a loop over the data would copy x at every turn.
rewriteSubassignment <- function(target, value) {
  temporary <- function(k) as.name(paste0(".admitr", k, "_", rewriteCounter()))
  stored <- temporary(0)
  lines <- list(call("<-", stored, value))
  isSimple <- is.name(target[[2]]) && deparse1(target[[1]]) %in% c("[", "[[") && !"..." %in% all.names(target)
  given <- if (isSimple) setdiff(which(nzchar(as.list(target))), 1:2)
  for (i in given) {
    index <- temporary(i)
    lines <- c(lines, call("<-", index, rewrite(target[[i]])))
    target[[i]] <- index
  }
  variable <- as.name(targetOf(target))
  store <- call("<-", variable, rewriteStore(target, stored, variable))
  if (isSimple) {
    isPlain <- as.call(c(isPlainStore, variable, stored, as.list(target)[given]))
    store <- call("if", isPlain, call("<-", target, stored), store)
  }
  as.call(c(quote(`{`), lines, store, stored))
}

rewriteCounter <- function() rewriter$temporaries <- sum(rewriter$temporaries, 1)

rewriteAssignment <- function(code, place) {
  target <- code[[2]]
  name <- targetOf(target)
  if (!is.null(syntaxRules[[name]]) && "function" %in% all.names(code[[3]])) refuse("it redefines `", name, "`")
  value <- rewrite(code[[3]])
  if (identical(code[[1]], quote(`<<-`))) {
    stored <- as.name(paste0(".admitr", rewriteCounter()))
    whole <- rewriteStore(target, stored, call("[[", as.name(".admitrHome"), name))
    return(call(
      "{", call("<-", stored, value), call("<-", as.name(".admitrHome"), callTo(enclosingHome, name)),
      call("<<-", as.name(name), whole), stored
    ))
  }
  if (is.call(target)) rewriteSubassignment(target, value) else call("<-", target, value)
}

rewriteParts <- function(code, place) as.call(c(code[[1]], rewriteEach(as.list(code)[-1], place)))

rewriteSwitch <- function(code, place) {
  code <- rewriteParts(code, "value")
  `[[<-`(code, 2, callTo(pinIndex, code[[2]]))
}

rewriteShortCircuit <- function(code, place) {
  callTo(shortCircuit, rewrite(code[[2]]), rewrite(code[[3]], "argument"), code[[1]] == "&&")
}

# R's syntax, and the functions that read their caller's code or frame. A nested function is rewritten
# when it is called.
syntaxRules <- list2env(parent = emptyenv(), c(
  list(
    "{" = rewriteBlock, "(" = rewriteParts, "return" = rewriteJump, "break" = rewriteJump, "next" = rewriteJump,
    "if" = rewriteIf, "for" = rewriteLoop, "while" = rewriteLoop, "repeat" = rewriteLoop, "switch" = rewriteSwitch,
    "&&" = rewriteShortCircuit, "||" = rewriteShortCircuit, "[" = rewriteIndexing, "[[" = rewriteIndexing,
    "$" = rewriteIndexing, "<-" = rewriteAssignment, "=" = rewriteAssignment, "<<-" = rewriteAssignment,
    "on.exit" = rewriteOnExit, "@" = function(code, place) callTo(slotOf, rewrite(code[[2]]), as.character(code[[3]]))
  ),
  sapply(
    c("function", "~", "quote", "expression", "substitute", "missing", "nargs", "...length", "::", ":::"),
    function(name) function(code, place) code
  )
))

# A rewrite depends on the code alone, so this many are kept for the next call with the same kernel.
keptRewrites <- 100

# The call that makes the rewritten form of a closure.
rewriteFunction <- function(f) {
  used <- unique(c(all.names(body(f)), "[<-", "[[<-"))
  for (name in used[used %in% c(names(syntaxRules), "[<-", "[[<-")]) {
    if (!identical(get0(name, environment(f), "function"), baseenv()[[name]])) refuse("it redefines `", name, "`")
  }
  known <- utils::gethash(tracerCache$rewrites, body(f))
  if (identical(known$formals, formals(f)) && !is.null(known)) {
    return(known$code)
  }
  if (utils::numhash(tracerCache$rewrites) >= keptRewrites) utils::clrhash(tracerCache$rewrites)
  utils::sethash(tracerCache$rewrites, body(f), list(formals = formals(f), code = rewriteClosure(f)))$code
}

rewriteClosure <- function(f) {
  list2env(list(temporaries = 0, loopDepth = NULL), rewriter)
  defaults <- as.pairlist(rewriteEach(as.list(formals(f)), "argument"))
  # An arm that is only tried would fix such a default too early.
  read <- unlist(lapply(formals(f), all.vars))
  isOrderly <- length(read) == 0 || !any(read %in% assignedIn(body(f)))
  marks <- list(call("<-", quote(.admitrFrame), isOrderly), call("<-", quote(.admitrDepth), callTo(branchDepth)))
  call("function", defaults, as.call(c(quote(`{`), marks, list(rewrite(withoutEarlyExits(body(f), "return"))))))
}

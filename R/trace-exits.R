# Turns `if (test) return(a); rest` into `if (test) a else rest`, whose arms can be merged. An early exit in a helper
# or a loop would otherwise double the paths at each call.

isCallTo <- function(code, name) is.call(code) && identical(code[[1]], as.name(name))

linesOf <- function(code) if (isCallTo(code, "{")) as.list(code)[-1] else list(code)

braced <- function(lines) as.call(c(quote(`{`), lines))

# A constant such as -Inf, NA or NULL rejects the point. Its path is cheap, and the rest may well fail there.
isRejection <- function(exit) {
  isCallTo(exit, "return") && length(all.vars(exit)) == 0 &&
    !(length(exit) == 2 && is.atomic(exit[[2]]) && isTRUE(is.finite(exit[[2]])))
}

endsInExit <- function(code, exit) {
  last <- utils::tail(linesOf(code), 1)
  length(last) == 1 && isCallTo(last[[1]], exit) && length(last[[1]]) <= 2 && !isRejection(last[[1]])
}

# `code` is the body of a function, whose `exit` is "return", or of a loop, whose `exit` is "next".
withoutEarlyExits <- function(code, exit) {
  if (!exit %in% all.names(code)) {
    return(code)
  }
  lines <- linesOf(code)
  for (k in seq_along(lines)) {
    line <- lines[[k]]
    rest <- lines[-seq_len(k)]
    if (endsInExit(line, exit)) {
      ending <- if (isCallTo(line, exit)) as.list(line)[-1] else list(withoutEarlyExits(line, exit))
      return(braced(c(lines[seq_len(k - 1)], if (length(ending)) ending else list(NULL))))
    }
    folded <- if (isCallTo(line, "if")) withRestInArms(line, rest, exit)
    if (length(folded)) {
      return(braced(c(lines[seq_len(k - 1)], folded)))
    }
  }
  code
}

# The `if` with the lines that follow it in each arm that does not exit. NULL if both arms go on to them.
withRestInArms <- function(line, rest, exit) {
  arms <- c(as.list(line)[-(1:2)], braced(list()))[1:2]
  isLeft <- vapply(arms, endsInExit, NA, exit)
  if (any(isLeft) || length(rest) == 0) {
    arms[!isLeft] <- lapply(arms[!isLeft], function(arm) braced(c(linesOf(arm), rest)))
    as.call(c(as.list(line)[1:2], lapply(arms, withoutEarlyExits, exit)))
  }
}

# The variables of a regression: where they come from, and that later data hold them as the first data did.

modelVariables <- function(model) {
  union(all.vars(if (is.null(model$terms)) model$formula else model$terms), all.vars(model$weights$code))
}

# What later data are held to: the `columns` of these data, the variables that have a value `perCase` wherever they
# come from, and the `codings` of those whose numbers mean nothing without their attributes.
variableLayout <- function(model, data, terms, rows) {
  home <- if (is.environment(data)) data else environment(terms)
  inside <- names(data)[names(data) %in% c(all.vars(terms), all.vars(model$weights$code))]
  held <- if (is.environment(data)) mget(inside, data) else unclass(data)[inside]
  values <- c(held, outsideVariables(inside, terms, home))
  perCase <- names(values)[rows > 1 & vapply(values, NROW, 0) == rows]
  codings <- if (is.null(model$codings)) Filter(length, lapply(values, codingOf)) else model$codings
  # An environment holds constants too, which later data need not repeat.
  columns <- if (is.environment(data)) intersect(inside, perCase) else names(data)
  list(columns = columns, perCase = perCase, codings = codings)
}

# The formula's variables other than those `inside` the data, as seen from `home`.
outsideVariables <- function(inside, formula, home) {
  names <- all.vars(formula)
  if (!is.null(home)) mget(names[!names %in% inside], home, ifnotfound = list(NULL), inherits = TRUE)
}

# `data`, with plain copies of any variables in other storage that the formula finds elsewhere.
withPlainVariables <- function(data, formula) {
  home <- if (is.environment(data)) data else environment(formula)
  found <- outsideVariables(if (is.list(data)) names(data), formula, home)
  plain <- plainNumbers(found)
  changed <- plain[!as.logical(Map(identical, plain, found))]
  if (length(changed) == 0) data else if (is.list(data)) c(data, changed) else list2env(changed, parent = home)
}

# R would look for a column that the data lack among the user's other objects.
checkColumns <- function(data, wanted, name) {
  lacking <- wanted[!wanted %in% names(data)]
  if (length(lacking)) stopArgument(name, "lacks the variable ", formatNames(lacking), ". Add it as a column.")
}

# The levels, the unit or the kind of time of a variable, or NULL.
codingOf <- function(x) {
  if (is.null(attributes(x))) {
    NULL
  } else if (is.factor(x)) {
    list(kind = "factor", levels = levels(x))
  } else if (inherits(x, "difftime")) {
    list(kind = "difftime", unit = units(x))
  } else if (inherits(x, "Date")) {
    list(kind = "Date")
  } else if (inherits(x, "POSIXt")) {
    list(kind = "POSIXt", zone = c(attr(x, "tzone"), "")[1])
  } else if (is.atomic(x) && !is.null(attr(x, "units", exact = TRUE))) {
    list(kind = "measure", unit = attr(x, "units", exact = TRUE))
  }
}

# `data`, with each variable in the levels or the unit that `codings` gives for it.
withCodings <- function(data, codings, name) {
  changed <- list()
  for (variable in intersect(names(codings), names(data))) {
    if (!identical(codingOf(data[[variable]]), codings[[variable]])) {
      changed[[variable]] <- recoded(data[[variable]], codings[[variable]], variable, name)
    }
  }
  if (is.environment(data) && length(changed)) {
    return(list2env(replace(as.list(data), names(changed), changed), parent = data))
  }
  for (variable in names(changed)) data[[variable]] <- changed[[variable]]
  data
}

# NULL if `x` can stay. model.frame() and its checks refuse a plain number for a time, and a new level.
recoded <- function(x, coding, variable, name) {
  if (is.character(x) && is.null(dim(x)) && coding$kind == "factor") x <- factor(x)
  own <- codingOf(x)
  if (is.null(own) || xor(own$kind == "factor", coding$kind == "factor")) {
    return(NULL)
  }
  switch(paste(own$kind, "to", coding$kind),
    "factor to factor" = {
      # Known labels keep their numbers, which as.numeric() in a formula reads.
      levels <- union(coding$levels, own$levels[sort(unique(as.integer(x)))])
      isKnown <- all(is.na(x)) || any(x %in% coding$levels)
      if (isKnown) structure(match(own$levels, levels)[x], levels = levels, class = class(x))
    },
    "difftime to difftime" = as.difftime(as.double(x, units = coding$unit), units = coding$unit),
    "POSIXt to POSIXt" = NULL,
    "Date to POSIXt" = as.POSIXct(format(x), coding$zone, format = "%Y-%m-%d"),
    "POSIXt to Date" = {
      time <- as.POSIXlt(x)
      as.Date(time) + (time$hour + time$min / 60 + time$sec / 3600) / 24
    },
    stopArgument(
      name, "has `", variable, "` as ", describeCoding(own), ", and the model has it as ", describeCoding(coding),
      ". Convert it."
    )
  )
}

describeCoding <- function(coding) {
  paste0("a ", coding$kind, if (length(coding$unit)) paste(" in", toString(coding$unit)))
}

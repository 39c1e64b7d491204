# Numbers in other storage than R's own, or with codes for missing values, as plain doubles.

# bit64 keeps an integer in the bits of a double, which read as garbage wherever its methods are not used.
decodeInteger64 <- function(x) {
  bytes <- writeBin(as.vector(unclass(x)), raw(), endian = "little")
  digits <- matrix(readBin(bytes, "integer", 4 * length(x), size = 2, signed = FALSE, endian = "little"), 4)
  high <- (digits[4, ] - 2^16 * (digits[4, ] >= 2^15)) * 2^16 + digits[3, ]
  low <- digits[2, ] * 2^16 + digits[1, ]
  values <- ifelse(high == -2^31 & low == 0, NA_real_, high * 2^32 + low)
  attributes(values) <- attributes(x)[intersect(c("names", "dim", "dimnames"), names(attributes(x)))]
  values
}

# `x` with `convert` applied to each classed object in it that is no list, however deep.
convertLeaves <- function(x, convert) {
  if (typeof(x) != "list") {
    return(if (is.object(x)) convert(x) else x)
  }
  parts <- unclass(x)
  odd <- which(vapply(parts, function(part) is.object(part) || is.list(part), NA))
  if (length(odd) == 0) {
    return(x)
  }
  converted <- lapply(parts[odd], convertLeaves, convert)
  if (identical(converted, parts[odd])) x else `oldClass<-`(replace(parts, odd, converted), oldClass(x))
}

# For admitr's own arguments.
plainNumbers <- function(x) {
  if (!is.object(x) && !is.list(x)) {
    return(x)
  }
  convertLeaves(x, function(x) {
    if (inherits(x, "integer64")) {
      decodeInteger64(x)
    } else if (isS4(x)) {
      if (inherits(x, "dMatrix")) as.matrix(x) else x
    } else {
      if (is.atomic(x)) withoutMissingCodes(x) else x
    }
  })
}

# A class may declare codes such as 999 missing, which read as numbers once it is gone. They become NA. haven's
# declarations hold even where that package is not loaded.
withoutMissingCodes <- function(x) {
  values <- unclass(x)
  isMissing <- is.na(x)
  if (length(isMissing) != length(values)) {
    return(x)
  }
  isHaven <- inherits(x, "haven_labelled_spss")
  if (isHaven) {
    ends <- attr(x, "na_range")
    isMissing <- values %in% attr(x, "na_values") | if (length(ends)) values >= ends[1] & values <= ends[2] else FALSE
  }
  codes <- which(isMissing & !is.na(values))
  if (length(codes) == 0) {
    return(x)
  }
  values[codes] <- NA
  # Another class's is.na() may know only its codes.
  `oldClass<-`(values, if (isHaven) oldClass(x) else if (is.factor(x)) intersect(class(x), c("ordered", "factor")))
}

# For the user's data. An integer64 that doubles cannot hold is an identifier, and stays.
plainData <- function(x) {
  convertLeaves(x, function(x) {
    values <- if (inherits(x, "integer64")) decodeInteger64(x)
    if (is.null(values) || any(abs(values) >= 2^53, na.rm = TRUE)) x else values
  })
}

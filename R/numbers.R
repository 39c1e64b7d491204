# Numbers in other storage than R's own, as plain doubles.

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

# `x` with every integer64 or Matrix in it as doubles, however deep in lists and data frames.
plainNumbers <- function(x) {
  if (is.list(x)) {
    parts <- unclass(x)
    odd <- which(vapply(parts, function(part) is.object(part) || is.list(part), NA))
    if (length(odd)) x <- `oldClass<-`(replace(parts, odd, lapply(parts[odd], plainNumbers)), oldClass(x))
    x
  } else if (!is.object(x)) {
    x
  } else if (inherits(x, "integer64")) {
    decodeInteger64(x)
  } else if (isS4(x) && inherits(x, "dMatrix")) {
    as.matrix(x)
  } else {
    x
  }
}

# The programs of a function of one point, straight from the tracer: nothing here falls back on R.
programOf <- function(f, point, withGradient = FALSE) {
  traced <- admitr:::tracePath(list(f = f, extras = list(), takesLog = FALSE, isPointwise = TRUE), point, withGradient)
  if (is.null(traced$program)) stop("not compiled: ", traced$reason)
  list(traced$program)
}

# The program's values, and NA where it leaves a point to R.
answersOf <- function(programs, points) {
  run <- admitr:::runPrograms(programs, points)
  replace(run$values, c(run$offPath, run$unsure), NA)
}

valuesInR <- function(f, points) {
  suppressWarnings(apply(points, 1, function(point) tryCatch(as.double(f(point)), error = function(e) NaN)))
}

# The rows at which the program has an answer that is not R's.
mismatches <- function(found, expected, relative = 1e-9, absolute = 1e-9) {
  isSame <- found == expected | (is.finite(expected) & abs(found - expected) <= relative * abs(expected) + absolute)
  which(!is.na(found) & !isSame %in% TRUE)
}

# A function compiles, equals R on points around `centre`, and has the gradient of central differences.
expectCompiled <- function(f, centre, spread = 0.3, share = 0.9, label = deparse1(body(f))) {
  points <- t(centre + spread * matrix(stats::rnorm(40 * length(centre)), length(centre)))
  colnames(points) <- names(centre)
  programs <- programOf(f, centre, withGradient = TRUE)
  found <- answersOf(programs, points)
  testthat::expect_identical(mismatches(found, valuesInR(f, points)), integer(), label = label)
  testthat::expect_gte(mean(!is.na(found)), share, label = label)
  slopes <- admitr:::runPrograms(programs, points)$gradient
  for (i in utils::head(which(is.finite(found)), 2)) {
    steps <- diag(1e-6, length(centre))
    differences <- (valuesInR(f, t(points[i, ] + steps) |> `colnames<-`(names(centre))) -
      valuesInR(f, t(points[i, ] - steps) |> `colnames<-`(names(centre)))) / 2e-6
    wrong <- mismatches(replace(slopes[i, ], is.na(slopes[i, ]), Inf), differences, 1e-5, 1e-6 * (1 + abs(found[i])))
    testthat::expect_identical(unname(wrong), integer(), label = paste("the gradient of", label))
  }
}

# The rows that differ by more than R itself does when the point moves by a few roundings.
unexplained <- function(f, points, found) {
  expected <- valuesInR(f, points)
  # The last line may cancel, and R sums with more digits.
  size <- f
  body(size)[[length(body(f))]] <- str2lang("abs(s) + sum(abs(v))")
  Filter(x = mismatches(found, expected, absolute = 1e-9 + 1e-14 * abs(valuesInR(size, points))), function(i) {
    nearby <- valuesInR(f, t(points[i, ] * (1 + 10^-(11:14) * matrix(stats::rnorm(60), 3))))
    spread <- suppressWarnings(diff(range(nearby, expected[i], na.rm = TRUE)))
    all(is.na(nearby)) || !isTRUE(abs(found[i] - expected[i]) <= 10 * spread)
  })
}

functionOf <- function(code) `body<-`(function(p) NULL, globalenv(), value = code)

# Runs code with tables and rolled loops from a few elements and turns on.
withShortTables <- function(code, elements = 3, turns = 4, unrolls = FALSE) {
  sizes <- admitr:::longSizes
  before <- as.list(sizes)
  on.exit(list2env(before, sizes))
  list2env(list(elements = elements, turns = turns, unrolls = unrolls), sizes)
  code
}

# The kinds of routine that a program calls: 0 is an ODE, 1 an integral, 2 a sum and 3 a recursion.
routinesOf <- function(programs) vapply(programs[[1]]$routines, `[[`, 0, "kind")

# Derivatives by differences, for the points at which a program has none.

# The cube root of the precision balances the two errors of a central difference, where the scale is the point's own.
usualStep <- 6e-6
# A difference is taken at once if a tenth of its step changes it by less than this share.
settledShare <- 1e-7
# Otherwise the steps are so many powers of ten below the coordinate and below one, since its scale may be either.
stepDecades <- 1:13
# The two longest steps see a parabola if their curvatures differ by less than this share.
parabolaShare <- 1e-3
# The engine's numbers for a long sum and a long loop.
longRoutineKinds <- 2:3
# A coordinate with so few digits was typed, and not drawn.
roundDigits <- 6
# A difference confirms a gradient if they agree to this share of its terms.
confirmedShare <- 1e-6

# The `derivative` of `f` along coordinate `j` of `point`, a matrix of one row, and its `error`. `noise` is the
# error of a value beyond its rounding.
slopeByDifferences <- function(f, point, j, noise = 0) {
  size <- abs(point[j])
  step <- usualStep * (size + (size == 0))
  best <- bestDifference(f, point, j, step * c(10, 1), noise)
  if (!isTRUE(best$error <= settledShare * abs(best$derivative))) {
    steps <- 10^sort(unique(c(outer(floor(log10(c(1, size[size > 0]))), stepDecades, "-"))), decreasing = TRUE)
    # No share settles a slope of zero. Where the function is a parabola already, shorter steps see only rounding.
    best <- bestDifference(f, point, j, if (best$isParabola) steps[steps > step / 100] else steps, noise)
  }
  best
}

# `steps` fall. Each difference is judged by the rounding of its values and by both neighbours, since two long steps
# across a corner can agree by chance.
bestDifference <- function(f, point, j, steps, noise) {
  shifts <- c(0, outer(steps, c(1, -1)))
  points <- point[rep(1, length(shifts)), , drop = FALSE]
  points[, j] <- point[j] + shifts
  values <- orElse(f(points), apply(points, 1, function(x) orElse(f(t(x)), NaN)))
  # Beside the edge of the support, the point itself stands in for the side that is outside.
  isOutside <- !is.finite(values)
  places <- matrix(replace(points[, j], isOutside, point[j])[-1], ncol = 2)
  centre <- values[1]
  values <- matrix(replace(values, isOutside, centre)[-1], ncol = 2)
  widths <- places[, 1] - places[, 2]
  derivatives <- (values[, 1] - values[, 2]) / widths
  rounding <- (.Machine$double.eps * rowSums(abs(values)) + noise) / widths
  changes <- abs(diff(derivatives))
  errors <- pmax(c(NA, changes), c(changes, 0)) + rounding
  # A step far too long gives a tiny derivative and a tinier error, so errors count as shares unless none is small.
  shares <- errors / abs(derivatives)
  k <- c(which.min(if (any(shares < 0.01, na.rm = TRUE)) shares else errors), 1)[1]
  bends <- (rowSums(values) - 2 * centre) / widths^2
  isParabola <- abs(bends[1] - bends[2]) <= parabolaShare * abs(bends[1]) + 4 * rounding[2] / widths[2] &&
    changes[1] <= 4 * rounding[2] + parabolaShare * abs(bends[1]) * widths[2]
  list(derivative = derivatives[k], error = errors[k], isParabola = isTRUE(isParabola))
}

# The rows whose `gradient` a difference along one generic direction does not confirm. Programs do not mark the ties
# inside a long sum or loop, which would slow every gradient. Only points with a round coordinate meet such ties.
kinksInRoutines <- function(programs, f, theta, gradient) {
  kinds <- unlist(lapply(programs, function(program) lapply(program$routines, `[[`, "kind")))
  rows <- if (any(kinds %in% longRoutineKinds)) which(rowSums(theta == signif(theta, roundDigits)) > 0)
  Filter(x = rows[is.finite(rowSums(gradient[rows, , drop = FALSE]))], function(row) {
    point <- theta[row, , drop = FALSE]
    direction <- c(abs(point) + (point == 0)) * (1 + sin(seq_along(point)) / 2)
    along <- function(steps) f(point[rep(1, nrow(steps)), , drop = FALSE] + outer(c(steps), direction))
    found <- slopeByDifferences(along, matrix(0), 1)
    terms <- gradient[row, ] * direction
    !isTRUE(abs(found$derivative - sum(terms)) + found$error <= confirmedShare * sum(abs(terms)))
  })
}

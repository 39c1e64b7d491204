#' The kernel contract
#'
#' A kernel is a function `KERNEL(theta, ..., log = TRUE)` that returns the log
#' of the target density, up to a constant, for each row of `theta`.
#'
#' @section What it is given:
#' `theta` is always a fresh N x d double matrix, also when N or d is 1, and
#' holds only finite values. Its columns carry the parameter names; [AdMit()],
#' [AdMitIS()] and [AdMitMH()] set them only if you gave any. `log = TRUE` comes by
#' its exact name. Large samples arrive in blocks of at most 8,192 rows.
#' Data arrive as you gave them, except that `integer64`, which most of R misreads,
#' becomes double where that is exact.
#'
#' @section What it returns:
#' N numbers, as a vector or a one-column matrix. `-Inf` is weight zero, and the draw
#' still counts in N. A constant added to the log-kernel moves the log evidence and
#' nothing else. Parameters may have any scale. If `mu0` lies on a level floor such
#' as `-1e300`, the search looks for a way off it, and reads the floor as `-Inf`.
#'
#' A row's value must not depend on the other rows. A few rows are evaluated again
#' apart from their batch, and a kernel that then differs is refused. One that is never
#' negative and falls to zero gets the warning `admitr_not_log`, since it may be the
#' density itself.
#'
#' @section Trouble:
#' Searches and heavy tails visit points that no author thought of, such as a scale
#' of 1e20. Trouble where the target has no mass costs you nothing, and trouble beside
#' the mass is never hidden.
#'
#' | At a point | Far from the mass | Beside it |
#' |---|---|---|
#' | `NA`, `NaN` | Weight zero, counted | Weight zero, and one warning `admitr_kernel_nan` |
#' | `+Inf` | Weight zero, counted | An error `admitr_bad_kernel` |
#' | A plain error that repeats at that row alone | Weight zero, counted | That error, with a field `point` |
#' | R's warning "NaNs produced" | Dropped | Passed on once |
#' | Any other warning | Passed on once per text | The same |
#' | Rounding noise that poses as mass | Left out, with warning `admitr_numerical` | Also `admitr_unreliable_weights` |
#'
#' Trouble is far if, on the line from the mass to it, the last values that can be had
#' are negligible: as low as a normal density about five standard deviations out.
#' Noise is a value that repeats at the same point and jumps between neighbouring
#' ones, as where two [lgamma()] terms cancel. It may also come in wide steps, as in
#' `log(pnorm(b) - pnorm(a))`, `log(1 - exp(-x))` or `log(prod())`, and end in an underflow that
#' cuts off mass. Its warning shows a point, and names the stable forms. A likelihood that never exceeds the
#' smallest double, 5e-324, looks like a wall once a prior is added, so sum logs in place of `log(prod())`.
#'
#' The counts are the `trouble` of a result: `missing`, `infinite` and `errors`.
#' The tests take some rows, which count as evaluations. A row that is repeated to find
#' the source of an error counts once.
#'
#' Interrupts, time limits, errors of your own class, errors that do not repeat and
#' errors at `mu0` always pass unchanged. A sample with no finite value is an error.
#'
#' @section What it may do:
#' It may change its argument, call admitr and draw random numbers, as a
#' pseudo-marginal kernel does. One whose values do not repeat is not tested for noise
#' or for mixed rows.
#' If it calls [set.seed()], that does not outlast the call of admitr.
#'
#' @examples
#' # The posterior of a normal mean and log standard deviation, under a flat prior
#' normalModel <- function(theta, y, log = TRUE) {
#'   squares <- sum((y - mean(y))^2) + length(y) * (theta[, 1] - mean(y))^2
#'   value <- -length(y) * theta[, 2] - 0.5 * squares * exp(-2 * theta[, 2])
#'   if (log) value else exp(value)
#' }
#' normalModel(rbind(c(70, 2.6), c(71, 2.6)), y = faithful$waiting)
#' @name admitr-kernel
NULL

# The compiler on solvers, foreign calls, long data and long loops.

timePerRow <- function(f, start, rowsInR) {
  compiled <- compileKernel(asKernel(f), start)
  points <- t(start + 0.05 * matrix(rnorm(1e4 * length(start)), length(start)))
  few <- points[seq_len(rowsInR), ]
  stopifnot(all.equal(compiled(few), apply(few, 1, f), tolerance = 1e-4))
  inR <- function() apply(few, 1, f)
  seconds <- race(ours = function() compiled(points), theirs = inR, rounds = 3) # nolint: object_usage_linter.
  seconds * c(1, 1e4 / rowsInR)
}

if (hasPeer("deSolve")) {
  inBed <- c(3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4)
  sir <- function(t, state, rates) with(as.list(c(state, rates)), list(c(-b * S * I / 763, b * S * I / 763 - g * I)))
  epidemic <- function(p) {
    path <- deSolve::ode(c(S = 762, I = 1), 0:14, sir, c(b = exp(p[1]), g = exp(p[2])))
    sum(dpois(inBed, path[-1, "I"], log = TRUE))
  }
  recordRatio(
    "An SIR model, per 10,000 rows", "deSolve with the R right-hand side", timePerRow(epidemic, c(0.5, -0.7), 100), 200,
    1000
  )
}

heights <- as.numeric(datasets::precip) / 10
truncated <- function(p) {
  shape <- function(r) r * exp(-(r / exp(p[1]))^exp(p[2]))
  sum(log(shape(heights))) - length(heights) * log(integrate(shape, 0, 7)$value)
}
recordRatio(
  "A density with `integrate()`, per 10,000 rows", "the same function in R", timePerRow(truncated, c(1.5, 1), 2000)
)
foreign <- function(p) sum(dt(heights - p[1], 4, log = TRUE)) + log(qgamma(0.5, exp(p[2])))
recordRatio(
  "A model with a foreign call, per 10,000 rows", "the same function in R", timePerRow(foreign, c(3, 1), 2000)
)

# Each has `megabytes` of data. The time to trace includes the check against R.
longModels <- list(
  "A regression on 10 million rows" = list(megabytes = 160, code = "
    x <- rnorm(1e7); y <- 1 + 2 * x + rnorm(1e7); start <- c(1, 2, 0)
    f <- function(p) sum(dnorm(y, p[1] + p[2] * x, exp(p[3]), log = TRUE))"),
  "A GARCH recursion of a million steps" = list(megabytes = 8, code = "
    y <- rnorm(1e6); start <- c(0.5, 0.1, 0.4)
    f <- function(p) {
      h <- rep(1, 1e6)
      for (t in 2:1e6) h[t] <- p[1] + p[2] * y[t - 1]^2 + p[3] * h[t - 1]
      sum(dnorm(y, 0, sqrt(h), log = TRUE))
    }")
)
for (name in names(longModels)) {
  model <- longModels[[name]]
  local({
    eval(parse(text = model$code))
    seconds <- race(inR = function() f(start), trace = function() compileKernel(asKernel(f), start), rounds = 3)
    recordCeiling(
      paste0(name, ": time to trace"), seconds[["trace"]] / seconds[["inR"]], 20, "x", "one evaluation in R",
      formatSeconds(seconds[["inR"]])
    )
    compiled <- compileKernel(asKernel(f), start)
    slope <- (f(start + c(1e-5, 0, 0)) - f(start - c(1e-5, 0, 0))) / 2e-5
    stopifnot(all.equal(attr(compiled(start, gradient = TRUE), "gradient")[1], slope, tolerance = 1e-4))
    points <- outer(1 + 1e-3 * rnorm(64), start)
    recordRatio(
      paste0(name, ", per row"), "the same function in R",
      c(ours = secondsOf(function() compiled(points)) / 64, theirs = seconds[["inR"]])
    )
  })
  if (file.exists("/proc/self/status")) {
    peak <- peakMegabytes(paste0(
      gsub("\n\\s*", "; ", trimws(gsub("([{])\n", "\\1", model$code))),
      "; compileKernel(asKernel(f), start)(start, gradient = TRUE)"
    ))
    recordCeiling(paste0(name, ": peak memory of R"), peak, 10 * model$megabytes + 200, " MB")
  }
}

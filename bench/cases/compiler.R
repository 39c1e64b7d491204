# Compiled kernels against the same functions in R, on the models of bench/models.R.

source("bench/models.R", local = TRUE)
pointsNear <- function(start, count) t(start * (1 + 0.05 * matrix(rnorm(count * length(start)), length(start))))

measured <- sapply(plainModels, function(make) {
  model <- make()
  plain <- asKernel(model$f)
  compiled <- compileKernel(plain, model$start)
  points <- pointsNear(model$start, 2e4)
  few <- points[1:200, ]
  stopifnot(all.equal(compiled(few), plain(few), tolerance = 1e-9))
  seconds <- race(
    inR = function() plain(few), value = function() compiled(points),
    gradient = function() compiled(points, gradient = TRUE), trace = function() compileKernel(plain, model$start),
    rounds = 3
  )
  seconds / c(nrow(few), nrow(points), nrow(points), 1)
})
speeds <- measured["inR", ] / measured["value", ]
ranked <- c(median = order(speeds)[(length(speeds) + 1) / 2], slowest = order(speeds)[1])
for (k in 1:2) {
  model <- ranked[[k]]
  seconds <- 1e4 * c(ours = measured["value", model], theirs = measured["inR", model])
  work <- paste0("The ", names(ranked)[k], " compiled model (", names(speeds)[model], "), per 10,000 rows")
  recordRatio(work, "the same function in R", seconds, c(100, 10)[k], c(300, 30)[k])
}
recordCeiling("Value and gradient over value, worst model", max(measured["gradient", ] / measured["value", ]), 4, "x")
recordCeiling("Time to trace and check, median model", 1000 * median(measured["trace", ]), 20, " ms")

model <- plainModels$logistic()
compiled <- compileKernel(asKernel(model$f), model$start)
regression <- glmKernel(y ~ ., binomial, model$data, priorSd = 10)
points <- pointsNear(model$start, 1e4)
seconds <- race(ours = function() compiled(points), theirs = function() regression(points))
recordRatio("Logistic regression in plain R, 5,000 x 20", "`glmKernel()`", seconds, 0.5, 1)

# The limit: the same model by hand in C, vectorised for this very processor. Each side has one thread.
loadC("bench/logistic.c", "-O3 -march=native -ffast-math")
design <- t(cbind(1, as.matrix(model$data[-1])))
byHand <- function() {
  .C("logistic", 5000L, 20L, 10000L, design, as.double(model$data$y), points, value = numeric(1e4))$value
}
stopifnot(all.equal(byHand(), compiled(points), tolerance = 1e-9))
seconds <- withr::with_options(list(admitr.threads = 1), race(ours = function() compiled(points), theirs = byHand))
recordRatio("The same on one thread", "C by hand, `-O3 -march=native -ffast-math`", seconds)

# One model with long vectors and one with a long loop. Each run compiles, and then evaluates 2,000 rows.
sizes <- c(logistic = 5000, garch = 500)
for (name in names(sizes)) {
  runAt <- function(n) {
    model <- plainModels[[name]](n)
    points <- pointsNear(model$start, 2000)
    function() compileKernel(asKernel(model$f), model$start)(points)
  }
  seconds <- race(small = runAt(sizes[[name]]), large = runAt(10 * sizes[[name]]), rounds = 3)
  recordCeiling(paste0("Ten times the data, ", name, ": time"), seconds[["large"]] / seconds[["small"]], 12, "x")
}

# The peak of a new process, above that of one with hardly any data. Under 20 MB, R's own slack would hide it.
if (file.exists("/proc/self/status")) {
  run <- "source('bench/models.R'); m <- plainModels$logistic(%d); compileKernel(asKernel(m$f), m$start)(%s)"
  peaks <- vapply(sprintf(run, c(30, 1e4, 1e5), "outer(rep(1, 2000), m$start)"), peakMegabytes, 0)
  growth <- (peaks[[3]] - peaks[[1]]) / (peaks[[2]] - peaks[[1]])
  recordCeiling("Ten times the data, logistic: peak memory", growth, 12, "x")
}
bytes <- vapply(c(500, 5000), function(n) {
  model <- plainModels$garch(n)
  as.numeric(object.size(attr(compileKernel(asKernel(model$f), model$start), "compiler")$programs))
}, 0)
recordCeiling("Ten times the data, garch: size of the program", bytes[2] / bytes[1], 12, "x")

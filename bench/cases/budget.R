# Expensive likelihoods: effective draws for each call of a black box, and the time until an improper model is named.

# Each has independent normal priors. `f` is the log likelihood of the columns of `data`.
X <- cbind(1, scale(datasets::swiss[2:5]))
X <- cbind(X, scale(do.call(cbind, lapply(2:5, function(j) X[, j] * X[, j:5]))))
boxes <- list(
  "a growth curve (3 parameters, curved)" = list(
    start = c(3, 0, 1), mean = c(3, -1, 1), sd = c(1, 1, 1), data = as.matrix(datasets::BOD),
    f = function(p, data) sum(dnorm(data[, 2], exp(p[1]) * (1 - exp(-exp(p[2]) * data[, 1])), exp(p[3]), log = TRUE))
  ),
  "two compartments (6)" = list(
    start = c(0.5, 0.5, -0.5, -1, -2, -1), mean = c(1, 1, -1, -1.5, -3, -1.5), sd = c(1, 0.5, 1, 0.5, 1, 1),
    data = as.matrix(as.data.frame(datasets::Indometh)[2:3]),
    f = function(p, data) {
      q <- exp(p)
      m <- q[1] * exp(-q[2] * data[, 1]) + q[3] * exp(-q[4] * data[, 1])
      sum(dnorm(data[, 2], m, sqrt(q[5]^2 + (q[6] * m)^2), log = TRUE))
    }
  ),
  "a logistic regression (15)" = list(
    start = numeric(15), mean = numeric(15), sd = rep(1, 15), data = sign(datasets::swiss$Fertility - 70.3) * X,
    f = function(p, data) sum(plogis(data %*% p, log.p = TRUE))
  )
)

# The posterior as a function of one point that counts its calls, and so does not compile.
counted <- function(box) {
  calls <- 0
  f <- function(p) {
    calls <<- calls + 1
    box$f(p, box$data) + sum(dnorm(p, box$mean, box$sd, log = TRUE))
  }
  list(f = f, calls = function() calls)
}
essByOptim <- function(box, budget) {
  own <- counted(box)
  top <- optim(box$start, own$f, method = "BFGS", control = list(fnscale = -1, maxit = 500), hessian = TRUE)
  student <- Mit(1, top$par, solve(-top$hessian), df = 5)
  draws <- rMit(budget - own$calls(), student)
  diagnoseIS(weightedSample(draws, pmax(apply(draws, 1, own$f) - dMit(draws, student), -Inf, na.rm = TRUE)))$ESS
}
fitWithin <- function(box, budget, ...) {
  suppressWarnings(autoMit(asKernel(counted(box)$f), box$start, maxEvaluations = budget, ...))
}

for (k in seq_along(boxes)) {
  name <- names(boxes)[k]
  ours <- sapply(1:20, function(seed) withr::with_seed(seed, diagnoseIS(fitWithin(boxes[[k]], 2000))$ESS))
  theirs <- sapply(1:20, function(seed) withr::with_seed(seed, essByOptim(boxes[[k]], 2000)))
  for (of in c("median", "min")) {
    work <- paste0("ESS at 2,000 calls, ", if (of == "min") "worst" else of, " of 20: ", name)
    recordFloor(work, "`optim()` and one Student-t", do.call(of, list(ours)), do.call(of, list(theirs)), 1, 2)
  }
  if (hasPythonPeer("nautilus")) {
    file <- tempfile()
    utils::write.table(boxes[[k]]$data, file, row.names = FALSE, col.names = FALSE)
    found <- python(c("bench/nautilus_run.py", k, file, boxes[[k]]$mean, boxes[[k]]$sd), stdout = TRUE)
    peer <- stats::setNames(as.numeric(found), c("calls", "ESS", "logEvidence"))
    fit <- withr::with_seed(1, fitWithin(boxes[[k]], peer[["calls"]], N = round(0.8 * peer[["calls"]])))
    stopifnot(abs(logEvidence(fit)$estimate - peer[["logEvidence"]]) < 0.1)
    recordFloor(
      paste0("ESS per 1,000 calls, at nautilus's default of ", format(peer[["calls"]], big.mark = ","), ": ", name),
      "nautilus", 1000 * diagnoseIS(fit)$ESS / fit$evaluations, 1000 * peer[["ESS"]] / peer[["calls"]], 1.5, 2.5
    )
  }
}

set.seed(1)
swissScaled <- lapply(datasets::swiss, function(x) c(scale(x)))
X <- matrix(rnorm(300), 100)
y <- rnorm(100)
improper <- list(
  "an instrument with a flat prior (2)" = list(c(0, 0.1), function(p) {
    errors <- with(swissScaled, cbind(Fertility - p[1] * p[2] * Catholic, Education - p[2] * Catholic))
    -47 / 2 * log(det(crossprod(errors)))
  }),
  "separated logistic data (3)" = list(numeric(3), function(p) sum(plogis(sign(rowSums(X)) * X %*% p, log.p = TRUE))),
  "a product of two coefficients (2)" = list(c(1, 1), function(p) sum(dnorm(y, p[1] * p[2] * X[, 1], log = TRUE))),
  "an intercept beside all dummies (10)" = list(numeric(10), function(p) {
    sum(dnorm(y, p[1] + p[1 + rep_len(1:8, 100)], exp(p[10]), log = TRUE))
  }),
  "eight schools, flat in the log scale (10)" = list(numeric(10), function(p) {
    sum(dnorm(c(28, 8, -3, 7, -1, 1, 18, 12), p[1:8], c(15, 10, 16, 11, 9, 11, 10, 18), log = TRUE)) +
      sum(dnorm(p[1:8], p[9], exp(p[10]), log = TRUE))
  })
)
for (name in names(improper)) {
  start <- improper[[name]][[1]]
  f <- improper[[name]][[2]]
  warned <- function() stopifnot(tryCatch(is.null(autoMit(asKernel(f), start)), admitr_improper = function(w) TRUE))
  proper <- function() suppressWarnings(autoMit(asKernel(function(p) f(p) + sum(dnorm(p, 0, 3, log = TRUE))), start))
  seconds <- race(ours = warned, theirs = proper, rounds = 5)
  recordCeiling(
    paste("Time until the warning:", name), seconds[["ours"]] / seconds[["theirs"]], 20, "x", "with a proper prior",
    formatSeconds(seconds[["theirs"]])
  )
}

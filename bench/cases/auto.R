# autoMit() with its defaults over 20 seeds on each target, each fit judged on 100,000 fresh draws.
# The peers are slow, so they get two seeds, and a minute for each.

peerFits <- list(
  AdMit = function(KERNEL, mu0) AdMit::AdMit(KERNEL, mu0),
  MitISEM = function(KERNEL, mu0) MitISEM::MitISEM(KERNEL, mu0)
)
peerFits <- peerFits[vapply(names(peerFits), hasPeer, NA)]

run <- list(
  ours = function(seed, target) {
    set.seed(seed)
    fit <- NULL
    seconds <- secondsOf(function() fit <<- fitTarget(target))
    c(scoreFit(target, fit), seconds = seconds)
  },
  peer = function(seed, target, peerFit) {
    set.seed(seed)
    rows <- 0
    KERNEL <- function(theta, log = TRUE) {
      rows <<- rows + length(theta) / length(target$mu0)
      target$KERNEL(theta, log)
    }
    on.exit(setTimeLimit())
    tryCatch(error = function(e) rep(NA, 6), {
      setTimeLimit(elapsed = 60)
      fit <- NULL
      seconds <- secondsOf(function() utils::capture.output(fit <<- suppressWarnings(peerFit(KERNEL, target$mu0))))
      setTimeLimit()
      c(scoreFit(target, list(mit = fit$mit[c("p", "mu", "Sigma", "df")], evaluations = rows)), seconds = seconds)
    })
  }
)

overview <- function(runs) {
  runs <- do.call(rbind, runs)
  colnames(runs) <- c("share", "logZ", "mean", "evaluations", "warned", "seconds")
  right <- (runs[, "logZ"] < 0.05 & runs[, "mean"] < 0.05) %in% TRUE
  silent <- sum(!right & !runs[, "warned"])
  c(apply(runs, 2, median, na.rm = TRUE), right = sum(right), runs = nrow(runs), silent = silent)
}

describe <- function(x) {
  if (is.na(x[["share"]])) {
    return("fails")
  }
  figures <- list(x[["right"]], x[["runs"]], x[["share"]], x[["evaluations"]] / 1000, x[["seconds"]])
  do.call(sprintf, c("%d/%d, %.2f, %.0fk, %.2f s", figures))
}

all <- c(targets, posteriors())
rows <- lapply(names(all), function(name) {
  ours <- overview(lapply(1:20, run$ours, all[[name]]))
  isGiven <- name %in% names(targets)
  peers <- lapply(peerFits, function(peerFit) if (isGiven) overview(lapply(1:2, run$peer, all[[name]], peerFit)))
  ratio <- if (isTRUE(peers$MitISEM[["right"]] > 0)) peers$MitISEM[["seconds"]] / ours[["seconds"]] else NA
  floors <- autoFloors[name, ]
  holds <- ours[["silent"]] == 0 && (!isGiven || all(
    ours[["right"]] >= 19, ours[["share"]] >= floors$share, ours[["evaluations"]] <= floors$evaluations,
    !isTRUE(ratio < 20)
  ))
  cells <- c(
    Target = name, `autoMit()` = describe(ours), vapply(peers, function(x) if (is.null(x)) "" else describe(x), ""),
    `Against MitISEM` = if (is.na(ratio)) "" else paste0(signif(ratio, 3), "x"),
    Holds = if (holds) "yes" else "NO"
  )
  as.data.frame(as.list(cells), check.names = FALSE)
})
report$fits <- do.call(rbind, rows)

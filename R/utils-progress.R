# The line that shows how a long call goes on. It only reads the clock, and decides nothing.

# The outermost call in hand: whether there `isOne`, any `progress` that it shows, and its engine's `options`.
currentCall <- list2env(list(isOne = FALSE, progress = NULL, options = NULL), parent = emptyenv())

# In seconds: when a line first appears unasked, and how often it moves.
progressDelay <- 2
progressGap <- 0.4
# The lines of a log lie further apart as it grows, by this share of the time so far.
logGapShare <- 0.01
# A loop in R looks at the clock after so many rows at most, in case they turn slow.
longestStride <- 16

stageNames <- c(
  Sampling = "sampling", Climb = "climbing to the mode", ModeSearch = "searching for modes", Rounds = "fitting",
  LaplaceMap = "Laplace map", WarmUp = "warm-up", Pilots = "pilots", Trials = "trials", Annealing = "annealing",
  Iterations = "iterations"
)

elapsed <- function() proc.time()[[3]]

# Makes `caller` the call in hand until it returns. FALSE if it runs within another, which keeps the line.
beginCall <- function(label, caller = parent.frame()) {
  wanted <- getOption("admitr.progress")
  isShown <- if (is.null(wanted)) interactive() else checkFlag(wanted, "options(admitr.progress)")
  if (currentCall$isOne) {
    return(FALSE)
  }
  atExit(endCall, caller)
  currentCall$isOne <- TRUE
  currentCall$progress <- if (isShown) newProgress(label, isLog = !is.null(wanted))
  TRUE
}

newProgress <- function(label, isLog) {
  list2env(parent = emptyenv(), list(
    label = label, isLog = isLog, process = Sys.getpid(), began = elapsed(),
    due = elapsed() + if (isLog) 0 else progressDelay,
    stage = "starting", share = NULL, evaluations = 0, quality = NULL,
    isOwn = FALSE, # whether R says what the stage is, and the engine's runs are only parts of it
    rows = 0, stride = 1, lastRow = 0, # the rows of a batch that R has evaluated, and how often it looks at the clock
    shownStage = "", width = 0
  ))
}

endCall <- function() {
  width <- currentCall$progress$width
  list2env(list(isOne = FALSE, progress = NULL, options = NULL), currentCall)
  if (isTRUE(width > 0)) sayProgress(paste0("\r", strrep(" ", width), "\r"))
}

sayProgress <- function(text) message(newCondition("progress", "message", text, list()))

isProgress <- function(condition) inherits(condition, "admitr_progress")

# Changes any of the fields of newProgress(), and shows the line if that is due.
noteProgress <- function(...) {
  progress <- currentCall$progress
  if (!is.null(progress)) {
    if (...length()) list2env(list(...), progress)
    isDue <- elapsed() >= progress$due || (progress$isLog && progress$stage != progress$shownStage)
    if (isDue && Sys.getpid() == progress$process) showProgress(progress)
  }
}

showProgress <- function(progress) {
  seconds <- elapsed() - progress$began
  stage <- paste0(progress$stage, if (length(progress$share)) sprintf(" %.0f%%", 100 * progress$share))
  count <- progress$evaluations + progress$rows
  parts <- c(stage, if (count > 0) countOf(count, "evaluation"), progress$quality, sprintf("%.1f s", seconds))
  line <- paste0(progress$label, ": ", toString(parts))
  progress$due <- elapsed() + max(progressGap, if (progress$isLog) logGapShare * seconds)
  progress$shownStage <- progress$stage
  if (progress$isLog) {
    return(sayProgress(paste0(line, "\n")))
  }
  # A line that wraps could not be written over.
  line <- strtrim(line, getOption("width") - 1)
  progress$width <- max(progress$width, nchar(line))
  sayProgress(paste0("\r", formatC(line, width = -progress$width)))
}

# Takes the engine's `Progress`.
noteEngine <- function(report) {
  progress <- currentCall$progress
  if (isFALSE(progress$isOwn) && report$evaluations >= progress$evaluations) {
    quality <- if (length(report$efficiency)) sprintf("%.0f%% of the draws effective", 100 * report$efficiency)
    fields <- list(stage = stageNames[[report$stage]], share = report$share, evaluations = report$evaluations, rows = 0)
    list2env(c(fields, list(quality = quality)), progress)
  }
  noteProgress()
}

# Names the stage until `caller` returns.
duringStage <- function(stage, caller = parent.frame()) {
  progress <- currentCall$progress
  if (isFALSE(progress$isOwn)) {
    before <- mget(c("stage", "share"), progress)
    atExit(function() list2env(before, progress), caller)
    noteProgress(stage = stage, share = NULL)
  }
}

# For a loop over rows in R that has done so many. Returns the row at which to call again.
noteRows <- function(done) {
  progress <- currentCall$progress
  if (is.null(progress)) {
    return(-1)
  }
  isQuick <- elapsed() - progress$lastRow < progressGap / 20
  stride <- if (isQuick) min(2 * progress$stride, longestStride) else 1
  noteProgress(rows = done, stride = stride, lastRow = elapsed())
  done + stride
}

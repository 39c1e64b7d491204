# Timing and reporting that the cases share.

report <- new.env()
report$rows <- list()
# Otherwise every timed call traces its kernel anew.
report$reusesPrograms <- FALSE

now <- function() as.numeric(Sys.time())

# Seconds of one call. The heap is collected first, so that no side pays for the other's garbage.
secondsOf <- function(work, calls = 1) {
  gc()
  lastTrace <- asNamespace("admitr")$lastTrace
  start <- now()
  for (i in seq_len(calls)) {
    if (!report$reusesPrograms) lastTrace$entry <- NULL
    work()
  }
  (now() - start) / calls
}

# Median seconds per call of each function. They take turns, and a fast one repeats within its turn
# so that its own collections are counted.
race <- function(..., rounds = 7) {
  sides <- list(...)
  calls <- pmax(1, floor(0.3 / vapply(sides, secondsOf, 0)))
  times <- replicate(rounds, mapply(secondsOf, sides, calls))
  stats::setNames(apply(matrix(times, length(sides)), 1, stats::median), names(sides))
}

# The peak memory of a new process that loads the package and runs `code`. It needs Linux.
peakMegabytes <- function(code) {
  peak <- "cat(gsub('[^0-9]', '', grep('VmHWM', readLines('/proc/self/status'), value = TRUE)))"
  script <- paste0("library(admitr); result <- {", code, "}; ", peak)
  as.numeric(system2("Rscript", c("-e", shQuote(script)), stdout = TRUE)) * 1024 / 1e6
}

# Compiles a file outside the project, and loads it. `flags` replace R's own.
loadC <- function(file, flags = NULL) {
  copy <- file.path(tempdir(), basename(file))
  file.copy(file, copy)
  settings <- tempfile()
  writeLines(c(character(), if (length(flags)) c(paste("CFLAGS =", flags), "PKG_LIBS = -lm")), settings)
  system2(file.path(R.home("bin"), "R"), c("CMD", "SHLIB", copy), FALSE, env = paste0("R_MAKEVARS_USER=", settings))
  dyn.load(sub("[.]c$", .Platform$dynlib.ext, copy))
}

hasPeer <- function(package) {
  found <- suppressMessages(requireNamespace(package, quietly = TRUE))
  if (!found) message("Skipping the comparison with ", package, ", which is not installed.")
  found
}

# R's library path can make another Python load the system's.
python <- function(arguments, ...) system2("python3", arguments, env = "LD_LIBRARY_PATH=", ...)

hasPythonPeer <- function(module) {
  found <- suppressWarnings(python(c("-c", shQuote(paste("import", module))), stdout = FALSE, stderr = FALSE)) == 0
  if (!found) message("Skipping the comparison with ", module, ", which is not installed.")
  found
}

describeMachine <- function() {
  lines <- if (file.exists("/proc/cpuinfo")) readLines("/proc/cpuinfo")
  field <- function(name) sub(".*: *", "", grep(paste0("^", name, "\\s*:"), lines, value = TRUE)[1])
  vectors <- c(intersect(c("avx512f", "avx2"), strsplit(field("flags"), " ")[[1]]), "no wide vectors")[1]
  sprintf(
    "Processor: %s (family %s, model %s, %s), %d cores. %s, admitr %s.", field("model name"), field("cpu family"),
    field("model"), vectors, parallel::detectCores(), R.version.string, utils::packageVersion("admitr")
  )
}

formatSeconds <- function(seconds) {
  if (seconds < 1) paste(signif(1000 * seconds, 3), "ms") else paste(signif(seconds, 3), "s")
}

record <- function(work, peer, ours, theirs, result, floor, goal, holds) {
  report$rows[[length(report$rows) + 1]] <- data.frame(
    Work = work, Against = peer, Ours = ours, Theirs = theirs, Result = result, Floor = floor, Goal = goal,
    Holds = if (holds) "yes" else "NO"
  )
}

# `seconds` holds `ours` and `theirs`. A row without a floor is only reported.
recordRatio <- function(work, peer, seconds, floor = NA, goal = NA) {
  ratio <- seconds[["theirs"]] / seconds[["ours"]]
  times <- function(x) if (is.na(x)) "" else paste0(signif(x, 3), "x")
  record(
    work, peer, formatSeconds(seconds[["ours"]]), formatSeconds(seconds[["theirs"]]), times(ratio), times(floor),
    times(goal), is.na(floor) || ratio >= floor
  )
}

# For two figures of which the larger is better.
recordFloor <- function(work, peer, ours, theirs, floor, goal) {
  shown <- vapply(c(ours, theirs), function(x) format(signif(x, 3), big.mark = ","), "")
  times <- paste0(signif(c(ours / theirs, floor, goal), 3), "x")
  record(work, peer, shown[1], shown[2], times[1], times[2], times[3], ours / theirs >= floor)
}

recordCeiling <- function(work, value, ceiling, unit = "", peer = "", theirs = "") {
  show <- function(x) paste0(format(signif(x, 3), big.mark = ",", scientific = FALSE), unit)
  record(work, peer, "", theirs, show(value), paste("at most", show(ceiling)), "", value <= ceiling)
}

printTable <- function(table) {
  lines <- c(paste(names(table), collapse = " | "), paste(rep("---", ncol(table)), collapse = " | "))
  writeLines(c("", paste("|", c(lines, do.call(paste, c(table, sep = " | "))), "|")))
}

# A column of `runs` says whether the run was quiet, and how often its intervals held.
recordCoverage <- function(name, runs) {
  quiet <- runs[, runs[1, ] == 1, drop = FALSE]
  rates <- rowMeans(quiet)[2:3]
  result <- sprintf("%.0f%%; %.0f%%, in %d quiet runs", 100 * rates[1], 100 * rates[2], ncol(quiet))
  record(paste("Coverage of means; of log Z:", name), "", "", "", result, "90%", "95%", all(rates >= 0.9, na.rm = TRUE))
}

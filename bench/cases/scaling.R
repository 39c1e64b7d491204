# Growth of time from N = 1e6 to 1e7, and peak memory at 1e7, on Gelman-Meng.

calls <- c(
  AdMitIS = "AdMitIS(N, gelmanMeng, mit = paperMit)", AdMitMH = "AdMitMH(N, gelmanMeng, paperMit)",
  rMit = "rMit(N, paperMit)", dMit = "dMit(x, paperMit)"
)
for (name in names(calls)) {
  at <- function(N) {
    inputs <- list(N = N, x = if (name == "dMit") rMit(N, paperMit))
    function() eval(str2lang(calls[[name]]), inputs)
  }
  seconds <- race(small = at(1e6), large = at(1e7))
  recordCeiling(paste0("`", name, "()`: time at N = 1e7 over 1e6"), seconds[["large"]] / seconds[["small"]], 12, "x")
}

if (file.exists("/proc/self/status")) {
  for (name in c("AdMitIS", "AdMitMH")) {
    megabytes <- peakMegabytes(paste("source('tests/testthat/helper-models.R'); N <- 1e7;", calls[[name]]))
    recordCeiling(paste0("`", name, "()`: peak memory of R at N = 1e7"), megabytes, 2 * 160 + 100, " MB")
  }
}

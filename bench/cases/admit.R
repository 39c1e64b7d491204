# AdMit's own work on Gelman-Meng, with the same plain R kernel on both sides.

mit <- AdMit(gelmanMeng, c(0, 0.1))$mit
works <- list(
  "Default `AdMit()`, Gelman-Meng" = function(package, kernel) package$AdMit(kernel, c(0, 0.1)),
  "`AdMitIS()`, N = 1e5" = function(package, kernel) package$AdMitIS(1e5, kernel, mit = mit),
  "`AdMitMH()`, N = 1e5" = function(package, kernel) package$AdMitMH(1e5, kernel, mit = mit)
)
ours <- asNamespace("admitr")
if (hasPeer("AdMit")) {
  for (i in seq_along(works)) {
    work <- works[[i]]
    theirs <- asNamespace("AdMit")
    seconds <- race(ours = function() work(ours, gelmanMeng), theirs = function() work(theirs, gelmanMeng))
    recordRatio(names(works)[i], "AdMit", seconds, c(30, 20, 20)[i], c(60, 40, 40)[i])
  }
}

evaluations <- replicate(20, {
  counted <- countingKernel(gelmanMeng)
  AdMit(counted$KERNEL, c(0, 0.1))
  sum(counted$rows())
})
recordCeiling("Evaluations of the default `AdMit()`, worst of 20", max(evaluations), 520000)

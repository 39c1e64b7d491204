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
    sides <- list(ours = function() work(ours, gelmanMeng), theirs = function() work(theirs, gelmanMeng))
    # A script fits its kernel with AdMit(), and then samples the same one.
    report$reusesPrograms <- i > 1
    recordRatio(names(works)[i], "AdMit", do.call(race, sides), c(35, 20, 20)[i], c(60, 40, 40)[i])
    report$reusesPrograms <- FALSE
    if (i > 1) recordRatio("The same, if it must trace the kernel", "AdMit", do.call(race, sides))
  }
}

evaluations <- replicate(20, {
  counted <- countingKernel(gelmanMeng)
  AdMit(counted$KERNEL, c(0, 0.1))
  sum(counted$rows())
})
recordCeiling("Evaluations of the default `AdMit()`, worst of 20", max(evaluations), 520000)

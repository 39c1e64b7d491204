# glmKernel(). The probit is Pima's, on all 532 rows.

pima <- readPima()
plain <- probitKernel(pima)
compiled <- glmKernel(pimaFormula, binomial("probit"), pima)
beta <- rMit(1e5, autoMit(compiled, numeric(5)))
inBlocks <- function() lapply(split(1:1e5, rep(1:50, each = 2000)), function(rows) plain(beta[rows, ]))
seconds <- race(ours = function() compiled(beta), theirs = inBlocks, rounds = 3)
recordRatio("`glmKernel()`, Pima probit, 1e5 draws", "a vectorised R kernel", seconds, 15, 40)

posterior <- function() autoMit(glmKernel(pimaFormula, binomial("probit"), pima))
ours <- race(ours = function() summary(posterior()))
if (hasPeer("AdMit")) {
  # AdMit may pass one point as a vector.
  KERNEL <- function(beta, log = TRUE) plain(if (is.matrix(beta)) beta else t(beta))
  theirs <- secondsOf(function() AdMit::AdMitIS(KERNEL = KERNEL, mit = AdMit::AdMit(KERNEL, numeric(5))$mit))
  work <- "Pima by `glmKernel()`, start to posterior"
  recordRatio(work, "AdMit on the R kernel", c(ours, theirs = theirs), 100, 500)
  inPlainR <- race(ours = function() summary(autoMit(KERNEL, numeric(5))))
  work <- "Pima in plain R, start to posterior"
  recordRatio(work, "AdMit on the same function", c(inPlainR, theirs = theirs), 400, 1500)
  # Those rows set the defaults against each other: our 10,000 draws against AdMit's 100,000.
  asMany <- race(ours = function() summary(autoMit(KERNEL, numeric(5), N = 1e5)))
  recordRatio("The same with 100,000 draws on both sides", "AdMit", c(asMany, theirs = theirs), NA, NA)
}
if (hasPeer("MCMCpack")) {
  chain <- function() MCMCpack::MCMCprobit(pimaFormula, transform(pima, type = as.numeric(type == "Yes")))
  effective <- c(1e4 * median(summary(posterior())$RNE), median(coda::effectiveSize(chain())))
  seconds <- 1e4 * c(ours, race(theirs = chain, rounds = 3)) / effective
  peer <- "MCMCprobit, one default chain rescaled by its ESS"
  recordRatio("Pima by `glmKernel()`, 10,000 effective draws", peer, seconds, 15, 40)
}

# The records that pass between the parts of repeatedIS().

# The design of a simulation study: the checked arguments of repeatedIS(), with
# * `carried`: the parameter names that the kernel gives, which every data set must share;
# * `parameters`, `spareStarts`: NULL until there are references, and then their names and some points near them;
# * `regression`: NULL, or what the data sets of a regression must share;
# * `template`: NULL, or one trace that serves many data sets;
# * `exports`: NULL without workers, and else what they need.
newDesign <- function(KERNEL, extras, G, strategy, criterion, M, sampler, N, probs, minESS, subsample, start, lower,
                      upper, carried = NULL, parameters = NULL, spareStarts = NULL, regression = NULL, template = NULL,
                      exports = NULL) {
  fieldsOfCaller()
}

# A reference: data set `number`, its chain of `draws`, and `probes` from the wide `probeMit`.
# * `logKernel`, `logProbe`: its own kernel and the probes' density, at the draws and then at the probes;
# * `evidence`: NULL, or the `estimate` and `se` of its log constant;
# * `caution`: NULL, or why its chain cannot be trusted;
# * `mit`, `isPlain`: from the built-in sampler, its mixture and whether it found one mode and no doubt;
# * `relative`: from relativeOf().
newReference <- function(number, draws, probes, probeMit, logKernel, logProbe, evidence, caution, mit, isPlain,
                         relative) {
  fieldsOfCaller()
}

# The points that a data set reweights: the draws of references `numbers`, with their `cautions`, and then their probes.
# * `counts`: the lengths of the runs of `points` that count as draws. Any later points only check them;
# * `draws`: how many of them come from the chains;
# * `values`, `orders`: G at the draws, and the rows of each of its columns in rising order. NULL if G sees the data
#   set;
# * `logIntensity`: the expected draws per unit volume, at each draw;
# * `leverage`, `shares`, `stride`: for several references, how their estimated constants move an estimate;
# * `constantError`, `chainAtProbes`, `probeIntensity`: for one, the error of its log constant, and at its probes the
#   log intensities of the chain and of the probes.
newPool <- function(numbers, cautions, points, draws, counts, logIntensity, values = NULL, orders = NULL,
                    leverage = matrix(0, 0, 0), shares = matrix(0, 0, 0), stride = 1, constantError = 0,
                    chainAtProbes = NULL, probeIntensity = NULL) {
  fieldsOfCaller()
}

# The subsample on which a `criterion` picks among pools: so many `counts` of the `points`, `values` and
# `logIntensity` of each in turn.
newSubsample <- function(criterion, counts, points, values, logIntensity) {
  fieldsOfCaller()
}

# One data set's estimates. Without `ghat` there are none.
# * `ghat`, `NSE`, `sd`, `quantiles`, `chosen`: by column of G, the last being the reference that served it;
# * `reference`, `ESS`, `paretoK`, `logEvidence`, `se`, `flag`: its row of the diagnostics;
# * `isShort`: whether a better reference would help, or NA if its kernel failed;
# * `criteria`: NULL, or a matrix with a row for each pool;
# * `omitted`: NULL, or how many rows a regression left out for missing values.
newEstimate <- function(flag, isShort, ghat = NULL, NSE = NULL, sd = NULL, quantiles = NULL, chosen = NULL,
                        reference = NULL, ESS = NULL, paretoK = NULL, logEvidence = NULL, se = NULL, criteria = NULL,
                        omitted = NULL) {
  fieldsOfCaller()
}

# A study in progress: its `design`, the best of the `estimates` so far for each data set, the numbers of the
# `references` that worked, and the collector of all `findings`.
newStudy <- function(design, estimates, references, findings) {
  fieldsOfCaller()
}

# The arguments of the calling function, as a list.
fieldsOfCaller <- function() {
  mget(names(formals(sys.function(sys.parent()))), parent.frame())
}

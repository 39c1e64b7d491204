# The table of all functions that the compiler knows. The tests and the help page read it too.
# Any other function that is written in R is followed into its code, and the rest are foreign calls.

# Rules by function name. `.topic` groups them in the help, and `make` gives the stand-in.
rulesOf <- function(.package, .topic, ...) {
  lapply(list(...), function(make) list(package = .package, topic = .topic, make = make))
}

# The same rule for several functions.
allRules <- function(package, topic, make, names) {
  do.call(rulesOf, c(package, topic, sapply(strsplit(names, "\\s+")[[1]], function(name) make, simplify = FALSE)))
}

# nolint start: object_name_linter.
elementwiseRules <- function() {
  operator <- function(name) elementwise(function(e1, e2) operate(name, e1, e2))
  c(
    rulesOf(
      "base", "Operators",
      "+" = elementwise(tracedPlus), "-" = elementwise(tracedMinus), "*" = operator("*"), "/" = operator("/"),
      "^" = despiteNa(function(e1, e2) operate("^", e1, e2), decisive = c(1, 0)),
      "%%" = byFormula(remainder), "%/%" = byFormula(wholeQuotient), "<" = operator("<"),
      "<=" = operator("<="), "==" = operator("=="), ">" = elementwise(function(e1, e2) operate("<", e2, e1)),
      ">=" = elementwise(function(e1, e2) operate("<=", e2, e1)),
      "!=" = elementwise(function(e1, e2) operate("!", operate("==", e1, e2))),
      "&" = despiteNa(function(e1, e2) operate("&", asTruth(e1), asTruth(e2)), NULL), "|" = despiteNa(tracedOr, NULL),
      "!" = elementwise(function(x) operate("!", asTruth(x)))
    ),
    rulesOf(
      "base", "Mathematics",
      abs = primitive("abs"), sqrt = primitive("sqrt"), floor = primitive("floor"), exp = primitive("exp"),
      expm1 = primitive("expm1"), log1p = primitive("log1p"), sin = primitive("sin"), cos = primitive("cos"),
      asin = primitive("asin"), acos = primitive("acos"), atan = primitive("atan"), lgamma = primitive("lgamma"),
      digamma = byFormula(function(x) operate("digamma", positive(x))),
      trigamma = byFormula(function(x) operate("trigamma", trusted(x, 1e-100, 1e300))),
      log = elementwise(function(x, base) if (missing(base)) operate("log", x) else enter(logarithm)(x, base)),
      log2 = byFormula(function(x) log(x) / log(2)), log10 = byFormula(function(x) log(x) / log(10)),
      sign = byFormula(function(x) (x > 0) - (x < 0)), ceiling = byFormula(function(x) -floor(-x)),
      trunc = byFormula(truncated), round = byFormula(rounded), tan = byFormula(function(x) sin(x) / cos(x)),
      sinpi = byFormula(function(x) ofHalfTurns(sin(pi * x), x)),
      cospi = byFormula(function(x) ofHalfTurns(cos(pi * x), x)), tanpi = byFormula(function(x) sinpi(x) / cospi(x)),
      sinh = byFormula(hyperbolicSine), cosh = byFormula(hyperbolicCosine), tanh = byFormula(hyperbolicTangent),
      asinh = byFormula(areaSine), acosh = byFormula(areaCosine),
      atanh = byFormula(function(x) 0.5 * (log1p(x) - log1p(-x))),
      gamma = byFormula(function(x) exp(lgamma(trusted(x, 1e-300, 171)))),
      factorial = byFormula(function(x) gamma(x + 1)), lfactorial = byFormula(function(x) lgamma(x + 1)),
      lbeta = byFormula(logBeta), beta = byFormula(function(a, b) exp(logBeta(a, b))), lchoose = byFormula(logChoose),
      choose = byFormula(function(n, k) pick(isNearlyWhole(n), NaN, exp(logChoose(n, k)))),
      besselI = byFormula(besselFirstKind), besselK = byFormula(besselSecondKind),
      pmin = extremes("min"), pmax = extremes("max")
    ),
    rulesOf(
      "stats", "Distributions",
      dnorm = byFormula(normalDensity), dlnorm = byFormula(logNormalDensity), dexp = byFormula(exponentialDensity),
      dgamma = byFormula(gammaDensity), dchisq = byFormula(chiSquaredDensity), dbeta = byFormula(betaDensity),
      dt = byFormula(studentDensity), df = byFormula(fisherDensity), dcauchy = byFormula(cauchyDensity),
      dlogis = byFormula(logisticDensity), dunif = byFormula(uniformDensity), dweibull = byFormula(weibullDensity),
      dbinom = byFormula(binomialDensity), dpois = byFormula(poissonDensity), dgeom = byFormula(geometricDensity),
      dnbinom = byFormula(negativeBinomialDensity), pnorm = byFormula(normalProbability),
      plnorm = byFormula(logNormalProbability), plogis = byFormula(logisticProbability),
      pexp = byFormula(exponentialProbability), pweibull = byFormula(weibullProbability),
      pgamma = byFormula(gammaProbability), pchisq = byFormula(chiSquaredProbability),
      pcauchy = byFormula(cauchyProbability), ppois = byFormula(poissonProbability),
      pt = byFormula(studentProbability), qlogis = byFormula(logisticQuantile), qnorm = byFormula(normalQuantile),
      qt = byFormula(studentQuantile), pbeta = byFormula(betaProbability), pbinom = byFormula(binomialProbability)
    )
  )
}

vectorRules <- function() {
  summary <- function(name, neutral) native(summarising(name, neutral), takesMasks = TRUE)
  c(
    rulesOf(
      "base", "Summaries",
      sum = summary("sum", 0), prod = summary("prod", 1), min = summary("min", Inf), max = summary("max", -Inf),
      all = native(tracedAll, takesMasks = TRUE), any = native(tracedAny, takesMasks = TRUE),
      mean = native(tracedMean, takesMasks = TRUE), range = defined(tracedRange), cumsum = native(cumulative("sum")),
      cumprod = native(cumulative("prod")), cummin = native(cumulative("min")), cummax = native(cumulative("max")),
      rowSums = whenTraced(marginal(TRUE, FALSE)), colSums = whenTraced(marginal(FALSE, FALSE)),
      rowMeans = whenTraced(marginal(TRUE, TRUE)), colMeans = whenTraced(marginal(FALSE, TRUE)),
      rowsum = defined(tracedGroupSums), diff = defined(tracedDifferences), sort = defined(tracedSort),
      which.max = defined(tracedWhichMax), which.min = defined(tracedWhichMin),
      is.unsorted = defined(tracedIsUnsorted)
    ),
    rulesOf(
      "matrixStats", "Summaries",
      logSumExp = logSumExps(0), rowLogSumExps = logSumExps(1), colLogSumExps = logSumExps(2)
    ),
    rulesOf(
      "stats", "Summaries",
      var = defined(tracedVariance), sd = defined(function(x) sqrt(stats::var(as.double(x)))),
      filter = defined(tracedFilter), approx = defined(tracedApprox), approxfun = defined(interpolator),
      .approxfun = defined(interpolated)
    ),
    rulesOf(
      "base", "Linear algebra",
      "%*%" = product(FALSE, FALSE), crossprod = product(TRUE, FALSE), tcrossprod = product(FALSE, TRUE),
      chol = native(tracedCholesky), backsolve = native(tracedBacksolve), forwardsolve = native(tracedForwardsolve),
      solve = native(tracedSolve), chol2inv = defined(tracedCholeskyInverse), determinant = defined(tracedDeterminant),
      qr = defined(tracedQr), diag = tracedDiagonal, eigen = defined(tracedEigen)
    ),
    rulesOf("expm", "Linear algebra", expm = defined(matrixExponential)),
    rulesOf(
      "mvtnorm", "Linear algebra",
      dmvnorm = defined(multivariateNormalDensity), dmvt = defined(multivariateStudentDensity)
    ),
    rulesOf(
      "base", "Tests and conversions",
      ifelse = tracedIfElse, is.na = whenTraced(tracedIsNa), is.nan = whenTraced(tracedIsNa),
      anyNA = defined(function(x, recursive) any(is.na(x))), is.finite = native(tracedIsFinite(TRUE)),
      is.infinite = native(tracedIsFinite(FALSE)), is.logical = typeTest, is.numeric = typeTest,
      as.double = native(function(x, ...) operate("number", as.double(x))), as.integer = native(tracedAsInteger),
      as.logical = native(function(x, ...) as.vector(asTruth(x)))
    )
  )
}

structuralRules <- function() {
  c(
    allRules("base", "Shapes", moving(), "c list cbind rbind data.frame"),
    allRules("base", "Shapes", moving(c("x", "data", "a", "obj", ".Data")), "rep rep.int rep_len matrix array t aperm
      drop rev asplit unlist as.vector as.matrix as.array as.list as.data.frame unname unclass split
      names<- dim<- dimnames<- colnames<- rownames<- attributes<- class<- oldClass<- length<- storage.mode<-"),
    allRules("base", "Shapes", moving(c("x", "value")), "diag<-"),
    allRules("base", "Shapes", attributing, "attr<- structure"),
    rulesOf("stats", "Shapes", setNames = moving("object")),
    allRules("base", "Shapes", extracting, "[ [["),
    allRules("base", "Shapes", storing, "[<- [[<-"),
    allRules("base", "Shapes", inspecting, "lengths dim nrow ncol NROW NCOL names dimnames colnames rownames
      seq_along row col lower.tri upper.tri is.null is.matrix is.array is.list is.data.frame is.function
      is.character is.factor is.atomic is.complex is.object is.environment isS4 oldClass attr attributes
      identity force"),
    allRules("base", "Shapes", typeTest, "is.double is.integer is.vector inherits class"),
    allRules("base", "Shapes", pinning, ".row .col seq_len numeric double integer logical character raw vector"),
    rulesOf("base", "Shapes", ":" = tracedColon, length = tracedLength, which = tracedWhich),
    allRules("base", "Loops", applying("FUN"), "lapply sapply mapply apply"),
    allRules("base", "Loops", applying("f"), "Map Reduce"),
    rulesOf(
      "base", "Loops",
      vapply = tracedVapply,
      tapply = applying("FUN", data = "INDEX"), outer = applying("FUN", "*"), sweep = applying("FUN", "-"),
      do.call = replacedBy(tracedDoCall), with = replacedBy(tracedWith), local = replacedBy(tracedLocal),
      subset = replacedBy(tracedSubset), Vectorize = asItIs
    ),
    allRules("purrr", "Loops", mapping, "map map_dbl map2 map2_dbl imap imap_dbl pmap pmap_dbl"),
    rulesOf("purrr", "Loops", reduce = reducing(FALSE), accumulate = reducing(TRUE)),
    allRules("deSolve", "Solvers", solvingOde, "ode lsoda lsode lsodes lsodar vode radau rk4 euler"),
    rulesOf("stats", "Solvers", integrate = replacedBy(tracedIntegrate)),
    allRules("stats", "Draws that the result does not use", drawing, "rnorm runif rexp rgamma rbeta rbinom rpois rt
      rchisq rlnorm rlogis rweibull rcauchy rnbinom rgeom rmultinom"),
    allRules("base", "Draws that the result does not use", drawing, "sample sample.int"),
    rulesOf(
      "base", "Control",
      stop = replacedBy(function(...) stop("it calls `stop()`", call. = FALSE)),
      stopifnot = replacedBy(tracedStopIfNot), tryCatch = replacedBy(tracedTryCatch),
      try = replacedBy(function(expr, ...) expr), suppressWarnings = replacedBy(function(expr, ...) muffled(expr)),
      invisible = replacedBy(function(x = NULL) x), match.fun = replacedBy(tracedMatchFun),
      match.arg = replacedBy(tracedMatchArg), get = lookingUp, get0 = lookingUp, mget = lookingUp, exists = lookingUp,
      withCallingHandlers = replacedBy(tracedCallingHandlers), suppressMessages = replacedBy(function(expr, ...) expr),
      options = replacedBy(tracedOptions), eval = replacedBy(tracedEval), environment = replacedBy(tracedEnvironment),
      new.env = replacedBy(tracedNewEnvironment), assign = replacedBy(tracedAssign),
      Recall = replacedBy(tracedRecall), rm = replacedBy(tracedRemove), list2env = replacedBy(tracedListToEnvironment),
      library = attaching, require = attaching, requireNamespace = attaching
    )
  )
}
# nolint end

# These have no side effect, so R may run them on data without the trace that it takes to find a foreign function.
dataRules <- function() {
  c(
    allRules("base", NA, pure, "seq seq.int sequence match %in% pmatch unique duplicated anyDuplicated
      order rank table tabulate factor as.factor levels nlevels droplevels cut findInterval interaction gl rle setdiff
      union intersect identical all.equal isSymmetric typeof mode paste paste0 sprintf format nchar nzchar substr
      substring strsplit toupper tolower grep grepl sub gsub startsWith endsWith as.character deparse expand.grid
      data.matrix svd qr.solve qr.Q qr.R qr.coef qr.resid norm rcond scale signif atan2 psigamma besselJ besselY
      getOption .isMethodsDispatchOn"),
    allRules("stats", NA, pure, "median quantile mad IQR cor cov dist complete.cases na.omit qgamma qbeta qchisq qexp
      pnbinom punif pf dhyper ppoints"),
    allRules("utils", NA, pure, "combn"),
    allRules("admitr", NA, asItIs, "operate pick trusted weigh demand counts isTraced pivotsOf refuseCall
      wholeTolerance eigenvectorsOf isAvoided seemsSymmetric")
  )
}

compilerRules <- function() {
  if (is.null(tracerCache$rules)) {
    tracerCache$rules <- c(elementwiseRules(), vectorRules(), structuralRules(), dataRules())
    tracerCache$packages <- unique(vapply(tracerCache$rules, `[[`, "", "package"))
  }
  tracerCache$rules
}

# The rows of the table in ?compileKernel.
describeRules <- function() {
  topics <- vapply(compilerRules(), function(rule) as.character(rule$topic), "")
  code <- function(names) toString(paste0("\\code{", gsub("%", "\\%", names, fixed = TRUE), "}"))
  items <- vapply(unique(topics[!is.na(topics)]), function(topic) code(names(which(topics == topic))), "")
  c("\\section{Functions with a rule}{\\describe{", paste0("\\item{", names(items), "}{", items, "}"), "}}")
}

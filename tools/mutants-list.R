# The faults of tools/mutants.R: an expression, what replaces it, and the tests that must then fail. Those are the
# engine's own, or R's files that match a pattern.

mutant <- function(file, right, wrong, test = "engine") {
  list(file = if (endsWith(file, ".rs")) file.path("src/rust/engine/src", file) else file, right = right, wrong = wrong,
       test = test)
}

list(
  jacobian = mutant("transform/intervals.rs", "Lanes::load(simd, sum, 0.0) + own", "Lanes::load(simd, sum, 0.0)"),
  jacobianInLanes = mutant("transform/mod.rs", "evaluate(user_points, log_jacobian, user_gradient)",
                           "evaluate(user_points, LaneArray::default(), user_gradient)"),
  jacobianGradient = mutant("transform/intervals.rs", "log_gradient.get(simd)", "log_gradient.get(simd) * 0.0"),
  acceptance = mutant("hmc/proposal.rs", "log_odds.min(0.0).exp()", "(0.5 * log_odds).min(0.0).exp()"),
  kineticEnergy = mutant("hmc/proposal.rs", "0.5 * (after.0[lane] - before.0[lane])", "after.0[lane] - before.0[lane]"),
  stepSizeCorrection = mutant("hmc/proposal.rs", "shortening(&proposal.state) - shortening(&block.state)", "0.0"),
  reversibility = mutant("hmc/proposal.rs", "if number == 0 { 0.5 } else { 1.0 }", "1.0"),
  whiteGradient = mutant("hmc/reference.rs", "sum.mul_add(lag, own)", "own"),
  referenceConstant = mutant("hmc/reference.rs", "half_dim * TAU.ln()", "half_dim * TAU.ln() + 0.1"),
  referenceDraws = mutant("hmc/reference.rs", "(self.metric.df / chi_squared.sample(stream)).sqrt()", "1.0"),
  resamplingOffset = mutant("weights/resample.rs", "1.0 - uniform(stream)", "0.5"),
  resampledWeight = mutant("anneal/smc.rs", "self.log_weights[rows.clone()].fill(level)",
                           "self.log_weights[rows.clone()].fill(0.0)"),
  resampledCopies = mutant("anneal/smc.rs", "self.particles.copy(&pairs)", "()"),
  incrementalWeight = mutant("anneal/smc.rs", "rise * ratio", "0.9 * rise * ratio"),
  temperedDensity = mutant("anneal/tempered.rs", "self.power * log_ratio", "log_ratio"),
  escalation = mutant("anneal/driver.rs", "settings.escalation * self.multiplier", "self.multiplier"),
  otherModes = mutant("anneal/tempered.rs", "log_density + log_odds", "f64::MIN"),
  modeWeights = mutant("anneal/run.rs", "(sizes[g] / own_sizes[g]).ln()", "0.0"),
  thinnedWeights = mutant("anneal/thinning.rs", "numbers[particle]", "numbers[0]"),
  groupError = mutant("weights/groups.rs", "self.error_of(excess)", "0.5 * self.error_of(excess)", "groups"),

  mapDeterminant = mutant("transport/map.rs", "stretch.ln()", "0.0"),
  recursionJacobian = mutant("program/latent/recursion.rs", "(-1.0, graph.unary(Op::Ln, size))",
                             "(0.0, graph.unary(Op::Ln, size))"),
  flowWork = mutant("transport/flow.rs", "gain.mul_add(0.5, work.get(simd))", "gain.mul_add(0.4, work.get(simd))"),
  expansionJacobian = mutant("transport/flow.rs", "gain - jacobian.ln()", "gain"),
  doubledEdge = mutant("program/latent/hessian.rs", "2.0 * once.0", "once.0"),

  expRule = mutant("program/gradient.rs", "graph.affine(own, 1.0, 1.0)", "own", "compile-rules"),
  quotientRule = mutant("program/gradient.rs", "(-1.0, graph.binary(Op::Mul, own, inverse))",
                        "(1.0, graph.binary(Op::Mul, own, inverse))", "compile-rules"),
  adjointWeight = mutant("program/gradient.rs", "weight * factor", "factor", "compile-rules"),
  untakenArm = mutant("program/gradient.rs", "is_optional[id] || may_be_infinite(graph, &node)", "false",
                      "compile-(language|random)"),
  fusion = mutant("program/fuse.rs", "add_scaled(b, -1.0, a)", "add_scaled(b, 1.0, a)", "compile-rules"),
  registerReuse = mutant("program/registers.rs", "self.uses[operand as usize] == 0", "self.uses[operand as usize] <= 1",
                         "compile-rules"),
  pathCondition = mutant("program/tape.rs", "self.restrict(holds)", "()", "compile-language"),
  leftToR = mutant("program/tape.rs", "self.graph.binary(Op::And, self.is_sure, condition)", "self.is_sure",
                   "compile-rules"),
  mergedAttributes = mutant("R/trace-flow.R", 'if (tracing$current$leadingArm == "yes") yes else no', "yes",
                            "compile-state"),
  jumpFromArm = mutant("R/trace-flow.R", "branchDepth() > depth", "FALSE", "compile-state"),
  checkAtTrace = mutant("R/compile-paths.R", "isRounding(found[k] - expected[k], nearby)", "TRUE", "compileKernel"),
  checkAtKeyDraws = mutant("R/kernel-run.R", "as.double(guard$findings$keyDraws)", "numeric()", "compileKernel"),
  frozenData = mutant("R/compileKernel.R", 'frozen(source[c("f", "extras")])', 'source[c("f", "extras")]',
                      "compile-state")
)

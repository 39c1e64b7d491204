//! The entry point of `autoMit()`.

use crate::anneal::annealed_to_list;
use crate::arguments::{Origin, Seed};
use crate::kernel::Spec;
use crate::record::{given, records};
use crate::results::{column, joined, mixture_to_list, record};
use crate::session::Options;
use admitr_engine::auto::{AutoFit, Ending, Fit, Inputs, Outcome, Settings};
use admitr_engine::error::Result;
use admitr_engine::sampler::Sampler;
use admitr_engine::threads::Runtime;
use extendr_api::prelude::*;

records! {
    /// From `checkBudget()`.
    struct BudgetList {
        sample_size: usize = "N",
        /// What a mixture may take, which can be infinite.
        max_evaluations: f64 = "maxEvaluations",
        /// The user's own, which holds for annealing too.
        limit: Option<usize>,
    }
}

#[extendr]
fn fit_auto(
    options: Options,
    seed: Seed,
    spec: Spec,
    origin: Origin,
    budget: BudgetList,
    may_anneal: bool,
) -> Robj {
    options.run(|runtime| {
        let inputs = Inputs {
            start: origin.start.to_vector(),
            earlier: given(origin.mit).map(|mit| mit.to_mixture(runtime)).transpose()?,
            earlier_draws: origin.draws.to_matrix(),
            search_fully: origin.search_fully,
            sample_size: budget.sample_size,
            max_evaluations: budget.max_evaluations as usize,
            may_anneal,
        };
        let outcome = spec.with_kernel(runtime, budget.limit, |kernel| {
            AutoFit::new(inputs, &Settings::default()).run(kernel, &mut seed.to_stream())
        })?;
        match outcome {
            Outcome::Mixture(fit) => fit_to_list(runtime, &spec, &fit),
            Outcome::Annealed(fit) => annealed_to_list(runtime, &spec, &fit),
        }
    })
}

fn fit_to_list(runtime: &Runtime, spec: &Spec, fit: &Fit) -> Result<Robj> {
    let trace = record!(
        evaluations = column(&fit.rounds, |round| round.evaluations as f64)?,
        H = column(&fit.rounds, |round| round.fit.size() as f64)?,
        efficiency = column(&fit.rounds, |round| round.efficiency)?,
        ESS = column(&fit.rounds, |round| round.ess)?,
        logEvidence = column(&fit.rounds, |round| round.log_evidence)?,
        se = column(&fit.rounds, |round| round.log_evidence_error)?,
        power = column(&fit.rounds, |round| round.power)?
    )?;
    record!(
        method = "mixture",
        mit = mixture_to_list(&fit.mixture)?,
        defensive = fit.defensive + 1,
        sample = spec.sample_to_list(runtime, &fit.sample)?,
        trace = trace,
        missed = fit.missed.as_slice(),
        efficiency = fit.efficiency,
        modes = joined(&fit.modes, |mode| mode.as_slice())?,
        hasMoreModes = fit.has_more_modes,
        ending = match fit.ending {
            Ending::Tight => "tight",
            Ending::Settled => "settled",
            Ending::Budget => "budget",
            Ending::Improper => "improper",
        }
    )
}

extendr_module! {
    mod auto;
    fn fit_auto;
}

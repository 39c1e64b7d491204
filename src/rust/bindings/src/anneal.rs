//! The entry point of `annealIS()`.

use crate::arguments::{Origin, Seed};
use crate::kernel::Spec;
use crate::results::{Output, column, doubles, joined, positions, record};
use crate::session::Options;
use crate::unfinished::Run;
use admitr_engine::anneal::{Annealing, Fit, Inputs, Mode, Settings};
use admitr_engine::error::Result;
use admitr_engine::threads::Runtime;
use extendr_api::prelude::*;

/// With no `limit` on the evaluations, the engine has a default.
#[extendr]
fn fit_annealed(
    options: Options,
    seed: Seed,
    spec: Spec,
    origin: Origin,
    size: usize,
    limit: Option<usize>,
) -> Robj {
    options.run(|runtime| {
        let inputs = Inputs {
            start: origin.start.to_vector(),
            earlier: origin.draws.to_matrix(),
            sample_size: size,
            is_improper: false,
        };
        let (settings, to_list) = (Settings::default(), |fit: &Fit| annealed_to_list(runtime, &spec, fit));
        let run = Run { options: &options, runtime, spec: &spec, limit };
        to_list(&run.sample(Annealing::new(inputs, &settings), seed.to_stream(), to_list)?)
    })
}

fn references_to_list(modes: &[Mode]) -> Result<Robj> {
    let entries = modes[0].metric.centre.len().pow(2);
    let mut scales = Output::vector(modes.len() * entries)?;
    for (mode, out) in modes.iter().zip(scales.values().chunks_mut(entries)) {
        out.copy_from_slice(mode.metric.scale_matrix()?.as_slice());
    }
    record!(
        p = column(modes, |mode| mode.probability)?,
        mu = joined(modes, |mode| mode.metric.centre.as_slice())?,
        Sigma = scales,
        df = column(modes, |mode| mode.metric.df)?
    )
}

fn trace_to_list(modes: &[Mode]) -> Result<Robj> {
    let numbered =
        modes.iter().zip(1..).flat_map(|(mode, h)| mode.records.iter().map(move |own| (f64::from(h), own)));
    let (numbers, records): (Vec<f64>, Vec<_>) = numbered.unzip();
    record!(
        mode = doubles(&numbers)?,
        power = column(&records, |own| own.power)?,
        evaluations = column(&records, |own| own.evaluations as f64)?,
        moves = column(&records, |own| own.moves as f64)?,
        step = column(&records, |own| own.step)?,
        leaps = column(&records, |own| own.leapfrog_steps as f64)?,
        acceptance = column(&records, |own| own.outcome.share(own.outcome.accepted))?,
        divergent = column(&records, |own| own.outcome.share(own.outcome.divergent))?,
        ESS = column(&records, |own| own.ess)?,
        logEvidence = column(&records, |own| own.log_evidence)?,
        se = column(&records, |own| own.log_evidence_error)?
    )
}

pub fn annealed_to_list(runtime: &Runtime, spec: &Spec, fit: &Fit) -> Result<Robj> {
    let diagnostics = fit.diagnostics;
    record!(
        method = "annealing",
        mit = references_to_list(&fit.modes)?,
        sample = spec.sample_to_list(runtime, &fit.sample)?,
        groups = positions(&fit.groups)?,
        trace = trace_to_list(&fit.modes)?,
        efficiency = fit.efficiency,
        hasGradient = fit.has_gradient,
        isImproper = diagnostics.is_improper,
        isUnsettled = diagnostics.is_unsettled,
        isOverBudget = diagnostics.is_over_budget,
        isStopped = diagnostics.is_stopped,
        hasMoreModes = diagnostics.has_more_modes,
        divergent = diagnostics.divergent.as_slice(),
        missed = diagnostics.missed.as_slice(),
        groupsDisagree = diagnostics.groups_disagree,
        isUnmixed = diagnostics.is_unmixed
    )
}

extendr_module! {
    mod anneal;
    fn fit_annealed;
}

//! The entry point of `annealIS()`.

use crate::input::Input;
use crate::kernel::with_kernel;
use crate::session::Session;
use crate::value::{Value, column, record};
use admitr_engine::anneal::{self, Fit, Inputs, Record};
use admitr_engine::error::Result;
use admitr_engine::sampler::Sampler;
use admitr_engine::threads::Runtime;

pub fn fit_annealed(
    session: &Session,
    runtime: &Runtime,
    seed: &Input,
    spec: &Input,
    settings: &Input,
) -> Result<Value> {
    let settings = Inputs {
        start: settings.field("start").to_vector(),
        earlier: settings.field("draws").to_matrix(),
        sample_size: settings.field("N").count(),
    };
    let fit = with_kernel(session, runtime, spec, |kernel| {
        anneal::Annealing::new(settings, &Default::default()).run(kernel, &mut seed.to_stream())
    })?;
    annealed_to_list(session, runtime, spec, fit)
}

pub fn annealed_to_list(session: &Session, runtime: &Runtime, spec: &Input, fit: Fit) -> Result<Value> {
    let Fit { modes, sample, groups, efficiency, has_gradient, diagnostics } = fit;
    let numbered =
        modes.iter().enumerate().flat_map(|(h, mode)| mode.records.iter().map(move |record| (h + 1, record)));
    let (numbers, records): (Vec<usize>, Vec<&Record>) = numbered.unzip();
    let mut scales = session.vector(modes.len() * sample.draws.ncols().pow(2))?;
    for (mode, out) in modes.iter().zip(scales.reals_mut().chunks_mut(sample.draws.ncols().pow(2))) {
        out.copy_from_slice(mode.metric.scale_matrix()?.as_slice());
    }
    Ok(record!(
        method = "annealing",
        mit = record!(
            p = column(&modes, |mode| mode.probability),
            mu = column(&modes, |mode| mode.metric.centre.as_slice().to_vec()).concat(),
            Sigma = scales,
            df = column(&modes, |mode| mode.metric.df)
        ),
        sample = session.sample(runtime, spec, &sample)?,
        groups = groups.iter().map(|&group| group as i32 + 1).collect::<Vec<i32>>(),
        trace = record!(
            mode = numbers,
            power = column(&records, |r| r.power),
            evaluations = column(&records, |r| r.evaluations),
            moves = column(&records, |r| r.moves),
            step = column(&records, |r| r.step),
            leaps = column(&records, |r| r.leapfrog_steps),
            acceptance = column(&records, |r| r.outcome.share(r.outcome.accepted)),
            divergent = column(&records, |r| r.outcome.share(r.outcome.divergent)),
            ESS = column(&records, |r| r.ess),
            logEvidence = column(&records, |r| r.log_evidence),
            se = column(&records, |r| r.log_evidence_error)
        ),
        efficiency = efficiency,
        hasGradient = has_gradient,
        isImproper = diagnostics.is_improper,
        isUnsettled = diagnostics.is_unsettled,
        isOverBudget = diagnostics.is_over_budget,
        hasMoreModes = diagnostics.has_more_modes,
        divergent = diagnostics.divergent,
        missed = diagnostics.missed,
        groupsDisagree = diagnostics.groups_disagree,
        isUnmixed = diagnostics.is_unmixed
    ))
}

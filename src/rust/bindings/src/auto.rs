//! The entry point of `autoMit()`.

use crate::anneal::annealed_to_list;
use crate::convert::mixture_to_list;
use crate::input::Input;
use crate::kernel::with_kernel;
use crate::session::Session;
use crate::value::{Value, column, record};
use admitr_engine::auto::{self, Ending, Inputs, Outcome};
use admitr_engine::error::Result;
use admitr_engine::sampler::Sampler;
use admitr_engine::threads::Runtime;

pub fn fit_auto(
    session: &Session,
    runtime: &Runtime,
    seed: &Input,
    spec: &Input,
    settings: &Input,
) -> Result<Value> {
    let earlier = settings.field("mit");
    let settings = Inputs {
        start: settings.field("start").to_vector(),
        earlier: earlier.given().map(|mit| mit.to_mixture(runtime)).transpose()?,
        earlier_draws: settings.field("draws").to_matrix(),
        search_fully: settings.field("searchFully").flag(),
        sample_size: settings.field("N").count(),
        max_evaluations: settings.field("maxEvaluations").count(),
        may_anneal: settings.field("mayAnneal").flag(),
    };
    let fit = match with_kernel(session, runtime, spec, |kernel| {
        auto::AutoFit::new(settings, &Default::default()).run(kernel, &mut seed.to_stream())
    })? {
        Outcome::Mixture(fit) => fit,
        Outcome::Annealed(fit) => return annealed_to_list(session, runtime, spec, fit),
    };
    let trace = record!(
        evaluations = column(&fit.rounds, |r| r.evaluations),
        H = column(&fit.rounds, |r| r.fit.size()),
        efficiency = column(&fit.rounds, |r| r.efficiency),
        ESS = column(&fit.rounds, |r| r.ess),
        logEvidence = column(&fit.rounds, |r| r.log_evidence),
        se = column(&fit.rounds, |r| r.log_evidence_error),
        power = column(&fit.rounds, |r| r.power)
    );
    Ok(record!(
        method = "mixture",
        mit = mixture_to_list(&fit.mixture),
        defensive = fit.defensive + 1,
        sample = session.sample(runtime, spec, &fit.sample)?,
        trace = trace,
        missed = fit.missed,
        efficiency = fit.efficiency,
        modes = fit.modes.iter().flatten().copied().collect::<Vec<f64>>(),
        hasMoreModes = fit.has_more_modes,
        ending = match fit.ending {
            Ending::Tight => "tight",
            Ending::Settled => "settled",
            Ending::Budget => "budget",
            Ending::Improper => "improper",
        }
    ))
}

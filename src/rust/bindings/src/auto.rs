//! The entry point of `autoMit()`.

use crate::convert::{Fields, column, mixture_to_list};
use crate::kernel::with_kernel;
use crate::session::boundary;
use admitr_engine::auto::{self, Ending, Settings};
use extendr_api::prelude::*;

#[extendr]
fn fit_auto(options: Robj, seed: Robj, spec: Robj, settings: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let earlier = settings.field("mit");
        let settings = Settings {
            start: settings.field("start").to_vector(),
            earlier: if earlier.is_null() { None } else { Some(earlier.to_mixture(runtime)?) },
            search_fully: settings.field("searchFully").flag(),
            sample_size: settings.field("N").count(),
            max_evaluations: settings.field("maxEvaluations").count(),
        };
        let (fit, evaluations) = with_kernel(session, runtime, &spec, |kernel| {
            Ok((auto::fit(kernel, &mut seed.to_stream(), &settings)?, kernel.tally.evaluations))
        })?;
        let trace = list!(
            evaluations = column(&fit.rounds, |r| r.evaluations as f64),
            H = column(&fit.rounds, |r| r.fit.size() as f64),
            efficiency = column(&fit.rounds, |r| r.efficiency),
            ESS = column(&fit.rounds, |r| r.ess),
            logEvidence = column(&fit.rounds, |r| r.log_evidence),
            se = column(&fit.rounds, |r| r.log_evidence_error),
            power = column(&fit.rounds, |r| r.power)
        );
        Ok(list!(
            mit = mixture_to_list(&fit.mixture),
            sample = session.sample(runtime, &spec, &fit.sample)?,
            trace = trace,
            evaluations = evaluations as f64,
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
    })
}

extendr_module! {
    mod auto;
    fn fit_auto;
}

//! The entry points of `pmc()` and `gridModes()`.

use crate::convert::mixture_to_list;
use crate::input::Input;
use crate::kernel::with_kernel;
use crate::session::Session;
use crate::value::{NA_INTEGER, Value, column, record};
use admitr_engine::basins::find_basins;
use admitr_engine::error::Result;
use admitr_engine::importance::Sample;
use admitr_engine::pmc::{
    self, Ending, Inputs, MixtureRules, MixtureScheme, RaoBlackwell, Scheme, WalkScheme,
};
use admitr_engine::points::{Points, stack};
use admitr_engine::sampler::Sampler;
use admitr_engine::threads::Runtime;

fn run_scheme(
    session: &Session,
    runtime: &Runtime,
    [seed, spec, settings]: [&Input; 3],
    scheme: &mut dyn Scheme,
) -> Result<Value> {
    let settings = Inputs {
        sample_size: settings.field("N").count(),
        iterations: settings.field("iterations").count(),
        tolerance: settings.field("tolerance").number(),
    };
    let size = settings.sample_size;
    let run = with_kernel(session, runtime, spec, |kernel| {
        pmc::Pmc::new(scheme, settings).run(kernel, &mut seed.to_stream())
    })?;
    let records = &run.records;
    let trace = record!(
        N = column(records, |_| size as f64),
        perplexity = column(records, |r| r.perplexity),
        ESS = column(records, |r| r.ess),
        logEvidence = column(records, |r| r.log_evidence),
        se = column(records, |r| r.log_evidence_error),
        meanLogProposal = column(records, |r| r.mean_log_proposal),
        power = column(records, |r| r.repairs.power),
        regularised = column(records, |r| r.repairs.regularised as f64),
        dropped = column(records, |r| r.repairs.dropped as f64)
    );
    Ok(record!(
        sample = session.sample(runtime, spec, &run.last.sample)?,
        labels = session.copy_vector(&run.last.labels)?,
        parents = column(&run.last.parents, |&row| row as i32 + 1),
        adapted = mixture_to_list(scheme.adapted()),
        trace = trace,
        proposals = column(records, |r| mixture_to_list(&r.proposal)),
        means = records.iter().flat_map(|r| r.mean.iter().copied()).collect::<Vec<f64>>(),
        missed = run.missed,
        ending = match run.ending {
            Ending::Completed => "completed",
            Ending::Settled => "settled",
            Ending::Collapsed => "collapsed",
        }
    ))
}

pub fn mixture_pmc(
    session: &Session,
    runtime: &Runtime,
    seed: &Input,
    spec: &Input,
    settings: &Input,
    scheme: &Input,
    state: &Input,
) -> Result<Value> {
    let function = scheme.field("G");
    let mut integrand = |points: Points| {
        let theta = session.copy_matrix(points, spec.field("dimnames"))?;
        session.call(function, theta.into(), |values| stack(&[values.points()]))?
    };
    let mut scheme = MixtureScheme {
        adapted: state.field("adapted").to_mixture(runtime)?,
        defensive: state.field("start").to_mixture(runtime)?,
        rules: MixtureRules {
            rao_blackwell: scheme.field("raoBlackwell").flag(),
            defensive: scheme.field("defensive").number(),
            safeguard: scheme.field("safeguard").flag(),
            adapt_df: scheme.field("adaptDf").flag(),
            em_steps: scheme.field("emSteps").count(),
        },
        integrand: if function.given().is_some() { Some(&mut integrand) } else { None },
    };
    run_scheme(session, runtime, [seed, spec, settings], &mut scheme)
}

pub fn walk_pmc(
    session: &Session,
    runtime: &Runtime,
    seed: &Input,
    spec: &Input,
    settings: &Input,
    scheme: &Input,
    state: &Input,
) -> Result<Value> {
    let rao_blackwell = match scheme.field("raoBlackwell").text() {
        "double" => RaoBlackwell::Double,
        "single" => RaoBlackwell::Single,
        _ => RaoBlackwell::None,
    };
    let particles = Sample {
        draws: stack(&[state.field("draws").points()])?,
        log_weights: state.field("logWeights").reals().to_vec(),
    };
    let mut scheme = WalkScheme::new(state.field("adapted").to_mixture(runtime)?, rao_blackwell, particles);
    run_scheme(session, runtime, [seed, spec, settings], &mut scheme)
}

/// Cells and modes are counted from one.
pub fn grid_basins(
    _: &Session,
    _: &Runtime,
    heights: &Input,
    side: &Input,
    neighbours: &Input,
) -> Result<Value> {
    let found = find_basins(heights.reals(), side.count(), neighbours.count());
    Ok(record!(
        modes = column(&found.modes, |&cell| cell as i32 + 1),
        basins = column(&found.basins, |basin| basin.map_or(NA_INTEGER, |mode| mode as i32 + 1))
    ))
}

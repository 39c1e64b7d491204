//! The entry points of `pmc()` and `gridModes()`.

use crate::arguments::{Mit, Reals, Seed, WeightedSample};
use crate::boundary::boundary;
use crate::kernel::Spec;
use crate::record::records;
use crate::results::{Output, column, doubles, integer_column, joined, mixture_to_list, positions, record};
use crate::session::{Options, read_result};
use crate::shim;
use crate::unfinished::Run;
use admitr_engine::basins::find_basins;
use admitr_engine::error::Result;
use admitr_engine::importance::Sample;
use admitr_engine::pmc::{
    Ending, Fit, Inputs, MixtureRules, MixtureScheme, Pmc, RaoBlackwell, Scheme, WalkScheme,
};
use admitr_engine::points::{Points, stack};
use admitr_engine::threads::Runtime;
use extendr_api::prelude::*;

records! {
    struct PmcList {
        sample_size: usize = "N",
        iterations: usize,
        tolerance: f64,
    }

    /// From `mixtureScheme()`.
    struct SchemeList<'a> {
        rao_blackwell: bool = "raoBlackwell",
        defensive: f64,
        safeguard: bool,
        adapt_df: bool = "adaptDf",
        em_steps: usize = "emSteps",
        integrand: &'a Robj = "G",
    }
}

fn run_scheme(run: &Run, seed: Seed, settings: PmcList, scheme: &mut dyn Scheme) -> Result<Robj> {
    let PmcList { sample_size, iterations, tolerance } = settings;
    let (pmc, to_list) = (Pmc::new(scheme, Inputs { sample_size, iterations, tolerance }), |fit: &Fit| {
        fit_to_list(run.runtime, run.spec, fit, sample_size)
    });
    to_list(&run.sample(pmc, seed.to_stream(), to_list)?)
}

fn fit_to_list(runtime: &Runtime, spec: &Spec, fit: &Fit, sample_size: usize) -> Result<Robj> {
    let records = &fit.records;
    let trace = record!(
        N = column(records, |_| sample_size as f64)?,
        perplexity = column(records, |own| own.perplexity)?,
        ESS = column(records, |own| own.ess)?,
        logEvidence = column(records, |own| own.log_evidence)?,
        se = column(records, |own| own.log_evidence_error)?,
        meanLogProposal = column(records, |own| own.mean_log_proposal)?,
        power = column(records, |own| own.repairs.power)?,
        regularised = column(records, |own| own.repairs.regularised as f64)?,
        dropped = column(records, |own| own.repairs.dropped as f64)?
    )?;
    record!(
        sample = spec.sample_to_list(runtime, &fit.last.sample)?,
        labels = doubles(&fit.last.labels)?,
        parents = positions(&fit.last.parents)?,
        adapted = mixture_to_list(&fit.adapted)?,
        trace = trace,
        proposals = records.iter().map(|own| mixture_to_list(&own.proposal)).collect::<Result<Vec<_>>>()?,
        means = joined(records, |own| own.mean.as_slice())?,
        missed = fit.missed.as_slice(),
        ending = match fit.ending {
            Ending::Completed => "completed",
            Ending::Settled => "settled",
            Ending::Collapsed => "collapsed",
            Ending::Stopped => "stopped",
        }
    )
}

/// `start` is the defensive part.
#[extendr]
fn mixture_pmc(
    options: Options,
    seed: Seed,
    spec: Spec,
    settings: PmcList,
    scheme: SchemeList,
    adapted: Mit,
    start: Mit,
) -> Robj {
    options.run(|runtime| {
        let SchemeList { rao_blackwell, defensive, safeguard, adapt_df, em_steps, integrand } = scheme;
        let mut call = |points: Points| {
            let result = shim::call(integrand, &Output::copy_of(points, spec.dimnames)?.into())?;
            stack(&[read_result::<Reals>(&result)?.points()])
        };
        let mut scheme = MixtureScheme {
            adapted: adapted.to_mixture(runtime)?,
            defensive: start.to_mixture(runtime)?,
            rules: MixtureRules { rao_blackwell, defensive, safeguard, adapt_df, em_steps },
            integrand: if integrand.is_null() { None } else { Some(&mut call) },
        };
        run_scheme(&Run { options: &options, runtime, spec: &spec, limit: None }, seed, settings, &mut scheme)
    })
}

/// The `particles` are on the free scale.
#[extendr]
fn walk_pmc(
    options: Options,
    seed: Seed,
    spec: Spec,
    settings: PmcList,
    rao_blackwell: &str,
    steps: Mit,
    particles: WeightedSample,
) -> Robj {
    options.run(|runtime| {
        let rao_blackwell = match rao_blackwell {
            "double" => RaoBlackwell::Double,
            "single" => RaoBlackwell::Single,
            _ => RaoBlackwell::None,
        };
        let particles = Sample {
            draws: stack(&[particles.draws.points()])?,
            log_weights: particles.log_weights.values.to_vec(),
        };
        let mut scheme = WalkScheme::new(steps.to_mixture(runtime)?, rao_blackwell, particles);
        run_scheme(&Run { options: &options, runtime, spec: &spec, limit: None }, seed, settings, &mut scheme)
    })
}

#[extendr]
fn grid_basins(heights: Reals, side: usize, neighbours: usize) -> Robj {
    boundary(|| {
        let found = find_basins(heights.values, side, neighbours);
        record!(
            modes = positions(&found.modes)?,
            basins = integer_column(&found.basins, |basin| basin.map_or(i32::na(), |mode| mode as i32 + 1))?
        )
    })
}

extendr_module! {
    mod pmc;
    fn mixture_pmc;
    fn walk_pmc;
    fn grid_basins;
}

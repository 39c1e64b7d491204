//! The entry point of `autoMit()`.

use crate::anneal::annealed_to_list;
use crate::arguments::{Ints, Mit, Origin, Seed};
use crate::history::{history_from, history_to_list};
use crate::kernel::Spec;
use crate::record::{given, null, records};
use crate::results::{Output, column, doubles, joined, mixture_to_list, positions, record};
use crate::session::Options;
use crate::unfinished::Run;
use admitr_engine::auto::{AutoFit, Ending, Fit, Inputs, Outcome, Relative, Round, Settings};
use admitr_engine::error::{Error, Result};
use admitr_engine::mixture::Mixture;
use admitr_engine::points::Points;
use admitr_engine::threads::Runtime;
use admitr_engine::transport::{self, Refusal};
use admitr_engine::weights::Weights;
use extendr_api::prelude::*;

/// That of the Student-t which describes a transported sample. It grows with the dimension, as its effect does.
const SMALLEST_DF: usize = 8;

records! {
    /// From `checkBudget()`.
    struct BudgetList {
        sample_size: usize = "N",
        may_shrink: bool = "mayShrink",
        /// What a mixture may take, which can be infinite.
        max_evaluations: f64 = "maxEvaluations",
        /// The user's own, which holds for annealing too.
        limit: Option<usize>,
    }

    /// From `routesOf()`.
    struct Routes<'a> {
        may_anneal: bool = "mayAnneal",
        may_transport: bool = "mayTransport",
        /// `NULL` for the engine to find them.
        hyperparameters: Nullable<Ints<'a>>,
        /// An earlier mixture of those.
        marginal: Nullable<Mit<'a>>,
        /// The two parts of a `Relative`.
        relative: Nullable<Mit<'a>>,
        laplace: Nullable<Mit<'a>>,
    }
}

#[extendr]
fn fit_auto(
    options: Options,
    seed: Seed,
    spec: Spec,
    origin: Origin,
    budget: BudgetList,
    routes: Routes,
) -> Robj {
    options.run(|runtime| {
        let mixture_of = |mit: Nullable<Mit>| given(mit).map(|mit| mit.to_mixture(runtime)).transpose();
        let relative = mixture_of(routes.relative)?.zip(mixture_of(routes.laplace)?);
        let inputs = Inputs {
            start: origin.start.to_vector(),
            earlier: mixture_of(origin.mit)?,
            relative: relative.map(|(fit, own)| Relative { fit, laplace: own.components()[0].clone() }),
            earlier_draws: origin.draws.to_matrix(),
            search_fully: origin.search_fully,
            history: history_from(origin.history, origin.start.values.len()),
            may_reuse_draws: origin.may_reuse_draws.unwrap_or(false),
            sample_size: budget.sample_size,
            may_shrink: budget.may_shrink,
            max_evaluations: budget.max_evaluations as usize,
            may_anneal: routes.may_anneal,
            hyper: given(routes.hyperparameters).map(Ints::to_positions),
            earlier_marginal: mixture_of(routes.marginal)?,
        };
        let room = || {
            Output::matrix(
                budget.sample_size,
                spec.to_transform().user_dim(inputs.start.len()),
                spec.dimnames,
            )
        };
        let (mut room, free) =
            (routes.may_transport.then(room).transpose()?, budget.sample_size * inputs.start.len());
        let to_list = |outcome: &Outcome| match outcome {
            Outcome::Mixture(fit) => fit_to_list(runtime, &spec, fit),
            Outcome::Annealed(fit) => annealed_to_list(runtime, &spec, fit),
            Outcome::Transported(_) | Outcome::Refused(_) => Ok(Robj::default()),
        };
        let (settings, run) =
            (Settings::default(), Run { options: &options, runtime, spec: &spec, limit: budget.limit });
        let sampler = AutoFit::new(inputs, room.as_mut().map(|room| &mut room.values()[..free]), &settings);
        match run.sample(sampler, seed.to_stream(), to_list)? {
            Outcome::Transported(fit) => transported_to_list(runtime, &spec, &fit, room.expect("room")),
            Outcome::Refused(Refusal::Improper) => Err(Error::FlatKernel),
            Outcome::Refused(refusal) => record!(
                method = "none",
                refusal = match refusal {
                    Refusal::NotCompiled => "notCompiled",
                    Refusal::Dense | Refusal::NoHyperparameters => "dense",
                    Refusal::NoMode | Refusal::PoorMap | Refusal::Improper => "noMode",
                    Refusal::Budget => "budget",
                }
            ),
            outcome => to_list(&outcome),
        }
    })
}

fn rounds_to_list(rounds: &[Round]) -> Result<Robj> {
    record!(
        evaluations = column(rounds, |round| round.evaluations as f64)?,
        H = column(rounds, |round| round.fit.size() as f64)?,
        efficiency = column(rounds, |round| round.efficiency)?,
        ESS = column(rounds, |round| round.ess)?,
        logEvidence = column(rounds, |round| round.log_evidence)?,
        se = column(rounds, |round| round.log_evidence_error)?,
        power = column(rounds, |round| round.power)?
    )
}

fn name_of(ending: Ending) -> &'static str {
    match ending {
        Ending::Tight => "tight",
        Ending::Settled => "settled",
        Ending::Budget => "budget",
        Ending::Improper => "improper",
        Ending::Stopped => "stopped",
    }
}

fn fit_to_list(runtime: &Runtime, spec: &Spec, fit: &Fit) -> Result<Robj> {
    record!(
        method = "mixture",
        mit = mixture_to_list(&fit.mixture)?,
        defensive = fit.defensive + 1,
        sample = spec.sample_to_list(runtime, &fit.sample)?,
        trace = rounds_to_list(&fit.rounds)?,
        missed = fit.missed.as_slice(),
        efficiency = fit.efficiency,
        modes = joined(&fit.modes, |mode| mode.as_slice())?,
        laplace = fit.laplace.clone().map_or(Ok(Robj::default()), |own| mixture_to_list(&own.into()))?,
        hasMoreModes = fit.has_more_modes,
        isSearchShort = fit.is_search_short,
        hasClimbed = fit.has_climbed,
        history = fit.history.as_ref().map_or(Ok(Robj::default()), history_to_list)?,
        ending = name_of(fit.ending)
    )
}

fn transported_to_list(
    runtime: &Runtime,
    spec: &Spec,
    fit: &transport::Fit,
    mut draws: Output,
) -> Result<Robj> {
    let optional = |mixture: Option<&Mixture>| mixture.map_or(Ok(Robj::default()), mixture_to_list);
    let (len, dim) = (fit.log_weights.len(), fit.modes[0].len());
    let whole = if dim <= Settings::default().handover.largest_annealed {
        let (mean, covariance) = Weights::new(runtime, &fit.log_weights)?
            .moments(runtime, Points::new(&draws.values()[..len * dim], dim))?;
        // As the row that R keeps, since a copy of it would cost as much as the sample.
        let mut sigma = Output::matrix(1, dim * dim, null())?;
        sigma.values().copy_from_slice(covariance.as_slice());
        record!(p = 1.0, mu = doubles(mean.as_slice())?, Sigma = sigma, df = dim.max(SMALLEST_DF))?
    } else {
        Robj::default()
    };
    spec.to_transform().constrain_in_place(runtime, draws.values(), len)?;
    record!(
        method = "transport",
        mit = whole,
        isPoor = fit.diagnostics.is_poor,
        hyperparameters = positions(&fit.hyper)?,
        marginal = optional(fit.mixture.as_ref())?,
        defensive = fit.defensive + 1,
        sample = record!(draws = draws, logWeights = doubles(&fit.log_weights)?)?,
        trace = rounds_to_list(&fit.rounds)?,
        missed = fit.diagnostics.missed.as_slice(),
        steps = fit.steps,
        misfit = fit.diagnostics.misfit,
        efficiency = fit.efficiency,
        modes = joined(&fit.modes, |mode| mode.as_slice())?,
        hasMoreModes = fit.diagnostics.has_more_modes,
        hasOtherMode = fit.diagnostics.has_other_mode,
        coarse = positions(&fit.diagnostics.coarse)?,
        ending = name_of(fit.ending)
    )
}

extendr_module! {
    mod auto;
    fn fit_auto;
}

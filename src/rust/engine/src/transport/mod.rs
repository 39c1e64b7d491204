//! The Laplace transport, for a few hyperparameters and many latent values (Osmundsen, Kleppe and Liesenfeld 2021).
//!
//! A mixture is fitted to the hyperparameters' Laplace marginal. Each draw of it gets latent values from their Laplace
//! approximation, which a short annealing may improve. The kernel itself then weighs the draw, so a poor map costs
//! efficiency and does not change what is estimated.

mod checks;
mod draws;
mod flow;
mod map;
mod marginal;
mod model;
mod newton;
mod route;
pub mod settings;
#[cfg(test)]
mod tests;
mod trial;

pub use settings::Settings;

use crate::Vector;
use crate::error::{Error, Result};
use crate::mixture::Mixture;
use crate::optimize::usable_start;
use crate::points::{Points, from_rows};
use crate::program::latent::LogDensity;
use crate::progress::Stage;
use crate::random::{Stream, normal};
use crate::rounds::{Ending, Round};
use crate::sampler::Sampler;
use crate::target::Kernel;
use crate::target::checks::note_reach;
use model::Model;
use route::Route;

pub struct Inputs {
    pub start: Vector,
    /// The coordinates of the hyperparameters, in rising order. `None` finds them.
    pub hyper: Option<Vec<usize>>,
    /// An earlier fit of those, without its defensive part.
    pub earlier: Option<Mixture>,
    /// Whether no other route is open. A poor map then gives a sample that is in doubt, and not a refusal.
    pub is_last_resort: bool,
}

pub struct Fit {
    /// The coordinates of the hyperparameters, and their mixture if there are any.
    pub hyper: Vec<usize>,
    pub mixture: Option<Mixture>,
    /// The number of the defensive component.
    pub defensive: usize,
    /// Those of the draws that the host's room now holds, on the free scale.
    pub log_weights: Vec<f64>,
    /// Those of the marginal.
    pub rounds: Vec<Round>,
    pub ending: Ending,
    /// For each mode of the marginal, the point with the latent values at their mode.
    pub modes: Vec<Vector>,
    /// Those of each draw's annealing. With none it is plain importance sampling.
    pub steps: usize,
    /// The share of the draws that are effective.
    pub efficiency: f64,
    pub diagnostics: Diagnostics,
}

#[derive(Clone, Default)]
pub struct Diagnostics {
    /// Whether the search was still finding modes of the marginal when it had to stop.
    pub has_more_modes: bool,
    /// Whether the latent values have another mode, which the map leaves out.
    pub has_other_mode: bool,
    /// The hyperparameters that have mass where doubles are too coarse for the latent values.
    pub coarse: Vec<usize>,
    /// The last trial's variance of a log weight given the hyperparameters, and whether that is too large.
    pub misfit: f64,
    pub is_poor: bool,
    /// The share of the mass that the sample's tail lacks, where that biases the evidence.
    pub missed: Option<f64>,
    /// As the sample's weights show it.
    pub is_alarming: bool,
}

/// Why the transport has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    NotCompiled,
    NoHyperparameters,
    /// The Hessian or its factor is too large.
    Dense,
    /// Newton's method finds no Laplace approximation.
    NoMode,
    /// The latent values have several modes, or are too far from Gaussian.
    PoorMap,
    /// The kernel is level along a line of the latent values.
    Improper,
    Budget,
}

pub struct Transport<'a> {
    inputs: Inputs,
    settings: &'a Settings,
    /// For the columns of the sample, which is too large to copy.
    room: &'a mut [f64],
    /// `None` before the first step.
    route: Option<Route<'a>>,
    /// The samples that were in doubt.
    doubted: usize,
}

type Outcome = std::result::Result<Fit, Refusal>;

impl Sampler for Transport<'_> {
    type Fit = Outcome;

    fn step(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Outcome>> {
        let outcome = match &mut self.route {
            None => self.begin(kernel, stream).map(|refusal| refusal.map(Err)),
            Some(_) => self.attempt(kernel, stream),
        };
        // Whatever the marginal lacks, another route may still have.
        match outcome {
            Err(Error::BudgetExhausted) => Ok(Some(Err(Refusal::Budget))),
            Err(Error::NoFiniteWeight) => Ok(Some(Err(Refusal::NoMode))),
            Err(Error::FlatKernel) => Ok(Some(Err(Refusal::Improper))),
            Err(Error::OutOfMemory { .. }) if !self.inputs.is_last_resort => Ok(Some(Err(Refusal::NoMode))),
            outcome => outcome,
        }
    }
}

impl<'a> Transport<'a> {
    pub fn new(inputs: Inputs, room: &'a mut [f64], settings: &'a Settings) -> Self {
        Self { inputs, settings, room, route: None, doubted: 0 }
    }

    /// Splits the parameters, and fits the marginal. If that shows a new path of the kernel, the next step starts anew.
    fn begin(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Refusal>> {
        let (inputs, settings) = (&self.inputs, self.settings);
        kernel.runtime.enter(Stage::LaplaceMap)?;
        let start = usable_start(kernel, stream, &inputs.start)?.0;
        if kernel.programs().is_empty() {
            return Ok(Some(Refusal::NotCompiled));
        }
        let mut scatter = |size: f64| start.map(|x| x + size * x.abs().max(1.0) * normal(stream));
        if kernel.programs()[0].has_branches() {
            kernel.probe(&(0..settings.path_probes).map(|_| scatter(1.0)).collect::<Vec<_>>())?;
        }
        let nudged = scatter(settings.nudge);
        let start = if kernel.evaluate((&from_rows(std::slice::from_ref(&nudged))).into())?[0].is_finite() {
            nudged
        } else {
            start
        };
        let constrain = |graph: &mut _, free: &[_]| kernel.transform.constrain_terms(graph, free);
        let Some(density) = LogDensity::new(kernel.programs(), start.as_slice(), &constrain)? else {
            return Ok(Some(Refusal::Dense));
        };
        let hyper = inputs
            .hyper
            .clone()
            .map_or_else(|| density.hyperparameters(settings.most_hyperparameters), Ok)?;
        if hyper.len() == start.len()
            || (hyper.is_empty() && inputs.hyper.is_none() && !inputs.is_last_resort)
        {
            return Ok(Some(Refusal::NoHyperparameters));
        }
        let is_affordable = |model: &Model| {
            inputs.is_last_resort
                || model.newton_cost()
                    <= settings.affordable_step + settings.gradients_per_step * model.gradient.program.cost()
        };
        let Some(model) = Model::new(&density, start.len(), hyper, settings)?.filter(is_affordable) else {
            return Ok(Some(Refusal::Dense));
        };
        drop(density);
        let route = match Route::new(kernel, stream, model, &start, inputs, settings)? {
            Ok(route) => route,
            Err(refusal) => return Ok(Some(refusal)),
        };
        let is_outdated = kernel.programs()[0].has_branches() && route.finds_new_path(kernel)?;
        self.route = (!is_outdated).then_some(route);
        Ok(None)
    }

    /// Trials, and then a sample.
    fn attempt(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Outcome>> {
        let (route, is_last_resort) = (self.route.as_mut().expect("a route"), self.inputs.is_last_resort);
        let dim = self.inputs.start.len();
        if !route.is_improper() && self.doubted == 0 {
            kernel.runtime.enter(Stage::Trials)?;
            route.tune(kernel, stream, self.room.len() / dim)?;
        }
        if route.diagnostics.is_poor && !is_last_resort {
            return Ok(Some(Err(Refusal::PoorMap)));
        }
        kernel.runtime.enter(Stage::Sampling)?;
        let fit = route.sample(kernel, stream, self.room)?;
        let Diagnostics { missed, is_alarming, is_poor, .. } = fit.diagnostics;
        self.doubted += 1;
        Ok(
            match (missed.is_some() || is_alarming || fit.efficiency < self.settings.least_efficiency)
                && !is_poor
                && !route.is_improper()
            {
                true if self.doubted <= self.settings.retries => route
                    .mend(kernel, stream, Points::new(self.room, dim), &fit.log_weights)
                    .map(|()| None)?,
                true if !is_last_resort && fit.efficiency < self.settings.good_efficiency => {
                    Some(Err(Refusal::PoorMap))
                }
                _ => {
                    // A sample that is in doubt shows too little of the mass to limit it.
                    let trusted = if is_alarming || is_poor { &[][..] } else { &fit.hyper };
                    note_reach(kernel, Points::new(self.room, dim), &fit.log_weights, trusted);
                    Some(Ok(fit))
                }
            },
        )
    }
}

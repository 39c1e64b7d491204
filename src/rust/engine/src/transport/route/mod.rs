//! The proposal of one split, from the fit of its marginal to the sample.

mod tuning;

use super::checks::{self, Edge};
use super::draws::{Conditional, Drawn, EstimatedMarginal, HyperDraws};
use super::flow::Flow;
use super::map::Maps;
use super::marginal::{Centre, Marginal};
use super::model::Model;
use super::{Diagnostics, Fit, Inputs, Refusal, Settings};
use crate::error::Result;
use crate::importance::Sample;
use crate::mixture::Mixture;
use crate::modes::{bulk_radius, optimiser::find_modes};
use crate::points::Points;
use crate::random::{self, Stream};
use crate::rounds::{Adaptation, Ending, Plan};
use crate::target::checks::{Flaw, missing_tail, unreached_mass::TOLERATED_BIAS};
use crate::target::{Budget, Kernel};
use crate::transform::Transform;
use crate::weights::Weights;
use crate::{Matrix, Vector, memory};

pub struct Route<'a> {
    settings: &'a Settings,
    marginal: Marginal<'a>,
    /// The rounds on the marginal. `None` with no hyperparameters.
    adaptation: Option<Adaptation<'a>>,
    ending: Ending,
    /// The top centre, as the kernel takes it.
    top: Vector,
    flow: Flow,
    expansions: Vec<f64>,
    /// Whether the rounds have gone on from the Laplace marginal to estimates of the true one.
    is_estimated: bool,
    pub diagnostics: Diagnostics,
}

/// Up to `most` rounds. The marginal is only an approximation, so a fit that is still improving then will do.
fn run_rounds(
    adaptation: &mut Adaptation,
    kernel: &mut Kernel,
    stream: &mut Stream,
    most: usize,
) -> Result<Ending> {
    for _ in 0..most {
        if let Some(ending) = adaptation.advance(kernel, stream, usize::MAX)? {
            return Ok(ending);
        }
    }
    Ok(if adaptation.plan.is_improper { Ending::Improper } else { Ending::Settled })
}

impl<'a> Route<'a> {
    /// Fits the marginal, or says why that is no use.
    pub fn new(
        kernel: &mut Kernel,
        stream: &mut Stream,
        model: Model,
        start: &Vector,
        inputs: &Inputs,
        settings: &'a Settings,
    ) -> Result<std::result::Result<Self, Refusal>> {
        let hyper = Vector::from_iterator(model.hyper.len(), model.hyper.iter().map(|&j| start[j]));
        let (first, maps) =
            (Centre { hyper, latent: memory::copy(&model.start)?, log_mass: 0.0 }, Maps::new(model));
        let first = first.moved_to(&maps, &first.hyper, settings)?;
        if !first.log_mass.is_finite() {
            let is_flat = checks::has_endless_ray(kernel, &maps, &first, settings)?;
            return Ok(Err(if is_flat { Refusal::Improper } else { Refusal::NoMode }));
        }
        let mut route = Self {
            settings,
            marginal: Marginal::new(maps, first, settings),
            adaptation: None,
            ending: Ending::Tight,
            top: start.clone(),
            flow: Flow::default(),
            expansions: Vec::new(),
            is_estimated: false,
            diagnostics: Diagnostics::default(),
        };
        let has_hyper = !route.marginal.maps.model.hyper.is_empty();
        route.adaptation =
            has_hyper.then(|| route.search(kernel, stream, inputs.earlier.as_ref())).transpose()?;
        let (Marginal { maps, centres, .. }, edges) =
            (&route.marginal, checks::edges(kernel, &route.marginal)?);
        let is_improper = route.adaptation.as_ref().is_some_and(|own| own.plan.is_improper)
            || edges.iter().any(|edge| edge.1 == Edge::Level)
            || checks::has_endless_ray(kernel, maps, &centres[0], settings)?;
        if let Some(edge) =
            edges.iter().find(|edge| edge.1 == Edge::Level).filter(|_| kernel.checks.flaw.is_none())
        {
            kernel.checks.flaw = Some(Flaw::Endless(vec![(maps.model.hyper[edge.0], edge.2)]));
        }
        route.top = centres[0].point(maps, settings)?;
        route.diagnostics.coarse = edges.iter().map(|edge| maps.model.hyper[edge.0]).collect();
        route.diagnostics.has_other_mode = !is_improper
            && !maps.model.is_gaussian
            && checks::has_other_mode(maps, stream, &centres[0], settings)?;
        if route.diagnostics.has_other_mode && !inputs.is_last_resort {
            return Ok(Err(Refusal::PoorMap));
        }
        route.ending = if is_improper { Ending::Improper } else { Ending::Tight };
        if let Some(adaptation) = &mut route.adaptation {
            adaptation.plan.is_improper = is_improper;
            route.ending = route
                .marginal
                .as_kernel(kernel, |own| run_rounds(adaptation, own, stream, settings.most_rounds))?;
        }
        Ok(Ok(route))
    }

    /// Finds the marginal's modes, and gives each its centre. Returns the start of the rounds.
    fn search(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        earlier: Option<&Mixture>,
    ) -> Result<Adaptation<'a>> {
        let (settings, marginal) = (self.settings, &mut self.marginal);
        let (start, search) =
            (marginal.centres[0].hyper.clone(), settings.search(marginal.maps.model.newton_cost()));
        let found = marginal.as_kernel(kernel, |own| find_modes(own, stream, &start, earlier, &search))?;
        // A warm start has no modes of its own, and keeps those components that a valley may part.
        let mut places = found.modes.clone();
        for component in found.mixture.components().iter().filter(|_| found.is_warm || found.modes.is_empty())
        {
            if places.iter().all(|place| {
                component.whiten(place).norm() > settings.checks.apart * bulk_radius(start.len())
            }) {
                places.push(component.location().clone());
            }
        }
        let centres =
            places.iter().map(|hyper| marginal.centres[0].moved_to(&marginal.maps, hyper, settings));
        let mut centres = centres.collect::<Result<Vec<_>>>()?;
        centres.retain(|centre| centre.log_mass.is_finite());
        centres.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
        if !centres.is_empty() {
            marginal.centres = centres;
        }
        marginal.spread =
            found.mixture.responsible_for(&marginal.centres[0].hyper).scale().diagonal().map(f64::sqrt);
        self.diagnostics.has_more_modes = found.has_more_modes;
        let plan = Plan { is_warm: found.is_warm, is_improper: found.is_improper, ..Plan::default() };
        Ok(Adaptation::new(found.mixture, plan, &settings.rounds))
    }

    pub fn is_improper(&self) -> bool {
        self.ending == Ending::Improper
    }

    /// Whether the kernel gains a path at a centre, or far along a hyperparameter if the marginal seems improper. The
    /// map knows only the paths that were compiled, so it may have gone on through a wall such as `if (tau < 0) -Inf`.
    pub fn finds_new_path(&self, kernel: &mut Kernel) -> Result<bool> {
        let (Marginal { maps, centres, .. }, settings) = (&self.marginal, self.settings);
        let far_ends = maps.model.hyper.iter().filter(|_| self.is_improper()).flat_map(|&j| {
            [-1.0, 1.0].map(|side| {
                let mut point = self.top.clone();
                point[j] += side * settings.checks.last_stop;
                Ok(point)
            })
        });
        let known = kernel.programs().len();
        for point in centres.iter().map(|centre| centre.point(maps, settings)).chain(far_ends) {
            // The host traces only a path that many rows take.
            kernel.probe(&vec![point?; settings.path_probes])?;
        }
        Ok(kernel.programs().len() > known)
    }

    fn conditional(&self, flow: Flow) -> Conditional<'_> {
        Conditional { marginal: &self.marginal, flow, expansions: &self.expansions, stand_in: &self.top }
    }

    /// Goes on with the rounds, on estimates of the true marginal. They start with any `sample` of the present proposal.
    fn refit(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        noise: f64,
        sample: Option<&Sample>,
    ) -> Result<()> {
        let Some(mut adaptation) = self.adaptation.take() else { return Ok(()) };
        if !std::mem::replace(&mut self.is_estimated, true) {
            adaptation.forget_draws();
        }
        adaptation.plan = Plan { noise: noise.max(f64::MIN_POSITIVE), ..Plan::default() };
        let (runtime, mut budget) = (kernel.runtime, Budget::new(None));
        budget.spend(kernel.budget.spent());
        let mut target = EstimatedMarginal {
            conditional: self.conditional(self.flow),
            kernel,
            stream: random::fork(stream),
        };
        let own = &mut Kernel::new(runtime, &mut target, Transform::default(), budget);
        if let Some(sample) = sample {
            adaptation.absorb(own, stream, sample)?;
        }
        self.ending = run_rounds(&mut adaptation, own, stream, self.settings.most_rounds)?;
        // Each centre follows its part of the mixture.
        let marginal = &mut self.marginal;
        let mut sums = vec![(0.0, Vector::zeros(marginal.spread.len())); marginal.centres.len()];
        for (p, component) in adaptation.proposal.adapted.parts() {
            let sum = &mut sums[marginal.nearest_centre(component.location())];
            *sum = (sum.0 + p, &sum.1 + component.location() * p);
        }
        for (centre, (p, sum)) in marginal.centres.iter_mut().zip(sums).filter(|own| own.1.0 > 0.0) {
            let moved = centre.moved_to(&marginal.maps, &(sum / p), self.settings)?;
            if moved.log_mass.is_finite() {
                *centre = moved;
            }
        }
        self.adaptation = Some(adaptation);
        Ok(())
    }

    /// After a sample that is in doubt: more steps, and more rounds that learn from its draws.
    pub fn mend(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        draws: Points,
        log_weights: &[f64],
    ) -> Result<()> {
        let (noise, hyper) = (self.diagnostics.misfit, &self.marginal.maps.model.hyper);
        let columns = memory::collect(hyper.iter().flat_map(|&j| draws.column(j)).copied())?;
        let sample = Sample {
            draws: Matrix::from_vec(draws.len(), hyper.len(), columns),
            log_weights: memory::copy(log_weights)?,
        };
        if !self.marginal.maps.model.is_gaussian
            && let Some(trial) = self.lengthen(kernel, stream, sample.log_weights.len())?
        {
            self.note(&trial);
        }
        self.refit(kernel, stream, noise, Some(&sample))
    }

    /// Fresh draws.
    pub fn sample(&self, kernel: &mut Kernel, stream: &mut Stream, room: &mut [f64]) -> Result<Fit> {
        let (Marginal { maps, centres, .. }, adaptation) = (&self.marginal, self.adaptation.as_ref());
        let (model, mixture) = (&maps.model, adaptation.map(|own| own.proposal.whole()));
        let hyper = HyperDraws::new(kernel.runtime, stream, mixture.as_ref(), room.len() / model.dim())?;
        let Drawn { log_kernel, log_weights, .. } =
            self.conditional(self.flow).draw(kernel, stream, &hyper, room)?;
        let weights = Weights::new(kernel.runtime, &log_weights)?;
        let missed = match model.is_gaussian || model.dim() > self.settings.checks.largest_tail_test {
            true => 0.0,
            false => missing_tail(kernel, Points::new(room, model.dim()), &log_kernel, &weights)?,
        };
        let missed = (missed > TOLERATED_BIAS * weights.log_evidence_error()).then_some(missed);
        Ok(Fit {
            hyper: model.hyper.clone(),
            defensive: adaptation.map_or(0, |own| own.proposal.adapted.size()),
            mixture,
            rounds: adaptation.map_or_else(Vec::new, |own| own.rounds.clone()),
            ending: self.ending,
            modes: centres.iter().map(|centre| centre.point(maps, self.settings)).collect::<Result<_>>()?,
            steps: self.flow.steps(),
            efficiency: weights.ess() / weights.count(),
            diagnostics: Diagnostics {
                missed,
                is_alarming: weights.diagnose().is_alarming(),
                ..self.diagnostics.clone()
            },
            log_weights,
        })
    }
}

//! Annealed importance sampling with resampling (Neal 2001; Del Moral, Doucet and Jasra 2006).
//!
//! A warm-up fits a reference to each mode, pilots fix the path from it to the target, and independent
//! groups of particles then go that way. Every error comes from the spread between groups.

mod diagnostics;
mod driver;
mod mode_run;
mod pilot;
mod run;
mod schedule;
pub mod settings;
mod smc;
mod tail;
mod tempered;
#[cfg(test)]
mod tests;
mod thinning;

pub use diagnostics::Diagnostics;
pub use settings::Settings;
pub use smc::Record;

use crate::error::{Error, Result};
use crate::hmc::{Method, Metric, Transition};
use crate::importance::Sample;
use crate::modes::chains::{Modes, find_modes};
use crate::optimize::usable_start;
use crate::progress::Stage;
use crate::random::Stream;
use crate::sampler::Sampler;
use crate::simd::LANES;
use crate::target::{GradientSource, Kernel, checks, gradient};
use crate::threads::Runtime;
use crate::{Matrix, Vector};
use driver::Driver;

/// Fewer would leave no groups to compare.
pub const FEWEST_PARTICLES: usize = 64;

pub struct Inputs {
    pub start: Vector,
    /// Points of an earlier fit, as rows. There may be none.
    pub earlier: Matrix,
    pub sample_size: usize,
    /// Whether that is known already. The warm-up is then brief, since its result only carries the warning.
    pub is_improper: bool,
}

#[derive(Clone)]
pub struct Mode {
    pub probability: f64,
    pub metric: Metric,
    pub records: Vec<Record>,
}

#[derive(Clone)]
pub struct Fit {
    /// From the largest down.
    pub modes: Vec<Mode>,
    /// On the free scale. It is empty if the fit was stopped before its first trial.
    pub sample: Sample,
    pub groups: Vec<usize>,
    /// The share of the references' own draws that were effective.
    pub efficiency: f64,
    pub has_gradient: bool,
    pub diagnostics: Diagnostics,
}

/// It keeps to the kernel's budget, or to a default where that has no limit.
pub struct Annealing<'a> {
    inputs: Inputs,
    settings: &'a Settings,
    /// `None` before the first step.
    state: Option<State<'a>>,
}

struct State<'a> {
    method: Method,
    /// On all evaluations but those of the audit.
    limit: usize,
    phase: Phase<'a>,
}

/// What comes next.
enum Phase<'a> {
    WarmUp { start: (Vector, f64), limit: usize },
    Pilots(Modes),
    Runs(Box<Driver<'a>>),
}

impl Sampler for Annealing<'_> {
    type Fit = Fit;

    fn step(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Fit>> {
        match self.advance(kernel, stream) {
            Err(Error::MissingGradient) => {
                self.state = None;
                gradient::fall_back(kernel).map(|()| None)
            }
            outcome => outcome,
        }
    }

    fn fit_so_far(&self, _: &Runtime) -> Result<Option<Fit>> {
        let Some(State { method, phase, .. }) = &self.state else { return Ok(None) };
        let references = match phase {
            Phase::WarmUp { .. } => return Ok(None),
            Phase::Pilots(found) => {
                found.modes.iter().map(|mode| (mode.log_mass, &mode.reference.metric)).collect()
            }
            Phase::Runs(driver) if driver.last_trial.is_some() => return Ok(driver.last_trial.clone()),
            Phase::Runs(driver) => driver.references(),
        };
        let top = references.iter().fold(f64::NEG_INFINITY, |top, own| own.0.max(top));
        let mass = |log_mass: f64| (log_mass - top).exp().max(f64::MIN_POSITIVE);
        let total: f64 = references.iter().map(|own| mass(own.0)).sum();
        let describe = |&(log_mass, metric): &(f64, &Metric)| Mode {
            probability: mass(log_mass) / total,
            metric: metric.clone(),
            records: Vec::new(),
        };
        Ok(Some(Fit {
            modes: references.iter().map(describe).collect(),
            sample: Sample { draws: Matrix::zeros(0, self.inputs.start.len()), log_weights: Vec::new() },
            groups: Vec::new(),
            efficiency: f64::NAN,
            has_gradient: method.has_gradient(),
            diagnostics: Diagnostics { is_stopped: true, ..Diagnostics::default() },
        }))
    }
}

impl<'a> Annealing<'a> {
    pub fn new(inputs: Inputs, settings: &'a Settings) -> Self {
        Self { inputs, settings, state: None }
    }

    fn advance(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Fit>> {
        let (inputs, settings) = (&self.inputs, self.settings);
        let Some(State { method, limit, phase }) = &mut self.state else {
            self.state = Some(self.prepare(kernel, stream)?);
            return Ok(None);
        };
        let _limit = kernel.budget.limit_to(*limit);
        let transition = &mut Transition::new(kernel, *method, &settings.hmc);
        *phase = match phase {
            Phase::WarmUp { start, limit } => {
                transition.kernel.runtime.enter(Stage::WarmUp)?;
                let _limit = transition.kernel.budget.limit_to(*limit);
                let most_modes =
                    (settings.most_scale_entries / start.0.len().pow(2)).clamp(1, settings.most_modes);
                let modes = find_modes(
                    transition,
                    stream,
                    start.clone(),
                    &inputs.earlier,
                    most_modes,
                    &settings.warmup,
                )?;
                Phase::Pilots(Modes { is_improper: modes.is_improper || inputs.is_improper, ..modes })
            }
            Phase::Pilots(modes) => {
                transition.kernel.runtime.enter(Stage::Pilots)?;
                Phase::Runs(Box::new(Driver::new(transition, stream, modes, inputs.sample_size, settings)?))
            }
            Phase::Runs(driver) => return driver.step(transition, stream),
        };
        Ok(None)
    }

    /// Checks the start and the gradient, which may take a quarter of the budget, and shares out the rest.
    fn prepare(&self, kernel: &mut Kernel, stream: &mut Stream) -> Result<State<'a>> {
        let (spent, settings) = (kernel.budget.spent(), &self.settings.budget);
        let (start, is_random) = {
            let _limit = kernel.budget.allow(kernel.budget.remaining() / 4);
            let start = usable_start(kernel, stream, &self.inputs.start)?;
            let is_random = checks::is_random_at(kernel, &start.0)?;
            (start, is_random)
        };
        let total = if kernel.budget.is_limited() {
            kernel.budget.limit() - spent
        } else {
            self.default_budget(kernel)?
        };
        let usable = total - settings.audit_reserve.min(total / 20);
        let _limit = kernel.budget.limit_to(spent + usable / 4);
        match checks::check_host_gradient(kernel, stream, &start.0) {
            Ok(()) | Err(Error::BudgetExhausted) => {}
            Err(error) => return Err(error),
        }
        let method = Method::choose(kernel, is_random)?;
        if !method.has_gradient() {
            kernel.runtime.host.lacks_gradient()?;
        }
        let spare = usable.saturating_sub(self.inputs.sample_size * method.move_cost(1));
        let spare = if self.inputs.is_improper { spare.min(settings.improper_evaluations) } else { spare };
        let phase = Phase::WarmUp { start, limit: spent + (settings.warmup_share * spare as f64) as usize };
        Ok(State { method, limit: spent + usable, phase })
    }

    fn default_budget(&self, kernel: &mut Kernel) -> Result<usize> {
        let (settings, particles) = (&self.settings.budget, self.inputs.sample_size);
        let (dim, most) = (self.inputs.start.len() as f64, settings.default_evaluations);
        let source = kernel.gradient_source()?;
        let per_entry = settings.evaluations_per_entry.choose(!matches!(source, GradientSource::Absent));
        let affordable = if let GradientSource::Native(native) = source {
            let cost = native.cost() as f64 + settings.step_cost as f64 * dim;
            most.clamp(settings.default_work * LANES as f64 / cost)
        } else {
            most.low
        };
        let evaluations = affordable.min(per_entry * dim * dim);
        let growth = (particles as f64 / settings.usual_particles).max(1.0).sqrt();
        Ok((evaluations * growth) as usize + 100 * particles)
    }
}

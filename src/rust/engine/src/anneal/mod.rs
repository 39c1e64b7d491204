//! Annealed importance sampling with resampling (Neal 2001; Del Moral, Doucet and Jasra 2006).
//!
//! A warm-up fits a reference to each mode, a pilot fixes the way from it to the target, and
//! independent groups of particles then go that way. Every error comes from the spread between groups.

mod bridge;
mod groups;
mod hamiltonian;
mod harvest;
mod integrator;
mod particles;
mod pilot;
mod reference;
mod resampling;
mod schedule;
pub(crate) mod statistics;
mod sweep;
mod tail;
#[cfg(test)]
mod tests;
mod tuning;
mod voyage;
mod warmup;

pub use groups::Record;
pub use reference::Shape;
pub use voyage::Doubts;

use crate::error::{Error, Result};
use crate::importance::Sample;
use crate::random::Stream;
use crate::target::{Gradient, Kernel};
use crate::{Matrix, Vector};
use sweep::{Mover, Steering};
use voyage::Voyage;

/// Fewer would leave no groups to compare.
pub const FEWEST_PARTICLES: usize = 64;
/// The default budget: so many simple instructions on runs of points, about a minute on two cores, within
/// these numbers of evaluations. A target that only the host can evaluate gets the smaller.
const DEFAULT_WORK: f64 = 3e10;
const DEFAULT_EVALUATIONS: [f64; 2] = [2e7, 5e8];
/// The default budget is for so many particles, and grows with more.
const USUAL_PARTICLES: f64 = 4096.0;
/// The warm-up may take this share of the budget.
const WARMUP_SHARE: f64 = 0.5;
/// Evaluations kept back for the audit of any trouble, if the budget has twenty times that.
const AUDIT_RESERVE: usize = 3000;
/// More modes would leave each too few particles of a group.
const MOST_MODES: usize = 16;
/// The numbers that the scale matrices of the result may hold.
const MOST_SCALE_ENTRIES: usize = 25_000_000;

pub struct Settings {
    pub start: Vector,
    /// Points of an earlier fit, as rows. There may be none.
    pub earlier: Matrix,
    pub sample_size: usize,
    /// All evaluations, those before this call included.
    pub max_evaluations: Option<usize>,
}

pub struct Mode {
    pub probability: f64,
    pub shape: Shape,
    pub records: Vec<Record>,
}

pub struct Fit {
    /// From the largest down.
    pub modes: Vec<Mode>,
    /// On the unconstrained scale.
    pub sample: Sample,
    pub groups: Vec<usize>,
    /// The share of the references' own draws that were effective.
    pub efficiency: f64,
    pub has_gradient: bool,
    pub doubts: Doubts,
}

pub fn fit(kernel: &mut Kernel, stream: &mut Stream, settings: &Settings) -> Result<Fit> {
    loop {
        match fit_with_present_gradient(kernel, stream, settings) {
            Err(Error::MissingSlopes) => kernel.drop_gradient()?,
            outcome => return outcome,
        }
    }
}

fn fit_with_present_gradient(kernel: &mut Kernel, stream: &mut Stream, settings: &Settings) -> Result<Fit> {
    let (dim, spent) = (settings.start.len(), kernel.tally.evaluations);
    kernel.limit = settings.max_evaluations.map_or(usize::MAX, |most| spent + (most - spent) / 4);
    let start = kernel.settle_start(stream, &settings.start)?;
    let is_random = kernel.is_random_at(&start.0)?;
    let total =
        settings.max_evaluations.unwrap_or(spent + default_budget(kernel, dim, settings.sample_size)?);
    let limit = total - AUDIT_RESERVE.min((total - spent) / 20);
    kernel.limit = spent + (limit - spent) / 4;
    kernel
        .check_slopes(stream, &start.0)
        .or_else(|error| if error == Error::BudgetExhausted { Ok(()) } else { Err(error) })?;
    let mut mover = Mover::new(kernel, is_random)?;
    if mover.steering != Steering::Gradient {
        mover.kernel.runtime.host.lacks_gradient()?;
    }
    let spare = (limit - spent).saturating_sub(settings.sample_size * mover.cost(mover.steering, dim, 1));
    mover.kernel.limit = spent + (WARMUP_SHARE * spare as f64) as usize;
    let most_modes = MOST_MODES.min(MOST_SCALE_ENTRIES / (dim * dim)).max(1);
    let warmup = warmup::warm_up(&mut mover, stream, start, &settings.earlier, most_modes)?;
    let fit =
        Voyage::new(&mut mover, stream, warmup, settings.sample_size, limit)?.run(&mut mover, stream)?;
    kernel.limit = total;
    Ok(fit)
}

fn default_budget(kernel: &mut Kernel, dim: usize, particles: usize) -> Result<usize> {
    /// What a step costs for each coordinate beside the gradient.
    const OVERHEAD: usize = 20;
    let affordable = match kernel.gradient()? {
        Gradient::Native(field) => {
            DEFAULT_WORK * crate::simd::LANES as f64 / (field.cost() + OVERHEAD * dim) as f64
        }
        _ => 0.0,
    };
    let evaluations = affordable.clamp(DEFAULT_EVALUATIONS[0], DEFAULT_EVALUATIONS[1]);
    Ok((evaluations * (particles as f64 / USUAL_PARTICLES).max(1.0).sqrt()) as usize + 100 * particles)
}

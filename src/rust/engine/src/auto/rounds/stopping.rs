//! The rule that ends the rounds.
//!
//! A loss is minus the log of the efficiency, the share of a fit's draws that are effective.

use super::gaps::Gap;
use super::pool::Pool;
use super::refine::parameter_count;
use super::refit::{density_cost, refit_cost};
use super::{Round, SMALLEST_ROUND};
use crate::error::Result;
use crate::mixture::Mixture;
use crate::target::Kernel;

/// The loss at which nothing is left to gain.
pub const TIGHT: f64 = 0.02;
/// The loss that is accepted grows by this with each draw made, since later gains cost more.
const TOLERANCE_PER_DRAW: f64 = 3.5e-6;
/// A lower loss saves that share of a fit's later evaluations, of which it is taken to serve so many. A
/// refit must save its own cost, unless the loss is above this.
const LATER_EVALUATIONS: f64 = 2e6;
const LARGEST_AFFORDED_LOSS: f64 = 0.15;
/// The simple instructions that drawing and weighing a point take beside its densities.
const DRAW_COST: f64 = 200.0;
/// An evaluation pays if it lowers the loss by this much, over the last few rounds.
const MARGINAL_GAIN: f64 = 1.5e-6;
/// One round's gain is mostly noise.
const JUDGED_ROUNDS: usize = 3;
/// With so many draws for each parameter, or rounds of the smallest size, overfitting is slight.
const AMPLE: usize = 10;
/// A fit with a larger loss changes too much in a round to be judged on the draws that shaped it.
const STABLE_LOSS: f64 = 1.0;

/// A gap with less mass biases no result by a tenth of its error, however large its weights.
const NEGLIGIBLE_MASS: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// So many draws are effective that the rest are not worth their cost.
    Tight,
    /// The last rounds gained less than they cost.
    Settled,
    Budget,
    Improper,
}

/// What one round has shown.
pub struct Progress<'a> {
    pub dim: usize,
    pub draws: usize,
    pub ess: f64,
    /// The loss of the fit that entered the round, which fresh draws have tested, and its components.
    pub held_out_loss: f64,
    pub old_size: usize,
    /// The loss of the new fit, on the draws that shaped it, and its components.
    pub training_loss: f64,
    pub new_size: usize,
    pub gaps: &'a [Gap],
    pub power: f64,
    /// From [`break_even_loss`].
    pub break_even: f64,
}

/// The loss below which a refit costs more than the evaluations that it could save.
pub fn break_even_loss(kernel: &Kernel, fit: &Mixture) -> f64 {
    let (dim, size) = (fit.dim(), fit.size());
    let evaluation =
        kernel.cost().map_or(f64::INFINITY, |cost| cost as f64 + density_cost(dim, size) + DRAW_COST);
    (refit_cost(dim, size) / (LATER_EVALUATIONS * evaluation)).min(LARGEST_AFFORDED_LOSS)
}

impl Progress<'_> {
    pub fn is_tight(&self) -> bool {
        let tolerance = TIGHT + TOLERANCE_PER_DRAW * self.draws as f64;
        let has_gaps = self.open_gaps().map(|gap| gap.variance).sum::<f64>() > tolerance;
        let is_close = self.held_out_loss < tolerance.max(self.break_even)
            || (!self.may_overfit() && self.training_loss < TIGHT);
        is_close && !has_gaps && self.power == 1.0
    }

    fn open_gaps(&self) -> impl Iterator<Item = &Gap> {
        self.gaps.iter().filter(|gap| gap.mass > NEGLIGIBLE_MASS)
    }

    /// The training loss counts only with no new component, and far more draws than parameters.
    /// Overfitting hides a multiple of that loss, so one that is half the mark needs half the draws.
    fn may_overfit(&self) -> bool {
        let parameters = parameter_count(self.dim) * self.old_size;
        let ample = if self.training_loss < TIGHT / 2.0 { AMPLE / 2 } else { AMPLE };
        self.held_out_loss >= STABLE_LOSS
            || self.new_size > self.old_size
            || self.ess <= (ample * parameters) as f64
    }
}

/// Whether the last rounds gained less than they cost. Both ends are judged on the same draws.
pub fn has_settled(kernel: &Kernel, pool: &Pool, rounds: &[Round], loss: f64) -> Result<bool> {
    let (draws, each) = (pool.points().len(), parameter_count(pool.points().dim()));
    match rounds.last_chunk::<JUDGED_ROUNDS>() {
        Some(last) if draws > AMPLE * SMALLEST_ROUND.max(each) && last.iter().all(|r| r.power == 1.0) => {
            let gain = pool.assess(kernel.runtime, &last[0].fit)?.loss - loss;
            Ok(gain.abs() < MARGINAL_GAIN * (kernel.tally.evaluations - last[0].evaluations) as f64)
        }
        _ => Ok(false),
    }
}

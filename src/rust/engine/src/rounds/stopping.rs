//! The rule that ends the rounds.
//!
//! A loss is minus the log of the efficiency, the share of a fit's draws that are effective.

use super::Round;
use super::pool::Pool;
use super::refine::parameter_count;
use super::refit::{density_cost, refit_cost};
use super::settings::{Settings, StoppingSettings};
use super::uncovered::Uncovered;
use crate::error::Result;
use crate::mixture::Mixture;
use crate::target::Kernel;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// So many draws are effective that the rest are not worth their cost.
    Tight,
    /// The last rounds gained less than they cost.
    Settled,
    Budget,
    Improper,
    /// By the host, or by an error.
    Stopped,
}

/// What one round has shown.
pub struct Progress<'a> {
    pub settings: &'a StoppingSettings,
    pub dim: usize,
    pub draws: usize,
    pub ess: f64,
    /// The loss of the fit that entered the round, which fresh draws have tested, and its components.
    pub held_out_loss: f64,
    pub old_size: usize,
    /// The loss of the new fit, on the draws that shaped it, and its components.
    pub training_loss: f64,
    pub new_size: usize,
    pub uncovered: &'a [Uncovered],
    pub power: f64,
    /// From [`break_even_loss`].
    pub break_even: f64,
    /// As in [`super::Plan`].
    pub thrift: f64,
}

/// The loss below which a refit costs more than the evaluations that it could save.
pub fn break_even_loss(kernel: &Kernel, fit: &Mixture, settings: &Settings) -> f64 {
    let (dim, size) = (fit.dim(), fit.size());
    let evaluation = kernel
        .cost()
        .map_or(f64::INFINITY, |cost| cost as f64 + density_cost(dim, size) + settings.stopping.draw_cost);
    (refit_cost(dim, size, &settings.refit) / (settings.stopping.later_evaluations * evaluation))
        .min(settings.stopping.largest_afforded_loss)
}

impl Progress<'_> {
    pub fn is_tight(&self) -> bool {
        let usual = self.settings.tolerance_per_draw * self.draws as f64;
        let tolerance =
            self.settings.tight + usual.max((self.thrift * usual).min(self.settings.largest_thrifty_loss));
        let has_uncovered = self.with_mass().map(|region| region.variance).sum::<f64>() > tolerance;
        let is_close = self.held_out_loss < tolerance.max(self.break_even)
            || (!self.may_overfit() && self.training_loss < self.settings.tight);
        is_close && !has_uncovered && self.power == 1.0
    }

    fn with_mass(&self) -> impl Iterator<Item = &Uncovered> {
        self.uncovered.iter().filter(|region| region.mass > self.settings.negligible_mass)
    }

    /// The training loss counts only with no new component, and far more draws than parameters.
    /// Overfitting hides a multiple of that loss, so one that is half the mark needs half the draws.
    fn may_overfit(&self) -> bool {
        let parameters = parameter_count(self.dim) * self.old_size;
        let ample = if self.training_loss < self.settings.tight / 2.0 {
            self.settings.ample / 2
        } else {
            self.settings.ample
        };
        self.held_out_loss >= self.settings.stable_loss
            || self.new_size > self.old_size
            || self.ess <= (ample * parameters) as f64
    }
}

/// Whether the last rounds gained less than they cost. Both ends are judged on the same draws.
pub fn has_settled(
    kernel: &Kernel,
    pool: &Pool,
    rounds: &[Round],
    loss: f64,
    settings: &Settings,
) -> Result<bool> {
    let (draws, each) = (pool.points().len(), parameter_count(pool.points().dim()));
    match rounds.windows(settings.stopping.judged_rounds).last() {
        Some(last)
            if draws > settings.stopping.ample * settings.smallest_round.max(each)
                && last.iter().all(|r| r.power == 1.0) =>
        {
            let gain = pool.assess(kernel.runtime, &last[0].fit)?.loss - loss;
            Ok(gain.abs()
                < settings.stopping.marginal_gain * (kernel.budget.spent() - last[0].evaluations) as f64)
        }
        _ => Ok(false),
    }
}

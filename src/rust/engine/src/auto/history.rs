//! What an unfinished fit leaves to a later call, and the test that this call has the same target.

use crate::Vector;
use crate::error::Result;
use crate::importance::weigh;
use crate::points::{Points, argmax};
use crate::rounds::Draws;
use crate::target::Kernel;
use crate::weights::Weights;

/// The evenly spaced draws that are evaluated again, beside the outermost.
const WITNESSES: usize = 6;
/// A draw whose log weight lies so far below the largest is no part of the mass.
const DEPTH: f64 = 8.0;
/// R's own values and those of a program differ by less than this share.
const ROUNDING: f64 = 1e-10;
/// Fewer draws than these are given up if less than this share of the last ones was effective.
const AMPLE_DRAWS: usize = 1000;
const LEAST_EFFICIENCY: f64 = 0.1;

#[derive(Clone, Default)]
pub struct History {
    /// The latest ones.
    pub rounds: Vec<Draws>,
    /// So many of their last draws belong to the sample.
    pub sampled: usize,
    /// The evaluations that the search for other modes has still to make.
    pub unsearched: usize,
    /// Whether the rounds had ended, and only the sample was unfinished.
    pub is_fitted: bool,
}

impl History {
    pub fn log_evidence(&self) -> f64 {
        self.rounds.last().map_or(0.0, |round| round.log_evidence)
    }

    /// Otherwise the budget had cut the first climb short, and to climb on is worth more than these draws.
    pub fn has_found_mass(&self, kernel: &Kernel) -> Result<bool> {
        let Some(round) = self.rounds.last() else { return Ok(false) };
        let log = weigh(kernel.runtime, &round.proposal, (&round.points).into(), &round.log_kernel)?;
        let is_effective = |own: Weights| own.ess() >= LEAST_EFFICIENCY * own.count();
        let draws: usize = self.rounds.iter().map(|round| round.log_kernel.len()).sum();
        Ok(draws >= AMPLE_DRAWS || Weights::new(kernel.runtime, &log).is_ok_and(is_effective))
    }

    /// Whether the kernel gives the same values again: at both ends of the mass along each coordinate, where other bounds
    /// would show, at some draws within it, and at one that had no mass.
    pub fn is_of(&self, kernel: &mut Kernel) -> Result<bool> {
        let Some(round) = self.rounds.iter().max_by_key(|round| round.log_kernel.len()) else {
            return Ok(false);
        };
        let (points, values) = (Points::from(&round.points), &round.log_kernel);
        let weights = weigh(kernel.runtime, &round.proposal, points, values)?;
        let floor = weights[argmax(&weights)] - DEPTH;
        let mass: Vec<usize> = (0..values.len()).filter(|&i| weights[i] > floor).collect();
        let ends = points.columns().flat_map(|column| {
            let order = |a: &&usize, b: &&usize| column[**a].total_cmp(&column[**b]);
            mass.iter().min_by(order).into_iter().chain(mass.iter().max_by(order))
        });
        let mut rows: Vec<usize> =
            ends.chain(mass.iter().step_by(mass.len().div_ceil(WITNESSES).max(1))).copied().collect();
        rows.extend(values.iter().position(|&value| value == f64::NEG_INFINITY));
        rows.sort_unstable();
        rows.dedup();
        let witnesses: Vec<Vector> = rows.iter().map(|&i| points.point(i)).collect();
        let agrees = |(&i, found): (&usize, f64)| match values[i].is_finite() {
            true => (found - values[i]).abs() <= ROUNDING * (1.0 + values[i].abs()),
            false => !found.is_finite(),
        };
        Ok(!mass.is_empty()
            && kernel.probe(&witnesses)?.is_some_and(|found| rows.iter().zip(found).all(agrees)))
    }
}

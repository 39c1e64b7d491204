//! All draws so far, weighted against the mixture of every proposal that made them.

use super::Draws;
use crate::error::Result;
use crate::mixture::Mixture;
use crate::points::{Points, stack};
use crate::simd::log_add_into;
use crate::threads::Runtime;
use crate::weights::{Weights, log_weight, log_weights};
use crate::{Matrix, memory};

pub struct Pool {
    /// Each proposal with its number of draws, and the estimate of the log evidence before them.
    proposals: Vec<(Mixture, usize, f64)>,
    draws: Matrix,
    log_kernel: Vec<f64>,
    /// The log of the expected number of draws per unit volume.
    log_intensity: Vec<f64>,
}

impl Pool {
    pub fn new(dim: usize) -> Self {
        Self {
            proposals: Vec::new(),
            draws: Matrix::zeros(0, dim),
            log_kernel: Vec::new(),
            log_intensity: Vec::new(),
        }
    }

    pub fn points(&self) -> Points<'_> {
        (&self.draws).into()
    }

    pub fn log_kernel(&self) -> &[f64] {
        &self.log_kernel
    }

    pub fn log_intensity(&self) -> &[f64] {
        &self.log_intensity
    }

    /// `log_proposal` is that of the draws' own proposal.
    pub fn add(&mut self, runtime: &Runtime, draws: &Draws, log_proposal: &[f64]) -> Result<()> {
        let (points, log_count) = (Points::from(&draws.points), (draws.log_kernel.len() as f64).ln());
        let mut own: Vec<f64> = log_proposal.iter().map(|value| value + log_count).collect();
        for (earlier, count, _) in &self.proposals {
            log_add_into(&mut own, &earlier.log_density(runtime, points)?, (*count as f64).ln());
        }
        let log_density = draws.proposal.log_density(runtime, self.points())?;
        // Nothing can fail after this, so an interrupt leaves the pool whole.
        self.draws = stack(&[self.points(), points])?;
        log_add_into(&mut self.log_intensity, &log_density, log_count);
        self.log_intensity.extend(own);
        self.log_kernel.extend(&draws.log_kernel);
        self.proposals.push((draws.proposal.clone(), points.len(), draws.log_evidence));
        Ok(())
    }

    /// The last rounds, until they have so many draws.
    pub fn latest(&self, wanted: usize) -> Result<Vec<Draws>> {
        let (mut rounds, mut end) = (Vec::new(), self.log_kernel.len());
        for (proposal, count, log_evidence) in self.proposals.iter().rev() {
            if self.log_kernel.len() - end < wanted {
                let rows = end - count..end;
                let (points, log_kernel) =
                    (stack(&[self.points().rows(rows.clone())])?, memory::copy(&self.log_kernel[rows])?);
                rounds.push(Draws {
                    proposal: proposal.clone(),
                    log_evidence: *log_evidence,
                    points,
                    log_kernel,
                });
                end -= count;
            }
        }
        rounds.reverse();
        Ok(rounds)
    }

    /// The log weights for the target. Their sum estimates the normalising constant.
    pub fn target_weights(&self) -> Vec<f64> {
        log_weights(&self.log_kernel, &self.log_intensity)
    }

    pub fn assess(&self, runtime: &Runtime, mixture: &Mixture) -> Result<Assessment> {
        let log_density = mixture.log_density(runtime, self.points())?;
        let (target, own) = (self.target_weights(), log_weights(&log_density, &self.log_intensity));
        let squares: Vec<f64> = target.iter().zip(&own).map(|(&a, &v)| log_weight(2.0 * a, v)).collect();
        let log_sum = |log: &[f64]| Weights::new(runtime, log).map(|weights| weights.log_sum());
        // The mixture's own weights sum to about one, and their error cancels that of the rest.
        let loss = (log_sum(&squares)? + log_sum(&own)? - 2.0 * log_sum(&target)?).max(0.0);
        Ok(Assessment { log_density, log_weights: own, loss })
    }
}

/// A mixture at the pool's draws.
pub struct Assessment {
    pub log_density: Vec<f64>,
    pub log_weights: Vec<f64>,
    /// Minus the log of the share of its own draws that would be effective.
    pub loss: f64,
}

//! All draws so far, weighted against the mixture of every proposal that made them.

use crate::error::Result;
use crate::importance::{Sample, draw_batches};
use crate::mixture::Mixture;
use crate::points::{Points, stack};
use crate::random::Stream;
use crate::simd::log_add_into;
use crate::target::Kernel;
use crate::threads::Runtime;
use crate::weights::{Weights, log_weight, log_weights};
use crate::{Matrix, memory};

pub struct Pool {
    /// Each proposal with the log of its number of draws.
    proposals: Vec<(Mixture, f64)>,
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

    pub fn grow(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        proposal: Mixture,
        len: usize,
    ) -> Result<()> {
        let (mut draws, mut log_proposal) = (memory::zero_matrix(len, proposal.dim())?, Vec::new());
        draw_batches(kernel, &proposal, stream, len, draws.as_mut_slice(), |batch| {
            self.log_kernel.extend(batch.log_kernel);
            log_proposal.extend(batch.log_proposal);
        })?;
        self.add(kernel.runtime, proposal, &draws, log_proposal)
    }

    pub fn absorb(&mut self, runtime: &Runtime, proposal: Mixture, sample: &Sample) -> Result<()> {
        let log_proposal = proposal.log_density(runtime, sample.points())?;
        self.log_kernel
            .extend(sample.log_weights.iter().zip(&log_proposal).map(|(weight, own)| weight + own));
        self.add(runtime, proposal, &sample.draws, log_proposal)
    }

    fn add(
        &mut self,
        runtime: &Runtime,
        proposal: Mixture,
        draws: &Matrix,
        log_proposal: Vec<f64>,
    ) -> Result<()> {
        let log_count = (draws.nrows() as f64).ln();
        let mut log_intensity: Vec<f64> = log_proposal.into_iter().map(|value| value + log_count).collect();
        for (earlier, log_count) in &self.proposals {
            log_add_into(&mut log_intensity, &earlier.log_density(runtime, draws.into())?, *log_count);
        }
        let log_density = proposal.log_density(runtime, self.points())?;
        log_add_into(&mut self.log_intensity, &log_density, log_count);
        self.log_intensity.extend(log_intensity);
        self.draws = stack(&[self.points(), draws.into()])?;
        self.proposals.push((proposal, log_count));
        Ok(())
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

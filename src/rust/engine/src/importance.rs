//! Importance sampling from a mixture.

use crate::error::Result;
use crate::mixture::Mixture;
use crate::points::Points;
use crate::random::Stream;
use crate::target::Kernel;
use crate::{Matrix, memory};

/// Draws on the unconstrained scale, with their log weights.
#[derive(Clone, Debug)]
pub struct Sample {
    pub draws: Matrix,
    pub log_weights: Vec<f64>,
}

impl Sample {
    pub fn draw(kernel: &mut Kernel, mixture: &Mixture, stream: &mut Stream, len: usize) -> Result<Self> {
        Self::weigh(kernel, mixture, mixture.draw(kernel.runtime, stream, len)?)
    }

    /// Weighs draws that `mixture` made.
    pub fn weigh(kernel: &mut Kernel, mixture: &Mixture, draws: Matrix) -> Result<Self> {
        let mut log_weights = memory::filled(draws.nrows(), 0.0)?;
        weigh_into(kernel, mixture, (&draws).into(), &mut log_weights)?;
        Ok(Self { draws, log_weights })
    }

    pub fn points(&self) -> Points<'_> {
        (&self.draws).into()
    }
}

/// The log of a weight, which is zero wherever the kernel is, whatever the proposal.
#[inline(always)]
pub fn log_weight(log_kernel: f64, log_proposal: f64) -> f64 {
    let log_ratio = log_kernel - log_proposal;
    if log_ratio < f64::INFINITY { log_ratio } else { f64::NEG_INFINITY }
}

/// Writes the log of the kernel over the mixture's density at each point.
pub fn weigh_into(kernel: &mut Kernel, mixture: &Mixture, points: Points, out: &mut [f64]) -> Result<()> {
    mixture.log_density_into(kernel.runtime, points, out)?;
    kernel.evaluate_batches(points, |start, log_kernel| {
        out[start..]
            .iter_mut()
            .zip(log_kernel)
            .for_each(|(value, &log_kernel)| *value = log_weight(log_kernel, *value));
    })
}

/// Fills the caller's buffers with draws inside the kernel's bounds and their log weights.
pub fn sample_into(
    kernel: &mut Kernel,
    mixture: &Mixture,
    stream: &mut Stream,
    draws: &mut [f64],
    log_weights: &mut [f64],
) -> Result<()> {
    mixture.draw_into(kernel.runtime, stream, draws, None)?;
    weigh_into(kernel, mixture, Points::new(draws, mixture.dim()), log_weights)?;
    kernel.bounds.constrain(kernel.runtime, draws, mixture.dim())
}

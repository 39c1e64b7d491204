//! D-kernel PMC (Iacobucci, Marin and Robert, 2010): fixed random walks with adapted probabilities.

use super::{Generation, Repairs, Scheme, convolve, write_labels};
use crate::em::{Data, expectation};
use crate::error::Result;
use crate::importance::Sample;
use crate::mixture::Mixture;
use crate::points::{Points, split_rows};
use crate::random::{self, Stream};
use crate::target::Kernel;
use crate::threads::Runtime;
use crate::weights::{Resampling, Weights, log_weight};
use crate::{Matrix, memory};

/// What the weights and the update average over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RaoBlackwell {
    /// The weights average over the walks, and the update counts the walk that was taken.
    None,
    /// Both average over the walks.
    Single,
    /// Both average over the walks and the parents.
    Double,
}

pub struct WalkScheme {
    /// The distribution of a step: components centred on zero.
    steps: Mixture,
    rao_blackwell: RaoBlackwell,
    particles: Sample,
    /// Each walk's share of the last sample.
    shares: Vec<f64>,
}

impl WalkScheme {
    pub fn new(steps: Mixture, rao_blackwell: RaoBlackwell, particles: Sample) -> Self {
        Self { steps, rao_blackwell, particles, shares: Vec::new() }
    }

    fn draw_steps(&self, runtime: &Runtime, stream: &mut Stream, len: usize) -> Result<(Matrix, Vec<f64>)> {
        let (dim, size) = (self.steps.dim(), self.steps.block_rows());
        let (mut steps, mut labels) = (memory::zero_matrix(len, dim)?, memory::filled(len, 0.0)?);
        let parts = split_rows(steps.as_mut_slice(), dim, size).into_iter().zip(labels.chunks_mut(size));
        runtime.map(
            parts.map(|part| (part, random::fork(stream))),
            |((mut columns, labels), mut stream)| {
                write_labels(&self.steps.draw_serial(&mut stream, &mut columns), labels)
            },
        )?;
        Ok((steps, labels))
    }

    /// Replaces each draw's density given its parent by that over all the weighted particles, and
    /// finds each walk's share. The particles are those before resampling, or the weights are biased.
    fn average_over_parents(
        &mut self,
        runtime: &Runtime,
        next: &mut Generation,
        log_kernel: &[f64],
    ) -> Result<()> {
        let log = &self.particles.log_weights;
        let log_sum = Weights::new(runtime, log)?.log_sum();
        let alive = |log: &[f64]| -> Vec<usize> { (0..log.len()).filter(|&i| log[i].is_finite()).collect() };
        let (sources, rows) = (alive(log), alive(&next.sample.log_weights));
        if rows.is_empty() {
            return Ok(());
        }
        let log_masses: Vec<f64> = sources.iter().map(|&j| log[j] - log_sum).collect();
        let floors: Vec<f64> =
            rows.iter().map(|&i| next.log_proposal[i] + log[next.parents[i]] - log_sum).collect();
        let (centres, points) =
            (self.particles.points().select(&sources)?, next.sample.points().select(&rows)?);
        let (log_density, responsibilities) =
            convolve(runtime, &self.steps, (&centres).into(), &log_masses, (&points).into(), &floors)?;
        for (&i, &value) in rows.iter().zip(&log_density) {
            (next.log_proposal[i], next.sample.log_weights[i]) = (value, log_weight(log_kernel[i], value));
        }
        let kept: Vec<f64> = rows.iter().map(|&i| next.sample.log_weights[i]).collect();
        self.shares = Weights::new(runtime, &kept)?.mean(runtime, (&responsibilities).into())?.data.into();
        Ok(())
    }

    fn share_given_parents(&mut self, runtime: &Runtime, next: &Generation, steps: Points) -> Result<()> {
        let Ok(weights) = Weights::new(runtime, &next.sample.log_weights) else { return Ok(()) };
        let labels = (self.rao_blackwell == RaoBlackwell::None).then_some(&next.labels[..]);
        let weights = weights.normalised()?;
        let statistics = expectation(runtime, &self.steps, Data { labels, ..Data::new(steps, &weights) })?;
        self.shares = statistics.shares.iter().map(|share| share.mass).collect();
        Ok(())
    }
}

impl Scheme for WalkScheme {
    fn adapted(&self) -> &Mixture {
        &self.steps
    }

    fn draw(&mut self, kernel: &mut Kernel, stream: &mut Stream, len: usize) -> Result<Generation> {
        let runtime = kernel.runtime;
        let weights = Weights::new(runtime, &self.particles.log_weights)?;
        let parents = weights.resample(runtime, stream, Resampling::Multinomial, len)?;
        let (steps, labels) = self.draw_steps(runtime, stream, len)?;
        let draws = self.particles.points().select(&parents)? + &steps;
        let log_proposal = self.steps.log_density(runtime, (&steps).into())?;
        let log_kernel = kernel.evaluate_draws((&draws).into(), &log_proposal)?;
        let log_weights = log_kernel.iter().zip(&log_proposal).map(|(&k, &q)| log_weight(k, q)).collect();
        let mut next = Generation { sample: Sample { draws, log_weights }, labels, log_proposal, parents };
        match self.rao_blackwell {
            RaoBlackwell::Double => self.average_over_parents(runtime, &mut next, &log_kernel)?,
            _ => self.share_given_parents(runtime, &next, (&steps).into())?,
        }
        Ok(next)
    }

    fn update(&mut self, _: &Kernel, generation: &Generation) -> Result<Option<Repairs>> {
        self.steps = Mixture::new(
            self.shares.iter().map(|share| share.max(0.0)).zip(self.steps.components().to_vec()),
        );
        self.particles = generation.sample.clone();
        Ok(Some(Repairs::NONE))
    }
}

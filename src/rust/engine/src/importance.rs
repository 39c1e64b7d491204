//! Importance sampling from a mixture.

use crate::error::Result;
use crate::mixture::Mixture;
use crate::points::{Points, blocks, even_size, split_rows};
use crate::random::{self, Stream};
use crate::target::checks::unreached_mass::{has_light_tails, missed_share};
use crate::target::{BATCH_ROWS, Kernel};
use crate::threads::Runtime;
use crate::weights::log_weight;
use crate::{Matrix, memory};
use std::ops::Range;

/// Draws on the free scale, with their log weights.
#[derive(Clone, Debug)]
pub struct Sample {
    pub draws: Matrix,
    pub log_weights: Vec<f64>,
}

impl Sample {
    pub fn draw(kernel: &mut Kernel, mixture: &Mixture, stream: &mut Stream, len: usize) -> Result<Self> {
        let mut draws = memory::zero_matrix(len, mixture.dim())?;
        let mut log_weights = memory::with_capacity(len)?;
        draw_batches(kernel, mixture, stream, len, draws.as_mut_slice(), |batch| {
            log_weights.extend(batch.log_weights())
        })?;
        Ok(Self { draws, log_weights })
    }

    pub fn points(&self) -> Points<'_> {
        (&self.draws).into()
    }
}

/// The log of the kernel over the mixture's density at each point.
pub fn weigh(runtime: &Runtime, mixture: &Mixture, points: Points, log_kernel: &[f64]) -> Result<Vec<f64>> {
    let mut values = memory::filled(points.len(), 0.0)?;
    let size = mixture.block_rows();
    runtime.map(blocks(points.len(), size).zip(values.chunks_mut(size)), |(rows, out)| {
        weigh_serial(mixture, points.rows(rows.clone()), &log_kernel[rows], out)
    })?;
    Ok(values)
}

pub(crate) fn weigh_serial(mixture: &Mixture, points: Points, log_kernel: &[f64], out: &mut [f64]) {
    mixture.log_density_serial(points, out);
    out.iter_mut().zip(log_kernel).for_each(|(value, &kernel)| *value = log_weight(kernel, *value));
}

/// Consecutive draws from a mixture, with all that is known of them.
pub struct Batch {
    /// The number of the first draw.
    pub start: usize,
    pub draws: Matrix,
    /// The rows that each component drew.
    pub members: Vec<Vec<u32>>,
    pub log_proposal: Vec<f64>,
    pub log_kernel: Vec<f64>,
}

impl Batch {
    pub fn log_weights(&self) -> impl Iterator<Item = f64> {
        self.log_kernel
            .iter()
            .zip(&self.log_proposal)
            .map(|(&kernel, &proposal)| log_weight(kernel, proposal))
    }
}

/// Draws `len` points, and copies them to `out` unless that is empty. While the kernel evaluates one
/// batch on the calling thread, the other threads draw the next ones.
pub fn draw_batches(
    kernel: &mut Kernel,
    mixture: &Mixture,
    stream: &mut Stream,
    len: usize,
    out: &mut [f64],
    mut consume: impl FnMut(Batch),
) -> Result<()> {
    kernel.budget.require(len)?;
    let (dim, size) = (mixture.dim(), even_size(len, BATCH_ROWS.min(4 * mixture.block_rows())));
    let mut copies = split_rows(out, dim, size).into_iter();
    let tasks = blocks(len, size).map(|rows| (rows, copies.next().unwrap_or_default(), random::fork(stream)));
    let draw = |(rows, copy, mut stream): (Range<usize>, Vec<&mut [f64]>, Stream)| {
        let (mut draws, mut log_proposal) = (memory::zero_matrix(rows.len(), dim)?, vec![0.0; rows.len()]);
        let mut columns: Vec<&mut [f64]> = draws.as_mut_slice().chunks_mut(rows.len()).collect();
        let members = mixture.draw_serial(&mut stream, &mut columns);
        copy.into_iter().zip(columns).for_each(|(copy, column)| copy.copy_from_slice(column));
        mixture.log_density_serial((&draws).into(), &mut log_proposal);
        Ok(Batch { start: rows.start, draws, members, log_proposal, log_kernel: Vec::new() })
    };
    kernel.runtime.pipeline(tasks, draw, |batch: Result<Batch>| {
        let batch = batch?;
        let _later_batches = kernel.budget.reserve(len - batch.start - batch.log_proposal.len());
        let log_kernel = kernel.evaluate_draws((&batch.draws).into(), &batch.log_proposal)?;
        consume(Batch { log_kernel, ..batch });
        Ok(())
    })
}

/// Fills the caller's buffers with draws on the user's scale and their log weights. Returns
/// the share of the mass that the draws have missed, if a light-tailed mixture is found to miss some.
pub fn sample_into(
    kernel: &mut Kernel,
    mixture: &Mixture,
    stream: &mut Stream,
    draws: &mut [f64],
    log_weights: &mut [f64],
) -> Result<Option<f64>> {
    let free = &mut draws[..log_weights.len() * mixture.dim()];
    draw_batches(kernel, mixture, stream, log_weights.len(), free, |batch| {
        log_weights[batch.start..].iter_mut().zip(batch.log_weights()).for_each(|(out, value)| *out = value)
    })?;
    let missed = match has_light_tails(mixture) {
        true => missed_share(kernel, stream, Points::new(free, mixture.dim()), log_weights)?,
        false => None,
    };
    kernel.transform.constrain_in_place(kernel.runtime, draws, log_weights.len())?;
    Ok(missed)
}

//! The normalising constants of the references, by Geyer's reverse logistic regression.
//!
//! The last class is not a chain but independent probes from a known, wide density. It overlaps
//! every reference, so it links those that never meet and makes the constants absolute.

use super::Batches;
use crate::error::Result;
use crate::points::Points;
use crate::simd::{exp_weights, log_add_into};
use crate::threads::Runtime;
use crate::weights::{Weights, log_weight};
use crate::{Matrix, Vector, memory};
use std::ops::Range;

const BLOCK_ROWS: usize = 2048;
const MAX_STEPS: usize = 100;
/// The constants' effect on an estimate is measured on about this many draws.
const THINNED_ROWS: usize = 8192;

pub struct Linkage {
    pub log_constants: Vec<f64>,
    pub errors: Vec<f64>,
    /// The log of the expected number of draws per unit volume, at each draw.
    pub log_intensity: Vec<f64>,
    /// How far each batch has moved each log constant: a row per batch.
    pub leverage: Matrix,
    /// Each reference's share of the intensity, at every `stride`-th draw.
    pub shares: Matrix,
    pub stride: usize,
}

struct Classes<'a> {
    /// Each class's unnormalised log density at every draw.
    log_kernels: Points<'a>,
    counts: Vector,
}

impl Classes<'_> {
    /// The log intensity at some rows, and each class's share of it.
    fn shares(&self, log_constants: &Vector, rows: Range<usize>) -> (Vec<f64>, Matrix) {
        let (block, shifts) = (self.log_kernels.rows(rows), self.counts.map(f64::ln) - log_constants);
        let mut log_intensity = vec![f64::MIN; block.len()];
        block
            .columns()
            .zip(&shifts)
            .for_each(|(column, &shift)| log_add_into(&mut log_intensity, column, shift));
        let mut shares = Matrix::from_fn(block.len(), block.dim(), |i, m| {
            block.column(m)[i] + shifts[m] - log_intensity[i]
        });
        exp_weights(shares.as_mut_slice());
        (log_intensity, shares)
    }

    /// Each class's total share, and the information matrix of the log constants.
    fn totals(&self, runtime: &Runtime, log_constants: &Vector) -> Result<(Vector, Matrix)> {
        let size = self.counts.len();
        let (mut totals, mut products) = (Vector::zeros(size), Matrix::zeros(size, size));
        let work = |rows| {
            let shares = self.shares(log_constants, rows).1;
            (shares.row_sum_tr(), shares.transpose() * shares)
        };
        runtime.reduce(self.log_kernels.len(), BLOCK_ROWS, work, |block| {
            totals += block.0;
            products += block.1;
        })?;
        // The ridge is a thousandth of a draw: a class that nothing meets gets a huge error, not a failure.
        let information = Matrix::from_diagonal(&totals.add_scalar(1e-3)) - products;
        Ok((totals, information.view((0, 0), (size - 1, size - 1)).into()))
    }

    /// Importance sampling from the probes, or else the level of the reference's own draws.
    fn first_guess(&self, runtime: &Runtime, m: usize) -> f64 {
        let (size, len) = (self.counts.len(), self.log_kernels.len());
        let ratio =
            |i: usize| log_weight(self.log_kernels.column(m)[i], self.log_kernels.column(size - 1)[i]);
        let probes: Vec<f64> = (len - self.counts[size - 1] as usize..len).map(ratio).collect();
        let first_own = self.counts.rows(0, m).sum() as usize;
        Weights::new(runtime, &probes).map_or_else(|_| ratio(first_own), |weights| weights.log_evidence())
    }
}

/// The log of the expected number of draws per unit volume, for so many draws from one density.
pub fn log_intensity(log_kernel: &[f64], log_constant: f64, count: usize) -> Vec<f64> {
    log_kernel.iter().map(|value| value + ((count as f64).ln() - log_constant)).collect()
}

/// `log_kernels` has a column per class and a row per draw. The draws come in runs of these
/// `lengths`: a chain for each reference, and then any number of runs of probes.
pub fn link(runtime: &Runtime, log_kernels: Points, lengths: &[usize]) -> Result<Linkage> {
    let free = log_kernels.dim() - 1;
    let count = |m: usize| if m < free { lengths[m] } else { lengths[free..].iter().sum() };
    let classes = Classes { log_kernels, counts: Vector::from_fn(free + 1, |m, _| count(m) as f64) };
    let mut log_constants =
        Vector::from_fn(free + 1, |m, _| if m < free { classes.first_guess(runtime, m) } else { 0.0 });
    let mut inverse = Matrix::zeros(free, free);
    for _ in 0..MAX_STEPS {
        let (totals, information) = classes.totals(runtime, &log_constants)?;
        let excess = (totals - &classes.counts).remove_row(free);
        inverse = information.cholesky().map_or(inverse, |factor| factor.inverse());
        // Far from the solution the likelihood is nearly linear, and Newton's step too long.
        let step = &inverse * &excess;
        let shortened = &step / step.amax().max(1.0);
        log_constants.iter_mut().zip(&shortened).for_each(|(value, change)| *value += change);
        if step.dot(&excess) < 1e-8 {
            break;
        }
    }
    let (batches, stride) = (Batches::new(lengths), log_kernels.len().div_ceil(THINNED_ROWS));
    let (mut log_intensity, mut sums) = (memory::with_capacity(log_kernels.len())?, Vec::new());
    let mut thinned = memory::zero_matrix(log_kernels.len().div_ceil(stride), free)?;
    let work = |rows: &Range<usize>| (rows.clone(), classes.shares(&log_constants, rows.clone()));
    runtime.pipeline(batches.rows(), work, |(rows, (log, shares))| {
        log_intensity.extend(log);
        sums.push(shares.columns(0, free).row_sum());
        for row in rows.clone().filter(|row| row % stride == 0) {
            thinned.row_mut(row / stride).copy_from(&shares.view((row - rows.start, 0), (1, free)));
        }
        Ok(())
    })?;
    let leverage = Matrix::from_rows(&sums) * inverse;
    let errors = Points::from(&leverage).columns().map(|column| batches.error(column)).collect();
    let log_constants = log_constants.as_slice()[..free].to_vec();
    Ok(Linkage { log_constants, errors, log_intensity, leverage, shares: thinned, stride })
}

//! The owner of log weights: normalisation, diagnostics, estimates and resampling.

mod estimate;
mod groups;
mod models;
mod moments;
mod pareto;
mod quantile;
mod resample;
mod temper;

pub use estimate::Estimate;
pub use groups::Groups;
pub use models::compare_models;
pub use moments::Moments;
pub(crate) use moments::RUNS;
pub use pareto::{Diagnosis, Verdict};
pub use resample::{Resampling, systematic};
pub use temper::temper;

use crate::error::{Error, Result};
use crate::memory;
use crate::points::argmax;
use crate::simd::{LANES, Lanes, Simd, vectorized};
use crate::threads::Runtime;

const BLOCK_ROWS: usize = 16384;
/// Twice this many is about the most draws that a sample can lack of a region, by the rule of three.
const UNSEEN_DRAWS: f64 = 2.0;

/// Log weights, each finite or minus infinity, with the sums that normalise them.
pub struct Weights<'a> {
    log: &'a [f64],
    /// The largest log weight. The sums are of weights relative to it.
    top: f64,
    heaviest: usize,
    sums: Sums,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    plain: f64,
    squares: f64,
    times_log: f64,
    /// Of (1 - w) and its square, which keep the variance of nearly equal weights accurate.
    gaps: f64,
    squared_gaps: f64,
    positive: f64,
}

#[inline(always)]
fn block_sums<S: Simd>(simd: S, log: &[f64], top: f64) -> Sums {
    let zero = Lanes::splat(simd, 0.0);
    let [mut plain, mut squares, mut times_log, mut gaps, mut squared_gaps, mut positive] = [zero; 6];
    for chunk in log.chunks(LANES) {
        let relative = Lanes::load(simd, chunk, f64::NEG_INFINITY) - top;
        let weight = relative.exp_weight();
        let gap = Lanes::load(simd, &[1.0; LANES][..chunk.len()], 0.0) - weight;
        plain += weight;
        squares = weight.mul_add(weight, squares);
        times_log = weight.mul_add(relative.max(-1e3), times_log);
        gaps += gap;
        squared_gaps = gap.mul_add(gap, squared_gaps);
        positive += zero.constant(1.0).keep(relative.greater(f64::NEG_INFINITY), 0.0);
    }
    Sums {
        plain: plain.sum(),
        squares: squares.sum(),
        times_log: times_log.sum(),
        gaps: gaps.sum(),
        squared_gaps: squared_gaps.sum(),
        positive: positive.sum(),
    }
}

/// The log of a weight, which is zero wherever the kernel is, whatever the proposal.
#[inline(always)]
pub fn log_weight(log_kernel: f64, log_proposal: f64) -> f64 {
    let log_ratio = log_kernel - log_proposal;
    if log_ratio < f64::INFINITY { log_ratio } else { f64::NEG_INFINITY }
}

/// [`log_weight`] at each point that has both values.
pub fn log_weights(log_kernel: &[f64], log_proposal: &[f64]) -> Vec<f64> {
    log_kernel.iter().zip(log_proposal).map(|(&kernel, &proposal)| log_weight(kernel, proposal)).collect()
}

/// The largest of values that hold no NaN.
pub(crate) fn largest(values: &[f64]) -> f64 {
    vectorized!(simd => {
        let mut top = Lanes::splat(simd, f64::NEG_INFINITY);
        for chunk in values.chunks(LANES) {
            top = top.max(Lanes::load(simd, chunk, f64::NEG_INFINITY));
        }
        top.largest()
    })
}

/// The first position of the largest of values that hold no NaN, with that value, if it is finite.
pub(crate) fn find_largest(values: &[f64]) -> Option<(usize, f64)> {
    const RUN: usize = 1024;
    let tops: Vec<f64> = values.chunks(RUN).map(largest).collect();
    let start = RUN * argmax(&tops);
    let position = start + argmax(&values[start..values.len().min(start + RUN)]);
    values.get(position).filter(|top| top.is_finite()).map(|&top| (position, top))
}

impl<'a> Weights<'a> {
    pub fn new(runtime: &Runtime, log: &'a [f64]) -> Result<Self> {
        let (heaviest, top) = find_largest(log).ok_or(Error::NoFiniteWeight)?;
        let mut sums = Sums::default();
        let work = |rows| vectorized!(simd => block_sums(simd, &log[rows], top));
        runtime.reduce(log.len(), BLOCK_ROWS, work, |block: Sums| {
            sums.plain += block.plain;
            sums.squares += block.squares;
            sums.times_log += block.times_log;
            sums.gaps += block.gaps;
            sums.squared_gaps += block.squared_gaps;
            sums.positive += block.positive;
        })?;
        Ok(Self { log, top, heaviest, sums })
    }

    pub fn log(&self) -> &'a [f64] {
        self.log
    }

    /// The row with the largest weight.
    pub fn heaviest(&self) -> usize {
        self.heaviest
    }

    /// The number of draws, those of weight zero included.
    pub fn count(&self) -> f64 {
        self.log.len() as f64
    }

    /// The number of draws whose weight is not zero.
    pub fn positive(&self) -> usize {
        self.sums.positive as usize
    }

    pub fn log_sum(&self) -> f64 {
        self.top + self.sums.plain.ln()
    }

    /// Kish's effective sample size, as a count of draws.
    pub fn ess(&self) -> f64 {
        (self.sums.plain.powi(2) / self.sums.squares).min(self.sums.positive)
    }

    /// The exponential of the entropy of the normalised weights, over the number of draws.
    pub fn perplexity(&self) -> f64 {
        (self.sums.plain * (-self.sums.times_log / self.sums.plain).exp() / self.count()).min(1.0)
    }

    /// The sample standard deviation of the weights over their mean.
    pub fn cv(&self) -> f64 {
        let Sums { plain, squares, gaps, squared_gaps, .. } = self.sums;
        let (sum, sum_of_squares) = if gaps < plain { (gaps, squared_gaps) } else { (plain, squares) };
        let variance = (sum_of_squares - sum * sum / self.count()).max(0.0) / (self.count() - 1.0);
        variance.sqrt() * self.count() / plain
    }

    /// The log of the mean weight, which estimates the log normalising constant.
    pub fn log_evidence(&self) -> f64 {
        self.log_sum() - self.count().ln()
    }

    /// The delta-method standard error of [`Self::log_evidence`]. Where the weights are nearly equal a
    /// few rare draws make all of their variance, and a sample may hold none, so it allows for some.
    pub fn log_evidence_error(&self) -> f64 {
        (self.cv() / self.count().sqrt()).hypot(UNSEEN_DRAWS / self.count())
    }

    /// Writes the normalised weights of the draws from `start` on, as many as `out` holds.
    pub fn normalise_into(&self, start: usize, out: &mut [f64]) {
        let (top, factor) = (self.top, self.sums.plain.recip());
        vectorized!(simd => {
            for (log, out) in self.log[start..].chunks(LANES).zip(out.chunks_mut(LANES)) {
                ((Lanes::load(simd, log, top) - top).exp_weight() * factor).store(out);
            }
        })
    }

    /// The weights, summing to one.
    pub fn normalised(&self) -> Result<Vec<f64>> {
        let mut out = memory::filled(self.log.len(), 0.0)?;
        self.normalise_into(0, &mut out);
        Ok(out)
    }
}

//! Turns weighted draws into equally weighted ones.

use super::Weights;
use crate::error::Result;
use crate::memory;
use crate::random::{Stream, uniform};
use crate::threads::Runtime;
use rand::RngExt;
use rand_distr::Exp1;

const STEPS_PER_POLL: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resampling {
    Systematic,
    Stratified,
    Residual,
    Multinomial,
}

impl Weights<'_> {
    /// The rows of `count` resampled draws, in random order.
    pub fn resample(
        &self,
        runtime: &Runtime,
        stream: &mut Stream,
        method: Resampling,
        count: usize,
    ) -> Result<Vec<usize>> {
        let mut weights = self.normalised()?;
        let mut rows = memory::with_capacity(count)?;
        if method == Resampling::Residual {
            for (row, weight) in weights.iter_mut().enumerate() {
                // The slack lets an expected count of 0.999... be the whole copy that it stands for.
                let copies = ((*weight * count as f64 * (1.0 + 1e-13)) as usize).min(count - rows.len());
                rows.extend(std::iter::repeat_n(row, copies));
                *weight = (*weight * count as f64 - copies as f64).max(0.0);
            }
        }
        let left = count - rows.len();
        let offset = uniform(stream);
        let mut log_gap = 0.0;
        let position = |i: usize| match method {
            Resampling::Systematic => (i as f64 + offset) / left as f64,
            Resampling::Stratified => (i as f64 + uniform(stream)) / left as f64,
            // The order statistics of uniforms, each drawn given the one before.
            Resampling::Residual | Resampling::Multinomial => {
                log_gap -= stream.sample::<f64, _>(Exp1) / (left - i) as f64;
                -log_gap.exp_m1()
            }
        };
        invert(runtime, &weights, (0..left).map(position), &mut rows)?;
        for i in 1..rows.len() {
            if i % STEPS_PER_POLL == 0 {
                runtime.poll()?;
            }
            rows.swap(i, stream.random_range(0..=i));
        }
        Ok(rows)
    }
}

/// The rows of systematic resampling, in rising order. `offset` lies between zero and one.
pub fn systematic(runtime: &Runtime, weights: &[f64], count: usize, offset: f64) -> Result<Vec<usize>> {
    let mut rows = memory::with_capacity(count)?;
    invert(runtime, weights, (0..count).map(|i| (i as f64 + offset) / count as f64), &mut rows)?;
    Ok(rows)
}

impl Weights<'_> {
    /// Systematic resampling in place: pairs of a row that is dropped and one whose copy takes its place.
    pub fn replacements(&self, runtime: &Runtime, stream: &mut Stream) -> Result<Vec<(usize, usize)>> {
        let weights = self.normalised()?;
        let rows = systematic(runtime, &weights, weights.len(), 1.0 - uniform(stream))?;
        let dropped = (0..weights.len()).filter(|row| rows.binary_search(row).is_err());
        Ok(dropped.zip(rows.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0])).collect())
    }
}

/// Appends the row in which each rising position falls, never one of weight zero.
fn invert(
    runtime: &Runtime,
    weights: &[f64],
    positions: impl Iterator<Item = f64>,
    rows: &mut Vec<usize>,
) -> Result<()> {
    let total: f64 = weights.iter().sum();
    let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
    let (mut row, mut reached) = (0, weights[0]);
    for (i, position) in positions.enumerate() {
        if i % STEPS_PER_POLL == 0 {
            runtime.poll()?;
        }
        while row < last && reached <= position * total {
            row += 1;
            reached += weights[row];
        }
        rows.push(row);
    }
    Ok(())
}

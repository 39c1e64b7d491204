//! Weighted quantiles by selection, with no full sort.

use super::Weights;
use crate::error::Result;
use crate::memory;
use crate::points::{Points, blocks};
use crate::threads::Runtime;
use std::ops::Range;

/// The most of one task, which take a few milliseconds.
const TASK_VALUES: usize = 1 << 17;
/// Short columns share a task, up to so many values.
const SHORT_TASK_VALUES: usize = 1 << 14;

impl Weights<'_> {
    /// For each column in turn and each probability, the smallest value at which the weighted distribution reaches it.
    pub fn quantiles(&self, runtime: &Runtime, values: Points, probabilities: &[f64]) -> Result<Vec<f64>> {
        let (weights, mut quantiles) =
            (self.normalised()?, memory::with_capacity(values.dim() * probabilities.len())?);
        // The slack keeps rounding in the sums from stepping past an exact tie.
        let mass_of = |p: f64| if p < 1.0 { p * (1.0 - 1e-12) } else { f64::INFINITY };
        let mut wanted: Vec<(f64, usize)> = probabilities.iter().map(|&p| mass_of(p)).zip(0..).collect();
        wanted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let of_columns = |runtime: &Runtime, columns: Range<usize>| -> Result<Vec<f64>> {
            let mut pairs = memory::with_capacity(self.positive())?;
            let mut found = memory::filled(columns.len() * wanted.len(), 0.0)?;
            for (column, found) in
                values.coordinates(columns).columns().zip(found.chunks_mut(wanted.len().max(1)))
            {
                pairs.clear();
                pairs.extend(column.iter().copied().zip(weights.iter().copied()).filter(|pair| pair.1 > 0.0));
                select(runtime, &mut pairs, &mut wanted.clone(), found)?;
            }
            Ok(found)
        };
        // A long column stays on this thread, where it can be interrupted.
        if values.len() > TASK_VALUES {
            return of_columns(runtime, 0..values.dim());
        }
        let tasks = blocks(values.dim(), (SHORT_TASK_VALUES / values.len().max(1)).max(1));
        let work = |columns| of_columns(&Runtime::standalone(1), columns);
        runtime.pipeline(tasks, work, |found| found.map(|found| quantiles.extend(found)))?;
        Ok(quantiles)
    }
}

/// `wanted` holds rising masses, each with its place in `found`. They share every partition that has them on one side.
fn select(
    runtime: &Runtime,
    pairs: &mut [(f64, f64)],
    wanted: &mut [(f64, usize)],
    found: &mut [f64],
) -> Result<()> {
    if wanted.is_empty() || pairs.len() == 1 {
        wanted.iter().for_each(|&(_, place)| found[place] = pairs[0].0);
        return Ok(());
    }
    if pairs.len() > TASK_VALUES {
        runtime.poll()?;
    }
    let half = pairs.len() / 2;
    pairs.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
    let (lower, upper) = pairs.split_at_mut(half);
    let mass: f64 = lower.iter().map(|pair| pair.1).sum();
    let (below, above) = wanted.split_at_mut(wanted.partition_point(|own| own.0 <= mass));
    above.iter_mut().for_each(|own| own.0 -= mass);
    select(runtime, lower, below, found)?;
    select(runtime, upper, above, found)
}

//! Weighted quantiles by selection, with no full sort.

use super::Weights;
use crate::error::Result;
use crate::memory;
use crate::points::{Points, blocks};
use crate::threads::Runtime;
use std::ops::Range;

/// Those of one task, which take a few milliseconds.
const TASK_VALUES: usize = 1 << 17;

impl Weights<'_> {
    /// For each column in turn and each probability, the smallest value at which the weighted distribution reaches it.
    pub fn quantiles(&self, runtime: &Runtime, values: Points, probabilities: &[f64]) -> Result<Vec<f64>> {
        let (weights, mut quantiles) =
            (self.normalised()?, memory::with_capacity(values.dim() * probabilities.len())?);
        let of_columns = |runtime: &Runtime, columns: Range<usize>| -> Result<Vec<f64>> {
            let (mut pairs, mut found) = (memory::with_capacity(self.positive())?, Vec::new());
            for column in values.coordinates(columns).columns() {
                pairs.clear();
                pairs.extend(column.iter().copied().zip(weights.iter().copied()).filter(|pair| pair.1 > 0.0));
                for &probability in probabilities {
                    memory::push(&mut found, select(runtime, &mut pairs, probability)?)?;
                }
            }
            Ok(found)
        };
        // A long column stays on this thread, where it can be interrupted.
        if values.len() > TASK_VALUES {
            return of_columns(runtime, 0..values.dim());
        }
        let tasks = blocks(values.dim(), TASK_VALUES / values.len().max(1));
        let work = |columns| of_columns(&Runtime::standalone(1), columns);
        runtime.pipeline(tasks, work, |found| found.map(|found| quantiles.extend(found)))?;
        Ok(quantiles)
    }
}

fn select(runtime: &Runtime, mut pairs: &mut [(f64, f64)], probability: f64) -> Result<f64> {
    // The slack keeps rounding in the sums from stepping past an exact tie.
    let mut wanted = if probability < 1.0 { probability * (1.0 - 1e-12) } else { f64::INFINITY };
    while pairs.len() > 1 {
        if pairs.len() > TASK_VALUES {
            runtime.poll()?;
        }
        let half = pairs.len() / 2;
        pairs.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
        let (lower, upper) = pairs.split_at_mut(half);
        let mass: f64 = lower.iter().map(|pair| pair.1).sum();
        (pairs, wanted) = if wanted <= mass { (lower, wanted) } else { (upper, wanted - mass) };
    }
    Ok(pairs[0].0)
}

//! Weighted quantiles by selection, with no full sort.

use super::Weights;
use crate::error::Result;
use crate::memory;
use crate::threads::Runtime;

impl Weights<'_> {
    /// For each probability, the smallest value at which the weighted distribution reaches it.
    pub fn quantiles(&self, runtime: &Runtime, values: &[f64], probabilities: &[f64]) -> Result<Vec<f64>> {
        let mut pairs: Vec<(f64, f64)> = memory::with_capacity(self.positive())?;
        pairs.extend(values.iter().copied().zip(self.normalised()?).filter(|&(_, weight)| weight > 0.0));
        probabilities.iter().map(|&probability| select(runtime, &mut pairs, probability)).collect()
    }
}

fn select(runtime: &Runtime, mut pairs: &mut [(f64, f64)], probability: f64) -> Result<f64> {
    // The slack keeps rounding in the sums from stepping past an exact tie.
    let mut wanted = if probability < 1.0 { probability * (1.0 - 1e-12) } else { f64::INFINITY };
    while pairs.len() > 1 {
        runtime.poll()?;
        let half = pairs.len() / 2;
        pairs.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
        let (lower, upper) = pairs.split_at_mut(half);
        let mass: f64 = lower.iter().map(|pair| pair.1).sum();
        (pairs, wanted) = if wanted <= mass { (lower, wanted) } else { (upper, wanted - mass) };
    }
    Ok(pairs[0].0)
}

//! The paper's three measures of how well one reference serves a target. Lower is better.

use crate::error::{Error, Result};
use crate::points::Points;
use crate::threads::Runtime;
use crate::weights::Weights;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Criterion {
    L1,
    /// The self-normalised estimate. The paper's formula (8) depends on the scale of the weights.
    KullbackLeibler,
    /// One value for each column of the integrand.
    Variance,
}

/// The criterion of one reference, from the log weights and the integrand's values at its draws.
pub fn judge(
    runtime: &Runtime,
    criterion: Criterion,
    log_weights: &[f64],
    values: Points,
) -> Result<Vec<f64>> {
    let size = if criterion == Criterion::Variance { values.dim() } else { 1 };
    let weights = match Weights::new(runtime, log_weights) {
        Err(Error::NoFiniteWeight) => return Ok(vec![f64::INFINITY; size]),
        weights => weights?,
    };
    let (normalised, even) = (weights.normalised()?, weights.count().recip());
    let spread = |column: &[f64]| {
        let terms =
            normalised.iter().zip(column).map(|(&w, value)| if w > 0.0 { w * value.abs() } else { 0.0 });
        let (low, high, sum) =
            terms.fold((f64::MAX, 0.0_f64, 0.0), |(l, h, s), u| (l.min(u), h.max(u), s + u));
        // An integrand that is zero at every draw says nothing, so the weights decide among such references.
        if sum > 0.0 { (high - low) / sum } else { 2.0 - weights.perplexity() }
    };
    Ok(match criterion {
        Criterion::L1 => vec![normalised.iter().map(|w| (w - even).abs()).sum()],
        Criterion::KullbackLeibler => vec![-weights.perplexity().ln()],
        Criterion::Variance => values.columns().map(spread).collect(),
    })
}

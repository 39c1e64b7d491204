//! Whether weights can be trusted, judged by the shape of their upper tail.
//!
//! Pareto k is that of Vehtari et al. (2024), "Pareto smoothed importance sampling": the estimator
//! of Zhang and Stephens (2009) on the largest weights, shrunk slightly towards one half.

use super::{Weights, largest};
use crate::simd::{LANES, Lanes, vectorized};

const SHORTEST_TAIL: usize = 5;
/// Log weights closer than this differ by rounding alone.
const TIE: f64 = 1e-9;
/// Past this no practical sample size gives reliable estimates.
const HOPELESS_K: f64 = 0.7;
/// Past this the weights have no variance, so that standard errors mean nothing.
const INFINITE_VARIANCE_K: f64 = 0.5;
const FEWEST_EFFECTIVE_DRAWS: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Reliable,
    HeavyTail,
    /// Few draws carry all of the weight.
    Degenerate,
    /// The sample is too small to show its tail.
    Unknown,
}

#[derive(Clone, Copy, Debug)]
pub struct Diagnosis {
    /// Minus infinity for a flat tail, NaN for one that is too short.
    pub pareto_k: f64,
    pub verdict: Verdict,
}

impl Diagnosis {
    pub fn is_alarming(&self) -> bool {
        matches!(self.verdict, Verdict::HeavyTail | Verdict::Degenerate)
    }
}

impl Weights<'_> {
    pub fn diagnose(&self) -> Diagnosis {
        let positive = self.sums.positive;
        let tail_len = (positive / 5.0).min(3.0 * positive.sqrt()).ceil();
        let k = self.pareto_k(tail_len as usize);
        // Nearly equal weights can show any shape, so k counts only once the largest stands out.
        let stands_out = positive / self.sums.plain > 5.0;
        let dominates = self.sums.squares < 100.0;
        let error = (1.0 + INFINITE_VARIANCE_K) / tail_len.sqrt();
        let heavy = k > HOPELESS_K || (dominates && k > INFINITE_VARIANCE_K + error);
        let few = self.is_too_few(self.ess(), !k.is_nan());
        let verdict = match (stands_out && heavy, few, k.is_nan()) {
            (true, _, _) => Verdict::HeavyTail,
            (_, true, _) => Verdict::Degenerate,
            (_, _, true) => Verdict::Unknown,
            _ => Verdict::Reliable,
        };
        Diagnosis { pareto_k: k, verdict }
    }

    pub(super) fn is_too_few(&self, ess: f64, is_tail_known: bool) -> bool {
        ess < FEWEST_EFFECTIVE_DRAWS.min(self.count() * if is_tail_known { 0.1 } else { 0.5 })
    }

    fn pareto_k(&self, tail_len: usize) -> f64 {
        if tail_len < SHORTEST_TAIL {
            return f64::NAN;
        }
        let tail = largest_sorted(self.log, tail_len + 1);
        let cutoff = tail[0];
        if self.top - cutoff < TIE {
            return f64::NEG_INFINITY;
        }
        // A chain repeats its draws. A few ties with the cutoff do no harm; many must be left out.
        let ties = tail[1..].partition_point(|&log| log <= cutoff);
        let above = &tail[if ties + 1 < tail_len / 4 { 1 } else { 1 + ties }..];
        if above.len() < SHORTEST_TAIL {
            return f64::INFINITY;
        }
        let excess: Vec<f64> =
            above.iter().map(|log| (log - self.top).exp() - (cutoff - self.top).exp()).collect();
        let (shape, n) = (fit_shape(&excess), excess.len() as f64);
        if shape.is_nan() { f64::INFINITY } else { (n * shape + 10.0 * 0.5) / (n + 10.0) }
    }
}

/// The `count` largest values in rising order, found in one pass.
fn largest_sorted(values: &[f64], count: usize) -> Vec<f64> {
    // The maxima of short runs give a bound that spares the pass most values.
    let run_len = values.len() / (2 * count);
    let mut threshold = f64::NEG_INFINITY;
    if run_len >= LANES {
        let mut tops: Vec<f64> = values.chunks(run_len / LANES * LANES).map(largest).collect();
        threshold = tops.select_nth_unstable_by(count - 1, |a, b| b.total_cmp(a)).1.next_down();
    }
    let mut kept: Vec<f64> = Vec::with_capacity(2 * count + 8);
    for run in values.chunks(8) {
        if !run.iter().fold(false, |any, &value| any | (value > threshold)) {
            continue;
        }
        kept.extend(run.iter().filter(|&&value| value > threshold));
        if kept.len() >= 2 * count {
            threshold = *kept.select_nth_unstable_by(count - 1, |a, b| b.total_cmp(a)).1;
            kept.truncate(count);
        }
    }
    kept.sort_unstable_by(f64::total_cmp);
    kept.split_off(kept.len() - count)
}

/// The shape of a generalised Pareto distribution, from sorted exceedances.
fn fit_shape(excess: &[f64]) -> f64 {
    let n = excess.len() as f64;
    let shape_at = |theta: f64| {
        vectorized!(simd => {
            let mut sum = Lanes::splat(simd, 0.0);
            for chunk in excess.chunks(LANES) {
                sum += (Lanes::load(simd, chunk, 0.0) * -theta).ln_1p();
            }
            sum.sum() / n
        })
    };
    let (quartile, last) = (excess[(n / 4.0 + 0.5) as usize - 1], excess[excess.len() - 1]);
    let grid_len = 30 + n.sqrt() as usize;
    let grid: Vec<f64> = (0..grid_len)
        .map(|j| 1.0 / last + (1.0 - (grid_len as f64 / (j as f64 + 0.5)).sqrt()) / (3.0 * quartile))
        .collect();
    let profile: Vec<f64> = grid
        .iter()
        .map(|&theta| {
            let shape = shape_at(theta);
            (n * ((-theta / shape).ln() - shape - 1.0)).max(f64::NEG_INFINITY)
        })
        .collect();
    let top = largest(&profile);
    let posterior = profile.iter().map(|log| (log - top).exp());
    shape_at(posterior.clone().zip(&grid).map(|(p, theta)| p * theta).sum::<f64>() / posterior.sum::<f64>())
}

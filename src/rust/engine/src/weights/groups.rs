//! Errors of draws that depend on each other within groups, from the spread between the groups.

use super::{Diagnosis, Estimate, UNSEEN_DRAWS, Verdict, Weights};
use crate::error::Result;
use crate::points::Points;
use crate::threads::Runtime;

/// With fewer groups their spread says too little of an error.
const FEWEST_GROUPS: usize = 4;
/// Where the groups' total weights leave fewer than this share of them effective, one or two decide all.
const FEWEST_EFFECTIVE_GROUPS: f64 = 0.3;

pub struct Groups<'a> {
    /// The group of each draw, counted from zero with none left out.
    labels: &'a [usize],
    count: usize,
}

impl<'a> Groups<'a> {
    pub fn new(labels: &'a [usize]) -> Self {
        Self { labels, count: labels.iter().max().map_or(0, |last| last + 1) }
    }

    fn totals(&self, terms: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut totals = vec![0.0; self.count];
        self.labels.iter().zip(terms).for_each(|(&group, term)| totals[group] += term);
        totals
    }

    pub fn sizes(&self) -> Vec<f64> {
        self.totals(std::iter::repeat(1.0))
    }

    /// The standard error of a sum of terms whose mean is zero.
    fn error_of(&self, terms: impl Iterator<Item = f64>) -> f64 {
        let totals = self.totals(terms);
        let unit = totals.iter().fold(f64::MIN_POSITIVE, |top, total| total.abs().max(top));
        let squares: f64 = totals.iter().map(|total| (total / unit).powi(2)).sum();
        unit * (squares * self.count as f64 / (self.count - 1) as f64).sqrt()
    }

    pub fn log_evidence_error(&self, weights: &Weights) -> Result<f64> {
        let excess = weights.normalised()?.into_iter().map(|weight| weight - weights.count().recip());
        Ok(self.error_of(excess).hypot(UNSEEN_DRAWS / weights.count()))
    }

    pub fn estimate(&self, runtime: &Runtime, weights: &Weights, values: Points) -> Result<Vec<Estimate>> {
        let normalised = weights.normalised()?;
        runtime.map(
            weights.estimate(runtime, values)?.into_iter().zip(values.columns()),
            |(plain, column)| {
                let term = |(&weight, value): (&f64, &f64)| {
                    if weight > 0.0 { weight * (value - plain.mean) } else { 0.0 }
                };
                let nse = self.error_of(normalised.iter().zip(column).map(term));
                Estimate { nse, rne: (plain.sd / nse).powi(2) / weights.count(), ..plain }
            },
        )
    }

    /// The independent draws that the worst coordinate's mean is worth, and no more than the weights allow.
    pub fn ess(&self, runtime: &Runtime, weights: &Weights, draws: Points) -> Result<f64> {
        let worths = self.estimate(runtime, weights, draws)?.into_iter().map(|own| own.rne * weights.count());
        Ok(worths.fold(weights.ess(), f64::min))
    }

    /// `ess` is that of [`Self::ess`]. Resampling leaves ties, which show no tail.
    pub fn diagnose(&self, weights: &Weights, ess: f64) -> Result<Diagnosis> {
        let ties = weights.log().windows(2).filter(|pair| pair[0] == pair[1] && pair[0].is_finite()).count();
        let own = match 2 * ties < weights.positive() {
            true => weights.diagnose(),
            false => Diagnosis { pareto_k: f64::NAN, verdict: Verdict::Reliable },
        };
        let squares: f64 =
            self.totals(weights.normalised()?.into_iter()).iter().map(|total| total * total).sum();
        let at_best: f64 = self.sizes().iter().map(|size| (size / weights.count()).powi(2)).sum();
        let verdict = if own.is_alarming() {
            own.verdict
        } else if at_best < FEWEST_EFFECTIVE_GROUPS * squares || weights.is_too_few(ess, true) {
            Verdict::Degenerate
        } else if self.count < FEWEST_GROUPS {
            Verdict::Unknown
        } else {
            own.verdict
        };
        Ok(Diagnosis { verdict, ..own })
    }
}

//! One target's estimates from pooled chains, with errors that allow for the chains' autocorrelation
//! and for the estimated constants.

use super::Batches;
use crate::error::Result;
use crate::points::Points;
use crate::simd::vectorized;
use crate::threads::Runtime;
use crate::weights::{Diagnosis, Estimate, Weights, log_weight};
use crate::{Matrix, MatrixView};

/// The search for a quantile passes so many rows at a time, until it is this near to its mass.
const QUANTILE_RUN: usize = 64;
const ROUNDING: f64 = 1e-9;

pub struct Pool<'a> {
    pub batches: Batches,
    /// The integrand at each draw.
    pub values: Points<'a>,
    /// For each column of `values` in turn, its rows in rising order, counted from one.
    pub orders: &'a [i32],
    /// These three as in [`super::Linkage`]. A single chain has no constant to estimate, and no columns here.
    pub leverage: MatrixView<'a>,
    pub shares: MatrixView<'a>,
    pub stride: usize,
    /// The error of a single chain's log constant, which was found apart from it.
    pub constant_error: f64,
}

pub struct Summary {
    pub estimates: Vec<Estimate>,
    /// A column after a column.
    pub quantiles: Vec<f64>,
    /// Kish's, divided by what the autocorrelation costs.
    pub ess: f64,
    pub diagnosis: Diagnosis,
    pub log_evidence_error: f64,
    /// The reference that lends the most.
    pub lender: usize,
}

/// The sum of weights times errors. Weight zero hides any value.
/// A batch is too short for `Lanes`, so this keeps four sums that need not wait for each other.
#[inline(always)]
fn weighted_error(weights: &[f64], values: &[f64], mean: f64) -> f64 {
    let term = |weight: f64, value: f64| if weight > 0.0 { weight * (value - mean) } else { 0.0 };
    let ((weights, last_weights), (values, last_values)) =
        (weights.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (weights, values) in weights.iter().zip(values) {
        sums = std::array::from_fn(|k| sums[k] + term(weights[k], values[k]));
    }
    let rest: f64 = last_weights.iter().zip(last_values).map(|(&weight, &value)| term(weight, value)).sum();
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}

impl Pool<'_> {
    pub fn summarise(&self, runtime: &Runtime, weights: &Weights, probabilities: &[f64]) -> Result<Summary> {
        let normalised = weights.normalised()?;
        let (errors, (diagnosis, quantiles)) = runtime.join(
            || self.estimate(runtime, weights, &normalised),
            || (weights.diagnose(), self.quantiles(&normalised, probabilities)),
        );
        let (estimates, inflation, log_evidence_error, lender) = errors?;
        Ok(Summary {
            estimates,
            quantiles,
            ess: weights.ess() / inflation,
            diagnosis,
            log_evidence_error,
            lender,
        })
    }

    /// The estimates, the mean factor by which the chains inflate their variance, the error of the
    /// log evidence, and the main lender.
    fn estimate(
        &self,
        runtime: &Runtime,
        weights: &Weights,
        normalised: &[f64],
    ) -> Result<(Vec<Estimate>, f64, f64, usize)> {
        let mut estimates = weights.estimate(&Runtime::new(1, runtime.host), self.values)?;
        let (width, batches) = (estimates.len(), self.batches.rows());
        // Each draw's influence on each estimate, and in the last column on the log evidence.
        let influence = |i: usize, j: usize| match estimates.get(j) {
            Some(estimate) if normalised[i] > 0.0 => {
                normalised[i] * (self.values.column(j)[i] - estimate.mean)
            }
            _ => normalised[i],
        };
        let thinned = Matrix::from_fn(self.shares.nrows(), width + 1, |i, j| influence(i * self.stride, j));
        let slopes = self.shares.tr_mul(&thinned) / thinned.column(width).sum().max(f64::MIN_POSITIVE);
        let mut direct = Matrix::zeros(batches.len(), width + 1);
        vectorized!(_ => for (b, rows) in batches.iter().enumerate() {
            let weights = &normalised[rows.clone()];
            for (j, (estimate, values)) in estimates.iter().zip(self.values.columns()).enumerate() {
                direct[(b, j)] = weighted_error(weights, &values[rows.clone()], estimate.mean);
            }
            direct[(b, width)] = weights.iter().sum();
        });
        let sums = if slopes.is_empty() { direct } else { direct + self.leverage * &slopes };
        let errors: Vec<f64> = Points::from(&sums).columns().map(|sums| self.batches.error(sums)).collect();
        let ratios = estimates.iter().zip(&errors).map(|(e, error)| (error / e.nse).powi(2));
        let (count, total) =
            ratios.filter(|ratio| ratio.is_finite()).fold((0.0, 0.0), |(n, sum), r| (n + 1.0, sum + r));
        estimates.iter_mut().zip(&errors).for_each(|(estimate, &error)| estimate.nse = error);
        let lender = crate::points::argmax(Points::from(&slopes).column(width));
        Ok((estimates, f64::max(total / count, 1.0), errors[width].hypot(self.constant_error), lender))
    }

    /// `probabilities` must rise.
    fn quantiles(&self, weights: &[f64], probabilities: &[f64]) -> Vec<f64> {
        let mut quantiles = Vec::new();
        for (values, order) in self.values.columns().zip(self.orders.chunks(weights.len())) {
            let (mut passed, mut mass, mut last) = (0, 0.0, 0);
            let weight = |row: i32| weights[row as usize - 1];
            for probability in probabilities {
                let wanted = (probability * (1.0 - 1e-12)).max(f64::MIN_POSITIVE);
                // Whole runs go first, since their sums wait neither for a branch nor for each other.
                for run in order[passed..].chunks_exact(QUANTILE_RUN) {
                    let sum: f64 = run
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&[a, b, c, d]| (weight(a) + weight(b)) + (weight(c) + weight(d)))
                        .sum();
                    if mass + sum >= wanted - ROUNDING {
                        break;
                    }
                    (passed, mass) = (passed + QUANTILE_RUN, mass + sum);
                }
                while mass < wanted && passed < order.len() {
                    let row = order[passed];
                    (passed, mass) = (passed + 1, mass + weight(row));
                    last = if weight(row) > 0.0 { row as usize - 1 } else { last };
                }
                quantiles.push(values[last]);
            }
        }
        quantiles
    }
}

/// The target's share of mass where its weight is above any that one chain met, or where that chain
/// cannot go at all, if that could bias an estimate with this ESS. The other arguments hold logs at
/// the probes: the target's kernel, and the intensities of the chain and of the probes.
pub fn harmful_gap(
    weights: &Weights,
    ess: f64,
    log_kernel: &[f64],
    chain: &[f64],
    probes: &[f64],
) -> Option<f64> {
    /// Missed mass moves a mean by up to a few sd times its share. This keeps that within one standard error.
    const HARMLESS: f64 = 0.3;
    let heaviest = weights.log()[weights.heaviest()];
    let beyond = (0..log_kernel.len()).filter(|&i| log_kernel[i] - chain[i] > heaviest + 1e-6);
    let ratio: f64 = beyond.map(|i| (log_weight(log_kernel[i], probes[i]) - weights.log_sum()).exp()).sum();
    Some(1.0 - (1.0 + ratio).recip()).filter(|&share| share > HARMLESS / ess.sqrt())
}

//! Poisson counts with a normal error in the log rate, integrated out by adaptive Gauss-Hermite rules.

use super::{Model, poisson_term};
use crate::Matrix;
use crate::simd::{Lanes, Simd};
use statrs::function::gamma::ln_gamma;

/// The shape and the rate of the variance's inverse-gamma prior.
const PRIOR: f64 = 0.01;
const NEWTON_STEPS: usize = 5;
/// The log variance is held within this, where the likelihood has long stopped mattering.
const REACH: f64 = 600.0;

pub struct Quadrature {
    /// The nodes for a standard normal, each with the log of its weight over the density's kernel.
    nodes: Vec<(f64, f64)>,
}

impl Quadrature {
    pub fn new(count: usize) -> Self {
        if count == 0 {
            return Self { nodes: Vec::new() };
        }
        let jacobi =
            Matrix::from_fn(
                count,
                count,
                |j, k| if j.abs_diff(k) == 1 { (j.max(k) as f64).sqrt() } else { 0.0 },
            );
        // The orthonormal polynomials give even the tiny weights to full relative accuracy.
        let weighted = |&x: &f64| {
            let (mut before, mut value, mut squares) = (0.0, 1.0_f64, 0.0);
            for degree in 0..count {
                squares += value * value;
                (before, value) =
                    (value, (x * value - (degree as f64).sqrt() * before) / (degree as f64 + 1.0).sqrt());
            }
            (x, 0.5 * x * x - squares.ln())
        };
        Self { nodes: jacobi.symmetric_eigenvalues().iter().map(weighted).collect() }
    }

    /// The log-likelihood less the model's constant, plus the log prior of the log variance.
    #[inline(always)]
    pub fn log_posterior<S: Simd>(
        &self,
        model: &Model,
        coefficients: &[Lanes<S>],
        log_variance: Lanes<S>,
        log_counts: &[f64],
    ) -> Lanes<S> {
        let mut sum =
            (log_variance + (-log_variance).exp()) * -PRIOR + (PRIOR * PRIOR.ln() - ln_gamma(PRIOR));
        let held = log_variance.max(-REACH).min(REACH);
        let variance = held.exp();
        for (row, (&count, &log_count)) in model.responses.iter().zip(log_counts).enumerate() {
            let eta = model.predictor(row, coefficients, held);
            // At the integrand's mode, z = ln(variance * rate) solves exp(z) + z = level.
            let level = variance.mul_add(count, held + eta).min(1e300);
            let mut z = level.keep(level.less(1.0), level.max(1.0).ln());
            for _ in 0..NEWTON_STEPS {
                let power = z.exp();
                z = z - (power + z - level) / (power + 1.0);
            }
            let (pull, log_rate) = (z.exp(), z - held);
            let rate = log_rate.exp();
            // Of two equal forms of the error, each is free of cancellation on its own side.
            let error = (variance * (-rate + count)).keep(pull.less(1.0), log_rate - eta);
            let narrowing = held.constant(1.0) / (pull + 1.0);
            let width = (variance * narrowing).sqrt();
            let mut area = held.constant(0.0);
            for &(node, log_weight) in &self.nodes {
                let step = (width * node).min(700.0);
                let fall = narrowing.mul_add(0.5 * node * node, rate * (step.exp() - 1.0 - step).max(0.0));
                area += (-fall + log_weight).exp_weight();
            }
            let top = poisson_term(count, log_rate - log_count) - error * error / variance * 0.5;
            sum += top + (area * narrowing.sqrt()).ln();
        }
        sum
    }
}

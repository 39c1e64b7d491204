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
            let top = Top::new(eta, count, held, variance);
            let mut area = held.constant(0.0);
            for &node in &self.nodes {
                area += top.height_at(node);
            }
            let peak = poisson_term(count, top.log_rate - log_count) - top.error * top.error / variance * 0.5;
            sum += (peak + (area * top.narrowing.sqrt()).ln()) * model.weight(row);
        }
        sum
    }

    /// The derivatives of one observation's term by its predictor and by the log variance: posterior
    /// moments of its error.
    #[inline(always)]
    pub fn derivatives<S: Simd>(&self, eta: Lanes<S>, count: f64, log_variance: Lanes<S>) -> [Lanes<S>; 2] {
        let held = log_variance.max(-REACH).min(REACH);
        let variance = held.exp();
        let top = Top::new(eta, count, held, variance);
        let [mut area, mut first, mut second] = [eta.constant(0.0); 3];
        for &node in &self.nodes {
            let (height, error) = (top.height_at(node), top.width.mul_add(node.0, top.error));
            area += height;
            first = height.mul_add(error, first);
            second = (height * error).mul_add(error, second);
        }
        [first / (area * variance), (second / (area * variance) - 1.0) * 0.5]
    }
}

#[inline(always)]
pub fn prior_derivative<S: Simd>(log_variance: Lanes<S>) -> Lanes<S> {
    ((-log_variance).exp() - 1.0) * PRIOR
}

/// The mode of one observation's integrand, and its shape there.
struct Top<S: Simd> {
    log_rate: Lanes<S>,
    rate: Lanes<S>,
    error: Lanes<S>,
    /// The squared `width` over the variance.
    narrowing: Lanes<S>,
    width: Lanes<S>,
}

impl<S: Simd> Top<S> {
    #[inline(always)]
    fn new(eta: Lanes<S>, count: f64, log_variance: Lanes<S>, variance: Lanes<S>) -> Self {
        // At the mode, z = ln(variance * rate) solves exp(z) + z = level.
        let level = variance.mul_add(count, log_variance + eta).min(1e300);
        let mut z = level.keep(level.less(1.0), level.max(1.0).ln());
        for _ in 0..NEWTON_STEPS {
            let power = z.exp();
            z = z - (power + z - level) / (power + 1.0);
        }
        let (pull, log_rate) = (z.exp(), z - log_variance);
        let rate = log_rate.exp();
        // Of two equal forms of the error, each is free of cancellation on its own side.
        let error = (variance * (-rate + count)).keep(pull.less(1.0), log_rate - eta);
        let narrowing = eta.constant(1.0) / (pull + 1.0);
        Self { log_rate, rate, error, narrowing, width: (variance * narrowing).sqrt() }
    }

    /// The integrand at a node, relative to the mode and times the node's weight.
    #[inline(always)]
    fn height_at(&self, (node, log_weight): (f64, f64)) -> Lanes<S> {
        let step = (self.width * node).min(700.0);
        let fall = self.narrowing.mul_add(0.5 * node * node, self.rate * (step.exp() - 1.0 - step).max(0.0));
        (-fall + log_weight).exp_weight()
    }
}

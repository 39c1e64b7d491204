//! Log posteriors of regressions, vectorised across draws.

mod binary;
mod gradient;
mod overdispersed;

pub use binary::Link;
pub use gradient::Regression;

use crate::error::Result;
use crate::points::{Points, blocks};
use crate::simd::{LANES, Lanes, Simd, vectorized};
use crate::threads::Runtime;
use overdispersed::Quadrature;
use std::borrow::Cow;
use std::f64::consts::TAU;

/// Draws times observations in one block of work.
const BLOCK_TERMS: usize = 1 << 15;
/// A link function costs about as much as so many terms of a predictor.
const LINK_COST: usize = 20;

#[derive(Clone, Copy)]
pub enum Family {
    /// An observation is a number of successes, or minus a number of failures.
    Binomial(Link),
    Poisson,
    /// The last parameter is the log variance of a normal error in the log rate.
    Overdispersed {
        nodes: usize,
    },
    /// The last parameter is the log of the standard deviation.
    Gaussian,
}

pub struct Model<'a> {
    pub family: Family,
    /// The covariates, an observation after an observation.
    pub design: Cow<'a, [f64]>,
    pub offsets: Cow<'a, [f64]>,
    pub responses: Cow<'a, [f64]>,
    /// Each observation's precision in a Gaussian model, and its multiple in a Poisson one. Empty for ones.
    pub weights: Cow<'a, [f64]>,
    /// What the log-likelihood has beyond its terms: the binomial coefficients, the Poisson
    /// log-likelihood of the saturated model, or half the logs of the precisions.
    pub constant: f64,
    /// The standard deviation of each parameter's normal prior, infinite for a flat one.
    pub prior_sds: Cow<'a, [f64]>,
    /// Zero for any parameter beyond these.
    pub prior_means: Cow<'a, [f64]>,
}

impl Model<'_> {
    /// Writes the log posterior of each draw. It is minus infinity wherever a predictor overflows.
    pub fn log_posterior(&self, runtime: &Runtime, draws: Points, out: &mut [f64]) -> Result<()> {
        let quadrature = self.quadrature();
        let size = (BLOCK_TERMS / self.responses.len().max(1)).clamp(1, 4096).next_multiple_of(LANES);
        runtime.map(blocks(draws.len(), size).zip(out.chunks_mut(size)), |(rows, out)| {
            self.log_posterior_serial(&quadrature, draws.rows(rows), out)
        })?;
        Ok(())
    }

    /// Roughly the work for one run of points, in simple instructions.
    pub fn cost(&self) -> usize {
        let nodes = if let Family::Overdispersed { nodes } = self.family { nodes } else { 0 };
        self.design.len() + LINK_COST * self.responses.len() * (1 + nodes)
    }

    fn weight(&self, row: usize) -> f64 {
        self.weights.get(row).copied().unwrap_or(1.0)
    }

    fn prior_mean(&self, parameter: usize) -> f64 {
        self.prior_means.get(parameter).copied().unwrap_or(0.0)
    }

    fn quadrature(&self) -> Quadrature {
        Quadrature::new(if let Family::Overdispersed { nodes } = self.family { nodes } else { 0 })
    }

    fn log_posterior_serial(&self, quadrature: &Quadrature, draws: Points, out: &mut [f64]) {
        vectorized!(simd => self.fill(simd, quadrature, draws, out))
    }

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, quadrature: &Quadrature, draws: Points, out: &mut [f64]) {
        let zero = Lanes::splat(simd, 0.0);
        let mut theta = vec![zero; draws.dim()];
        let log_counts: Vec<f64> = match self.family {
            Family::Poisson | Family::Overdispersed { .. } => {
                self.responses.iter().map(|y| y.max(1.0).ln()).collect()
            }
            _ => Vec::new(),
        };
        for start in (0..draws.len()).step_by(LANES) {
            let mut value = zero + self.constant;
            for (j, (x, &sd)) in theta.iter_mut().zip(&*self.prior_sds).enumerate() {
                *x = Lanes::load(simd, &draws.column(j)[start..], 0.0);
                if sd.is_finite() {
                    let z = (*x - self.prior_mean(j)) * sd.recip();
                    value = (z * -0.5).mul_add(z, value - (sd * TAU.sqrt()).ln());
                }
            }
            let (coefficients, last) = (&theta[..theta.len() - 1], theta[theta.len() - 1]);
            value += match self.family {
                Family::Binomial(link) => binary::log_likelihood(self, link, &theta, zero),
                Family::Poisson => self.poisson(&theta, &log_counts, zero),
                Family::Overdispersed { .. } => {
                    quadrature.log_posterior(self, coefficients, last, &log_counts)
                }
                Family::Gaussian => self.gaussian(coefficients, last),
            };
            value.keep(value.less(f64::INFINITY), f64::NEG_INFINITY).store(&mut out[start..]);
        }
    }

    /// The linear predictor of one observation. `like` only gives the instruction set.
    #[inline(always)]
    fn predictor<S: Simd>(&self, row: usize, coefficients: &[Lanes<S>], like: Lanes<S>) -> Lanes<S> {
        let mut sum = like.constant(self.offsets[row]);
        for (beta, &x) in coefficients.iter().zip(&self.design[row * coefficients.len()..]) {
            sum = beta.mul_add(x, sum);
        }
        sum
    }

    #[inline(always)]
    fn poisson<S: Simd>(&self, coefficients: &[Lanes<S>], log_counts: &[f64], mut sum: Lanes<S>) -> Lanes<S> {
        for (row, (&count, &log_count)) in self.responses.iter().zip(log_counts).enumerate() {
            sum = poisson_term(count, self.predictor(row, coefficients, sum) - log_count)
                .mul_add(self.weight(row), sum);
        }
        sum
    }

    #[inline(always)]
    fn gaussian<S: Simd>(&self, coefficients: &[Lanes<S>], log_sd: Lanes<S>) -> Lanes<S> {
        let (mut squares, unit) = (log_sd.constant(0.0), (-log_sd).exp());
        for (row, &response) in self.responses.iter().enumerate() {
            let error = (self.predictor(row, coefficients, log_sd) - response) * unit;
            squares = error.mul_add(error * self.weight(row), squares);
        }
        squares * -0.5 - (log_sd + 0.5 * TAU.ln()) * self.responses.len() as f64
    }
}

/// A Poisson log-likelihood less its largest value. `excess` is the log rate less the log of the
/// count, or of one if that is zero. In this form large counts lose no digits.
#[inline(always)]
fn poisson_term<S: Simd>(count: f64, excess: Lanes<S>) -> Lanes<S> {
    if count == 0.0 { -excess.exp() } else { (excess - (excess.exp() - 1.0)) * count }
}

//! How far a mixture is from the target, measured on pooled draws.
//!
//! With a the target's weight of a draw and v the mixture's, the measure is the sum of
//! v f(a / v) for f(r) = (r^k - 1 - k (r - 1)) / (k (k - 1)). Every term vanishes where the two
//! agree, so a good fit has almost no Monte Carlo error, where EM's would stay. An order k above
//! one punishes thin tails more than EM does, as the variance of the weights does.

use super::pool::Pool;
use super::proposal::Proposal;
use crate::Matrix;
use crate::em::{Statistics, Weigher, weighed_expectation};
use crate::error::Result;
use crate::mixture::Mixture;
use crate::points::Points;
use crate::random::{Stream, uniform};
use crate::simd::{Lanes, Simd};
use crate::threads::Runtime;
use crate::weights::{Weights, temper};

/// The order k. Two would be the variance itself, whose estimate hangs on too few draws. At three
/// halves the power in `tilted!` is a square root.
const ORDER: f64 = 1.5;
/// Weights are kept above the exp of this, so that no ratio of two overflows.
const LOG_FLOOR: f64 = -250.0;
/// The same for the mixture's weights, which also stay below the exp of the ceiling.
const MIXTURE_FLOOR: f64 = 1e-100;
const LOG_CEILING: f64 = 100.0;

// These two are macros so that numbers and lanes can share them.

/// v (a / v)^k.
macro_rules! tilted {
    ($a:expr, $v:expr) => {
        $a * ($a / $v).sqrt()
    };
}

/// v f(a / v).
macro_rules! term {
    ($a:expr, $v:expr, $tilted:expr) => {
        ($tilted - $v - ($a - $v) * ORDER) * (ORDER * (ORDER - 1.0)).recip()
    };
}

/// One draw's part of the divergence.
pub fn term(target: f64, mixture: f64) -> f64 {
    term!(target, mixture, tilted!(target, mixture))
}

/// The same for a run of draws.
#[inline(always)]
pub fn terms<S: Simd>(target: Lanes<S>, mixture: Lanes<S>) -> Lanes<S> {
    term!(target, mixture, tilted!(target, mixture))
}

pub struct Divergence {
    draws: Matrix,
    /// The target's normalised weights.
    log_target: Vec<f64>,
    /// What turns the log density of the adapted part into its log weight.
    log_factor: Vec<f64>,
    /// The weights of the defensive part, which does not adapt.
    defensive: Vec<f64>,
    /// The target is the kernel to this power, times the present mixture to the rest.
    pub power: f64,
    pub ess: f64,
}

/// The weights of the target and of the whole mixture at each draw.
pub struct Balance {
    pub target: Vec<f64>,
    pub mixture: Vec<f64>,
}

impl Divergence {
    /// Tempers the target until it has `wanted` effective draws, and thins the pool to about `rows`.
    /// `own` has the proposal's log weights.
    pub fn new(
        runtime: &Runtime,
        stream: &mut Stream,
        pool: &Pool,
        proposal: &Proposal,
        own: &[f64],
        wanted: f64,
        rows: f64,
    ) -> Result<Self> {
        let (power, target) =
            temper(runtime, &truncated(runtime, pool.target_weights())?, Some(own), wanted)?;
        let own = Weights::new(runtime, own)?;
        // A draw is kept with a chance that grows with its influence, and then stands for those left out.
        let influence = |(&a, v): (&f64, f64)| a.max(v).max(tilted!(a, v.max(MIXTURE_FLOOR)));
        let chances: Vec<f64> =
            target.iter().zip(own.normalised()?).map(|pair| (influence(pair) * rows).min(1.0)).collect();
        let kept: Vec<usize> = (0..chances.len()).filter(|&i| uniform(stream) < chances[i]).collect();
        let draws = pool.points().select(&kept)?;
        let log_scale = |&i: &usize| -pool.log_intensity()[i] - own.log_sum() - chances[i].ln();
        let defensive = proposal.defence.log_density(runtime, (&draws).into())?;
        let log_target: Vec<f64> = kept.iter().map(|&i| (target[i] / chances[i]).ln()).collect();
        Ok(Self {
            log_factor: kept.iter().map(|i| log_scale(i) + (-proposal.share).ln_1p()).collect(),
            defensive: kept
                .iter()
                .zip(defensive)
                .map(|(i, log)| proposal.share * (log + log_scale(i)).exp())
                .collect(),
            ess: Weights::new(runtime, &log_target)?.ess(),
            log_target: log_target.iter().map(|value| value.max(LOG_FLOOR)).collect(),
            draws,
            power,
        })
    }

    pub fn points(&self) -> Points<'_> {
        (&self.draws).into()
    }

    /// Minus the divergence, and the shares whose scores are its gradient.
    pub fn statistics(&self, runtime: &Runtime, adapted: &Mixture) -> Result<Statistics> {
        weighed_expectation(runtime, adapted, self.points(), None, self)
    }

    /// The weight that a mixture would have at each draw as the adapted part.
    pub fn weights_of(&self, runtime: &Runtime, adapted: &Mixture) -> Result<Vec<f64>> {
        let mut values = adapted.log_density(runtime, self.points())?;
        values.iter_mut().zip(&self.log_factor).for_each(|(value, factor)| *value += factor);
        crate::simd::exp_weights(&mut values);
        Ok(values)
    }

    pub fn balance(&self, runtime: &Runtime, adapted: &Mixture) -> Result<Balance> {
        let mut mixture = self.weights_of(runtime, adapted)?;
        mixture.iter_mut().zip(&self.defensive).for_each(|(v, defensive)| *v += defensive + MIXTURE_FLOOR);
        Ok(Balance { target: self.log_target.iter().map(|value| value.exp()).collect(), mixture })
    }
}

/// Caps each weight at one over the root of their number, so that no lone draw carries the fit off.
fn truncated(runtime: &Runtime, mut log: Vec<f64>) -> Result<Vec<f64>> {
    let weights = Weights::new(runtime, &log)?;
    let cap = weights.log_sum() - 0.5 * weights.count().ln();
    log.iter_mut().for_each(|value| *value = value.min(cap));
    Ok(log)
}

impl Weigher for Divergence {
    #[inline(always)]
    fn weigh<S: Simd>(&self, simd: S, start: usize, log_density: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let log_factor = Lanes::load(simd, &self.log_factor[start..], f64::NEG_INFINITY);
        let adapted = (log_density + log_factor).min(LOG_CEILING).exp_weight();
        let mixture = adapted + Lanes::load(simd, &self.defensive[start..], 0.0) + MIXTURE_FLOOR;
        let target = Lanes::load(simd, &self.log_target[start..], LOG_FLOOR).exp_weight();
        let tilted = tilted!(target, mixture);
        ((tilted - mixture) * adapted / (mixture * ORDER), -term!(target, mixture, tilted))
    }
}

//! Binomial log-likelihoods that keep their digits in both tails.
//!
//! Each probability is written as exp(exponent) * factor * (1 - miss), with `miss` at most one half.
//! Factors and misses multiply across observations, so a group of them needs only one log of each.

use super::Model;
use crate::simd::{Lanes, Simd, normal_tail_series};
use std::f64::consts::{LN_2, TAU};
use std::sync::LazyLock;

/// So few observations share a log that their product can neither underflow nor lose its digits.
const GROUP: usize = 12;
/// The terms of the normal tail that give eleven digits.
const TERMS: usize = 17;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Probit,
    Logit,
    Cloglog,
}

static TAIL_SERIES: LazyLock<[f64; TERMS]> = LazyLock::new(normal_tail_series);

/// Taylor coefficients of (1 - (1 - exp(-m)) / m) / m, enough for m < ln 2.
const SMALL_RATE_SERIES: [f64; 14] = {
    let mut series = [0.5; 14];
    let mut k = 1;
    while k < series.len() {
        series[k] = -series[k - 1] / (k + 2) as f64;
        k += 1;
    }
    series
};

/// exp of a negative number, which underflows gradually as the scalar one does.
#[inline(always)]
fn fading_exp<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let root = (x * 0.5).max(-700.0).exp_in_range();
    root * root
}

/// The exponent, factor and miss of a success or a failure.
#[inline(always)]
fn probability<S: Simd>(
    link: Link,
    eta: Lanes<S>,
    is_success: bool,
    tail_series: &[f64; TERMS],
) -> [Lanes<S>; 3] {
    let (zero, one) = (eta.constant(0.0), eta.constant(1.0));
    let signed = if is_success { eta } else { -eta };
    match link {
        Link::Probit => {
            let tail = eta.scaled_normal_tail(tail_series);
            let (exponent, is_likely) = (eta * eta * -0.5, signed.greater(0.0));
            // Draws from one posterior mostly agree on which side an observation lies.
            if is_likely.all() {
                return [zero, one, tail * fading_exp(exponent)];
            } else if !is_likely.any() {
                return [exponent, tail, zero];
            }
            [
                zero.keep(is_likely, exponent),
                one.keep(is_likely, tail),
                (tail * fading_exp(exponent)).keep(is_likely, 0.0),
            ]
        }
        Link::Logit => {
            let odds = (-eta.abs()).exp();
            [zero.keep(signed.greater(0.0), signed), one, odds / (odds + 1.0)]
        }
        Link::Cloglog if is_success => {
            let rate = eta.exp();
            let (is_likely, small) = (rate.greater(LN_2), rate.min(LN_2));
            [
                zero.keep(is_likely, eta),
                one,
                fading_exp(-rate).keep(is_likely, small * small.polynomial(&SMALL_RATE_SERIES)),
            ]
        }
        Link::Cloglog => [-eta.exp(), one, zero],
    }
}

/// The derivative of the log of a success's or a failure's probability.
#[inline(always)]
pub fn derivative<S: Simd>(link: Link, eta: Lanes<S>, is_success: bool) -> Lanes<S> {
    let sign = if is_success { 1.0 } else { -1.0 };
    match link {
        Link::Probit => {
            let (tail, bell) = (eta.scaled_normal_tail(&TAIL_SERIES), fading_exp(eta * eta * -0.5));
            let is_likely = (eta * sign).greater(0.0);
            bell.keep(is_likely, 1.0) / (-(tail * bell) + 1.0).keep(is_likely, tail) * (sign / TAU.sqrt())
        }
        Link::Logit => eta.constant(sign) / ((eta * sign).exp() + 1.0),
        Link::Cloglog if is_success => {
            let rate = eta.exp().min(700.0);
            (rate / (rate.exp() - 1.0)).keep(rate.greater(1e-5), rate.mul_add(-0.5, 1.0))
        }
        Link::Cloglog => -eta.exp(),
    }
}

#[inline(always)]
pub fn log_likelihood<S: Simd>(
    model: &Model,
    link: Link,
    coefficients: &[Lanes<S>],
    zero: Lanes<S>,
) -> Lanes<S> {
    let (mut sum, tail_series) = (zero, &*TAIL_SERIES);
    for (group, counts) in model.responses.chunks(GROUP).enumerate() {
        let (mut factors, mut misses) = (zero + 1.0, zero);
        for (k, &count) in counts.iter().enumerate() {
            let eta = model.predictor(group * GROUP + k, coefficients, zero);
            let [exponent, factor, miss] = probability(link, eta, count > 0.0, tail_series);
            if count.abs() == 1.0 {
                (sum, factors, misses) =
                    (sum + exponent, factors * factor, miss.mul_add(-misses + 1.0, misses));
            } else {
                sum = (exponent + factor.ln() + (-miss).ln_1p()).mul_add(count.abs(), sum);
            }
        }
        sum += (-misses).ln_1p();
        if link == Link::Probit {
            sum += factors.ln();
        }
    }
    sum
}

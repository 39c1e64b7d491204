//! Special functions of one number. The gamma family is NaN unless its argument is positive.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

pub(super) const HALF_LN_TAU: f64 = 0.918_938_533_204_672_8;
/// From here on the two series below are good to the last digit.
pub(super) const ASYMPTOTIC: f64 = 8.0;
/// Stirling's remainder times x, and (ln x - 1 / (2 x) - digamma) times x^2, in powers of 1 / x^2.
pub(super) const STIRLING_SERIES: [f64; 8] = [
    1.0 / 12.0,
    -1.0 / 360.0,
    1.0 / 1260.0,
    -1.0 / 1680.0,
    1.0 / 1188.0,
    -691.0 / 360360.0,
    1.0 / 156.0,
    -3617.0 / 122400.0,
];
pub(super) const DIGAMMA_SERIES: [f64; 8] = [
    1.0 / 12.0,
    -1.0 / 120.0,
    1.0 / 252.0,
    -1.0 / 240.0,
    1.0 / 132.0,
    -691.0 / 32760.0,
    1.0 / 12.0,
    -3617.0 / 8160.0,
];

fn polynomial(x: f64, coefficients: &[f64]) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
}

pub fn ln_gamma(x: f64) -> f64 {
    if x > 0.0 { libm::lgamma(x) } else { f64::NAN }
}

/// ln Gamma(x) less (x - 1/2) ln x - x + ln(2 pi) / 2.
pub fn stirling(x: f64) -> f64 {
    if x >= ASYMPTOTIC {
        polynomial(x.powi(-2), &STIRLING_SERIES) / x
    } else {
        ln_gamma(x) - (x - 0.5) * x.ln() + x - HALF_LN_TAU
    }
}

pub fn digamma(x: f64) -> f64 {
    match x {
        ASYMPTOTIC.. => x.ln() - 0.5 / x - polynomial(x.powi(-2), &DIGAMMA_SERIES) / (x * x),
        _ if x > 0.0 => digamma(x + 1.0) - x.recip(),
        _ => f64::NAN,
    }
}

pub fn trigamma(x: f64) -> f64 {
    const SERIES: [f64; 5] = [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0];
    match x {
        20.0.. => (1.0 + 0.5 / x + polynomial(x.powi(-2), &SERIES) / (x * x)) / x,
        _ if x > 0.0 => x.powi(-2) + trigamma(x + 1.0),
        _ => f64::NAN,
    }
}

/// The normal upper tail at x, times exp(x^2 / 2).
pub(super) fn scaled_normal_tail(x: f64) -> f64 {
    if x < 4.0 {
        return normal_cdf(-x) * (0.5 * x * x).exp();
    }
    // Laplace's continued fraction for Mills' ratio.
    (1..200).rev().fold(x, |rest, k| x + k as f64 / rest).recip() / TAU.sqrt()
}

pub fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

pub fn ln_normal_cdf(x: f64) -> f64 {
    match x {
        0.0.. => (-normal_cdf(-x)).ln_1p(),
        -30.0.. => normal_cdf(x).ln(),
        _ => scaled_normal_tail(-x).ln() - 0.5 * x * x,
    }
}

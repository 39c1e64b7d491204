//! Vector `exp`, `ln`, `ln_1p`, sine and cosine, good to a few units in the last place.

use super::{Lanes, Simd};
use std::f64::consts::{LN_2, LOG2_E, PI};

/// ln 2 in two parts. The first has 32 significant bits, so its multiples are exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0x1f_ffff);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
/// Adding this rounds to an integer, which then stands in the low bits.
const ROUNDER: f64 = (3_u64 << 51) as f64;
/// Weights below this are zero, so that their squares stay clear of slow subnormal numbers.
const LOG_SMALLEST_WEIGHT: f64 = -300.0;

/// Taylor coefficients of exp, enough for |r| < ln(2) / 2.
const EXP_SERIES: [f64; 13] = {
    let mut series = [1.0; 13];
    let mut k = 1;
    while k < series.len() {
        series[k] = series[k - 1] / k as f64;
        k += 1;
    }
    series
};

/// Taylor coefficients of cos(x), or of sin(x) / x, in powers of x^2: enough for |x| < pi / 2.
const fn circular_series(first_power: usize) -> [f64; 11] {
    let mut series = [1.0; 11];
    let mut k = 1;
    while k < series.len() {
        let power = 2 * k + first_power;
        series[k] = -series[k - 1] / (power * (power - 1)) as f64;
        k += 1;
    }
    series
}

/// Coefficients of 2 atanh(s) / s in powers of s^2, enough for |s| < 0.172.
const ATANH_SERIES: [f64; 10] = {
    let mut series = [2.0; 10];
    let mut k = 1;
    while k < series.len() {
        series[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    series
};

impl<S: Simd> Lanes<S> {
    /// The polynomial with these coefficients, constant term first.
    #[inline(always)]
    pub fn polynomial<const N: usize>(self, coefficients: &[f64; N]) -> Self {
        let mut sum = self.constant(coefficients[N - 1]);
        for &coefficient in coefficients[..N - 1].iter().rev() {
            sum = sum.mul_add(self, coefficient);
        }
        sum
    }

    /// exp for arguments whose result is a normal number.
    #[inline(always)]
    pub fn exp_in_range(self) -> Self {
        let rounded = self.mul_add(LOG2_E, ROUNDER);
        let power = rounded - ROUNDER;
        let rest = power.mul_add(-LN_2_LOW, power.mul_add(-LN_2_HIGH, self));
        rest.polynomial(&EXP_SERIES).scale_by_low_bits(rounded)
    }

    /// (exp(x) - 1) / x, for |x| < ln(2) / 2.
    #[inline(always)]
    pub(super) fn exp_m1_series(self) -> Self {
        self.polynomial(&const { *EXP_SERIES.last_chunk::<12>().expect("all but the constant term") })
    }

    /// exp, with results below 1e-307 flushed to zero.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let in_range = self.less(709.78);
        let value = self.max(-707.0).exp_in_range().keep(self.greater(-707.0), 0.0);
        if in_range.all() { value } else { value.keep(in_range, self + f64::INFINITY) }
    }

    /// exp of a log weight below 709, with negligible weights and NaN flushed to zero.
    #[inline(always)]
    pub fn exp_weight(self) -> Self {
        self.max(LOG_SMALLEST_WEIGHT).exp_in_range().keep(self.greater(LOG_SMALLEST_WEIGHT), 0.0)
    }

    /// The sine and cosine of a fraction of a turn between minus and plus one half.
    #[inline(always)]
    pub fn sin_cos_of_turn(self) -> (Self, Self) {
        let half = self * PI;
        let square = half * half;
        let sin = half * square.polynomial(&const { circular_series(1) });
        let cos = square.polynomial(&const { circular_series(0) });
        (sin * cos * 2.0, (cos - sin) * (cos + sin))
    }

    /// A positive normal number to the power of minus half of `twice`, with no division or log.
    #[inline(always)]
    pub fn inverse_half_power(self, twice: u32) -> Self {
        let mut root = self.rough_inverse_sqrt();
        // Each step applies the series of (1 - error)^(-1/2), and quadruples the digits.
        for _ in 0..2 {
            let error = (self * root).mul_add(-root, 1.0);
            root = (root * error).mul_add(error.polynomial(&[0.5, 0.375, 0.3125]), root);
        }
        let mut power = root;
        for bit in (0..twice.ilog2()).rev() {
            power = power * power;
            if twice >> bit & 1 == 1 {
                power = power * root;
            }
        }
        power
    }

    #[inline(always)]
    pub fn is_positive_normal(self) -> bool {
        self.greater(f64::MIN_POSITIVE).all() && self.less(f64::INFINITY).all()
    }

    /// ln((1 + f) 2^exponent), for 1 + f between 1/sqrt(2) and sqrt(2).
    #[inline(always)]
    fn ln_reduced(f: Self, exponent: Self) -> Self {
        let s = f / (f + 2.0);
        exponent.mul_add(LN_2, s * (s * s).polynomial(&ATANH_SERIES))
    }

    #[inline(always)]
    pub fn ln(self) -> Self {
        if !self.is_positive_normal() {
            return self.map(f64::ln);
        }
        self.ln_of_normal()
    }

    #[inline(always)]
    pub fn ln_of_normal(self) -> Self {
        let (mantissa, exponent) = self.split_exponent();
        Self::ln_reduced(mantissa - 1.0, exponent)
    }

    #[inline(always)]
    pub fn ln_1p(self) -> Self {
        if (self + 1.0).is_positive_normal() { self.ln_1p_of_normal() } else { self.map(f64::ln_1p) }
    }

    #[inline(always)]
    pub fn ln_1p_of_normal(self) -> Self {
        let (mantissa, exponent) = (self + 1.0).split_exponent();
        // Near zero the argument itself is the reduced one, with none of its digits lost.
        Self::ln_reduced(self.keep(exponent.abs().less(0.5), mantissa - 1.0), exponent)
    }
}

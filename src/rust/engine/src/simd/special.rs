//! Vector special functions, and elementary ones that match the scalar ones at every edge.

use super::scalar::{ASYMPTOTIC, DIGAMMA_SERIES, HALF_LN_TAU, STIRLING_SERIES, scaled_normal_tail};
use super::{Lanes, Simd};
use std::f64::consts::PI;
use std::sync::LazyLock;

/// The normal tail is a polynomial in `TAIL_SCALE / (TAIL_SCALE + x)`.
const TAIL_SCALE: f64 = 5.0;
/// exp is a normal number for arguments within this.
pub const EXP_RANGE: f64 = 707.0;

/// The scaled tail over t = TAIL_SCALE / (TAIL_SCALE + x), in powers of 2 t - 1, by Chebyshev interpolation.
pub fn normal_tail_series<const TERMS: usize>() -> [f64; TERMS] {
    let angles: [f64; TERMS] = std::array::from_fn(|k| PI * (k as f64 + 0.5) / TERMS as f64);
    let values = angles
        .map(|angle| 0.5 + 0.5 * angle.cos())
        .map(|t| scaled_normal_tail(TAIL_SCALE / t - TAIL_SCALE) / t);
    let (mut series, mut before, mut chebyshev) = ([0.0; TERMS], [0.0; TERMS], [0.0; TERMS]);
    (chebyshev[0], before[1]) = (1.0, 1.0);
    for degree in 0..TERMS {
        let sum: f64 =
            angles.iter().zip(values).map(|(angle, value)| value * (degree as f64 * angle).cos()).sum();
        let weight = sum / TERMS as f64 * if degree == 0 { 1.0 } else { 2.0 };
        series.iter_mut().zip(chebyshev).for_each(|(term, coefficient)| *term += weight * coefficient);
        let next = std::array::from_fn(|k| if k == 0 { 0.0 } else { 2.0 * chebyshev[k - 1] } - before[k]);
        (before, chebyshev) = (chebyshev, next);
    }
    series
}

/// Enough terms for the last digits.
static TAIL_SERIES: LazyLock<[f64; 23]> = LazyLock::new(normal_tail_series);

/// Makes a function one of its own on the instruction set, so that its many callers stay small.
macro_rules! out_of_line {
    ($(#[$note:meta])* $visibility:vis fn $name:ident($own:ident) $body:block) => {
        $(#[$note])*
        #[inline(never)]
        $visibility fn $name($own) -> Self {
            $own.simd().vectorize(#[inline(always)] || $body)
        }
    };
}

impl<S: Simd> Lanes<S> {
    /// The normal upper tail at the size of each value, times exp(x^2 / 2).
    #[inline(always)]
    pub fn scaled_normal_tail<const TERMS: usize>(self, series: &[f64; TERMS]) -> Self {
        let t = self.constant(TAIL_SCALE) / (self.abs().min(1e15) + TAIL_SCALE);
        t * t.mul_add(2.0, -1.0).polynomial(series)
    }

    out_of_line! {
        /// exp, with gradual underflow.
        pub fn exp_anywhere(self) {
            let is_ordinary = self.abs().less(EXP_RANGE);
            let part = self.keep(is_ordinary, (self * 0.5).max(-EXP_RANGE).min(EXP_RANGE)).exp_in_range();
            part.keep(is_ordinary, part * part).keep(self.equal(self), self)
        }
    }

    out_of_line! {
        /// ln, with no slow path for zero, infinity or a negative number.
        pub fn ln_apart(self) {
            const LIFT: f64 = (1_u64 << 60) as f64;
            let is_tiny = self.less(1e-300);
            let log = (self * LIFT).keep(is_tiny, self).ln_of_normal() - self.constant(LIFT.ln()).keep(is_tiny, 0.0);
            let edge = self.constant(f64::NEG_INFINITY).keep(self.equal(0.0), f64::NAN);
            log.keep(self.less(f64::INFINITY), self).keep(self.greater(0.0), edge)
        }
    }

    #[inline(always)]
    pub fn ln_1p_anywhere(self) -> Self {
        let (sum, value) = (self + 1.0, self.ln_1p_of_normal());
        let is_ordinary = sum.greater(0.0).and(sum.less(f64::INFINITY));
        if is_ordinary.all() { value } else { value.keep(is_ordinary, sum.ln_apart()) }
    }

    #[inline(always)]
    pub fn exp_m1(self) -> Self {
        (self * self.exp_m1_series()).keep(self.abs().less(0.3), self.exp_anywhere() - 1.0)
    }

    /// ln Gamma, or only what Stirling's formula lacks of it. NaN unless the value is positive.
    #[inline(always)]
    pub fn ln_gamma(self, only_remainder: bool) -> Self {
        let is_small = self.less(ASYMPTOTIC);
        let shifted = (self + ASYMPTOTIC).keep(is_small, self);
        let inverse = self.constant(1.0) / shifted;
        let remainder = inverse * (inverse * inverse).polynomial(&STIRLING_SERIES);
        let mut value = remainder;
        if !only_remainder || is_small.any() {
            value += (shifted - 0.5).mul_add(shifted.ln_apart(), -shifted + HALF_LN_TAU);
        }
        if is_small.any() {
            // x (x + 1) ... (x + 7), in pairs from both ends.
            let pair = self * (self + 7.0);
            value =
                value - (pair * (pair + 6.0) * (pair + 10.0) * (pair + 12.0)).keep(is_small, 1.0).ln_apart();
            if only_remainder {
                value = (value - (self - 0.5).mul_add(self.ln_apart(), -self + HALF_LN_TAU))
                    .keep(is_small, remainder);
            } else {
                // As in R, the zeros at one and two are exact.
                value = self.constant(0.0).keep(((self - 1.0) * (self - 2.0)).equal(0.0), value);
            }
        }
        value.keep(self.greater(0.0), f64::NAN)
    }

    /// NaN unless the value is positive.
    #[inline(always)]
    pub fn digamma(self) -> Self {
        let is_small = self.less(ASYMPTOTIC);
        let shifted = (self + ASYMPTOTIC).keep(is_small, self);
        let inverse = self.constant(1.0) / shifted;
        let square = inverse * inverse;
        let mut value =
            shifted.ln_apart() - square.mul_add(square.polynomial(&DIGAMMA_SERIES), inverse * 0.5);
        if is_small.any() {
            // 1 / x + ... + 1 / (x + 7), in pairs from both ends and over one denominator.
            let pair = self * (self + 7.0);
            let (outer, inner) = (pair * (pair + 6.0), (pair + 10.0) * (pair + 12.0));
            let above = pair.mul_add(2.0, 6.0).mul_add(inner, pair.mul_add(2.0, 22.0) * outer);
            value = value - (self.mul_add(2.0, 7.0) * above / (outer * inner)).keep(is_small, 0.0);
        }
        value.keep(self.greater(0.0), f64::NAN)
    }

    /// The standard normal distribution function, or its log.
    #[inline(always)]
    pub fn normal_cdf(self, as_log: bool) -> Self {
        let (scaled, exponent) = (self.scaled_normal_tail(&TAIL_SERIES), self * self * -0.5);
        let is_likely = self.greater(0.0);
        if as_log && !is_likely.any() {
            return scaled.ln_apart() + exponent;
        }
        let tail = scaled * exponent.exp_anywhere();
        if !as_log {
            // R's tails end before they are subnormal.
            let tail = self.constant(0.0).keep(self.abs().greater(37.5193), tail);
            // A half is exact, since a comparison may meet it.
            let tail = tail.keep(self.abs().greater(0.0), self * 0.0 + 0.5);
            return (-tail + 1.0).keep(is_likely, tail);
        }
        let likely = (-tail).ln_1p_anywhere();
        if is_likely.all() { likely } else { likely.keep(is_likely, scaled.ln_apart() + exponent) }
    }
}

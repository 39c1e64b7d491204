//! Special functions that take as many terms as their arguments need. A lane that has converged no longer changes, so
//! no value depends on the other lanes. One that does not converge is NaN.

use super::{LaneArray, Lanes, Simd, vectorized};
use std::f64::consts::TAU;

/// A term below this share of its sum changes no digit.
const NEGLIGIBLE: f64 = 1e-17;
/// Enough for shapes of 1e5, and for Bessel functions from 1e-30 to 700.
const MOST_TERMS: usize = 600;

#[derive(Clone, Copy)]
pub enum Function {
    BetaBelow,
    LnBesselI,
    LnBesselK,
}

#[inline(never)]
pub fn at_lanes(function: Function, [a, b, c]: [&LaneArray; 3]) -> LaneArray {
    vectorized!(simd => match function {
        Function::BetaBelow => beta_below(a.get(simd), b.get(simd), c.get(simd)).into(),
        Function::LnBesselI => ln_bessel_i(a.get(simd), b.get(simd)).into(),
        Function::LnBesselK => ln_bessel_k(a.get(simd), b.get(simd)).into(),
    })
}

pub fn at_one(function: Function, arguments: [f64; 3]) -> f64 {
    at_lanes(function, arguments.map(LaneArray::splat).each_ref()).0[0]
}

/// The continued fraction 8.17.22 of the DLMF, on the side of the mean on which it converges quickly.
#[inline(always)]
fn beta_below<S: Simd>(x: Lanes<S>, a: Lanes<S>, b: Lanes<S>) -> Lanes<S> {
    const SETTLED: f64 = 1e-15;
    let (total, one) = (a + b, x.constant(1.0));
    let mut log = a.mul_add(x.ln_apart(), b * (-x).ln_1p_anywhere());
    for (shape, sign) in [(total, 1.0), (a, -1.0), (b, -1.0)] {
        log = shape.ln_gamma(false).mul_add(sign, log);
    }
    let is_low = (x * (total + 2.0)).less(a + 1.0);
    let (x, a, b) = (x.keep(is_low, one - x), a.keep(is_low, b), b.keep(is_low, a));
    // The last two convergents, scaled so that the last denominator is one.
    let mut fraction = (a + 1.0) / (a + 1.0 - total * x);
    let (mut above, mut below, mut change) = (fraction, fraction, log * 0.0 + 1.0);
    for m in 1..MOST_TERMS {
        let is_open = change.greater(fraction.abs() * SETTLED);
        if !is_open.any() {
            break;
        }
        let (m, middle) = (m as f64, a + 2.0 * m as f64);
        let scaled = x / (middle * middle.mul_add(middle, -1.0));
        let (even, odd) =
            ((b - m) * m * (middle + 1.0) * scaled, -(a + m) * (total + m) * (middle - 1.0) * scaled);
        (above, below) = (even.mul_add(above, fraction), even.mul_add(below, 1.0));
        let inverse = one / (below + odd);
        let next = odd.mul_add(fraction, above) * inverse;
        (above, below) = (above * inverse, below * inverse);
        change = (next - fraction).abs().keep(is_open, change);
        fraction = next.keep(is_open, fraction);
    }
    let tail = (log.exp_anywhere() * fraction / a).keep(change.at_most(fraction.abs() * SETTLED), f64::NAN);
    let tail = one.constant(0.0).keep(log.equal(f64::NEG_INFINITY), tail);
    tail.keep(is_low, one - tail)
}

/// The power series 10.25.2 of the DLMF, or far out the expansion 10.40.1. The order is above minus one.
#[inline(always)]
fn ln_bessel_i<S: Simd>(x: Lanes<S>, order: Lanes<S>) -> Lanes<S> {
    /// From here on the expansion reaches the last digit before it diverges, if the order is small.
    const FAR: f64 = 25.0;
    let is_far = x.greater(order.mul_add(order, FAR));
    let (quarter, mut term) = (x * x * 0.25, x.constant(1.0));
    let mut sum = term;
    for k in 1..MOST_TERMS {
        let k = k as f64;
        let above = (order.square() * -4.0 + (2.0 * k - 1.0).powi(2)).keep(is_far, quarter);
        term = term * above / ((x * 8.0).keep(is_far, order + k) * k);
        sum += term;
        let is_open = term.abs().greater(sum * NEGLIGIBLE);
        term = term.keep(is_open, 0.0);
        if !is_open.any() {
            break;
        }
    }
    let near = order.mul_add((x * 0.5).ln_apart(), -x) - (order + 1.0).ln_gamma(false);
    let log = sum.ln_apart() + ((x * TAU).ln_apart() * -0.5).keep(is_far, near);
    log.keep(term.equal(0.0).and(sum.less(f64::INFINITY)).and(x.greater(0.0)), f64::NAN)
}

/// The trapezoidal rule on the integral 10.32.9 of the DLMF, whose error falls exponentially with the step.
#[inline(always)]
fn ln_bessel_k<S: Simd>(x: Lanes<S>, order: Lanes<S>) -> Lanes<S> {
    /// The step as a share of the integrand's width, which is at most that for a curvature of `FLATTEST`.
    const STEP: f64 = 0.7;
    const FLATTEST: f64 = 9.0;
    let (one, order) = (x.constant(1.0), order.abs());
    let step = one * STEP / (x + order + FLATTEST).sqrt();
    let half = (step * 0.5).exp_m1();
    // cosh(t) - 1 and its last rise go by a recurrence that loses no digits.
    let bend = (half + half / (half + 1.0)).square();
    let (mut excess, mut rise) = (one * 0.0, bend * -0.5);
    let (growth, shrinkage) = ((order * step).exp_anywhere(), (-order * step).exp_anywhere());
    let (mut up, mut down, mut sum, mut term) = (one, one, one, one.keep(x.greater(0.0), f64::NAN));
    for _ in 0..MOST_TERMS {
        let is_open = term.greater(sum * NEGLIGIBLE);
        if !is_open.any() {
            break;
        }
        rise = bend.mul_add(excess + 1.0, rise);
        (excess, up, down) = (excess + rise, up * growth, down * shrinkage);
        term = ((-x * excess).exp() * (up + down)).keep(is_open, term);
        sum += term.keep(is_open, 0.0);
    }
    (sum * step * 0.5).ln_apart().keep(term.at_most(sum * NEGLIGIBLE).and(sum.less(1e280)), f64::NAN)
}

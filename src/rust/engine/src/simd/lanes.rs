//! A run of numbers that behaves like one: formulas on it read like scalar code.

use fearless_simd::{Simd, f64x8, mask64x8, prelude::*, u64x8};
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

/// Four independent registers' worth, which hides the latency of each instruction.
pub const LANES: usize = 32;

#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>([f64x8<S>; 4], S);

/// One truth value per lane.
#[derive(Clone, Copy)]
pub struct Mask<S: Simd>([mask64x8<S>; 4], S);

/// Makes a primitive a function of its own on the instruction set. The compiler then simplifies the
/// library's layers once, and not at each of the thousands of places where it is inlined.
macro_rules! primitive {
    ($simd:expr, $body:expr) => {
        $simd.vectorize(
            #[inline(always)]
            || $body,
        )
    };
}

/// Spells out the four registers; a closure would not be inlined into the instruction set.
macro_rules! each {
    ($i:ident => $body:expr) => {
        [each!(@ $i = 0, $body), each!(@ $i = 1, $body), each!(@ $i = 2, $body), each!(@ $i = 3, $body)]
    };
    (@ $i:ident = $index:literal, $body:expr) => {{
        let $i = $index;
        $body
    }};
}

/// The other side of an operation: lanes, or one number for all of them.
pub trait Operand<S: Simd>: Copy {
    fn register(self, simd: S, i: usize) -> f64x8<S>;
}

impl<S: Simd> Operand<S> for Lanes<S> {
    #[inline(always)]
    fn register(self, _: S, i: usize) -> f64x8<S> {
        self.0[i]
    }
}

impl<S: Simd> Operand<S> for f64 {
    #[inline(always)]
    fn register(self, simd: S, _: usize) -> f64x8<S> {
        f64x8::splat(simd, self)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl<S: Simd, O: Operand<S>> $name<O> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: O) -> Self {
                primitive!(self.1, Self(each!(i => self.0[i].$method(other.register(self.1, i))), self.1))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

macro_rules! methods {
    ($($name:ident = $inner:ident),*; $($test:ident = $comparison:ident),*) => {
        $(
            /// Unspecified where either side is NaN.
            #[inline(always)]
            pub fn $name(self, other: impl Operand<S>) -> Self {
                primitive!(self.1, Self(each!(i => self.0[i].$inner(other.register(self.1, i))), self.1))
            }
        )*
        $(
            #[inline(always)]
            pub fn $test(self, other: impl Operand<S>) -> Mask<S> {
                primitive!(self.1, Mask(each!(i => self.0[i].$comparison(other.register(self.1, i))), self.1))
            }
        )*
    };
}

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        primitive!(self.1, Self(each!(i => -self.0[i]), self.1))
    }
}

impl<S: Simd, O: Operand<S>> AddAssign<O> for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: O) {
        *self = *self + other;
    }
}

impl<S: Simd> Lanes<S> {
    methods!(max = max, min = min; less = simd_lt, greater = simd_gt, equal = simd_eq, at_least = simd_ge, at_most = simd_le);

    #[inline(always)]
    pub fn simd(self) -> S {
        self.1
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        primitive!(simd, Self([f64x8::splat(simd, value); 4], simd))
    }

    /// Other lanes on the same instruction set, all equal to `value`.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.1, value)
    }

    #[inline(always)]
    pub fn from_array(simd: S, values: &[f64; LANES]) -> Self {
        primitive!(simd, Self(each!(i => f64x8::from_slice(simd, &values[8 * i..][..8])), simd))
    }

    /// The first values of a slice, padded with `fill` if it is short.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64], fill: f64) -> Self {
        let spare;
        let full = match values.first_chunk() {
            Some(full) => full,
            None => {
                spare = padded(values, fill);
                &spare
            }
        };
        Self::from_array(simd, full)
    }

    #[inline(always)]
    pub fn to_array(self) -> [f64; LANES] {
        let mut values = [0.0; LANES];
        self.store_all(&mut values);
        values
    }

    /// Writes to the start of a slice as many values as fit.
    #[inline(always)]
    pub fn store(self, out: &mut [f64]) {
        match out.first_chunk_mut() {
            Some(full) => self.store_all(full),
            None => store_first(self.to_array(), out),
        }
    }

    #[inline(always)]
    fn store_all(self, out: &mut [f64; LANES]) {
        primitive!(self.1, each!(i => self.0[i].store_slice(&mut out[8 * i..][..8])));
    }

    /// Applies a scalar function to each lane: the slow path for rare values.
    #[inline(always)]
    pub fn map(self, function: fn(f64) -> f64) -> Self {
        Self::from_array(self.1, &map_scalars(self.to_array(), function))
    }

    /// `self * factor + term`, fused where the processor can.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<S>, term: impl Operand<S>) -> Self {
        primitive!(
            self.1,
            Self(each!(i => self.0[i].mul_add(factor.register(self.1, i), term.register(self.1, i))), self.1)
        )
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        primitive!(self.1, Self(each!(i => self.0[i].abs()), self.1))
    }

    #[inline(always)]
    pub fn floor(self) -> Self {
        primitive!(self.1, Self(each!(i => self.0[i].floor()), self.1))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        primitive!(self.1, Self(each!(i => self.0[i].sqrt()), self.1))
    }

    /// `self` where the mask holds, else `other`.
    #[inline(always)]
    pub fn keep(self, mask: Mask<S>, other: impl Operand<S>) -> Self {
        primitive!(self.1, Self(each!(i => mask.0[i].select(self.0[i], other.register(self.1, i))), self.1))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        primitive!(self.1, ((self.0[0] + self.0[1]) + (self.0[2] + self.0[3])).reduce_sum())
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        primitive!(self.1, self.0[0].max(self.0[1]).max(self.0[2].max(self.0[3])).reduce_max())
    }

    /// Multiplies by two to the integer that the low bits of `exponent` hold.
    #[inline(always)]
    pub(super) fn scale_by_low_bits(self, exponent: Self) -> Self {
        primitive!(
            self.1,
            Self(each!(i => (self.0[i].to_bits() + (exponent.0[i].to_bits() << 52)).bitcast()), self.1)
        )
    }

    /// One over the square root of a positive normal number, to within 4%.
    #[inline(always)]
    pub(super) fn rough_inverse_sqrt(self) -> Self {
        // Halving the bits halves the exponent, and the constant restores its bias.
        const BIAS: u64 = 0x5fe6_eb50_c7b5_37a9;
        primitive!(
            self.1,
            Self(each!(i => (u64x8::splat(self.1, BIAS) - (self.0[i].to_bits() >> 1)).bitcast()), self.1)
        )
    }

    /// Writes a positive normal number as `m * 2^e`, with `m` between 1/sqrt(2) and sqrt(2).
    #[inline(always)]
    pub(super) fn split_exponent(self) -> (Self, Self) {
        const TWO_52: f64 = (1_u64 << 52) as f64;
        let low = std::f64::consts::FRAC_1_SQRT_2.to_bits();
        let moved: [u64x8<S>; 4] =
            primitive!(self.1, each!(i => self.0[i].to_bits() + (1_f64.to_bits() - low)));
        let mantissa = primitive!(self.1, each!(i => ((moved[i] & ((1_u64 << 52) - 1)) + low).bitcast()));
        let biased = primitive!(self.1, each!(i => ((moved[i] >> 52) | TWO_52.to_bits()).bitcast()));
        (Self(mantissa, self.1), Self(biased, self.1) - (TWO_52 + 1023.0))
    }
}

#[cold]
#[inline(never)]
fn padded(values: &[f64], fill: f64) -> [f64; LANES] {
    let mut padded = [fill; LANES];
    padded[..values.len()].copy_from_slice(values);
    padded
}

#[cold]
#[inline(never)]
fn store_first(values: [f64; LANES], out: &mut [f64]) {
    out.copy_from_slice(&values[..out.len()]);
}

#[cold]
#[inline(never)]
fn map_scalars(mut values: [f64; LANES], function: fn(f64) -> f64) -> [f64; LANES] {
    values.iter_mut().for_each(|value| *value = function(*value));
    values
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        primitive!(self.1, Self(each!(i => self.0[i] & other.0[i]), self.1))
    }

    #[inline(always)]
    pub fn all(self) -> bool {
        primitive!(self.1, (self.0[0] & self.0[1] & self.0[2] & self.0[3]).all_true())
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        primitive!(self.1, (self.0[0] | self.0[1] | self.0[2] | self.0[3]).any_true())
    }
}

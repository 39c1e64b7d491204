//! Lanes at rest: storage that outlives a choice of instruction set.

use super::{LANES, Lanes, Simd};
use crate::Matrix;
use crate::points::Points;

/// One number for each of a run of points, on cache lines of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct LaneArray(pub [f64; LANES]);

impl LaneArray {
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    pub fn from_fn(value: impl FnMut(usize) -> f64) -> Self {
        Self(std::array::from_fn(value))
    }

    /// The first values of a slice that is not empty. A short one is padded with copies of its first.
    #[inline(always)]
    pub fn load(values: &[f64]) -> Self {
        if let Some(full) = values.first_chunk() {
            return Self(*full);
        }
        let mut run = Self::splat(values[0]);
        run.0[..values.len()].copy_from_slice(values);
        run
    }

    /// A run for each coordinate of the first points.
    pub fn of_points(points: Points) -> Vec<Self> {
        points.columns().map(Self::load).collect()
    }

    /// The first `len` points, as rows.
    pub fn to_points(runs: &[Self], len: usize) -> Matrix {
        Matrix::from_fn(len, runs.len(), |i, j| runs[j].0[i])
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> Lanes<S> {
        Lanes::from_array(simd, &self.0)
    }
}

impl<S: Simd> From<Lanes<S>> for LaneArray {
    #[inline(always)]
    fn from(lanes: Lanes<S>) -> Self {
        Self(lanes.to_array())
    }
}

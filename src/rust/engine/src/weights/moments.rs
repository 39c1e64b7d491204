//! The one implementation of weighted first and second moments.

use crate::points::{Points, blocks};
use crate::simd::{LANES, Lanes, Simd};
use crate::{Matrix, Vector};

/// Runs of points that are multiplied together before each sum across lanes.
pub(crate) const RUNS: usize = 8;

/// Weighted sums of 1, of offsets from a centre, and of their outer products.
#[derive(Clone, Debug)]
pub struct Moments {
    pub mass: f64,
    pub first: Vector,
    /// The lower triangle, row by row.
    packed: Vec<f64>,
}

impl Moments {
    pub fn zero(dim: usize) -> Self {
        Self { mass: 0.0, first: Vector::zeros(dim), packed: vec![0.0; dim * (dim + 1) / 2] }
    }

    /// Moments whose mean is the centre.
    pub fn centred(mass: f64, second: &Matrix) -> Self {
        let dim = second.nrows();
        let packed = (0..dim).flat_map(|j| (0..=j).map(move |k| second[(j, k)])).collect();
        Self { mass, first: Vector::zeros(dim), packed }
    }

    pub fn merge(&mut self, other: &Self) {
        self.mass += other.mass;
        self.first += &other.first;
        self.packed.iter_mut().zip(&other.packed).for_each(|(own, more)| *own += more);
    }

    /// The weighted sum of outer products about the centre.
    pub fn second(&self) -> Matrix {
        let dim = self.first.len();
        Matrix::from_fn(dim, dim, |j, k| self.packed[j.max(k) * (j.max(k) + 1) / 2 + j.min(k)])
    }

    /// The weighted sum of outer products about the weighted mean.
    pub fn scatter(&self) -> Matrix {
        self.second() - &self.first * (self.first.transpose() / self.mass)
    }

    /// Adds up to [`RUNS`] runs of points, given by their offsets, a run after a run.
    #[inline(always)]
    pub(crate) fn add_runs<S: Simd>(&mut self, weights: &[Lanes<S>], offsets: &[[Lanes<S>; RUNS]]) {
        let Some(first_run) = weights.first() else { return };
        let zero = first_run.constant(0.0);
        let mut mass = zero;
        for &weight in weights {
            mass += weight;
        }
        self.mass += mass.sum();
        let mut entries = self.packed.iter_mut();
        let mut weighted = [zero; RUNS];
        let weighted = &mut weighted[..weights.len()];
        for (j, row) in offsets.iter().enumerate() {
            let mut first = zero;
            for ((product, &weight), &offset) in weighted.iter_mut().zip(weights).zip(row) {
                *product = weight * offset;
                first += *product;
            }
            self.first[j] += first.sum();
            for (column, entry) in offsets[..=j].iter().zip(&mut entries) {
                let mut sum = zero;
                for (product, &offset) in weighted.iter().zip(column) {
                    sum = product.mul_add(offset, sum);
                }
                *entry += sum.sum();
            }
        }
    }

    /// Adds points with their weights. Those of weight zero may hold anything.
    #[inline(always)]
    pub(crate) fn add_rows<S: Simd>(&mut self, simd: S, points: Points, weights: &[f64], centre: &Vector) {
        let mut runs = [Lanes::splat(simd, 0.0); RUNS];
        let mut offsets = vec![runs; points.dim()];
        for rows in blocks(points.len(), RUNS * LANES) {
            let mut used = 0;
            for start in rows.step_by(LANES) {
                runs[used] = Lanes::load(simd, &weights[start..], 0.0);
                let counts = runs[used].greater(0.0);
                if counts.any() {
                    for (j, offset) in offsets.iter_mut().enumerate() {
                        let x = Lanes::load(simd, &points.column(j)[start..], 0.0);
                        offset[used] = (x - centre[j]).keep(counts, 0.0);
                    }
                    used += 1;
                }
            }
            self.add_runs(&runs[..used], &offsets);
        }
    }
}

//! The Student-t distribution from which annealing starts. Its scale is also the metric of the moves.
//!
//! A white point is stretched along a few axes, scaled along each coordinate, and then gains a share
//! of the coordinate before it, as a latent time series does. All of that costs d times the rank.

use crate::error::Result;
use crate::mixture::student_constant;
use crate::random::{Stream, normal_lanes};
use crate::simd::{Lanes, Run, Simd, vectorized};
use crate::{Matrix, Vector, memory};
use rand_distr::{ChiSquared, Distribution};
use std::f64::consts::TAU;

/// So many axes share one pass over the coordinates, with their sums in the processor's registers.
const BUNDLE: usize = 4;

#[derive(Clone, Debug)]
pub struct Shape {
    pub centre: Vector,
    pub scales: Vector,
    /// The coefficient of each coordinate on the one before it.
    pub lags: Vector,
    /// Orthonormal columns, with the standard deviation along each.
    pub axes: Matrix,
    pub stretches: Vector,
    pub df: f64,
    /// The white coordinates that stay gentle where the others stiffen, as a funnel's log scale does.
    pub is_supple: Vec<bool>,
}

impl Shape {
    /// Practically Gaussian, with independent coordinates.
    pub fn diagonal(centre: Vector, scales: Vector) -> Self {
        let dim = centre.len();
        let (axes, stretches) = (Matrix::zeros(dim, 0), Vector::zeros(0));
        Self {
            centre,
            scales,
            lags: Vector::zeros(dim),
            axes,
            stretches,
            df: 1e3 * dim as f64,
            is_supple: vec![false; dim],
        }
    }

    /// The scale matrix times a vector.
    pub fn scale_times(&self, vector: &Vector) -> Vector {
        let (dim, mut sum) = (vector.len(), vector.clone());
        (1..dim).rev().for_each(|j| sum[j - 1] += self.lags[j] * sum[j]);
        sum.component_mul_assign(&self.scales);
        let along = self.axes.tr_mul(&sum).zip_map(&self.stretches, |along, sd| along * (sd * sd - 1.0));
        let mut product = (sum + &self.axes * along).component_mul(&self.scales);
        (1..dim).for_each(|j| product[j] += self.lags[j] * product[j - 1]);
        product
    }

    /// The whole scale matrix, which only results need.
    pub fn scale_matrix(&self) -> Result<Matrix> {
        let dim = self.centre.len();
        let mut weighted = self.axes.clone();
        weighted.column_iter_mut().zip(&self.stretches).for_each(|(mut axis, sd)| axis *= sd * sd - 1.0);
        let mut matrix = memory::zero_matrix(dim, dim)?;
        matrix.fill_diagonal(1.0);
        matrix.gemm(1.0, &weighted, &self.axes.transpose(), 1.0);
        for _ in 0..2 {
            for column in matrix.as_mut_slice().chunks_mut(dim) {
                let mut before = 0.0;
                for (j, entry) in column.iter_mut().enumerate() {
                    *entry = self.scales[j] * *entry + self.lags[j] * before;
                    before = *entry;
                }
            }
            matrix.transpose_mut();
        }
        Ok(matrix)
    }
}

#[derive(Clone, Debug)]
pub struct Reference {
    pub shape: Shape,
    /// The axes, a bundle after a bundle.
    bundles: Vec<[f64; BUNDLE]>,
    log_peak: f64,
}

impl Reference {
    pub fn new(shape: Shape) -> Self {
        let (dim, rank) = shape.axes.shape();
        let entry = |j: usize, k: usize| if k < rank { shape.axes[(j, k)] } else { 0.0 };
        let bundles = (0..rank.div_ceil(BUNDLE) * dim)
            .map(|i| std::array::from_fn(|k| entry(i % dim, i / dim * BUNDLE + k)))
            .collect();
        let log_volume: f64 = shape.scales.iter().chain(&shape.stretches).map(|sd| sd.ln()).sum();
        let half_dim = dim as f64 / 2.0;
        let log_peak = student_constant(shape.df / 2.0, half_dim) - half_dim * TAU.ln() - log_volume;
        Self { shape, bundles, log_peak }
    }

    pub fn dim(&self) -> usize {
        self.shape.centre.len()
    }

    /// The log density at a squared distance from the centre, in white units.
    pub fn log_density_at(&self, distance: f64) -> f64 {
        self.log_peak - 0.5 * (self.shape.df + self.dim() as f64) * (distance / self.shape.df).ln_1p()
    }

    pub fn log_density(&self, white: &[Run]) -> Run {
        let distances = squared_norm(white);
        Run::from_fn(|lane| self.log_density_at(distances.0[lane]))
    }

    pub fn draw(&self, stream: &mut Stream, white: &mut [Run]) {
        let chi_squared = ChiSquared::new(self.shape.df).expect("a positive df");
        let widths = Run::from_fn(|_| (self.shape.df / chi_squared.sample(stream)).sqrt());
        fill_normal(stream, white);
        for run in white {
            run.0.iter_mut().zip(widths.0).for_each(|(z, width)| *z *= width);
        }
    }

    /// From white points to those of the unconstrained scale.
    pub fn colour(&self, white: &[Run], points: &mut [Run]) {
        points.copy_from_slice(white);
        self.stretch(points, false);
        let Shape { centre, scales, lags, .. } = &self.shape;
        vectorized!(simd => {
            let mut offset = Lanes::splat(simd, 0.0);
            for (j, run) in points.iter_mut().enumerate() {
                let own = run.get(simd) * scales[j];
                offset = if lags[j] == 0.0 { own } else { offset.mul_add(lags[j], own) };
                *run = (offset + centre[j]).into();
            }
        })
    }

    /// The way back, in place.
    pub fn whiten(&self, points: &mut [Run]) {
        let Shape { centre, scales, lags, .. } = &self.shape;
        vectorized!(simd => {
            let mut before = Lanes::splat(simd, 0.0);
            for (j, run) in points.iter_mut().enumerate() {
                let offset = run.get(simd) - centre[j];
                (*run, before) = ((before.mul_add(-lags[j], offset) * scales[j].recip()).into(), offset);
            }
        });
        self.stretch(points, true);
    }

    /// Turns a gradient into that by the white point. A slope that is not finite becomes zero: any
    /// force that depends on the position alone leaves a move valid.
    pub fn whiten_slopes(&self, slopes: &mut [Run]) {
        let Shape { scales, lags, .. } = &self.shape;
        vectorized!(simd => {
            let (mut sum, mut lag) = (Lanes::splat(simd, 0.0), 0.0);
            for (j, run) in slopes.iter_mut().enumerate().rev() {
                let own = run.get(simd).keep(run.get(simd).abs().less(f64::INFINITY), 0.0);
                (sum, lag) = (if lag == 0.0 { own } else { sum.mul_add(lag, own) }, lags[j]);
                *run = (sum * scales[j]).into();
            }
        });
        self.stretch(slopes, false);
    }

    /// The offset from the centre of one white point.
    pub fn offset_of(&self, white: &Vector) -> Vector {
        let white: Vec<Run> = white.iter().map(|&z| Run::splat(z)).collect();
        let mut points = white.clone();
        self.colour(&white, &mut points);
        Vector::from_fn(self.dim(), |j, _| points[j].0[0] - self.shape.centre[j])
    }

    #[inline(never)]
    fn stretch(&self, runs: &mut [Run], is_inverse: bool) {
        for (axes, sds) in self.bundles.chunks(self.dim()).zip(self.shape.stretches.as_slice().chunks(BUNDLE))
        {
            let gain =
                |k: usize| sds.get(k).map_or(0.0, |&sd| if is_inverse { sd.recip() } else { sd } - 1.0);
            vectorized!(simd => stretch_along(simd, axes, std::array::from_fn(gain), runs));
        }
    }
}

#[inline(always)]
fn stretch_along<S: Simd>(simd: S, axes: &[[f64; BUNDLE]], gains: [f64; BUNDLE], runs: &mut [Run]) {
    let [mut a, mut b, mut c, mut d] = [Lanes::splat(simd, 0.0); BUNDLE];
    for (run, u) in runs.iter().zip(axes) {
        let z = run.get(simd);
        (a, b, c, d) = (z.mul_add(u[0], a), z.mul_add(u[1], b), z.mul_add(u[2], c), z.mul_add(u[3], d));
    }
    (a, b, c, d) = (a * gains[0], b * gains[1], c * gains[2], d * gains[3]);
    for (run, u) in runs.iter_mut().zip(axes) {
        *run = d.mul_add(u[3], c.mul_add(u[2], b.mul_add(u[1], a.mul_add(u[0], run.get(simd))))).into();
    }
}

#[inline(never)]
pub fn squared_norm(runs: &[Run]) -> Run {
    vectorized!(simd => {
        let mut sum = Lanes::splat(simd, 0.0);
        for run in runs {
            sum = run.get(simd).mul_add(run.get(simd), sum);
        }
        sum.into()
    })
}

#[inline(never)]
pub fn fill_normal(stream: &mut Stream, runs: &mut [Run]) {
    vectorized!(simd => {
        for pair in runs.chunks_mut(2) {
            for (run, lanes) in pair.iter_mut().zip(normal_lanes(simd, stream)) {
                *run = lanes.into();
            }
        }
    })
}

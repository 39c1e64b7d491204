//! The Student-t distribution with a given metric, and the map to and from its white coordinates.

use super::Metric;
use crate::Vector;
use crate::mixture::student_constant;
use crate::random::{Stream, normal_lanes};
use crate::simd::{LaneArray, Lanes, Simd, vectorized};
use rand_distr::{ChiSquared, Distribution};
use std::f64::consts::TAU;

/// So many axes share one pass over the coordinates, with their sums in the processor's registers.
const BUNDLE: usize = 4;

#[derive(Clone, Debug)]
pub struct Reference {
    pub metric: Metric,
    /// The axes, a bundle after a bundle.
    bundles: Vec<[f64; BUNDLE]>,
    log_peak: f64,
}

impl Reference {
    pub fn new(metric: Metric) -> Self {
        let (dim, rank) = metric.axes.shape();
        let entry = |j: usize, k: usize| if k < rank { metric.axes[(j, k)] } else { 0.0 };
        let bundles = (0..rank.div_ceil(BUNDLE) * dim)
            .map(|i| std::array::from_fn(|k| entry(i % dim, i / dim * BUNDLE + k)))
            .collect();
        let log_volume: f64 = metric.scales.iter().chain(&metric.stretches).map(|sd| sd.ln()).sum();
        let half_dim = dim as f64 / 2.0;
        let log_peak = student_constant(metric.df / 2.0, half_dim) - half_dim * TAU.ln() - log_volume;
        Self { metric, bundles, log_peak }
    }

    pub fn dim(&self) -> usize {
        self.metric.centre.len()
    }

    /// The log density at a squared distance from the centre, in white units.
    pub fn log_density_at(&self, distance: f64) -> f64 {
        self.log_peak - 0.5 * (self.metric.df + self.dim() as f64) * (distance / self.metric.df).ln_1p()
    }

    pub fn log_density(&self, white: &[LaneArray]) -> LaneArray {
        let distances = squared_norm(white);
        LaneArray::from_fn(|lane| self.log_density_at(distances.0[lane]))
    }

    pub fn draw(&self, stream: &mut Stream, white: &mut [LaneArray]) {
        let chi_squared = ChiSquared::new(self.metric.df).expect("a positive df");
        let widths = LaneArray::from_fn(|_| (self.metric.df / chi_squared.sample(stream)).sqrt());
        fill_normal(stream, white);
        for run in white {
            run.0.iter_mut().zip(widths.0).for_each(|(z, width)| *z *= width);
        }
    }

    /// From white points to those of the free scale.
    pub fn unwhiten(&self, white: &[LaneArray], points: &mut [LaneArray]) {
        points.copy_from_slice(white);
        self.stretch(points, false);
        let Metric { centre, scales, lags, .. } = &self.metric;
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
    pub fn whiten(&self, points: &mut [LaneArray]) {
        let Metric { centre, scales, lags, .. } = &self.metric;
        vectorized!(simd => {
            let mut before = Lanes::splat(simd, 0.0);
            for (j, run) in points.iter_mut().enumerate() {
                let offset = run.get(simd) - centre[j];
                (*run, before) = ((before.mul_add(-lags[j], offset) * scales[j].recip()).into(), offset);
            }
        });
        self.stretch(points, true);
    }

    /// Turns a gradient into that by the white point. A derivative that is not finite becomes zero: any
    /// force that depends on the position alone leaves a move valid.
    pub fn whiten_gradient(&self, gradient: &mut [LaneArray]) {
        let Metric { scales, lags, .. } = &self.metric;
        vectorized!(simd => {
            let (mut sum, mut lag) = (Lanes::splat(simd, 0.0), 0.0);
            for (j, run) in gradient.iter_mut().enumerate().rev() {
                let own = run.get(simd).keep(run.get(simd).abs().less(f64::INFINITY), 0.0);
                (sum, lag) = (if lag == 0.0 { own } else { sum.mul_add(lag, own) }, lags[j]);
                *run = (sum * scales[j]).into();
            }
        });
        self.stretch(gradient, false);
    }

    /// The offset from the centre of one white point.
    pub fn offset_of(&self, white: &Vector) -> Vector {
        let white: Vec<LaneArray> = white.iter().map(|&z| LaneArray::splat(z)).collect();
        let mut points = white.clone();
        self.unwhiten(&white, &mut points);
        Vector::from_fn(self.dim(), |j, _| points[j].0[0] - self.metric.centre[j])
    }

    #[inline(never)]
    fn stretch(&self, runs: &mut [LaneArray], is_inverse: bool) {
        for (axes, sds) in
            self.bundles.chunks(self.dim()).zip(self.metric.stretches.as_slice().chunks(BUNDLE))
        {
            let gain =
                |k: usize| sds.get(k).map_or(0.0, |&sd| if is_inverse { sd.recip() } else { sd } - 1.0);
            vectorized!(simd => stretch_along(simd, axes, std::array::from_fn(gain), runs));
        }
    }
}

#[inline(always)]
fn stretch_along<S: Simd>(simd: S, axes: &[[f64; BUNDLE]], gains: [f64; BUNDLE], runs: &mut [LaneArray]) {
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
pub fn squared_norm(runs: &[LaneArray]) -> LaneArray {
    vectorized!(simd => {
        let mut sum = Lanes::splat(simd, 0.0);
        for run in runs {
            sum = run.get(simd).mul_add(run.get(simd), sum);
        }
        sum.into()
    })
}

#[inline(never)]
pub fn fill_normal(stream: &mut Stream, runs: &mut [LaneArray]) {
    vectorized!(simd => {
        for pair in runs.chunks_mut(2) {
            for (run, lanes) in pair.iter_mut().zip(normal_lanes(simd, stream)) {
                *run = lanes.into();
            }
        }
    })
}

//! One Gaussian or Student-t distribution, factorised for fast densities and draws.

use crate::simd::{Lanes, Simd};
use crate::{Matrix, Vector};
use statrs::function::gamma::ln_gamma;
use std::f64::consts::TAU;

/// A coordinate is a function of the others when they leave less than this share of its variance.
const SINGULAR_SHARE: f64 = 4e-15;
/// Squared distances past this may have overflowed, and are redone on the log scale.
const FAR: f64 = 1e280;

#[derive(Clone, Debug)]
pub struct Component {
    location: Vector,
    scale: Matrix,
    /// Infinite for a Gaussian.
    df: f64,
    /// The lower Cholesky factor of `scale`.
    root: Matrix,
    /// The rows of the inverse of `root`, each up to its diagonal.
    whitener: Vec<f64>,
    log_peak: f64,
}

impl Component {
    /// `None` unless all is finite and `scale` is positive definite, whatever its units.
    pub fn new(location: Vector, scale: Matrix, df: f64) -> Option<Self> {
        let dim = location.len();
        let scale = &scale * 0.5 + scale.transpose() * 0.5;
        if !location.iter().chain(&scale).all(|x| x.is_finite()) || df.is_nan() || df <= 0.0 {
            return None;
        }
        let root = scale.clone().cholesky()?.unpack();
        if (0..dim).any(|j| root[(j, j)].powi(2) <= SINGULAR_SHARE * scale[(j, j)]) {
            return None;
        }
        let inverse = &root.solve_lower_triangular(&Matrix::identity(dim, dim))?;
        let whitener = (0..dim).flat_map(|j| (0..=j).map(move |k| inverse[(j, k)])).collect();
        let half_dim = dim as f64 / 2.0;
        let log_peak =
            student_constant(df / 2.0, half_dim) - half_dim * TAU.ln() - root.diagonal().map(f64::ln).sum();
        Some(Self { location, scale, df, root, whitener, log_peak })
    }

    /// The same location and shape, with the scale matrix multiplied by `factor` and another `df`.
    pub fn widened(&self, factor: f64, df: f64) -> Option<Self> {
        Self::new(self.location.clone(), &self.scale * factor, df)
    }

    pub fn location(&self) -> &Vector {
        &self.location
    }

    pub fn scale(&self) -> &Matrix {
        &self.scale
    }

    pub fn root(&self) -> &Matrix {
        &self.root
    }

    pub fn df(&self) -> f64 {
        self.df
    }

    pub fn dim(&self) -> usize {
        self.location.len()
    }

    /// The log density at the location.
    pub fn log_peak(&self) -> f64 {
        self.log_peak
    }

    /// A point in the coordinates where the location is zero and the scale is the identity.
    pub fn whiten(&self, point: &Vector) -> Vector {
        let mut offset = point - &self.location;
        self.root.solve_lower_triangular_unchecked_mut(&mut offset);
        offset
    }

    /// Whitens a run of points into `white` and returns their squared Mahalanobis distances.
    #[inline(always)]
    pub(crate) fn whiten_lanes<S: Simd>(&self, points: &[Lanes<S>], white: &mut [Lanes<S>]) -> Lanes<S> {
        for ((offset, &x), &centre) in white.iter_mut().zip(points).zip(self.location.as_slice()) {
            *offset = x - centre;
        }
        let zero = points[0].constant(0.0);
        let (mut distance, mut rows) = (zero, self.whitener.as_slice());
        // From the last row up, so that each result replaces an offset that is no longer needed.
        for j in (0..white.len()).rev() {
            let (earlier, row) = rows.split_at(rows.len() - j - 1);
            let mut sum = zero;
            for (offset, &entry) in white.iter().zip(row) {
                sum = offset.mul_add(entry, sum);
            }
            (white[j], distance, rows) = (sum, sum.mul_add(sum, distance), earlier);
        }
        distance
    }

    /// How far the log density lies below its peak at a squared distance.
    #[inline(always)]
    pub(crate) fn drop_at<S: Simd>(&self, distance: Lanes<S>) -> Lanes<S> {
        if self.df.is_infinite() {
            distance * 0.5
        } else {
            (distance * self.df.recip()).ln_1p() * (0.5 * (self.df + self.dim() as f64))
        }
    }

    /// The log densities of a run of points, and their squared distances.
    #[inline(always)]
    pub(crate) fn log_density_lanes<S: Simd>(
        &self,
        simd: S,
        points: &[Lanes<S>],
        white: &mut [Lanes<S>],
    ) -> (Lanes<S>, Lanes<S>) {
        let distance = self.whiten_lanes(points, white);
        let log_density = -self.drop_at(distance) + self.log_peak;
        let near = distance.less(FAR);
        if near.all() {
            return (log_density, distance);
        }
        let columns: Vec<_> = points.iter().map(|x| x.to_array()).collect();
        let far =
            std::array::from_fn(|i| self.log_density_far(Vector::from_fn(self.dim(), |j, _| columns[j][i])));
        (log_density.keep(near, Lanes::from_array(simd, &far)), distance.keep(near, FAR))
    }

    /// The log density where the squared distance overflows. Heavy tails are still finite there.
    #[cold]
    fn log_density_far(&self, point: Vector) -> f64 {
        if !point.iter().all(|x| x.is_finite()) {
            return f64::NEG_INFINITY;
        }
        let offset = point * 0.5 - &self.location * 0.5;
        let size = offset.amax();
        let white = self.root.solve_lower_triangular_unchecked(&(offset / size));
        let log_distance =
            2.0 * (size.ln() + (2.0 * white.amax()).ln() + (&white / white.amax()).norm().ln());
        let log_ratio = log_distance - self.df.ln();
        let drop = if self.df.is_infinite() {
            0.5 * log_distance.exp()
        } else {
            0.5 * (self.df + self.dim() as f64) * (log_ratio.max(0.0) + (-log_ratio.abs()).exp().ln_1p())
        };
        self.log_peak - drop
    }
}

/// ln(Gamma(a + b) / (Gamma(a) a^b)). Stirling's series avoids the cancellation at large `a`.
pub fn student_constant(a: f64, b: f64) -> f64 {
    let remainder = |x: f64| (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / (1260.0 * x * x)) / (x * x)) / x;
    if a.is_infinite() {
        0.0
    } else if a < 50.0 {
        ln_gamma(a + b) - ln_gamma(a) - b * a.ln()
    } else {
        (a + b - 0.5) * (b / a).ln_1p() - b + remainder(a + b) - remainder(a)
    }
}

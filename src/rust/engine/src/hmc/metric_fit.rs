//! Fits a metric to draws and their gradients together, by the Fisher divergence, as nutpie does.
//!
//! With A the covariance of the draws and B that of the gradients, the scale is the S with S B S = A.
//! For a Gaussian target that is exact, however few or dependent the draws.

use super::{Metric, MetricSettings, Reference};
use crate::points::Points;
use crate::random::{Stream, normal};
use crate::statistics::{correlation, covariance, mean, quantile, ranking, variance};
use crate::{Matrix, Vector};

/// Added to both covariances, which keeps their roots real. It stops a stretch at a few million.
const RIDGE: f64 = 1e-13;

/// Draws and gradients about their means, in the coordinates that the fit has reached.
#[derive(Clone)]
struct Pairs<'a> {
    settings: &'a MetricSettings,
    draws: Matrix,
    /// Without gradients, B is the identity, and a fit goes half of the way to A.
    gradient: Option<Matrix>,
}

fn centred(mut matrix: Matrix) -> (Matrix, Vector) {
    let means = Vector::from_iterator(matrix.ncols(), Points::from(&matrix).columns().map(mean));
    matrix.column_iter_mut().zip(&means).for_each(|(mut column, &centre)| column.add_scalar_mut(-centre));
    (matrix, means)
}

fn scale_columns(matrix: &mut Matrix, factors: impl Iterator<Item = f64>) {
    matrix.column_iter_mut().zip(factors).for_each(|(mut column, factor)| column *= factor);
}

fn squared_lengths(rows: &Matrix) -> Vec<f64> {
    let mut sums = vec![0.0; rows.nrows()];
    for column in Points::from(rows).columns() {
        sums.iter_mut().zip(column).for_each(|(sum, x)| *sum += x * x);
    }
    sums
}

/// The product of the first matrix's transpose and the second, by the library's fast route.
pub fn cross(a: &Matrix, b: &Matrix) -> Matrix {
    (b.transpose() * a).transpose()
}

/// Orthonormal columns that span the directions which a symmetric map enlarges most.
pub fn dominant_directions(
    stream: &mut Stream,
    dim: usize,
    rank: usize,
    settings: &MetricSettings,
    map: &dyn Fn(&Matrix) -> Matrix,
) -> Matrix {
    let start = Matrix::from_fn(dim, rank.min(dim), |_, _| normal(stream));
    (0..=settings.power_iterations).fold(start, |basis, _| map(&basis).qr().q())
}

fn power_of(matrix: Matrix, exponent: f64) -> Matrix {
    let eigen = matrix.symmetric_eigen();
    let mut scaled = eigen.eigenvectors.clone();
    scale_columns(&mut scaled, eigen.eigenvalues.iter().map(|value| value.max(RIDGE * RIDGE).powf(exponent)));
    scaled * eigen.eigenvectors.transpose()
}

impl Pairs<'_> {
    fn rescale(&mut self, scales: &Vector) {
        scale_columns(&mut self.draws, scales.iter().map(|scale| scale.recip()));
        self.gradient.iter_mut().for_each(|gradient| scale_columns(gradient, scales.iter().copied()));
    }

    fn stretched(&self, axes: &Matrix, stretches: &Vector) -> Self {
        let stretch = |rows: &Matrix, exponent: i32| {
            let mut along = rows * axes;
            scale_columns(&mut along, stretches.iter().map(|sd| sd.powi(exponent) - 1.0));
            along * axes.transpose() + rows
        };
        Self {
            draws: stretch(&self.draws, -1),
            gradient: self.gradient.as_ref().map(|gradient| stretch(gradient, 1)),
            ..*self
        }
    }

    /// Returns the squared lengths that they had.
    fn clip_gradients(&mut self) -> Vec<f64> {
        let Some(gradient) = &mut self.gradient else { return Vec::new() };
        let lengths = squared_lengths(gradient);
        let longest =
            quantile(&lengths, 0.5) * (self.settings.longest_gradient + 30.0 / gradient.ncols() as f64);
        let factors: Vec<f64> =
            lengths.iter().map(|&own| if own > longest { (longest / own).sqrt() } else { 1.0 }).collect();
        for column in gradient.as_mut_slice().chunks_mut(factors.len()) {
            column.iter_mut().zip(&factors).for_each(|(partial, factor)| *partial *= factor);
        }
        lengths
    }

    /// The coordinates that have little part in the gradients which were longest.
    fn full_step_coordinates(&self, lengths: &[f64]) -> Vec<bool> {
        let mut takes_full_step = vec![false; self.draws.ncols()];
        let Some(gradient) = &self.gradient else { return takes_full_step };
        let usual =
            quantile(lengths, 0.5) * (self.settings.steep_gradient + 15.0 / takes_full_step.len() as f64);
        let (rows, now): (Vec<usize>, _) =
            ((0..lengths.len()).filter(|&i| lengths[i] > usual).collect(), squared_lengths(gradient));
        for (flag, column) in takes_full_step
            .iter_mut()
            .zip(Points::from(gradient).columns())
            .filter(|_| rows.len() >= self.settings.fewest_steep)
        {
            let share = |i: usize| column[i].powi(2) / now[i];
            let (when_steep, always) =
                (rows.iter().copied().map(share).sum::<f64>(), (0..now.len()).map(share).sum::<f64>());
            *flag =
                when_steep / (rows.len() as f64) < self.settings.full_step_part * always / now.len() as f64;
        }
        takes_full_step
    }

    /// Replaces each coordinate by what the one before it leaves unexplained, and returns the coefficients.
    fn regress_on_lags(&mut self) -> Vector {
        let (draws, dim) = (Points::from(&self.draws), self.draws.ncols());
        let lag = |j: usize| {
            let (own, before) = (draws.column(j), draws.column(j - 1));
            let together = correlation(own, before);
            let apart = self
                .gradient
                .as_ref()
                .map(Points::from)
                .map_or(0.0, |g| correlation(g.column(j), g.column(j - 1)));
            let is_chained = together.abs() > self.settings.lag_correlation
                && -apart * together.signum() > self.settings.lag_gradient_correlation;
            if is_chained { covariance(own, before) / variance(before) } else { 0.0 }
        };
        let lags = Vector::from_fn(dim, |j, _| if j == 0 { 0.0 } else { lag(j) });
        for j in (1..dim).rev().filter(|&j| lags[j] != 0.0) {
            let (before, mut own) = self.draws.columns_range_pair_mut(j - 1, j);
            own.axpy(-lags[j], &before, 1.0);
            if let Some(gradient) = &mut self.gradient {
                let (mut before, own) = gradient.columns_range_pair_mut(j - 1, j);
                before.axpy(lags[j], &own, 1.0);
            }
        }
        lags
    }

    /// The best scale of each coordinate by itself.
    fn diagonal(&self) -> Vector {
        let square = |matrix: &Matrix, j: usize| matrix.column(j).norm_squared() / matrix.nrows() as f64;
        Vector::from_fn(self.draws.ncols(), |j, _| {
            let ratio =
                square(&self.draws, j) / self.gradient.as_ref().map_or(1.0, |gradient| square(gradient, j));
            if ratio.is_nan() {
                1.0
            } else {
                ratio.powf(0.25).clamp(self.settings.largest_change.recip(), self.settings.largest_change)
            }
        })
    }

    fn select(&self, rows: &[usize]) -> Self {
        let pick = |matrix: &Matrix| Matrix::from_fn(rows.len(), matrix.ncols(), |k, j| matrix[(rows[k], j)]);
        Self { draws: pick(&self.draws), gradient: self.gradient.as_ref().map(pick), ..*self }
    }

    /// Where A and B differ most. Their sampling noise cancels in the difference.
    fn subspace(&self, stream: &mut Stream, rank: usize) -> Matrix {
        dominant_directions(stream, self.draws.ncols(), rank, self.settings, &|basis| {
            let apply = |rows: &Matrix| cross(rows, &(rows * basis)) / rows.nrows() as f64;
            apply(&self.draws) - self.gradient.as_ref().map_or_else(|| basis.clone(), apply)
        })
    }

    /// The axes of S within a subspace, and the standard deviation along each, where that is not about one.
    fn axes_within(&self, basis: &Matrix, noise: f64) -> (Matrix, Vector) {
        let ridge = Matrix::identity(basis.ncols(), basis.ncols()) * RIDGE;
        let second = |rows: &Matrix| {
            let along = rows * basis;
            cross(&along, &along) / rows.nrows() as f64 + &ridge
        };
        let (a, b) = (second(&self.draws), self.gradient.as_ref().map_or_else(|| &ridge / RIDGE, second));
        if !a.iter().chain(&b).all(|x| x.is_finite()) {
            return (Matrix::zeros(basis.nrows(), 0), Vector::zeros(0));
        }
        let root = power_of(a, 0.5);
        let eigen = (&root * power_of(&root * b * &root, -0.5) * &root).symmetric_eigen();
        let sizes: Vec<f64> = eigen.eigenvalues.iter().map(|value| value.max(RIDGE).ln().abs()).collect();
        let kept: Vec<usize> = ranking(&sizes)
            .into_iter()
            .filter(|&k| sizes[k] > self.settings.smallest_stretch + noise)
            .collect();
        let turn = Matrix::from_fn(basis.ncols(), kept.len(), |i, k| eigen.eigenvectors[(i, kept[k])]);
        (basis * turn, Vector::from_fn(kept.len(), |k, _| eigen.eigenvalues[kept[k]].max(RIDGE).sqrt()))
    }

    /// Past the largest rank, half of the chains choose the directions and the others measure them, so
    /// that noise makes no axis.
    fn low_rank(&self, stream: &mut Stream, largest_rank: usize) -> (Matrix, Vector) {
        let (len, dim) = self.draws.shape();
        let noise =
            |rank: usize| (rank as f64 / len as f64).sqrt() * if self.gradient.is_some() { 0.5 } else { 1.0 };
        if dim <= largest_rank {
            return self.axes_within(&Matrix::identity(dim, dim), noise(dim));
        }
        let [even, odd] = [0, 1].map(|first| self.select(&(first..len).step_by(2).collect::<Vec<_>>()));
        odd.axes_within(&even.subspace(stream, largest_rank), noise(2 * largest_rank))
    }
}

/// Degrees of freedom that match the spread of the log radius: its variance is about 2 / d + 2 / df.
fn fit_df(distances: &[f64], dim: f64, settings: &MetricSettings) -> f64 {
    let logs: Vec<f64> = distances.iter().map(|distance| distance.max(f64::MIN_POSITIVE).ln()).collect();
    let excess = variance(&logs) - crate::simd::scalar::trigamma(dim / 2.0);
    (1.0 + 2.0 / excess.max(0.0))
        .min(settings.largest_df_per_dim * (dim + settings.smallest_df))
        .max(settings.smallest_df)
}

pub struct Fitted {
    pub metric: Metric,
    /// The draws in the new white coordinates, and their squared distances from the centre.
    pub white: Matrix,
    pub distances: Vec<f64>,
}

/// The metric with the draws' own covariance, or `None` if that is singular. A boundary of the support bends a target without any
/// gradient to show it.
pub fn fit_moments(draws: &Matrix, settings: &MetricSettings) -> Option<Fitted> {
    let ((mut draws, centre), len) = (centred(draws.clone()), draws.nrows() as f64);
    let scales = Vector::from_iterator(centre.len(), draws.column_iter().map(|own| own.norm() / len.sqrt()));
    scale_columns(&mut draws, scales.iter().map(|scale| scale.recip()));
    let correlations = cross(&draws, &draws) / len;
    let eigen = correlations.iter().all(|x| x.is_finite()).then(|| correlations.symmetric_eigen())?;
    let stretches = (eigen.eigenvalues.min() > RIDGE).then(|| eigen.eigenvalues.map(f64::sqrt))?;
    let white = Pairs { settings, draws, gradient: None }.stretched(&eigen.eigenvectors, &stretches).draws;
    let distances = squared_lengths(&white);
    let df = fit_df(&distances, centre.len() as f64, settings);
    let metric = Metric { axes: eigen.eigenvectors, stretches, df, ..Metric::diagonal(centre, scales) };
    Some(Fitted { metric, white, distances })
}

impl Fitted {
    /// The mean log density of the draws.
    pub fn log_likelihood(&self) -> f64 {
        let reference = Reference::new(self.metric.clone());
        mean(&self.distances.iter().map(|&distance| reference.log_density_at(distance)).collect::<Vec<_>>())
    }
}

/// Rows of different parity come from different chains. `scales` are those of the last fit.
pub fn fit(
    stream: &mut Stream,
    draws: &Matrix,
    gradient: Option<&Matrix>,
    scales: &Vector,
    largest_rank: usize,
    settings: &MetricSettings,
) -> Fitted {
    let ((draws, mut centre), mut scales) = (centred(draws.clone()), scales.clone());
    let (len, dim) = draws.shape();
    let errors = Vector::from_fn(dim, |j, _| settings.mean_correction * draws.column(j).norm() / len as f64);
    let mut pairs = Pairs { settings, draws, gradient: gradient.cloned() };
    pairs.rescale(&scales);
    let lengths = pairs.clip_gradients();
    let mean_gradient = pairs.gradient.take().map(|gradient| {
        let (gradient, means) = centred(gradient);
        pairs.gradient = Some(gradient);
        means.component_div(&scales)
    });
    let mut lags = if dim > largest_rank { pairs.regress_on_lags() } else { Vector::zeros(dim) };
    (1..dim).for_each(|j| lags[j] *= scales[j] / scales[j - 1]);
    let (mut white, mut axes, mut stretches) = (pairs.clone(), Matrix::zeros(dim, 0), Vector::zeros(0));
    // A common factor inflates every variance, so the scales are fitted again once the axes hold it.
    for _ in 0..2 {
        let factors = white.diagonal();
        pairs.rescale(&factors);
        scales.component_mul_assign(&factors);
        (axes, stretches) = pairs.low_rank(stream, largest_rank);
        white = pairs.stretched(&axes, &stretches);
        if axes.is_empty() {
            break;
        }
    }
    let distances = squared_lengths(&white.draws);
    let mut metric = Metric {
        centre: centre.clone(),
        scales,
        lags,
        axes,
        stretches,
        df: fit_df(&distances, dim as f64, settings),
        takes_full_step: white.full_step_coordinates(&lengths),
    };
    if let Some(mean_gradient) = mean_gradient {
        let correction = metric.scale_times(&mean_gradient);
        (0..dim).for_each(|j| centre[j] += correction[j].max(-errors[j]).min(errors[j]));
        metric.centre = centre;
    }
    Fitted { metric, white: white.draws, distances }
}

//! Fits a reference to draws and their gradients together.
//!
//! With A the covariance of the draws and B that of the gradients, the scale is the S with S B S = A.
//! For a Gaussian target that is exact, however few or dependent the draws.

use crate::anneal::reference::{Reference, Shape};
use crate::anneal::statistics::{correlation, covariance, mean, quantile, ranking, variance};
use crate::points::Points;
use crate::random::{Stream, normal};
use crate::{Matrix, Vector};

/// No scale changes by more than this factor at a time. A flat stretch has no gradient to limit it.
pub const LARGEST_CHANGE: f64 = 10.0;
/// A gradient counts with at most this multiple of the median squared length, or one from a funnel's
/// neck would set every scale.
const LONGEST_SLOPE: f64 = 4.0;
/// A draw is stiff past this multiple of that median. Given so many of them, a coordinate is supple if its
/// part in their gradients is below this share of its usual part.
const STIFF: f64 = 2.5;
const FEWEST_STIFF: usize = 20;
const SUPPLE_SHARE: f64 = 0.4;
/// Neighbours are chained where their draws correlate so much, and their gradients so much the other way.
const CHAINED: [f64; 2] = [0.3, 0.15];
/// An axis is kept if the log of its variance passes this, and what noise would give.
const SMALLEST_STRETCH: f64 = 0.2;
/// Added to both covariances, which keeps their roots real. It stops a stretch at a few million.
const RIDGE: f64 = 1e-13;
/// The dominant directions emerge after so many products.
const POWER_ITERATIONS: usize = 2;
/// The gradients may move the mean by so many of its least possible standard errors. More would trust
/// them at a wall, where their mean is not zero.
const MEAN_CORRECTION: f64 = 3.0;
/// The heaviest tails, which still have a variance, and the lightest, as a multiple of the dimension.
const SMALLEST_DF: f64 = 3.0;
const LARGEST_DF: f64 = 10.0;

/// Draws and gradients about their means, in the coordinates that the fit has reached.
#[derive(Clone)]
struct Pairs {
    draws: Matrix,
    /// Without gradients, B is the identity, and a fit goes half of the way to A.
    slopes: Option<Matrix>,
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
    map: &dyn Fn(&Matrix) -> Matrix,
) -> Matrix {
    let start = Matrix::from_fn(dim, rank.min(dim), |_, _| normal(stream));
    (0..=POWER_ITERATIONS).fold(start, |basis, _| map(&basis).qr().q())
}

fn power_of(matrix: Matrix, exponent: f64) -> Matrix {
    let eigen = matrix.symmetric_eigen();
    let mut scaled = eigen.eigenvectors.clone();
    scale_columns(&mut scaled, eigen.eigenvalues.iter().map(|value| value.max(RIDGE * RIDGE).powf(exponent)));
    scaled * eigen.eigenvectors.transpose()
}

impl Pairs {
    fn rescale(&mut self, scales: &Vector) {
        scale_columns(&mut self.draws, scales.iter().map(|scale| scale.recip()));
        self.slopes.iter_mut().for_each(|slopes| scale_columns(slopes, scales.iter().copied()));
    }

    fn stretched(&self, axes: &Matrix, stretches: &Vector) -> Self {
        let stretch = |rows: &Matrix, exponent: i32| {
            let mut along = rows * axes;
            scale_columns(&mut along, stretches.iter().map(|sd| sd.powi(exponent) - 1.0));
            along * axes.transpose() + rows
        };
        Self {
            draws: stretch(&self.draws, -1),
            slopes: self.slopes.as_ref().map(|slopes| stretch(slopes, 1)),
        }
    }

    /// Returns the squared lengths that they had.
    fn shorten_slopes(&mut self) -> Vec<f64> {
        let Some(slopes) = &mut self.slopes else { return Vec::new() };
        let lengths = squared_lengths(slopes);
        let longest = quantile(&lengths, 0.5) * (LONGEST_SLOPE + 30.0 / slopes.ncols() as f64);
        let factors: Vec<f64> =
            lengths.iter().map(|&own| if own > longest { (longest / own).sqrt() } else { 1.0 }).collect();
        for column in slopes.as_mut_slice().chunks_mut(factors.len()) {
            column.iter_mut().zip(&factors).for_each(|(slope, factor)| *slope *= factor);
        }
        lengths
    }

    /// The coordinates that have little part in the gradients which were longest.
    fn supple(&self, lengths: &[f64]) -> Vec<bool> {
        let mut is_supple = vec![false; self.draws.ncols()];
        let Some(slopes) = &self.slopes else { return is_supple };
        let usual = quantile(lengths, 0.5) * (STIFF + 15.0 / is_supple.len() as f64);
        let (rows, now): (Vec<usize>, _) =
            ((0..lengths.len()).filter(|&i| lengths[i] > usual).collect(), squared_lengths(slopes));
        for (flag, column) in
            is_supple.iter_mut().zip(Points::from(slopes).columns()).filter(|_| rows.len() >= FEWEST_STIFF)
        {
            let share = |i: usize| column[i].powi(2) / now[i];
            let (when_stiff, always) =
                (rows.iter().copied().map(share).sum::<f64>(), (0..now.len()).map(share).sum::<f64>());
            *flag = when_stiff / (rows.len() as f64) < SUPPLE_SHARE * always / now.len() as f64;
        }
        is_supple
    }

    /// Replaces each coordinate by what the one before it leaves unexplained, and returns the coefficients.
    fn unchain(&mut self) -> Vector {
        let (draws, dim) = (Points::from(&self.draws), self.draws.ncols());
        let lag = |j: usize| {
            let (own, before) = (draws.column(j), draws.column(j - 1));
            let together = correlation(own, before);
            let apart = self
                .slopes
                .as_ref()
                .map(Points::from)
                .map_or(0.0, |g| correlation(g.column(j), g.column(j - 1)));
            let is_chained = together.abs() > CHAINED[0] && -apart * together.signum() > CHAINED[1];
            if is_chained { covariance(own, before) / variance(before) } else { 0.0 }
        };
        let lags = Vector::from_fn(dim, |j, _| if j == 0 { 0.0 } else { lag(j) });
        for j in (1..dim).rev().filter(|&j| lags[j] != 0.0) {
            let (before, mut own) = self.draws.columns_range_pair_mut(j - 1, j);
            own.axpy(-lags[j], &before, 1.0);
            if let Some(slopes) = &mut self.slopes {
                let (mut before, own) = slopes.columns_range_pair_mut(j - 1, j);
                before.axpy(lags[j], &own, 1.0);
            }
        }
        lags
    }

    /// The best scale of each coordinate by itself.
    fn diagonal(&self) -> Vector {
        let square = |matrix: &Matrix, j: usize| matrix.column(j).norm_squared() / matrix.nrows() as f64;
        Vector::from_fn(self.draws.ncols(), |j, _| {
            let ratio = square(&self.draws, j) / self.slopes.as_ref().map_or(1.0, |slopes| square(slopes, j));
            if ratio.is_nan() { 1.0 } else { ratio.powf(0.25).clamp(LARGEST_CHANGE.recip(), LARGEST_CHANGE) }
        })
    }

    fn select(&self, rows: &[usize]) -> Self {
        let pick = |matrix: &Matrix| Matrix::from_fn(rows.len(), matrix.ncols(), |k, j| matrix[(rows[k], j)]);
        Self { draws: pick(&self.draws), slopes: self.slopes.as_ref().map(pick) }
    }

    /// Where A and B differ most. Their sampling noise cancels in the difference.
    fn subspace(&self, stream: &mut Stream, rank: usize) -> Matrix {
        dominant_directions(stream, self.draws.ncols(), rank, &|basis| {
            let apply = |rows: &Matrix| cross(rows, &(rows * basis)) / rows.nrows() as f64;
            apply(&self.draws) - self.slopes.as_ref().map_or_else(|| basis.clone(), apply)
        })
    }

    /// The axes of S within a subspace, and the standard deviation along each, where that is not about one.
    fn axes_within(&self, basis: &Matrix, noise: f64) -> (Matrix, Vector) {
        let ridge = Matrix::identity(basis.ncols(), basis.ncols()) * RIDGE;
        let second = |rows: &Matrix| {
            let along = rows * basis;
            cross(&along, &along) / rows.nrows() as f64 + &ridge
        };
        let (a, b) = (second(&self.draws), self.slopes.as_ref().map_or_else(|| &ridge / RIDGE, second));
        if !a.iter().chain(&b).all(|x| x.is_finite()) {
            return (Matrix::zeros(basis.nrows(), 0), Vector::zeros(0));
        }
        let root = power_of(a, 0.5);
        let eigen = (&root * power_of(&root * b * &root, -0.5) * &root).symmetric_eigen();
        let sizes: Vec<f64> = eigen.eigenvalues.iter().map(|value| value.max(RIDGE).ln().abs()).collect();
        let kept: Vec<usize> =
            ranking(&sizes).into_iter().filter(|&k| sizes[k] > SMALLEST_STRETCH + noise).collect();
        let turn = Matrix::from_fn(basis.ncols(), kept.len(), |i, k| eigen.eigenvectors[(i, kept[k])]);
        (basis * turn, Vector::from_fn(kept.len(), |k, _| eigen.eigenvalues[kept[k]].max(RIDGE).sqrt()))
    }

    /// Past the largest rank, half of the chains choose the directions and the others measure them, so
    /// that noise makes no axis.
    fn low_rank(&self, stream: &mut Stream, largest_rank: usize) -> (Matrix, Vector) {
        let (len, dim) = self.draws.shape();
        let noise =
            |rank: usize| (rank as f64 / len as f64).sqrt() * if self.slopes.is_some() { 0.5 } else { 1.0 };
        if dim <= largest_rank {
            return self.axes_within(&Matrix::identity(dim, dim), noise(dim));
        }
        let [even, odd] = [0, 1].map(|first| self.select(&(first..len).step_by(2).collect::<Vec<_>>()));
        odd.axes_within(&even.subspace(stream, largest_rank), noise(2 * largest_rank))
    }
}

/// Degrees of freedom that match the spread of the log radius: its variance is about 2 / d + 2 / df.
fn fit_df(distances: &[f64], dim: f64) -> f64 {
    let logs: Vec<f64> = distances.iter().map(|distance| distance.max(f64::MIN_POSITIVE).ln()).collect();
    let excess = variance(&logs) - crate::simd::scalar::trigamma(dim / 2.0);
    (1.0 + 2.0 / excess.max(0.0)).min(LARGEST_DF * (dim + SMALLEST_DF)).max(SMALLEST_DF)
}

pub struct Fitted {
    pub shape: Shape,
    /// The draws in the new white coordinates, and their squared distances from the centre.
    pub white: Matrix,
    pub distances: Vec<f64>,
}

/// The reference with the draws' own covariance, or `None` if that is singular. A wall bends a target without any
/// gradient to show it.
pub fn fit_moments(draws: &Matrix) -> Option<Fitted> {
    let ((mut draws, centre), len) = (centred(draws.clone()), draws.nrows() as f64);
    let scales = Vector::from_iterator(centre.len(), draws.column_iter().map(|own| own.norm() / len.sqrt()));
    scale_columns(&mut draws, scales.iter().map(|scale| scale.recip()));
    let correlations = cross(&draws, &draws) / len;
    let eigen = correlations.iter().all(|x| x.is_finite()).then(|| correlations.symmetric_eigen())?;
    let stretches = (eigen.eigenvalues.min() > RIDGE).then(|| eigen.eigenvalues.map(f64::sqrt))?;
    let white = Pairs { draws, slopes: None }.stretched(&eigen.eigenvectors, &stretches).draws;
    let distances = squared_lengths(&white);
    let df = fit_df(&distances, centre.len() as f64);
    let shape = Shape { axes: eigen.eigenvectors, stretches, df, ..Shape::diagonal(centre, scales) };
    Some(Fitted { shape, white, distances })
}

impl Fitted {
    /// The mean log density of the draws.
    pub fn log_likelihood(&self) -> f64 {
        let reference = Reference::new(self.shape.clone());
        mean(&self.distances.iter().map(|&distance| reference.log_density_at(distance)).collect::<Vec<_>>())
    }
}

/// Rows of different parity come from different chains. `scales` are those of the last fit.
pub fn fit(
    stream: &mut Stream,
    draws: &Matrix,
    slopes: Option<&Matrix>,
    scales: &Vector,
    largest_rank: usize,
) -> Fitted {
    let ((draws, mut centre), mut scales) = (centred(draws.clone()), scales.clone());
    let (len, dim) = draws.shape();
    let errors = Vector::from_fn(dim, |j, _| MEAN_CORRECTION * draws.column(j).norm() / len as f64);
    let mut pairs = Pairs { draws, slopes: slopes.cloned() };
    pairs.rescale(&scales);
    let lengths = pairs.shorten_slopes();
    let mean_slope = pairs.slopes.take().map(|slopes| {
        let (slopes, means) = centred(slopes);
        pairs.slopes = Some(slopes);
        means.component_div(&scales)
    });
    let mut lags = if dim > largest_rank { pairs.unchain() } else { Vector::zeros(dim) };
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
    let mut shape = Shape {
        centre: centre.clone(),
        scales,
        lags,
        axes,
        stretches,
        df: fit_df(&distances, dim as f64),
        is_supple: white.supple(&lengths),
    };
    if let Some(mean_slope) = mean_slope {
        let correction = shape.scale_times(&mean_slope);
        (0..dim).for_each(|j| centre[j] += correction[j].max(-errors[j]).min(errors[j]));
        shape.centre = centre;
    }
    Fitted { shape, white: white.draws, distances }
}

//! Self-normalised estimates with the numerical standard errors of Geweke (1989).

use super::Weights;
use crate::error::Result;
use crate::mixture::Component;
use crate::points::Points;
use crate::simd::{LANES, Lanes, Simd, vectorized};
use crate::threads::Runtime;
use crate::{Matrix, Vector, memory};
use std::ops::Range;

const BLOCK_ROWS: usize = 4096;
/// The square of a weight times a value past this, or below its inverse, may leave the range of doubles.
const EXTREME: f64 = 1e100;

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub mean: f64,
    pub sd: f64,
    /// The numerical standard error of `mean`.
    pub nse: f64,
    /// The variance of a mean of as many direct draws, over that of `mean`.
    pub rne: f64,
}

/// The sums of w e, w e^2, w^2 e and (w e)^2 for e = value - centre. Weight zero hides any value.
#[inline(always)]
fn power_sums<S: Simd>(simd: S, weights: &[f64], values: &[f64], centre: f64) -> [f64; 4] {
    let [mut first, mut second, mut cross, mut noise] = [Lanes::splat(simd, 0.0); 4];
    for (weight, value) in weights.chunks(LANES).zip(values.chunks(LANES)) {
        let weight = Lanes::load(simd, weight, 0.0);
        let error = (Lanes::load(simd, value, 0.0) - centre).keep(weight.greater(0.0), 0.0);
        let term = weight * error;
        first += term;
        second = term.mul_add(error, second);
        cross = term.mul_add(weight, cross);
        noise = term.mul_add(term, noise);
    }
    [first.sum(), second.sum(), cross.sum(), noise.sum()]
}

impl Weights<'_> {
    /// Sums what `work` makes of each block of rows and its normalised weights.
    pub(crate) fn sum_blocks(
        &self,
        runtime: &Runtime,
        mut total: Matrix,
        work: impl Fn(Range<usize>, &[f64]) -> Matrix + Sync,
    ) -> Result<Matrix> {
        let block = |rows: Range<usize>| {
            let mut weights = vec![0.0; rows.len()];
            self.normalise_into(rows.start, &mut weights);
            work(rows, &weights)
        };
        runtime.reduce(self.log.len(), BLOCK_ROWS, block, |part| total += part)?;
        Ok(total)
    }

    /// The weighted mean of each column.
    pub fn mean(&self, runtime: &Runtime, values: Points) -> Result<Vector> {
        Ok(Vector::from_iterator(values.dim(), self.estimate(runtime, values)?.iter().map(|e| e.mean)))
    }

    /// The estimate of each column's expectation.
    pub fn estimate(&self, runtime: &Runtime, values: Points) -> Result<Vec<Estimate>> {
        let mut estimates = self.estimate_as_given(runtime, values)?;
        // Squares of very small or large values leave the range of doubles, so those are redone in their own unit.
        for (estimate, column) in estimates.iter_mut().zip(values.columns()) {
            let is_ordinary = |size: f64| (EXTREME.recip()..EXTREME).contains(&size);
            if is_ordinary(estimate.sd) {
                continue;
            }
            let weighted = column.iter().zip(self.log).filter(|&(_, &log)| log > f64::NEG_INFINITY);
            let unit = weighted.fold(0.0, |top, (value, _)| value.abs().max(top));
            if unit > 0.0 && unit.is_finite() && !is_ordinary(unit) {
                let scaled: Vec<f64> = column.iter().map(|value| value / unit).collect();
                let Estimate { mean, sd, nse, rne } =
                    self.estimate_as_given(runtime, Points::new(&scaled, 1))?[0];
                *estimate = Estimate { mean: mean * unit, sd: sd * unit, nse: nse * unit, rne };
            }
        }
        Ok(estimates)
    }

    fn estimate_as_given(&self, runtime: &Runtime, values: Points) -> Result<Vec<Estimate>> {
        // The heaviest draw lies within sqrt(N) sd of the mean, so one pass about it is accurate.
        let centres = values.point(self.heaviest).map(|x| if x.is_finite() { x } else { 0.0 });
        let sums = self.sum_blocks(runtime, Matrix::zeros(4, values.dim()), |rows, weights| {
            let sums =
                values.rows(rows).columns().zip(&centres).flat_map(
                    |(column, &centre)| vectorized!(simd => power_sums(simd, weights, column, centre)),
                );
            Matrix::from_iterator(4, values.dim(), sums)
        })?;
        let squared_weights = self.sums.squares / self.sums.plain.powi(2);
        let estimates = sums.column_iter().zip(&centres).map(|(sums, centre)| {
            let shift = sums[0];
            let variance = (sums[1] - shift * shift).abs();
            let noise = (sums[3] - shift * (2.0 * sums[2] - shift * squared_weights)).abs();
            let rne = variance / (self.count() * noise);
            Estimate { mean: centre + shift, sd: variance.sqrt(), nse: noise.sqrt(), rne }
        });
        Ok(estimates.collect())
    }

    /// The weighted mean and covariance matrix, which is diagonal unless the sample can support a whole one.
    pub fn moments(&self, runtime: &Runtime, points: Points) -> Result<(Vector, Matrix)> {
        /// Past this dimension the correlations would cost more than the sample did.
        const LARGEST_DENSE: usize = 128;
        /// The effective draws for each coordinate that keep the matrix well away from singular.
        const DRAWS_PER_DIM: f64 = 10.0;
        let (estimates, dim) = (self.estimate(runtime, points)?, points.dim());
        let mean = Vector::from_fn(dim, |j, _| estimates[j].mean);
        if dim <= LARGEST_DENSE && self.ess() >= DRAWS_PER_DIM * dim as f64 {
            let covariance = self.scatter(runtime, points, &mean)?;
            if Component::new(mean.clone(), covariance.clone(), f64::INFINITY).is_some() {
                return Ok((mean, covariance));
            }
        }
        let mut covariance = memory::zero_matrix(dim, dim)?;
        let variance = |j: usize| Some(estimates[j].sd.powi(2)).filter(|own| own.is_normal()).unwrap_or(1.0);
        (0..dim).for_each(|j| covariance[(j, j)] = variance(j));
        Ok((mean, covariance))
    }

    /// The weighted second moments of the points about `centre`.
    pub fn scatter(&self, runtime: &Runtime, points: Points, centre: &Vector) -> Result<Matrix> {
        let dim = points.dim();
        self.sum_blocks(runtime, Matrix::zeros(dim, dim), |rows, weights| {
            let mut moments = super::Moments::zero(dim);
            vectorized!(simd => moments.add_rows(simd, points.rows(rows), weights, centre));
            moments.second()
        })
    }
}

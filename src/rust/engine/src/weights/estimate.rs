//! Self-normalised estimates with the numerical standard errors of Geweke (1989).

use super::Weights;
use crate::error::Result;
use crate::points::Points;
use crate::simd::{LANES, Lanes, Simd, vectorized};
use crate::threads::Runtime;
use crate::{Matrix, Vector};
use std::ops::Range;

const BLOCK_ROWS: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub mean: f64,
    pub sd: f64,
    /// The numerical standard error of `mean`.
    pub nse: f64,
    /// The variance of a mean of as many direct draws, over that of `mean`.
    pub rne: f64,
}

/// The sums of w e, w e^2 and (w e)^2 for e = value - centre. Weight zero hides any value.
#[inline(always)]
fn power_sums<S: Simd>(simd: S, weights: &[f64], values: &[f64], centre: f64) -> [f64; 3] {
    let [mut first, mut second, mut noise] = [Lanes::splat(simd, 0.0); 3];
    for (weight, value) in weights.chunks(LANES).zip(values.chunks(LANES)) {
        let weight = Lanes::load(simd, weight, 0.0);
        let error = (Lanes::load(simd, value, 0.0) - centre).keep(weight.greater(0.0), 0.0);
        let term = weight * error;
        first += term;
        second = term.mul_add(error, second);
        noise = term.mul_add(term, noise);
    }
    [first.sum(), second.sum(), noise.sum()]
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

    fn column_sums(&self, runtime: &Runtime, values: Points, centres: &Vector) -> Result<Matrix> {
        self.sum_blocks(runtime, Matrix::zeros(3, values.dim()), |rows, weights| {
            let sums =
                values.rows(rows).columns().zip(centres).flat_map(
                    |(column, &centre)| vectorized!(simd => power_sums(simd, weights, column, centre)),
                );
            Matrix::from_iterator(3, values.dim(), sums)
        })
    }

    /// The weighted mean of each column.
    pub fn mean(&self, runtime: &Runtime, values: Points) -> Result<Vector> {
        Ok(self.column_sums(runtime, values, &Vector::zeros(values.dim()))?.row(0).transpose())
    }

    /// The estimate of each column's expectation.
    pub fn estimate(&self, runtime: &Runtime, values: Points) -> Result<Vec<Estimate>> {
        let means = self.mean(runtime, values)?;
        let sums = self.column_sums(runtime, values, &means)?;
        let estimates = sums.column_iter().zip(&means).map(|(sums, &mean)| Estimate {
            mean,
            sd: sums[1].sqrt(),
            nse: sums[2].sqrt(),
            rne: sums[1] / (self.count() * sums[2]),
        });
        Ok(estimates.collect())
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

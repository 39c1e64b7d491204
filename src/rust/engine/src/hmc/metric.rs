//! The location and scale of a mode. The scale matrix is the inverse mass matrix of the moves.
//!
//! A white point is stretched along a few axes, scaled along each coordinate, and then gains a share
//! of the coordinate before it, as a latent time series does. All of that costs d times the rank.

use crate::error::Result;
use crate::{Matrix, Vector, memory};

#[derive(Clone, Debug)]
pub struct Metric {
    pub centre: Vector,
    pub scales: Vector,
    /// The coefficient of each coordinate on the one before it.
    pub lags: Vector,
    /// Orthonormal columns, with the standard deviation along each.
    pub axes: Matrix,
    pub stretches: Vector,
    pub df: f64,
    /// The white coordinates whose gradient stays small where that of the others grows, as a funnel's log scale does.
    pub takes_full_step: Vec<bool>,
}

impl Metric {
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
            takes_full_step: vec![false; dim],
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

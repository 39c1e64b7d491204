//! A test for a straight ridge with no end, as where the data identify only a sum of parameters.
//! No fitted axis is exact enough to follow one, but every gradient is orthogonal to it.

use crate::error::Result;
use crate::points::Points;
use crate::statistics::{mean, variance};
use crate::target::Kernel;
use crate::{Matrix, Vector};

/// The ridge is tried so many conditional standard deviations out: further than a fit can stretch, and
/// near enough for rounding to leave it level within this much.
const DISTANCE: f64 = 1e8;
const FALL: f64 = 2.0;
/// Conjugate gradients end after so many steps, or once the products have shrunk by this factor.
const MOST_STEPS: usize = 400;
const PRECISION: f64 = 1e-13;

/// What is left of `vector` without its part in the span of the rows.
fn orthogonal_part(rows: &Matrix, mut vector: Vector) -> Vector {
    let mut residual = rows.tr_mul(&(rows * &vector));
    let (mut direction, enough) = (residual.clone(), PRECISION * residual.norm());
    for _ in 0..MOST_STEPS {
        let (image, before) = (rows * &direction, residual.norm_squared());
        if before.sqrt() <= enough {
            break;
        }
        vector -= &direction * (before / image.norm_squared());
        residual = rows.tr_mul(&(rows * &vector));
        direction = direction * (residual.norm_squared() / before) + &residual;
    }
    vector
}

/// `gradients` has a row for each of some draws. `centre` is a typical one, with the log-kernel `height`, and `other`
/// is another.
pub fn has_flat_ridge(
    kernel: &mut Kernel,
    gradients: &Matrix,
    (centre, height): (Vector, f64),
    other: &Vector,
) -> Result<bool> {
    let (columns, dim) = (Points::from(gradients), centre.len());
    let levels: Vec<f64> = columns.columns().map(mean).collect();
    let unit =
        |own: &[f64]| Some(variance(own).sqrt().recip()).filter(|unit| unit.is_finite()).unwrap_or(1.0);
    let units = Vector::from_iterator(dim, columns.columns().map(unit));
    let rows = Matrix::from_fn(gradients.nrows(), dim, |i, j| (gradients[(i, j)] - levels[j]) * units[j]);
    let apart = other - &centre;
    let offset =
        orthogonal_part(&rows, apart.component_div(&units)).normalize().component_mul(&units) * DISTANCE;
    let ends = kernel.probe(&[&centre - &offset, centre + &offset])?;
    let is_flat = ends.is_some_and(|ends| ends.iter().all(|&end| (end - height).abs() < FALL));
    if is_flat {
        kernel.checks.flaw = Some(super::Flaw::endless(&offset.component_div(&units)));
    }
    Ok(is_flat)
}

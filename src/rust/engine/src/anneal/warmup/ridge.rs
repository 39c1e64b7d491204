//! A test for a straight ridge with no end, as where the data identify only a sum of parameters.
//! No fitted axis is exact enough to follow one, but every gradient is orthogonal to it.

use super::window::Window;
use crate::anneal::statistics::{mean, variance};
use crate::error::Result;
use crate::points::Points;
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

/// `typical` is a point of the window, with the log-kernel there.
pub fn has_endless_ridge(
    kernel: &mut Kernel,
    window: &Window,
    (centre, height): (Vector, f64),
) -> Result<bool> {
    let Some(slopes) = &window.slopes else { return Ok(false) };
    let (columns, dim) = (Points::from(slopes), centre.len());
    let levels: Vec<f64> = columns.columns().map(mean).collect();
    let unit =
        |own: &[f64]| Some(variance(own).sqrt().recip()).filter(|unit| unit.is_finite()).unwrap_or(1.0);
    let units = Vector::from_iterator(dim, columns.columns().map(unit));
    let rows = Matrix::from_fn(slopes.nrows(), dim, |i, j| (slopes[(i, j)] - levels[j]) * units[j]);
    let apart = Points::from(&window.draws).point(window.values.len() - 1) - &centre;
    let offset =
        orthogonal_part(&rows, apart.component_div(&units)).normalize().component_mul(&units) * DISTANCE;
    let ends = kernel.probe(&[&centre - &offset, centre + offset])?;
    Ok(ends.is_some_and(|ends| ends.iter().all(|&end| (end - height).abs() < FALL)))
}

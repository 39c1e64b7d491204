//! Holds the gradient that a user wrote against central differences.

use crate::error::{Error, Result};
use crate::points::{Points, blocks, from_rows};
use crate::random::{Stream, normal};
use crate::target::{Kernel, Purpose};
use crate::{Matrix, Vector};

/// The points lie this far from the start on the free scale, off its symmetries and kinks.
const DISTANCES: [f64; 3] = [0.3, 0.1, 0.01];
/// A derivative is wrong once it has disagreed at so many points. One may lie on a kink.
const STRIKES: usize = 2;
/// The step as a share of a coordinate, and its multiples. The second pair shows the error of the first.
const STEP: f64 = 1e-5;
const MULTIPLES: [f64; 4] = [1.0, -1.0, 3.0, -3.0];
/// A derivative may differ by this share, and by so many times the error of its difference.
const TOLERANCE: f64 = 1e-3;
const ERRORS: f64 = 10.0;
const COORDINATES_PER_BATCH: usize = 64;

pub fn check_host_gradient(kernel: &mut Kernel, stream: &mut Stream, start: &Vector) -> Result<()> {
    let dim = start.len();
    let mut strikes = vec![0; dim];
    for (k, distance) in DISTANCES.into_iter().enumerate() {
        let is_decided = k + STRIKES > DISTANCES.len() && !strikes.contains(&1);
        if is_decided || kernel.checks.is_random || !kernel.target.guarantees().has_gradient {
            break;
        }
        kernel.budget.require(MULTIPLES.len() * dim + 1)?;
        let free = start.map(|x| x + distance * (0.1 * x.abs()).max(1.0) * normal(stream));
        let point = kernel.transform.constrain_point(kernel.runtime, &free)?;
        let mut given = Vector::zeros(point.len());
        kernel.target.host_gradient(
            Points::new(point.as_slice(), point.len()),
            given.as_mut_slice(),
            true,
        )?;
        kernel.budget.spend(1);
        // Each step is on the free scale, so that it keeps any constraint.
        for coordinates in blocks(dim, COORDINATES_PER_BATCH) {
            let moved = coordinates.clone().flat_map(|j| {
                let step =
                    STEP * if kernel.transform.is_log_scaled(j) { 1.0 } else { free[j].abs().max(0.01) };
                MULTIPLES.map(|multiple| {
                    &free + Vector::from_fn(dim, |k, _| if k == j { multiple * step } else { 0.0 })
                })
            });
            let moved: Matrix =
                kernel.transform.constrain(kernel.runtime, from_rows(&moved.collect::<Vec<_>>()))?;
            let mut values = vec![0.0; moved.nrows()];
            kernel.call_target((&moved).into(), &mut values, Purpose::Probe)?;
            for (j, row) in coordinates.zip((0..).step_by(MULTIPLES.len())) {
                let (f, [near, far]) = (
                    &values[row..],
                    [row, row + 2].map(|row| (moved.row(row) - moved.row(row + 1)).transpose()),
                );
                // Slopes are by the user's value that moves most.
                let coordinate = near.iamax();
                let moving = given.iter().zip(&near).filter(|own| *own.1 != 0.0);
                let given = moving.map(|(slope, step)| slope * step).sum::<f64>() / near[coordinate];
                let (found, coarse) = ((f[0] - f[1]) / near[coordinate], (f[2] - f[3]) / far[coordinate]);
                let error =
                    (found - coarse).abs() + 2.0 * f64::EPSILON * (f[0].abs() + 1.0) / near[coordinate].abs();
                let agrees = (given - found).abs() <= TOLERANCE * found.abs() + ERRORS * error;
                strikes[j] += usize::from(!agrees && error.is_finite());
                if strikes[j] == STRIKES {
                    return Err(Error::WrongGradient { coordinate, given, found, point: point.data.into() });
                }
            }
        }
    }
    Ok(())
}

//! The test that a row's value does not depend on the other rows of its batch.

use crate::error::{Error, Result};
use crate::points::{Points, argmax};
use crate::target::{CallStatus, Kernel};
use crate::{Matrix, Vector};

/// The first batch of each of these sizes is tested: one of an optimiser's, and one of draws.
const SIZES: [usize; 2] = [3, 100];
/// A solver that shares its steps among rows may differ by this much, and rounding by this share.
const TOLERANCE: f64 = 0.01;
const RELATIVE_TOLERANCE: f64 = 1e-7;

#[derive(Default)]
pub struct RowCheck {
    done: usize,
    /// Whether the last batch had one value throughout, as when one row makes a kernel reject them all.
    is_level: bool,
    has_drawn: bool,
}

impl RowCheck {
    pub fn note(&mut self, values: &[f64], status: &CallStatus) {
        self.has_drawn |= status.has_drawn;
        self.is_level = values.len() > 1 && values.iter().all(|value| value.to_bits() == values[0].to_bits());
    }
}

/// Whether one point gets different values, as under a simulated likelihood. Fails if rows are mixed.
pub fn is_random_at(kernel: &mut Kernel, point: &Vector) -> Result<bool> {
    /// Enough to make rows differ, and to stay in the support.
    const STEP: f64 = 1e-4;
    let pair = [point.clone(), point.clone()];
    let (first, again) = (kernel.probe(&pair)?, kernel.probe(&pair)?);
    kernel.checks.is_random |= first != again;
    let nearby = |row: usize, j: usize| point[j] + STEP * row as f64;
    kernel.evaluate((&Matrix::from_fn(SIZES[0], point.len(), nearby)).into())?;
    Ok(kernel.checks.is_random)
}

fn differ(a: f64, b: f64) -> bool {
    (a - b).abs() > TOLERANCE + RELATIVE_TOLERANCE * a.abs().min(b.abs())
}

/// Evaluates the highest row again, and its neighbour, which a recycled vector treats otherwise.
/// Each goes with a copy of itself, since many kernels cannot take a single row.
pub fn check_rows(
    kernel: &mut Kernel,
    points: Points,
    values: &[f64],
    log_proposal: Option<&[f64]>,
) -> Result<()> {
    let is_level = kernel.checks.rows.is_level && log_proposal.is_some();
    let is_due = SIZES.get(kernel.checks.rows.done).is_some_and(|&size| points.len() >= size);
    if !(is_due || is_level) || kernel.checks.is_random || kernel.target.guarantees().is_row_wise {
        return Ok(());
    }
    kernel.checks.rows.done =
        kernel.checks.rows.done.max(SIZES.partition_point(|&size| size <= points.len()));
    let top = argmax(log_proposal.filter(|_| is_level).unwrap_or(values));
    let (mut mismatch, mut offsets) = (None, Vec::new());
    for row in [top, (top + 1) % points.len()].into_iter().filter(|&row| is_level || values[row].is_finite())
    {
        let pair = [points.point(row), points.point(row)];
        let Some(apart) = kernel.probe(&pair)? else { break };
        offsets.push(apart[0] - apart[1]);
        if let Some(&alone) = apart.iter().find(|&&alone| differ(alone, values[row])) {
            kernel.checks.is_random |= kernel.probe(&pair)?.is_none_or(|again| again != apart);
            let jacobian = kernel.transform.log_jacobian(points.rows(row..row + 1))[0];
            mismatch = Some(Error::MixedRows { alone: alone - jacobian, together: values[row] - jacobian });
        }
    }
    // Draws from a fixed seed repeat, but differ between the rows. Added noise does so alike at all points.
    let is_added = matches!(offsets[..], [a, b] if (a - b).abs() < RELATIVE_TOLERANCE);
    kernel.checks.is_random |= offsets.iter().any(|&offset| offset.abs() > RELATIVE_TOLERANCE)
        && (kernel.checks.rows.has_drawn || is_added);
    mismatch.filter(|_| !kernel.checks.is_random).map_or(Ok(()), Err)
}

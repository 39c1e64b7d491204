//! The test that a row's value does not depend on the other rows of its batch.

use super::Kernel;
use crate::error::{Error, Result};
use crate::points::{Points, argmax};

/// The first batch of each of these sizes is tested: one of an optimiser's, and one of draws.
const SIZES: [usize; 2] = [3, 100];
/// A solver that shares its steps among rows may differ by this much, and rounding by this share.
const TOLERANCE: f64 = 0.01;
const RELATIVE_TOLERANCE: f64 = 1e-7;

#[derive(Default)]
pub struct Checks {
    done: usize,
    /// Whether the last batch had one value throughout, as when one row makes a kernel reject them all.
    pub is_level: bool,
    pub has_drawn: bool,
}

fn differ(a: f64, b: f64) -> bool {
    (a - b).abs() > TOLERANCE + RELATIVE_TOLERANCE * a.abs().min(b.abs())
}

impl Kernel<'_> {
    /// Evaluates the highest row again, and its neighbour, which a recycled vector treats otherwise.
    /// Each goes with a copy of itself, since many kernels cannot take a single row.
    pub(super) fn check_rows(
        &mut self,
        points: Points,
        values: &[f64],
        log_proposal: Option<&[f64]>,
    ) -> Result<()> {
        let is_level = self.row_checks.is_level && log_proposal.is_some();
        let is_due = SIZES.get(self.row_checks.done).is_some_and(|&size| points.len() >= size);
        if !(is_due || is_level) || self.is_random || self.target.guarantees().is_row_wise {
            return Ok(());
        }
        self.row_checks.done = self.row_checks.done.max(SIZES.partition_point(|&size| size <= points.len()));
        let top = argmax(log_proposal.filter(|_| is_level).unwrap_or(values));
        let (mut mismatch, mut offsets) = (None, Vec::new());
        for row in
            [top, (top + 1) % points.len()].into_iter().filter(|&row| is_level || values[row].is_finite())
        {
            let pair = [points.point(row), points.point(row)];
            let Some(apart) = self.probe(&pair)? else { break };
            offsets.push(apart[0] - apart[1]);
            if let Some(&alone) = apart.iter().find(|&&alone| differ(alone, values[row])) {
                self.is_random |= self.probe(&pair)?.is_none_or(|again| again != apart);
                let jacobian = self.bounds.log_jacobian(points.rows(row..row + 1))[0];
                mismatch =
                    Some(Error::MixedRows { alone: alone - jacobian, together: values[row] - jacobian });
            }
        }
        // Draws from a fixed seed repeat, but differ between the rows. Added noise does so alike at all points.
        let is_added = matches!(offsets[..], [a, b] if (a - b).abs() < RELATIVE_TOLERANCE);
        self.is_random |= offsets.iter().any(|&offset| offset.abs() > RELATIVE_TOLERANCE)
            && (self.row_checks.has_drawn || is_added);
        mismatch.filter(|_| !self.is_random).map_or(Ok(()), Err)
    }
}

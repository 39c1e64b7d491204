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
}

impl Kernel<'_> {
    /// Evaluates the highest row again, and its neighbour, which a recycled vector treats otherwise.
    /// Each goes with a copy of itself, since many kernels cannot take a single row.
    pub(super) fn check_rows(&mut self, points: Points, values: &[f64]) -> Result<()> {
        let is_due = SIZES.get(self.row_checks.done).is_some_and(|&size| points.len() >= size);
        if !is_due || self.is_random || self.target.guarantees().is_row_wise {
            return Ok(());
        }
        self.row_checks.done = SIZES.partition_point(|&size| size <= points.len());
        let top = argmax(values);
        for row in [top, (top + 1) % points.len()].into_iter().filter(|&row| values[row].is_finite()) {
            let (pair, together) = ([points.point(row), points.point(row)], values[row]);
            let Some(apart) = self.probe(&pair)? else { break };
            let differs =
                |value: &&f64| (*value - together).abs() > TOLERANCE + RELATIVE_TOLERANCE * together.abs();
            let Some(&alone) = apart.iter().find(differs) else { continue };
            self.is_random |= self.probe(&pair)?.is_none_or(|again| again != apart);
            if !self.is_random {
                let jacobian = self.bounds.log_jacobian(points.rows(row..row + 1))[0];
                return Err(Error::MixedRows { alone: alone - jacobian, together: together - jacobian });
            }
        }
        Ok(())
    }
}

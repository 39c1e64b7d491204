//! NaN, plus infinity and errors. They get weight zero, and matter only if they lie beside the mass.

use super::edge::{MOST_PROBES, edge_beside_mass};
use super::mass::Mass;
use crate::error::{Error, Result};
use crate::points::Points;
use crate::target::{CallStatus, Kernel};
use crate::{Vector, simd};
use std::collections::VecDeque;

/// The points with one kind of bad value that are kept for the audit: of each batch, and in all.
const KEPT_PER_BATCH: usize = 64;
const KEPT: usize = 1024;
/// And no more of them than hold so many numbers: 64 MB.
const KEPT_NUMBERS: usize = 1 << 23;
/// Fewer of those with the value minus infinity, since many models have them in every batch.
const ZEROS_PER_BATCH: usize = 4;
const KEPT_ZEROS: usize = 32;
/// The rows with weight that are kept from a batch that warned. They expose a warning of 1% of the bulk.
const WARNED_ROWS: usize = 256;
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadValue {
    /// NaN.
    Missing,
    /// Plus infinity.
    Infinite,
    /// An error.
    Failed,
}

#[derive(Clone, Debug, Default)]
pub struct BadValues {
    pub counts: [usize; 3],
    examples: [VecDeque<Vector>; 3],
    /// The latest points at which the target was minus infinity.
    pub zeros: VecDeque<Vector>,
    /// Points with their values, from the last large batch that warned.
    warned: Vec<(Vector, f64)>,
    /// How many fatal ones there were when they were last looked into.
    audited: usize,
    expects_poles: bool,
}

impl BadValues {
    /// The latest first.
    pub fn examples_of(&self, kind: BadValue) -> impl Iterator<Item = &Vector> {
        self.examples[kind as usize].iter().rev()
    }

    /// Gives every bad value of a batch weight zero, and keeps some for the audit.
    pub fn record(
        &mut self,
        points: Points,
        values: &mut [f64],
        status: &CallStatus,
        mass: &Mass,
    ) -> Result<()> {
        if !simd::all_between(values, f64::NEG_INFINITY, f64::INFINITY) {
            let zeros = (0..values.len()).filter(|&row| values[row] == f64::NEG_INFINITY);
            self.zeros.extend(zeros.take(ZEROS_PER_BATCH).map(|row| points.point(row)));
            self.zeros.drain(..self.zeros.len().saturating_sub(KEPT_ZEROS));
            status.failed.iter().for_each(|&row| values[row] = f64::NEG_INFINITY);
            let mut take = |is_bad: fn(f64) -> bool| {
                let rows: Vec<usize> = (0..values.len()).filter(|&i| is_bad(values[i])).collect();
                rows.iter().for_each(|&row| values[row] = f64::NEG_INFINITY);
                rows
            };
            let (missing, infinite) = (take(f64::is_nan), take(|value| value == f64::INFINITY));
            self.keep(BadValue::Missing, points, missing, mass);
            self.keep(BadValue::Failed, points, status.failed.clone(), mass);
            if !self.expects_poles {
                self.keep(BadValue::Infinite, points, infinite, mass);
            } else if !infinite.is_empty() {
                self.counts[BadValue::Infinite as usize] += infinite.len();
                if points.len() == 1 {
                    return Err(Error::Pole);
                }
            }
        }
        if status.has_warned && points.len() >= self.warned.len() {
            let rows = (0..points.len()).filter(|&i| values[i].is_finite()).take(WARNED_ROWS);
            self.warned = rows.map(|i| (points.point(i), values[i])).collect();
        }
        Ok(())
    }

    /// Half of those kept are the nearest to the best point. The rest may lie beside another mode.
    fn keep(&mut self, kind: BadValue, points: Points, mut rows: Vec<usize>, mass: &Mass) {
        self.counts[kind as usize] += rows.len();
        if rows.len() > KEPT_PER_BATCH {
            let mut rest = rows.split_off(KEPT_PER_BATCH / 2);
            let distances = mass.distances_from_best(points);
            rest.select_nth_unstable_by(KEPT_PER_BATCH / 2, |&a, &b| distances[a].total_cmp(&distances[b]));
            rows.extend(&rest[..KEPT_PER_BATCH / 2]);
        }
        let examples = &mut self.examples[kind as usize];
        examples.extend(rows.into_iter().map(|row| points.point(row)));
        examples.drain(..examples.len().saturating_sub(KEPT.min(KEPT_NUMBERS / points.dim())));
    }
}

/// Runs an optimiser, which can find the one point at which a proper density has a pole. That only ends its climb.
pub fn expecting_poles<T>(kernel: &mut Kernel, work: impl FnOnce(&mut Kernel) -> T) -> T {
    let outside = std::mem::replace(&mut kernel.checks.bad_values.expects_poles, true);
    let outcome = work(kernel);
    kernel.checks.bad_values.expects_poles = outside;
    outcome
}

/// A point with a bad value, on the user's scale, that is not shown to be far from the mass.
pub fn beside_mass(kernel: &mut Kernel, kind: BadValue) -> Result<Option<Vector>> {
    let mut examples: Vec<Vector> = kernel.checks.bad_values.examples_of(kind).cloned().collect();
    examples.retain(|point| !kernel.checks.excluded.holds_point(point));
    let found = if kernel.checks.mass.typical_points().is_empty() {
        examples.last().cloned()
    } else {
        edge_beside_mass(kernel, &examples, f64::is_nan)?.map(|edge| edge.at(edge.bad))
    };
    found.map(|point| kernel.transform.constrain_point(kernel.runtime, &point)).transpose()
}

/// Fails on an error or plus infinity beside the mass.
pub fn refuse_fatal(kernel: &mut Kernel) -> Result<()> {
    if let Some(point) = beside_mass(kernel, BadValue::Failed)? {
        return Err(Error::FailedKernel { point: point.data.into() });
    }
    let point = beside_mass(kernel, BadValue::Infinite)?;
    point.map_or(Ok(()), |point| Err(Error::InfiniteKernel { point: point.data.into() }))
}

/// Spares the user a long run whose end is certain. It looks again whenever the count has grown fourfold.
pub fn refuse_fatal_early(kernel: &mut Kernel) -> Result<()> {
    let own = &mut kernel.checks.bad_values;
    let count = own.counts[BadValue::Infinite as usize] + own.counts[BadValue::Failed as usize];
    if count > 4 * own.audited && kernel.budget.can_spare(MOST_PROBES + 1) && kernel.checks.mass.is_certain()
    {
        own.audited = count;
        refuse_fatal(kernel)?;
    }
    Ok(())
}

/// Whether the rows with mass of a batch that warned also warn by themselves.
pub fn warns_in_bulk(kernel: &mut Kernel) -> Result<bool> {
    let (level, warned) =
        (kernel.checks.mass.negligible_level(), std::mem::take(&mut kernel.checks.bad_values.warned));
    let bulk: Vec<Vector> = warned.into_iter().filter(|row| row.1 > level).map(|row| row.0).collect();
    Ok(kernel.probe_with_status(&bulk)?.is_none_or(|(_, status)| status.has_warned))
}

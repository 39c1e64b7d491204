//! What a target was asked, and where it had no answer.

use super::mass::Mass;
use super::{Purpose, Remarks};
use crate::error::{Error, Result};
use crate::points::Points;
use crate::{Vector, simd};
use std::collections::VecDeque;

/// The troubled points of one kind that are kept for the audit: of each batch, and in all.
const KEPT_PER_BATCH: usize = 64;
const KEPT: usize = 1024;
/// Fewer of those with the value minus infinity, since many models have them in every batch.
const ZEROS_PER_BATCH: usize = 4;
const KEPT_ZEROS: usize = 32;
/// The rows with weight that are kept from a batch that warned. They expose a warning of 1% of the bulk.
const WARNED_ROWS: usize = 256;
/// A density passed off as its log is never negative, and this share of its draws at least is nearly zero.
const NEARLY_ZERO_SHARE: f64 = 0.025;
/// Nearly zero, as a share of the other values.
const NEARLY_ZERO: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// NaN.
    Missing,
    /// Plus infinity.
    Infinite,
    /// An error.
    Failed,
}

/// How the target's own values lie, as long as none is negative.
#[derive(Clone, Debug, Default)]
struct Signs {
    has_negative: bool,
    /// Whether a value was nearly zero but not quite, which no step function has.
    fades: bool,
    draws: usize,
    nearly_zero: usize,
    largest: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub evaluations: usize,
    counts: [usize; 3],
    examples: [VecDeque<Vector>; 3],
    /// The latest points at which the target was minus infinity.
    pub(super) zeros: VecDeque<Vector>,
    /// Points with their values, from the last large batch that warned.
    pub(super) warned: Vec<(Vector, f64)>,
    signs: Signs,
}

impl Tally {
    pub fn count_of(&self, trouble: Trouble) -> usize {
        self.counts[trouble as usize]
    }

    pub(super) fn examples_of(&self, trouble: Trouble) -> &VecDeque<Vector> {
        &self.examples[trouble as usize]
    }

    /// Counts the target's own values.
    pub(super) fn count(&mut self, values: &[f64], purpose: Purpose) {
        self.evaluations += values.len();
        let signs = &mut self.signs;
        signs.has_negative = signs.has_negative || values.iter().any(|&value| value < 0.0);
        if signs.has_negative {
            return;
        }
        signs.largest = values.iter().filter(|x| x.is_finite()).fold(signs.largest, |a, &b| a.max(b));
        signs.fades |= values.iter().any(|&x| x > 0.0 && x < NEARLY_ZERO * signs.largest);
        if purpose == Purpose::Draw {
            let mean = values.iter().filter(|x| x.is_finite()).sum::<f64>() / values.len() as f64;
            signs.nearly_zero += values.iter().filter(|&&x| x <= NEARLY_ZERO * mean).count();
            signs.draws += values.len();
        }
    }

    pub(super) fn looks_like_density(&self) -> bool {
        let Signs { has_negative, fades, nearly_zero, draws, .. } = self.signs;
        !has_negative && fades && nearly_zero as f64 > NEARLY_ZERO_SHARE * draws as f64
    }

    /// Gives every troubled point of a batch weight zero, and keeps some for the audit.
    pub(super) fn record(
        &mut self,
        points: Points,
        values: &mut [f64],
        remarks: &Remarks,
        mass: &Mass,
        expects_poles: bool,
    ) -> Result<()> {
        if !simd::all_between(values, f64::NEG_INFINITY, f64::INFINITY) {
            let zeros = (0..values.len()).filter(|&row| values[row] == f64::NEG_INFINITY);
            self.zeros.extend(zeros.take(ZEROS_PER_BATCH).map(|row| points.point(row)));
            self.zeros.drain(..self.zeros.len().saturating_sub(KEPT_ZEROS));
            remarks.failed.iter().for_each(|&row| values[row] = f64::NEG_INFINITY);
            let mut take = |is_troubled: fn(f64) -> bool| {
                let rows: Vec<usize> = (0..values.len()).filter(|&i| is_troubled(values[i])).collect();
                rows.iter().for_each(|&row| values[row] = f64::NEG_INFINITY);
                rows
            };
            let (missing, infinite) = (take(f64::is_nan), take(|value| value == f64::INFINITY));
            self.keep(Trouble::Missing, points, missing, mass);
            self.keep(Trouble::Failed, points, remarks.failed.clone(), mass);
            if !expects_poles {
                self.keep(Trouble::Infinite, points, infinite, mass);
            } else if !infinite.is_empty() {
                self.counts[Trouble::Infinite as usize] += infinite.len();
                if points.len() == 1 {
                    return Err(Error::Pole);
                }
            }
        }
        if remarks.has_warned && points.len() >= self.warned.len() {
            let rows = (0..points.len()).filter(|&i| values[i].is_finite()).take(WARNED_ROWS);
            self.warned = rows.map(|i| (points.point(i), values[i])).collect();
        }
        Ok(())
    }

    /// Half of those kept are the nearest to the best point. The rest may lie beside another mode.
    fn keep(&mut self, trouble: Trouble, points: Points, mut rows: Vec<usize>, mass: &Mass) {
        self.counts[trouble as usize] += rows.len();
        if rows.len() > KEPT_PER_BATCH {
            let mut rest = rows.split_off(KEPT_PER_BATCH / 2);
            let distances = mass.distances_from_best(points);
            rest.select_nth_unstable_by(KEPT_PER_BATCH / 2, |&a, &b| distances[a].total_cmp(&distances[b]));
            rows.extend(&rest[..KEPT_PER_BATCH / 2]);
        }
        let examples = &mut self.examples[trouble as usize];
        examples.extend(rows.into_iter().map(|row| points.point(row)));
        examples.drain(..examples.len().saturating_sub(KEPT));
    }
}

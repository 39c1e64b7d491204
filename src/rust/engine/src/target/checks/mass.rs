//! Where the target's mass lies, as far as its evaluations have shown.

use crate::Vector;
use crate::error::Result;
use crate::points::Points;
use crate::threads::Runtime;
use crate::weights::{Weights, find_largest};
use std::collections::VecDeque;
use std::ops::RangeInclusive;

/// Typical points are resampled from so many rows of a batch: few enough to cost nothing beside it.
const EXAMINED_ROWS: usize = 512;
const TYPICAL_PER_BATCH: usize = 8;
/// Only the last batches count, since proposals improve.
const REMEMBERED_BATCHES: usize = 4;
/// The batches of a sample of the default size.
const REMEMBERED_HEAVIEST: usize = 13;
/// A batch whose ESS is below this share of another's shows the proposal more than the target.
const COMPARABLE_ESS: f64 = 0.25;
/// A batch with this ESS can be acted on before the run has ended.
const CERTAIN_ESS: f64 = 100.0;
/// A log density this far below that of every typical point is negligible: about five standard deviations
/// out. The margin grows with sqrt(dim), as the spread of the log density does.
const NEGLIGIBLE: f64 = 10.0;

/// A point with its finite value.
#[derive(Clone)]
pub struct ValuedPoint {
    pub point: Vector,
    pub value: f64,
}

#[derive(Default)]
pub struct Mass {
    /// The best point of the first batch that had one, which is usually the start.
    first: Option<Vector>,
    best: Option<ValuedPoint>,
    /// The ESS of each recent batch, with points resampled from it.
    batches: VecDeque<(f64, Vec<ValuedPoint>)>,
    /// The heaviest draw of each recent batch.
    heaviest: VecDeque<Vector>,
    /// Coordinates with limits outside which there is no mass, however high the density is.
    pub reach: Vec<(usize, RangeInclusive<f64>)>,
}

impl Mass {
    pub fn note_best(&mut self, points: Points, values: &[f64]) {
        let is_better = |&(_, value): &(usize, f64)| self.best.as_ref().is_none_or(|best| value > best.value);
        if let Some((row, value)) = find_largest(values).filter(is_better) {
            self.first.get_or_insert_with(|| points.point(row));
            self.best = Some(ValuedPoint { point: points.point(row), value });
        }
    }

    pub fn best_point(&self) -> Option<Vector> {
        self.best.as_ref().map(|best| best.point.clone())
    }

    /// `None` while they are the same.
    pub fn first_and_best(&self) -> Option<[Vector; 2]> {
        Some([self.first.clone()?, self.best_point()?]).filter(|[first, best]| first != best)
    }

    /// Drops what is known from a newly excluded region.
    pub fn forget(&mut self, is_excluded: impl Fn(&Vector) -> bool) {
        self.best.take_if(|best| is_excluded(&best.point));
        self.batches
            .retain(|(_, typical_points)| !typical_points.iter().any(|typical| is_excluded(&typical.point)));
    }

    pub fn note_draws(
        &mut self,
        runtime: &Runtime,
        points: Points,
        values: &[f64],
        log_weights: &[f64],
    ) -> Result<()> {
        self.note_best(points, values);
        self.heaviest.extend(find_largest(log_weights).map(|(row, _)| points.point(row)));
        self.heaviest.drain(..self.heaviest.len().saturating_sub(REMEMBERED_HEAVIEST));
        let stride = points.len().div_ceil(EXAMINED_ROWS);
        let log: Vec<f64> = log_weights.iter().copied().step_by(stride).collect();
        let Ok(weights) = Weights::new(runtime, &log) else { return Ok(()) };
        let (mut typical_points, mut reached) = (Vec::new(), 0.0);
        for (k, weight) in weights.normalised()?.into_iter().enumerate() {
            reached += weight * TYPICAL_PER_BATCH as f64;
            if reached > typical_points.len() as f64 + 0.5 && weight > 0.0 {
                typical_points
                    .push(ValuedPoint { point: points.point(k * stride), value: values[k * stride] });
            }
        }
        self.batches.push_front((weights.ess(), typical_points));
        self.batches.truncate(REMEMBERED_BATCHES);
        Ok(())
    }

    /// Points that are typical of the target, or with no draws the best known one.
    pub fn typical_points(&self) -> Vec<&ValuedPoint> {
        let enough = COMPARABLE_ESS * self.batches.iter().fold(0.0, |top, batch| batch.0.max(top));
        let good = self.batches.iter().filter(|batch| batch.0 >= enough);
        let typical_points: Vec<&ValuedPoint> = good.flat_map(|batch| &batch.1).collect();
        if typical_points.is_empty() { self.best.iter().collect() } else { typical_points }
    }

    /// The draws on which a result leans most: the heaviest ones, and some typical ones.
    pub fn key_draws(&self) -> Vec<Vector> {
        let typical = self.typical_points().into_iter().take(TYPICAL_PER_BATCH).map(|typical| &typical.point);
        self.heaviest.iter().chain(typical).cloned().collect()
    }

    pub fn reaches(&self, point: &Vector) -> bool {
        self.reach.iter().all(|(j, range)| range.contains(&point[*j]))
    }

    /// The log density below which a point has no mass that matters.
    pub fn negligible_level(&self) -> f64 {
        let Some(dim) = self.typical_points().first().map(|typical| typical.point.len() as f64) else {
            return f64::NEG_INFINITY;
        };
        // The best point lies about half the dimension above typical ones.
        let descent = if self.batches.is_empty() { 0.5 * dim + dim.sqrt() } else { 0.0 };
        let lowest =
            self.typical_points().iter().fold(f64::INFINITY, |lowest, typical| typical.value.min(lowest));
        lowest - descent - NEGLIGIBLE - dim.sqrt()
    }

    /// Whether the last draws were effective, and not from some minor mode.
    pub fn is_certain(&self) -> bool {
        let Some(((ess, typical_points), best)) = self.batches.front().zip(self.best.as_ref()) else {
            return false;
        };
        let is_high =
            |typical: &ValuedPoint| typical.value > best.value - NEGLIGIBLE - best.point.len() as f64;
        *ess >= CERTAIN_ESS && typical_points.iter().any(is_high)
    }

    /// The range of the typical points along each coordinate, or one where they have none.
    pub fn spread(&self, dim: usize) -> Vector {
        let typical_points = self.typical_points();
        Vector::from_fn(dim, |j, _| {
            let values = typical_points.iter().map(|typical| typical.point[j]);
            let range = values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min);
            if range > 0.0 { range } else { 1.0 }
        })
    }

    /// Each point's largest offset from the best one, in units of the spread.
    pub fn distances_from_best(&self, points: Points) -> Vec<f64> {
        let (spread, mut distances) = (self.spread(points.dim()), vec![0.0_f64; points.len()]);
        for (j, column) in points.columns().enumerate() {
            let (centre, unit) = (self.best.as_ref().map_or(0.0, |best| best.point[j]), spread[j].recip());
            distances.iter_mut().zip(column).for_each(|(far, x)| *far = far.max((x - centre).abs() * unit));
        }
        distances
    }
}

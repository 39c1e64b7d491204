//! A target's gradient on the unconstrained scale, from wherever it can be had.
//!
//! Slopes only steer moves, whose end is judged by a value that obeys the whole contract. So trouble
//! in them leaves no record, and a slope that cannot be had is NaN.

use super::Kernel;
use super::noise::Fence;
use crate::error::Result;
use crate::mixture::Bounds;
use crate::points::{Points, blocks};
use crate::simd::{Field, LANES, Run};
use crate::{Matrix, Vector};
use std::sync::Arc;

/// The step of a forward difference, as a share of the target's width along the coordinate.
const DIFFERENCE_STEP: f64 = 1e-4;
/// The most numbers in one batch of differences: 8 MB.
const DIFFERENCE_CELLS: usize = 1 << 20;
/// More coordinates would pass the rows of a batch.
const DIFFERENCE_COORDINATES: usize = super::BATCH_ROWS / LANES;

#[derive(Clone)]
pub enum Gradient {
    Absent,
    /// From [`super::Target::slopes`], on the calling thread.
    Host,
    Native(Arc<dyn Field>),
}

/// What one thread keeps between evaluations.
#[derive(Default)]
pub struct Scratch {
    registers: Vec<Run>,
    links: Vec<[Run; 2]>,
}

/// A native gradient under the kernel's bounds, floor and fences, for any thread.
pub struct Landscape {
    field: Arc<dyn Field>,
    bounds: Bounds,
    floor: Option<f64>,
    fences: Vec<Fence>,
}

impl Landscape {
    /// As [`Field::evaluate`]. The points are left inside the bounds.
    pub fn evaluate(
        &self,
        points: &mut [Run],
        slopes: &mut [Run],
        scratch: &mut Scratch,
        wants_values: bool,
    ) -> Run {
        let is_fenced: [bool; LANES] = std::array::from_fn(|lane| {
            self.fences.iter().any(|fence| fence.excludes(points[fence.coordinate].0[lane]))
        });
        let log_jacobian = self.bounds.constrain_runs(points, &mut scratch.links);
        let values = self.field.evaluate(points, slopes, &mut scratch.registers, wants_values);
        self.bounds.pull_slopes(slopes, &scratch.links);
        Run::from_fn(|lane| {
            let is_void =
                is_fenced[lane] || !log_jacobian.0[lane].is_finite() || Some(values.0[lane]) == self.floor;
            if is_void { f64::NEG_INFINITY } else { values.0[lane] + log_jacobian.0[lane] }
        })
    }
}

impl Kernel<'_> {
    pub fn gradient(&mut self) -> Result<Gradient> {
        self.spare_gradient.clone().map_or_else(|| self.target.gradient(), Ok)
    }

    /// Gives up the present gradient for its author's, or for none.
    pub fn drop_gradient(&mut self) -> Result<()> {
        let has_other =
            matches!(self.gradient()?, Gradient::Native(_)) && self.target.guarantees().has_slopes;
        self.spare_gradient = Some(if has_other { Gradient::Host } else { Gradient::Absent });
        Ok(())
    }

    pub fn landscape(&self, field: Arc<dyn Field>) -> Landscape {
        Landscape {
            field,
            bounds: self.bounds.clone(),
            floor: self.floor,
            fences: self.screen.fences.clone(),
        }
    }

    /// The host's slopes at the first `len` points, which are left inside the bounds.
    pub fn host_slopes(&mut self, points: &mut [Run], len: usize, slopes: &mut [Run]) -> Result<()> {
        self.runtime.poll()?;
        let mut links = Vec::new();
        let log_jacobian = self.bounds.constrain_runs(points, &mut links);
        let is_usable =
            |&i: &usize| log_jacobian.0[i].is_finite() && points.iter().all(|x| x.0[i].is_finite());
        let lanes: Vec<usize> = (0..len).filter(is_usable).collect();
        slopes.fill(Run::splat(f64::NAN));
        if !lanes.is_empty() {
            let usable = Matrix::from_fn(lanes.len(), points.len(), |k, j| points[j].0[lanes[k]]);
            let mut found = vec![0.0; usable.len()];
            self.target.slopes((&usable).into(), &mut found, false)?;
            self.tally.evaluations += lanes.len();
            for (slope, column) in slopes.iter_mut().zip(found.chunks(lanes.len())) {
                lanes.iter().zip(column).for_each(|(&lane, &value)| slope.0[lane] = value);
            }
        }
        self.bounds.pull_slopes(slopes, &links);
        Ok(())
    }

    /// Forward differences at the first `len` points, for d + 1 evaluations each.
    pub fn differences(
        &mut self,
        points: &[Run],
        len: usize,
        widths: &Vector,
        slopes: &mut [Run],
    ) -> Result<()> {
        let (dim, base) = (points.len(), Run::to_points(points, len));
        let levels = self.probe_rows((&base).into())?;
        for coordinates in blocks(dim, (DIFFERENCE_CELLS / (len * dim)).clamp(1, DIFFERENCE_COORDINATES)) {
            let mut moved = Matrix::from_fn(len * coordinates.len(), dim, |row, j| base[(row % len, j)]);
            for (k, j) in coordinates.clone().enumerate() {
                (0..len).for_each(|i| moved[(k * len + i, j)] += DIFFERENCE_STEP * widths[j]);
            }
            let values = self.probe_rows(Points::from(&moved))?;
            for (k, j) in coordinates.enumerate() {
                for (i, level) in levels.iter().enumerate() {
                    slopes[j].0[i] = (values[k * len + i] - level) / (moved[(k * len + i, j)] - base[(i, j)]);
                }
            }
        }
        Ok(())
    }

    /// Whether one point gets different values, as under a simulated likelihood. Fails if rows are mixed.
    pub fn is_random_at(&mut self, point: &Vector) -> Result<bool> {
        let pair = [point.clone(), point.clone()];
        let (first, again) = (self.probe(&pair)?, self.probe(&pair)?);
        self.is_random |= first != again;
        let nearby = |row: usize, j: usize| point[j] + DIFFERENCE_STEP * row as f64;
        self.evaluate((&Matrix::from_fn(3, point.len(), nearby)).into())?;
        Ok(self.is_random)
    }
}

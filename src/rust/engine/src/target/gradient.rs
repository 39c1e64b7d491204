//! A target's gradient on the free scale, from wherever it can be had.
//!
//! Gradients only steer moves, whose end is judged by a value that obeys the whole contract. So a bad one
//! leaves no record, and a derivative that cannot be had is NaN.

use super::Kernel;
use super::checks::ExcludedRegions;
use crate::error::Result;
use crate::points::{Points, blocks};
use crate::simd::{LANES, LaneArray};
use crate::transform::{self, Transform};
use crate::{Matrix, Vector};
use std::sync::Arc;

/// The step of a forward difference, as a share of the target's width along the coordinate.
const DIFFERENCE_STEP: f64 = 1e-4;
/// The most numbers in one batch of differences: 8 MB.
const DIFFERENCE_CELLS: usize = 1 << 20;
/// More coordinates would pass the rows of a batch.
const DIFFERENCE_COORDINATES: usize = super::BATCH_ROWS / LANES;

/// A log density with its gradient, which any thread can evaluate.
pub trait NativeGradient: Send + Sync {
    /// Fills `gradient`, and returns the values if they are wanted: NaN where only the host can say.
    /// `scratch` is the caller's to keep between calls.
    fn evaluate(
        &self,
        points: &[LaneArray],
        gradient: &mut [LaneArray],
        scratch: &mut Vec<LaneArray>,
        wants_values: bool,
    ) -> LaneArray;

    /// Roughly the work for one lane array of points, in simple instructions.
    fn cost(&self) -> usize;
}

#[derive(Clone)]
pub enum GradientSource {
    Absent,
    /// From [`super::Target::host_gradient`], on the calling thread.
    Host,
    Native(Arc<dyn NativeGradient>),
}

/// What one thread keeps between evaluations.
#[derive(Default)]
pub struct Scratch {
    registers: Vec<LaneArray>,
    transform: transform::Workspace,
}

/// A native gradient under the kernel's transform, floor and excluded regions, for any thread.
pub struct TransformedGradient {
    native: Arc<dyn NativeGradient>,
    transform: Transform,
    floor: Option<f64>,
    excluded: ExcludedRegions,
}

impl TransformedGradient {
    pub fn new(kernel: &Kernel, native: Arc<dyn NativeGradient>) -> Self {
        let (transform, checks) = (kernel.transform.clone(), &kernel.checks);
        Self { native, transform, floor: checks.floor, excluded: checks.excluded.clone() }
    }

    /// As [`NativeGradient::evaluate`]. It may overwrite the points.
    pub fn evaluate(
        &self,
        points: &mut [LaneArray],
        gradient: &mut [LaneArray],
        Scratch { registers, transform }: &mut Scratch,
        wants_values: bool,
    ) -> LaneArray {
        let is_excluded: [bool; LANES] =
            std::array::from_fn(|lane| self.excluded.holds(|j| points[j].0[lane]));
        self.transform.pull_back_gradient(points, gradient, transform, |points, log_jacobian, gradient| {
            let values = self.native.evaluate(points, gradient, registers, wants_values);
            LaneArray::from_fn(|lane| {
                let is_void = is_excluded[lane]
                    || !log_jacobian.0[lane].is_finite()
                    || Some(values.0[lane]) == self.floor;
                if is_void { f64::NEG_INFINITY } else { values.0[lane] + log_jacobian.0[lane] }
            })
        })
    }
}

/// Gives up the present gradient for its author's, or for none.
pub fn fall_back(kernel: &mut Kernel) -> Result<()> {
    let is_native = matches!(kernel.gradient_source()?, GradientSource::Native(_));
    let has_other = is_native && kernel.target.guarantees().has_gradient;
    kernel.checks.fallback_gradient =
        Some(if has_other { GradientSource::Host } else { GradientSource::Absent });
    Ok(())
}

/// The host's gradient at the first `len` points, which it may overwrite.
pub fn from_host(
    kernel: &mut Kernel,
    points: &mut [LaneArray],
    len: usize,
    gradient: &mut [LaneArray],
    scratch: &mut Scratch,
) -> Result<()> {
    let Kernel { runtime, budget, transform, target, .. } = kernel;
    runtime.poll()?;
    transform.pull_back_gradient(
        points,
        gradient,
        &mut scratch.transform,
        |points, log_jacobian, gradient| {
            let is_usable =
                |&i: &usize| log_jacobian.0[i].is_finite() && points.iter().all(|x| x.0[i].is_finite());
            let lanes: Vec<usize> = (0..len).filter(is_usable).collect();
            gradient.fill(LaneArray::splat(f64::NAN));
            if !lanes.is_empty() {
                let usable = Matrix::from_fn(lanes.len(), points.len(), |k, j| points[j].0[lanes[k]]);
                let mut found = vec![0.0; usable.len()];
                target.host_gradient((&usable).into(), &mut found, false)?;
                budget.spend(lanes.len());
                for (partial, column) in gradient.iter_mut().zip(found.chunks(lanes.len())) {
                    lanes.iter().zip(column).for_each(|(&lane, &value)| partial.0[lane] = value);
                }
            }
            Ok(())
        },
    )
}

/// Forward differences at the first `len` points, for d + 1 evaluations each.
pub fn by_differences(
    kernel: &mut Kernel,
    points: &[LaneArray],
    len: usize,
    widths: &Vector,
    gradient: &mut [LaneArray],
) -> Result<()> {
    let (dim, base) = (points.len(), LaneArray::to_points(points, len));
    let levels = kernel.probe_rows((&base).into())?;
    for coordinates in blocks(dim, (DIFFERENCE_CELLS / (len * dim)).clamp(1, DIFFERENCE_COORDINATES)) {
        let mut moved = Matrix::from_fn(len * coordinates.len(), dim, |row, j| base[(row % len, j)]);
        for (k, j) in coordinates.clone().enumerate() {
            (0..len).for_each(|i| moved[(k * len + i, j)] += DIFFERENCE_STEP * widths[j]);
        }
        let values = kernel.probe_rows(Points::from(&moved))?;
        for (k, j) in coordinates.enumerate() {
            for (i, level) in levels.iter().enumerate() {
                gradient[j].0[i] = (values[k * len + i] - level) / (moved[(k * len + i, j)] - base[(i, j)]);
            }
        }
    }
    Ok(())
}

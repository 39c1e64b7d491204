//! A start so far down that its value has no digits left for a climb, as where `exp()` meets a poor slope.
//!
//! The log of the depth is tame there, and has the same tops. It is climbed until the kernel itself can be.

use super::{Frame, InFrame, Position, Settings, bfgs};
use crate::error::{Error, Result};
use crate::random::Stream;
use crate::target::{Kernel, checks};
use crate::{Matrix, Vector};

/// Below this, a value's own rounding comes near the jumps that count as noise.
const DEEP: f64 = -1e10;
/// Above this, a frame resolves a change of one.
const SHALLOW: f64 = -1e8;
/// The climb holds a dense matrix, and takes differences.
const MOST_PARAMETERS: usize = 1000;
const CLIMB: Settings = Settings { max_iterations: 50, tolerance: 1e-2, trace: None };
/// It takes at most one in so many of the evaluations that are left.
const BUDGET_PARTS: usize = 4;

/// A point from which a search can begin, with its value: `start` itself, unless that lies on a floor or too deep.
pub fn usable_start(kernel: &mut Kernel, stream: &mut Stream, start: &Vector) -> Result<(Vector, f64)> {
    let (point, value) = checks::start_off_floor(kernel, stream, start)?;
    if value > DEEP || point.len() > MOST_PARAMETERS {
        return Ok((point, value));
    }
    let _limit = kernel.budget.allow(kernel.budget.remaining() / BUDGET_PARTS);
    let from = Position { point, value: compressed(value) };
    // A depth that cannot be halved is the kernel's constant, and the start may be a good one.
    let mut best = None;
    let climbed = checks::expecting_poles(kernel, |kernel| {
        let mut surface = |points: &Matrix| {
            let values = kernel.evaluate(points.into())?;
            let highest = best.as_ref().map_or(0.5 * value, |(_, own)| *own);
            if values.len() == 1 && values[0].min(SHALLOW) > highest {
                best = Some((points.row(0).transpose(), values[0]));
            }
            Ok(values.into_iter().map(compressed).collect())
        };
        let frame = Frame::measure(&mut surface, &from, Frame::coordinate_axes(&from.point))?;
        let mut local = InFrame { surface: &mut surface, origin: &from.point, axes: &frame.axes };
        let origin = local.start(from.value);
        bfgs(&mut local, origin, &CLIMB, &|at| at.value >= compressed(SHALLOW))
    });
    match climbed {
        Ok(_) | Err(Error::BudgetExhausted | Error::Pole) => Ok(best.unwrap_or((from.point, value))),
        Err(error) => Err(error),
    }
}

/// Level above [`SHALLOW`], so that nothing draws the climb further.
fn compressed(value: f64) -> f64 {
    -(-value.min(SHALLOW)).ln()
}

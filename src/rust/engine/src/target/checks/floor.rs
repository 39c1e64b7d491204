//! The start of a climb, moved off any floor such as -1e300 by which a target says "impossible".

use crate::error::{Error, Result};
use crate::points::{Points, argmax, from_rows};
use crate::random::{Stream, normal, uniform};
use crate::target::{Kernel, Purpose};
use crate::{Matrix, Vector};

/// No floor lies higher. A start above this is never questioned.
const HIGHEST_FLOOR: f64 = -700.0;
/// A level below this that cannot be left is no support at all. A higher one may be a flat density.
const CERTAIN_FLOOR: f64 = -1e6;
/// The relative step over which a floor must be exactly level.
const NUDGE: f64 = 1e-3;
/// The search for a way off: up to so many batches, at distances between these multiples of the start's size.
const BATCHES: usize = 20;
const BATCH_ROWS: usize = 200;
const DISTANCES: [f64; 2] = [0.03, 100.0];

/// A point at or near `start` whose value is finite and no floor, with that value.
pub fn start_off_floor(kernel: &mut Kernel, stream: &mut Stream, start: &Vector) -> Result<(Vector, f64)> {
    let at_start = Points::new(start.as_slice(), start.len());
    let value = kernel.evaluate(at_start)?[0];
    if !value.is_finite() {
        return Err(Error::StartOutsideSupport);
    }
    let size = start.map(|x| x.abs().max(1.0));
    if value - kernel.transform.log_jacobian(at_start)[0] > HIGHEST_FLOOR
        || kernel.budget.remaining() < BATCH_ROWS
    {
        return Ok((start.clone(), value));
    }
    let levels = own_values(kernel, from_rows(&[start.clone(), start + &size * NUDGE]))?;
    if levels[0] != levels[1] {
        return Ok((start.clone(), value));
    }
    for _ in 0..BATCHES.min(kernel.budget.remaining() / BATCH_ROWS / 2) {
        let mut place = |_| {
            let distance = DISTANCES[0] * (DISTANCES[1] / DISTANCES[0]).powf(uniform(stream));
            start + size.map(|size| size * distance * normal(stream))
        };
        let mut places: Vec<Vector> = (0..BATCH_ROWS).map(&mut place).collect();
        places.iter_mut().for_each(|point| kernel.transform.pull_within_reach(point.as_mut_slice()));
        let values = own_values(kernel, from_rows(&places))?;
        let best = argmax(&values);
        if values[best] > levels[0] {
            (kernel.checks.floor, kernel.checks.mass) = (Some(levels[0]), Default::default());
            let value = kernel.evaluate(Points::new(places[best].as_slice(), start.len()))?[0];
            return Ok((places.swap_remove(best), value));
        }
    }
    if levels[0] < CERTAIN_FLOOR { Err(Error::StartOutsideSupport) } else { Ok((start.clone(), value)) }
}

/// The target's values with no Jacobian, and NaN for plus infinity.
fn own_values(kernel: &mut Kernel, free: Matrix) -> Result<Vec<f64>> {
    let (mut values, points) = (vec![0.0; free.nrows()], kernel.transform.constrain(kernel.runtime, free)?);
    kernel.call_target((&points).into(), &mut values, Purpose::Probe)?;
    Ok(values.into_iter().map(|value| if value < f64::INFINITY { value } else { f64::NAN }).collect())
}

//! BFGS with a line search that backs away from walls of minus infinity.

use super::{Ascent, Position, Settings};
use crate::error::Result;
use crate::{Matrix, Vector};

/// A function to maximise, in coordinates where its curvature is roughly one.
pub trait Objective {
    fn value(&mut self, point: &Vector) -> Result<f64>;
    fn gradient(&mut self, at: &Position) -> Result<Vector>;
}

/// Climbs from `start` until the gain vanishes, the iterations run out or `arrived` says so.
pub fn bfgs(
    objective: &mut dyn Objective,
    start: Position,
    settings: &Settings,
    arrived: &dyn Fn(&Position) -> bool,
) -> Result<Ascent> {
    let identity = Matrix::identity(start.point.len(), start.point.len());
    let mut gradient = objective.gradient(&start)?;
    let (mut at, mut inverse, mut fresh) = (start, identity.clone(), true);
    for iteration in 1..=settings.max_iterations {
        let resolution = settings.resolution(at.value);
        let direction = &inverse * &gradient;
        let Some(next) = line_search(objective, &at, &direction, gradient.dot(&direction), resolution)?
        else {
            if fresh {
                return Ok(Ascent { end: at, converged: true, iterations: iteration });
            }
            (inverse, fresh) = (identity.clone(), true);
            continue;
        };
        settings.report("BFGS", iteration, next.value)?;
        if next.value - at.value <= resolution || arrived(&next) {
            return Ok(Ascent { end: next, converged: true, iterations: iteration });
        }
        let next_gradient = objective.gradient(&next)?;
        let (step, change) = (&next.point - &at.point, &gradient - &next_gradient);
        let curvature = step.dot(&change);
        if curvature > 1e-10 * step.norm() * change.norm() {
            let image = &inverse * &change;
            inverse.ger((1.0 + change.dot(&image) / curvature) / curvature, &step, &step, 1.0);
            inverse.ger(-1.0 / curvature, &image, &step, 1.0);
            inverse.ger(-1.0 / curvature, &step, &image, 1.0);
            fresh = false;
        }
        (at, gradient) = (next, next_gradient);
    }
    Ok(Ascent { end: at, converged: false, iterations: settings.max_iterations })
}

/// A point along `direction` with a sufficient gain, if there is one.
fn line_search(
    objective: &mut dyn Objective,
    from: &Position,
    direction: &Vector,
    slope: f64,
    resolution: f64,
) -> Result<Option<Position>> {
    let mut visit = |length: f64| -> Result<Position> {
        let point = &from.point + direction * length;
        Ok(Position { value: objective.value(&point)?, point })
    };
    let mut length = 1.0;
    while slope.is_finite() && length * slope > 1e-3 * resolution && length > 1e-30 {
        let mut best = visit(length)?;
        let gain = best.value - from.value;
        if gain > 1e-4 * length * slope {
            // Where the surface barely bends, the full step is too timid.
            while (1.0..1e6).contains(&length) && best.value - from.value > 0.6 * length * slope {
                length *= 3.0;
                let further = visit(length)?;
                if further.value <= best.value {
                    break;
                }
                best = further;
            }
            return Ok(Some(best));
        }
        // The top of the parabola through what is known, within safe limits.
        length *= (0.5 * length * slope / (length * slope - gain)).clamp(0.1, 0.5);
    }
    Ok(None)
}

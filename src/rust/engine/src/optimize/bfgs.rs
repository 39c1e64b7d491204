//! BFGS with a line search that backs away from walls of minus infinity.

use super::{Ascent, Position, Settings};
use crate::error::Result;
use crate::{Matrix, Vector};

/// After a step that had to be shortened, the next is at most so many times as long. On a straight slope the
/// quasi-Newton step has no bound, and each search would otherwise start where the kernel overflows.
const STEP_GROWTH: f64 = 10.0;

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
    let mut longest = f64::INFINITY;
    for iteration in 1..=settings.max_iterations {
        let resolution = settings.resolution(at.value);
        let direction = &inverse * &gradient;
        let (slope, first) = (gradient.dot(&direction), (longest / direction.norm()).min(1.0));
        let Some((next, length)) = line_search(objective, &at, &direction, slope, first, resolution)? else {
            if fresh {
                return Ok(Ascent { end: at, converged: true, iterations: iteration });
            }
            (inverse, fresh, longest) = (identity.clone(), true, f64::INFINITY);
            continue;
        };
        longest = if length < 1.0 { STEP_GROWTH * length * direction.norm() } else { f64::INFINITY };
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

/// A point with a sufficient gain, if there is one, and the last multiple of `direction` that was tried.
fn line_search(
    objective: &mut dyn Objective,
    from: &Position,
    direction: &Vector,
    slope: f64,
    mut length: f64,
    resolution: f64,
) -> Result<Option<(Position, f64)>> {
    let mut visit = |length: f64| -> Result<Position> {
        let point = &from.point + direction * length;
        Ok(Position { value: objective.value(&point)?, point })
    };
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
            return Ok(Some((best, length)));
        }
        // The top of the parabola through what is known, within safe limits.
        length *= (0.5 * length * slope / (length * slope - gain)).clamp(0.1, 0.5);
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The log likelihood of a normal's log scale, which is a straight slope to the right of its top at zero.
    struct LogScale {
        far_visits: usize,
    }

    impl Objective for LogScale {
        fn value(&mut self, point: &Vector) -> Result<f64> {
            self.far_visits += usize::from(point[0].abs() > 1e8);
            Ok(-point[0] - 0.5 * (-2.0 * point[0]).exp() - 1e-9 * point[0] * point[0])
        }

        fn gradient(&mut self, at: &Position) -> Result<Vector> {
            Ok(at.point.map(|x| (-2.0 * x).exp() - 1.0 - 2e-9 * x))
        }
    }

    #[test]
    fn a_straight_slope_sends_only_one_search_far_out() -> Result<()> {
        let (mut objective, point) = (LogScale { far_visits: 0 }, Vector::from_element(1, 300.0));
        let start = Position { value: objective.value(&point)?, point };
        let settings = Settings { max_iterations: 100, tolerance: 1e-10, trace: None };
        let top = bfgs(&mut objective, start, &settings, &|_| false)?.end;
        assert!(top.point[0].abs() < 1e-3, "{top:?}");
        // On the slope only the prior bends, and Newton's step is 5e8 long.
        assert_eq!(objective.far_visits, 1);
        Ok(())
    }
}

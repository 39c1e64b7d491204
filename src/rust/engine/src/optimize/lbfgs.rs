//! Limited-memory BFGS, for thousands of coordinates whose curvature is at most about one.

use crate::Vector;
use crate::error::Result;
use std::collections::VecDeque;

const MEMORY: usize = 12;
/// The climb ends when this many steps together gain less than the tolerance.
const PATIENCE: usize = 4;

/// The value and gradient at a point, or `None` where there are none.
pub type Objective<'a> = dyn FnMut(&Vector) -> Result<Option<(f64, Vector)>> + 'a;

/// Climbs from zero with at most `calls` evaluations, and returns the point and its value. No step
/// moves a coordinate by more than its `reach`. `tolerance` is relative to the value.
pub fn lbfgs(
    objective: &mut Objective,
    reach: &Vector,
    calls: usize,
    tolerance: f64,
) -> Result<(Vector, f64)> {
    let mut point = Vector::zeros(reach.len());
    let Some((mut value, mut gradient)) = objective(&point)? else { return Ok((point, f64::NEG_INFINITY)) };
    let (mut pairs, mut values) = (VecDeque::<(Vector, Vector)>::new(), vec![value]);
    let mut shrink = 1.0;
    for _ in 1..calls {
        let mut step = direction(&pairs, &gradient);
        step *= shrink / step.component_div(reach).amax().max(1.0);
        let (next, promise) = (&point + &step, step.dot(&gradient));
        let Some((next_value, next_gradient)) =
            objective(&next)?.filter(|found| found.0 > value + 1e-4 * promise)
        else {
            shrink *= 0.3;
            if shrink < 1e-5 { break } else { continue }
        };
        let change = &gradient - &next_gradient;
        if step.dot(&change) > 1e-8 * step.norm() * change.norm() {
            pairs.truncate(MEMORY - 1);
            pairs.push_front((step, change));
        }
        (point, value, gradient, shrink) = (next, next_value, next_gradient, 1.0);
        values.push(value);
        if values.iter().nth_back(PATIENCE).is_some_and(|earlier| value - earlier < tolerance * value.abs()) {
            break;
        }
    }
    Ok((point, value))
}

/// The two-loop recursion, over pairs of a step and its change of gradient, newest first.
fn direction(pairs: &VecDeque<(Vector, Vector)>, gradient: &Vector) -> Vector {
    let (mut direction, mut lengths) = (gradient.clone(), Vec::new());
    for (step, change) in pairs {
        let length = step.dot(&direction) / step.dot(change);
        direction.axpy(-length, change, 1.0);
        lengths.push(length);
    }
    direction *= pairs.front().map_or(1.0, |(step, change)| step.dot(change) / change.norm_squared());
    for ((step, change), length) in pairs.iter().zip(lengths).rev() {
        direction.axpy(length - change.dot(&direction) / step.dot(change), step, 1.0);
    }
    direction
}

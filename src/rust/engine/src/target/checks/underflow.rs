//! An edge of the mass where a term rounds to zero, as in `log(prod())` or `log(1 - pnorm())`.

use super::BadValue;
use super::edge::{FOLLOWED, edge_beside_mass};
use super::rounding::{Line, may_have_noise};
use crate::Vector;
use crate::error::Result;
use crate::target::Kernel;

/// The last steps before an underflow are sought within these distances of it, in spreads of the mass.
const UNDERFLOW_WIDTHS: [f64; 4] = [1.0, 0.25, 0.06, 0.015];

/// A free point just past such an edge.
pub fn beside_mass(kernel: &mut Kernel) -> Result<Option<Vector>> {
    let bad_values = &kernel.checks.bad_values;
    let missing = bad_values.examples_of(BadValue::Missing).take(FOLLOWED);
    let mut examples: Vec<Vector> = bad_values.zeros.iter().rev().chain(missing).cloned().collect();
    examples.retain(|point| !kernel.checks.excluded.holds_point(point));
    if !may_have_noise(kernel) || kernel.checks.mass.typical_points().is_empty() {
        return Ok(None);
    }
    let Some(edge) = edge_beside_mass(kernel, &examples, |value| !value.is_finite())? else {
        return Ok(None);
    };
    // The last step can be wider than the mass, and then only the way from the best point crosses it.
    let best = kernel.checks.mass.best_point();
    for inside in [edge.at(edge.good - edge.unit)].iter().chain(&best) {
        if underflows_at(kernel, inside, &edge.at(edge.good))? {
            return Ok(Some(edge.at(edge.bad)));
        }
    }
    Ok(None)
}

/// Whether the target ends at `edge` because a term rounds to zero there. `inside` is in the mass.
fn underflows_at(kernel: &mut Kernel, inside: &Vector, edge: &Vector) -> Result<bool> {
    let line = Line { from: inside, to: edge, level: kernel.checks.mass.negligible_level() };
    for width in UNDERFLOW_WIDTHS {
        if let Some(jump) = line.find_jump(kernel, [1.0 - width, 1.0])? {
            return Ok(jump.is_halving() || line.onset_of(kernel, &jump)?.is_some());
        }
    }
    Ok(false)
}

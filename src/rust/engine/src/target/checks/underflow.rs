//! An edge of the mass where a term rounds to zero, as in `log(prod())` or `log(1 - pnorm())`.

use super::BadValue;
use super::edge::{FOLLOWED, edge_beside_mass};
use super::rounding::{Jump, Line, may_have_noise};
use crate::Vector;
use crate::error::Result;
use crate::points::Points;
use crate::target::Kernel;

/// The last steps before an underflow are sought within these distances of it, in spreads of the mass.
const UNDERFLOW_WIDTHS: [f64; 4] = [1.0, 0.25, 0.06, 0.015];
/// Steps grow towards an underflow and the search favours the largest, so the last is found within so many more.
const FURTHER_JUMPS: usize = 3;
/// A density is seen to be a whole multiple of the smallest double up to this multiple, and within this of one.
const MOST_UNITS: f64 = 100.0;
const UNIT_TOLERANCE: f64 = 1e-8;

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
    if is_subnormal_at(kernel, &edge.at(edge.good))? {
        return Ok(Some(edge.at(edge.bad)));
    }
    // The last step can be wider than the mass, and then only the way from the best point crosses it.
    let best = kernel.checks.mass.best_point();
    for inside in [edge.at(edge.good - edge.unit)].iter().chain(&best) {
        if underflows_at(kernel, inside, &edge.at(edge.good))? {
            return Ok(Some(edge.at(edge.bad)));
        }
    }
    Ok(None)
}

/// Whether the density is one of the smallest doubles. That shows an underflow where all the mass is on one step.
fn is_subnormal_at(kernel: &mut Kernel, point: &Vector) -> Result<bool> {
    let Some(values) = kernel.probe(std::slice::from_ref(point))? else { return Ok(false) };
    let log_jacobian = kernel.transform.log_jacobian(Points::new(point.as_slice(), point.len()))[0];
    let units = (values[0] - log_jacobian - f64::from_bits(1).ln()).exp();
    Ok((1.0..=MOST_UNITS).contains(&units.round()) && (units - units.round()).abs() < UNIT_TOLERANCE)
}

/// Whether the target ends at `edge` because a term rounds to zero there. `inside` is in the mass.
fn underflows_at(kernel: &mut Kernel, inside: &Vector, edge: &Vector) -> Result<bool> {
    let line = Line { from: inside, to: edge, level: kernel.checks.mass.negligible_level() };
    for width in UNDERFLOW_WIDTHS {
        if let Some(jump) = line.find_jump(kernel, [1.0 - width, 1.0])? {
            return Ok(jump.is_halving()
                || line.onset_of(kernel, &jump)?.is_some()
                || halves_after(kernel, &line, jump)?);
        }
    }
    Ok(false)
}

/// Whether a later jump on the line is a halving. Where even the top has lost its digits, the steps have no onset.
fn halves_after(kernel: &mut Kernel, line: &Line, mut jump: Jump) -> Result<bool> {
    for _ in 0..FURTHER_JUMPS {
        let Some(next) = line.find_jump(kernel, [jump.end, 1.0])? else { break };
        if next.is_halving() {
            return Ok(true);
        }
        jump = next;
    }
    Ok(false)
}

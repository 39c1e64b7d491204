//! The search for a target's separate modes.
//!
//! Both ways to it start far from the known modes, go uphill, and count the end as new if a valley parts it
//! from all of them. An [`optimiser`] finds the curvature that a mixture starts from. [`chains`] find the mass
//! even where that is far from any mode, as in a funnel, and need nothing that costs d^2.

pub mod chains;
pub mod optimiser;
pub mod profile;
mod valley;

use crate::Vector;
use crate::error::{Error, Result};
use crate::target::{Kernel, checks};

/// A mode whose log mass lies this far below the largest, a millionth of it, is left out.
pub const NEGLIGIBLE: f64 = 14.0;

/// How far from a mode another may lie along each coordinate. The mode's distances from zero and from the user's
/// start hint at the scale of the problem.
fn search_radii(centre: &Vector, start: &Vector, widths: &Vector) -> Vector {
    centre.abs().sup(&(centre - start).abs()).sup(widths)
}

/// About the largest whitened distance of a Gaussian draw: its radius is sqrt(dim), give or take one.
pub fn bulk_radius(dim: usize) -> f64 {
    2.0 + (dim as f64).sqrt()
}

/// A df at which a component is Gaussian for all purposes. The tail's effect grows with the dimension.
pub fn largest_df(dim: usize) -> f64 {
    const PER_DIMENSION: f64 = 20.0;
    const AT_LEAST: f64 = 200.0;
    (PER_DIMENSION * dim as f64).max(AT_LEAST)
}

/// `None` for a failure that only ends the step in hand: a pole, or the end of the budget.
pub fn recover<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::BudgetExhausted | Error::Pole) => Ok(None),
        other => other.map(Some),
    }
}

/// Runs an optimiser, for which a pole is no fault of the target's.
pub fn optimising<T>(kernel: &mut Kernel, work: impl FnOnce(&mut Kernel) -> Result<T>) -> Result<Option<T>> {
    recover(checks::expecting_poles(kernel, work))
}

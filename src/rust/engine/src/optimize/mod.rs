//! Maximisation that does not depend on the units of the coordinates or the level of the function.

mod bfgs;
mod far_start;
mod frame;
mod frugal;
mod lbfgs;
mod mode;
mod nelder_mead;
mod noise_safe;

pub use bfgs::{Objective, bfgs};
pub use far_start::usable_start;
pub use frame::{Frame, InFrame};
pub use frugal::find_mode_frugally;
pub use lbfgs::lbfgs;
pub use mode::{Mode, find_mode};
pub use nelder_mead::nelder_mead;
pub use noise_safe::find_mode_outside_noise;

use crate::error::Result;
use crate::threads::Host;
use crate::{Matrix, Vector};

/// A function of the rows of a matrix, finite or minus infinity.
pub type Surface<'a> = dyn FnMut(&Matrix) -> Result<Vec<f64>> + 'a;

/// A point with its finite value.
#[derive(Clone, Debug)]
pub struct Position {
    pub point: Vector,
    pub value: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Bfgs,
    NelderMead,
}

#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub max_iterations: usize,
    /// The gain at which to stop. On a log density it is a relative change of the density.
    pub tolerance: f64,
    /// Where to report each iteration.
    pub trace: Option<&'a dyn Host>,
}

impl Settings<'_> {
    /// The smallest gain that counts, given the rounding error of `value`.
    fn resolution(&self, value: f64) -> f64 {
        self.tolerance + 8.0 * f64::EPSILON * value.abs()
    }

    fn report(&self, method: &str, iteration: usize, value: f64) -> Result<()> {
        self.trace.map_or(Ok(()), |host| host.trace(&format!("{method} iteration {iteration}: {value:.8}")))
    }
}

/// Where an optimiser ended.
pub struct Ascent {
    pub end: Position,
    pub converged: bool,
    pub iterations: usize,
}

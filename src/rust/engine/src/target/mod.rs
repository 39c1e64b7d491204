//! The distribution to sample, and the contract that every evaluation of it obeys: a bad value where the
//! target has no mass costs nothing, and one beside the mass is never hidden.

mod budget;
pub mod checks;
pub mod gradient;
mod kernel;
mod program_gradient;
mod spot_checks;

pub use budget::Budget;
pub use gradient::{GradientSource, NativeGradient};
pub use kernel::Kernel;
pub use spot_checks::SpotChecks;

use crate::error::Result;
use crate::points::Points;
use crate::program::Program;

/// Rows per call of the target, which bounds the memory that it needs.
pub const BATCH_ROWS: usize = 8192;

/// Why a target is evaluated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Search,
    /// Points far and wide, of which only the highest matter.
    Survey,
    Draw,
    /// A test of the target itself, whose errors and warnings are no concern of the user's.
    Probe,
}

/// What else happened in a call.
#[derive(Default)]
pub struct CallStatus {
    /// The rows at which the target raised an error.
    pub failed: Vec<usize>,
    /// Whether it raised a warning that the host has held back.
    pub has_warned: bool,
    pub has_drawn: bool,
}

/// What is known of a target without testing it.
#[derive(Clone, Copy, Default)]
pub struct Guarantees {
    /// No row's value depends on another row.
    pub is_row_wise: bool,
    /// It is a log density whose digits never cancel.
    pub is_accurate: bool,
    /// Its author has written a gradient.
    pub has_gradient: bool,
}

/// An unnormalised log density, evaluated in batches of finite points.
pub trait Target {
    fn log_kernel(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<CallStatus>;

    fn guarantees(&self) -> Guarantees;

    /// The simple instructions that a point takes. `None` where only the host can evaluate it, which is far slower.
    fn cost(&self) -> Option<usize> {
        None
    }

    /// Those of the paths that have been compiled so far.
    fn programs(&self) -> &[Program<'_>] {
        &[]
    }

    /// Asked before every move, since a compiled target gains paths.
    fn gradient_source(&mut self) -> Result<GradientSource> {
        Ok(GradientSource::Absent)
    }

    /// The column-major gradient that its author wrote. Where that fails it is NaN, unless `is_strict`.
    fn host_gradient(&mut self, _points: Points, out: &mut [f64], _is_strict: bool) -> Result<()> {
        out.fill(f64::NAN);
        Ok(())
    }
}

impl<F: FnMut(&[f64]) -> f64> Target for F {
    fn log_kernel(&mut self, points: Points, out: &mut [f64], _: Purpose) -> Result<CallStatus> {
        out.iter_mut().enumerate().for_each(|(i, value)| *value = self(points.point(i).as_slice()));
        Ok(CallStatus::default())
    }

    fn guarantees(&self) -> Guarantees {
        Guarantees { is_row_wise: true, ..Guarantees::default() }
    }
}

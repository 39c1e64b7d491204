//! Hamiltonian Monte Carlo (Neal 2011) for a whole population, with 32 particles in the vector lanes and
//! O(d) work a step.

mod integrator;
mod metric;
pub mod metric_fit;
mod population;
mod proposal;
mod reference;
mod settings;
mod step_size;
mod transition;
mod window;

pub use metric::Metric;
pub use population::{Population, State};
pub use proposal::{Move, Outcome};
pub use reference::{Reference, fill_normal};
pub use settings::{MetricSettings, Settings};
pub use step_size::StepSize;
pub use transition::{Dynamics, Method, Transition};
pub use window::Window;

use crate::simd::LaneArray;

/// The density that a move leaves invariant. By default it is the kernel.
pub trait Density: Sync {
    /// It defines the particles' white coordinates.
    fn reference(&self) -> &Reference;

    /// The force is this share of the kernel's gradient, and for the rest that of the reference.
    fn kernel_share(&self) -> f64 {
        1.0
    }

    /// The log density against which a state's `log_ratio` weighs the kernel. `spare` has room for a point.
    fn log_proposal(&self, state: &State, _spare: &mut [LaneArray]) -> LaneArray {
        state.log_reference
    }

    fn log_density(&self, state: &State) -> LaneArray {
        LaneArray::from_fn(|lane| state.log_reference.0[lane] + state.log_ratio.0[lane])
    }
}

/// The kernel itself, in this reference's coordinates.
impl Density for Reference {
    fn reference(&self) -> &Reference {
        self
    }
}

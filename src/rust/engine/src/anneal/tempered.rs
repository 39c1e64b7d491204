//! The geometric path between a reference and its part of the target.
//!
//! With several modes, each reference takes the part of the kernel for which it is responsible. The
//! parts sum to the kernel everywhere, so their masses are the modes' own.

use crate::hmc::{Density, Reference, State};
use crate::simd::LaneArray;

#[derive(Clone, Copy)]
pub struct TemperedTarget<'a> {
    pub reference: &'a Reference,
    /// The other modes' references, each with the log of its mass over this one's.
    pub other_modes: &'a [(f64, &'a Reference)],
    /// The inverse temperature: zero at the reference, and one at the target.
    pub power: f64,
}

impl Density for TemperedTarget<'_> {
    fn reference(&self) -> &Reference {
        self.reference
    }

    fn kernel_share(&self) -> f64 {
        self.power
    }

    fn log_proposal(&self, state: &State, spare: &mut [LaneArray]) -> LaneArray {
        let mut log_mixture = state.log_reference;
        for (log_odds, other) in self.other_modes {
            self.reference.unwhiten(&state.white, spare);
            other.whiten(spare);
            for (sum, log_density) in log_mixture.0.iter_mut().zip(other.log_density(spare).0) {
                let term = log_density + log_odds;
                *sum = sum.max(term) + (-(*sum - term).abs()).exp().ln_1p();
            }
        }
        log_mixture
    }

    fn log_density(&self, state: &State) -> LaneArray {
        LaneArray::from_fn(|lane| match state.log_ratio.0[lane] {
            f64::NEG_INFINITY => f64::NEG_INFINITY,
            log_ratio => state.log_reference.0[lane] + self.power * log_ratio,
        })
    }
}

//! The distributions between a reference and its part of the target.
//!
//! With several modes, each reference takes the part of the kernel for which it is responsible. The
//! parts sum to the kernel everywhere, so their masses are the modes' own.

use super::particles::State;
use super::reference::{Reference, squared_norm};
use crate::simd::{LANES, Run};

/// So many pseudo-coordinates of unit slope calm the stiffness where there are few real ones.
const CALMING: f64 = 10.0;

#[derive(Clone, Copy)]
pub struct Bridge<'a> {
    pub reference: &'a Reference,
    /// The other modes' references, each with the log of its mass over this one's.
    pub rivals: &'a [(f64, &'a Reference)],
    /// Zero at the reference, and one at the target.
    pub power: f64,
}

impl<'a> Bridge<'a> {
    /// The target itself, seen through one reference.
    pub fn whole(reference: &'a Reference) -> Self {
        Self { reference, rivals: &[], power: 1.0 }
    }

    pub fn log_density(&self, state: &State, lane: usize) -> f64 {
        let log_ratio = state.log_ratio.0[lane];
        if log_ratio == f64::NEG_INFINITY {
            log_ratio
        } else {
            state.log_reference.0[lane] + self.power * log_ratio
        }
    }

    /// Fills in what follows from a state's position, slopes and log-kernel. `spare` has a run per coordinate.
    pub fn complete(&self, state: &mut State, spare: &mut [Run]) {
        state.log_reference = self.reference.log_density(&state.white);
        let mut log_mixture = state.log_reference;
        for (log_odds, rival) in self.rivals {
            self.reference.colour(&state.white, spare);
            rival.whiten(spare);
            for (sum, log_density) in log_mixture.0.iter_mut().zip(rival.log_density(spare).0) {
                let term = log_density + log_odds;
                *sum = sum.max(term) + (-(*sum - term).abs()).exp().ln_1p();
            }
        }
        let (squares, dim) = (squared_norm(&state.slopes), state.slopes.len() as f64);
        for lane in 0..LANES {
            state.log_ratio.0[lane] =
                crate::weights::log_weight(state.log_kernel.0[lane], log_mixture.0[lane]);
            state.stiffness.0[lane] = (squares.0[lane] + CALMING) / (dim + CALMING);
        }
    }
}

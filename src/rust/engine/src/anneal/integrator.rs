//! The steps of a trajectory.
//!
//! The dynamics of a Gaussian reference are a rotation, which is followed exactly. Only what the bridge
//! has beyond it gives kicks, as in split Hamiltonian Monte Carlo. The nearer the reference, the longer the steps.
//! With no gradient there are no kicks, and one rotation is a Crank-Nicolson proposal.

use super::bridge::Bridge;
use super::particles::State;
use crate::simd::{Run, vectorized};

/// One step size for each particle. A drift takes (z, v) to (cos z + sin v, cos v - pull z).
#[derive(Clone, Copy)]
struct Drift {
    step: Run,
    cos: Run,
    sin: Run,
    pull: Run,
}

pub struct Integrator<'a> {
    bridge: &'a Bridge<'a>,
    /// For most coordinates, and for the supple ones.
    drifts: [Drift; 2],
    rotates: bool,
}

impl<'a> Integrator<'a> {
    pub fn new(bridge: &'a Bridge, steps: [Run; 2], rotates: bool) -> Self {
        let mut drifts =
            steps.map(|step| Drift { step, cos: Run::splat(1.0), sin: step, pull: Run::splat(0.0) });
        if rotates {
            vectorized!(simd => {
                for drift in &mut drifts {
                    let turns = drift.step.get(simd) * std::f64::consts::TAU.recip();
                    let (sin, cos) = (turns - (turns + 0.5).floor()).sin_cos_of_turn();
                    (drift.cos, drift.sin, drift.pull) = (cos.into(), sin.into(), sin.into());
                }
            });
        }
        Self { bridge, drifts, rotates }
    }

    /// A kick for `share` of a step, and then a drift if asked. `distance` is the squared norm of the
    /// position, and the new one is returned.
    #[inline(never)]
    pub fn advance(
        &self,
        state: &mut State,
        velocity: &mut [Run],
        distance: Run,
        share: f64,
        drifts: bool,
    ) -> Run {
        let (power, shape) = (self.bridge.power, &self.bridge.reference.shape);
        vectorized!(simd => {
            let distance = distance.get(simd);
            let inward = distance.constant((1.0 - power) * (shape.df + velocity.len() as f64)) / (distance + shape.df);
            let (spring, mut distance) = ((-inward + f64::from(self.rotates)) * share, distance.constant(0.0));
            for (j, (v, z)) in velocity.iter_mut().zip(&mut state.white).enumerate() {
                let (drift, position, mut speed) = (&self.drifts[usize::from(shape.is_supple[j])], z.get(simd), v.get(simd));
                if let Some(slope) = state.slopes.get(j) {
                    speed = slope.get(simd).mul_add(power * share, position * spring).mul_add(drift.step.get(simd), speed);
                }
                if drifts {
                    let next = position.mul_add(drift.cos.get(simd), speed * drift.sin.get(simd));
                    speed = speed * drift.cos.get(simd) - position * drift.pull.get(simd);
                    (*z, distance) = (next.into(), next.mul_add(next, distance));
                }
                *v = speed.into();
            }
            distance.into()
        })
    }
}

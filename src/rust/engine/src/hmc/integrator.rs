//! The split leapfrog integrator (Shahbaba, Lan, Johnson and Neal 2014).
//!
//! The dynamics of a Gaussian reference are a rotation, which is followed exactly. Only what the density
//! has beyond it gives kicks. The nearer the reference, the longer the steps.
//! With no gradient there are no kicks, and one rotation is a Crank-Nicolson proposal.

use super::{Density, Metric, State};
use crate::simd::{LaneArray, vectorized};

/// One step size for each particle. A drift takes (z, v) to (cos z + sin v, cos v - pull z).
#[derive(Clone, Copy)]
struct Drift {
    step: LaneArray,
    cos: LaneArray,
    sin: LaneArray,
    pull: LaneArray,
}

pub struct Integrator<'a> {
    metric: &'a Metric,
    kernel_share: f64,
    /// For most coordinates, and for those that take the full step.
    drifts: [Drift; 2],
    rotates: bool,
}

impl<'a> Integrator<'a> {
    pub fn new(density: &'a dyn Density, steps: [LaneArray; 2], rotates: bool) -> Self {
        let mut drifts = steps.map(|step| Drift {
            step,
            cos: LaneArray::splat(1.0),
            sin: step,
            pull: LaneArray::splat(0.0),
        });
        if rotates {
            vectorized!(simd => {
                for drift in &mut drifts {
                    let turns = drift.step.get(simd) * std::f64::consts::TAU.recip();
                    let (sin, cos) = (turns - (turns + 0.5).floor()).sin_cos_of_turn();
                    (drift.cos, drift.sin, drift.pull) = (cos.into(), sin.into(), sin.into());
                }
            });
        }
        Self { metric: &density.reference().metric, kernel_share: density.kernel_share(), drifts, rotates }
    }

    /// A kick for `share` of a step, and then a drift if asked. `distance` is the squared norm of the
    /// position, and the new one is returned.
    #[inline(never)]
    pub fn advance(
        &self,
        state: &mut State,
        velocity: &mut [LaneArray],
        distance: LaneArray,
        share: f64,
        drifts: bool,
    ) -> LaneArray {
        let (kernel_share, metric) = (self.kernel_share, self.metric);
        vectorized!(simd => {
            let distance = distance.get(simd);
            let inward = distance.constant((1.0 - kernel_share) * (metric.df + velocity.len() as f64)) / (distance + metric.df);
            let (spring, mut distance) = ((-inward + f64::from(self.rotates)) * share, distance.constant(0.0));
            for (j, (v, z)) in velocity.iter_mut().zip(&mut state.white).enumerate() {
                let (drift, position, mut speed) = (&self.drifts[usize::from(metric.takes_full_step[j])], z.get(simd), v.get(simd));
                if let Some(partial) = state.gradient.get(j) {
                    speed = partial.get(simd).mul_add(kernel_share * share, position * spring).mul_add(drift.step.get(simd), speed);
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

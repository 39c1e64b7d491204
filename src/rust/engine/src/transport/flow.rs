//! Annealing from the Laplace approximation to the latent values' true distribution, for fixed hyperparameters.
//!
//! It is Hamiltonian importance sampling (Jarzynski 1997; Geffner and Domke 2021): the residual between the two is
//! switched on while a point and its momentum circle in the white coordinates. Each step keeps volume, so the weight
//! is exact whatever the force. No move is rejected, and each draw is independent of the others.
//!
//! A turn averages the residual over a whole orbit, which removes the part of a log weight that is odd in the point:
//! skewness and an error of the mean. A fitted expansion of each coordinate supplies the change of volume, and a fresh
//! momentum for each of several turns averages the rest.

use super::map::{Map, dot};
use crate::hmc::fill_normal;
use crate::random::Stream;
use crate::simd::{LaneArray, Lanes, vectorized};
use std::f64::consts::{PI, TAU};

/// A force is cut off here, in standard deviations, so that one steep wall cannot throw a point out of range.
const STRONGEST_FORCE: f64 = 30.0;

/// With no turns it is plain importance sampling.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flow {
    pub turns: usize,
    pub steps_per_turn: usize,
}

impl Flow {
    /// Each takes one gradient.
    pub fn steps(self) -> usize {
        self.turns * self.steps_per_turn
    }

    /// The flows with twice its steps: longer ones, or finer ones.
    pub fn doubled(self, first_steps: usize) -> Vec<Self> {
        match self.turns {
            0 => vec![Self { turns: 1, steps_per_turn: first_steps }],
            _ => vec![
                Self { turns: 2 * self.turns, ..self },
                Self { steps_per_turn: 2 * self.steps_per_turn, ..self },
            ],
        }
    }

    /// The power of the residual at each step of a turn, less that in its middle. It rises evenly, but with only the
    /// harmonics that so many steps can follow, and those then cancel exactly.
    fn ramp(self) -> Vec<f64> {
        let count = self.steps_per_turn;
        let harmonic = |step: usize, k: usize| {
            let term = (k as f64 * TAU * (step as f64 + 0.5) / count as f64).sin() / (PI * k as f64);
            if 2 * k == count { term / 2.0 } else { term }
        };
        (0..count).map(|step| -(1..=count / 2).map(|k| harmonic(step, k)).sum::<f64>()).collect()
    }

    /// Leaves a white point in the map's `vector`. Returns the log density against which it must be weighed, less that
    /// of a standard normal distribution at zero. The turns share each coordinate's `expansions`.
    pub fn draw(
        self,
        map: &mut Map,
        stream: &mut Stream,
        expansions: &[f64],
        mut heat: Option<&mut Heat>,
    ) -> LaneArray {
        let (model, ramp, angle) = (map.model.clone(), self.ramp(), TAU / self.steps_per_turn as f64);
        let mut work = LaneArray::default();
        let is_mirrored = heat.is_some();
        let mut fill = |values: &mut [LaneArray]| {
            fill_normal(stream, values);
            if is_mirrored {
                values.iter_mut().flat_map(|lanes| lanes.0.as_chunks_mut().0).for_each(|[a, b]| *b = -*a);
            }
        };
        fill(&mut map.vector);
        for turn in 0..self.turns {
            map.spare[0].copy_from_slice(&map.vector);
            fill(&mut map.spare[1]);
            heat.iter_mut().for_each(|heat| heat.add(&map.spare[1], -1.0));
            expand(map, expansions, (self.turns as f64).recip(), &mut work);
            kick_and_rotate(map, 0.0, angle / 2.0, &mut work);
            for (step, ramp) in ramp.iter().enumerate() {
                map.unwhiten();
                map.run(&model.gradient, true);
                map.whiten_gradient();
                let power = (turn as f64 + 0.5 + ramp) / self.turns as f64;
                let rotation = if step + 1 == self.steps_per_turn { angle / 2.0 } else { angle };
                kick_and_rotate(map, angle * power, rotation, &mut work);
            }
            heat.iter_mut().for_each(|heat| heat.add(&map.spare[1], 1.0));
        }
        let squares = dot(&map.vector, &map.vector);
        LaneArray::from_fn(|lane| work.0[lane] - 0.5 * squares.0[lane])
    }
}

/// What the turns have added to each coordinate's squared momentum, as a weighted sum over the lanes. A flow that ends
/// in equilibrium adds nothing on average. Neighbouring lanes are mirror images, which cancels most of the noise.
pub struct Heat {
    pub weights: LaneArray,
    pub totals: Vec<f64>,
}

impl Heat {
    #[inline(never)]
    fn add(&mut self, momenta: &[LaneArray], sign: f64) {
        /// One point that was thrown far must not decide a mean.
        const LARGEST_SQUARE: f64 = 25.0;
        vectorized!(simd => {
            for (total, momentum) in self.totals.iter_mut().zip(momenta) {
                *total += sign * (momentum.get(simd).square().min(LARGEST_SQUARE) * self.weights.get(simd)).sum();
            }
        })
    }
}

/// Multiplies each coordinate's energy J by 1 + a + b J, so that its mean gains this share of its `expansions`. A tail
/// that is heavier than a Gaussian's needs the part that grows with J. `work` gains the energy, less the log Jacobian.
#[inline(never)]
fn expand(map: &mut Map, expansions: &[f64], share: f64, work: &mut LaneArray) {
    /// The Jacobians of so many coordinates share one log.
    const RUN: usize = 16;
    let [points, momenta] = &mut map.spare;
    vectorized!(simd => {
        let mut gain = work.get(simd);
        for ((points, momenta), expansions) in points.chunks_mut(RUN).zip(momenta.chunks_mut(RUN)).zip(expansions.chunks(RUN)) {
            let mut jacobian = gain.constant(1.0);
            for ((point, momentum), expansion) in points.iter_mut().zip(momenta).zip(expansions) {
                let b = 0.25 * share * expansion.max(0.0);
                let (z, v, a) = (point.get(simd), momentum.get(simd), share * expansion - 2.0 * b);
                let energy = z.mul_add(z, v * v) * 0.5;
                let growth = energy.mul_add(b, a);
                let factor = (growth + 1.0).sqrt();
                (gain, jacobian) = (growth.mul_add(energy, gain), jacobian * energy.mul_add(2.0 * b, 1.0 + a));
                (*point, *momentum) = ((z * factor).into(), (v * factor).into());
            }
            gain = gain - jacobian.ln();
        }
        *work = gain.into();
    })
}

/// `vector` holds the gradient, and gets the new point. `work` gains what the kick adds to the kinetic energy.
#[inline(never)]
fn kick_and_rotate(map: &mut Map, kick: f64, angle: f64, work: &mut LaneArray) {
    let (Map { vector, spare: [points, momenta], .. }, (sin, cos)) = (map, angle.sin_cos());
    vectorized!(simd => {
        let mut gain = Lanes::splat(simd, 0.0);
        for ((gradient, point), momentum) in vector.iter_mut().zip(points).zip(momenta) {
            let (z, before) = (point.get(simd), momentum.get(simd));
            let change = (gradient.get(simd) + z).max(-STRONGEST_FORCE).min(STRONGEST_FORCE) * kick;
            let after = before + change;
            gain = change.mul_add(before + after, gain);
            (*point, *momentum) = (z.mul_add(cos, after * sin).into(), after.mul_add(cos, z * -sin).into());
            *gradient = *point;
        }
        *work = gain.mul_add(0.5, work.get(simd)).into();
    })
}

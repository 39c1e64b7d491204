//! One Metropolis-Hastings move of a block of particles.

use super::integrator::Integrator;
use super::population::Block;
use super::reference::{fill_normal, squared_norm};
use super::{Density, Settings, State};
use crate::error::Result;
use crate::random::uniform;
use crate::simd::{LANES, LaneArray, vectorized};
use crate::target::gradient::Scratch;

/// Fills the gradient at points that it may overwrite, and gives their values if asked: NaN if unknown.
pub type Force<'a> =
    dyn FnMut(&mut [LaneArray], &mut [LaneArray], &mut Scratch, bool) -> Result<LaneArray> + 'a;

#[derive(Clone, Copy, Debug)]
pub enum Move {
    /// Only evaluates the particles where they are.
    Evaluate,
    /// Plain leapfrog steps, whose size each chain adapts for itself. It leaves nothing invariant.
    Climb { leapfrog_steps: usize },
    /// Where the mean square gradient passes `usual_mean_square` the step shrinks to match, and the test allows for that.
    Sample { step: f64, leapfrog_steps: usize, usual_mean_square: f64 },
}

impl Move {
    pub fn leapfrog_steps(self) -> usize {
        match self {
            Self::Evaluate => 1,
            Self::Climb { leapfrog_steps } | Self::Sample { leapfrog_steps, .. } => leapfrog_steps,
        }
    }
}

/// Sums over the moves of particles that have weight.
#[derive(Clone, Copy, Default, Debug)]
pub struct Outcome {
    pub moves: f64,
    /// Of the probabilities of acceptance.
    pub accepted: f64,
    pub divergent: f64,
    /// The moves that ended outside the support without diverging.
    pub left_support: f64,
}

impl Outcome {
    pub fn add(&mut self, other: Self) {
        self.moves += other.moves;
        self.accepted += other.accepted;
        self.divergent += other.divergent;
        self.left_support += other.left_support;
    }

    pub fn share(&self, count: f64) -> f64 {
        count / self.moves.max(1.0)
    }
}

/// Where a block's trajectories end. A log-kernel of NaN is still to be had from the host.
#[derive(Clone, Default)]
pub struct Proposal {
    pub state: State,
    kinetic_gain: LaneArray,
    /// The log of each step over its usual size at the start.
    jitter: LaneArray,
}

#[derive(Default)]
pub struct Workspace {
    pub proposal: Proposal,
    pub points: Vec<LaneArray>,
    velocity: Vec<LaneArray>,
    scratch: Scratch,
}

/// The log of the factor by which a particle's mean square gradient shortens its step.
fn log_shortening(state: &State, lane: usize, kernel_share: f64, usual: f64) -> f64 {
    0.5 * ((1.0 - kernel_share + kernel_share * state.mean_square_gradient.0[lane])
        / (1.0 - kernel_share + kernel_share * usual))
        .max(1.0)
        .ln()
}

/// Runs the trajectories of a block. Without a `force` they need no gradient.
pub fn propose(
    block: &mut Block,
    density: &dyn Density,
    settings: &Settings,
    kind: Move,
    mut force: Option<&mut Force>,
    work: &mut Workspace,
) -> Result<()> {
    let Workspace { proposal, points, velocity, scratch } = work;
    let (reference, kernel_share) = (density.reference(), density.kernel_share());
    let (state, dim) = (&mut proposal.state, reference.dim());
    state.white.clone_from(&block.state.white);
    state.gradient.clone_from(&block.state.gradient);
    state.gradient.resize(if force.is_some() { dim } else { 0 }, LaneArray::default());
    state.log_kernel = LaneArray::splat(f64::NAN);
    points.resize(dim, LaneArray::default());
    velocity.resize(dim, LaneArray::default());
    let mut evaluate = |state: &mut State, is_end: bool| -> Result<()> {
        if let Some(force) = &mut force {
            reference.unwhiten(&state.white, points);
            state.log_kernel = force(points, &mut state.gradient, scratch, is_end)?;
            if let Move::Evaluate = kind {
                state.lacks_gradient = std::array::from_fn(|lane| {
                    state.gradient.iter().any(|partial| !partial.0[lane].is_finite())
                });
            }
            reference.whiten_gradient(&mut state.gradient);
        }
        Ok(())
    };
    proposal.jitter = LaneArray::from_fn(|_| settings.jitter * (-(-uniform(&mut block.stream)).ln_1p()).ln());
    let steps = match kind {
        Move::Evaluate => return evaluate(state, true),
        Move::Climb { .. } => block.steps,
        Move::Sample { step, usual_mean_square, .. } => LaneArray::from_fn(|lane| {
            step * (proposal.jitter.0[lane]
                - log_shortening(&block.state, lane, kernel_share, usual_mean_square))
            .exp()
        }),
    };
    // The full step follows from the shortened one alone, so the way back has it too.
    let integrator = match kind {
        Move::Sample { step, .. } => Integrator::new(
            density,
            [steps, LaneArray(steps.0.map(|own| own.max(settings.full_step_share * step)))],
            true,
        ),
        _ => Integrator::new(density, [steps; 2], false),
    };
    fill_normal(&mut block.stream, velocity);
    let (before, mut distance) = (squared_norm(velocity), squared_norm(&state.white));
    for number in 0..kind.leapfrog_steps() {
        distance = integrator.advance(state, velocity, distance, if number == 0 { 0.5 } else { 1.0 }, true);
        evaluate(state, number + 1 == kind.leapfrog_steps())?;
    }
    integrator.advance(state, velocity, distance, 0.5, false);
    let after = squared_norm(velocity);
    for lane in 0..LANES {
        let gain = 0.5 * (after.0[lane] - before.0[lane]);
        let is_finite = gain.is_finite() && distance.0[lane].is_finite();
        proposal.kinetic_gain.0[lane] = if is_finite { gain } else { f64::INFINITY };
        // No value could save such a move, so the host is spared its far point.
        let is_lost = !is_finite || (gain > settings.divergence && matches!(kind, Move::Sample { .. }));
        if is_lost && state.log_kernel.0[lane].is_nan() {
            state.log_kernel.0[lane] = f64::NEG_INFINITY;
        }
    }
    Ok(())
}

/// Accepts or rejects a proposal whose values are all known. `spare` has room for a point.
pub fn accept_or_reject(
    block: &mut Block,
    density: &dyn Density,
    settings: &Settings,
    kind: Move,
    proposal: &mut Proposal,
    spare: &mut [LaneArray],
) -> Outcome {
    proposal.state.complete(density, settings, spare);
    let (mut outcome, mut taken) = (Outcome::default(), LaneArray::default());
    if let Move::Evaluate = kind {
        block.state.clone_from(&proposal.state);
        return outcome;
    }
    let (starts, ends) = (density.log_density(&block.state), density.log_density(&proposal.state));
    let kernel_share = density.kernel_share();
    for lane in (0..block.len).filter(|&lane| block.state.log_ratio.0[lane].is_finite()) {
        let (end, kinetic_gain) = (ends.0[lane], proposal.kinetic_gain.0[lane]);
        let energy_error = starts.0[lane] - end + kinetic_gain;
        let mut log_odds = -energy_error;
        if let Move::Sample { usual_mean_square, .. } = kind {
            // The way back must draw the same step, from the usual size at the other end.
            let shortening = |state: &State| log_shortening(state, lane, kernel_share, usual_mean_square);
            let (forth, shift) =
                (proposal.jitter.0[lane], shortening(&proposal.state) - shortening(&block.state));
            log_odds += shift / settings.jitter
                - (forth / settings.jitter).exp() * (shift / settings.jitter).exp_m1();
        }
        let acceptance = if log_odds.is_nan() { 0.0 } else { log_odds.min(0.0).exp() };
        taken.0[lane] = f64::from(uniform(&mut block.stream) < acceptance);
        if let Move::Climb { .. } = kind {
            let factor = (settings.climb_gain * (acceptance - settings.climb_acceptance)).exp();
            block.steps.0[lane] = (block.steps.0[lane] * factor).min(settings.longest_climb_step);
        }
        let has_gradient = !block.state.gradient.is_empty();
        let diverged =
            has_gradient && if end.is_finite() { energy_error } else { kinetic_gain } > settings.divergence;
        let left_support = !diverged && !end.is_finite();
        outcome.add(Outcome {
            moves: 1.0,
            accepted: acceptance,
            divergent: diverged.into(),
            left_support: left_support.into(),
        });
    }
    vectorized!(simd => {
        let is_taken = taken.get(simd).greater(0.0);
        for (own, new) in block.state.arrays_mut().zip(proposal.state.arrays_mut()) {
            *own = new.get(simd).keep(is_taken, own.get(simd)).into();
        }
    });
    outcome
}

//! One Metropolis-Hastings move of a block of particles.

use super::bridge::Bridge;
use super::integrator::Integrator;
use super::particles::{Block, State};
use super::reference::{fill_normal, squared_norm};
use crate::error::Result;
use crate::random::uniform;
use crate::simd::{LANES, Run, vectorized};
use crate::target::Scratch;

/// A trajectory whose energy grows by this much has diverged.
const DIVERGENCE: f64 = 1000.0;
/// The log of a step is this times the log of an exponential draw: seldom much longer than the usual
/// one, and now and then far shorter.
const JITTER: f64 = 0.35;
/// Supple coordinates keep this share of the usual step, however deep in a neck.
const SUPPLE_STEP: f64 = 0.5;
/// A climbing chain's step grows by up to half when a move is accepted, and halves when it is not.
const CLIMB_GAIN: f64 = 1.2;
const CLIMB_ACCEPTANCE: f64 = 0.62;
/// It grows no further than this, so that a flat direction cannot overflow in one window.
const LONGEST_CLIMB_STEP: f64 = 10.0;

/// Fills the slopes at points that it may overwrite, and gives their values if asked: NaN if unknown.
pub type Force<'a> = dyn FnMut(&mut [Run], &mut [Run], &mut Scratch, bool) -> Result<Run> + 'a;

#[derive(Clone, Copy, Debug)]
pub enum Motion {
    /// Only evaluates the particles where they are.
    Stay,
    /// Plain leapfrog steps, whose size each chain adapts for itself. It leaves nothing invariant.
    Climb { leaps: usize },
    /// Where the stiffness passes `usual_stiffness` the step shrinks to match, and the test allows for that.
    Explore { step: f64, leaps: usize, usual_stiffness: f64 },
}

impl Motion {
    pub fn leaps(self) -> usize {
        match self {
            Self::Stay => 1,
            Self::Climb { leaps } | Self::Explore { leaps, .. } => leaps,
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
    pub walled: f64,
}

impl Outcome {
    pub fn add(&mut self, other: Self) {
        self.moves += other.moves;
        self.accepted += other.accepted;
        self.divergent += other.divergent;
        self.walled += other.walled;
    }

    pub fn share(&self, count: f64) -> f64 {
        count / self.moves.max(1.0)
    }
}

/// Where a block's trajectories end. A log-kernel of NaN is still to be had from the host.
#[derive(Clone, Default)]
pub struct Proposal {
    pub state: State,
    kinetic_gain: Run,
    /// The log of each step over its usual size at the start.
    jitter: Run,
}

#[derive(Default)]
pub struct Workspace {
    pub proposal: Proposal,
    pub points: Vec<Run>,
    velocity: Vec<Run>,
    scratch: Scratch,
}

/// The log of the factor by which a particle's stiffness shortens its step.
fn log_shortening(state: &State, lane: usize, power: f64, usual: f64) -> f64 {
    0.5 * ((1.0 - power + power * state.stiffness.0[lane]) / (1.0 - power + power * usual)).max(1.0).ln()
}

/// Runs the trajectories of a block. Without a `force` they need no gradient.
pub fn propose(
    block: &mut Block,
    bridge: &Bridge,
    motion: Motion,
    mut force: Option<&mut Force>,
    work: &mut Workspace,
) -> Result<()> {
    let Workspace { proposal, points, velocity, scratch } = work;
    let (state, dim) = (&mut proposal.state, bridge.reference.dim());
    state.white.clone_from(&block.state.white);
    state.slopes.clone_from(&block.state.slopes);
    state.slopes.resize(if force.is_some() { dim } else { 0 }, Run::default());
    state.log_kernel = Run::splat(f64::NAN);
    points.resize(dim, Run::default());
    velocity.resize(dim, Run::default());
    let mut evaluate = |state: &mut State, is_end: bool| -> Result<()> {
        if let Some(force) = &mut force {
            bridge.reference.colour(&state.white, points);
            state.log_kernel = force(points, &mut state.slopes, scratch, is_end)?;
            if let Motion::Stay = motion {
                state.lacks_slope =
                    std::array::from_fn(|lane| state.slopes.iter().any(|slope| !slope.0[lane].is_finite()));
            }
            bridge.reference.whiten_slopes(&mut state.slopes);
        }
        Ok(())
    };
    proposal.jitter = Run::from_fn(|_| JITTER * (-(-uniform(&mut block.stream)).ln_1p()).ln());
    let steps = match motion {
        Motion::Stay => return evaluate(state, true),
        Motion::Climb { .. } => block.steps,
        Motion::Explore { step, usual_stiffness, .. } => Run::from_fn(|lane| {
            step * (proposal.jitter.0[lane]
                - log_shortening(&block.state, lane, bridge.power, usual_stiffness))
            .exp()
        }),
    };
    // The supple coordinates' step follows from the others' alone, so the way back has it too.
    let integrator = match motion {
        Motion::Explore { step, .. } => {
            Integrator::new(bridge, [steps, Run(steps.0.map(|own| own.max(SUPPLE_STEP * step)))], true)
        }
        _ => Integrator::new(bridge, [steps; 2], false),
    };
    fill_normal(&mut block.stream, velocity);
    let (before, mut distance) = (squared_norm(velocity), squared_norm(&state.white));
    for leap in 0..motion.leaps() {
        distance = integrator.advance(state, velocity, distance, if leap == 0 { 0.5 } else { 1.0 }, true);
        evaluate(state, leap + 1 == motion.leaps())?;
    }
    integrator.advance(state, velocity, distance, 0.5, false);
    let after = squared_norm(velocity);
    for lane in 0..LANES {
        let gain = 0.5 * (after.0[lane] - before.0[lane]);
        let is_finite = gain.is_finite() && distance.0[lane].is_finite();
        proposal.kinetic_gain.0[lane] = if is_finite { gain } else { f64::INFINITY };
        // No value could save such a move, so the host is spared its far point.
        let is_lost = !is_finite || (gain > DIVERGENCE && matches!(motion, Motion::Explore { .. }));
        if is_lost && state.log_kernel.0[lane].is_nan() {
            state.log_kernel.0[lane] = f64::NEG_INFINITY;
        }
    }
    Ok(())
}

/// Accepts or rejects a proposal whose values are all known. `spare` has a run per coordinate.
pub fn settle(
    block: &mut Block,
    bridge: &Bridge,
    motion: Motion,
    proposal: &mut Proposal,
    spare: &mut [Run],
) -> Outcome {
    bridge.complete(&mut proposal.state, spare);
    let (mut outcome, mut taken) = (Outcome::default(), Run::default());
    if let Motion::Stay = motion {
        block.state.clone_from(&proposal.state);
        return outcome;
    }
    for lane in (0..block.len).filter(|&lane| block.state.log_ratio.0[lane].is_finite()) {
        let (end, kinetic_gain) = (bridge.log_density(&proposal.state, lane), proposal.kinetic_gain.0[lane]);
        let energy_error = bridge.log_density(&block.state, lane) - end + kinetic_gain;
        let mut log_odds = -energy_error;
        if let Motion::Explore { usual_stiffness, .. } = motion {
            // The way back must draw the same step, from the usual size at the other end.
            let shortening = |state: &State| log_shortening(state, lane, bridge.power, usual_stiffness);
            let (forth, shift) =
                (proposal.jitter.0[lane], shortening(&proposal.state) - shortening(&block.state));
            log_odds += shift / JITTER - (forth / JITTER).exp() * (shift / JITTER).exp_m1();
        }
        let acceptance = if log_odds.is_nan() { 0.0 } else { log_odds.min(0.0).exp() };
        taken.0[lane] = f64::from(uniform(&mut block.stream) < acceptance);
        if let Motion::Climb { .. } = motion {
            let factor = (CLIMB_GAIN * (acceptance - CLIMB_ACCEPTANCE)).exp();
            block.steps.0[lane] = (block.steps.0[lane] * factor).min(LONGEST_CLIMB_STEP);
        }
        let is_steered = !block.state.slopes.is_empty();
        let diverged = is_steered && if end.is_finite() { energy_error } else { kinetic_gain } > DIVERGENCE;
        let walled = !diverged && !end.is_finite();
        outcome.add(Outcome {
            moves: 1.0,
            accepted: acceptance,
            divergent: diverged.into(),
            walled: walled.into(),
        });
    }
    vectorized!(simd => {
        let is_taken = taken.get(simd).greater(0.0);
        for (own, new) in block.state.runs_mut().zip(proposal.state.runs_mut()) {
            *own = new.get(simd).keep(is_taken, own.get(simd)).into();
        }
    });
    outcome
}

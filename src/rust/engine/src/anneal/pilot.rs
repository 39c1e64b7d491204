//! A small adaptive run, which fixes the powers and the tuning of the groups that follow. They then
//! adapt nothing, so each has an unbiased evidence and is independent of the others.

use super::bridge::Bridge;
use super::particles::Population;
use super::resampling::offspring;
use super::statistics::correlation;
use super::sweep::{Mover, Steering};
use super::tail::Tail;
use super::tuning::Tuning;
use crate::error::{Error, Result};
use crate::points::Points;
use crate::random::Stream;
use crate::threads::Runtime;
use crate::weights::Weights;

const PARTICLES: usize = 256;
/// The share of the particles that stays effective in a stage.
const KEPT: f64 = 0.8;
/// A bridge that needs more stages than this cannot be crossed at any bearable cost.
const MOST_STAGES: usize = 300;
/// Moves go on until the correlation with the state before them has fallen to this.
const FORGOTTEN: f64 = 0.4;
/// The most moves in a stage, and at the target: with a gradient, and without.
const MOST_MOVES: [[usize; 2]; 2] = [[16, 200], [400, 4000]];
/// A stage goes at most this share of the way to where the target's tail would have no finite mass, and
/// that lies at least this far beyond the target.
const APPROACH: f64 = 0.6;
const NARROWEST_MARGIN: f64 = 1e-3;
/// A small pilot can miss a tail that the warm-up's log weights have shown. Particles diffuse into it, so
/// that takes this times the square of its depth over the usual spread, up to so many moves.
const TAIL_TIME: f64 = 1.5;
const LONGEST_TAIL_TIME: f64 = 100.0;
/// The mixing time of a measured tail, as a share of the moves that it needed. A route has three or more mixing times, so this
/// allows for a tail that slows as it deepens.
const TAIL_SHARE: f64 = 0.5;
/// So many moves adapt the step, in each stage.
const ADAPTING_MOVES: usize = 3;

#[derive(Clone, Copy, Debug)]
pub struct Stage {
    /// Where it ends.
    pub power: f64,
    pub tuning: Tuning,
    /// The standard deviation of its weights, were it taken in one step.
    pub length: f64,
    /// The length that it has if the target's tail is heavier than the reference's, as the warm-up suggests.
    pub tail_length: f64,
    /// The moves that are worth one independent log weight.
    pub correlation_time: f64,
}

#[derive(Clone, Debug)]
pub struct Route {
    pub stages: Vec<Stage>,
    /// The moves after which the slowest coordinate has forgotten its start, at the target.
    pub mixing_time: usize,
    /// Whether that was reached.
    pub mixes: bool,
    /// Whether any move at the target diverged.
    pub diverges: bool,
    pub log_evidence: f64,
    /// Whether the budget let the pilot end.
    pub is_complete: bool,
}

/// `tuning` is the warm-up's, and `misfit` its standard deviation of the log weights. `tail` is one that an
/// earlier crossing has left unfilled.
pub fn survey_route(
    mover: &mut Mover,
    stream: &mut Stream,
    bridge: Bridge,
    tuning: Tuning,
    misfit: f64,
    tail: Option<Tail>,
) -> Result<Route> {
    let misfit = tail.map_or(misfit, |tail| misfit.max(tail.depth));
    let mut route = Route {
        stages: Vec::new(),
        mixing_time: 1,
        mixes: true,
        diverges: false,
        log_evidence: 0.0,
        is_complete: true,
    };
    match run(mover, stream, bridge, tuning, misfit, &mut route) {
        Ok(()) => {
            let length: f64 = route.stages.iter().map(|stage| stage.length).sum();
            let guessed = (TAIL_TIME * (misfit / length.max(1.0)).powi(2)).min(LONGEST_TAIL_TIME);
            let tail_time = tail.map_or(guessed, |tail| TAIL_SHARE * tail.moves_needed());
            route.mixing_time = route.mixing_time.max(tail_time as usize);
            return Ok(route);
        }
        Err(Error::BudgetExhausted) => route.is_complete = false,
        Err(Error::NoFiniteWeight) => route.mixes = false,
        Err(error) => return Err(error),
    }
    let left = 1.0 - route.stages.last().map_or(0.0, |stage| stage.power);
    if left > 0.0 {
        let length = left * misfit.min(MOST_STAGES as f64);
        route.stages.push(Stage {
            power: 1.0,
            tuning,
            length,
            tail_length: 0.0,
            correlation_time: ADAPTING_MOVES as f64,
        });
        route.log_evidence = f64::NAN;
    }
    Ok(route)
}

fn run(
    mover: &mut Mover,
    stream: &mut Stream,
    mut bridge: Bridge,
    mut tuning: Tuning,
    misfit: f64,
    route: &mut Route,
) -> Result<()> {
    let (runtime, steering) = (mover.kernel.runtime, mover.steering);
    let [most_moves, most_final_moves] = MOST_MOVES[usize::from(steering == Steering::Blind)];
    let mut particles = Population::drawn(runtime, bridge.reference, stream, PARTICLES)?;
    bridge.power = 0.0;
    mover.place(&mut particles, &bridge, steering)?;
    while bridge.power < 1.0 {
        let log_ratios = particles.column(|state| &state.log_ratio);
        let left = 1.0 - bridge.power;
        // A heavy tail of the target joins only within about 1 / misfit of the end, unseen from before.
        let margin = misfit.recip().max(NARROWEST_MARGIN);
        let furthest = left.min(APPROACH * (left + margin));
        let rise = if route.stages.len() + 1 < MOST_STAGES {
            next_rise(runtime, &log_ratios, furthest)?
        } else {
            left
        };
        let log_weights: Vec<f64> = log_ratios.iter().map(|ratio| ratio * rise).collect();
        let weights = Weights::new(runtime, &log_weights)?;
        route.log_evidence += weights.log_evidence();
        particles.copy(&offspring(stream, &weights.normalised()?, 0));
        bridge.power = if rise == left { 1.0 } else { bridge.power + rise };
        tuning.measure_width(&particles.white(runtime, PARTICLES)?, &bridge.reference.shape.axes);
        tuning.measure_stiffness(&particles.column(|state| &state.stiffness));
        let before = particles.column(|state| &state.log_ratio);
        let (mut correlations, mut last) = (0.0, 1.0_f64);
        let mut moves = 0;
        while moves < ADAPTING_MOVES || (last > FORGOTTEN && moves < most_moves) {
            tuning.adapt(mover.sweep(&mut particles, &bridge, steering, tuning.motion())?);
            last = correlation(&before, &particles.column(|state| &state.log_ratio)).clamp(0.0, 0.99);
            (correlations, moves) = (correlations + last, moves + 1);
        }
        // The rest of the correlations are taken to fall at their mean rate so far.
        let rate = last.powf((moves as f64).recip());
        let correlation_time = 1.0 + 2.0 * (correlations + last * rate / (1.0 - rate));
        let length = (weights.positive() as f64 / weights.ess()).ln().sqrt();
        let tail_length = ((left + margin) / (left - rise + margin)).ln();
        route.stages.push(Stage { power: bridge.power, tuning, length, tail_length, correlation_time });
    }
    let features = |particles: &Population| -> Result<Vec<Vec<f64>>> {
        let white = particles.white(runtime, PARTICLES)?;
        let along = &white * &bridge.reference.shape.axes;
        let columns = Points::from(&white).columns().chain(Points::from(&along).columns());
        let columns = columns.flat_map(|z| [z.to_vec(), z.iter().map(|z| z.abs()).collect()]);
        Ok(columns.chain([particles.column(|state| &state.log_kernel)]).collect())
    };
    let (before, mut moves) = (features(&particles)?, 0);
    route.mixes = false;
    while !route.mixes && moves < most_final_moves {
        route.mixing_time = moves + moves / 3 + 1;
        for number in moves..route.mixing_time {
            route.diverges |=
                mover.sweep(&mut particles, &bridge, steering, tuning.motion_of(number))?.divergent > 0.0;
        }
        moves = route.mixing_time;
        route.mixes =
            before.iter().zip(features(&particles)?).all(|(then, now)| correlation(then, &now) < FORGOTTEN);
    }
    Ok(())
}

/// The largest rise of the power, up to `left`, that keeps enough of the particles effective.
fn next_rise(runtime: &Runtime, log_ratios: &[f64], left: f64) -> Result<f64> {
    let keeps = |rise: f64| -> Result<bool> {
        let log_weights: Vec<f64> = log_ratios.iter().map(|ratio| ratio * rise).collect();
        Weights::new(runtime, &log_weights).map(|weights| weights.ess() >= KEPT * weights.positive() as f64)
    };
    if keeps(left)? {
        return Ok(left);
    }
    // Bisect the log of the rise, since a poor reference can need a tiny one.
    let (mut low, mut high) = (left.ln() - 40.0, left.ln());
    for _ in 0..12 {
        let middle = 0.5 * (low + high);
        if keeps(middle.exp())? { low = middle } else { high = middle }
    }
    Ok(low.exp())
}

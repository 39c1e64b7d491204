//! The pilot: a small run with adaptive tempering (Jasra, Stephens, Doucet and Tsagaris 2011), which fixes the powers
//! and the step sizes of the groups that follow. They then adapt nothing, so
//! each has an unbiased evidence and is independent of the others.

use super::settings::PilotSettings;
use super::tail::Tail;
use super::tempered::TemperedTarget;
use crate::error::{Error, Result};
use crate::hmc::{Population, StepSize, Transition};
use crate::points::Points;
use crate::random::Stream;
use crate::statistics::correlation;
use crate::threads::Runtime;
use crate::weights::Weights;

#[derive(Clone, Copy, Debug)]
pub struct Stage {
    /// Where it ends.
    pub power: f64,
    pub step_size: StepSize,
    /// Its thermodynamic length: the standard deviation of its log weights, were it taken in one step.
    pub length: f64,
    /// The length that it has if the target's tail is heavier than the reference's, as the warm-up suggests.
    pub tail_length: f64,
    /// The moves that are worth one independent log weight.
    pub correlation_time: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Plan {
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

/// `step_size` is the warm-up's, and `log_weight_sd` its standard deviation of the log weights. `tail` is one that an
/// earlier run has left unfilled.
pub fn run_pilot(
    transition: &mut Transition,
    stream: &mut Stream,
    target: TemperedTarget,
    step_size: StepSize,
    log_weight_sd: f64,
    tail: Option<Tail>,
    settings: &PilotSettings,
) -> Result<Plan> {
    let log_weight_sd = tail.map_or(log_weight_sd, |tail| log_weight_sd.max(tail.depth));
    let mut plan = Plan {
        stages: Vec::new(),
        mixing_time: 1,
        mixes: true,
        diverges: false,
        log_evidence: 0.0,
        is_complete: true,
    };
    match run(transition, stream, target, step_size, log_weight_sd, &mut plan, settings) {
        Ok(()) => {
            let length: f64 = plan.stages.iter().map(|stage| stage.length).sum();
            let guessed = (settings.diffusion_time * (log_weight_sd / length.max(1.0)).powi(2))
                .min(settings.longest_diffusion_time);
            let tail_time = tail.map_or(guessed, |tail| settings.tail_share * tail.moves_needed);
            plan.mixing_time = plan.mixing_time.max(tail_time as usize);
            return Ok(plan);
        }
        Err(Error::BudgetExhausted) => plan.is_complete = false,
        Err(Error::NoFiniteWeight) => plan.mixes = false,
        Err(error) => return Err(error),
    }
    let left = 1.0 - plan.stages.last().map_or(0.0, |stage| stage.power);
    if left > 0.0 {
        let length = left * log_weight_sd.min(settings.most_stages as f64);
        plan.stages.push(Stage {
            power: 1.0,
            step_size,
            length,
            tail_length: 0.0,
            correlation_time: settings.adapting_moves as f64,
        });
        plan.log_evidence = f64::NAN;
    }
    Ok(plan)
}

fn run(
    transition: &mut Transition,
    stream: &mut Stream,
    mut target: TemperedTarget,
    mut step_size: StepSize,
    log_weight_sd: f64,
    plan: &mut Plan,
    settings: &PilotSettings,
) -> Result<()> {
    let (runtime, dynamics) = (transition.kernel.runtime, transition.method.dynamics);
    let (most_moves, hmc) =
        (settings.most_moves.choose(transition.method.has_gradient()), transition.settings);
    let mut particles = Population::drawn(runtime, target.reference, stream, settings.particles)?;
    target.power = 0.0;
    transition.place(&mut particles, &target, dynamics)?;
    while target.power < 1.0 {
        let log_ratios = particles.column(|state| &state.log_ratio);
        let left = 1.0 - target.power;
        // A heavy tail of the target joins only within about 1 / sd(log weights) of the end, unseen from before.
        let margin = log_weight_sd.recip().max(settings.narrowest_margin);
        let furthest = left.min(settings.approach * (left + margin));
        let rise = if plan.stages.len() + 1 < settings.most_stages {
            next_rise(runtime, &log_ratios, furthest, settings.kept_share)?
        } else {
            left
        };
        let log_weights: Vec<f64> = log_ratios.iter().map(|ratio| ratio * rise).collect();
        let weights = Weights::new(runtime, &log_weights)?;
        plan.log_evidence += weights.log_evidence();
        particles.copy(&weights.replacements(runtime, stream)?);
        target.power = if rise == left { 1.0 } else { target.power + rise };
        runtime.note(|progress| progress.share = Some(target.power));
        step_size.measure_width(
            &particles.white(runtime, settings.particles)?,
            &target.reference.metric.axes,
            hmc,
        );
        step_size.measure_gradients(&particles.column(|state| &state.mean_square_gradient), hmc);
        let before = particles.column(|state| &state.log_ratio);
        let (mut correlations, mut last) = (0.0, 1.0_f64);
        let mut moves = 0;
        while moves < settings.adapting_moves || (last > settings.forgotten && moves < most_moves) {
            step_size
                .adapt(transition.apply(&mut particles, &target, dynamics, step_size.usual_move(hmc))?, hmc);
            last = correlation(&before, &particles.column(|state| &state.log_ratio)).clamp(0.0, 0.99);
            (correlations, moves) = (correlations + last, moves + 1);
        }
        // The rest of the correlations are taken to fall at their mean rate so far.
        let rate = last.powf((moves as f64).recip());
        let correlation_time = 1.0 + 2.0 * (correlations + last * rate / (1.0 - rate));
        let length = (weights.positive() as f64 / weights.ess()).ln().sqrt();
        let tail_length = ((left + margin) / (left - rise + margin)).ln();
        plan.stages.push(Stage { power: target.power, step_size, length, tail_length, correlation_time });
    }
    measure_mixing(transition, &mut particles, &target, step_size, plan, settings)
}

/// Moves the particles at the target until they have forgotten where they were.
fn measure_mixing(
    transition: &mut Transition,
    particles: &mut Population,
    target: &TemperedTarget,
    step_size: StepSize,
    plan: &mut Plan,
    settings: &PilotSettings,
) -> Result<()> {
    let (runtime, dynamics, hmc) =
        (transition.kernel.runtime, transition.method.dynamics, transition.settings);
    let most_final_moves = settings.most_final_moves.choose(transition.method.has_gradient());
    let features = |particles: &Population| -> Result<Vec<Vec<f64>>> {
        let white = particles.white(runtime, settings.particles)?;
        let along = &white * &target.reference.metric.axes;
        let columns = Points::from(&white).columns().chain(Points::from(&along).columns());
        let columns = columns.flat_map(|z| [z.to_vec(), z.iter().map(|z| z.abs()).collect()]);
        Ok(columns.chain([particles.column(|state| &state.log_kernel)]).collect())
    };
    let (before, mut moves) = (features(particles)?, 0);
    plan.mixes = false;
    while !plan.mixes && moves < most_final_moves {
        plan.mixing_time = moves + moves / 3 + 1;
        for number in moves..plan.mixing_time {
            plan.diverges |= transition
                .apply(particles, target, dynamics, step_size.numbered_move(number, hmc))?
                .divergent
                > 0.0;
        }
        moves = plan.mixing_time;
        plan.mixes = before
            .iter()
            .zip(features(particles)?)
            .all(|(then, now)| correlation(then, &now) < settings.forgotten);
    }
    Ok(())
}

/// The largest rise of the power, up to `left`, that keeps enough of the particles effective.
fn next_rise(runtime: &Runtime, log_ratios: &[f64], left: f64, kept_share: f64) -> Result<f64> {
    let keeps = |rise: f64| -> Result<bool> {
        let log_weights: Vec<f64> = log_ratios.iter().map(|ratio| ratio * rise).collect();
        Weights::new(runtime, &log_weights)
            .map(|weights| weights.ess() >= kept_share * weights.positive() as f64)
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

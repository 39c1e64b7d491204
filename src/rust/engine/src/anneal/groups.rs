//! Independent groups of particles that cross one bridge on a fixed schedule. They move together, and
//! each resamples only within itself.

use super::bridge::Bridge;
use super::hamiltonian::{Motion, Outcome};
use super::particles::Population;
use super::resampling::offspring;
use super::schedule::Schedule;
use super::statistics::{is_drift, mean, variance};
use super::sweep::Mover;
use super::tuning::Tuning;
use crate::Matrix;
use crate::error::Result;
use crate::points::Points;
use crate::random::Stream;
use crate::threads::Runtime;
use crate::weights::{Groups, Weights};
use std::ops::Range;

/// A group resamples once no more than this share of it is effective.
const RESAMPLING_SHARE: f64 = 0.75;
/// A drift during the last moves is harmless below this many standard deviations.
const HARMLESS_DRIFT: f64 = 0.04;

/// The state after a stage.
pub struct Record {
    pub power: f64,
    pub evaluations: usize,
    pub moves: usize,
    pub step: f64,
    pub leaps: usize,
    pub outcome: Outcome,
    /// Of the weights alone, which know nothing of shared ancestors.
    pub ess: f64,
    pub log_evidence: f64,
    pub log_evidence_error: f64,
}

pub struct Crossing {
    /// On the unconstrained scale, a group after a group.
    pub draws: Matrix,
    pub log_kernel: Vec<f64>,
    /// Their mean weight estimates the mass.
    pub log_weights: Vec<f64>,
    pub records: Vec<Record>,
    /// The share of the reference's own draws that were effective.
    pub efficiency: f64,
    /// Whether the moves at the target still shifted the particles, which had then not reached it.
    pub has_drifted: bool,
    /// The share of the particles that none of those moves shifted.
    pub stuck: f64,
    /// The share of the careful ones among them that diverged.
    pub divergent: f64,
}

struct Swarm<'a> {
    runtime: &'a Runtime<'a>,
    particles: Population,
    groups: Vec<Range<usize>>,
    log_weights: Vec<f64>,
}

impl Swarm<'_> {
    /// A resampled particle carries its group's mean weight, so that the evidence stays unbiased.
    fn reweigh(&mut self, stream: &mut Stream, rise: f64, resampling_share: f64) -> Result<()> {
        let log_ratios = self.particles.column(|state| &state.log_ratio);
        if rise > 0.0 {
            self.log_weights.iter_mut().zip(log_ratios).for_each(|(weight, ratio)| *weight += rise * ratio);
        }
        let mut pairs = Vec::new();
        for rows in &self.groups {
            let Ok(weights) = Weights::new(self.runtime, &self.log_weights[rows.clone()]) else { continue };
            if weights.ess() <= resampling_share * weights.count() {
                pairs.extend(offspring(stream, &weights.normalised()?, rows.start));
                let level = weights.log_evidence();
                self.log_weights[rows.clone()].fill(level);
            }
        }
        self.particles.copy(&pairs);
        Ok(())
    }

    /// The groups' means of each white coordinate, of its size, and of the log-kernel, each with the
    /// standard deviation over all particles.
    fn group_means(&self) -> Result<Vec<(Vec<f64>, f64)>> {
        let alive: Vec<&Range<usize>> =
            self.groups.iter().filter(|rows| self.log_weights[rows.start].is_finite()).collect();
        let summary = |column: &[f64]| {
            (alive.iter().map(|&rows| mean(&column[rows.clone()])).collect(), variance(column).sqrt())
        };
        let white = self.particles.white(self.runtime, usize::MAX)?;
        let pairs = self.runtime.map(Points::from(&white).columns(), |z| {
            [summary(z), summary(&z.iter().map(|z| z.abs()).collect::<Vec<_>>())]
        })?;
        Ok(pairs
            .into_iter()
            .flatten()
            .chain([summary(&self.particles.column(|state| &state.log_kernel))])
            .collect())
    }
}

/// `labels` has the group of each particle, in rising order. `after_move` may report progress.
pub fn cross(
    mover: &mut Mover,
    stream: &mut Stream,
    mut bridge: Bridge,
    schedule: &Schedule,
    labels: &[usize],
    after_move: &dyn Fn(usize) -> Result<()>,
) -> Result<Crossing> {
    let (runtime, steering, len) = (mover.kernel.runtime, mover.steering, labels.len());
    let edge = |group: usize| labels.partition_point(|&label| label < group);
    let groups = (0..=labels[len - 1]).map(|group| edge(group)..edge(group + 1)).collect();
    let particles = Population::drawn(runtime, bridge.reference, stream, len)?;
    let mut swarm = Swarm { runtime, particles, groups, log_weights: vec![0.0; len] };
    bridge.power = 0.0;
    mover.sweep(&mut swarm.particles, &bridge, steering, Motion::Stay)?;
    let efficiency =
        Weights::new(runtime, &swarm.particles.column(|state| &state.log_ratio))?.ess() / len as f64;
    let (mut records, mut number, mut from, mut careful) = (Vec::new(), 0, 0.0, Outcome::default());
    let mut travel = |swarm: &mut Swarm,
                      bridge: &mut Bridge,
                      stream: &mut Stream,
                      (stage, moves): (&super::pilot::Stage, usize),
                      from: f64|
     -> Result<()> {
        let mut outcome = Outcome::default();
        for k in (0..moves).rev() {
            let power = stage.power - (stage.power - from) * k as f64 / moves as f64;
            swarm.reweigh(stream, power - bridge.power, RESAMPLING_SHARE)?;
            bridge.power = power;
            let own = mover.sweep(
                &mut swarm.particles,
                bridge,
                steering,
                stage.tuning.motion_of(number),
            )?;
outcome.add(own);
careful.add(if Tuning::is_careful(number) && from == 1.0 { own } else { Outcome::default() });
            after_move(mover.kernel.tally.evaluations)?;
            number += 1;
        }
        let weights = Weights::new(runtime, &swarm.log_weights)?;
        records.extend((moves > 0).then(|| Record {
            power: stage.power,
            evaluations: mover.kernel.tally.evaluations,
            moves,
            step: stage.tuning.step,
            leaps: stage.tuning.leaps(),
            outcome,
            ess: weights.ess(),
            log_evidence: weights.log_evidence(),
            log_evidence_error: Groups::new(labels).log_evidence_error(&weights).unwrap_or(f64::NAN),
        }));
        Ok(())
    };
    for &(stage, moves) in &schedule.stages {
        travel(&mut swarm, &mut bridge, stream, (stage, moves), std::mem::replace(&mut from, stage.power))?;
    }
    swarm.reweigh(stream, 1.0 - bridge.power, if schedule.final_moves > 0 { 1.0 } else { 0.0 })?;
    bridge.power = 1.0;
    let (before, first_values) = (swarm.group_means()?, swarm.particles.column(|state| &state.log_kernel));
    travel(&mut swarm, &mut bridge, stream, (schedule.last_stage(), schedule.final_moves), 1.0)?;
    let has_drifted = before.iter().zip(swarm.group_means()?).any(|((then, sd), (now, _))| {
        is_drift(&now.iter().zip(then).map(|(now, then)| now - then).collect::<Vec<_>>(), HARMLESS_DRIFT * sd)
    });
    let log_kernel = swarm.particles.column(|state| &state.log_kernel);
    let stuck =
        log_kernel.iter().zip(first_values).filter(|&(&now, then)| now == then).count() as f64 / len as f64;
    let draws = swarm.particles.points(runtime, bridge.reference, len)?;
    Ok(Crossing {
        draws,
        log_kernel,
        log_weights: swarm.log_weights,
        records,
        efficiency,
        has_drifted,
        stuck,
divergent: careful.share(careful.divergent),
    })
}

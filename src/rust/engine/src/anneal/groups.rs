//! Independent groups of particles that cross one bridge on a fixed schedule. They move together, and
//! each resamples only within itself.

use super::bridge::Bridge;
use super::hamiltonian::{Motion, Outcome};
use super::harvest::Harvest;
use super::particles::Population;
use super::pilot::Stage;
use super::resampling::offspring;
use super::schedule::Schedule;
use super::statistics::{is_drift, mean, variance};
use super::sweep::Mover;
use super::tail::{Tail, TailWatch};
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
    pub tail: Option<Tail>,
    /// On the way and at the target.
    pub moves: usize,
    /// The share of the careful moves at the target that diverged.
    pub divergent: f64,
}

struct Swarm<'a> {
    runtime: &'a Runtime<'a>,
    particles: Population,
    harvest: Harvest,
    groups: Vec<Range<usize>>,
    log_weights: Vec<f64>,
    bridge: Bridge<'a>,
    moves: usize,
    records: Vec<Record>,
    /// Only during the moves at the target.
    tail: Option<TailWatch>,
    after_move: &'a dyn Fn(usize) -> Result<()>,
}

impl Swarm<'_> {
    /// A resampled particle carries its group's mean weight, so that the evidence stays unbiased.
    fn reweigh(&mut self, stream: &mut Stream, power: f64, resampling_share: f64) -> Result<()> {
        let rise = power - std::mem::replace(&mut self.bridge.power, power);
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

    /// Raises the power evenly from `from` to the stage's, with a move at each. Returns the careful moves' outcome.
    fn travel(
        &mut self,
        mover: &mut Mover,
        stream: &mut Stream,
        from: f64,
        stage: &Stage,
        moves: usize,
    ) -> Result<Outcome> {
        let [mut outcome, mut careful] = [Outcome::default(); 2];
        for k in (0..moves).rev() {
            self.reweigh(
                stream,
                stage.power - (stage.power - from) * k as f64 / moves as f64,
                RESAMPLING_SHARE,
            )?;
            let motion = stage.tuning.motion_of(self.moves);
            let own = mover.sweep(&mut self.particles, &self.bridge, mover.steering, motion)?;
            outcome.add(own);
            if let Some(tail) = &mut self.tail {
                tail.follow(|| self.particles.column(|state| &state.log_ratio));
                self.reap(k, moves)?;
            }
            if Tuning::is_careful(self.moves) {
                careful.add(own);
            }
            (self.after_move)(mover.kernel.tally.evaluations)?;
            self.moves += 1;
        }
        if moves > 0 {
            let weights = Weights::new(self.runtime, &self.log_weights)?;
            self.records.push(Record {
                power: stage.power,
                evaluations: mover.kernel.tally.evaluations,
                moves,
                step: stage.tuning.step,
                leaps: stage.tuning.leaps(),
                outcome,
                ess: weights.ess(),
                log_evidence: weights.log_evidence(),
                log_evidence_error: Groups::new(&self.harvest.labels).log_evidence_error(&weights)?,
            });
        }
        Ok(careful)
    }

    fn reap(&mut self, left: usize, moves: usize) -> Result<()> {
        self.harvest.take(left, moves, || {
            let points = self.particles.points(self.runtime, self.bridge.reference, usize::MAX)?;
            Ok((points, self.particles.column(|state| &state.log_kernel)))
        })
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

/// `after_move` may report progress.
pub fn cross(
    mover: &mut Mover,
    stream: &mut Stream,
    bridge: Bridge,
    schedule: &Schedule,
    harvest: Harvest,
    after_move: &dyn Fn(usize) -> Result<()>,
) -> Result<Crossing> {
    let labels = &harvest.labels;
    let (runtime, len) = (mover.kernel.runtime, labels.len());
    let edge = |group: usize| labels.partition_point(|&label| label < group);
    let groups = (0..=labels[len - 1]).map(|group| edge(group)..edge(group + 1)).collect();
    let particles = Population::drawn(runtime, bridge.reference, stream, len)?;
    let (bridge, log_weights) = (Bridge { power: 0.0, ..bridge }, vec![0.0; len]);
    let mut swarm = Swarm {
        runtime,
        particles,
        harvest,
        groups,
        log_weights,
        bridge,
        moves: 0,
        records: Vec::new(),
        tail: None,
        after_move,
    };
    mover.sweep(&mut swarm.particles, &bridge, mover.steering, Motion::Stay)?;
    let efficiency =
        Weights::new(runtime, &swarm.particles.column(|state| &state.log_ratio))?.ess() / len as f64;
    let mut from = 0.0;
    for &(stage, moves) in &schedule.stages {
        swarm.travel(mover, stream, std::mem::replace(&mut from, stage.power), stage, moves)?;
    }
    swarm.reweigh(stream, 1.0, if schedule.final_moves > 0 { 1.0 } else { 0.0 })?;
    let before = swarm.group_means()?;
    swarm.tail = Some(TailWatch::new(&swarm.particles.column(|state| &state.log_ratio)));
    let careful = swarm.travel(mover, stream, 1.0, schedule.last_stage(), schedule.final_moves)?;
    if schedule.final_moves == 0 {
        swarm.reap(0, 0)?;
    }
    let has_drifted = before.iter().zip(swarm.group_means()?).any(|((then, sd), (now, _))| {
        is_drift(&now.iter().zip(then).map(|(now, then)| now - then).collect::<Vec<_>>(), HARMLESS_DRIFT * sd)
    });
    let tail = swarm.tail.take().and_then(TailWatch::finish);
    Ok(Crossing {
        log_weights: swarm.harvest.spread(&swarm.log_weights),
        draws: swarm.harvest.draws,
        log_kernel: swarm.harvest.log_kernel,
        records: swarm.records,
        efficiency,
        has_drifted,
        tail,
        moves: swarm.moves,
        divergent: careful.share(careful.divergent),
    })
}

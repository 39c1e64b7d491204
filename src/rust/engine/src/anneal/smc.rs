//! A sequential Monte Carlo sampler on a fixed schedule (Del Moral, Doucet and Jasra 2006). Independent groups of
//! particles move together, and each resamples only within itself.

use super::Settings;
use super::pilot::Stage;
use super::schedule::Schedule;
use super::tail::{Tail, TailWatch};
use super::tempered::TemperedTarget;
use super::thinning::Thinning;
use crate::Matrix;
use crate::error::Result;
use crate::hmc::{Move, Outcome, Population, StepSize, Transition};
use crate::points::Points;
use crate::random::Stream;
use crate::statistics::{is_drift, mean, variance};
use crate::threads::Runtime;
use crate::weights::{Groups, Weights};
use std::ops::Range;

/// The state after a stage.
#[derive(Clone)]
pub struct Record {
    pub power: f64,
    pub evaluations: usize,
    pub moves: usize,
    pub step: f64,
    pub leapfrog_steps: usize,
    pub outcome: Outcome,
    /// Of the weights alone, which know nothing of shared ancestors.
    pub ess: f64,
    pub log_evidence: f64,
    pub log_evidence_error: f64,
}

pub struct SmcResult {
    /// On the free scale, a group after a group.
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
    /// The share of the moves with short steps at the target that diverged.
    pub divergent: f64,
}

struct SmcState<'a> {
    runtime: &'a Runtime<'a>,
    settings: &'a Settings,
    particles: Population,
    thinning: Thinning,
    groups: Vec<Range<usize>>,
    log_weights: Vec<f64>,
    target: TemperedTarget<'a>,
    moves: usize,
    records: Vec<Record>,
    /// Only during the moves at the target.
    tail: Option<TailWatch<'a>>,
}

impl SmcState<'_> {
    /// A resampled particle carries its group's mean weight, so that the evidence stays unbiased.
    fn reweight(&mut self, stream: &mut Stream, power: f64, resampling_share: f64) -> Result<()> {
        let rise = power - std::mem::replace(&mut self.target.power, power);
        let log_ratios = self.particles.column(|state| &state.log_ratio);
        if rise > 0.0 {
            self.log_weights.iter_mut().zip(log_ratios).for_each(|(weight, ratio)| *weight += rise * ratio);
        }
        let mut pairs = Vec::new();
        for rows in &self.groups {
            let Ok(weights) = Weights::new(self.runtime, &self.log_weights[rows.clone()]) else { continue };
            if weights.ess() <= resampling_share * weights.count() {
                let own = weights.replacements(self.runtime, stream)?;
                pairs.extend(own.into_iter().map(|(to, from)| (rows.start + to, rows.start + from)));
                let level = weights.log_evidence();
                self.log_weights[rows.clone()].fill(level);
            }
        }
        self.particles.copy(&pairs);
        Ok(())
    }

    /// Raises the power evenly from `from` to the stage's, with a move at each. Returns the outcome of the moves
    /// with short steps.
    fn run_stage(
        &mut self,
        transition: &mut Transition,
        stream: &mut Stream,
        from: f64,
        stage: &Stage,
        moves: usize,
    ) -> Result<Outcome> {
        let [mut outcome, mut short] = [Outcome::default(); 2];
        for k in (0..moves).rev() {
            self.reweight(
                stream,
                stage.power - (stage.power - from) * k as f64 / moves as f64,
                self.settings.resampling_share,
            )?;
            let kind = stage.step_size.numbered_move(self.moves, transition.settings);
            let own =
                transition.apply(&mut self.particles, &self.target, transition.method.dynamics, kind)?;
            outcome.add(own);
            if let Some(tail) = &mut self.tail {
                tail.follow(|| self.particles.column(|state| &state.log_ratio));
                self.take_rows(k, moves)?;
            }
            if StepSize::is_short(self.moves, transition.settings) {
                short.add(own);
            }
            self.runtime.note(|progress| progress.share = Some(self.target.power));
            self.moves += 1;
        }
        if moves > 0 {
            let weights = Weights::new(self.runtime, &self.log_weights)?;
            self.records.push(Record {
                power: stage.power,
                evaluations: transition.kernel.budget.spent(),
                moves,
                step: stage.step_size.step,
                leapfrog_steps: stage.step_size.leapfrog_steps(transition.settings),
                outcome,
                ess: weights.ess(),
                log_evidence: weights.log_evidence(),
                log_evidence_error: Groups::new(&self.thinning.labels).log_evidence_error(&weights)?,
            });
        }
        Ok(short)
    }

    fn take_rows(&mut self, left: usize, moves: usize) -> Result<()> {
        self.thinning.take(left, moves, || {
            let points = self.particles.points(self.runtime, self.target.reference, usize::MAX)?;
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

pub fn run_smc(
    transition: &mut Transition,
    stream: &mut Stream,
    target: TemperedTarget,
    schedule: &Schedule,
    thinning: Thinning,
    settings: &Settings,
) -> Result<SmcResult> {
    let labels = &thinning.labels;
    let (runtime, len) = (transition.kernel.runtime, labels.len());
    let edge = |group: usize| labels.partition_point(|&label| label < group);
    let groups = (0..=labels[len - 1]).map(|group| edge(group)..edge(group + 1)).collect();
    let particles = Population::drawn(runtime, target.reference, stream, len)?;
    let (target, log_weights) = (TemperedTarget { power: 0.0, ..target }, vec![0.0; len]);
    let mut smc = SmcState {
        runtime,
        settings,
        particles,
        thinning,
        groups,
        log_weights,
        target,
        moves: 0,
        records: Vec::new(),
        tail: None,
    };
    transition.apply(&mut smc.particles, &target, transition.method.dynamics, Move::Evaluate)?;
    let efficiency =
        Weights::new(runtime, &smc.particles.column(|state| &state.log_ratio))?.ess() / len as f64;
    let mut from = 0.0;
    for &(stage, moves) in &schedule.stages {
        smc.run_stage(transition, stream, std::mem::replace(&mut from, stage.power), stage, moves)?;
    }
    smc.reweight(stream, 1.0, if schedule.final_moves > 0 { 1.0 } else { 0.0 })?;
    let before = smc.group_means()?;
    smc.tail = Some(TailWatch::new(&smc.particles.column(|state| &state.log_ratio), &settings.tail));
    let short = smc.run_stage(transition, stream, 1.0, schedule.last_stage(), schedule.final_moves)?;
    if schedule.final_moves == 0 {
        smc.take_rows(0, 0)?;
    }
    let has_drifted = before.iter().zip(smc.group_means()?).any(|((then, sd), (now, _))| {
        is_drift(
            &now.iter().zip(then).map(|(now, then)| now - then).collect::<Vec<_>>(),
            settings.diagnostics.harmless_drift * sd,
        )
    });
    let tail = smc.tail.take().and_then(TailWatch::finish);
    Ok(SmcResult {
        log_weights: smc.thinning.spread(&smc.log_weights),
        draws: smc.thinning.draws,
        log_kernel: smc.thinning.log_kernel,
        records: smc.records,
        efficiency,
        has_drifted,
        tail,
        moves: smc.moves,
        divergent: short.share(short.divergent),
    })
}

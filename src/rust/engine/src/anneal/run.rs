//! One run of every mode's particles, joined into a sample with groups.

use super::Settings;
use super::diagnostics::{Diagnostics, GroupSpread};
use super::mode_run::{ModeRun, allot, on_path};
use super::schedule::Schedule;
use super::smc::{SmcResult, run_smc};
use super::tail::Tail;
use super::thinning::Thinning;
use crate::Matrix;
use crate::error::Result;
use crate::hmc::Transition;
use crate::points::{Points, stack};
use crate::random::Stream;
use crate::target::checks;
use crate::weights::{Groups, Weights};

/// All that is fixed before a run starts.
#[derive(Clone, Copy)]
pub struct Design<'a> {
    pub settings: &'a Settings,
    pub modes: &'a [ModeRun],
    pub rows: usize,
    pub rows_per_particle: usize,
    /// The rows of the reported sample, for which the schedules are made.
    pub sample_size: usize,
    /// Of the moves that the plans ask for.
    pub multiplier: f64,
}

pub struct Run {
    pub draws: Matrix,
    pub log_kernel: Vec<f64>,
    pub log_weights: Vec<f64>,
    pub groups: Vec<usize>,
    /// For each mode, with its share of the mass.
    pub results: Vec<(SmcResult, f64)>,
    pub spread: GroupSpread,
}

impl Design<'_> {
    /// For each mode, the group of each of its rows.
    fn labels(&self) -> Vec<Vec<usize>> {
        allot(
            &self.modes.iter().map(|mode| mode.planned_log_mass).collect::<Vec<_>>(),
            self.rows,
            self.settings,
        )
    }

    fn schedule<'m>(&self, mode: &'m ModeRun) -> Schedule<'m> {
        Schedule::new(&mode.plan, self.sample_size, self.multiplier, self.settings)
    }

    /// The most evaluations that the run takes.
    pub fn cost(&self, transition: &Transition) -> f64 {
        let of_mode = |(mode, labels): (&ModeRun, Vec<usize>)| {
            let particles =
                labels.chunk_by(|a, b| a == b).map(|group| group.len().div_ceil(self.rows_per_particle));
            particles.sum::<usize>() as f64 * self.schedule(mode).cost(transition)
        };
        self.modes.iter().zip(self.labels()).map(of_mode).sum()
    }

    pub fn run(&self, transition: &mut Transition, stream: &mut Stream) -> Result<Run> {
        let (runtime, labels) = (transition.kernel.runtime, self.labels());
        let groups = labels.concat();
        let (sizes, mut log_weights, mut results) = (Groups::new(&groups).sizes(), Vec::new(), Vec::new());
        for (number, own) in labels.iter().enumerate() {
            let (schedule, thinning) =
                (self.schedule(&self.modes[number]), Thinning::new(own, self.rows_per_particle));
            let result = on_path(self.modes, number, |target| {
                run_smc(transition, stream, target, &schedule, thinning, self.settings)
            })?;
            // A group's mean weight is then the sum of its estimates for the modes.
            let own_sizes = Groups::new(own).sizes();
            log_weights.extend(
                own.iter().zip(&result.log_weights).map(|(&g, log)| log + (sizes[g] / own_sizes[g]).ln()),
            );
            results.push(result);
        }
        let weights = Weights::new(runtime, &log_weights)?;
        let draws = match &mut results[..] {
            [only] => std::mem::take(&mut only.draws),
            all => stack(&all.iter().map(|result| Points::from(&result.draws)).collect::<Vec<_>>())?,
        };
        let log_kernel: Vec<f64> =
            results.iter().flat_map(|result| result.log_kernel.iter().copied()).collect();
        checks::note_mass(transition.kernel, (&draws).into(), &log_kernel, &log_weights)?;
        let mut shares = weights.normalised()?.into_iter();
        let probabilities = labels.iter().map(|own| shares.by_ref().take(own.len()).sum());
        let (sample, particles) =
            ((&weights, (&draws).into()), weights.count() / self.rows_per_particle as f64);
        let spread = GroupSpread::measure(
            runtime,
            &Groups::new(&groups),
            sample,
            particles,
            self.sample_size,
            self.settings,
        )?;
        runtime.note(|progress| progress.efficiency = Some(spread.ess_share.min(1.0)));
        Ok(Run {
            draws,
            log_kernel,
            log_weights,
            groups,
            results: results.into_iter().zip(probabilities).collect(),
            spread,
        })
    }
}

impl Run {
    /// The modes whose mass can raise a doubt, by number.
    fn major_modes(&self, settings: &Settings) -> impl Iterator<Item = (usize, &SmcResult)> {
        let is_major = |(_, (_, probability)): &(usize, &(SmcResult, f64))| {
            *probability > settings.diagnostics.minor_mode
        };
        self.results.iter().enumerate().filter(is_major).map(|(number, (result, _))| (number, result))
    }

    /// Adds what this run shows to what the warm-up has.
    pub fn diagnose(&self, design: &Design, mut diagnostics: Diagnostics) -> Diagnostics {
        let modes = self.major_modes(design.settings).map(|(number, result)| (&design.modes[number], result));
        diagnostics.note_modes(modes, &design.settings.diagnostics);
        diagnostics.groups_disagree = !self.spread.is_within(design.settings.diagnostics.tolerated);
        diagnostics
    }

    /// Each mode that had too few moves for its tail, by number.
    pub fn unfilled_tails(&self, settings: &Settings) -> Vec<(usize, Tail)> {
        let unfilled = |(number, result): (usize, &SmcResult)| {
            Some((number, result.tail.filter(|tail| tail.moves_needed > result.moves as f64)?))
        };
        self.major_modes(settings).filter_map(unfilled).collect()
    }
}

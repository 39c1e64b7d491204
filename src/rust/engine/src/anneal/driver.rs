//! From the warm-up's modes to the result: shares out the particles and the budget, and decides the moves.

use super::diagnostics::{Diagnostics, GroupSpread};
use super::mode_run::{ModeRun, allot, group_count, on_path, plan_mode};
use super::schedule::Schedule;
use super::smc::{SmcResult, run_smc};
use super::tail::Tail;
use super::thinning::Thinning;
use super::{Fit, Mode, Settings};
use crate::error::Result;
use crate::hmc::Transition;
use crate::importance::Sample;
use crate::modes::NEGLIGIBLE;
use crate::modes::chains::{Modes, seems_improper_around};
use crate::points::{Points, stack};
use crate::random::Stream;
use crate::target::checks::{self, unreached_mass::TOLERATED_BIAS};
use crate::weights::{Groups, Weights};

/// A first run needs this multiple of the moves that its tail needs, up to so many parameters.
const FIRST_MARGIN: f64 = 3.0;
const LARGEST_DIM_WITH_MARGIN: usize = 200;

pub struct Driver<'a> {
    settings: &'a Settings,
    modes: Vec<ModeRun>,
    /// For each mode, the group of each of its rows of the sample.
    labels: Vec<Vec<usize>>,
    size: usize,
    rows_per_particle: usize,
    /// Of the moves that the plans ask for.
    multiplier: f64,
    escalations: usize,
    replannings: usize,
    /// What the warm-up has shown.
    diagnostics: Diagnostics,
}

/// One run over all modes.
struct Run {
    fit: Fit,
    /// Whether more moves would gain little.
    agrees: bool,
    /// Each mode that had too few moves for its tail, by number.
    unfilled: Vec<(usize, Tail)>,
}

impl<'a> Driver<'a> {
    /// Runs the pilots.
    pub fn new(
        transition: &mut Transition,
        stream: &mut Stream,
        found: &Modes,
        size: usize,
        settings: &'a Settings,
    ) -> Result<Self> {
        let (largest, room) = (&found.modes[0], size / group_count(size, settings));
        let floor = largest.log_mass - NEGLIGIBLE - largest.log_weight_sd.powi(2);
        let kept = found.modes.iter().filter(|mode| mode.log_mass >= floor || floor.is_nan());
        let has_more_modes = found.has_more_modes || kept.clone().count() > room;
        let mut modes: Vec<ModeRun> = kept.take(room).map(ModeRun::from).collect();
        let budget = &transition.kernel.budget;
        let without_sample =
            budget.limit_to(budget.limit().saturating_sub(size * transition.method.move_cost(1)));
        let is_improper =
            found.is_improper || seems_improper_around(transition.kernel, largest, &settings.warmup)?;
        let allowance = if is_improper { 0 } else { pilot_allowance(transition, modes.len(), settings) };
        for number in 0..modes.len() {
            modes[number].plan = plan_mode(transition, stream, &modes, number, None, allowance, settings)?;
        }
        drop(without_sample);
        let log_mass = |mode: &ModeRun| {
            if mode.plan.log_evidence.is_nan() { mode.log_mass } else { mode.plan.log_evidence }
        };
        let mut driver = Self {
            settings,
            labels: allot(&modes.iter().map(log_mass).collect::<Vec<_>>(), size, settings),
            modes,
            size,
            rows_per_particle: 1,
            multiplier: 0.0,
            escalations: 0,
            replannings: 0,
            diagnostics: Diagnostics { is_improper, has_more_modes, ..Diagnostics::default() },
        };
        driver.multiplier = if is_improper { 0.0 } else { driver.affordable(transition, 1.0) };
        Ok(driver)
    }

    pub fn step(&mut self, transition: &mut Transition, stream: &mut Stream) -> Result<Option<Fit>> {
        let (settings, is_improper) = (self.settings, self.diagnostics.is_improper);
        let Run { mut fit, agrees, unfilled } = self.run(transition, stream)?;
        let next = self.affordable(transition, settings.escalation * self.multiplier);
        let is_short = next < settings.escalation / 2.0 * self.multiplier || self.multiplier == 0.0;
        let is_futile =
            is_improper || fit.diagnostics.has_more_modes || self.modes.iter().any(|mode| !mode.plan.mixes);
        if !(unfilled.is_empty() || is_short || is_futile) && self.replannings < settings.most_replannings {
            self.replan(transition, stream, &unfilled)?;
        } else if agrees || is_short || is_futile || self.escalations == settings.most_escalations {
            let Diagnostics { groups_disagree, is_unmixed, is_unsettled, .. } = fit.diagnostics;
            let is_cut = self.multiplier < 0.25 || self.modes.iter().any(|mode| !mode.plan.is_complete);
            let is_doubted = groups_disagree || is_unmixed || is_unsettled;
            fit.diagnostics.is_over_budget = !is_improper && (is_cut || (is_doubted && is_short));
            return Ok(Some(fit));
        } else {
            (self.multiplier, self.escalations) = (next, self.escalations + 1);
        }
        Ok(None)
    }

    fn cost(&self, transition: &Transition, multiplier: f64) -> f64 {
        let of_mode = |(mode, labels): (&ModeRun, &Vec<usize>)| {
            let particles =
                labels.chunk_by(|a, b| a == b).map(|group| group.len().div_ceil(self.rows_per_particle));
            particles.sum::<usize>() as f64
                * Schedule::new(&mode.plan, self.size, multiplier, self.settings).cost(transition)
        };
        self.modes.iter().zip(&self.labels).map(of_mode).sum()
    }

    /// The multiplier, up to `wanted`, that the budget allows.
    fn affordable(&self, transition: &Transition, wanted: f64) -> f64 {
        let fits = |&multiplier: &f64| {
            self.cost(transition, multiplier) <= transition.kernel.budget.remaining() as f64
        };
        (0..200).map(|k| wanted * 0.9_f64.powi(k)).find(fits).unwrap_or(0.0)
    }

    /// Makes new plans that allow for the tails, with at least twice the moves.
    fn replan(
        &mut self,
        transition: &mut Transition,
        stream: &mut Stream,
        unfilled: &[(usize, Tail)],
    ) -> Result<()> {
        let (settings, before) = (self.settings, self.cost(transition, self.multiplier));
        let allowance = pilot_allowance(transition, unfilled.len(), settings);
        for &(number, tail) in unfilled {
            let plan = plan_mode(transition, stream, &self.modes, number, Some(tail), allowance, settings)?;
            if plan.is_complete {
                self.modes[number].plan = plan;
            }
        }
        let wanted = (2.0 * before / self.cost(transition, 1.0)).max(1.0);
        let needed = unfilled.iter().fold(0.0, |most, (_, tail)| tail.moves_needed.max(most));
        let rows =
            ((needed / settings.bearable_moves) as usize).min(self.size / settings.fewest_thinned_particles);
        self.rows_per_particle = self.rows_per_particle.max(rows);
        (self.multiplier, self.replannings) = (self.affordable(transition, wanted), self.replannings + 1);
        Ok(())
    }

    fn run(&self, transition: &mut Transition, stream: &mut Stream) -> Result<Run> {
        let (runtime, settings) = (transition.kernel.runtime, self.settings);
        let end = transition.kernel.budget.spent() as f64 + self.cost(transition, self.multiplier);
        let progress = |evaluations: usize| runtime.host.progress(evaluations as f64 / end);
        let labels = self.labels.concat();
        let groups = Groups::new(&labels);
        let (sizes, mut log_weights, mut results) = (groups.sizes(), Vec::new(), Vec::<SmcResult>::new());
        for (number, own) in self.labels.iter().enumerate() {
            let schedule = Schedule::new(&self.modes[number].plan, self.size, self.multiplier, settings);
            let thinning = Thinning::new(own, self.rows_per_particle);
            let result = on_path(&self.modes, number, |target| {
                run_smc(transition, stream, target, &schedule, thinning, &progress, settings)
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
        let probabilities: Vec<f64> =
            self.labels.iter().map(|own| shares.by_ref().take(own.len()).sum()).collect();
        let major = (0..results.len()).filter(|&h| probabilities[h] > settings.diagnostics.minor_mode);
        let mut diagnostics = self.diagnostics;
        diagnostics.note_modes(major.clone().map(|h| (&self.modes[h], &results[h])), &settings.diagnostics);
        let has_margin = self.escalations + self.replannings == 0 && draws.ncols() <= LARGEST_DIM_WITH_MARGIN;
        let margin = if has_margin { FIRST_MARGIN } else { 1.0 };
        let unfilled_tail = |h: usize| {
            Some((h, results[h].tail.filter(|tail| margin * tail.moves_needed > results[h].moves as f64)?))
        };
        let unfilled = major.filter_map(unfilled_tail).collect();
        let particles = weights.count() / self.rows_per_particle as f64;
        let spread = GroupSpread::measure(
            runtime,
            &groups,
            (&weights, (&draws).into()),
            particles,
            self.size,
            settings,
        )?;
        diagnostics.groups_disagree = !spread.is_within(settings.diagnostics.tolerated);
        let missed = checks::missing_tail(transition.kernel, (&draws).into(), &log_kernel, &weights)?;
        diagnostics.missed =
            (missed > TOLERATED_BIAS * groups.log_evidence_error(&weights)?).then_some(missed);
        let efficiency = probabilities.iter().zip(&results).map(|(p, result)| p * result.efficiency).sum();
        let describe = |((mode, result), probability): ((&ModeRun, SmcResult), f64)| Mode {
            probability,
            metric: mode.reference.metric.clone(),
            records: result.records,
        };
        let mut modes: Vec<Mode> = self.modes.iter().zip(results).zip(probabilities).map(describe).collect();
        modes.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        let (sample, has_gradient) = (Sample { draws, log_weights }, transition.method.has_gradient());
        let fit = Fit { modes, sample, groups: labels, efficiency, has_gradient, diagnostics };
        Ok(Run {
            fit,
            agrees: spread.is_within(settings.diagnostics.aim) && !diagnostics.is_unmixed,
            unfilled,
        })
    }
}

/// What each of so many pilots may spend.
fn pilot_allowance(transition: &Transition, pilots: usize, settings: &Settings) -> usize {
    (settings.budget.pilot_share * transition.kernel.budget.remaining() as f64) as usize / pilots
}

//! From the warm-up's modes to the result.
//!
//! Small trial runs decide how many moves are needed. The run that is reported comes after the last decision,
//! and is kept whatever it shows. To repeat it until it looks good would select the runs that have missed a tail,
//! and bias the evidence downward.

use super::diagnostics::{Diagnostics, GroupSpread};
use super::mode_run::{ModeRun, group_count, plan_mode};
use super::run::{Design, Run};
use super::smc::SmcResult;
use super::tail::Tail;
use super::{Fit, Mode, Settings};
use crate::error::Result;
use crate::hmc::{Metric, Transition};
use crate::importance::Sample;
use crate::mixture::Component;
use crate::modes::NEGLIGIBLE;
use crate::modes::chains::{Modes, seems_improper_around};
use crate::progress::Stage;
use crate::random::Stream;
use crate::target::checks::{self, Flaw, unreached_mass::TOLERATED_BIAS};
use crate::weights::{Groups, Weights};

pub struct Driver<'a> {
    settings: &'a Settings,
    modes: Vec<ModeRun>,
    size: usize,
    rows_per_particle: usize,
    /// Of the moves that the plans ask for.
    multiplier: f64,
    escalations: usize,
    replannings: usize,
    /// Whether a trial has found nothing more to change.
    is_decided: bool,
    /// What the warm-up has shown.
    diagnostics: Diagnostics,
    pub last_trial: Option<Fit>,
    last_spread: Option<GroupSpread>,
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
            let plan = plan_mode(transition, stream, &modes, number, None, allowance, settings)?;
            if !plan.log_evidence.is_nan() {
                modes[number].planned_log_mass = plan.log_evidence;
            }
            modes[number].plan = plan;
        }
        drop(without_sample);
        let mut driver = Self {
            settings,
            modes,
            size,
            rows_per_particle: 1,
            multiplier: 0.0,
            escalations: 0,
            replannings: 0,
            is_decided: false,
            last_trial: None,
            last_spread: None,
            diagnostics: Diagnostics { is_improper, has_more_modes, ..Diagnostics::default() },
        };
        driver.multiplier = if is_improper { 0.0 } else { driver.affordable(transition, 1.0) };
        Ok(driver)
    }

    /// One trial, or the reported run.
    pub fn step(&mut self, transition: &mut Transition, stream: &mut Stream) -> Result<Option<Fit>> {
        let is_futile = self.diagnostics.has_more_modes || self.modes.iter().any(|mode| !mode.plan.mixes);
        if self.is_decided || is_futile || !self.can_double_after(transition, self.trial().cost(transition)) {
            if !self.modes[0].plan.mixes {
                // Moves that do not mix gain nothing by their number, so the run costs no more than all before it.
                let budget = &transition.kernel.budget;
                let _limit = budget.allow(budget.spent());
                self.multiplier = self.affordable(transition, self.multiplier);
            }
            return self.report(transition, stream).map(Some);
        }
        let (settings, trial) = (self.settings, self.trial());
        transition.kernel.runtime.enter(Stage::Trials)?;
        let run = trial.run(transition, stream)?;
        let (unfilled, diagnostics) = (run.unfilled_tails(settings), run.diagnose(&trial, self.diagnostics));
        let agrees = run.spread.is_within(settings.diagnostics.aim) && !diagnostics.is_unmixed;
        let has_improved =
            self.escalations == 0 || self.last_spread.is_none_or(|last| run.spread.improves_on(last));
        self.last_spread = Some(run.spread);
        self.last_trial = Some(self.fit_of(run, Diagnostics { is_stopped: true, ..diagnostics }, transition));
        if diagnostics.has_more_modes {
            self.is_decided = true;
        } else if !unfilled.is_empty() && self.replannings < settings.most_replannings {
            self.replan(transition, stream, &unfilled)?;
        } else if !agrees && has_improved && self.escalations < settings.most_escalations {
            self.multiplier = self.affordable(transition, settings.escalation * self.multiplier);
            self.escalations += 1;
        } else {
            self.is_decided = true;
        }
        Ok(None)
    }

    /// That of the reported run.
    fn design(&self) -> Design<'_> {
        let Self { settings, size, rows_per_particle, multiplier, .. } = *self;
        Design { settings, modes: &self.modes, rows: size, rows_per_particle, sample_size: size, multiplier }
    }

    /// The same moves with few particles.
    fn trial(&self) -> Design<'_> {
        Design { rows: self.size.min(self.settings.trial_particles), rows_per_particle: 1, ..self.design() }
    }

    /// Whether the budget would allow twice the moves, once so many more evaluations are spent.
    fn can_double_after(&self, transition: &Transition, evaluations: f64) -> bool {
        let doubled = Design { multiplier: 2.0 * self.multiplier, ..self.design() };
        self.multiplier > 0.0
            && evaluations + doubled.cost(transition) <= transition.kernel.budget.remaining() as f64
    }

    /// The multiplier, up to `wanted`, that the budget allows.
    fn affordable(&self, transition: &Transition, wanted: f64) -> f64 {
        let fits = |&multiplier: &f64| {
            Design { multiplier, ..self.design() }.cost(transition)
                <= transition.kernel.budget.remaining() as f64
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
        let (settings, before) = (self.settings, self.design().cost(transition));
        let allowance = pilot_allowance(transition, unfilled.len(), settings);
        for &(number, tail) in unfilled {
            let plan = plan_mode(transition, stream, &self.modes, number, Some(tail), allowance, settings)?;
            if plan.is_complete {
                self.modes[number].plan = plan;
            }
        }
        let wanted = (2.0 * before / Design { multiplier: 1.0, ..self.design() }.cost(transition)).max(1.0);
        let needed = unfilled.iter().fold(0.0, |most, (_, tail)| tail.moves_needed.max(most));
        let rows =
            ((needed / settings.bearable_moves) as usize).min(self.size / settings.fewest_thinned_particles);
        self.rows_per_particle = self.rows_per_particle.max(rows);
        (self.multiplier, self.replannings) = (self.affordable(transition, wanted), self.replannings + 1);
        Ok(())
    }

    fn report(&self, transition: &mut Transition, stream: &mut Stream) -> Result<Fit> {
        let (design, is_short) =
            (self.design(), !self.can_double_after(transition, self.trial().cost(transition)));
        transition.kernel.runtime.enter(Stage::Annealing)?;
        let run = design.run(transition, stream)?;
        let mut diagnostics = run.diagnose(&design, self.diagnostics);
        let weights = Weights::new(transition.kernel.runtime, &run.log_weights)?;
        let missed = checks::missing_tail(transition.kernel, (&run.draws).into(), &run.log_kernel, &weights)?;
        let error = Groups::new(&run.groups).log_evidence_error(&weights)?;
        diagnostics.missed = (missed > TOLERATED_BIAS * error).then_some(missed);
        let is_cut = self.multiplier < self.settings.budget.least_multiplier
            || self.modes.iter().any(|mode| !mode.plan.is_complete);
        let is_doubted = diagnostics.groups_disagree || diagnostics.is_unmixed || diagnostics.is_unsettled;
        diagnostics.is_over_budget = !diagnostics.is_improper && (is_cut || (is_doubted && is_short));
        if (is_doubted || is_cut) && !diagnostics.is_improper {
            self.find_flaw(transition, &run, &weights)?;
        }
        Ok(self.fit_of(run, diagnostics, transition))
    }

    /// Looks for the cause of a run's failure, where the dimension makes that cheap.
    fn find_flaw(&self, transition: &mut Transition, run: &Run, weights: &Weights) -> Result<Option<Flaw>> {
        if run.draws.ncols() > self.settings.diagnostics.largest_examined {
            return Ok(None);
        }
        let (mean, covariance) = weights.moments(transition.kernel.runtime, (&run.draws).into())?;
        Component::new(mean, covariance, f64::INFINITY)
            .map_or(Ok(None), |fit| checks::find_flaw(transition.kernel, &fit))
    }

    fn fit_of(&self, run: Run, diagnostics: Diagnostics, transition: &Transition) -> Fit {
        let Run { draws, log_weights, groups, results, .. } = run;
        let efficiency = results.iter().map(|(result, probability)| probability * result.efficiency).sum();
        let describe = |(mode, (result, probability)): (&ModeRun, (SmcResult, f64))| Mode {
            probability,
            metric: mode.reference.metric.clone(),
            records: result.records,
        };
        let mut modes: Vec<Mode> = self.modes.iter().zip(results).map(describe).collect();
        modes.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        let (sample, has_gradient) = (Sample { draws, log_weights }, transition.method.has_gradient());
        Fit { modes, sample, groups, efficiency, has_gradient, diagnostics }
    }

    /// The references, each with its log mass.
    pub fn references(&self) -> Vec<(f64, &Metric)> {
        self.modes.iter().map(|mode| (mode.planned_log_mass, &mode.reference.metric)).collect()
    }
}

/// What each of so many pilots may spend.
fn pilot_allowance(transition: &Transition, pilots: usize, settings: &Settings) -> usize {
    (settings.budget.pilot_share * transition.kernel.budget.remaining() as f64) as usize / pilots
}

//! The search for further modes: climbs from the most surprising trial points.

use super::peak::{Peak, climb};
use super::trial_points::{TrialPoint, TrialPoints};
use super::{Allowance, Settings};
use crate::error::Result;
use crate::modes::{NEGLIGIBLE, optimising};
use crate::optimize::{self, InFrame, Position, bfgs};
use crate::points::from_rows;
use crate::random::Stream;
use crate::target::{Kernel, checks};
use crate::{Matrix, Vector};

/// A climb from a trial point only has to show where it is heading.
fn rough_climb(dim: usize) -> optimize::Settings<'static> {
    optimize::Settings { max_iterations: 30 + 2 * dim, tolerance: 1e-2, trace: None }
}

pub struct Search<'a> {
    settings: &'a Settings,
    pub peaks: Vec<Peak>,
    pub trials: TrialPoints<'a>,
    /// Whether the last climbs still found modes when a limit ended the search.
    pub is_cut_short: bool,
}

impl<'a> Search<'a> {
    pub fn run(
        kernel: &mut Kernel,
        stream: &mut Stream,
        start: &'a Vector,
        peaks: Vec<Peak>,
        allowance: Allowance,
        settings: &'a Settings,
    ) -> Result<Self> {
        let mut search =
            Self { settings, peaks, is_cut_short: false, trials: TrialPoints::new(start, settings) };
        let known = search.peaks.len();
        let climb_evaluations = allowance.fewest_evaluations.max(allowance.per_dim * start.len());
        let (gradient_cost, hessian_cost) = (2 * start.len(), start.len().pow(2));
        let affordable = |kernel: &Kernel, trials: usize| trials.min(kernel.budget.remaining() / 2);
        let trials = affordable(kernel, allowance.trial_points);
        (0..known)
            .try_for_each(|h| search.trials.scatter(kernel, stream, &search.peaks, h, trials / known))?;
        let (mut failures, mut allowed) = (0, kernel.budget.spent() + climb_evaluations);
        for band in (0..search.trials.bands()).cycle().skip(allowance.first_band) {
            if failures >= allowance.climbs || kernel.budget.spent() >= allowed {
                break;
            }
            if search.dominant().count() >= settings.most_peaks
                || kernel.budget.remaining() <= 2 * gradient_cost
            {
                search.is_cut_short = search.dominant().filter(|peak| peak.is_mode).count() > known;
                break;
            }
            failures += 1;
            let Some(trial) = search.trials.take(&search.peaks, band) else { continue };
            // A climb that has begun may overrun the allowance.
            let (limit, nearest) = (allowed + climb_evaluations + 2 * hessian_cost, trial.nearest);
            let end = {
                let _limit = kernel.budget.limit_to(limit);
                optimising(kernel, |kernel| search.approach(kernel, trial))
            };
            let Some(end) = end?.flatten() else { continue };
            // A new top is measured in full, however brief the search that found it.
            let found = {
                let _limit = kernel
                    .budget
                    .limit_to(limit.max(kernel.budget.spent() + settings.full.per_dim * start.len()));
                optimising(kernel, |kernel| search.measure(kernel, &end, nearest))
            };
            let Some(peak) = found?.flatten() else { continue };
            let is_new_mode = peak.is_mode && peak.log_mass() > search.largest_mass() - NEGLIGIBLE;
            let h = search.peaks.len();
            search.trials.compare(&peak, h);
            search.peaks.push(peak);
            if is_new_mode {
                let trials =
                    affordable(kernel, (allowance.trial_points as f64 * settings.trials_per_mode) as usize);
                search.trials.scatter(kernel, stream, &search.peaks, h, trials)?;
                (failures, allowed) = (0, allowed.max(kernel.budget.spent() + climb_evaluations / 2));
            }
        }
        Ok(search)
    }

    pub fn largest_mass(&self) -> f64 {
        self.peaks.iter().map(Peak::log_mass).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The peaks that deserve a component.
    pub fn dominant(&self) -> impl Iterator<Item = &Peak> {
        let floor = self.largest_mass() - NEGLIGIBLE;
        self.peaks.iter().filter(move |peak| peak.log_mass() >= floor)
    }

    fn is_known(&self, at: &Position) -> bool {
        let covers =
            |peak: &Peak| peak.shape.whiten(&at.point).norm_squared() < Peak::bulk_distance(at.point.len());
        self.peaks.iter().any(|peak| at.value <= peak.height + self.settings.valley.depth && covers(peak))
    }

    /// Where a rough climb from a trial point ends, unless that belongs to a known peak or is negligible.
    fn approach(&self, kernel: &mut Kernel, trial: TrialPoint) -> Result<Option<Position>> {
        let (dim, axes) = (trial.at.point.len(), self.peaks[trial.nearest].shape.root());
        if kernel.checks.excluded.holds_point(&trial.at.point) {
            return Ok(None);
        }
        let mut surface = |points: &Matrix| kernel.evaluate(points.into());
        let mut local = InFrame { surface: &mut surface, origin: &trial.at.point, axes };
        let leave = |at: &Position| Position { point: &trial.at.point + axes * &at.point, value: at.value };
        let start = local.start(trial.at.value);
        let end = leave(&bfgs(&mut local, start, &rough_climb(dim), &|at| self.is_known(&leave(at)))?.end);
        let lowest =
            self.peaks[trial.nearest].height - NEGLIGIBLE - self.settings.widest_log_ratio * dim as f64;
        let is_old = self.is_known(&end) || end.value < lowest || self.joins_known(kernel, &end)?;
        Ok((!is_old).then_some(end))
    }

    /// The peak above `end`, if it is a new one. The climb starts in the frame of the `nearest` peak.
    fn measure(&self, kernel: &mut Kernel, end: &Position, nearest: usize) -> Result<Option<Peak>> {
        let (anchor, axes) = (self.peaks[nearest].shape.location(), self.peaks[nearest].shape.root());
        if checks::exclude_if_noise(kernel, anchor, &end.point, true)? {
            return Ok(None);
        }
        let Some(peak) = climb(kernel, anchor, end, axes, &mut Vec::new(), self.settings)? else {
            return Ok(None);
        };
        let top = peak.top();
        Ok((!self.is_known(&top) && !self.joins_known(kernel, &top)?).then_some(peak))
    }

    /// Whether the line to a nearby peak that is at least as high crosses no valley.
    fn joins_known(&self, kernel: &mut Kernel, at: &Position) -> Result<bool> {
        let mut peaks: Vec<&Peak> =
            self.peaks.iter().filter(|peak| peak.height + self.settings.valley.depth >= at.value).collect();
        peaks.sort_by(|a, b| a.shape.whiten(&at.point).norm().total_cmp(&b.shape.whiten(&at.point).norm()));
        let nearest = peaks.iter().take(self.settings.nearest_peaks);
        let stops = self.settings.valley.points(nearest.map(|peak| (&at.point, peak.shape.location())));
        let values = kernel.evaluate((&from_rows(&stops)).into())?;
        Ok(self.settings.valley.are_level(&values, |_| at.value).contains(&true))
    }
}

//! Each mode's part of a run: its reference, its plan, and its share of the particles.

use super::Settings;
use super::pilot::{Plan, run_pilot};
use super::tail::Tail;
use super::tempered::TemperedTarget;
use crate::error::Result;
use crate::hmc::{Reference, StepSize, Transition};
use crate::modes::chains::ModeFit;
use crate::points::argmax;
use crate::random::Stream;

pub struct ModeRun {
    pub reference: Reference,
    /// These five are the warm-up's, as in [`ModeFit`].
    pub log_mass: f64,
    pub hits: usize,
    pub is_settled: bool,
    step_size: StepSize,
    log_weight_sd: f64,
    pub plan: Plan,
    /// The better of the warm-up's and the first pilot's, by which the modes share the particles.
    pub planned_log_mass: f64,
}

impl ModeRun {
    /// Its plan is still empty.
    pub fn new(reference: Reference, log_mass: f64, step_size: StepSize) -> Self {
        let (plan, planned_log_mass) = (Plan::default(), log_mass);
        Self {
            reference,
            log_mass,
            hits: 0,
            is_settled: true,
            step_size,
            log_weight_sd: 0.0,
            plan,
            planned_log_mass,
        }
    }
}

impl From<&ModeFit> for ModeRun {
    fn from(fit: &ModeFit) -> Self {
        let ModeFit { hits, is_settled, log_weight_sd, .. } = *fit;
        Self {
            hits,
            is_settled,
            log_weight_sd,
            ..Self::new(fit.reference.clone(), fit.log_mass, fit.step_size)
        }
    }
}

/// Runs `work` on the start of one mode's path.
pub fn on_path<T>(modes: &[ModeRun], number: usize, work: impl FnOnce(TemperedTarget) -> T) -> T {
    let (own, others) = (&modes[number], modes.iter().enumerate().filter(|&(h, _)| h != number));
    let others: Vec<_> = others.map(|(_, other)| (other.log_mass - own.log_mass, &other.reference)).collect();
    work(TemperedTarget { reference: &own.reference, other_modes: &others, power: 0.0 })
}

/// The plan of one mode, from a pilot that may take so many evaluations.
pub fn plan_mode(
    transition: &mut Transition,
    stream: &mut Stream,
    modes: &[ModeRun],
    number: usize,
    tail: Option<Tail>,
    allowance: usize,
    settings: &Settings,
) -> Result<Plan> {
    let (_limit, own) = (transition.kernel.budget.allow(allowance), &modes[number]);
    on_path(modes, number, |target| {
        run_pilot(transition, stream, target, own.step_size, own.log_weight_sd, tail, &settings.pilot)
    })
}

/// For each mode, the group of each of its rows. Every group has some in every mode.
pub fn allot(log_masses: &[f64], size: usize, settings: &Settings) -> Vec<Vec<usize>> {
    let (largest, count, groups) = (argmax(log_masses), log_masses.len(), group_count(size, settings));
    let masses: Vec<f64> =
        log_masses.iter().map(|mass| (mass - log_masses[largest]).exp().max(0.0)).collect();
    let (total, spare) = (masses.iter().sum::<f64>(), (size / groups - count) as f64);
    let smallest = settings.smallest_mode_share;
    let share = |mass: f64| (1.0 - smallest) * mass / total + smallest / count as f64;
    let mut sizes: Vec<usize> =
        masses.iter().map(|&mass| groups * (1 + (spare * share(mass)) as usize)).collect();
    sizes[largest] += size - sizes.iter().sum::<usize>();
    sizes.into_iter().map(|own| (0..own).map(|i| i * groups / own).collect()).collect()
}

pub fn group_count(size: usize, settings: &Settings) -> usize {
    (size / settings.smallest_group).clamp(2, settings.groups)
}

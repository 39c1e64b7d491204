//! The checks that hold a target to its contract. Each file is named for what it detects.
//!
//! Some run on every batch, some where a sampler asks for them, and [`audit`] ends a run.

mod bad_values;
mod edge;
mod flat_ridge;
mod flaw;
mod floor;
mod heavy_tails;
pub mod improper;
mod mass;
mod mixed_rows;
mod not_log;
mod rounding;
mod underflow;
pub mod unreached_mass;
mod wrong_gradient;

pub use bad_values::{BadValue, expecting_poles};
pub use flat_ridge::has_flat_ridge;
pub use flaw::{Flaw, find_flaw};
pub use floor::start_off_floor;
pub use heavy_tails::missing_tail;
pub use mixed_rows::is_random_at;
pub use rounding::{ExcludedRegions, exclude_if_noise};
pub use wrong_gradient::check_host_gradient;

use super::{CallStatus, GradientSource, Kernel, Purpose};
use crate::error::Result;
use crate::points::{Points, from_rows};
use crate::weights::log_weights;
use crate::{Matrix, Vector};
use bad_values::BadValues;
use mass::Mass;
use mixed_rows::RowCheck;
use not_log::Signs;
use rounding::RoundingCheck;

/// What the checks have learnt of a target.
#[derive(Default)]
pub struct Checks {
    /// Where rounding noise has been given weight zero.
    pub excluded: ExcludedRegions,
    pub flaw: Option<Flaw>,
    /// Whether the budget has had no room for some probe.
    pub(super) has_lacked_evaluations: bool,
    /// What serves in place of the target's own gradient, once that has failed.
    pub(super) fallback_gradient: Option<GradientSource>,
    /// The value by which the target says "impossible", where that is not minus infinity.
    pub(super) floor: Option<f64>,
    /// Whether one point has been seen to get different values.
    is_random: bool,
    bad_values: BadValues,
    mass: Mass,
    rounding: RoundingCheck,
    rows: RowCheck,
    signs: Signs,
}

/// What the user must hear of a run that did not fail. Points are on the user's scale.
pub struct AuditReport {
    pub evaluations: usize,
    /// How many points had each [`BadValue`].
    pub bad_values: [usize; 3],
    /// A point beside the mass at which the target is NaN.
    pub missing: Option<Vector>,
    /// Whether a warning that the host held back arose beside the mass.
    pub has_warned: bool,
    /// The free coordinates along which rounding noise was excluded.
    pub excluded: Vec<usize>,
    /// Whether noise or an underflow lies beside the mass.
    pub is_noisy: bool,
    /// A point with that noise, or else one that was excluded.
    pub noise: Option<Vector>,
    pub looks_like_density: bool,
    pub flaw: Option<Flaw>,
    /// Whether the budget has cut some check short.
    pub is_partial: bool,
    /// The draws on which the result leans most, for the host to check.
    pub key_draws: Matrix,
}

impl Checks {
    /// The highest point that has been evaluated.
    pub fn best_point(&self) -> Option<Vector> {
        self.mass.best_point()
    }

    /// Sees the target's values before any Jacobian is added, and turns a floor into minus infinity.
    pub(super) fn read_own_values(&mut self, values: &mut [f64], status: &CallStatus, purpose: Purpose) {
        self.rows.note(values, status);
        self.signs.note(values, purpose);
        if let Some(floor) = self.floor {
            values.iter_mut().filter(|value| **value == floor).for_each(|value| *value = f64::NEG_INFINITY);
        }
    }
}

/// Leaves a batch's values finite or minus infinity. `log_proposal` is given if the points are draws.
pub(super) fn check_batch(
    kernel: &mut Kernel,
    points: Points,
    log_proposal: Option<&[f64]>,
    status: &CallStatus,
    values: &mut [f64],
) -> Result<()> {
    kernel.checks.bad_values.record(points, values, status, &kernel.checks.mass)?;
    mixed_rows::check_rows(kernel, points, values, log_proposal)?;
    let Some(log_proposal) = log_proposal else {
        kernel.checks.mass.note_best(points, values);
        return Ok(());
    };
    let mut log_weights = log_weights(values, log_proposal);
    rounding::screen_draws(kernel, points, values, &mut log_weights)?;
    note_mass(kernel, points, values, &log_weights)
}

/// Shows where the mass is, by weighted draws whose values are known.
pub fn note_mass(kernel: &mut Kernel, points: Points, values: &[f64], log_weights: &[f64]) -> Result<()> {
    let Checks { mass, excluded, .. } = &mut kernel.checks;
    mass.note_draws(kernel.runtime, points, values, log_weights)?;
    excluded.note_draws(points, values, mass);
    bad_values::refuse_fatal_early(kernel)
}

/// Limits the mass to the range of a final sample's hyperparameters, and half as much again on each side. The density
/// cannot tell the audit where a hierarchy has mass: it rises without limit as a scale shrinks.
pub fn note_reach(kernel: &mut Kernel, draws: Points, log_weights: &[f64], hyper: &[usize]) {
    /// A draw whose log weight lies so far below the largest is one of a defensive component, far from the mass.
    const DEPTH: f64 = 10.0;
    let floor = log_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max) - DEPTH;
    let reach = |&j: &usize| {
        let values = draws.column(j).iter().zip(log_weights).filter(|own| *own.1 > floor).map(|own| *own.0);
        let (low, high) = (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max));
        (j, low - 0.5 * (high - low)..=high + 0.5 * (high - low))
    };
    kernel.checks.mass.reach = hyper.iter().map(reach).collect();
}

/// Ends a run: an error for plus infinity or a failure beside the mass, and else the report.
pub fn audit(kernel: &mut Kernel) -> Result<AuditReport> {
    bad_values::refuse_fatal(kernel)?;
    let missing = bad_values::beside_mass(kernel, BadValue::Missing)?;
    let beside = match rounding::noise_beside_mass(kernel)? {
        None => underflow::beside_mass(kernel)?,
        found => found,
    };
    let has_warned = missing.is_some() || bad_values::warns_in_bulk(kernel)?;
    let Kernel { runtime, transform, checks, .. } = &*kernel;
    let (is_noisy, noise) = (beside.is_some(), beside.or_else(|| checks.excluded.example()));
    Ok(AuditReport {
        evaluations: kernel.budget.spent(),
        bad_values: checks.bad_values.counts,
        missing,
        has_warned,
        excluded: checks.excluded.coordinates(),
        is_noisy,
        noise: noise.map(|point| transform.constrain_point(runtime, &point)).transpose()?,
        looks_like_density: !kernel.target.guarantees().is_accurate && checks.signs.look_like_density(),
        flaw: checks.flaw.clone(),
        is_partial: checks.has_lacked_evaluations,
        key_draws: transform.constrain(runtime, from_rows(&checks.mass.key_draws()))?,
    })
}

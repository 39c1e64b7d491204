//! The distribution to sample, and the contract that every evaluation of it obeys: trouble where the
//! target has no mass costs nothing, and trouble beside the mass is never hidden.

mod audit;
mod floor;
mod gradient;
mod gradient_check;
mod mass;
mod noise;
mod rows;
mod tally;

pub use audit::Findings;
pub use gradient::{Gradient, Landscape, Scratch};
pub use tally::{Tally, Trouble};

use crate::error::{Error, Result};
use crate::mixture::Bounds;
use crate::points::{Points, blocks, even_size, from_rows};
use crate::threads::Runtime;
use crate::weights::log_weights;
use crate::{Vector, memory};
use mass::Mass;
use noise::Screen;

/// Rows per call of the target, which bounds the memory that it needs.
pub const BATCH_ROWS: usize = 8192;

/// Why a target is evaluated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Search,
    Draw,
    /// A test of the target itself, whose errors and warnings are no concern of the user's.
    Probe,
}

/// What else happened in a call.
#[derive(Default)]
pub struct Remarks {
    /// The rows at which the target raised an error.
    pub failed: Vec<usize>,
    /// Whether it raised a warning that the host has held back.
    pub has_warned: bool,
    pub has_drawn: bool,
}

/// What is known of a target without testing it.
#[derive(Clone, Copy, Default)]
pub struct Guarantees {
    /// No row's value depends on another row.
    pub is_row_wise: bool,
    /// It is a log density whose digits never cancel.
    pub is_accurate: bool,
    /// Its author has written a gradient.
    pub has_slopes: bool,
}

/// An unnormalised log density, evaluated in batches of finite points.
pub trait Target {
    fn log_kernel(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<Remarks>;

    fn guarantees(&self) -> Guarantees;

    /// The simple instructions that a point takes. `None` where only the host can evaluate it, which is far slower.
    fn cost(&self) -> Option<usize> {
        None
    }

    /// Asked before every move, since a compiled target gains paths.
    fn gradient(&mut self) -> Result<Gradient> {
        Ok(Gradient::Absent)
    }

    /// The column-major slopes of its author's gradient. Where that fails they are NaN, unless `is_strict`.
    fn slopes(&mut self, _points: Points, out: &mut [f64], _is_strict: bool) -> Result<()> {
        out.fill(f64::NAN);
        Ok(())
    }
}

impl<F: FnMut(&[f64]) -> f64> Target for F {
    fn log_kernel(&mut self, points: Points, out: &mut [f64], _: Purpose) -> Result<Remarks> {
        out.iter_mut().enumerate().for_each(|(i, value)| *value = self(points.point(i).as_slice()));
        Ok(Remarks::default())
    }

    fn guarantees(&self) -> Guarantees {
        Guarantees { is_row_wise: true, ..Guarantees::default() }
    }
}

/// A target as the algorithms see it: on the unconstrained scale, and finite or minus infinity.
pub struct Kernel<'a> {
    pub runtime: &'a Runtime<'a>,
    pub bounds: Bounds,
    pub tally: Tally,
    /// No batch starts that could take the evaluations past this.
    pub limit: usize,
    /// The evaluations that a sample in progress still needs, which no probe may take.
    pub promised: usize,
    /// Whether an optimiser is at work. It can find the one point at which a proper density has a pole.
    pub expects_poles: bool,
    target: &'a mut dyn Target,
    /// What serves in place of the target's own gradient, once that has failed.
    spare_gradient: Option<Gradient>,
    /// The value by which the target says "impossible", where that is not minus infinity.
    floor: Option<f64>,
    /// Whether one point has been seen to get different values.
    is_random: bool,
    /// The fatal trouble that there was at the last audit.
    audited: usize,
    row_checks: rows::Checks,
    mass: Mass,
    screen: Screen,
}

impl<'a> Kernel<'a> {
    pub fn new(runtime: &'a Runtime<'a>, target: &'a mut dyn Target, bounds: Bounds) -> Self {
        Self {
            runtime,
            bounds,
            tally: Tally::default(),
            limit: usize::MAX,
            promised: 0,
            expects_poles: false,
            target,
            spare_gradient: None,
            floor: None,
            is_random: false,
            audited: 0,
            row_checks: rows::Checks::default(),
            mass: Mass::default(),
            screen: Screen::default(),
        }
    }

    pub fn cost(&self) -> Option<usize> {
        self.target.cost()
    }

    /// The evaluations that the limit still allows.
    pub fn remaining(&self) -> usize {
        self.limit.saturating_sub(self.tally.evaluations)
    }

    pub fn check_budget(&self, evaluations: usize) -> Result<()> {
        if evaluations > self.remaining() { Err(Error::BudgetExhausted) } else { Ok(()) }
    }

    pub fn evaluate(&mut self, points: Points) -> Result<Vec<f64>> {
        let mut out = memory::filled(points.len(), 0.0)?;
        self.evaluate_into(points, None, &mut out)?;
        Ok(out)
    }

    /// The same for draws from a proposal. Their weights show where the mass is, and expose noise.
    pub fn evaluate_draws(&mut self, points: Points, log_proposal: &[f64]) -> Result<Vec<f64>> {
        let mut out = memory::filled(points.len(), 0.0)?;
        self.evaluate_into(points, Some(log_proposal), &mut out)?;
        Ok(out)
    }

    pub fn evaluate_into(
        &mut self,
        points: Points,
        log_proposal: Option<&[f64]>,
        out: &mut [f64],
    ) -> Result<()> {
        self.check_budget(points.len())?;
        let promised = self.promised;
        let outcome = blocks(points.len(), even_size(points.len(), BATCH_ROWS)).try_for_each(|rows| {
            self.promised = promised + points.len() - rows.end;
            let log_proposal = log_proposal.map(|values| &values[rows.clone()]);
            self.evaluate_batch(points.rows(rows.clone()), log_proposal, &mut out[rows])
        });
        self.promised = promised;
        outcome
    }

    fn evaluate_batch(
        &mut self,
        points: Points,
        log_proposal: Option<&[f64]>,
        out: &mut [f64],
    ) -> Result<()> {
        let purpose = if log_proposal.is_some() { Purpose::Draw } else { Purpose::Search };
        let remarks = self.call(points, out, purpose)?;
        self.tally.record(points, out, &remarks, &self.mass, self.expects_poles)?;
        self.check_rows(points, out, log_proposal)?;
        let Some(log_proposal) = log_proposal else {
            self.mass.note_best(points, out);
            return Ok(());
        };
        let mut log_weights = log_weights(out, log_proposal);
        self.screen_draws(points, out, &mut log_weights)?;
        self.note_mass(points, out, &log_weights)
    }

    /// The values at some points, with NaN for any trouble, which leaves no record. `None` if the
    /// budget has no room.
    pub fn probe(&mut self, points: &[Vector]) -> Result<Option<Vec<f64>>> {
        Ok(self.probe_with_remarks(points)?.map(|(values, _)| values))
    }

    /// The same for the rows of a matrix, of which a batch can hold all.
    pub fn probe_rows(&mut self, points: Points) -> Result<Vec<f64>> {
        self.check_budget(points.len())?;
        let mut values = vec![0.0; points.len()];
        self.call(points, &mut values, Purpose::Probe)?;
        Ok(values)
    }

    /// Shows where the mass is, by weighted draws whose values are known.
    pub fn note_mass(&mut self, points: Points, values: &[f64], log_weights: &[f64]) -> Result<()> {
        self.mass.note_draws(self.runtime, points, values, log_weights)?;
        self.note_draws_near_fences(points, values);
        self.audit_early()
    }

    fn probe_with_remarks(&mut self, points: &[Vector]) -> Result<Option<(Vec<f64>, Remarks)>> {
        if points.len() + self.promised > self.remaining() {
            return Ok(None);
        }
        let (mut values, mut remarks) = (vec![0.0; points.len()], Remarks::default());
        for (points, out) in points.chunks(BATCH_ROWS).zip(values.chunks_mut(BATCH_ROWS)) {
            remarks = self.call((&from_rows(points)).into(), out, Purpose::Probe)?;
        }
        values.iter_mut().filter(|value| **value == f64::INFINITY).for_each(|value| *value = f64::NAN);
        Ok(Some((values, remarks)))
    }

    /// Maps points into the bounds. Those that overflow, or lie behind a fence, get weight zero
    /// without being evaluated. Trouble stays in the values.
    fn call(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<Remarks> {
        self.runtime.poll()?;
        if self.bounds.is_unbounded() && self.screen.fences.is_empty() && points.all_finite() {
            return self.call_target(points, out, purpose);
        }
        out.fill(f64::NEG_INFINITY);
        let is_usable = |&i: &usize| self.bounds.can_represent(points, i) && !self.screen.excludes(points, i);
        let rows: Vec<usize> = (0..points.len()).filter(is_usable).collect();
        if rows.is_empty() {
            return Ok(Remarks::default());
        }
        let mut usable = points.select(&rows)?;
        let log_jacobian = self.bounds.log_jacobian((&usable).into());
        self.bounds.constrain(self.runtime, usable.as_mut_slice(), points.dim())?;
        let mut values = vec![0.0; rows.len()];
        let mut remarks = self.call_target((&usable).into(), &mut values, purpose)?;
        rows.iter().enumerate().for_each(|(k, &row)| out[row] = values[k] + log_jacobian[k]);
        remarks.failed.iter_mut().for_each(|k| *k = rows[*k]);
        Ok(remarks)
    }

    fn call_target(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<Remarks> {
        let remarks = self.target.log_kernel(points, out, purpose)?;
        self.row_checks.has_drawn |= remarks.has_drawn;
        self.row_checks.is_level =
            out.len() > 1 && out.iter().all(|value| value.to_bits() == out[0].to_bits());
        self.tally.count(out, purpose);
        if let Some(floor) = self.floor {
            out.iter_mut().filter(|value| **value == floor).for_each(|value| *value = f64::NEG_INFINITY);
        }
        Ok(remarks)
    }
}

//! A target as the algorithms see it: on the free scale, and finite or minus infinity.

use super::checks::{self, Checks};
use super::{BATCH_ROWS, Budget, CallStatus, GradientSource, Purpose, Target};
use crate::error::Result;
use crate::points::{Points, blocks, even_size, from_rows, stack};
use crate::program::Program;
use crate::threads::Runtime;
use crate::transform::Transform;
use crate::{Vector, memory};

pub struct Kernel<'a> {
    pub runtime: &'a Runtime<'a>,
    pub budget: Budget,
    pub transform: Transform,
    pub checks: Checks,
    pub(super) target: &'a mut dyn Target,
}

impl<'a> Kernel<'a> {
    pub fn new(
        runtime: &'a Runtime<'a>,
        target: &'a mut dyn Target,
        transform: Transform,
        budget: Budget,
    ) -> Self {
        Self { runtime, budget, transform, checks: Checks::default(), target }
    }

    /// As [`Target::cost`].
    pub fn cost(&self) -> Option<usize> {
        self.target.cost()
    }

    /// As [`Target::programs`].
    pub fn programs(&self) -> &[Program<'_>] {
        self.target.programs()
    }

    /// Counts evaluations, also for the host to show.
    pub fn spend(&mut self, evaluations: usize) {
        self.budget.spend(evaluations);
        self.runtime.note(|progress| progress.evaluations = self.budget.spent());
    }

    pub fn gradient_source(&mut self) -> Result<GradientSource> {
        self.checks.fallback_gradient.clone().map_or_else(|| self.target.gradient_source(), Ok)
    }

    pub fn evaluate(&mut self, points: Points) -> Result<Vec<f64>> {
        let mut out = memory::filled(points.len(), 0.0)?;
        self.evaluate_into(points, None, &mut out)?;
        Ok(out)
    }

    /// The same for a [`Purpose::Survey`].
    pub fn survey(&mut self, points: Points) -> Result<Vec<f64>> {
        let mut out = memory::filled(points.len(), 0.0)?;
        self.evaluate_for(Purpose::Survey, points, None, &mut out)?;
        Ok(out)
    }

    /// The same for draws from a proposal. Their weights show where the mass is, and expose rounding noise.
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
        let purpose = if log_proposal.is_some() { Purpose::Draw } else { Purpose::Search };
        self.evaluate_for(purpose, points, log_proposal, out)
    }

    fn evaluate_for(
        &mut self,
        purpose: Purpose,
        points: Points,
        log_proposal: Option<&[f64]>,
        out: &mut [f64],
    ) -> Result<()> {
        self.budget.require(points.len())?;
        blocks(points.len(), even_size(points.len(), BATCH_ROWS)).try_for_each(|rows| {
            let _later_batches = self.budget.reserve(points.len() - rows.end);
            let (batch, out) = (points.rows(rows.clone()), &mut out[rows.clone()]);
            let status = self.call(batch, out, purpose)?;
            checks::check_batch(self, batch, log_proposal.map(|values| &values[rows]), &status, out)
        })
    }

    /// The values at some points, with NaN for any bad value, which leaves no record. `None` if the
    /// budget has no room.
    pub fn probe(&mut self, points: &[Vector]) -> Result<Option<Vec<f64>>> {
        Ok(self.probe_with_status(points)?.map(|(values, _)| values))
    }

    /// The same for the rows of a matrix, of which a batch can hold all.
    pub fn probe_rows(&mut self, points: Points) -> Result<Vec<f64>> {
        self.budget.require(points.len())?;
        let mut values = vec![0.0; points.len()];
        self.call(points, &mut values, Purpose::Probe)?;
        Ok(values)
    }

    pub(super) fn probe_with_status(&mut self, points: &[Vector]) -> Result<Option<(Vec<f64>, CallStatus)>> {
        if !self.budget.can_spare(points.len()) {
            self.checks.has_lacked_evaluations = true;
            return Ok(None);
        }
        let (mut values, mut status) = (vec![0.0; points.len()], CallStatus::default());
        for (points, out) in points.chunks(BATCH_ROWS).zip(values.chunks_mut(BATCH_ROWS)) {
            status = self.call((&from_rows(points)).into(), out, Purpose::Probe)?;
        }
        values.iter_mut().filter(|value| **value == f64::INFINITY).for_each(|value| *value = f64::NAN);
        Ok(Some((values, status)))
    }

    /// Evaluates free points. Those that overflow, or lie in an excluded region, get weight zero
    /// without being evaluated. Bad values stay as they are.
    fn call(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<CallStatus> {
        self.runtime.poll()?;
        let excluded = &self.checks.excluded;
        if self.transform.is_identity() && excluded.is_empty() && points.all_finite() {
            return self.call_target(points, out, purpose);
        }
        out.fill(f64::NEG_INFINITY);
        let can_represent = self.transform.can_represent(points);
        let is_usable = |&i: &usize| can_represent[i] && !excluded.holds_row(points, i);
        let rows: Vec<usize> = (0..points.len()).filter(is_usable).collect();
        if rows.is_empty() {
            return Ok(CallStatus::default());
        }
        let usable = if rows.len() == points.len() { stack(&[points]) } else { points.select(&rows) }?;
        let log_jacobian = self.transform.log_jacobian((&usable).into());
        let (usable, mut values) = (self.transform.constrain(self.runtime, usable)?, vec![0.0; rows.len()]);
        let mut status = self.call_target((&usable).into(), &mut values, purpose)?;
        rows.iter().enumerate().for_each(|(k, &row)| out[row] = values[k] + log_jacobian[k]);
        status.failed.iter_mut().for_each(|k| *k = rows[*k]);
        Ok(status)
    }

    /// Evaluates points of the user's scale.
    pub(super) fn call_target(
        &mut self,
        points: Points,
        out: &mut [f64],
        purpose: Purpose,
    ) -> Result<CallStatus> {
        let status = self.target.log_kernel(points, out, purpose)?;
        self.spend(out.len());
        self.checks.read_own_values(out, &status, purpose);
        Ok(status)
    }
}

//! The distribution to sample, and the contract that every evaluation of it obeys.

use crate::error::{Error, Result};
use crate::mixture::Bounds;
use crate::points::{Points, blocks, even_size};
use crate::threads::Runtime;
use crate::{memory, simd};

/// Rows per call of the target, which bounds the memory that it needs.
pub const BATCH_ROWS: usize = 8192;

/// An unnormalised log density, evaluated in batches of finite points.
pub trait Target {
    fn log_kernel(&mut self, points: Points, out: &mut [f64]) -> Result<()>;
}

impl<F: FnMut(&[f64]) -> f64> Target for F {
    fn log_kernel(&mut self, points: Points, out: &mut [f64]) -> Result<()> {
        out.iter_mut().enumerate().for_each(|(i, value)| *value = self(points.point(i).as_slice()));
        Ok(())
    }
}

/// What a target was asked, and how often it had no answer.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub evaluations: usize,
    pub missing: usize,
    pub first_missing: Vec<f64>,
}

/// A target as the algorithms see it: on the unconstrained scale, and finite or minus infinity.
pub struct Kernel<'a> {
    pub runtime: &'a Runtime<'a>,
    pub bounds: Bounds,
    pub tally: Tally,
    /// No batch starts that could take the evaluations past this.
    pub limit: usize,
    target: &'a mut dyn Target,
}

impl<'a> Kernel<'a> {
    pub fn new(runtime: &'a Runtime<'a>, target: &'a mut dyn Target, bounds: Bounds) -> Self {
        Self { runtime, bounds, tally: Tally::default(), limit: usize::MAX, target }
    }

    /// The evaluations that the limit still allows.
    pub fn remaining(&self) -> usize {
        self.limit.saturating_sub(self.tally.evaluations)
    }

    pub fn evaluate(&mut self, points: Points) -> Result<Vec<f64>> {
        let mut out = memory::filled(points.len(), 0.0)?;
        self.evaluate_into(points, &mut out)?;
        Ok(out)
    }

    pub fn evaluate_into(&mut self, points: Points, out: &mut [f64]) -> Result<()> {
        self.check_budget(points.len())?;
        for rows in blocks(points.len(), even_size(points.len(), BATCH_ROWS)) {
            self.runtime.poll()?;
            let (batch, values) = (points.rows(rows.clone()), &mut out[rows]);
            if self.bounds.is_unbounded() && batch.all_finite() {
                self.call(batch, values)?;
            } else {
                self.call_transformed(batch, values)?;
            }
        }
        Ok(())
    }

    pub fn check_budget(&self, evaluations: usize) -> Result<()> {
        if evaluations > self.remaining() { Err(Error::BudgetExhausted) } else { Ok(()) }
    }

    /// Maps points into the bounds. Those that overflow get weight zero without being evaluated.
    fn call_transformed(&mut self, points: Points, out: &mut [f64]) -> Result<()> {
        out.fill(f64::NEG_INFINITY);
        let rows: Vec<usize> = (0..points.len()).filter(|&i| self.bounds.can_represent(points, i)).collect();
        if rows.is_empty() {
            return Ok(());
        }
        let mut usable = points.select(&rows)?;
        let log_jacobian = self.bounds.log_jacobian((&usable).into());
        self.bounds.constrain(self.runtime, usable.as_mut_slice(), points.dim())?;
        let mut values = vec![0.0; rows.len()];
        self.call((&usable).into(), &mut values)?;
        rows.iter().enumerate().for_each(|(k, &row)| out[row] = values[k] + log_jacobian[k]);
        Ok(())
    }

    fn call(&mut self, points: Points, out: &mut [f64]) -> Result<()> {
        self.target.log_kernel(points, out)?;
        self.tally.record(points, out)
    }
}

impl Tally {
    /// Counts a batch of log-kernel values, turns NaN into weight zero and refuses plus infinity.
    pub fn record(&mut self, points: Points, values: &mut [f64]) -> Result<()> {
        self.evaluations += values.len();
        if simd::all_between(values, f64::NEG_INFINITY, f64::INFINITY) {
            return Ok(());
        }
        for (i, value) in values.iter_mut().enumerate() {
            if *value == f64::INFINITY {
                return Err(Error::InfiniteKernel { point: points.point(i).data.into() });
            }
            if value.is_nan() {
                if self.missing == 0 {
                    self.first_missing = points.point(i).data.into();
                }
                self.missing += 1;
                *value = f64::NEG_INFINITY;
            }
        }
        Ok(())
    }
}

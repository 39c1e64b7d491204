//! An adaptation window: what a set of chains has recorded over some moves.

use super::{Population, Reference, Transition};
use crate::error::Result;
use crate::points::{Points, stack};
use crate::statistics::{mean, quantile, variance};
use crate::target::Kernel;
use crate::{Matrix, Vector};

/// The rows are a record of every chain, after a record of every chain.
pub struct Window {
    pub chains: usize,
    pub draws: Matrix,
    pub values: Vec<f64>,
    pub gradient: Option<Matrix>,
}

impl Window {
    /// Calls `advance` before each of the records.
    pub fn record(
        transition: &mut Transition,
        reference: &Reference,
        chains: &mut Population,
        records: usize,
        advance: &mut dyn FnMut(&mut Transition, &mut Population) -> Result<()>,
    ) -> Result<Self> {
        let (mut parts, mut values) = (Vec::new(), Vec::new());
        for _ in 0..records {
            advance(transition, chains)?;
            parts.push(chains.points(transition.kernel.runtime, reference, usize::MAX)?);
            values.extend(chains.column(|state| &state.log_kernel));
        }
        let draws = stack(&parts.iter().map(Points::from).collect::<Vec<_>>())?;
        Ok(Self {
            chains: chains.size(),
            gradient: transition.gradients_at(reference, (&draws).into())?,
            draws,
            values,
        })
    }

    /// The records of these chains alone.
    pub fn of_chains(&self, chains: &[usize]) -> Result<Self> {
        let firsts = (0..self.values.len()).step_by(self.chains);
        let rows: Vec<usize> =
            firsts.flat_map(|first| chains.iter().map(move |chain| first + chain)).collect();
        let select = |matrix: &Matrix| Points::from(matrix).select(&rows);
        Ok(Self {
            chains: chains.len(),
            draws: select(&self.draws)?,
            values: rows.iter().map(|&row| self.values[row]).collect(),
            gradient: self.gradient.as_ref().map(select).transpose()?,
        })
    }

    /// Where the chains are now. They repeat in turn until there are `count`.
    pub fn ends(&self, count: usize) -> Result<Matrix> {
        let first = self.values.len() - self.chains;
        Points::from(&self.draws).select(&(0..count).map(|k| first + k % self.chains).collect::<Vec<_>>())
    }

    /// Where one chain is now, and the log-kernel there.
    pub fn end_of(&self, chain: usize) -> (Vector, f64) {
        let row = self.values.len() - self.chains + chain;
        (Points::from(&self.draws).point(row), self.values[row])
    }

    /// A statistic of each chain's part of a column.
    pub fn per_chain(&self, column: &[f64], statistic: fn(&[f64]) -> f64) -> Vec<f64> {
        let mut own = Vec::new();
        let of_chain = |chain: usize| {
            own.clear();
            own.extend(column[chain..].iter().step_by(self.chains));
            statistic(&own)
        };
        (0..self.chains).map(of_chain).collect()
    }

    /// The distance between the quartiles of each coordinate.
    pub fn spreads(&self) -> Vec<f64> {
        Points::from(&self.draws).columns().map(|own| quantile(own, 0.75) - quantile(own, 0.25)).collect()
    }

    /// The chains that have not been in an excluded region, if there are any.
    pub fn outside_excluded(&self, kernel: &Kernel) -> Result<Option<Self>> {
        let is_excluded =
            |row: usize| kernel.checks.excluded.holds_point(&Points::from(&self.draws).point(row));
        let is_kept = |&chain: &usize| !(chain..self.values.len()).step_by(self.chains).any(is_excluded);
        let kept: Vec<usize> = (0..self.chains).filter(is_kept).collect();
        (!kept.is_empty()).then(|| self.of_chains(&kept)).transpose()
    }

    /// Each chain's mean in the second half of the window, less that in the first.
    pub fn changes(&self, column: &[f64]) -> Vec<f64> {
        self.per_chain(column, |own| mean(&own[own.len() / 2..]) - mean(&own[..own.len() / 2]))
    }

    /// The rough log mass around each chain, up to a constant: its height and the volume that its gradients
    /// imply. The height alone would favour a funnel's neck, or the narrowest mode.
    pub fn log_masses(&self, scales: &Vector) -> Vec<f64> {
        /// A chain whose gradients vanish counts as this much wider than the reference, squared.
        const WIDEST: f64 = 1e4;
        let mut masses = self.per_chain(&self.values, mean);
        for (column, scale) in
            self.gradient.iter().flat_map(|gradient| Points::from(gradient).columns()).zip(scales)
        {
            let squares = self.per_chain(column, |own| variance(own) + mean(own).powi(2));
            for (mass, square) in masses.iter_mut().zip(squares) {
                *mass -= 0.5 * (square * scale * scale).max(WIDEST.recip()).ln();
            }
        }
        masses
    }
}

//! The draws of one proposal, which are made in pieces so that an interrupt loses few.

use crate::error::Result;
use crate::importance::{Sample, draw_batches};
use crate::mixture::Mixture;
use crate::points::{Points, even_size, stack};
use crate::random::Stream;
use crate::target::Kernel;
use crate::weights::log_weights;
use crate::{Matrix, memory};

#[derive(Clone)]
pub struct Draws {
    pub proposal: Mixture,
    /// The estimate from before these draws.
    pub log_evidence: f64,
    pub points: Matrix,
    pub log_kernel: Vec<f64>,
}

/// Only the rows that have values are drawn yet.
pub struct PendingDraws {
    pub draws: Draws,
    pub log_proposal: Vec<f64>,
}

impl PendingDraws {
    pub fn new(proposal: Mixture, log_evidence: f64, len: usize) -> Result<Self> {
        let (points, log_kernel) = (memory::zero_matrix(len, proposal.dim())?, memory::with_capacity(len)?);
        let draws = Draws { proposal, log_evidence, points, log_kernel };
        Ok(Self { draws, log_proposal: memory::with_capacity(len)? })
    }

    pub fn missing(&self) -> usize {
        self.draws.points.nrows() - self.log_proposal.len()
    }

    /// Makes up to so many more, and says whether all are there.
    pub fn advance(&mut self, kernel: &mut Kernel, stream: &mut Stream, most: usize) -> Result<bool> {
        let len = even_size(self.missing(), most);
        let _later_pieces = kernel.budget.reserve(self.missing() - len);
        let Self { draws: Draws { proposal, points, log_kernel, .. }, log_proposal } = self;
        draw_batches(kernel, proposal, stream, len, &mut [], |batch| {
            points.rows_mut(log_kernel.len(), batch.log_kernel.len()).copy_from(&batch.draws);
            log_kernel.extend(batch.log_kernel);
            log_proposal.extend(batch.log_proposal);
        })?;
        Ok(self.missing() == 0)
    }

    /// A copy of those that are made, if any is.
    pub fn made(&self) -> Result<Option<Draws>> {
        let Draws { proposal, log_evidence, points, log_kernel } = &self.draws;
        let points = stack(&[Points::from(points).rows(0..log_kernel.len())])?;
        let draws = Draws {
            proposal: proposal.clone(),
            log_evidence: *log_evidence,
            points,
            log_kernel: memory::copy(log_kernel)?,
        };
        Ok((!log_kernel.is_empty()).then_some(draws))
    }

    pub fn log_weights(&self) -> Vec<f64> {
        log_weights(&self.draws.log_kernel, &self.log_proposal)
    }

    pub fn into_sample(self) -> Sample {
        Sample { log_weights: self.log_weights(), draws: self.draws.points }
    }
}

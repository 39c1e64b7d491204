//! An adaptive sampler as a state and a step, so that a caller can stop between steps and keep the work.

use crate::error::Result;
use crate::random::Stream;
use crate::target::Kernel;
use crate::threads::Runtime;

pub trait Sampler {
    type Fit;

    /// One unit of work, such as an iteration or a run. The last gives the fit, and no step may follow it.
    /// After an error the state still holds what earlier steps have learnt.
    fn step(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Self::Fit>>;

    /// What the steps have achieved before the last, with no further evaluation. `None` before there is a proposal.
    fn fit_so_far(&self, _runtime: &Runtime) -> Result<Option<Self::Fit>> {
        Ok(None)
    }

    fn run(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Self::Fit> {
        loop {
            if let Some(fit) = self.step(kernel, stream)? {
                return Ok(fit);
            }
        }
    }
}

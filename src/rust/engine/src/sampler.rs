//! An adaptive sampler as a state and a step, so that a caller can stop between steps and keep the work.

use crate::error::Result;
use crate::random::Stream;
use crate::target::Kernel;

pub trait Sampler {
    type Fit;

    /// One unit of work, such as an iteration or a run. The last gives the fit, and no step may follow it.
    /// After an error the state still holds what earlier steps have learnt.
    fn step(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Self::Fit>>;

    fn run(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Self::Fit> {
        loop {
            if let Some(fit) = self.step(kernel, stream)? {
                return Ok(fit);
            }
        }
    }
}

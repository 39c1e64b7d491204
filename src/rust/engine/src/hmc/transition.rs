//! One move of a whole population: on every thread as far as the target allows, and then on the host's.

use super::population::Block;
use super::proposal::{Force, Proposal, Workspace, accept_or_reject, propose};
use super::{Density, Move, Outcome, Population, Reference, Settings};
use crate::error::{Error, Result};
use crate::points::{Points, stack};
use crate::simd::{LANES, LaneArray};
use crate::statistics::quantile;
use crate::target::gradient::{self, Scratch, TransformedGradient};
use crate::target::{BATCH_ROWS, GradientSource, Kernel};
use crate::{Matrix, memory};
use std::sync::{Mutex, PoisonError};

/// The simple instructions in one task: some tens of microseconds, which repays handing it to a thread.
const TASK_COST: usize = 20_000;
/// What a step costs for each coordinate beside the gradient, in the same unit.
const STEP_COST: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Dynamics {
    Hamiltonian,
    /// Hamiltonian, with forward differences for the gradient.
    FiniteDifference,
    /// Preconditioned Crank-Nicolson proposals (Cotter, Roberts, Stuart and White 2013).
    GradientFree,
}

/// How a kernel's particles move.
#[derive(Clone, Copy)]
pub struct Method {
    /// For moves that must leave their target invariant: never differences, which cost too much.
    pub dynamics: Dynamics,
    /// For the climb to the mass, and the fit of the metric.
    pub warmup_dynamics: Dynamics,
    /// The evaluations that a move takes beside those of its steps: one, unless the gradient gives values too.
    end_cost: usize,
}

impl Method {
    /// A target that `is_random` has no differences.
    pub fn choose(kernel: &mut Kernel, is_random: bool) -> Result<Self> {
        let source = kernel.gradient_source()?;
        let (dynamics, warmup_dynamics) = match source {
            GradientSource::Absent if is_random => (Dynamics::GradientFree, Dynamics::GradientFree),
            GradientSource::Absent => (Dynamics::GradientFree, Dynamics::FiniteDifference),
            _ => (Dynamics::Hamiltonian, Dynamics::Hamiltonian),
        };
        Ok(Self {
            dynamics,
            warmup_dynamics,
            end_cost: usize::from(!matches!(source, GradientSource::Native(_))),
        })
    }

    pub fn has_gradient(self) -> bool {
        self.dynamics == Dynamics::Hamiltonian
    }

    /// The evaluations that one particle's move takes at most.
    pub fn cost(self, dynamics: Dynamics, dim: usize, leapfrog_steps: usize) -> usize {
        match dynamics {
            Dynamics::Hamiltonian => leapfrog_steps + self.end_cost,
            Dynamics::FiniteDifference => leapfrog_steps * (dim + 1) + 1,
            Dynamics::GradientFree => 1,
        }
    }

    /// The same under its own dynamics.
    pub fn move_cost(self, leapfrog_steps: usize) -> usize {
        self.cost(self.dynamics, 0, leapfrog_steps)
    }
}

/// A Markov transition of whole populations, with workspaces that last between moves.
pub struct Transition<'a, 'k> {
    pub kernel: &'a mut Kernel<'k>,
    pub method: Method,
    pub settings: &'a Settings,
    spare: Mutex<Vec<Workspace>>,
}

/// A block's outcome, or its proposal if the host must first supply values.
enum Progress {
    Decided(Outcome),
    Pending(Box<Proposal>),
}

type Work<'a> = dyn Fn(&mut Block, Option<&mut Force>, &mut Workspace) -> Result<Progress> + Sync + 'a;

impl<'a, 'k> Transition<'a, 'k> {
    pub fn new(kernel: &'a mut Kernel<'k>, method: Method, settings: &'a Settings) -> Self {
        Self { kernel, method, settings, spare: Mutex::default() }
    }

    /// Evaluates particles where they are. Fails if the gradient is missing at too many.
    pub fn place(
        &mut self,
        population: &mut Population,
        density: &dyn Density,
        dynamics: Dynamics,
    ) -> Result<()> {
        // A compiled target gains paths from the points that it lacked, and so gets a second try.
        for _ in 0..2 {
            self.apply(population, density, dynamics, Move::Evaluate)?;
            if dynamics != Dynamics::Hamiltonian
                || share_without_gradient(population) <= self.settings.most_without_gradient
            {
                return Ok(());
            }
        }
        Err(Error::MissingGradient)
    }

    pub fn apply(
        &mut self,
        population: &mut Population,
        density: &dyn Density,
        dynamics: Dynamics,
        kind: Move,
    ) -> Result<Outcome> {
        let (dim, settings) = (density.reference().dim(), self.settings);
        self.kernel
            .budget
            .require(population.size() * self.method.cost(dynamics, dim, kind.leapfrog_steps()))?;
        let advance = |block: &mut Block, force: Option<&mut Force>, work: &mut Workspace| {
            propose(block, density, settings, kind, force, work)?;
            Ok(match work.proposal.state.log_kernel.0[..block.len].iter().any(|value| value.is_nan()) {
                true => Progress::Pending(Box::new(work.proposal.clone())),
                false => Progress::Decided(accept_or_reject(
                    block,
                    density,
                    settings,
                    kind,
                    &mut work.proposal,
                    &mut work.points,
                )),
            })
        };
        let size = population.size();
        let all_progress = self.visit(
            &mut population.blocks,
            density.reference(),
            dynamics,
            kind.leapfrog_steps(),
            &advance,
        )?;
        let (mut outcome, mut pending) = (Outcome::default(), Vec::new());
        for (block, progress) in population.blocks.iter_mut().zip(all_progress) {
            match progress {
                Progress::Decided(own) => outcome.add(own),
                Progress::Pending(proposal) => pending.push((block, proposal)),
            }
        }
        if dynamics == Dynamics::Hamiltonian && self.method.end_cost == 0 {
            // The host's rows count when it evaluates them.
            let left: usize = pending.iter().map(|(block, end)| unanswered(block, end).count()).sum();
            self.kernel.spend(size * kind.leapfrog_steps() - left);
        }
        let mut spare = vec![LaneArray::default(); if pending.is_empty() { 0 } else { dim }];
        for batch in pending.chunks_mut(BATCH_ROWS / LANES) {
            self.ask_host(density.reference(), batch, &mut spare)?;
            for (block, proposal) in batch {
                outcome.add(accept_or_reject(block, density, settings, kind, proposal, &mut spare));
            }
        }
        Ok(outcome)
    }

    /// The gradient at each point, as a row. A derivative that cannot be had is zero.
    pub fn gradients_at(&mut self, reference: &Reference, points: Points) -> Result<Option<Matrix>> {
        if self.method.warmup_dynamics == Dynamics::GradientFree {
            return Ok(None);
        }
        self.kernel
            .budget
            .require(points.len() * self.method.cost(self.method.warmup_dynamics, points.dim(), 1))?;
        let mut stream = crate::random::stream(0);
        let mut carrier = Population::at(reference, &mut stream, points)?;
        self.visit(&mut carrier.blocks, reference, self.method.warmup_dynamics, 1, &|block, force, _| {
            let mut at = block.state.white.clone();
            reference.unwhiten(&block.state.white, &mut at);
            force.expect("a gradient")(&mut at, &mut block.state.white, &mut Scratch::default(), false)?;
            Ok(Progress::Decided(Outcome::default()))
        })?;
        self.kernel.spend(if self.method.end_cost == 0 { points.len() } else { 0 });
        let mut gradient = carrier.white(self.kernel.runtime, points.len())?;
        gradient.iter_mut().filter(|partial| !partial.is_finite()).for_each(|partial| *partial = 0.0);
        Ok(Some(gradient))
    }

    /// Does `work` on each block, with the force that the dynamics give.
    fn visit(
        &mut self,
        all: &mut [Block],
        reference: &Reference,
        dynamics: Dynamics,
        leapfrog_steps: usize,
        work: &Work,
    ) -> Result<Vec<Progress>> {
        let (kernel, spare) = (&mut *self.kernel, &self.spare);
        let spare = || spare.lock().unwrap_or_else(PoisonError::into_inner);
        let (transformed, gradient_cost) = match (dynamics, kernel.gradient_source()?) {
            (Dynamics::Hamiltonian, GradientSource::Native(native)) => {
                (Some(TransformedGradient::new(kernel, native.clone())), native.cost())
            }
            (Dynamics::GradientFree, _) => (None, 0),
            _ => {
                let mut workspace = Workspace::default();
                let on_host = |block: &mut Block| {
                    let len = block.len;
                    let mut force =
                        |points: &mut [LaneArray], gradient: &mut [LaneArray], scratch: &mut Scratch, _| {
                            match dynamics {
                                Dynamics::FiniteDifference => gradient::by_differences(
                                    kernel,
                                    points,
                                    len,
                                    &reference.metric.scales,
                                    gradient,
                                )?,
                                _ => gradient::from_host(kernel, points, len, gradient, scratch)?,
                            }
                            Ok(LaneArray::splat(f64::NAN))
                        };
                    work(block, Some(&mut force), &mut workspace)
                };
                return all.iter_mut().map(on_host).collect();
            }
        };
        let cost = leapfrog_steps
            * (gradient_cost + reference.dim() * (STEP_COST + 4 * reference.metric.axes.ncols()));
        let (mut all_progress, size) = (memory::with_capacity(all.len())?, TASK_COST.div_ceil(cost));
        let task = |own: &mut [Block]| {
            let mut workspace = spare().pop().unwrap_or_default();
            let mut force = transformed.as_ref().map(|transformed| {
                |points: &mut [LaneArray], gradient: &mut [LaneArray], scratch: &mut Scratch, wants_values| {
                    Ok(transformed.evaluate(points, gradient, scratch, wants_values))
                }
            });
            let found: Result<Vec<Progress>> = own
                .iter_mut()
                .map(|block| work(block, force.as_mut().map(|f| f as &mut Force), &mut workspace))
                .collect();
            spare().push(workspace);
            found
        };
        kernel
            .runtime
            .pipeline(all.chunks_mut(size), task, |found| found.map(|found| all_progress.extend(found)))?;
        Ok(all_progress)
    }

    /// Fills in the values that the proposals lack, under the whole kernel contract.
    fn ask_host(
        &mut self,
        reference: &Reference,
        pending: &mut [(&mut Block, Box<Proposal>)],
        spare: &mut [LaneArray],
    ) -> Result<()> {
        let mut parts = Vec::new();
        for (block, proposal) in pending.iter() {
            let lanes: Vec<usize> = unanswered(block, proposal).collect();
            reference.unwhiten(&proposal.state.white, spare);
            parts.push(Matrix::from_fn(lanes.len(), spare.len(), |k, j| spare[j].0[lanes[k]]));
        }
        let points = stack(&parts.iter().map(Points::from).collect::<Vec<_>>())?;
        let mut values = self.kernel.evaluate((&points).into())?.into_iter();
        for (block, proposal) in pending {
            let known = proposal.state.log_kernel.0[..block.len].iter_mut();
            known.filter(|value| value.is_nan()).zip(&mut values).for_each(|(value, found)| *value = found);
        }
        Ok(())
    }
}

/// Among the higher half of the particles that have a value, since gradients may overflow far from the mass.
fn share_without_gradient(population: &Population) -> f64 {
    let mut values = population.column(|state| &state.log_kernel);
    values.retain(|value| value.is_finite());
    if values.is_empty() {
        return 0.0;
    }
    let (median, mut count) = (quantile(&values, 0.5), 0);
    for Block { state, len, .. } in &population.blocks {
        count += (0..*len)
            .filter(|&lane| state.log_kernel.0[lane] >= median && state.lacks_gradient[lane])
            .count();
    }
    count as f64 / values.len().div_ceil(2) as f64
}

fn unanswered<'a>(block: &Block, proposal: &'a Proposal) -> impl Iterator<Item = usize> + use<'a> {
    (0..block.len).filter(|&lane| proposal.state.log_kernel.0[lane].is_nan())
}

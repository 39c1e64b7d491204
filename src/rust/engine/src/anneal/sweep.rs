//! One move of a whole population: on every thread as far as the target allows, and then on the host's.

use super::bridge::Bridge;
use super::hamiltonian::{Force, Motion, Outcome, Proposal, Workspace, propose, settle};
use super::particles::{Block, Population};
use super::reference::Reference;
use super::statistics::quantile;
use crate::error::{Error, Result};
use crate::points::{Points, stack};
use crate::simd::{LANES, Run};
use crate::target::{BATCH_ROWS, Gradient, Kernel, Scratch};
use crate::{Matrix, memory};
use std::sync::{Mutex, PoisonError};

/// The simple instructions in one task: some tens of microseconds, which repays handing it to a thread.
const TASK_COST: usize = 20_000;
/// What a step costs for each coordinate beside the gradient, in the same unit.
const STEP_COST: usize = 8;
/// A particle with no slope cannot move, and every trajectory that meets its region is lost. Past this share of
/// such particles, moves do better without the gradient.
const MOST_SLOPELESS: f64 = 0.1;

/// What steers the moves.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Steering {
    Gradient,
    Differences,
    Blind,
}

/// Moves populations, with workspaces that last between moves.
pub struct Mover<'a, 'k> {
    pub kernel: &'a mut Kernel<'k>,
    /// For moves that must leave their target invariant: never differences, which cost too much.
    pub steering: Steering,
    /// For the climb to the mass, and the fit of the reference.
    pub survey: Steering,
    spare: Mutex<Vec<Workspace>>,
    /// The evaluations that a move takes beside those of its steps: one, unless the gradient gives values too.
    end_cost: usize,
}

/// A block's outcome, or its proposal if the host must first supply values.
enum Verdict {
    Settled(Outcome),
    Pending(Box<Proposal>),
}

type Work<'a> = dyn Fn(&mut Block, Option<&mut Force>, &mut Workspace) -> Result<Verdict> + Sync + 'a;

impl<'a, 'k> Mover<'a, 'k> {
    pub fn new(kernel: &'a mut Kernel<'k>, is_random: bool) -> Result<Self> {
        let gradient = kernel.gradient()?;
        let (steering, survey) = match gradient {
            Gradient::Absent => {
                (Steering::Blind, if is_random { Steering::Blind } else { Steering::Differences })
            }
            _ => (Steering::Gradient, Steering::Gradient),
        };
        let end_cost = usize::from(!matches!(gradient, Gradient::Native(_)));
        Ok(Self { kernel, steering, survey, spare: Mutex::default(), end_cost })
    }

    /// The evaluations that one particle's move takes at most.
    pub fn cost(&self, steering: Steering, dim: usize, leaps: usize) -> usize {
        match steering {
            Steering::Gradient => leaps + self.end_cost,
            Steering::Differences => leaps * (dim + 1) + 1,
            Steering::Blind => 1,
        }
    }

    /// Evaluates particles where they are. Fails if the gradient is missing at too many.
    pub fn place(&mut self, population: &mut Population, bridge: &Bridge, steering: Steering) -> Result<()> {
        // A compiled target gains paths from the points that it lacked, and so gets a second try.
        for _ in 0..2 {
            self.sweep(population, bridge, steering, Motion::Stay)?;
            if steering != Steering::Gradient || slopeless_share(population) <= MOST_SLOPELESS {
                return Ok(());
            }
        }
        Err(Error::MissingSlopes)
    }

    pub fn sweep(
        &mut self,
        population: &mut Population,
        bridge: &Bridge,
        steering: Steering,
        motion: Motion,
    ) -> Result<Outcome> {
        let dim = bridge.reference.dim();
        self.kernel.check_budget(population.size() * self.cost(steering, dim, motion.leaps()))?;
        let advance = |block: &mut Block, force: Option<&mut Force>, work: &mut Workspace| {
            propose(block, bridge, motion, force, work)?;
            Ok(match work.proposal.state.log_kernel.0[..block.len].iter().any(|value| value.is_nan()) {
                true => Verdict::Pending(Box::new(work.proposal.clone())),
                false => {
                    Verdict::Settled(settle(block, bridge, motion, &mut work.proposal, &mut work.points))
                }
            })
        };
        let size = population.size();
        let verdicts =
            self.visit(&mut population.blocks, bridge.reference, steering, motion.leaps(), &advance)?;
        let (mut outcome, mut pending) = (Outcome::default(), Vec::new());
        for (block, verdict) in population.blocks.iter_mut().zip(verdicts) {
            match verdict {
                Verdict::Settled(own) => outcome.add(own),
                Verdict::Pending(proposal) => pending.push((block, proposal)),
            }
        }
        if steering == Steering::Gradient && self.end_cost == 0 {
            // The host's rows count when it evaluates them.
            let left: usize = pending.iter().map(|(block, end)| unanswered(block, end).count()).sum();
            self.kernel.tally.evaluations += size * motion.leaps() - left;
        }
        let mut spare = vec![Run::default(); if pending.is_empty() { 0 } else { dim }];
        for batch in pending.chunks_mut(BATCH_ROWS / LANES) {
            self.ask_host(bridge.reference, batch, &mut spare)?;
            for (block, proposal) in batch {
                outcome.add(settle(block, bridge, motion, proposal, &mut spare));
            }
        }
        Ok(outcome)
    }

    /// The gradient at each point, as a row. A slope that cannot be had is zero.
    pub fn slopes_at(&mut self, reference: &Reference, points: Points) -> Result<Option<Matrix>> {
        if self.survey == Steering::Blind {
            return Ok(None);
        }
        self.kernel.check_budget(points.len() * self.cost(self.survey, points.dim(), 1))?;
        let mut stream = crate::random::stream(0);
        let mut carrier = Population::at(reference, &mut stream, points)?;
        self.visit(&mut carrier.blocks, reference, self.survey, 1, &|block, force, _| {
            let mut at = block.state.white.clone();
            reference.colour(&block.state.white, &mut at);
            force.expect("a gradient")(&mut at, &mut block.state.white, &mut Scratch::default(), false)?;
            Ok(Verdict::Settled(Outcome::default()))
        })?;
        self.kernel.tally.evaluations += if self.end_cost == 0 { points.len() } else { 0 };
        let mut slopes = carrier.white(self.kernel.runtime, points.len())?;
        slopes.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
        Ok(Some(slopes))
    }

    /// Does `work` on each block, with the force that the steering gives.
    fn visit(
        &mut self,
        all: &mut [Block],
        reference: &Reference,
        steering: Steering,
        leaps: usize,
        work: &Work,
    ) -> Result<Vec<Verdict>> {
        let (kernel, spare) = (&mut *self.kernel, &self.spare);
        let spare = || spare.lock().unwrap_or_else(PoisonError::into_inner);
        let (landscape, field_cost) = match (steering, kernel.gradient()?) {
            (Steering::Gradient, Gradient::Native(field)) => {
                (Some(kernel.landscape(field.clone())), field.cost())
            }
            (Steering::Blind, _) => (None, 0),
            _ => {
                let mut workspace = Workspace::default();
                let on_host = |block: &mut Block| {
                    let len = block.len;
                    let mut force = |points: &mut [Run], slopes: &mut [Run], _: &mut Scratch, _| {
                        match steering {
                            Steering::Differences => {
                                kernel.differences(points, len, &reference.shape.scales, slopes)?
                            }
                            _ => kernel.host_slopes(points, len, slopes)?,
                        }
                        Ok(Run::splat(f64::NAN))
                    };
                    work(block, Some(&mut force), &mut workspace)
                };
                return all.iter_mut().map(on_host).collect();
            }
        };
        let cost = leaps * (field_cost + reference.dim() * (STEP_COST + 4 * reference.shape.axes.ncols()));
        let (mut verdicts, size) = (memory::with_capacity(all.len())?, TASK_COST.div_ceil(cost));
        let task = |own: &mut [Block]| {
            let mut workspace = spare().pop().unwrap_or_default();
            let mut force = landscape.as_ref().map(|landscape| {
                |points: &mut [Run], slopes: &mut [Run], scratch: &mut Scratch, wants_values| {
                    Ok(landscape.evaluate(points, slopes, scratch, wants_values))
                }
            });
            let found: Result<Vec<Verdict>> = own
                .iter_mut()
                .map(|block| work(block, force.as_mut().map(|f| f as &mut Force), &mut workspace))
                .collect();
            spare().push(workspace);
            found
        };
        kernel
            .runtime
            .pipeline(all.chunks_mut(size), task, |found| found.map(|found| verdicts.extend(found)))?;
        Ok(verdicts)
    }

    /// Fills in the values that the proposals lack, under the whole kernel contract.
    fn ask_host(
        &mut self,
        reference: &Reference,
        pending: &mut [(&mut Block, Box<Proposal>)],
        spare: &mut [Run],
    ) -> Result<()> {
        let mut parts = Vec::new();
        for (block, proposal) in pending.iter() {
            let lanes: Vec<usize> = unanswered(block, proposal).collect();
            reference.colour(&proposal.state.white, spare);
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

/// Among the higher half of the particles that have a value, since slopes may overflow far from the mass.
fn slopeless_share(population: &Population) -> f64 {
    let mut values = population.column(|state| &state.log_kernel);
    values.retain(|value| value.is_finite());
    if values.is_empty() {
        return 0.0;
    }
    let (median, mut count) = (quantile(&values, 0.5), 0);
    for Block { state, len, .. } in &population.blocks {
        count +=
            (0..*len).filter(|&lane| state.log_kernel.0[lane] >= median && state.lacks_slope[lane]).count();
    }
    count as f64 / values.len().div_ceil(2) as f64
}

fn unanswered<'a>(block: &Block, proposal: &'a Proposal) -> impl Iterator<Item = usize> + use<'a> {
    (0..block.len).filter(|&lane| proposal.state.log_kernel.0[lane].is_nan())
}

//! Rounds of drawing and refitting.

mod births;
mod divergence;
mod gaps;
mod pool;
mod proposal;
mod refine;
mod refit;
mod splits;
mod stopping;

pub use gaps::hidden_share;
pub use stopping::Ending;

use crate::Vector;
use crate::error::{Error, Result};
use crate::importance::Sample;
use crate::mixture::Mixture;
use crate::random::Stream;
use crate::target::Kernel;
use crate::weights::Weights;
use gaps::{Gap, find_gaps};
use pool::Pool;
use proposal::Proposal;
use refine::parameter_count;
use refit::refit;
use stopping::{Progress, TIGHT, break_even_loss, has_settled};

/// Fewer draws would cost less than their refit.
const SMALLEST_ROUND: usize = 1000;
/// At the end of the budget, a round of this size is still worth having.
const SMALLEST_LAST_ROUND: usize = 200;
/// A round has a draw for each parameter of the fit, and of this many components at least.
const FEWEST_FUNDED_COMPONENTS: usize = 3;
/// It also adds this share to the pool, so that refits stay logarithmic in the draws.
const POOL_GROWTH: f64 = 0.25;
/// Once the fit is tight, a round may add this multiple.
const TESTING_GROWTH: usize = 3;
/// After so many rounds with no weight at all, the fit is given up.
const EMPTY_ROUNDS: usize = 5;
/// Midway between a fit that is useless and one that is perfect.
const MIDDLING_EFFICIENCY: f64 = 0.5;
/// A poor fit that has widened by this factor is following a ridge with no end.
const RUNAWAY: f64 = 1e5;

/// What the draws up to a round say of the fit that entered it.
pub struct Round {
    pub evaluations: usize,
    pub fit: Mixture,
    pub efficiency: f64,
    pub ess: f64,
    pub log_evidence: f64,
    pub log_evidence_error: f64,
    pub power: f64,
}

#[derive(Clone, Copy)]
pub struct Plan {
    pub fewest_draws: usize,
    /// Whether the start is an earlier fit, which mostly needs only to be moved.
    pub is_warm: bool,
    pub is_improper: bool,
}

/// The state of the fit between rounds.
pub struct Adaptation {
    pub proposal: Proposal,
    pub rounds: Vec<Round>,
    /// What the draws of all rounds expect of the proposal. NaN if there was no round.
    pub efficiency: f64,
    /// Where the proposal still falls short.
    pub gaps: Vec<Gap>,
    /// Whether the last round would have ended the fit, had it made enough draws.
    is_tight: bool,
    pool: Pool,
    plan: Plan,
    first_spread: Vector,
}

impl Adaptation {
    pub fn new(start: Mixture, plan: Plan) -> Self {
        let (pool, proposal) = (Pool::new(start.dim()), Proposal::new(start, MIDDLING_EFFICIENCY));
        let first_spread = proposal.spread();
        Self {
            proposal,
            rounds: Vec::new(),
            efficiency: f64::NAN,
            gaps: Vec::new(),
            is_tight: false,
            pool,
            plan,
            first_spread,
        }
    }

    /// Runs rounds until the stopping rule or the budget ends them. `None` if they were given up, because
    /// `has_stalled` said so of the rounds and their number of draws.
    pub fn run(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        has_stalled: &dyn Fn(&[Round], usize) -> bool,
    ) -> Result<Option<Ending>> {
        let ending = loop {
            let len = self.round_size().min(kernel.remaining());
            if len < SMALLEST_LAST_ROUND {
                break Ending::Budget;
            }
            self.pool.grow(kernel, stream, self.proposal.explorer(&self.gaps), len)?;
            match self.learn(kernel, stream) {
                Err(Error::NoFiniteWeight) if self.pool.points().len() < EMPTY_ROUNDS * len => {}
                Ok(None) if !self.plan.is_improper && has_stalled(&self.rounds, self.pool.points().len()) => {
                    return Ok(None);
                }
                Ok(None) => {}
                outcome => break outcome?.expect("an ending"),
            }
        };
        let has_run_away = self.efficiency < MIDDLING_EFFICIENCY
            && self.proposal.spread().component_div(&self.first_spread).max() > RUNAWAY;
        Ok(Some(if self.plan.is_improper || has_run_away { Ending::Improper } else { ending }))
    }

    /// Takes a sample of the whole proposal as one more round's draws.
    pub fn absorb(&mut self, kernel: &mut Kernel, stream: &mut Stream, sample: &Sample) -> Result<()> {
        self.pool.absorb(kernel.runtime, self.proposal.whole(), sample)?;
        self.learn(kernel, stream).map(drop)
    }

    fn round_size(&self) -> usize {
        let fit = &self.proposal.adapted;
        let parameters = parameter_count(fit.dim()) * fit.size().max(FEWEST_FUNDED_COMPONENTS);
        let drawn = self.pool.points().len();
        // The draws that only test a tight fit need few refits between them.
        let owed = if self.is_tight {
            self.plan.fewest_draws.saturating_sub(drawn).min(TESTING_GROWTH * drawn)
        } else {
            0
        };
        SMALLEST_ROUND.max(parameters).max((drawn as f64 * POOL_GROWTH) as usize).max(owed)
    }

    /// Refits to the pool, and says whether that is the end.
    fn learn(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Ending>> {
        let (runtime, pool, plan) = (kernel.runtime, &self.pool, self.plan);
        let log_weights = pool.target_weights();
        let weights = Weights::new(runtime, &log_weights)?;
        let (last, evaluations) = (pool.assess(runtime, &self.proposal.whole())?, kernel.tally.evaluations);
        let (loss, break_even) = (last.loss, break_even_loss(kernel, &self.proposal.adapted));
        let has_settled = has_settled(kernel, pool, &self.rounds, loss)?;
        let may_grow = (loss > TIGHT.max(break_even) || (loss > TIGHT && !self.gaps.is_empty()))
            && !has_settled
            && !(plan.is_warm && self.rounds.is_empty())
            && !plan.is_improper
            && kernel.remaining() > 0;
        let (next, power) = refit(runtime, stream, pool, &self.proposal, &self.gaps, &last, may_grow)?;
        let fresh = pool.assess(runtime, &next.whole())?;
        self.gaps = if power == 1.0 {
            find_gaps(kernel, pool, &next, &fresh.log_density, weights.log_sum())?
        } else {
            Vec::new()
        };
        let progress = Progress {
            dim: pool.points().dim(),
            draws: pool.points().len(),
            ess: weights.ess(),
            held_out_loss: loss,
            old_size: self.proposal.adapted.size(),
            training_loss: fresh.loss,
            new_size: next.adapted.size(),
            gaps: &self.gaps,
            break_even,
            power,
        };
        self.rounds.push(Round {
            evaluations,
            fit: std::mem::replace(&mut self.proposal, next).whole(),
            efficiency: (-loss).exp(),
            ess: weights.ess(),
            log_evidence: weights.log_sum(),
            log_evidence_error: weights.log_evidence_error(),
            power,
        });
        self.efficiency = (-progress.training_loss).exp();
        runtime.host.progress(kernel.tally.evaluations as f64 / kernel.limit as f64)?;
        self.is_tight = progress.is_tight();
        let is_done = progress.draws >= plan.fewest_draws && (self.is_tight || plan.is_improper);
        Ok(if is_done { Some(Ending::Tight) } else { has_settled.then_some(Ending::Settled) })
    }
}

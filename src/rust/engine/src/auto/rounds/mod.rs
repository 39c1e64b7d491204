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

pub use stopping::Ending;

use crate::error::{Error, Result};
use crate::mixture::Mixture;
use crate::random::Stream;
use crate::target::Kernel;
use crate::weights::Weights;
use gaps::find_gaps;
use pool::Pool;
use proposal::Proposal;
use refine::parameter_count;
use refit::refit;
use stopping::{Progress, TIGHT, has_settled};

/// Fewer draws would cost less than their refit.
const SMALLEST_ROUND: usize = 1000;
/// At the end of the budget, a round of this size is still worth having.
const SMALLEST_LAST_ROUND: usize = 200;
/// A round has a draw for each parameter of the fit, and of this many components at least.
const FEWEST_FUNDED_COMPONENTS: usize = 3;
/// It also adds this share to the pool, so that refits stay logarithmic in the draws.
const POOL_GROWTH: f64 = 0.25;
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
    pub is_improper: bool,
}

pub struct Outcome {
    pub proposal: Proposal,
    pub rounds: Vec<Round>,
    pub ending: Ending,
    /// What the draws of all rounds expect of the proposal. NaN if there was no round.
    pub efficiency: f64,
}

fn round_size(fit: &Mixture, pool: &Pool) -> usize {
    let parameters = parameter_count(fit.dim()) * fit.size().max(FEWEST_FUNDED_COMPONENTS);
    SMALLEST_ROUND.max(parameters).max((pool.points().len() as f64 * POOL_GROWTH) as usize)
}

pub fn adapt(kernel: &mut Kernel, stream: &mut Stream, start: Mixture, plan: Plan) -> Result<Outcome> {
    let (runtime, dim) = (kernel.runtime, start.dim());
    let mut proposal = Proposal::new(start, MIDDLING_EFFICIENCY);
    let (mut pool, mut rounds) = (Pool::new(dim), Vec::new());
    let (mut efficiency, mut gaps) = (f64::NAN, Vec::new());
    let first_spread = proposal.spread();
    let ending = loop {
        let len = round_size(&proposal.adapted, &pool).min(kernel.remaining());
        if len < SMALLEST_LAST_ROUND {
            break Ending::Budget;
        }
        pool.grow(kernel, stream, proposal.explorer(&gaps), len)?;
        let (log_weights, draws) = (pool.target_weights(), pool.points().len());
        let weights = match Weights::new(runtime, &log_weights) {
            Err(Error::NoFiniteWeight) if draws < EMPTY_ROUNDS * len => continue,
            weights => weights?,
        };
        let (loss, evaluations) = (pool.loss(runtime, &proposal.whole())?, kernel.tally.evaluations);
        let has_settled = has_settled(kernel, &pool, &rounds, loss)?;
        let may_grow = loss > TIGHT && !has_settled && !plan.is_improper && kernel.remaining() > 0;
        let (next, power) = refit(runtime, stream, &pool, &proposal, &gaps, loss, may_grow)?;
        gaps = if power == 1.0 { find_gaps(kernel, &pool, &next, weights.log_sum())? } else { Vec::new() };
        let progress = Progress {
            dim,
            draws,
            ess: weights.ess(),
            held_out_loss: loss,
            old_size: proposal.adapted.size(),
            training_loss: pool.loss(runtime, &next.whole())?,
            new_size: next.adapted.size(),
            gaps: &gaps,
            power,
        };
        rounds.push(Round {
            evaluations,
            fit: std::mem::replace(&mut proposal, next).whole(),
            efficiency: (-loss).exp(),
            ess: weights.ess(),
            log_evidence: weights.log_sum(),
            log_evidence_error: weights.log_evidence_error(),
            power,
        });
        efficiency = (-progress.training_loss).exp();
        runtime.host.progress(kernel.tally.evaluations as f64 / kernel.limit as f64)?;
        if draws >= plan.fewest_draws && (progress.is_tight() || plan.is_improper) {
            break Ending::Tight;
        } else if has_settled {
            break Ending::Settled;
        }
    };
    let has_run_away =
        efficiency < MIDDLING_EFFICIENCY && proposal.spread().component_div(&first_spread).max() > RUNAWAY;
    let ending = if plan.is_improper || has_run_away { Ending::Improper } else { ending };
    Ok(Outcome { proposal, rounds, ending, efficiency })
}

//! Rounds of drawing and refitting, and the rule that ends them.

use super::Proposal;
use super::gaps::find_gaps;
use super::pool::Pool;
use super::refine::parameter_count;
use super::refit::refit;
use crate::error::{Error, Result};
use crate::mixture::Mixture;
use crate::random::Stream;
use crate::target::Kernel;
use crate::weights::Weights;

// A loss is minus the log of the efficiency, the share of a fit's draws that are effective.

/// The loss at which nothing is left to gain.
const TIGHT: f64 = 0.02;
/// The loss that is accepted grows by this with each draw made, since later gains cost more.
const WEARINESS: f64 = 3.5e-6;
/// An evaluation pays if it lowers the loss by this much, over the last few rounds.
const PRICE: f64 = 1.5e-6;
const JUDGED_ROUNDS: usize = 3;
/// A poor fit that has widened by this factor is following a ridge with no end.
const RUNAWAY: f64 = 1e5;
/// The smallest round that is worth its refit.
const FEWEST_DRAWS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// So many draws are effective that the rest are not worth their cost.
    Tight,
    /// The last rounds gained less than they cost.
    Settled,
    Budget,
    Improper,
}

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

pub fn adapt(
    kernel: &mut Kernel,
    stream: &mut Stream,
    mut proposal: Proposal,
    plan: Plan,
) -> Result<Outcome> {
    let (runtime, each) = (kernel.runtime, parameter_count(proposal.adapted.dim()));
    let (mut pool, mut rounds) = (Pool::new(proposal.adapted.dim()), Vec::new());
    let (mut efficiency, mut gaps) = (f64::NAN, Vec::new());
    let first_spread = proposal.spread();
    let ending = loop {
        let size = proposal.adapted.size();
        let len = 1000.max(each * size.max(3)).max(pool.points().len() / 4).min(kernel.remaining());
        if len < FEWEST_DRAWS {
            break Ending::Budget;
        }
        pool.grow(kernel, stream, proposal.explorer(&gaps), len)?;
        let (log_weights, draws) = (pool.target_weights(), pool.points().len());
        let weights = match Weights::new(runtime, &log_weights) {
            Err(Error::NoFiniteWeight) if draws < 5 * len => continue,
            weights => weights?,
        };
        let (loss, evaluations) = (pool.loss(runtime, &proposal.whole())?, kernel.tally.evaluations);
        let has_settled = draws > 10 * 1000.max(each) && has_settled(kernel, &pool, &rounds, loss)?;
        let may_grow = loss > TIGHT && !has_settled && !plan.is_improper && kernel.remaining() > 0;
        let (next, power) = refit(runtime, stream, &pool, &proposal, &gaps, loss, may_grow)?;
        let next_loss = pool.loss(runtime, &next.whole())?;
        gaps = if power == 1.0 { find_gaps(kernel, &pool, &next, weights.log_sum())? } else { Vec::new() };
        // A fit may vouch for itself only if it has no new component, and far more draws than parameters.
        let is_vouched =
            loss < 1.0 && next.adapted.size() <= size && weights.ess() > (10 * each * size) as f64;
        let enough = TIGHT + WEARINESS * draws as f64;
        let has_gaps = gaps.iter().map(|gap| gap.variance).sum::<f64>() > enough;
        let is_tight = (loss < enough || (is_vouched && next_loss < TIGHT)) && !has_gaps && power == 1.0;
        rounds.push(Round {
            evaluations,
            fit: std::mem::replace(&mut proposal, next).whole(),
            efficiency: (-loss).exp(),
            ess: weights.ess(),
            log_evidence: weights.log_sum(),
            log_evidence_error: weights.log_evidence_error(),
            power,
        });
        efficiency = (-next_loss).exp();
        runtime.host.progress(kernel.tally.evaluations as f64 / kernel.limit as f64)?;
        if draws >= plan.fewest_draws && (is_tight || plan.is_improper) {
            break Ending::Tight;
        } else if has_settled {
            break Ending::Settled;
        }
    };
    let has_run_away = efficiency < 0.5 && proposal.spread().component_div(&first_spread).max() > RUNAWAY;
    Ok(Outcome {
        proposal,
        rounds,
        ending: if plan.is_improper || has_run_away { Ending::Improper } else { ending },
        efficiency,
    })
}

/// Whether the last rounds gained less than they cost. Both ends are judged on the same draws.
fn has_settled(kernel: &Kernel, pool: &Pool, rounds: &[Round], loss: f64) -> Result<bool> {
    match rounds.last_chunk::<JUDGED_ROUNDS>() {
        Some(last) if last.iter().all(|round| round.power == 1.0) => {
            let gain = pool.loss(kernel.runtime, &last[0].fit)? - loss;
            Ok(gain.abs() < PRICE * (kernel.tally.evaluations - last[0].evaluations) as f64)
        }
        _ => Ok(false),
    }
}

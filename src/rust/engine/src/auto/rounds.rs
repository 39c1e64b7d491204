//! Rounds of drawing and refitting, and the rule that ends them.

use super::Proposal;
use super::gaps::find_gaps;
use super::pool::Pool;
use super::refine::parameter_count;
use super::refit::refit;
use crate::error::{Error, Result};
use crate::random::Stream;
use crate::target::Kernel;
use crate::weights::Weights;

pub fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|x| x.parse().ok()).unwrap_or(default)
}

/// Minus the log of the efficiency at which nothing is left to gain.
const TIGHT: f64 = 0.02;
const FEWEST_DRAWS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Nearly every draw is effective.
    Tight,
    /// The last rounds gained less than they cost.
    Settled,
    Budget,
    Improper,
}

/// What the draws up to a round say of the fit that entered it.
pub struct Round {
    pub evaluations: usize,
    pub components: usize,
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

/// The last fit, the rounds, why they ended, and the fit's expected efficiency.
pub fn adapt(
    kernel: &mut Kernel,
    stream: &mut Stream,
    mut proposal: Proposal,
    plan: Plan,
) -> Result<(Proposal, Vec<Round>, Ending, f64)> {
    let (runtime, dim) = (kernel.runtime, proposal.adapted.dim());
    let (mut pool, mut rounds, mut fits) = (Pool::new(dim), Vec::<Round>::new(), Vec::new());
    let (mut efficiency, mut gaps) = (f64::NAN, Vec::new());
    let ending = loop {
        let parameters = parameter_count(dim) * proposal.adapted.size().max(3);
        let len = 1000
            .max(parameters)
            .max((pool.points().len() as f64 * knob("GROW", 0.3)) as usize)
            .min(kernel.remaining());
        if len < FEWEST_DRAWS {
            break Ending::Budget;
        }
        pool.grow(kernel, stream, proposal.explorer(&gaps), len)?;
        let (log_weights, draws) = (pool.target_weights(), pool.points().len());
        let weights = match Weights::new(runtime, &log_weights) {
            Err(Error::NoFiniteWeight) if draws < 5 * len => continue,
            weights => weights?,
        };
        let loss = pool.loss(runtime, &proposal.whole())?;
        let has_settled =
            rounds.len() >= 5 && rounds[rounds.len() - 3..].iter().all(|round| round.power == 1.0) && {
                let cost = kernel.tally.evaluations - rounds[rounds.len() - 3].evaluations;
                let earlier: &Proposal = &fits[fits.len() - 3];
                (pool.loss(runtime, &earlier.whole())? - loss).abs() < knob("PRICE", 1.5e-6) * cost as f64
                    && draws > 10000
            };
        fits.push(proposal.clone());
        let may_grow = loss > TIGHT && !has_settled && !plan.is_improper && kernel.remaining() > 0;
        let (next, power) = refit(runtime, stream, &pool, &proposal, &gaps, loss, may_grow)?;
        rounds.push(Round {
            evaluations: kernel.tally.evaluations,
            components: proposal.adapted.size(),
            efficiency: (-loss).exp(),
            ess: weights.ess(),
            log_evidence: weights.log_sum(),
            log_evidence_error: weights.log_evidence_error(),
            power,
        });
        let next_loss = pool.loss(runtime, &next.whole())?;
        gaps = if power == 1.0 { find_gaps(kernel, &pool, &next, weights.log_sum())? } else { Vec::new() };
        let unseen: f64 = gaps.iter().map(|gap| gap.variance).sum();
        if knob("DEBUG", 0.0) > 0.0 {
            eprintln!(
                "{draws} H {} loss {loss:.3} next {next_loss:.3} gaps {:?}",
                next.adapted.size(),
                gaps.iter().map(|g| (g.variance as f32, g.shape.location()[0] as f32)).collect::<Vec<_>>()
            );
        }
        // A fit may vouch for itself only on far more draws than it has parameters.
        let is_vouched = loss < 1.0
            && next.adapted.size() <= proposal.adapted.size()
            && weights.ess() > 15.0 * (parameter_count(dim) * next.adapted.size()) as f64;
        let enough = TIGHT + knob("SLOPE", 3.5e-6) * draws as f64;
        let is_tight = (loss < enough || (is_vouched && next_loss < TIGHT)) && unseen < enough;
        (proposal, efficiency) = (next, (-next_loss).exp());
        runtime.host.progress(kernel.tally.evaluations as f64 / kernel.limit as f64)?;
        if draws >= plan.fewest_draws && (is_tight || plan.is_improper) {
            break Ending::Tight;
        } else if has_settled {
            break Ending::Settled;
        }
    };
    Ok((proposal, rounds, if plan.is_improper { Ending::Improper } else { ending }, efficiency))
}

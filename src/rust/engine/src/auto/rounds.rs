//! Rounds of drawing and refitting, and the rule that ends them.

use super::Proposal;
use super::births::{add_components, prune};
use super::divergence::Divergence;
use super::pool::Pool;
use super::refine::{parameter_count, refine};
use crate::error::{Error, Result};
use crate::random::Stream;
use crate::target::Kernel;
use crate::threads::Runtime;
use crate::weights::Weights;

pub fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|x| x.parse().ok()).unwrap_or(default)
}

/// Minus the log of the efficiency at which nothing is left to gain.
const TIGHT: f64 = 0.02;
const MAX_COMPONENTS: usize = 60;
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
    pub fewest: usize,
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
    let mut efficiency = f64::NAN;
    let ending = loop {
        let parameters = parameter_count(dim) * proposal.adapted.size();
        let wanted = 1000
            .max(3 * parameter_count(dim))
            .max(parameters)
            .max((pool.points().len() as f64 * knob("GROW", 0.3)) as usize);
        let len = wanted.min(kernel.remaining());
        if len < FEWEST_DRAWS {
            break Ending::Budget;
        }
        pool.grow(kernel, stream, proposal.explorer(), len)?;
        let log_weights = pool.target_weights();
        let weights = match Weights::new(runtime, &log_weights) {
            Err(Error::NoFiniteWeight) if fits.len() < 5 => {
                fits.push(proposal.clone());
                continue;
            }
            weights => weights?,
        };
        let loss = pool.loss(runtime, &proposal.whole())?;
        let has_settled =
            rounds.len() >= 4 && rounds[rounds.len() - 2..].iter().all(|round| round.power == 1.0) && {
                let earlier: &Proposal = &fits[fits.len() - 2];
                let cost = kernel.tally.evaluations - rounds[rounds.len() - 2].evaluations;
                pool.loss(runtime, &earlier.whole())? - loss < knob("PRICE", 1e-6) * cost as f64
            };
        fits.push(proposal.clone());
        let may_grow = loss > TIGHT && !has_settled && !plan.is_improper && kernel.remaining() > 0;
        let (next, power) = refit(runtime, stream, &pool, &proposal, loss, may_grow)?;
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
        // A fit may vouch for itself only on far more draws than it has parameters.
        let is_vouched =
            loss < 1.0 && weights.ess() > 15.0 * (parameter_count(dim) * next.adapted.size()) as f64;
        let is_tight = loss < TIGHT || (is_vouched && next_loss < TIGHT);
        (proposal, efficiency) = (next, (-next_loss).exp());
        runtime.host.progress(kernel.tally.evaluations as f64 / kernel.limit as f64)?;
        if rounds.len() >= plan.fewest && (is_tight || plan.is_improper) {
            break Ending::Tight;
        } else if has_settled {
            break Ending::Settled;
        }
    };
    Ok((proposal, rounds, if plan.is_improper { Ending::Improper } else { ending }, efficiency))
}

/// The next fit, and the power to which the kernel was raised for it.
fn refit(
    runtime: &Runtime,
    stream: &mut Stream,
    pool: &Pool,
    proposal: &Proposal,
    loss: f64,
    may_grow: bool,
) -> Result<(Proposal, f64)> {
    let (dim, size) = (proposal.adapted.dim(), proposal.adapted.size());
    let each = parameter_count(dim) as f64;
    let sizes = (
        knob("TEMP", 2.0) * each + 100.0,
        (knob("ROWS", 10.0) * each * size as f64).max(knob("ROWS0", 6000.0)),
    );
    let divergence = Divergence::new(runtime, stream, pool, proposal, sizes)?;
    let stiffness = knob("STIFF", 1.0) * (2.0 + dim as f64) * loss.clamp(0.01, 1.0) / divergence.ess;
    let (mut adapted, value) =
        refine(runtime, &divergence, &proposal.adapted, stiffness, knob("PASS1", 12.0) as usize)?;
    let room =
        ((divergence.ess / (knob("ROOM", 4.0) * each)) as usize).min(MAX_COMPONENTS).saturating_sub(size);
    let births = room.min(2 + size / 3);
    if may_grow && births > 0 && value > knob("VMIN", 0.006) {
        let grown = add_components(runtime, stream, &divergence, &adapted, births)?;
        let (grown, grown_value) =
            refine(runtime, &divergence, &grown, stiffness, knob("PASS2", 30.0) as usize)?;
        // Any new parameters fit some noise, so they must gain more than that.
        if grown_value < value * (0.95 - births as f64 * each / divergence.ess) {
            adapted = grown;
        }
    }
    if divergence.power == 1.0 {
        adapted = prune(runtime, &divergence, adapted)?;
    }
    let efficiency =
        (-pool.loss(runtime, &Proposal { adapted: adapted.clone(), ..proposal.clone() }.whole())?).exp();
    Ok((Proposal::new(adapted, efficiency), divergence.power))
}

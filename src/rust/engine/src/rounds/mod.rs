//! Rounds of drawing and refitting, with all draws pooled as in adaptive multiple importance sampling (Cornuet, Marin,
//! Mira and Robert 2012).

mod add_components;
mod divergence;
mod pool;
mod proposal;
mod refine;
mod refit;
pub mod settings;
mod splits;
mod stopping;
mod uncovered;

pub use settings::Settings;
pub use stopping::Ending;

use crate::Vector;
use crate::error::{Error, Result};
use crate::importance::Sample;
use crate::mixture::Mixture;
use crate::random::Stream;
use crate::target::Kernel;
use crate::weights::Weights;
use pool::Pool;
pub use proposal::Proposal;
use refine::parameter_count;
use refit::refit;
use stopping::{Progress, break_even_loss, has_settled};
use uncovered::{Uncovered, find_uncovered};

/// What the draws up to a round say of the fit that entered it.
#[derive(Clone)]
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
    /// The variance of the log of a kernel that is only estimated. No fit can remove that much of the loss.
    pub noise: f64,
}

/// The state of the fit between rounds.
pub struct Adaptation<'a> {
    settings: &'a Settings,
    pub proposal: Proposal,
    pub rounds: Vec<Round>,
    /// What the draws of all rounds expect of the proposal. NaN if there was no round.
    pub efficiency: f64,
    /// Where the proposal still falls short.
    uncovered: Vec<Uncovered>,
    /// Whether the last round would have ended the fit, had it made enough draws.
    is_tight: bool,
    pool: Pool,
    pub plan: Plan,
    first_spread: Vector,
}

impl<'a> Adaptation<'a> {
    pub fn new(start: Mixture, plan: Plan, settings: &'a Settings) -> Self {
        let (pool, proposal) =
            (Pool::new(start.dim()), Proposal::new(start, settings.middling_efficiency, &settings.proposal));
        let first_spread = proposal.spread();
        Self {
            settings,
            proposal,
            rounds: Vec::new(),
            efficiency: f64::NAN,
            uncovered: Vec::new(),
            is_tight: false,
            pool,
            plan,
            first_spread,
        }
    }

    /// Those of all rounds.
    pub fn draws(&self) -> usize {
        self.pool.points().len()
    }

    /// Draws and refits once. Returns the ending if the stopping rule or the budget allows no more.
    pub fn round(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Ending>> {
        let len = self.round_size().min(kernel.budget.remaining());
        let ending = if len < self.settings.smallest_last_round {
            Some(Ending::Budget)
        } else {
            self.pool.grow(
                kernel,
                stream,
                self.proposal.explorer(&self.uncovered, &self.settings.proposal),
                len,
            )?;
            match self.learn(kernel, stream) {
                Err(Error::NoFiniteWeight) if self.draws() < self.settings.empty_rounds * len => None,
                outcome => outcome?,
            }
        };
        let has_run_away = self.efficiency < self.settings.middling_efficiency
            && self.proposal.spread().component_div(&self.first_spread).max()
                > self.settings.improper_widening;
        Ok(ending.map(|ending| if self.plan.is_improper || has_run_away { Ending::Improper } else { ending }))
    }

    /// The share of the mass that has larger weights than any of a sample from the whole proposal.
    pub fn hidden_share(&self, kernel: &mut Kernel, stream: &mut Stream, sample: &Weights) -> Result<f64> {
        uncovered::hidden_share(
            kernel,
            stream,
            &self.uncovered,
            &self.proposal.whole(),
            sample,
            self.settings,
        )
    }

    /// Takes a sample of the whole proposal as one more round's draws.
    pub fn absorb(&mut self, kernel: &mut Kernel, stream: &mut Stream, sample: &Sample) -> Result<()> {
        self.pool.absorb(kernel.runtime, self.proposal.whole(), sample)?;
        self.learn(kernel, stream).map(drop)
    }

    /// Keeps only the fit, for rounds on another kernel.
    pub fn forget_draws(&mut self) {
        (self.pool, self.uncovered, self.is_tight) = (Pool::new(self.first_spread.len()), Vec::new(), false);
    }

    fn round_size(&self) -> usize {
        let fit = &self.proposal.adapted;
        let parameters = parameter_count(fit.dim()) * fit.size().max(self.settings.fewest_funded_components);
        let drawn = self.pool.points().len();
        let owed = if self.is_tight {
            self.plan.fewest_draws.saturating_sub(drawn).min(self.settings.testing_growth * drawn)
        } else {
            0
        };
        self.settings
            .smallest_round
            .max(parameters)
            .max((drawn as f64 * self.settings.pool_growth) as usize)
            .max(owed)
    }

    /// Refits to the pool, and says whether that is the end.
    fn learn(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Ending>> {
        let (runtime, pool, plan) = (kernel.runtime, &self.pool, self.plan);
        let log_weights = pool.target_weights();
        let weights = Weights::new(runtime, &log_weights)?;
        let (last, evaluations) = (pool.assess(runtime, &self.proposal.whole())?, kernel.budget.spent());
        let (loss, break_even) = (
            (last.loss - plan.noise).max(0.0),
            break_even_loss(kernel, &self.proposal.adapted, self.settings),
        );
        let has_settled = has_settled(kernel, pool, &self.rounds, last.loss, self.settings)?;
        let tight = self.settings.stopping.tight;
        let may_grow = (loss > tight.max(break_even) || (loss > tight && !self.uncovered.is_empty()))
            && !has_settled
            && !(plan.is_warm && self.rounds.is_empty())
            && !plan.is_improper
            && kernel.budget.remaining() > 0;
        let (next, power) = refit(runtime, stream, self, &last, may_grow)?;
        let fresh = pool.assess(runtime, &next.whole())?;
        self.uncovered = if power == 1.0 && plan.noise == 0.0 {
            find_uncovered(
                kernel,
                pool,
                &next,
                &fresh.log_density,
                weights.log_sum(),
                &self.settings.uncovered,
            )?
        } else {
            Vec::new()
        };
        let progress = Progress {
            settings: &self.settings.stopping,
            dim: pool.points().dim(),
            draws: pool.points().len(),
            ess: weights.ess(),
            held_out_loss: loss,
            old_size: self.proposal.adapted.size(),
            training_loss: (fresh.loss - plan.noise).max(0.0),
            new_size: next.adapted.size(),
            uncovered: &self.uncovered,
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
        runtime.host.progress(kernel.budget.spent() as f64 / kernel.budget.limit() as f64)?;
        self.is_tight = progress.is_tight();
        let is_done = progress.draws >= plan.fewest_draws && (self.is_tight || plan.is_improper);
        Ok(if is_done { Some(Ending::Tight) } else { has_settled.then_some(Ending::Settled) })
    }
}

//! Rounds of drawing and refitting, with all draws pooled as in adaptive multiple importance sampling (Cornuet, Marin,
//! Mira and Robert 2012).

mod add_components;
mod divergence;
mod draws;
mod joined;
mod pool;
mod proposal;
mod refine;
mod refit;
pub mod settings;
mod splits;
mod stopping;
mod uncovered;

pub use draws::{Draws, PendingDraws};
pub use joined::join_rounds;
pub use settings::Settings;
pub use stopping::Ending;

use crate::Vector;
use crate::error::{Error, Result};
use crate::importance::Sample;
use crate::mixture::Mixture;
use crate::random::Stream;
use crate::target::Kernel;
use crate::target::checks::Flaw;
use crate::threads::Runtime;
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
    /// From one up: how much less than usual a better fit is worth, since its sample is small.
    pub thrift: f64,
    /// Whether the rounds look for uncovered regions, which takes nearly as many evaluations as their draws.
    pub may_climb: bool,
}

impl Default for Plan {
    fn default() -> Self {
        Self { fewest_draws: 0, is_warm: false, is_improper: false, noise: 0.0, thrift: 1.0, may_climb: true }
    }
}

/// The state of the fit between rounds.
pub struct Adaptation<'a> {
    settings: &'a Settings,
    pub proposal: Proposal,
    pub rounds: Vec<Round>,
    /// What the draws of all rounds expect of the proposal. NaN if there was no round.
    pub efficiency: f64,
    /// The latest estimate, or a guess before the first round.
    pub log_evidence: f64,
    /// The round that is being drawn.
    pending: Option<PendingDraws>,
    /// Where the proposal still falls short.
    uncovered: Vec<Uncovered>,
    /// A loss that is good enough, whatever a refit would cost.
    accepted_loss: f64,
    /// Whether the last round would have ended the fit, had it made enough draws.
    is_tight: bool,
    pool: Pool,
    /// So many of its first draws are never part of a sample.
    uncounted: usize,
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
            log_evidence: 0.0,
            pending: None,
            uncovered: Vec::new(),
            accepted_loss: 0.0,
            is_tight: false,
            pool,
            uncounted: 0,
            plan,
            first_spread,
        }
    }

    /// Those of all rounds.
    pub fn draws(&self) -> usize {
        self.pool.points().len()
    }

    /// Takes another start, before the first round.
    pub fn start_from(&mut self, start: Mixture) {
        self.proposal = Proposal::new(start, self.expected_efficiency(), &self.settings.proposal);
        self.first_spread = self.proposal.spread();
    }

    /// The same for a fit to a like target, which stays as it is if one round confirms it to within a `loss`.
    pub fn borrow(&mut self, fit: Mixture, loss: f64) {
        (self.efficiency, self.accepted_loss, self.is_tight) = ((-loss).exp(), loss, true);
        self.start_from(fit);
    }

    /// Takes up the draws of an earlier call on the same target. Unless they `may_count`, they only shape the fit.
    pub fn restore(&mut self, runtime: &Runtime, rounds: &[Draws], may_count: bool) -> Result<()> {
        for draws in rounds {
            self.pool.add(runtime, draws, &draws.proposal.log_density(runtime, (&draws.points).into())?)?;
        }
        self.uncounted = if may_count { 0 } else { self.draws() };
        self.log_evidence = Weights::new(runtime, &self.pool.target_weights())?.log_sum();
        self.efficiency = (-self.pool.assess(runtime, &self.proposal.whole())?.loss).exp();
        self.start_from(self.proposal.adapted.clone());
        Ok(())
    }

    /// The last rounds, until they have so many draws, and the draws that the round in hand still lacks.
    pub fn latest_draws(&self, wanted: usize) -> Result<(Vec<Draws>, usize)> {
        let mut rounds = self.pool.latest(wanted.min(self.draws() - self.uncounted))?;
        rounds.extend(self.pending.as_ref().map_or(Ok(None), PendingDraws::made)?);
        Ok((rounds, self.missing()))
    }

    /// The draws that the round in hand still lacks.
    pub fn missing(&self) -> usize {
        self.pending.as_ref().map_or(0, PendingDraws::missing)
    }

    pub fn is_drawing(&self) -> bool {
        self.pending.is_some()
    }

    /// The factor by which the fit has widened along each coordinate.
    pub fn widening(&self) -> Vector {
        self.proposal.spread().component_div(&self.first_spread)
    }

    /// The evaluations that a round's climbs may take.
    fn climbs(&self) -> usize {
        if self.plan.may_climb { usize::MAX } else { 0 }
    }

    fn expected_efficiency(&self) -> f64 {
        if self.efficiency.is_nan() { self.settings.middling_efficiency } else { self.efficiency }
    }

    /// Makes up to `piece` draws of a round, and refits once it has all. Returns the ending if the stopping rule or the
    /// budget allows no more.
    pub fn advance(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        piece: usize,
    ) -> Result<Option<Ending>> {
        let len = self.round_size().min(kernel.budget.remaining());
        if !self.is_drawing() && len >= self.settings.smallest_last_round {
            let explorer = self.proposal.explorer(&self.uncovered, &self.settings.proposal);
            self.pending = Some(PendingDraws::new(explorer, self.log_evidence, len)?);
        }
        let ending = if self.is_drawing() {
            self.draw(kernel, stream, piece, self.climbs())?
        } else {
            Some(Ending::Budget)
        };
        let widening = self.widening();
        let has_run_away = self.efficiency < self.settings.middling_efficiency
            && widening.max() > self.settings.improper_widening;
        if ending.is_some() && has_run_away && !self.plan.is_improper {
            let drift = self.proposal.defence.components()[0].location().map(f64::signum);
            kernel.checks.flaw = Some(Flaw::endless(&widening.component_mul(&drift)));
        }
        Ok(ending.map(|ending| if self.plan.is_improper || has_run_away { Ending::Improper } else { ending }))
    }

    /// Begins a stage of a sample that has so many draws `left`, and returns its size.
    pub fn begin_stage(&mut self, left: usize) -> Result<usize> {
        let settings = self.settings;
        let smallest = settings.smallest_last_round.max(parameter_count(self.first_spread.len()));
        let usual = smallest.max((settings.stage_growth * self.draws() as f64) as usize);
        let len = if left < usual + smallest { left } else { usual };
        let proposal = self.proposal.for_stage(self.draws(), &self.uncovered, &settings.proposal);
        self.pending = Some(PendingDraws::new(proposal, self.log_evidence, len)?);
        Ok(len)
    }

    /// As [`Self::advance`], with so many evaluations for `climbs` to uncovered regions.
    pub fn advance_stage(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        piece: usize,
        climbs: usize,
    ) -> Result<Option<Ending>> {
        self.draw(kernel, stream, piece, climbs)
    }

    fn draw(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        piece: usize,
        climbs: usize,
    ) -> Result<Option<Ending>> {
        let pending = self.pending.as_mut().expect("a round in hand");
        if !pending.advance(kernel, stream, piece)? {
            return Ok(None);
        }
        self.pool.add(kernel.runtime, &pending.draws, &pending.log_proposal)?;
        let len = pending.log_proposal.len();
        self.pending = None;
        match self.learn(kernel, stream, climbs) {
            Err(Error::NoFiniteWeight) if self.draws() < self.settings.empty_rounds * len => Ok(None),
            outcome => outcome,
        }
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
        let proposal = self.proposal.whole();
        let log_proposal = proposal.log_density(kernel.runtime, sample.points())?;
        let log_kernel =
            sample.log_weights.iter().zip(&log_proposal).map(|(weight, own)| weight + own).collect();
        let draws =
            Draws { proposal, log_evidence: self.log_evidence, points: sample.draws.clone(), log_kernel };
        self.pool.add(kernel.runtime, &draws, &log_proposal)?;
        self.learn(kernel, stream, self.climbs()).map(drop)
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
    fn learn(&mut self, kernel: &mut Kernel, stream: &mut Stream, climbs: usize) -> Result<Option<Ending>> {
        let (runtime, pool, plan) = (kernel.runtime, &self.pool, self.plan);
        let log_weights = pool.target_weights();
        let weights = Weights::new(runtime, &log_weights)?;
        let (last, evaluations) = (pool.assess(runtime, &self.proposal.whole())?, kernel.budget.spent());
        let (loss, break_even) = (
            (last.loss - plan.noise).max(0.0),
            break_even_loss(kernel, &self.proposal.adapted, self.settings).max(self.accepted_loss),
        );
        let has_settled = has_settled(kernel, pool, &self.rounds, last.loss, self.settings)?;
        let tight = self.settings.stopping.tight;
        let may_grow = (loss > tight.max(break_even) || (loss > tight && !self.uncovered.is_empty()))
            && !has_settled
            && !(plan.is_warm && self.rounds.is_empty())
            && !plan.is_improper;
        // Fresh draws have confirmed the fit, and a refit could gain only what the mark leaves.
        let is_confirmed = self.is_tight && loss < tight.max(break_even) && self.uncovered.is_empty();
        let (next, power, fresh) = if is_confirmed {
            (self.proposal.clone(), 1.0, last)
        } else {
            let (next, power) = refit(runtime, stream, self, &last, may_grow)?;
            let fresh = pool.assess(runtime, &next.whole())?;
            (next, power, fresh)
        };
        self.uncovered = if climbs > 0 && power == 1.0 && plan.noise == 0.0 {
            let _limit = kernel.budget.allow(climbs);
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
            thrift: plan.thrift,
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
        self.log_evidence = weights.log_sum();
        runtime.note(|own| own.efficiency = Some((-loss).exp()));
        self.is_tight = progress.is_tight();
        let is_done = progress.draws >= plan.fewest_draws && (self.is_tight || plan.is_improper);
        Ok(if is_done { Some(Ending::Tight) } else { has_settled.then_some(Ending::Settled) })
    }
}

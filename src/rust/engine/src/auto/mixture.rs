//! The route by a mixture, in order of value: the mode, other modes, the rounds, and the sample.
//!
//! A budget that ends the rounds early leaves them to go on within the sample, which is then drawn in stages.

use super::handover::Handover;
use super::{History, Inputs, Settings};
use crate::Vector;
use crate::error::Result;
use crate::importance::Sample;
use crate::mixture::{Component, Mixture};
use crate::modes::optimiser::Beginning;
use crate::modes::profile::has_endless_profile;
use crate::progress::Stage;
use crate::random::Stream;
use crate::rounds::{Adaptation, Draws, Ending, PendingDraws, Plan, Round, join_rounds};
use crate::statistics::ranking;
use crate::target::Kernel;
use crate::target::checks::{Flaw, find_flaw, unreached_mass::TOLERATED_BIAS};
use crate::threads::Runtime;
use crate::weights::Weights;

pub struct Fit {
    pub mixture: Mixture,
    /// The number of the defensive component.
    pub defensive: usize,
    /// On the free scale. It is empty if the fit was stopped before its first draws.
    pub sample: Sample,
    pub rounds: Vec<Round>,
    pub ending: Ending,
    /// The share of the mixture's draws that all the rounds' draws expect to be effective.
    pub efficiency: f64,
    /// The share of the mass that the sample has missed, if that is found to bias it.
    pub missed: Option<f64>,
    pub modes: Vec<Vector>,
    /// The approximation at the mode, if there is only one.
    pub laplace: Option<Component>,
    /// Whether the search was still finding modes when it had to stop.
    pub has_more_modes: bool,
    /// Whether it had less than its usual evaluations.
    pub is_search_short: bool,
    /// Whether the rounds have looked for uncovered regions.
    pub has_climbed: bool,
    /// Only of an unfinished fit.
    pub history: Option<History>,
}

pub struct MixtureRoute<'a> {
    settings: &'a Settings,
    pub adaptation: Adaptation<'a>,
    pub modes: Vec<Vector>,
    laplace: Option<Component>,
    has_more_modes: bool,
    /// As in [`History`].
    sampled: usize,
    unsearched: usize,
    /// Whether it is the budget that has shortened the search.
    is_search_cut: bool,
    size: usize,
    limits: Limits,
    /// How the rounds had ended before each sample that was drawn again.
    earlier_endings: Vec<Ending>,
    /// The widening of the fit at which its profile is next tested.
    suspect_widening: f64,
    /// The draws from which a poor fit next has its target examined.
    suspect_draws: usize,
    phase: Phase,
}

/// Each is on the total of all evaluations.
#[derive(Clone, Copy)]
struct Limits {
    search: usize,
    rounds: usize,
    sample: usize,
    all: usize,
}

/// What comes next.
enum Phase {
    /// With no peaks yet after an earlier call on the same target.
    Search(Option<Beginning>),
    Rounds,
    Sample(Ending, PendingDraws),
    /// With the draws that no stage has begun.
    Stages(Ending, usize),
}

/// What a step leads to.
pub enum Next {
    Step,
    Annealing,
    End(Box<Fit>),
}

impl Limits {
    /// `missing` draws are still to be made for the sample.
    fn new(inputs: &Inputs, missing: usize, settings: &Settings) -> Self {
        let (all, settings) = (inputs.max_evaluations, &settings.budget);
        let held = if inputs.may_shrink {
            missing.min((settings.sample_share * all as f64) as usize)
        } else {
            missing
        };
        let sample = all - settings.audit_reserve.min((settings.audit_share * (all - held) as f64) as usize);
        Self { search: sample - held, rounds: sample.saturating_sub(missing), sample, all }
    }
}

impl<'a> MixtureRoute<'a> {
    /// Climbs to the first mode, unless an earlier fit still serves.
    pub fn new(
        kernel: &mut Kernel,
        stream: &mut Stream,
        inputs: &Inputs,
        settings: &'a Settings,
    ) -> Result<Self> {
        kernel.runtime.enter(Stage::Climb)?;
        let (size, dim) = (inputs.sample_size, inputs.start.len());
        let is_same = {
            let _limit = kernel.budget.limit_to(Limits::new(inputs, size, settings).search);
            inputs.earlier.is_some()
                && inputs.history.has_found_mass(kernel)?
                && inputs.history.is_of(kernel)?
        };
        let history = Some(&inputs.history).filter(|_| is_same);
        let sampled = history.filter(|_| inputs.may_reuse_draws).map_or(0, |own| own.sampled.min(size));
        let limits = Limits::new(inputs, size - sampled, settings);
        let _limit = kernel.budget.limit_to(limits.search);
        let beginning = (!is_same)
            .then(|| Beginning::new(kernel, stream, &inputs.start, inputs.earlier.as_ref(), &settings.modes))
            .transpose()?;
        let is_warm = match history {
            Some(history) => history.is_fitted,
            None => {
                !inputs.search_fully
                    && (inputs.earlier.is_none() || beginning.as_ref().is_some_and(Beginning::is_inherited))
            }
        };
        let allowance = if is_warm { settings.modes.brief } else { settings.modes.full };
        let thrift = (settings.budget.ample_sample / size as f64).max(1.0);
        let fewest_draws = if is_warm { 0 } else { (settings.fewest_cold_draws as f64 / thrift) as usize };
        let (start, log_evidence) = match (&beginning, &inputs.earlier) {
            (Some(beginning), _) => (beginning.mixture(&settings.modes), beginning.log_mass()),
            (None, earlier) => {
                (earlier.clone().expect("a fit with the history"), inputs.history.log_evidence())
            }
        };
        let may_climb = kernel.cost().is_some() || size >= settings.budget.smallest_climbed_sample;
        let plan = Plan { fewest_draws, is_warm, thrift, may_climb, ..Plan::default() };
        let mut adaptation = Adaptation::new(start, plan, &settings.rounds);
        adaptation.log_evidence = log_evidence;
        if let Some(history) = history {
            adaptation.restore(kernel.runtime, &history.rounds, inputs.may_reuse_draws)?;
        }
        Ok(Self {
            settings,
            adaptation,
            modes: Vec::new(),
            laplace: None,
            has_more_modes: false,
            sampled,
            unsearched: history.map_or(allowance.evaluations(dim), |own| own.unsearched),
            is_search_cut: false,
            size,
            limits,
            earlier_endings: Vec::new(),
            suspect_widening: settings.flaw.first_widening,
            suspect_draws: settings.flaw.first_draws,
            phase: Phase::Search(beginning),
        })
    }

    pub fn step(&mut self, kernel: &mut Kernel, stream: &mut Stream, handover: &Handover) -> Result<Next> {
        let _limit = kernel.budget.limit_to(self.limits.all);
        let piece = if kernel.cost().is_some() { usize::MAX } else { self.settings.budget.piece };
        match &mut self.phase {
            Phase::Search(_) => self.search(kernel, stream, handover.inputs).map(|()| Next::Step),
            Phase::Rounds => self.round(kernel, stream, piece, handover),
            Phase::Sample(ending, pending) => {
                let ending = *ending;
                match pending.advance(kernel, stream, piece)? {
                    true => self.judge_sample(kernel, stream, ending, handover),
                    false => Ok(Next::Step),
                }
            }
            &mut Phase::Stages(ending, left) => self.stage(kernel, stream, piece, ending, left),
        }
    }

    /// The evaluations that the search for other modes gets in this call, and whether the budget has cut them.
    fn search_evaluations(&self, kernel: &Kernel) -> (usize, bool) {
        let (settings, spent) = (&self.settings.budget, kernel.budget.spent());
        // A compiled kernel is too cheap to save on.
        let worthwhile =
            if kernel.cost().is_some() { usize::MAX } else { settings.search_per_draw * self.size };
        let wanted = self.unsearched.min(worthwhile);
        let least = (settings.search_share * self.limits.all as f64) as usize;
        let affordable = (self.limits.rounds.saturating_sub(spent) / 2)
            .max(least.min(self.limits.search.saturating_sub(spent) / 2));
        let one_climb = self.settings.modes.brief.per_dim * self.adaptation.proposal.adapted.dim();
        (if affordable < wanted.min(one_climb) { 0 } else { wanted.min(affordable) }, affordable < wanted)
    }

    fn search(&mut self, kernel: &mut Kernel, stream: &mut Stream, inputs: &Inputs) -> Result<()> {
        kernel.runtime.enter(Stage::ModeSearch)?;
        let (settings, (evaluations, is_cut)) = (&self.settings.modes, self.search_evaluations(kernel));
        let Phase::Search(beginning) = &mut self.phase else { unreachable!("the phase of the search") };
        let is_continued = beginning.is_none();
        let _limit = kernel.budget.limit_to(self.limits.search);
        if is_continued && evaluations > 0 {
            *beginning = Beginning::of_fit(kernel, &self.adaptation.proposal.adapted)?;
        }
        if let Some(beginning) = beginning {
            let usual = if self.adaptation.plan.is_warm { settings.brief } else { settings.full };
            let spare = self.limits.rounds.saturating_sub(kernel.budget.spent());
            let allowance = usual.within(evaluations, self.unsearched, inputs.start.len());
            let most = (2 * evaluations).max((spare as f64 * (1.0 - settings.left_by_search)) as usize);
            let found = beginning.search(kernel, stream, &inputs.start, allowance, most, settings)?;
            self.laplace = found.mixture.components().first().filter(|_| found.mixture.size() == 1).cloned();
            let pair = inputs.relative.as_ref().zip(self.laplace.as_ref());
            match pair.and_then(|(relative, own)| relative.fit.mapped(&relative.laplace, own)) {
                Some(borrowed) => self.adaptation.borrow(borrowed, self.settings.borrowed_loss),
                None => self.adaptation.start_from(found.mixture),
            }
            self.adaptation.plan.is_improper = found.is_improper;
            (self.modes, self.has_more_modes) = (found.modes, found.has_more_modes);
        }
        (self.unsearched, self.is_search_cut) = (self.unsearched - evaluations, is_cut);
        self.phase = Phase::Rounds;
        let spare = self.limits.rounds.saturating_sub(kernel.budget.spent());
        if is_continued && inputs.history.is_fitted && evaluations == 0 {
            self.begin_sample(kernel, Ending::Tight)
        } else if (spare as f64)
            < self.settings.budget.staged_share
                * (self.size - self.sampled).min(self.settings.fewest_cold_draws) as f64
        {
            self.begin_sample(kernel, Ending::Budget)
        } else {
            Ok(())
        }
    }

    fn round(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        piece: usize,
        handover: &Handover,
    ) -> Result<Next> {
        kernel.runtime.enter(Stage::Rounds)?;
        let (limit, before) = (kernel.budget.limit_to(self.limits.rounds), self.adaptation.rounds.len());
        let earlier = self.earlier_endings.last().copied();
        // A fit that was finished once is not unfinished because mending it took the rest of the budget.
        let mut ending = (self.adaptation.advance(kernel, stream, piece)?)
            .map(|ending| earlier.filter(|_| ending == Ending::Budget).unwrap_or(ending));
        if self.adaptation.rounds.len() > before && !self.adaptation.plan.is_improper {
            let has_stalled = ending.is_none()
                && earlier.is_none()
                && handover.has_stalled(&self.adaptation.rounds, self.adaptation.draws());
            let is_poor = |round: &Round| round.efficiency < self.settings.flaw.poor_efficiency;
            let is_suspect = self.adaptation.draws() >= self.suspect_draws
                && self.adaptation.rounds.iter().rev().take(2).all(is_poor)
                && !handover.is_past_reach();
            if is_suspect {
                self.suspect_draws = self.settings.flaw.growth * self.adaptation.draws();
            }
            if self.is_endless(kernel, has_stalled || is_suspect)? {
                ending = Some(Ending::Improper);
            } else if is_suspect && self.find_flaw(kernel)?.is_some_and(|flaw| flaw.is_hopeless()) {
                ending = ending.or(Some(Ending::Settled));
            } else if has_stalled {
                return Ok(Next::Annealing);
            }
        }
        drop(limit);
        ending.map_or(Ok(()), |ending| self.begin_sample(kernel, ending)).map(|()| Next::Step)
    }

    /// Whether the marginal of a coordinate along which the fit keeps widening has no finite mass.
    fn is_endless(&mut self, kernel: &mut Kernel, is_suspect: bool) -> Result<bool> {
        let (settings, widening) = (&self.settings.flaw, self.adaptation.widening());
        if widening.len() > settings.largest_dim || !(is_suspect || widening.max() > self.suspect_widening) {
            return Ok(false);
        }
        self.suspect_widening = widening.max().max(1.0) * settings.first_widening;
        let suspects: Vec<usize> =
            ranking(widening.as_slice()).into_iter().take(settings.coordinates).collect();
        let fit = &self.adaptation.proposal.adapted;
        let largest = &fit.components()[crate::points::argmax(fit.probabilities())];
        has_endless_profile(kernel, largest.location(), &largest.scale().diagonal().map(f64::sqrt), &suspects)
    }

    fn find_flaw(&self, kernel: &mut Kernel) -> Result<Option<Flaw>> {
        let Adaptation { proposal, plan, .. } = &self.adaptation;
        if plan.is_improper { Ok(None) } else { find_flaw(kernel, &proposal.defence.components()[0]) }
    }

    fn begin_sample(&mut self, kernel: &mut Kernel, ending: Ending) -> Result<()> {
        let (adaptation, room) = (&self.adaptation, self.limits.sample.saturating_sub(kernel.budget.spent()));
        let is_stale = !adaptation.rounds.is_empty() && room >= self.size;
        self.sampled = if is_stale { 0 } else { self.sampled };
        let len = (self.size - self.sampled).min(room);
        self.phase = if len == self.size && ending != Ending::Budget {
            Phase::Sample(
                ending,
                PendingDraws::new(adaptation.proposal.whole(), adaptation.log_evidence, len)?,
            )
        } else {
            Phase::Stages(ending, len)
        };
        kernel.runtime.enter(Stage::Sampling)
    }

    /// A piece of a sample that teaches the fit as it grows.
    fn stage(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        piece: usize,
        mut ending: Ending,
        mut left: usize,
    ) -> Result<Next> {
        if !self.adaptation.is_drawing() {
            if left == 0 {
                let fit = self.joined_fit(kernel.runtime, ending)?;
                if Weights::new(kernel.runtime, &fit.sample.log_weights)?.diagnose().is_alarming() {
                    self.find_flaw(kernel)?;
                }
                return Ok(Next::End(Box::new(fit)));
            }
            let len = self.adaptation.begin_stage(left)?;
            (self.sampled, left) = (self.sampled + len, left - len);
            self.phase = Phase::Stages(ending, left);
        }
        let _later_stages = kernel.budget.reserve(left);
        let spare =
            self.limits.sample.saturating_sub(kernel.budget.spent() + left + self.adaptation.missing());
        let one_climb =
            self.settings.rounds.uncovered.climb_evaluations * self.adaptation.proposal.adapted.dim();
        let most = self.settings.budget.climbs_per_stage * one_climb;
        let climbs = if left > 0 && spare >= one_climb { spare.min(most) } else { 0 };
        let reached = self.adaptation.advance_stage(kernel, stream, piece, climbs)?;
        if ending == Ending::Budget && left == 0 {
            ending = reached.unwrap_or(ending);
        }
        self.phase = Phase::Stages(ending, left);
        Ok(Next::Step)
    }

    fn judge_sample(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        ending: Ending,
        handover: &Handover,
    ) -> Result<Next> {
        let (settings, Phase::Sample(_, pending)) = (self.settings, &self.phase) else {
            unreachable!("the phase of the sample")
        };
        let log_weights = pending.log_weights();
        let weights = Weights::new(kernel.runtime, &log_weights)?;
        let missed = Some(self.adaptation.hidden_share(kernel, stream, &weights)?)
            .filter(|&share| share > TOLERATED_BIAS * weights.log_evidence_error());
        let is_doubted = missed.is_some() || weights.diagnose().is_alarming();
        let is_proper = ending != Ending::Improper;
        if is_doubted
            && is_proper
            && handover.is_past_reach()
            && handover.is_affordable(kernel.budget.spent())
        {
            return Ok(Next::Annealing);
        }
        // Draws that show where a good fit falls short can mend it, if another sample is affordable.
        let is_mendable = is_proper
            && !kernel.checks.flaw.as_ref().is_some_and(Flaw::is_hopeless)
            && self.size <= settings.largest_retried_sample
            && kernel.budget.spent() + self.size < self.limits.rounds;
        let is_retried = is_mendable && is_doubted && self.earlier_endings.len() < settings.retries;
        if is_doubted && is_proper && !is_retried && self.is_endless(kernel, true)? {
            return self.finish(Ending::Improper, missed);
        }
        if !is_retried {
            if is_doubted && is_proper {
                self.find_flaw(kernel)?;
            }
            return self.finish(ending, missed);
        }
        let Phase::Sample(_, pending) = std::mem::replace(&mut self.phase, Phase::Rounds) else {
            unreachable!()
        };
        let _limit = kernel.budget.limit_to(self.limits.rounds);
        self.earlier_endings.push(ending);
        self.adaptation.absorb(kernel, stream, &pending.into_sample()).map(|()| Next::Step)
    }

    fn finish(&mut self, ending: Ending, missed: Option<f64>) -> Result<Next> {
        let history = self.is_search_cut.then(|| self.history()).transpose()?;
        let Phase::Sample(_, pending) = std::mem::replace(&mut self.phase, Phase::Rounds) else {
            unreachable!("the phase of the sample")
        };
        Ok(Next::End(Box::new(Fit { missed, ..self.fit(pending.into_sample(), ending, history) })))
    }

    fn history(&self) -> Result<History> {
        let most = self.settings.budget.kept_draws.max(self.size);
        let (mut rounds, unmade) = self.adaptation.latest_draws(most)?;
        let (mut sampled, mut is_fitted) = (self.sampled.saturating_sub(unmade), false);
        match &self.phase {
            Phase::Sample(_, pending) => {
                rounds.extend(pending.made()?);
                (sampled, is_fitted) = (pending.log_proposal.len(), true);
            }
            Phase::Stages(ending, _) => is_fitted = *ending != Ending::Budget,
            Phase::Search(_) | Phase::Rounds => sampled = self.sampled,
        }
        Ok(History { rounds, sampled, unsearched: self.unsearched, is_fitted })
    }

    /// With the latest draws as its sample. The first rounds' would only add noise to a finished fit's.
    pub fn joined_fit(&self, runtime: &Runtime, ending: Ending) -> Result<Fit> {
        let history = self.history()?;
        let draws: &[Draws] = &history.rounds;
        let sample = join_rounds(runtime, draws, self.size)?;
        let is_unfinished = self.is_search_cut || matches!(ending, Ending::Budget | Ending::Stopped);
        let is_short = sample.log_weights.len() < self.size;
        let ending = if is_short && matches!(ending, Ending::Tight | Ending::Settled) {
            Ending::Budget
        } else {
            ending
        };
        Ok(self.fit(sample, ending, (is_unfinished || is_short).then_some(history)))
    }

    fn fit(&self, sample: Sample, ending: Ending, history: Option<History>) -> Fit {
        let Adaptation { proposal, rounds, efficiency, plan, .. } = &self.adaptation;
        let ending = match ending {
            Ending::Stopped => ending,
            _ if plan.is_improper => Ending::Improper,
            Ending::Tight | Ending::Settled if self.is_search_cut => Ending::Budget,
            _ => ending,
        };
        Fit {
            mixture: proposal.whole(),
            defensive: proposal.adapted.size(),
            sample,
            rounds: rounds.clone(),
            ending,
            efficiency: *efficiency,
            missed: None,
            modes: self.modes.clone(),
            laplace: self.laplace.clone(),
            has_more_modes: self.has_more_modes,
            is_search_short: self.unsearched > 0,
            has_climbed: plan.may_climb && !matches!(ending, Ending::Budget | Ending::Stopped),
            history,
        }
    }
}

//! The automatic fit: find the modes, then draw and refit in rounds until more would not pay.
//! Where a mixture will not do, it hands over to annealing.

mod handover;
pub mod settings;

pub use crate::rounds::{Ending, Round};
pub use settings::Settings;

use crate::anneal::{self, Annealing};
use crate::error::Result;
use crate::importance::Sample;
use crate::mixture::Mixture;
use crate::modes::optimiser::find_modes;
use crate::random::Stream;
use crate::rounds::{Adaptation, Plan};
use crate::sampler::Sampler;
use crate::target::Kernel;
use crate::target::checks::unreached_mass::TOLERATED_BIAS;
use crate::transport::{self, Refusal, Transport};
use crate::weights::Weights;
use crate::{Matrix, Vector};
use handover::Handover;

pub struct Inputs {
    pub start: Vector,
    /// An earlier fit without its defensive part.
    pub earlier: Option<Mixture>,
    /// Draws of that fit as rows, for annealing. There may be none.
    pub earlier_draws: Matrix,
    /// Whether to search as widely as from nothing, even with an earlier fit.
    pub search_fully: bool,
    pub sample_size: usize,
    /// What a mixture may take, the final sample included. Annealing has the kernel's whole budget.
    pub max_evaluations: usize,
    pub may_anneal: bool,
    /// As in [`transport::Inputs`].
    pub hyper: Option<Vec<usize>>,
    pub earlier_marginal: Option<Mixture>,
}

pub enum Outcome {
    Mixture(Fit),
    Transported(transport::Fit),
    Annealed(anneal::Fit),
    /// The transport has refused, and no other route reaches so many parameters.
    Refused(Refusal),
}

pub struct Fit {
    pub mixture: Mixture,
    /// The number of the defensive component.
    pub defensive: usize,
    /// On the free scale.
    pub sample: Sample,
    pub rounds: Vec<Round>,
    pub ending: Ending,
    /// The share of the mixture's draws that all the rounds' draws expect to be effective.
    pub efficiency: f64,
    /// The share of the mass that the sample has missed, if that is found to bias it.
    pub missed: Option<f64>,
    pub modes: Vec<Vector>,
    /// Whether the search was still finding modes when it had to stop.
    pub has_more_modes: bool,
}

pub struct AutoFit<'a> {
    inputs: Inputs,
    settings: &'a Settings,
    phase: Phase<'a>,
    /// For the columns of the transport's sample. `None` once that has been tried, or if it never is.
    room: Option<&'a mut [f64]>,
}

/// What comes next.
enum Phase<'a> {
    Search,
    Mixture(Box<MixtureState<'a>>),
    Transport(Box<TransportState<'a>>),
    Annealing(Box<Annealing<'a>>),
}

struct TransportState<'a> {
    transport: Transport<'a>,
    /// On all evaluations.
    limit: usize,
    /// What follows if it refuses, where the mixture has failed already.
    annealing: Option<anneal::Inputs>,
}

struct MixtureState<'a> {
    adaptation: Adaptation<'a>,
    modes: Vec<Vector>,
    has_more_modes: bool,
    /// On the evaluations of the search and the rounds.
    limit: usize,
    /// `None` while the rounds go on.
    ending: Option<Ending>,
    /// How the rounds had ended before each sample that was drawn again.
    earlier_endings: Vec<Ending>,
}

/// What a step of the mixture leads to.
enum Next {
    Step,
    Annealing,
    End(Fit),
}

impl<'a> AutoFit<'a> {
    /// The transport needs `room` for a sample, and is not tried without.
    pub fn new(inputs: Inputs, room: Option<&'a mut [f64]>, settings: &'a Settings) -> Self {
        Self { inputs, settings, phase: Phase::Search, room }
    }
}

impl Sampler for AutoFit<'_> {
    type Fit = Outcome;

    fn step(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Outcome>> {
        let (inputs, settings) = (&self.inputs, self.settings);
        let handover = Handover { inputs, settings: &settings.handover, limit: kernel.budget.limit() };
        let anneal = |inputs| Phase::Annealing(Box::new(Annealing::new(inputs, &settings.annealing)));
        let begins = matches!(self.phase, Phase::Search)
            && self.room.is_some()
            && handover.begins_with_transport(kernel)?;
        let mut transport = |spent: usize| {
            let (room, limit) = self.room.take().zip(handover.transport_limit(spent))?;
            let transport = Transport::new(handover.transport_inputs(), room, &settings.transport);
            Some(TransportState { transport, limit, annealing: None })
        };
        if let Some(state) = begins.then(|| transport(kernel.budget.spent())).flatten() {
            self.phase = Phase::Transport(Box::new(state));
        }
        let found = match &mut self.phase {
            Phase::Annealing(annealing) => return Ok(annealing.step(kernel, stream)?.map(Outcome::Annealed)),
            Phase::Transport(state) => {
                let _limit = kernel.budget.limit_to(state.limit);
                let refusal = match state.transport.step(kernel, stream)? {
                    Some(Err(refusal)) if !handover.is_past_annealing() => refusal,
                    outcome => {
                        return Ok(outcome.map(|own| own.map_or_else(Outcome::Refused, Outcome::Transported)));
                    }
                };
                self.phase = if refusal == Refusal::Improper && handover.is_affordable(kernel.budget.spent())
                {
                    anneal(anneal::Inputs {
                        is_improper: true,
                        ..handover.annealing_inputs(kernel.runtime, stream, None)?
                    })
                } else {
                    state.annealing.take().map_or(Phase::Search, anneal)
                };
                // The mixture's own allowance starts here.
                self.inputs.max_evaluations =
                    inputs.max_evaluations.saturating_add(kernel.budget.spent()).min(handover.limit);
                return Ok(None);
            }
            Phase::Search if handover.is_due_at_once(kernel)? => None,
            Phase::Search => {
                self.phase =
                    Phase::Mixture(Box::new(MixtureState::search(kernel, stream, inputs, settings)?));
                return Ok(None);
            }
            Phase::Mixture(state) => {
                let next = match state.ending {
                    None => state.round(kernel, stream, &handover)?,
                    Some(ending) => state.sample(kernel, stream, ending, &handover, settings)?,
                };
                match next {
                    Next::Step => return Ok(None),
                    Next::End(fit) => return Ok(Some(Outcome::Mixture(fit))),
                    Next::Annealing => Some((&state.adaptation.proposal.adapted, &state.modes[..])),
                }
            }
        };
        let annealing = handover.annealing_inputs(kernel.runtime, stream, found)?;
        self.phase = match transport(kernel.budget.spent()) {
            Some(state) => Phase::Transport(Box::new(TransportState { annealing: Some(annealing), ..state })),
            None => anneal(annealing),
        };
        Ok(None)
    }
}

impl<'a> MixtureState<'a> {
    fn search(
        kernel: &mut Kernel,
        stream: &mut Stream,
        inputs: &Inputs,
        settings: &'a Settings,
    ) -> Result<Self> {
        let available = inputs.max_evaluations - inputs.sample_size;
        let limit = available - settings.audit_reserve.min(available / 10);
        let _limit = kernel.budget.limit_to(limit);
        let found = find_modes(
            kernel,
            stream,
            &inputs.start,
            inputs.earlier.as_ref(),
            inputs.search_fully,
            &settings.modes,
        )?;
        let plan = Plan {
            fewest_draws: if found.is_warm { 0 } else { settings.fewest_cold_draws },
            is_warm: found.is_warm,
            is_improper: found.is_improper,
            noise: 0.0,
        };
        Ok(Self {
            adaptation: Adaptation::new(found.mixture, plan, &settings.rounds),
            modes: found.modes,
            has_more_modes: found.has_more_modes,
            limit,
            ending: None,
            earlier_endings: Vec::new(),
        })
    }

    fn round(&mut self, kernel: &mut Kernel, stream: &mut Stream, handover: &Handover) -> Result<Next> {
        let _limit = kernel.budget.limit_to(self.limit);
        let (adaptation, earlier) = (&mut self.adaptation, self.earlier_endings.last().copied());
        // A fit that was finished once is not unfinished because mending it took the rest of the budget.
        self.ending = adaptation
            .round(kernel, stream)?
            .map(|ending| earlier.filter(|_| ending == Ending::Budget).unwrap_or(ending));
        let may_stall = self.ending.is_none() && earlier.is_none() && !adaptation.plan.is_improper;
        Ok(if may_stall && handover.has_stalled(&adaptation.rounds, adaptation.draws()) {
            Next::Annealing
        } else {
            Next::Step
        })
    }

    fn sample(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        ending: Ending,
        handover: &Handover,
        settings: &Settings,
    ) -> Result<Next> {
        let (size, adaptation) = (handover.inputs.sample_size, &mut self.adaptation);
        let _limit = kernel.budget.limit_to(handover.inputs.max_evaluations);
        let mixture = adaptation.proposal.whole();
        let sample = Sample::draw(kernel, &mixture, stream, size)?;
        let weights = Weights::new(kernel.runtime, &sample.log_weights)?;
        let missed = Some(adaptation.hidden_share(kernel, stream, &weights)?)
            .filter(|&share| share > TOLERATED_BIAS * weights.log_evidence_error());
        let is_doubted = missed.is_some() || weights.diagnose().is_alarming();
        let falls_short = is_doubted || ending == Ending::Budget;
        if falls_short && handover.is_past_reach() && handover.is_affordable(kernel.budget.spent()) {
            return Ok(Next::Annealing);
        }
        // Draws that show where a good fit falls short can mend it, if another sample is affordable.
        let is_mendable = matches!(ending, Ending::Tight | Ending::Settled)
            && size <= settings.largest_retried_sample
            && kernel.budget.spent() + size < self.limit;
        if is_mendable && is_doubted && self.earlier_endings.len() < settings.retries {
            let _limit = kernel.budget.limit_to(self.limit);
            adaptation.absorb(kernel, stream, &sample)?;
            self.earlier_endings.extend(self.ending.take());
            return Ok(Next::Step);
        }
        Ok(Next::End(Fit {
            mixture,
            defensive: adaptation.proposal.adapted.size(),
            sample,
            rounds: std::mem::take(&mut adaptation.rounds),
            ending,
            efficiency: adaptation.efficiency,
            missed,
            modes: std::mem::take(&mut self.modes),
            has_more_modes: self.has_more_modes,
        }))
    }
}

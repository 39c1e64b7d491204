//! The automatic fit: find the modes, then draw and refit in rounds until more would not pay.
//! Where a mixture will not do, it hands over to annealing.

mod handover;
mod history;
mod mixture;
pub mod settings;

pub use crate::rounds::{Ending, Round};
pub use history::History;
pub use mixture::Fit;
pub use settings::Settings;

use crate::anneal::{self, Annealing};
use crate::error::Result;
use crate::mixture::{Component, Mixture};
use crate::random::Stream;
use crate::sampler::Sampler;
use crate::target::Kernel;
use crate::threads::Runtime;
use crate::transport::{self, Refusal, Transport};
use crate::{Matrix, Vector};
use handover::Handover;
use mixture::{MixtureRoute, Next};

pub struct Inputs {
    pub start: Vector,
    /// An earlier fit without its defensive part.
    pub earlier: Option<Mixture>,
    /// Draws of that fit as rows, for annealing. There may be none.
    pub earlier_draws: Matrix,
    /// A fit to a like target, from which this one starts if both have one mode.
    pub relative: Option<Relative>,
    /// Otherwise the search is brief, unless there is an earlier fit that no longer serves.
    pub search_fully: bool,
    /// That of the earlier fit, which counts only if the target is the same.
    pub history: History,
    /// Whether its draws may then be part of the sample too, and not only shape the fit.
    pub may_reuse_draws: bool,
    pub sample_size: usize,
    /// Whether a mixture's sample may be smaller, if the budget is.
    pub may_shrink: bool,
    /// What a mixture may take, the final sample included. Annealing has the kernel's whole budget.
    pub max_evaluations: usize,
    pub may_anneal: bool,
    /// As in [`transport::Inputs`].
    pub hyper: Option<Vec<usize>>,
    pub earlier_marginal: Option<Mixture>,
}

/// A fit without its defensive part, and the Laplace approximation from which it began. The change from that
/// approximation to another target's carries the fit over, with its skew and its tails.
pub struct Relative {
    pub fit: Mixture,
    pub laplace: Component,
}

pub enum Outcome {
    Mixture(Box<Fit>),
    Transported(transport::Fit),
    Annealed(anneal::Fit),
    /// The transport has refused, and no other route reaches so many parameters.
    Refused(Refusal),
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
    Mixture(Box<MixtureRoute<'a>>),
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
                self.phase = Phase::Mixture(Box::new(MixtureRoute::new(kernel, stream, inputs, settings)?));
                return Ok(None);
            }
            Phase::Mixture(state) => match state.step(kernel, stream, &handover)? {
                Next::Step => return Ok(None),
                Next::End(fit) => return Ok(Some(Outcome::Mixture(fit))),
                Next::Annealing => Some((&state.adaptation.proposal.adapted, &state.modes[..])),
            },
        };
        let annealing = handover.annealing_inputs(kernel.runtime, stream, found)?;
        self.phase = match transport(kernel.budget.spent()) {
            Some(state) => Phase::Transport(Box::new(TransportState { annealing: Some(annealing), ..state })),
            None => anneal(annealing),
        };
        Ok(None)
    }

    fn fit_so_far(&self, runtime: &Runtime) -> Result<Option<Outcome>> {
        Ok(match &self.phase {
            Phase::Mixture(state) => {
                Some(Outcome::Mixture(Box::new(state.joined_fit(runtime, Ending::Stopped)?)))
            }
            Phase::Annealing(annealing) => annealing.fit_so_far(runtime)?.map(Outcome::Annealed),
            Phase::Search | Phase::Transport(_) => None,
        })
    }
}

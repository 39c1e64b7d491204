//! When the automatic fit leaves its mixture for annealing.

use super::Settings;
use super::rounds::Round;
use crate::anneal;
use crate::error::Result;
use crate::mixture::Mixture;
use crate::points::{from_rows, stack};
use crate::random::Stream;
use crate::target::{Gradient, Kernel};
use crate::{Matrix, Vector};

/// Up to this dimension a mixture fits real posteriors, and gets time to.
const MIXTURE_REACH: usize = 25;
/// Past these, no mixture is tried: with a gradient, and without.
const LARGEST_TRIED: [usize; 2] = [50, 200];
/// Within its reach and past it: the rounds have stalled if so many of them, with so many draws, leave less
/// than this share effective.
const STALLS: [(usize, usize, f64); 2] = [(8, 50_000, 0.1), (3, 0, 0.4)];
/// Within reach, a few heavy draws can make a growing fit of a funnel look poor. So after so many draws, the
/// effective share of all of them must be below this too.
const POOLED_STALLS: [(usize, f64); 2] = [(0, 0.005), (120_000, 0.1)];
/// A given budget must leave annealing so many evaluations for each particle, and for each coordinate.
const LEAST_BUDGET: [usize; 2] = [50, 5000];

/// What annealing may spend.
#[derive(Clone, Copy)]
pub struct Handover {
    pub max_evaluations: Option<usize>,
}

impl Settings {
    pub(super) fn may_hand_over(&self, spent: usize) -> bool {
        let least = spent + LEAST_BUDGET[0] * self.sample_size + LEAST_BUDGET[1] * self.start.len();
        self.sample_size >= anneal::FEWEST_PARTICLES
            && self.handover.is_some_and(|handover| handover.max_evaluations.is_none_or(|most| most >= least))
    }

    pub(super) fn is_past_reach(&self) -> bool {
        self.start.len() > MIXTURE_REACH
    }

    pub(super) fn is_too_large(&self, kernel: &mut Kernel) -> Result<bool> {
        let dim = self.start.len();
        if dim > LARGEST_TRIED[1] || dim <= LARGEST_TRIED[0] || !self.may_hand_over(0) {
            return Ok(dim > LARGEST_TRIED[1]);
        }
        // A kernel is compiled at its first evaluation.
        kernel.evaluate((&from_rows(std::slice::from_ref(&self.start))).into())?;
        Ok(!matches!(kernel.gradient()?, Gradient::Absent))
    }

    pub(super) fn has_stalled(&self, rounds: &[Round], draws: usize) -> bool {
        let (fewest_rounds, fewest_draws, share) = STALLS[usize::from(self.is_past_reach())];
        let is_poor = |round: &Round| round.efficiency < share || round.power < 1.0;
        let is_starved = |&(after, share): &(usize, f64)| {
            draws >= after && rounds[rounds.len() - 1].ess < share * draws as f64
        };
        rounds.len() >= fewest_rounds
            && (self.is_past_reach() || POOLED_STALLS.iter().any(is_starved))
            && draws >= fewest_draws
            && rounds.iter().rev().take(2).all(is_poor)
            && self.may_hand_over(rounds[rounds.len() - 1].evaluations)
    }

    /// Anneals, with some chains from each mode that the search has found. The stalled mixture's other draws
    /// would mislead: many lie deep in a funnel's neck, and pass for modes.
    pub(super) fn anneal(
        &self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        mixture: Option<&Mixture>,
        modes: &[Vector],
    ) -> Result<anneal::Fit> {
        let mut parts = vec![self.earlier_draws.clone()];
        if let Some(mixture) = mixture {
            let near = |mode: &Vector| Mixture::from(mixture.responsible_for(mode).clone());
            for mode in modes.iter().filter(|_| modes.len() > 1) {
                parts.push(near(mode).draw(kernel.runtime, stream, 2)?);
            }
        }
        let parts: Vec<_> = parts.iter().filter(|part| !part.is_empty()).map(Into::into).collect();
        let earlier: Matrix = stack(&parts)?;
        let max_evaluations = self.handover.and_then(|handover| handover.max_evaluations);
        let settings = anneal::Settings {
            start: self.start.clone(),
            earlier,
            sample_size: self.sample_size,
            max_evaluations,
        };
        anneal::fit(kernel, stream, &settings)
    }
}

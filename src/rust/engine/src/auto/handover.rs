//! When the automatic fit takes its mixture, the transport or annealing.

use super::Inputs;
use super::settings::{HandoverSettings, Stall};
use crate::Vector;
use crate::error::Result;
use crate::mixture::Mixture;
use crate::points::{from_rows, stack};
use crate::random::Stream;
use crate::rounds::Round;
use crate::target::{GradientSource, Kernel};
use crate::threads::Runtime;
use crate::{anneal, transport};

pub struct Handover<'a> {
    pub inputs: &'a Inputs,
    pub settings: &'a HandoverSettings,
    /// On all evaluations, those of annealing included.
    pub limit: usize,
}

impl Handover<'_> {
    pub fn is_affordable(&self, spent: usize) -> bool {
        let Inputs { sample_size, start, may_anneal, .. } = self.inputs;
        let least = self.settings.evaluations_per_particle * sample_size
            + self.settings.evaluations_per_dim * start.len();
        *may_anneal && *sample_size >= anneal::FEWEST_PARTICLES && self.limit >= spent + least
    }

    pub fn is_past_reach(&self) -> bool {
        self.inputs.start.len() > self.settings.mixture_reach
    }

    pub fn is_past_annealing(&self) -> bool {
        self.inputs.start.len() > self.settings.largest_annealed
    }

    /// Within its reach the mixture comes first, since it is then also a good proposal for other samplers.
    pub fn begins_with_transport(&self, kernel: &mut Kernel) -> Result<bool> {
        let dim = self.inputs.start.len();
        if self.inputs.hyper.is_some() || dim > self.settings.largest_tried.with || !self.is_past_reach() {
            return Ok(self.inputs.hyper.is_some() || self.is_past_reach());
        }
        self.compile(kernel)?;
        Ok(kernel.cost().is_some_and(|cost| cost < self.settings.long_data_cost * dim))
    }

    /// A kernel is compiled at its first evaluation.
    fn compile(&self, kernel: &mut Kernel) -> Result<()> {
        kernel.evaluate((&from_rows(std::slice::from_ref(&self.inputs.start))).into()).map(drop)
    }

    /// The total of evaluations at which the transport must end, or `None` if it could not make its sample by then. Of a
    /// given budget it leaves a sample, and half of the rest, to any route that may follow.
    pub fn transport_limit(&self, spent: usize) -> Option<usize> {
        if self.is_past_annealing() {
            return Some(self.limit);
        }
        let allowance = self.limit.saturating_sub(spent + self.inputs.sample_size) / 2;
        (allowance >= 2 * self.inputs.sample_size + self.settings.marginal_evaluations)
            .then_some(spent + allowance)
    }

    pub fn transport_inputs(&self) -> transport::Inputs {
        transport::Inputs {
            start: self.inputs.start.clone(),
            hyper: self.inputs.hyper.clone(),
            earlier: self.inputs.earlier_marginal.clone(),
            is_last_resort: self.is_past_annealing(),
        }
    }

    pub fn is_due_at_once(&self, kernel: &mut Kernel) -> Result<bool> {
        let (dim, largest) = (self.inputs.start.len(), self.settings.largest_tried);
        if dim > largest.without || dim <= largest.with || !self.is_affordable(0) {
            return Ok(dim > largest.without);
        }
        self.compile(kernel)?;
        Ok(!matches!(kernel.gradient_source()?, GradientSource::Absent))
    }

    /// `draws` counts those of all the rounds.
    pub fn has_stalled(&self, rounds: &[Round], draws: usize) -> bool {
        let Some(last) = rounds.last() else { return false };
        let is_due = |stall: &Stall| rounds.len() >= stall.rounds && draws >= stall.draws;
        let stall = if self.is_past_reach() {
            self.settings.stall_past_reach
        } else {
            self.settings.stall_within_reach
        };
        let is_poor = |round: &Round| round.efficiency < stall.efficiency || round.power < 1.0;
        let is_pool_poor = |stall: &Stall| is_due(stall) && last.ess < stall.efficiency * draws as f64;
        is_due(&stall)
            && (self.is_past_reach() || self.settings.pooled_stalls.iter().any(is_pool_poor))
            && rounds.iter().rev().take(2).all(is_poor)
            && self.is_affordable(last.evaluations)
    }

    /// Some chains start from each mode that the search has found. The stalled mixture's other draws would
    /// mislead: many lie deep in a funnel's neck, and pass for modes.
    pub fn annealing_inputs(
        &self,
        runtime: &Runtime,
        stream: &mut Stream,
        found: Option<(&Mixture, &[Vector])>,
    ) -> Result<anneal::Inputs> {
        let mut parts = vec![self.inputs.earlier_draws.clone()];
        if let Some((mixture, modes)) = found.filter(|(_, modes)| modes.len() > 1) {
            for mode in modes {
                parts.push(Mixture::from(mixture.responsible_for(mode).clone()).draw(runtime, stream, 2)?);
            }
        }
        let parts: Vec<_> = parts.iter().filter(|part| !part.is_empty()).map(Into::into).collect();
        Ok(anneal::Inputs {
            start: self.inputs.start.clone(),
            earlier: stack(&parts)?,
            sample_size: self.inputs.sample_size,
            is_improper: false,
        })
    }
}

//! Small trials choose a route's flow: its number of steps, and its expansions.

use super::Route;
use crate::error::Result;
use crate::mixture::Mixture;
use crate::random::Stream;
use crate::target::Kernel;
use crate::transport::draws::HyperDraws;
use crate::transport::flow::Flow;
use crate::transport::trial::{Pair, Trial};
use crate::{Matrix, memory};

impl Route<'_> {
    fn trial(&self, kernel: &mut Kernel, stream: &mut Stream, flow: Flow) -> Result<Trial> {
        self.trial_of(kernel, stream, flow, self.adaptation.as_ref().map(|own| &own.proposal.adapted))
    }

    /// As [`Trial::wild_share`], on draws that reach beyond the fit.
    fn wild_share(&self, kernel: &mut Kernel, stream: &mut Stream) -> Result<f64> {
        let Some(adaptation) = self.adaptation.as_ref().filter(|_| !self.marginal.maps.model.is_gaussian)
        else {
            return Ok(0.0);
        };
        let explorer = adaptation.proposal.explorer(&[], &self.settings.rounds.proposal);
        Ok(self.trial_of(kernel, stream, self.flow, Some(&explorer))?.wild_share(&self.settings.trial))
    }

    fn trial_of(
        &self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        flow: Flow,
        mixture: Option<&Mixture>,
    ) -> Result<Trial> {
        let (runtime, settings, marginal) = (kernel.runtime, &self.settings.trial, &self.marginal);
        let len = settings.pairs * marginal.centres.len().min(settings.most_tried_modes);
        let HyperDraws { points, log_proposal, .. } = HyperDraws::new(runtime, stream, mixture, len)?;
        let hyper = |row: usize| points.row(row).transpose();
        let log_laplace: Vec<f64> = match mixture {
            Some(_) => {
                marginal.values(runtime, (&points).into())?.iter().map(|value| value.log_mass).collect()
            }
            None => vec![0.0; len],
        };
        let twice = Matrix::from_fn(2 * len, points.ncols(), |row, j| points[(row / 2, j)]);
        let twice = HyperDraws { points: twice, log_proposal: vec![0.0; 2 * len], weights: Vec::new() };
        let log_masses = self.conditional(flow).draw(kernel, stream, &twice, &mut [])?.log_weights;
        let pair = |(row, &log_masses)| Pair {
            hyper: hyper(row),
            log_laplace: log_laplace[row],
            log_masses,
            log_proposal: log_proposal[row],
        };
        Ok(Trial::new(log_masses.as_chunks().0.iter().enumerate().map(pair).collect(), settings))
    }

    /// Goes on to the better flow with twice the steps, and returns its trial. `None` if the limit or the budget allows
    /// none for a sample of this size.
    pub(super) fn lengthen(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        size: usize,
    ) -> Result<Option<Trial>> {
        let (settings, mut best) = (&self.settings.trial, None::<Trial>);
        for flow in self.flow.doubled(settings.first_steps) {
            let cost = (size + 8 * settings.pairs) * self.conditional(flow).evaluations();
            if flow.steps() <= settings.most_steps && cost <= kernel.budget.remaining() {
                let trial = self.trial(kernel, stream, flow)?;
                if best.as_ref().is_none_or(|best| trial.misfit < best.misfit) {
                    (self.flow, best) = (flow, Some(trial));
                }
            }
        }
        best.map(|best| self.refit_expansions(kernel, stream, best)).transpose()
    }

    /// Expands each coordinate so that the flow's heat would vanish, if another trial finds that better.
    fn refit_expansions(&mut self, kernel: &mut Kernel, stream: &mut Stream, trial: Trial) -> Result<Trial> {
        let settings = &self.settings.trial;
        if trial.misfit <= settings.harmless || trial.pairs.is_empty() {
            return Ok(trial);
        }
        let heat = self.conditional(self.flow).draw(kernel, stream, &trial.repeated(), &mut [])?.heat;
        let earlier = self.expansions.iter().chain(std::iter::repeat(&0.0));
        let refitted = |(heat, earlier): (&f64, &f64)| {
            if heat.is_nan() { 0.0 } else { settings.expansion.clamp(earlier - heat) }
        };
        let refitted = memory::collect(heat.iter().zip(earlier).map(refitted))?;
        let earlier = std::mem::replace(&mut self.expansions, refitted);
        let next = self.trial(kernel, stream, self.flow)?;
        if next.misfit < trial.misfit {
            return Ok(next);
        }
        self.expansions = earlier;
        Ok(trial)
    }

    /// Doubles the steps until the misfit meets its aim, or has twice failed to fall. Returns the trial of the flow
    /// that it keeps.
    fn choose_flow(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        size: usize,
        trial: Trial,
    ) -> Result<Trial> {
        let (settings, mut kept, mut failures) =
            (&self.settings.trial, (trial, self.flow, self.expansions.clone()), 0);
        // A map that is still poor gets more tries.
        let patience = |misfit: f64| if misfit > settings.tolerated { settings.most_failures } else { 1 };
        while kept.0.misfit > settings.aim(self.flow.steps()) && failures < patience(kept.0.misfit) {
            let at_best = kept.0.misfit * self.flow.steps() as f64 / settings.most_steps as f64;
            let longer =
                if at_best <= settings.hopeless { self.lengthen(kernel, stream, size)? } else { None };
            let Some(trial) = longer else { break };
            if trial.misfit < settings.clear_gain * kept.0.misfit {
                (kept, failures) = ((trial, self.flow, self.expansions.clone()), 0);
            } else {
                failures += 1;
            }
        }
        (self.flow, self.expansions) = (kept.1, kept.2);
        Ok(kept.0)
    }

    /// Chooses the flow, and refits the mixture if the Laplace marginal proves to be off.
    pub fn tune(&mut self, kernel: &mut Kernel, stream: &mut Stream, size: usize) -> Result<()> {
        let (settings, trial) = (&self.settings.trial, self.trial(kernel, stream, self.flow)?);
        let mut trial = self.choose_flow(kernel, stream, size, trial)?;
        if trial.marginal_error() > settings.marginal_error + settings.error_share * trial.misfit
            && trial.misfit <= settings.hopeless
        {
            self.refit(kernel, stream, trial.misfit.min(settings.tolerated), None)?;
            let moved = self.trial(kernel, stream, self.flow)?;
            // The marginal may have moved to harder hyperparameters.
            let is_harder = settings.clear_gain * moved.misfit > trial.misfit;
            trial = if is_harder { self.choose_flow(kernel, stream, size, moved)? } else { moved };
        }
        self.note(&trial);
        for attempt in 0.. {
            if self.diagnostics.is_poor || self.wild_share(kernel, stream)? <= settings.tolerated_wild {
                break;
            }
            match if attempt < settings.most_failures { self.lengthen(kernel, stream, size)? } else { None } {
                Some(longer) => self.note(&longer),
                None => self.diagnostics.is_poor = true,
            }
            if self.is_estimated && !self.diagnostics.is_poor {
                self.refit(kernel, stream, self.diagnostics.misfit, None)?;
            }
        }
        Ok(())
    }

    pub(super) fn note(&mut self, trial: &Trial) {
        (self.diagnostics.misfit, self.diagnostics.is_poor) =
            (trial.misfit, trial.misfit > self.settings.trial.tolerated);
    }
}

//! Why a run may not be trusted, and what more moves would mend.

use super::Settings;
use super::mode_run::ModeRun;
use super::schedule::aimed_variance;
use super::settings::{Agreement, DiagnosticSettings};
use super::smc::SmcResult;
use crate::error::Result;
use crate::points::Points;
use crate::threads::Runtime;
use crate::weights::{Groups, Weights};

#[derive(Clone, Copy, Default, Debug)]
pub struct Diagnostics {
    pub is_improper: bool,
    /// The warm-up ended before its chains had settled.
    pub is_unsettled: bool,
    pub is_over_budget: bool,
    /// By the host, or by an error.
    pub is_stopped: bool,
    pub has_more_modes: bool,
    /// The share of the moves at the target that diverged, where that is too large.
    pub divergent: Option<f64>,
    /// The share of the mass that the sample's tail lacks, where that biases the evidence.
    pub missed: Option<f64>,
    pub groups_disagree: bool,
    /// The particles had not reached the target, or the moves hardly mix there.
    pub is_unmixed: bool,
}

impl Diagnostics {
    /// Adds what the modes with real mass show.
    pub fn note_modes<'a>(
        &mut self,
        modes: impl Iterator<Item = (&'a ModeRun, &'a SmcResult)>,
        settings: &DiagnosticSettings,
    ) {
        let mut singletons = 0;
        for (mode, result) in modes {
            let is_divergent = result.divergent > settings.tolerated_divergence;
            self.divergent = self.divergent.or(is_divergent.then_some(result.divergent));
            self.is_unsettled |= !mode.is_settled;
            let needed = result.tail.map_or(0.0, |tail| tail.moves_needed);
            let is_unfilled = settings.tolerated_shortfall * needed > result.moves as f64;
            self.is_unmixed |= result.has_drifted || !mode.plan.mixes || is_unfilled;
            singletons += usize::from(mode.hits == 1);
        }
        self.has_more_modes |= singletons >= settings.most_singletons;
    }
}

/// How much a run's groups differ, per particle.
#[derive(Clone, Copy)]
pub struct GroupSpread {
    /// That of the log evidence, as a multiple of the aim.
    variance: f64,
    pub ess_share: f64,
    /// Few groups show their spread only roughly, and may pass a limit by this factor.
    slack: f64,
}

impl GroupSpread {
    /// `size` is that of the final sample, which sets the aim.
    pub fn measure(
        runtime: &Runtime,
        groups: &Groups,
        (weights, draws): (&Weights, Points),
        particles: f64,
        size: usize,
        settings: &Settings,
    ) -> Result<Self> {
        Ok(Self {
            variance: groups.log_evidence_error(weights)?.powi(2) * particles
                / aimed_variance(size, &settings.schedule),
            ess_share: groups.ess(runtime, weights, draws)? / particles,
            slack: settings.groups as f64 / groups.sizes().len() as f64,
        })
    }

    pub fn improves_on(&self, earlier: Self) -> bool {
        self.variance < earlier.variance || self.ess_share > earlier.ess_share
    }

    pub fn is_within(&self, limits: Agreement) -> bool {
        self.variance <= limits.most_variance * self.slack
            && self.ess_share >= limits.least_ess_share / self.slack
    }
}

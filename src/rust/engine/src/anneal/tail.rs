//! How long the target's tail takes to fill with particles.
//!
//! Where the reference is far too thin, as in a funnel's neck, particles arrive only by diffusion. Every
//! group then lacks the same mass, so their spread cannot show it. But the moves are reversible: the way
//! in takes as long as the way out, and that can be watched.

use super::settings::TailSettings;
use crate::statistics::{mean, quantile, ranking};

#[derive(Clone, Copy, Debug)]
pub struct Tail {
    /// How far its log ratios lie above the bulk's.
    pub depth: f64,
    /// The moves that fill it.
    pub moves_needed: f64,
}

/// The particles whose log weights against the reference were largest, while they return to the bulk.
pub struct TailWatch<'a> {
    settings: &'a TailSettings,
    rows: Vec<usize>,
    bulk: f64,
    /// How far their mean lay above the bulk's median.
    lead: f64,
    kept: f64,
    moves: usize,
}

impl<'a> TailWatch<'a> {
    pub fn new(log_ratios: &[f64], settings: &'a TailSettings) -> Self {
        let mut rows = ranking(log_ratios);
        rows.truncate(((settings.watched_share * rows.len() as f64) as usize).max(settings.fewest_watched));
        let mut watch =
            Self { settings, rows, bulk: quantile(log_ratios, 0.5), lead: 1.0, kept: 1.0, moves: 0 };
        watch.lead = watch.lead_in(log_ratios);
        watch
    }

    fn lead_in(&self, log_ratios: &[f64]) -> f64 {
        mean(&self.rows.iter().map(|&row| log_ratios[row]).collect::<Vec<_>>()) - self.bulk
    }

    /// Takes the log ratios after one more move, in which no particle was resampled.
    pub fn follow(&mut self, log_ratios: impl FnOnce() -> Vec<f64>) {
        if self.kept > self.settings.left_share {
            (self.kept, self.moves) = (self.lead_in(&log_ratios()) / self.lead, self.moves + 1);
        }
    }

    /// `None` if most particles have no weight, or none has a lead.
    pub fn finish(self) -> Option<Tail> {
        // The moves in which the particles lose all but 1 / e of their lead.
        let relaxation_time = self.moves as f64
            / -self.kept.clamp(self.settings.left_share / 2.0, self.settings.most_kept).ln();
        let TailSettings { relaxations, supplied_depth, .. } = *self.settings;
        let moves_needed = relaxations * (self.lead / supplied_depth).max(1.0).ln() * relaxation_time;
        (relaxation_time * self.lead).is_finite().then_some(Tail { depth: self.lead, moves_needed })
    }
}

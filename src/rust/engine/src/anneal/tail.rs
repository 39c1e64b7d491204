//! How long the target's tail takes to fill with particles.
//!
//! Where the reference is far too thin, as in a funnel's neck, particles arrive only by diffusion. Every
//! group then lacks the same mass, so their spread cannot show it. But the moves are reversible: the way
//! in takes as long as the way out, and that can be watched.

use super::statistics::{mean, quantile, ranking};

/// This share of the particles is watched, and at least so many.
const WATCHED_SHARE: f64 = 0.004;
const FEWEST_WATCHED: usize = 12;
/// They have left the tail once they keep this share of their lead.
const LEFT: f64 = 0.3;
/// A lead that hardly shrinks is taken to have shrunk to this share.
const MOST_KEPT: f64 = 0.95;

/// The reference supplies a tail of this depth itself. A deeper one needs this many relaxation times for
/// each factor of e. In centred hierarchical models the bias is then below a standard error.
const SUPPLIED_DEPTH: f64 = 1.6;
const RELAXATIONS: f64 = 1.5;

#[derive(Clone, Copy, Debug)]
pub struct Tail {
    /// How far its log ratios lie above the bulk's.
    pub depth: f64,
    /// The moves in which its particles lose all but 1/e of that lead.
    pub relaxation_time: f64,
}

impl Tail {
    pub fn moves_needed(self) -> f64 {
        RELAXATIONS * (self.depth / SUPPLIED_DEPTH).max(1.0).ln() * self.relaxation_time
    }
}

/// The particles whose log weights against the reference were largest, while they return to the bulk.
pub struct TailWatch {
    rows: Vec<usize>,
    bulk: f64,
    /// How far their mean lay above the bulk's median.
    lead: f64,
    kept: f64,
    moves: usize,
}

impl TailWatch {
    pub fn new(log_ratios: &[f64]) -> Self {
        let mut rows = ranking(log_ratios);
        rows.truncate(((WATCHED_SHARE * rows.len() as f64) as usize).max(FEWEST_WATCHED));
        let mut watch = Self { rows, bulk: quantile(log_ratios, 0.5), lead: 1.0, kept: 1.0, moves: 0 };
        watch.lead = watch.lead_in(log_ratios);
        watch
    }

    fn lead_in(&self, log_ratios: &[f64]) -> f64 {
        mean(&self.rows.iter().map(|&row| log_ratios[row]).collect::<Vec<_>>()) - self.bulk
    }

    /// Takes the log ratios after one more move, in which no particle was resampled.
    pub fn follow(&mut self, log_ratios: impl FnOnce() -> Vec<f64>) {
        if self.kept > LEFT {
            (self.kept, self.moves) = (self.lead_in(&log_ratios()) / self.lead, self.moves + 1);
        }
    }

    /// `None` if most particles have no weight, or none has a lead.
    pub fn finish(self) -> Option<Tail> {
        let relaxation_time = self.moves as f64 / -self.kept.clamp(LEFT / 2.0, MOST_KEPT).ln();
        (relaxation_time * self.lead).is_finite().then_some(Tail { depth: self.lead, relaxation_time })
    }
}

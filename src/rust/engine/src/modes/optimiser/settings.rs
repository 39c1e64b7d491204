//! The tuning numbers of the search by an optimiser.

use crate::modes::valley::ValleyTest;
use crate::settings::{Limits, settings};

settings! {
    pub struct Settings {
        /// The first climb leaves this share of the budget, so that the sampler always gets some.
        left_by_climb: f64 = 0.25,
        /// The search for further modes leaves this share of what then remains.
        left_by_search: f64 = 0.5,
        /// The first climb is frugal with fewer evaluations than these, and so many for each entry of the Hessian.
        frugal_evaluations: usize = 3000,
        frugal_per_entry: usize = 50,
        /// Laplace's masses can be far off, so every peak starts with this share of the largest at least.
        smallest_start: f64 = 0.03,
        /// Enough draws to tell a good shape from a poor one by quantiles of the log weights.
        pilot_draws: Limits<usize> = Limits { low: 30, high: 100 },
        /// Between those, a pilot gets one in so many of the evaluations that are left.
        pilots_per_budget: usize = 25,
        /// An earlier fit is judged by the gap between the log weights with these shares above them.
        upper_shares: Limits<f64> = Limits { low: 0.05, high: 0.25 },
        /// A Laplace fit is judged by the gap between these quantiles: about two standard deviations.
        spread_quantiles: Limits<f64> = Limits { low: 0.15, high: 0.85 },
        /// Below this gap it is a good start.
        good_spread: f64 = 1.5,
        /// Otherwise so many points of its climb are tried, most of them early, where it moves furthest.
        path_stops: usize = 8,
        /// A mode's first df as a share of the largest, for light tails.
        mode_df_share: f64 = 0.25,
        /// The same for a shape that is only guessed.
        guess_df_share: f64 = 0.05,
        /// At a boundary of the support, a shape stands so many standard deviations inside.
        boundary_clearance: f64 = 0.5,
        /// With more peaks, too few of a mixture's components would be left to shape them.
        most_peaks: usize = 40,
        /// A lower top can hold the mass only by being wider: by at most the exp of this in each direction.
        widest_log_ratio: f64 = 5.0,
        /// A narrow valley often lies near an end of the line.
        valley: ValleyTest = ValleyTest { stops: &[0.03, 0.2, 0.5, 0.8, 0.97], depth: 1.0 },
        /// A point that joins none of so many nearest peaks will not join a further one.
        nearest_peaks: usize = 3,
        /// The radii of the shells of trial points, in bulk radii, likeliest first. Each reaches to twice its value,
        /// so no distance is skipped.
        shells: &'static [f64] = &[4.0, 16.0, 2.0, 8.0, 64.0, 1.0, 32.0],
        /// Trial points whose directions have a larger cosine would climb the same slope.
        same_direction: f64 = 0.95,
        /// The outer trial points that suggest rays. A few suffice, since the axes are followed anyway.
        outliers: usize = 5,
        /// Each new mode gets this share of the first trial points, since most of its surroundings are known.
        trials_per_mode: f64 = 1.0 / 16.0,
        /// Three climbs for each band of trial points. It all costs about half of a final sample.
        full: Allowance = Allowance { trial_points: 4000, climbs: 27, fewest_evaluations: 2000, per_dim: 300, first_band: 0 },
        /// Enough to find a mirror image or a large neighbour that an earlier fit lacks.
        brief: Allowance = Allowance { trial_points: 200, climbs: 3, fewest_evaluations: 0, per_dim: 30, first_band: 0 },
    }
}

/// What a search may spend while it finds nothing.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    pub trial_points: usize,
    pub climbs: usize,
    /// The climbs get the larger of these numbers of evaluations.
    pub fewest_evaluations: usize,
    pub per_dim: usize,
    /// The climbs take the bands of trial points in turn, from this one on.
    pub first_band: usize,
}

impl Settings {
    pub fn affordable_pilot(&self, remaining: usize) -> usize {
        (remaining / self.pilots_per_budget).clamp(self.pilot_draws.low, self.pilot_draws.high)
    }
}

impl Allowance {
    pub fn evaluations(&self, dim: usize) -> usize {
        self.trial_points + self.fewest_evaluations.max(self.per_dim * dim)
    }

    /// The same, shrunk to so many evaluations. It goes on where earlier parts have left so many `unsearched`.
    pub fn within(self, evaluations: usize, unsearched: usize, dim: usize) -> Self {
        let part = |count: usize| count * evaluations.min(self.evaluations(dim)) / self.evaluations(dim);
        let (trial_points, per_dim) = (part(self.trial_points), part(self.per_dim));
        let first_band =
            self.climbs - self.climbs * unsearched.min(self.evaluations(dim)) / self.evaluations(dim);
        Self { trial_points, per_dim, first_band, fewest_evaluations: part(self.fewest_evaluations), ..self }
    }
}

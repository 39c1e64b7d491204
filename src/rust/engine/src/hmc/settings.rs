//! The tuning numbers of the moves, and of the fit of their metric.

use crate::settings::{ByGradient, settings};

settings! {
    pub struct Settings {
        /// A trajectory whose energy grows by this much has diverged, as in Stan.
        divergence: f64 = 1000.0,
        /// The log of a step is this times the log of an exponential draw: seldom much longer than the usual
        /// one, and now and then far shorter.
        jitter: f64 = 0.35,
        /// A coordinate that takes the full step keeps this share of it, however large the gradient.
        full_step_share: f64 = 0.5,
        /// Steps shrink where the mean square gradient passes this multiple of its median, so that most
        /// particles keep theirs.
        usual_mean_square: f64 = 1.3,
        /// That mean counts so many more coordinates of unit gradient, which steadies it in few dimensions.
        pseudo_coordinates: f64 = 10.0,
        /// One move in so many has short steps, for a funnel's neck in few coordinates.
        short_step_cycle: usize = 4,
        /// Those are shorter by this factor.
        short_step_factor: f64 = 3.0,
        /// The share of moves that should be accepted: near the optima for leapfrog steps and random walks.
        acceptance: ByGradient<f64> = ByGradient { with: 0.78, without: 0.3 },
        /// The log step changes by this times the miss. A population gives a precise miss, so it can be large.
        adaptation_gain: f64 = 1.5,
        /// A trajectory's length. A quarter turn takes a Gaussian draw to an independent one, and jitter shortens
        /// steps by a ninth on average.
        quarter_turn: f64 = 1.7,
        /// A longer trajectory would cost more than a fresh velocity gains.
        most_leapfrog_steps: usize = 100,
        /// Trajectories shorten while more than this share of them end outside the support.
        tolerated_outside: f64 = 0.35,
        /// A climbing chain's own step is adapted towards this acceptance.
        climb_acceptance: f64 = 0.62,
        /// With this gain it grows by up to half when a move is accepted, and halves when it is not.
        climb_gain: f64 = 1.2,
        /// It grows no further than this, so that a flat direction cannot overflow in one window.
        longest_climb_step: f64 = 10.0,
        /// A particle with no gradient cannot move, and every trajectory that meets its region is lost. Past this
        /// share of such particles, moves do better without the gradient.
        most_without_gradient: f64 = 0.1,
        metric: MetricSettings = MetricSettings::default(),
    }

    pub struct MetricSettings {
        /// No scale changes by more than this factor at a time. A flat stretch has no gradient to limit it.
        largest_change: f64 = 10.0,
        /// A gradient is clipped at this multiple of the median squared length, or one from a funnel's neck would
        /// set every scale.
        longest_gradient: f64 = 4.0,
        /// A draw counts as steep past this multiple of that median.
        steep_gradient: f64 = 2.5,
        /// Fewer steep draws cannot show which coordinates make them so.
        fewest_steep: usize = 20,
        /// A coordinate takes the full step if its part in steep gradients is below this share of its usual part.
        full_step_part: f64 = 0.4,
        /// A coordinate is regressed on the one before it where their draws correlate so much, as in a time series.
        lag_correlation: f64 = 0.3,
        /// Their gradients must correlate so much the other way, which a common factor does not cause.
        lag_gradient_correlation: f64 = 0.15,
        /// An axis is kept if the log of its variance passes what noise would give by this much.
        smallest_stretch: f64 = 0.2,
        /// The dominant directions emerge after so many products.
        power_iterations: usize = 2,
        /// The gradients may move the mean by so many of its least possible standard errors. More would trust
        /// them at a boundary of the support, where their mean is not zero.
        mean_correction: f64 = 3.0,
        /// The heaviest tails that still have a variance.
        smallest_df: f64 = 3.0,
        /// The lightest tails, which are practically Gaussian.
        largest_df_per_dim: f64 = 10.0,
    }
}

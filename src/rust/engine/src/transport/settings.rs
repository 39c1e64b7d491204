//! The tuning numbers of the transport.

use crate::modes::optimiser::{self, Allowance};
use crate::program::latent::HessianLimits;
use crate::rounds::{
    self,
    settings::{ProposalSettings, StoppingSettings},
};
use crate::settings::{Limits, settings};

settings! {
    pub struct Settings {
        /// A mixture fits no more.
        most_hyperparameters: usize = 25,
        /// The entries of a factor, which takes 256 bytes for each on every thread: 1 GB.
        most_factor_entries: usize = 4_000_000,
        /// Where another route is open, a Newton step may take so many simple instructions, about a millisecond.
        affordable_step: usize = 1_000_000,
        /// And so many times those of a gradient, since annealing as written takes hundreds for a draw.
        gradients_per_step: usize = 30,
        /// The start is moved by up to this share of its size, off any saddle or kink at round numbers.
        nudge: f64 = 1e-3,
        /// Points around the start, which show the compiler any other paths that are common.
        path_probes: usize = 96,
        /// Smooth marginals take half as many rounds. One that takes more is jagged.
        most_rounds: usize = 12,
        /// Enough for the marginal of 25 hyperparameters.
        most_marginal_evaluations: usize = 200_000,
        /// The simple instructions of a Newton step up to which the search for modes is a full one. A dearer marginal
        /// gets fewer trial points and climbs, down to this share of them, since each climb takes hundreds of steps.
        fully_searched_cost: usize = 20_000,
        least_search: f64 = 0.25,
        /// How often a final sample that is in doubt may be drawn again, with more steps.
        retries: usize = 2,
        /// A sample with a smaller share of effective draws is in doubt, whatever their tail.
        least_efficiency: f64 = 0.15,
        /// After those retries, one with this share of effective draws is reported with its warning. No other route would do better.
        good_efficiency: f64 = 0.25,
        hessian: HessianLimits = HessianLimits::default(),
        newton: NewtonSettings = NewtonSettings::default(),
        trial: TrialSettings = TrialSettings::default(),
        checks: CheckSettings = CheckSettings::default(),
        /// The marginal has few dimensions, so it needs fewer trial points, and one climb for each band of them.
        search: Allowance = Allowance { trial_points: 576, climbs: 9, fewest_evaluations: 400, per_dim: 100, first_band: 0 },
        /// The map loses some efficiency anyway, so the last percent of the mixture's is not worth a round. Its few
        /// draws miss the far ends of a log scale's tail, so it keeps a larger defensive share.
        rounds: rounds::Settings = rounds::Settings {
            smallest_round: 640,
            proposal: ProposalSettings { defence: Limits { low: 0.08, high: 0.12 }, ..ProposalSettings::default() },
            stopping: StoppingSettings { tight: 0.03, tolerance_per_draw: 1e-5, ..StoppingSettings::default() },
            ..rounds::Settings::default()
        },
    }

    pub struct NewtonSettings {
        /// Enough to come down an exponential from e^30, which takes a step for each power.
        most_steps: usize = 50,
        /// From the mode for other hyperparameters, more are needed only where those have no weight.
        usual_steps: usize = 12,
        /// The decrement at which the marginal is smooth enough for an optimiser's differences.
        exact: f64 = 1e-10,
        /// That at which it is good enough for weights.
        rough: f64 = 1e-4,
        /// Within this a last step can be taken unchecked, and the map is then as good as that at the mode.
        near: f64 = 1.0,
        /// A Gaussian's step with a larger decrement loses digits, and is repeated.
        longest_exact_step: f64 = 1e7,
        /// The relative rounding error of a sum of many terms.
        rounding: f64 = 1e-14,
        /// A step promises half the decrement, and the whole climb may gain this multiple of it.
        optimism: f64 = 2.0,
        /// Hyperparameters whose log marginal lies so far below the top have no weight that matters.
        depth: f64 = 30.0,
        /// A step that fails is shortened to between these shares.
        shortening: Limits<f64> = Limits { low: 0.1, high: 0.5 },
        /// An indefinite Hessian has its diagonal raised by these shares in turn.
        dampings: &'static [f64] = &[0.03, 0.5, 5.0, 100.0],
    }

    pub struct TrialSettings {
        /// Enough to measure the misfit to an eighth.
        pairs: usize = 128,
        /// So many modes get that many pairs each.
        most_tried_modes: usize = 8,
        /// The misfit that is aimed at. The first steps are cheap and gain much, and each later doubling gains less, so
        /// the aim rises with their log from the lower, which leaves over half of the draws effective.
        aims: Limits<f64> = Limits { low: 0.45, high: 1.2 },
        /// With no steps the aim is this, since a small misfit can hide a heavy tail that the first turn would mend.
        plain_aim: f64 = 0.03,
        /// A flow with a smaller one has no need of expansions.
        harmless: f64 = 0.05,
        /// The share by which a coordinate's mean energy may change.
        expansion: Limits<f64> = Limits { low: -0.5, high: 1.0 },
        /// A trial is better than another beyond their noise if it has less than this share of its misfit.
        clear_gain: f64 = 0.7,
        /// The mixture is refitted if the log of the Laplace marginal has an error of this variance, which costs as large
        /// a share of the draws, plus this share of the misfit, which noise alone can show.
        marginal_error: f64 = 0.08,
        error_share: f64 = 0.2,
        /// So many doublings in a row without that end the search, or one if the misfit is tolerated already.
        most_failures: usize = 3,
        /// With a larger one the weights' tail cannot be judged, and the map is given up.
        tolerated: f64 = 1.5,
        /// One pair adds at most this to the misfit: a weight near zero harms no more than that.
        wildest_pair: f64 = 4.0,
        /// A pair is wild if its log weights differ by so many times one plus the typical standard deviation.
        wild: f64 = 2.5,
        /// More of the mass among those may be the edge of a region that the sample would lack.
        tolerated_wild: f64 = 0.025,
        /// In that share no pair counts more than this quantile of them.
        level_share: f64 = 0.75,
        /// The fewest steps of a turn that cancel a cubic residual.
        first_steps: usize = 8,
        /// With more steps for a draw, annealing as written would be as cheap.
        most_steps: usize = 512,
        /// The map is given up at once if the misfit, falling as one over the steps, would still pass this then.
        hopeless: f64 = 10.0,
    }

    pub struct CheckSettings {
        /// A hyperparameter is followed from this distance, or its spread if that is less.
        first_stop: f64 = 2.0,
        /// It is followed this far, where a log scale has left the range of doubles.
        last_stop: f64 = 750.0,
        /// A log marginal that falls by less than this for each unit is level.
        level_rate: f64 = 1e-3,
        /// Mass beyond an edge is harmless below the exp of minus this, a thousandth.
        harmless_depth: f64 = 7.0,
        /// Starts for other modes lie at these multiples of each latent value's size.
        distances: &'static [f64] = &[1.0, 2.0, 4.0, 8.0],
        /// A nearer mode, in standard deviations, is reached by the draws.
        apart: f64 = 3.0,
        /// The widest directions of the latent values that are followed, for an improper target.
        rays: usize = 16,
        /// A direction in which the Hessian is singular is flat if the kernel is as high so many times as far along it.
        flat_distance: f64 = 1e4,
        /// Past this dimension the test for a missing tail would cost as much as the sample.
        largest_tail_test: usize = 2000,
    }
}

impl Settings {
    /// Those of the search for the marginal's modes, where a Newton step has this cost.
    pub fn search(&self, cost: usize) -> optimiser::Settings {
        let share = (self.fully_searched_cost as f64 / cost as f64).clamp(self.least_search, 1.0);
        let (Allowance { trial_points, climbs, fewest_evaluations, per_dim, first_band }, part) =
            (self.search, |count: usize| (count as f64 * share).ceil() as usize);
        let [trial_points, climbs, fewest_evaluations, per_dim] =
            [trial_points, climbs, fewest_evaluations, per_dim].map(part);
        optimiser::Settings {
            full: Allowance { trial_points, climbs, fewest_evaluations, per_dim, first_band },
            ..Default::default()
        }
    }
}

impl TrialSettings {
    pub fn aim(&self, steps: usize) -> f64 {
        let progress = (steps as f64 / self.first_steps as f64).ln()
            / (self.most_steps as f64 / self.first_steps as f64).ln();
        if steps == 0 {
            self.plain_aim
        } else {
            self.aims.low * (self.aims.high / self.aims.low).powf(progress)
        }
    }
}

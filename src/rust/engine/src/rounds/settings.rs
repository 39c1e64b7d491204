//! The tuning numbers of the rounds. A loss is minus the log of the share of a fit's draws that are effective.

use crate::settings::{Limits, settings};

settings! {
    pub struct Settings {
        /// Fewer draws would cost less than their refit.
        smallest_round: usize = 1000,
        /// At the end of the budget, a round of this size is still worth having.
        smallest_last_round: usize = 200,
        /// A round has a draw for each parameter of the fit, and of so many components at least.
        fewest_funded_components: usize = 3,
        /// It also adds this share to the pool, so that refits stay logarithmic in the draws.
        pool_growth: f64 = 0.25,
        /// Draws that only test a tight fit need few refits between them, so a round may then add this multiple.
        testing_growth: usize = 3,
        /// A stage of a sample adds this share to the pool, and has as many draws as the smallest last round at least.
        stage_growth: f64 = 0.25,
        /// After so many rounds with no weight at all, the fit is given up.
        empty_rounds: usize = 5,
        /// Midway between a fit that is useless and one that is perfect.
        middling_efficiency: f64 = 0.5,
        /// A poor fit that has widened by this factor is following a ridge with no end.
        improper_widening: f64 = 1e5,
        proposal: ProposalSettings = ProposalSettings::default(),
        refit: RefitSettings = RefitSettings::default(),
        stopping: StoppingSettings = StoppingSettings::default(),
        uncovered: UncoveredSettings = UncoveredSettings::default(),
    }

    pub struct ProposalSettings {
        /// The defensive share (Hesterberg 1995) of a perfect fit, and of a useless one.
        defence: Limits<f64> = Limits { low: 0.01, high: 0.05 },
        /// The defensive component is a Cauchy distribution, which is heavier than nearly any posterior.
        defence_df: f64 = 1.0,
        /// The share of each round that looks beyond the fit, which is where it can learn.
        exploration: f64 = 0.35,
        /// A stage of the sample has this share at first. With less, one heavy draw in fifty runs ruins it.
        stage_exploration: f64 = 0.45,
        /// Past so many draws that falls with their square root, as the error of the fit does.
        doubtful_draws: f64 = 500.0,
        /// Of that share, this part goes to the defensive component.
        far_exploration: f64 = 0.15,
        /// About the share that goes to each uncovered region: some tens of draws.
        uncovered_share: f64 = 0.06,
        /// Exploring components have tails this heavy, which bounds the pool's weights around every component.
        exploring_df: f64 = 4.0,
        /// Their scale grows by this over sqrt(dim): in any dimension, under two sd of the squared radius.
        widening: f64 = 2.5,
    }

    pub struct RefitSettings {
        /// More would cost more in each density than they gain in efficiency.
        most_components: usize = 60,
        /// Below this divergence more components have nothing to gain.
        close: f64 = 0.01,
        /// The effective draws that each parameter needs.
        draws_per_parameter: f64 = 4.0,
        /// Passes over the draws that update the components, which start near their optimum.
        update_passes: usize = 8,
        /// Passes after components were added, which do not.
        growth_passes: usize = 25,
        /// Passes end when they gain less than this share of the divergence. The next round refits anyway.
        tolerance: f64 = 0.01,
        /// A round adds up to so many components, which one round's draws can place.
        additions: usize = 3,
        /// And this share of those that there are, so that large mixtures take few rounds.
        addition_rate: f64 = 0.25,
        /// The share of new components that come from splits, which mend the bulk. The rest mend the tails.
        share_of_splits: f64 = 0.4,
        /// New components must gain this share of the divergence, beyond the noise that they fit.
        smallest_gain: f64 = 0.03,
        /// A component is removed if that adds less than this to the divergence.
        idle: f64 = 2e-5,
        /// The pool is thinned to so many rows per parameter, enough against overfitting.
        rows_per_parameter: f64 = 10.0,
        /// That counts so many more components, for those that the refit adds.
        spare_components: usize = 2,
        /// Thinning further would save little, and lose the tails.
        fewest_rows: f64 = 6000.0,
        /// Tempering leaves an effective draw for each parameter of one component, and so many more.
        spare_draws: f64 = 100.0,
        /// The noise of the gradient grows with the loss, and so does the ridge penalty, between these losses.
        penalised_losses: Limits<f64> = Limits { low: 0.01, high: 1.0 },
        /// Probabilities and tails are few, and may have far to go, so they get this part of the penalty.
        scalar_penalty: f64 = 0.05,
        addition: AdditionSettings = AdditionSettings::default(),
        split: SplitSettings = SplitSettings::default(),
    }

    pub struct AdditionSettings {
        /// Places tried for each new component. Each costs two densities.
        trials: usize = 3,
        /// A new component's share is sought between these, from the largest down.
        shares: Limits<f64> = Limits { low: 1e-6, high: 0.1 },
        /// Each is this part of the one before. The refit mends the rest.
        share_ratio: f64 = 0.2,
        /// It starts with this share at least, or its gradient would be too small to move it.
        smallest_share: f64 = 1e-5,
        /// A child sits in its parent's tail, where a Gaussian would be too thin.
        child_df: f64 = 30.0,
        /// One child stands this far along the way from its parent to the place.
        reach: f64 = 0.6,
        /// Its scale has this part of its parent's.
        inherited_scale: f64 = 0.8,
        /// And this part of the square of the way, so that it covers both ends.
        reaching_scale: f64 = 0.15,
        /// The other sits at the place, with a log scale lower by this over sqrt(dim): one sd of the squared radius.
        narrowing: f64 = 1.5,
    }

    pub struct SplitSettings {
        /// Steps of the power method. A rough direction will do, since the halves are refined.
        power_steps: usize = 3,
        /// The halves stand so many standard deviations from the middle, which keeps their sum near the whole.
        offset: f64 = 0.55,
        /// So many of the largest residuals decide a split.
        most_rows: usize = 2000,
        /// Or so many for each entry of the scale matrix.
        rows_per_entry: usize = 10,
        /// A residual counts up to so many times the mixture's weight. Beyond that it calls for a new component.
        largest_residual: f64 = 3.0,
        /// Gains are per unit of probability, plus this, so that the noise of a tiny component cannot win.
        probability_offset: f64 = 0.01,
    }

    pub struct StoppingSettings {
        /// The loss at which nothing is left to gain.
        tight: f64 = 0.02,
        /// The loss that is accepted grows by this with each draw made, since later gains cost more.
        tolerance_per_draw: f64 = 3.5e-6,
        /// For a small sample it grows faster, up to this.
        largest_thrifty_loss: f64 = 0.3,
        /// A lower loss saves that share of a fit's later evaluations, of which it is taken to serve so many.
        later_evaluations: f64 = 2e6,
        /// A refit must save its own cost, unless the loss is above this.
        largest_afforded_loss: f64 = 0.15,
        /// The simple instructions that drawing and weighing a point take beside its densities.
        draw_cost: f64 = 200.0,
        /// An evaluation pays if it lowers the loss by this much, over the last few rounds.
        marginal_gain: f64 = 1.5e-6,
        /// One round's gain is mostly noise.
        judged_rounds: usize = 3,
        /// With so many draws for each parameter, or rounds of the smallest size, overfitting is slight.
        ample: usize = 10,
        /// A fit with a larger loss changes too much in a round to be judged on the draws that shaped it.
        stable_loss: f64 = 1.0,
        /// An uncovered region with less mass biases no result by a tenth of its error, however large its weights.
        negligible_mass: f64 = 1e-4,
    }

    pub struct UncoveredSettings {
        /// A weight below so many times the mean does no harm.
        smallest_weight: f64 = 4.0,
        /// Nor does a region that would add less than this to the variance of the weights.
        negligible_variance: f64 = 1e-3,
        /// A climb ends at this log weight. In a funnel it would never end by itself.
        largest_log_weight: f64 = 12.0,
        /// One that starts past it still gains this much.
        smallest_climb: f64 = 1.0,
        /// A climb need only come near the top, since the next round's draws explore around it.
        climb_iterations: usize = 15,
        climb_tolerance: f64 = 0.02,
        /// A climb takes about so many evaluations for each coordinate.
        climb_evaluations: usize = 30,
        /// Past this dimension a Hessian costs more than it tells.
        measured_dim: usize = 15,
        /// The climbs of a round, which cost more where the gradient does: past that dimension, and up to it.
        climbs: Limits<usize> = Limits { low: 2, high: 4 },
        /// Draws are ranked by the kernel over this power of the fit, which favours those at its edge.
        edge_power: f64 = 1.3,
        /// The best-ranked draws, among which climbs look for different directions.
        candidates: usize = 200,
        /// Starts whose directions have a larger cosine lead to the same ridge.
        same_direction: f64 = 0.5,
        /// A region within so many standard deviations of another is that one.
        same_place: f64 = 1.0,
        /// In the parent's standard deviations: small, since a ridge is far narrower than its parent.
        hessian_step: f64 = 0.01,
        /// Along a ridge nothing bends, and this curvature, about the parent's own, stands in.
        smallest_curvature: f64 = 0.5,
        /// A region's df beyond the dimension, for tails that are moderate in any.
        spare_df: f64 = 10.0,
        /// The draws that measure the last regions: enough for the order of magnitude of their mass.
        visits: usize = 400,
    }
}

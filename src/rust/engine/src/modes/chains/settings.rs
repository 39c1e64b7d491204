//! The tuning numbers of the search by chains.

use crate::modes::valley::ValleyTest;
use crate::settings::{ByGradient, Limits, settings};

settings! {
    pub struct Settings {
        /// The chains that climb from around the user's start. Without a gradient each costs d times as much.
        first_chains: ByGradient<usize> = ByGradient { with: 128, without: 32 },
        /// The chains of each later climb, which starts far from the known modes.
        far_chains: ByGradient<usize> = ByGradient { with: 64, without: 16 },
        /// The chains that start from points which no fit accounts for.
        unexplained_chains: usize = 16,
        /// Far starts are made again around a much larger mode that they have found, so many times in all.
        far_rounds: usize = 3,
        /// After these windows, chains that still do not mix are clustered again.
        clustered_again: &'static [usize] = &[3, 7],
        /// Drop a mode whose log mass, rising at its current rate for so many windows, would still be negligible.
        hopeful_windows: f64 = 3.0,
        /// Before any fit, a log mass can be wrong by this much for each coordinate.
        log_mass_error: f64 = 1.5,
        /// Between these, the rank of a metric is such that it costs no more than the gradient does.
        rank: Limits<usize> = Limits { low: 32, high: 256 },
        /// Up to this dimension a full rank costs little.
        largest_dense: usize = 64,
        /// A metric that has widened by this factor is following a ridge with no end.
        improper_widening: f64 = 1e9,
        /// Chains widen in their first windows anyway. From this one on, that prompts the tests for an improper target.
        first_ridge_test: usize = 3,
        /// The regions of rounding noise that one climb may exclude, for each coordinate.
        regions_per_coordinate: usize = 4,
        /// The test for an improper target follows the widest coordinates and axes, so many of each.
        rays: usize = 64,
        /// Up to this dimension it also follows the profiles of the widest coordinates, so many of them.
        largest_profiled: usize = 12,
        profiles: usize = 3,
        /// The chains' means are compared along so many principal components. In all d directions, their noise
        /// would hide a valley.
        cluster_components: usize = 8,
        /// Moves cross a shallower valley by themselves. The stops include both ends.
        valley: ValleyTest = ValleyTest { stops: &[0.0, 0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 1.0], depth: 2.0 },
        starts: StartSettings = StartSettings::default(),
        climb: ClimbSettings = ClimbSettings::default(),
        fit: FitSettings = FitSettings::default(),
    }

    pub struct StartSettings {
        /// The first chains take these distances from the start in turn, in units of its size.
        spreads: &'static [f64] = &[1.0, 0.1, 2.0, 0.5, 1.0, 0.3, 4.0, 2.0],
        /// A start outside the support keeps this share of its distance from a good one.
        retreat: f64 = 0.3,
        /// So many retreats leave a millionth of it.
        retreats: usize = 12,
        /// Far starts lie up to so many search radii from a mode.
        furthest: f64 = 16.0,
        /// Each coordinate is scanned both ways from so many of its scales out, which is past the bulk.
        scan_start: f64 = 3.0,
        /// The distances grow by this factor, since a mode is about as wide as it is far.
        scan_growth: f64 = 1.35,
        /// So many stops reach 80 scales.
        scan_stops: usize = 12,
        /// A place is promising if it is this much above the valley before it.
        smallest_rise: f64 = 1.0,
        /// It must also be no further below the mode than this, or it is no near miss.
        largest_depth: f64 = 25.0,
        /// Two modes differ in a coordinate if their centres are so many scales apart.
        apart: f64 = 1.5,
    }

    pub struct ClimbSettings {
        /// The records of a window: enough for a rough variance within each chain.
        records: usize = 6,
        /// Trajectories are short, since the metric is poor and each chain adapts its step after every move.
        leapfrog_steps: usize = 5,
        /// Enough to cross twelve orders of magnitude in scale. What then still climbs goes on with a full metric.
        most_windows: usize = 12,
        /// The climb ends when this share of the chains has stopped rising.
        arrived: f64 = 0.8,
    }

    pub struct FitSettings {
        /// The chains of one mode. Without a gradient, each record costs d evaluations.
        chains: ByGradient<usize> = ByGradient { with: 128, without: 64 },
        /// The records of a window, which with those chains make about a thousand draws.
        records: usize = 8,
        /// The moves before each record grow by this factor in each window, so that slow drift comes to show.
        spacing_growth: f64 = 1.5,
        longest_spacing: f64 = 24.0,
        /// A mode that has not settled after so many windows, about 2,000 moves, will not.
        most_windows: usize = 14,
        /// A drift within a window is harmless below so many standard deviations.
        harmless_drift: f64 = 0.15,
        /// A window is long enough to show a drift once this share of every variance lies within the chains.
        within_chains: f64 = 0.5,
        /// A fit that lowers the sd of the log weights by less than this share is as good as the last.
        smallest_gain: f64 = 0.15,
        /// Chains whose spread in a coordinate grows by this factor in a window are still diffusing along a ridge.
        widening: f64 = 1.6,
        /// A chain is an outlier if its log mass lies below the median, or its height on either side of it, by so
        /// many interquartile ranges.
        outlier_ranges: f64 = 3.0,
        /// And by this much more, for a range near zero.
        outlier_margin: f64 = 10.0,
        /// A mode meets the boundary of the support if more than this share of its moves end outside.
        boundary_share: f64 = 0.02,
        /// There a reference shrinks until this share of its draws is inside. With less, whole groups of particles
        /// would start with no weight.
        inside_share: f64 = 0.15,
        /// It shrinks by this factor at a time, which loses little width in the last step.
        shrinkage: f64 = 0.85,
        /// So many times leave under a hundredth.
        most_shrinkings: usize = 30,
        /// The draws that measure the share, to a seventh of its aim.
        trial_draws: usize = 256,
        /// A fit does not account for a point whose log weight passes the mean by so many standard deviations.
        unexplained_sds: f64 = 3.0,
        /// And by this much more, for a nearly perfect fit.
        unexplained_margin: f64 = 6.0,
    }
}

//! The tuning numbers of annealing.

use crate::hmc;
use crate::modes::chains;
use crate::settings::{ByGradient, Limits, settings};

settings! {
    pub struct Settings {
        /// With so many groups a standard error is good to 13%, and an interval of 1.96 of them covers 94%.
        groups: usize = 32,
        /// There are fewer groups where each would have fewer particles than this, too few to resample.
        smallest_group: usize = 16,
        /// A group resamples once no more than this share of it is effective.
        resampling_share: f64 = 0.75,
        /// More modes would leave each too few particles of a group.
        most_modes: usize = 16,
        /// The numbers that the scale matrices of the result may hold: 200 MB.
        most_scale_entries: usize = 25_000_000,
        /// Each mode gets at least this part of an equal share of the particles, since its mass is known only roughly.
        smallest_mode_share: f64 = 0.25,
        /// The particles of a trial run: enough for 32 groups, and for a dozen in a tail of one percent.
        trial_particles: usize = 1024,
        /// A trial whose groups disagree gets the run so many times the moves, which halves their error.
        escalation: f64 = 4.0,
        /// That happens at most so often.
        most_escalations: usize = 2,
        /// A tail slows as it fills, so the pilot is repeated up to so many times.
        most_replannings: usize = 3,
        /// A tail that needs a multiple of these moves gets that many times fewer particles, with several rows each.
        bearable_moves: f64 = 50.0,
        /// Fewer particles would hold too few of that tail.
        fewest_thinned_particles: usize = 1024,
        budget: BudgetSettings = BudgetSettings::default(),
        pilot: PilotSettings = PilotSettings::default(),
        schedule: ScheduleSettings = ScheduleSettings::default(),
        tail: TailSettings = TailSettings::default(),
        diagnostics: DiagnosticSettings = DiagnosticSettings::default(),
        warmup: chains::Settings = chains::Settings::default(),
        hmc: hmc::Settings = hmc::Settings::default(),
    }

    pub struct BudgetSettings {
        /// The default budget in simple instructions on lane arrays: about a minute on two cores.
        default_work: f64 = 3e10,
        /// What a leapfrog step costs for each coordinate beside the gradient, in that unit.
        step_cost: usize = 20,
        /// The default stays within these evaluations. A target that only the host can evaluate gets the fewest.
        default_evaluations: Limits<f64> = Limits { low: 2e7, high: 5e8 },
        /// Nor does it pass so many times the squared dimension, as the moves and the modes both grow with that. It is
        /// several times what a hard model takes.
        evaluations_per_entry: ByGradient<f64> = ByGradient { with: 1.5e6, without: 5e5 },
        /// The default is for so many particles, and grows with more.
        usual_particles: f64 = 4096.0,
        /// Evaluations kept back for the audit, if the budget has twenty times that.
        audit_reserve: usize = 3000,
        /// The warm-up may take this share, since a good reference saves more than it costs.
        warmup_share: f64 = 0.5,
        /// For a target that is known to be improper, that is a share of these: enough for the first climb.
        improper_evaluations: usize = 40_000,
        /// The pilots may take this share of what is left.
        pilot_share: f64 = 0.3,
        /// A run that can afford less than this share of its moves has twice the error, and says so.
        least_multiplier: f64 = 0.25,
    }

    pub struct PilotSettings {
        /// Enough to measure a correlation to 0.06.
        particles: usize = 256,
        /// The share of the particles that stays effective in a stage.
        kept_share: f64 = 0.8,
        /// A path that needs more stages cannot be crossed at any bearable cost.
        most_stages: usize = 300,
        /// So many moves adapt the step in each stage.
        adapting_moves: usize = 3,
        /// Moves go on until the correlation with the state before them has fallen to this, about 1 / e.
        forgotten: f64 = 0.4,
        /// Past so many moves in a stage, the rest of the correlations are extrapolated.
        most_moves: ByGradient<usize> = ByGradient { with: 16, without: 400 },
        /// A target that needs more moves than this does not mix.
        most_final_moves: ByGradient<usize> = ByGradient { with: 200, without: 4000 },
        /// A stage goes at most this share of the way to the power at which the target's tail would have no finite mass.
        approach: f64 = 0.6,
        /// That power is taken to lie at least this far beyond one, which limits the stages.
        narrowest_margin: f64 = 1e-3,
        /// A small pilot can miss a tail that the warm-up's log weights have shown. Particles diffuse into it, which
        /// takes this times the square of its depth over the usual spread.
        diffusion_time: f64 = 1.5,
        /// That guess is trusted up to so many moves.
        longest_diffusion_time: f64 = 100.0,
        /// The mixing time of a measured tail, as a share of the moves that it needs. A schedule has three or more
        /// mixing times, so this gives it about those moves.
        tail_share: f64 = 0.25,
    }

    pub struct ScheduleSettings {
        /// The standard error of the log evidence that is aimed at: that of 4,000 independent draws with half effective.
        aimed_error: f64 = 0.016,
        /// Outside this range of particles the aim goes with their square root.
        usual_particles: Limits<f64> = Limits { low: 4096.0, high: 10_000.0 },
        /// The moves at the target, in mixing times. They part the copies that resampling has made.
        final_mixing: f64 = 2.0,
    }

    pub struct TailSettings {
        /// The share of the particles that is watched: those with the largest log weights.
        watched_share: f64 = 0.004,
        /// The mean of fewer would be mostly noise.
        fewest_watched: usize = 12,
        /// They have left the tail once they keep this share of their lead.
        left_share: f64 = 0.3,
        /// A lead that hardly shrinks is taken to have shrunk to this share, which keeps its time finite.
        most_kept: f64 = 0.95,
        /// The reference itself supplies a tail of this depth.
        supplied_depth: f64 = 1.0,
        /// A deeper one needs so many relaxation times for each factor of e. With half as many, the evidence of a
        /// centred hierarchy is measurably too low.
        relaxations: f64 = 3.0,
    }

    pub struct DiagnosticSettings {
        /// Groups that agree this well would gain little from more moves.
        aim: Agreement = Agreement { most_variance: 3.0, least_ess_share: 0.2 },
        /// A result is in doubt if they do not agree this well.
        tolerated: Agreement = Agreement { most_variance: 10.0, least_ess_share: 0.08 },
        /// It is also in doubt with less than this share of the moves that its tail needs. That need is
        /// measured on a dozen particles, and varies threefold between runs.
        tolerated_shortfall: f64 = 0.125,
        /// And past this share of divergent moves at the target, among those with short steps.
        tolerated_divergence: f64 = 0.002,
        /// A drift during the last moves is harmless below so many standard deviations.
        harmless_drift: f64 = 0.04,
        /// A mode with less of the mass raises no doubt of its own.
        minor_mode: f64 = 1e-3,
        /// Up to this dimension, the surface under a run that fails is examined along every coordinate.
        largest_examined: usize = 50,
        /// So many modes that one chain alone has found are the sign of others that none has (Good 1953).
        most_singletons: usize = 3,
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Agreement {
    /// The variance of the log evidence, as a multiple of the aim.
    pub most_variance: f64,
    /// The effective sample size of the worst coordinate, as a share of the particles.
    pub least_ess_share: f64,
}

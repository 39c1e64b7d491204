//! The tuning numbers of the automatic fit.

use crate::anneal;
use crate::modes::optimiser;
use crate::settings::{ByGradient, settings};
use crate::{rounds, transport};

settings! {
    pub struct Settings {
        /// A fit from nothing makes at least so many draws, which gives a missed ridge its chance to show.
        fewest_cold_draws: usize = 8000,
        /// How often a final sample that is in doubt may be drawn again. More would only select a lucky one.
        retries: usize = 2,
        /// A larger sample would swamp the pool, and cost more to repeat than the whole fit.
        largest_retried_sample: usize = 50_000,
        /// A fit that starts from a relative's serves one sample, so a tenth of its draws costs less than a refit.
        borrowed_loss: f64 = 0.1,
        budget: BudgetSettings = BudgetSettings::default(),
        flaw: FlawSettings = FlawSettings::default(),
        handover: HandoverSettings = HandoverSettings::default(),
        modes: optimiser::Settings = optimiser::Settings::default(),
        rounds: rounds::Settings = rounds::Settings::default(),
        transport: transport::Settings = transport::Settings::default(),
        annealing: anneal::Settings = anneal::Settings::default(),
    }

    pub struct BudgetSettings {
        /// Evaluations kept back for the tests of the final sample and the audit.
        audit_reserve: usize = 1000,
        /// They take at most this share of what the sample does not.
        audit_share: f64 = 0.05,
        /// A sample that may shrink is sure of this share of the budget. The mode is worth all the rest.
        sample_share: f64 = 0.2,
        /// The search for other modes may take this share even from the sample.
        search_share: f64 = 0.05,
        /// On a kernel that does not compile, it takes no more than so many evaluations for each draw of the sample.
        search_per_draw: usize = 8,
        /// Nor do the rounds on such a kernel climb to uncovered regions for a smaller sample.
        smallest_climbed_sample: usize = 750,
        /// A smaller sample repays fewer rounds, and its larger errors hide what those would find.
        ample_sample: f64 = 4000.0,
        /// Rounds that could make less than this share of their usual draws, or of the sample, are left to its stages.
        staged_share: f64 = 0.5,
        /// What they would have taken then pays for climbs to uncovered regions, so many after each stage.
        climbs_per_stage: usize = 2,
        /// The draws of a kernel that does not compile between two chances to keep the work: enough to share among many workers.
        piece: usize = 512,
        /// An unfinished fit keeps so many of its latest draws, or as many as its sample has.
        kept_draws: usize = 30_000,
    }

    pub struct FlawSettings {
        /// The target is examined if two rounds in a row have less than this share effective.
        poor_efficiency: f64 = 0.1,
        /// That happens from so many draws on, which nearly every sound target leaves far better.
        first_draws: usize = 10_000,
        /// And again each time that they have grown by this factor.
        growth: usize = 4,
        /// Tails are followed each time that the fit has widened by this factor, which few proper targets bring about.
        first_widening: f64 = 10.0,
        /// So many coordinates are followed, those that have widened most.
        coordinates: usize = 3,
        /// Past this dimension the climbs would cost more than annealing.
        largest_dim: usize = 25,
    }

    pub struct HandoverSettings {
        /// Up to this dimension a mixture fits real posteriors, and gets time to.
        mixture_reach: usize = 25,
        /// Past this one no mixture is tried. Annealing without a gradient is slow, so it comes later.
        largest_tried: ByGradient<usize> = ByGradient { with: 50, without: 200 },
        /// With so many simple instructions for each parameter, the data are long enough to make a posterior nearly
        /// Gaussian. A mixture, which passes over them once a draw, then comes before the transport if it may be tried.
        long_data_cost: usize = 1000,
        /// Annealing's metric and its result cost the square of the dimension, so past this only the transport is open.
        largest_annealed: usize = 2000,
        /// Within its reach, a mixture of a funnel still improves after a poor start.
        stall_within_reach: Stall = Stall { rounds: 8, draws: 50_000, efficiency: 0.1 },
        /// Past it, a mixture is good soon or never.
        stall_past_reach: Stall = Stall { rounds: 3, draws: 0, efficiency: 0.4 },
        /// Within reach, a few heavy draws can make a growing fit look poor. So all draws together must be poor too,
        /// by one of these.
        pooled_stalls: &'static [Stall] = &[
            Stall { rounds: 0, draws: 0, efficiency: 0.005 },
            Stall { rounds: 0, draws: 120_000, efficiency: 0.1 },
        ],
        /// A given budget must leave annealing so many evaluations for each particle, a few moves' worth.
        evaluations_per_particle: usize = 50,
        /// And so many for each coordinate, for the warm-up.
        evaluations_per_dim: usize = 5000,
        /// The transport needs about so many beside its sample, for the marginal and the trials.
        marginal_evaluations: usize = 4000,
    }
}

/// The rounds have stalled if so many of them, with so many draws, leave less than this share effective.
#[derive(Clone, Copy, Debug)]
pub struct Stall {
    pub rounds: usize,
    pub draws: usize,
    pub efficiency: f64,
}

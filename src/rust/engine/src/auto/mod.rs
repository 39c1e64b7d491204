//! The automatic fit: find the modes, then draw and refit in rounds until more would not pay.
//! Where a mixture will not do, it hands over to annealing.

mod handover;
mod modes;
mod rounds;

pub use handover::Handover;
pub use rounds::{Ending, Round};

use crate::anneal;
use crate::error::{Error, Result};
use crate::importance::Sample;
use crate::mixture::Mixture;
use crate::random::Stream;
use crate::tails::TOLERATED_BIAS;
use crate::target::Kernel;
use crate::weights::Weights;
use crate::{Matrix, Vector};
use rounds::{Adaptation, Plan};

/// A fit from nothing makes at least so many draws, which gives a missed ridge its chance to show.
const FEWEST_COLD_DRAWS: usize = 8000;
/// Evaluations kept back for the tests of the final sample and of any trouble, if the budget has ten times that.
const AUDIT_RESERVE: usize = 1000;
/// How often a final sample that is in doubt may be drawn again. More would only select a lucky one.
const RETRIES: usize = 2;
/// A larger sample would swamp the pool, and cost more to repeat than the whole fit.
const LARGEST_RETRIED_SAMPLE: usize = 50_000;

pub struct Settings {
    pub start: Vector,
    /// An earlier fit without its defensive part.
    pub earlier: Option<Mixture>,
    /// Draws of that fit as rows, for annealing. There may be none.
    pub earlier_draws: Matrix,
    /// Whether to search as widely as from nothing, even with an earlier fit.
    pub search_fully: bool,
    pub sample_size: usize,
    /// The final sample included.
    pub max_evaluations: usize,
    /// `None` where only a mixture will serve.
    pub handover: Option<Handover>,
}

pub enum Outcome {
    Mixture(Fit),
    Annealed(anneal::Fit),
}

pub struct Fit {
    pub mixture: Mixture,
    /// The number of the defensive component.
    pub defensive: usize,
    /// On the unconstrained scale.
    pub sample: Sample,
    pub rounds: Vec<Round>,
    pub ending: Ending,
    /// The share of the mixture's draws that all the rounds' draws expect to be effective.
    pub efficiency: f64,
    /// The share of the mass that the sample has missed, if that is found to bias it.
    pub missed: Option<f64>,
    pub modes: Vec<Vector>,
    /// Whether the search was still finding modes when it had to stop.
    pub has_more_modes: bool,
}

pub fn fit(kernel: &mut Kernel, stream: &mut Stream, settings: &Settings) -> Result<Outcome> {
    if settings.is_too_large(kernel)? {
        return settings.anneal(kernel, stream, None, &[]).map(Outcome::Annealed);
    }
    let available = settings.max_evaluations - settings.sample_size;
    let budget = available - AUDIT_RESERVE.min(available / 10);
    let survey = modes::survey(kernel, stream, settings, budget)?;
    let plan = Plan {
        fewest_draws: if survey.is_warm { 0 } else { FEWEST_COLD_DRAWS },
        is_warm: survey.is_warm,
        is_improper: survey.is_improper,
    };
    let mut adaptation = Adaptation::new(survey.mixture, plan);
    let hand_over = |kernel: &mut Kernel, stream: &mut Stream, adaptation: &Adaptation| {
        settings
            .anneal(kernel, stream, Some(&adaptation.proposal.adapted), &survey.modes)
            .map(Outcome::Annealed)
    };
    let Some(mut ending) =
        adaptation.run(kernel, stream, &|rounds, draws| settings.has_stalled(rounds, draws))?
    else {
        return hand_over(kernel, stream, &adaptation);
    };
    let mut retries = 0..RETRIES;
    loop {
        kernel.limit = settings.max_evaluations;
        let mixture = adaptation.proposal.whole();
        let sample = Sample::draw(kernel, &mixture, stream, settings.sample_size)?;
        let weights = Weights::new(kernel.runtime, &sample.log_weights)?;
        let missed = Some(rounds::hidden_share(kernel, stream, &adaptation.gaps, &mixture, &weights)?)
            .filter(|&share| share > TOLERATED_BIAS * weights.log_evidence_error());
        // Draws that show where a good fit falls short can mend it, if another sample is affordable.
        let is_mendable = matches!(ending, Ending::Tight | Ending::Settled)
            && settings.sample_size <= LARGEST_RETRIED_SAMPLE
            && kernel.tally.evaluations + settings.sample_size < budget;
        let is_doubted = missed.is_some() || weights.diagnose().is_alarming();
        let falls_short = is_doubted || ending == Ending::Budget;
        if falls_short && settings.is_past_reach() && settings.may_hand_over(kernel.tally.evaluations) {
            return hand_over(kernel, stream, &adaptation);
        }
        if is_mendable && is_doubted && retries.next().is_some() {
            kernel.limit = budget;
            adaptation.absorb(kernel, stream, &sample)?;
            ending = adaptation
                .run(kernel, stream, &|_, _| false)?
                .filter(|&end| end != Ending::Budget)
                .unwrap_or(ending);
            continue;
        }
        let Adaptation { proposal, rounds, efficiency, .. } = adaptation;
        let (defensive, modes, has_more_modes) =
            (proposal.adapted.size(), survey.modes, survey.has_more_modes);
        return Ok(Outcome::Mixture(Fit {
            mixture,
            defensive,
            sample,
            rounds,
            ending,
            efficiency,
            missed,
            modes,
            has_more_modes,
        }));
    }
}

/// `None` for a failure that only ends the step in hand: a pole, or the end of the budget.
fn recover<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::BudgetExhausted | Error::Pole) => Ok(None),
        other => other.map(Some),
    }
}

/// Runs an optimiser, for which a pole is no fault of the target's.
fn optimising<T>(kernel: &mut Kernel, work: impl FnOnce(&mut Kernel) -> Result<T>) -> Result<Option<T>> {
    let outside = std::mem::replace(&mut kernel.expects_poles, true);
    let outcome = work(kernel);
    kernel.expects_poles = outside;
    recover(outcome)
}

/// A df at which a component is Gaussian for all purposes. The tail's effect grows with the dimension.
fn largest_df(dim: usize) -> f64 {
    const PER_DIMENSION: f64 = 20.0;
    const AT_LEAST: f64 = 200.0;
    (PER_DIMENSION * dim as f64).max(AT_LEAST)
}

/// About the largest whitened distance of a Gaussian draw: its radius is sqrt(dim), give or take one.
fn bulk_radius(dim: usize) -> f64 {
    2.0 + (dim as f64).sqrt()
}

//! The automatic fit: find the modes, then draw and refit in rounds until more would not pay.

mod births;
mod divergence;
mod gaps;
mod peak;
mod pool;
mod proposal;
mod rays;
mod refine;
mod refit;
mod rounds;
mod search;
mod splits;

pub use rounds::{Ending, Round};

use crate::Vector;
use crate::error::Result;
use crate::importance::Sample;
use crate::mixture::Mixture;
use crate::points::from_rows;
use crate::random::Stream;
use crate::target::Kernel;
use peak::{Peak, first_peaks};
use proposal::Proposal;
use search::{Effort, Search};

const PILOT_DRAWS: usize = 100;

pub struct Settings {
    pub start: Vector,
    /// An earlier fit without its defensive part.
    pub earlier: Option<Mixture>,
    /// Whether to search as widely as from nothing, even with an earlier fit.
    pub search_fully: bool,
    pub sample_size: usize,
    /// The final sample included.
    pub max_evaluations: usize,
}

pub struct Fit {
    /// The last component is the defensive one.
    pub mixture: Mixture,
    /// On the unconstrained scale.
    pub sample: Sample,
    pub rounds: Vec<Round>,
    pub ending: Ending,
    /// The share of the mixture's draws that all the rounds' draws expect to be effective.
    pub efficiency: f64,
    pub modes: Vec<Vector>,
    /// Whether the search was still finding modes when it had to stop.
    pub has_more_modes: bool,
}

pub fn fit(kernel: &mut Kernel, stream: &mut Stream, settings: &Settings) -> Result<Fit> {
    let (dim, budget) = (settings.start.len(), settings.max_evaluations - settings.sample_size);
    // Whatever the start and the search cost, the rounds keep a part of the budget.
    kernel.limit = (budget - budget / 4).max(1);
    let inherited = settings.earlier.as_ref().map_or(Ok(Vec::new()), |fit| inherit(kernel, stream, fit))?;
    let earlier = settings.earlier.as_ref().filter(|_| !inherited.is_empty());
    let is_warm = earlier.is_some() && !settings.search_fully;
    let peaks = if inherited.is_empty() { first_peaks(kernel, stream, &settings.start)? } else { inherited };
    let known = peaks.len();
    kernel.limit = kernel.tally.evaluations + (budget - kernel.tally.evaluations) / 2;
    let effort = if is_warm {
        Effort { scouts: 200, climbs: 3, climb_evaluations: 30 * dim }
    } else {
        Effort { scouts: 4000, climbs: 27, climb_evaluations: 2000.max(300 * dim) }
    };
    let search = Search::run(kernel, stream, &settings.start, peaks, effort)?;
    kernel.limit = budget;
    let mut weighty: Vec<&Peak> = search.weighty().collect();
    weighty.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
    // A peak that is no mode may be the tip of a spike, and then the first one is nearer to the mass.
    let soundest = if weighty[0].is_mode { weighty[0] } else { &search.peaks[0] };
    let is_improper = rays::seems_improper(kernel, soundest, &search.outliers())?;
    let start = Proposal::new(starting_mixture(&search, known, earlier), 0.5);
    let plan = rounds::Plan { fewest_draws: if is_warm { 0 } else { 8000 }, is_improper };
    let rounds::Outcome { proposal, rounds, ending, efficiency } =
        rounds::adapt(kernel, stream, start, plan)?;
    kernel.limit = settings.max_evaluations;
    let mixture = proposal.whole();
    let sample = Sample::draw(kernel, &mixture, stream, settings.sample_size)?;
    let modes =
        weighty.iter().filter(|peak| peak.is_mode).map(|peak| peak.shape.location().clone()).collect();
    Ok(Fit { mixture, sample, rounds, ending, efficiency, modes, has_more_modes: search.is_cut_short })
}

/// The components of an earlier fit as peaks, or none if the target has moved away from them.
fn inherit(kernel: &mut Kernel, stream: &mut Stream, earlier: &Mixture) -> Result<Vec<Peak>> {
    let locations: Vec<Vector> = earlier.components().iter().map(|part| part.location().clone()).collect();
    if kernel.remaining() < 2 * (PILOT_DRAWS + locations.len()) {
        return Ok(Vec::new());
    }
    let heights = kernel.evaluate((&from_rows(&locations)).into())?;
    let mut pilot = Sample::draw(kernel, earlier, stream, PILOT_DRAWS)?.log_weights;
    pilot.sort_by(|a, b| b.total_cmp(a));
    let still_fits = pilot[PILOT_DRAWS / 20] - pilot[PILOT_DRAWS / 4] < 2.0 + (earlier.dim() as f64).sqrt();
    let peaks =
        earlier.components().iter().zip(heights).filter(|(_, height)| still_fits && height.is_finite());
    Ok(peaks.map(|(shape, height)| Peak { shape: shape.clone(), height, is_mode: false }).collect())
}

/// A component for each peak. Laplace's masses can be far off, so every peak starts with a fair share.
fn starting_mixture(search: &Search, known: usize, earlier: Option<&Mixture>) -> Mixture {
    let largest = search.weighty().map(Peak::log_mass).fold(f64::NEG_INFINITY, f64::max);
    let chosen = search.peaks.iter().enumerate().filter(|&(h, peak)| {
        if h < known { earlier.is_none() } else { search.weighty().any(|other| std::ptr::eq(other, peak)) }
    });
    let parts = chosen.map(|(_, peak)| ((peak.log_mass() - largest).exp().max(0.03), peak.shape.clone()));
    let inherited = earlier.iter().flat_map(|fit| fit.parts()).filter(|(p, _)| *p > 0.0);
    Mixture::new(inherited.map(|(p, part)| (p, part.clone())).chain(parts))
}

//! The search for modes, which gives the rounds the mixture that they start from.

mod peak;
mod scouts;
mod search;

use super::{Settings, bulk_radius};
use crate::Vector;
use crate::error::Result;
use crate::importance::Sample;
use crate::improper::seems_improper;
use crate::mixture::Mixture;
use crate::points::from_rows;
use crate::random::Stream;
use crate::target::Kernel;
use peak::{PILOT_DRAWS, Peak, first_peaks};
use search::{Effort, Search};

/// The first climb leaves this share of the budget, and the search this share of what is left then,
/// so that the rounds always get some.
const LEFT_BY_CLIMB: f64 = 0.25;
const LEFT_BY_SEARCH: f64 = 0.5;
/// Laplace's masses can be far off, so every peak starts with this share of the largest at least.
const SMALLEST_START: f64 = 0.03;
/// An earlier fit is judged by the gap between these upper quantiles of its log weights.
const UPPER_QUANTILES: [f64; 2] = [0.05, 0.25];

pub struct Survey {
    pub mixture: Mixture,
    /// The true modes, largest first.
    pub modes: Vec<Vector>,
    pub has_more_modes: bool,
    pub is_improper: bool,
    /// Whether an earlier fit still serves, so that the search was brief.
    pub is_warm: bool,
}

/// Leaves the kernel's limit at `budget`.
pub fn survey(
    kernel: &mut Kernel,
    stream: &mut Stream,
    settings: &Settings,
    budget: usize,
) -> Result<Survey> {
    let (dim, kept) = (settings.start.len(), |count: usize, share: f64| (count as f64 * share) as usize);
    kernel.limit = (budget - kept(budget, LEFT_BY_CLIMB)).max(1);
    let inherited = settings.earlier.as_ref().map_or(Ok(Vec::new()), |fit| inherit(kernel, stream, fit))?;
    let earlier = settings.earlier.as_ref().filter(|_| !inherited.is_empty());
    let is_warm = earlier.is_some() && !settings.search_fully;
    let peaks = if inherited.is_empty() { first_peaks(kernel, stream, &settings.start)? } else { inherited };
    let (known, spent) = (peaks.len(), kernel.tally.evaluations);
    kernel.limit = spent + kept(budget - spent, 1.0 - LEFT_BY_SEARCH);
    let effort = if is_warm { Effort::brief(dim) } else { Effort::full(dim) };
    let search = Search::run(kernel, stream, &settings.start, peaks, effort)?;
    kernel.limit = budget;
    let mut dominant: Vec<&Peak> = search.dominant().collect();
    dominant.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
    // A peak that is no mode may be the tip of a spike, and then the first one is nearer to the mass.
    let soundest = if dominant[0].is_mode { dominant[0] } else { &search.peaks[0] };
    Ok(Survey {
        is_improper: seems_improper(kernel, soundest.rays(&search.scouts.outliers()))?,
        mixture: starting_mixture(&search, known, earlier),
        modes: dominant
            .iter()
            .filter(|peak| peak.is_mode)
            .map(|peak| peak.shape.location().clone())
            .collect(),
        has_more_modes: search.is_cut_short,
        is_warm,
    })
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
    let [high, low] = UPPER_QUANTILES.map(|share| pilot[(share * PILOT_DRAWS as f64) as usize]);
    // That gap is about the number of standard deviations by which the target has moved.
    let still_fits = high - low < bulk_radius(earlier.dim());
    let peaks =
        earlier.components().iter().zip(heights).filter(|(_, height)| still_fits && height.is_finite());
    Ok(peaks.map(|(shape, height)| Peak { shape: shape.clone(), height, is_mode: false }).collect())
}

/// A component for each peak. The first `known` are those from which the search began.
fn starting_mixture(search: &Search, known: usize, earlier: Option<&Mixture>) -> Mixture {
    let chosen = search.peaks.iter().enumerate().filter(|&(h, peak)| {
        if h < known { earlier.is_none() } else { search.dominant().any(|other| std::ptr::eq(other, peak)) }
    });
    let share = |peak: &Peak| (peak.log_mass() - search.largest_mass()).exp().max(SMALLEST_START);
    let parts = chosen.map(|(_, peak)| (share(peak), peak.shape.clone()));
    let inherited = earlier.iter().flat_map(|fit| fit.parts()).filter(|(p, _)| *p > 0.0);
    Mixture::new(inherited.map(|(p, part)| (p, part.clone())).chain(parts))
}

//! The search by multistart BFGS, which gives a mixture of Laplace approximations.

mod peak;
mod search;
mod settings;
mod trial_points;

pub use settings::{Allowance, Settings};

use super::bulk_radius;
use crate::Vector;
use crate::error::Result;
use crate::importance::Sample;
use crate::mixture::Mixture;
use crate::points::from_rows;
use crate::random::Stream;
use crate::target::Kernel;
use crate::target::checks::improper::seems_improper;
use peak::{Peak, first_peaks};
use search::Search;

pub struct Modes {
    pub mixture: Mixture,
    /// The true modes, largest first.
    pub modes: Vec<Vector>,
    pub has_more_modes: bool,
    pub is_improper: bool,
    /// Whether an earlier fit still serves, so that the search was brief.
    pub is_warm: bool,
}

/// An `earlier` fit that still serves makes the search brief, unless it must `search_fully`. It needs a limit on
/// the budget.
pub fn find_modes(
    kernel: &mut Kernel,
    stream: &mut Stream,
    start: &Vector,
    earlier: Option<&Mixture>,
    search_fully: bool,
    settings: &Settings,
) -> Result<Modes> {
    let (budget, part) =
        (kernel.budget.remaining(), |count: usize, share: f64| (count as f64 * share) as usize);
    let (peaks, earlier) = {
        let _limit = kernel.budget.allow(budget - part(budget, settings.left_by_climb));
        match earlier.map_or(Ok(Vec::new()), |fit| inherit(kernel, stream, fit, settings))? {
            none if none.is_empty() => (first_peaks(kernel, stream, start, settings)?, None),
            inherited => (inherited, earlier),
        }
    };
    let (known, is_warm) = (peaks.len(), earlier.is_some() && !search_fully);
    let search = {
        let _limit = kernel.budget.allow(part(kernel.budget.remaining(), 1.0 - settings.left_by_search));
        Search::run(
            kernel,
            stream,
            start,
            peaks,
            if is_warm { settings.brief } else { settings.full },
            settings,
        )?
    };
    let mut dominant: Vec<&Peak> = search.dominant().collect();
    dominant.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
    // A peak that is no mode may be the tip of a spike, and then the first one is nearer to the mass.
    let nearest_to_mass = if dominant[0].is_mode { dominant[0] } else { &search.peaks[0] };
    Ok(Modes {
        is_improper: seems_improper(kernel, nearest_to_mass.rays(&search.trials.outliers()))?,
        mixture: starting_mixture(&search, known, earlier, settings),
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
fn inherit(
    kernel: &mut Kernel,
    stream: &mut Stream,
    earlier: &Mixture,
    settings: &Settings,
) -> Result<Vec<Peak>> {
    let locations: Vec<Vector> = earlier.components().iter().map(|part| part.location().clone()).collect();
    if kernel.budget.remaining() < 2 * (settings.pilot_draws + locations.len()) {
        return Ok(Vec::new());
    }
    let heights = kernel.evaluate((&from_rows(&locations)).into())?;
    let mut pilot = Sample::draw(kernel, earlier, stream, settings.pilot_draws)?.log_weights;
    pilot.sort_by(|a, b| b.total_cmp(a));
    let [high, low] = [settings.upper_shares.low, settings.upper_shares.high]
        .map(|share| pilot[(share * settings.pilot_draws as f64) as usize]);
    // That gap is about the number of standard deviations by which the target has moved.
    let still_fits = high - low < bulk_radius(earlier.dim());
    let peaks =
        earlier.components().iter().zip(heights).filter(|(_, height)| still_fits && height.is_finite());
    Ok(peaks.map(|(shape, height)| Peak { shape: shape.clone(), height, is_mode: false }).collect())
}

/// A component for each peak. The first `known` are those from which the search began.
fn starting_mixture(
    search: &Search,
    known: usize,
    earlier: Option<&Mixture>,
    settings: &Settings,
) -> Mixture {
    let chosen = search.peaks.iter().enumerate().filter(|&(h, peak)| {
        if h < known { earlier.is_none() } else { search.dominant().any(|other| std::ptr::eq(other, peak)) }
    });
    let share = |peak: &Peak| (peak.log_mass() - search.largest_mass()).exp().max(settings.smallest_start);
    let parts = chosen.map(|(_, peak)| (share(peak), peak.shape.clone()));
    let inherited = earlier.iter().flat_map(|fit| fit.parts()).filter(|(p, _)| *p > 0.0);
    Mixture::new(inherited.map(|(p, part)| (p, part.clone())).chain(parts))
}

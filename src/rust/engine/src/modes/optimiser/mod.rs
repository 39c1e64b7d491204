//! The search by multistart BFGS, which gives a mixture of Laplace approximations.

mod peak;
mod search;
mod settings;
mod trial_points;

pub use settings::{Allowance, Settings};

use super::{bulk_radius, recover};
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

/// The peaks from which the search for others starts.
pub struct Beginning {
    peaks: Vec<Peak>,
    /// An earlier fit, if they are its components.
    earlier: Option<Mixture>,
}

/// An `earlier` fit that still serves makes the search brief. It needs a limit on the budget.
pub fn find_modes(
    kernel: &mut Kernel,
    stream: &mut Stream,
    start: &Vector,
    earlier: Option<&Mixture>,
    settings: &Settings,
) -> Result<Modes> {
    let beginning = Beginning::new(kernel, stream, start, earlier, settings)?;
    let allowance = if beginning.is_inherited() { settings.brief } else { settings.full };
    let most = (kernel.budget.remaining() as f64 * (1.0 - settings.left_by_search)) as usize;
    beginning.search(kernel, stream, start, allowance, most, settings)
}

impl Beginning {
    /// Climbs from `start`, unless an `earlier` fit still serves. It needs a limit on the budget.
    pub fn new(
        kernel: &mut Kernel,
        stream: &mut Stream,
        start: &Vector,
        earlier: Option<&Mixture>,
        settings: &Settings,
    ) -> Result<Self> {
        let _limit =
            kernel.budget.allow((kernel.budget.remaining() as f64 * (1.0 - settings.left_by_climb)) as usize);
        if let Some(fit) = earlier
            && still_serves(kernel, stream, fit, settings)?
            && let Some(beginning) = Self::of_fit(kernel, fit)?
        {
            return Ok(beginning);
        }
        Ok(Self { peaks: first_peaks(kernel, stream, start, settings)?, earlier: None })
    }

    /// The components of a fit as peaks, unless none has mass.
    pub fn of_fit(kernel: &mut Kernel, fit: &Mixture) -> Result<Option<Self>> {
        let locations: Vec<Vector> = fit.components().iter().map(|part| part.location().clone()).collect();
        let heights = recover(kernel.evaluate((&from_rows(&locations)).into()))?.unwrap_or_default();
        let finite = fit.components().iter().zip(heights).filter(|(_, height)| height.is_finite());
        let peaks: Vec<Peak> =
            finite.map(|(shape, height)| Peak { shape: shape.clone(), height, is_mode: false }).collect();
        Ok((!peaks.is_empty()).then(|| Self { peaks, earlier: Some(fit.clone()) }))
    }

    pub fn is_inherited(&self) -> bool {
        self.earlier.is_some()
    }

    /// Laplace's approximation, for the largest peak.
    pub fn log_mass(&self) -> f64 {
        self.peaks.iter().map(Peak::log_mass).fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn mixture(&self, settings: &Settings) -> Mixture {
        self.mixture_with(&[], self.log_mass(), settings)
    }

    /// A component for each of its own peaks and for the `others`.
    fn mixture_with(&self, others: &[&Peak], largest_mass: f64, settings: &Settings) -> Mixture {
        let own = self.peaks.iter().filter(|_| self.earlier.is_none());
        let share = |peak: &Peak| (peak.log_mass() - largest_mass).exp().max(settings.smallest_start);
        let parts = own.chain(others.iter().copied()).map(|peak| (share(peak), peak.shape.clone()));
        let inherited = self.earlier.iter().flat_map(|fit| fit.parts()).filter(|(p, _)| *p > 0.0);
        Mixture::new(inherited.map(|(p, part)| (p, part.clone())).chain(parts))
    }

    /// Looks for other modes, with at `most` so many evaluations, and then tests the tails.
    pub fn search(
        &self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        start: &Vector,
        allowance: Allowance,
        most: usize,
        settings: &Settings,
    ) -> Result<Modes> {
        let search = {
            let _limit = kernel.budget.allow(most);
            Search::run(kernel, stream, start, self.peaks.clone(), allowance, settings)?
        };
        let mut dominant: Vec<&Peak> = search.dominant().collect();
        let is_new =
            |peak: &&Peak| search.peaks[self.peaks.len()..].iter().any(|own| std::ptr::eq(own, *peak));
        let others: Vec<&Peak> = dominant.iter().copied().filter(is_new).collect();
        dominant.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
        // A peak that is no mode may be the tip of a spike, and then the first one is nearer to the mass.
        let nearest_to_mass = if dominant[0].is_mode { dominant[0] } else { &search.peaks[0] };
        Ok(Modes {
            is_improper: seems_improper(kernel, nearest_to_mass.rays(&search.trials.outliers()))?,
            mixture: self.mixture_with(&others, search.largest_mass(), settings),
            modes: dominant
                .iter()
                .filter(|peak| peak.is_mode)
                .map(|peak| peak.shape.location().clone())
                .collect(),
            has_more_modes: search.is_cut_short,
            is_warm: self.is_inherited(),
        })
    }
}

/// Whether the target has stayed near an earlier fit.
fn still_serves(
    kernel: &mut Kernel,
    stream: &mut Stream,
    earlier: &Mixture,
    settings: &Settings,
) -> Result<bool> {
    let draws = settings.affordable_pilot(kernel.budget.remaining());
    if kernel.budget.remaining() < 2 * (draws + earlier.size()) {
        return Ok(false);
    }
    let mut pilot = Sample::draw(kernel, earlier, stream, draws)?.log_weights;
    pilot.sort_by(|a, b| b.total_cmp(a));
    let [high, low] = [settings.upper_shares.low, settings.upper_shares.high]
        .map(|share| pilot[(share * draws as f64) as usize]);
    // That gap is about the number of standard deviations by which the target has moved.
    Ok(high - low < bulk_radius(earlier.dim()))
}

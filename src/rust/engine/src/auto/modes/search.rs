//! The search for further modes: climbs from the most surprising scouts.

use super::peak::{Peak, climb};
use super::scouts::{BANDS, Scout, Scouts};
use crate::auto::optimising;
use crate::error::Result;
use crate::optimize::{InFrame, Position, Settings, bfgs};
use crate::points::from_rows;
use crate::random::Stream;
use crate::target::Kernel;
use crate::{Matrix, Vector};

/// With more, too few of the rounds' components would be left to shape them.
const MAX_PEAKS: usize = 40;
/// A peak whose log mass lies this far below the largest, a millionth of it, gets no component.
const NEGLIGIBLE: f64 = 14.0;
/// A lower top can hold the mass only by being wider: by at most the exp of this in each direction.
const WIDEST_LOG_RATIO: f64 = 5.0;
/// A dip of the log-kernel that is no deeper than this is no valley.
const VALLEY_DEPTH: f64 = 1.0;
/// Where the line to a peak is tried for a valley. A narrow one often lies at an end.
const VALLEY_STOPS: [f64; 5] = [0.03, 0.2, 0.5, 0.8, 0.97];
/// A point that joins none of its nearest peaks will not join a further one.
const NEAREST_PEAKS: usize = 3;
/// Each new mode gets this share of the first scouts, since most of its surroundings are known.
const SCOUTS_PER_MODE: f64 = 1.0 / 16.0;

/// What a search may spend while it finds nothing.
#[derive(Clone, Copy)]
pub struct Effort {
    scouts: usize,
    climbs: usize,
    climb_evaluations: usize,
}

impl Effort {
    /// Three climbs for each band. With the scouts, that costs about half of a final sample.
    pub fn full(dim: usize) -> Self {
        Self { scouts: 4000, climbs: 3 * BANDS, climb_evaluations: 2000.max(300 * dim) }
    }

    /// Enough to find a mirror image or a large neighbour that an earlier fit lacks.
    pub fn brief(dim: usize) -> Self {
        Self { scouts: 200, climbs: 3, climb_evaluations: 30 * dim }
    }
}

/// A climb from a scout only has to show where it is heading.
fn rough_climb(dim: usize) -> Settings<'static> {
    Settings { max_iterations: 30 + 2 * dim, tolerance: 1e-2, trace: None }
}

pub struct Search<'a> {
    pub peaks: Vec<Peak>,
    pub scouts: Scouts<'a>,
    /// Whether the last climbs still found modes when a limit ended the search.
    pub is_cut_short: bool,
}

impl<'a> Search<'a> {
    pub fn run(
        kernel: &mut Kernel,
        stream: &mut Stream,
        start: &'a Vector,
        peaks: Vec<Peak>,
        effort: Effort,
    ) -> Result<Self> {
        let mut search = Self { peaks, is_cut_short: false, scouts: Scouts::new(start) };
        let (limit, known) = (kernel.limit, search.peaks.len());
        let (gradient_cost, hessian_cost) = (2 * start.len(), start.len().pow(2));
        let affordable = |kernel: &Kernel, scouts: usize| scouts.min(kernel.remaining() / 2);
        let scouts = affordable(kernel, effort.scouts);
        (0..known).try_for_each(|h| search.scouts.send(kernel, stream, &search.peaks, h, scouts / known))?;
        let (mut failures, mut allowed) = (0, kernel.tally.evaluations + effort.climb_evaluations);
        for band in (0..BANDS).cycle() {
            if failures >= effort.climbs || kernel.tally.evaluations >= allowed {
                break;
            }
            if search.dominant().count() >= MAX_PEAKS || kernel.remaining() <= 2 * gradient_cost {
                search.is_cut_short = search.dominant().filter(|peak| peak.is_mode).count() > known;
                break;
            }
            failures += 1;
            let Some(scout) = search.scouts.take(&search.peaks, band) else { continue };
            // A climb that has begun may overrun the allowance, to finish and measure its top.
            kernel.limit = limit.min(allowed + effort.climb_evaluations + 2 * hessian_cost);
            let found = optimising(kernel, |kernel| search.follow(kernel, scout));
            kernel.limit = limit;
            let Some(peak) = found?.flatten() else { continue };
            let is_new_mode = peak.is_mode && peak.log_mass() > search.largest_mass() - NEGLIGIBLE;
            let h = search.peaks.len();
            search.scouts.compare(&peak, h);
            search.peaks.push(peak);
            if is_new_mode {
                let scouts = affordable(kernel, (effort.scouts as f64 * SCOUTS_PER_MODE) as usize);
                search.scouts.send(kernel, stream, &search.peaks, h, scouts)?;
                (failures, allowed) =
                    (0, allowed.max(kernel.tally.evaluations + effort.climb_evaluations / 2));
            }
        }
        Ok(search)
    }

    pub fn largest_mass(&self) -> f64 {
        self.peaks.iter().map(Peak::log_mass).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The peaks that deserve a component.
    pub fn dominant(&self) -> impl Iterator<Item = &Peak> {
        let floor = self.largest_mass() - NEGLIGIBLE;
        self.peaks.iter().filter(move |peak| peak.log_mass() >= floor)
    }

    /// The new peak to which a scout climbs, if it is one.
    fn follow(&self, kernel: &mut Kernel, scout: Scout) -> Result<Option<Peak>> {
        let (dim, axes) = (scout.at.point.len(), self.peaks[scout.nearest].shape.root());
        let anchor = self.peaks[scout.nearest].shape.location();
        if kernel.is_fenced(&scout.at.point) {
            return Ok(None);
        }
        let is_known = |at: &Position| {
            let covers = |peak: &Peak| peak.shape.whiten(&at.point).norm_squared() < Peak::bulk_distance(dim);
            self.peaks.iter().any(|peak| at.value <= peak.height + VALLEY_DEPTH && covers(peak))
        };
        let mut surface = |points: &Matrix| kernel.evaluate(points.into());
        let mut local = InFrame { surface: &mut surface, origin: &scout.at.point, axes };
        let leave = |at: &Position| Position { point: &scout.at.point + axes * &at.point, value: at.value };
        let start = local.start(scout.at.value);
        let end = leave(&bfgs(&mut local, start, &rough_climb(dim), &|at| is_known(&leave(at)))?.end);
        let lowest = self.peaks[scout.nearest].height - NEGLIGIBLE - WIDEST_LOG_RATIO * dim as f64;
        if is_known(&end) || end.value < lowest || self.joins_known(kernel, &end)? {
            return Ok(None);
        }
        if kernel.fences_off(anchor, &end.point, true)? {
            return Ok(None);
        }
        let Some(peak) = climb(kernel, anchor, &end, axes, &mut Vec::new())? else { return Ok(None) };
        let top = peak.top();
        Ok((!is_known(&top) && !self.joins_known(kernel, &top)?).then_some(peak))
    }

    /// Whether the line to a nearby peak that is at least as high crosses no valley.
    fn joins_known(&self, kernel: &mut Kernel, at: &Position) -> Result<bool> {
        let mut peaks: Vec<&Peak> =
            self.peaks.iter().filter(|peak| peak.height + VALLEY_DEPTH >= at.value).collect();
        peaks.sort_by(|a, b| a.shape.whiten(&at.point).norm().total_cmp(&b.shape.whiten(&at.point).norm()));
        let lines = peaks
            .iter()
            .take(NEAREST_PEAKS)
            .flat_map(|peak| VALLEY_STOPS.map(|stop| at.point.lerp(peak.shape.location(), stop)));
        let values = kernel.evaluate((&from_rows(&lines.collect::<Vec<_>>())).into())?;
        let is_level = |line: &[f64]| line.iter().all(|&value| value > at.value - VALLEY_DEPTH);
        Ok(values.chunks(VALLEY_STOPS.len()).any(is_level))
    }
}

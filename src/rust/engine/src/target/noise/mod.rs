//! Fences off rounding noise that poses as mass, as where two `lgamma()` terms cancel at huge arguments.

mod stencil;
mod valley;

use super::Kernel;
use crate::Vector;
use crate::error::Result;
use crate::points::Points;
use crate::weights::find_largest;
use stencil::Stencil;
use valley::Way;

/// A draw is suspect if its log weight passes the upper quartile by this much: twentyfold.
const SURPRISE: f64 = 3.0;
/// The rows from which that quartile is taken.
const QUARTILE_ROWS: usize = 64;
/// The fences that one batch may erect for each coordinate. Each is tighter than the last.
const FENCES_PER_COORDINATE: usize = 6;
/// The onset of noise is sought at distances that shrink by this factor, since a band of noise is a
/// sixth as wide as it is far. So many stops are tried at a time, and at most so many times.
const ONSET_RATIO: f64 = 1.12;
const ONSET_STOPS: usize = 16;
const ONSET_BATCHES: usize = 16;
/// The landmarks that are tested for noise at the end of a run.
const TESTED_LANDMARKS: usize = 3;

/// Points beyond it have weight zero.
#[derive(Clone)]
pub struct Fence {
    pub coordinate: usize,
    place: f64,
    /// 1 or -1: the side that is excluded.
    side: f64,
}

impl Fence {
    pub fn excludes(&self, value: f64) -> bool {
        (value - self.place) * self.side > 0.0
    }
}

#[derive(Default)]
pub struct Screen {
    pub fences: Vec<Fence>,
    /// The corners of the box around the suspects that proved sound, and the highest value among them.
    trusted: Option<([Vector; 2], f64)>,
    /// Whether noise was met that no fence can part from the mass.
    is_helpless: bool,
}

impl Screen {
    pub fn excludes(&self, points: Points, row: usize) -> bool {
        self.fences.iter().any(|fence| fence.excludes(points.column(fence.coordinate)[row]))
    }

    fn excludes_point(&self, point: &Vector) -> bool {
        self.fences.iter().any(|fence| fence.excludes(point[fence.coordinate]))
    }

    fn trusts(&self, point: &Vector, value: f64) -> bool {
        self.trusted
            .as_ref()
            .is_some_and(|([low, high], top)| low <= point && point <= high && value < top + SURPRISE)
    }

    fn trust(&mut self, point: &Vector, value: f64) {
        let ([low, high], top) =
            self.trusted.take().unwrap_or_else(|| ([point.clone(), point.clone()], value));
        self.trusted = Some(([low.inf(point), high.sup(point)], top.max(value)));
    }
}

impl Kernel<'_> {
    pub fn is_fenced(&self, point: &Vector) -> bool {
        self.screen.excludes_point(point)
    }

    fn is_screened(&self) -> bool {
        !self.is_random && !self.screen.is_helpless && !self.target.guarantees().is_accurate
    }

    /// Whether a high point is the work of rounding, which is then fenced off from `anchor`, a point in
    /// or near the mass. For a true mode it is enough that the point itself is smooth.
    pub fn fences_off(&mut self, anchor: &Vector, suspect: &Vector, is_mode: bool) -> Result<bool> {
        if self.is_fenced(suspect) || !self.is_screened() {
            return Ok(self.is_fenced(suspect));
        }
        let Some(ends) = self.probe(&[anchor.clone(), suspect.clone()])? else { return Ok(false) };
        let (way, own) =
            (Way { from: anchor, to: suspect, heights: [ends[0], ends[1]] }, Stencil::at(suspect.clone()));
        let jump = match self.jumps(std::slice::from_ref(&own), ends[0])?[0] {
            true => Some(own),
            false if is_mode || self.is_random || !ends[1].is_finite() => None,
            false => way.false_jump(self)?,
        };
        if let Some(jump) = jump {
            self.erect_fence(anchor, ends[0], &jump)?;
        }
        Ok(self.is_fenced(suspect))
    }

    /// Blames the coordinate that has moved furthest, of those whose return ends the jump. Where none
    /// does, several are noisy at once, and the furthest of all will do.
    fn erect_fence(&mut self, anchor: &Vector, level: f64, jump: &Stencil) -> Result<()> {
        let mut returns: Vec<Stencil> = (0..anchor.len()).map(|j| jump.holding(j, anchor[j])).collect();
        returns.push(Stencil::at(anchor.clone()));
        let mut jumps = self.jumps(&returns, level)?;
        self.screen.is_helpless = jumps.pop() == Some(true);
        let moves = &jump.base - anchor;
        let blamed =
            (0..anchor.len()).max_by_key(|&j| (!jumps[j] && moves[j] != 0.0, moves[j].abs().to_bits()));
        let Some(coordinate) = blamed.filter(|_| self.is_screened()) else { return Ok(()) };
        let bases = [anchor, if jumps[coordinate] { anchor } else { &jump.base }];
        let share = self.last_smooth_share(bases, level, coordinate, moves[coordinate])?;
        let (place, side) = (anchor[coordinate] + share * moves[coordinate], moves[coordinate].signum());
        self.screen.fences.retain(|fence| fence.coordinate != coordinate || fence.side != side);
        self.screen.fences.push(Fence { coordinate, place, side });
        self.mass.forget(|point| self.screen.excludes_point(point));
        Ok(())
    }

    /// The share of `distance` that a coordinate can go from the first base before noise sets in, with the
    /// other coordinates at either base. Past a band of noise the target may be smooth again.
    fn last_smooth_share(
        &mut self,
        bases: [&Vector; 2],
        level: f64,
        coordinate: usize,
        distance: f64,
    ) -> Result<f64> {
        let share = |k: usize| ONSET_RATIO.powi(-(k as i32));
        let mut innermost = 0;
        for first in (1..).step_by(ONSET_STOPS).take(ONSET_BATCHES) {
            let stop = |k: usize, base: &Vector| {
                let mut point = base.clone();
                point[coordinate] = bases[0][coordinate] + share(k) * distance;
                Stencil::at(point)
            };
            let stencils: Vec<Stencil> =
                (first..first + ONSET_STOPS).flat_map(|k| bases.map(|base| stop(k, base))).collect();
            let Some(last) = self.jumps(&stencils, level)?.iter().rposition(|&jumps| jumps) else { break };
            innermost = first + last / bases.len();
        }
        Ok(share(innermost + 1))
    }

    /// Tests the heaviest of some draws if it stands out, and gives those behind a new fence weight zero.
    pub(super) fn screen_draws(&mut self, points: Points, values: &mut [f64], log: &mut [f64]) -> Result<()> {
        for _ in 0..if self.is_screened() { FENCES_PER_COORDINATE * points.dim() } else { 0 } {
            let spaced = (0..log.len()).step_by(log.len().div_ceil(QUARTILE_ROWS));
            let mut rows: Vec<usize> = spaced.filter(|&i| log[i].is_finite()).collect();
            let Some((heaviest, top)) = find_largest(log).filter(|_| !rows.is_empty()) else { break };
            let quartile = rows.len() / 4;
            let typical = *rows.select_nth_unstable_by(quartile, |&a, &b| log[b].total_cmp(&log[a])).1;
            let (anchor, suspect) = (points.point(typical), points.point(heaviest));
            if top < log[typical] + SURPRISE || self.screen.trusts(&suspect, values[heaviest]) {
                break;
            }
            if !self.fences_off(&anchor, &suspect, false)? {
                self.screen.trust(&anchor, values[typical]);
                self.screen.trust(&suspect, values[heaviest]);
                break;
            }
            (0..values.len())
                .filter(|&i| self.screen.excludes(points, i))
                .for_each(|i| (values[i], log[i]) = (f64::NEG_INFINITY, f64::NEG_INFINITY));
        }
        Ok(())
    }

    /// Whether the mass itself is noisy, or reaches a fence.
    pub(super) fn is_noise_beside_mass(&mut self) -> Result<bool> {
        let landmarks: Vec<Vector> = self.mass.landmarks().iter().map(|mark| mark.point.clone()).collect();
        if !self.is_screened() || landmarks.is_empty() {
            return Ok(self.screen.is_helpless && !self.is_random);
        }
        let level = self.mass.negligible_level();
        let stencils: Vec<Stencil> =
            landmarks.iter().take(TESTED_LANDMARKS).cloned().map(Stencil::at).collect();
        let mut at_fences = Vec::new();
        for fence in &self.screen.fences {
            at_fences.extend(landmarks.iter().cloned().map(|mut point| {
                point[fence.coordinate] = fence.place;
                point
            }));
        }
        let reaches = self.probe(&at_fences)?.is_none_or(|values| values.iter().any(|&value| value > level));
        Ok(reaches || self.jumps(&stencils, level)?.contains(&true))
    }
}

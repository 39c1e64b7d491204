//! Fences off rounding noise that poses as mass, as where two `lgamma()` terms cancel at huge arguments.

mod staircase;
mod stencil;
mod valley;

use super::Kernel;
use crate::Vector;
use crate::error::Result;
use crate::points::Points;
use crate::weights::find_largest;
use staircase::{Line, Onset};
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
/// The last steps before an underflow are sought within these distances of it, in spreads of the mass.
const UNDERFLOW_WIDTHS: [f64; 4] = [1.0, 0.25, 0.06, 0.015];

/// Points beyond it have weight zero.
#[derive(Clone)]
pub struct Fence {
    pub coordinate: usize,
    place: f64,
    /// 1 or -1: the side that is excluded.
    side: f64,
    /// The point whose noise it keeps out.
    suspect: Vector,
    /// The draw with mass that has come nearest. Along a ridge, the mass can reach a fence far from any landmark.
    nearest: Option<Vector>,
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
    /// A point with noise that no fence can part from the mass.
    unfenced: Option<Vector>,
}

impl Screen {
    pub fn excludes(&self, points: Points, row: usize) -> bool {
        self.fences.iter().any(|fence| fence.excludes(points.column(fence.coordinate)[row]))
    }

    fn excludes_point(&self, point: &Vector) -> bool {
        self.fences.iter().any(|fence| fence.excludes(point[fence.coordinate]))
    }

    /// A point that was left out.
    pub fn example(&self) -> Option<Vector> {
        self.fences.last().map(|fence| fence.suspect.clone())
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

    pub(super) fn is_screened(&self) -> bool {
        !self.is_random && self.screen.unfenced.is_none() && !self.target.guarantees().is_accurate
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
            self.fence_noise(anchor, ends[0], &jump, suspect)?;
        } else if self.is_screened() {
            let line = Line { from: anchor, to: suspect, level: ends[0] };
            if let Some(onset) = line.onset_before_end(self)? {
                self.fence_steps(&line, &onset)?;
            }
        }
        Ok(self.is_fenced(suspect))
    }

    fn fence_noise(&mut self, anchor: &Vector, level: f64, jump: &Stencil, suspect: &Vector) -> Result<()> {
        let mut returns = jump.returns_to(anchor);
        returns.push(Stencil::at(anchor.clone()));
        let mut jumps = self.jumps(&returns, level)?;
        self.screen.unfenced = (jumps.pop() == Some(true)).then(|| anchor.clone());
        if self.is_screened() {
            let moves = &jump.base - anchor;
            let coordinate = blame(&moves, &jumps);
            let bases = [anchor, if jumps[coordinate] { anchor } else { &jump.base }];
            let share = self.last_smooth_share(bases, level, coordinate, moves[coordinate])?;
            self.erect_fence(coordinate, anchor[coordinate] + share * moves[coordinate], anchor, suspect);
        }
        Ok(())
    }

    fn fence_steps(&mut self, line: &Line, onset: &Onset) -> Result<()> {
        if onset.share <= 0.0 {
            self.screen.unfenced = Some(line.to.clone());
            return Ok(());
        }
        let roughness = line.roughness(self, &onset.stencil.returns_to(line.from))?;
        let is_rough: Vec<bool> =
            roughness.iter().map(|own| own * staircase::GROWTH > onset.roughness).collect();
        let coordinate = blame(&(line.to - line.from), &is_rough);
        self.erect_fence(coordinate, onset.stencil.base[coordinate], line.from, line.to);
        Ok(())
    }

    fn erect_fence(&mut self, coordinate: usize, place: f64, anchor: &Vector, suspect: &Vector) {
        let side = (suspect[coordinate] - anchor[coordinate]).signum();
        self.screen.fences.retain(|fence| fence.coordinate != coordinate || fence.side != side);
        self.screen.fences.push(Fence { coordinate, place, side, suspect: suspect.clone(), nearest: None });
        self.mass.forget(|point| self.screen.excludes_point(point));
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

    /// Remembers the draws with mass that are nearest to the fences.
    pub(super) fn note_draws_near_fences(&mut self, points: Points, values: &[f64]) {
        for fence in &mut self.screen.fences {
            let (level, column) = (self.mass.negligible_level(), points.column(fence.coordinate));
            let rows = (0..values.len()).filter(|&row| values[row] > level);
            let outermost = rows.max_by(|&a, &b| ((column[a] - column[b]) * fence.side).total_cmp(&0.0));
            let known = fence.nearest.as_ref().map_or(f64::MIN, |point| point[fence.coordinate] * fence.side);
            if let Some(row) = outermost.filter(|&row| column[row] * fence.side > known) {
                fence.nearest = Some(points.point(row));
            }
        }
    }

    /// A proposal that has adapted to false tops has no surprising draws there, so the highest is tested at the end.
    fn fence_best_point(&mut self) -> Result<()> {
        let Some([first, best]) = self.mass.first_and_best().filter(|_| self.is_screened()) else {
            return Ok(());
        };
        let line = Line { from: &first, to: &best, level: self.mass.negligible_level() };
        if let Some(onset) = line.onset_before_end(self)? {
            let witnesses = self.mass.witnesses();
            self.fence_steps(&line, &onset)?;
            if witnesses.iter().any(|point| self.is_fenced(point)) {
                self.screen.unfenced = Some(best);
            }
        }
        Ok(())
    }

    /// A point with noise that lies in the mass, or behind a fence that the mass reaches.
    pub(super) fn noise_beside_mass(&mut self) -> Result<Option<Vector>> {
        let landmarks: Vec<Vector> = self.mass.landmarks().iter().map(|mark| mark.point.clone()).collect();
        self.fence_best_point()?;
        if !self.is_screened() || landmarks.is_empty() {
            return Ok(self.screen.unfenced.clone().filter(|_| !self.is_random));
        }
        let level = self.mass.negligible_level();
        for fence in self.screen.fences.clone() {
            let mut at_fence: Vec<Vector> = landmarks.iter().chain(&fence.nearest).cloned().collect();
            at_fence.iter_mut().for_each(|point| point[fence.coordinate] = fence.place);
            if self.probe(&at_fence)?.is_none_or(|values| values.iter().any(|&value| value > level)) {
                return Ok(Some(fence.suspect));
            }
        }
        let stencils: Vec<Stencil> =
            landmarks.iter().take(TESTED_LANDMARKS).cloned().map(Stencil::at).collect();
        if let Some(noisy) = self.jumps(&stencils, level)?.iter().position(|&jumps| jumps) {
            return Ok(Some(landmarks[noisy].clone()));
        }
        Ok(None)
    }

    /// Whether the target ends at `edge` because a term rounds to zero there. `inside` is in the mass.
    pub(super) fn underflows_at(&mut self, inside: &Vector, edge: &Vector) -> Result<bool> {
        let line = Line { from: inside, to: edge, level: self.mass.negligible_level() };
        for width in UNDERFLOW_WIDTHS {
            if let Some(jump) = line.find_jump(self, [1.0 - width, 1.0])? {
                return Ok(jump.is_halving() || line.onset_of(self, &jump)?.is_some());
            }
        }
        Ok(false)
    }
}

/// The coordinate that has moved furthest, of those whose return ends the noise. Where none does, several are
/// noisy at once, and the furthest of all will do.
fn blame(moves: &Vector, stays_noisy: &[bool]) -> usize {
    let rank = |&j: &usize| (!stays_noisy[j] && moves[j] != 0.0, moves[j].abs().to_bits());
    (0..moves.len()).max_by_key(rank).unwrap_or(0)
}

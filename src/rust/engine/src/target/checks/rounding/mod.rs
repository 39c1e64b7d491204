//! Excludes rounding noise that poses as mass, as where two `lgamma()` terms cancel at huge arguments.

mod excluded;
mod staircase;
mod stencil;
mod valley;

pub use excluded::ExcludedRegions;
pub use staircase::{Jump, Line};

use super::Checks;
use crate::Vector;
use crate::error::Result;
use crate::points::Points;
use crate::statistics::ranking;
use crate::target::Kernel;
use crate::weights::find_largest;
use staircase::Onset;
use stencil::{Stencil, find_jumps};
use valley::Way;

/// A draw is suspect if its log weight passes the upper quartile by this much: twentyfold.
const SURPRISE: f64 = 3.0;
/// The rows from which that quartile is taken.
const QUARTILE_ROWS: usize = 64;
/// The regions that one batch may exclude for each coordinate. Each is larger than the last.
const REGIONS_PER_COORDINATE: usize = 6;
/// The onset of noise is sought at distances that shrink by this factor, since a band of noise is a
/// sixth as wide as it is far. So many stops are tried at a time, and at most so many times.
const ONSET_RATIO: f64 = 1.12;
const ONSET_STOPS: usize = 16;
const ONSET_BATCHES: usize = 16;
/// The typical points that are tested for noise at the end of a run.
const TESTED_POINTS: usize = 3;

#[derive(Default)]
pub struct RoundingCheck {
    /// The corners of the box around the suspects that proved sound, and the highest value among them.
    trusted: Option<([Vector; 2], f64)>,
    /// A point with noise that no threshold can part from the mass.
    inseparable: Option<Vector>,
}

impl RoundingCheck {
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

pub fn may_have_noise(kernel: &Kernel) -> bool {
    !kernel.checks.is_random
        && kernel.checks.rounding.inseparable.is_none()
        && !kernel.target.guarantees().is_accurate
}

/// Whether a high point is the work of rounding, which is then excluded as seen from `anchor`, a point in
/// or near the mass. For a true mode it is enough that the point itself is smooth.
pub fn exclude_if_noise(
    kernel: &mut Kernel,
    anchor: &Vector,
    suspect: &Vector,
    is_mode: bool,
) -> Result<bool> {
    if kernel.checks.excluded.holds_point(suspect) || !may_have_noise(kernel) {
        return Ok(kernel.checks.excluded.holds_point(suspect));
    }
    let Some(ends) = kernel.probe(&[anchor.clone(), suspect.clone()])? else { return Ok(false) };
    let (way, own) =
        (Way { from: anchor, to: suspect, heights: [ends[0], ends[1]] }, Stencil::at(suspect.clone()));
    let jump = match find_jumps(kernel, std::slice::from_ref(&own), ends[0])?[0] {
        true => Some(own),
        false if is_mode || kernel.checks.is_random || !ends[1].is_finite() => None,
        false => way.false_jump(kernel)?,
    };
    if let Some(jump) = jump {
        exclude_noise(kernel, anchor, ends[0], &jump, suspect)?;
    } else if may_have_noise(kernel) {
        let line = Line { from: anchor, to: suspect, level: ends[0] };
        if let Some(onset) = line.onset_before_end(kernel)? {
            exclude_steps(kernel, &line, &onset)?;
        }
    }
    Ok(kernel.checks.excluded.holds_point(suspect))
}

fn exclude_noise(
    kernel: &mut Kernel,
    anchor: &Vector,
    level: f64,
    jump: &Stencil,
    suspect: &Vector,
) -> Result<()> {
    let moves = &jump.base - anchor;
    let suspects = furthest(&moves);
    let mut returns = jump.returns_to(anchor, &suspects);
    returns.push(Stencil::at(anchor.clone()));
    let mut jumps = find_jumps(kernel, &returns, level)?;
    kernel.checks.rounding.inseparable = (jumps.pop() == Some(true)).then(|| anchor.clone());
    if may_have_noise(kernel) {
        let blamed = blame(&moves, &suspects, &jumps);
        let coordinate = suspects[blamed];
        let bases = [anchor, if jumps[blamed] { anchor } else { &jump.base }];
        let share = last_smooth_share(kernel, bases, level, coordinate, moves[coordinate])?;
        exclude(kernel, coordinate, anchor[coordinate] + share * moves[coordinate], anchor, suspect);
    }
    Ok(())
}

fn exclude_steps(kernel: &mut Kernel, line: &Line, onset: &Onset) -> Result<()> {
    if onset.share <= 0.0 {
        kernel.checks.rounding.inseparable = Some(line.to.clone());
        return Ok(());
    }
    let moves = line.to - line.from;
    let suspects = furthest(&moves);
    let roughness = line.roughness(kernel, &onset.stencil.returns_to(line.from, &suspects))?;
    let is_rough: Vec<bool> = roughness.iter().map(|own| own * staircase::GROWTH > onset.roughness).collect();
    let coordinate = suspects[blame(&moves, &suspects, &is_rough)];
    exclude(kernel, coordinate, onset.stencil.base[coordinate], line.from, line.to);
    Ok(())
}

fn exclude(kernel: &mut Kernel, coordinate: usize, threshold: f64, anchor: &Vector, suspect: &Vector) {
    let Checks { excluded, mass, .. } = &mut kernel.checks;
    excluded.add(coordinate, threshold, anchor, suspect);
    mass.forget(|point| excluded.holds_point(point));
}

/// The share of `distance` that a coordinate can go from the first base before noise sets in, with the
/// other coordinates at either base. Past a band of noise the target may be smooth again.
fn last_smooth_share(
    kernel: &mut Kernel,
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
        let Some(last) = find_jumps(kernel, &stencils, level)?.iter().rposition(|&jumps| jumps) else {
            break;
        };
        innermost = first + last / bases.len();
    }
    Ok(share(innermost + 1))
}

/// Tests the heaviest of some draws if it stands out, and gives those in a newly excluded region weight zero.
pub fn screen_draws(kernel: &mut Kernel, points: Points, values: &mut [f64], log: &mut [f64]) -> Result<()> {
    for _ in 0..if may_have_noise(kernel) { REGIONS_PER_COORDINATE * points.dim() } else { 0 } {
        let spaced = (0..log.len()).step_by(log.len().div_ceil(QUARTILE_ROWS));
        let mut rows: Vec<usize> = spaced.filter(|&i| log[i].is_finite()).collect();
        let Some((heaviest, top)) = find_largest(log).filter(|_| !rows.is_empty()) else { break };
        let quartile = rows.len() / 4;
        let typical = *rows.select_nth_unstable_by(quartile, |&a, &b| log[b].total_cmp(&log[a])).1;
        let (anchor, suspect) = (points.point(typical), points.point(heaviest));
        if top < log[typical] + SURPRISE || kernel.checks.rounding.trusts(&suspect, values[heaviest]) {
            break;
        }
        if !exclude_if_noise(kernel, &anchor, &suspect, false)? {
            kernel.checks.rounding.trust(&anchor, values[typical]);
            kernel.checks.rounding.trust(&suspect, values[heaviest]);
            break;
        }
        (0..values.len())
            .filter(|&i| kernel.checks.excluded.holds_row(points, i))
            .for_each(|i| (values[i], log[i]) = (f64::NEG_INFINITY, f64::NEG_INFINITY));
    }
    Ok(())
}

/// A proposal that has adapted to false tops has no surprising draws there, so the highest is tested at the end.
fn test_best_point(kernel: &mut Kernel) -> Result<()> {
    let matters = |[_, best]: &[Vector; 2]| may_have_noise(kernel) && kernel.checks.mass.reaches(best);
    let Some([first, best]) = kernel.checks.mass.first_and_best().filter(matters) else {
        return Ok(());
    };
    let line = Line { from: &first, to: &best, level: kernel.checks.mass.negligible_level() };
    if let Some(onset) = line.onset_before_end(kernel)? {
        let key_draws = kernel.checks.mass.key_draws();
        exclude_steps(kernel, &line, &onset)?;
        if key_draws.iter().any(|point| kernel.checks.excluded.holds_point(point)) {
            kernel.checks.rounding.inseparable = Some(best);
        }
    }
    Ok(())
}

/// A point with noise that lies in the mass, or in an excluded region that the mass reaches.
pub fn noise_beside_mass(kernel: &mut Kernel) -> Result<Option<Vector>> {
    let typical_points: Vec<Vector> =
        kernel.checks.mass.typical_points().iter().map(|own| own.point.clone()).collect();
    test_best_point(kernel)?;
    if !may_have_noise(kernel) || typical_points.is_empty() {
        return Ok(kernel.checks.rounding.inseparable.clone().filter(|_| !kernel.checks.is_random));
    }
    let level = kernel.checks.mass.negligible_level();
    for region in kernel.checks.excluded.regions.clone() {
        let mut at_threshold: Vec<Vector> = typical_points.iter().chain(&region.nearest).cloned().collect();
        at_threshold.iter_mut().for_each(|point| point[region.coordinate] = region.threshold);
        at_threshold.retain(|point| kernel.checks.mass.reaches(point));
        if kernel.probe(&at_threshold)?.is_none_or(|values| values.iter().any(|&value| value > level)) {
            return Ok(Some(region.suspect));
        }
    }
    let stencils: Vec<Stencil> =
        typical_points.iter().take(TESTED_POINTS).cloned().map(Stencil::at).collect();
    if let Some(noisy) = find_jumps(kernel, &stencils, level)?.iter().position(|&jumps| jumps) {
        return Ok(Some(typical_points[noisy].clone()));
    }
    Ok(None)
}

/// The coordinates that may be blamed for noise. Each takes a stencil of all coordinates, so there is a limit.
fn furthest(moves: &Vector) -> Vec<usize> {
    const MOST_NUMBERS: usize = 1 << 21;
    let mut coordinates = ranking(moves.abs().as_slice());
    coordinates.truncate(MOST_NUMBERS / moves.len());
    coordinates.sort_unstable();
    coordinates
}

/// The place among `suspects` of the one that has moved furthest, of those whose return ends the noise. Where none
/// does, several are noisy at once, and the furthest of all will do.
fn blame(moves: &Vector, suspects: &[usize], stays_noisy: &[bool]) -> usize {
    let rank =
        |&k: &usize| (!stays_noisy[k] && moves[suspects[k]] != 0.0, moves[suspects[k]].abs().to_bits());
    (0..suspects.len()).max_by_key(rank).unwrap_or(0)
}

//! An edge of the region with good values that the mass reaches.
//!
//! A bad point is far from the mass if, on the segment to it, the last values that can be had are already
//! negligible. Bisection finds them.

use crate::Vector;
use crate::error::Result;
use crate::target::Kernel;

/// The bad points that are followed: so many of the nearest, and as many of the latest.
pub const FOLLOWED: usize = 6;
/// Enough halvings to reach an edge to the last digit, and see a density that falls to zero there.
const MOST_STEPS: usize = 64;
/// On the way to an edge that lies further off, the mass must still be there at so many spreads.
const VALLEY_STOPS: [f64; 3] = [16.0, 64.0, 256.0];
pub const MOST_PROBES: usize = 2 * FOLLOWED * (MOST_STEPS + VALLEY_STOPS.len());
/// A value that changes by less than this on its way to the edge, so many times, has reached its limit.
const LEVEL_CHANGE: f64 = 0.01;
const LEVEL_STEPS: usize = 4;
/// Ends whose distances differ by more than this factor are split at their geometric mean.
const GEOMETRIC_RATIO: f64 = 4.0;

/// The search for the edge between a typical point and a bad point. Places are shares of the way.
pub struct EdgeSearch<'a> {
    from: Vector,
    to: &'a Vector,
    /// The share of the way that is one spread of the typical points.
    pub unit: f64,
    pub good: f64,
    good_value: f64,
    pub bad: f64,
    level_steps: usize,
}

impl EdgeSearch<'_> {
    fn next_place(&self) -> f64 {
        let near = self.good.max(self.unit);
        if self.bad > GEOMETRIC_RATIO * near {
            (near * self.bad).sqrt()
        } else {
            0.5 * (self.good + self.bad)
        }
    }

    pub fn at(&self, share: f64) -> Vector {
        self.from.lerp(self.to, share)
    }

    fn advance(&mut self, value: f64, is_bad: fn(f64) -> bool) {
        if is_bad(value) {
            self.bad = self.next_place();
        } else {
            self.level_steps += usize::from((value - self.good_value).abs() < LEVEL_CHANGE);
            (self.good, self.good_value) = (self.next_place(), value);
        }
    }
}

/// The search that ends at an edge which the mass reaches. `examples` come latest first.
pub fn edge_beside_mass<'e>(
    kernel: &mut Kernel,
    examples: &'e [Vector],
    is_bad: fn(f64) -> bool,
) -> Result<Option<EdgeSearch<'e>>> {
    let Some(first) = examples.first() else { return Ok(None) };
    let (typical_points, spread) =
        (kernel.checks.mass.typical_points(), kernel.checks.mass.spread(first.len()));
    let begin = |to: &'e Vector| {
        let distances = typical_points
            .iter()
            .map(|typical| ((&typical.point - to).component_div(&spread).amax(), typical));
        let (distance, typical) = distances.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a landmark");
        let (from, good_value) = (typical.point.clone(), typical.value);
        EdgeSearch { from, to, unit: distance.recip(), good: 0.0, good_value, bad: 1.0, level_steps: 0 }
    };
    let mut open: Vec<EdgeSearch> = examples.iter().map(begin).collect();
    if open.len() > 2 * FOLLOWED {
        open[FOLLOWED..].select_nth_unstable_by(FOLLOWED, |a, b| b.unit.total_cmp(&a.unit));
        open.truncate(2 * FOLLOWED);
    }
    let level = kernel.checks.mass.negligible_level();
    for _ in 0..MOST_STEPS {
        let points: Vec<Vector> = open.iter().map(|search| search.at(search.next_place())).collect();
        let Some(values) = kernel.probe(&points)? else { break };
        open.iter_mut().zip(values).for_each(|(search, value)| search.advance(value, is_bad));
        open.retain(|search| {
            search.good_value > level && kernel.checks.mass.reaches(&search.at(search.good))
        });
        if open.is_empty() || open.iter().any(|search| search.level_steps >= LEVEL_STEPS) {
            break;
        }
    }
    let mut reached = Vec::new();
    for search in open {
        // Bisection can leap over a valley, into values that an overflow has made high.
        let stops = VALLEY_STOPS
            .into_iter()
            .map(|spreads| spreads * search.unit)
            .filter(|&share| share < search.good);
        let values =
            kernel.probe(&stops.map(|share| search.at(share)).collect::<Vec<_>>())?.unwrap_or_default();
        reached.extend((!values.iter().any(|&value| value <= level)).then_some(search));
    }
    Ok(reached.into_iter().max_by_key(|search| search.level_steps))
}

//! The hill-valley test (Ursem 1999): two points are in one mode if the line between them does not dip.

use crate::Vector;

#[derive(Clone, Copy, Debug)]
pub struct ValleyTest {
    /// Where a line is tried, as shares of the way.
    pub stops: &'static [f64],
    /// A dip of the log-kernel that is no deeper than this is no valley.
    pub depth: f64,
}

impl ValleyTest {
    /// The points at which to evaluate each line in turn.
    pub fn points<'a>(&self, lines: impl Iterator<Item = (&'a Vector, &'a Vector)>) -> Vec<Vector> {
        lines.flat_map(|(from, to)| self.stops.iter().map(move |&stop| from.lerp(to, stop))).collect()
    }

    /// For each line, whether it stays near the height of its `lower_end`. An end with no mass has no valley.
    pub fn are_level(&self, values: &[f64], lower_end: impl Fn(&[f64]) -> f64) -> Vec<bool> {
        let is_level = |line: &[f64]| {
            let height = lower_end(line);
            !height.is_finite() || line.iter().all(|&value| value >= height - self.depth)
        };
        values.chunks(self.stops.len()).map(is_level).collect()
    }
}

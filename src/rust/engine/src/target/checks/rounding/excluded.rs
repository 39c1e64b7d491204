//! The regions that have weight zero because the target is rounding noise there.

use crate::Vector;
use crate::points::Points;
use crate::target::checks::mass::Mass;

/// A half-space: all points past a threshold in one coordinate.
#[derive(Clone)]
pub(super) struct ExcludedRegion {
    pub coordinate: usize,
    pub threshold: f64,
    /// 1 or -1: the side that is excluded.
    side: f64,
    /// The point whose noise it keeps out.
    pub suspect: Vector,
    /// The draw with mass that has come nearest. Along a ridge, that can be far from any typical point.
    pub nearest: Option<Vector>,
}

#[derive(Clone, Default)]
pub struct ExcludedRegions {
    pub(super) regions: Vec<ExcludedRegion>,
}

impl ExcludedRegions {
    pub fn is_empty(&self) -> bool {
        self.regions.is_empty()
    }

    /// `point` gives each free coordinate.
    pub fn holds(&self, point: impl Fn(usize) -> f64) -> bool {
        self.regions.iter().any(|region| (point(region.coordinate) - region.threshold) * region.side > 0.0)
    }

    pub fn holds_point(&self, point: &Vector) -> bool {
        self.holds(|j| point[j])
    }

    pub fn holds_row(&self, points: Points, row: usize) -> bool {
        self.holds(|j| points.column(j)[row])
    }

    pub(in crate::target::checks) fn coordinates(&self) -> Vec<usize> {
        self.regions.iter().map(|region| region.coordinate).collect()
    }

    /// A point that was left out.
    pub(in crate::target::checks) fn example(&self) -> Option<Vector> {
        self.regions.last().map(|region| region.suspect.clone())
    }

    /// Excludes the side on which `suspect` lies from `anchor`, in place of any earlier region there.
    pub(super) fn add(&mut self, coordinate: usize, threshold: f64, anchor: &Vector, suspect: &Vector) {
        let side = (suspect[coordinate] - anchor[coordinate]).signum();
        self.regions.retain(|region| region.coordinate != coordinate || region.side != side);
        self.regions.push(ExcludedRegion {
            coordinate,
            threshold,
            side,
            suspect: suspect.clone(),
            nearest: None,
        });
    }

    /// Remembers the draws with mass that are nearest to each region.
    pub(in crate::target::checks) fn note_draws(&mut self, points: Points, values: &[f64], mass: &Mass) {
        for region in &mut self.regions {
            let (level, column) = (mass.negligible_level(), points.column(region.coordinate));
            let rows = (0..values.len()).filter(|&row| values[row] > level);
            let outermost = rows.max_by(|&a, &b| ((column[a] - column[b]) * region.side).total_cmp(&0.0));
            let known =
                region.nearest.as_ref().map_or(f64::MIN, |point| point[region.coordinate] * region.side);
            if let Some(row) = outermost.filter(|&row| column[row] * region.side > known) {
                region.nearest = Some(points.point(row));
            }
        }
    }
}

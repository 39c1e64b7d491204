//! The choice of references: medoids of the data sets' statistics, by FasterPAM.

use crate::error::Result;
use crate::memory;
use crate::points::Points;
use crate::threads::Runtime;
use kmedoids::arrayadapter::LowerTriangle;

/// Beyond so many data sets an evenly spaced subset stands for all, since distances take their square.
const MOST_CANDIDATES: usize = 1500;
/// The swaps converge in a few passes. The limit also ends a cycle that rounding could make.
const MOST_PASSES: usize = 20;

/// Up to `count` of so many positions, evenly spaced from the first to the last.
pub fn spaced(len: usize, count: usize) -> Vec<usize> {
    let count = count.min(len);
    (0..count).map(|k| k * (len - 1) / (count - 1).max(1)).collect()
}

/// The rows of up to `count` medoids, in rising order. The statistics are finite, and of any size.
pub fn medoids(runtime: &Runtime, statistics: Points, count: usize) -> Result<Vec<usize>> {
    let rows = spaced(statistics.len(), MOST_CANDIDATES);
    let mut points = statistics.select(&rows)?.transpose();
    // In this unit no distance overflows.
    points /= points.amax().max(f64::MIN_POSITIVE);
    let mut distances = memory::with_capacity(rows.len() * rows.len() / 2)?;
    for i in 0..rows.len() {
        runtime.poll()?;
        distances.extend((0..i).map(|j| points.column(i).metric_distance(&points.column(j))));
    }
    let mut chosen = spaced(rows.len(), count);
    kmedoids::fasterpam::<_, f64, f64>(
        &LowerTriangle { n: rows.len(), data: distances },
        &mut chosen,
        MOST_PASSES,
    );
    chosen.sort_unstable();
    chosen.dedup();
    Ok(chosen.into_iter().map(|k| rows[k]).collect())
}

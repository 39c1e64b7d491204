//! A test for a target with no finite integral: along some ray, its mass does not run out.

use super::peak::Peak;
use crate::Vector;
use crate::auto::recover;
use crate::error::Result;
use crate::points::from_rows;
use crate::target::Kernel;

/// A ray is given up once its mass lies this far below the peak's, on the log scale.
const EXHAUSTED: f64 = 25.0;
/// Rays start at this many standard deviations, past the bulk.
const FIRST_DISTANCE: f64 = 10.0;
/// They grow by this factor in each stage, and end near 1e13, before rounding hides the start.
const GROWTH: f64 = 30.0;
const STAGES: usize = 9;
/// Along the very axis of a funnel a proper density rises for ever, so the rays pass this far beside it.
const SIDESTEP: f64 = 0.2;
/// A mass that falls by less than this over a stage, on the log scale, is not running out.
const SMALLEST_FALL: f64 = 0.1;
/// Heights closer than this are those of one point.
const ROUNDING: f64 = 1e-9;

/// Follows the coordinate axes, the peak's own axes and the lines through `suspects`.
pub fn seems_improper(kernel: &mut Kernel, peak: &Peak, suspects: &[Vector]) -> Result<bool> {
    let (shape, dim) = (&peak.shape, peak.shape.dim());
    let coordinates = (0..dim).map(|j| Vector::from_fn(dim, |k, _| f64::from(j == k)));
    let own = shape.root().column_iter().take(dim - 1).map(|axis| axis.into_owned());
    let both_ways = coordinates.chain(own).flat_map(|ray| [-&ray, ray]);
    let rays = both_ways.chain(suspects.iter().map(|suspect| suspect - shape.location()));
    let unit =
        |ray: Vector| FIRST_DISTANCE / shape.root().solve_lower_triangular_unchecked(&ray).norm() * ray;
    // Each ray with the log of its mass per unit of log distance, at the last two stages.
    let mut rays: Vec<(Vector, [f64; 2])> = rays.map(|ray| (unit(ray), [0.0; 2])).collect();
    let origin =
        shape.location() + shape.root() * Vector::from_fn(dim, |j, _| SIDESTEP * (1.0 + j as f64).sin());
    for distance in (0..STAGES as i32).map(|stage| GROWTH.powi(stage)) {
        let mut points: Vec<Vector> = rays.iter().map(|(ray, _)| &origin + ray * distance).collect();
        points.iter_mut().for_each(|point| kernel.bounds.pull_within_reach(point.as_mut_slice()));
        let Some(values) = recover(kernel.evaluate((&from_rows(&points)).into()))? else { return Ok(false) };
        for ((_, masses), value) in rays.iter_mut().zip(&values) {
            *masses = [masses[1], value + distance.ln() - peak.height];
        }
        rays.retain(|(_, masses)| masses[1] > -EXHAUSTED);
    }
    // A ray that was pulled within reach stands still, so its height alone must count.
    let stands = |masses: &[f64; 2]| (masses[1] - masses[0] - GROWTH.ln()).abs() < ROUNDING;
    let reach = GROWTH.ln() * (STAGES - 1) as f64;
    Ok(rays.iter().any(|(_, masses)| {
        masses[1] > masses[0] - SMALLEST_FALL && !(stands(masses) && masses[1] < reach - EXHAUSTED)
    }))
}

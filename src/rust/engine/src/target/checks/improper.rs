//! A test for a target with no finite integral: along some ray, its mass does not run out.

use super::Flaw;
use crate::Vector;
use crate::error::Result;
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
/// A fall by less than this on the way to a bound may be rounding. A gamma prior of shape 1e-6 falls further.
const SLOWEST_FALL: f64 = 1e-4;
/// Heights closer than this are those of one point.
const ROUNDING: f64 = 1e-9;
/// The coordinate axes are followed for so many stages whatever their mass: as far as heavy-tailed draws
/// go. A plateau that an overflow makes there then shows in every run, and not by chance.
const STAGES_OF_DRAWS: usize = 3;
/// That is left out unless the budget has so many evaluations for each ray.
const AMPLE_EVALUATIONS: usize = 100;

struct Ray {
    direction: Vector,
    is_axis: bool,
    /// The log of its mass per unit of log distance, at the last two stages.
    masses: [f64; 2],
}

/// Where the rays start, and their directions, each one standard deviation long.
pub struct Rays {
    /// A point in the mass, and the log-kernel there.
    pub centre: Vector,
    pub height: f64,
    /// The [`sidestep`] in the target's own units.
    pub offset: Vector,
    /// Along coordinates. Each is followed both ways.
    pub axes: Vec<Vector>,
    pub others: Vec<Vector>,
}

/// A small step in no special direction, in standard deviations.
pub fn sidestep(dim: usize) -> Vector {
    Vector::from_fn(dim, |j, _| SIDESTEP * (1.0 + j as f64).sin())
}

/// If it does, the checks keep the direction.
pub fn seems_improper(kernel: &mut Kernel, start: Rays) -> Result<bool> {
    let Rays { centre, height, offset, axes, others } = start;
    let (origin, axis_count) = (&centre + offset, 2 * axes.len());
    let units = axes.iter().fold(Vector::zeros(centre.len()), |sum, axis| sum + axis);
    let directions = axes.into_iter().flat_map(|axis| [-&axis, axis]).chain(others);
    let begin = |(k, direction)| Ray {
        direction: FIRST_DISTANCE * direction,
        is_axis: k < axis_count,
        masses: [0.0; 2],
    };
    let mut rays: Vec<Ray> = directions.enumerate().map(begin).collect();
    let forced = if kernel.budget.can_spare(AMPLE_EVALUATIONS * rays.len()) { STAGES_OF_DRAWS } else { 0 };
    for stage in 0..STAGES {
        let distance = GROWTH.powi(stage as i32);
        let mut points: Vec<Vector> = rays.iter().map(|ray| &origin + &ray.direction * distance).collect();
        points.iter_mut().for_each(|point| kernel.transform.pull_within_reach(point.as_mut_slice()));
        let Some(values) = kernel.probe(&points)? else { return Ok(false) };
        for ((ray, value), point) in rays.iter_mut().zip(values).zip(&points) {
            ray.masses = [ray.masses[1], (value + distance.ln() - height).max(f64::NEG_INFINITY)];
            let has_risen = ray.masses[1] > (ray.masses[0] + GROWTH.ln() + SMALLEST_FALL).max(-EXHAUSTED);
            if has_risen && super::exclude_if_noise(kernel, &centre, point, false)? {
                ray.masses[1] = f64::NEG_INFINITY;
            }
        }
        rays.retain(|ray| ray.masses[1] > -EXHAUSTED || (ray.is_axis && stage + 1 < forced));
    }
    // A ray that was pulled within reach stands still, so its height alone must count.
    let stands = |masses: &[f64; 2]| (masses[1] - masses[0] - GROWTH.ln()).abs() < ROUNDING;
    let reach = GROWTH.ln() * (STAGES - 1) as f64;
    for ray in rays.iter().filter(|ray| ray.masses[1] > ray.masses[0] - SMALLEST_FALL) {
        let end = &origin + &ray.direction * reach.exp();
        if !stands(&ray.masses)
            || (ray.masses[1] > reach - EXHAUSTED && !falls_towards(kernel, &origin, end)?)
        {
            let moves = ray.direction.zip_map(&units, |own, unit| if unit > 0.0 { own / unit } else { own });
            kernel.checks.flaw = Some(Flaw::endless(&moves));
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether the target still falls over the second half of the way to the last point that can be represented. On the
/// log scale of a bounded coordinate, any steady fall has a finite integral.
fn falls_towards(kernel: &mut Kernel, origin: &Vector, mut end: Vector) -> Result<bool> {
    kernel.transform.pull_within_reach(end.as_mut_slice());
    let values = kernel.probe(&[origin.lerp(&end, 0.5), end])?;
    Ok(values.is_some_and(|values| values[1] < values[0] - SLOWEST_FALL))
}

//! Where chains begin: around the user's start, and then wherever another mode is likeliest.

use super::{ModeFit, StartSettings};
use crate::error::Result;
use crate::modes::search_radii;
use crate::points::from_rows;
use crate::random::{Stream, normal, uniform};
use crate::statistics::ranking;
use crate::target::Kernel;
use crate::{Matrix, Vector};

/// The size of each coordinate, as far as a start tells it.
pub fn size_of(start: &Vector) -> Vector {
    start.map(|x| (x.abs() / 4.0).max(1.0))
}

pub fn around(
    kernel: &mut Kernel,
    stream: &mut Stream,
    start: &Vector,
    count: usize,
    settings: &StartSettings,
) -> Result<Vec<Vector>> {
    let place = |k: usize| {
        start
            + size_of(start).map(|size| {
                size * settings.spreads[k % settings.spreads.len()] * (2.0 * uniform(stream) - 1.0)
            })
    };
    let places = (0..count).map(place).collect();
    within_support(kernel, places, start, settings)
}

/// Moves each point towards `anchor`, which has mass, until it has some too.
pub fn within_support(
    kernel: &mut Kernel,
    mut points: Vec<Vector>,
    anchor: &Vector,
    settings: &StartSettings,
) -> Result<Vec<Vector>> {
    let mut open: Vec<usize> = (0..points.len()).collect();
    for _ in 0..settings.retreats {
        let tried: Vec<Vector> = open.iter().map(|&k| points[k].clone()).collect();
        let mut values = kernel.evaluate((&from_rows(&tried)).into())?.into_iter();
        open.retain(|_| values.next() == Some(f64::NEG_INFINITY));
        if open.is_empty() {
            break;
        }
        open.iter().for_each(|&k| points[k] = anchor.lerp(&points[k], settings.retreat));
    }
    open.iter().for_each(|&k| points[k].copy_from(anchor));
    Ok(points)
}

/// Models with signs repeat their modes in mirror images. Other modes are sought at every distance, along
/// the diagonal and in random directions.
pub fn far_starts(
    kernel: &mut Kernel,
    stream: &mut Stream,
    mode: &ModeFit,
    start: &Vector,
    count: usize,
    settings: &StartSettings,
) -> Result<Matrix> {
    let (anchor, metric, dim) = (mode.typical().0, &mode.reference.metric, start.len());
    let size = search_radii(&metric.centre, start, &metric.scales);
    let clearest = ranking(metric.centre.abs().component_div(&metric.scales).as_slice());
    let is_free = |j: usize| !kernel.transform.is_log_scaled(j);
    let flipped = |is_flipped: &dyn Fn(usize) -> bool| {
        Vector::from_fn(dim, |j, _| if is_flipped(j) && is_free(j) { -anchor[j] } else { anchor[j] })
    };
    let mut places = vec![-&anchor, flipped(&|_| true), start * 2.0 - &anchor, -start];
    for k in 0..count - places.len() {
        let distance = settings.furthest.powf(uniform(stream));
        let cuts = [(); 2].map(|()| (uniform(stream) * (dim + 1) as f64) as usize);
        places.push(match k % 6 {
            0 => flipped(&|j| j == clearest[k / 6 % dim]),
            1 => flipped(&|j| (j < cuts[0]) == (j < cuts[1] || k % 12 == 1)),
            2 => &anchor + &size * distance,
            3 => &anchor - &size * distance,
            _ => &anchor + size.map(|size| size * distance * normal(stream) / 2.0),
        });
    }
    places.iter_mut().for_each(|point| kernel.transform.pull_within_reach(point.as_mut_slice()));
    Ok(from_rows(&within_support(kernel, places, &anchor, settings)?))
}

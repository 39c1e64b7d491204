//! Where chains begin: around the user's start, and then wherever another mode is likeliest.

use super::camp::Camp;
use crate::anneal::statistics::ranking;
use crate::error::Result;
use crate::points::from_rows;
use crate::random::{Stream, normal, uniform};
use crate::target::Kernel;
use crate::{Matrix, Vector};

/// Chains take these distances from the start in turn, in units of its size.
const SPREADS: [f64; 8] = [1.0, 0.1, 2.0, 0.5, 1.0, 0.3, 4.0, 2.0];
/// A start outside the support moves this much nearer to a good one, so many times at most.
const RETREAT: f64 = 0.3;
const RETREATS: usize = 12;
/// Scouts go up to this multiple of a coordinate's size away from a mode.
const FURTHEST_SCOUT: f64 = 16.0;

/// The size of each coordinate, as far as a start tells it.
pub fn size_of(start: &Vector) -> Vector {
    start.map(|x| (x.abs() / 4.0).max(1.0))
}

pub fn around(kernel: &mut Kernel, stream: &mut Stream, start: &Vector, count: usize) -> Result<Vec<Vector>> {
    let place = |k: usize| {
        start + size_of(start).map(|size| size * SPREADS[k % SPREADS.len()] * (2.0 * uniform(stream) - 1.0))
    };
    let places = (0..count).map(place).collect();
    within_support(kernel, places, start)
}

/// Moves each point towards `anchor`, which has mass, until it has some too.
pub fn within_support(kernel: &mut Kernel, mut points: Vec<Vector>, anchor: &Vector) -> Result<Vec<Vector>> {
    let mut open: Vec<usize> = (0..points.len()).collect();
    for _ in 0..RETREATS {
        let tried: Vec<Vector> = open.iter().map(|&k| points[k].clone()).collect();
        let mut values = kernel.evaluate((&from_rows(&tried)).into())?.into_iter();
        open.retain(|_| values.next() == Some(f64::NEG_INFINITY));
        if open.is_empty() {
            break;
        }
        open.iter().for_each(|&k| points[k] = anchor.lerp(&points[k], RETREAT));
    }
    open.iter().for_each(|&k| points[k].copy_from(anchor));
    Ok(points)
}

/// Models with signs repeat their modes in mirror images. Other modes are sought at every distance, along
/// the diagonal and in random directions.
pub fn scouts(
    kernel: &mut Kernel,
    stream: &mut Stream,
    camp: &Camp,
    start: &Vector,
    count: usize,
) -> Result<Matrix> {
    let (anchor, shape, dim) = (camp.typical().0, &camp.reference.shape, start.len());
    let size = shape.centre.abs().sup(&(&shape.centre - start).abs()).sup(&shape.scales);
    let clearest = ranking(shape.centre.abs().component_div(&shape.scales).as_slice());
    let is_free = |j: usize| !kernel.bounds.is_bounded(j);
    let flipped = |is_flipped: &dyn Fn(usize) -> bool| {
        Vector::from_fn(dim, |j, _| if is_flipped(j) && is_free(j) { -anchor[j] } else { anchor[j] })
    };
    let mut places = vec![-&anchor, flipped(&|_| true), start * 2.0 - &anchor, -start];
    for k in 0..count - places.len() {
        let distance = FURTHEST_SCOUT.powf(uniform(stream));
        let cuts = [(); 2].map(|()| (uniform(stream) * (dim + 1) as f64) as usize);
        places.push(match k % 6 {
            0 => flipped(&|j| j == clearest[k / 6 % dim]),
            1 => flipped(&|j| (j < cuts[0]) == (j < cuts[1] || k % 12 == 1)),
            2 => &anchor + &size * distance,
            3 => &anchor - &size * distance,
            _ => &anchor + size.map(|size| size * distance * normal(stream) / 2.0),
        });
    }
    places.iter_mut().for_each(|point| kernel.bounds.pull_within_reach(point.as_mut_slice()));
    Ok(from_rows(&within_support(kernel, places, &anchor)?))
}

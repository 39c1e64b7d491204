//! Places near the known modes where another is likely. Modes often differ in a few coordinates each, and
//! then every combination of those differences is a mode too.

use super::camp::Camp;
use crate::Matrix;
use crate::Vector;
use crate::error::Result;
use crate::points::{Points, argmax, blocks};
use crate::target::Kernel;

/// Each coordinate is tried both ways, from so many of its scales out, at distances that grow by this factor.
const NEAREST: f64 = 3.0;
const GROWTH: f64 = 1.35;
const STOPS: usize = 12;
/// The rays in one batch.
const RAYS: usize = 32;
/// A place is promising if it is this much above the valley before it, and at most this far below the mode.
const RISE: f64 = 1.0;
const DEPTH: f64 = 25.0;
/// Two modes differ in a coordinate if their centres are so many scales apart.
const APART: f64 = 1.5;

/// The centre with its value, unless that is low. From a typical point, the rise to a centre would hide a valley.
fn summit(kernel: &mut Kernel, camp: &Camp) -> Result<(Vector, f64)> {
    let (centre, typical) = (&camp.reference.shape.centre, camp.typical());
    let height = kernel.probe_rows(Points::new(centre.as_slice(), centre.len()))?[0];
    Ok(if height > typical.1 { (centre.clone(), height) } else { typical })
}

/// The highest place behind a valley along each coordinate.
pub fn along_coordinates(kernel: &mut Kernel, camp: &Camp) -> Result<Vec<Vector>> {
    let (shape, (anchor, height)) = (&camp.reference.shape, summit(kernel, camp)?);
    let shift = |ray: usize, stop: usize| {
        [1.0, -1.0][ray % 2] * NEAREST * GROWTH.powi(stop as i32) * shape.scales[ray / 2]
    };
    let mut places = Vec::new();
    for rays in blocks(2 * anchor.len(), RAYS) {
        let mut points = Matrix::from_fn(rays.len() * STOPS, anchor.len(), |_, j| anchor[j]);
        for (row, ray) in (0..points.nrows()).map(|row| (row, rays.start + row / STOPS)) {
            points[(row, ray / 2)] = shape.centre[ray / 2] + shift(ray, row % STOPS);
        }
        for (k, line) in kernel.probe_rows((&points).into())?.chunks(STOPS).enumerate() {
            let mut lowest = f64::INFINITY;
            let behind_valley = line.iter().map(|&value| {
                lowest = lowest.min(value);
                if value > lowest + RISE && value < f64::INFINITY { value } else { f64::NEG_INFINITY }
            });
            let heights: Vec<f64> = behind_valley.collect();
            if heights[argmax(&heights)] > height - DEPTH {
                places.push(Points::from(&points).point(k * STOPS + argmax(&heights)));
            }
        }
    }
    Ok(places)
}

/// A mode moved by the difference between two others, wherever that keeps it high.
pub fn by_differences(kernel: &mut Kernel, camps: &[Camp], own: usize) -> Result<Vec<Vector>> {
    let (anchor, height) = summit(kernel, &camps[own])?;
    let mut places = Vec::new();
    for (a, b) in (0..camps.len()).filter(|&a| a != own).flat_map(|a| (0..camps.len()).map(move |b| (a, b))) {
        let [from, to] = [a, b].map(|k| &camps[k].reference.shape);
        let clear = |step: f64, scale: f64| if step.abs() > APART * scale { step } else { 0.0 };
        let step = (&to.centre - &from.centre).zip_map(&from.scales.sup(&to.scales), clear);
        places.extend((a != b).then(|| &anchor + step));
    }
    let mut values = kernel.probe(&places)?.unwrap_or_default().into_iter();
    places.retain(|_| values.next().is_some_and(|value| value > height - DEPTH - anchor.len() as f64));
    Ok(places)
}

/// The first coordinates from another mode and the rest from this one, where that is higher than one more or less.
pub fn by_splicing(kernel: &mut Kernel, camps: &[Camp], own: usize) -> Result<Vec<Vector>> {
    let ((anchor, height), mut places) = (summit(kernel, &camps[own])?, Vec::new());
    for other in camps.iter().map(|camp| &camp.reference.shape) {
        let (mut point, mut splices) = (anchor.clone(), vec![anchor.clone()]);
        for j in (0..anchor.len()).filter(|&j| (other.centre[j] - anchor[j]).abs() > APART * other.scales[j])
        {
            point[j] = other.centre[j];
            splices.push(point.clone());
        }
        let values = kernel.probe(&splices)?.unwrap_or_default();
        let is_peak =
            |(_, around): &(usize, &[f64])| around[1] > around[0].max(around[2]).max(height - DEPTH);
        places.extend(values.windows(3).enumerate().filter(is_peak).map(|(k, _)| splices[k + 1].clone()));
    }
    Ok(places)
}

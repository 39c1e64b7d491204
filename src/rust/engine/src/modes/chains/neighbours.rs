//! Places near the known modes where another is likely. Modes often differ in a few coordinates each, and
//! then every combination of those differences is a mode too.

use super::{ModeFit, StartSettings};
use crate::Matrix;
use crate::Vector;
use crate::error::Result;
use crate::points::{Points, argmax, blocks};
use crate::target::Kernel;

/// The rays in one batch.
const RAYS: usize = 32;

/// The centre with its value, unless that is low. From a typical point, the rise to a centre would hide a valley.
fn top(kernel: &mut Kernel, mode: &ModeFit) -> Result<(Vector, f64)> {
    let (centre, typical) = (&mode.reference.metric.centre, mode.typical());
    let height = kernel.probe_rows(Points::new(centre.as_slice(), centre.len()))?[0];
    Ok(if height > typical.1 { (centre.clone(), height) } else { typical })
}

/// The highest place behind a valley along each coordinate.
pub fn along_coordinates(
    kernel: &mut Kernel,
    mode: &ModeFit,
    settings: &StartSettings,
) -> Result<Vec<Vector>> {
    let (metric, (anchor, height)) = (&mode.reference.metric, top(kernel, mode)?);
    let shift = |ray: usize, stop: usize| {
        [1.0, -1.0][ray % 2]
            * settings.scan_start
            * settings.scan_growth.powi(stop as i32)
            * metric.scales[ray / 2]
    };
    let mut places = Vec::new();
    for rays in blocks(2 * anchor.len(), RAYS) {
        let mut points = Matrix::from_fn(rays.len() * settings.scan_stops, anchor.len(), |_, j| anchor[j]);
        for (row, ray) in (0..points.nrows()).map(|row| (row, rays.start + row / settings.scan_stops)) {
            points[(row, ray / 2)] = metric.centre[ray / 2] + shift(ray, row % settings.scan_stops);
        }
        for (k, line) in kernel.probe_rows((&points).into())?.chunks(settings.scan_stops).enumerate() {
            let mut lowest = f64::INFINITY;
            let behind_valley = line.iter().map(|&value| {
                lowest = lowest.min(value);
                if value > lowest + settings.smallest_rise && value < f64::INFINITY {
                    value
                } else {
                    f64::NEG_INFINITY
                }
            });
            let heights: Vec<f64> = behind_valley.collect();
            if heights[argmax(&heights)] > height - settings.largest_depth {
                places.push(Points::from(&points).point(k * settings.scan_stops + argmax(&heights)));
            }
        }
    }
    Ok(places)
}

/// A mode moved by the difference between two others, wherever that keeps it high.
pub fn by_differences(
    kernel: &mut Kernel,
    modes: &[ModeFit],
    own: usize,
    settings: &StartSettings,
) -> Result<Vec<Vector>> {
    let (anchor, height) = top(kernel, &modes[own])?;
    let mut places = Vec::new();
    for (a, b) in (0..modes.len()).filter(|&a| a != own).flat_map(|a| (0..modes.len()).map(move |b| (a, b))) {
        let [from, to] = [a, b].map(|k| &modes[k].reference.metric);
        let clear = |step: f64, scale: f64| if step.abs() > settings.apart * scale { step } else { 0.0 };
        let step = (&to.centre - &from.centre).zip_map(&from.scales.sup(&to.scales), clear);
        places.extend((a != b).then(|| &anchor + step));
    }
    let mut values = kernel.probe(&places)?.unwrap_or_default().into_iter();
    places.retain(|_| {
        values.next().is_some_and(|value| value > height - settings.largest_depth - anchor.len() as f64)
    });
    Ok(places)
}

/// The first coordinates from another mode and the rest from this one, where that is higher than one more or less.
pub fn by_splicing(
    kernel: &mut Kernel,
    modes: &[ModeFit],
    own: usize,
    settings: &StartSettings,
) -> Result<Vec<Vector>> {
    let ((anchor, height), mut places) = (top(kernel, &modes[own])?, Vec::new());
    for other in modes.iter().map(|mode| &mode.reference.metric) {
        let (mut point, mut splices) = (anchor.clone(), vec![anchor.clone()]);
        for j in (0..anchor.len())
            .filter(|&j| (other.centre[j] - anchor[j]).abs() > settings.apart * other.scales[j])
        {
            point[j] = other.centre[j];
            splices.push(point.clone());
        }
        let values = kernel.probe(&splices)?.unwrap_or_default();
        let is_peak = |(_, around): &(usize, &[f64])| {
            around[1] > around[0].max(around[2]).max(height - settings.largest_depth)
        };
        places.extend(values.windows(3).enumerate().filter(is_peak).map(|(k, _)| splices[k + 1].clone()));
    }
    Ok(places)
}

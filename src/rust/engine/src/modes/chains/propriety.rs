//! The tests for an improper target, as seen from one mode's fit.

use super::{ModeFit, Settings};
use crate::Vector;
use crate::error::Result;
use crate::modes::profile::has_endless_profile;
use crate::statistics::ranking;
use crate::target::checks::improper::{Rays, seems_improper};
use crate::target::{Kernel, checks};

pub fn lies_on_flat_ridge(kernel: &mut Kernel, mode: &ModeFit) -> Result<bool> {
    let Some(gradients) = &mode.window.gradient else { return Ok(false) };
    checks::has_flat_ridge(kernel, gradients, mode.typical(), &mode.window.end_of(mode.window.chains - 1).0)
}

/// Whether the mass around a mode does not run out along some ray.
pub fn seems_improper_around(kernel: &mut Kernel, mode: &ModeFit, settings: &Settings) -> Result<bool> {
    let (reference, (centre, height)) = (&mode.reference, mode.typical());
    let (metric, dim) = (&reference.metric, centre.len());
    let along = |j: usize| Vector::from_fn(dim, |k, _| if j == k { metric.scales[j] } else { 0.0 });
    let own = ranking(metric.stretches.as_slice())
        .into_iter()
        .take(settings.rays)
        .map(|k| reference.offset_of(&metric.axes.column(k).into_owned()));
    let rays = Rays {
        offset: Vector::zeros(dim),
        axes: ranking(metric.scales.as_slice()).into_iter().take(settings.rays).map(along).collect(),
        others: own.flat_map(|axis| [-&axis, axis]).collect(),
        centre: centre.clone(),
        height,
    };
    let widest = ranking(metric.scales.as_slice());
    let suspects = if dim <= settings.largest_profiled { &widest[..dim.min(settings.profiles)] } else { &[] };
    Ok(seems_improper(kernel, rays)? || has_endless_profile(kernel, &centre, &metric.scales, suspects)?)
}

//! Steps 0 and 2a: where the next component should stand, and how wide it should be.

use super::heavy_point::heaviest_draw;
use super::{Control, Origin};
use crate::error::{Error, Result};
use crate::importance::{Sample, weigh};
use crate::mixture::{Component, Mixture};
use crate::optimize::{Frame, Mode, Position, find_mode, find_mode_outside_noise, usable_start};
use crate::points::{argmax, from_rows};
use crate::random::Stream;
use crate::target::Kernel;
use crate::threads::Runtime;
use crate::weights::{Weights, find_largest, temper};
use crate::{Matrix, Vector};

const PILOT_ROUNDS: usize = 6;

/// The first component, and whether the search for the kernel's mode converged.
pub fn first(
    kernel: &mut Kernel,
    stream: &mut Stream,
    start: Vector,
    scale: Option<Matrix>,
    control: &Control,
) -> Result<((Origin, Component), bool)> {
    if let Some(scale) = scale {
        let component =
            Component::new(start, scale, control.df).ok_or(Error::SingularScale { component: 0 })?;
        return Ok(((Origin::User, component), true));
    }
    let (start, value) = usable_start(kernel, stream, &start)?;
    let mode = find_mode_outside_noise(kernel, &start, &start, &mut |kernel| {
        let mut surface = |points: &Matrix| kernel.evaluate(points.into());
        let from = Position { point: start.clone(), value };
        find_mode(&mut surface, from, Frame::coordinate_axes(&start), &control.mode_search)
    })?
    .ok_or(Error::FlatKernel)?;
    let candidate = match laplace(&mode, control.df) {
        Some(candidate) => candidate,
        None => (Origin::Pilot, pilot(kernel, stream, &mode, control)?),
    };
    Ok((candidate, mode.converged))
}

fn laplace(mode: &Mode, df: f64) -> Option<(Origin, Component)> {
    Some((Origin::Optimiser(mode.method), Component::new(mode.top.point.clone(), mode.scale.clone()?, df)?))
}

/// Matches moments over a few small samples, starting from the scale that the optimiser saw.
fn pilot(kernel: &mut Kernel, stream: &mut Stream, mode: &Mode, control: &Control) -> Result<Component> {
    let Frame { axes, inward, has_flat_axis } = &mode.frame;
    let guess = Component::new(&mode.top.point + inward, axes * axes.transpose(), control.df);
    let mut component = guess.filter(|_| !has_flat_axis).ok_or(Error::FlatKernel)?;
    let dim = component.dim();
    for _ in 0..PILOT_ROUNDS {
        let sample = Sample::draw(kernel, &component.clone().into(), stream, (300 * dim).max(2000))?;
        if sample.log_weights.iter().filter(|log| log.is_finite()).count() <= 2 * dim {
            component = component.widened(0.1, control.df).ok_or(Error::FlatKernel)?;
            continue;
        }
        let (_, tempered) = temper(kernel.runtime, &sample.log_weights, None, 20.0 * dim as f64)?;
        let log_weights = tempered.iter().map(|weight| weight.ln()).collect();
        component = match_moments(kernel.runtime, &Sample { log_weights, ..sample }, &component, control.df)?;
    }
    Ok(component)
}

/// A component with the sample's weighted mean and covariance, or failing that `fallback`'s scale.
fn match_moments(runtime: &Runtime, sample: &Sample, fallback: &Component, df: f64) -> Result<Component> {
    let weights = Weights::new(runtime, &sample.log_weights)?;
    let mean = weights.mean(runtime, sample.points())?;
    let covariance = weights.scatter(runtime, sample.points(), &mean)?;
    let is_supported = weights.ess() > (mean.len() + 1) as f64;
    let scale = if is_supported { covariance } else { covariance + fallback.scale() };
    Ok(Component::new(mean, scale, df).unwrap_or_else(|| fallback.clone()))
}

/// The candidates for one more component, given a weighted sample from `mixture`.
pub fn next(
    kernel: &mut Kernel,
    stream: &mut Stream,
    mixture: &Mixture,
    sample: &Sample,
    control: &Control,
) -> Result<Vec<(Origin, Component)>> {
    if !control.always_sample_scale
        && let Some(candidate) = maximise_weight(kernel, stream, mixture, sample, control)?
    {
        return Ok(vec![candidate]);
    }
    from_heaviest_draws(kernel.runtime, mixture, sample, control)
}

/// Climbs the weight function from the heaviest draw, and from the heaviest of a wide Cauchy's.
fn maximise_weight(
    kernel: &mut Kernel,
    stream: &mut Stream,
    mixture: &Mixture,
    sample: &Sample,
    control: &Control,
) -> Result<Option<(Origin, Component)>> {
    let first = &mixture.components()[0];
    let cauchy = match_moments(kernel.runtime, sample, first, 1.0)?;
    let heaviest = sample.points().point(find_largest(&sample.log_weights).ok_or(Error::NoFiniteWeight)?.0);
    let far_point =
        heaviest_draw(kernel, stream, cauchy, control.sample_size)?.unwrap_or_else(|| heaviest.clone());
    let log_weights = |kernel: &mut Kernel, points: &Matrix| {
        weigh(kernel.runtime, mixture, points.into(), &kernel.evaluate(points.into())?)
    };
    let mut best: Option<Mode> = None;
    for point in [heaviest, far_point] {
        let value = log_weights(kernel, &from_rows(std::slice::from_ref(&point)))?[0];
        if value.is_finite() {
            let mode = find_mode_outside_noise(kernel, first.location(), &point, &mut |kernel| {
                let axes = Matrix::from_diagonal(&first.scale().diagonal().map(f64::sqrt));
                let from = Position { point: point.clone(), value };
                find_mode(&mut |points| log_weights(kernel, points), from, axes, &control.mode_search)
            })?;
            let is_higher = |mode: &Mode| best.as_ref().is_none_or(|best| mode.top.value > best.top.value);
            best = mode.filter(is_higher).or(best);
        }
    }
    Ok(best.and_then(|mode| laplace(&mode, control.df)))
}

/// Equation 2, with the heaviest draw as the location and the scale taken about it.
fn from_heaviest_draws(
    runtime: &Runtime,
    mixture: &Mixture,
    sample: &Sample,
    control: &Control,
) -> Result<Vec<(Origin, Component)>> {
    let log = &sample.log_weights;
    let location = sample.points().point(argmax(log));
    let mut order: Vec<usize> = (0..log.len()).collect();
    let mut candidates = Vec::new();
    for &share in control.heaviest_shares {
        let count = ((share * log.len() as f64).round() as usize).clamp(1, log.len());
        order.select_nth_unstable_by(count - 1, |&a, &b| log[b].total_cmp(&log[a]));
        let heaviest = sample.points().select(&order[..count])?;
        let log_weights: Vec<f64> = order[..count].iter().map(|&i| log[i]).collect();
        let mut scale =
            Weights::new(runtime, &log_weights)?.scatter(runtime, (&heaviest).into(), &location)?;
        // One draw with all of the weight has no spread to measure.
        if Component::new(location.clone(), scale.clone(), control.df).is_none() {
            scale += mixture.components()[0].scale();
        }
        for &factor in control.scale_factors {
            let component = Component::new(location.clone(), &scale * factor, control.df);
            candidates
                .extend(component.map(|component| (Origin::HeaviestDraws { share, factor }, component)));
        }
    }
    Ok(candidates)
}

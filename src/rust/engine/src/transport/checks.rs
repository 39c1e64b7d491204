//! What a Laplace approximation cannot see by itself: other modes of the latent values, mass that never runs out,
//! and mass where doubles are too coarse.

use super::Settings;
use super::map::Maps;
use super::marginal::{Centre, Marginal};
use super::newton::Goal;
use crate::Vector;
use crate::error::Result;
use crate::modes::NEGLIGIBLE;
use crate::points::from_rows;
use crate::random::{Stream, normal, uniform};
use crate::simd::{LANES, LaneArray};
use crate::statistics::ranking;
use crate::target::Kernel;
use crate::target::checks::Flaw;
use crate::target::checks::improper::{Rays, seems_improper};

/// How the marginal ends where the map is lost, if it still has mass there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Edge {
    Falling,
    Level,
}

/// Follows each hyperparameter both ways from the centre. Returns those with mass at an edge, and whether that is the upper.
pub fn edges(kernel: &mut Kernel, marginal: &Marginal) -> Result<Vec<(usize, Edge, bool)>> {
    let (&Centre { ref hyper, log_mass, .. }, checks, spread) =
        (&marginal.centres[0], &marginal.settings.checks, &marginal.spread);
    let (stops, mut found) = (LANES, Vec::new());
    for j in 0..hyper.len() {
        let first = spread[j].min(checks.first_stop);
        let distance = |k: usize| first * (checks.last_stop / first).powf(k as f64 / (stops - 1) as f64);
        let place = |k: usize| {
            let mut point = hyper.clone();
            point[j] += if k < stops { distance(k) } else { -distance(k - stops) };
            point
        };
        let places: Vec<Vector> = (0..2 * stops).map(place).collect();
        let values = marginal.values(kernel.runtime, (&from_rows(&places)).into())?;
        for (ray, places) in values.chunks(stops).zip(places.chunks(stops)) {
            let Some(lost) = ray.iter().position(|value| !value.log_mass.is_finite()) else { continue };
            let before = |back: usize| lost.checked_sub(back).map_or(log_mass, |k| ray[k].log_mass);
            // The rest of a tail that falls at this rate holds about its height over the rate.
            let way = if lost < 2 { first } else { distance(lost - 1) - distance(lost - 2) };
            let rate = (before(2) - before(1)) / way;
            if before(1) - log_mass - rate.clamp(checks.level_rate, 1.0).ln() > -checks.harmless_depth
                && (ray[lost].is_lost || is_in_support(kernel, marginal, &places[..=lost])?)
            {
                found.push((
                    j,
                    if rate < checks.level_rate { Edge::Level } else { Edge::Falling },
                    places[0][j] > hyper[j],
                ));
            }
        }
    }
    Ok(found)
}

/// Whether the kernel is finite at the end of a ray, with the latent values of the stop before. A program also ends
/// where it is unsure, as at a scale of 1e-70, and that is no edge of the support.
fn is_in_support(kernel: &mut Kernel, marginal: &Marginal, ray: &[Vector]) -> Result<bool> {
    let (Marginal { maps, centres, settings, .. }, last) = (marginal, ray.len() - 1);
    let before = last.checked_sub(1).map_or(&centres[0].hyper, |k| &ray[k]);
    let mut point = centres[0].moved_to(maps, before, settings)?.point(maps, settings)?;
    maps.model.hyper.iter().zip(&ray[last]).for_each(|(&j, &value)| point[j] = value);
    Ok(kernel.probe(&[point])?.is_some_and(|values| values[0].is_finite()))
}

/// Whether Newton's method, from mirror images and far points, ends at another mode of the latent values that may have
/// mass. Where it has moved several of them, each may have a second mode of its own.
pub fn has_other_mode(
    maps: &Maps,
    stream: &mut Stream,
    centre: &Centre,
    settings: &Settings,
) -> Result<bool> {
    let (goal, checks) = (Goal::thorough(&settings.newton), &settings.checks);
    maps.with(|map| {
        centre.approximate(map, settings);
        let widths: Vec<f64> = (0..map.mean.len()).map(|place| map.width(place).0[0]).collect();
        let (latent, cuts) =
            (&maps.model.latent, LaneArray::from_fn(|_| uniform(stream) * maps.model.dim() as f64));
        for (place, mean) in map.mean.iter_mut().enumerate() {
            let (value, start) = (centre.latent[place], maps.model.start[place]);
            let radius = value.abs().max((value - start).abs()).max(widths[place]);
            *mean = LaneArray::from_fn(|lane| {
                let distance = checks.distances[lane / 4 % checks.distances.len()] * radius;
                match (lane, lane % 4) {
                    (0, _) => -value,
                    (1, _) => 2.0 * start - value,
                    (_, 0) if (latent[place] as f64) < cuts.0[lane] => -value,
                    (_, 0) => value,
                    (_, 1) => value + distance * normal(stream),
                    (_, 2) => value + distance,
                    _ => value - distance,
                }
            });
        }
        let laplace = map.approximate(goal, &settings.newton);
        Ok((0..LANES).filter(|&lane| laplace.is_converged[lane] && !laplace.is_lost[lane]).any(|lane| {
            let is_apart = |&place: &usize| {
                (map.mean[place].0[lane] - centre.latent[place]).abs() > checks.apart * widths[place]
            };
            let moved = (0..widths.len()).filter(is_apart).count();
            moved > 0 && laplace.log_mass.0[lane] > centre.log_mass - NEGLIGIBLE * moved as f64
        }))
    })
}

/// Whether the kernel's mass does not run out along one of the widest directions of the latent values.
pub fn has_endless_ray(
    kernel: &mut Kernel,
    maps: &Maps,
    centre: &Centre,
    settings: &Settings,
) -> Result<bool> {
    let points = maps.with(|map| {
        centre.approximate(map, settings);
        let widest = ranking(&(0..map.mean.len()).map(|place| map.width(place).0[0]).collect::<Vec<_>>());
        let count = widest.len().min(settings.checks.rays);
        map.vector.fill(LaneArray::default());
        widest[..count].iter().enumerate().for_each(|(k, &place)| map.vector[place].0[1 + k] = 1.0);
        map.transport();
        Ok((0..=count).map(|lane| map.point(lane)).collect::<Vec<_>>())
    })?;
    let Some(height) = kernel.probe(&points[..1])?.map(|values| values[0]).filter(|own| own.is_finite())
    else {
        return Ok(false);
    };
    if centre.log_mass == f64::NEG_INFINITY {
        // A singular Hessian's widest direction is a million widths long already, and rounding would end a whole ray.
        let far = |point: &Vector| {
            [-1.0, 1.0].map(|side| points[0].lerp(point, side * settings.checks.flat_distance))
        };
        let values = kernel.probe(&points[1..].iter().flat_map(far).collect::<Vec<_>>())?.unwrap_or_default();
        let level =
            values.as_chunks().0.iter().position(|&[a, b]| a.min(b) > height - 1.0 && !(a + b).is_nan());
        kernel.checks.flaw =
            level.map(|k| Flaw::endless(&(&points[1 + k] - &points[0]))).or(kernel.checks.flaw.take());
        return Ok(level.is_some());
    }
    let directions = points[1..].iter().flat_map(|point| [point - &points[0], &points[0] - point]).collect();
    let (centre, offset) = (points[0].clone(), Vector::zeros(points[0].len()));
    seems_improper(kernel, Rays { centre, height, offset, axes: Vec::new(), others: directions })
}

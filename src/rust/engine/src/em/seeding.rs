//! Starting mixtures for EM, by the k-means++ seeding of Arthur and Vassilvitskii.

use super::{Data, Rule, expectation};
use crate::error::Result;
use crate::mixture::{Component, Mixture};
use crate::random::{Categorical, Stream};
use crate::threads::Runtime;
use crate::{Vector, memory};

/// Up to `size` components, each fitted to the points nearest to one seed. `overall` is the fit of
/// one component, and distances are in units of `spread`.
pub fn seed_mixture(
    runtime: &Runtime,
    stream: &mut Stream,
    data: Data,
    overall: &Component,
    spread: &Vector,
    size: usize,
) -> Result<Mixture> {
    let len = data.points.len();
    let (mut nearest, mut labels) = (memory::filled(len, f64::INFINITY)?, memory::filled(len, 0.0)?);
    let (mut chances, mut seeds) = (data.weights.to_vec(), Vec::new());
    while seeds.len() < size && chances.iter().any(|&chance| chance > 0.0) {
        runtime.poll()?;
        let seed = data.points.point(Categorical::new(&chances).draw(stream));
        let mut distances = memory::filled(len, 0.0)?;
        for (j, column) in data.points.columns().enumerate() {
            distances.iter_mut().zip(column).for_each(|(sum, x)| *sum += ((x - seed[j]) / spread[j]).powi(2));
        }
        for (i, distance) in distances.into_iter().enumerate() {
            if distance < nearest[i] {
                (nearest[i], labels[i]) = (distance, seeds.len() as f64);
            }
            // The cap keeps a few outliers from taking every seed.
            chances[i] = data.weights[i] * nearest[i].min(100.0 * spread.len() as f64);
        }
        seeds.extend(Component::new(seed, overall.scale().clone(), overall.df()));
    }
    let seeds = Mixture::new(seeds.into_iter().map(|seed| (1.0, seed)));
    let statistics = expectation(runtime, &seeds, Data { labels: Some(&labels), ..data })?;
    let parts = statistics.shares.iter().zip(seeds.components()).map(|(share, seed)| {
        (share.mass, share.maximise(seed, Rule::PLAIN).build().unwrap_or_else(|| seed.clone()))
    });
    Ok(Mixture::new(parts))
}

/// The mixture with component `h` cut in two across its longest axis, in units of `spread`.
pub fn split_component(mixture: &Mixture, h: usize, spread: &Vector) -> Option<Mixture> {
    let (p, whole) = mixture.parts().nth(h)?;
    let relative = whole.scale().component_div(&(spread * spread.transpose()));
    let eigen = relative.try_symmetric_eigen(f64::EPSILON, 10_000)?;
    let (longest, variance) = eigen.eigenvalues.argmax();
    let step = eigen.eigenvectors.column(longest).component_mul(spread) * (0.6 * variance).sqrt();
    let scale = whole.scale() - &step * step.transpose();
    let half = |side: f64| {
        Some((0.5 * p, Component::new(whole.location() + &step * side, scale.clone(), whole.df())?))
    };
    let others =
        mixture.parts().enumerate().filter(|&(k, _)| k != h).map(|(_, (p, other))| (p, other.clone()));
    Some(Mixture::new(others.chain([half(1.0)?, half(-1.0)?])))
}

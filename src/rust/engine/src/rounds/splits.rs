//! Splits components in two where the target bends or changes its width under them.
//!
//! Two halves can differ in shape. So a split along u gains as much as the residual's second moments
//! change along u, and the best u is a singular vector of the residual's third moments.

use super::divergence::Divergence;
use super::settings::SplitSettings;
use crate::error::Result;
use crate::mixture::{Component, Mixture};
use crate::modes::bulk_radius;
use crate::points::Points;
use crate::random::{Stream, normal};
use crate::threads::Runtime;
use crate::{Matrix, Vector, memory};

/// The mixture with its `count` most promising components split.
pub fn split_components(
    runtime: &Runtime,
    stream: &mut Stream,
    divergence: &Divergence,
    mixture: &Mixture,
    count: usize,
    settings: &SplitSettings,
) -> Result<Mixture> {
    let (points, balance) = (divergence.points(), divergence.balance(runtime, mixture)?);
    let mut residuals = memory::zero_matrix(points.len(), mixture.size())?;
    mixture.responsibilities_into(runtime, points, residuals.as_mut_slice())?;
    let differences =
        balance.target.iter().zip(&balance.mixture).map(|(a, v)| (a - v).min(settings.largest_residual * v));
    let differences = Vector::from_iterator(points.len(), differences);
    let tasks = mixture.parts().zip(residuals.column_iter()).map(|((p, part), responsibilities)| {
        (
            p,
            part,
            responsibilities.component_mul(&differences),
            Vector::from_fn(mixture.dim(), |_, _| normal(stream)),
        )
    });
    let splits = runtime.map(tasks, |(p, part, residuals, guess)| {
        best_split(points, part, &residuals, guess, settings)
            .map(|(change, direction)| (change / (p + settings.probability_offset), direction))
    })?;
    let splits = splits.into_iter().collect::<Result<Vec<_>>>()?;
    let parts = mixture.parts().zip(&splits).flat_map(|((p, whole), (gain, direction))| {
        let step = whole.root() * direction * settings.offset;
        let scale = whole.scale() - &step * step.transpose();
        let half = |side: f64| Component::new(whole.location() + &step * side, scale.clone(), whole.df());
        match (splits.iter().filter(|other| other.0 >= *gain).count() <= count, half(1.0), half(-1.0)) {
            (true, Some(up), Some(down)) => vec![(0.5 * p, up), (0.5 * p, down)],
            _ => vec![(p, whole.clone())],
        }
    });
    Ok(Mixture::new(parts))
}

/// The squared change of the second moments along the best whitened direction, and that direction.
fn best_split(
    points: Points,
    part: &Component,
    residuals: &Vector,
    mut direction: Vector,
    settings: &SplitSettings,
) -> Result<(f64, Vector)> {
    let mut rows: Vec<usize> = (0..points.len()).collect();
    let kept = settings.most_rows.max(settings.rows_per_entry * part.dim().pow(2));
    if rows.len() > kept {
        rows.select_nth_unstable_by(kept, |&a, &b| residuals[b].abs().total_cmp(&residuals[a].abs()));
        rows.truncate(kept);
    }
    let mut white = points.select(&rows)?.transpose();
    white.column_iter_mut().for_each(|mut point| point -= part.location());
    part.root().solve_lower_triangular_unchecked_mut(&mut white);
    // Far draws of a heavy tail would decide everything, so they are drawn in.
    let reach = 1.0 + bulk_radius(part.dim());
    white.column_iter_mut().for_each(|mut point| point *= (reach / point.norm()).min(1.0));
    let (residuals, mut change) = (residuals.select_rows(&rows), 0.0);
    for _ in 0..settings.power_steps {
        let (along, mut weighted) =
            (white.tr_mul(&direction.normalize()).component_mul(&residuals), white.transpose());
        weighted.column_iter_mut().for_each(|mut column| column.component_mul_assign(&along));
        let moments: Matrix = &white * weighted;
        let pulls = (&moments * &white).component_mul(&white).row_sum_tr().component_mul(&residuals);
        (change, direction) = (moments.norm_squared(), &white * pulls);
    }
    Ok((if change.is_finite() { change } else { 0.0 }, direction.normalize()))
}

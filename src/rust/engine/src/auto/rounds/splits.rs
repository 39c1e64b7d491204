//! Cuts components in two where the target bends or changes its width under them.
//!
//! Two halves can differ in shape. So a cut along u gains as much as the residual's second moments
//! change along u, and the best u is a singular vector of the residual's third moments.

use super::divergence::Divergence;
use crate::auto::bulk_radius;
use crate::error::Result;
use crate::mixture::{Component, Mixture};
use crate::points::Points;
use crate::random::{Stream, normal};
use crate::threads::Runtime;
use crate::{Matrix, Vector, memory};

/// Steps of the power method. A rough direction will do, since the halves are refined.
const POWER_STEPS: usize = 3;
/// The halves stand this many standard deviations from the middle.
const OFFSET: f64 = 0.55;
/// The largest residuals decide a cut: so many, or so many for each entry of the scale matrix.
const MOST_ROWS: usize = 2000;
const ROWS_PER_ENTRY: usize = 10;
/// A residual counts up to this many times the mixture's weight. Beyond that it calls for a birth.
const LARGEST_RESIDUAL: f64 = 3.0;
/// Gains are per unit of probability, plus this, so that the noise of a tiny component cannot win.
const PROBABILITY_OFFSET: f64 = 0.01;

/// The mixture with its `count` most promising components cut.
pub fn split_components(
    runtime: &Runtime,
    stream: &mut Stream,
    divergence: &Divergence,
    mixture: &Mixture,
    count: usize,
) -> Result<Mixture> {
    let (points, balance) = (divergence.points(), divergence.balance(runtime, mixture)?);
    let mut residuals = memory::zero_matrix(points.len(), mixture.size())?;
    mixture.responsibilities_into(runtime, points, residuals.as_mut_slice())?;
    let gaps = balance.target.iter().zip(&balance.mixture).map(|(a, v)| (a - v).min(LARGEST_RESIDUAL * v));
    let gaps = Vector::from_iterator(points.len(), gaps);
    let tasks = mixture.parts().zip(residuals.column_iter()).map(|((p, part), responsibilities)| {
        (
            p,
            part,
            responsibilities.component_mul(&gaps),
            Vector::from_fn(mixture.dim(), |_, _| normal(stream)),
        )
    });
    let cuts = runtime.map(tasks, |(p, part, residuals, guess)| {
        best_cut(points, part, &residuals, guess)
            .map(|(change, direction)| (change / (p + PROBABILITY_OFFSET), direction))
    })?;
    let cuts = cuts.into_iter().collect::<Result<Vec<_>>>()?;
    let parts = mixture.parts().zip(&cuts).flat_map(|((p, whole), (gain, direction))| {
        let step = whole.root() * direction * OFFSET;
        let scale = whole.scale() - &step * step.transpose();
        let half = |side: f64| Component::new(whole.location() + &step * side, scale.clone(), whole.df());
        match (cuts.iter().filter(|other| other.0 >= *gain).count() <= count, half(1.0), half(-1.0)) {
            (true, Some(up), Some(down)) => vec![(0.5 * p, up), (0.5 * p, down)],
            _ => vec![(p, whole.clone())],
        }
    });
    Ok(Mixture::new(parts))
}

/// The squared change of the second moments along the best whitened direction, and that direction.
fn best_cut(
    points: Points,
    part: &Component,
    residuals: &Vector,
    mut direction: Vector,
) -> Result<(f64, Vector)> {
    let mut rows: Vec<usize> = (0..points.len()).collect();
    let kept = MOST_ROWS.max(ROWS_PER_ENTRY * part.dim().pow(2));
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
    for _ in 0..POWER_STEPS {
        let (along, mut weighted) =
            (white.tr_mul(&direction.normalize()).component_mul(&residuals), white.transpose());
        weighted.column_iter_mut().for_each(|mut column| column.component_mul_assign(&along));
        let moments: Matrix = &white * weighted;
        let pulls = (&moments * &white).component_mul(&white).row_sum_tr().component_mul(&residuals);
        (change, direction) = (moments.norm_squared(), &white * pulls);
    }
    Ok((if change.is_finite() { change } else { 0.0 }, direction.normalize()))
}

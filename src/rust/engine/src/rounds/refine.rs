//! Lowers the divergence over every parameter of a mixture at once.
//!
//! EM crawls where components overlap, so this takes the E step's sums as a gradient for L-BFGS.
//! Each coordinate is a change from the starting mixture, in units of its Fisher information.

use super::divergence::Divergence;
use super::settings::RefitSettings;
use crate::em::Share;
use crate::error::Result;
use crate::mixture::{Component, Mixture};
use crate::modes::largest_df;
use crate::optimize::lbfgs;
use crate::threads::Runtime;
use crate::{Matrix, Vector};

/// A component's first coordinates are its probability and its tail. Its location and scale follow.
const SCALARS: usize = 2;
/// A tail starts within these shares of its range, since at the ends its logit has no slope.
const TAIL_MARGINS: [f64; 2] = [1e-4, 0.98];

/// The free parameters of one component: probability, df, location and the triangle of its scale.
pub fn parameter_count(dim: usize) -> usize {
    SCALARS + dim + dim * (dim + 1) / 2
}

fn triangle(dim: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..dim).flat_map(|j| (0..=j).map(move |k| (j, k)))
}

/// One component as a function of its coordinates, which are zero at `origin`.
struct Chart<'a> {
    probability: f64,
    origin: &'a Component,
}

impl Chart<'_> {
    /// 1 / df, and its derivative by the coordinate, a logit that keeps df within its range.
    fn tail(&self, coordinate: f64) -> (f64, f64) {
        let lightest = largest_df(self.origin.dim()).recip();
        let start = ((self.origin.df().recip() - lightest) / (1.0 - lightest))
            .clamp(TAIL_MARGINS[0], TAIL_MARGINS[1]);
        let place = 1.0 / (1.0 + (1.0 / start - 1.0) * (-coordinate).exp());
        (lightest + (1.0 - lightest) * place, (1.0 - lightest) * place * (1.0 - place))
    }

    /// The factor that multiplies the origin's Cholesky root.
    fn stretch(&self, coordinates: &[f64]) -> Matrix {
        let dim = self.origin.dim();
        let mut stretch = Matrix::zeros(dim, dim);
        for ((j, k), &value) in triangle(dim).zip(&coordinates[SCALARS + dim..]) {
            stretch[(j, k)] = if j == k { value.exp() } else { value };
        }
        stretch
    }

    fn part(&self, coordinates: &[f64]) -> Option<(f64, Component)> {
        let (dim, base) = (self.origin.dim(), self.origin.root());
        let location =
            self.origin.location() + base * Vector::from_column_slice(&coordinates[SCALARS..][..dim]);
        let root = base * self.stretch(coordinates);
        let component =
            Component::new(location, &root * root.transpose(), self.tail(coordinates[1]).0.recip())?;
        Some((self.probability * coordinates[0].exp(), component))
    }

    fn information(&self) -> impl Iterator<Item = f64> {
        let (dim, (tail, slope)) = (self.origin.dim(), self.tail(0.0));
        let of_tail = (dim * (dim + 2)) as f64 * (slope / (1.0 + tail * dim as f64)).powi(2);
        let of_scale = triangle(dim).map(|(j, k)| if j == k { 2.0 } else { 1.0 });
        [1.0, of_tail].into_iter().chain(std::iter::repeat_n(1.0, dim)).chain(of_scale)
    }

    /// `rival_mass` is the part of all the shares' mass that the component's probability accounts for.
    fn gradient(&self, coordinates: &[f64], at: &Component, share: &Share, rival_mass: f64) -> Vec<f64> {
        let (dim, root, stretch) = (at.dim(), at.root(), self.stretch(coordinates));
        let first = root.solve_lower_triangular_unchecked(&share.moments.first);
        let half = root.solve_lower_triangular_unchecked(&share.moments.second());
        let second = root.solve_lower_triangular_unchecked(&half.transpose())
            - Matrix::identity(dim, dim) * share.mass;
        let by_stretch = stretch.tr_solve_lower_triangular_unchecked(&second);
        let by_tail = -share.df_score(at.df(), dim as f64) * at.df().powi(2) * self.tail(coordinates[1]).1;
        let mut gradient = vec![share.mass - rival_mass, by_tail];
        gradient.extend(stretch.tr_solve_lower_triangular_unchecked(&first).iter());
        gradient.extend(
            triangle(dim).map(|(j, k)| by_stretch[(j, k)] * if j == k { stretch[(j, j)] } else { 1.0 }),
        );
        gradient
    }
}

/// The improved mixture and its divergence. Each coordinate is held back by `penalty` times half
/// its square, which keeps a component with few draws from fitting their noise.
pub fn refine(
    runtime: &Runtime,
    divergence: &Divergence,
    start: &Mixture,
    penalty: f64,
    passes: usize,
    settings: &RefitSettings,
) -> Result<(Mixture, f64)> {
    let charts: Vec<Chart> =
        start.parts().map(|(probability, origin)| Chart { probability, origin }).collect();
    let count = parameter_count(start.dim());
    let penalties = Vector::from_fn(count * start.size(), |i, _| {
        if i % count < SCALARS { settings.scalar_penalty * penalty } else { penalty }
    });
    let information =
        charts.iter().flat_map(|chart| chart.information().map(|value| value * chart.probability));
    let units = (Vector::from_iterator(penalties.len(), information) + &penalties).map(f64::sqrt);
    let build = |coordinates: &Vector| {
        let parts =
            charts.iter().zip(coordinates.as_slice().chunks(count)).map(|(chart, own)| chart.part(own));
        parts.collect::<Option<Vec<_>>>().map(Mixture::new)
    };
    let mut objective = |point: &Vector| {
        let coordinates = point.component_div(&units);
        let Some(mixture) = build(&coordinates) else { return Ok(None) };
        let statistics = divergence.statistics(runtime, &mixture)?;
        let mass: f64 = statistics.shares.iter().map(|share| share.mass).sum();
        let gradients =
            runtime.map(mixture.parts().zip(&statistics.shares).enumerate(), |(h, ((p, at), share))| {
                charts[h].gradient(&coordinates.as_slice()[h * count..][..count], at, share, p * mass)
            })?;
        let pull = penalties.component_mul(&coordinates);
        let gradient = (Vector::from_vec(gradients.concat()) - &pull).component_div(&units);
        let value = statistics.log_likelihood - 0.5 * pull.dot(&coordinates);
        Ok((value.is_finite() && gradient.norm().is_finite()).then_some((value, gradient)))
    };
    let (point, value) = lbfgs(&mut objective, &units, passes, settings.tolerance)?;
    let coordinates = point.component_div(&units);
    let held_back = 0.5 * penalties.component_mul(&coordinates).dot(&coordinates);
    Ok((build(&coordinates).unwrap_or_else(|| start.clone()), -value - held_back))
}

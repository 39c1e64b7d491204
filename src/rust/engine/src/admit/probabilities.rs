//! Step 2b: the mixing probabilities that minimise E[w^2] / E[w]^2, by analytic gradient.

use super::Control;
use crate::error::Result;
use crate::importance::weigh;
use crate::mixture::Mixture;
use crate::optimize::{Method, Objective, Position, bfgs, nelder_mead};
use crate::points::Points;
use crate::simd::vectorized;
use crate::threads::Runtime;
use crate::weights::Weights;
use crate::{Matrix, Vector, memory};

/// Minus the log of the criterion, as a function of log odds against the last component.
struct Criterion<'a> {
    runtime: &'a Runtime<'a>,
    /// Each draw's density under each component, and its kernel, over their common average.
    densities: Matrix,
    kernel: Vector,
    /// The last point with its sums, since a gradient is asked where a value just was.
    last: Option<(Vector, Sums)>,
}

/// One over each draw's proposal density, its weight, and per component the sums of w and w^2.
type Sums = (Vector, Vector, [Vector; 2]);

fn probabilities(log_odds: &Vector) -> Vector {
    let top = log_odds.max().max(0.0);
    // The floor keeps every draw's proposal density positive.
    let odds = log_odds.push(0.0).map(|x| (x - top).max(-100.0).exp());
    &odds / odds.sum()
}

impl Criterion<'_> {
    fn weigh(&self, p: &Vector) -> Sums {
        let mut proposal = &self.densities * p;
        vectorized!(_ => proposal.as_mut_slice().iter_mut().for_each(|x| *x = x.max(f64::MIN_POSITIVE).recip()));
        let weights = self.kernel.component_mul(&proposal);
        let each = weights.len() / p.len();
        let first = Vector::from_fn(p.len(), |h, _| weights.rows(h * each, each).sum());
        let second = Vector::from_fn(p.len(), |h, _| weights.rows(h * each, each).norm_squared());
        (proposal, weights, [first, second])
    }
}

impl Objective for Criterion<'_> {
    fn value(&mut self, log_odds: &Vector) -> Result<f64> {
        self.runtime.poll()?;
        let p = probabilities(log_odds);
        let (_, (_, _, [first, second])) = self.last.insert((log_odds.clone(), self.weigh(&p)));
        Ok((2.0 * p.dot(first).ln() - p.dot(second).ln()).max(f64::NEG_INFINITY))
    }

    fn gradient(&mut self, at: &Position) -> Result<Vector> {
        let p = probabilities(&at.point);
        let known = self.last.take().filter(|(point, _)| *point == at.point);
        let (proposal, mut pull, [first, second]) = known.map_or_else(|| self.weigh(&p), |(_, sums)| sums);
        let (mean, mean_square, each) = (p.dot(&first), p.dot(&second), proposal.len() / p.len());
        // A probability acts directly, as the weight of its own draws, and through every proposal density.
        let (per_square, per_mean) = (mean_square.recip(), mean.recip());
        for ((pull, proposal), p) in
            pull.as_mut_slice().chunks_mut(each).zip(proposal.as_slice().chunks(each)).zip(&p)
        {
            pull.iter_mut()
                .zip(proposal)
                .for_each(|(w, inverse)| *w *= 2.0 * p * inverse * (*w * per_square - per_mean));
        }
        let by_probability = first * (2.0 / mean) - second / mean_square + self.densities.tr_mul(&pull);
        let by_log_odds = by_probability.add_scalar(-p.dot(&by_probability)).component_mul(&p);
        Ok(by_log_odds.remove_row(p.len() - 1))
    }
}

/// Reweights `start`, given equally many draws from each of its components in turn.
pub fn optimise(
    runtime: &Runtime,
    start: Mixture,
    draws: Points,
    log_kernel: &[f64],
    control: &Control,
) -> Result<(Mixture, Option<Method>)> {
    let even = Mixture::new(start.components().iter().map(|component| (1.0, component.clone())));
    let mut densities = memory::zero_matrix(draws.len(), start.size())?;
    even.responsibilities_into(runtime, draws, densities.as_mut_slice())?;
    let log_weights = weigh(runtime, &even, draws, log_kernel)?;
    if !log_weights.iter().any(|value| value.is_finite()) {
        return Ok((start, None));
    }
    let kernel = Vector::from_vec(Weights::new(runtime, &log_weights)?.normalised()?);
    let mut criterion = Criterion { runtime, densities, kernel, last: None };
    let p = start.probabilities();
    let point = Vector::from_fn(p.len() - 1, |h, _| (p[h] / p[p.len() - 1]).ln());
    let from = Position { value: criterion.value(&point)?, point };
    for method in [Method::Bfgs, Method::NelderMead] {
        let ascent = match method {
            Method::Bfgs => bfgs(&mut criterion, from.clone(), &control.probability_search, &|_| false)?,
            Method::NelderMead => nelder_mead(&mut criterion, from.clone(), &control.probability_search)?,
        };
        if ascent.converged {
            let best = probabilities(&ascent.end.point);
            return Ok((
                Mixture::new(best.iter().copied().zip(start.components().iter().cloned())),
                Some(method),
            ));
        }
    }
    Ok((start, None))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{stream, uniform};

    #[test]
    fn gradient_equals_finite_differences() {
        let (runtime, mut stream) = (Runtime::standalone(1), stream(1));
        let densities = Matrix::from_fn(60, 3, |_, _| uniform(&mut stream));
        let kernel = Vector::from_fn(60, |_, _| uniform(&mut stream));
        let mut criterion = Criterion { runtime: &runtime, densities, kernel, last: None };
        let point = Vector::from_vec(vec![0.4, -1.1]);
        let gradient = criterion.gradient(&Position { point: point.clone(), value: 0.0 }).unwrap();
        for j in 0..2 {
            let step = Vector::from_fn(2, |k, _| if k == j { 1e-6 } else { 0.0 });
            let rise =
                criterion.value(&(&point + &step)).unwrap() - criterion.value(&(&point - &step)).unwrap();
            assert!((rise / 2e-6 - gradient[j]).abs() < 1e-8);
        }
    }
}

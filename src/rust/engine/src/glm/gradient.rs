//! The gradient of a regression's log posterior.

use super::overdispersed::{Quadrature, prior_derivative};
use super::{Family, Model, binary};
use crate::simd::{LANES, LaneArray, Lanes, Simd, vectorized};
use crate::target::NativeGradient;

pub struct Regression {
    model: Model<'static>,
    quadrature: Quadrature,
}

impl Regression {
    pub fn new(model: &Model) -> Self {
        let [design, offsets, responses, weights, prior_sds, prior_means] = [
            &model.design,
            &model.offsets,
            &model.responses,
            &model.weights,
            &model.prior_sds,
            &model.prior_means,
        ]
        .map(|part| part.to_vec().into());
        Self {
            quadrature: model.quadrature(),
            model: Model { design, offsets, responses, weights, prior_sds, prior_means, ..*model },
        }
    }

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, points: &[LaneArray], gradient: &mut [LaneArray]) {
        let model = &self.model;
        let has_scale = matches!(model.family, Family::Gaussian | Family::Overdispersed { .. });
        let (count, last) = (points.len() - usize::from(has_scale), points[points.len() - 1].get(simd));
        for (j, (partial, sd)) in gradient.iter_mut().zip(&*model.prior_sds).enumerate() {
            *partial = ((points[j].get(simd) - model.prior_mean(j)) * -sd.powi(-2)).into();
        }
        let precision = (last * -2.0).exp();
        let mut by_scale = match model.family {
            Family::Overdispersed { .. } => prior_derivative(last),
            _ => last.constant(0.0),
        };
        for (row, &y) in model.responses.iter().enumerate() {
            let covariates = &model.design[row * count..][..count];
            let mut eta = Lanes::splat(simd, model.offsets[row]);
            for (beta, &x) in points.iter().zip(covariates) {
                eta = beta.get(simd).mul_add(x, eta);
            }
            let by_eta = match model.family {
                Family::Binomial(link) => binary::derivative(link, eta, y > 0.0) * y.abs(),
                Family::Poisson => -eta.exp() + y,
                Family::Overdispersed { .. } => {
                    let [by_eta, by_log_variance] = self.quadrature.derivatives(eta, y, last);
                    by_scale += by_log_variance * model.weight(row);
                    by_eta
                }
                Family::Gaussian => {
                    let residual = -eta + y;
                    by_scale += (residual * residual * model.weight(row)).mul_add(precision, -1.0);
                    residual * precision
                }
            } * model.weight(row);
            for (partial, &x) in gradient.iter_mut().zip(covariates) {
                *partial = by_eta.mul_add(x, partial.get(simd)).into();
            }
        }
        if has_scale {
            gradient[count] = (gradient[count].get(simd) + by_scale).into();
        }
    }
}

impl NativeGradient for Regression {
    fn evaluate(
        &self,
        points: &[LaneArray],
        gradient: &mut [LaneArray],
        _: &mut Vec<LaneArray>,
        wants_values: bool,
    ) -> LaneArray {
        vectorized!(simd => self.fill(simd, points, gradient));
        let mut values = LaneArray::splat(f64::NAN);
        if wants_values {
            let draws = LaneArray::to_points(points, LANES);
            self.model.log_posterior_serial(&self.quadrature, (&draws).into(), &mut values.0);
        }
        values
    }

    fn cost(&self) -> usize {
        self.model.cost()
    }
}

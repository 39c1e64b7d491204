//! Transforms, one of them with more values on the user's side than on the free one.

use admitr_engine::anneal::{self, Annealing};
use admitr_engine::auto::{self, AutoFit};
use admitr_engine::error::Result;
use admitr_engine::importance::Sample;
use admitr_engine::points::Points;
use admitr_engine::program::{Graph, Op, Term};
use admitr_engine::random::{normal, stream};
use admitr_engine::sampler::Sampler;
use admitr_engine::simd::LaneArray;
use admitr_engine::target::gradient::{Scratch, TransformedGradient};
use admitr_engine::target::{
    Budget, CallStatus, GradientSource, Guarantees, Kernel, NativeGradient, Purpose, Target,
};
use admitr_engine::threads::Runtime;
use admitr_engine::transform::{Intervals, Map, Transform};
use admitr_engine::weights::{Groups, Weights};
use admitr_engine::{Matrix, Vector};
use std::sync::Arc;

/// A probability and its complement, from one logit.
struct TwoSimplex;

fn logistic(z: f64) -> f64 {
    1.0 / (1.0 + (-z).exp())
}

impl Map for TwoSimplex {
    fn free_len(&self) -> usize {
        1
    }

    fn user_len(&self) -> usize {
        2
    }

    fn constrain_terms(&self, graph: &mut Graph, point: &mut [Term]) -> Term {
        point[0] = graph.unary(Op::Logistic, point[0]);
        point[1] = graph.not(point[0]);
        let product = graph.binary(Op::Mul, point[0], point[1]);
        graph.unary(Op::Ln, product)
    }

    fn log_scaled(&self) -> Vec<usize> {
        vec![0]
    }

    fn room(&self, _: usize, x: f64) -> f64 {
        x.min(1.0 - x)
    }

    fn constrain(&self, _: &Runtime, values: &mut [f64], rows: usize) -> Result<()> {
        (0..rows).for_each(|i| (values[i], values[rows + i]) = (logistic(values[i]), logistic(-values[i])));
        Ok(())
    }

    fn unconstrain(&self, values: &mut [f64], rows: usize) {
        (0..rows).for_each(|i| values[i] = (values[i] / values[rows + i]).ln());
    }

    fn add_log_jacobian(&self, free: Points, sums: &mut [f64]) {
        sums.iter_mut().zip(free.column(0)).for_each(|(sum, &z)| *sum += (logistic(z) * logistic(-z)).ln());
    }

    fn constrain_lanes(&self, points: &mut [LaneArray], jacobian: &mut Vec<LaneArray>) -> LaneArray {
        let [p, q] = [1.0, -1.0].map(|sign| LaneArray(points[0].0.map(|z| logistic(sign * z))));
        points.copy_from_slice(&[p, q]);
        jacobian.extend([p, q]);
        LaneArray::from_fn(|lane| (p.0[lane] * q.0[lane]).ln())
    }

    fn pull_back(&self, gradient: &mut [LaneArray], jacobian: &[LaneArray]) {
        gradient[0] = LaneArray::from_fn(|lane| {
            let (p, q) = (jacobian[0].0[lane], jacobian[1].0[lane]);
            (gradient[0].0[lane] - gradient[1].0[lane]) * p * q + q - p
        });
    }
}

/// Two simplexes around a positive number and a share.
fn transform() -> Transform {
    let bounded = Intervals::new(&[0.0, 0.0], &[f64::INFINITY, 1.0]);
    Transform::new([Arc::new(TwoSimplex) as Arc<dyn Map>, Arc::new(bounded), Arc::new(TwoSimplex)])
}

/// Beta(2, 3), gamma(3), beta(2, 1) and beta(5, 2), without their constants.
struct Powers;

const POWERS: [f64; 6] = [1.0, 2.0, 2.0, 1.0, 4.0, 1.0];
const MEANS: [f64; 6] = [0.4, 0.6, 3.0, 2.0 / 3.0, 5.0 / 7.0, 2.0 / 7.0];
const MASS: f64 = 1.0 / 12.0 * 2.0 * 0.5 / 30.0;

fn log_powers(x: &[f64]) -> f64 {
    x.iter().zip(POWERS).map(|(x, power)| power * x.ln()).sum::<f64>() - x[2]
}

impl NativeGradient for Powers {
    fn evaluate(
        &self,
        points: &[LaneArray],
        gradient: &mut [LaneArray],
        _: &mut Vec<LaneArray>,
        _: bool,
    ) -> LaneArray {
        for (j, partial) in gradient.iter_mut().enumerate() {
            *partial = LaneArray(points[j].0.map(|x| POWERS[j] / x - f64::from(j == 2)));
        }
        LaneArray::from_fn(|lane| log_powers(&points.iter().map(|x| x.0[lane]).collect::<Vec<_>>()))
    }

    fn cost(&self) -> usize {
        100
    }
}

impl Target for Powers {
    fn log_kernel(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<CallStatus> {
        log_powers.log_kernel(points, out, purpose)
    }

    fn guarantees(&self) -> Guarantees {
        Guarantees { is_row_wise: true, is_accurate: true, has_gradient: false }
    }

    fn gradient_source(&mut self) -> Result<GradientSource> {
        Ok(GradientSource::Native(Arc::new(Self)))
    }
}

fn with_kernel<T>(test: impl FnOnce(&mut Kernel) -> T) -> T {
    test(&mut Kernel::new(&Runtime::standalone(2), &mut Powers, transform(), Budget::new(None)))
}

#[test]
fn points_return_from_the_user_scale_and_gradients_equal_differences() {
    with_kernel(|kernel| {
        let stream = &mut stream(1);
        let free = Matrix::from_fn(8, 4, |_, _| 2.0 * normal(stream));
        let user = kernel.transform.constrain(kernel.runtime, free.clone()).unwrap();
        assert!((kernel.transform.unconstrain((&user).into()).unwrap() - &free).amax() < 1e-10);
        let (mut points, mut gradient) = (LaneArray::of_points((&free).into()), [LaneArray::default(); 4]);
        let native = TransformedGradient::new(kernel, Arc::new(Powers));
        let values = native.evaluate(&mut points, &mut gradient, &mut Scratch::default(), true);
        for (j, partial) in gradient.iter().enumerate() {
            let [up, down] = [1e-6, -1e-6].map(|step| {
                let moved = &free + Matrix::from_fn(8, 4, |_, k| if k == j { step } else { 0.0 });
                kernel.evaluate((&moved).into()).unwrap()
            });
            for i in 0..8 {
                assert!((partial.0[i] - (up[i] - down[i]) / 2e-6).abs() < 1e-6);
                assert!((values.0[i] - (up[i] + down[i]) / 2.0).abs() < 1e-9);
            }
        }
    });
}

fn assert_exact(kernel: &Kernel, sample: &Sample, labels: &[usize]) {
    let (weights, groups) = (Weights::new(kernel.runtime, &sample.log_weights).unwrap(), Groups::new(labels));
    assert!((weights.log_evidence() - MASS.ln()).abs() < 5.0 * groups.log_evidence_error(&weights).unwrap());
    let user = kernel.transform.constrained(kernel.runtime, &sample.draws).unwrap();
    let estimates = groups.estimate(kernel.runtime, &weights, user.as_ref().into()).unwrap();
    assert_eq!(estimates.len(), MEANS.len());
    assert!(estimates.iter().zip(MEANS).all(|(own, mean)| (own.mean - mean).abs() < 5.0 * own.nse));
}

#[test]
fn both_automatic_samplers_are_exact_through_it() {
    let (start, earlier) = (Vector::zeros(4), Matrix::zeros(0, 4));
    with_kernel(|kernel| {
        let inputs = anneal::Inputs {
            start: start.clone(),
            earlier: earlier.clone(),
            sample_size: 2048,
            is_improper: false,
        };
        let fit = Annealing::new(inputs, &anneal::Settings::default()).run(kernel, &mut stream(2)).unwrap();
        assert_exact(kernel, &fit.sample, &fit.groups);
    });
    with_kernel(|kernel| {
        let inputs = auto::Inputs {
            start,
            earlier: None,
            earlier_draws: earlier,
            search_fully: true,
            sample_size: 4000,
            max_evaluations: 100_000,
            may_anneal: false,
            hyper: None,
            earlier_marginal: None,
        };
        let outcome = AutoFit::new(inputs, None, &auto::Settings::default()).run(kernel, &mut stream(3));
        let Ok(auto::Outcome::Mixture(fit)) = outcome else { panic!("no mixture") };
        assert_exact(kernel, &fit.sample, &(0..4000).collect::<Vec<_>>());
    });
}

//! Transforms, one of them with more values on the user's side than on the free one.

use admitr_engine::anneal::{self, Annealing};
use admitr_engine::auto::{self, AutoFit};
use admitr_engine::error::Result;
use admitr_engine::importance::Sample;
use admitr_engine::points::Points;
use admitr_engine::random::{normal, stream};
use admitr_engine::sampler::Sampler;
use admitr_engine::simd::LaneArray;
use admitr_engine::target::gradient::{Scratch, TransformedGradient};
use admitr_engine::target::{
    Budget, CallStatus, GradientSource, Guarantees, Kernel, NativeGradient, Purpose, Target,
};
use admitr_engine::threads::Runtime;
use admitr_engine::transform::{Structure, Transform, Workspace};
use admitr_engine::weights::{Groups, Weights};
use admitr_engine::{Matrix, Vector};
use std::sync::Arc;

/// Two simplexes around a positive number and a share.
fn transform() -> Transform {
    let (mut lower, mut upper) = ([f64::NEG_INFINITY; 6], [f64::INFINITY; 6]);
    (lower[2], lower[3], upper[3]) = (0.0, 0.0, 1.0);
    Transform::of_bounds(&lower, &upper, &[0, 4].map(|first| (first, Structure::Simplex(1, 2))))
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

/// Each structure, with the user's values that carry its measure.
fn structures() -> Vec<(Structure, Vec<usize>)> {
    let (low, high) = (f64::NEG_INFINITY, f64::INFINITY);
    let ordered = [[low, high], [1.0, high], [low, -2.0], [-1.0, 3.0]]
        .map(|ends| (Structure::Ordered(4, ends), vec![0, 1, 2, 3]));
    let others = [
        (Structure::Simplex(1, 5), vec![0, 1, 2, 3]),
        (Structure::Simplex(2, 3), vec![0, 1, 2, 3]),
        (Structure::SumToZero(4), vec![0, 1, 2]),
        (Structure::Correlation(4), vec![1, 2, 3, 6, 7, 11]),
        (Structure::Covariance(3), vec![0, 1, 2, 4, 5, 8]),
    ];
    ordered.into_iter().chain(others).collect()
}

#[test]
fn each_structure_has_the_numerical_jacobian_and_gradient() {
    const STEP: f64 = 1e-5;
    let (runtime, stream) = (&Runtime::standalone(1), &mut stream(4));
    for (structure, places) in structures() {
        let (dim, len) = (structure.free_len(), structure.user_len());
        let transform = Transform::of_bounds(&vec![0.0; len], &vec![0.0; len], &[(0, structure)]);
        for spread in [0.1, 1.0, 2.0, 30.0, 100.0] {
            let (free, slopes) = (
                Matrix::from_fn(1, dim, |_, _| spread * normal(stream)),
                Vector::from_fn(len, |_, _| normal(stream)),
            );
            let moved = |sign: f64| {
                Matrix::from_fn(dim, dim, |i, j| free[j] + if i == j { sign * STEP } else { 0.0 })
            };
            let user = |free: Matrix| transform.constrain(runtime, free).unwrap();
            let logs = |sign: f64| Vector::from_vec(transform.log_jacobian((&moved(sign)).into()));
            let (jacobian, at) = ((user(moved(1.0)) - user(moved(-1.0))) / (2.0 * STEP), user(free.clone()));
            let log_jacobian = transform.log_jacobian((&free).into())[0];
            // Further out, differences of the user's values keep too few digits for a determinant.
            if spread <= 2.0 {
                assert!(
                    (jacobian.select_columns(&places).determinant().abs().ln() - log_jacobian).abs() < 1e-4
                );
                assert!((transform.unconstrain((&at).into()).unwrap() - &free).amax() < 1e-7);
            }
            let (mut points, mut gradient) =
                (LaneArray::of_points((&free).into()), vec![LaneArray::default(); dim]);
            let scaled = slopes / (1.0 + at.amax());
            transform.pull_back_gradient(
                &mut points,
                &mut gradient,
                &mut Workspace::default(),
                |_, log, out| {
                    assert!(log_jacobian.is_finite() && (log.0[0] - log_jacobian).abs() < 1e-9);
                    out.iter_mut().zip(&scaled).for_each(|(out, &slope)| *out = LaneArray::splat(slope));
                },
            );
            let expected = jacobian * scaled + (logs(1.0) - logs(-1.0)) / (2.0 * STEP);
            assert!(
                gradient.iter().zip(&expected).all(|(found, expected)| (found.0[0] - expected).abs() < 1e-6)
            );
        }
    }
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
            relative: None,
            start,
            earlier: None,
            earlier_draws: earlier,
            search_fully: true,
            history: auto::History::default(),
            may_reuse_draws: false,
            may_shrink: false,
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

//! The two identities on which annealing rests: moves are invariant, and the evidence is unbiased.

use super::Settings;
use super::pilot::Stage;
use super::schedule::Schedule;
use super::smc::run_smc;
use super::tempered::TemperedTarget;
use super::thinning::Thinning;
use crate::error::Result;
use crate::hmc::{Density, Dynamics, Method, Metric, Move, Population, Reference, StepSize, Transition};
use crate::points::Points;
use crate::random::{normal, stream};
use crate::simd::{LANES, LaneArray};
use crate::statistics::{mean, variance};
use crate::target::{
    Budget, CallStatus, GradientSource, Guarantees, Kernel, NativeGradient, Purpose, Target,
};
use crate::threads::Runtime;
use crate::transform::Transform;
use crate::{Matrix, Vector};
use std::sync::Arc;

const DIM: usize = 6;

/// A standard normal first coordinate, which is the log variance of the others. Its mass is one.
#[derive(Clone, Copy)]
struct Funnel {
    has_gradient: bool,
}

fn log_funnel(x: &[f64]) -> f64 {
    let others: f64 = x[1..].iter().map(|z| z * z * (-x[0]).exp() + x[0]).sum();
    -0.5 * (x[0] * x[0] + others + DIM as f64 * std::f64::consts::TAU.ln())
}

impl NativeGradient for Funnel {
    fn evaluate(
        &self,
        points: &[LaneArray],
        gradient: &mut [LaneArray],
        _: &mut Vec<LaneArray>,
        _: bool,
    ) -> LaneArray {
        LaneArray::from_fn(|lane| {
            let x: Vec<f64> = points.iter().map(|run| run.0[lane]).collect();
            (1..DIM).for_each(|j| gradient[j].0[lane] = -x[j] * (-x[0]).exp());
            gradient[0].0[lane] =
                -x[0] - 0.5 * (1..DIM).map(|j| x[j] * gradient[j].0[lane] + 1.0).sum::<f64>();
            log_funnel(&x).max(f64::NEG_INFINITY)
        })
    }

    fn cost(&self) -> usize {
        DIM * LANES
    }
}

impl Target for Funnel {
    fn log_kernel(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<CallStatus> {
        (|x: &[f64]| log_funnel(x).max(f64::NEG_INFINITY)).log_kernel(points, out, purpose)
    }

    fn guarantees(&self) -> Guarantees {
        Guarantees { is_row_wise: true, is_accurate: true, has_gradient: false }
    }

    fn gradient_source(&mut self) -> Result<GradientSource> {
        Ok(if self.has_gradient { GradientSource::Native(Arc::new(*self)) } else { GradientSource::Absent })
    }
}

/// A poor reference that has every part: lags, an axis and a coordinate that takes the full step.
fn reference(centre: f64) -> Reference {
    Reference::new(Metric {
        lags: Vector::from_fn(DIM, |j, _| if j == 2 { 0.4 } else { 0.0 }),
        axes: Matrix::from_fn(DIM, 1, |j, _| if j >= 2 { 0.5 } else { 0.0 }),
        stretches: Vector::from_element(1, 1.4),
        df: 4.0,
        takes_full_step: (0..DIM).map(|j| j == 0).collect(),
        ..Metric::diagonal(Vector::from_element(DIM, centre), Vector::from_element(DIM, 1.1))
    })
}

fn with_transitions(test: impl Fn(&mut Transition)) {
    for has_gradient in [true, false] {
        let (runtime, mut target) = (Runtime::standalone(2), Funnel { has_gradient });
        let mut kernel = Kernel::new(&runtime, &mut target, Transform::default(), Budget::new(None));
        let method = Method::choose(&mut kernel, false).unwrap();
        test(&mut Transition::new(&mut kernel, method, &Settings::default().hmc));
    }
}

fn z_score(values: &[f64]) -> f64 {
    mean(values) / (variance(values) / values.len() as f64).sqrt()
}

/// One move must change no feature's mean, under the weights that the particles had before it.
fn assert_invariant(
    transition: &mut Transition,
    target: &dyn Density,
    mut particles: Population,
    power: f64,
) {
    let (runtime, dynamics) = (transition.kernel.runtime, transition.method.dynamics);
    transition.apply(&mut particles, target, dynamics, Move::Evaluate).unwrap();
    let log_ratios = particles.column(|state| &state.log_ratio);
    let before = particles.points(runtime, target.reference(), usize::MAX).unwrap();
    let leapfrog_steps = if dynamics == Dynamics::Hamiltonian { 3 } else { 1 };
    let kind = Move::Sample { step: 0.9, leapfrog_steps, usual_mean_square: 1.0 };
    let outcome = transition.apply(&mut particles, target, dynamics, kind).unwrap();
    assert!((0.15..0.95).contains(&outcome.share(outcome.accepted)), "{outcome:?}");
    let after = particles.points(runtime, target.reference(), usize::MAX).unwrap();
    let features: [fn(f64) -> f64; 3] = [f64::tanh, |x| x.abs().tanh(), |x| f64::from(x < -1.5)];
    for (feature, j) in features.into_iter().flat_map(|feature| (0..DIM).map(move |j| (feature, j))) {
        let change =
            |i: usize| (power * log_ratios[i]).exp() * (feature(after[(i, j)]) - feature(before[(i, j)]));
        let z = z_score(&(0..before.nrows()).map(change).filter(|x| !x.is_nan()).collect::<Vec<_>>());
        assert!(z.abs() < 4.5, "coordinate {j} drifts by {z} standard errors");
    }
}

#[test]
fn a_move_leaves_the_target_invariant() {
    with_transitions(|transition| {
        let (mut stream, reference) = (stream(1), reference(0.2));
        let mut exact = Matrix::from_fn(200_000, DIM, |_, _| normal(&mut stream));
        for i in 0..exact.nrows() {
            (1..DIM).for_each(|j| exact[(i, j)] *= (exact[(i, 0)] / 2.0).exp());
        }
        let particles = Population::at(&reference, &mut stream, (&exact).into()).unwrap();
        assert_invariant(transition, &reference, particles, 0.0);
    });
}

#[test]
fn a_move_leaves_a_tempered_target_with_another_mode_invariant() {
    with_transitions(|transition| {
        let (own, other) = (reference(0.2), reference(-0.7));
        let particles = Population::drawn(transition.kernel.runtime, &own, &mut stream(2), 200_000).unwrap();
        assert_invariant(
            transition,
            &TemperedTarget { reference: &own, other_modes: &[(0.3, &other)], power: 0.5 },
            particles,
            0.5,
        );
    });
}

#[test]
fn the_evidence_of_tiny_groups_is_unbiased() {
    const SIZE: usize = 4;
    with_transitions(|transition| {
        let (reference, step_size) = (reference(0.4), StepSize::new(transition.method.dynamics, 0.5));
        let stage = Stage { power: 1.0, step_size, length: 1.0, tail_length: 0.0, correlation_time: 1.0 };
        let schedule = Schedule { stages: vec![(&stage, 8)], final_moves: 1 };
        let labels: Vec<usize> = (0..SIZE * 10_000).map(|i| i / SIZE).collect();
        let result = run_smc(
            transition,
            &mut stream(3),
            TemperedTarget { reference: &reference, other_modes: &[], power: 0.0 },
            &schedule,
            Thinning::new(&labels, 1),
            &|_| Ok(()),
            &Settings::default(),
        );
        let logs: Vec<f64> = result.unwrap().log_weights.into_iter().step_by(SIZE).collect();
        assert!(z_score(&logs.iter().map(|log| log.exp() - 1.0).collect::<Vec<_>>()).abs() < 4.0);
        // The test has power: it sees the bias of the logs.
        assert!(z_score(&logs) < -10.0);
    });
}

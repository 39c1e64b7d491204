//! What annealing rests on: invariant moves, unbiased resampling and evidence, and a run that nothing selects.

use super::mode_run::ModeRun;
use super::pilot::Stage;
use super::run::Design;
use super::schedule::Schedule;
use super::settings::Agreement;
use super::smc::run_smc;
use super::tempered::TemperedTarget;
use super::thinning::Thinning;
use super::{Annealing, Inputs, Settings};
use crate::error::Result;
use crate::hmc::{Density, Dynamics, Method, Metric, Move, Population, Reference, StepSize, Transition};
use crate::points::Points;
use crate::random::{normal, stream};
use crate::sampler::Sampler;
use crate::simd::{LANES, LaneArray};
use crate::statistics::{mean, variance};
use crate::target::{
    Budget, CallStatus, GradientSource, Guarantees, Kernel, NativeGradient, Purpose, Target,
};
use crate::threads::Runtime;
use crate::transform::Transform;
use crate::weights::Weights;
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
            &Settings::default(),
        );
        let logs: Vec<f64> = result.unwrap().log_weights.into_iter().step_by(SIZE).collect();
        assert!(z_score(&logs.iter().map(|log| log.exp() - 1.0).collect::<Vec<_>>()).abs() < 4.0);
        // The test has power: it sees the bias of the logs.
        assert!(z_score(&logs) < -10.0);
    });
}

#[test]
fn resampling_gives_each_particle_its_expected_copies() {
    const TRIALS: usize = 20_000;
    let (runtime, stream, shares) = (Runtime::standalone(1), &mut stream(4), [0.05, 0.0, 0.45, 0.2, 0.3]);
    let (logs, mut copies) = (shares.map(f64::ln), [TRIALS as f64; 5]);
    for _ in 0..TRIALS {
        for (dropped, copied) in
            Weights::new(&runtime, &logs).unwrap().replacements(&runtime, stream).unwrap()
        {
            copies[dropped] -= 1.0;
            copies[copied] += 1.0;
        }
    }
    // A count takes two neighbouring values, so its standard deviation is at most a half.
    let tolerance = 4.0 * 0.5 / (TRIALS as f64).sqrt();
    assert!(
        copies.iter().zip(shares).all(|(sum, share)| (sum / TRIALS as f64 - 5.0 * share).abs() < tolerance)
    );
}

#[test]
fn the_white_gradient_is_that_of_the_unwhitened_point() {
    let (reference, stream) = (reference(0.3), &mut stream(5));
    let mut draw = || -> Vec<LaneArray> { (0..DIM).map(|_| LaneArray::splat(normal(stream))).collect() };
    let (white, gradient) = (draw(), draw());
    let (mut point, mut white_gradient) = (white.clone(), gradient.clone());
    reference.unwhiten(&white, &mut point);
    reference.whiten_gradient(&mut white_gradient);
    // A linear function changes alike in both coordinates.
    let change: f64 = (0..DIM).map(|j| gradient[j].0[0] * (point[j].0[0] - 0.3)).sum();
    assert!(((0..DIM).map(|j| white_gradient[j].0[0] * white[j].0[0]).sum::<f64>() - change).abs() < 1e-12);
}

#[test]
fn trials_decide_the_moves_and_the_reported_run_is_made_once() {
    const SIZE: usize = 2048;
    let moves_under = |least_ess_share: f64| {
        let (runtime, mut target) = (Runtime::standalone(2), Funnel { has_gradient: true });
        let mut settings = Settings {
            trial_particles: 256,
            most_escalations: 1,
            most_replannings: 0,
            ..Settings::default()
        };
        settings.diagnostics.aim = Agreement { most_variance: f64::INFINITY, least_ess_share };
        settings.diagnostics.tolerated = settings.diagnostics.aim;
        // The search for a failure's cause would add its own evaluations to the count.
        settings.diagnostics.largest_examined = 0;
        let kernel = &mut Kernel::new(&runtime, &mut target, Transform::default(), Budget::new(None));
        let inputs = Inputs {
            start: Vector::zeros(DIM),
            earlier: Matrix::zeros(0, DIM),
            sample_size: SIZE,
            is_improper: false,
        };
        let (mut sampler, stream) = (Annealing::new(inputs, &settings), &mut stream(6));
        loop {
            let before = kernel.budget.spent();
            let Some(fit) = sampler.step(kernel, stream).unwrap() else { continue };
            let records = &fit.modes[0].records;
            let steps: usize = records.iter().map(|record| record.moves * record.leapfrog_steps).sum();
            // The last step holds one run, and a check of its tails that evaluates fewer points than it has.
            assert_eq!((kernel.budget.spent() - before) / SIZE, 1 + steps);
            assert_eq!(fit.diagnostics.groups_disagree, least_ess_share > 1.0);
            return records.iter().map(|record| record.moves).sum::<usize>();
        }
    };
    // No run can meet the second aim.
    assert!(moves_under(1e9) >= 3 * moves_under(0.0));
}

#[test]
fn overlapping_modes_share_the_mass_and_thinned_rows_keep_their_weights() {
    const ROWS: usize = 32_000;
    with_transitions(|transition| {
        let settings = &Settings { groups: 1000, ..Settings::default() };
        let stage = Stage {
            power: 1.0,
            step_size: StepSize::new(transition.method.dynamics, 0.5),
            length: 3.0,
            tail_length: 0.0,
            correlation_time: 1.0,
        };
        let modes = [(0.3, 0.0), (-0.5, -1.0)].map(|(centre, log_mass)| {
            let mut mode = ModeRun::new(reference(centre), log_mass, stage.step_size);
            mode.plan.stages.push(stage);
            mode
        });
        let design = Design {
            settings,
            modes: &modes,
            rows: ROWS,
            rows_per_particle: 2,
            sample_size: ROWS,
            multiplier: 1.0,
        };
        let run = design.run(transition, &mut stream(7)).unwrap();
        let mut masses = vec![-1.0; settings.groups];
        run.groups
            .iter()
            .zip(&run.log_weights)
            .for_each(|(&g, log)| masses[g] += log.exp() * (settings.groups as f64 / ROWS as f64));
        assert!(z_score(&masses).abs() < 4.0 && variance(&masses) < 1.0);
    });
}

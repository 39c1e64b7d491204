//! Seeded properties that must hold for any mixture, target and units.

use admitr_engine::auto;
use admitr_engine::em::{Data, Rule, expectation};
use admitr_engine::importance::Sample;
use admitr_engine::mixture::{Component, Mixture};
use admitr_engine::pmc::{self, MixtureRules, MixtureScheme};
use admitr_engine::random::{Stream, normal, stream, uniform};
use admitr_engine::sampler::Sampler;
use admitr_engine::target::{Budget, Kernel};
use admitr_engine::threads::Runtime;
use admitr_engine::transform::Transform;
use admitr_engine::weights::Weights;
use admitr_engine::{Matrix, Vector};

fn random_mixture(stream: &mut Stream, size: usize, dim: usize, spread: f64) -> Mixture {
    Mixture::new((0..size).map(|h| {
        let root = Matrix::from_fn(dim, dim + 3, |_, _| normal(stream));
        let location = Vector::from_fn(dim, |_, _| spread * normal(stream));
        let df = [f64::INFINITY, 1.0, 4.5, 30.0][(h + dim) % 4];
        (0.1 + uniform(stream), Component::new(location, &root * root.transpose(), df).unwrap())
    }))
}

/// A well-conditioned map, and then units from 1e-6 to 1e6.
struct Affine {
    matrix: Matrix,
    shift: Vector,
}

impl Affine {
    fn random(stream: &mut Stream, dim: usize) -> Self {
        let units = Vector::from_fn(dim, |_, _| 10_f64.powf(12.0 * uniform(stream) - 6.0));
        let turn = Matrix::from_fn(dim, dim, |_, _| normal(stream)).qr().q();
        Self { matrix: Matrix::from_diagonal(&units) * turn, shift: units * 10.0 * normal(stream) }
    }

    fn mixture(&self, mixture: &Mixture) -> Mixture {
        Mixture::new(mixture.parts().map(|(p, part)| {
            let scale = &self.matrix * part.scale() * self.matrix.transpose();
            (p, Component::new(&self.matrix * part.location() + &self.shift, scale, part.df()).unwrap())
        }))
    }

    fn points(&self, points: &Matrix) -> Matrix {
        let mut moved = points * self.matrix.transpose();
        moved.row_iter_mut().for_each(|mut row| row += self.shift.transpose());
        moved
    }
}

fn assert_same(first: &Mixture, second: &Mixture, tolerance: f64) {
    for ((p, a), (q, b)) in first.parts().zip(second.parts()) {
        let ratio = a.root().solve_lower_triangular(b.root()).unwrap() - Matrix::identity(a.dim(), a.dim());
        assert!((p - q).abs().max(a.whiten(b.location()).amax()).max(ratio.amax()) < tolerance);
    }
}

fn em_step(runtime: &Runtime, mixture: &Mixture, points: &Matrix, weights: &[f64]) -> Mixture {
    let shares = expectation(runtime, mixture, Data::new(points, weights)).unwrap().shares;
    let pairs = shares.iter().zip(mixture.components());
    Mixture::new(pairs.map(|(share, old)| (share.mass, share.maximise(old, Rule::PLAIN).build().unwrap())))
}

fn run_pmc(
    start: &Mixture,
    seed: u64,
    len: usize,
    mut target: impl FnMut(&[f64]) -> f64,
) -> (Mixture, Sample) {
    let runtime = Runtime::standalone(2);
    let mut kernel = Kernel::new(&runtime, &mut target, Transform::default(), Budget::new(None));
    let rules = MixtureRules {
        rao_blackwell: seed.is_multiple_of(2),
        defensive: if seed.is_multiple_of(3) { 0.1 } else { 0.0 },
        safeguard: true,
        adapt_df: seed.is_multiple_of(5),
        em_steps: 1 + seed as usize % 3,
    };
    let mut scheme =
        MixtureScheme { adapted: start.clone(), defensive: start.clone(), rules, integrand: None };
    let inputs = pmc::Inputs { sample_size: len, iterations: 3, tolerance: 0.0 };
    let run = pmc::Pmc::new(&mut scheme, inputs).run(&mut kernel, &mut stream(seed)).unwrap();
    (scheme.proposal(), run.last.sample)
}

fn skewed(x: &[f64]) -> f64 {
    x.iter().map(|x| 3.0 * x - x.exp()).sum()
}

#[test]
fn densities_and_em_steps_commute_with_affine_maps() {
    let runtime = Runtime::standalone(2);
    for seed in 0..60 {
        let (stream, dim) = (&mut stream(seed), 1 + seed as usize % 7);
        let (mixture, map) =
            (random_mixture(stream, 1 + seed as usize % 4, dim, 2.0), Affine::random(stream, dim));
        let points = mixture.draw(&runtime, stream, 1001).unwrap();
        let (moved, moved_points) = (map.mixture(&mixture), map.points(&points));
        let before = mixture.log_density(&runtime, (&points).into()).unwrap();
        let after = moved.log_density(&runtime, (&moved_points).into()).unwrap();
        let log_volume = map.matrix.determinant().abs().ln();
        assert!(before.iter().zip(after).all(|(a, b)| (a - b - log_volume).abs() < 1e-9), "seed {seed}");
        let weights: Vec<f64> = (0..1001).map(|_| uniform(stream)).collect();
        let stepped = em_step(&runtime, &moved, &moved_points, &weights);
        assert_same(&map.mixture(&em_step(&runtime, &mixture, &points, &weights)), &stepped, 1e-8);
    }
}

#[test]
fn the_kernels_constant_moves_only_the_evidence() {
    let runtime = Runtime::standalone(1);
    for seed in 0..30 {
        let start = random_mixture(&mut stream(seed), 3, 1 + seed as usize % 3, 1.0);
        let (plain, shifted) =
            (run_pmc(&start, seed, 2000, skewed), run_pmc(&start, seed, 2000, |x| skewed(x) + 1500.0));
        assert_same(&plain.0, &shifted.0, 1e-7);
        let evidence = |sample: &Sample| Weights::new(&runtime, &sample.log_weights).unwrap().log_evidence();
        assert!((evidence(&shifted.1) - evidence(&plain.1) - 1500.0).abs() < 1e-7, "seed {seed}");
    }
}

#[test]
fn safeguarded_updates_leave_a_valid_mixture_from_any_start() {
    for seed in 0..300 {
        let (dim, spread) = (1 + seed as usize % 6, [0.1, 10.0, 100.0][seed as usize / 6 % 3]);
        let start = random_mixture(&mut stream(seed), 1 + seed as usize % 5, dim, spread);
        let (mixture, _) =
            run_pmc(&start, seed, [2, 9, 40, 500][seed as usize / 18 % 4], |x| -x[0].abs().powi(3));
        assert!(mixture.probabilities().iter().all(|&p| p >= 0.0), "seed {seed}");
        assert!((mixture.probabilities().iter().sum::<f64>() - 1.0).abs() < 1e-12, "seed {seed}");
        assert!(mixture.components().iter().all(|part| part.df() >= 1.0 && part.log_peak().is_finite()));
    }
}

#[test]
fn safeguarded_updates_bring_the_mixture_nearer_to_the_target() {
    let runtime = Runtime::standalone(1);
    for seed in 0..60 {
        // Three tempered steps cover some tens of standard deviations at most.
        let (dim, spread) = (1 + seed as usize % 4, [2.0, 4.0, 8.0][seed as usize / 4 % 3]);
        let start = random_mixture(&mut stream(seed), 1 + seed as usize % 5, dim, spread);
        let (fit, _) = run_pmc(&start, seed, 2000, |x| x.iter().map(|x| -0.5 * x * x).sum());
        let mut source = stream(seed);
        let exact = Matrix::from_fn(4000, dim, |_, _| normal(&mut source));
        let entropy = 0.5 * dim as f64 * (std::f64::consts::TAU.ln() + 1.0);
        let divergence = |mixture: &Mixture| {
            -mixture.log_density(&runtime, (&exact).into()).unwrap().iter().sum::<f64>() / 4000.0 - entropy
        };
        let (before, after) = (divergence(&start), divergence(&fit));
        assert!(after < 0.7 * before, "seed {seed}: from {before} to {after}");
    }
}

#[test]
fn the_automatic_fit_finds_the_evidence_under_any_affine_map_and_constant() {
    let runtime = Runtime::standalone(2);
    for seed in 0..8 {
        let (stream, dim) = (&mut stream(seed), 1 + seed as usize % 4);
        let (map, constant) = (Affine::random(stream, dim), 1e4 * normal(stream));
        let inverse = map.matrix.clone().try_inverse().unwrap();
        let mut target = |x: &[f64]| {
            skewed((&inverse * (Vector::from_column_slice(x) - &map.shift)).as_slice()) + constant
        };
        let inputs = auto::Inputs {
            relative: None,
            start: map.shift.clone(),
            earlier: None,
            earlier_draws: Matrix::zeros(0, dim),
            may_anneal: false,
            hyper: None,
            earlier_marginal: None,
            search_fully: true,
            history: auto::History::default(),
            may_reuse_draws: false,
            may_shrink: false,
            sample_size: 10_000,
            max_evaluations: 100_000,
        };
        let outcome = auto::AutoFit::new(inputs, None, &auto::Settings::default())
            .run(&mut Kernel::new(&runtime, &mut target, Transform::default(), Budget::new(None)), stream);
        let Ok(auto::Outcome::Mixture(fit)) = outcome else { panic!("seed {seed}") };
        let weights = Weights::new(&runtime, &fit.sample.log_weights).unwrap();
        // Each coordinate integrates to Gamma(3) = 2.
        let truth = constant + dim as f64 * 2_f64.ln() + map.matrix.determinant().abs().ln();
        assert!((weights.log_evidence() - truth).abs() < 4.0 * weights.log_evidence_error(), "seed {seed}");
        assert!(weights.ess() > 9000.0, "seed {seed}");
    }
}

//! The Hessian, the factor, the map and the flow, on seeded random sparse models.

use super::Settings;
use super::flow::Flow;
use super::map::{Map, Maps};
use super::marginal::Centre;
use super::model::Model;
use crate::points::from_rows;
use crate::program::latent::LogDensity;
use crate::program::{Graph, Op, Program, Tape, Term, run_paths};
use crate::random::{Stream, normal, stream, uniform};
use crate::simd::{LANES, LaneArray};
use crate::sparse::{Factor, Pattern};
use crate::statistics::{mean, variance};
use crate::threads::Runtime;
use crate::{Matrix, Vector};
use std::sync::Arc;

/// The first coordinates of every model are its log scale and its autocorrelation.
const HYPER: usize = 2;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Gaussian,
    /// With Poisson and logistic terms, and one that joins two predictors.
    Skewed,
    /// The latent values are innovations of a recursion.
    Recursive,
    /// Their sum is constrained too.
    Summed,
}

fn index(stream: &mut Stream, len: usize) -> usize {
    (uniform(stream) * len as f64) as usize
}

fn square(graph: &mut Graph, term: Term) -> Term {
    graph.binary(Op::Mul, term, term)
}

fn random_program(kind: Kind, latent: usize, stream: &mut Stream) -> Program<'static> {
    let mut tape = Tape::new(&vec![0.1; HYPER + latent]).unwrap();
    let (graph, inputs) = (&mut tape.graph, tape.inputs.clone());
    let (scale, mut values) = (graph.unary(Op::Exp, inputs[0]), inputs[HYPER..].to_vec());
    let mut terms: Vec<(f64, Term)> = inputs[..HYPER].iter().map(|&h| (-0.5, square(graph, h))).collect();
    for j in 0..latent {
        if kind == Kind::Recursive {
            terms.push((-0.5, square(graph, values[j])));
            let own = graph.binary(Op::Mul, scale, values[j]);
            let before = graph.binary(Op::Mul, inputs[1], if j > 0 { values[j - 1] } else { 0.5.into() });
            values[j] = graph.binary(Op::Add, own, before);
        } else {
            let parent = graph.binary(Op::Mul, inputs[1], values[index(stream, latent)]);
            let gap = graph.weighted_sum(&[(2.0, values[j]), (-0.5, parent)], false);
            let ratio = graph.binary(Op::Div, gap, scale);
            terms.extend([(-0.5, square(graph, ratio)), (-1.0, inputs[0])]);
        }
    }
    for row in 0..2 * latent {
        let mut predictor = |first: usize| {
            let parts = [
                (1.0, values[first]),
                (0.3 * normal(stream), values[index(stream, latent)]),
                (normal(stream), 1.0.into()),
            ];
            graph.weighted_sum(&parts[..], false)
        };
        let (eta, other) = (predictor(row % latent), predictor((row + 1) % latent));
        match row % 3 {
            0 if kind == Kind::Skewed => terms.extend([(2.0, eta), (-1.0, graph.unary(Op::Exp, eta))]),
            1 if kind == Kind::Skewed => {
                let [a, b] = [eta, other].map(|own| graph.unary(Op::Exp, own));
                let total = graph.binary(Op::Add, a, b);
                let share = graph.unary(Op::Logistic, other);
                terms.extend([
                    (1.0, eta),
                    (-1.0, graph.unary(Op::Ln, total)),
                    (1.0, graph.unary(Op::Ln, share)),
                ]);
            }
            _ => terms.push((-0.5, square(graph, eta))),
        }
    }
    if kind == Kind::Summed {
        let total = graph.sum(values.iter().map(|&value| (1.0, value)));
        terms.push((-2.0, square(graph, total)));
    }
    let value = graph.sum(terms);
    tape.finish(value, false).unwrap().unwrap().value.program
}

struct Case {
    program: Program<'static>,
    maps: Maps,
    centre: Centre,
}

impl Case {
    fn new(kind: Kind, latent: usize, seed: u64) -> Self {
        let (settings, stream) = (Settings::default(), &mut stream(seed));
        let (program, dim) = (random_program(kind, latent, stream), HYPER + latent);
        let identity = |_: &mut Graph, free: &[Term]| Ok((free.to_vec(), 0.0.into()));
        let density =
            LogDensity::new(std::slice::from_ref(&program), &vec![0.2; dim], &identity).unwrap().unwrap();
        assert_eq!(density.hyperparameters(25).unwrap(), [0, 1]);
        let model = Model::new(&density, dim, vec![0, 1], &settings).unwrap().unwrap();
        assert_eq!(model.is_gaussian, kind != Kind::Skewed);
        assert_eq!(
            (model.innovations.is_some(), model.dense.len()),
            (kind == Kind::Recursive, usize::from(kind == Kind::Summed))
        );
        let hyper = Vector::from_vec(vec![0.3 * normal(stream), 0.9 * uniform(stream)]);
        let (first, maps) = (Centre { hyper, latent: model.start.clone(), log_mass: 0.0 }, Maps::new(model));
        Self { program, centre: first.moved_to(&maps, &first.hyper, &settings).unwrap(), maps }
    }

    /// Runs `work` with the centre's map in every lane, and the log density of its proposal at the mean.
    fn with_map<T>(&self, work: impl FnOnce(&mut Map, f64) -> T) -> T {
        let run = |map: &mut Map| {
            let log_peak = self.centre.approximate(map, &Settings::default()).log_peak.0[0];
            Ok(work(map, log_peak))
        };
        self.maps.with(run).unwrap()
    }

    fn log_kernel(&self, points: &[Vector]) -> Vec<f64> {
        let (mut values, programs) = (vec![0.0; points.len()], std::slice::from_ref(&self.program));
        run_paths(&Runtime::standalone(1), programs, (&from_rows(points)).into(), &mut values, &mut [])
            .unwrap();
        values
    }

    /// The point to which the map takes zero, and its derivatives by the white coordinates, with its log Jacobian.
    fn linearised(&self) -> (Vector, Matrix, f64) {
        self.with_map(|map, log_peak| {
            let len = map.mean.len();
            let mut image = |place: usize| {
                map.vector
                    .iter_mut()
                    .enumerate()
                    .for_each(|(j, z)| *z = LaneArray::splat(f64::from(j == place)));
                (map.transport().0[0], map.point(0))
            };
            let (log_jacobian, mode) = image(len);
            let columns: Vec<Vector> = (0..len).map(|place| image(place).1 - &mode).collect();
            (
                mode,
                Matrix::from_columns(&columns),
                log_jacobian - log_peak - 0.5 * len as f64 * std::f64::consts::TAU.ln(),
            )
        })
    }

    fn log_weights(&self, flow: Flow, expansions: &[f64], blocks: usize) -> Vec<f64> {
        let stream = &mut stream(9);
        self.with_map(|map, log_peak| {
            let block = |_| {
                let (log_density, log_jacobian) = (flow.draw(map, stream, expansions, None), map.transport());
                let values = self.log_kernel(&(0..LANES).map(|lane| map.point(lane)).collect::<Vec<_>>());
                LaneArray::from_fn(|lane| {
                    values[lane] - log_peak - log_density.0[lane] + log_jacobian.0[lane]
                })
                .0
            };
            (0..blocks).flat_map(block).collect()
        })
    }
}

fn cases() -> impl Iterator<Item = (Kind, Case)> {
    let kinds = [(Kind::Gaussian, 25), (Kind::Skewed, 25), (Kind::Recursive, 30), (Kind::Summed, 110)];
    kinds.into_iter().flat_map(|(kind, len)| {
        (0..if len > 100 { 1 } else { 6 }).map(move |seed| (kind, Case::new(kind, len, seed)))
    })
}

#[test]
fn the_factor_is_the_dense_one() {
    for seed in 0..20 {
        let stream = &mut stream(seed);
        let dim = 1 + index(stream, 60);
        let mut entries: Vec<[u32; 2]> = (0..dim as u32).map(|j| [j, j]).collect();
        for (a, b) in (0..dim as u32).flat_map(|a| (0..a).map(move |b| (a, b))) {
            entries.extend((a == 7 || uniform(stream) < 0.08).then_some([a, b]));
        }
        let entry = |&[a, b]: &[u32; 2]| {
            LaneArray::from_fn(|_| if a == b { -(dim as f64) - 1.0 } else { uniform(stream) })
        };
        let values: Vec<LaneArray> = entries.iter().map(entry).collect();
        let pattern = Arc::new(Pattern::new(dim, &entries, usize::MAX).unwrap().unwrap());
        let mut sources = vec![u32::MAX; pattern.entries()];
        (0..).zip(&entries).for_each(|(k, &entry)| sources[pattern.position(entry)] = k);
        let mut factor = Factor::new(pattern.clone()).unwrap();
        let pivots = factor.factorise_negated(&values, &sources, &LaneArray::default());
        let given: Vec<LaneArray> = (0..dim).map(|_| LaneArray::from_fn(|_| normal(stream))).collect();
        let (mut lower, mut upper) = (given.clone(), given.clone());
        factor.solve_lower(&mut lower);
        factor.solve_upper(&mut upper);
        for lane in [0, 13, LANES - 1] {
            let mut dense = Matrix::zeros(dim, dim);
            for (entry, value) in entries.iter().zip(&values) {
                let [a, b] = entry.map(|j| pattern.places[j as usize] as usize);
                (dense[(a, b)], dense[(b, a)]) = (-value.0[lane], -value.0[lane]);
            }
            let (root, of) = (dense.cholesky().unwrap().unpack(), |x: &[LaneArray]| {
                Vector::from_fn(dim, |j, _| x[j].0[lane])
            });
            assert!((pivots.log_determinant.0[lane] - root.diagonal().map(f64::ln).sum()).abs() < 1e-11);
            assert!(
                (&root * of(&lower) - of(&given)).amax() < 1e-12
                    && (root.tr_mul(&of(&upper)) - of(&given)).amax() < 1e-12
            );
        }
    }
}

#[test]
fn a_band_with_a_dense_row_has_no_fill() {
    let entries: Vec<[u32; 2]> = (1..2000).flat_map(|j| [[j, j], [j, 0], [j, j - 1]]).collect();
    assert!(Pattern::new(2000, &entries, usize::MAX).unwrap().unwrap().entries() <= 3 * 2000);
    assert!(Pattern::new(2000, &entries, 3000).unwrap().is_none());
}

/// With the right gradient and Hessian, the kernel is a standard normal's to second order in the white coordinates.
#[test]
fn the_hessian_and_the_mode_agree_with_differences() {
    const STEP: f64 = 2e-3;
    for (_, case) in cases() {
        let (mode, axes, _) = case.linearised();
        for (a, b) in (0..axes.ncols()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let corners = [[1.0, 1.0], [-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0]];
            let values = case
                .log_kernel(&corners.map(|[s, t]| &mode + (axes.column(a) * s + axes.column(b) * t) * STEP));
            let (slope, bend) = (
                (values[0] - values[1]) / (2.0 * STEP),
                (values[0] + values[1] - values[2] - values[3]) / (4.0 * STEP * STEP),
            );
            assert!(
                slope.abs() < 1e-3 && (bend + f64::from(a == b)).abs() < 1e-3,
                "{slope} and {bend} at {a}, {b}"
            );
        }
    }
}

#[test]
fn the_jacobian_is_the_numerical_one() {
    for (_, case) in cases() {
        let (_, axes, log_jacobian) = case.linearised();
        let numerical = axes.remove_rows(0, HYPER).lu().u().diagonal().map(|pivot| pivot.abs().ln()).sum();
        assert!((log_jacobian - numerical).abs() < 1e-8, "{log_jacobian} for {numerical}");
    }
}

#[test]
fn a_gaussian_has_constant_weights_that_are_its_marginal() {
    for (_, case) in cases().filter(|own| own.0 != Kind::Skewed) {
        for flow in [Flow::default(), Flow { turns: 2, steps_per_turn: 8 }] {
            assert!(
                case.log_weights(flow, &[], 2).iter().all(|log| (log - case.centre.log_mass).abs() < 1e-8)
            );
        }
    }
}

/// A turn keeps volume, so the density at its end is that of the start, over that of the last momentum.
#[test]
fn the_work_of_a_turn_is_its_change_of_energy() {
    Case::new(Kind::Skewed, 25, 1).with_map(|map, _| {
        let mut start = vec![LaneArray::default(); 2 * map.vector.len()];
        let same = &mut stream(3);
        start.chunks_mut(map.vector.len()).for_each(|half| crate::hmc::fill_normal(same, half));
        let found = Flow { turns: 1, steps_per_turn: 4 }.draw(map, &mut stream(3), &[], None);
        for lane in 0..LANES {
            let energy =
                |values: &[LaneArray]| values.iter().map(|own| 0.5 * own.0[lane].powi(2)).sum::<f64>();
            assert!((found.0[lane] + energy(&start) - energy(&map.spare[1])).abs() < 1e-10);
        }
    });
}

#[test]
fn every_flow_has_the_same_mean_weight_and_one_turn_removes_most_of_the_variance() {
    let case = Case::new(Kind::Skewed, 25, 1);
    let flows = [(0, 0, 0.0), (1, 8, 0.0), (3, 16, 0.1), (1, 8, -0.05), (1, 4, 0.05)];
    let runs = flows.map(|(turns, steps_per_turn, expansion)| {
        let logs = case.log_weights(Flow { turns, steps_per_turn }, &[expansion; 25], 600);
        let weights: Vec<f64> = logs.iter().map(|log| (log - case.centre.log_mass).exp()).collect();
        (mean(&weights), variance(&weights) / weights.len() as f64, variance(&logs))
    });
    assert!(runs.iter().all(|run| (run.0 - runs[1].0).abs() <= 4.0 * (run.1 + runs[1].1).sqrt()), "{runs:?}");
    assert!(runs[1].2 < 0.05 * runs[0].2, "{runs:?}");
}

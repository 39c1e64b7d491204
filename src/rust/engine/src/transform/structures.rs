//! Vectors and matrices whose elements constrain each other. Each is written once, as terms of a graph, and
//! [`super::Structured`] makes programs of that.
//!
//! The Jacobian is that of the elements which the others follow from: all but the last of a simplex or of a sum to zero,
//! and the lower triangle of a matrix. There is a free coordinate for each of those.

use crate::Matrix;
use crate::program::{Graph, Op, Term};
use std::f64::consts::LN_2;

/// A point that misses its constraint by more than this share is outside the support.
const TOLERANCE: f64 = 1e-8;

#[derive(Clone, Copy)]
pub enum Structure {
    /// Increasing, within a lower and an upper bound that may be infinite.
    Ordered(usize, [f64; 2]),
    /// A column-major matrix of so many rows and columns, with one simplex in each row.
    Simplex(usize, usize),
    SumToZero(usize),
    Correlation(usize),
    Covariance(usize),
}

impl Structure {
    pub fn free_len(self) -> usize {
        match self {
            Self::Ordered(len, _) => len,
            Self::Simplex(rows, len) => rows * (len - 1),
            Self::SumToZero(len) => len - 1,
            Self::Correlation(size) => size * (size - 1) / 2,
            Self::Covariance(size) => size * (size + 1) / 2,
        }
    }

    pub fn user_len(self) -> usize {
        match self {
            Self::Ordered(len, _) | Self::SumToZero(len) => len,
            Self::Simplex(rows, len) => rows * len,
            Self::Correlation(size) | Self::Covariance(size) => size * size,
        }
    }

    /// The free coordinates that go through an exponential.
    pub fn log_scaled(self) -> std::ops::Range<usize> {
        match self {
            Self::SumToZero(_) => 0..0,
            Self::Ordered(len, bounds) if !bounds.iter().any(|bound| bound.is_finite()) => 1..len,
            _ => 0..self.free_len(),
        }
    }

    /// The user's values, and the log Jacobian.
    pub fn constrain(self, graph: &mut Graph, free: &[Term]) -> (Vec<Term>, Term) {
        match self {
            Self::Ordered(_, bounds) => ordered(graph, free, bounds),
            Self::SumToZero(len) => (sum_to_zero(graph, free), (-0.5 * (len as f64).ln()).into()),
            Self::Simplex(rows, len) => {
                let (mut values, mut logs) = (vec![Term::Constant(0.0); rows * len], Vec::new());
                for row in 0..rows {
                    let (shares, log) =
                        simplex(graph, &free[row..].iter().step_by(rows).copied().collect::<Vec<_>>());
                    values[row..]
                        .iter_mut()
                        .step_by(rows)
                        .zip(shares)
                        .for_each(|(value, share)| *value = share);
                    logs.push((1.0, log));
                }
                (values, graph.sum(logs))
            }
            Self::Correlation(size) => correlation(graph, size, free),
            Self::Covariance(size) => covariance(graph, size, free),
        }
    }

    /// `None` outside the support.
    pub fn unconstrain(self, user: &[f64]) -> Option<Vec<f64>> {
        let free = match self {
            Self::Ordered(_, bounds) => from_ordered(user, bounds)?,
            Self::SumToZero(_) => {
                let is_met =
                    user.iter().sum::<f64>().abs() <= TOLERANCE * user.iter().map(|x| x.abs()).sum::<f64>();
                is_met.then(|| from_sum_to_zero(user))?
            }
            Self::Simplex(rows, len) => {
                let of_row =
                    |row: usize| from_simplex(&user[row..].iter().step_by(rows).copied().collect::<Vec<_>>());
                let by_row = (0..rows).map(of_row).collect::<Option<Vec<_>>>()?;
                (0..rows * (len - 1)).map(|k| by_row[k % rows][k / rows]).collect()
            }
            Self::Correlation(size) | Self::Covariance(size) => {
                from_matrix(size, user, matches!(self, Self::Covariance(_)))?
            }
        };
        free.iter().all(|x| x.is_finite()).then_some(free)
    }
}

/// Each free value is a contrast between two halves, as in a Haar basis. That keeps distances, so no element is special,
/// and each element depends on few free values, so a Hessian stays sparse.
fn sum_to_zero(graph: &mut Graph, free: &[Term]) -> Vec<Term> {
    fn split(graph: &mut Graph, free: &[Term], mean: Term, values: &mut Vec<Term>) {
        if free.is_empty() {
            return values.push(mean);
        }
        let middle = free.len() / 2;
        for (half, weight) in [&free[..middle], &free[middle + 1..]].into_iter().zip(contrast(free.len())) {
            let own = graph.weighted_sum(&[(1.0, mean), (weight, free[middle])], false);
            split(graph, half, own, values);
        }
    }
    let mut values = Vec::new();
    split(graph, free, 0.0.into(), &mut values);
    values
}

/// The weights of the elements in the two halves of a vector with so many free values.
fn contrast(free_len: usize) -> [f64; 2] {
    let (left, right) = ((free_len / 2 + 1) as f64, (free_len - free_len / 2) as f64);
    [(right / left / (left + right)).sqrt(), -(left / right / (left + right)).sqrt()]
}

/// It takes no notice of the mean.
fn from_sum_to_zero(user: &[f64]) -> Vec<f64> {
    if user.len() == 1 {
        return Vec::new();
    }
    let ((left, right), weights) = (user.split_at((user.len() - 1) / 2 + 1), contrast(user.len() - 1));
    let own = weights[0] * left.iter().sum::<f64>() + weights[1] * right.iter().sum::<f64>();
    [from_sum_to_zero(left), vec![own], from_sum_to_zero(right)].concat()
}

/// The inverse of the isometric log ratio (Egozcue et al. 2003).
fn simplex(graph: &mut Graph, free: &[Term]) -> (Vec<Term>, Term) {
    let (logs, len) = (sum_to_zero(graph, free), free.len() as f64 + 1.0);
    let largest = logs[1..].iter().fold(logs[0], |most, &log| graph.binary(Op::Max, most, log));
    let largest = graph.unary(Op::Detached, largest);
    let lowered: Vec<Term> = logs.iter().map(|&log| graph.binary(Op::Sub, log, largest)).collect();
    let sizes: Vec<Term> = lowered.into_iter().map(|log| graph.unary(Op::Exp, log)).collect();
    let total = graph.sum(sizes.iter().map(|&size| (1.0, size)));
    let (inverse, log_total) = (graph.binary(Op::Div, 1.0, total), graph.unary(Op::Ln, total));
    // No share underflows to zero, where a density may have a pole.
    let share = |size: Term| {
        let share = graph.binary(Op::Mul, size, inverse);
        graph.affine(share, 1.0, f64::MIN_POSITIVE)
    };
    let shares = sizes.into_iter().map(share).collect();
    (shares, graph.weighted_sum(&[(-len, largest), (-len, log_total), (0.5, len.ln().into())], false))
}

fn from_simplex(shares: &[f64]) -> Option<Vec<f64>> {
    let is_met = (shares.iter().sum::<f64>() - 1.0).abs() <= TOLERANCE;
    is_met.then(|| from_sum_to_zero(&shares.iter().map(|share| share.ln()).collect::<Vec<_>>()))
}

/// The gaps are exponentials, or between two bounds a simplex. With no bound the first free value is the mean.
fn ordered(graph: &mut Graph, free: &[Term], [lower, upper]: [f64; 2]) -> (Vec<Term>, Term) {
    let (len, is_open) = (free.len() as f64, !lower.is_finite() && !upper.is_finite());
    let (gaps, log_jacobian): (Vec<Term>, _) = if lower.is_finite() && upper.is_finite() {
        let (shares, log) = simplex(graph, free);
        let gaps = shares[..free.len()].iter().map(|&share| graph.scale(share, upper - lower)).collect();
        (gaps, graph.affine(log, 1.0, len * (upper - lower).ln()))
    } else {
        let logs = &free[usize::from(is_open)..];
        (logs.iter().map(|&y| graph.unary(Op::Exp, y)).collect(), graph.sum(logs.iter().map(|&y| (1.0, y))))
    };
    let values = if is_open {
        let below = gaps.iter().zip(1..).map(|(&gap, k)| (f64::from(k) / len - 1.0, gap));
        let first = graph.sum(below.chain([(1.0, free[0])]));
        [vec![first], walk(graph, Op::Add, first, gaps.into_iter())].concat()
    } else if lower.is_finite() {
        walk(graph, Op::Add, lower.into(), gaps.into_iter())
    } else {
        walk(graph, Op::Sub, upper.into(), gaps.into_iter().rev()).into_iter().rev().collect()
    };
    (values, log_jacobian)
}

/// The places after each step.
fn walk(graph: &mut Graph, op: Op, mut place: Term, steps: impl Iterator<Item = Term>) -> Vec<Term> {
    let step = |step: Term| {
        place = graph.binary(op, place, step);
        place
    };
    steps.map(step).collect()
}

fn from_ordered(user: &[f64], [lower, upper]: [f64; 2]) -> Option<Vec<f64>> {
    let ends: Vec<f64> = [&[lower], user, &[upper]].concat();
    let logs = ends.windows(2).map(|pair| (pair[1] - pair[0]).ln());
    Some(match (lower.is_finite(), upper.is_finite()) {
        (true, true) => from_simplex(&logs.map(|log| log.exp() / (upper - lower)).collect::<Vec<_>>())?,
        (true, false) => logs.take(user.len()).collect(),
        (false, true) => logs.skip(1).collect(),
        _ => [user.iter().sum::<f64>() / user.len() as f64]
            .into_iter()
            .chain(logs.take(user.len()).skip(1))
            .collect(),
    })
}

/// The cells below the diagonal, or on and below it, by columns.
fn lower_cells(size: usize, has_diagonal: bool) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |j| (j + usize::from(!has_diagonal)..size).map(move |i| (i, j)))
}

/// From the inverse hyperbolic tangents of the canonical partial correlations (Lewandowski, Kurowicka and Joe 2009).
fn correlation(graph: &mut Graph, size: usize, free: &[Term]) -> (Vec<Term>, Term) {
    // The rows of the Cholesky factor so far, and the length that each has left.
    let (mut root, mut left, mut logs) =
        (vec![Vec::new(); size], vec![Term::Constant(1.0); size], Vec::new());
    for ((i, j), &y) in lower_cells(size, false).zip(free) {
        let [up, down] = [2.0, -2.0].map(|factor| {
            let scaled = graph.scale(y, factor);
            graph.unary(Op::Logistic, scaled)
        });
        let (partial, product) = (graph.binary(Op::Sub, up, down), graph.binary(Op::Mul, up, down));
        let rest = graph.scale(product, 4.0);
        let kept = graph.unary(Op::Sqrt, rest);
        root[i].push(graph.binary(Op::Mul, partial, left[i]));
        left[i] = graph.binary(Op::Mul, left[i], kept);
        logs.push((0.5 * (size - j) as f64, graph.unary(Op::Ln, rest)));
    }
    root.iter_mut().zip(left).for_each(|(row, diagonal)| row.push(diagonal));
    let mut values = vec![Term::Constant(1.0); size * size];
    for (i, j) in lower_cells(size, false) {
        let products: Vec<_> =
            root[i].iter().zip(&root[j]).map(|(&a, &b)| (1.0, graph.binary(Op::Mul, a, b))).collect();
        values[i + j * size] = graph.weighted_sum(&products, false);
        values[j + i * size] = values[i + j * size];
    }
    (values, graph.sum(logs))
}

/// The logs of the standard deviations stand on the diagonal of a correlation's free values, so that units only shift them.
fn covariance(graph: &mut Graph, size: usize, free: &[Term]) -> (Vec<Term>, Term) {
    let part = |is_diagonal: bool| -> Vec<Term> {
        lower_cells(size, true)
            .zip(free)
            .filter(|((i, j), _)| (i == j) == is_diagonal)
            .map(|own| *own.1)
            .collect()
    };
    let (log_scales, (mut values, log)) = (part(true), correlation(graph, size, &part(false)));
    let scales: Vec<Term> = log_scales.iter().map(|&y| graph.unary(Op::Exp, y)).collect();
    for (k, value) in values.iter_mut().enumerate() {
        let product = graph.binary(Op::Mul, scales[k % size], scales[k / size]);
        *value = graph.binary(Op::Mul, *value, product);
    }
    let parts = log_scales.into_iter().map(|y| (size as f64 + 1.0, y));
    (values, graph.sum(parts.chain([(1.0, log), (size as f64, LN_2.into())])))
}

fn from_matrix(size: usize, user: &[f64], has_scales: bool) -> Option<Vec<f64>> {
    let scale = |i: usize| if has_scales { user[i * (size + 1)].sqrt() } else { 1.0 };
    let scaled = Matrix::from_fn(size, size, |i, j| user[i + j * size] / (scale(i) * scale(j)));
    let is_met = |(i, j): (usize, usize)| {
        (scaled[(i, j)] - if i == j { 1.0 } else { scaled[(j, i)] }).abs() <= TOLERANCE
    };
    let root = lower_cells(size, true).all(is_met).then(|| scaled.clone().cholesky())??.unpack();
    // The hyperbolic sine is the entry over the length of the rest of its row, which loses no digits near one.
    let free = |(i, j): (usize, usize)| {
        if i == j { scale(i).ln() } else { (root[(i, j)] / root.view((i, j + 1), (1, i - j)).norm()).asinh() }
    };
    Some(lower_cells(size, has_scales).map(free).collect())
}

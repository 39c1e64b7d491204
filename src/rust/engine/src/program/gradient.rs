//! Reverse-mode differentiation: the gradient as more nodes of the same graph.

use super::dependence::Dependence;
use super::graph::{Id, Node};
use super::order::times;
use super::{Graph, Op, Term};
use crate::error::Result;
use crate::memory;
use std::f64::consts::TAU;

/// The relative step of the few derivatives that have no closed form: about the cube root of their accuracy.
const DIFFERENCE_STEP: f64 = 3e-5;
/// Past this the derivative of Stirling's remainder is its first term, and digamma would only add rounding.
const ASYMPTOTIC: f64 = 1e3;

/// What one use of a node adds to the derivative of the result by it.
#[derive(Clone, Copy)]
struct AdjointTerm {
    /// When the use is computed. Shares are added in that order, so that none waits long in a register.
    time: u32,
    user: Id,
    weight: f64,
    term: Term,
}

/// The derivatives of `result` by the `dim` inputs.
pub fn gradient(
    graph: &mut Graph,
    dependences: &[Dependence],
    result: Term,
    dim: usize,
) -> Result<Vec<Term>> {
    reverse_sweep(graph, dependences, result, dim, &mut |_, _| Ok(()))
}

impl Graph {
    /// The same in one step.
    pub(crate) fn gradient_of(&mut self, result: Term, dim: usize) -> Result<Vec<Term>> {
        gradient(self, &super::dependence::dependences(self)?, result, dim)
    }
}

/// A node whose adjoint is complete.
pub struct Visit {
    pub id: Id,
    /// The derivative of the result by the node, as a factor and a term.
    pub adjoint: (f64, Term),
    /// What multiplies by the node's derivatives, which may be NaN where they do not count.
    pub product: Op,
}

/// As [`gradient`]. `visit` sees each node that has an adjoint, from the last to the first.
pub fn reverse_sweep(
    graph: &mut Graph,
    dependences: &[Dependence],
    result: Term,
    dim: usize,
    visit: &mut dyn FnMut(&mut Graph, Visit) -> Result<()>,
) -> Result<Vec<Term>> {
    let mut derivatives = memory::filled(dim, Term::Constant(0.0))?;
    let Term::Node(top) = result else { return Ok(derivatives) };
    let times = times(graph, &[top])?;
    let mut shares: Vec<Vec<AdjointTerm>> = memory::filled(top as usize + 1, Vec::new())?;
    // Whether a node may lie in an arm that was not taken, where its own derivatives can be NaN.
    let mut is_optional = memory::filled(shares.len(), false)?;
    shares[top as usize].push(AdjointTerm { time: 0, user: top, weight: 1.0, term: 1.0.into() });
    for id in (0..=top as usize).rev() {
        let (node, mut own) = (graph.nodes[id], std::mem::take(&mut shares[id]));
        if own.is_empty() || graph.is_full() {
            continue;
        }
        own.sort_unstable_by_key(|share| (share.time, share.user));
        let (weight, adjoint) = match own[..] {
            [only] => (only.weight, only.term),
            _ => (1.0, graph.sum(own.iter().map(|share| (share.weight, share.term)))),
        };
        if node.op == Op::Input {
            derivatives[node.constants[0] as usize] = graph.scale(adjoint, weight);
        }
        let product = if is_optional[id] || may_be_infinite(graph, &node) { Op::Chain } else { Op::Mul };
        visit(graph, Visit { id: id as Id, adjoint: (weight, adjoint), product })?;
        for k in 0..graph.operands_of(&node).len() {
            let operand = graph.operands_of(&node)[k] as usize;
            if dependences[operand] <= Dependence::Fixed {
                continue;
            }
            let (factor, derivative) = match partial(graph, id as Id, &node, k) {
                None => continue,
                Some((factor, derivative)) if !factor.is_finite() => (1.0, graph.scale(derivative, factor)),
                Some(found) => found,
            };
            // A factor such as `x > 0` chooses as a branch does.
            let is_switch = |id: Id| dependences[id as usize] == Dependence::Piecewise;
            let chooses = matches!(node.op, Op::Select | Op::Min | Op::Max)
                || (node.op == Op::Mul && is_switch(node.operands[1 - k]));
            let (factor, term) = match (adjoint, derivative) {
                (Term::Constant(k), other) | (other, Term::Constant(k)) if k.is_finite() => {
                    (factor * k, other)
                }
                _ => (factor, graph.binary(if chooses { Op::Chain } else { product }, adjoint, derivative)),
            };
            is_optional[operand] |= is_optional[id] || chooses;
            if factor != 0.0 {
                let share = AdjointTerm { time: times[id], user: id as Id, weight: weight * factor, term };
                memory::push(&mut shares[operand], share)?;
            }
        }
    }
    Ok(derivatives)
}

/// Whether a finite result can have a derivative of zero times infinity here, as with an infinite limit of
/// integration, or the log behind a power of zero.
fn may_be_infinite(graph: &Graph, node: &Node) -> bool {
    let is_log = |&id: &Id| graph.nodes[id as usize].op == Op::Ln;
    !node.value.is_finite()
        || matches!(node.op, Op::Ln | Op::Call)
        || (node.op == Op::Mul && graph.operands_of(node).iter().any(is_log))
}

/// The derivative of a node by its operand `k`, as a factor and a term. `None` where it is zero.
pub fn partial(graph: &mut Graph, id: Id, node: &Node, k: usize) -> Option<(f64, Term)> {
    let (own, one) = (Term::Node(id), Term::Constant(1.0));
    if node.op == Op::Linear {
        return Some((graph.weights[Graph::run_of(node)][k], one));
    }
    if node.op == Op::Call {
        return graph.slope(own, k).map(|slope| (1.0, slope));
    }
    let [a, b, c] = node.operands.map(|id| graph.term_of(id));
    let inverse = |graph: &mut Graph, x: Term| graph.binary(Op::Div, 1.0, x);
    Some(match (node.op, k) {
        (Op::Affine | Op::AddScaled, 0) => (node.constants[0], one),
        (Op::Add | Op::AddScaled | Op::Within | Op::LnOfExp, _) | (Op::Sub, 0) | (Op::MulAdd, 2) => {
            (1.0, one)
        }
        (Op::Sub, _) => (-1.0, one),
        (Op::Mul, _) if a == b => (if k == 0 { 2.0 } else { 0.0 }, a),
        (Op::Mul | Op::MulAdd | Op::Chain, _) => (1.0, [b, a][k]),
        (Op::Div, 0) => (1.0, inverse(graph, b)),
        (Op::Div, _) => {
            let inverse = inverse(graph, b);
            (-1.0, graph.binary(Op::Mul, own, inverse))
        }
        (Op::Min | Op::Max, _) => {
            // At a tie the two take different operands, so that a sum of sorted values keeps its gradient.
            let preferred = usize::from(node.op == Op::Max);
            let is_preferred = graph.binary(Op::Equal, own, [a, b][preferred]);
            (1.0, if k == preferred { is_preferred } else { graph.not(is_preferred) })
        }
        (Op::Select, 1) => (1.0, a),
        (Op::Select, 2) => (1.0, graph.not(a)),
        (Op::Abs, _) => {
            let sides = (graph.binary(Op::Less, 0.0, a), graph.binary(Op::Less, a, 0.0));
            (1.0, graph.binary(Op::Sub, sides.0, sides.1))
        }
        (Op::Sqrt, _) => (0.5, inverse(graph, own)),
        (Op::Exp, _) => (1.0, own),
        (Op::ExpM1, _) => (1.0, graph.affine(own, 1.0, 1.0)),
        (Op::Ln, _) => (1.0, inverse(graph, a)),
        (Op::Ln1p, _) => {
            let sum = graph.affine(a, 1.0, 1.0);
            (1.0, inverse(graph, sum))
        }
        (Op::Logistic, _) => {
            let rest = graph.not(own);
            (1.0, graph.binary(Op::Mul, own, rest))
        }
        (Op::LnGamma, _) => (1.0, graph.unary(Op::Digamma, a)),
        (Op::Digamma, _) => (1.0, graph.unary(Op::Trigamma, a)),
        (Op::Stirling, _) => {
            let (digamma, log, inverse) =
                (graph.unary(Op::Digamma, a), graph.unary(Op::Ln, a), inverse(graph, a));
            let near = graph.weighted_sum(&[(1.0, digamma), (-1.0, log), (0.5, inverse)], false);
            let (square, is_near) =
                (graph.binary(Op::Mul, inverse, inverse), graph.binary(Op::Less, a, ASYMPTOTIC));
            let far = graph.scale(square, -1.0 / 12.0);
            (1.0, graph.select(is_near, near, far))
        }
        (Op::NormalCdf | Op::LnNormalCdf, _) => {
            let (square, by_log) =
                (graph.binary(Op::Mul, a, a), if node.op == Op::NormalCdf { 0.0.into() } else { own });
            let log = graph.weighted_sum(&[(-0.5, square), (-1.0, by_log)], false);
            (TAU.sqrt().recip(), graph.unary(Op::Exp, log))
        }
        (Op::Sin, _) => (1.0, graph.unary(Op::Cos, a)),
        (Op::Cos, _) => (-1.0, graph.unary(Op::Sin, a)),
        (Op::Atan | Op::Asin | Op::Acos, _) => {
            let square = graph.binary(Op::Mul, a, a);
            let sum = graph.affine(square, if node.op == Op::Atan { 1.0 } else { -1.0 }, 1.0);
            let divisor = if node.op == Op::Atan { sum } else { graph.unary(Op::Sqrt, sum) };
            (if node.op == Op::Acos { -1.0 } else { 1.0 }, inverse(graph, divisor))
        }
        (Op::GammaBelow | Op::GammaAbove, 0) => {
            let (power, constant) = (log_power(graph, a, b), graph.unary(Op::LnGamma, b));
            let log = graph.weighted_sum(&[(1.0, power), (-1.0, a), (-1.0, constant)], false);
            (if node.op == Op::GammaBelow { 1.0 } else { -1.0 }, graph.unary(Op::Exp, log))
        }
        (Op::BetaBelow, 0) => {
            let (rest, total) = (graph.not(a), graph.binary(Op::Add, b, c));
            let mut parts = vec![(1.0, log_power(graph, a, b)), (1.0, log_power(graph, rest, c))];
            parts.extend(
                [(1.0, total), (-1.0, b), (-1.0, c)].map(|(sign, x)| (sign, graph.unary(Op::LnGamma, x))),
            );
            let log = graph.weighted_sum(&parts, false);
            (1.0, graph.unary(Op::Exp, log))
        }
        (Op::LnBesselI | Op::LnBesselK, 0) => {
            let (sign, order) =
                (if node.op == Op::LnBesselI { 1.0 } else { -1.0 }, graph.affine(b, 1.0, 1.0));
            let next = graph.binary(node.op, a, order);
            let (log, share) = (graph.binary(Op::Sub, next, own), graph.binary(Op::Div, b, a));
            let excess = graph.unary(Op::ExpM1, log);
            (1.0, graph.weighted_sum(&[(sign, excess), (1.0, share)], false))
        }
        (Op::LnBesselI | Op::LnBesselK, _) => {
            let [up, down] = [DIFFERENCE_STEP, -DIFFERENCE_STEP].map(|step| {
                let order = graph.affine(b, 1.0, step);
                graph.binary(node.op, a, order)
            });
            (0.5 / DIFFERENCE_STEP, graph.binary(Op::Sub, up, down))
        }
        (Op::Trigamma | Op::GammaBelow | Op::GammaAbove | Op::BetaBelow, _) => {
            let [up, down] = [1.0 + DIFFERENCE_STEP, 1.0 - DIFFERENCE_STEP].map(|factor| {
                let mut moved = [a, b, c];
                moved[k] = graph.scale(moved[k], factor);
                graph.apply(node.op, &moved[..node.op.arity()])
            });
            let rise = graph.binary(Op::Sub, up, down);
            (0.5 / DIFFERENCE_STEP, graph.binary(Op::Div, rise, [a, b, c][k]))
        }
        _ => return None,
    })
}

/// (shape - 1) ln x.
fn log_power(graph: &mut Graph, x: Term, shape: Term) -> Term {
    let (log, exponent) = (graph.unary(Op::Ln, x), graph.affine(shape, 1.0, -1.0));
    graph.binary(Op::Mul, exponent, log)
}

//! A term with its constant factor apart, so that multiples of one term are seen to be that and add up as numbers.

use crate::program::{Graph, Op, Term};

pub type Scaled = (f64, Term);

pub const ONE: Term = Term::Constant(1.0);

/// With any factor of the term moved out of it. A constant becomes a multiple of [`ONE`].
pub fn normalised(graph: &Graph, (factor, term): Scaled) -> Scaled {
    match term {
        Term::Constant(value) => (factor * value, ONE),
        _ => graph.unscaled(factor, term),
    }
}

/// `op` is [`Op::Mul`] or [`Op::Chain`].
pub fn product(graph: &mut Graph, op: Op, a: Scaled, b: Scaled) -> Scaled {
    let ((k, a), (m, b)) = (normalised(graph, a), normalised(graph, b));
    match (a, b) {
        (ONE, other) | (other, ONE) => (k * m, other),
        _ => (k * m, graph.binary(op, a, b)),
    }
}

pub fn sum(graph: &mut Graph, parts: &[Scaled]) -> Scaled {
    match *parts {
        [] => (0.0, ONE),
        [only] => only,
        [(k, a), (m, b)] if a == b => (k + m, a),
        [_, _] | [_, _, _] => (1.0, graph.weighted_sum(parts, false)),
        _ => (1.0, graph.sum(parts.iter().copied())),
    }
}

pub fn to_term(graph: &mut Graph, (factor, term): Scaled) -> Term {
    if factor == 0.0 { 0.0.into() } else { graph.scale(term, factor) }
}

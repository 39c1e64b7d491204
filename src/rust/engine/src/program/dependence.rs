//! How each node depends on the parameters, and where the derivatives of the graph are not those of its function.

use super::fuse::count_uses;
use super::graph::{Id, Node};
use super::{Graph, Op, Term};
use crate::error::Result;
use crate::memory;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    /// Zero wherever it is a number, as is a multiple of a zero in the data.
    Zero,
    Fixed,
    /// Level in whole regions, as a comparison or `pmax(x, 0)` is.
    Piecewise,
    Varying,
}

pub fn dependences(graph: &Graph) -> Result<Vec<Dependence>> {
    let mut known = memory::with_capacity(graph.nodes.len())?;
    for node in &graph.nodes {
        let own = dependence(graph, node, &known);
        known.push(match own {
            Dependence::Zero | Dependence::Fixed if node.value == 0.0 => Dependence::Zero,
            _ => own.max(Dependence::Fixed),
        });
    }
    Ok(known)
}

fn dependence(graph: &Graph, node: &Node, known: &[Dependence]) -> Dependence {
    use Dependence::{Fixed, Piecewise, Varying, Zero};
    let of = |k: usize| known[graph.operands_of(node)[k] as usize];
    let counts = |&k: &usize| node.op != Op::Linear || graph.weights[Graph::run_of(node)][k] != 0.0;
    let most = (0..graph.operands_of(node).len()).filter(counts).map(of).max().unwrap_or(Fixed);
    match node.op {
        Op::Input | Op::Variable => Varying,
        _ if most <= Fixed => Fixed,
        Op::Affine if node.constants[0] == 0.0 => Fixed,
        Op::Mul | Op::Div if of(0) == Zero => Fixed,
        Op::Mul if of(1) == Zero => Fixed,
        Op::Add | Op::Sub if cancels(graph, node) => Fixed,
        Op::Less | Op::LessOrEqual | Op::Equal | Op::And | Op::Floor => Piecewise,
        Op::Min | Op::Max => of(0).min(of(1)).max(Piecewise),
        Op::Select => of(1).min(of(2)).max(Piecewise),
        _ => most,
    }
}

/// Whether a sum or a difference takes a term from itself.
fn cancels(graph: &Graph, node: &Node) -> bool {
    let [(k, a), (m, b)] = [0, 1].map(|k| graph.unscaled(1.0, Term::Node(node.operands[k])));
    a == b && k == if node.op == Op::Add { -m } else { m }
}

/// Whether a node is an extreme of some values that may include `value`. It always ties with one of those.
fn may_choose(graph: &Graph, extreme: Id, value: Id) -> bool {
    /// A longer search for each element of a vector would cost the square of its length.
    const MOST_SEARCHED: usize = 32;
    let mut waiting = vec![extreme];
    for _ in 0..MOST_SEARCHED {
        let Some(id) = waiting.pop() else { return false };
        let Node { op, operands: [a, b, _], .. } = graph.nodes[id as usize];
        if matches!(op, Op::Min | Op::Max) {
            if a == value || b == value {
                return true;
            }
            waiting.extend([a, b]);
        }
    }
    true
}

/// How many comparisons behind `results` are exact ties at a point. There the derivative of the arm that is taken
/// need not be the function's, as in `if (lambda == 0) log(y) else (y^lambda - 1) / lambda`.
pub fn count_kinks(graph: &mut Graph, dependences: &[Dependence], results: [Term; 2]) -> Result<Term> {
    let roots = results.map(|term| graph.node_of(term));
    let (uses, mut ties) = (count_uses(graph, &roots)?, Vec::new());
    for id in (0..dependences.len()).filter(|&id| uses[id] > 0) {
        let Node { op, operands: [a, b, _], .. } = graph.nodes[id];
        let is_comparison = matches!(op, Op::Less | Op::LessOrEqual | Op::Equal);
        let varies = |id: Id| {
            let Node { op: own, operands, .. } = graph.nodes[id as usize];
            let arms = match own {
                Op::Select => [operands[1], operands[2]],
                Op::Min | Op::Max if is_comparison => [operands[0], operands[1]],
                _ => [id, id],
            };
            arms.iter().any(|&arm| dependences[arm as usize] == Dependence::Varying)
        };
        let other = match op {
            Op::Abs if varies(a) => 0.0.into(),
            _ if is_comparison && (may_choose(graph, a, b) || may_choose(graph, b, a)) => continue,
            Op::Less | Op::LessOrEqual | Op::Equal | Op::Min | Op::Max
                if a != b && (varies(a) || varies(b)) =>
            {
                graph.term_of(b)
            }
            _ => continue,
        };
        let tie = graph.binary(Op::Tie, graph.term_of(a), other);
        memory::push(&mut ties, (1.0, tie))?;
    }
    Ok(graph.sum(ties))
}

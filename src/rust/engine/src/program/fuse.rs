//! Merges a node into the one sum or square that uses it. An instruction costs more than its arithmetic.

use super::graph::{Id, Node};
use super::{Graph, Op};
use crate::error::Result;
use crate::memory;

/// How often each node is used on the way to the outputs. A dead one has no use.
pub fn count_uses(graph: &Graph, outputs: &[Id]) -> Result<Vec<u32>> {
    let mut uses = memory::filled(graph.nodes.len(), 0)?;
    outputs.iter().for_each(|&id| uses[id as usize] += 1);
    for (id, node) in graph.nodes.iter().enumerate().rev() {
        if uses[id] > 0 {
            graph.operands_of(node).iter().for_each(|&operand| uses[operand as usize] += 1);
        }
    }
    Ok(uses)
}

/// Whether each node is a product that only one weighted sum uses, which then multiplies as it adds.
pub fn summed_products(graph: &Graph, uses: &[u32]) -> Result<Vec<bool>> {
    let mut is_summed = memory::filled(graph.nodes.len(), false)?;
    for (node, _) in graph.nodes.iter().zip(uses).filter(|&(node, &uses)| node.op == Op::Linear && uses > 0) {
        for &id in graph.operands_of(node) {
            is_summed[id as usize] = graph.nodes[id as usize].op == Op::Mul && uses[id as usize] == 1;
        }
    }
    Ok(is_summed)
}

pub fn fuse(graph: &mut Graph, outputs: &[Id]) -> Result<()> {
    let uses = count_uses(graph, outputs)?;
    for id in (0..graph.nodes.len()).filter(|&id| uses[id] > 0) {
        if let Some(fused) = fused(graph, &graph.nodes[id], &uses) {
            graph.nodes[id] = fused;
        }
    }
    Ok(())
}

fn fused(graph: &Graph, node: &Node, uses: &[u32]) -> Option<Node> {
    let private = |id: Id, op: Op| {
        Some(&graph.nodes[id as usize]).filter(|inner| inner.op == op && uses[id as usize] == 1)
    };
    let scaled = |id: Id| private(id, Op::Affine).filter(|inner| inner.constants[1] == 0.0);
    let [a, b, _] = node.operands;
    let add_scaled = |product: Id, sign: f64, other: Id| {
        let inner = scaled(product)?;
        Some(Node {
            op: Op::AddScaled,
            operands: [inner.operands[0], other, 0],
            constants: [sign * inner.constants[0], 0.0],
            ..*node
        })
    };
    let mul_add = |product: Id, other: Id| {
        let [x, y, _] = private(product, Op::Mul)?.operands;
        Some(Node { op: Op::MulAdd, operands: [x, y, other], ..*node })
    };
    match node.op {
        Op::Affine if node.constants[0].abs() == 1.0 => {
            let inner = scaled(a)?;
            Some(Node { constants: [node.constants[0] * inner.constants[0], node.constants[1]], ..*inner })
        }
        Op::Add => add_scaled(b, 1.0, a)
            .or_else(|| add_scaled(a, 1.0, b))
            .or_else(|| mul_add(b, a))
            .or_else(|| mul_add(a, b)),
        Op::Sub => add_scaled(b, -1.0, a),
        Op::Mul if a == b && uses[a as usize] == 2 => {
            let root = &graph.nodes[a as usize];
            let [x, y, _] = root.operands;
            let scaled_square = |shifted: Id, scale: Id| {
                let inner = private(shifted, Op::Affine)?;
                Some(Node { op: Op::ScaledSquare, operands: [inner.operands[0], scale, 0], ..*inner })
            };
            let square = match root.op {
                Op::Affine => Node { op: Op::AffineSquare, ..*root },
                Op::Mul => scaled_square(x, y).or_else(|| scaled_square(y, x)).unwrap_or(Node {
                    op: Op::ScaledSquare,
                    constants: [1.0, 0.0],
                    ..*root
                }),
                _ => return None,
            };
            Some(Node { value: node.value, ..square })
        }
        _ => None,
    }
}

//! Orders the live nodes so that few values wait at a time.
//!
//! R computes a whole vector before the next operation. Here each observation goes from its
//! predictor to its place in the sum while it is in the first cache.

use super::fuse::count_uses;
use super::graph::Id;
use super::{Graph, Op};
use crate::error::Result;
use crate::memory;

/// A node with more uses serves many observations, and holds its register for long whatever the order.
const SHARED_USES: u32 = 6;
pub const UNREACHED: u32 = u32::MAX;

/// Each node's place in a depth-first walk from the outputs, operands first.
fn first_needs(graph: &Graph, outputs: &[Id]) -> Result<Vec<u32>> {
    let (mut needs, mut clock) = (memory::filled(graph.nodes.len(), UNREACHED)?, 0);
    let mut stack: Vec<(Id, usize)> = memory::collect(outputs.iter().rev().map(|&id| (id, 0)))?;
    while let Some((id, visited)) = stack.pop() {
        if needs[id as usize] != UNREACHED {
            continue;
        }
        let operands = graph.operands_of(&graph.nodes[id as usize]);
        match (visited..operands.len()).find(|&k| needs[operands[k] as usize] == UNREACHED) {
            Some(k) => memory::extend(&mut stack, [(id, k + 1), (operands[k], 0)])?,
            None => (needs[id as usize], clock) = (clock, clock + 1),
        }
    }
    Ok(needs)
}

/// When to compute each node. One that uses a short-lived value goes as soon as it can, so that the
/// value can leave its register. Any other waits until it is needed.
pub fn times(graph: &Graph, outputs: &[Id]) -> Result<Vec<u32>> {
    let (uses, mut times) = (count_uses(graph, outputs)?, first_needs(graph, outputs)?);
    let dim = graph.nodes.iter().take_while(|node| node.op == Op::Input).count() as u32;
    let is_leaf = |id: Id| matches!(graph.nodes[id as usize].op, Op::Input | Op::Constant);
    for (id, node) in graph.nodes.iter().enumerate().filter(|&(id, _)| uses[id] > 0) {
        let computed = graph.operands_of(node).iter().filter(|&&operand| !is_leaf(operand));
        // One observation's derivative goes into a sum for each parameter.
        let most = SHARED_USES + if node.op == Op::Linear { dim } else { 0 };
        if computed.clone().any(|&operand| uses[operand as usize] <= most) {
            times[id] = computed.map(|&operand| times[operand as usize]).max().unwrap_or(times[id]);
        }
    }
    Ok(times)
}

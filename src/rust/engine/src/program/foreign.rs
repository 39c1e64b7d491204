//! Calls that only the host can answer. Their outputs become further inputs of the program, and programs for their
//! arguments run before it.

use super::call::Callee;
use super::fuse::count_uses;
use super::graph::Id;
use super::registers::assemble;
use super::{Graph, Op, Program, Tape, Term};
use crate::error::Result;
use crate::memory;

/// Each stage computes its arguments from the start, so more would cost more than the host's own code.
const MOST_STAGES: usize = 24;

pub struct ForeignCall {
    /// Whether a point reaches the call, and then its arguments.
    needs: Vec<Id>,
    outputs: usize,
    /// The arguments on which one output depends.
    width: usize,
}

/// The calls whose arguments need only earlier stages. After two idle outputs, the program gives for each whether a
/// point reaches it, and its arguments.
pub struct Stage {
    pub program: Program<'static>,
    pub calls: Vec<usize>,
}

/// All programs take the parameters, and then the `inputs` of each foreign call in turn. Those are none if it is not
/// made, its outputs, or its outputs and then their slopes by each argument.
pub struct Staged {
    pub program: Program<'static>,
    pub stages: Vec<Stage>,
    pub inputs: Vec<usize>,
}

impl Tape {
    /// Outputs with these `values`. If the call `is_elementwise`, each depends on one element of each recycled argument.
    pub fn call_host(
        &mut self,
        arguments: &[Vec<Term>],
        values: &[f64],
        is_elementwise: bool,
    ) -> Result<Vec<Term>> {
        let (graph, call) = (&mut self.graph, self.foreign_calls.len());
        let is_reached = graph.binary(Op::And, self.on_path, self.is_sure);
        let needs = memory::collect(
            [&is_reached].into_iter().chain(arguments.iter().flatten()).map(|&term| graph.node_of(term)),
        )?;
        let mut outputs = Vec::new();
        if is_elementwise {
            for (offset, &value) in values.iter().enumerate() {
                let own: Vec<Id> =
                    arguments.iter().map(|terms| graph.node_of(terms[offset % terms.len()])).collect();
                memory::extend(
                    &mut outputs,
                    graph.add_site(Callee::Foreign { call, offset }, &own, &[value])?,
                )?;
            }
        } else {
            outputs = graph.add_site(Callee::Foreign { call, offset: 0 }, &needs[1..], values)?;
        }
        let width = if is_elementwise { arguments.len() } else { needs.len() - 1 };
        memory::push(&mut self.foreign_calls, ForeignCall { needs, outputs: values.len(), width })?;
        Ok(outputs)
    }
}

/// The foreign call of a node, and the node's place among its inputs.
fn foreign_input(graph: &Graph, calls: &[ForeignCall], id: usize) -> Option<(usize, usize)> {
    let (site, output, argument) =
        matches!(graph.nodes[id].op, Op::Call | Op::Slope).then(|| graph.output_of(id as Id))?;
    let Callee::Foreign { call, offset } = graph.sites[site].callee else { return None };
    Some((call, offset + output + argument.map_or(0, |k| (1 + k) * calls[call].outputs)))
}

/// `None` past the limits.
pub fn assemble_in_stages(
    mut graph: Graph,
    calls: &[ForeignCall],
    dim: usize,
    outputs: &[Id],
) -> Result<Option<Staged>> {
    if calls.is_empty() {
        return Ok(Some(Staged {
            program: assemble(graph, dim, outputs)?,
            stages: Vec::new(),
            inputs: Vec::new(),
        }));
    }
    let idle = graph.node_of(1.0.into());
    let foreign = |id: usize| foreign_input(&graph, calls, id).map(|(call, place)| (id, call, place));
    let mut nodes = memory::collect((0..graph.nodes.len()).filter_map(foreign))?;
    // A call may fail or change its shape, so it is made even if its outputs are not used. One of unknowns is not.
    let is_made = |call: &ForeignCall| graph.scope_of(&call.needs) == 0;
    let mut inputs = memory::collect(calls.iter().map(|call| usize::from(is_made(call)) * call.outputs))?;
    let uses = count_uses(&graph, outputs)?;
    for &(_, call, _) in
        nodes.iter().filter(|&&(id, call, place)| uses[id] > 0 && place >= calls[call].outputs)
    {
        inputs[call] = calls[call].outputs * (1 + calls[call].width);
    }
    nodes.retain(|&(_, call, place)| place < inputs[call]);
    let depths = depths(&graph, calls)?;
    let used = || (0..calls.len()).filter(|&call| inputs[call] > 0);
    let deepest = used().map(|call| depths[call].0).max().unwrap_or(0);
    if deepest > MOST_STAGES || graph.is_full() {
        return Ok(None);
    }
    let mut width = dim;
    let firsts = memory::collect(inputs.iter().map(|count| (width, width += count).0))?;
    for (id, call, place) in nodes {
        (graph.nodes[id].op, graph.nodes[id].constants[0]) = (Op::Input, (firsts[call] + place) as f64);
    }
    let mut stages = Vec::new();
    for depth in 1..=deepest {
        let own = memory::collect(used().filter(|&call| depths[call].0 == depth))?;
        let needs =
            |&call: &usize| [depths[call].1].into_iter().chain(calls[call].needs[1..].iter().copied());
        let needs = memory::collect([idle; 2].into_iter().chain(own.iter().flat_map(needs)))?;
        stages.push(Stage { program: assemble(graph.copy()?, width, &needs)?, calls: own });
    }
    Ok(Some(Staged { program: assemble(graph, width, outputs)?, stages, inputs }))
}

/// For each call, the length of the longest chain of calls that ends with it, and the node that says whether a point
/// reaches it. That is the latest such node which needs no call of its own stage, or each test would start another.
fn depths(graph: &Graph, calls: &[ForeignCall]) -> Result<Vec<(usize, Id)>> {
    let (mut of_call, mut of_node) =
        (memory::filled(calls.len(), 0)?, memory::with_capacity(graph.nodes.len())?);
    for (id, node) in graph.nodes.iter().enumerate() {
        let deepest = |ids: &[Id]| ids.iter().map(|&id| of_node[id as usize]).max().unwrap_or(0);
        let depth = match foreign_input(graph, calls, id) {
            Some((call, _)) if of_call[call] > 0 => of_call[call],
            Some((call, _)) => {
                of_call[call] = 1 + deepest(&calls[call].needs[1..]);
                of_call[call]
            }
            None => deepest(graph.operands_of(node)),
        };
        of_node.push(depth);
    }
    let with_guard = |(call, &depth): (usize, &usize)| {
        let guards = calls[..=call].iter().map(|own| own.needs[0]);
        (depth, guards.rev().find(|&id| of_node[id as usize] < depth).unwrap_or(calls[0].needs[0]))
    };
    memory::collect(of_call.iter().enumerate().map(with_guard))
}

//! Register allocation: turns a graph into a program.

use super::fuse::{count_uses, fuse, summed_products};
use super::graph::Id;
use super::order::{UNREACHED, times};
use super::{Graph, Op, Program};
use crate::error::Result;
use crate::memory;

/// Hands out registers, the last freed first, since that one is in the cache.
struct Assembler<'a> {
    graph: &'a Graph,
    uses: Vec<u32>,
    is_summed: &'a [bool],
    /// Room for those of one instruction.
    operands: Vec<Id>,
    places: Vec<Option<i32>>,
    free: Vec<i32>,
    program: Program<'static>,
}

impl Assembler<'_> {
    fn emit(&mut self, id: Id) -> Result<()> {
        let (graph, node) = (self.graph, &self.graph.nodes[id as usize]);
        if self.places[id as usize].is_some() {
            return Ok(());
        }
        let (mut instruction, mut operands) =
            ([node.op as i32, 0, 0, 0, 0], std::mem::take(&mut self.operands));
        let (own, weights) = (graph.operands_of(node), &graph.weights[Graph::run_of(node)]);
        let products = own.iter().filter(|&&id| self.is_summed[id as usize]);
        operands.clear();
        memory::grow(&mut operands, 2 * own.len())?;
        operands.extend(own.iter().filter(|&&id| !self.is_summed[id as usize]));
        if node.op == Op::Linear {
            (instruction[2], instruction[3]) = (operands.len() as i32, (own.len() - operands.len()) as i32);
            operands.extend(products.flat_map(|&id| &graph.nodes[id as usize].operands[..2]));
        }
        // Only constants can be missing. They are made at their first use.
        operands.iter().try_for_each(|&operand| self.emit(operand))?;
        memory::grow(&mut self.free, operands.len())?;
        memory::grow(self.program.summands.to_mut(), operands.len())?;
        memory::grow(self.program.code.to_mut(), instruction.len())?;
        memory::grow(self.program.constants.to_mut(), node.constants.len() + weights.len())?;
        for (k, &operand) in operands.iter().enumerate() {
            let place = self.places[operand as usize].expect("an operand comes first");
            if node.op == Op::Linear {
                self.program.summands.to_mut().push(place);
            } else {
                instruction[2 + k] = place;
            }
            self.uses[operand as usize] -= 1;
            if self.uses[operand as usize] == 0 {
                self.free.push(place);
            }
        }
        self.operands = operands;
        instruction[1] = self.free.pop().unwrap_or(self.program.registers as i32);
        self.program.registers = self.program.registers.max(instruction[1] as usize + 1);
        self.places[id as usize] = Some(instruction[1]);
        self.program.code.to_mut().extend(instruction);
        self.program.constants.to_mut().extend(&node.constants[..node.op.constants()]);
        for is_product in [false, true] {
            let kind = own.iter().zip(weights).filter(|&(&id, _)| self.is_summed[id as usize] == is_product);
            self.program.constants.to_mut().extend(kind.map(|(_, weight)| weight));
        }
        Ok(())
    }
}

/// The graph's first `dim` nodes are its inputs, and get the first registers.
pub fn assemble(mut graph: Graph, dim: usize, outputs: &[Id]) -> Result<Program<'static>> {
    fuse(&mut graph, outputs)?;
    // The value leads, since the other outputs follow its order.
    let times = times(&graph, &memory::collect(outputs[1..].iter().chain(&outputs[..1]).copied())?)?;
    let uses = count_uses(&graph, outputs)?;
    let is_summed = summed_products(&graph, &uses)?;
    let is_computed =
        |&id: &usize| times[id] != UNREACHED && graph.nodes[id].op != Op::Constant && !is_summed[id];
    let mut order: Vec<u64> = memory::collect(
        (dim..times.len()).filter(is_computed).map(|id| u64::from(times[id]) << 32 | id as u64),
    )?;
    order.sort_unstable();
    let mut assembler = Assembler {
        uses,
        is_summed: &is_summed,
        operands: Vec::new(),
        places: memory::collect((0..times.len()).map(|id| (id < dim).then_some(id as i32)))?,
        free: Vec::new(),
        program: Program { dim, registers: dim, ..Program::default() },
        graph: &graph,
    };
    order
        .into_iter()
        .map(|key| key as Id)
        .chain(outputs.iter().copied())
        .try_for_each(|id| assembler.emit(id))?;
    let places = memory::collect(outputs.iter().flat_map(|&id| assembler.places[id as usize]))?;
    Ok(Program { outputs: places.into(), ..assembler.program })
}

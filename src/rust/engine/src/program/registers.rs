//! Register allocation: turns a graph into a program.

use super::fuse::{count_uses, fuse, summed_products};
use super::graph::{Id, Table};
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
    /// For each call whose slopes are used, the arguments by which they are, in rising order.
    wanted: Table<usize, Vec<i32>>,
    /// The first register of each call that has been made.
    calls: Table<usize, i32>,
    program: Program<'static>,
}

impl Assembler<'_> {
    fn emit(&mut self, id: Id) -> Result<()> {
        let (graph, node) = (self.graph, &self.graph.nodes[id as usize]);
        if self.places[id as usize].is_some() {
            return Ok(());
        }
        if matches!(node.op, Op::Call | Op::Slope) {
            return self.emit_output(id);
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

    /// A call keeps its arguments and its outputs in their registers to the end.
    fn emit_output(&mut self, id: Id) -> Result<()> {
        let (graph, (site, output, argument)) = (self.graph, self.graph.output_of(id));
        let wanted = self.wanted.get(&site).cloned().unwrap_or_default();
        if !self.calls.contains_key(&site) {
            let (routine, arguments) = (graph.sites[site].routine(), graph.arguments_of(site));
            let routine = if wanted.is_empty() { routine.clone() } else { routine.with_slopes(&wanted)? };
            arguments.iter().try_for_each(|&argument| self.emit(argument))?;
            let Program { registers, code, summands, routines, .. } = &mut self.program;
            let (first, outputs) = (*registers as i32, routine.outputs());
            if routines.last().is_none_or(|last| !std::sync::Arc::ptr_eq(last, &routine)) {
                memory::push(routines, routine)?;
            }
            memory::extend(summands.to_mut(), arguments.iter().flat_map(|&id| self.places[id as usize]))?;
            let instruction = [Op::Call as i32, first, arguments.len() as i32, routines.len() as i32 - 1, 0];
            memory::extend(code.to_mut(), instruction)?;
            *registers += outputs;
            memory::insert(&mut self.calls, site, first)?;
        }
        let column = argument.map_or(0, |k| 1 + wanted.partition_point(|&own| own < k as i32));
        self.places[id as usize] = Some(self.calls[&site] + (output * (1 + wanted.len()) + column) as i32);
        self.uses[id as usize] += 1;
        Ok(())
    }
}

fn wanted_slopes(graph: &Graph, uses: &[u32]) -> Result<Table<usize, Vec<i32>>> {
    let mut wanted = Table::<usize, Vec<i32>>::default();
    for id in (0..uses.len()).filter(|&id| uses[id] > 0 && graph.nodes[id].op == Op::Slope) {
        let (site, _, argument) = graph.output_of(id as Id);
        wanted.try_reserve(1).map_err(|_| memory::shortage::<[usize; 4]>(wanted.len()))?;
        let (own, argument) = (wanted.entry(site).or_default(), argument.unwrap_or(0) as i32);
        if let Err(place) = own.binary_search(&argument) {
            own.insert(place, argument);
        }
    }
    Ok(wanted)
}

/// The graph has `dim` inputs, which get the first registers.
pub fn assemble(mut graph: Graph, dim: usize, outputs: &[Id]) -> Result<Program<'static>> {
    fuse(&mut graph, outputs)?;
    // The value leads, since the other outputs follow its order.
    let times = times(&graph, &memory::collect(outputs[1..].iter().chain(&outputs[..1]).copied())?)?;
    let uses = count_uses(&graph, outputs)?;
    let is_summed = summed_products(&graph, &uses)?;
    let is_computed = |&id: &usize| {
        times[id] != UNREACHED && !matches!(graph.nodes[id].op, Op::Constant | Op::Input) && !is_summed[id]
    };
    let mut order: Vec<u64> = memory::collect(
        (0..times.len()).filter(is_computed).map(|id| u64::from(times[id]) << 32 | id as u64),
    )?;
    order.sort_unstable();
    let mut assembler = Assembler {
        wanted: wanted_slopes(&graph, &uses)?,
        calls: Table::default(),
        uses,
        is_summed: &is_summed,
        operands: Vec::new(),
        places: memory::collect(
            graph.nodes.iter().map(|node| (node.op == Op::Input).then_some(node.constants[0] as i32)),
        )?,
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

//! A routine's derivatives by its arguments, as more states of the same routine: the forward sensitivities.

use super::{ColumnKind, Kind, Routine};
use crate::error::Result;
use crate::memory;
use crate::program::dependence::dependences;
use crate::program::fuse::count_uses;
use crate::program::gradient::gradient;
use crate::program::replay::AS_IT_IS;
use crate::program::{Graph, Op, Tape, Term};
use std::sync::Arc;

impl Routine<'static> {
    /// The routine with the slopes by these arguments, which rise.
    ///
    /// In its body each result is followed by its slopes. For a sum those are by the parameters, and then by each column
    /// that gathers. For a solver a last result changes whenever a comparison switches.
    pub(in crate::program) fn with_slopes(&self, slopes: &[i32]) -> Result<Arc<Self>> {
        let (drivers, states, stride) = (self.drivers(), self.states, 1 + slopes.len());
        let mut tape = Tape::of_unknown_point(drivers + states * stride + self.parameters())?;
        let Tape { graph, inputs, .. } = &mut tape;
        let (state, parameter) = (|k: usize| drivers + k * stride, |k: usize| drivers + states * stride + k);
        let places = (0..drivers).chain((0..states).map(state)).chain((0..self.parameters()).map(parameter));
        let own = memory::collect(places.map(|place| inputs[place]))?;
        let mut values = self.body.replay(graph, &own, AS_IT_IS)?;
        values.truncate(states.max(1));
        let (known, mut results) = (dependences(graph)?, Vec::new());
        for &value in &values {
            let by = gradient(graph, &known, value, inputs.len())?;
            memory::push(&mut results, value)?;
            for (j, k) in slopes
                .iter()
                .map(|&k| k as usize)
                .enumerate()
                .filter(|own| own.1 < states + self.parameters())
            {
                let through =
                    |s: usize| (1.0, graph.binary(Op::Chain, by[state(s)], inputs[state(s) + 1 + j]));
                let mut parts = memory::collect((0..states).map(through))?;
                parts.extend(k.checked_sub(states).map(|k| (1.0, by[parameter(k)])));
                memory::push(&mut results, graph.weighted_sum(&parts, false))?;
            }
            let gathers = self.columns.iter().zip(by).filter(|own| own.0.kind == ColumnKind::Gathered);
            memory::extend(&mut results, gathers.map(|own| own.1))?;
        }
        if matches!(self.kind, Kind::Ode | Kind::Integral) {
            results.push(switches(graph, &values, parameter(0))?);
        }
        Ok(Arc::new(Self { body: tape.into_body(&results)?, slopes: slopes.to_vec(), ..self.clone() }))
    }
}

/// A mix of the comparisons whose switch would move with the arguments. The result may jump there, which no slope of the
/// body shows. The first input is the driver, and the states end before `parameters`.
fn switches(graph: &mut Graph, results: &[Term], parameters: usize) -> Result<Term> {
    const CHANGES: u8 = 1;
    const MOVES: u8 = 2;
    let roots = memory::collect(results.iter().map(|&term| graph.node_of(term)))?;
    let uses = count_uses(graph, &roots)?;
    let (mut marks, mut parts): (Vec<u8>, _) = (memory::with_capacity(uses.len())?, Vec::new());
    for (id, node) in graph.nodes.iter().enumerate() {
        let mark = match node.op {
            Op::Input => u8::from(id < parameters) * CHANGES + u8::from(id > 0) * MOVES,
            _ => graph.operands_of(node).iter().fold(0, |mark, &id| mark | marks[id as usize]),
        };
        let is_switch = matches!(node.op, Op::Less | Op::LessOrEqual | Op::Floor);
        if is_switch && mark == CHANGES | MOVES && uses[id] > 0 {
            memory::push(&mut parts, ((id as f64).sqrt(), Term::Node(id as u32)))?;
        }
        // The outcome of a comparison is level until it switches.
        marks.push(if is_switch { mark & CHANGES } else { mark });
    }
    Ok(graph.weighted_sum(&parts, false))
}

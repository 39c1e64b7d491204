//! Calls in a graph. Each output is a node whose operands are all the arguments, so that every pass sees what it
//! depends on.

use super::graph::{Id, IdHasher, Node};
use super::{Graph, Op, Routine, Term};
use crate::error::Result;
use crate::memory;
use std::hash::Hasher;
use std::sync::Arc;

/// Every pass visits each pair of an output and an argument, and so many take about a second.
const MOST_PAIRS: usize = 30_000_000;

#[derive(Clone)]
pub enum Callee {
    Routine(Arc<Routine<'static>>),
    /// The foreign call with this number, from this one of its outputs on.
    Foreign {
        call: usize,
        offset: usize,
    },
}

#[derive(Clone)]
pub struct Site {
    pub callee: Callee,
    /// The first of its outputs, which are consecutive nodes.
    pub first: Id,
}

impl Site {
    pub fn routine(&self) -> &Arc<Routine<'static>> {
        let Callee::Routine(routine) = &self.callee else { panic!("a foreign call in a program") };
        routine
    }
}

impl Graph {
    /// The outputs of a routine. An equal call is made only once.
    pub fn call(&mut self, routine: &Arc<Routine<'static>>, arguments: &[Term]) -> Result<Vec<Term>> {
        let values = memory::collect(arguments.iter().map(|&term| self.value(term)))?;
        if arguments.iter().all(|term| matches!(term, Term::Constant(_))) {
            return memory::collect(routine.run_one(&values)?.into_iter().map(Term::Constant));
        }
        let (ids, mut hash) =
            (memory::collect(arguments.iter().map(|&term| self.node_of(term)))?, IdHasher::default());
        hash.write_u64(Arc::as_ptr(routine) as u64);
        ids.iter().for_each(|&id| hash.write_u32(id));
        let is_same = |&&site: &&usize| {
            Arc::ptr_eq(self.sites[site].routine(), routine) && self.arguments_of(site) == ids
        };
        if let Some(&site) = self.known_sites.get(&hash.finish()).filter(is_same) {
            return memory::collect((self.sites[site].first..).take(routine.outputs()).map(Term::Node));
        }
        let outputs = self.add_site(Callee::Routine(routine.clone()), &ids, &routine.run_one(&values)?)?;
        if !self.is_full() {
            memory::insert(&mut self.known_sites, hash.finish(), self.sites.len() - 1)?;
        }
        Ok(outputs)
    }

    /// A call whose outputs, of which there is one at least, have these `values`.
    pub(super) fn add_site(&mut self, callee: Callee, arguments: &[Id], values: &[f64]) -> Result<Vec<Term>> {
        self.is_overrun |= arguments.len() * values.len() > MOST_PAIRS;
        if self.is_full() {
            return memory::filled(values.len(), f64::NAN.into());
        }
        let (operands, site) =
            ([self.summands.len() as Id, arguments.len() as Id, 0], self.sites.len() as f64);
        let (first, scope) = (self.nodes.len() as Id, self.scope_of(arguments));
        memory::grow(&mut self.weights, arguments.len())?;
        memory::extend(&mut self.summands, arguments.iter().copied())?;
        self.weights.resize(self.summands.len(), 1.0);
        memory::push(&mut self.sites, Site { callee, first })?;
        let node = |(output, &value): (usize, &f64)| Node {
            op: Op::Call,
            is_loose: false,
            scope,
            operands,
            constants: [site, output as f64],
            value,
        };
        memory::extend(&mut self.nodes, values.iter().enumerate().map(node))?;
        memory::collect((first..self.nodes.len() as Id).map(Term::Node))
    }

    pub(super) fn arguments_of(&self, site: usize) -> &[Id] {
        self.operands_of(&self.nodes[self.sites[site].first as usize])
    }

    /// The site and the output of a call's node or of its slope, and for a slope the argument.
    pub(super) fn output_of(&self, id: Id) -> (usize, usize, Option<usize>) {
        let node = &self.nodes[id as usize];
        let argument = (node.op == Op::Slope).then_some(node.constants[0] as usize);
        let [site, output] =
            if argument.is_some() { &self.nodes[node.operands[0] as usize] } else { node }.constants;
        (site as usize, output as usize, argument)
    }

    /// The derivative of a call's output by its argument `k`. `None` if it has none.
    pub(super) fn slope(&mut self, output: Term, k: usize) -> Option<Term> {
        let Term::Node(id) = output else { return None };
        let has_slopes = match &self.sites[self.output_of(id).0].callee {
            Callee::Routine(routine) => routine.has_slopes(),
            Callee::Foreign { .. } => true,
        };
        has_slopes.then(|| self.push(Op::Slope, &[output], [k as f64, 0.0]))
    }

    /// A node of `old` with other operands. It is no input and no variable.
    pub(super) fn copy_node(&mut self, old: &Self, node: &Node, operands: &[Term]) -> Result<Term> {
        Ok(match node.op {
            Op::Constant => node.value.into(),
            Op::Linear => {
                let weighted = old.weights[Self::run_of(node)].iter().copied().zip(operands.iter().copied());
                self.weighted_sum(&memory::collect(weighted.chain([(1.0, node.constants[0].into())]))?, false)
            }
            Op::Call => self.call(old.sites[node.constants[0] as usize].routine(), operands)?
                [node.constants[1] as usize],
            op => self.push(op, operands, node.constants),
        })
    }
}

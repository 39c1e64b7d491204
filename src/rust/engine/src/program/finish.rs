//! The end of a trace: a tape becomes programs.

use super::call::Callee;
use super::dependence::{count_kinks, dependences};
use super::foreign::{Staged, assemble_in_stages};
use super::gradient::{gradient, reverse_sweep};
use super::{Graph, Op, Tape, Term};
use crate::error::Result;
use crate::memory;

pub struct Finished {
    pub value: Staged,
    /// If it calls solvers: how much the value changes when each of their outputs is as far off as its tolerance allows.
    pub slack: Option<Staged>,
}

impl Tape {
    /// The program of a function with many `results`. They follow its value, which is zero where it is sure.
    pub fn finish_many(mut self, results: &[Term]) -> Result<Option<Staged>> {
        results.iter().try_for_each(|&term| self.value(term).map(drop))?;
        let graph = &mut self.graph;
        let traced = results.iter().filter(|term| matches!(term, Term::Node(_)));
        let zero = graph.sum(traced.map(|&term| (0.0, term)));
        let first = [self.on_path, graph.select(self.is_sure, zero, f64::NAN)];
        let outputs = memory::collect(first.iter().chain(results).map(|&term| graph.node_of(term)))?;
        graph.check_memory()?;
        if graph.is_full() || graph.scope_of(&outputs) != 0 {
            return Ok(None);
        }
        assemble_in_stages(self.graph, &self.foreign_calls, self.inputs.len(), &outputs)
    }

    /// `None` if the graph has outgrown its limits.
    pub fn finish(mut self, result: Term, with_gradient: bool) -> Result<Option<Finished>> {
        self.value(result)?;
        let (graph, dim) = (&mut self.graph, self.inputs.len());
        let mut outputs = vec![self.on_path, graph.select(self.is_sure, result, f64::NAN)];
        if with_gradient {
            let dependences = dependences(graph)?;
            let kinks = count_kinks(graph, &dependences, [self.on_path, result])?;
            let mark = graph.affine(kinks, 1.0, 1.0);
            outputs[0] = graph.binary(Op::Mul, self.on_path, mark);
            memory::extend(&mut outputs, gradient(graph, &dependences, result, dim)?)?;
        }
        let slack = if with_gradient { None } else { slack(graph, result, dim)? };
        let slack = slack.map(|term| [self.on_path, term].map(|term| graph.node_of(term)));
        let outputs = memory::collect(outputs.into_iter().map(|term| graph.node_of(term)))?;
        graph.check_memory()?;
        if graph.is_full() || graph.scope_of(&outputs) != 0 {
            return Ok(None);
        }
        let slack = match slack {
            Some(outputs) => assemble_in_stages(graph.copy()?, &self.foreign_calls, dim, &outputs)?,
            None => None,
        };
        Ok(assemble_in_stages(self.graph, &self.foreign_calls, dim, &outputs)?
            .map(|value| Finished { value, slack }))
    }
}

fn slack(graph: &mut Graph, result: Term, dim: usize) -> Result<Option<Term>> {
    let tolerance = |graph: &Graph, site: usize| match &graph.sites[site].callee {
        Callee::Routine(routine) => routine.tolerance(),
        Callee::Foreign { .. } => None,
    };
    if (0..graph.sites.len()).all(|site| tolerance(graph, site).is_none()) {
        return Ok(None);
    }
    let (known, mut parts) = (dependences(graph)?, Vec::new());
    reverse_sweep(graph, &known, result, dim, &mut |graph, visit| {
        let is_call = graph.nodes[visit.id as usize].op == Op::Call;
        let Some([relative, absolute]) =
            is_call.then(|| tolerance(graph, graph.output_of(visit.id).0)).flatten()
        else {
            return Ok(());
        };
        let [size, adjoint] = [Term::Node(visit.id), visit.adjoint.1].map(|term| graph.unary(Op::Abs, term));
        let error = graph.affine(size, relative, absolute);
        memory::push(&mut parts, (visit.adjoint.0.abs(), graph.binary(Op::Chain, adjoint, error)))
    })?;
    Ok(Some(graph.sum(parts)))
}

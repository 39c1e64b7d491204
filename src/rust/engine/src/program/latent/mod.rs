//! What a graph shows of a model with a few hyperparameters and many latent values: which are which, and the
//! derivatives by the latent ones.
//!
//! All of this only shapes a proposal. So these programs may smooth a kink, or ignore a path that is not known.

mod hessian;
mod hyperparameters;
mod recursion;
mod scaled;

use super::dependence::{Dependence, dependences};
use super::fuse::count_uses;
use super::gradient::{gradient, reverse_sweep};
use super::graph::{Id, Node};
use super::registers::assemble;
use super::replay::Replay;
use super::{Graph, Op, Program, Tape, Term};
use crate::error::Result;
use crate::memory;
pub use hessian::HessianLimits;
use hessian::{Hessian, hessian};

/// As in [`smooth_kinks`]. With this the curvature at a Laplace prior's mode matches its variance.
const HESSIAN_ROUNDING: f64 = 4.0;
/// With this 16 leapfrog steps follow it as well as 64 follow the kink.
const GRADIENT_ROUNDING: f64 = 0.4;

/// The structure inside a table would be hidden.
const REPLAY: Replay = Replay { apply: apply_with_detached_guards, unrolls: true };

/// The user's values and their log Jacobian, from the free ones.
pub type Constrain<'a> = dyn Fn(&mut Graph, &[Term]) -> Result<(Vec<Term>, Term)> + 'a;

/// A log density on the free scale. The graph's first `dim` nodes are its inputs.
pub struct LogDensity {
    graph: Graph,
    dim: usize,
    value: Term,
}

/// Programs of all the coordinates. Each has two first outputs, and then those that are described. Latent values are
/// numbered in the order of their coordinates.
pub struct Derivatives {
    /// The second output is the value. Then come the gradient by the latent values, the `entries` of their Hessian,
    /// and for each of the `dense` terms its curvature and its direction.
    pub newton: Program<'static>,
    /// The gradient alone.
    pub gradient: Program<'static>,
    /// Where states stand in place of a recursion's innovations: the log Jacobian as the second output, and then the
    /// latent values as the kernel has them.
    pub innovations: Option<Program<'static>>,
    /// Pairs of latent values, each once.
    pub entries: Vec<[u32; 2]>,
    /// The latent values in each term of rank one that is kept out of the entries.
    pub dense: Vec<Vec<u32>>,
    /// Whether the Hessian is the same for all latent values.
    pub is_gaussian: bool,
    /// The point at which the density was made, in these programs' coordinates.
    pub start: Vec<f64>,
}

impl LogDensity {
    /// `programs` are those of a function's paths, of which there is one at least. `None` if it is too large.
    pub fn new(programs: &[Program], point: &[f64], constrain: &Constrain) -> Result<Option<Self>> {
        if !programs.iter().all(Program::can_unroll) {
            return Ok(None);
        }
        let Tape { mut graph, inputs, .. } = Tape::new(point)?;
        let (user, log_jacobian) = constrain(&mut graph, &inputs)?;
        let mut value = programs[0].replay(&mut graph, &user, REPLAY)?[1];
        for program in &programs[1..] {
            let outputs = program.replay(&mut graph, &user, REPLAY)?;
            let is_on_path = graph.binary(Op::Tie, outputs[0], 1.0);
            value = apply_with_detached_guards(&mut graph, Op::Select, &[is_on_path, outputs[1], value]);
        }
        let value = graph.weighted_sum(&[(1.0, value), (1.0, log_jacobian)], false);
        graph.check_memory()?;
        let is_usable = !graph.is_full() && matches!(value, Term::Node(_));
        Ok(is_usable.then_some(Self { graph, dim: point.len(), value }))
    }

    /// `None` past the limits.
    pub fn derivatives(&self, is_latent: &[bool], limits: &HessianLimits) -> Result<Option<Derivatives>> {
        let recursion::Centred { mut graph, value, innovations } = recursion::centre(self, is_latent)?;
        let start = memory::collect(graph.nodes[..self.dim].iter().map(|node| node.value))?;
        let of_latent = |all: Vec<Term>| all.into_iter().zip(is_latent).filter(|own| *own.1).map(|own| own.0);
        let innovations = match innovations {
            Some((log_jacobian, point)) => program(&mut graph, self.dim, log_jacobian, of_latent(point))?,
            None => None,
        };
        let steering = smooth_kinks(&mut graph, value, is_latent, GRADIENT_ROUNDING)?;
        let known = latent_dependences(&graph, is_latent)?;
        let forces = gradient(&mut graph, &known, steering, self.dim)?;
        let Some(gradient) = program(&mut graph, self.dim, 0.0.into(), of_latent(forces))? else {
            return Ok(None);
        };
        let value = smooth_kinks(&mut graph, value, is_latent, HESSIAN_ROUNDING)?;
        let known = latent_dependences(&graph, is_latent)?;
        let Some(Hessian { gradient: slopes, entries, dense }) =
            hessian(&mut graph, &known, value, is_latent, limits)?
        else {
            return Ok(None);
        };
        let mut curvatures = memory::collect(entries.iter().map(|entry| entry.1))?;
        for term in &dense {
            memory::extend(
                &mut curvatures,
                [term.curvature].into_iter().chain(term.direction.iter().map(|own| own.1)),
            )?;
        }
        let varies = depends_on(&graph, is_latent)?;
        let is_gaussian =
            !curvatures.iter().any(|term| matches!(*term, Term::Node(id) if varies[id as usize]));
        let Some(newton) = program(&mut graph, self.dim, value, of_latent(slopes).chain(curvatures))? else {
            return Ok(None);
        };
        let numbers = memory::collect(
            is_latent
                .iter()
                .scan(0, |count, &is_latent| Some(std::mem::replace(count, *count + u32::from(is_latent)))),
        )?;
        let number = |id: Id| numbers[id as usize];
        let members =
            |term: &hessian::DenseTerm| memory::collect(term.direction.iter().map(|own| number(own.0)));
        Ok(Some(Derivatives {
            newton,
            gradient,
            innovations,
            entries: memory::collect(entries.iter().map(|entry| entry.0.map(number)))?,
            dense: dense.iter().map(members).collect::<Result<_>>()?,
            is_gaussian,
            start,
        }))
    }
}

fn program(
    graph: &mut Graph,
    dim: usize,
    value: Term,
    others: impl Iterator<Item = Term>,
) -> Result<Option<Program<'static>>> {
    let outputs = memory::collect([value, value].into_iter().chain(others).map(|term| graph.node_of(term)))?;
    graph.check_memory()?;
    if graph.is_full() { Ok(None) } else { assemble(graph.copy()?, dim, &outputs).map(Some) }
}

/// A choice between a value and NaN or an infinity marks the edge of the support. It becomes a term of its own with no
/// derivative, or every derivative would seem to depend on its test.
fn apply_with_detached_guards(graph: &mut Graph, op: Op, terms: &[Term]) -> Term {
    let is_void = |graph: &Graph, term: Term| match term {
        Term::Constant(value) => !value.is_finite(),
        Term::Node(id) => {
            let node = &graph.nodes[id as usize];
            node.op == Op::Affine && !node.constants[1].is_finite()
        }
    };
    let (live, guard) = match (op, terms) {
        (Op::Ln, &[a]) => return graph.loose_log(a),
        (Op::Select, &[test, yes, no]) if is_void(graph, yes) => {
            (no, graph.select(test, f64::NEG_INFINITY, 0.0))
        }
        (Op::Select, &[test, yes, no]) if is_void(graph, no) => {
            (yes, graph.select(test, 0.0, f64::NEG_INFINITY))
        }
        _ => return graph.apply(op, terms),
    };
    let guard = graph.unary(Op::Detached, guard);
    graph.binary(Op::Add, live, guard)
}

/// Whether each node has a derivative by one of the chosen inputs.
fn depends_on(graph: &Graph, is_chosen: &[bool]) -> Result<Vec<bool>> {
    let mut depends = memory::copy(is_chosen)?;
    extend_depends(graph, &mut depends).map(|()| depends)
}

/// The same for the nodes that have been added since.
fn extend_depends(graph: &Graph, depends: &mut Vec<bool>) -> Result<()> {
    memory::grow(depends, graph.nodes.len() - depends.len())?;
    for node in &graph.nodes[depends.len()..] {
        let own = node.op != Op::Detached && graph.operands_of(node).iter().any(|&id| depends[id as usize]);
        depends.push(own);
    }
    Ok(())
}

/// As [`dependences`], with the hyperparameters held fixed.
fn latent_dependences(graph: &Graph, is_latent: &[bool]) -> Result<Vec<Dependence>> {
    let mut known = dependences(graph)?;
    for (own, depends) in known.iter_mut().zip(depends_on(graph, is_latent)?) {
        *own = if depends { *own } else { (*own).min(Dependence::Fixed) };
    }
    Ok(known)
}

/// Whether each node is an affine function of the chosen inputs, with coefficients that may depend on the others.
fn affine_nodes(graph: &Graph, depends: &[bool]) -> Result<Vec<bool>> {
    let mut is_affine: Vec<bool> = memory::with_capacity(graph.nodes.len())?;
    for (node, &own) in graph.nodes.iter().zip(depends) {
        let Node { op, operands: [a, b, _], .. } = *node;
        let is_linear = match op {
            Op::Input | Op::Linear | Op::Affine | Op::Add | Op::Sub => true,
            Op::Mul => !(depends[a as usize] && depends[b as usize]),
            Op::Div => !depends[b as usize],
            _ => false,
        };
        let own = !own || (is_linear && graph.operands_of(node).iter().all(|&id| is_affine[id as usize]));
        is_affine.push(own);
    }
    Ok(is_affine)
}

/// A term -c |a|, as in a Laplace prior, has no curvature from which to take a width. It becomes
/// -sqrt(rounding + (c a)^2).
fn smooth_kinks(graph: &mut Graph, value: Term, is_latent: &[bool], rounding: f64) -> Result<Term> {
    let root = graph.node_of(value);
    let (uses, known) = (count_uses(graph, &[root])?, latent_dependences(graph, is_latent)?);
    let is_kink =
        |graph: &Graph, id: usize| graph.nodes[id].op == Op::Abs && known[id] == Dependence::Varying;
    if !(0..uses.len()).any(|id| uses[id] > 0 && is_kink(graph, id)) {
        return Ok(value);
    }
    let mut kinks = Vec::new();
    reverse_sweep(graph, &known, value, is_latent.len(), &mut |graph, visit| {
        if is_kink(graph, visit.id as usize) { memory::push(&mut kinks, visit) } else { Ok(()) }
    })?;
    let (varies, mut parts) = (depends_on(graph, is_latent)?, vec![(1.0, value)]);
    for visit in kinks.into_iter().rev() {
        let (factor, slope) = visit.adjoint;
        if matches!(slope, Term::Node(id) if varies[id as usize]) || factor * graph.value(slope) >= 0.0 {
            continue;
        }
        let inner = graph.term_of(graph.nodes[visit.id as usize].operands[0]);
        let (term, scaled) =
            (graph.binary(Op::Mul, slope, Term::Node(visit.id)), graph.binary(Op::Mul, slope, inner));
        let square = graph.binary(Op::Mul, scaled, scaled);
        let sum = graph.affine(square, factor * factor, rounding);
        memory::extend(&mut parts, [(-factor, term), (-1.0, graph.unary(Op::Sqrt, sum))])?;
    }
    Ok(graph.sum(parts))
}

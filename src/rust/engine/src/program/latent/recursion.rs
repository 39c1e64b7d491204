//! Centres a recursion such as `x[t] <- phi * x[t - 1] + sigma * z[t]`.
//!
//! Each state depends on all earlier innovations, so their Hessian is dense. That of the states is banded. Given the
//! hyperparameters the two are linear functions of each other, so each state takes the place of its innovation.

use super::scaled::{ONE, Scaled, product, sum, to_term};
use super::{LogDensity, affine_nodes, depends_on};
use crate::error::Result;
use crate::memory;
use crate::program::fuse::count_uses;
use crate::program::gradient::partial;
use crate::program::graph::Id;
use crate::program::{Graph, Op, Tape, Term};

/// A shorter recursion is cheap enough as a dense block.
const SHORTEST: u32 = 12;
/// A state of more latent values and earlier states than this is left as it is.
const WIDEST: usize = 64;

/// The density in a graph of its own, with its states as inputs.
pub struct Centred {
    pub graph: Graph,
    pub value: Term,
    /// If there are states: the log Jacobian, which `value` includes, and all of the former inputs.
    pub innovations: Option<(Term, Vec<Term>)>,
}

/// A node as an affine function of latent inputs and of states, which go by their nodes.
#[derive(Clone)]
struct Form {
    offset: Scaled,
    coefficients: Vec<(Id, Scaled)>,
}

pub fn centre(density: &LogDensity, is_latent: &[bool]) -> Result<Centred> {
    let (old, root) = (&density.graph, if let Term::Node(id) = density.value { id } else { 0 });
    let (uses, depends) = (count_uses(old, &[root])?, depends_on(old, is_latent)?);
    let is_linear = memory::collect(affine_nodes(old, &depends)?.iter().zip(&depends).map(|(a, b)| a & b))?;
    let is_on_recursion = on_recursion(old, &uses, &is_linear)?;
    let point = memory::collect(old.nodes[..density.dim].iter().map(|node| node.value))?;
    let Tape { mut graph, inputs, .. } = Tape::new(&point)?;
    let mut terms: Vec<Option<Term>> = memory::filled(old.nodes.len(), None)?;
    terms.iter_mut().zip(&inputs).for_each(|(term, &input)| *term = Some(input));
    let mut log_scales = Vec::new();
    if is_on_recursion.contains(&true) {
        // The coefficients are copied first, and are then nodes of both graphs.
        let mut scratch = old.copy()?;
        let states = find_states(&mut scratch, &uses, &depends, &is_on_recursion)?;
        let (varies, count) = (depends_on(&scratch, is_latent)?, scratch.nodes.len());
        memory::extend(&mut terms, (old.nodes.len()..count).map(|_| None))?;
        let is_coefficient = coefficient_nodes(&scratch, &states)?;
        copy_nodes(&scratch, &mut graph, &mut terms, |id| is_coefficient[id] && !varies[id])?;
        for (state, innovation, form) in states {
            let copied = |(factor, term): Scaled| match term {
                Term::Node(id) => (factor, terms[id as usize].expect("a coefficient")),
                constant => (factor, constant),
            };
            let (input, offset) = (inputs[innovation as usize], copied(form.offset));
            graph.nodes[innovation as usize].value = old.nodes[state as usize].value;
            let (mut parts, mut scale) = (vec![(1.0, input), (-offset.0, offset.1)], (1.0, ONE));
            for (id, coefficient) in form.coefficients {
                if id == innovation {
                    scale = copied(coefficient);
                } else {
                    parts.push(product(
                        &mut graph,
                        Op::Mul,
                        copied(coefficient),
                        copied((-1.0, Term::Node(id))),
                    ));
                }
            }
            let (rest, scale) = (graph.weighted_sum(&parts, false), to_term(&mut graph, scale));
            let (inverse, size) = (graph.binary(Op::Div, 1.0, scale), graph.unary(Op::Abs, scale));
            memory::push(&mut log_scales, (-1.0, graph.unary(Op::Ln, size)))?;
            (terms[state as usize], terms[innovation as usize]) =
                (Some(input), Some(graph.binary(Op::Mul, rest, inverse)));
        }
    }
    copy_nodes(old, &mut graph, &mut terms, |id| uses[id] > 0)?;
    let value = terms[root as usize].expect("the value");
    if log_scales.is_empty() {
        return Ok(Centred { graph, value, innovations: None });
    }
    let log_jacobian = graph.sum(log_scales);
    let point = memory::collect(terms[..density.dim].iter().flatten().copied())?;
    Ok(Centred {
        value: graph.binary(Op::Add, value, log_jacobian),
        graph,
        innovations: Some((log_jacobian, point)),
    })
}

/// Whether each node lies on a long chain of linear nodes that are each used elsewhere too. A plain sum has no such use.
fn on_recursion(graph: &Graph, uses: &[u32], is_linear: &[bool]) -> Result<Vec<bool>> {
    let is_link = |id: usize| u32::from(uses[id] > 1 && graph.nodes[id].op != Op::Input);
    let linear = |id: usize| {
        graph.operands_of(&graph.nodes[id]).iter().map(|&own| own as usize).filter(|&own| is_linear[own])
    };
    let live = (0..uses.len()).filter(|&id| uses[id] > 0 && is_linear[id]);
    let (mut before, mut after) = (memory::filled(uses.len(), 0)?, memory::filled(uses.len(), 0)?);
    for id in live.clone() {
        before[id] = is_link(id) + linear(id).map(|own| before[own]).max().unwrap_or(0);
    }
    for id in live.rev() {
        linear(id).for_each(|own| after[own] = after[own].max(after[id] + is_link(id)));
    }
    memory::collect(before.iter().zip(after).map(|(before, after)| before + after >= SHORTEST))
}

/// Each state in turn, with the innovation that it replaces and its form.
fn find_states(
    graph: &mut Graph,
    uses: &[u32],
    depends: &[bool],
    is_on_recursion: &[bool],
) -> Result<Vec<(Id, Id, Form)>> {
    let mut forms: Vec<Option<Form>> = memory::filled(uses.len(), None)?;
    let (mut states, mut is_taken) = (Vec::new(), memory::filled(uses.len(), false)?);
    for id in (0..uses.len()).filter(|&id| is_on_recursion[id]) {
        let (node, variable) =
            (graph.nodes[id], Form { offset: (0.0, ONE), coefficients: vec![(id as Id, (1.0, ONE))] });
        let form = if node.op == Op::Input {
            Some(variable.clone())
        } else {
            form_of(graph, id as Id, depends, &forms)
        };
        let is_state = |form: &&Form| uses[id] > 1 && form.coefficients.len() > 1;
        // An innovation is new to the recursion. It has few uses, unlike a mean, and comes late, unlike a first state.
        let innovation = form.as_ref().filter(is_state).and_then(|form| {
            let inputs = form
                .coefficients
                .iter()
                .map(|own| own.0)
                .filter(|&j| graph.nodes[j as usize].op == Op::Input);
            inputs
                .filter(|&j| !is_taken[j as usize])
                .max_by_key(|&j| (std::cmp::Reverse(uses[j as usize]), j))
        });
        forms[id] = match (form, innovation) {
            (Some(form), Some(innovation)) => {
                form.coefficients.iter().for_each(|own| is_taken[own.0 as usize] = true);
                memory::push(&mut states, (id as Id, innovation, form))?;
                Some(variable)
            }
            (form, _) => form,
        };
    }
    Ok(states)
}

/// `None` if an operand has no form, or the node's would be too wide.
fn form_of(graph: &mut Graph, id: Id, depends: &[bool], forms: &[Option<Form>]) -> Option<Form> {
    let node = graph.nodes[id as usize];
    let is_sum = !matches!(node.op, Op::Mul | Op::Div);
    let constant = node.constants[usize::from(node.op == Op::Affine)];
    let (mut offsets, mut parts) = (vec![(constant, ONE)], Vec::new());
    for k in 0..graph.operands_of(&node).len() {
        let operand = graph.operands_of(&node)[k];
        if depends[operand as usize] {
            let (form, slope) = (forms[operand as usize].as_ref()?, partial(graph, id, &node, k)?);
            offsets.extend((form.offset.0 != 0.0).then(|| product(graph, Op::Mul, slope, form.offset)));
            parts.extend(form.coefficients.iter().map(|&(j, own)| (j, product(graph, Op::Mul, slope, own))));
        } else if is_sum {
            let slope = partial(graph, id, &node, k)?;
            offsets.push(product(graph, Op::Mul, slope, (1.0, graph.term_of(operand))));
        }
    }
    offsets.retain(|own| own.0 != 0.0);
    parts.sort_by_key(|own| own.0);
    let merge =
        |run: &[(Id, Scaled)]| (run[0].0, sum(graph, &run.iter().map(|own| own.1).collect::<Vec<_>>()));
    let coefficients: Vec<_> =
        parts.chunk_by(|a, b| a.0 == b.0).map(merge).filter(|own| own.1.0 != 0.0).collect();
    (coefficients.len() <= WIDEST).then(|| Form { offset: sum(graph, &offsets), coefficients })
}

/// Whether each node is needed for a coefficient or an offset of the states.
fn coefficient_nodes(graph: &Graph, states: &[(Id, Id, Form)]) -> Result<Vec<bool>> {
    let terms =
        states.iter().flat_map(|(.., form)| form.coefficients.iter().map(|own| own.1).chain([form.offset]));
    let roots =
        memory::collect(terms.filter_map(|own| if let Term::Node(id) = own.1 { Some(id) } else { None }))?;
    memory::collect(count_uses(graph, &roots)?.into_iter().map(|uses| uses > 0))
}

/// Gives each wanted node that has no term yet its copy in `graph`.
fn copy_nodes(
    old: &Graph,
    graph: &mut Graph,
    terms: &mut [Option<Term>],
    is_wanted: impl Fn(usize) -> bool,
) -> Result<()> {
    let mut operands = Vec::new();
    for (id, node) in old.nodes.iter().enumerate().filter(|own| is_wanted(own.0)) {
        if terms[id].is_none() {
            operands.clear();
            let copies = old.operands_of(node).iter().map(|&own| terms[own as usize].expect("an operand"));
            memory::extend(&mut operands, copies)?;
            terms[id] = Some(graph.copy_node(old, node, &operands)?);
        }
    }
    Ok(())
}

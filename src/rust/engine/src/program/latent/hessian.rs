//! A sparse Hessian as more nodes of the graph, by edge pushing (Gower and Mello 2012).
//!
//! During the reverse sweep, an edge between two nodes holds the second derivative of the result by them. Each node
//! hands its edges on to its operands, and adds those of its own curvature. What reaches the inputs is the Hessian.
//!
//! A term of one linear predictor that is not log-concave, such as a Student-t's, counts as flat where it is convex.
//! Its own curvature could cancel a prior's, and the determinant would then pose as mass.

use super::scaled::{ONE, Scaled, product, sum, to_term};
use super::{affine_nodes, depends_on, extend_depends};
use crate::error::{Error, Result};
use crate::memory;
use crate::program::dependence::Dependence;
use crate::program::gradient::{Visit, gradient, partial, reverse_sweep};
use crate::program::graph::{Id, Node, Table};
use crate::program::{Graph, Op, Term};
use crate::settings::settings;

settings! {
    pub struct HessianLimits {
        /// A term of more latent values than this, such as a constraint on their sum, would fill the factor. It is
        /// kept apart, with rank one.
        widest_term: usize = 100,
        /// More such terms are no exception, but a dense model.
        most_dense_terms: usize = 8,
        /// So many terms are measured, and so many long sums passed over, since each takes a walk through the graph.
        most_measured: usize = 64,
        /// The edges that may be pushed, which take about a second.
        most_pushes: usize = 40_000_000,
        /// Those of them that may differ, which take about 300 MB.
        most_edges: usize = 4_000_000,
    }
}

pub struct DenseTerm {
    pub curvature: Term,
    pub direction: Vec<(Id, Term)>,
}

pub struct Hessian {
    pub gradient: Vec<Term>,
    /// Each pair of inputs comes once.
    pub entries: Vec<([Id; 2], Term)>,
    pub dense: Vec<DenseTerm>,
}

struct Edges<'a> {
    dependences: &'a [Dependence],
    limits: &'a HessianLimits,
    /// For each node, its edges to itself and to earlier nodes.
    rows: Vec<Vec<(Id, Scaled)>>,
    /// The place in its row of the edge between two inputs with a given term. Many observations add to each.
    places: Table<(Id, Id, Id), usize>,
    /// For each node, a bound on the inputs on which it depends.
    widths: Vec<u32>,
    /// Whether each node depends on the inputs, and whether it does so linearly.
    depends: Vec<bool>,
    is_affine: Vec<bool>,
    /// For each linear node, the curvatures of its own terms that vary, and whether a term joins it to another node.
    curvatures: Vec<Vec<Scaled>>,
    is_joined: Vec<bool>,
    /// Whether the node that is being visited is nonlinear.
    is_in_term: bool,
    dim: usize,
    pushes: usize,
    stored: usize,
    measured: usize,
    long_sums: usize,
    entries: Vec<([Id; 2], Term)>,
    dense: Vec<(Id, Term)>,
}

/// By the latent inputs, which alone vary in `dependences`. `None` past the limits.
pub fn hessian(
    graph: &mut Graph,
    dependences: &[Dependence],
    result: Term,
    is_latent: &[bool],
    limits: &HessianLimits,
) -> Result<Option<Hessian>> {
    let (dim, depends) = (is_latent.len(), depends_on(graph, is_latent)?);
    let mut widths: Vec<u32> = memory::with_capacity(dependences.len())?;
    for (node, &dependence) in graph.nodes.iter().zip(dependences) {
        let below = graph
            .operands_of(node)
            .iter()
            .fold(0_u32, |total, &id| total.saturating_add(widths[id as usize]));
        widths.push(if dependence > Dependence::Fixed { below.max(1) } else { 0 });
    }
    let mut edges = Edges {
        dependences,
        limits,
        rows: memory::filled(dependences.len(), Vec::new())?,
        places: Table::default(),
        widths,
        is_affine: affine_nodes(graph, &depends)?,
        curvatures: memory::filled(depends.len(), Vec::new())?,
        is_joined: memory::filled(depends.len(), false)?,
        is_in_term: false,
        depends,
        dim,
        pushes: 0,
        stored: 0,
        measured: 0,
        long_sums: 0,
        entries: Vec::new(),
        dense: Vec::new(),
    };
    let slopes =
        match reverse_sweep(graph, dependences, result, dim, &mut |graph, own| edges.visit(graph, own)) {
            Err(Error::BudgetExhausted) => return Ok(None),
            outcome => outcome?,
        };
    let mut dense = Vec::new();
    for (id, curvature) in edges.dense {
        dense.push(DenseTerm { curvature, direction: direction(graph, dependences, id, dim)? });
    }
    edges.entries.reverse();
    Ok(Some(Hessian { gradient: slopes, entries: edges.entries, dense }))
}

/// The inputs on which a node depends, with its derivative by each.
fn direction(graph: &mut Graph, dependences: &[Dependence], id: Id, dim: usize) -> Result<Vec<(Id, Term)>> {
    memory::collect(
        (0..).zip(gradient(graph, dependences, Term::Node(id), dim)?).filter(|own| own.1 != 0.0.into()),
    )
}

impl Edges<'_> {
    fn add(&mut self, graph: &Graph, a: Id, b: Id, (factor, term): Scaled) -> Result<()> {
        let (high, low) = (a.max(b), a.min(b));
        self.pushes += 1;
        if self.pushes > self.limits.most_pushes || self.stored > self.limits.most_edges {
            return Err(Error::BudgetExhausted);
        }
        if factor == 0.0 {
            return Ok(());
        }
        if self.is_in_term && (self.is_affine[a as usize] || self.is_affine[b as usize]) {
            extend_depends(graph, &mut self.depends)?;
            let varies = matches!(term, Term::Node(id) if self.depends[id as usize]);
            if varies && a == b {
                return memory::push(&mut self.curvatures[a as usize], (factor, term));
            }
            if varies && self.is_affine[a as usize] && self.is_affine[b as usize] {
                (self.is_joined[a as usize], self.is_joined[b as usize]) = (true, true);
            }
        }
        let row = &mut self.rows[high as usize];
        if (high as usize) < self.dim {
            self.places.try_reserve(1).map_err(|_| memory::shortage::<[usize; 3]>(self.stored))?;
            let key = (high, low, if let Term::Node(id) = term { id } else { Id::MAX });
            let place = *self.places.entry(key).or_insert(row.len());
            if let Some((_, known)) = row.get_mut(place) {
                known.0 += factor;
                return Ok(());
            }
        }
        self.stored += 1;
        memory::push(row, (low, (factor, term)))
    }

    /// The node's edges, one to each other node.
    fn take_row(&mut self, graph: &mut Graph, id: Id) -> Result<Vec<(Id, Scaled)>> {
        let mut row = std::mem::take(&mut self.rows[id as usize]);
        self.stored -= row.len();
        if row.len() < 2 {
            return Ok(row);
        }
        row.sort_unstable_by_key(|&(other, (_, term))| {
            (other, if let Term::Node(id) = term { id } else { Id::MAX })
        });
        row.dedup_by(|next, kept| {
            let is_multiple = (next.0, next.1.1) == (kept.0, kept.1.1);
            kept.1.0 += if is_multiple { next.1.0 } else { 0.0 };
            is_multiple
        });
        let mut merged = Vec::new();
        for run in row.chunk_by(|a, b| a.0 == b.0) {
            let parts = memory::collect(run.iter().map(|edge| edge.1))?;
            memory::push(&mut merged, (run[0].0, sum(graph, &parts)))?;
        }
        Ok(merged)
    }

    fn visit(&mut self, graph: &mut Graph, Visit { id, adjoint, product: op }: Visit) -> Result<()> {
        let curvatures = std::mem::take(&mut self.curvatures[id as usize]);
        self.is_in_term = false;
        if !curvatures.is_empty() {
            let (factor, term) = sum(graph, &curvatures);
            let clamp = if factor > 0.0 { Op::Min } else { Op::Max };
            let term = if self.is_joined[id as usize] { term } else { graph.binary(clamp, term, 0.0) };
            self.add(graph, id, id, (factor, term))?;
        }
        self.is_in_term = !self.is_affine[id as usize];
        let (node, row) = (graph.nodes[id as usize], self.take_row(graph, id)?);
        if node.op == Op::Input {
            return memory::extend(
                &mut self.entries,
                row.into_iter().map(|(other, own)| ([id, other], to_term(graph, own))),
            );
        }
        let is_curved = !matches!(
            node.op,
            Op::Linear
                | Op::Affine
                | Op::Add
                | Op::Sub
                | Op::Within
                | Op::LnOfExp
                | Op::Select
                | Op::Min
                | Op::Max
                | Op::Abs
                // A solver's own curvature is left out, as in the method of Gauss and Newton.
                | Op::Call
        );
        if row.is_empty() && !is_curved {
            return Ok(());
        }
        let op = if matches!(node.op, Op::Select | Op::Min | Op::Max) { Op::Chain } else { op };
        let slopes = self.slopes(graph, id, &node)?;
        // The edges of a long sum, as in `eta - mean(eta)`, go straight to the inputs. Each of its terms would get them all.
        let is_long =
            !is_curved && row.len().min(self.widths[id as usize] as usize) > self.limits.widest_term;
        let slopes = if is_long && self.long_sums < self.limits.most_measured {
            self.long_sums += 1;
            memory::collect(
                direction(graph, self.dependences, id, self.dim)?
                    .into_iter()
                    .map(|(j, term)| (j, (1.0, term))),
            )?
        } else {
            slopes
        };
        for (other, weight) in row {
            if other == id && self.is_dense(graph, id)? {
                self.dense.push((id, to_term(graph, weight)));
                continue;
            }
            for (k, &(a, slope)) in slopes.iter().enumerate() {
                let once = product(graph, op, weight, slope);
                if other != id {
                    self.add(graph, a, other, (if a == other { 2.0 * once.0 } else { once.0 }, once.1))?;
                    continue;
                }
                for &(b, second) in &slopes[k..] {
                    let twice = product(graph, op, once, second);
                    self.add(graph, a, b, twice)?;
                }
            }
        }
        for (k, &(a, slope)) in slopes.iter().enumerate().filter(|_| is_curved) {
            for &(b, _) in &slopes[k..] {
                let curvature = local_derivative(graph, slope, b, &node);
                if curvature.0 != 0.0 {
                    let weight = product(graph, op, adjoint, curvature);
                    self.add(graph, a, b, weight)?;
                }
            }
        }
        Ok(())
    }

    /// The node's derivative by each of its operands that vary, which come once each.
    fn slopes(&self, graph: &mut Graph, id: Id, node: &Node) -> Result<Vec<(Id, Scaled)>> {
        let mut slopes: Vec<(Id, Scaled)> = memory::with_capacity(graph.operands_of(node).len())?;
        for k in 0..graph.operands_of(node).len() {
            let operand = graph.operands_of(node)[k];
            if self.dependences[operand as usize] > Dependence::Fixed {
                let slope = partial(graph, id, node, k);
                slopes.extend(slope.filter(|slope| slope.0 != 0.0).map(|slope| (operand, slope)));
            }
        }
        slopes.sort_unstable_by_key(|own| own.0);
        slopes.dedup_by(|next, kept| {
            kept.1 = if next.0 == kept.0 { sum(graph, &[kept.1, next.1]) } else { kept.1 };
            next.0 == kept.0
        });
        Ok(slopes)
    }

    fn is_dense(&mut self, graph: &Graph, id: Id) -> Result<bool> {
        let limits = self.limits;
        if self.widths[id as usize] as usize <= limits.widest_term
            || self.dense.len() >= limits.most_dense_terms
            || self.measured >= limits.most_measured
        {
            return Ok(false);
        }
        self.measured += 1;
        let mut is_reached = memory::filled(id as usize + 1, false)?;
        is_reached[id as usize] = true;
        for own in (self.dim..=id as usize).rev() {
            if is_reached[own] && self.widths[own] > 0 {
                graph
                    .operands_of(&graph.nodes[own])
                    .iter()
                    .for_each(|&operand| is_reached[operand as usize] = true);
            }
        }
        Ok((0..self.dim).filter(|&j| is_reached[j] && self.widths[j] > 0).count() > limits.widest_term)
    }
}

/// The derivative by operand `by` of an expression in the operands of `node`, such as one of its first derivatives.
fn local_derivative(graph: &mut Graph, (factor, term): Scaled, by: Id, node: &Node) -> Scaled {
    let id = match term {
        Term::Node(id) if id == by => return (factor, ONE),
        Term::Node(id) if id > by && !graph.operands_of(node).contains(&id) => id,
        _ => return (0.0, ONE),
    };
    let (own, mut parts) = (graph.nodes[id as usize], Vec::new());
    for k in 0..graph.operands_of(&own).len() {
        let operand = Term::Node(graph.operands_of(&own)[k]);
        let inner = local_derivative(graph, (factor, operand), by, node);
        if let Some(outer) = (inner.0 != 0.0).then(|| partial(graph, id, &own, k)).flatten() {
            parts.push(product(graph, Op::Mul, outer, inner));
        }
    }
    parts.retain(|part| part.0 != 0.0);
    sum(graph, &parts)
}

//! Finds the hyperparameters: the few coordinates that multiply others.
//!
//! A scale multiplies its effects whether the code is centred or not, and whatever function writes the density. So
//! the products of the graph show them. They are chosen greedily, until no product has latent values on both sides.

use super::{LogDensity, affine_nodes, depends_on};
use crate::error::Result;
use crate::memory;
use crate::program::Op;
use crate::program::fuse::count_uses;
use crate::program::graph::{Id, Node, Table};
use crate::program::{Graph, Term};
use std::collections::BinaryHeap;

/// A node of more coordinates is "wide", and none of them can be a hyperparameter on its account.
const WIDEST: usize = 32;
const WIDE: u32 = u32::MAX;
/// So many partners make a hyperparameter. With fewer, it must also enter its product nonlinearly, as a scale does
/// and the two sides of a quadratic form do not.
const MANY_PARTNERS: usize = 3;

/// The sets of coordinates on which nodes depend. Equal sets share a number, and the empty one has zero.
struct Supports {
    sets: Vec<Vec<Id>>,
    of_node: Vec<u32>,
}

/// Two sets whose members multiply each other. Only those of the first may become hyperparameters for it.
type Product = (Vec<Id>, Option<Vec<Id>>);

impl LogDensity {
    /// Up to `most` coordinates, in rising order.
    pub fn hyperparameters(&self, most: usize) -> Result<Vec<usize>> {
        let Term::Node(root) = self.value else { return Ok(Vec::new()) };
        let (uses, mut is_latent) = (count_uses(&self.graph, &[root])?, memory::filled(self.dim, true)?);
        let (roles, mut chosen) = (roles(&self.graph, &uses, self.dim)?, Vec::new());
        for fewest_partners in [MANY_PARTNERS, 1] {
            let products = products(&self.graph, &uses, &is_latent, fewest_partners < MANY_PARTNERS)?;
            let (room, mut barred) = (most - chosen.len(), Vec::new());
            let found = loop {
                let is_allowed = |j: usize| !barred.contains(&roles[j]);
                let found = cover(&products, self.dim, &is_allowed, fewest_partners, room + 1)?;
                if found.len() <= room {
                    break found;
                }
                // Too many with one role, such as a variance for each group, are latent values themselves.
                let share = |&role: &[u64; 2]| found.iter().filter(|&&j| roles[j] == role).count();
                barred.extend(found.iter().map(|&j| roles[j]).max_by_key(share));
            };
            found.iter().for_each(|&j| is_latent[j] = false);
            chosen.extend(found);
        }
        chosen.sort_unstable();
        Ok(chosen)
    }
}

/// For each coordinate, the operations that use it and those that use them, as bits. The elements of a block agree.
fn roles(graph: &Graph, uses: &[u32], dim: usize) -> Result<Vec<[u64; 2]>> {
    let mut users = memory::filled(graph.nodes.len(), [0_u64; 2])?;
    for (id, node) in graph.nodes.iter().enumerate().rev().filter(|&(id, _)| uses[id] > 0) {
        let above = users[id][0];
        for &operand in graph.operands_of(node) {
            users[operand as usize][0] |= 1 << node.op as u64;
            users[operand as usize][1] |= above;
        }
    }
    users.truncate(dim);
    Ok(users)
}

fn supports(graph: &Graph, uses: &[u32], depends: &[bool]) -> Result<Supports> {
    let (mut sets, mut numbers) = (vec![Vec::new()], Table::<Vec<Id>, u32>::default());
    let (mut of_node, mut union): (Vec<u32>, Vec<Id>) = (memory::with_capacity(uses.len())?, Vec::new());
    for (id, node) in graph.nodes.iter().enumerate() {
        let mut parts =
            graph.operands_of(node).iter().map(|&own| of_node[own as usize]).filter(|&own| own > 0);
        let first = parts.next().unwrap_or(0);
        let number = if uses[id] == 0 || !depends[id] {
            0
        } else if first == WIDE || parts.clone().any(|own| own == WIDE) {
            WIDE
        } else if node.op != Op::Input && parts.clone().all(|own| own == first) {
            first
        } else {
            union.clear();
            memory::extend(&mut union, parts.chain([first]).flat_map(|own| &sets[own as usize]).copied())?;
            union.extend((node.op == Op::Input).then_some(id as Id));
            union.sort_unstable();
            union.dedup();
            match numbers.get(&union) {
                _ if union.len() > WIDEST => WIDE,
                Some(&known) => known,
                None => {
                    numbers.try_reserve(1).map_err(|_| memory::shortage::<[usize; 4]>(sets.len()))?;
                    numbers.insert(memory::copy(&union)?, sets.len() as u32);
                    memory::push(&mut sets, memory::copy(&union)?)?;
                    sets.len() as u32 - 1
                }
            }
        };
        of_node.push(number);
    }
    Ok(Supports { sets, of_node })
}

/// Whether each node is used inside a square or another nonlinear function.
fn inner_nodes(graph: &Graph, uses: &[u32]) -> Result<Vec<bool>> {
    let mut is_inner = memory::filled(uses.len(), false)?;
    for (id, node) in graph.nodes.iter().enumerate().rev().filter(|&(id, _)| uses[id] > 0) {
        let is_outer = match node.op {
            Op::Linear | Op::Affine | Op::Add | Op::Sub | Op::Div | Op::Select => true,
            Op::Mul => node.operands[0] != node.operands[1],
            _ => false,
        };
        if node.op != Op::Detached && (is_inner[id] || !is_outer) {
            graph.operands_of(node).iter().for_each(|&operand| is_inner[operand as usize] = true);
        }
    }
    Ok(is_inner)
}

/// Each product of latent values from both of its sides. A coordinate on both belongs to a quadratic form, unless the
/// product is used nonlinearly, as that of an autocorrelation and a state is.
fn products(graph: &Graph, uses: &[u32], is_latent: &[bool], only_nonlinear: bool) -> Result<Vec<Product>> {
    let depends = depends_on(graph, is_latent)?;
    let (Supports { sets, of_node }, is_affine) =
        (supports(graph, uses, &depends)?, affine_nodes(graph, &depends)?);
    let (is_inner, mut pairs) = (inner_nodes(graph, uses)?, Vec::new());
    for (id, &Node { op, operands: [a, b, _], .. }) in graph.nodes.iter().enumerate() {
        if uses[id] == 0 || !depends[id] || !matches!(op, Op::Mul | Op::Div) {
            continue;
        }
        for (own, other, is_divisor) in [(a, b, false), (b, a, op == Op::Div)] {
            let pair = [of_node[own as usize], of_node[other as usize]];
            let counts = !only_nonlinear || is_divisor || !is_affine[own as usize];
            if counts && pair[0] != pair[1] && pair[0] != WIDE && !pair.contains(&0) {
                memory::push(&mut pairs, (pair, is_inner[id]))?;
            }
        }
    }
    pairs.sort_unstable();
    pairs.dedup();
    let without = |own: u32, other: u32| {
        let is_shared = |j: &Id| sets.get(other as usize).is_some_and(|set| set.binary_search(j).is_ok());
        memory::collect(sets[own as usize].iter().copied().filter(|j| !is_shared(j)))
    };
    let mut products = Vec::new();
    for ([own, other], is_inner) in pairs {
        let product = (
            without(own, if is_inner { 0 } else { other })?,
            (other != WIDE).then(|| without(other, own)).transpose()?,
        );
        if !product.0.is_empty() && product.1.as_ref().is_none_or(|others| !others.is_empty()) {
            memory::push(&mut products, product)?;
        }
    }
    Ok(products)
}

/// Up to `most` coordinates, each with the most partners that are still latent when it is chosen.
fn cover(
    products: &[Product],
    dim: usize,
    is_allowed: &dyn Fn(usize) -> bool,
    fewest_partners: usize,
    most: usize,
) -> Result<Vec<usize>> {
    let mut memberships = Vec::new();
    for (number, (own, _)) in products.iter().enumerate() {
        memory::extend(&mut memberships, own.iter().map(|&j| (j as usize, number)))?;
    }
    memberships.retain(|own| is_allowed(own.0));
    memberships.sort_unstable();
    let (mut chosen, mut last_seen, mut visits) = (Vec::new(), memory::filled(dim, 0)?, 0);
    let mut count_partners = |run: &[(usize, usize)], chosen: &[usize]| {
        visits += 1;
        chosen.iter().for_each(|&j| last_seen[j] = visits);
        let mut is_new = |j: &&Id| std::mem::replace(&mut last_seen[**j as usize], visits) != visits;
        let partners = run.iter().map(|own| match &products[own.1].1 {
            Some(others) => others.iter().filter(&mut is_new).count(),
            None => WIDEST,
        });
        partners.sum::<usize>()
    };
    let runs = memberships.chunk_by(|a, b| a.0 == b.0);
    let mut waiting = BinaryHeap::from(memory::collect(runs.map(|run| (count_partners(run, &[]), run)))?);
    // Counts only fall, so one that is still the largest after it has been counted again is the largest of all.
    while let Some((before, run)) =
        waiting.pop().filter(|own| own.0 >= fewest_partners && chosen.len() < most)
    {
        match count_partners(run, &chosen) {
            now if now == before => chosen.push(run[0].0),
            now => waiting.push((now, run)),
        }
    }
    Ok(chosen)
}

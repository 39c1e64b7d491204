//! The graph of scalar operations. Constants fold and equal nodes merge as it is built.

use super::Op;
use super::call::Site;
use crate::error::{Error, Result};
use crate::memory;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

/// The most nodes, and the most terms of weighted sums: together under 700 MB.
const MOST_NODES: usize = 4_000_000;
const MOST_SUMMANDS: usize = 16_000_000;

pub type Id = u32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Term {
    Constant(f64),
    Node(Id),
}

impl From<f64> for Term {
    fn from(value: f64) -> Self {
        Self::Constant(value)
    }
}

#[derive(Clone, Copy)]
pub struct Node {
    pub op: Op,
    /// Whether this weighted sum may be merged into a larger one, which changes its rounding.
    pub is_loose: bool,
    /// The kinds of variable on which it depends, as bits.
    pub scope: u8,
    /// For a weighted sum or a call, the start and the length of its run of summands.
    pub operands: [Id; 3],
    pub constants: [f64; 2],
    /// At the traced point.
    pub value: f64,
}

/// Keys are numbers of nodes or hashes already, and come from no adversary.
#[derive(Default)]
pub struct IdHasher(u64);

impl Hasher for IdHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_i8(&mut self, sign: i8) {
        self.0 = self.0.wrapping_add(sign as u64);
    }

    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    fn write_u64(&mut self, word: u64) {
        let product = u128::from(self.0 ^ word) * 0x9e37_79b9_7f4a_7c15;
        self.0 = (product >> 64) as u64 ^ product as u64 ^ 1;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

pub type Table<K, V> = HashMap<K, V, BuildHasherDefault<IdHasher>>;

/// Operands come before the nodes that use them.
#[derive(Default)]
pub struct Graph {
    pub(super) nodes: Vec<Node>,
    pub(super) summands: Vec<Id>,
    pub(super) weights: Vec<f64>,
    pub(super) sites: Vec<Site>,
    known: Table<u64, Id>,
    pub(super) known_sites: Table<u64, usize>,
    /// Whether something other than its size has passed a limit.
    pub(super) is_overrun: bool,
    /// The allocation that failed, if one has.
    shortage: Option<Error>,
}

impl Graph {
    /// Past its limits, or out of memory, a graph stops growing and gives only NaN.
    pub fn is_full(&self) -> bool {
        self.nodes.len() >= MOST_NODES
            || self.summands.len() >= MOST_SUMMANDS
            || self.is_overrun
            || self.shortage.is_some()
    }

    pub fn check_memory(&self) -> Result<()> {
        self.shortage.clone().map_or(Ok(()), Err)
    }

    /// What an allocation gave. If it failed, the graph is full from here on.
    pub(super) fn allocated<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.shortage = Some(error)).ok()
    }

    fn make_room(&mut self) -> Result<()> {
        memory::grow(&mut self.nodes, 1)?;
        self.known.try_reserve(1).map_err(|_| memory::shortage::<(u64, Id)>(self.known.len()))
    }

    /// One that can be assembled, but not extended.
    pub(super) fn copy(&self) -> Result<Self> {
        let (nodes, summands) = (memory::copy(&self.nodes)?, memory::copy(&self.summands)?);
        let (weights, sites) = (memory::copy(&self.weights)?, memory::collect(self.sites.iter().cloned())?);
        Ok(Self { nodes, summands, weights, sites, ..Self::default() })
    }

    pub fn has(&self, id: Id) -> bool {
        (id as usize) < self.nodes.len()
    }

    pub fn value(&self, term: Term) -> f64 {
        match term {
            Term::Constant(value) => value,
            Term::Node(id) => self.nodes[id as usize].value,
        }
    }

    pub(super) fn run_of(node: &Node) -> std::ops::Range<usize> {
        let has_run = matches!(node.op, Op::Linear | Op::Call);
        let (start, len) = if has_run { (node.operands[0], node.operands[1]) } else { (0, 0) };
        start as usize..(start + len) as usize
    }

    pub(super) fn operands_of<'a>(&'a self, node: &'a Node) -> &'a [Id] {
        if matches!(node.op, Op::Linear | Op::Call) {
            &self.summands[Self::run_of(node)]
        } else {
            &node.operands[..node.op.arity()]
        }
    }

    /// Adds a node unless an equal one exists. A weighted sum's summands must be the last ones pushed.
    pub(super) fn intern(&mut self, node: Node) -> Term {
        let node = Node { scope: node.scope | self.scope_of(self.operands_of(&node)), ..node };
        let (run, mut hash) = (Self::run_of(&node), IdHasher(node.op as u64 + 1));
        self.operands_of(&node).iter().for_each(|&id| hash.write_u32(id));
        node.constants.iter().chain(&self.weights[run.clone()]).for_each(|x| hash.write_u64(x.to_bits()));
        let is_same = |id: &Id| {
            let other = &self.nodes[*id as usize];
            (other.op, other.is_loose, other.scope, other.constants.map(f64::to_bits))
                == (node.op, node.is_loose, node.scope, node.constants.map(f64::to_bits))
                && self.operands_of(other) == self.operands_of(&node)
                && self.weights[Self::run_of(other)] == self.weights[run.clone()]
        };
        let found = self.known.get(&hash.0).copied().filter(is_same);
        if found.is_none() && !self.is_full() {
            let room = self.make_room();
            self.allocated(room);
        }
        if found.is_none() && !self.is_full() {
            self.known.insert(hash.0, self.nodes.len() as Id);
            self.nodes.push(node);
            return Term::Node(self.nodes.len() as Id - 1);
        }
        if !self.is_full() {
            self.summands.truncate(self.summands.len() - run.len());
            self.weights.truncate(self.summands.len());
        }
        found.map_or(Term::Constant(f64::NAN), Term::Node)
    }

    pub(super) fn scope_of(&self, ids: &[Id]) -> u8 {
        ids.iter().fold(0, |scope, &id| scope | self.nodes[id as usize].scope)
    }

    pub(super) fn scope(&self, term: Term) -> u8 {
        if let Term::Node(id) = term { self.nodes[id as usize].scope } else { 0 }
    }

    pub(super) fn leaf(&mut self, op: Op, scope: u8, constant: f64, value: f64) -> Term {
        self.intern(Node { op, is_loose: false, scope, operands: [0; 3], constants: [constant, 0.0], value })
    }

    pub fn input(&mut self, number: usize, value: f64) -> Term {
        self.leaf(Op::Input, 0, number as f64, value)
    }

    /// The number of a term's node, which a constant gets too.
    pub fn node_of(&mut self, term: Term) -> Id {
        match term {
            Term::Node(id) => id,
            Term::Constant(value) => match self.leaf(Op::Constant, 0, value, value) {
                Term::Node(id) => id,
                Term::Constant(_) => 0,
            },
        }
    }

    /// A node as a term, which is a constant if the node is.
    pub fn term_of(&self, id: Id) -> Term {
        let node = &self.nodes[id as usize];
        if node.op == Op::Constant { Term::Constant(node.value) } else { Term::Node(id) }
    }

    pub(super) fn push(&mut self, op: Op, terms: &[Term], constants: [f64; 2]) -> Term {
        let (mut operands, mut values) = ([0; 3], [0.0; 3]);
        terms.iter().enumerate().for_each(|(k, &term)| values[k] = self.value(term));
        let value = op.apply(values, constants);
        if terms.iter().all(|term| matches!(term, Term::Constant(_))) {
            return Term::Constant(value);
        }
        terms.iter().enumerate().for_each(|(k, &term)| operands[k] = self.node_of(term));
        if matches!(op, Op::Add | Op::Mul | Op::Equal | Op::And | Op::Tie) {
            operands[..2].sort_unstable();
        }
        self.intern(Node { op, is_loose: false, scope: 0, operands, constants, value })
    }

    pub fn affine(&mut self, a: Term, factor: f64, offset: f64) -> Term {
        let is_identity = factor == 1.0 && offset == 0.0 && offset.is_sign_negative();
        if is_identity { a } else { self.push(Op::Affine, &[a], [factor, offset]) }
    }

    /// Adding minus zero changes nothing, not even the sign of a zero.
    pub fn scale(&mut self, a: Term, factor: f64) -> Term {
        self.affine(a, factor, -0.0)
    }

    pub fn not(&mut self, a: Term) -> Term {
        self.affine(a, -1.0, 1.0)
    }

    pub fn within(&mut self, a: Term, low: f64, high: f64) -> Term {
        let is_known = |id: Id| {
            let [least, most] = self.nodes[id as usize].op.range();
            low <= least && most <= high
        };
        if matches!(a, Term::Node(id) if is_known(id)) { a } else { self.push(Op::Within, &[a], [low, high]) }
    }

    /// An operation with no constants of its own. Every shortcut here gives the very same number.
    pub fn apply(&mut self, op: Op, terms: &[Term]) -> Term {
        use Term::{Constant, Node};
        let is_power_of_two = |k: f64| k.is_normal() && k.recip().is_normal() && k.to_bits() << 12 == 0;
        match (op, terms) {
            (Op::Select, &[Constant(test), yes, no]) if !test.is_nan() => {
                if test == 0.0 {
                    no
                } else {
                    yes
                }
            }
            (Op::Select, &[Node(_), ..]) => self.push(op, terms, [0.0; 2]),
            (Op::And | Op::Chain, &[Constant(0.0), _] | &[_, Constant(0.0)]) => Constant(0.0),
            (Op::And, &[Constant(1.0), a] | &[a, Constant(1.0)]) => a,
            // Missing data stay as they are, so that R can still tell them.
            (_, &[Constant(k), ..] | &[_, Constant(k), ..])
                if k.is_nan() && !matches!(op, Op::And | Op::Tie) =>
            {
                Constant(k)
            }
            (Op::Add, &[a @ Node(_), Constant(k)] | &[Constant(k), a @ Node(_)]) => self.affine(a, 1.0, k),
            (Op::Sub, &[a @ Node(_), Constant(k)]) => self.affine(a, 1.0, -k),
            (Op::Sub, &[Constant(k), a @ Node(_)]) => self.affine(a, -1.0, k),
            (Op::Mul | Op::Chain, &[a @ Node(_), Constant(k)] | &[Constant(k), a @ Node(_)])
                if op == Op::Mul || k.is_finite() =>
            {
                self.scale(a, k)
            }
            (Op::Div, &[a @ Node(_), Constant(k)]) if is_power_of_two(k) => self.scale(a, k.recip()),
            _ => self.push(op, terms, [0.0; 2]),
        }
    }

    pub fn unary(&mut self, op: Op, a: Term) -> Term {
        self.apply(op, &[a])
    }

    pub fn binary(&mut self, op: Op, a: impl Into<Term>, b: impl Into<Term>) -> Term {
        self.apply(op, &[a.into(), b.into()])
    }

    pub fn select(&mut self, test: Term, yes: impl Into<Term>, no: impl Into<Term>) -> Term {
        self.apply(Op::Select, &[test, yes.into(), no.into()])
    }

    /// The log in a density, which may round otherwise than R's. That of an exponential then costs nothing.
    pub fn loose_log(&mut self, a: Term) -> Term {
        const MODERATE: std::ops::Range<f64> = 1e-15..1e15;
        let Term::Node(id) = a else { return self.unary(Op::Ln, a) };
        let node = self.nodes[id as usize];
        let is_multiple =
            node.op == Op::Affine && MODERATE.contains(&node.constants[0]) && node.constants[1] == 0.0;
        let (inner, factor) = if is_multiple {
            (self.nodes[node.operands[0] as usize], node.constants[0])
        } else {
            (node, 1.0)
        };
        if inner.op != Op::Exp {
            return self.unary(Op::Ln, a);
        }
        let log = self.unary(Op::LnOfExp, Term::Node(inner.operands[0]));
        if factor == 1.0 { log } else { self.affine(log, 1.0, factor.ln()) }
    }

    /// Small whole exponents multiply. Others go by the log, so a negative base gives NaN.
    pub fn power(&mut self, base: Term, exponent: Term) -> Term {
        const LARGEST_MULTIPLIED: f64 = 64.0;
        match (base, exponent) {
            (Term::Constant(base), Term::Constant(exponent)) if base >= 0.0 || base.is_finite() => {
                base.powf(exponent).into()
            }
            (Term::Constant(1.0), _) | (_, Term::Constant(0.0)) => 1.0.into(),
            (_, Term::Constant(1.0)) => base,
            (_, Term::Constant(0.5)) => self.unary(Op::Sqrt, base),
            (_, Term::Constant(k)) if k.fract() == 0.0 && k.abs() <= LARGEST_MULTIPLIED => {
                if k < 0.0 {
                    // R's power of minus zero is that of zero.
                    let unsigned = self.affine(base, 1.0, 0.0);
                    let inverse = self.binary(Op::Div, 1.0, unsigned);
                    return self.power(inverse, (-k).into());
                }
                let root = self.power(base, (k / 2.0).floor().into());
                let square = self.binary(Op::Mul, root, root);
                if k % 2.0 == 0.0 { square } else { self.binary(Op::Mul, square, base) }
            }
            _ => {
                let log = self.unary(Op::Ln, base);
                let product = self.binary(Op::Mul, log, exponent);
                self.unary(Op::Exp, product)
            }
        }
    }
}

//! One run of the user's function: its graph, and the conditions under which that is the function.

use super::body::{OpenBody, UNKNOWN};
use super::foreign::ForeignCall;
use super::rows::Rows;
use super::{Graph, Op, Term};
use crate::error::Result;
use crate::memory;

#[derive(Clone, Copy)]
pub enum Reduction {
    Sum,
    Product,
    Smallest,
    Largest,
    All,
}

impl Reduction {
    pub(super) fn neutral(self) -> f64 {
        match self {
            Self::Sum => 0.0,
            Self::Product | Self::All => 1.0,
            Self::Smallest => f64::INFINITY,
            Self::Largest => f64::NEG_INFINITY,
        }
    }

    pub(super) fn step(self) -> Op {
        match self {
            Self::Sum => Op::Add,
            Self::Product => Op::Mul,
            Self::Smallest => Op::Min,
            Self::Largest => Op::Max,
            Self::All => Op::And,
        }
    }
}

pub struct Tape {
    pub graph: Graph,
    pub inputs: Vec<Term>,
    /// Whether a point takes every branch as the traced one did. One that does not needs another tape.
    pub(super) on_path: Term,
    /// Whether nothing happens at a point that only the host can decide, such as an error.
    pub(super) is_sure: Term,
    /// Whether the code that is being traced is reached. Requirements count only there.
    pub is_reached: Term,
    pub(super) bodies: Vec<OpenBody>,
    pub(super) rows: Rows,
    pub(super) foreign_calls: Vec<ForeignCall>,
}

impl Tape {
    pub fn new(point: &[f64]) -> Result<Self> {
        let mut graph = Graph::default();
        let inputs = memory::collect(point.iter().enumerate().map(|(j, &value)| graph.input(j, value)))?;
        let (bodies, rows, foreign_calls, holds) = (Vec::new(), Rows::default(), Vec::new(), 1.0.into());
        Ok(Self {
            graph,
            inputs,
            on_path: holds,
            is_sure: holds,
            is_reached: holds,
            bodies,
            rows,
            foreign_calls,
        })
    }

    /// The value of a term at the traced point, to which the tape is restricted from here on.
    pub fn pin(&mut self, term: Term, is_truth: bool) -> Result<f64> {
        let value = self.value(term)?;
        let holds = match term {
            Term::Constant(_) => return Ok(value),
            _ if is_truth && value == 1.0 => term,
            _ if is_truth && value == 0.0 => self.graph.not(term),
            _ => self.graph.binary(Op::Equal, term, value),
        };
        self.restrict(holds);
        Ok(value)
    }

    /// Points at which `condition` is false are off the path.
    pub fn restrict(&mut self, condition: Term) {
        self.on_path = self.graph.binary(Op::And, self.on_path, condition);
    }

    /// Leaves to the host the points at which `condition` is not true.
    pub fn require(&mut self, condition: Term) {
        if self.graph.scope(condition) & UNKNOWN != 0 {
            return;
        }
        let condition = self.graph.select(self.is_reached, condition, 1.0);
        self.is_sure = self.graph.binary(Op::And, self.is_sure, condition);
    }

    /// `terms` must not be empty.
    pub fn reduce(&mut self, reduction: Reduction, terms: &[Term]) -> Result<Term> {
        if let Reduction::Sum = reduction {
            return Ok(self.graph.sum_of_observations(terms.iter().map(|&term| (1.0, term))));
        }
        Ok(*self.accumulate(reduction, terms)?.last().expect("a term"))
    }

    /// The reduction of each first few terms.
    pub fn accumulate(&mut self, reduction: Reduction, terms: &[Term]) -> Result<Vec<Term>> {
        let mut totals = memory::copy(terms)?;
        for k in 1..totals.len() {
            totals[k] = self.graph.binary(reduction.step(), totals[k - 1], totals[k]);
            if let Reduction::Product = reduction {
                // R multiplies with a wider range, and can come back from beyond that of doubles.
                let size = self.graph.unary(Op::Abs, totals[k - 1]);
                let size = self.graph.within(size, f64::MIN_POSITIVE, f64::MAX);
                let is_normal = self.graph.binary(Op::Less, 0.0, size);
                let shrinks = self.graph.unary(Op::Abs, terms[k]);
                let shrinks = self.graph.binary(Op::LessOrEqual, shrinks, 1.0);
                let is_finite = self.graph.binary(Op::Less, totals[k], f64::INFINITY);
                let is_safe = self.graph.select(shrinks, is_finite, is_normal);
                if k > 1 {
                    self.require(is_safe);
                }
            }
        }
        Ok(totals)
    }
}

//! Weighted sums, which make one instruction of a row of a design matrix or of many terms of a likelihood.

use super::graph::{Id, Node, Table};
use super::{Graph, Op, Term};
use crate::error::Result;
use crate::memory;

/// A long sum is cut into runs of so many terms, so that few wait in registers for their turn.
const RUN: usize = 16;

impl Graph {
    /// One instruction for the whole sum. `is_loose` lets a later [`Self::sum`] take it apart.
    pub fn weighted_sum(&mut self, parts: &[(f64, Term)], is_loose: bool) -> Term {
        let (start, mut offset, mut value) = (self.summands.len(), 0.0, 0.0);
        let room =
            memory::grow(&mut self.summands, parts.len()).and(memory::grow(&mut self.weights, parts.len()));
        self.allocated(room);
        for &(weight, term) in parts {
            match term {
                Term::Node(id) if !weight.is_nan() && !self.is_full() => {
                    self.summands.push(id);
                    self.weights.push(weight);
                    value += weight * self.value(term);
                }
                _ => offset += weight * self.value(term),
            }
        }
        let len = self.summands.len() - start;
        if len == 0 || offset.is_nan() || (len == 1 && !is_loose) {
            let first = (self.summands.get(start).copied(), self.weights.get(start).copied());
            self.summands.truncate(start);
            self.weights.truncate(start);
            return match first {
                (Some(id), Some(weight)) if !offset.is_nan() => {
                    self.affine(Term::Node(id), weight, if offset == 0.0 { -0.0 } else { offset })
                }
                _ => offset.into(),
            };
        }
        let operands = [start as Id, len as Id, 0];
        self.intern(Node {
            op: Op::Linear,
            is_loose,
            scope: 0,
            operands,
            constants: [offset, 0.0],
            value: value + offset,
        })
    }

    /// A weighted term, with any factor of the term moved into the weight.
    pub(super) fn unscaled(&self, weight: f64, term: Term) -> (f64, Term) {
        let Term::Node(id) = term else { return (weight, term) };
        let Node { op, operands, constants: [factor, offset], .. } = self.nodes[id as usize];
        if op == Op::Affine && offset == 0.0 {
            (weight * factor, Term::Node(operands[0]))
        } else {
            (weight, term)
        }
    }

    /// A sum of any length. Loose terms are taken apart and equal ones gathered, so that a term that
    /// every observation shares is added once.
    pub fn sum(&mut self, parts: impl IntoIterator<Item = (f64, Term)>) -> Term {
        let gathered = self.gather(parts);
        let Some((constant, gathered)) = self.allocated(gathered) else { return f64::NAN.into() };
        let mut terms = Vec::with_capacity(RUN + 1);
        gathered.chunks(RUN).fold(constant.into(), |total, run| {
            terms.clear();
            terms.push((1.0, total));
            terms.extend(run);
            self.weighted_sum(&terms, false)
        })
    }

    /// The constant part of a sum, and its other terms.
    pub(super) fn gather(
        &self,
        parts: impl IntoIterator<Item = (f64, Term)>,
    ) -> Result<(f64, Vec<(f64, Term)>)> {
        let (mut gathered, mut places) = (Vec::<(f64, Term)>::new(), Table::<(Id, i8), usize>::default());
        let (mut offset, mut lost) = (0.0_f64, 0.0);
        let mut waiting = Vec::new();
        for part in parts {
            waiting.push(part);
            while let Some((weight, term)) = waiting.pop() {
                match term {
                    Term::Node(id) if self.nodes[id as usize].is_loose => {
                        let node = &self.nodes[id as usize];
                        let inner = Self::run_of(node)
                            .rev()
                            .map(|k| (weight * self.weights[k], Term::Node(self.summands[k])));
                        waiting.extend(inner.chain([(weight, node.constants[0].into())]));
                    }
                    Term::Node(id) => {
                        let count = gathered.len();
                        places.try_reserve(1).map_err(|_| memory::shortage::<(Id, usize)>(places.len()))?;
                        // Weights of different signs, or of zero, would hide an infinity that R turns into NaN.
                        let sign = i8::from(weight > 0.0) - i8::from(weight < 0.0);
                        match gathered.get_mut(*places.entry((id, sign)).or_insert(count)) {
                            Some(known) => known.0 += weight,
                            None => memory::push(&mut gathered, (weight, term))?,
                        }
                    }
                    Term::Constant(value) => {
                        // R sums with more digits, so the rounding is carried along.
                        let (addend, total) = (weight * value, offset + weight * value);
                        let error = if offset.abs() < addend.abs() {
                            offset - (total - addend)
                        } else {
                            addend - (total - offset)
                        };
                        (offset, lost) = (total, lost + if error.is_finite() { error } else { 0.0 });
                    }
                }
            }
        }
        Ok((offset + lost, gathered))
    }
}

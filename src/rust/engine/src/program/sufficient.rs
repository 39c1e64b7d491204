//! Sufficient statistics for a sum with a node for each observation.
//!
//! Equal observations are one node already, and [`Graph::sum`] gathers the terms that a Poisson, binomial or gamma density
//! shares. What is left to fold here are the squares of a normal one.

use super::graph::{Id, Table};
use super::squares::{Factor, MOST_TERMS, ROWS_PER_TERM, Squares};
use super::{Graph, Op, Term};
use crate::error::Result;
use crate::{Matrix, memory};

/// A square is sought among so many nodes of a summand: enough for a density that is written by hand.
const MOST_OPENED: usize = 12;
/// A root is given up after so many nodes, as in a recursion.
const MOST_EXPANDED: usize = 4 * MOST_TERMS;

/// Squares with the same terms and factors, and weights of one sign, are folded together.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Shape {
    terms: Vec<Id>,
    inner: Vec<Factor>,
    outer: Vec<Factor>,
    is_negative: bool,
}

#[derive(Default)]
struct Group {
    /// Each member's coefficients, constant and weight.
    rows: Vec<f64>,
    /// Their places in the sum, and what they add beside their squares.
    members: Vec<usize>,
    rest: Vec<(f64, Term)>,
}

/// One summand, taken apart. Its vectors are reused.
#[derive(Default)]
struct Summand {
    shape: Shape,
    /// The weight of the square, and the constant of its root.
    weight: f64,
    constant: f64,
    coefficients: Vec<(Id, f64)>,
    rest: Vec<(f64, Term)>,
    waiting: Vec<(f64, Id)>,
}

impl Graph {
    /// As [`Self::sum`], with the squares of many observations folded into few.
    pub fn sum_of_observations(&mut self, parts: impl IntoIterator<Item = (f64, Term)>) -> Term {
        let folded = self.gather(parts).and_then(|(constant, mut parts)| {
            if parts.len() >= 2 * ROWS_PER_TERM {
                parts = self.fold_squares(parts)?;
            }
            memory::push(&mut parts, (1.0, constant.into())).map(|()| parts)
        });
        self.allocated(folded).map_or(f64::NAN.into(), |parts| self.sum(parts))
    }

    /// A sum that was made while its data were unknown, made again now that they are.
    pub(super) fn fold_sum(&mut self, total: Term) -> Result<Term> {
        let Term::Node(top) = total else { return Ok(total) };
        let (mut waiting, mut parts, mut seen) = (vec![(1.0, top)], Vec::new(), Table::<Id, ()>::default());
        while let Some((weight, id)) = waiting.pop() {
            // A sum that is used twice stays whole, or a recursion would double at each step.
            let is_sum =
                matches!(self.nodes[id as usize].op, Op::Linear | Op::Add) && !seen.contains_key(&id);
            memory::grow(&mut waiting, MOST_TERMS + 1)?;
            match is_sum.then(|| self.open_linear(weight, id, &mut waiting)).flatten() {
                Some(constant) => {
                    memory::insert(&mut seen, id, ())?;
                    memory::push(&mut parts, (weight, constant.into()))?;
                }
                None => memory::push(&mut parts, (weight, Term::Node(id)))?,
            }
        }
        parts.reverse();
        Ok(self.sum_of_observations(parts))
    }

    fn fold_squares(&mut self, parts: Vec<(f64, Term)>) -> Result<Vec<(f64, Term)>> {
        let (mut groups, mut numbers) = (Vec::<(Shape, Group)>::new(), Table::<Shape, usize>::default());
        let (counts, mut own) = (self.count_factors(&parts)?, Summand::default());
        for (place, &(weight, term)) in parts.iter().enumerate() {
            if self.take_apart(weight, term, &counts, &mut own).is_none() {
                continue;
            }
            if !numbers.contains_key(&own.shape) {
                memory::insert(&mut numbers, own.shape.clone(), groups.len())?;
                memory::push(&mut groups, (own.shape.clone(), Group::default()))?;
            }
            let group = &mut groups[numbers[&own.shape]].1;
            let coefficients = own.coefficients.iter().map(|own| own.1);
            memory::extend(&mut group.rows, coefficients.chain([own.constant, own.weight.abs()]))?;
            memory::extend(&mut group.rest, own.rest.iter().copied())?;
            memory::push(&mut group.members, place)?;
        }
        let (mut is_folded, mut folded) = (memory::filled(parts.len(), false)?, Vec::new());
        let mut residuals = Vec::<(Shape, f64)>::new();
        for (shape, Group { rows, members, rest }) in groups {
            let (width, sign) = (shape.terms.len() + 2, if shape.is_negative { -1.0 } else { 1.0 });
            let mut source = |range: std::ops::Range<usize>, block: &mut Matrix| {
                for (i, row) in rows[range.start * width..range.end * width].chunks(width).enumerate() {
                    row.iter().enumerate().for_each(|(j, &value)| block[(i, j)] = value);
                }
            };
            let Some(squares) = Squares::new(members.len(), shape.terms.len(), &mut source)? else {
                continue;
            };
            let terms: Vec<Term> = shape.terms.iter().map(|&id| Term::Node(id)).collect();
            let mut roots = squares.roots(self, &terms);
            let (residual, scale) =
                (self.value(roots.pop().expect("a constant")), Shape { terms: Vec::new(), ..shape });
            for root in roots {
                memory::push(&mut folded, (sign, self.scaled_square(root, &scale.inner, &scale.outer)))?;
            }
            match residuals.last_mut() {
                Some((last, total)) if *last == scale => *total = total.hypot(residual),
                _ => memory::push(&mut residuals, (scale, residual))?,
            }
            memory::extend(&mut folded, rest)?;
            members.into_iter().for_each(|place| is_folded[place] = true);
        }
        for (Shape { inner, outer, is_negative, .. }, residual) in residuals {
            let square = self.scaled_square(residual.into(), &inner, &outer);
            memory::push(&mut folded, (if is_negative { -1.0 } else { 1.0 }, square))?;
        }
        memory::extend(&mut folded, parts.into_iter().zip(is_folded).filter(|own| !own.1).map(|own| own.0))?;
        Ok(folded)
    }

    /// How often each node is a factor near the top of the summands. The scale is the commoner of two.
    fn count_factors(&self, parts: &[(f64, Term)]) -> Result<Table<Id, u32>> {
        let (mut counts, mut waiting) = (Table::default(), Vec::new());
        for &(_, term) in parts {
            waiting.clear();
            waiting.extend(if let Term::Node(id) = term { Some(id) } else { None });
            for next in 0..MOST_OPENED {
                let Some(node) = waiting.get(next).map(|&id| &self.nodes[id as usize]) else { break };
                let [a, b, _] = node.operands;
                match node.op {
                    Op::Mul if a != b => {
                        for id in [a, b] {
                            let count = counts.get(&id).copied().unwrap_or(0);
                            memory::insert(&mut counts, id, count + 1)?;
                            waiting.extend((count == 0).then_some(id));
                        }
                    }
                    Op::Add | Op::Sub => waiting.extend([a, b]),
                    Op::Mul | Op::Div | Op::Affine => waiting.push(a),
                    _ => {}
                }
            }
        }
        Ok(counts)
    }

    /// Takes the shared factors off a node. Returns what is left, with the constant factor.
    fn without_factors(&self, mut id: Id, counts: &Table<Id, u32>, factors: &mut Vec<Factor>) -> (f64, Id) {
        let (mut weight, count) = (1.0, |id: Id| counts.get(&id).copied().unwrap_or(0));
        factors.clear();
        for _ in 0..MOST_OPENED {
            let node = &self.nodes[id as usize];
            let [a, b, _] = node.operands;
            match node.op {
                Op::Affine if node.constants[1] == 0.0 => (weight, id) = (weight * node.constants[0], a),
                Op::Div if self.nodes[b as usize].op == Op::Constant => {
                    (weight, id) = (weight / self.nodes[b as usize].value, a);
                }
                Op::Div => {
                    factors.push(Factor { divides: true, node: b });
                    id = a;
                }
                Op::Mul if count(a) != count(b) => {
                    let (shared, own) = if count(a) > count(b) { (a, b) } else { (b, a) };
                    factors.push(Factor { divides: false, node: shared });
                    id = own;
                }
                _ => break,
            }
        }
        (weight, id)
    }

    /// `None` unless the summand holds the square of a linear function.
    fn take_apart(&self, weight: f64, term: Term, counts: &Table<Id, u32>, own: &mut Summand) -> Option<()> {
        let Term::Node(top) = term else { return None };
        let (mut root, mut factors) = (None, Vec::new());
        own.rest.clear();
        own.waiting.clear();
        own.waiting.push((weight, top));
        for _ in 0..MOST_OPENED {
            let Some((weight, id)) = own.waiting.pop() else { break };
            let (factor, core) = self.without_factors(id, counts, &mut factors);
            let (node, [a, b, _]) = (&self.nodes[id as usize], self.nodes[core as usize].operands);
            let is_square = self.nodes[core as usize].op == Op::Mul && a == b;
            // Of two squares, as in `-(y - mu)^2 - s^2`, that of the data is the later node.
            if is_square && root.is_none_or(|(_, _, known)| id > known) {
                own.rest.extend(root.map(|(_, weight, known)| (weight, Term::Node(known))));
                (root, own.weight) = (Some((a, weight, id)), weight * factor);
                std::mem::swap(&mut own.shape.outer, &mut factors);
            } else if matches!(node.op, Op::Add | Op::Sub | Op::Affine) {
                own.rest.push((weight, self.open_linear(weight, id, &mut own.waiting)?.into()));
            } else {
                own.rest.push((weight, Term::Node(id)));
            }
        }
        own.rest.extend(own.waiting.drain(..).map(|(weight, id)| (weight, Term::Node(id))));
        let (factor, linear) = self.without_factors(root?.0, counts, &mut own.shape.inner);
        (own.weight, own.shape.is_negative) = (own.weight * factor * factor, own.weight < 0.0);
        self.expand(linear, own)
    }

    /// Queues the operands of a linear node, and returns its constant. `None` for any other node.
    fn open_linear(&self, weight: f64, id: Id, waiting: &mut Vec<(f64, Id)>) -> Option<f64> {
        let node = &self.nodes[id as usize];
        let ([a, b, _], [first, second]) = (node.operands, node.constants);
        match node.op {
            Op::Affine => waiting.push((weight * first, a)),
            Op::Add => waiting.extend([(weight, a), (weight, b)]),
            Op::Sub => waiting.extend([(weight, a), (-weight, b)]),
            Op::Div if self.nodes[b as usize].op == Op::Constant => {
                waiting.push((weight / self.nodes[b as usize].value, a));
            }
            Op::Linear if Self::run_of(node).len() <= MOST_TERMS + 1 => {
                waiting.extend(Self::run_of(node).map(|k| (weight * self.weights[k], self.summands[k])));
                return Some(first);
            }
            _ => return None,
        }
        Some(second)
    }

    /// Writes a node as a linear function of those that are none.
    fn expand(&self, id: Id, own: &mut Summand) -> Option<()> {
        own.constant = 0.0;
        own.coefficients.clear();
        own.waiting.push((1.0, id));
        for _ in 0..MOST_EXPANDED {
            let Some((weight, id)) = own.waiting.pop() else { break };
            match self.open_linear(weight, id, &mut own.waiting) {
                Some(constant) => own.constant += weight * constant,
                None => own.coefficients.push((id, weight)),
            }
        }
        own.coefficients.sort_unstable_by_key(|own| own.0);
        own.coefficients.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
            next.0 == kept.0
        });
        own.shape.terms.clear();
        own.shape.terms.extend(own.coefficients.iter().map(|own| own.0));
        (own.waiting.is_empty() && (own.constant + own.weight).is_finite()).then_some(())
    }
}

//! The host's long vectors. Each element names a row of one term, so an operation on all of them adds a single node.

use super::body::{ROW, UNTRACEABLE};
use super::graph::{Id, Table};
use super::{ColumnKind, Op, Reduction, Tape, Term};
use crate::error::Result;
use crate::memory;
use std::sync::Arc;

/// So many elements that differ in kind from the rest, such as the first of a recursion, get nodes of their own.
const FEW: usize = 64;
/// Among so many nodes a row chooses by comparisons, which are quicker than gathering.
pub(super) const MOST_COMPARED: usize = 6;
/// Each term that is joined into a vector is computed for all its rows.
const MOST_JOINED: usize = 16;
/// The host has so many numbers for them.
const MOST_VECTORS: usize = 1 << 15;

/// An element of one of the host's vectors.
#[derive(Clone, Copy, PartialEq)]
pub enum Cell {
    Plain(f64),
    Node(Id),
    Row { vector: u32, row: u32 },
}

pub struct LongTerm {
    pub term: Term,
    /// The places for which the term does not stand.
    pub exceptions: Vec<u32>,
}

/// The elements that are rows of one vector.
struct Part {
    vector: u32,
    /// Each one's row less its place, if that is the same for all.
    shift: Option<isize>,
    rows: [u32; 2],
    count: usize,
}

#[derive(Default)]
struct Census {
    missing: usize,
    plain: usize,
    /// The first plain number, and whether another differs from it.
    number: (f64, bool),
    single: usize,
    nodes: Vec<Term>,
    node_numbers: Table<Id, usize>,
    parts: Vec<Part>,
}

impl Census {
    fn of(len: usize, cell: impl Fn(usize) -> Cell) -> Result<Self> {
        let (mut own, mut last) = (Self::default(), Id::MAX);
        for place in 0..len {
            match cell(place) {
                Cell::Plain(value) if value.is_nan() => own.missing += 1,
                Cell::Plain(value) if own.plain == 0 => (own.plain, own.number.0) = (1, value),
                Cell::Plain(value) => {
                    own.plain += 1;
                    own.number.1 |= value.to_bits() != own.number.0.to_bits();
                }
                Cell::Node(id) => {
                    own.single += 1;
                    if std::mem::replace(&mut last, id) != id && !own.node_numbers.contains_key(&id) {
                        memory::insert(&mut own.node_numbers, id, own.nodes.len())?;
                        memory::push(&mut own.nodes, Term::Node(id))?;
                    }
                }
                Cell::Row { vector, row } => {
                    let shift = row as isize - place as isize;
                    let is_crowded = own.parts.len() == MOST_JOINED;
                    match own.parts.iter_mut().rfind(|part| part.vector == vector) {
                        Some(part) => {
                            part.shift = part.shift.filter(|&known| known == shift);
                            (part.rows, part.count) =
                                ([part.rows[0].min(row), part.rows[1].max(row)], part.count + 1);
                        }
                        None if is_crowded => return Err(UNTRACEABLE),
                        None => own.parts.push(Part { vector, shift: Some(shift), rows: [row; 2], count: 1 }),
                    }
                }
            }
        }
        Ok(own)
    }
}

impl Tape {
    pub fn is_in_loop(&self) -> bool {
        self.bodies.iter().any(|body| body.scope == ROW)
    }

    /// The number by which the host's elements name a term's rows. `None` if it is the same in all.
    pub fn vector_of(&mut self, term: Term) -> Result<Option<u32>> {
        let vectors = &mut self.rows.vectors;
        if !self.graph.is_by_row(term) {
            return Ok(None);
        }
        if vectors.len() == MOST_VECTORS {
            return Err(UNTRACEABLE);
        }
        let number = vectors.iter().position(|own| own.0 == term).unwrap_or(vectors.len());
        memory::extend(vectors, (number == vectors.len()).then_some((term, None)))?;
        Ok(Some(number as u32))
    }

    /// One element by itself.
    #[inline]
    pub fn term_of(&mut self, cell: Cell) -> Result<Term> {
        match cell {
            Cell::Plain(value) => Ok(value.into()),
            Cell::Node(id) if self.graph.has(id) => Ok(self.graph.term_of(id)),
            Cell::Node(_) => Err(UNTRACEABLE),
            Cell::Row { vector, row } => self.term_of_row(vector as usize, row as isize),
        }
    }

    fn term_of_row(&mut self, vector: usize, row: isize) -> Result<Term> {
        let (term, known) =
            self.rows.vectors.get(vector).filter(|_| !self.graph.is_full()).ok_or(UNTRACEABLE)?.clone();
        let function = match known {
            Some(function) => function,
            None => Arc::new(self.row_function(&[term], self.graph.variables_behind(&[term], ROW)?)?),
        };
        self.rows.vectors[vector].1 = Some(function.clone());
        Ok(self.at_row(&function, row)?[0])
    }

    fn term_of_vector(&self, vector: u32) -> Result<Term> {
        Ok(self.rows.vectors.get(vector as usize).ok_or(UNTRACEABLE)?.0)
    }

    /// The term whose row i is `cell(i)`. Missing data and a few odd elements are left out if it `may_except`.
    /// `None` if it would gather from more than `most_gathered` nodes.
    pub fn long_term(
        &mut self,
        len: usize,
        cell: impl Fn(usize) -> Cell,
        may_except: bool,
        most_gathered: usize,
    ) -> Result<Option<LongTerm>> {
        let Census { missing, plain, number, single, nodes, node_numbers, parts } = Census::of(len, &cell)?;
        let is_odd = |count: usize| may_except && count <= FEW && 2 * count < len - missing;
        let (has_plain, has_single) = (
            if may_except { plain } else { plain + missing } > 0 && !is_odd(plain),
            single > 0 && !is_odd(single),
        );
        if has_single && nodes.len() > most_gathered.max(MOST_COMPARED) {
            return Ok(None);
        }
        let mut term = None;
        if has_plain {
            let value = |i: usize| if let Cell::Plain(value) = cell(i) { value } else { 0.0 };
            term = Some(if number.1 || (missing > 0 && !may_except) {
                self.data(len, value)?
            } else {
                number.0.into()
            });
        }
        if has_single {
            let choice = |i: usize| if let Cell::Node(id) = cell(i) { node_numbers[&id] as f64 } else { 0.0 };
            let own = self.choose(len, choice, nodes)?;
            term = Some(self.join(term, own, len, |i| matches!(cell(i), Cell::Node(_)))?);
        }
        for part in parts {
            let row = |i: usize| match cell(i) {
                Cell::Row { vector, row } if vector == part.vector => Some(row as isize),
                _ => None,
            };
            let whole = self.term_of_vector(part.vector)?;
            let own = match part.shift {
                Some(by) => self.shift(whole, by)?,
                None => self.reorder(whole, len, |i| row(i).unwrap_or(part.rows[0] as isize))?,
            };
            term = Some(self.join(term, own, len, |i| row(i).is_some())?);
        }
        let is_left_out = |&i: &u32| match cell(i as usize) {
            Cell::Plain(value) => value.is_nan() || !has_plain,
            Cell::Node(_) => !has_single,
            Cell::Row { .. } => false,
        };
        let has_exceptions =
            may_except && (missing > 0 || (plain > 0 && !has_plain) || (single > 0 && !has_single));
        let exceptions =
            memory::collect((0..if has_exceptions { len as u32 } else { 0 }).filter(is_left_out))?;
        Ok(Some(LongTerm { term: term.unwrap_or(f64::NAN.into()), exceptions }))
    }

    fn join(
        &mut self,
        rest: Option<Term>,
        own: Term,
        len: usize,
        is_own: impl Fn(usize) -> bool,
    ) -> Result<Term> {
        let Some(rest) = rest else { return Ok(own) };
        let test = self.data(len, |i| is_own(i).into())?;
        Ok(self.graph.select(test, own, rest))
    }

    fn choose(&mut self, len: usize, choice: impl Fn(usize) -> f64, nodes: Vec<Term>) -> Result<Term> {
        let term =
            |node: Term| if let Term::Node(id) = node { self.term_of(Cell::Node(id)) } else { Ok(node) };
        let nodes = nodes.into_iter().map(term).collect::<Result<Vec<_>>>()?;
        // A term that differs from turn to turn of a loop is no argument of a table.
        if nodes.iter().any(|&node| self.graph.is_by_row(node)) {
            return Err(UNTRACEABLE);
        }
        if nodes.len() > MOST_COMPARED {
            return self.column(ColumnKind::Gathered, len, choice, nodes.into());
        }
        let choices = if nodes.len() > 1 { self.data(len, choice)? } else { 0.0.into() };
        Ok((1..nodes.len()).fold(nodes[0], |rest, k| {
            let test = self.graph.binary(Op::Tie, choices, k as f64);
            self.graph.select(test, nodes[k], rest)
        }))
    }

    /// Each vector is summed over its own rows, with a weight for how often each comes.
    pub fn long_sum(&mut self, len: usize, cell: impl Fn(usize) -> Cell) -> Result<Term> {
        let (census, mut terms) = (Census::of(len, &cell)?, Vec::new());
        for Part { vector, shift, rows: [first, last], count } in census.parts {
            let (mut term, span) = (self.term_of_vector(vector)?, (last - first) as usize + 1);
            if shift.is_none() || count < span {
                let mut counts = memory::filled(last as usize + 1, 0.0)?;
                for place in 0..len {
                    match cell(place) {
                        Cell::Row { vector: own, row } if own == vector => counts[row as usize] += 1.0,
                        _ => {}
                    }
                }
                let weight = self.data(counts.len(), |row| counts[row])?;
                term = self.graph.binary(Op::Chain, weight, term);
            }
            terms.push(self.sum_rows(term, first as isize..last as isize + 1)?);
        }
        let rest =
            (0..if census.missing + census.plain + census.single > 0 { len } else { 0 }).filter_map(|i| {
                match cell(i) {
                    Cell::Plain(value) => Some(value.into()),
                    Cell::Node(id) => Some(Term::Node(id)),
                    Cell::Row { .. } => None,
                }
            });
        if census.nodes.iter().any(|node| matches!(*node, Term::Node(id) if !self.graph.has(id))) {
            return Err(UNTRACEABLE);
        }
        Ok(self.graph.sum_of_observations(rest.chain(terms).map(|term| (1.0, term))))
    }

    /// The term whose row r reduces the rows up to r. A product has no such form, as the host's has a wider range.
    pub fn accumulate_rows(&mut self, reduction: Reduction, term: Term) -> Result<Term> {
        let before = self.state(reduction.neutral().into())?;
        let total = self.graph.binary(reduction.step(), before, term);
        self.set_next(before, total).map(|()| total)
    }

    /// The smallest or largest of so many rows, or whether all are true.
    pub fn reduce_rows(&mut self, reduction: Reduction, term: Term, len: usize) -> Result<Term> {
        if let Reduction::All = reduction {
            let fails = self.graph.not(term);
            let failures = self.sum_rows(fails, 0..len as isize)?;
            return Ok(self.graph.binary(Op::Equal, failures, 0.0));
        }
        let totals = self.accumulate_rows(reduction, term)?;
        let vector = self.vector_of(totals)?.ok_or(UNTRACEABLE)?;
        self.term_of_row(vector as usize, len as isize - 1)
    }
}

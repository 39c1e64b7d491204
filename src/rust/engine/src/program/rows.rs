//! Terms that stand for every row of a table at once. Their variables are columns of data, choices among nodes, and
//! the states of recursions.

use super::body::{Body, ROW, UNTRACEABLE};
use super::graph::Table;
use super::replay::AS_IT_IS;
use super::{Column, ColumnKind, Kind, Numbers, Op, Routine, Tape, Term};
use crate::error::Result;
use crate::memory;
use std::ops::Range;
use std::sync::Arc;

/// Each state that is asked for runs its recursion from the start, so code that reads many has no table.
const MOST_RECURSIONS: usize = 64;

#[derive(Clone)]
pub enum Source {
    /// With the terms that it gathers from, if it does.
    Column(Column<'static>, Arc<Vec<Term>>),
    /// `initial` up to row `start`, and from there on `next` of the row before.
    State { initial: Term, next: Term, start: isize },
}

pub struct Variable {
    pub source: Source,
    pub leaf: Term,
    /// The variable of which this is a shifted copy, and by how many rows.
    origin: (usize, isize),
}

/// Some terms as a program of the `variables` with these numbers.
pub struct RowFunction {
    pub variables: Vec<usize>,
    pub body: Body,
}

#[derive(Default)]
pub struct Rows {
    pub variables: Vec<Variable>,
    /// The terms of the host's long vectors, each with its function once a single row has been needed.
    pub vectors: Vec<(Term, Option<Arc<RowFunction>>)>,
    shifted: Table<(usize, isize), usize>,
    states_at_rows: Table<(usize, isize), Term>,
    recursions: usize,
}

impl Tape {
    pub(super) fn add_variable(&mut self, source: Source) -> Result<Term> {
        let number = self.rows.variables.len();
        let leaf = self.graph.leaf(Op::Variable, ROW, number as f64, f64::NAN);
        memory::push(&mut self.rows.variables, Variable { source, leaf, origin: (number, 0) })?;
        memory::insert(&mut self.rows.shifted, (number, 0), number)?;
        Ok(leaf)
    }

    /// Equal data share one column.
    pub(super) fn data(&mut self, len: usize, value: impl Fn(usize) -> f64) -> Result<Term> {
        let is_same = |own: &&Variable| match &own.source {
            Source::Column(Column { kind: ColumnKind::Data, values, shift: 0, .. }, _) => {
                values.len() == len
                    && values.iter().enumerate().all(|(i, x)| x.to_bits() == value(i).to_bits())
            }
            _ => false,
        };
        if let Some(known) = self.rows.variables.iter().find(is_same) {
            return Ok(known.leaf);
        }
        self.column(ColumnKind::Data, len, value, Arc::default())
    }

    pub(super) fn column(
        &mut self,
        kind: ColumnKind,
        len: usize,
        value: impl Fn(usize) -> f64,
        terms: Arc<Vec<Term>>,
    ) -> Result<Term> {
        let mut values = memory::with_capacity(len)?;
        values.extend((0..len).map(value));
        let values = Numbers::Shared(values.into());
        self.add_variable(Source::Column(Column { kind, values, shift: 0, first: 0 }, terms))
    }

    /// A state whose `next` is still itself.
    pub fn state(&mut self, initial: Term) -> Result<Term> {
        let leaf = self.add_variable(Source::State { initial, next: initial, start: 0 })?;
        self.set_next(leaf, leaf).map(|()| leaf)
    }

    pub(super) fn set_next(&mut self, state: Term, term: Term) -> Result<()> {
        let number = *self.graph.variables_behind(&[state], ROW)?.first().ok_or(UNTRACEABLE)?;
        if let Source::State { next, .. } = &mut self.rows.variables[number].source {
            *next = term;
        }
        Ok(())
    }

    /// True in the rows before `row`.
    fn is_before(&mut self, row: isize) -> Result<Term> {
        let step = self.data(2, |i| 1.0 - i as f64)?;
        self.shift(step, 1 - row)
    }

    pub(super) fn next_of(&self, number: usize) -> Option<Term> {
        if let Source::State { next, .. } = self.rows.variables[number].source { Some(next) } else { None }
    }

    /// The variables on which terms depend in any earlier row too: the columns, and then the states.
    pub(super) fn closure(&self, terms: &[Term]) -> Result<Vec<usize>> {
        let (mut roots, mut numbers) = (memory::copy(terms)?, Vec::new());
        loop {
            let known = std::mem::replace(&mut numbers, self.graph.variables_behind(&roots, ROW)?).len();
            if numbers.len() == known {
                numbers.sort_by_key(|&number| self.next_of(number).is_some());
                return Ok(numbers);
            }
            memory::extend(&mut roots, numbers.iter().filter_map(|&number| self.next_of(number)))?;
        }
    }

    pub(super) fn row_function(&mut self, terms: &[Term], variables: Vec<usize>) -> Result<RowFunction> {
        let leaves = memory::collect(variables.iter().map(|&number| self.rows.variables[number].leaf))?;
        Ok(RowFunction { body: self.graph.extract(terms, ROW, &leaves)?, variables })
    }

    /// The function's terms with these in place of its variables.
    pub(super) fn substitute(&mut self, function: &RowFunction, mut terms: Vec<Term>) -> Result<Vec<Term>> {
        let Body { program, arguments } = &function.body;
        memory::extend(&mut terms, arguments.iter().copied())?;
        let mut results = program.replay(&mut self.graph, &terms, AS_IT_IS)?;
        results.truncate(results.len() - program.dim);
        Ok(results)
    }

    /// The term that has in row r what this has in row r + `by`.
    pub(super) fn shift(&mut self, term: Term, by: isize) -> Result<Term> {
        if by == 0 {
            return Ok(term);
        }
        let (numbers, mut roots, mut leaves, mut states) =
            (self.closure(&[term])?, vec![term], Vec::new(), Vec::new());
        for &number in &numbers {
            let Variable { source, origin, .. } = &self.rows.variables[number];
            let (mut source, origin) = (source.clone(), (origin.0, origin.1 + by));
            if !self.rows.shifted.contains_key(&origin) {
                let copy = self.rows.variables.len();
                match &mut source {
                    Source::Column(column, _) => column.shift += by,
                    Source::State { next, start, .. } => {
                        *start -= by;
                        memory::push(&mut roots, *next)?;
                        memory::push(&mut states, leaves.len())?;
                    }
                }
                self.add_variable(source)?;
                self.rows.variables[copy].origin = origin;
                memory::insert(&mut self.rows.shifted, origin, copy)?;
            }
            memory::push(&mut leaves, self.rows.variables[self.rows.shifted[&origin]].leaf)?;
        }
        let function = self.row_function(&roots, numbers)?;
        let shifted = self.substitute(&function, memory::copy(&leaves)?)?;
        states.into_iter().zip(&shifted[1..]).try_for_each(|(k, &next)| self.set_next(leaves[k], next))?;
        Ok(shifted[0])
    }

    /// The term that has in row r what this has in `row(r)`. A recursion cannot be reordered.
    pub(super) fn reorder(&mut self, term: Term, len: usize, row: impl Fn(usize) -> isize) -> Result<Term> {
        let (numbers, mut leaves) = (self.closure(&[term])?, Vec::new());
        for &number in &numbers {
            let Source::Column(column, terms) = self.rows.variables[number].source.clone() else {
                return Err(UNTRACEABLE);
            };
            let value = |i: usize| column.at(row(i));
            let leaf = if terms.is_empty() {
                self.data(len, value)
            } else {
                self.column(column.kind, len, value, terms)
            };
            memory::push(&mut leaves, leaf?)?;
        }
        let function = self.row_function(&[term], numbers)?;
        Ok(self.substitute(&function, leaves)?[0])
    }

    /// The function's terms in one row.
    pub(super) fn at_row(&mut self, function: &RowFunction, row: isize) -> Result<Vec<Term>> {
        let is_unknown = |&&number: &&usize| {
            self.next_of(number).is_some() && !self.rows.states_at_rows.contains_key(&(number, row))
        };
        let unknown = memory::collect(
            function.variables.iter().filter(is_unknown).map(|&number| self.rows.variables[number].leaf),
        )?;
        if !unknown.is_empty() {
            self.run_recursion(&unknown, row)?;
        }
        let term = |&number: &usize| match &self.rows.variables[number].source {
            Source::Column(column, terms) => column.term(row, terms),
            Source::State { .. } => self.rows.states_at_rows[&(number, row)],
        };
        self.substitute(function, memory::collect(function.variables.iter().map(term))?)
    }

    /// Finds these states in a row, and all that they depend on.
    fn run_recursion(&mut self, states: &[Term], row: isize) -> Result<()> {
        self.rows.recursions += 1;
        if self.rows.recursions > MOST_RECURSIONS {
            return Err(UNTRACEABLE);
        }
        let mut parts = Vec::new();
        for number in self.closure(states)? {
            if let Variable { source: Source::State { initial, next, start }, leaf, .. } =
                self.rows.variables[number]
            {
                memory::push(&mut parts, (number, leaf, initial, next, start))?;
            }
        }
        let (first, mut nexts) = (parts.iter().map(|own| own.4).min().unwrap_or(0), Vec::new());
        for &(_, leaf, _, next, start) in &parts {
            let waits = if start > first { self.is_before(start)? } else { 0.0.into() };
            memory::push(&mut nexts, self.graph.select(waits, leaf, next))?;
        }
        let mut variables = self.closure(&nexts)?;
        variables.retain(|&number| self.next_of(number).is_none());
        memory::extend(&mut variables, parts.iter().map(|own| own.0))?;
        let initial = memory::collect(parts.iter().map(|own| own.2))?;
        let last = self.call_table(&nexts, variables, &initial, first..row)?;
        parts
            .iter()
            .zip(last)
            .try_for_each(|(own, term)| memory::insert(&mut self.rows.states_at_rows, (own.0, row), term))
    }

    /// A sum, or with `initial` states a recursion, which gathers nothing.
    fn call_table(
        &mut self,
        results: &[Term],
        variables: Vec<usize>,
        initial: &[Term],
        rows: Range<isize>,
    ) -> Result<Vec<Term>> {
        let RowFunction { variables, body: Body { program, arguments } } =
            self.row_function(results, variables)?;
        let (mut arguments, mut columns) =
            (memory::collect(initial.iter().copied().chain(arguments))?, Vec::new());
        for number in variables {
            if let Source::Column(column, terms) = &self.rows.variables[number].source {
                if !terms.is_empty() && !initial.is_empty() {
                    return Err(UNTRACEABLE);
                }
                memory::push(&mut columns, Column { first: arguments.len(), ..column.clone() })?;
                memory::extend(&mut arguments, terms.iter().copied())?;
            }
        }
        let kind = if initial.is_empty() { Kind::Sum } else { Kind::Recursion };
        let routine =
            Routine::new(kind, program, initial.len(), vec![rows.start as f64, rows.end as f64], columns);
        self.graph.call(&routine.into(), &arguments)
    }

    pub(super) fn sum_rows(&mut self, term: Term, rows: Range<isize>) -> Result<Term> {
        let variables = self.closure(&[term])?;
        if variables.iter().all(|&number| self.next_of(number).is_none()) {
            return match self.fold_rows(term, rows.clone())? {
                Some(total) => Ok(total),
                None => Ok(self.call_table(&[term], variables, &[], rows)?[0]),
            };
        }
        let (number, zero) = (self.rows.variables.len(), 0.0.into());
        let total = self.add_variable(Source::State { initial: zero, next: zero, start: rows.start })?;
        let next = self.graph.binary(Op::Add, total, term);
        self.set_next(total, next)?;
        self.run_recursion(&[total], rows.end)?;
        Ok(self.rows.states_at_rows[&(number, rows.end)])
    }
}

//! A loop whose body is traced once. Its turns are the rows of a table, and the variables that it changes are states.

use super::body::{ROW, UNTRACEABLE};
use super::evaluate::WORDS;
use super::rows::Source;
use super::{Reduction, Tape, Term};
use crate::error::Result;
use crate::memory;
use crate::simd::{LANES, LaneArray};

/// Up to so many instructions in all, each turn gets nodes of its own. Those run faster, and show the structure of a
/// model. Past that the loop stays a recursion, unless it gathers.
const MOST_UNROLLED: usize = 600_000;

pub struct Rolled {
    /// The states after the last turn, and then whether every turn has met its requirements.
    pub last: Vec<Term>,
    /// For each stored value its term in each turn, or else one term for all rows.
    pub stored: Vec<Vec<Term>>,
}

impl Tape {
    pub fn open_loop(&mut self) -> Result<()> {
        if self.is_in_loop() {
            return Err(UNTRACEABLE);
        }
        self.open(ROW, Vec::new());
        Ok(())
    }

    /// Fills in a term's value in each turn. False if it depends on more than data.
    pub fn values_by_turn(&mut self, term: Term, out: &mut [f64]) -> Result<bool> {
        let function = self.row_function(&[term], self.graph.variables_behind(&[term], ROW)?)?;
        let data = |&number: &usize| match &self.rows.variables[number].source {
            Source::Column(column, terms) if terms.is_empty() => Some(column),
            _ => None,
        };
        let (columns, program) =
            (memory::collect(function.variables.iter().filter_map(data))?, &function.body.program);
        if columns.len() < program.dim {
            return Ok(false);
        }
        let mut registers = memory::filled(program.registers, LaneArray::default())?;
        for (start, out) in (0..).step_by(LANES).zip(out.chunks_mut(LANES)) {
            registers
                .iter_mut()
                .zip(&columns)
                .for_each(|(register, column)| *register = column.run_from(start));
            program.run_in(&mut registers);
            out.copy_from_slice(&registers[program.outputs[0] as usize].0[..out.len()]);
        }
        Ok(true)
    }

    /// Runs the innermost loop for so many turns, in each of which the `states` become their `nexts`.
    pub fn roll(
        &mut self,
        states: &[Term],
        nexts: &[Term],
        stored: &[Term],
        turns: usize,
        may_unroll: bool,
    ) -> Result<Rolled> {
        states.iter().zip(nexts).try_for_each(|(&state, &next)| self.set_next(state, next))?;
        let mut is_sure = self.is_sure;
        if self.graph.is_by_row(is_sure) {
            is_sure = self.accumulate_rows(Reduction::All, is_sure)?;
        }
        let last = memory::collect(nexts.iter().copied().chain([is_sure]))?;
        let mut results = memory::collect(last.iter().chain(stored).copied())?;
        let (variables, shown) = (self.closure(&results)?, results.len());
        memory::extend(&mut results, variables.iter().filter_map(|&number| self.next_of(number)))?;
        let function = self.row_function(&results, variables)?;
        let sources = memory::collect(
            function.variables.iter().map(|&number| self.rows.variables[number].source.clone()),
        )?;
        let gathers =
            sources.iter().any(|source| matches!(source, Source::Column(_, terms) if !terms.is_empty()));
        let starts_here =
            sources.iter().all(|source| !matches!(source, Source::State { start, .. } if *start != 0));
        let is_short = may_unroll && turns * function.body.program.code.len() / WORDS <= MOST_UNROLLED;
        if !(starts_here && (is_short || gathers)) {
            let function = self.row_function(&last, self.graph.variables_behind(&last, ROW)?)?;
            let stored = memory::collect(stored.iter().map(|&term| vec![term]))?;
            return Ok(Rolled { last: self.at_row(&function, turns as isize - 1)?, stored });
        }
        let initial =
            |source: &Source| if let Source::State { initial, .. } = source { Some(*initial) } else { None };
        let mut carried = memory::collect(sources.iter().filter_map(initial))?;
        let mut rolled = Rolled { last, stored: memory::filled(stored.len(), Vec::new())? };
        for turn in 0..turns as isize {
            let column = |source: &Source| {
                if let Source::Column(own, terms) = source { Some(own.term(turn, terms)) } else { None }
            };
            let terms = self
                .substitute(&function, memory::collect(sources.iter().filter_map(column).chain(carried))?)?;
            if self.graph.is_full() {
                return Err(UNTRACEABLE);
            }
            let (last, kept) = terms[..shown].split_at(rolled.last.len());
            rolled.last.copy_from_slice(last);
            rolled.stored.iter_mut().zip(kept).try_for_each(|(own, &term)| memory::push(own, term))?;
            carried = memory::copy(&terms[shown..])?;
        }
        Ok(rolled)
    }
}

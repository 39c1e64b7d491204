//! Work on each element of some vectors: a node for each, or one for a whole table.

use super::Trace;
use super::payload::{Operand, cell_of, number_of, write_rows};
use admitr_engine::error::Result;
use admitr_engine::memory;
use admitr_engine::program::{Cell, LongTerm, Tape, Term};

/// A table gathers from many nodes only at this multiple of its least length. Until then a node for each row is faster.
const GATHERING_LENGTH: usize = 4;
/// And only if each is used so often on average.
const ROWS_PER_GATHERED: usize = 2;

pub type Work<'a> = dyn Fn(&mut Tape, &[Term]) -> Result<Term> + 'a;

/// Every so many elements of an operand, recycled.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub operand: Operand<'a>,
    pub start: usize,
    pub step: usize,
    pub len: usize,
}

impl<'a> View<'a> {
    pub fn of(operand: Operand<'a>) -> Self {
        Self { operand, start: 0, step: 1, len: operand.len() }
    }

    #[inline(always)]
    pub fn cell(&self, i: usize) -> Cell {
        self.operand.cell(self.start + self.step * if i < self.len { i } else { i % self.len })
    }

    pub fn to_terms(self, tape: &mut Tape) -> Result<Vec<Term>> {
        let mut terms = memory::with_capacity(self.len)?;
        (0..self.len).try_for_each(|i| tape.term_of(self.cell(i)).map(|term| terms.push(term)))?;
        Ok(terms)
    }

    /// As [`Tape::long_term`].
    pub fn long_term(
        self,
        tape: &mut Tape,
        len: usize,
        may_except: bool,
        most_gathered: usize,
    ) -> Result<Option<LongTerm>> {
        match self.operand {
            _ if self.len == 1 => {
                Ok(Some(LongTerm { term: tape.term_of(self.cell(0))?, exceptions: Vec::new() }))
            }
            Operand::Reals { values, .. } if self.step == 1 && self.len == len => {
                let values = &values[self.start..][..len];
                tape.long_term(len, |i| cell_of(values[i]), may_except, most_gathered)
            }
            _ => tape.long_term(len, |i| self.cell(i), may_except, most_gathered),
        }
    }
}

impl Trace {
    /// Within a loop the rows are its turns.
    pub fn is_long(&self, len: usize) -> bool {
        len >= self.long_length && !self.tape.is_in_loop()
    }

    pub fn most_gathered(&self, len: usize) -> usize {
        if len >= GATHERING_LENGTH * self.long_length { len / ROWS_PER_GATHERED } else { 0 }
    }

    /// Fills `out` with `work` on the elements of views, of which none is empty.
    pub fn map(&mut self, views: &[View], is_truth: bool, work: &Work, out: &mut [f64]) -> Result<()> {
        let is_long = self.is_long(out.len()) && views.iter().any(|view| view.operand.is_traced());
        if is_long && self.map_rows(views, is_truth, work, out)? {
            return Ok(());
        }
        let (tape, mut terms) = (&mut self.tape, Vec::new());
        let vectors = views.iter().map(|view| view.to_terms(tape)).collect::<Result<Vec<_>>>()?;
        for (i, out) in out.iter_mut().enumerate() {
            terms.clear();
            terms.extend(
                vectors.iter().map(|vector| vector[if i < vector.len() { i } else { i % vector.len() }]),
            );
            let term = work(tape, &terms)?;
            *out = number_of(&mut tape.graph, term, is_truth);
        }
        Ok(())
    }

    /// False if they make no table.
    fn map_rows(&mut self, views: &[View], is_truth: bool, work: &Work, out: &mut [f64]) -> Result<bool> {
        let (most_gathered, tape) = (self.most_gathered(out.len()), &mut self.tape);
        let (mut whole, mut exceptions) = (Vec::new(), Vec::new());
        for view in views {
            let Some(own) = view.long_term(tape, out.len(), true, most_gathered)? else { return Ok(false) };
            whole.push(own.term);
            memory::extend(&mut exceptions, own.exceptions)?;
        }
        let term = work(tape, &whole)?;
        write_rows(tape, term, is_truth, out)?;
        exceptions.sort_unstable();
        exceptions.dedup();
        for place in exceptions.into_iter().map(|place| place as usize) {
            // Missing data mostly give a missing result, for which no other row need be worked out.
            let rough = |(view, &whole): (&View, &Term)| match view.cell(place) {
                Cell::Row { .. } => Ok(whole),
                cell => tape.term_of(cell),
            };
            let rough = views.iter().zip(&whole).map(rough).collect::<Result<Vec<_>>>()?;
            let mut term = work(tape, &rough)?;
            if tape.graph.is_by_row(term) {
                let exact =
                    views.iter().map(|view| tape.term_of(view.cell(place))).collect::<Result<Vec<_>>>()?;
                term = work(tape, &exact)?;
            }
            out[place] = number_of(&mut tape.graph, term, is_truth);
        }
        Ok(true)
    }
}

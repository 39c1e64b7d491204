//! A traced number in R: a quiet NaN whose payload is the number of its node. R's own indexing,
//! binding and looping then move it like any other double.

use crate::results::Output;
use crate::shim;
use admitr_engine::error::Result;
use admitr_engine::memory;
use admitr_engine::program::{Cell, Graph, Tape, Term, TermMatrix};
use extendr_api::prelude::*;

/// The upper half of every traced number, with a bit for those that R would have as logical.
const MARK: u64 = 0x7ffa_d317;
const TRUTH: u64 = 1 << 3;
/// The upper quarter of an element of a long vector. The vector's number, that bit and the row follow.
const ROW_MARK: u64 = 0x7ffb;

/// The lower half is odd, and so never R's mark of `NA`.
fn encode(id: u32, is_truth: bool) -> f64 {
    f64::from_bits((MARK | if is_truth { TRUTH } else { 0 }) << 32 | u64::from(id) << 1 | 1)
}

fn encode_row(vector: u32, row: usize, is_truth: bool) -> f64 {
    let upper = ROW_MARK << 16 | u64::from(vector) << 1 | u64::from(is_truth);
    f64::from_bits(upper << 32 | (row as u64) << 1 | 1)
}

#[inline(always)]
pub fn cell_of(value: f64) -> Cell {
    let (upper, lower) = (value.to_bits() >> 32, value.to_bits() as u32 >> 1);
    if upper & !TRUTH == MARK {
        Cell::Node(lower)
    } else if upper >> 16 == ROW_MARK {
        Cell::Row { vector: (upper as u32 & 0xffff) >> 1, row: lower }
    } else {
        Cell::Plain(value)
    }
}

#[inline(always)]
pub fn is_traced(value: f64) -> bool {
    !matches!(cell_of(value), Cell::Plain(_))
}

#[inline(always)]
pub fn is_truth(value: f64) -> bool {
    let upper = value.to_bits() >> 32;
    upper == MARK | TRUTH || (upper >> 16 == ROW_MARK && upper & 1 == 1)
}

/// Whether `test` holds for any double in it, however deep in lists.
pub fn any_number(values: &Robj, test: impl Fn(f64) -> bool + Copy) -> bool {
    /// A run of so many has no early exit, and so vectorises.
    const RUN: usize = 256;
    match shim::reals(values) {
        Some(values) => values.chunks(RUN).any(|run| run.iter().fold(false, |any, &x| any | test(x))),
        None => {
            values.is_list()
                && shim::elements(values).unwrap_or_default().iter().any(|own| any_number(own, test))
        }
    }
}

/// Whatever the user's code computes with.
#[derive(Clone, Copy)]
pub enum Operand<'a> {
    Reals {
        values: &'a [f64],
        rows: usize,
    },
    Integers(&'a [i32]),
    /// Such as a string or a complex number.
    Other,
}

impl<'a> TryFrom<&'a Robj> for Operand<'a> {
    type Error = Error;

    fn try_from(robj: &'a Robj) -> extendr_api::Result<Self> {
        Ok(match shim::reals(robj) {
            Some(values) => {
                Self::Reals { values, rows: if robj.is_matrix() { robj.nrows() } else { values.len() } }
            }
            None if robj.is_null() => Self::Integers(&[]),
            None => shim::integers(robj).map_or(Self::Other, Self::Integers),
        })
    }
}

impl Operand<'_> {
    pub fn len(&self) -> usize {
        match self {
            Self::Reals { values, .. } => values.len(),
            Self::Integers(values) => values.len(),
            Self::Other => 0,
        }
    }

    pub fn is_traced(&self) -> bool {
        matches!(self, Self::Reals { values, .. } if values.iter().any(|&x| is_traced(x)))
    }

    #[inline(always)]
    pub fn cell(&self, i: usize) -> Cell {
        match *self {
            Self::Reals { values, .. } => cell_of(values[i]),
            Self::Integers(values) if !values[i].is_na() => Cell::Plain(values[i].into()),
            _ => Cell::Plain(f64::na()),
        }
    }

    pub fn to_terms(self, tape: &mut Tape) -> Result<Vec<Term>> {
        let mut terms = memory::with_capacity(self.len())?;
        (0..self.len()).try_for_each(|i| tape.term_of(self.cell(i)).map(|term| terms.push(term)))?;
        Ok(terms)
    }

    pub fn to_matrix(self, tape: &mut Tape) -> Result<TermMatrix> {
        let Self::Reals { rows, .. } = self else { panic!("expected a double matrix") };
        Ok(TermMatrix { terms: self.to_terms(tape)?, rows })
    }
}

/// Constants stay plain numbers, but truth values all need their mark.
pub fn number_of(graph: &mut Graph, term: Term, is_truth: bool) -> f64 {
    match term {
        Term::Constant(value) if !is_truth => value,
        _ => encode(graph.node_of(term), is_truth),
    }
}

pub fn terms_to_vector(graph: &mut Graph, terms: &[Term], is_truth: bool) -> Result<Robj> {
    let mut out = Output::vector(terms.len())?;
    out.values().iter_mut().zip(terms).for_each(|(out, &term)| *out = number_of(graph, term, is_truth));
    Ok(out.into())
}

/// Fills in the rows of one term.
pub fn write_rows(tape: &mut Tape, term: Term, is_truth: bool, out: &mut [f64]) -> Result<()> {
    match tape.vector_of(term)? {
        Some(vector) => {
            out.iter_mut().enumerate().for_each(|(row, out)| *out = encode_row(vector, row, is_truth))
        }
        None => out.fill(number_of(&mut tape.graph, term, is_truth)),
    }
    Ok(())
}

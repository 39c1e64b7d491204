//! A traced number in R: a quiet NaN whose payload is the number of its node. R's own indexing,
//! binding and looping then move it like any other double.

use crate::results::doubles;
use crate::shim;
use admitr_engine::error::Result;
use admitr_engine::memory;
use admitr_engine::program::{Graph, Term};
use extendr_api::prelude::*;

/// The upper half of every traced number, with a bit for those that R would have as logical.
const MARK: u64 = 0x7ffa_d317;
const TRUTH: u64 = 1 << 3;

/// The lower half is odd, and so never R's mark of `NA`.
pub fn encode(id: u32, is_truth: bool) -> f64 {
    f64::from_bits((MARK | if is_truth { TRUTH } else { 0 }) << 32 | u64::from(id) << 1 | 1)
}

/// The node of a traced number, and whether it is a truth value.
pub fn decode(value: f64) -> Option<(u32, bool)> {
    let (upper, lower) = (value.to_bits() >> 32, value.to_bits() as u32);
    (upper & !TRUTH == MARK).then_some((lower >> 1, upper & TRUTH != 0))
}

/// How many numbers in it, however deep in lists, are traced, and how many of those are truth values.
pub fn count_traced(values: &Robj) -> [usize; 2] {
    let add = |[all, truths]: [usize; 2], more: [usize; 2]| [all + more[0], truths + more[1]];
    match shim::reals(values) {
        Some(values) => {
            values.iter().flat_map(|&x| decode(x)).map(|(_, is)| [1, is.into()]).fold([0; 2], add)
        }
        None if values.is_list() => {
            shim::elements(values).unwrap_or_default().iter().map(count_traced).fold([0; 2], add)
        }
        None => [0; 2],
    }
}

/// Whatever the user's code computes with.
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
    pub fn to_terms(&self, graph: &Graph) -> Result<Vec<Term>> {
        match *self {
            Self::Reals { values, .. } => memory::collect(values.iter().map(|&x| {
                decode(x)
                    .filter(|&(id, _)| graph.has(id))
                    .map_or(Term::Constant(x), |(id, _)| graph.term_of(id))
            })),
            Self::Integers(values) => memory::collect(
                values.iter().map(|&x| Term::Constant(if x.is_na() { f64::na() } else { x.into() })),
            ),
            Self::Other => Ok(Vec::new()),
        }
    }
}

/// Constants stay plain numbers, but truth values all need their mark. `NULL` once the graph is full.
pub fn terms_to_vector(graph: &mut Graph, terms: Vec<Term>, is_truth: bool) -> Result<Robj> {
    let number = |term: Term| match term {
        Term::Constant(value) if !is_truth => value,
        _ => encode(graph.node_of(term), is_truth),
    };
    let numbers = memory::collect(terms.into_iter().map(number))?;
    graph.check_memory()?;
    if graph.is_full() { Ok(Robj::default()) } else { doubles(&numbers) }
}

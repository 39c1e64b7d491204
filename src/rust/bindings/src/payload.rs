//! A traced number in R: a quiet NaN whose payload is the number of its node. R's own indexing,
//! binding and looping then move it like any other double.

use crate::input::{Data, Input};
use crate::value::{NA_INTEGER, NA_REAL};
use admitr_engine::error::Result;
use admitr_engine::memory;
use admitr_engine::program::{Graph, Term};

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

impl Input<'_> {
    /// How many numbers in it, however deep, are traced, and how many of those are truth values.
    pub fn count_traced(&self) -> [usize; 2] {
        let add = |[all, truths]: [usize; 2], more: [usize; 2]| [all + more[0], truths + more[1]];
        match self.data() {
            Data::Reals(values) => {
                values.iter().flat_map(|&x| decode(x)).map(|(_, is)| [1, is.into()]).fold([0; 2], add)
            }
            _ => self.elements().map(Self::count_traced).fold([0; 2], add),
        }
    }

    pub fn to_terms(&self, graph: &Graph) -> Result<Vec<Term>> {
        if let Data::Integers(values) = self.data() {
            return memory::collect(
                values.iter().map(|&x| Term::Constant(if x == NA_INTEGER { NA_REAL } else { x.into() })),
            );
        }
        let term = |&x: &f64| {
            decode(x).filter(|&(id, _)| graph.has(id)).map_or(Term::Constant(x), |(id, _)| graph.term_of(id))
        };
        memory::collect(self.reals().iter().map(term))
    }
}

/// Constants stay plain numbers, but truth values all need their mark.
pub fn from_terms(graph: &mut Graph, terms: Vec<Term>, is_truth: bool) -> Result<Vec<f64>> {
    let number = |term: Term| match term {
        Term::Constant(value) if !is_truth => value,
        _ => encode(graph.node_of(term), is_truth),
    };
    memory::collect(terms.into_iter().map(number))
}

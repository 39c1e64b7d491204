//! Arithmetic on vectors and matrices of traced numbers.

use super::payload::{Operand, number_of, terms_to_vector, write_rows};
use super::vectors::{View, Work};
use super::{TapePointer, Trace, extend, with_trace};
use crate::arguments::{Ints, Reals};
use crate::record::ListOf;
use crate::results::Output;
use admitr_engine::error::Result;
use admitr_engine::memory;
use admitr_engine::program::{Graph, Op, Reduction, Tape, Term};
use extendr_api::prelude::*;

fn elementwise(
    tape: &mut TapePointer,
    operands: &[Operand],
    is_truth: bool,
    work: &dyn Fn(&mut Graph, &[Term]) -> Term,
) -> Robj {
    with_trace(tape, operands, |trace| {
        let views: Vec<View> = operands.iter().copied().map(View::of).collect();
        let mut out = Output::vector(views.iter().map(|view| view.len).max().unwrap_or(0))?;
        trace.map(&views, is_truth, &|tape, terms| Ok(work(&mut tape.graph, terms)), out.values())?;
        Ok(out.into())
    })
}

#[extendr]
fn tape_apply(tape: &mut TapePointer, name: &str, operands: ListOf<Operand>) -> Robj {
    let op = Op::named(name);
    let work = |graph: &mut Graph, x: &[Term]| match (op, name) {
        (Some(Op::Within), _) => graph.within(x[0], graph.value(x[1]), graph.value(x[2])),
        (Some(op), _) => graph.apply(op, x),
        (_, "^") => graph.power(x[0], x[1]),
        (_, "looseLog") => graph.loose_log(x[0]),
        (_, "!") => graph.not(x[0]),
        (_, "choice") if x[1] == x[2] => x[1],
        (_, "choice") => graph.apply(Op::Select, x),
        (_, "number" | "truth") => x[0],
        _ => panic!("no operation {name}"),
    };
    elementwise(tape, &operands.0, matches!(name, "<" | "<=" | "==" | "&" | "!" | "truth"), &work)
}

/// The terms of a density, which a sum may take apart. One whose weight is zero is left out.
#[extendr]
fn tape_terms(tape: &mut TapePointer, weights: ListOf<Operand>, terms: ListOf<Operand>) -> Robj {
    let work = |graph: &mut Graph, x: &[Term]| {
        let (weights, terms) = x.split_at(x.len() / 2);
        let parts = weights.iter().zip(terms).flat_map(|(&weight, &term)| match (weight, term) {
            (Term::Constant(0.0), _) => None,
            (Term::Constant(k), other) => Some((k, other)),
            (other, Term::Constant(k)) if k.is_finite() || !graph.is_by_row(other) => Some((k, other)),
            _ => Some((
                1.0,
                graph.binary(if graph.is_by_row(weight) { Op::Chain } else { Op::Mul }, weight, term),
            )),
        });
        let parts: Vec<_> = parts.collect();
        graph.weighted_sum(&parts, true)
    };
    elementwise(tape, &[weights.0, terms.0].concat(), false, &work)
}

fn reduction(name: &str) -> Reduction {
    match name {
        "sum" => Reduction::Sum,
        "prod" => Reduction::Product,
        "min" => Reduction::Smallest,
        "max" => Reduction::Largest,
        _ => Reduction::All,
    }
}

impl Trace {
    /// The term of all rows, if a view is a table that can be reduced in this way.
    fn reducible(&mut self, view: View, reduction: Reduction) -> Result<Option<Term>> {
        if !self.is_long(view.len) || matches!(reduction, Reduction::Product) {
            return Ok(None);
        }
        let most_gathered = if let Reduction::All = reduction { self.most_gathered(view.len) } else { 0 };
        Ok(view.long_term(&mut self.tape, view.len, false, most_gathered)?.map(|own| own.term))
    }

    fn reduce(&mut self, view: View, reduction: Reduction) -> Result<Term> {
        if self.is_long(view.len) && matches!(reduction, Reduction::Sum) {
            return self.tape.long_sum(view.len, |i| view.cell(i));
        }
        match self.reducible(view, reduction)? {
            Some(term) => self.tape.reduce_rows(reduction, term, view.len),
            None => view.to_terms(&mut self.tape).and_then(|terms| self.tape.reduce(reduction, &terms)),
        }
    }
}

/// Reduces each column of the values as a matrix of so many `rows`, or else each row.
#[extendr]
fn tape_reduce(tape: &mut TapePointer, name: &str, values: Operand, rows: usize, by_row: bool) -> Robj {
    let (reduction, is_truth, columns) = (reduction(name), name == "all", values.len() / rows);
    let column = |j: usize| View { operand: values, start: j * rows, step: 1, len: rows };
    let row = |i: usize| View { operand: values, start: i, step: rows, len: columns };
    let (count, len) = if by_row { (rows, columns) } else { (columns, rows) };
    with_trace(tape, [&values], |trace| {
        let mut out = Output::vector(count)?;
        if trace.is_long(count) && !matches!(reduction, Reduction::Product) {
            let views = memory::collect((0..len).map(|k| if by_row { column(k) } else { row(k) }))?;
            trace.map(&views, is_truth, &|tape, terms| tape.reduce(reduction, terms), out.values())?;
        } else {
            for (k, out) in out.values().iter_mut().enumerate() {
                let total = trace.reduce(if by_row { row(k) } else { column(k) }, reduction)?;
                *out = number_of(&mut trace.tape.graph, total, is_truth);
            }
        }
        Ok(out.into())
    })
}

#[extendr]
fn tape_accumulate(tape: &mut TapePointer, name: &str, values: Operand) -> Robj {
    with_trace(tape, [&values], |trace| {
        let (whole, tape) = (trace.reducible(View::of(values), reduction(name))?, &mut trace.tape);
        let Some(whole) = whole else {
            let totals = values.to_terms(tape).and_then(|terms| tape.accumulate(reduction(name), &terms))?;
            return terms_to_vector(&mut tape.graph, &totals, false);
        };
        let (totals, mut out) =
            (tape.accumulate_rows(reduction(name), whole)?, Output::vector(values.len())?);
        write_rows(tape, totals, false, out.values()).map(|()| out.into())
    })
}

/// The product of a matrix with very many `rows` and another.
fn multiply_long(trace: &mut Trace, a: Operand, rows: usize, b: Operand) -> Result<Robj> {
    let inner = a.len() / rows;
    let dot: &Work = &|tape: &mut Tape, x: &[Term]| {
        let product = |k: usize| (1.0, tape.graph.binary(Op::Mul, x[k], x[inner + k]));
        let parts = memory::collect((0..inner).map(product))?;
        Ok(tape.graph.weighted_sum(&parts, false))
    };
    let mut out = Output::vector(rows * (b.len() / inner))?;
    for (j, out) in out.values().chunks_mut(rows).enumerate() {
        let columns = (0..inner).map(|k| View { operand: a, start: k * rows, step: 1, len: rows });
        let entries = (0..inner).map(|k| View { operand: b, start: k + j * inner, step: 1, len: 1 });
        trace.map(&memory::collect(columns.chain(entries))?, false, dot, out)?;
    }
    Ok(out.into())
}

/// Both are double matrices that are not empty.
#[extendr]
fn tape_matrix(tape: &mut TapePointer, name: &str, a: Operand, b: Operand) -> Robj {
    with_trace(tape, [&a, &b], |trace| {
        match a {
            Operand::Reals { rows, .. } if name == "multiply" && trace.is_long(rows) => {
                return multiply_long(trace, a, rows, b);
            }
            _ => {}
        }
        let tape = &mut trace.tape;
        let (a, b) = (a.to_matrix(tape)?, b.to_matrix(tape)?);
        let terms = match name {
            "multiply" => tape.multiply(&a, &b)?.terms,
            "cholesky" => tape.cholesky(&a)?.terms,
            "backsolve" => tape.back_substitute(&a, &b)?.terms,
            "solve" => tape.solve(&a, &b)?.terms,
            "eigenvectors" => tape.eigenvectors(&a)?,
            _ => tape.pivots(&a)?,
        };
        terms_to_vector(&mut tape.graph, &terms, false)
    })
}

/// The product of a sparse matrix with so many `rows` and the double matrix `b`. Its entries `x` are in the order of `i`.
#[extendr]
fn tape_sparse(tape: &mut TapePointer, i: Ints, j: Ints, x: Reals, rows: usize, b: Operand) -> Robj {
    extend(tape, [&b], |tape| {
        let entry = |k: usize| (i.0[k] as usize - 1, j.0[k] as usize - 1, x.values[k]);
        let (entries, b) = (memory::collect((0..x.values.len()).map(entry))?, b.to_matrix(tape)?);
        Ok(tape.multiply_sparse(&entries, rows, &b)?.terms)
    })
}

extendr_module! {
    mod operations;
    fn tape_apply;
    fn tape_terms;
    fn tape_reduce;
    fn tape_accumulate;
    fn tape_matrix;
    fn tape_sparse;
}

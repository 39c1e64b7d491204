//! The entry points by which R's tracer adds to a tape. Each returns `NULL` once the tape is full.

use crate::arguments::Reals;
use crate::boundary::{as_failure, boundary};
use crate::payload::{Operand, count_traced, decode, terms_to_vector};
use crate::program::program_to_list;
use crate::record::ListOf;
use crate::results::{column, record};
use crate::shim;
use admitr_engine::error::Result;
use admitr_engine::memory;
use admitr_engine::program::{Graph, Op, Reduction, Tape, Term, TermMatrix};
use extendr_api::prelude::*;

/// Each trace has its own. It is emptied when the trace ends, since R's collector cannot see its size.
type TapePointer = ExternalPtr<Option<Tape>>;

fn extend<'a>(
    tape: &mut TapePointer,
    operands: impl IntoIterator<Item = &'a Operand<'a>>,
    is_truth: bool,
    work: impl FnOnce(&mut Tape) -> Result<Vec<Term>>,
) -> Robj {
    boundary(|| {
        if operands.into_iter().any(|operand| matches!(operand, Operand::Other)) {
            return record!(kind = "notReal").map(as_failure);
        }
        let tape = Option::as_mut(tape).expect("a trace in progress");
        let terms = work(tape)?;
        terms_to_vector(&mut tape.graph, terms, is_truth)
    })
}

#[extendr]
fn tape_new(point: Reals) -> Robj {
    boundary(|| {
        let tape = Tape::new(point.values)?;
        shim::check_room().map(|()| TapePointer::new(Some(tape)))
    })
}

#[extendr]
fn tape_free(tape: &mut TapePointer) {
    **tape = None;
}

/// The point as traced numbers.
#[extendr]
fn tape_inputs(tape: &mut TapePointer) -> Robj {
    extend(tape, [], false, |tape| memory::copy(&tape.inputs))
}

/// How many numbers are traced, and how many of those are truth values.
#[extendr]
fn traced_counts(values: &Robj) -> Robj {
    boundary(|| column(&count_traced(values), |&count| count as f64))
}

/// Applies `work` to the recycled elements of some vectors, of which none is empty.
fn elementwise<'a>(
    graph: &mut Graph,
    vectors: impl Iterator<Item = &'a Operand<'a>>,
    work: &dyn Fn(&mut Graph, &[Term]) -> Term,
) -> Result<Vec<Term>> {
    let vectors = vectors.map(|vector| vector.to_terms(graph)).collect::<Result<Vec<_>>>()?;
    let (len, mut terms) = (vectors.iter().map(Vec::len).max().unwrap_or(0), Vec::new());
    let at = |i: usize| {
        terms.clear();
        terms
            .extend(vectors.iter().map(|vector| vector[if i < vector.len() { i } else { i % vector.len() }]));
        work(graph, &terms)
    };
    memory::collect((0..len).map(at))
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
    let is_truth = matches!(name, "<" | "<=" | "==" | "&" | "!" | "truth");
    extend(tape, &operands.0, is_truth, |tape| elementwise(&mut tape.graph, operands.0.iter(), &work))
}

/// The terms of a density, which a sum may take apart. One whose weight is zero is left out.
#[extendr]
fn tape_terms(tape: &mut TapePointer, weights: ListOf<Operand>, terms: ListOf<Operand>) -> Robj {
    let work = |graph: &mut Graph, x: &[Term]| {
        let (weights, terms) = x.split_at(x.len() / 2);
        let parts = weights.iter().zip(terms).flat_map(|(&weight, &term)| match (weight, term) {
            (Term::Constant(0.0), _) => None,
            (Term::Constant(k), other) | (other, Term::Constant(k)) => Some((k, other)),
            _ => Some((1.0, graph.binary(Op::Mul, weight, term))),
        });
        let parts: Vec<_> = parts.collect();
        graph.weighted_sum(&parts, true)
    };
    let operands = weights.0.iter().chain(&terms.0);
    extend(tape, operands.clone(), false, |tape| elementwise(&mut tape.graph, operands, &work))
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

/// Reduces each of so many equal runs of the values.
#[extendr]
fn tape_reduce(tape: &mut TapePointer, name: &str, values: Operand, groups: usize) -> Robj {
    extend(tape, [&values], name == "all", |tape| {
        let (terms, mut totals) = (values.to_terms(&tape.graph)?, Vec::new());
        for run in terms.chunks(terms.len() / groups) {
            memory::push(&mut totals, tape.reduce(reduction(name), run)?)?;
        }
        Ok(totals)
    })
}

#[extendr]
fn tape_accumulate(tape: &mut TapePointer, name: &str, values: Operand) -> Robj {
    extend(tape, [&values], false, |tape| tape.accumulate(reduction(name), &values.to_terms(&tape.graph)?))
}

/// Both are double matrices that are not empty.
#[extendr]
fn tape_matrix(tape: &mut TapePointer, name: &str, a: Operand, b: Operand) -> Robj {
    extend(tape, [&a, &b], false, |tape| {
        let matrix = |operand: &Operand| {
            let Operand::Reals { rows, .. } = *operand else { panic!("expected a double matrix") };
            operand.to_terms(&tape.graph).map(|terms| TermMatrix { terms, rows })
        };
        let (a, b) = (matrix(&a)?, matrix(&b)?);
        Ok(match name {
            "multiply" => tape.multiply(&a, &b)?.terms,
            "cholesky" => tape.cholesky(&a)?.terms,
            "backsolve" => tape.back_substitute(&a, &b)?.terms,
            "solve" => tape.solve(&a, &b)?.terms,
            _ => tape.pivots(&a)?,
        })
    })
}

/// The values at the traced point, to which the tape is then restricted.
#[extendr]
fn tape_pin(tape: &mut TapePointer, values: Reals) -> Robj {
    extend(tape, [], false, |tape| {
        let terms = Operand::Reals { values: values.values, rows: 1 }.to_terms(&tape.graph)?;
        let is_truth = |x: f64| decode(x).is_some_and(|(_, is_truth)| is_truth);
        memory::collect(
            terms.into_iter().zip(values.values).map(|(term, &x)| tape.pin(term, is_truth(x)).into()),
        )
    })
}

#[extendr]
fn tape_require(tape: &mut TapePointer, conditions: Operand) -> Robj {
    extend(tape, [&conditions], false, |tape| {
        conditions.to_terms(&tape.graph)?.into_iter().for_each(|condition| tape.require(condition));
        Ok(Vec::new())
    })
}

/// The program that gives `result`, which is one double.
#[extendr]
fn tape_finish(tape: &mut TapePointer, result: Operand, with_gradient: bool) -> Robj {
    boundary(|| {
        let tape = tape.take().expect("a trace in progress");
        let result = result.to_terms(&tape.graph)?[0];
        program_to_list(tape.finish(result, with_gradient)?)
    })
}

extendr_module! {
    mod tracer;
    fn tape_new;
    fn tape_free;
    fn tape_inputs;
    fn traced_counts;
    fn tape_apply;
    fn tape_terms;
    fn tape_reduce;
    fn tape_accumulate;
    fn tape_matrix;
    fn tape_pin;
    fn tape_require;
    fn tape_finish;
}

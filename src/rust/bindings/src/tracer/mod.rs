//! The entry points by which R's tracer adds to a tape. Each returns `NULL` once the tape is full.

mod bodies;
mod foreign;
mod operations;
mod payload;
mod vectors;

use crate::arguments::Reals;
use crate::boundary::{as_failure, boundary};
use crate::program::staged_to_list;
use crate::results::{Output, positions, record};
use crate::shim;
use admitr_engine::error::Result;
use admitr_engine::memory;
use admitr_engine::program::{Cell, Tape, Term};
use extendr_api::prelude::*;
use payload::{Operand, any_number, is_traced, is_truth, terms_to_vector};

pub struct Trace {
    tape: Tape,
    /// A vector of so many elements is a table.
    long_length: usize,
}

/// Each trace has its own. It is emptied when the trace ends, since R's collector cannot see its size.
type TapePointer = ExternalPtr<Option<Trace>>;

fn with_trace<'a>(
    tape: &mut TapePointer,
    operands: impl IntoIterator<Item = &'a Operand<'a>>,
    work: impl FnOnce(&mut Trace) -> Result<Robj>,
) -> Robj {
    boundary(|| {
        if operands.into_iter().any(|operand| matches!(operand, Operand::Other)) {
            return record!(kind = "notReal").map(as_failure);
        }
        let trace = Option::as_mut(tape).expect("a trace in progress");
        let result = work(trace);
        trace.tape.graph.check_memory()?;
        if trace.tape.graph.is_full() { Ok(Robj::default()) } else { result }
    })
}

/// The same for work that gives numbers.
fn extend<'a>(
    tape: &mut TapePointer,
    operands: impl IntoIterator<Item = &'a Operand<'a>>,
    work: impl FnOnce(&mut Tape) -> Result<Vec<Term>>,
) -> Robj {
    with_trace(tape, operands, |Trace { tape, .. }| {
        work(tape).and_then(|terms| terms_to_vector(&mut tape.graph, &terms, false))
    })
}

#[extendr]
fn tape_new(point: Reals, long_length: usize) -> Robj {
    boundary(|| {
        let tape = Tape::new(point.values)?;
        shim::check_room().map(|()| TapePointer::new(Some(Trace { tape, long_length })))
    })
}

#[extendr]
fn tape_free(tape: &mut TapePointer) {
    **tape = None;
}

/// The point as traced numbers.
#[extendr]
fn tape_inputs(tape: &mut TapePointer) -> Robj {
    extend(tape, [], |tape| memory::copy(&tape.inputs))
}

/// Whether any double in it, however deep in lists, is of this `kind`: "traced", "truth", or "number" for all others.
#[extendr]
fn has_kind(values: &Robj, kind: &str) -> Robj {
    boundary(|| {
        Ok(match kind {
            "traced" => any_number(values, is_traced),
            "truth" => any_number(values, is_truth),
            _ => any_number(values, |x| !is_truth(x)),
        })
    })
}

/// Where there is an `NA` or `NaN` that is not traced.
#[extendr]
fn missing_places(values: Operand) -> Robj {
    let is_missing = |&i: &usize| matches!(values.cell(i), Cell::Plain(value) if value.is_nan());
    boundary(|| positions(&memory::collect((0..values.len()).filter(is_missing))?))
}

/// The values at the traced point, to which the tape is then restricted.
#[extendr]
fn tape_pin(tape: &mut TapePointer, values: Reals) -> Robj {
    extend(tape, [], |tape| {
        let mut terms = Operand::Reals { values: values.values, rows: 1 }.to_terms(tape)?;
        for (term, &x) in terms.iter_mut().zip(values.values) {
            *term = tape.pin(*term, is_truth(x))?.into();
        }
        Ok(terms)
    })
}

/// A column of the values at the traced point, and one of their nodes, with `NA` for a constant. Nothing is restricted.
#[extendr]
fn tape_peek(tape: &mut TapePointer, values: Operand) -> Robj {
    with_trace(tape, [&values], |Trace { tape, .. }| {
        let (terms, mut out) =
            (values.to_terms(tape)?, Output::matrix(values.len(), 2, crate::record::null())?);
        for (k, &term) in terms.iter().enumerate() {
            out.values()[k] = tape.graph.value(term);
            out.values()[terms.len() + k] = if let Term::Node(id) = term { id.into() } else { f64::na() };
        }
        Ok(out.into())
    })
}

/// Traced numbers on which the result must not depend. A failure names their `number`.
#[extendr]
fn tape_unknown(tape: &mut TapePointer, number: usize, value: f64) -> Robj {
    extend(tape, [], |tape| Ok(vec![tape.unknown(number, value)]))
}

#[extendr]
fn tape_require(tape: &mut TapePointer, conditions: Operand) -> Robj {
    extend(tape, [&conditions], |tape| {
        conditions.to_terms(tape)?.into_iter().for_each(|condition| tape.require(condition));
        Ok(Vec::new())
    })
}

/// Sets the condition under which requirements count, and returns the last.
#[extendr]
fn tape_reach(tape: &mut TapePointer, condition: Operand) -> Robj {
    extend(tape, [&condition], |tape| {
        let condition = condition.to_terms(tape)?[0];
        Ok(vec![std::mem::replace(&mut tape.is_reached, condition)])
    })
}

/// The programs that give `result`, which is one double.
#[extendr]
fn tape_finish(tape: &mut TapePointer, result: Operand, with_gradient: bool) -> Robj {
    boundary(|| {
        let mut tape = tape.take().expect("a trace in progress").tape;
        let result = result.to_terms(&mut tape)?[0];
        let Some(finished) = tape.finish(result, with_gradient)? else { return Ok(Robj::default()) };
        record!(
            value = staged_to_list(Some(&finished.value))?,
            slack = staged_to_list(finished.slack.as_ref())?
        )
    })
}

/// The program that gives all of `results`.
#[extendr]
fn tape_finish_many(tape: &mut TapePointer, results: Operand) -> Robj {
    boundary(|| {
        let mut tape = tape.take().expect("a trace in progress").tape;
        let results = results.to_terms(&mut tape)?;
        staged_to_list(tape.finish_many(&results)?.as_ref())
    })
}

extendr_module! {
    mod tracer;
    use bodies;
    use foreign;
    use operations;
    fn tape_new;
    fn tape_free;
    fn tape_inputs;
    fn has_kind;
    fn missing_places;
    fn tape_pin;
    fn tape_peek;
    fn tape_unknown;
    fn tape_require;
    fn tape_reach;
    fn tape_finish;
    fn tape_finish_many;
}

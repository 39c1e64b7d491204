//! Code that is traced once and run many times: the function of a solver, and the body of a loop.

use super::payload::{Operand, terms_to_vector, write_rows};
use super::vectors::View;
use super::{TapePointer, Trace, extend, with_trace};
use crate::arguments::Reals;
use crate::results::{Output, list_of, record};
use admitr_engine::memory;
use admitr_engine::program::{Kind, Rolled, Term};
use extendr_api::prelude::*;

/// Starts the function of a solver, and gives so many variables.
#[extendr]
fn tape_open_body(tape: &mut TapePointer, count: usize) -> Robj {
    extend(tape, [], |tape| tape.open_body(count))
}

/// Ends the innermost function or loop.
#[extendr]
fn tape_close_body(tape: &mut TapePointer) -> Robj {
    extend(tape, [], |tape| Ok(vec![tape.close_body()]))
}

/// An ODE if there are `initial` states, and else an integral. `Kind` describes the `numbers`.
#[extendr]
fn tape_solve(tape: &mut TapePointer, results: Operand, initial: Operand, numbers: Reals) -> Robj {
    extend(tape, [&results, &initial], |tape| {
        let (results, initial) = (results.to_terms(tape)?, initial.to_terms(tape)?);
        tape.solve_body(
            if initial.is_empty() { Kind::Integral } else { Kind::Ode },
            &results,
            &initial,
            numbers.values,
        )
    })
}

#[extendr]
fn tape_open_loop(tape: &mut TapePointer) -> Robj {
    extend(tape, [], |tape| tape.open_loop().map(|()| Vec::new()))
}

/// The number that takes these values in turn.
#[extendr]
fn tape_by_turn(tape: &mut TapePointer, values: Operand) -> Robj {
    extend(tape, [&values], |tape| {
        memory::collect(
            View::of(values).long_term(tape, values.len(), false, usize::MAX)?.map(|own| own.term),
        )
    })
}

#[extendr]
fn tape_states(tape: &mut TapePointer, initial: Operand) -> Robj {
    extend(tape, [&initial], |tape| {
        initial.to_terms(tape)?.into_iter().map(|term| tape.state(term)).collect()
    })
}

/// One if any of the numbers differs from turn to turn, and else zero.
#[extendr]
fn tape_differs_by_turn(tape: &mut TapePointer, values: Operand) -> Robj {
    extend(tape, [&values], |tape| {
        Ok(vec![f64::from(values.to_terms(tape)?.into_iter().any(|term| tape.graph.is_by_row(term))).into()])
    })
}

/// Each number's value in each turn. There are none if one depends on more than data.
#[extendr]
fn tape_values_by_turn(tape: &mut TapePointer, values: Operand, turns: usize) -> Robj {
    with_trace(tape, [&values], |Trace { tape, .. }| {
        let mut out = Output::vector(turns * values.len())?;
        for (term, out) in values.to_terms(tape)?.into_iter().zip(out.values().chunks_mut(turns)) {
            if !tape.values_by_turn(term, out)? {
                return Ok(Output::vector(0)?.into());
            }
        }
        Ok(out.into())
    })
}

/// The `last` states, followed by whether all turns are sure, and each `stored` number in all turns.
#[extendr]
fn tape_roll(
    tape: &mut TapePointer,
    states: Operand,
    nexts: Operand,
    stored: Operand,
    turns: usize,
    may_unroll: bool,
) -> Robj {
    with_trace(tape, [&states, &nexts, &stored], |Trace { tape, .. }| {
        let (states, nexts, stored) = (states.to_terms(tape)?, nexts.to_terms(tape)?, stored.to_terms(tape)?);
        let Rolled { last, stored } = tape.roll(&states, &nexts, &stored, turns, may_unroll)?;
        let vector = |terms: &Vec<Term>| {
            let &[whole] = &terms[..] else { return terms_to_vector(&mut tape.graph, terms, false) };
            let mut out = Output::vector(turns)?;
            write_rows(tape, whole, false, out.values()).map(|()| out.into())
        };
        record!(stored = list_of(&stored, vector)?, last = terms_to_vector(&mut tape.graph, &last, false)?)
    })
}

extendr_module! {
    mod bodies;
    fn tape_open_body;
    fn tape_close_body;
    fn tape_solve;
    fn tape_open_loop;
    fn tape_by_turn;
    fn tape_states;
    fn tape_differs_by_turn;
    fn tape_values_by_turn;
    fn tape_roll;
}

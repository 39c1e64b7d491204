//! Calls that R evaluates, and their results.

use super::payload::Operand;
use super::{TapePointer, extend};
use crate::arguments::Reals;
use crate::boundary::boundary;
use crate::record::{ListOf, null};
use crate::results::{Output, record};
use crate::shim;
use admitr_engine::error::{Error as EngineError, Result};
use admitr_engine::program::Cell;
use admitr_engine::simd::all_between;
use extendr_api::prelude::*;

/// The outputs of the next foreign call, which have these `values` at the traced point.
#[extendr]
fn tape_foreign(
    tape: &mut TapePointer,
    arguments: ListOf<Operand>,
    values: Reals,
    is_elementwise: bool,
) -> Robj {
    extend(tape, &arguments.0, |tape| {
        let arguments = arguments.0.iter().map(|own| own.to_terms(tape)).collect::<Result<Vec<_>>>()?;
        if arguments.iter().flatten().any(|&term| tape.graph.is_in_body(term)) {
            return Err(EngineError::Untraceable { unknown: None });
        }
        tape.call_host(&arguments, values.values, is_elementwise)
    })
}

/// Hands on the numbers of `value`, however deep in lists. False unless all else in it is as in `template`.
fn visit_numbers(value: &Robj, template: &Robj, take: &mut dyn FnMut(f64)) -> bool {
    let has_names = || template.names().is_none_or(|names| value.names().is_some_and(|own| own.eq(names)));
    if value.rtype() != template.rtype() || value.len() != template.len() || !has_names() {
        return false;
    }
    if value.is_list() {
        let [own, others] = [value, template].map(|list| shim::elements(list).unwrap_or_default());
        return own.iter().zip(others).all(|(value, template)| visit_numbers(value, template, take));
    }
    match Operand::try_from(value) {
        Ok(Operand::Other) | Err(_) => !value.is_string() || value == template,
        Ok(numbers) => {
            (0..numbers.len())
                .for_each(|i| take(if let Cell::Plain(x) = numbers.cell(i) { x } else { f64::NAN }));
            !template.is_matrix() || (value.is_matrix() && value.nrows() == template.nrows())
        }
    }
}

/// A row of `width` numbers for each result, and a last column that is one where it is like the `template`.
#[extendr]
fn numbers_of_results(results: &Robj, template: &Robj, width: usize) -> Robj {
    boundary(|| {
        let results = shim::elements(results).unwrap_or_default();
        let mut out = Output::matrix(results.len(), width + 1, null())?;
        let cells = out.values();
        cells.fill(f64::NAN);
        for (row, result) in results.iter().enumerate() {
            let mut places = (row..).step_by(results.len()).take(width);
            let is_like = visit_numbers(result, template, &mut |x| {
                places.next().into_iter().for_each(|k| cells[k] = x)
            });
            cells[row + width * results.len()] = is_like.into();
        }
        Ok(out)
    })
}

/// The vectors as the `rows` of a matrix, or else the first that is `odd`: no numbers, or not `width` of them.
#[extendr]
fn rows_of_vectors(vectors: ListOf<Operand>, width: usize) -> Robj {
    /// The numbers of so many rows fill whole cache lines of each column.
    const BLOCK_ROWS: usize = 64;
    boundary(|| {
        if let Some(odd) = vectors.0.iter().position(|own| own.len() != width) {
            return record!(odd = odd + 1);
        }
        let (len, mut rows) = (vectors.0.len(), Output::matrix(vectors.0.len(), width, null())?);
        for (first, block) in (0..).step_by(BLOCK_ROWS).zip(vectors.0.chunks(BLOCK_ROWS)) {
            for (j, column) in rows.values().chunks_mut(len).enumerate() {
                let number = |own: &Operand| if let Cell::Plain(x) = own.cell(j) { x } else { f64::NAN };
                column[first..].iter_mut().zip(block).for_each(|(out, own)| *out = number(own));
            }
        }
        record!(rows = rows)
    })
}

#[extendr]
fn all_finite(values: Reals) -> bool {
    all_between(values.values, f64::NEG_INFINITY, f64::INFINITY)
}

extendr_module! {
    mod foreign;
    fn tape_foreign;
    fn numbers_of_results;
    fn rows_of_vectors;
    fn all_finite;
}

//! The entry points by which R's tracer adds to a tape. Each returns `NULL` once the tape is full.

use crate::input::Input;
use crate::payload::{decode, from_terms};
use crate::program::program_to_list;
use crate::session::Session;
use crate::value::Value;
use admitr_engine::error::Result;
use admitr_engine::memory;
use admitr_engine::program::{Graph, Op, Reduction, Tape, Term, TermMatrix};
use admitr_engine::threads::Runtime;
use std::cell::RefCell;

thread_local! {
    /// The traces in progress, the innermost last. Lazy data may hold a fit, which a trace then sets off.
    /// A finished tape leaves its place empty until its trace ends.
    static TAPES: RefCell<Vec<Option<Tape>>> = const { RefCell::new(Vec::new()) };
}

fn extend(is_truth: bool, work: impl FnOnce(&mut Tape) -> Result<Vec<Term>>) -> Result<Value> {
    TAPES.with_borrow_mut(|tapes| {
        let tape = tapes.last_mut().and_then(Option::as_mut).expect("a trace in progress");
        let terms = work(tape)?;
        let numbers = from_terms(&mut tape.graph, terms, is_truth)?;
        tape.graph.check_memory()?;
        Ok(if tape.graph.is_full() { Value::Null } else { numbers.into() })
    })
}

/// Starts a trace within so many others.
pub fn trace_begin(_: &Session, _: &Runtime, point: &Input, depth: &Input) -> Result<Value> {
    let tape = Tape::new(point.reals())?;
    TAPES.with_borrow_mut(|tapes| {
        tapes.truncate(depth.count());
        tapes.push(Some(tape));
    });
    extend(false, |tape| memory::copy(&tape.inputs))
}

/// Frees all tapes but the first so many.
pub fn trace_end(_: &Session, _: &Runtime, depth: &Input) -> Result<Value> {
    TAPES.with_borrow_mut(|tapes| tapes.truncate(depth.count()));
    Ok(Value::Null)
}

/// How many numbers are traced, and how many of those are truth values.
pub fn trace_kind(_: &Session, _: &Runtime, values: &Input) -> Result<Value> {
    Ok(values.count_traced().to_vec().into())
}

/// Applies `work` to the recycled elements of some vectors, of which none is empty.
fn elementwise<'a>(
    graph: &mut Graph,
    vectors: impl Iterator<Item = &'a Input<'a>>,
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

pub fn trace_apply(_: &Session, _: &Runtime, name: &Input, operands: &Input) -> Result<Value> {
    let name = name.text();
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
    extend(is_truth, |tape| elementwise(&mut tape.graph, operands.elements(), &work))
}

/// The terms of a density, which a sum may take apart. One whose weight is zero is left out.
pub fn trace_terms(_: &Session, _: &Runtime, weights: &Input, terms: &Input) -> Result<Value> {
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
    extend(false, |tape| elementwise(&mut tape.graph, weights.elements().chain(terms.elements()), &work))
}

fn reduction(name: &Input) -> Reduction {
    match name.text() {
        "sum" => Reduction::Sum,
        "prod" => Reduction::Product,
        "min" => Reduction::Smallest,
        "max" => Reduction::Largest,
        _ => Reduction::All,
    }
}

/// Reduces each of so many equal runs of the values.
pub fn trace_reduce(_: &Session, _: &Runtime, name: &Input, values: &Input, groups: &Input) -> Result<Value> {
    extend(name.text() == "all", |tape| {
        let terms = values.to_terms(&tape.graph)?;
        let mut totals = Vec::new();
        for run in terms.chunks(terms.len() / groups.count()) {
            memory::push(&mut totals, tape.reduce(reduction(name), run)?)?;
        }
        Ok(totals)
    })
}

pub fn trace_accumulate(_: &Session, _: &Runtime, name: &Input, values: &Input) -> Result<Value> {
    extend(false, |tape| tape.accumulate(reduction(name), &values.to_terms(&tape.graph)?))
}

/// Both are double matrices that are not empty.
pub fn trace_matrix(_: &Session, _: &Runtime, name: &Input, a: &Input, b: &Input) -> Result<Value> {
    extend(false, |tape| {
        let grid = |matrix: &Input| {
            matrix.to_terms(&tape.graph).map(|terms| TermMatrix { terms, rows: matrix.points().len() })
        };
        let (a, b) = (grid(a)?, grid(b)?);
        Ok(match name.text() {
            "multiply" => tape.multiply(&a, &b)?.terms,
            "cholesky" => tape.cholesky(&a)?.terms,
            "backsolve" => tape.back_substitute(&a, &b)?.terms,
            "solve" => tape.solve(&a, &b)?.terms,
            _ => tape.pivots(&a)?,
        })
    })
}

/// The values at the traced point, to which the tape is then restricted.
pub fn trace_pin(_: &Session, _: &Runtime, values: &Input) -> Result<Value> {
    extend(false, |tape| {
        let terms = values.to_terms(&tape.graph)?.into_iter().zip(values.reals());
        memory::collect(
            terms.map(|(term, &x)| tape.pin(term, decode(x).is_some_and(|(_, is_truth)| is_truth)).into()),
        )
    })
}

pub fn trace_require(_: &Session, _: &Runtime, conditions: &Input) -> Result<Value> {
    extend(false, |tape| {
        conditions.to_terms(&tape.graph)?.into_iter().for_each(|condition| tape.require(condition));
        Ok(Vec::new())
    })
}

/// The program that gives `result`.
pub fn trace_finish(_: &Session, _: &Runtime, result: &Input, with_gradient: &Input) -> Result<Value> {
    let tape = TAPES.with_borrow_mut(|tapes| tapes.last_mut()?.take()).expect("a trace in progress");
    let result = result.to_terms(&tape.graph)?[0];
    Ok(tape.finish(result, with_gradient.flag())?.map_or(Value::Null, program_to_list))
}

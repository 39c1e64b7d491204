//! One call from R: its options, its callbacks, and the boundary that turns failures into values.

use crate::convert::Fields;
use crate::shim::{self, Jump};
use admitr_engine::error::{Error, Result};
use admitr_engine::importance::Sample;
use admitr_engine::points::Points;
use admitr_engine::threads::{Host, Runtime};
use admitr_engine::{memory, simd};
use extendr_api::prelude::*;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub struct Session {
    options: Robj,
    jump: Cell<Option<Jump>>,
}

impl Session {
    fn hold<T>(&self, outcome: std::result::Result<T, Jump>) -> Result<T> {
        outcome.map_err(|jump| {
            self.jump.set(Some(jump));
            Error::Stopped
        })
    }

    pub fn call(&self, function: &Robj, argument: &Robj) -> Result<Robj> {
        self.hold(shim::call(function, argument))
    }

    fn notify(&self, callback: &str, argument: Robj) -> Result<()> {
        let function = self.options.field(callback);
        if function.is_null() { Ok(()) } else { self.call(&function, &argument).map(drop) }
    }

    /// A double vector in R's memory, for the caller to fill.
    pub fn vector(&self, len: usize) -> Result<Robj> {
        self.hold(shim::allocate(len))
    }

    /// A matrix in R's memory, for the caller to fill. `dimnames` may be `NULL`.
    pub fn matrix(&self, rows: usize, columns: usize, dimnames: &Robj) -> Result<Robj> {
        let mut matrix = self.vector(rows * columns)?;
        matrix.set_attrib(dim_symbol(), [rows as i32, columns as i32]).expect("a valid shape");
        matrix.set_attrib(dimnames_symbol(), dimnames).expect("names of the right lengths");
        Ok(matrix)
    }

    pub fn copy_vector(&self, values: &[f64]) -> Result<Robj> {
        let mut vector = self.vector(values.len())?;
        vector.reals_mut().copy_from_slice(values);
        Ok(vector)
    }

    pub fn copy_matrix(&self, points: Points, dimnames: &Robj) -> Result<Robj> {
        let mut matrix = self.matrix(points.len(), points.dim(), dimnames)?;
        for (out, column) in matrix.reals_mut().chunks_mut(points.len().max(1)).zip(points.columns()) {
            out.copy_from_slice(column);
        }
        Ok(matrix)
    }

    /// A sample on the unconstrained scale, as R's draws inside the kernel's bounds.
    pub fn sample(&self, runtime: &Runtime, spec: &Robj, sample: &Sample) -> Result<List> {
        let mut draws = self.copy_matrix(sample.points(), &spec.field("dimnames"))?;
        spec.to_bounds().constrain(runtime, draws.reals_mut(), sample.draws.ncols())?;
        Ok(list!(draws = draws, logWeights = self.copy_vector(&sample.log_weights)?))
    }
}

impl Host for Session {
    fn check_interrupt(&self) -> Result<()> {
        self.hold(shim::check_interrupt()).map(drop)
    }

    fn progress(&self, share: f64) -> Result<()> {
        self.notify("progress", share.into())
    }

    fn trace(&self, line: &str) -> Result<()> {
        self.notify("trace", line.into())
    }
}

/// Runs `body`. A failure comes back as a value that R signals, since extendr's own error path
/// would use the message as a format string.
pub fn boundary<T: Into<Robj>>(options: Robj, body: impl FnOnce(&Session, &Runtime) -> Result<T>) -> Robj {
    let session = Session { options, jump: Cell::new(None) };
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        simd::choose_level(&session.options.field("simd").text());
        body(&session, &Runtime::new(session.options.field("threads").count(), &session)).map(Into::into)
    }));
    let failure = match (session.jump.take(), outcome) {
        (Some(Jump(token)), _) => list!(kind = "jump", token = token),
        (None, Ok(Ok(value))) => return value,
        (None, Ok(Err(error))) => describe(error),
        (None, Err(panic)) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            list!(kind = "internal", detail = text.or(panic.downcast_ref().copied()).unwrap_or(""))
        }
    };
    let mut failure = Robj::from(failure);
    failure.set_class(["admitr_failure"]).expect("a list takes a class");
    failure
}

fn describe(error: Error) -> List {
    match error {
        Error::OutOfMemory { bytes } => list!(kind = "memory", bytes = bytes),
        Error::InfiniteKernel { point } => list!(kind = "infinite", point = point),
        Error::NoFiniteWeight => list!(kind = "noWeight"),
        Error::StartOutsideSupport => list!(kind = "start"),
        Error::FlatKernel => list!(kind = "flat"),
        Error::SingularScale { component } => list!(kind = "singular", component = component as f64 + 1.0),
        Error::DependentColumn { column } => list!(kind = "dependent", column = column as f64 + 1.0),
        Error::BudgetExhausted => list!(kind = "budget"),
        Error::Stopped => list!(kind = "internal", detail = "stopped without a cause"),
    }
}

#[extendr]
fn machine() -> List {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    list!(cores = cores as f64, simd = simd::levels().iter().map(|level| level.0).collect_robj())
}

#[extendr]
fn memory_fits(bytes: f64) -> bool {
    memory::fits(bytes)
}

extendr_module! {
    mod session;
    fn machine;
    fn memory_fits;
}

//! One call from R: its options, its callbacks, and the boundary that turns failures into values.

use crate::input::Input;
use crate::pages::prefer_huge_pages;
use crate::shim::{Guard, Held, Object, Type};
use crate::value::{Value, column, record};
use admitr_engine::error::{Error, Result};
use admitr_engine::importance::Sample;
use admitr_engine::points::Points;
use admitr_engine::program::Program;
use admitr_engine::threads::{Host, Runtime};
use admitr_engine::{memory, simd};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub struct Session<'a> {
    guard: &'a Guard,
    options: Input<'a>,
}

impl Session<'_> {
    /// Calls an R function, and gives its result to `read`.
    pub fn call<T>(&self, function: &Input, argument: Value, read: impl FnOnce(&Input) -> T) -> Result<T> {
        let function = function.object().expect("a function");
        let result = self.guard.call(function, argument.write(self.guard)?.object())?;
        Ok(read(&self.guard.read(result.object())?))
    }

    fn notify(&self, callback: &str, argument: Value) -> Result<()> {
        self.options.field(callback).given().map_or(Ok(()), |function| self.call(function, argument, |_| ()))
    }

    fn reals(&self, rows: usize, shape: Option<(usize, Object)>) -> Result<Held> {
        let mut held = self.guard.allocate(Type::Real, rows, shape)?;
        prefer_huge_pages(held.reals_mut());
        Ok(held)
    }

    /// A double vector in R's memory, for the caller to fill.
    pub fn vector(&self, len: usize) -> Result<Held> {
        self.reals(len, None)
    }

    /// A matrix in R's memory, for the caller to fill. `dimnames` may be `NULL`.
    pub fn matrix(&self, rows: usize, columns: usize, dimnames: &Input) -> Result<Held> {
        self.reals(rows, Some((columns, dimnames.object().unwrap_or(self.guard.null()))))
    }

    pub fn copy_vector(&self, values: &[f64]) -> Result<Held> {
        let mut vector = self.vector(values.len())?;
        vector.reals_mut().copy_from_slice(values);
        Ok(vector)
    }

    pub fn copy_matrix(&self, points: Points, dimnames: &Input) -> Result<Held> {
        let mut matrix = self.matrix(points.len(), points.dim(), dimnames)?;
        for (out, column) in matrix.reals_mut().chunks_mut(points.len().max(1)).zip(points.columns()) {
            out.copy_from_slice(column);
        }
        Ok(matrix)
    }

    /// A sample on the unconstrained scale, as R's draws inside the kernel's bounds.
    pub fn sample(&self, runtime: &Runtime, spec: &Input, sample: &Sample) -> Result<Value> {
        let mut draws = self.matrix(sample.draws.nrows(), sample.draws.ncols(), spec.field("dimnames"))?;
        spec.to_bounds().constrain_into(runtime, sample.points(), draws.reals_mut())?;
        Ok(record!(draws = draws, logWeights = self.copy_vector(&sample.log_weights)?))
    }
}

impl Host for Session<'_> {
    fn check_interrupt(&self) -> Result<()> {
        self.guard.check_interrupt()
    }

    fn progress(&self, share: f64) -> Result<()> {
        self.notify("progress", share.into())
    }

    fn lacks_gradient(&self) -> Result<()> {
        self.notify("onNoGradient", Value::Null)
    }

    fn trace(&self, line: &str) -> Result<()> {
        self.notify("trace", line.into())
    }
}

pub type Routine = fn(&Session, &Runtime, &[Input]) -> Result<Value>;

/// Reads the arguments, and only then runs the routine. A failure comes back as a value that R
/// signals, since extendr's own error path would use the message as a format string.
pub fn boundary(options: Object, arguments: &[Object], routine: Routine) -> Object<'static> {
    let guard = Guard::new(options);
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let session = Session { guard: &guard, options: guard.read(options)? };
        let inputs = arguments.iter().map(|&argument| guard.read(argument)).collect::<Result<Vec<_>>>()?;
        simd::choose_level(session.options.field("simd").text());
        routine(&session, &Runtime::new(session.options.field("threads").count(), &session), &inputs)
    }));
    let fail = |failure: Value| {
        let failure = failure.write(&guard)?;
        guard.set_attribute(&failure, c"class", Value::from("admitr_failure").write(&guard)?.object())?;
        Ok(failure)
    };
    let result = match outcome {
        Ok(Ok(value)) => value.write(&guard),
        Ok(Err(error)) => fail(describe(error)),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            fail(record!(kind = "internal", detail = text.or(panic.downcast_ref().copied()).unwrap_or("")))
        }
    };
    guard.jump_notice().unwrap_or_else(|| result.map_or(guard.null(), Held::into_result))
}

fn describe(error: Error) -> Value {
    match error {
        Error::OutOfMemory { bytes } => record!(kind = "memory", bytes = bytes),
        Error::InfiniteKernel { point } => record!(kind = "infinite", point = point),
        Error::FailedKernel { point } => record!(kind = "failed", point = point),
        Error::MixedRows { alone, together } => record!(kind = "mixed", alone = alone, together = together),
        Error::WrongGradient { coordinate, given, found, point } => {
            record!(kind = "slope", parameter = coordinate + 1, given = given, found = found, point = point)
        }
        Error::Pole => record!(kind = "internal", detail = "a pole outside a climb"),
        Error::MissingGradient => record!(kind = "internal", detail = "missing slopes outside annealing"),
        Error::NoFiniteWeight => record!(kind = "noWeight"),
        Error::StartOutsideSupport => record!(kind = "start"),
        Error::FlatKernel => record!(kind = "flat"),
        Error::SingularScale { component } => record!(kind = "singular", component = component + 1),
        Error::DependentColumn { column } => record!(kind = "dependent", column = column + 1),
        Error::BudgetExhausted => record!(kind = "budget"),
        Error::Stopped => record!(kind = "internal", detail = "stopped without a cause"),
    }
}

pub fn machine(_: &Session, _: &Runtime) -> Result<Value> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Ok(record!(
        cores = cores,
        programFormat = Program::FORMAT,
        simd = column(simd::levels(), |level| level.0)
    ))
}

pub fn memory_fits(_: &Session, _: &Runtime, bytes: &Input) -> Result<Value> {
    Ok(memory::fits(bytes.number()).into())
}

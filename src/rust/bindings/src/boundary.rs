//! The boundary of every entry point. A failure comes back as a value that `unwrap()` signals in R, since
//! extendr's own error path would use the message as a format string.

use crate::results::{doubles, record};
use crate::shim;
use admitr_engine::error::{Error, Result};
use extendr_api::prelude::{Attributes, Robj};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs `body`, unless R has jumped while the arguments were read.
pub fn boundary<T: Into<Robj>>(body: impl FnOnce() -> Result<T>) -> Robj {
    let result = match catch_unwind(AssertUnwindSafe(|| shim::check_jump().and_then(|()| body()))) {
        Ok(Ok(value)) => Ok(value.into()),
        Ok(Err(error)) => describe(error).map(as_failure),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            internal(text.or(panic.downcast_ref().copied()).unwrap_or("")).map(as_failure)
        }
    };
    shim::take_jump().or(result.ok()).unwrap_or_default()
}

pub fn as_failure(mut description: Robj) -> Robj {
    description.set_class(["admitr_failure"]).expect("a list takes a class");
    description
}

fn internal(detail: &str) -> Result<Robj> {
    record!(kind = "internal", detail = detail)
}

fn describe(error: Error) -> Result<Robj> {
    match error {
        Error::OutOfMemory { bytes } => record!(kind = "memory", bytes = bytes),
        Error::InfiniteKernel { point } => record!(kind = "infinite", point = doubles(&point)?),
        Error::FailedKernel { point } => record!(kind = "failed", point = doubles(&point)?),
        Error::MixedRows { alone, together } => record!(kind = "mixed", alone = alone, together = together),
        Error::WrongGradient { coordinate, given, found, point } => {
            record!(
                kind = "gradient",
                parameter = coordinate + 1,
                given = given,
                found = found,
                point = doubles(&point)?
            )
        }
        Error::NoFiniteWeight => record!(kind = "noWeight"),
        Error::StartOutsideSupport => record!(kind = "start"),
        Error::FlatKernel => record!(kind = "flat"),
        Error::SingularScale { component } => record!(kind = "singular", component = component + 1),
        Error::DependentColumn { column } => record!(kind = "dependent", column = column + 1),
        Error::BudgetExhausted => record!(kind = "budget"),
        Error::Untraceable { unknown } => record!(kind = "untraceable", unknown = unknown.unwrap_or(0)),
        Error::Pole => internal("a pole outside a climb"),
        Error::MissingGradient => internal("a missing gradient outside annealing"),
        Error::Stopped => internal("stopped without a cause"),
    }
}

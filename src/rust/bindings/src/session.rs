//! One call from R: its options, and R as the engine's host.

use crate::boundary::boundary;
use crate::record::records;
use crate::results::record;
use crate::shim;
use admitr_engine::error::Result;
use admitr_engine::program::Program;
use admitr_engine::progress::Progress;
use admitr_engine::threads::{Host, Runtime};
use admitr_engine::{memory, simd};
use extendr_api::prelude::*;

records! {
    /// From `engineOptions()`. Each callback may be `NULL`.
    struct Options<'a> {
        threads: usize,
        simd: &'a str,
        progress: &'a Robj,
        trace: &'a Robj,
        on_no_gradient: &'a Robj = "onNoGradient",
        /// Gets what a sampler has achieved.
        keep: &'a Robj,
        has_checkpoint: bool = "hasCheckpoint",
    }
}

impl Options<'_> {
    /// Runs an entry point's body within the boundary, with the engine's threads.
    pub fn run<T: Into<Robj>>(&self, body: impl FnOnce(&Runtime) -> Result<T>) -> Robj {
        boundary(|| {
            simd::choose_level(self.simd);
            body(&Runtime::new(self.threads, self))
        })
    }
}

/// A callback's result as a `T`.
pub fn read_result<'a, T: TryFrom<&'a Robj, Error = Error>>(result: &'a Robj) -> Result<T> {
    let read = T::try_from(result).expect("R has checked a callback's result");
    shim::check_jump().map(|()| read)
}

fn notify(callback: &Robj, argument: impl Into<Robj>) -> Result<()> {
    if callback.is_null() {
        return Ok(());
    }
    shim::check_room()?;
    shim::call(callback, &argument.into()).map(drop)
}

impl Host for Options<'_> {
    fn check_interrupt(&self) -> Result<()> {
        shim::check_interrupt()
    }

    fn progress(&self, progress: Progress) -> Result<()> {
        if self.progress.is_null() {
            return Ok(());
        }
        let Progress { stage, evaluations, share, efficiency } = progress;
        let report = record!(
            stage = format!("{stage:?}"),
            evaluations = evaluations as f64,
            share = share.as_slice(),
            efficiency = efficiency.as_slice()
        )?;
        notify(self.progress, report)
    }

    fn lacks_gradient(&self) -> Result<()> {
        notify(self.on_no_gradient, ())
    }

    fn trace(&self, line: &str) -> Result<()> {
        notify(self.trace, line)
    }
}

#[extendr]
fn machine_facts() -> Robj {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let levels: Vec<&str> = simd::levels().iter().map(|level| level.0).collect();
    boundary(|| record!(cores = cores, programFormat = Program::FORMAT, simd = levels))
}

#[extendr]
fn memory_fits(bytes: f64) -> bool {
    memory::fits(bytes)
}

extendr_module! {
    mod session;
    fn machine_facts;
    fn memory_fits;
}

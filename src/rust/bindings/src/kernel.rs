//! An R function as the engine's target.

use crate::input::Input;
use crate::session::Session;
use crate::value::{Value, record};
use admitr_engine::error::{Error, Result};
use admitr_engine::points::Points;
use admitr_engine::target::{Kernel, Tally, Target};
use admitr_engine::threads::Runtime;

struct RTarget<'a> {
    session: &'a Session<'a>,
    evaluate: &'a Input<'a>,
    dimnames: &'a Input<'a>,
}

impl Target for RTarget<'_> {
    fn log_kernel(&mut self, points: Points, out: &mut [f64]) -> Result<()> {
        // A fresh matrix each time: some kernels keep or change their argument.
        let theta = self.session.copy_matrix(points, self.dimnames)?;
        self.session.call(self.evaluate, theta.into(), |values| out.copy_from_slice(values.reals()))
    }
}

/// Runs `body` on the kernel that `kernelSpec()` describes, then reports any missing values.
pub fn with_kernel<T>(
    session: &Session,
    runtime: &Runtime,
    spec: &Input,
    body: impl FnOnce(&mut Kernel) -> Result<T>,
) -> Result<T> {
    let mut target = RTarget { session, evaluate: spec.field("evaluate"), dimnames: spec.field("dimnames") };
    let mut kernel = Kernel::new(runtime, &mut target, spec.to_bounds());
    let outcome = body(&mut kernel);
    if kernel.tally.missing > 0 && !matches!(outcome, Err(Error::Stopped)) {
        session.call(spec.field("onMissing"), tally_to_list(&kernel.tally), |_| ())?;
    }
    outcome
}

pub fn tally_to_list(tally: &Tally) -> Value {
    record!(
        count = tally.missing as f64,
        evaluations = tally.evaluations as f64,
        point = &tally.first_missing[..]
    )
}

pub fn evaluate_kernel(session: &Session, runtime: &Runtime, spec: &Input, points: &Input) -> Result<Value> {
    let mut out = session.vector(points.points().len())?;
    with_kernel(session, runtime, spec, |kernel| kernel.evaluate_into(points.points(), out.reals_mut()))?;
    Ok(out.into())
}

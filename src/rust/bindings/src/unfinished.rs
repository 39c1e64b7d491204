//! Runs a sampler, and hands R what it has achieved: at each checkpoint, and when the run does not end.

use crate::kernel::Spec;
use crate::results::{doubles, record};
use crate::session::Options;
use crate::shim;
use admitr_engine::Vector;
use admitr_engine::error::Result;
use admitr_engine::random::Stream;
use admitr_engine::sampler::Sampler;
use admitr_engine::threads::Runtime;
use extendr_api::prelude::*;
use std::time::{Duration, Instant};

/// Checkpoints lie so far apart at least, and so many times as long as the last one took.
const CHECKPOINT_GAP: Duration = Duration::from_millis(500);
const CHECKPOINT_SPACING: u32 = 20;

/// What a sampler runs with.
pub struct Run<'a> {
    pub options: &'a Options<'a>,
    pub runtime: &'a Runtime<'a>,
    pub spec: &'a Spec<'a>,
    /// On all evaluations.
    pub limit: Option<usize>,
}

impl Run<'_> {
    /// `to_list` describes a fit for R, or gives `NULL`.
    pub fn sample<S: Sampler>(
        &self,
        mut sampler: S,
        mut stream: Stream,
        to_list: impl Fn(&S::Fit) -> Result<Robj>,
    ) -> Result<S::Fit> {
        let keep = |fit: Option<&S::Fit>, evaluations: usize, best: Option<Vector>| {
            let (run, best) = (fit.map_or(Ok(Robj::default()), &to_list)?, best.unwrap_or(Vector::zeros(0)));
            let work =
                record!(run = run, evaluations = evaluations as f64, best = doubles(best.as_slice())?)?;
            shim::call(self.options.keep, &work).map(drop)
        };
        let (mut finished, mut reached, mut due) = (None, (0, None), Instant::now());
        let outcome = self.spec.with_kernel(self.runtime, self.limit, |kernel| {
            while finished.is_none() {
                let step = sampler.step(kernel, &mut stream);
                reached = (kernel.budget.spent(), kernel.checks.best_point());
                finished = step?;
                if finished.is_none() && self.options.has_checkpoint && Instant::now() >= due {
                    let began = Instant::now();
                    keep(sampler.fit_so_far(self.runtime)?.as_ref(), reached.0, reached.1.clone())?;
                    due = Instant::now() + CHECKPOINT_GAP.max(began.elapsed() * CHECKPOINT_SPACING);
                }
            }
            Ok(())
        });
        if outcome.is_err() && !self.options.keep.is_null() {
            // The first failure is the one to report.
            let _ = shim::while_jump_waits(|| {
                let fit =
                    finished.take().map_or_else(|| sampler.fit_so_far(self.runtime), |fit| Ok(Some(fit)))?;
                keep(fit.as_ref(), reached.0, reached.1)
            });
        }
        outcome.map(|()| finished.expect("a fit"))
    }
}

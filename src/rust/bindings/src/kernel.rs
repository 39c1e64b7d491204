//! An R function as the engine's target.

use crate::input::Input;
use crate::session::Session;
use crate::value::{Value, record};
use admitr_engine::error::{Error, Result};
use admitr_engine::glm::Model;
use admitr_engine::points::Points;
use admitr_engine::program::{Program, run_paths};
use admitr_engine::target::checks::{AuditReport, audit};
use admitr_engine::target::{Budget, CallStatus, GradientSource, Guarantees, Kernel, Purpose, Target};
use admitr_engine::threads::Runtime;

struct RTarget<'a> {
    session: &'a Session<'a>,
    spec: &'a Input<'a>,
    /// One for each path that has been compiled. R adds to them as new paths turn up.
    programs: Vec<Program<'a>>,
    /// The kernel itself, if it is a regression with its parameters in their own order.
    regression: Option<Model<'a>>,
    runtime: &'a Runtime<'a>,
    /// With the number of programs that there were when R gave it.
    gradient: Option<(usize, GradientSource)>,
}

impl RTarget<'_> {
    fn ask_r(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<CallStatus> {
        // A fresh matrix each time: some kernels keep or change their argument.
        let theta = self.session.copy_matrix(points, self.spec.field("dimnames"))?;
        let function = self.spec.field(if purpose == Purpose::Probe { "probe" } else { "evaluate" });
        self.session.call(function, theta.into(), |result| {
            out.copy_from_slice(result.field("values").reals());
            self.programs.extend(result.field("programs").copy_programs());
            CallStatus {
                failed: result.field("failed").integers().iter().map(|&row| row as usize - 1).collect(),
                has_warned: result.field("hasWarned").flag(),
                has_drawn: result.field("hasDrawn").flag(),
            }
        })
    }
}

impl Target for RTarget<'_> {
    fn log_kernel(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<CallStatus> {
        if let Some(model) = &self.regression {
            return model.log_posterior(self.runtime, points, out).map(|()| CallStatus::default());
        }
        if self.programs.is_empty() {
            return self.ask_r(points, out, purpose);
        }
        let left = run_paths(self.runtime, &self.programs, points, out, &mut [])?;
        let rows = [left.off_path, left.unsure].concat();
        if rows.is_empty() {
            return Ok(CallStatus::default());
        }
        let mut values = vec![0.0; rows.len()];
        let mut status = self.ask_r((&points.select(&rows)?).into(), &mut values, purpose)?;
        rows.iter().zip(values).for_each(|(&row, value)| out[row] = value);
        status.failed.iter_mut().for_each(|k| *k = rows[*k]);
        Ok(status)
    }

    fn guarantees(&self) -> Guarantees {
        let flag = |name| self.spec.field(name).flag();
        Guarantees {
            is_row_wise: flag("isRowWise"),
            is_accurate: flag("isAccurate"),
            has_gradient: self.spec.field("slopes").given().is_some(),
        }
    }

    fn cost(&self) -> Option<usize> {
        self.regression.as_ref().map(Model::cost).or(self.programs.first().map(Program::cost))
    }

    fn gradient_source(&mut self) -> Result<GradientSource> {
        let (paths, gradient) = match self.gradient.take().filter(|(paths, _)| *paths == self.programs.len())
        {
            Some(known) => known,
            None => {
                let has_gradient = self.guarantees().has_gradient;
                let read = |source: &Input| source.to_gradient(has_gradient);
                (self.programs.len(), self.session.call(self.spec.field("gradient"), Value::Null, read)?)
            }
        };
        Ok(self.gradient.insert((paths, gradient)).1.clone())
    }

    fn host_gradient(&mut self, points: Points, out: &mut [f64], is_strict: bool) -> Result<()> {
        let theta = self.session.copy_matrix(points, self.spec.field("dimnames"))?;
        let request = record!(theta = theta, isStrict = is_strict);
        self.session.call(self.spec.field("slopes"), request, |slopes| out.copy_from_slice(slopes.reals()))
    }
}

/// Runs `body` on the kernel that `kernelSpec()` describes, audits the run, and reports on it.
pub fn with_kernel<T>(
    session: &Session,
    runtime: &Runtime,
    spec: &Input,
    body: impl FnOnce(&mut Kernel) -> Result<T>,
) -> Result<T> {
    let programs = spec.field("programs").elements().map(Input::to_program).collect();
    let regression = spec.field("regression").given().map(Input::to_regression);
    let mut target = RTarget { session, spec, programs, regression, runtime, gradient: None };
    let mut kernel = Kernel::new(
        runtime,
        &mut target,
        spec.to_bounds(),
        Budget::new(spec.field("limit").given().map(Input::count)),
    );
    let outcome = body(&mut kernel);
    // Trouble in the kernel may be the cause of any other failure.
    if !matches!(
        outcome,
        Err(Error::Stopped
            | Error::MixedRows { .. }
            | Error::WrongGradient { .. }
            | Error::OutOfMemory { .. })
    ) {
        let findings = audit(&mut kernel)?;
        session.call(spec.field("onFindings"), findings_to_list(findings), |_| ())?;
    }
    outcome
}

fn findings_to_list(findings: AuditReport) -> Value {
    record!(
        evaluations = findings.evaluations,
        trouble = findings.bad_values.to_vec(),
        missingPoint = findings.missing.as_ref().map_or(&[][..], |point| point.as_slice()),
        witnesses = findings.key_draws.as_slice(),
        hasWarned = findings.has_warned,
        fenced = findings.excluded.iter().map(|j| j + 1).collect::<Vec<usize>>(),
        isNoisy = findings.is_noisy,
        noisePoint = findings.noise.as_ref().map_or(&[][..], |point| point.as_slice()),
        looksLikeDensity = findings.looks_like_density
    )
}

/// `log_proposal` is `NULL` unless the points are draws.
pub fn evaluate_kernel(
    session: &Session,
    runtime: &Runtime,
    spec: &Input,
    points: &Input,
    log_proposal: &Input,
) -> Result<Value> {
    let mut out = session.vector(points.points().len())?;
    with_kernel(session, runtime, spec, |kernel| {
        kernel.evaluate_into(points.points(), log_proposal.given().map(Input::reals), out.reals_mut())
    })?;
    Ok(out.into())
}

//! An R function as the engine's target.

use crate::arguments::{Constraint, Ints, Reals, transform_of};
use crate::glm::Design;
use crate::gradient::FoundGradient;
use crate::program::{ProgramList, copy_programs};
use crate::record::{ListOf, given, null, records};
use crate::results::{Output, column, doubles, positions, record};
use crate::session::{Options, read_result};
use crate::shim;
use admitr_engine::Vector;
use admitr_engine::error::{Error, Result};
use admitr_engine::glm::Model;
use admitr_engine::importance::Sample;
use admitr_engine::points::Points;
use admitr_engine::program::{Program, Unanswered, run_paths};
use admitr_engine::target::checks::{AuditReport, Flaw, audit};
use admitr_engine::target::{
    Budget, CallStatus, GradientSource, Guarantees, Kernel, Purpose, SpotChecks, Target,
};
use admitr_engine::threads::Runtime;
use admitr_engine::transform::Transform;
use extendr_api::prelude::*;

records! {
    /// From `kernelSpec()`.
    struct Spec<'a> {
        evaluate: &'a Robj,
        probe: &'a Robj,
        /// The same for rows that need no new program.
        evaluate_in_r: &'a Robj = "evaluateInR",
        probe_in_r: &'a Robj = "probeInR",
        find_gradient: &'a Robj = "findGradient",
        /// Gives the gradient where the engine cannot.
        gradient: &'a Robj,
        /// Whether the user has written one.
        has_gradient: bool = "hasGradient",
        may_skip_rows: bool = "maySkipRows",
        on_findings: &'a Robj = "onFindings",
        programs: ListOf<ProgramList<'a>>,
        /// The kernel itself, if it is a regression with its parameters in their own order.
        regression: Nullable<Design<'a>>,
        is_row_wise: bool = "isRowWise",
        is_accurate: bool = "isAccurate",
        dimnames: &'a Robj,
        lower: Reals<'a>,
        upper: Reals<'a>,
        constraints: ListOf<Constraint<'a>>,
    }

    /// From `answerEngine()`.
    struct Answer<'a> {
        /// None if the new programs are to answer first.
        values: Reals<'a>,
        failed: Ints<'a>,
        has_warned: bool = "hasWarned",
        has_drawn: bool = "hasDrawn",
        programs: ListOf<ProgramList<'a>>,
    }
}

/// The batches of an optimiser are smaller, and show the best value at no cost.
const SMALL_BATCH: usize = 256;

struct RTarget<'a> {
    spec: &'a Spec<'a>,
    /// One for each path that has been compiled. R adds to them as new paths turn up.
    programs: Vec<Program<'a>>,
    regression: Option<Model<'a>>,
    runtime: &'a Runtime<'a>,
    /// With the number of programs that there were when R gave it.
    gradient: Option<(usize, GradientSource)>,
    /// For all other purposes, and for surveys.
    spot_checks: [SpotChecks; 2],
}

impl RTarget<'_> {
    fn ask_r(
        &mut self,
        points: Points,
        out: &mut [f64],
        purpose: Purpose,
        has_paths: bool,
    ) -> Result<CallStatus> {
        self.runtime.report()?;
        // A fresh matrix each time: some kernels keep or change their argument.
        let theta = Output::copy_of(points, self.spec.dimnames)?;
        let function = match (purpose == Purpose::Probe, has_paths) {
            (false, false) => self.spec.evaluate,
            (true, false) => self.spec.probe,
            (false, true) => self.spec.evaluate_in_r,
            (true, true) => self.spec.probe_in_r,
        };
        let result = shim::call(function, &theta.into())?;
        let Answer { values, failed, has_warned, has_drawn, programs } = read_result(&result)?;
        self.programs.extend(copy_programs(&programs));
        if values.values.len() < out.len() {
            return self.log_kernel(points, out, purpose);
        }
        out.copy_from_slice(values.values);
        Ok(CallStatus { failed: failed.to_positions(), has_warned, has_drawn })
    }

    /// The same for some rows, whose remarks are added to `status`.
    fn ask_r_for(
        &mut self,
        [off_path, unsure]: [&[usize]; 2],
        points: Points,
        out: &mut [f64],
        purpose: Purpose,
        status: &mut CallStatus,
    ) -> Result<()> {
        let rows = &[off_path, unsure].concat();
        if !rows.is_empty() {
            let mut values = vec![0.0; rows.len()];
            let own =
                self.ask_r((&points.select(rows)?).into(), &mut values, purpose, off_path.is_empty())?;
            rows.iter().zip(values).for_each(|(&row, value)| out[row] = value);
            status.failed.extend(own.failed.iter().map(|&k| rows[k]));
            status.has_warned |= own.has_warned;
            status.has_drawn |= own.has_drawn;
        }
        Ok(())
    }
}

impl Target for RTarget<'_> {
    fn log_kernel(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<CallStatus> {
        if let Some(model) = &self.regression {
            return model.log_posterior(self.runtime, points, out).map(|()| CallStatus::default());
        }
        if self.programs.is_empty() {
            return self.ask_r(points, out, purpose, false);
        }
        let Unanswered { mut off_path, mut unsure, .. } =
            run_paths(self.runtime, &self.programs, points, out, &mut [])?;
        let mut status = CallStatus::default();
        if !unsure.is_empty() || points.len() < SMALL_BATCH {
            off_path.iter().chain(&unsure).for_each(|&row| out[row] = f64::NAN);
            self.spot_checks.iter_mut().for_each(|own| own.note(out));
        }
        let kind = usize::from(purpose == Purpose::Survey);
        while !(off_path.is_empty() && unsure.is_empty()) {
            let checked = if purpose == Purpose::Probe {
                std::mem::take(&mut unsure)
            } else {
                self.spot_checks[kind].take(&mut unsure)
            };
            self.ask_r_for([&std::mem::take(&mut off_path), &checked], points, out, purpose, &mut status)?;
            self.spot_checks[kind].confirm(checked.iter().map(|&row| out[row]), points.dim());
        }
        Ok(status)
    }

    fn guarantees(&self) -> Guarantees {
        let Spec { is_row_wise, is_accurate, has_gradient, .. } = *self.spec;
        Guarantees { is_row_wise, is_accurate, has_gradient }
    }

    fn cost(&self) -> Option<usize> {
        self.regression.as_ref().map(Model::cost).or(self.programs.first().map(Program::cost))
    }

    fn programs(&self) -> &[Program<'_>] {
        &self.programs
    }

    fn gradient_source(&mut self) -> Result<GradientSource> {
        let paths = self.programs.len();
        let source = match self.gradient.take() {
            Some((known, source)) if known == paths => source,
            _ => {
                let result = shim::call(self.spec.find_gradient, null())?;
                read_result::<FoundGradient>(&result)?.to_source(self.guarantees().has_gradient)
            }
        };
        Ok(self.gradient.insert((paths, source)).1.clone())
    }

    fn host_gradient(&mut self, points: Points, out: &mut [f64], is_strict: bool) -> Result<()> {
        let request = record!(theta = Output::copy_of(points, self.spec.dimnames)?, isStrict = is_strict)?;
        out.copy_from_slice(read_result::<Reals>(&shim::call(self.spec.gradient, &request)?)?.values);
        Ok(())
    }
}

impl Spec<'_> {
    pub fn to_transform(&self) -> Transform {
        transform_of(self.lower, self.upper, &self.constraints)
    }

    /// Runs `body` on the kernel, audits the run, and reports on it. `limit` is on all its evaluations.
    pub fn with_kernel<T>(
        &self,
        runtime: &Runtime,
        limit: Option<usize>,
        body: impl FnOnce(&mut Kernel) -> Result<T>,
    ) -> Result<T> {
        let programs = self.programs.0.iter().map(ProgramList::to_program).collect();
        let regression = if let NotNull(design) = &self.regression { Some(design.to_model()) } else { None };
        let spot_checks = [false, true].map(|is_survey| SpotChecks::new(self.may_skip_rows, is_survey));
        let mut target = RTarget { spec: self, programs, regression, runtime, gradient: None, spot_checks };
        let mut kernel = Kernel::new(runtime, &mut target, self.to_transform(), Budget::new(limit));
        let outcome = body(&mut kernel);
        // A bad value of the kernel may be the cause of any other failure.
        if !matches!(
            outcome,
            Err(Error::Stopped
                | Error::MixedRows { .. }
                | Error::WrongGradient { .. }
                | Error::OutOfMemory { .. })
        ) {
            let report = audit(&mut kernel)?;
            let is_in_doubt = target.spot_checks.iter().any(SpotChecks::may_have_skipped_mass);
            shim::call(self.on_findings, &report_to_list(&report, is_in_doubt)?)?;
        }
        outcome
    }

    /// A sample on the free scale, as R's draws on the user's. An empty one is `NULL`.
    pub fn sample_to_list(&self, runtime: &Runtime, sample: &Sample) -> Result<Robj> {
        let (transform, free) = (self.to_transform(), sample.points());
        if free.is_empty() {
            return Ok(Robj::default());
        }
        let mut draws = Output::matrix(free.len(), transform.user_dim(free.dim()), self.dimnames)?;
        transform.constrain_into(runtime, free, draws.values())?;
        record!(draws = draws, logWeights = doubles(&sample.log_weights)?)
    }
}

fn flaw_to_list(flaw: &Flaw) -> Result<Robj> {
    let (kind, coordinates, rises) = match flaw {
        Flaw::Endless(moves) => {
            let (coordinates, rises) = moves.iter().copied().unzip();
            ("endless", coordinates, rises)
        }
        Flaw::Jagged(coordinates) => ("jagged", coordinates.clone(), Vec::<bool>::new()),
        Flaw::ThinRidge(coordinates) => ("thinRidge", coordinates.clone(), Vec::new()),
    };
    record!(kind = kind, coordinates = positions(&coordinates)?, rises = rises)
}

fn report_to_list(report: &AuditReport, may_have_skipped_mass: bool) -> Result<Robj> {
    let point = |point: &Option<Vector>| doubles(point.as_ref().map_or(&[], Vector::as_slice));
    record!(
        evaluations = report.evaluations,
        trouble = column(&report.bad_values, |&count| count as f64)?,
        missingPoint = point(&report.missing)?,
        keyDraws = doubles(report.key_draws.as_slice())?,
        mayHaveSkippedMass = may_have_skipped_mass,
        hasWarned = report.has_warned,
        excluded = positions(&report.excluded)?,
        isNoisy = report.is_noisy,
        noisePoint = point(&report.noise)?,
        looksLikeDensity = report.looks_like_density,
        isPartial = report.is_partial,
        flaw = report.flaw.as_ref().map_or(Ok(Robj::default()), flaw_to_list)?
    )
}

/// `log_proposal` is `NULL` unless the points are draws.
#[extendr]
fn evaluate_kernel(options: Options, spec: Spec, points: Reals, log_proposal: Nullable<Reals>) -> Robj {
    options.run(|runtime| {
        let (mut out, log_proposal) = (Output::vector(points.points().len())?, given(log_proposal));
        spec.with_kernel(runtime, None, |kernel| {
            kernel.evaluate_into(points.points(), log_proposal.map(|own| own.values), out.values())
        })?;
        Ok(out)
    })
}

extendr_module! {
    mod kernel;
    fn evaluate_kernel;
}

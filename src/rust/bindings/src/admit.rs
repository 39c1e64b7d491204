//! The entry point of `AdMit()`.

use crate::arguments::{Reals, Seed};
use crate::kernel::Spec;
use crate::record::{given, records};
use crate::results::{column, doubles, mixture_to_list, record};
use crate::session::Options;
use admitr_engine::admit::{AdMit, Attempt, Control, Origin};
use admitr_engine::error::Result;
use admitr_engine::optimize::{Method, Settings};
use admitr_engine::sampler::Sampler;
use extendr_api::prelude::*;

records! {
    /// From `checkControl()`.
    struct ControlList<'a> {
        sample_size: usize = "Ns",
        probability_draws: usize = "Np",
        max_components: usize = "Hmax",
        df: f64,
        cv_tolerance: f64 = "CVtol",
        new_probability: f64 = "weightNC",
        always_sample_scale: bool = "IS",
        heaviest_shares: Reals<'a> = "ISpercent",
        scale_factors: Reals<'a> = "ISscale",
        trace: bool,
        mode_iterations: usize = "maxit.mu",
        mode_tolerance: f64 = "reltol.mu",
        mode_trace: f64 = "trace.mu",
        probability_iterations: usize = "maxit.p",
        probability_tolerance: f64 = "reltol.p",
        probability_trace: f64 = "trace.p",
    }
}

fn method_label(method: Method) -> &'static str {
    match method {
        Method::Bfgs => "BFGS",
        Method::NelderMead => "Nelder-Mead",
    }
}

fn origin_label(origin: Origin) -> String {
    match origin {
        Origin::User => "USER".into(),
        Origin::Optimiser(method) => method_label(method).into(),
        Origin::Pilot => "IS".into(),
        Origin::HeaviestDraws { share, factor } => format!("IS {share}-{factor}"),
    }
}

fn attempts_to_list(attempts: &[Attempt]) -> Result<Robj> {
    record!(
        H = column(attempts, |own| own.size as f64)?,
        muMethod = attempts.iter().map(|own| origin_label(own.origin)).collect::<Vec<_>>(),
        muTime = column(attempts, |own| own.location_seconds)?,
        pMethod = attempts
            .iter()
            .map(|own| own.probability_method.map_or("NONE", method_label))
            .collect::<Vec<_>>(),
        pTime = column(attempts, |own| own.probability_seconds)?,
        CV = column(attempts, |own| own.cv)?
    )
}

#[extendr]
fn fit_admit(
    options: Options,
    seed: Seed,
    spec: Spec,
    start: Reals,
    scale: Nullable<Reals>,
    control: ControlList,
) -> Robj {
    options.run(|runtime| {
        let search = |max_iterations: usize, tolerance: f64, trace: f64| Settings {
            max_iterations,
            tolerance,
            trace: (trace > 0.0).then_some(runtime.host),
        };
        let control = Control {
            sample_size: control.sample_size,
            probability_draws: control.probability_draws,
            max_components: control.max_components,
            df: control.df,
            cv_tolerance: control.cv_tolerance,
            new_probability: control.new_probability,
            always_sample_scale: control.always_sample_scale,
            heaviest_shares: control.heaviest_shares.values,
            scale_factors: control.scale_factors.values,
            mode_search: search(control.mode_iterations, control.mode_tolerance, control.mode_trace),
            probability_search: search(
                control.probability_iterations,
                control.probability_tolerance,
                control.probability_trace,
            ),
            trace: control.trace,
        };
        let mut sampler = AdMit::new(start.to_vector(), given(scale).map(Reals::to_matrix), &control);
        let fit = spec.with_kernel(runtime, None, |kernel| sampler.run(kernel, &mut seed.to_stream()))?;
        record!(
            CV = doubles(&fit.cv)?,
            mit = mixture_to_list(&fit.mixture)?,
            summary = attempts_to_list(&fit.attempts)?,
            converged = fit.found_first_mode
        )
    })
}

extendr_module! {
    mod admit;
    fn fit_admit;
}

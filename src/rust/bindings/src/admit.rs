//! The entry point of `AdMit()`.

use crate::convert::mixture_to_list;
use crate::input::Input;
use crate::kernel::with_kernel;
use crate::session::Session;
use crate::value::{Value, column, record};
use admitr_engine::Matrix;
use admitr_engine::admit::{self, Control, Origin};
use admitr_engine::error::Result;
use admitr_engine::optimize::{Method, Settings};
use admitr_engine::sampler::Sampler;
use admitr_engine::threads::Runtime;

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

pub fn fit_admit(
    session: &Session,
    runtime: &Runtime,
    seed: &Input,
    spec: &Input,
    start: &Input,
    scale: &Input,
    control: &Input,
) -> Result<Value> {
    let search = |suffix: &str| Settings {
        max_iterations: control.field(&format!("maxit.{suffix}")).count(),
        tolerance: control.field(&format!("reltol.{suffix}")).number(),
        trace: (control.field(&format!("trace.{suffix}")).number() > 0.0).then_some(runtime.host),
    };
    let (shares, factors) = (control.field("ISpercent"), control.field("ISscale"));
    let control = Control {
        sample_size: control.field("Ns").count(),
        probability_draws: control.field("Np").count(),
        max_components: control.field("Hmax").count(),
        df: control.field("df").number(),
        cv_tolerance: control.field("CVtol").number(),
        new_probability: control.field("weightNC").number(),
        always_sample_scale: control.field("IS").flag(),
        heaviest_shares: shares.reals(),
        scale_factors: factors.reals(),
        mode_search: search("mu"),
        probability_search: search("p"),
        trace: control.field("trace").flag(),
    };
    let dim = start.reals().len();
    let scale = scale.given().map(|scale| Matrix::from_column_slice(dim, dim, scale.reals()));
    let fit = with_kernel(session, runtime, spec, |kernel| {
        admit::AdMit::new(start.to_vector(), scale, &control).run(kernel, &mut seed.to_stream())
    })?;
    let summary = Value::Record(vec![
        ("H", column(&fit.attempts, |a| a.size).into()),
        ("METHOD.mu", column(&fit.attempts, |a| origin_label(a.origin)).into()),
        ("TIME.mu", column(&fit.attempts, |a| a.location_seconds).into()),
        ("METHOD.p", column(&fit.attempts, |a| a.probability_method.map_or("NONE", method_label)).into()),
        ("TIME.p", column(&fit.attempts, |a| a.probability_seconds).into()),
        ("CV", column(&fit.attempts, |a| a.cv).into()),
    ]);
    Ok(record!(
        CV = fit.cv,
        mit = mixture_to_list(&fit.mixture),
        summary = summary,
        converged = fit.found_first_mode
    ))
}

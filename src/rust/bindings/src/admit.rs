//! The entry point of `AdMit()`.

use crate::convert::{Fields, column, mixture_to_list};
use crate::kernel::with_kernel;
use crate::session::boundary;
use admitr_engine::Matrix;
use admitr_engine::admit::{self, Control, Origin};
use admitr_engine::optimize::{Method, Settings};
use extendr_api::prelude::*;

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

#[extendr]
fn fit_admit(options: Robj, seed: Robj, spec: Robj, start: Robj, scale: Robj, control: Robj) -> Robj {
    boundary(options, |session, runtime| {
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
        let scale =
            (!scale.is_null()).then(|| Matrix::from_column_slice(start.len(), start.len(), scale.reals()));
        let fit = with_kernel(session, runtime, &spec, |kernel| {
            admit::fit(kernel, &mut seed.to_stream(), start.to_vector(), scale, &control)
        })?;
        let summary = List::from_pairs([
            ("H", column(&fit.attempts, |a| a.size as f64)),
            ("METHOD.mu", column(&fit.attempts, |a| origin_label(a.origin))),
            ("TIME.mu", column(&fit.attempts, |a| a.location_seconds)),
            ("METHOD.p", column(&fit.attempts, |a| a.probability_method.map_or("NONE", method_label))),
            ("TIME.p", column(&fit.attempts, |a| a.probability_seconds)),
            ("CV", column(&fit.attempts, |a| a.cv)),
        ]);
        Ok(list!(
            CV = fit.cv,
            mit = mixture_to_list(&fit.mixture),
            summary = summary,
            converged = fit.found_first_mode
        ))
    })
}

extendr_module! {
    mod admit;
    fn fit_admit;
}

//! The entry points of `fitMit()` and its predictions.

use crate::convert::{Fields, column, mixture_to_list};
use crate::session::boundary;
use admitr_engine::em::{self, Fit, Settings};
use admitr_engine::weights::Weights;
use extendr_api::prelude::*;

#[extendr]
fn fit_mixture(options: Robj, seed: Robj, points: Robj, log_weights: Robj, settings: Robj) -> Robj {
    boundary(options, |_, runtime| {
        let sizes: Vec<usize> = settings.field("H").reals().iter().map(|&size| size as usize).collect();
        let start = settings.field("mit");
        let settings = Settings {
            sizes: &sizes,
            df: Some(settings.field("df").number()).filter(|df| !df.is_nan()),
            starts: settings.field("starts").count(),
            start: (!start.is_null()).then(|| start.to_mixture(runtime)).transpose()?,
            max_iterations: settings.field("iterations").count(),
            tolerance: settings.field("tolerance").number(),
        };
        let weights = Weights::new(runtime, log_weights.reals())?;
        let chosen = em::select(runtime, &mut seed.to_stream(), points.points(), &weights, &settings)?;
        let best = &chosen.fits[chosen.best];
        Ok(list!(
            mit = mixture_to_list(&best.mixture),
            trace = &best.trace[..],
            converged = best.converged,
            best = chosen.best as f64 + 1.0,
            count = chosen.count,
            meanLogDensity = column(&chosen.fits, Fit::mean_log_density),
            parameters = column(&chosen.fits, |fit| fit.free_parameters(settings.df.is_none())),
            dropped = column(&chosen.fits, |fit| fit.dropped as f64),
            regularised = column(&chosen.fits, |fit| fit.regularised.iter().filter(|&&is| is).count() as f64)
        ))
    })
}

#[extendr]
fn responsibilities(options: Robj, mit: Robj, points: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let mixture = mit.to_mixture(runtime)?;
        let mut out = session.matrix(points.points().len(), mixture.size(), &().into())?;
        mixture.responsibilities_into(runtime, points.points(), out.reals_mut())?;
        Ok(out)
    })
}

extendr_module! {
    mod em;
    fn fit_mixture;
    fn responsibilities;
}

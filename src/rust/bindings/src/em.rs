//! The entry points of `fitMit()` and its predictions.

use crate::convert::mixture_to_list;
use crate::input::Input;
use crate::session::Session;
use crate::value::{Value, column, record};
use admitr_engine::em::{self, Fit, Settings};
use admitr_engine::error::Result;
use admitr_engine::threads::Runtime;
use admitr_engine::weights::Weights;

pub fn fit_mixture(
    _: &Session,
    runtime: &Runtime,
    seed: &Input,
    points: &Input,
    log_weights: &Input,
    settings: &Input,
) -> Result<Value> {
    let sizes = settings.field("H").counts();
    let start = settings.field("mit");
    let settings = Settings {
        sizes: &sizes,
        df: Some(settings.field("df").number()).filter(|df| !df.is_nan()),
        starts: settings.field("starts").count(),
        start: start.given().map(|start| start.to_mixture(runtime)).transpose()?,
        max_iterations: settings.field("iterations").count(),
        tolerance: settings.field("tolerance").number(),
    };
    let weights = Weights::new(runtime, log_weights.reals())?;
    let chosen = em::select(runtime, &mut seed.to_stream(), points.points(), &weights, &settings)?;
    let best = &chosen.fits[chosen.best];
    Ok(record!(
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
}

pub fn responsibilities(session: &Session, runtime: &Runtime, mit: &Input, points: &Input) -> Result<Value> {
    let mixture = mit.to_mixture(runtime)?;
    let mut out = session.matrix(points.points().len(), mixture.size(), Input::NULL)?;
    mixture.responsibilities_into(runtime, points.points(), out.reals_mut())?;
    Ok(out.into())
}

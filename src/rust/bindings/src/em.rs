//! The entry points of `fitMit()` and its predictions.

use crate::arguments::{Mit, Reals, Seed};
use crate::record::{given, null, records};
use crate::results::{Output, column, doubles, mixture_to_list, record};
use crate::session::Options;
use admitr_engine::em::{self, Fit, Settings};
use admitr_engine::weights::Weights;
use extendr_api::prelude::*;

records! {
    struct EmList<'a> {
        sizes: Reals<'a> = "H",
        /// `NA` where it is to be fitted.
        df: Option<f64>,
        starts: usize,
        mit: Nullable<Mit<'a>>,
        iterations: usize,
        tolerance: f64,
    }
}

#[extendr]
fn fit_mixture(options: Options, seed: Seed, points: Reals, log_weights: Reals, settings: EmList) -> Robj {
    options.run(|runtime| {
        let sizes = settings.sizes.to_counts();
        let settings = Settings {
            sizes: &sizes,
            df: settings.df.filter(|df| !df.is_nan()),
            starts: settings.starts,
            start: given(settings.mit).map(|start| start.to_mixture(runtime)).transpose()?,
            max_iterations: settings.iterations,
            tolerance: settings.tolerance,
        };
        let weights = Weights::new(runtime, log_weights.values)?;
        let chosen = em::select(runtime, &mut seed.to_stream(), points.points(), &weights, &settings)?;
        let (fits, best) = (&chosen.fits, &chosen.fits[chosen.best]);
        record!(
            mit = mixture_to_list(&best.mixture)?,
            trace = doubles(&best.trace)?,
            converged = best.converged,
            best = chosen.best + 1,
            count = chosen.count,
            meanLogDensity = column(fits, Fit::mean_log_density)?,
            parameters = column(fits, |fit| fit.free_parameters(settings.df.is_none()))?,
            dropped = column(fits, |fit| fit.dropped as f64)?,
            regularised = column(fits, |fit| fit.regularised.iter().filter(|&&is| is).count() as f64)?
        )
    })
}

#[extendr]
fn mixture_responsibilities(options: Options, mit: Mit, points: Reals) -> Robj {
    options.run(|runtime| {
        let mixture = mit.to_mixture(runtime)?;
        let mut out = Output::matrix(points.points().len(), mixture.size(), null())?;
        mixture.responsibilities_into(runtime, points.points(), out.values()).map(|()| out)
    })
}

extendr_module! {
    mod em;
    fn fit_mixture;
    fn mixture_responsibilities;
}

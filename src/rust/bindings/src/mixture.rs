//! Entry points for densities and draws of a mixture, and for sampling a kernel with one.

use crate::convert::Fields;
use crate::kernel::with_kernel;
use crate::session::boundary;
use crate::weights::diagnosis_to_list;
use admitr_engine::weights::Weights;
use admitr_engine::{importance, memory, metropolis};
use extendr_api::prelude::*;

#[extendr]
fn check_mixture(options: Robj, mit: Robj) -> Robj {
    boundary(options, |_, runtime| mit.to_mixture(runtime).map(drop))
}

#[extendr]
fn mixture_density(options: Robj, mit: Robj, theta: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let mixture = mit.to_mixture(runtime)?;
        let mut out = session.vector(theta.points().len())?;
        mit.to_bounds().log_density_into(runtime, &mixture, theta.points(), out.reals_mut())?;
        Ok(out)
    })
}

#[extendr]
fn mixture_draws(options: Robj, seed: Robj, mit: Robj, len: Robj, dimnames: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let mixture = mit.to_mixture(runtime)?;
        let (len, dim) = (len.count(), mixture.dim());
        let mut draws = if dim == 1 { session.vector(len)? } else { session.matrix(len, dim, &dimnames)? };
        mixture.draw_into(runtime, &mut seed.to_stream(), draws.reals_mut())?;
        mit.to_bounds().constrain(runtime, draws.reals_mut(), dim)?;
        Ok(draws)
    })
}

/// Points inside the bounds on the unconstrained scale, with ln |dx / dz| at each.
#[extendr]
fn free_points(options: Robj, bounds: Robj, points: Robj) -> Robj {
    boundary(options, |session, _| {
        let (bounds, mut free) = (bounds.to_bounds(), session.copy_matrix(points.points(), &().into())?);
        bounds.free(free.reals_mut(), points.points().dim());
        let log_jacobian = session.copy_vector(&bounds.log_jacobian(free.points()))?;
        Ok(list!(points = free, logJacobian = log_jacobian))
    })
}

#[extendr]
fn constrain_points(options: Robj, bounds: Robj, points: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let mut inside = session.copy_matrix(points.points(), &().into())?;
        bounds.to_bounds().constrain(runtime, inside.reals_mut(), points.points().dim())?;
        Ok(inside)
    })
}

#[extendr]
fn importance_sample(options: Robj, seed: Robj, spec: Robj, mit: Robj, len: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let mixture = mit.to_mixture(runtime)?;
        let mut draws = session.matrix(len.count(), mixture.dim(), &spec.field("dimnames"))?;
        let mut log_weights = session.vector(len.count())?;
        with_kernel(session, runtime, &spec, |kernel| {
            importance::sample_into(
                kernel,
                &mixture,
                &mut seed.to_stream(),
                draws.reals_mut(),
                log_weights.reals_mut(),
            )
        })?;
        Ok(list!(draws = draws, logWeights = log_weights))
    })
}

#[extendr]
fn metropolis_chain(options: Robj, seed: Robj, spec: Robj, mit: Robj, len: Robj, dimnames: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let (mixture, mut stream) = (mit.to_mixture(runtime)?, seed.to_stream());
        let mut draws = session.matrix(len.count(), mixture.dim(), &dimnames)?;
        let mut log_weights = memory::filled(len.count(), 0.0)?;
        with_kernel(session, runtime, &spec, |kernel| {
            importance::sample_into(kernel, &mixture, &mut stream, draws.reals_mut(), &mut log_weights)
        })?;
        let weights = Weights::new(runtime, &log_weights)?;
        let chain = || metropolis::run_chain(runtime, &mut stream, &weights, draws.reals_mut());
        let (accepted, diagnosis) = runtime.join(chain, || weights.diagnose());
        Ok(list!(
            draws = draws,
            accept = accepted? as f64 / weights.count(),
            diagnosis = diagnosis_to_list(&weights, diagnosis)
        ))
    })
}

extendr_module! {
    mod mixture;
    fn check_mixture;
    fn mixture_density;
    fn mixture_draws;
    fn free_points;
    fn constrain_points;
    fn importance_sample;
    fn metropolis_chain;
}

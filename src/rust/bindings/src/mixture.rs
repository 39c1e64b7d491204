//! Entry points for densities and draws of a mixture, and for sampling a kernel with one.

use crate::arguments::{Bounds, Mit, Reals, Seed};
use crate::boundary::boundary;
use crate::kernel::Spec;
use crate::record::null;
use crate::results::{Output, doubles, record};
use crate::session::Options;
use crate::weights::diagnosis_to_list;
use admitr_engine::weights::Weights;
use admitr_engine::{importance, memory, metropolis};
use extendr_api::prelude::*;

/// `NULL`, unless a scale matrix is singular.
#[extendr]
fn check_mixture(options: Options, mit: Mit) -> Robj {
    options.run(|runtime| mit.to_mixture(runtime).map(drop))
}

#[extendr]
fn mixture_density(options: Options, mit: Mit, theta: Reals) -> Robj {
    options.run(|runtime| {
        let (mixture, mut out) = (mit.to_mixture(runtime)?, Output::vector(theta.points().len())?);
        mit.to_transform().log_density_into(runtime, &mixture, theta.points(), out.values()).map(|()| out)
    })
}

#[extendr]
fn mixture_draws(options: Options, seed: Seed, mit: Mit, len: usize, dimnames: &Robj) -> Robj {
    options.run(|runtime| {
        let (mixture, transform) = (mit.to_mixture(runtime)?, mit.to_transform());
        let dim = transform.user_dim(mixture.dim());
        let mut draws = if dim == 1 { Output::vector(len)? } else { Output::matrix(len, dim, dimnames)? };
        mixture.draw_into(runtime, &mut seed.to_stream(), &mut draws.values()[..len * mixture.dim()])?;
        transform.constrain_in_place(runtime, draws.values(), len).map(|()| draws)
    })
}

/// The user's points on the free scale, with ln |dx / dz| at each.
#[extendr]
fn free_points(bounds: Bounds, points: Reals) -> Robj {
    boundary(|| {
        let transform = bounds.to_transform();
        let free = transform.unconstrain(points.points())?;
        let log_jacobian = transform.log_jacobian((&free).into());
        record!(points = Output::copy_of((&free).into(), null())?, logJacobian = doubles(&log_jacobian)?)
    })
}

#[extendr]
fn constrain_points(options: Options, bounds: Bounds, points: Reals) -> Robj {
    options.run(|runtime| {
        let (transform, free) = (bounds.to_transform(), points.points());
        let mut out = Output::matrix(free.len(), transform.user_dim(free.dim()), null())?;
        transform.constrain_into(runtime, free, out.values()).map(|()| out)
    })
}

#[extendr]
fn importance_sample(options: Options, seed: Seed, spec: Spec, mit: Mit, len: usize) -> Robj {
    options.run(|runtime| {
        let mixture = mit.to_mixture(runtime)?;
        let mut draws = Output::matrix(len, spec.to_transform().user_dim(mixture.dim()), spec.dimnames)?;
        let mut log_weights = Output::vector(len)?;
        let missed = spec.with_kernel(runtime, None, |kernel| {
            importance::sample_into(
                kernel,
                &mixture,
                &mut seed.to_stream(),
                draws.values(),
                log_weights.values(),
            )
        })?;
        record!(draws = draws, logWeights = log_weights, missed = missed.as_slice())
    })
}

#[extendr]
fn metropolis_chain(options: Options, seed: Seed, spec: Spec, mit: Mit, len: usize, dimnames: &Robj) -> Robj {
    options.run(|runtime| {
        let (mixture, mut stream) = (mit.to_mixture(runtime)?, seed.to_stream());
        let mut draws = Output::matrix(len, spec.to_transform().user_dim(mixture.dim()), dimnames)?;
        let (values, mut log_weights) = (draws.values(), memory::filled(len, 0.0)?);
        let missed = spec.with_kernel(runtime, None, |kernel| {
            importance::sample_into(kernel, &mixture, &mut stream, values, &mut log_weights)
        })?;
        let weights = Weights::new(runtime, &log_weights)?;
        let chain = || metropolis::run_chain(runtime, &mut stream, &weights, values);
        let (accepted, diagnosis) = runtime.join(chain, || weights.diagnose());
        record!(
            draws = draws,
            missed = missed.as_slice(),
            accept = accepted? as f64 / weights.count(),
            diagnosis = diagnosis_to_list(&weights, weights.ess(), diagnosis)?
        )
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

//! Entry points for densities and draws of a mixture, and for sampling a kernel with one.

use crate::input::Input;
use crate::kernel::with_kernel;
use crate::session::Session;
use crate::value::{Value, record};
use crate::weights::diagnosis_to_list;
use admitr_engine::error::Result;
use admitr_engine::threads::Runtime;
use admitr_engine::weights::Weights;
use admitr_engine::{importance, memory, metropolis};

pub fn check_mixture(_: &Session, runtime: &Runtime, mit: &Input) -> Result<Value> {
    mit.to_mixture(runtime).map(|_| true.into())
}

pub fn mixture_density(session: &Session, runtime: &Runtime, mit: &Input, theta: &Input) -> Result<Value> {
    let mixture = mit.to_mixture(runtime)?;
    let mut out = session.vector(theta.points().len())?;
    mit.to_bounds().log_density_into(runtime, &mixture, theta.points(), out.reals_mut())?;
    Ok(out.into())
}

pub fn mixture_draws(
    session: &Session,
    runtime: &Runtime,
    seed: &Input,
    mit: &Input,
    len: &Input,
    dimnames: &Input,
) -> Result<Value> {
    let mixture = mit.to_mixture(runtime)?;
    let (len, dim) = (len.count(), mixture.dim());
    let mut draws = if dim == 1 { session.vector(len)? } else { session.matrix(len, dim, dimnames)? };
    mixture.draw_into(runtime, &mut seed.to_stream(), draws.reals_mut())?;
    mit.to_bounds().constrain_in_place(runtime, draws.reals_mut(), len)?;
    Ok(draws.into())
}

/// Points inside the bounds on the unconstrained scale, with ln |dx / dz| at each.
pub fn free_points(session: &Session, _: &Runtime, bounds: &Input, points: &Input) -> Result<Value> {
    let free = bounds.to_bounds().unconstrain(points.points())?;
    let log_jacobian = bounds.to_bounds().log_jacobian((&free).into());
    Ok(record!(points = session.copy_matrix((&free).into(), Input::NULL)?, logJacobian = log_jacobian))
}

pub fn constrain_points(
    session: &Session,
    runtime: &Runtime,
    bounds: &Input,
    points: &Input,
) -> Result<Value> {
    let mut inside = session.copy_matrix(points.points(), Input::NULL)?;
    bounds.to_bounds().constrain_in_place(runtime, inside.reals_mut(), points.points().len())?;
    Ok(inside.into())
}

pub fn importance_sample(
    session: &Session,
    runtime: &Runtime,
    seed: &Input,
    spec: &Input,
    mit: &Input,
    len: &Input,
) -> Result<Value> {
    let mixture = mit.to_mixture(runtime)?;
    let mut draws = session.matrix(len.count(), mixture.dim(), spec.field("dimnames"))?;
    let mut log_weights = session.vector(len.count())?;
    let missed = with_kernel(session, runtime, spec, |kernel| {
        importance::sample_into(
            kernel,
            &mixture,
            &mut seed.to_stream(),
            draws.reals_mut(),
            log_weights.reals_mut(),
        )
    })?;
    Ok(record!(draws = draws, logWeights = log_weights, missed = missed))
}

pub fn metropolis_chain(
    session: &Session,
    runtime: &Runtime,
    seed: &Input,
    spec: &Input,
    mit: &Input,
    len: &Input,
    dimnames: &Input,
) -> Result<Value> {
    let (mixture, mut stream) = (mit.to_mixture(runtime)?, seed.to_stream());
    let mut draws = session.matrix(len.count(), mixture.dim(), dimnames)?;
    let mut log_weights = memory::filled(len.count(), 0.0)?;
    let missed = with_kernel(session, runtime, spec, |kernel| {
        importance::sample_into(kernel, &mixture, &mut stream, draws.reals_mut(), &mut log_weights)
    })?;
    let weights = Weights::new(runtime, &log_weights)?;
    let chain = || metropolis::run_chain(runtime, &mut stream, &weights, draws.reals_mut());
    let (accepted, diagnosis) = runtime.join(chain, || weights.diagnose());
    Ok(record!(
        draws = draws,
        missed = missed,
        accept = accepted? as f64 / weights.count(),
        diagnosis = diagnosis_to_list(&weights, diagnosis)
    ))
}

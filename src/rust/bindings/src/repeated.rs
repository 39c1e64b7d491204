//! The entry points of `repeatedIS()`.

use crate::convert::mixture_to_list;
use crate::input::Input;
use crate::kernel::with_kernel;
use crate::session::Session;
use crate::value::{Value, column, record};
use crate::weights::diagnosis_to_list;
use admitr_engine::error::{Error, Result};
use admitr_engine::points::Points;
use admitr_engine::repeated::{self, Batches, Criterion, Pool};
use admitr_engine::threads::Runtime;
use admitr_engine::weights::Weights;
use admitr_engine::weights::log_weights;
use admitr_engine::{Matrix, MatrixView, metropolis};
use std::borrow::Cow;

fn view<'a>(matrix: &Input<'a>) -> MatrixView<'a> {
    MatrixView::from_slice(matrix.reals(), matrix.points().len(), matrix.points().dim())
}

/// Positions as R counts them.
fn from_one(positions: Vec<usize>) -> Vec<usize> {
    positions.into_iter().map(|position| position + 1).collect()
}

fn unconstrained(bounds: &Input, points: &Input) -> Matrix {
    bounds.to_bounds().unconstrain(points.points()).expect("room")
}

pub fn choose_medoids(_: &Session, runtime: &Runtime, statistics: &Input, count: &Input) -> Result<Value> {
    Ok(from_one(repeated::medoids(runtime, statistics.points(), count.count())?).into())
}

pub fn spaced_rows(_: &Session, _: &Runtime, len: &Input, count: &Input) -> Result<Value> {
    Ok(from_one(repeated::spaced(len.count(), count.count())).into())
}

pub fn probe_mixture(_: &Session, runtime: &Runtime, bounds: &Input, draws: &Input) -> Result<Value> {
    Ok(mixture_to_list(&repeated::probe_mixture(runtime, (&unconstrained(bounds, draws)).into())?))
}

pub fn chain_follows_kernel(_: &Session, runtime: &Runtime, reference: &Input) -> Result<Value> {
    let [draws, probes] =
        ["draws", "probes"].map(|name| unconstrained(reference.field("probeMit"), reference.field(name)));
    let [kernel, proposal] =
        ["logKernel", "logProbe"].map(|name| &reference.field(name).reals()[draws.nrows()..]);
    Ok(repeated::chain_follows_target(
        runtime,
        (&draws).into(),
        (&probes).into(),
        &log_weights(kernel, proposal),
    )?
    .into())
}

/// The states of an independence chain whose proposals are a weighted sample.
pub fn chain_of_sample(
    session: &Session,
    runtime: &Runtime,
    seed: &Input,
    sample: &Input,
    dimnames: &Input,
) -> Result<Value> {
    let log_weights = sample.field("logWeights");
    let mut draws = session.copy_matrix(sample.field("draws").points(), dimnames)?;
    let weights = Weights::new(runtime, log_weights.reals())?;
    metropolis::run_chain(runtime, &mut seed.to_stream(), &weights, draws.reals_mut())?;
    Ok(draws.into())
}

pub fn link_references(
    session: &Session,
    runtime: &Runtime,
    log_kernels: &Input,
    counts: &Input,
) -> Result<Value> {
    let linkage = repeated::link(runtime, log_kernels.points(), &counts.counts())?;
    Ok(record!(
        counts = counts.reals(),
        logIntensity = session.copy_vector(&linkage.log_intensity)?,
        leverage = session.copy_matrix((&linkage.leverage).into(), Input::NULL)?,
        shares = session.copy_matrix((&linkage.shares).into(), Input::NULL)?,
        stride = linkage.stride
    ))
}

/// The same for one reference, whose probes then only check it. They give its constant, unless that is known.
pub fn link_alone(_: &Session, runtime: &Runtime, reference: &Input) -> Result<Value> {
    let counts = ["draws", "probes"].map(|name| reference.field(name).points().len());
    let [own, probing] = ["logKernel", "logProbe"].map(|name| reference.field(name).reals());
    let (log_constant, error) = match reference.field("evidence").given() {
        Some(known) => (known.field("estimate").number(), known.field("se").number()),
        None => {
            let linkage = repeated::link(runtime, Points::new(&[own, probing].concat(), 2), &counts)?;
            (linkage.log_constants[0], linkage.errors[0])
        }
    };
    let (at_draws, at_probes) = own.split_at(counts[0]);
    Ok(record!(
        counts = counts[0],
        logIntensity = repeated::log_intensity(at_draws, log_constant, counts[0]),
        chainAtProbes = repeated::log_intensity(at_probes, log_constant, counts[0]),
        probeIntensity = repeated::log_intensity(&probing[counts[0]..], 0.0, counts[1]),
        constantError = error
    ))
}

/// The criterion of each reference in turn.
pub fn judge_references(
    _: &Session,
    runtime: &Runtime,
    subsample: &Input,
    log_kernel: &Input,
) -> Result<Value> {
    let criterion = match subsample.field("criterion").text() {
        "L1" => Criterion::L1,
        "KL" => Criterion::KullbackLeibler,
        _ => Criterion::Variance,
    };
    let (log, values) =
        (log_weights(log_kernel.reals(), subsample.field("logIntensity").reals()), subsample.field("values"));
    let (mut start, mut scores) = (0, Vec::new());
    for len in subsample.field("counts").counts() {
        let rows = start..start + len;
        scores.extend(repeated::judge(runtime, criterion, &log[rows.clone()], values.points().rows(rows))?);
        start += len;
    }
    Ok(scores.into())
}

/// A kernel's estimates from a pool, or `NULL` if no draw has weight.
pub fn summarise_pool(
    session: &Session,
    runtime: &Runtime,
    spec: &Input,
    pool: &Input,
    probabilities: &Input,
) -> Result<Value> {
    let [values, orders, leverage, shares, chain, probes] =
        ["values", "orders", "leverage", "shares", "chainAtProbes", "probeIntensity"]
            .map(|name| pool.field(name));
    let (points, at_draws) = (pool.field("points").points(), pool.field("logIntensity").reals());
    let log_intensity: Cow<[f64]> =
        if probes.given().is_some() { [at_draws, probes.reals()].concat().into() } else { at_draws.into() };
    let log_kernel =
        with_kernel(session, runtime, spec, |kernel| kernel.evaluate_draws(points, &log_intensity))?;
    let log = log_weights(&log_kernel, at_draws);
    let weights = match Weights::new(runtime, &log) {
        Err(Error::NoFiniteWeight) => return Ok(Value::Null),
        weights => weights?,
    };
    let pool = Pool {
        batches: Batches::new(&pool.field("counts").counts()),
        values: values.points(),
        orders: orders.integers(),
        leverage: view(leverage),
        shares: view(shares),
        stride: pool.field("stride").count(),
        constant_error: pool.field("constantError").number(),
    };
    let summary = pool.summarise(runtime, &weights, probabilities.reals())?;
    Ok(record!(
        ghat = column(&summary.estimates, |e| e.mean),
        NSE = column(&summary.estimates, |e| e.nse),
        sd = column(&summary.estimates, |e| e.sd),
        quantiles = summary.quantiles,
        ESS = summary.ess,
        diagnosis = diagnosis_to_list(&weights, summary.diagnosis),
        logEvidence = weights.log_sum(),
        se = summary.log_evidence_error,
        lender = summary.lender as f64 + 1.0,
        uncovered = repeated::harmful_gap(
            &weights,
            summary.ess,
            &log_kernel[log.len()..],
            chain.reals(),
            probes.reals()
        )
    ))
}

//! The entry points of `repeatedIS()`.

use crate::input::Input;
use crate::session::Session;
use crate::value::{Value, column, record};
use crate::weights::diagnosis_to_list;
use admitr_engine::error::Result;
use admitr_engine::importance::log_weight;
use admitr_engine::repeated::{self, Batches, Criterion, Pool};
use admitr_engine::threads::Runtime;
use admitr_engine::weights::Weights;
use admitr_engine::{MatrixView, metropolis};

fn view<'a>(matrix: &Input<'a>) -> MatrixView<'a> {
    MatrixView::from_slice(matrix.reals(), matrix.points().len(), matrix.points().dim())
}

fn log_weights(log_kernel: &[f64], log_intensity: &[f64]) -> Vec<f64> {
    log_kernel.iter().zip(log_intensity).map(|(&kernel, &intensity)| log_weight(kernel, intensity)).collect()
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
        logConstants = linkage.log_constants,
        errors = linkage.errors,
        logIntensity = session.copy_vector(&linkage.log_intensity)?,
        leverage = session.copy_matrix((&linkage.leverage).into(), Input::NULL)?,
        shares = session.copy_matrix((&linkage.shares).into(), Input::NULL)?,
        stride = linkage.stride as f64
    ))
}

/// The criterion of each reference in turn.
pub fn judge_references(_: &Session, runtime: &Runtime, jury: &Input, log_kernel: &Input) -> Result<Value> {
    let criterion = match jury.field("criterion").text() {
        "L1" => Criterion::L1,
        "KL" => Criterion::KullbackLeibler,
        _ => Criterion::Variance,
    };
    let (log, values) =
        (log_weights(log_kernel.reals(), jury.field("logIntensity").reals()), jury.field("values"));
    let (mut start, mut scores) = (0, Vec::new());
    for len in jury.field("counts").counts() {
        let rows = start..start + len;
        scores.extend(repeated::judge(runtime, criterion, &log[rows.clone()], values.points().rows(rows))?);
        start += len;
    }
    Ok(scores.into())
}

/// Rows of `log_kernel` beyond the pool's own are those of its sentinels.
pub fn summarise_pool(
    _: &Session,
    runtime: &Runtime,
    pool: &Input,
    log_kernel: &Input,
    probabilities: &Input,
) -> Result<Value> {
    let [values, orders, leverage, shares, chain, probes] =
        ["values", "orders", "leverage", "shares", "chainAtProbes", "probeIntensity"]
            .map(|name| pool.field(name));
    let log = log_weights(log_kernel.reals(), pool.field("logIntensity").reals());
    let weights = Weights::new(runtime, &log)?;
    let pool = Pool {
        batches: Batches::new(&pool.field("counts").counts()),
        values: values.points(),
        orders: orders.integers(),
        leverage: view(leverage),
        shares: view(shares),
        stride: pool.field("stride").count(),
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
        uncovered = repeated::uncovered_share(
            &weights,
            &log_kernel.reals()[log.len()..],
            chain.reals(),
            probes.reals()
        )
    ))
}

//! The entry points of `repeatedIS()`.

use crate::convert::{Fields, column};
use crate::session::boundary;
use crate::weights::diagnosis_to_list;
use admitr_engine::importance::log_weight;
use admitr_engine::repeated::{self, Batches, Criterion, Pool};
use admitr_engine::weights::Weights;
use admitr_engine::{MatrixView, metropolis};
use extendr_api::prelude::*;

fn lengths(counts: &Robj) -> Vec<usize> {
    counts.reals().iter().map(|&count| count as usize).collect()
}

fn view(matrix: &Robj) -> MatrixView<'_> {
    MatrixView::from_slice(matrix.reals(), matrix.nrows(), matrix.ncols())
}

fn log_weights(log_kernel: &[f64], log_intensity: &[f64]) -> Vec<f64> {
    log_kernel.iter().zip(log_intensity).map(|(&kernel, &intensity)| log_weight(kernel, intensity)).collect()
}

/// The states of an independence chain whose proposals are a weighted sample.
#[extendr]
fn chain_of_sample(options: Robj, seed: Robj, sample: Robj, dimnames: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let log_weights = sample.field("logWeights");
        let mut draws = session.copy_matrix(sample.field("draws").points(), &dimnames)?;
        let weights = Weights::new(runtime, log_weights.reals())?;
        metropolis::run_chain(runtime, &mut seed.to_stream(), &weights, draws.reals_mut())?;
        Ok(draws)
    })
}

#[extendr]
fn link_references(options: Robj, log_kernels: Robj, counts: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let linkage = repeated::link(runtime, log_kernels.points(), &lengths(&counts))?;
        Ok(list!(
            logConstants = linkage.log_constants,
            errors = linkage.errors,
            logIntensity = session.copy_vector(&linkage.log_intensity)?,
            leverage = session.copy_matrix((&linkage.leverage).into(), &().into())?,
            shares = session.copy_matrix((&linkage.shares).into(), &().into())?,
            stride = linkage.stride as f64
        ))
    })
}

/// The criterion of each reference in turn.
#[extendr]
fn judge_references(options: Robj, jury: Robj, log_kernel: Robj) -> Robj {
    boundary(options, |_, runtime| {
        let criterion = match jury.field("criterion").text().as_str() {
            "L1" => Criterion::L1,
            "KL" => Criterion::KullbackLeibler,
            _ => Criterion::Variance,
        };
        let (log, values) =
            (log_weights(log_kernel.reals(), jury.field("logIntensity").reals()), jury.field("values"));
        let (mut start, mut scores) = (0, Vec::new());
        for len in lengths(&jury.field("counts")) {
            let rows = start..start + len;
            scores.extend(repeated::judge(
                runtime,
                criterion,
                &log[rows.clone()],
                values.points().rows(rows),
            )?);
            start += len;
        }
        Ok(scores)
    })
}

/// Rows of `log_kernel` beyond the pool's own are those of its sentinels.
#[extendr]
fn summarise_pool(options: Robj, pool: Robj, log_kernel: Robj, probabilities: Robj) -> Robj {
    boundary(options, |_, runtime| {
        let [values, orders, leverage, shares, chain, probes] =
            ["values", "orders", "leverage", "shares", "chainAtProbes", "probeIntensity"]
                .map(|name| pool.field(name));
        let log = log_weights(log_kernel.reals(), pool.field("logIntensity").reals());
        let weights = Weights::new(runtime, &log)?;
        let pool = Pool {
            batches: Batches::new(&lengths(&pool.field("counts"))),
            values: values.points(),
            orders: orders.as_integer_slice().expect("an integer matrix"),
            leverage: view(&leverage),
            shares: view(&shares),
            stride: pool.field("stride").count(),
        };
        let summary = pool.summarise(runtime, &weights, probabilities.reals())?;
        Ok(list!(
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
    })
}

extendr_module! {
    mod repeated;
    fn chain_of_sample;
    fn link_references;
    fn judge_references;
    fn summarise_pool;
}

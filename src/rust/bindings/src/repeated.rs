//! The entry points of `repeatedIS()`.

use crate::arguments::{Bounds, Ints, Reals, Seed, WeightedSample};
use crate::boundary::boundary;
use crate::kernel::Spec;
use crate::record::{null, records};
use crate::results::{Output, column, doubles, mixture_to_list, record};
use crate::session::Options;
use crate::weights::diagnosis_to_list;
use admitr_engine::error::Error;
use admitr_engine::points::Points;
use admitr_engine::repeated::{self, Batches, Criterion, Pool};
use admitr_engine::weights::{Weights, log_weights};
use admitr_engine::{MatrixView, metropolis};
use extendr_api::prelude::*;
use std::borrow::Cow;

// R/repeated-records.R describes these.
records! {
    struct Reference<'a> {
        draws: Reals<'a>,
        probes: Reals<'a>,
        bounds: Bounds<'a> = "probeMit",
        log_kernel: Reals<'a> = "logKernel",
        log_probe: Reals<'a> = "logProbe",
        evidence: Nullable<Evidence>,
    }

    struct Evidence {
        estimate: f64,
        se: f64,
    }

    struct Subsample<'a> {
        criterion: &'a str,
        counts: Reals<'a>,
        values: Reals<'a>,
        log_intensity: Reals<'a> = "logIntensity",
    }

    struct PoolList<'a> {
        points: Reals<'a>,
        counts: Reals<'a>,
        values: Reals<'a>,
        orders: Ints<'a>,
        log_intensity: Reals<'a> = "logIntensity",
        leverage: Reals<'a>,
        shares: Reals<'a>,
        stride: usize,
        constant_error: f64 = "constantError",
        chain_at_probes: Reals<'a> = "chainAtProbes",
        probe_intensity: Reals<'a> = "probeIntensity",
    }
}

fn view(matrix: Reals<'_>) -> MatrixView<'_> {
    MatrixView::from_slice(matrix.values, matrix.points().len(), matrix.points().dim())
}

#[extendr]
fn choose_medoids(options: Options, statistics: Reals, count: usize) -> Robj {
    options.run(|runtime| {
        column(&repeated::medoids(runtime, statistics.points(), count)?, |&row| row as f64 + 1.0)
    })
}

#[extendr]
fn spaced_rows(len: usize, count: usize) -> Robj {
    boundary(|| column(&repeated::spaced(len, count), |&row| row as f64 + 1.0))
}

#[extendr]
fn probe_mixture(options: Options, bounds: Bounds, draws: Reals) -> Robj {
    options.run(|runtime| {
        let free = bounds.to_transform().unconstrain(draws.points())?;
        mixture_to_list(&repeated::probe_mixture(runtime, (&free).into())?)
    })
}

#[extendr]
fn chain_follows_kernel(options: Options, reference: Reference) -> Robj {
    options.run(|runtime| {
        let free = |points: Reals| reference.bounds.to_transform().unconstrain(points.points());
        let (draws, probes) = (free(reference.draws)?, free(reference.probes)?);
        let [kernel, proposal] =
            [reference.log_kernel, reference.log_probe].map(|own| &own.values[draws.nrows()..]);
        repeated::chain_follows_target(
            runtime,
            (&draws).into(),
            (&probes).into(),
            &log_weights(kernel, proposal),
        )
    })
}

/// The states of an independence chain whose proposals are a weighted sample.
#[extendr]
fn chain_of_sample(options: Options, seed: Seed, sample: WeightedSample, dimnames: &Robj) -> Robj {
    options.run(|runtime| {
        let mut draws = Output::copy_of(sample.draws.points(), dimnames)?;
        let weights = Weights::new(runtime, sample.log_weights.values)?;
        metropolis::run_chain(runtime, &mut seed.to_stream(), &weights, draws.values()).map(|_| draws)
    })
}

#[extendr]
fn link_references(options: Options, log_kernels: Reals, counts: Reals) -> Robj {
    options.run(|runtime| {
        let linkage = repeated::link(runtime, log_kernels.points(), &counts.to_counts())?;
        record!(
            counts = doubles(counts.values)?,
            logIntensity = doubles(&linkage.log_intensity)?,
            leverage = Output::copy_of((&linkage.leverage).into(), null())?,
            shares = Output::copy_of((&linkage.shares).into(), null())?,
            stride = linkage.stride
        )
    })
}

/// The same for one reference, whose probes then only check it. They give its constant, unless that is known.
#[extendr]
fn link_alone(options: Options, reference: Reference) -> Robj {
    options.run(|runtime| {
        let counts = [reference.draws, reference.probes].map(|own| own.points().len());
        let (own, probing) = (reference.log_kernel.values, reference.log_probe.values);
        let (log_constant, error) = match reference.evidence {
            NotNull(known) => (known.estimate, known.se),
            Null => {
                let linkage = repeated::link(runtime, Points::new(&[own, probing].concat(), 2), &counts)?;
                (linkage.log_constants[0], linkage.errors[0])
            }
        };
        let (at_draws, at_probes) = own.split_at(counts[0]);
        record!(
            counts = counts[0],
            logIntensity = doubles(&repeated::log_intensity(at_draws, log_constant, counts[0]))?,
            chainAtProbes = doubles(&repeated::log_intensity(at_probes, log_constant, counts[0]))?,
            probeIntensity = doubles(&repeated::log_intensity(&probing[counts[0]..], 0.0, counts[1]))?,
            constantError = error
        )
    })
}

/// The criterion of each reference in turn.
#[extendr]
fn judge_references(options: Options, subsample: Subsample, log_kernel: Reals) -> Robj {
    let criterion = match subsample.criterion {
        "L1" => Criterion::L1,
        "KL" => Criterion::KullbackLeibler,
        _ => Criterion::Variance,
    };
    options.run(|runtime| {
        let log = log_weights(log_kernel.values, subsample.log_intensity.values);
        let (mut start, mut scores) = (0, Vec::new());
        for len in subsample.counts.to_counts() {
            let rows = start..start + len;
            scores.extend(repeated::judge(
                runtime,
                criterion,
                &log[rows.clone()],
                subsample.values.points().rows(rows),
            )?);
            start += len;
        }
        doubles(&scores)
    })
}

/// A kernel's estimates from a pool, or `NULL` if no draw has weight.
#[extendr]
fn summarise_pool(options: Options, spec: Spec, pool: PoolList, probabilities: Reals) -> Robj {
    options.run(|runtime| {
        let (at_draws, at_probes) = (pool.log_intensity.values, pool.probe_intensity.values);
        let log_intensity: Cow<[f64]> =
            if at_probes.is_empty() { at_draws.into() } else { [at_draws, at_probes].concat().into() };
        let log_kernel = spec.with_kernel(runtime, None, |kernel| {
            kernel.evaluate_draws(pool.points.points(), &log_intensity)
        })?;
        let log = log_weights(&log_kernel, at_draws);
        let weights = match Weights::new(runtime, &log) {
            Err(Error::NoFiniteWeight) => return Ok(Robj::default()),
            weights => weights?,
        };
        let own = Pool {
            batches: Batches::new(&pool.counts.to_counts()),
            values: pool.values.points(),
            orders: pool.orders.0,
            leverage: view(pool.leverage),
            shares: view(pool.shares),
            stride: pool.stride,
            constant_error: pool.constant_error,
        };
        let summary = own.summarise(runtime, &weights, probabilities.values)?;
        let uncovered = repeated::harmful_gap(
            &weights,
            summary.ess,
            &log_kernel[log.len()..],
            pool.chain_at_probes.values,
            at_probes,
        );
        record!(
            ghat = column(&summary.estimates, |own| own.mean)?,
            NSE = column(&summary.estimates, |own| own.nse)?,
            sd = column(&summary.estimates, |own| own.sd)?,
            quantiles = doubles(&summary.quantiles)?,
            ESS = summary.ess,
            diagnosis = diagnosis_to_list(&weights, weights.ess(), summary.diagnosis)?,
            logEvidence = weights.log_sum(),
            se = summary.log_evidence_error,
            lender = summary.lender + 1,
            uncovered = uncovered.as_slice()
        )
    })
}

extendr_module! {
    mod repeated;
    fn choose_medoids;
    fn spaced_rows;
    fn probe_mixture;
    fn chain_follows_kernel;
    fn chain_of_sample;
    fn link_references;
    fn link_alone;
    fn judge_references;
    fn summarise_pool;
}

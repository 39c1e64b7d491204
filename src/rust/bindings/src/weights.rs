//! Entry points for weighted samples.

use crate::arguments::{Reals, Seed, WeightedSample};
use crate::boundary::boundary;
use crate::results::{Output, column, doubles, record};
use crate::session::Options;
use admitr_engine::error::Result;
use admitr_engine::weights::{self, Diagnosis, Estimate, Groups, Resampling, Verdict, Weights};
use extendr_api::prelude::*;

pub fn diagnosis_to_list(weights: &Weights, ess: f64, diagnosis: Diagnosis) -> Result<Robj> {
    record!(
        N = weights.count(),
        ESS = ess,
        perplexity = weights.perplexity(),
        CV = weights.cv(),
        paretoK = Some(diagnosis.pareto_k).filter(|k| !k.is_nan()),
        verdict = match diagnosis.verdict {
            Verdict::Reliable => "reliable",
            Verdict::HeavyTail => "heavy tail",
            Verdict::Degenerate => "degenerate",
            Verdict::Unknown => "unknown",
        }
    )
}

fn estimates_to_list(estimates: &[Estimate]) -> Result<Robj> {
    record!(
        ghat = column(estimates, |own| own.mean)?,
        NSE = column(estimates, |own| own.nse)?,
        RNE = column(estimates, |own| own.rne)?,
        sd = column(estimates, |own| own.sd)?
    )
}

#[extendr]
fn diagnose_weights(options: Options, sample: WeightedSample) -> Robj {
    options.run(|runtime| {
        let (weights, labels) =
            (Weights::new(runtime, sample.log_weights.values)?, sample.groups.to_positions());
        if labels.is_empty() {
            return diagnosis_to_list(&weights, weights.ess(), weights.diagnose());
        }
        let groups = Groups::new(&labels);
        let ess = groups.ess(runtime, &weights, sample.draws.points())?;
        diagnosis_to_list(&weights, ess, groups.diagnose(&weights, ess)?)
    })
}

#[extendr]
fn estimate_means(options: Options, sample: WeightedSample, values: Reals) -> Robj {
    options.run(|runtime| {
        let weights = Weights::new(runtime, sample.log_weights.values)?;
        estimates_to_list(&match &sample.groups.to_positions()[..] {
            [] => weights.estimate(runtime, values.points())?,
            labels => Groups::new(labels).estimate(runtime, &weights, values.points())?,
        })
    })
}

/// Both at once, for a sample without groups.
#[extendr]
fn estimate_and_diagnose(options: Options, log_weights: Reals, values: Reals) -> Robj {
    options.run(|runtime| {
        let weights = Weights::new(runtime, log_weights.values)?;
        let (estimates, diagnosis) =
            runtime.join(|| weights.estimate(runtime, values.points()), || weights.diagnose());
        record!(
            estimates = estimates_to_list(&estimates?)?,
            diagnosis = diagnosis_to_list(&weights, weights.ess(), diagnosis)?
        )
    })
}

#[extendr]
fn estimate_evidence(options: Options, sample: WeightedSample) -> Robj {
    options.run(|runtime| {
        let weights = Weights::new(runtime, sample.log_weights.values)?;
        let error = match &sample.groups.to_positions()[..] {
            [] => weights.log_evidence_error(),
            labels => Groups::new(labels).log_evidence_error(&weights)?,
        };
        record!(estimate = weights.log_evidence(), se = error)
    })
}

#[extendr]
fn weighted_covariance(options: Options, sample: WeightedSample) -> Robj {
    options.run(|runtime| {
        let (weights, draws) = (Weights::new(runtime, sample.log_weights.values)?, sample.draws.points());
        doubles(weights.scatter(runtime, draws, &weights.mean(runtime, draws)?)?.as_slice())
    })
}

#[extendr]
fn compare_models(log_evidences: Reals, errors: Reals, log_priors: Reals) -> Robj {
    boundary(|| {
        let models = weights::compare_models(log_evidences.values, errors.values, log_priors.values);
        record!(
            logBayesFactor = column(&models, |model| model.log_bayes_factor[0])?,
            probability = column(&models, |model| model.probability[0])?,
            seLogBayesFactor = column(&models, |model| model.log_bayes_factor[1])?,
            seProbability = column(&models, |model| model.probability[1])?
        )
    })
}

#[extendr]
fn normalise_weights(options: Options, log_weights: Reals) -> Robj {
    options.run(|runtime| {
        let mut out = Output::vector(log_weights.values.len())?;
        Weights::new(runtime, log_weights.values)?.normalise_into(0, out.values());
        Ok(out)
    })
}

/// The quantiles of each column in turn.
#[extendr]
fn weighted_quantiles(options: Options, log_weights: Reals, values: Reals, probabilities: Reals) -> Robj {
    options.run(|runtime| {
        doubles(&Weights::new(runtime, log_weights.values)?.quantiles(
            runtime,
            values.points(),
            probabilities.values,
        )?)
    })
}

/// Counted from one.
#[extendr]
fn resample_rows(options: Options, seed: Seed, log_weights: Reals, len: usize, method: &str) -> Robj {
    let method = match method {
        "systematic" => Resampling::Systematic,
        "stratified" => Resampling::Stratified,
        "residual" => Resampling::Residual,
        _ => Resampling::Multinomial,
    };
    options.run(|runtime| {
        let rows = Weights::new(runtime, log_weights.values)?.resample(
            runtime,
            &mut seed.to_stream(),
            method,
            len,
        )?;
        column(&rows, |&row| row as f64 + 1.0)
    })
}

extendr_module! {
    mod weights;
    fn diagnose_weights;
    fn estimate_means;
    fn estimate_and_diagnose;
    fn estimate_evidence;
    fn weighted_covariance;
    fn compare_models;
    fn normalise_weights;
    fn weighted_quantiles;
    fn resample_rows;
}

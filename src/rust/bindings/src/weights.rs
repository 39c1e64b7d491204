//! Entry points for weighted samples.

use crate::input::Input;
use crate::session::Session;
use crate::value::{NA_REAL, Value, column, record};
use admitr_engine::error::Result;
use admitr_engine::threads::Runtime;
use admitr_engine::weights::{self, Diagnosis, Estimate, Groups, Resampling, Verdict, Weights};

pub fn diagnosis_to_list(weights: &Weights, diagnosis: Diagnosis) -> Value {
    describe_weights(weights, weights.ess(), diagnosis)
}

fn describe_weights(weights: &Weights, ess: f64, diagnosis: Diagnosis) -> Value {
    let verdict = match diagnosis.verdict {
        Verdict::Reliable => "reliable",
        Verdict::HeavyTail => "heavy tail",
        Verdict::Degenerate => "degenerate",
        Verdict::Unknown => "unknown",
    };
    record!(
        N = weights.count(),
        ESS = ess,
        perplexity = weights.perplexity(),
        CV = weights.cv(),
        paretoK = if diagnosis.pareto_k.is_nan() { NA_REAL } else { diagnosis.pareto_k },
        verdict = verdict
    )
}

pub fn estimates_to_list(estimates: &[Estimate]) -> Value {
    record!(
        ghat = column(estimates, |e| e.mean),
        NSE = column(estimates, |e| e.nse),
        RNE = column(estimates, |e| e.rne),
        sd = column(estimates, |e| e.sd)
    )
}

/// The groups of a weighted sample, counted from zero, if it has any.
fn labels_of(sample: &Input) -> Option<Vec<usize>> {
    sample
        .field("groups")
        .given()
        .map(|groups| groups.integers().iter().map(|&group| group as usize - 1).collect())
}

pub fn diagnose(_: &Session, runtime: &Runtime, sample: &Input) -> Result<Value> {
    let weights = Weights::new(runtime, sample.field("logWeights").reals())?;
    let Some(labels) = labels_of(sample) else { return Ok(diagnosis_to_list(&weights, weights.diagnose())) };
    let groups = Groups::new(&labels);
    let ess = groups.ess(runtime, &weights, sample.field("draws").points())?;
    Ok(describe_weights(&weights, ess, groups.diagnose(&weights, ess)?))
}

pub fn estimate(_: &Session, runtime: &Runtime, sample: &Input, values: &Input) -> Result<Value> {
    let weights = Weights::new(runtime, sample.field("logWeights").reals())?;
    Ok(estimates_to_list(&match labels_of(sample) {
        Some(labels) => Groups::new(&labels).estimate(runtime, &weights, values.points())?,
        None => weights.estimate(runtime, values.points())?,
    }))
}

/// Both at once, for a sample without groups.
pub fn estimate_and_diagnose(
    _: &Session,
    runtime: &Runtime,
    log_weights: &Input,
    values: &Input,
) -> Result<Value> {
    let weights = Weights::new(runtime, log_weights.reals())?;
    let (estimates, diagnosis) =
        runtime.join(|| weights.estimate(runtime, values.points()), || weights.diagnose());
    Ok(record!(
        estimates = estimates_to_list(&estimates?),
        diagnosis = diagnosis_to_list(&weights, diagnosis)
    ))
}

pub fn evidence(_: &Session, runtime: &Runtime, sample: &Input) -> Result<Value> {
    let weights = Weights::new(runtime, sample.field("logWeights").reals())?;
    let error = match labels_of(sample) {
        Some(labels) => Groups::new(&labels).log_evidence_error(&weights)?,
        None => weights.log_evidence_error(),
    };
    Ok(record!(estimate = weights.log_evidence(), se = error))
}

pub fn covariance(session: &Session, runtime: &Runtime, sample: &Input) -> Result<Value> {
    let (weights, draws) =
        (Weights::new(runtime, sample.field("logWeights").reals())?, sample.field("draws").points());
    Ok(session
        .copy_vector(weights.scatter(runtime, draws, &weights.mean(runtime, draws)?)?.as_slice())?
        .into())
}

pub fn compare_models(
    _: &Session,
    _: &Runtime,
    log_evidences: &Input,
    errors: &Input,
    log_priors: &Input,
) -> Result<Value> {
    let models = weights::compare_models(log_evidences.reals(), errors.reals(), log_priors.reals());
    Ok(record!(
        logBayesFactor = column(&models, |model| model.log_bayes_factor[0]),
        probability = column(&models, |model| model.probability[0]),
        seLogBayesFactor = column(&models, |model| model.log_bayes_factor[1]),
        seProbability = column(&models, |model| model.probability[1])
    ))
}

pub fn normalise(session: &Session, runtime: &Runtime, log_weights: &Input) -> Result<Value> {
    let mut out = session.vector(log_weights.reals().len())?;
    Weights::new(runtime, log_weights.reals())?.normalise_into(0, out.reals_mut());
    Ok(out.into())
}

/// The quantiles of each column in turn.
pub fn quantiles(
    _: &Session,
    runtime: &Runtime,
    log_weights: &Input,
    values: &Input,
    probabilities: &Input,
) -> Result<Value> {
    let weights = Weights::new(runtime, log_weights.reals())?;
    let mut out = Vec::new();
    for column in values.points().columns() {
        out.extend(weights.quantiles(runtime, column, probabilities.reals())?);
    }
    Ok(out.into())
}

/// The resampled rows, counted from one.
pub fn resample(
    session: &Session,
    runtime: &Runtime,
    seed: &Input,
    log_weights: &Input,
    len: &Input,
    method: &Input,
) -> Result<Value> {
    let method = match method.text() {
        "systematic" => Resampling::Systematic,
        "stratified" => Resampling::Stratified,
        "residual" => Resampling::Residual,
        _ => Resampling::Multinomial,
    };
    let weights = Weights::new(runtime, log_weights.reals())?;
    let rows = weights.resample(runtime, &mut seed.to_stream(), method, len.count())?;
    let mut out = session.vector(rows.len())?;
    out.reals_mut().iter_mut().zip(rows).for_each(|(value, row)| *value = row as f64 + 1.0);
    Ok(out.into())
}

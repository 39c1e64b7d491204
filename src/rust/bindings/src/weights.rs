//! Entry points for weighted samples.

use crate::convert::{Fields, column};
use crate::session::boundary;
use admitr_engine::weights::{Diagnosis, Estimate, Resampling, Verdict, Weights};
use extendr_api::prelude::*;

pub fn diagnosis_to_list(weights: &Weights, diagnosis: Diagnosis) -> List {
    let verdict = match diagnosis.verdict {
        Verdict::Reliable => "reliable",
        Verdict::HeavyTail => "heavy tail",
        Verdict::Degenerate => "degenerate",
        Verdict::Unknown => "unknown",
    };
    list!(
        N = weights.count(),
        ESS = weights.ess(),
        perplexity = weights.perplexity(),
        CV = weights.cv(),
        paretoK = Some(diagnosis.pareto_k).filter(|k| !k.is_nan()),
        verdict = verdict
    )
}

pub fn estimates_to_list(estimates: &[Estimate]) -> List {
    list!(
        ghat = column(estimates, |e| e.mean),
        NSE = column(estimates, |e| e.nse),
        RNE = column(estimates, |e| e.rne),
        sd = column(estimates, |e| e.sd)
    )
}

#[extendr]
fn diagnose(options: Robj, log_weights: Robj) -> Robj {
    boundary(options, |_, runtime| {
        let weights = Weights::new(runtime, log_weights.reals())?;
        Ok(diagnosis_to_list(&weights, weights.diagnose()))
    })
}

#[extendr]
fn estimate(options: Robj, log_weights: Robj, values: Robj) -> Robj {
    boundary(options, |_, runtime| {
        let weights = Weights::new(runtime, log_weights.reals())?;
        let (estimates, diagnosis) =
            runtime.join(|| weights.estimate(runtime, values.points()), || weights.diagnose());
        Ok(list!(
            estimates = estimates_to_list(&estimates?),
            diagnosis = diagnosis_to_list(&weights, diagnosis)
        ))
    })
}

#[extendr]
fn evidence(options: Robj, log_weights: Robj) -> Robj {
    boundary(options, |_, runtime| {
        let weights = Weights::new(runtime, log_weights.reals())?;
        Ok(list!(estimate = weights.log_evidence(), se = weights.log_evidence_error()))
    })
}

#[extendr]
fn normalise(options: Robj, log_weights: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let mut out = session.vector(log_weights.len())?;
        Weights::new(runtime, log_weights.reals())?.normalise_into(0, out.reals_mut());
        Ok(out)
    })
}

/// The quantiles of each column in turn.
#[extendr]
fn quantiles(options: Robj, log_weights: Robj, values: Robj, probabilities: Robj) -> Robj {
    boundary(options, |_, runtime| {
        let weights = Weights::new(runtime, log_weights.reals())?;
        let mut out = Vec::new();
        for column in values.points().columns() {
            out.extend(weights.quantiles(runtime, column, probabilities.reals())?);
        }
        Ok(out)
    })
}

/// The resampled rows, counted from one.
#[extendr]
fn resample(options: Robj, seed: Robj, log_weights: Robj, len: Robj, method: Robj) -> Robj {
    boundary(options, |session, runtime| {
        let method = match method.text().as_str() {
            "systematic" => Resampling::Systematic,
            "stratified" => Resampling::Stratified,
            "residual" => Resampling::Residual,
            _ => Resampling::Multinomial,
        };
        let weights = Weights::new(runtime, log_weights.reals())?;
        let rows = weights.resample(runtime, &mut seed.to_stream(), method, len.count())?;
        let mut out = session.vector(rows.len())?;
        out.reals_mut().iter_mut().zip(rows).for_each(|(value, row)| *value = row as f64 + 1.0);
        Ok(out)
    })
}

extendr_module! {
    mod weights;
    fn diagnose;
    fn estimate;
    fn evidence;
    fn normalise;
    fn quantiles;
    fn resample;
}

//! Bayes factors and posterior probabilities of models, from independent estimates of their evidences.

use crate::points::argmax;

/// Estimates, each with its standard error.
pub struct Comparison {
    /// Against the model with the largest evidence.
    pub log_bayes_factor: [f64; 2],
    pub probability: [f64; 2],
}

/// `log_priors` need no normalising, and one at least is finite.
pub fn compare_models(log_evidences: &[f64], errors: &[f64], log_priors: &[f64]) -> Vec<Comparison> {
    let best = argmax(log_evidences);
    let logs: Vec<f64> =
        log_evidences.iter().zip(log_priors).map(|(own, prior)| own - log_evidences[best] + prior).collect();
    let odds: Vec<f64> = logs.iter().map(|log| (log - logs[argmax(&logs)]).exp()).collect();
    let total: f64 = odds.iter().sum();
    let compare = |k: usize| {
        let others = (0..odds.len()).filter(|&j| j != k);
        let rest: f64 = others.clone().map(|j| odds[j] / total).sum();
        let spread = others.fold(rest * errors[k], |sum, j| sum.hypot(odds[j] / total * errors[j]));
        let error = if k == best { 0.0 } else { errors[k].hypot(errors[best]) };
        Comparison {
            log_bayes_factor: [log_evidences[k] - log_evidences[best], error],
            probability: [odds[k] / total, odds[k] / total * spread],
        }
    };
    (0..odds.len()).map(compare).collect()
}

//! Probes: independent draws from a wide, known density around a reference's chain.

use crate::error::{Error, Result};
use crate::mixture::{Component, Mixture};
use crate::points::Points;
use crate::threads::Runtime;
use crate::weights::Weights;
use crate::{Matrix, memory};

/// Each component's probability, multiple of the chain's covariance, and df: one to link, and one to explore.
const COMPONENTS: [[f64; 3]; 2] = [[0.6, 1.0, 6.0], [0.4, 4.0, 2.0]];
/// A chain is of another target if a feature's mean is off by this much, plus so many standard errors.
const TOLERANCE: f64 = 0.08;
const STANDARD_ERRORS: f64 = 4.0;

/// `chain` is on the free scale.
pub fn probe_mixture(runtime: &Runtime, chain: Points) -> Result<Mixture> {
    let even = memory::filled(chain.len(), 0.0)?;
    let weights = Weights::new(runtime, &even)?;
    let centre = weights.mean(runtime, chain)?;
    let spread = weights.scatter(runtime, chain, &centre)?;
    let part = |[p, factor, df]: [f64; 3]| {
        let component = Component::new(centre.clone(), &spread * factor, df);
        Ok((p, component.ok_or(Error::SingularScale { component: 0 })?))
    };
    Ok(Mixture::new(COMPONENTS.into_iter().map(part).collect::<Result<Vec<_>>>()?))
}

/// The weighted probes estimate the target without the chain, so they can expose draws of another model.
pub fn chain_follows_target(
    runtime: &Runtime,
    chain: Points,
    probes: Points,
    log_weights: &[f64],
) -> Result<bool> {
    let weights = match Weights::new(runtime, log_weights) {
        Err(Error::NoFiniteWeight) => return Ok(true),
        weights => weights?,
    };
    let even = memory::filled(chain.len(), 0.0)?;
    let own = Weights::new(runtime, &even)?;
    for (draws, probes) in chain.columns().zip(probes.columns()) {
        let quartiles = own.quantiles(runtime, Points::new(draws, 1), &[0.25, 0.5, 0.75])?;
        // Bounded functions of location and of spread, whose errors are small even under heavy tails.
        let features = |values: &[f64]| {
            Matrix::from_fn(values.len(), 2, |i, k| {
                let z = (values[i] - quartiles[1]) / (quartiles[2] - quartiles[0]).max(f64::MIN_POSITIVE);
                [z, 2.0 * z * z][k].tanh()
            })
        };
        let means = own.mean(runtime, (&features(draws)).into())?;
        for (found, mean) in weights.estimate(runtime, (&features(probes)).into())?.iter().zip(&means) {
            // Few effective probes can show too small an error, and a feature's sd is about a half.
            let error = found.nse.hypot(0.5 / weights.ess().sqrt());
            if (found.mean - mean).abs() > TOLERANCE + STANDARD_ERRORS * error {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

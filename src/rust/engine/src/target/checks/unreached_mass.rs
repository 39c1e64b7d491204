//! Looks for mass beyond a sample's outermost draws. A light-tailed proposal leaves no sign of it in
//! the weights, and the standard errors are then too small.

use crate::Vector;
use crate::error::Result;
use crate::mixture::{Component, Mixture};
use crate::points::Points;
use crate::random::Stream;
use crate::target::Kernel;
use crate::weights::{Weights, log_weight};

/// A component with a smaller df reaches far enough to show heavier tails in its own weights.
const LIGHT_DF: f64 = 8.0;
/// The probes are this share of the sample, within these limits.
const PROBE_SHARE: f64 = 0.05;
const PROBE_LIMITS: [usize; 2] = [400, 4000];
/// With a smaller ESS the sample's moments cannot place probes, and its weights speak for themselves.
const FEWEST_EFFECTIVE: f64 = 100.0;
/// The probes are a Student-t with this df, and with the sample's covariance times these factors.
const PROBE_DF: f64 = 3.0;
const PROBE_SCALES: [f64; 2] = [1.0, 6.0];
/// Even exact draws leave one part in N beyond each extreme. Mass counts past so many times that.
const EXCESS: f64 = 3.0;
/// A bias of half a standard error lowers the coverage of a 95% interval to 92%.
pub const TOLERATED_BIAS: f64 = 0.5;

pub fn has_light_tails(proposal: &Mixture) -> bool {
    proposal.parts().all(|(p, component)| p == 0.0 || component.df() >= LIGHT_DF)
}

/// The share of the mass that lies beyond the draws, if that biases a mean or the evidence.
pub fn missed_share(
    kernel: &mut Kernel,
    stream: &mut Stream,
    draws: Points,
    log_weights: &[f64],
) -> Result<Option<f64>> {
    let (runtime, dim) = (kernel.runtime, draws.dim());
    let Some(weights) = Weights::new(runtime, log_weights).ok().filter(|w| w.ess() >= FEWEST_EFFECTIVE)
    else {
        return Ok(None);
    };
    let estimates = weights.estimate(runtime, draws)?;
    let mean = Vector::from_fn(dim, |j, _| estimates[j].mean);
    let Some(shape) = Component::new(mean.clone(), weights.scatter(runtime, draws, &mean)?, PROBE_DF) else {
        return Ok(None);
    };
    let wide =
        Mixture::new(PROBE_SCALES.iter().flat_map(|&factor| Some((1.0, shape.widened(factor, PROBE_DF)?))));
    let count = ((PROBE_SHARE * weights.count()) as usize).clamp(PROBE_LIMITS[0], PROBE_LIMITS[1]);
    let probes = wide.draw(runtime, stream, count)?;
    let log_density = wide.log_density(runtime, (&probes).into())?;
    let ranges: Vec<[f64; 2]> = draws
        .columns()
        .map(|column| column.iter().fold([f64::MAX, f64::MIN], |[low, high], &x| [low.min(x), high.max(x)]))
        .collect();
    // Only the probes beyond the draws are worth evaluating.
    let is_beyond = |&i: &usize| {
        ranges.iter().enumerate().any(|(j, &[low, high])| !(low..=high).contains(&probes[(i, j)]))
    };
    let rows: Vec<usize> = (0..count).filter(is_beyond).collect();
    let points: Vec<Vector> = rows.iter().map(|&i| Points::from(&probes).point(i)).collect();
    let Some(values) = kernel.probe(&points)? else { return Ok(None) };
    let log_unit = weights.log_evidence() + (count as f64).ln();
    let mut shares: Vec<f64> = rows
        .iter()
        .zip(values)
        .map(|(&i, value)| (log_weight(value, log_density[i]) - log_unit).exp())
        .collect();
    let expected = EXCESS * (2 * dim) as f64 / weights.count();
    let heaviest = crate::points::argmax(&shares);
    if shares.get(heaviest).is_some_and(|&share| share > expected) {
        super::exclude_if_noise(kernel, &draws.point(weights.heaviest()), &points[heaviest], false)?;
    }
    shares
        .iter_mut()
        .zip(&points)
        .filter(|(_, point)| kernel.checks.excluded.holds_point(point))
        .for_each(|(share, _)| *share = 0.0);
    let missed: f64 = shares.iter().sum();
    let shift = points
        .iter()
        .zip(&shares)
        .fold(Vector::zeros(dim), |sum, (point, &share)| sum + (point - &mean) * share);
    let biases_mean = shift.iter().zip(&estimates).any(|(shift, e)| shift.abs() > TOLERATED_BIAS * e.nse);
    let biases_evidence = missed - expected > TOLERATED_BIAS * weights.log_evidence_error();
    Ok((missed > expected && (biases_mean || biases_evidence)).then(|| 1.0 - (1.0 + missed).recip()))
}

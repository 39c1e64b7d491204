//! One sample from the draws of several rounds, with an unbiased evidence.
//!
//! The pool's own weights will not do: later proposals were fitted to earlier draws, which lowers their weights. Here
//! each round answers for a share of the target at each point, and the shares sum to one, as in any multiple importance
//! sampling (Veach and Guibas 1995). A round's share is that of the balance heuristic, with a guess in place of the later
//! proposals, so it is fixed before the round draws. The last round answers for all that is left.

use super::Draws;
use crate::error::Result;
use crate::importance::Sample;
use crate::memory;
use crate::points::{Points, stack};
use crate::threads::Runtime;
use crate::weights::log_weight;

/// Later proposals are guessed to lie this share of the way from the present one to the target.
const EXPECTED_LEARNING: f64 = 0.15;

/// The last `size` draws, or all if there are fewer. Their mean weight estimates the normalising constant.
pub fn join_rounds(runtime: &Runtime, rounds: &[Draws], size: usize) -> Result<Sample> {
    let (mut parts, mut len) = (Vec::new(), 0);
    for round in rounds.iter().rev() {
        let (all, own) = (round.log_kernel.len(), round.log_kernel.len().min(size - len));
        parts.extend((own > 0).then_some((round, all - own..all)));
        len += own;
    }
    parts.reverse();
    let views = parts.iter().map(|(round, rows)| Points::from(&round.points).rows(rows.clone()));
    let draws = stack(&views.collect::<Vec<_>>())?;
    let log_kernel =
        memory::collect(parts.iter().flat_map(|(round, rows)| &round.log_kernel[rows.clone()]).copied())?;
    // The log of the part of the target that is left, until a draw's own round turns it into a weight.
    let (mut log_weights, mut start) = (memory::copy(&log_kernel)?, 0);
    for (round, rows) in parts {
        let (own, later) = (rows.len() as f64, (len - start - rows.len()) as f64);
        let log_density = round.proposal.log_density(runtime, Points::from(&draws).rows(start..len))?;
        for (k, (log, log_density)) in log_weights[start..].iter_mut().zip(log_density).enumerate() {
            let ratio =
                (log_kernel[start + k] - round.log_evidence - log_density).exp().min(f64::MAX / len as f64);
            // The expected draws of the later rounds, in units of this proposal's density.
            let guess = later * (1.0 - EXPECTED_LEARNING + EXPECTED_LEARNING * ratio);
            *log = if k < rows.len() {
                log_weight(*log + (len as f64 / (own + guess)).ln(), log_density)
            } else {
                *log + (guess / (own + guess)).ln()
            };
        }
        start += rows.len();
    }
    Ok(Sample { draws, log_weights })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mixture::{Component, Mixture};
    use crate::random::stream;
    use crate::statistics::{mean, variance};
    use crate::{Matrix, Vector};

    /// Each proposal is centred on the heaviest draw before it, which would bias the pool's own weights.
    #[test]
    fn the_evidence_is_unbiased_however_the_proposals_follow_the_draws() {
        let (runtime, stream) = (&Runtime::standalone(1), &mut stream(1));
        let mut estimate = || {
            let (mut rounds, mut centre) = (Vec::new(), 1.5);
            for _ in 0..3 {
                let shape =
                    Component::new(Vector::repeat(1, centre), Matrix::repeat(1, 1, 0.5), 2.0).unwrap();
                let proposal = Mixture::from(shape);
                let points = proposal.draw(runtime, stream, 4).unwrap();
                let log_kernel: Vec<f64> = points.iter().map(|x| -0.5 * x * x).collect();
                let weights =
                    crate::importance::weigh(runtime, &proposal, (&points).into(), &log_kernel).unwrap();
                centre = points[crate::points::argmax(&weights)];
                rounds.push(Draws { proposal, log_evidence: 0.5, points, log_kernel });
            }
            let sample = join_rounds(runtime, &rounds, 11).unwrap();
            mean(&sample.log_weights.iter().map(|log| log.exp()).collect::<Vec<_>>())
        };
        let estimates: Vec<f64> = (0..40_000).map(|_| estimate()).collect();
        let error = (variance(&estimates) / estimates.len() as f64).sqrt();
        assert!((mean(&estimates) - std::f64::consts::TAU.sqrt()).abs() < 4.0 * error && error < 0.01);
    }
}

//! Mixture PMC (Cappé, Douc, Guillin, Marin and Robert, 2008): one weighted EM step per sample.

use super::{Generation, Repairs, Scheme, write_labels};
use crate::em::{Data, Rule, Share, expectation};
use crate::error::Result;
use crate::importance::{Sample, draw_batches};
use crate::mixture::{Component, Mixture};
use crate::points::Points;
use crate::random::Stream;
use crate::target::Kernel;
use crate::weights::{Weights, temper};
use crate::{Matrix, memory};

/// Tempering leaves this share of the draws effective.
const TEMPERED_SHARE: f64 = 0.1;
/// A component that can expect fewer draws than this is dead.
const FEWEST_EXPECTED_DRAWS: f64 = 0.01;
/// Below this probability, the loss of a component is no collapse.
const FADED: f64 = 0.05;

/// The function whose expectation matters, as a row of values for each point.
pub type Integrand<'a> = dyn FnMut(Points) -> Result<Matrix> + 'a;

#[derive(Clone, Copy)]
pub struct MixtureRules {
    pub rao_blackwell: bool,
    /// The fixed probability of the defensive mixture.
    pub defensive: f64,
    pub safeguard: bool,
    pub adapt_df: bool,
    pub em_steps: usize,
}

pub struct MixtureScheme<'a> {
    /// A dropped component stays, with probability zero, so that the others keep their numbers.
    pub adapted: Mixture,
    pub defensive: Mixture,
    pub rules: MixtureRules,
    pub integrand: Option<&'a mut Integrand<'a>>,
}

impl MixtureScheme<'_> {
    pub fn proposal(&self) -> Mixture {
        self.defended(&self.adapted)
    }

    fn defended(&self, adapted: &Mixture) -> Mixture {
        if self.rules.defensive > 0.0 {
            adapted.blend(&self.defensive, self.rules.defensive)
        } else {
            adapted.clone()
        }
    }

    /// The log weights for a target proportional to |h - E h| times the kernel, if h varies at all.
    fn focused_weights(&mut self, kernel: &Kernel, sample: &Sample) -> Result<Option<Vec<f64>>> {
        let Some(integrand) = &mut self.integrand else { return Ok(None) };
        let rows: Vec<usize> =
            (0..sample.log_weights.len()).filter(|&i| sample.log_weights[i].is_finite()).collect();
        let log: Vec<f64> = rows.iter().map(|&i| sample.log_weights[i]).collect();
        let draws = sample.points().select(&rows)?;
        let values = integrand(kernel.transform.constrained(kernel.runtime, &draws)?.as_ref().into())?;
        let estimates = Weights::new(kernel.runtime, &log)?.estimate(kernel.runtime, (&values).into())?;
        let mut focused = memory::filled(sample.log_weights.len(), f64::NEG_INFINITY)?;
        for (k, &row) in rows.iter().enumerate() {
            let varying = estimates.iter().enumerate().filter(|(_, estimate)| estimate.sd > 0.0);
            let size = varying.fold(0.0_f64, |size, (j, e)| size.hypot((values[(k, j)] - e.mean) / e.sd));
            focused[row] = log[k] + size.min(f64::MAX).ln();
        }
        Ok(focused.iter().any(|value| value.is_finite()).then_some(focused))
    }

    fn rule(&self) -> Rule {
        if self.rules.adapt_df { Rule { df_step: 0.7, ..Rule::PLAIN } } else { Rule::PLAIN }
    }

    /// The paper's M step. A faded component whose scale turns singular has no density, so it leaves.
    /// If any other does, the result is `None`.
    fn maximise_plainly(&self, old: &Mixture, shares: &[Share], repairs: &mut Repairs) -> Option<Mixture> {
        let total: f64 = shares.iter().map(|share| share.mass).sum();
        let parts = old.parts().zip(shares).map(|((p, component), share)| {
            let next = share.maximise(component, self.rule()).build();
            let has_faded = p < FADED && share.mass < FADED * total;
            repairs.dropped += usize::from(p > 0.0 && next.is_none());
            next.map(|next| (share.mass, next)).or_else(|| has_faded.then(|| (0.0, component.clone())))
        });
        Some(Mixture::new(parts.collect::<Option<Vec<_>>>()?))
    }

    /// The same M step wherever the shares support it, and a cautious one elsewhere.
    fn maximise_safely(&self, old: &Mixture, shares: &[Share], len: usize, repairs: &mut Repairs) -> Mixture {
        let total: f64 = shares.iter().map(|share| share.mass).sum();
        if total <= 0.0 {
            return old.clone();
        }
        let (needed, mut regularised) = (2.0 * (old.dim() + 1) as f64, 0);
        let mut step = |(p, component): (f64, &Component), share: &Share| {
            if share.mass / total * (len as f64) < FEWEST_EXPECTED_DRAWS {
                repairs.dropped += usize::from(p > 0.0);
                return (0.0, component.clone());
            }
            let is_thin = share.ess() < needed;
            let steadied = share.steadied(component, (needed - share.ess()).max(0.0));
            let mut next = steadied.maximise(component, self.rule());
            if repairs.power < 1.0 {
                // A component on the move widens along its path, and so covers a long way quickly.
                let shift = &next.location - component.location();
                next.scale += &shift * shift.transpose();
            }
            let next = next.build();
            regularised += usize::from(is_thin || next.is_none());
            (share.mass, next.unwrap_or_else(|| component.clone()))
        };
        let next = Mixture::new(old.parts().zip(shares).map(|(part, share)| step(part, share)));
        repairs.regularised = repairs.regularised.max(regularised);
        next
    }
}

impl Scheme for MixtureScheme<'_> {
    fn adapted(&self) -> &Mixture {
        &self.adapted
    }

    fn draw(&mut self, kernel: &mut Kernel, stream: &mut Stream, len: usize) -> Result<Generation> {
        let mut draws = memory::zero_matrix(len, self.adapted.dim())?;
        let (mut log_weights, mut log_proposal) = (memory::with_capacity(len)?, memory::with_capacity(len)?);
        let mut labels = memory::filled(len, 0.0)?;
        draw_batches(kernel, &self.proposal(), stream, len, draws.as_mut_slice(), |batch| {
            write_labels(&batch.members, &mut labels[batch.start..]);
            log_weights.extend(batch.log_weights());
            log_proposal.extend(batch.log_proposal);
        })?;
        Ok(Generation { sample: Sample { draws, log_weights }, labels, log_proposal, parents: Vec::new() })
    }

    fn update(&mut self, kernel: &Kernel, generation: &Generation) -> Result<Option<Repairs>> {
        let (sample, len) = (&generation.sample, generation.labels.len());
        let focused = self.focused_weights(kernel, sample)?;
        let wanted = if self.rules.safeguard { TEMPERED_SHARE * len as f64 } else { 0.0 };
        let (power, weights) =
            temper(kernel.runtime, focused.as_ref().unwrap_or(&sample.log_weights), None, wanted)?;
        let (mut adapted, mut repairs) = (self.adapted.clone(), Repairs { power, ..Repairs::NONE });
        for step in 0..self.rules.em_steps {
            // The labels belong to the proposal that made the draws, so only the first step may use them.
            let labels = (step == 0 && !self.rules.rao_blackwell).then_some(&generation.labels[..]);
            let data = Data { labels, ..Data::new(sample.points(), &weights) };
            let statistics = expectation(kernel.runtime, &self.defended(&adapted), data)?;
            let shares = &statistics.shares[..adapted.size()];
            adapted = if self.rules.safeguard {
                self.maximise_safely(&adapted, shares, len, &mut repairs)
            } else {
                let Some(next) = self.maximise_plainly(&adapted, shares, &mut repairs) else {
                    return Ok(None);
                };
                next
            };
        }
        self.adapted = adapted;
        Ok(Some(repairs))
    }
}

//! One round's improvement of the fit: refine it, try more components, and drop idle ones.

use super::Proposal;
use super::births::{add_components, prune};
use super::divergence::Divergence;
use super::gaps::Gap;
use super::pool::Pool;
use super::refine::{parameter_count, refine};
use super::splits::split_components;
use crate::error::Result;
use crate::random::{Stream, uniform};
use crate::threads::Runtime;

const MAX_COMPONENTS: usize = 60;
/// Below this divergence more components have nothing to gain.
const CLOSE: f64 = 0.01;
/// The effective draws that each parameter needs.
const DRAWS_PER_PARAMETER: f64 = 4.0;
/// Passes over the draws to update the components, and to settle new ones.
const PASSES: [usize; 2] = [8, 25];
const SHARE_OF_CUTS: f64 = 0.4;

/// The next fit, and the power to which the kernel was raised for it. `loss` is that of the last fit.
pub fn refit(
    runtime: &Runtime,
    stream: &mut Stream,
    pool: &Pool,
    proposal: &Proposal,
    gaps: &[Gap],
    loss: f64,
    may_grow: bool,
) -> Result<(Proposal, f64)> {
    let (dim, size) = (proposal.adapted.dim(), proposal.adapted.size());
    let each = parameter_count(dim) as f64;
    let rows = (10.0 * each * (size + 2) as f64).max(6000.0);
    let divergence = Divergence::new(runtime, stream, pool, proposal, each + 100.0, rows)?;
    // The noise of the gradient grows with the misfit, and so does the caution.
    let stiffness = (1.0 + 0.5 * dim as f64) * loss.clamp(0.01, 1.0) / divergence.ess;
    let (mut adapted, value) = refine(runtime, &divergence, &proposal.adapted, stiffness, PASSES[0])?;
    let room =
        ((divergence.ess / (DRAWS_PER_PARAMETER * each)) as usize).min(MAX_COMPONENTS).saturating_sub(size);
    let births = room.min(3 + size / 4);
    if may_grow && births > 0 && value > CLOSE {
        // Rounded at random, so that a single birth may be of either kind.
        let cuts = ((births as f64 * SHARE_OF_CUTS + uniform(stream)) as usize).min(size);
        let grown = split_components(runtime, stream, &divergence, &adapted, cuts)?;
        let grown = add_components(runtime, stream, &divergence, &grown, gaps, births - cuts)?;
        let (grown, grown_value) = refine(runtime, &divergence, &grown, stiffness, PASSES[1])?;
        // Any new parameters fit some noise, so they must gain more than that.
        if grown_value < value * (0.97 - births as f64 * each / divergence.ess) {
            adapted = grown;
        }
    }
    if divergence.power == 1.0 {
        adapted = prune(runtime, &divergence, adapted)?;
    }
    let efficiency =
        (-pool.loss(runtime, &Proposal { adapted: adapted.clone(), ..proposal.clone() }.whole())?).exp();
    Ok((Proposal::new(adapted, efficiency), divergence.power))
}

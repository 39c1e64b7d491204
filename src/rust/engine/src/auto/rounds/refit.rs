//! One round's improvement of the fit: refine it, try more components, and drop idle ones.

use super::births::{add_components, prune};
use super::divergence::Divergence;
use super::gaps::Gap;
use super::pool::{Assessment, Pool};
use super::proposal::Proposal;
use super::refine::{parameter_count, refine};
use super::splits::split_components;
use crate::error::Result;
use crate::random::{Stream, uniform};
use crate::threads::Runtime;

/// More would cost more in each density than they gain in efficiency.
const MAX_COMPONENTS: usize = 60;
/// Below this divergence more components have nothing to gain.
const CLOSE: f64 = 0.01;
/// The effective draws that each parameter needs.
const DRAWS_PER_PARAMETER: f64 = 4.0;
/// Passes over the draws to update the components, and to settle new ones.
const PASSES: [usize; 2] = [8, 25];
/// The share of new components that come from cuts, which mend the bulk. The rest mend the tails.
const SHARE_OF_CUTS: f64 = 0.4;
/// A round adds up to this many components, and this share of those that there are.
const BIRTHS: usize = 3;
const BIRTH_RATE: f64 = 0.25;
/// New components must gain this share of the divergence, beyond the noise that they fit.
const SMALLEST_GAIN: f64 = 0.03;
/// The pool is thinned to so many rows per parameter, with room for a few more components.
const ROWS_PER_PARAMETER: f64 = 10.0;
const SPARE_COMPONENTS: usize = 2;
/// Thinning further would save little, and lose the tails.
const FEWEST_ROWS: f64 = 6000.0;
/// Tempering leaves an effective draw for each parameter of one component, and this many more.
const SPARE_DRAWS: f64 = 100.0;
/// The noise of the gradient grows with the loss, and so does the stiffness, between these losses.
const STIFFENING_LOSSES: [f64; 2] = [0.01, 1.0];

fn rows(dim: usize, size: usize) -> f64 {
    (ROWS_PER_PARAMETER * (parameter_count(dim) * (size + SPARE_COMPONENTS)) as f64).max(FEWEST_ROWS)
}

/// The simple instructions that a point takes in the density of a mixture.
pub fn density_cost(dim: usize, size: usize) -> f64 {
    /// Those of a component's log and exp.
    const TRANSCENDENTAL: usize = 30;
    (size * (dim * dim / 2 + TRANSCENDENTAL)) as f64
}

/// The same for a whole refit. A pass costs twice a density, and most refits stop after two thirds of theirs.
pub fn refit_cost(dim: usize, size: usize) -> f64 {
    rows(dim, size) * (4 * (PASSES[0] + PASSES[1]) / 3) as f64 * density_cost(dim, size)
}

/// The next fit, and the power to which the kernel was raised for it. `last` is of the last fit.
pub fn refit(
    runtime: &Runtime,
    stream: &mut Stream,
    pool: &Pool,
    proposal: &Proposal,
    gaps: &[Gap],
    last: &Assessment,
    may_grow: bool,
) -> Result<(Proposal, f64)> {
    let (dim, size) = (proposal.adapted.dim(), proposal.adapted.size());
    let each = parameter_count(dim) as f64;
    let divergence = Divergence::new(
        runtime,
        stream,
        pool,
        proposal,
        &last.log_weights,
        each + SPARE_DRAWS,
        rows(dim, size),
    )?;
    // As if from a prior that is worth one draw, and one for each of the scale's parameters per coordinate.
    let prior_draws = 1.0 + dim as f64 / 2.0;
    let stiffness =
        prior_draws * last.loss.clamp(STIFFENING_LOSSES[0], STIFFENING_LOSSES[1]) / divergence.ess;
    let (mut adapted, value) = refine(runtime, &divergence, &proposal.adapted, stiffness, PASSES[0])?;
    let room =
        ((divergence.ess / (DRAWS_PER_PARAMETER * each)) as usize).min(MAX_COMPONENTS).saturating_sub(size);
    let births = room.min(BIRTHS + (size as f64 * BIRTH_RATE) as usize);
    if may_grow && births > 0 && value > CLOSE {
        // Rounded at random, so that a single birth may be of either kind.
        let cuts = ((births as f64 * SHARE_OF_CUTS + uniform(stream)) as usize).min(size);
        let grown = split_components(runtime, stream, &divergence, &adapted, cuts)?;
        let grown = add_components(runtime, stream, &divergence, &grown, gaps, births - cuts)?;
        let (grown, grown_value) = refine(runtime, &divergence, &grown, stiffness, PASSES[1])?;
        // Any new parameters fit some noise, so they must gain more than that.
        if grown_value < value * (1.0 - SMALLEST_GAIN - births as f64 * each / divergence.ess) {
            adapted = grown;
        }
    }
    if divergence.power == 1.0 {
        adapted = prune(runtime, &divergence, adapted)?;
    }
    let efficiency =
        (-pool.assess(runtime, &Proposal { adapted: adapted.clone(), ..proposal.clone() }.whole())?.loss)
            .exp();
    Ok((Proposal::new(adapted, efficiency), divergence.power))
}

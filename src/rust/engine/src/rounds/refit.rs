//! One round's improvement of the fit: refine it, try more components, and drop idle ones.

use super::Adaptation;
use super::add_components::{add_components, prune};
use super::divergence::Divergence;
use super::pool::Assessment;
use super::proposal::Proposal;
use super::refine::{parameter_count, refine};
use super::settings::RefitSettings;
use super::splits::split_components;
use crate::error::Result;
use crate::random::{Stream, uniform};
use crate::threads::Runtime;

fn rows(dim: usize, size: usize, settings: &RefitSettings) -> f64 {
    (settings.rows_per_parameter * (parameter_count(dim) * (size + settings.spare_components)) as f64)
        .max(settings.fewest_rows)
}

/// The simple instructions that a point takes in the density of a mixture.
pub fn density_cost(dim: usize, size: usize) -> f64 {
    /// Those of a component's log and exp.
    const TRANSCENDENTAL: usize = 30;
    (size * (dim * dim / 2 + TRANSCENDENTAL)) as f64
}

/// The same for a whole refit. A pass costs twice a density, and most refits stop after two thirds of theirs.
pub fn refit_cost(dim: usize, size: usize, settings: &RefitSettings) -> f64 {
    rows(dim, size, settings)
        * (4 * (settings.update_passes + settings.growth_passes) / 3) as f64
        * density_cost(dim, size)
}

/// The next fit, and the power to which the kernel was raised for it. `last` is of the last fit.
pub fn refit(
    runtime: &Runtime,
    stream: &mut Stream,
    adaptation: &Adaptation,
    last: &Assessment,
    may_grow: bool,
) -> Result<(Proposal, f64)> {
    let (Adaptation { pool, proposal, uncovered, .. }, settings) = (adaptation, &adaptation.settings.refit);
    let (dim, size) = (proposal.adapted.dim(), proposal.adapted.size());
    let each = parameter_count(dim) as f64;
    let divergence = Divergence::new(
        runtime,
        stream,
        pool,
        proposal,
        &last.log_weights,
        each + settings.spare_draws,
        rows(dim, size, settings),
    )?;
    // As if from a prior that is worth one draw, and one for each of the scale's parameters per coordinate.
    let prior_draws = 1.0 + dim as f64 / 2.0;
    let penalty = prior_draws * settings.penalised_losses.clamp(last.loss) / divergence.ess;
    let (mut adapted, value) =
        refine(runtime, &divergence, &proposal.adapted, penalty, settings.update_passes, settings)?;
    let room = ((divergence.ess / (settings.draws_per_parameter * each)) as usize)
        .min(settings.most_components)
        .saturating_sub(size);
    let additions = room.min(settings.additions + (size as f64 * settings.addition_rate) as usize);
    if may_grow && additions > 0 && value > settings.close {
        // Rounded at random, so that a single addition may be of either kind.
        let splits = ((additions as f64 * settings.share_of_splits + uniform(stream)) as usize).min(size);
        let grown = split_components(runtime, stream, &divergence, &adapted, splits, &settings.split)?;
        let grown = add_components(
            runtime,
            stream,
            &divergence,
            &grown,
            uncovered,
            additions - splits,
            &settings.addition,
        )?;
        let (grown, grown_value) =
            refine(runtime, &divergence, &grown, penalty, settings.growth_passes, settings)?;
        // Any new parameters fit some noise, so they must gain more than that.
        if grown_value < value * (1.0 - settings.smallest_gain - additions as f64 * each / divergence.ess) {
            adapted = grown;
        }
    }
    if divergence.power == 1.0 {
        adapted = prune(runtime, &divergence, adapted, settings.idle)?;
    }
    let efficiency =
        (-pool.assess(runtime, &Proposal { adapted: adapted.clone(), ..proposal.clone() }.whole())?.loss)
            .exp();
    Ok((Proposal::new(adapted, efficiency, &adaptation.settings.proposal), divergence.power))
}

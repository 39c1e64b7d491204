//! One round's improvement of the fit: refine it, try more components, and drop idle ones.

use super::Proposal;
use super::births::{add_components, prune};
use super::divergence::Divergence;
use super::gaps::Gap;
use super::pool::Pool;
use super::refine::{parameter_count, refine};
use super::rounds::knob;
use super::splits::split_components;
use crate::error::Result;
use crate::random::Stream;
use crate::threads::Runtime;

const MAX_COMPONENTS: usize = 60;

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
    let sizes = (
        knob("TEMP", 1.0) * each + 100.0,
        (knob("ROWS", 10.0) * each * (size + 2) as f64).max(knob("ROWS0", 6000.0)),
    );
    let divergence = Divergence::new(runtime, stream, pool, proposal, sizes)?;
    let stiffness = knob("STIFF", 1.0) * (2.0 + dim as f64) * loss.clamp(0.01, 1.0) / divergence.ess;
    let (mut adapted, value) =
        refine(runtime, &divergence, &proposal.adapted, stiffness, knob("PASS1", 8.0) as usize)?;
    let room =
        ((divergence.ess / (knob("ROOM", 4.0) * each)) as usize).min(MAX_COMPONENTS).saturating_sub(size);
    let births = room.min(knob("BIRTH", 3.0) as usize + size / 4);
    if may_grow && births > 0 && value > knob("VMIN", 0.008) {
        // A single birth alternates between the two kinds.
        let cuts = ((births as f64 * knob("CUTS", 0.4) + crate::random::uniform(stream)) as usize).min(size);
        let grown = split_components(runtime, stream, &divergence, &adapted, cuts)?;
        let grown = add_components(runtime, stream, &divergence, &grown, gaps, births - cuts)?;
        let (grown, grown_value) =
            refine(runtime, &divergence, &grown, stiffness, knob("PASS2", 25.0) as usize)?;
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

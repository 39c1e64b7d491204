//! Flattens weights for an update that few draws would otherwise dominate.

use super::Weights;
use crate::error::Result;
use crate::memory;
use crate::threads::Runtime;

/// Raises the weights to the largest power up to one that leaves an effective size of `wanted`.
///
/// With `base`, the log weights of another distribution on the same draws, the result lies on the
/// geometric path from that one instead of from equal weights. Zero weights stay zero. Returns the
/// power and the normalised weights.
pub fn temper(runtime: &Runtime, log: &[f64], base: Option<&[f64]>, wanted: f64) -> Result<(f64, Vec<f64>)> {
    let plain = Weights::new(runtime, log)?;
    if plain.ess() >= wanted {
        return Ok((1.0, plain.normalised()?));
    }
    let mut tempered = memory::filled(log.len(), 0.0)?;
    let mut ess_at = |power: f64| -> Result<f64> {
        for (i, value) in tempered.iter_mut().enumerate() {
            *value = power * (log[i] - plain.top) + (1.0 - power) * base.map_or(0.0, |base| base[i]);
        }
        Ok(Weights::new(runtime, &tempered)?.ess())
    };
    // Bisect the log of the power, since a poor start can need a tiny one.
    let (mut low, mut high) = (-40.0_f64, 0.0_f64);
    let wanted = wanted.min(0.5 * ess_at(low.exp())?);
    if plain.ess() >= wanted {
        return Ok((1.0, plain.normalised()?));
    }
    for _ in 0..14 {
        let middle = 0.5 * (low + high);
        if ess_at(middle.exp())? >= wanted { low = middle } else { high = middle }
    }
    ess_at(low.exp())?;
    Ok((low.exp(), Weights::new(runtime, &tempered)?.normalised()?))
}

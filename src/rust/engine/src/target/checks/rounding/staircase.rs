//! Rounding that has grown into wide steps, as in `log(pnorm(b) - pnorm(a))` far out in a tail.
//!
//! Each step is smooth, and a model may have jumps of its own. But the steps of rounding shrink and crowd
//! together on the way back to where the digits are sound, until no stencil is short enough to miss them.

use super::stencil::{OWN_ROUNDING, SMALLEST_JUMP, Stencil};
use crate::Vector;
use crate::error::Result;
use crate::target::Kernel;
use std::f64::consts::LN_2;

/// A jump is sought among so many points at a time, until it lies within this share of the first interval.
const ZOOM_POINTS: usize = 17;
const ZOOM_WIDTH: f64 = 1e-8;
/// A fall to this far below the mass is no step, but a wall such as that of a funnel's neck.
const DEEPEST: f64 = 1e4;
/// Small steps are sought at so many distances before a jump, in lengths of the line. Their band is about
/// as wide as it is far, so each distance is only a little shorter than the last.
const STOPS: i32 = 64;
const FURTHEST_STOP: f64 = 4.0;
const STOP_RATIO: f64 = 1.15;
/// A stencil's step as a share of that distance. No model has jumps of its own so close together.
const FINE_STEP: f64 = 1e-6;
/// Roughness below this, and below this share of the depth under the mass, is ordinary rounding or curvature.
const USUAL_ROUGHNESS: f64 = 1e-8;
const RELATIVE_ROUGHNESS: f64 = 1e-9;
/// Steps count once they have grown by this factor over those further back, at so many stops.
pub const GROWTH: f64 = 100.0;
const FEWEST_ROUGH_STOPS: usize = 2;
/// How closely a jump must equal a multiple of log 2.
const HALVING_TOLERANCE: f64 = 1e-5;

/// Places on it are shares of the way, and may lie past either end.
pub struct Line<'a> {
    pub from: &'a Vector,
    pub to: &'a Vector,
    /// The log density of the mass.
    pub level: f64,
}

pub struct Jump {
    pub share: f64,
    /// A share just past it.
    pub end: f64,
    /// Rounding can flip back and forth at a step, so a jump has no direction.
    size: f64,
}

impl Jump {
    /// Whether some terms halve here, as a number does in its last step before it underflows to zero.
    pub fn is_halving(&self) -> bool {
        let terms = (self.size / LN_2).round();
        terms >= 1.0 && (self.size - terms * LN_2).abs() < HALVING_TOLERANCE
    }
}

/// Where steps are plain to see and still harmless.
pub struct Onset {
    pub share: f64,
    pub stencil: Stencil,
    pub roughness: f64,
}

/// The largest third difference of values at even gaps, with its first place. Those that are not finite have none.
fn roughest(values: &[f64]) -> Option<(usize, f64)> {
    let differences = values.windows(4).map(|v| ((v[3] - v[0]) - 3.0 * (v[2] - v[1])).abs());
    differences.enumerate().filter(|(_, size)| size.is_finite()).max_by(|a, b| a.1.total_cmp(&b.1))
}

impl Line<'_> {
    fn usual_roughness(&self, value: f64) -> f64 {
        USUAL_ROUGHNESS + RELATIVE_ROUGHNESS * (value - self.level).abs() + 4.0 * OWN_ROUNDING * value.abs()
    }

    /// A jump between two shares that is large enough to matter. A smooth target takes one or two batches.
    pub fn find_jump(&self, kernel: &mut Kernel, [mut low, mut high]: [f64; 2]) -> Result<Option<Jump>> {
        let narrowest = ZOOM_WIDTH * (high - low);
        loop {
            let gap = (high - low) / (ZOOM_POINTS - 1) as f64;
            let points: Vec<Vector> =
                (0..ZOOM_POINTS).map(|k| self.from.lerp(self.to, low + gap * k as f64)).collect();
            let mut values = kernel.probe(&points)?.unwrap_or_default();
            values
                .iter_mut()
                .filter(|value| **value < self.level - DEEPEST)
                .for_each(|value| *value = f64::NAN);
            let matters = |&(k, size): &(usize, f64)| size > SMALLEST_JUMP + self.usual_roughness(values[k]);
            let Some((first, _)) = roughest(&values).filter(matters) else { return Ok(None) };
            (low, high) = (low + gap * first as f64, low + gap * (first + 3) as f64);
            if high - low <= narrowest {
                let around = values[first..=first + 3].iter().copied();
                let size = around.clone().fold(f64::MIN, f64::max) - around.fold(f64::MAX, f64::min);
                return Ok(Some(Jump { share: low, end: high, size }));
            }
        }
    }

    /// For each stencil, its roughness as a multiple of the usual, and at least one. NaN where it has no values.
    pub fn roughness(&self, kernel: &mut Kernel, stencils: &[Stencil]) -> Result<Vec<f64>> {
        const PLACES: [f64; 5] = [0.0, 1.0, 2.0, 3.0, 4.0];
        let points = stencils.iter().flat_map(|stencil| PLACES.map(|k| &stencil.base + &stencil.step * k));
        let values = kernel.probe(&points.collect::<Vec<_>>())?;
        let values = values.unwrap_or_else(|| vec![f64::NAN; PLACES.len() * stencils.len()]);
        let of_row = |row: &[f64]| {
            roughest(row).map_or(f64::NAN, |(k, size)| (size / self.usual_roughness(row[k])).max(1.0))
        };
        Ok(values.chunks(PLACES.len()).map(of_row).collect())
    }

    /// The small steps that lead up to a jump, if it is the work of rounding.
    pub fn onset_of(&self, kernel: &mut Kernel, jump: &Jump) -> Result<Option<Onset>> {
        let distances: Vec<f64> = (0..STOPS).map(|k| FURTHEST_STOP * STOP_RATIO.powi(-k)).collect();
        let stencil = |distance: &f64| Stencil {
            base: self.from.lerp(self.to, jump.share - distance),
            step: (self.to - self.from) * (FINE_STEP * distance),
        };
        let roughness = self.roughness(kernel, &distances.iter().map(stencil).collect::<Vec<_>>())?;
        let known = roughness.iter().copied().enumerate().filter(|(_, own)| !own.is_nan());
        let Some((stop, top)) = known.max_by(|a, b| a.1.total_cmp(&b.1)) else { return Ok(None) };
        let mut before: Vec<f64> = roughness[..stop].iter().copied().filter(|own| !own.is_nan()).collect();
        before.sort_by(f64::total_cmp);
        let Some(&calm) = before.get(before.len() / 4) else { return Ok(None) };
        let rough_stops = roughness.iter().filter(|&&own| own > GROWTH.sqrt() * calm).count();
        Ok((top > GROWTH * calm && rough_stops >= FEWEST_ROUGH_STOPS).then(|| Onset {
            share: jump.share - distances[stop],
            stencil: stencil(&distances[stop]),
            roughness: top,
        }))
    }

    /// The onset of the steps on which the line ends, if it does.
    pub fn onset_before_end(&self, kernel: &mut Kernel) -> Result<Option<Onset>> {
        /// The last step is a few percent of the way wide, and a false top lies at its outer edge.
        const NEAR_END: [f64; 2] = [0.75, 1.03];
        let Some(jump) = self.find_jump(kernel, NEAR_END)? else { return Ok(None) };
        Ok(self.onset_of(kernel, &jump)?.filter(|onset| onset.share < 1.0))
    }
}

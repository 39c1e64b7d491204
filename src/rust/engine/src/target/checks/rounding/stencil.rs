//! The test for rounding noise: it repeats exactly at the same point, and jumps between neighbouring ones.

use crate::Vector;
use crate::error::Result;
use crate::target::Kernel;

/// The relative step: ten thousand roundings, and far below any width that doubles can resolve.
pub const STEP: f64 = 1e-12;
/// The points in steps from the base. The last repeats the first, which exposes a random target.
const PLACES: [f64; 5] = [0.0, 1.0, 2.0, 3.0, 0.0];
/// A second difference counts past this, and past this share of how far the value lies from the level.
pub const SMALLEST_JUMP: f64 = 0.05;
const RELATIVE_JUMP: f64 = 1e-6;
/// A huge value has coarse last digits with no cancellation at all.
pub const OWN_ROUNDING: f64 = 64.0 * f64::EPSILON;

/// A few points in a row, so close that any smooth function is linear over them.
#[derive(Clone)]
pub struct Stencil {
    pub base: Vector,
    pub step: Vector,
}

impl Stencil {
    pub fn at(base: Vector) -> Self {
        Self { step: &base * STEP, base }
    }

    /// For each of some coordinates, the same stencil but standing still there at the value that `anchor` has.
    pub fn returns_to(&self, anchor: &Vector, coordinates: &[usize]) -> Vec<Self> {
        let holding = |&coordinate: &usize| {
            let mut held = self.clone();
            (held.base[coordinate], held.step[coordinate]) = (anchor[coordinate], 0.0);
            held
        };
        coordinates.iter().map(holding).collect()
    }
}

/// Whether the target jumps within each stencil. A random one never does, nor one that the budget
/// leaves untested. `level` is the log density of the mass.
pub fn find_jumps(kernel: &mut Kernel, stencils: &[Stencil], level: f64) -> Result<Vec<bool>> {
    let points = stencils.iter().flat_map(|stencil| PLACES.map(|k| &stencil.base + &stencil.step * k));
    let Some(values) = kernel.probe(&points.collect::<Vec<_>>())? else {
        return Ok(vec![false; stencils.len()]);
    };
    kernel.checks.is_random |=
        values.chunks(PLACES.len()).any(|row| (row[0] - row[4]).abs() > SMALLEST_JUMP / 10.0);
    let has_jump = |row: &[f64]| {
        let depth = (row[0] - level).abs().min((row[3] - level).abs());
        let smallest = SMALLEST_JUMP + RELATIVE_JUMP * depth + OWN_ROUNDING * row[0].abs().min(row[3].abs());
        row[..4].windows(3).any(|three| ((three[0] - three[1]) - (three[1] - three[2])).abs() > smallest)
    };
    Ok(values.chunks(PLACES.len()).map(|row| !kernel.checks.is_random && has_jump(row)).collect())
}

//! Tests whether a sample has as much weight in its tail as the target has mass there.
//!
//! Stretching a well-filled shell of the sample onto everything beyond a far radius is a change of variables. So
//! the stretched draws, weighted by the ratio of the kernels and the Jacobian, estimate the mass out there.

use crate::Vector;
use crate::error::Result;
use crate::points::Points;
use crate::statistics::{mean, quantile, variance};
use crate::target::Kernel;
use crate::weights::{Weights, systematic};

/// The shell lies between these quantiles of the radius, and the tail is this share of the sample, or so many draws.
const SHELL: [f64; 2] = [0.5, 0.9];
const TAIL_SHARE: f64 = 0.003;
const FEWEST_TAIL_DRAWS: f64 = 12.0;
/// The draws that stand for the sample. Those in the shell are evaluated.
const EXAMINED: usize = 2000;
/// The estimate is lowered by so many of its standard errors, so that no single heavy point decides.
const STANDARD_ERRORS: f64 = 2.5;
/// By chance, the tail of such a sample can be too light by this multiple of its share.
const CHANCE: f64 = 1.5;

/// The share of the mass that the tail lacks at least: in all directions, or along the heaviest-tailed coordinate.
pub fn missing_tail(
    kernel: &mut Kernel,
    draws: Points,
    log_kernel: &[f64],
    weights: &Weights,
) -> Result<f64> {
    // A small sample has too few draws in a thin tail to show that it lacks any.
    let tail_share = TAIL_SHARE.max(FEWEST_TAIL_DRAWS / weights.count());
    if tail_share >= 1.0 - SHELL[1] {
        return Ok(0.0);
    }
    let rows = systematic(kernel.runtime, &weights.normalised()?, EXAMINED, 0.5)?;
    let (mut offsets, dim) = (draws.select(&rows)?, draws.dim());
    let (mut centre, mut units, mut heaviness) = (Vector::zeros(dim), Vector::zeros(dim), Vec::new());
    for (j, column) in offsets.as_mut_slice().chunks_mut(rows.len()).enumerate() {
        centre[j] = quantile(column, 0.5);
        column.iter_mut().for_each(|x| *x = (*x - centre[j]).abs());
        units[j] = quantile(column, 0.5).max(f64::MIN_POSITIVE);
        column.iter_mut().for_each(|x| *x /= units[j]);
        heaviness.push(quantile(column, 1.0 - tail_share));
    }
    let (heaviest, mut missing) = (crate::points::argmax(&heaviness), 0.0_f64);
    for stretched in [0..dim, heaviest..heaviest + 1] {
        let part = offsets.columns_range(stretched.clone());
        let log_radii: Vec<f64> = part.row_iter().map(|row| row.norm().ln()).collect();
        let [inner, outer, far] = [SHELL[0], SHELL[1], 1.0 - tail_share].map(|at| quantile(&log_radii, at));
        let (mut points, mut log_factors) = (Vec::new(), Vec::new());
        // The copies of a draw are one point, or its luck would pass for the agreement of several.
        let shell: Vec<_> =
            rows.iter().zip(&log_radii).filter(|(_, own)| (inner..outer).contains(*own)).collect();
        for copies in shell.chunk_by(|a, b| a.0 == b.0) {
            let (&row, own) = copies[0];
            // The shell's inner edge goes to the far radius, and its outer edge to infinity.
            let left = (outer - own) / (outer - inner);
            let (gain, mut point) = (far + (own - inner) / left - own, draws.point(row));
            stretched.clone().for_each(|j| point[j] = centre[j] + (point[j] - centre[j]) * gain.exp());
            points.push(point);
            let log_jacobian = stretched.len() as f64 * gain - 2.0 * left.ln();
            log_factors.push(log_jacobian + (copies.len() as f64).ln() - log_kernel[row]);
        }
        let values = kernel.probe(&points)?.unwrap_or_default();
        let ratios: Vec<f64> = values.iter().zip(log_factors).map(|(a, b)| (a + b).exp().max(0.0)).collect();
        let least = mean(&ratios) - STANDARD_ERRORS * (variance(&ratios) / ratios.len() as f64).sqrt();
        missing = missing.max(least * ratios.len() as f64 / rows.len() as f64 - (1.0 + CHANCE) * tail_share);
    }
    Ok(missing / (1.0 + missing))
}

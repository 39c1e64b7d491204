//! The density of a random step from a random one of many weighted centres: a sum over every
//! point, centre and walk, in memory that grows only with the points.

use crate::error::Result;
use crate::mixture::{Component, Mixture};
use crate::points::Points;
use crate::simd::{LANES, Lanes, Simd, vectorized};
use crate::threads::Runtime;
use crate::{Matrix, Vector, memory};

/// Every sum is at least one, so a million terms below the exp of this change it by under 1e-12.
const NEGLIGIBLE: f64 = -42.0;
/// A sum past the exp of this is redone on a larger scale.
const RESCALE: f64 = 600.0;

/// Walks whose scales are multiples of one matrix, so that they share each distance.
struct Family<'a> {
    shape: &'a Component,
    /// The number of each walk, and the factor from the shape's squared distance to its own.
    walks: Vec<(usize, f64)>,
    /// The whitened centres, one in each column.
    centres: Matrix,
}

struct Convolution<'a> {
    steps: &'a Mixture,
    /// Subtracted before whitening, which keeps the digits of differences far from zero.
    origin: Vector,
    families: Vec<Family<'a>>,
    log_masses: Vec<f64>,
}

/// The log density of each point, and each walk's responsibility for it as a column.
///
/// `log_masses` are the normalised log weights of the centres. `floors` are finite lower bounds of
/// the log densities. Sums are taken relative to them, so none underflows.
pub fn convolve(
    runtime: &Runtime,
    steps: &Mixture,
    centres: Points,
    log_masses: &[f64],
    points: Points,
    floors: &[f64],
) -> Result<(Vec<f64>, Matrix)> {
    let convolution = Convolution::new(runtime, steps, centres, log_masses)?;
    let mut log_density = memory::filled(points.len(), 0.0)?;
    let mut responsibilities = memory::zero_matrix(points.len(), steps.size())?;
    let order = neighbourly_order(points, &steps.components()[0]);
    let work = |rows| (rows, vectorized!(simd => convolution.sum_run(simd, points, floors, rows)));
    runtime.pipeline(order.chunks(LANES), work, |(rows, (logs, shares)): (&[usize], _)| {
        for (lane, &row) in rows.iter().enumerate() {
            log_density[row] = logs[lane];
            shares.iter().enumerate().for_each(|(h, share)| responsibilities[(row, h)] = share[lane]);
        }
        Ok(())
    })?;
    Ok((log_density, responsibilities))
}

/// An order in which each run of rows is compact, so that a narrow walk misses whole runs at once.
fn neighbourly_order(points: Points, unit: &Component) -> Vec<usize> {
    fn arrange(rows: &mut [usize], points: Points, unit: &Component) {
        if rows.len() <= LANES {
            return;
        }
        let extent = |j: usize| {
            let values = || rows.iter().step_by(rows.len() / LANES).map(|&i| points.column(j)[i]);
            (values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min))
                / unit.scale()[(j, j)].sqrt()
        };
        let column = points.column(Vector::from_fn(points.dim(), |j, _| extent(j)).argmax().0);
        let middle = (rows.len() / 2).next_multiple_of(LANES);
        rows.select_nth_unstable_by(middle, |&a, &b| column[a].total_cmp(&column[b]));
        let (low, high) = rows.split_at_mut(middle);
        arrange(low, points, unit);
        arrange(high, points, unit);
    }
    let mut rows: Vec<usize> = (0..points.len()).collect();
    arrange(&mut rows, points, unit);
    rows
}

impl<'a> Convolution<'a> {
    fn new(runtime: &Runtime, steps: &'a Mixture, centres: Points, log_masses: &[f64]) -> Result<Self> {
        let origin = centres.point(crate::points::argmax(log_masses));
        let order = neighbourly_order(centres, &steps.components()[0]);
        let mut families: Vec<Family> = Vec::new();
        for (h, (_, walk)) in steps.parts().enumerate().filter(|(_, (p, _))| *p > 0.0) {
            let factor = |shape: &Component| shape.scale()[0] / walk.scale()[0];
            let is_multiple = |shape: &Component| {
                let gaps = walk.scale() * factor(shape) - shape.scale();
                gaps.iter().zip(shape.scale()).all(|(gap, entry)| gap.abs() <= 1e-15 * entry.abs())
            };
            if let Some(family) = families.iter_mut().find(|family| is_multiple(family.shape)) {
                family.walks.push((h, factor(family.shape)));
                continue;
            }
            let mut white = memory::zero_matrix(centres.dim(), centres.len())?;
            for (mut column, &j) in white.column_iter_mut().zip(&order) {
                runtime.poll()?;
                column.copy_from(&walk.whiten(&(centres.point(j) - &origin)));
            }
            families.push(Family { shape: walk, walks: vec![(h, 1.0)], centres: white });
        }
        Ok(Self { steps, origin, families, log_masses: order.iter().map(|&j| log_masses[j]).collect() })
    }

    /// The log densities of up to one run of rows, and each walk's responsibilities.
    #[inline(always)]
    fn sum_run<S: Simd>(
        &self,
        simd: S,
        points: Points,
        floors: &[f64],
        rows: &[usize],
    ) -> ([f64; LANES], Vec<[f64; LANES]>) {
        let gather = |values: &[f64]| std::array::from_fn(|lane| values[rows[lane.min(rows.len() - 1)]]);
        let offsets: Vec<Lanes<S>> = points
            .columns()
            .zip(&self.origin)
            .map(|(x, &origin)| Lanes::from_array(simd, &gather(x)) - origin)
            .collect();
        let (mut level, mut white) = (Lanes::from_array(simd, &gather(floors)), offsets.clone());
        loop {
            let mut sums = vec![level.constant(0.0); self.steps.size()];
            for family in &self.families {
                family.shape.whiten_lanes(&offsets, &mut white);
                self.add_family(family, &white, level, &mut sums);
            }
            let mut total = level.constant(0.0);
            for &sum in &sums {
                total += sum;
            }
            let too_large = total.greater(RESCALE.exp());
            if !too_large.any() {
                let total = total.max(1.0);
                return (
                    (level + total.ln()).to_array(),
                    sums.iter().map(|&sum| (sum / total).to_array()).collect(),
                );
            }
            level = (level + RESCALE).keep(too_large, level);
        }
    }

    #[inline(always)]
    fn add_family<S: Simd>(
        &self,
        family: &Family,
        white: &[Lanes<S>],
        level: Lanes<S>,
        sums: &mut [Lanes<S>],
    ) {
        let (walks, probabilities) = (self.steps.components(), self.steps.probabilities());
        let peaks: Vec<f64> =
            family.walks.iter().map(|&(h, _)| probabilities[h].ln() + walks[h].log_peak()).collect();
        for (centre, &log_mass) in family.centres.as_slice().chunks_exact(white.len()).zip(&self.log_masses) {
            let mut distance = level.constant(0.0);
            for (&x, &y) in white.iter().zip(centre) {
                distance = (x - y).mul_add(x - y, distance);
            }
            for (&(h, factor), peak) in family.walks.iter().zip(&peaks) {
                let top = -level + (peak + log_mass);
                let term = match walks[h].df().is_infinite() {
                    true => distance.mul_add(-0.5 * factor, top),
                    false => top - walks[h].drop_at(distance * factor),
                };
                if term.greater(NEGLIGIBLE).any() {
                    sums[h] += term.max(2.0 * NEGLIGIBLE).min(RESCALE + 50.0).exp_in_range();
                }
            }
        }
    }
}

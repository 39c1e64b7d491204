//! The E step: each component's share of the weighted points, in one pass over them.

use crate::error::Result;
use crate::mixture::{Mixture, Workspace};
use crate::points::{Points, blocks};
use crate::simd::{LANES, Lanes, Simd, vectorized};
use crate::threads::Runtime;
use crate::weights::{Moments, RUNS};
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct Data<'a> {
    /// Those of weight zero may hold anything.
    pub points: Points<'a>,
    /// Every statistic is linear in these, so they may be differences.
    pub weights: &'a [f64],
    /// The component of each point, to stand in for its responsibilities.
    pub labels: Option<&'a [f64]>,
}

impl<'a> Data<'a> {
    pub fn new(points: impl Into<Points<'a>>, weights: &'a [f64]) -> Self {
        Self { points: points.into(), weights, labels: None }
    }
}

/// Sums over the points, each weighted by its own weight times one component's responsibility.
#[derive(Clone, Debug)]
pub struct Share {
    pub mass: f64,
    pub squared_mass: f64,
    /// About the component's location, and weighted also by the latent precision of a Student-t.
    pub moments: Moments,
    /// Of how far the component's log density lies below its peak.
    pub drop: f64,
}

impl Share {
    pub fn merge(&mut self, other: &Self) {
        self.mass += other.mass;
        self.squared_mass += other.squared_mass;
        self.moments.merge(&other.moments);
        self.drop += other.drop;
    }

    /// The number of equally weighted points that the share is worth.
    pub fn ess(&self) -> f64 {
        if self.squared_mass > 0.0 { self.mass * self.mass / self.squared_mass } else { 0.0 }
    }
}

#[derive(Clone, Debug)]
pub struct Statistics {
    /// The sum of the weigher's criterion: for data, the weighted log density of the mixture.
    pub log_likelihood: f64,
    pub shares: Vec<Share>,
}

impl Statistics {
    fn zero(mixture: &Mixture) -> Self {
        let share = Share { mass: 0.0, squared_mass: 0.0, moments: Moments::zero(mixture.dim()), drop: 0.0 };
        Self { log_likelihood: 0.0, shares: vec![share; mixture.size()] }
    }

    fn merge(&mut self, other: &Self) {
        self.log_likelihood += other.log_likelihood;
        self.shares.iter_mut().zip(&other.shares).for_each(|(own, more)| own.merge(more));
    }
}

/// The source of the weights, which may depend on the mixture's density at each point.
pub(crate) trait Weigher: Sync {
    /// The weights of the run from row `start` on, and its terms of the criterion.
    fn weigh<S: Simd>(&self, simd: S, start: usize, log_density: Lanes<S>) -> (Lanes<S>, Lanes<S>);
}

impl Weigher for Data<'_> {
    #[inline(always)]
    fn weigh<S: Simd>(&self, simd: S, start: usize, log_density: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let weight = Lanes::load(simd, &self.weights[start..], 0.0);
        (weight, weight * log_density.keep(weight.abs().greater(0.0), 0.0))
    }
}

pub fn expectation(runtime: &Runtime, mixture: &Mixture, data: Data) -> Result<Statistics> {
    weighed_expectation(runtime, mixture, data.points, data.labels, &data)
}

pub(crate) fn weighed_expectation(
    runtime: &Runtime,
    mixture: &Mixture,
    points: Points,
    labels: Option<&[f64]>,
    weigher: &impl Weigher,
) -> Result<Statistics> {
    let mut total = Statistics::zero(mixture);
    let work = |rows| vectorized!(simd => block_statistics(simd, mixture, points, labels, weigher, rows));
    // Small samples go in smaller blocks, so that the threads finish together.
    let size = mixture.block_rows().min((points.len() / 16).next_multiple_of(RUNS * LANES).max(RUNS * LANES));
    runtime.reduce(points.len(), size, work, |block| total.merge(&block))?;
    Ok(total)
}

#[inline(always)]
fn block_statistics<S: Simd>(
    simd: S,
    mixture: &Mixture,
    points: Points,
    labels: Option<&[f64]>,
    weigher: &impl Weigher,
    rows: Range<usize>,
) -> Statistics {
    let (first_row, points) = (rows.start, points.rows(rows.clone()));
    let labels = labels.map(|labels| &labels[rows]);
    let zero = Lanes::splat(simd, 0.0);
    let (mut statistics, mut workspace) = (Statistics::zero(mixture), Workspace::new(simd, mixture));
    let mut coordinates = vec![[zero; RUNS]; mixture.dim()];
    let mut offsets = coordinates.clone();
    let mut pulls = vec![[zero; RUNS]; mixture.size()];
    let (mut sums, mut log_likelihood) = (vec![[zero; 3]; mixture.size()], zero);
    for tile in blocks(points.len(), RUNS * LANES) {
        let runs = tile.len().div_ceil(LANES);
        for (run, start) in tile.step_by(LANES).enumerate() {
            let (weight, terms) = weigher.weigh(simd, first_row + start, workspace.evaluate(points, start));
            let counts = weight.abs().greater(0.0);
            log_likelihood += terms;
            for (kept, x) in coordinates.iter_mut().zip(&workspace.points) {
                kept[run] = x.keep(counts, 0.0);
            }
            let per_term = weight / workspace.total;
            for (h, component) in mixture.components().iter().enumerate() {
                let share = match labels {
                    None => workspace.terms[h] * per_term,
                    Some(labels) => weight
                        .keep((Lanes::load(simd, &labels[start..], 0.0) - h as f64).abs().less(0.5), 0.0),
                };
                let [mass, squared_mass, drop] = &mut sums[h];
                *mass += share;
                *squared_mass = share.mul_add(share, *squared_mass);
                let df = component.df();
                pulls[h][run] = share;
                if df.is_finite() {
                    pulls[h][run] = share * (df + mixture.dim() as f64) / (workspace.distances[h] + df);
                    *drop = share.mul_add(workspace.drops[h].keep(counts, 0.0), *drop);
                }
            }
        }
        for ((share, pull), component) in statistics.shares.iter_mut().zip(&pulls).zip(mixture.components()) {
            for ((offset, x), &centre) in offsets.iter_mut().zip(&coordinates).zip(component.location()) {
                for run in 0..runs {
                    offset[run] = x[run] - centre;
                }
            }
            share.moments.add_runs(&pull[..runs], &offsets);
        }
    }
    statistics.log_likelihood = log_likelihood.sum();
    for (share, sums) in statistics.shares.iter_mut().zip(&sums) {
        (share.mass, share.squared_mass, share.drop) = (sums[0].sum(), sums[1].sum(), sums[2].sum());
    }
    statistics
}

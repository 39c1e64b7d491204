//! The one implementation of mixture densities and responsibilities.

use super::Mixture;
use crate::error::Result;
use crate::memory;
use crate::points::{Points, blocks, split_rows};
use crate::simd::{LANES, Lanes, Simd, vectorized};
use crate::threads::Runtime;

/// Scratch space that takes a run of points from whitening to log-sum-exp in one pass.
pub(crate) struct Workspace<'a, S: Simd> {
    simd: S,
    mixture: &'a Mixture,
    log_probabilities: Vec<f64>,
    white: Vec<Lanes<S>>,
    /// The coordinates of the points in hand.
    pub points: Vec<Lanes<S>>,
    /// Per component, the squared Mahalanobis distances.
    pub distances: Vec<Lanes<S>>,
    /// Per component, how far its log density lies below its peak.
    pub drops: Vec<Lanes<S>>,
    /// Per component, its responsibility times `total`.
    pub terms: Vec<Lanes<S>>,
    pub total: Lanes<S>,
}

impl<'a, S: Simd> Workspace<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, mixture: &'a Mixture) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        Self {
            simd,
            mixture,
            log_probabilities: mixture.probabilities.iter().map(|p| p.ln()).collect(),
            white: vec![zero; mixture.dim()],
            points: vec![zero; mixture.dim()],
            distances: vec![zero; mixture.size()],
            drops: vec![zero; mixture.size()],
            terms: vec![zero; mixture.size()],
            total: zero,
        }
    }

    #[inline(always)]
    fn load(&mut self, points: Points, start: usize) {
        for (j, x) in self.points.iter_mut().enumerate() {
            let column = points.column(j);
            *x = Lanes::load(self.simd, &column[start..], column[start]);
        }
    }

    /// The log density of the points from row `start` on. Fills the public fields.
    #[inline(always)]
    pub fn evaluate(&mut self, points: Points, start: usize) -> Lanes<S> {
        self.load(points, start);
        let mut top = Lanes::splat(self.simd, f64::NEG_INFINITY);
        for (h, component) in self.mixture.components.iter().enumerate() {
            let (log_density, distance) =
                component.log_density_lanes(self.simd, &self.points, &mut self.white);
            (self.terms[h], self.distances[h]) = (log_density + self.log_probabilities[h], distance);
            self.drops[h] = -log_density + component.log_peak();
            top = top.max(self.terms[h]);
        }
        if let [only] = &mut self.terms[..] {
            (*only, self.total) = (top.constant(1.0), top.constant(1.0));
            return top;
        }
        let mut total = top.constant(0.0);
        for term in &mut self.terms {
            *term = (*term - top).exp_weight();
            total += *term;
        }
        self.total = total.max(1.0);
        top + self.total.ln()
    }
}

/// With whole degrees of freedom a Student-t density is a plain power, so that the whole mixture
/// needs one log instead of a log and an exp per component.
struct Powers {
    log_top: f64,
    /// Per component, its weighted peak over the highest one, and its `df + dim`.
    terms: Vec<(f64, u32)>,
}

impl Powers {
    const LARGEST: f64 = 100.0;
    /// Below this sum, terms that underflowed could matter.
    const SMALLEST_SUM: f64 = 1e-250;

    fn new(mixture: &Mixture) -> Option<Self> {
        let log_peaks = || mixture.parts().map(|(p, component)| p.ln() + component.log_peak());
        let log_top = log_peaks().fold(f64::NEG_INFINITY, f64::max);
        let terms = log_peaks().zip(mixture.components()).map(|(log_peak, component)| {
            let twice = component.df() + component.dim() as f64;
            let is_whole = component.df().fract() == 0.0 && twice <= Self::LARGEST;
            is_whole.then(|| ((log_peak - log_top).exp(), twice as u32))
        });
        Some(Self { log_top, terms: terms.collect::<Option<_>>().filter(|_| mixture.size() > 1)? })
    }

    /// The log density of the workspace's points, unless one is too far out.
    #[inline(always)]
    fn log_density<S: Simd>(&self, workspace: &mut Workspace<S>) -> Option<Lanes<S>> {
        let zero = Lanes::splat(workspace.simd, 0.0);
        let (mut sum, mut distances) = (zero, zero);
        for (component, &(peak, twice)) in workspace.mixture.components.iter().zip(&self.terms) {
            let distance = component.whiten_lanes(&workspace.points, &mut workspace.white);
            distances += distance;
            sum = distance.mul_add(component.df().recip(), 1.0).inverse_half_power(twice).mul_add(peak, sum);
        }
        if sum.greater(Self::SMALLEST_SUM).all() && distances.less(f64::INFINITY).all() {
            return Some(sum.ln() + self.log_top);
        }
        None
    }
}

#[inline(always)]
fn fill_log_density<S: Simd>(simd: S, mixture: &Mixture, points: Points, out: &mut [f64]) {
    let (mut workspace, powers) = (Workspace::new(simd, mixture), Powers::new(mixture));
    for start in (0..points.len()).step_by(LANES) {
        if let Some(powers) = &powers {
            workspace.load(points, start);
            if let Some(log_density) = powers.log_density(&mut workspace) {
                log_density.store(&mut out[start..]);
                continue;
            }
        }
        workspace.evaluate(points, start).store(&mut out[start..]);
    }
}

#[inline(always)]
fn fill_responsibilities<S: Simd>(simd: S, mixture: &Mixture, points: Points, out: &mut [&mut [f64]]) {
    let mut workspace = Workspace::new(simd, mixture);
    for start in (0..points.len()).step_by(LANES) {
        workspace.evaluate(points, start);
        for (column, &term) in out.iter_mut().zip(&workspace.terms) {
            (term / workspace.total).store(&mut column[start..]);
        }
    }
}

impl Mixture {
    /// Writes the log density of each point. One that is not finite gets minus infinity.
    pub fn log_density_into(&self, runtime: &Runtime, points: Points, out: &mut [f64]) -> Result<()> {
        // Small samples go in smaller blocks, so that the threads finish together.
        let size = self.block_rows().min((points.len() / 8).next_multiple_of(LANES).max(8 * LANES));
        runtime.map(blocks(points.len(), size).zip(out.chunks_mut(size)), |(rows, out)| {
            self.log_density_serial(points.rows(rows), out)
        })?;
        Ok(())
    }

    pub(crate) fn log_density_serial(&self, points: Points, out: &mut [f64]) {
        vectorized!(simd => fill_log_density(simd, self, points, out))
    }

    pub fn log_density(&self, runtime: &Runtime, points: Points) -> Result<Vec<f64>> {
        let mut out = memory::filled(points.len(), 0.0)?;
        self.log_density_into(runtime, points, &mut out)?;
        Ok(out)
    }

    /// The component that most probably made a point.
    pub fn responsible_for(&self, point: &crate::Vector) -> &super::Component {
        let (mut shares, point) = (vec![0.0; self.size()], Points::new(point.as_slice(), self.dim()));
        let mut columns: Vec<&mut [f64]> = shares.chunks_mut(1).collect();
        vectorized!(simd => fill_responsibilities(simd, self, point, &mut columns));
        &self.components[crate::points::argmax(&shares)]
    }

    /// Writes the probability of each component given each point, a column per component.
    pub fn responsibilities_into(&self, runtime: &Runtime, points: Points, out: &mut [f64]) -> Result<()> {
        let size = self.block_rows();
        runtime.map(blocks(points.len(), size).zip(split_rows(out, self.size(), size)), |(rows, mut out)| {
            vectorized!(simd => fill_responsibilities(simd, self, points.rows(rows), &mut out))
        })?;
        Ok(())
    }
}

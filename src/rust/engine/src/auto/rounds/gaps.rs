//! Finds mass that no draw has reached, by climbing the weight itself from the edge of the fit.
//!
//! A thin ridge can leave the fit at one tip. Draws rarely hit it, but an optimiser follows it.

use super::pool::Pool;
use super::proposal::{EXPLORER_DF, Proposal};
use crate::auto::{optimising, recover};
use crate::error::Result;
use crate::importance::{Sample, weigh};
use crate::mixture::{Component, Mixture};
use crate::optimize::{Frame, InFrame, Position, Settings, bfgs};
use crate::points::argmax;
use crate::random::Stream;
use crate::target::Kernel;
use crate::weights::Weights;
use crate::{Matrix, Vector};

/// A weight below this many times the mean does no harm.
const SMALLEST_WEIGHT: f64 = 4.0;
/// Nor does a place that would add less than this to the variance of the weights.
const NEGLIGIBLE: f64 = 1e-3;
/// A climb ends at this log weight. In a funnel it would never end by itself.
const LARGEST_LOG_WEIGHT: f64 = 12.0;
/// Past this dimension a Hessian costs more than it tells.
const MEASURED_DIM: usize = 15;
/// Draws are ranked by the kernel over this power of the fit, which favours those at its edge.
const EDGE: f64 = 1.3;
/// The best-ranked draws, among which climbs look for different directions.
const CANDIDATES: usize = 200;
/// The climbs of a round, which cost more where the gradient does.
const CLIMBS: usize = 4;
const CLIMBS_PAST_MEASURED_DIM: usize = 2;
/// Starts whose directions have a larger cosine lead to the same ridge.
const SAME_DIRECTION: f64 = 0.5;
/// A gap within this many standard deviations of another is that one.
const SAME_PLACE: f64 = 1.0;
/// A climb need only come near the top, since the next round's draws explore around it.
const ROUGH_CLIMB: Settings = Settings { max_iterations: 15, tolerance: 0.02, trace: None };
/// A climb that starts past the largest log weight still gains this much.
const SMALLEST_CLIMB: f64 = 1.0;
/// In the parent's standard deviations: small, since a ridge is far narrower than its parent.
const HESSIAN_STEP: f64 = 0.01;
/// Along a ridge nothing bends, and this curvature, about the parent's own, stands in.
const SMALLEST_CURVATURE: f64 = 0.5;
/// A gap's df beyond the dimension, for tails that are moderate in any.
const SPARE_DF: f64 = 10.0;
/// The draws that measure the last gaps: enough for the order of magnitude of their mass.
const GAP_VISITS: usize = 400;

pub struct Gap {
    pub shape: Component,
    /// Laplace's approximation of its share of the mass.
    pub mass: f64,
    /// Roughly what it adds to the variance of the weights.
    pub variance: f64,
}

impl Gap {
    pub fn explorer(&self) -> Component {
        self.shape.widened(1.0, EXPLORER_DF).unwrap_or_else(|| self.shape.clone())
    }
}

/// `log_density` is the whole proposal's, at the pool's draws.
pub fn find_gaps(
    kernel: &mut Kernel,
    pool: &Pool,
    proposal: &Proposal,
    log_density: &[f64],
    log_evidence: f64,
) -> Result<Vec<Gap>> {
    let (whole, dim) = (proposal.whole(), proposal.adapted.dim());
    let ranks: Vec<f64> =
        pool.log_kernel().iter().zip(log_density).map(|(kernel, fit)| kernel - EDGE * fit).collect();
    let rank = |i: usize| ranks[i];
    let mut rows: Vec<usize> = (0..log_density.len()).filter(|&i| rank(i).is_finite()).collect();
    if rows.len() > CANDIDATES {
        rows.select_nth_unstable_by(CANDIDATES, |&a, &b| rank(b).total_cmp(&rank(a)));
        rows.truncate(CANDIDATES);
    }
    rows.sort_by(|&a, &b| rank(b).total_cmp(&rank(a)));
    // The neck of a funnel is an edge too, but there the fit is at its densest.
    rows.insert(0, argmax(pool.log_kernel()));
    let climbs = 1
        + (1 + proposal.adapted.size()).min(if dim > MEASURED_DIM {
            CLIMBS_PAST_MEASURED_DIM
        } else {
            CLIMBS
        });
    let (mut gaps, mut tried) = (Vec::<Gap>::new(), Vec::<(&Component, Vector)>::new());
    for row in rows {
        let point = pool.points().point(row);
        let parent = proposal.adapted.responsible_for(&point);
        let direction = parent.whiten(&point).normalize();
        if tried
            .iter()
            .any(|(other, seen)| std::ptr::eq(*other, parent) && seen.dot(&direction) > SAME_DIRECTION)
        {
            continue;
        }
        let start = Position { point, value: pool.log_kernel()[row] - log_density[row] - log_evidence };
        let gap =
            optimising(kernel, |kernel| climb_weight(kernel, &whole, parent, start, log_evidence))?.flatten();
        let is_new =
            |gap: &Gap| gaps.iter().all(|known| known.shape.whiten(gap.shape.location()).norm() > SAME_PLACE);
        gaps.extend(gap.filter(is_new));
        tried.push((parent, direction));
        if tried.len() == climbs {
            break;
        }
    }
    Ok(gaps)
}

/// The share of the mass in the gaps that has larger weights than any of a sample from `mixture`.
pub fn hidden_share(
    kernel: &mut Kernel,
    stream: &mut Stream,
    gaps: &[Gap],
    mixture: &Mixture,
    sample: &Weights,
) -> Result<f64> {
    if gaps.is_empty() {
        return Ok(0.0);
    }
    let visitor = Mixture::new(gaps.iter().map(|gap| (1.0, gap.explorer())));
    let Some(visits) = recover(Sample::draw(kernel, &visitor, stream, GAP_VISITS))? else { return Ok(0.0) };
    // The target over the visitor, times the visitor over the mixture.
    let log_ratios = weigh(
        kernel.runtime,
        mixture,
        visits.points(),
        &visitor.log_density(kernel.runtime, visits.points())?,
    )?;
    let heaviest = sample.log()[sample.heaviest()];
    let hidden = visits.log_weights.iter().zip(log_ratios).filter(|&(log, ratio)| log + ratio > heaviest);
    Ok(hidden.map(|(log, _)| (log - sample.log_evidence()).exp()).sum::<f64>() / GAP_VISITS as f64)
}

fn climb_weight(
    kernel: &mut Kernel,
    whole: &Mixture,
    parent: &Component,
    start: Position,
    log_evidence: f64,
) -> Result<Option<Gap>> {
    let (runtime, dim) = (kernel.runtime, whole.dim());
    let mut log_weight = |points: &Matrix| -> Result<Vec<f64>> {
        let pairs =
            kernel.evaluate(points.into())?.into_iter().zip(whole.log_density(runtime, points.into())?);
        Ok(pairs.map(|(kernel, fit)| crate::weights::log_weight(kernel, fit) - log_evidence).collect())
    };
    let mut local = InFrame { surface: &mut log_weight, origin: &start.point, axes: parent.root() };
    let (origin, high) = (local.start(start.value), LARGEST_LOG_WEIGHT.max(start.value + SMALLEST_CLIMB));
    let end = bfgs(&mut local, origin, &ROUGH_CLIMB, &|at| at.value > high)?.end;
    let top = local.leave(&end);
    if top.value < SMALLEST_WEIGHT.ln() || kernel.fences_off(parent.location(), &top.point, true)? {
        return Ok(None);
    }
    let mut surface = |points: &Matrix| kernel.evaluate(points.into());
    let at =
        Position { value: surface(&crate::points::from_rows(std::slice::from_ref(&top.point)))?[0], ..top };
    let frame = Frame { axes: parent.root().clone(), inward: Vector::zeros(dim), has_flat_axis: false };
    let curvature =
        if dim <= MEASURED_DIM { frame.curvature(&mut surface, &at, HESSIAN_STEP)? } else { None };
    let mut axes = frame.axes;
    if let Some(eigen) = curvature.and_then(|matrix| matrix.try_symmetric_eigen(f64::EPSILON, 10_000)) {
        axes *= eigen.eigenvectors
            * Matrix::from_diagonal(&eigen.eigenvalues.map(|x| x.abs().max(SMALLEST_CURVATURE).powf(-0.5)));
    }
    let gap = Component::new(at.point, &axes * axes.transpose(), SPARE_DF + dim as f64).map(|shape| {
        let log_mass = at.value - log_evidence - shape.log_peak();
        Gap { mass: log_mass.exp(), variance: (log_mass + top.value).exp(), shape }
    });
    Ok(gap.filter(|gap| gap.variance > NEGLIGIBLE))
}

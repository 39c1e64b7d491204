//! Finds mass that no draw has reached, by climbing the weight itself from the edge of the fit.
//!
//! A thin ridge can leave the fit at one tip. Draws rarely hit it, but an optimiser follows it.

use super::pool::Pool;
use super::proposal::Proposal;
use super::settings::{ProposalSettings, Settings, UncoveredSettings};
use crate::error::Result;
use crate::importance::{Sample, weigh};
use crate::mixture::{Component, Mixture};
use crate::modes::{optimising, recover};
use crate::optimize::{self, Frame, InFrame, Position, bfgs};
use crate::points::argmax;
use crate::random::Stream;
use crate::target::{Kernel, checks};
use crate::weights::Weights;
use crate::{Matrix, Vector};

/// A region with mass where the fit is far too thin.
pub struct Uncovered {
    pub shape: Component,
    /// Laplace's approximation of its share of the mass.
    pub mass: f64,
    /// Roughly what it adds to the variance of the weights.
    pub variance: f64,
}

impl Uncovered {
    pub fn explorer(&self, settings: &ProposalSettings) -> Component {
        self.shape.widened(1.0, settings.exploring_df).unwrap_or_else(|| self.shape.clone())
    }
}

/// `log_density` is the whole proposal's, at the pool's draws.
pub fn find_uncovered(
    kernel: &mut Kernel,
    pool: &Pool,
    proposal: &Proposal,
    log_density: &[f64],
    log_evidence: f64,
    settings: &UncoveredSettings,
) -> Result<Vec<Uncovered>> {
    let (whole, dim) = (proposal.whole(), proposal.adapted.dim());
    let ranks: Vec<f64> = pool
        .log_kernel()
        .iter()
        .zip(log_density)
        .map(|(kernel, fit)| kernel - settings.edge_power * fit)
        .collect();
    let rank = |i: usize| ranks[i];
    let mut rows: Vec<usize> = (0..log_density.len()).filter(|&i| rank(i).is_finite()).collect();
    if rows.len() > settings.candidates {
        rows.select_nth_unstable_by(settings.candidates, |&a, &b| rank(b).total_cmp(&rank(a)));
        rows.truncate(settings.candidates);
    }
    rows.sort_by(|&a, &b| rank(b).total_cmp(&rank(a)));
    // The neck of a funnel is an edge too, but there the fit is at its densest. A short budget leaves it out.
    let one_climb = settings.climb_evaluations * dim;
    if kernel.budget.remaining() > settings.climbs.high * one_climb {
        rows.insert(0, argmax(pool.log_kernel()));
    }
    let climbs = 1
        + (1 + proposal.adapted.size()).min(if dim > settings.measured_dim {
            settings.climbs.low
        } else {
            settings.climbs.high
        });
    let (mut uncovered, mut tried) = (Vec::<Uncovered>::new(), Vec::<(&Component, Vector)>::new());
    for row in rows {
        let point = pool.points().point(row);
        let parent = proposal.adapted.responsible_for(&point);
        let direction = parent.whiten(&point).normalize();
        if tried.iter().any(|(other, seen)| {
            std::ptr::eq(*other, parent) && seen.dot(&direction) > settings.same_direction
        }) {
            continue;
        }
        let start = Position { point, value: pool.log_kernel()[row] - log_density[row] - log_evidence };
        let region =
            optimising(kernel, |kernel| climb_weight(kernel, &whole, parent, start, log_evidence, settings))?
                .flatten();
        let is_new = |region: &Uncovered| {
            uncovered
                .iter()
                .all(|known| known.shape.whiten(region.shape.location()).norm() > settings.same_place)
        };
        uncovered.extend(region.filter(is_new));
        tried.push((parent, direction));
        if tried.len() == climbs || kernel.budget.remaining() < one_climb {
            break;
        }
    }
    Ok(uncovered)
}

/// The share of the mass in the uncovered regions that has larger weights than any of a sample from `mixture`.
pub fn hidden_share(
    kernel: &mut Kernel,
    stream: &mut Stream,
    uncovered: &[Uncovered],
    mixture: &Mixture,
    sample: &Weights,
    settings: &Settings,
) -> Result<f64> {
    if uncovered.is_empty() {
        return Ok(0.0);
    }
    let visitor = Mixture::new(uncovered.iter().map(|region| (1.0, region.explorer(&settings.proposal))));
    let Some(visits) = recover(Sample::draw(kernel, &visitor, stream, settings.uncovered.visits))? else {
        return Ok(0.0);
    };
    // The target over the visitor, times the visitor over the mixture.
    let log_ratios = weigh(
        kernel.runtime,
        mixture,
        visits.points(),
        &visitor.log_density(kernel.runtime, visits.points())?,
    )?;
    let heaviest = sample.log()[sample.heaviest()];
    let hidden = visits.log_weights.iter().zip(log_ratios).filter(|&(log, ratio)| log + ratio > heaviest);
    Ok(hidden.map(|(log, _)| (log - sample.log_evidence()).exp()).sum::<f64>()
        / settings.uncovered.visits as f64)
}

fn climb_weight(
    kernel: &mut Kernel,
    whole: &Mixture,
    parent: &Component,
    start: Position,
    log_evidence: f64,
    settings: &UncoveredSettings,
) -> Result<Option<Uncovered>> {
    let (runtime, dim) = (kernel.runtime, whole.dim());
    let mut log_weight = |points: &Matrix| -> Result<Vec<f64>> {
        let pairs =
            kernel.evaluate(points.into())?.into_iter().zip(whole.log_density(runtime, points.into())?);
        Ok(pairs.map(|(kernel, fit)| crate::weights::log_weight(kernel, fit) - log_evidence).collect())
    };
    let mut local = InFrame { surface: &mut log_weight, origin: &start.point, axes: parent.root() };
    let (origin, high) =
        (local.start(start.value), settings.largest_log_weight.max(start.value + settings.smallest_climb));
    let rough = optimize::Settings {
        max_iterations: settings.climb_iterations,
        tolerance: settings.climb_tolerance,
        trace: None,
    };
    let end = bfgs(&mut local, origin, &rough, &|at| at.value > high)?.end;
    let top = local.leave(&end);
    if top.value < settings.smallest_weight.ln()
        || checks::exclude_if_noise(kernel, parent.location(), &top.point, true)?
    {
        return Ok(None);
    }
    let mut surface = |points: &Matrix| kernel.evaluate(points.into());
    let at =
        Position { value: surface(&crate::points::from_rows(std::slice::from_ref(&top.point)))?[0], ..top };
    let frame = Frame { axes: parent.root().clone(), inward: Vector::zeros(dim), has_flat_axis: false };
    let curvature = if dim <= settings.measured_dim {
        frame.curvature(&mut surface, &at, settings.hessian_step)?
    } else {
        None
    };
    let mut axes = frame.axes;
    if let Some(eigen) = curvature.and_then(|matrix| matrix.try_symmetric_eigen(f64::EPSILON, 10_000)) {
        axes *= eigen.eigenvectors
            * Matrix::from_diagonal(
                &eigen.eigenvalues.map(|x| x.abs().max(settings.smallest_curvature).powf(-0.5)),
            );
    }
    let region =
        Component::new(at.point, &axes * axes.transpose(), settings.spare_df + dim as f64).map(|shape| {
            let log_mass = at.value - log_evidence - shape.log_peak();
            Uncovered { mass: log_mass.exp(), variance: (log_mass + top.value).exp(), shape }
        });
    Ok(region.filter(|region| region.variance > settings.negligible_variance))
}

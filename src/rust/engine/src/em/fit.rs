//! Maximum-likelihood mixtures for data: several starts for each size, and the size by BIC.

use super::climb::{Climber, Fit};
use super::seeding::{seed_mixture, split_component};
use super::{Data, Rule};
use crate::error::{Error, Result};
use crate::mixture::{Component, Mixture};
use crate::points::Points;
use crate::random::Stream;
use crate::threads::Runtime;
use crate::weights::{Resampling, Weights};
use crate::{Matrix, Vector};

/// Starts and sizes are compared once the mean log density gains less than this in a step.
const ROUGH_TOLERANCE: f64 = 1e-6;
const STEPS_PER_START: usize = 40;
/// The starts that go on after those steps.
const FINALISTS: usize = 6;
const FIRST_DF: f64 = 10.0;

pub struct Settings<'a> {
    pub sizes: &'a [usize],
    /// `None` estimates one for each component.
    pub df: Option<f64>,
    pub starts: usize,
    /// A mixture to improve, in place of `sizes` and `starts`.
    pub start: Option<Mixture>,
    pub max_iterations: usize,
    pub tolerance: f64,
}

pub struct Selection {
    /// A fit for each size.
    pub fits: Vec<Fit>,
    pub best: usize,
    /// The sample size of the likelihood: the effective one.
    pub count: f64,
}

pub fn select(
    runtime: &Runtime,
    stream: &mut Stream,
    points: Points,
    weights: &Weights,
    settings: &Settings,
) -> Result<Selection> {
    let normalised = weights.normalised()?;
    let (overall, spread) = describe(runtime, points, weights, settings.df.unwrap_or(FIRST_DF))?;
    let rule = Rule { accelerated: true, df_step: f64::from(settings.df.is_none()), ..Rule::PLAIN };
    let data = Data::new(points, &normalised);
    let climber = Climber { runtime, data, count: weights.ess(), spread: &spread, rule };
    let mut fits = Vec::new();
    if let Some(start) = &settings.start {
        fits.push(Fit::new(start.clone()));
    } else {
        // Among many rows, a subsample tells good starts from bad ones.
        let largest = settings.sizes.iter().max().unwrap_or(&1);
        let enough = (50 * largest * points.dim()).max(5000);
        let rows = (points.len() > 2 * enough)
            .then(|| weights.resample(runtime, stream, Resampling::Systematic, enough))
            .transpose()?;
        let subsample = rows.map(|rows| points.select(&rows)).transpose()?;
        let equal = vec![1.0 / enough as f64; enough];
        let on_subsample =
            Climber { data: subsample.as_ref().map_or(data, |rows| Data::new(rows, &equal)), ..climber };
        runtime.enter(crate::progress::Stage::Iterations)?;
        for (done, &size) in settings.sizes.iter().enumerate() {
            let mut fit = best_start(&on_subsample, stream, &overall, fits.last(), size, settings)?;
            if subsample.is_some() {
                fit.trace.clear();
            }
            climber.climb(&mut fit, settings.max_iterations, settings.tolerance.max(ROUGH_TOLERANCE))?;
            fits.push(fit);
            runtime.note(|progress| progress.share = Some((done + 1) as f64 / settings.sizes.len() as f64));
        }
    }
    // A size that lost a component duplicates a smaller one, so it must win clearly.
    let penalised = |fit: &Fit| climber.bic(fit) + if fit.dropped > 0 { 2.0 } else { 0.0 };
    // A collapsed component's likelihood is that of its floor, so such a fit is the last resort.
    let rank = |&size: &usize| (fits[size].regularised.contains(&true), penalised(&fits[size]));
    let best = (0..fits.len()).min_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(a.cmp(b))).unwrap_or(0);
    climber.climb(&mut fits[best], settings.max_iterations, settings.tolerance)?;
    Ok(Selection { fits, best, count: climber.count })
}

fn best_start(
    climber: &Climber,
    stream: &mut Stream,
    overall: &Component,
    smaller: Option<&Fit>,
    size: usize,
    settings: &Settings,
) -> Result<Fit> {
    if size == 1 {
        return Ok(Fit::new(overall.clone().into()));
    }
    let smaller = smaller.map(|fit| &fit.mixture).filter(|mixture| mixture.size() + 1 == size);
    let splits = (0..size - 1).filter_map(|h| split_component(smaller?, h, climber.spread));
    let mut fits: Vec<Fit> = splits.map(Fit::new).collect();
    for _ in 0..settings.starts {
        let mut fit =
            Fit::new(seed_mixture(climber.runtime, stream, climber.data, overall, climber.spread, size)?);
        fit.dropped = size - fit.mixture.size();
        fits.push(fit);
    }
    for (steps, kept) in [(STEPS_PER_START, FINALISTS), (usize::MAX, 1)] {
        for fit in &mut fits {
            climber.climb(fit, steps.min(settings.max_iterations), ROUGH_TOLERANCE)?;
        }
        fits.sort_by(|a, b| a.dropped.cmp(&b.dropped).then(climber.bic(a).total_cmp(&climber.bic(b))));
        fits.truncate(kept);
    }
    Ok(fits.swap_remove(0))
}

/// One component with the data's moments, and a width per column that outliers do not move.
fn describe(runtime: &Runtime, points: Points, weights: &Weights, df: f64) -> Result<(Component, Vector)> {
    let mean = weights.mean(runtime, points)?;
    let covariance = weights.scatter(runtime, points, &mean)?;
    let leading = |size: usize| -> Matrix { covariance.view((0, 0), (size, size)).into() };
    let is_regular = |size: usize| {
        let component = Component::new(Vector::zeros(size), leading(size), df);
        component
            .is_some_and(|c| c.root()[(size - 1, size - 1)].powi(2) > 1e-13 * c.scale()[(size - 1, size - 1)])
    };
    if let Some(size) = (1..=points.dim()).find(|&size| !is_regular(size)) {
        return Err(Error::DependentColumn { column: size - 1 });
    }
    let mut spread = covariance.diagonal().map(f64::sqrt);
    for (sd, column) in spread.iter_mut().zip(points.columns()) {
        let quartiles = weights.quantiles(runtime, Points::new(column, 1), &[0.25, 0.75])?;
        if quartiles[1] > quartiles[0] {
            *sd = sd.min(quartiles[1] - quartiles[0]);
        }
    }
    let overall = Component::new(mean, covariance, df).ok_or(Error::DependentColumn { column: 0 })?;
    Ok((overall, spread))
}

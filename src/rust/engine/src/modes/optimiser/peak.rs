//! A place where the mixture can start: a mode, or a point on the way to one.

use super::Settings;
use crate::error::{Error, Result};
use crate::mixture::{Component, Mixture};
use crate::modes::{largest_df, optimising, recover};
use crate::optimize::{self, Frame, Mode, Position, find_mode, find_mode_frugally, find_mode_outside_noise};
use crate::random::Stream;
use crate::target::Kernel;
use crate::target::checks::improper::{Rays, sidestep};
use crate::{Matrix, Vector};

#[derive(Clone)]
pub struct Peak {
    pub shape: Component,
    /// The log-kernel at the top.
    pub height: f64,
    /// Whether the shape is the curvature at a true mode.
    pub is_mode: bool,
}

impl Peak {
    /// Laplace's approximation of the log of its mass.
    pub fn log_mass(&self) -> f64 {
        self.height - self.shape.log_peak()
    }

    pub fn top(&self) -> Position {
        Position { point: self.shape.location().clone(), value: self.height }
    }

    /// The squared whitened distance within which a peak has most of its mass: its mean, and a margin.
    pub fn bulk_distance(dim: usize) -> f64 {
        2.0 + dim as f64
    }

    /// Along the coordinates, along its own axes and through `suspects`.
    pub fn rays(&self, suspects: &[Vector]) -> Rays {
        let (centre, root, dim) = (self.shape.location(), self.shape.root(), self.shape.dim());
        let unit = |ray: Vector| &ray / root.solve_lower_triangular_unchecked(&ray).norm();
        let own = root.column_iter().take(dim - 1).flat_map(|axis| [-axis, axis.into_owned()]);
        Rays {
            centre: centre.clone(),
            height: self.height,
            offset: root * sidestep(dim),
            axes: (0..dim).map(|j| unit(Vector::from_fn(dim, |k, _| f64::from(j == k)))).collect(),
            others: own.chain(suspects.iter().map(|suspect| unit(suspect - centre))).collect(),
        }
    }

    fn new(at: &Position, scale: Matrix, is_mode: bool, settings: &Settings) -> Option<Self> {
        let df = largest_df(at.point.len())
            * if is_mode { settings.mode_df_share } else { settings.guess_df_share };
        Some(Self { shape: Component::new(at.point.clone(), scale, df)?, height: at.value, is_mode })
    }

    fn in_frame(at: &Position, frame: &Frame, settings: &Settings) -> Option<Self> {
        let inside =
            Position { point: &at.point + &frame.inward * settings.boundary_clearance, value: at.value };
        Self::new(&inside, &frame.axes * frame.axes.transpose(), false, settings)
    }

    /// The median and the spread of the log weights of a few draws. The median is near or below the
    /// log of the mass that the shape covers.
    fn pilot(&self, kernel: &mut Kernel, stream: &mut Stream, settings: &Settings) -> Result<(f64, f64)> {
        let (mixture, draws) =
            (Mixture::from(self.shape.clone()), settings.affordable_pilot(kernel.budget.remaining()));
        let mut log = crate::importance::Sample::draw(kernel, &mixture, stream, draws)?.log_weights;
        log.retain(|value| value.is_finite());
        log.sort_by(f64::total_cmp);
        let quantile =
            |share: f64| log.get((share * log.len() as f64) as usize).copied().unwrap_or(f64::NEG_INFINITY);
        let [low, high] = [settings.spread_quantiles.low, settings.spread_quantiles.high].map(quantile);
        Ok((quantile(0.5) + (log.len() as f64 / draws as f64).ln(), high - low))
    }
}

/// Long and exact enough for the curvature at the top to be that of the mode.
fn full_climb(dim: usize) -> optimize::Settings<'static> {
    optimize::Settings { max_iterations: 200 + 20 * dim, tolerance: 1e-5, trace: None }
}

/// The peak that a climb from `start` reaches, unless that is noise as seen from `anchor`. `path` gets
/// each better point on the way.
pub fn climb(
    kernel: &mut Kernel,
    anchor: &Vector,
    start: &Position,
    axes: &Matrix,
    path: &mut Vec<Position>,
    settings: &Settings,
) -> Result<Option<Peak>> {
    let mut attempt = |kernel: &mut Kernel| {
        *path = vec![start.clone()];
        let mut surface = |points: &Matrix| {
            let values = kernel.evaluate(points.into())?;
            if values.len() == 1 && path.last().is_some_and(|best| values[0] > best.value) {
                path.push(Position { point: points.row(0).transpose(), value: values[0] });
            }
            Ok(values)
        };
        find_mode(&mut surface, start.clone(), axes.clone(), &full_climb(start.point.len()))
    };
    let mode =
        optimising(kernel, |kernel| find_mode_outside_noise(kernel, anchor, &start.point, &mut attempt))?;
    path.retain(|at| !kernel.checks.excluded.holds_point(&at.point));
    let mode = mode.flatten().filter(|mode| !mode.frame.has_flat_axis);
    Ok(mode.and_then(|mode| {
        mode.scale
            .and_then(|scale| Peak::new(&mode.top, scale, true, settings))
            .or_else(|| Peak::in_frame(&mode.top, &mode.frame, settings))
    }))
}

/// One or two peaks from the user's start. In a funnel the mode lies far from the mass, or does not
/// exist, so the best place on the way there joins it.
pub fn first_peaks(
    kernel: &mut Kernel,
    stream: &mut Stream,
    start: &Vector,
    settings: &Settings,
) -> Result<Vec<Peak>> {
    let ((point, value), mut path) = (optimize::usable_start(kernel, stream, start)?, Vec::new());
    let mut start = Position { point, value };
    if kernel.budget.remaining()
        < settings.frugal_evaluations + settings.frugal_per_entry * start.point.len().pow(2)
    {
        let (axes, evaluations) = (Frame::coordinate_axes(&start.point), kernel.budget.remaining());
        let mode = optimising(kernel, |kernel| {
            find_mode_frugally(&mut |points| kernel.evaluate(points.into()), start.clone(), axes, evaluations)
        })?;
        if let Some(Mode { top, scale, frame, .. }) = mode {
            match scale
                .filter(|_| !frame.has_flat_axis)
                .and_then(|scale| Peak::new(&top, scale, true, settings))
            {
                Some(peak) => return Ok(vec![peak]),
                None => start = top,
            }
        }
    }
    let top =
        climb(kernel, &start.point, &start, &Frame::coordinate_axes(&start.point), &mut path, settings)?;
    let mut best = (f64::NEG_INFINITY, None);
    if let Some(top) = &top {
        match recover(top.pilot(kernel, stream, settings))? {
            Some((level, spread)) if spread > settings.good_spread || !top.is_mode => best.0 = level - spread,
            _ => return Ok(vec![top.clone()]),
        }
    }
    let mut stops: Vec<usize> = (0..settings.path_stops)
        .map(|k| (path.len() as f64).powf(k as f64 / settings.path_stops as f64) as usize - 1)
        .collect();
    stops.dedup();
    for at in stops.into_iter().map(|stop| &path[stop]) {
        let frame = optimising(kernel, |kernel| {
            Frame::measure(
                &mut |points| kernel.evaluate(points.into()),
                at,
                Frame::coordinate_axes(&at.point),
            )
        })?;
        let Some(peak) = frame.and_then(|frame| Peak::in_frame(at, &frame, settings)) else { continue };
        if let Some((level, _)) =
            recover(peak.pilot(kernel, stream, settings))?.filter(|pilot| pilot.0 > best.0)
        {
            best = (level, Some(peak));
        }
    }
    let mut peaks: Vec<Peak> = best.1.into_iter().chain(top).collect();
    if peaks.is_empty() {
        let guesses = path.iter().rev().map(|at| (at, Frame::coordinate_axes(&at.point)));
        peaks.extend(guesses.filter_map(|(at, axes)| Peak::new(at, &axes * &axes, false, settings)).next());
    }
    if peaks.is_empty() { Err(Error::FlatKernel) } else { Ok(peaks) }
}

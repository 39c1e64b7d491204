//! A place where the mixture can start: a mode, or a point on the way to one.

use crate::auto::{largest_df, optimising, recover};
use crate::error::{Error, Result};
use crate::improper::{Rays, sidestep};
use crate::mixture::{Component, Mixture};
use crate::optimize::{Frame, Position, Settings, find_mode, find_sound_mode};
use crate::random::Stream;
use crate::target::Kernel;
use crate::{Matrix, Vector};

/// Enough to tell a sound shape from a poor one by quantiles of the log weights.
pub const PILOT_DRAWS: usize = 100;
/// The spread lies between these quantiles: about two standard deviations.
const SPREAD_QUANTILES: [f64; 2] = [0.15, 0.85];
/// Below this spread of its log weights, a Laplace fit is a sound start.
const SOUND_SPREAD: f64 = 1.5;
/// The points of a climb that are tried as starts, most of them early, where it moves furthest.
const PATH_STOPS: usize = 8;
/// The first df as a share of the largest: light tails at a mode, and heavier ones for a guess.
const MODE_DF_SHARE: f64 = 0.25;
const GUESS_DF_SHARE: f64 = 0.05;
/// Beside a wall, a shape stands this many standard deviations inside.
const WALL_CLEARANCE: f64 = 0.5;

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

    fn new(at: &Position, scale: Matrix, is_mode: bool) -> Option<Self> {
        let df = largest_df(at.point.len()) * if is_mode { MODE_DF_SHARE } else { GUESS_DF_SHARE };
        Some(Self { shape: Component::new(at.point.clone(), scale, df)?, height: at.value, is_mode })
    }

    fn in_frame(at: &Position, frame: &Frame) -> Option<Self> {
        let inside = Position { point: &at.point + &frame.inward * WALL_CLEARANCE, value: at.value };
        Self::new(&inside, &frame.axes * frame.axes.transpose(), false)
    }

    /// The median and the spread of the log weights of a few draws. The median is near or below the
    /// log of the mass that the shape covers.
    fn pilot(&self, kernel: &mut Kernel, stream: &mut Stream) -> Result<(f64, f64)> {
        let mixture = Mixture::from(self.shape.clone());
        let mut log = crate::importance::Sample::draw(kernel, &mixture, stream, PILOT_DRAWS)?.log_weights;
        log.retain(|value| value.is_finite());
        log.sort_by(f64::total_cmp);
        let quantile =
            |share: f64| log.get((share * log.len() as f64) as usize).copied().unwrap_or(f64::NEG_INFINITY);
        let [low, high] = SPREAD_QUANTILES.map(quantile);
        Ok((quantile(0.5) + (log.len() as f64 / PILOT_DRAWS as f64).ln(), high - low))
    }
}

/// Long and exact enough for the curvature at the top to be that of the mode.
fn full_climb(dim: usize) -> Settings<'static> {
    Settings { max_iterations: 200 + 20 * dim, tolerance: 1e-5, trace: None }
}

/// The peak that a climb from `start` reaches, unless that is noise as seen from `anchor`. `path` gets
/// each better point on the way.
pub fn climb(
    kernel: &mut Kernel,
    anchor: &Vector,
    start: &Position,
    axes: &Matrix,
    path: &mut Vec<Position>,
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
    let mode = optimising(kernel, |kernel| find_sound_mode(kernel, anchor, &start.point, &mut attempt))?;
    path.retain(|at| !kernel.is_fenced(&at.point));
    let mode = mode.flatten().filter(|mode| !mode.frame.has_flat_axis);
    Ok(mode.and_then(|mode| {
        mode.scale
            .and_then(|scale| Peak::new(&mode.top, scale, true))
            .or_else(|| Peak::in_frame(&mode.top, &mode.frame))
    }))
}

/// One or two peaks from the user's start. In a funnel the mode lies far from the mass, or does not
/// exist, so the best place on the way there joins it.
pub fn first_peaks(kernel: &mut Kernel, stream: &mut Stream, start: &Vector) -> Result<Vec<Peak>> {
    let ((point, value), mut path) = (kernel.settle_start(stream, start)?, Vec::new());
    let start = Position { point, value };
    let top = climb(kernel, &start.point, &start, &Frame::coordinate_axes(&start.point), &mut path)?;
    let mut best = (f64::NEG_INFINITY, None);
    if let Some(top) = &top {
        match recover(top.pilot(kernel, stream))? {
            Some((level, spread)) if spread > SOUND_SPREAD || !top.is_mode => best.0 = level - spread,
            _ => return Ok(vec![top.clone()]),
        }
    }
    let mut stops: Vec<usize> = (0..PATH_STOPS)
        .map(|k| (path.len() as f64).powf(k as f64 / PATH_STOPS as f64) as usize - 1)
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
        let Some(peak) = frame.and_then(|frame| Peak::in_frame(at, &frame)) else { continue };
        if let Some((level, _)) = recover(peak.pilot(kernel, stream))?.filter(|pilot| pilot.0 > best.0) {
            best = (level, Some(peak));
        }
    }
    let mut peaks: Vec<Peak> = best.1.into_iter().chain(top).collect();
    if peaks.is_empty() {
        let guesses = path.iter().rev().map(|at| (at, Frame::coordinate_axes(&at.point)));
        peaks.extend(guesses.filter_map(|(at, axes)| Peak::new(at, &axes * &axes, false)).next());
    }
    if peaks.is_empty() { Err(Error::FlatKernel) } else { Ok(peaks) }
}

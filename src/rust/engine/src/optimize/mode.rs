//! A local maximum with its Laplace scale matrix: BFGS, then Nelder-Mead if that fails.

use super::{Frame, InFrame, Method, Position, Settings, Surface, bfgs, nelder_mead};
use crate::Matrix;
use crate::error::Result;

const MAX_ROUNDS: usize = 30;
const HESSIAN_STEP: f64 = 1e-2;
/// A round that gains less has not left the place where its frame was measured.
const SETTLED_GAIN: f64 = 1e-2;
/// Below this, curvature is measured again along the principal axes.
const WEAK_CURVATURE: f64 = 1e-3;
/// Where the surface is roughly quadratic, the curvature along a frame's axis lies in this range.
const QUADRATIC: std::ops::Range<f64> = 1.0 / 30.0..30.0;

pub struct Mode {
    pub top: Position,
    /// Minus the inverse Hessian. `None` on a wall or a ridge, and without convergence.
    pub scale: Option<Matrix>,
    pub frame: Frame,
    pub method: Method,
    pub converged: bool,
}

/// Climbs from `start`, with `axes` as the first guess of the surface's scale.
pub fn find_mode(surface: &mut Surface, start: Position, axes: Matrix, settings: &Settings) -> Result<Mode> {
    let round_length = 20 + 2 * start.point.len();
    let frame = Frame::measure(surface, &start, axes)?;
    let mut mode = Mode { top: start, scale: None, frame, method: Method::Bfgs, converged: false };
    let (mut iterations_left, mut rotations) = (settings.max_iterations, 0);
    for _ in 0..MAX_ROUNDS {
        let before = mode.top.value;
        if mode.method == Method::Bfgs {
            let round = Settings { max_iterations: iterations_left.min(round_length), ..*settings };
            iterations_left -= climb(surface, &mut mode, &round)?;
            if !mode.converged && iterations_left == 0 {
                mode.method = Method::NelderMead;
                mode.frame = Frame::measure(surface, &mode.top, mode.frame.axes)?;
                climb(surface, &mut mode, settings)?;
                if !mode.converged {
                    return Ok(mode);
                }
            }
        }
        let settled = mode.converged && mode.top.value - before < SETTLED_GAIN;
        if !mode.converged {
            // A long climb has left the place whose scale the frame has.
            mode.frame = Frame::measure(surface, &mode.top, mode.frame.axes)?;
        }
        let mut axes = mode.frame.axes.clone();
        let mut is_saddle = false;
        if settled || !mode.converged {
            let curvature = measure_curvature(surface, &mode)?;
            match curvature.and_then(|matrix| matrix.try_symmetric_eigen(f64::EPSILON, 10_000)) {
                Some(eigen) => {
                    let lengths = eigen.eigenvalues.map(|value| value.abs().max(1e-12).sqrt().recip());
                    axes *= eigen.eigenvectors * Matrix::from_diagonal(&lengths);
                    if settled && eigen.eigenvalues.min() > WEAK_CURVATURE && !mode.frame.has_flat_axis {
                        mode.scale = Some(&axes * axes.transpose());
                        return Ok(mode);
                    }
                    is_saddle = settled && eigen.eigenvalues.min() < 0.0;
                    rotations += usize::from(settled);
                }
                None if settled => return Ok(mode),
                None => {}
            }
            if rotations > 3 || (settled && mode.frame.has_flat_axis) {
                return Ok(mode);
            }
        }
        mode.frame = Frame::measure(surface, &mode.top, axes)?;
        if is_saddle {
            mode.top = step_off_saddle(surface, &mode)?;
        }
    }
    mode.converged = false;
    Ok(mode)
}

/// Runs the mode's method in its frame, and returns the iterations used.
fn climb(surface: &mut Surface, mode: &mut Mode, settings: &Settings) -> Result<usize> {
    let mut local = InFrame { surface, origin: &mode.top.point, axes: &mode.frame.axes };
    let start = local.start(mode.top.value);
    let ascent = match mode.method {
        Method::Bfgs => bfgs(&mut local, start, settings, &|_| false)?,
        Method::NelderMead => nelder_mead(&mut local, start, settings)?,
    };
    (mode.top, mode.converged) = (local.leave(&ascent.end), ascent.converged);
    Ok(ascent.iterations)
}

/// The local curvature, unless a kink or a flat top makes that over whole axes more telling.
fn measure_curvature(surface: &mut Surface, mode: &Mode) -> Result<Option<Matrix>> {
    match mode.frame.curvature(surface, &mode.top, HESSIAN_STEP)? {
        Some(local) if local.diagonal().iter().any(|curvature| !QUADRATIC.contains(&curvature.abs())) => {
            mode.frame.curvature(surface, &mode.top, 1.0)
        }
        local => Ok(local),
    }
}

/// The gradient vanishes on a saddle, but a short step along its rising axis gains.
fn step_off_saddle(surface: &mut Surface, mode: &Mode) -> Result<Position> {
    let steps =
        mode.frame.axes.column_iter().flat_map(|axis| [0.3, -0.3, 0.03, -0.03].map(|length| axis * length));
    let points: Vec<_> = steps.map(|step| &mode.top.point + step).collect();
    let values = surface(&crate::points::from_rows(&points))?;
    let positions = points.into_iter().zip(values).map(|(point, value)| Position { point, value });
    Ok(positions.fold(mode.top.clone(), |best, next| if next.value > best.value { next } else { best }))
}

//! A climb for a small budget: one BFGS run on forward differences, and one Hessian.

use super::{Frame, InFrame, Method, Mode, Objective, Position, Settings, Surface, bfgs};
use crate::error::Result;
use crate::points::from_rows;
use crate::{Matrix, Vector};

/// In standard deviations. Its error moves the top by far less than the tolerance does.
const GRADIENT_STEP: f64 = 1e-4;
/// Wide enough to pass over the noise of a solver, and to average the curvature.
const HESSIAN_STEP: f64 = 0.1;
/// A top that is this much too low lies a fraction of a standard deviation from the mode, which draws soon mend.
const TOLERANCE: f64 = 2e-3;
/// Less curvature than this, in the units of the frame, may be the error of a flat ridge's.
const WEAKEST_CURVATURE: f64 = 1e-5;
/// A budget without room for so many iterations beside the Hessian gets only the widths along the axes.
const FEWEST_ITERATIONS: usize = 5;

struct ForwardDifferences<'a, 'b>(InFrame<'a, 'b>);

impl Objective for ForwardDifferences<'_, '_> {
    fn value(&mut self, point: &Vector) -> Result<f64> {
        self.0.value(point)
    }

    fn gradient(&mut self, at: &Position) -> Result<Vector> {
        let centre = self.0.leave(at).point;
        let points: Vec<Vector> =
            self.0.axes.column_iter().map(|axis| &centre + axis * GRADIENT_STEP).collect();
        let values = Vector::from_vec((self.0.surface)(&from_rows(&points))?);
        // Beside a wall both sides are needed.
        if values.sum().is_finite() {
            Ok(values.add_scalar(-at.value) / GRADIENT_STEP)
        } else {
            self.0.gradient(at)
        }
    }
}

/// Has no `scale` if the curvature is not that of a maximum. It takes about so many `evaluations` at most.
pub fn find_mode_frugally(
    surface: &mut Surface,
    start: Position,
    axes: Matrix,
    evaluations: usize,
) -> Result<Mode> {
    /// The batches that measure a frame, and the points of a line search.
    const USUAL_TRIES: usize = 3;
    let dim = start.point.len();
    let frame = Frame::measure(surface, &start, axes)?;
    let (frames, hessian) = (4 * dim * USUAL_TRIES, dim * (dim + 1));
    let has_hessian = evaluations >= frames + hessian + FEWEST_ITERATIONS * (dim + USUAL_TRIES);
    let max_iterations =
        evaluations.saturating_sub(frames + if has_hessian { hessian } else { 0 }) / (dim + USUAL_TRIES);
    let mut local = ForwardDifferences(InFrame { surface, origin: &start.point, axes: &frame.axes });
    let (origin, settings) =
        (local.0.start(start.value), Settings { max_iterations, tolerance: TOLERANCE, trace: None });
    let ascent = bfgs(&mut local, origin, &settings, &|_| false)?;
    let top = local.0.leave(&ascent.end);
    let frame = Frame::measure(surface, &top, frame.axes)?;
    let curvature = has_hessian.then(|| frame.curvature(surface, &top, HESSIAN_STEP)).transpose()?.flatten();
    let is_peak = |own: &Matrix| (own - Matrix::identity(dim, dim) * WEAKEST_CURVATURE).cholesky().is_some();
    let scale = match curvature.filter(is_peak).and_then(Matrix::cholesky) {
        _ if !has_hessian => Some(&frame.axes * frame.axes.transpose()),
        root => root.map(|root| &frame.axes * root.inverse() * frame.axes.transpose()),
    };
    Ok(Mode { top, scale, frame, method: Method::Bfgs, converged: ascent.converged })
}

//! A test for mass that runs to infinity along a curved ridge, which no straight ray can follow.
//!
//! One coordinate is moved outward in stages, and the others climb to their mode each time. Laplace's approximation then
//! gives its marginal density (Tierney and Kadane 1986), which has a finite integral only if it falls faster than 1 / x.

use super::optimising;
use crate::error::Result;
use crate::optimize::{self, Frame, Position, find_mode};
use crate::target::checks::Flaw;
use crate::target::{Kernel, checks};
use crate::{Matrix, Vector};

/// The first stop lies so many widths out, past the bulk.
const FIRST_DISTANCE: f64 = 3.0;
/// The distance grows by this factor, which lets the last two modes predict the next.
const GROWTH: f64 = 3.0;
/// The last stop is some hundred million widths out, past the reach of any vague prior and short of rounding.
const STAGES: usize = 17;
/// The mass has run out once it lies this far below the largest, on the log scale.
const EXHAUSTED: f64 = 8.0;
/// It is not running out if it falls by less than this over the last so many stages.
const SMALLEST_FALL: f64 = 0.1;
const JUDGED_STAGES: usize = 3;
const CLIMB: optimize::Settings = optimize::Settings { max_iterations: 100, tolerance: 1e-4, trace: None };

/// Follows each of the `suspects` both ways from `centre`. `widths` are those of the mass along the coordinates.
pub fn has_endless_profile(
    kernel: &mut Kernel,
    centre: &Vector,
    widths: &Vector,
    suspects: &[usize],
) -> Result<bool> {
    for (&j, side) in suspects.iter().filter(|_| centre.len() > 1).flat_map(|j| [(j, 1.0), (j, -1.0)]) {
        // The stops on a log scale would soon leave the range of floating point, and rays see those tails.
        if kernel.transform.is_log_scaled(j) {
            continue;
        }
        let end = optimising(kernel, |kernel| follow(kernel, centre, widths, j, side))?.flatten();
        if let Some(end) = end
            && !checks::exclude_if_noise(kernel, centre, &end, true)?
        {
            let moves = (end - centre).component_div(widths);
            kernel.checks.flaw = Some(Flaw::endless(&moves));
            return Ok(true);
        }
    }
    Ok(false)
}

/// The last stop, if the mass has not run out by then.
fn follow(
    kernel: &mut Kernel,
    centre: &Vector,
    widths: &Vector,
    j: usize,
    side: f64,
) -> Result<Option<Vector>> {
    let mut tops = vec![centre.clone().remove_row(j); 2];
    let (mut axes, mut masses) = (Matrix::from_diagonal(&widths.clone().remove_row(j)), Vec::new());
    let mut end = centre.clone();
    for stage in 0..STAGES {
        let distance = FIRST_DISTANCE * GROWTH.powi(stage as i32);
        let held = centre[j] + side * distance * widths[j];
        let mut surface = |points: &Matrix| {
            let values = kernel.probe_rows((&points.clone().insert_column(j, held)).into())?;
            Ok(values
                .into_iter()
                .map(|value| if value.is_finite() { value } else { f64::NEG_INFINITY })
                .collect())
        };
        // The others may stay, move in proportion, or follow a power of the distance.
        let (last, before) = (&tops[tops.len() - 1], &tops[tops.len() - 2]);
        let power = last.zip_map(before, |now, then| if now * then > 0.0 { now * now / then } else { now });
        let guesses = [last.clone(), last + (last - before) * GROWTH, power];
        let values: Vec<f64> = surface(&crate::points::from_rows(&guesses))?;
        let best = crate::points::argmax(&values);
        if !values[best].is_finite() {
            return Ok(None);
        }
        let mode = find_mode(
            &mut surface,
            Position { point: guesses[best].clone(), value: values[best] },
            axes,
            &CLIMB,
        )?;
        let Frame { axes: measured, .. } = mode.frame;
        let log_volume =
            mode.scale.map_or(measured.determinant().abs().ln(), |scale| 0.5 * scale.determinant().ln());
        let mass = mode.top.value + log_volume + distance.ln();
        if !mode.converged || !masses.iter().all(|earlier| mass > earlier - EXHAUSTED) {
            return Ok(None);
        }
        masses.push(mass);
        (axes, end) = (measured, mode.top.point.clone().insert_row(j, held));
        tops.push(mode.top.point);
    }
    Ok((masses[STAGES - 1] > masses[STAGES - 1 - JUDGED_STAGES] - SMALLEST_FALL).then_some(end))
}

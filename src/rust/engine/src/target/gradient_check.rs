//! Holds the gradient that a user wrote against central differences.

use super::{Kernel, Purpose};
use crate::error::{Error, Result};
use crate::points::{Points, blocks, from_rows};
use crate::random::{Stream, normal};
use crate::{Matrix, Vector};

/// The points lie this far from the start on the unconstrained scale, off its symmetries and kinks.
const DISTANCES: [f64; 3] = [0.3, 0.1, 0.01];
/// A slope is wrong once it has disagreed at so many points. One may lie on a kink.
const STRIKES: usize = 2;
/// The step as a share of a coordinate, and its multiples. The second pair shows the error of the first.
const STEP: f64 = 1e-5;
const MULTIPLES: [f64; 4] = [1.0, -1.0, 3.0, -3.0];
/// A slope may differ by this share, and by so many times the error of its difference.
const TOLERANCE: f64 = 1e-3;
const ERRORS: f64 = 10.0;
const COORDINATES_PER_BATCH: usize = 64;

impl Kernel<'_> {
    pub fn check_slopes(&mut self, stream: &mut Stream, start: &Vector) -> Result<()> {
        let (dim, mut strikes) = (start.len(), vec![0; start.len()]);
        for (k, distance) in DISTANCES.into_iter().enumerate() {
            let is_decided = k + STRIKES > DISTANCES.len() && !strikes.contains(&1);
            if is_decided || self.is_random || !self.target.guarantees().has_slopes {
                break;
            }
            self.check_budget(MULTIPLES.len() * dim + 1)?;
            let mut point = start.map(|x| x + distance * (0.1 * x.abs()).max(1.0) * normal(stream));
            self.bounds.constrain(self.runtime, point.as_mut_slice(), dim)?;
            let mut given = vec![0.0; dim];
            self.target.slopes(Points::new(point.as_slice(), dim), &mut given, true)?;
            self.tally.evaluations += 1;
            for coordinates in blocks(dim, COORDINATES_PER_BATCH) {
                let step = |j: usize| STEP * self.bounds.room(j, point[j]).min(point[j].abs().max(0.01));
                let steps: Vec<f64> = coordinates.clone().map(step).collect();
                let moved = coordinates.clone().zip(&steps).flat_map(|(j, step)| {
                    MULTIPLES.map(|multiple| {
                        let mut moved = point.clone();
                        moved[j] += multiple * step;
                        moved
                    })
                });
                let moved: Matrix = from_rows(&moved.collect::<Vec<_>>());
                let mut values = vec![0.0; moved.nrows()];
                self.call_target((&moved).into(), &mut values, Purpose::Probe)?;
                for ((j, step), f) in coordinates.zip(steps).zip(values.chunks(MULTIPLES.len())) {
                    let (found, coarse) =
                        ((f[0] - f[1]) / (2.0 * step), (f[2] - f[3]) / (2.0 * MULTIPLES[2] * step));
                    let error = (found - coarse).abs() + f64::EPSILON * (f[0].abs() + 1.0) / step;
                    let agrees = (given[j] - found).abs() <= TOLERANCE * found.abs() + ERRORS * error;
                    strikes[j] += usize::from(!agrees && error.is_finite());
                    if strikes[j] == STRIKES {
                        return Err(Error::WrongSlope {
                            coordinate: j,
                            given: given[j],
                            found,
                            point: point.data.into(),
                        });
                    }
                }
            }
        }
        Ok(())
    }
}

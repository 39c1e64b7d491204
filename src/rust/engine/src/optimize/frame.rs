//! Local axes whose lengths are measured on the surface, and finite differences along them.
//!
//! One unit along an axis changes the log density by about one half, as one standard deviation
//! does. Every step is stated in such units, so none depends on those of the coordinates.

use super::{Objective, Position, Surface};
use crate::error::Result;
use crate::points::from_rows;
use crate::{Matrix, Vector};

const GRADIENT_STEP: f64 = 1e-3;
const MAX_PROBES: usize = 60;
/// An axis that can grow this many times with no curvature in sight is flat.
const FLAT_GROWTH: f64 = 1e40;

#[derive(Clone, Debug)]
pub struct Frame {
    /// An axis per column.
    pub axes: Matrix,
    /// A step away from the walls that the axes met.
    pub inward: Vector,
    pub has_flat_axis: bool,
}

/// The search for the length of one axis.
struct Probe {
    length: f64,
    too_short: f64,
    too_long: f64,
    /// 1 or -1 when only that side was finite.
    open_side: f64,
    done: bool,
}

impl Probe {
    /// Takes the changes on both sides, in units of the wanted one, and picks the next length.
    fn update(&mut self, up: f64, down: f64) {
        let (curvature, open_side) = match (up.is_finite(), down.is_finite()) {
            (true, true) => ((up + down).abs(), 0.0),
            (true, false) => (2.0 * up.abs(), 1.0),
            (false, true) => (2.0 * down.abs(), -1.0),
            (false, false) => (f64::INFINITY, 0.0),
        };
        if curvature <= 4.0 {
            (self.too_short, self.open_side) = (self.length, open_side);
        } else {
            self.too_long = self.length;
        }
        self.done = (0.25..=4.0).contains(&curvature);
        let guess = self.length * curvature.sqrt().recip().clamp(0.01, 100.0);
        if self.done || self.too_short == 0.0 || self.too_long.is_infinite() {
            self.length = guess;
            self.done |= self.length > FLAT_GROWTH;
        } else if self.too_long < 1.5 * self.too_short {
            (self.length, self.done) = (self.too_short, true);
        } else {
            self.length = (self.too_short * self.too_long).sqrt();
        }
    }
}

impl Frame {
    /// A first guess where nothing is known but the point.
    pub fn coordinate_axes(point: &Vector) -> Matrix {
        Matrix::from_diagonal(&point.map(|x| (0.1 * x.abs()).max(1e-3)))
    }

    /// Stretches or shrinks each of `axes` until the surface bends by about one along it.
    pub fn measure(surface: &mut Surface, at: &Position, mut axes: Matrix) -> Result<Self> {
        // Far from the mode a change of one would drown in the rounding error of the value.
        let unit = (1e-8 * at.value.abs()).max(1.0);
        let mut probes: Vec<Probe> = (0..axes.ncols())
            .map(|_| Probe {
                length: 1.0,
                too_short: 0.0,
                too_long: f64::INFINITY,
                open_side: 0.0,
                done: false,
            })
            .collect();
        for _ in 0..MAX_PROBES {
            let open: Vec<usize> = (0..probes.len()).filter(|&j| !probes[j].done).collect();
            if open.is_empty() {
                break;
            }
            let points = both_ways(&at.point, open.iter().map(|&j| axes.column(j) * probes[j].length));
            let values = surface(&from_rows(&points))?;
            for (&j, pair) in open.iter().zip(values.chunks(2)) {
                probes[j].update((pair[0] - at.value) / unit, (pair[1] - at.value) / unit);
            }
        }
        let mut inward = Vector::zeros(at.point.len());
        for (mut axis, probe) in
            axes.column_iter_mut().zip(&probes).filter(|(_, probe)| probe.length <= FLAT_GROWTH)
        {
            axis *= probe.length;
            inward += &axis * probe.open_side;
        }
        Ok(Self { axes, inward, has_flat_axis: probes.iter().any(|probe| probe.length > FLAT_GROWTH) })
    }

    /// Minus the Hessian in the frame's units, from one batch. `None` if a wall is within reach.
    pub fn curvature(&self, surface: &mut Surface, at: &Position, step: f64) -> Result<Option<Matrix>> {
        let dim = at.point.len();
        let pairs = (0..dim).flat_map(|j| (0..=j).map(move |k| (j, k)));
        let steps =
            pairs.map(|(j, k)| (self.axes.column(j) + self.axes.column(k) * f64::from(j != k)) * step);
        let values = surface(&from_rows(&both_ways(&at.point, steps)))?;
        if !values.iter().all(|value| value.is_finite()) {
            return Ok(None);
        }
        let curvature = |j: usize, k: usize| {
            let index = j * (j + 1) + 2 * k;
            ((at.value - values[index]) + (at.value - values[index + 1])) / (step * step)
        };
        let entry = |j: usize, k: usize| {
            if j == k {
                curvature(j, j)
            } else {
                0.5 * (curvature(j.max(k), j.min(k)) - curvature(j, j) - curvature(k, k))
            }
        };
        Ok(Some(Matrix::from_fn(dim, dim, entry)))
    }
}

fn both_ways(centre: &Vector, steps: impl Iterator<Item = Vector>) -> Vec<Vector> {
    steps.flat_map(|step| [centre + &step, centre - &step]).collect()
}

/// A surface in the coordinates of some axes, with gradients by central differences.
pub struct InFrame<'a, 'b> {
    pub surface: &'a mut Surface<'b>,
    pub origin: &'a Vector,
    pub axes: &'a Matrix,
}

impl InFrame<'_, '_> {
    pub fn start(&self, value: f64) -> Position {
        Position { point: Vector::zeros(self.origin.len()), value }
    }

    /// A position in the surface's own coordinates.
    pub fn leave(&self, at: &Position) -> Position {
        Position { point: self.origin + self.axes * &at.point, value: at.value }
    }
}

impl Objective for InFrame<'_, '_> {
    fn value(&mut self, point: &Vector) -> Result<f64> {
        Ok((self.surface)(&from_rows(&[self.origin + self.axes * point]))?[0])
    }

    fn gradient(&mut self, at: &Position) -> Result<Vector> {
        let steps = self.axes.column_iter().map(|axis| axis * GRADIENT_STEP);
        let points = from_rows(&both_ways(&self.leave(at).point, steps));
        let values = (self.surface)(&points)?;
        // Beside a wall only the slope that leads away from it counts, so that the climb slides along.
        let slopes = values.chunks(2).map(|pair| match (pair[0].is_finite(), pair[1].is_finite()) {
            (true, true) => 0.5 * (pair[0] - pair[1]),
            (true, false) => (pair[0] - at.value).max(0.0),
            (false, true) => (at.value - pair[1]).min(0.0),
            (false, false) => 0.0,
        });
        Ok(Vector::from_iterator(at.point.len(), slopes) / GRADIENT_STEP)
    }
}

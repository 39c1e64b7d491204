//! The map between a box and the unconstrained scale on which components live: a log for one
//! bound, a logit for two.

use super::Mixture;
use crate::Matrix;
use crate::error::Result;
use crate::points::{Points, blocks, stack};
use crate::simd::{Run, vectorized};
use crate::threads::Runtime;
use std::borrow::Cow;

#[derive(Clone, Copy, Debug)]
enum Interval {
    Line,
    Above(f64),
    Below(f64),
    Between(f64, f64),
}

impl Interval {
    /// The bounded value, strictly inside even where rounding would reach a bound.
    fn constrain(self, z: f64) -> f64 {
        match self {
            Self::Line => z,
            Self::Above(lower) => (lower + z.exp()).clamp(lower.next_up(), f64::MAX),
            Self::Below(upper) => (upper - z.exp()).clamp(f64::MIN, upper.next_down()),
            Self::Between(lower, upper) => {
                let gap = (upper - lower) / (1.0 + z.abs().exp());
                (if z < 0.0 { lower + gap } else { upper - gap }).max(lower.next_up()).min(upper.next_down())
            }
        }
    }

    /// Not finite on or outside a bound.
    fn free(self, x: f64) -> f64 {
        match self {
            Self::Line => x,
            Self::Above(lower) => (x - lower).ln(),
            Self::Below(upper) => (upper - x).ln(),
            Self::Between(lower, upper) => (x - lower).ln() - (upper - x).ln(),
        }
    }

    /// ln |dx / dz|.
    fn log_jacobian(self, z: f64) -> f64 {
        match self {
            Self::Line => 0.0,
            Self::Above(_) | Self::Below(_) => z,
            Self::Between(lower, upper) => (upper - lower).ln() - z.abs() - 2.0 * (-z.abs()).exp().ln_1p(),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Bounds {
    /// The bounded coordinates.
    intervals: Vec<(usize, Interval)>,
}

impl Bounds {
    /// Past this on the log scale, a value or its square leaves the range of floating point.
    const REACH: f64 = 350.0;
    const BLOCK_ROWS: usize = 4096;

    /// One lower and upper bound per coordinate, infinite where there is none.
    pub fn new(lower: &[f64], upper: &[f64]) -> Self {
        let intervals = lower.iter().zip(upper).map(|(&a, &b)| match (a.is_finite(), b.is_finite()) {
            (false, false) => Interval::Line,
            (true, false) => Interval::Above(a),
            (false, true) => Interval::Below(b),
            (true, true) => Interval::Between(a, b),
        });
        Self {
            intervals: intervals.enumerate().filter(|(_, kind)| !matches!(kind, Interval::Line)).collect(),
        }
    }

    pub fn is_unbounded(&self) -> bool {
        self.intervals.is_empty()
    }

    /// The distance from a value inside the box to its nearest bound.
    pub fn room(&self, coordinate: usize, x: f64) -> f64 {
        match self.interval_of(coordinate) {
            Interval::Line => f64::INFINITY,
            Interval::Above(bound) | Interval::Below(bound) => (x - bound).abs(),
            Interval::Between(lower, upper) => (x - lower).min(upper - x),
        }
    }

    fn interval_of(&self, coordinate: usize) -> Interval {
        let place = self.intervals.binary_search_by_key(&coordinate, |&(j, _)| j);
        place.map_or(Interval::Line, |k| self.intervals[k].1)
    }

    pub fn is_bounded(&self, coordinate: usize) -> bool {
        !matches!(self.interval_of(coordinate), Interval::Line)
    }

    /// Moves a column-major matrix from the unconstrained scale into the box.
    pub fn constrain(&self, runtime: &Runtime, values: &mut [f64], dim: usize) -> Result<()> {
        let len = values.len() / dim;
        for &(j, interval) in &self.intervals {
            runtime.map(values[j * len..][..len].chunks_mut(Self::BLOCK_ROWS), |block| {
                block.iter_mut().for_each(|z| *z = interval.constrain(*z));
            })?;
        }
        Ok(())
    }

    /// Unconstrained points inside the box, copied only if there is one.
    pub fn constrained<'a>(&self, runtime: &Runtime, points: &'a Matrix) -> Result<Cow<'a, Matrix>> {
        if self.is_unbounded() || points.is_empty() {
            return Ok(Cow::Borrowed(points));
        }
        let mut inside = stack(&[points.into()])?;
        self.constrain(runtime, inside.as_mut_slice(), points.ncols())?;
        Ok(Cow::Owned(inside))
    }

    /// Moves a column-major matrix from the box to the unconstrained scale.
    pub fn free(&self, values: &mut [f64], dim: usize) {
        let len = values.len() / dim;
        for &(j, interval) in &self.intervals {
            values[j * len..][..len].iter_mut().for_each(|x| *x = interval.free(*x));
        }
    }

    /// ln |dx / dz| at each unconstrained point.
    pub fn log_jacobian(&self, points: Points) -> Vec<f64> {
        let mut sums = vec![0.0; points.len()];
        for &(j, interval) in &self.intervals {
            sums.iter_mut().zip(points.column(j)).for_each(|(sum, &z)| *sum += interval.log_jacobian(z));
        }
        sums
    }

    /// Moves a run of points into the box, and returns ln |dx / dz|: minus infinity beyond what can be
    /// represented. `links` gets what [`Self::pull_slopes`] needs.
    pub fn constrain_runs(&self, points: &mut [Run], links: &mut Vec<[Run; 2]>) -> Run {
        links.clear();
        vectorized!(simd => {
            let mut log_jacobian = Run::default().get(simd);
            for &(j, interval) in &self.intervals {
                let (z, one) = (points[j].get(simd), log_jacobian.constant(1.0));
                let is_between = matches!(interval, Interval::Between(..));
                let power = if is_between { -z.abs() } else { z }.exp();
                let (x, slope, log_slope, bend) = match interval {
                    Interval::Line => continue,
                    Interval::Above(lower) => ((power + lower).max(lower.next_up()), power, z, one),
                    Interval::Below(upper) => ((-power + upper).min(upper.next_down()), -power, z, one),
                    Interval::Between(lower, upper) => {
                        let (share, is_low) = (one / (power + 1.0), z.less(0.0));
                        let (gap, lean) = (power * share * (upper - lower), share * (one - power));
                        let x = (gap + lower).keep(is_low, -gap + upper);
                        let log_slope = share.ln() * 2.0 - z.abs() + (upper - lower).ln();
                        (x.max(lower.next_up()).min(upper.next_down()), gap * share, log_slope, lean.keep(is_low, -lean))
                    }
                };
                points[j] = x.into();
                links.push([slope.into(), bend.into()]);
                log_jacobian += log_slope.keep(z.abs().less(Self::REACH), f64::NEG_INFINITY);
            }
            log_jacobian.into()
        })
    }

    /// Turns a gradient in the box into that of the density on the unconstrained scale.
    pub fn pull_slopes(&self, slopes: &mut [Run], links: &[[Run; 2]]) {
        vectorized!(simd => {
            for (&(j, _), [slope, bend]) in self.intervals.iter().zip(links) {
                slopes[j] = slopes[j].get(simd).mul_add(slope.get(simd), bend.get(simd)).into();
            }
        })
    }

    /// Moves an unconstrained point just within the range that can be represented.
    pub fn pull_within_reach(&self, point: &mut [f64]) {
        let reach = 0.97 * Self::REACH;
        self.intervals.iter().for_each(|&(j, _)| point[j] = point[j].clamp(-reach, reach));
    }

    /// Whether an unconstrained point maps to one with which a kernel can do arithmetic.
    pub fn can_represent(&self, points: Points, row: usize) -> bool {
        points.columns().all(|column| column[row].is_finite())
            && self.intervals.iter().all(|&(j, _)| points.column(j)[row].abs() < Self::REACH)
    }

    /// Writes the log density of points in the box under a mixture on the unconstrained scale.
    /// A point with a NaN gets that NaN.
    pub fn log_density_into(
        &self,
        runtime: &Runtime,
        mixture: &Mixture,
        points: Points,
        out: &mut [f64],
    ) -> Result<()> {
        let size = mixture.block_rows();
        let done = runtime.map(blocks(points.len(), size).zip(out.chunks_mut(size)), |(rows, out)| {
            let block = points.rows(rows);
            if self.is_unbounded() {
                mixture.log_density_serial(block, out);
            } else {
                let mut free = stack(&[block])?;
                self.free(free.as_mut_slice(), block.dim());
                mixture.log_density_serial((&free).into(), out);
                let pairs = out.iter_mut().zip(self.log_jacobian((&free).into()));
                pairs.filter(|(value, _)| value.is_finite()).for_each(|(value, jacobian)| *value -= jacobian);
            }
            for (i, value) in out.iter_mut().enumerate().filter(|(_, value)| **value == f64::NEG_INFINITY) {
                *value = block.columns().map(|column| column[i]).find(|x| x.is_nan()).unwrap_or(*value);
            }
            Ok(())
        })?;
        done.into_iter().collect()
    }
}

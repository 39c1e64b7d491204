//! Coordinates with bounds of their own: a log for one bound, and a logit for two.

use super::{Map, REACH};
use crate::error::Result;
use crate::points::Points;
use crate::program::{Graph, Op, Term};
use crate::simd::{LANES, LaneArray, vectorized};
use crate::threads::Runtime;

/// The rows of one task.
const BLOCK_ROWS: usize = 4096;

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

    /// The bounded value and its log Jacobian, as terms of a graph.
    fn terms(self, graph: &mut Graph, z: Term) -> (Term, Term) {
        let mut beyond = |bound: f64, side: f64| {
            let distance = graph.unary(Op::Exp, z);
            (graph.affine(distance, side, if bound == 0.0 { -0.0 } else { bound }), z)
        };
        match self {
            Self::Line => (z, 0.0.into()),
            Self::Above(lower) => beyond(lower, 1.0),
            Self::Below(upper) => beyond(upper, -1.0),
            Self::Between(lower, upper) => {
                let share = graph.unary(Op::Logistic, z);
                let log_share = graph.unary(Op::Ln, share);
                let parts = [(2.0, log_share), (-1.0, z), (1.0, (upper - lower).ln().into())];
                (graph.affine(share, upper - lower, lower), graph.weighted_sum(&parts, true))
            }
        }
    }
}

pub struct Intervals {
    len: usize,
    bounded: Vec<(usize, Interval)>,
}

impl Intervals {
    /// One lower and upper bound per coordinate, infinite where there is none.
    pub fn new(lower: &[f64], upper: &[f64]) -> Self {
        let intervals = lower.iter().zip(upper).map(|(&a, &b)| match (a.is_finite(), b.is_finite()) {
            (false, false) => Interval::Line,
            (true, false) => Interval::Above(a),
            (false, true) => Interval::Below(b),
            (true, true) => Interval::Between(a, b),
        });
        let bounded = intervals.enumerate().filter(|(_, kind)| !matches!(kind, Interval::Line)).collect();
        Self { len: lower.len(), bounded }
    }
}

impl Map for Intervals {
    fn free_len(&self) -> usize {
        self.len
    }

    fn user_len(&self) -> usize {
        self.len
    }

    fn log_scaled(&self) -> Vec<usize> {
        self.bounded.iter().map(|&(j, _)| j).collect()
    }

    fn constrain(&self, runtime: &Runtime, values: &mut [f64], rows: usize) -> Result<()> {
        for &(j, interval) in &self.bounded {
            runtime.map(values[j * rows..][..rows].chunks_mut(BLOCK_ROWS), |block| {
                block.iter_mut().for_each(|z| *z = interval.constrain(*z));
            })?;
        }
        Ok(())
    }

    fn unconstrain(&self, values: &mut [f64], rows: usize) {
        for &(j, interval) in &self.bounded {
            values[j * rows..][..rows].iter_mut().for_each(|x| *x = interval.free(*x));
        }
    }

    fn add_log_jacobian(&self, free: Points, sums: &mut [f64]) {
        for &(j, interval) in &self.bounded {
            sums.iter_mut().zip(free.column(j)).for_each(|(sum, &z)| *sum += interval.log_jacobian(z));
        }
    }

    /// For each bounded coordinate, `jacobian` gets dx / dz and the derivative of its log.
    fn constrain_lanes(&self, points: &mut [LaneArray], jacobian: &mut Vec<LaneArray>) -> LaneArray {
        vectorized!(simd => {
            let mut log_jacobian = LaneArray::default().get(simd);
            for &(j, interval) in &self.bounded {
                let (z, one) = (points[j].get(simd), log_jacobian.constant(1.0));
                let is_between = matches!(interval, Interval::Between(..));
                let power = if is_between { -z.abs() } else { z }.exp();
                let (x, derivative, log_derivative, log_gradient) = match interval {
                    Interval::Line => continue,
                    Interval::Above(lower) => ((power + lower).max(lower.next_up()), power, z, one),
                    Interval::Below(upper) => ((-power + upper).min(upper.next_down()), -power, z, one),
                    Interval::Between(lower, upper) => {
                        let (share, is_low) = (one / (power + 1.0), z.less(0.0));
                        let (gap, odd_part) = (power * share * (upper - lower), share * (one - power));
                        let x = (gap + lower).keep(is_low, -gap + upper);
                        let log_derivative = share.ln() * 2.0 - z.abs() + (upper - lower).ln();
                        (x.max(lower.next_up()).min(upper.next_down()), gap * share, log_derivative, odd_part.keep(is_low, -odd_part))
                    }
                };
                points[j] = x.into();
                jacobian.extend_from_slice(&[derivative.into(), log_gradient.into()]);
                log_jacobian += log_derivative.keep(z.abs().less(REACH), f64::NEG_INFINITY);
            }
            log_jacobian.into()
        })
    }

    fn pull_back(&self, gradient: &mut [LaneArray], jacobian: &[LaneArray]) {
        vectorized!(simd => {
            for (&(j, _), [derivative, log_gradient]) in self.bounded.iter().zip(jacobian.as_chunks().0) {
                gradient[j] = gradient[j].get(simd).mul_add(derivative.get(simd), log_gradient.get(simd)).into();
            }
        })
    }

    fn constrain_terms(&self, graph: &mut Graph, point: &mut [Term]) -> Term {
        self.bounded.chunks(LANES).fold(0.0.into(), |total, run| {
            let mut parts = vec![(1.0, total)];
            for &(j, interval) in run {
                let log_jacobian;
                (point[j], log_jacobian) = interval.terms(graph, point[j]);
                parts.push((1.0, log_jacobian));
            }
            graph.sum(parts)
        })
    }
}

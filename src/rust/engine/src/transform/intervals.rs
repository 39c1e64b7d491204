//! Coordinates with bounds of their own: a log for one bound, and a logit for two.

use super::{Map, REACH};
use crate::error::Result;
use crate::points::Points;
use crate::program::{Graph, Op, Term};
use crate::simd::{LANES, LaneArray, Lanes, Simd, vectorized};
use crate::threads::Runtime;

/// The rows of one task.
const BLOCK_ROWS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Line,
    Above,
    Below,
    Between,
}

/// Both ends are always set. The compiler computes with an enum's unused fields ahead of time, which valgrind reports.
#[derive(Clone, Copy, Debug)]
struct Interval {
    kind: Kind,
    lower: f64,
    upper: f64,
}

impl Interval {
    /// The bounded value, strictly inside even where rounding would reach a bound. Then dx / dz, its log, and the
    /// derivative of that.
    #[inline(always)]
    fn constrain<S: Simd>(self, z: Lanes<S>) -> [Lanes<S>; 4] {
        let Self { kind, lower, upper } = self;
        let one = z.constant(1.0);
        let power = if kind == Kind::Between { -z.abs() } else { z }.exp();
        match kind {
            Kind::Line => [z, one, z.constant(0.0), z.constant(0.0)],
            Kind::Above => [(power + lower).max(lower.next_up()).min(f64::MAX), power, z, one],
            Kind::Below => [(-power + upper).min(upper.next_down()).max(f64::MIN), -power, z, one],
            Kind::Between => {
                let (share, is_low) = (one / (power + 1.0), z.less(0.0));
                let (gap, odd_part) = (power * share * (upper - lower), share * (one - power));
                let x = (gap + lower).keep(is_low, -gap + upper).max(lower.next_up()).min(upper.next_down());
                [
                    x,
                    gap * share,
                    share.ln() * 2.0 - z.abs() + (upper - lower).ln(),
                    odd_part.keep(is_low, -odd_part),
                ]
            }
        }
    }

    /// Not finite on or outside a bound.
    fn free(self, x: f64) -> f64 {
        let Self { kind, lower, upper } = self;
        match kind {
            Kind::Line => x,
            Kind::Above => (x - lower).ln(),
            Kind::Below => (upper - x).ln(),
            Kind::Between => (x - lower).ln() - (upper - x).ln(),
        }
    }

    /// The bounded value and its log Jacobian, as terms of a graph.
    fn terms(self, graph: &mut Graph, z: Term) -> (Term, Term) {
        let Self { kind, lower, upper } = self;
        let mut beyond = |bound: f64, side: f64| {
            let distance = graph.unary(Op::Exp, z);
            (graph.affine(distance, side, if bound == 0.0 { -0.0 } else { bound }), z)
        };
        match kind {
            Kind::Line => (z, 0.0.into()),
            Kind::Above => beyond(lower, 1.0),
            Kind::Below => beyond(upper, -1.0),
            Kind::Between => {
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
        let intervals = lower.iter().zip(upper).map(|(&lower, &upper)| {
            let kind = match (lower.is_finite(), upper.is_finite()) {
                (false, false) => Kind::Line,
                (true, false) => Kind::Above,
                (false, true) => Kind::Below,
                (true, true) => Kind::Between,
            };
            Interval { kind, lower, upper }
        });
        let bounded = intervals.enumerate().filter(|(_, own)| own.kind != Kind::Line).collect();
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
                vectorized!(simd => for run in block.chunks_mut(LANES) {
                    let z = Lanes::load(simd, run, 0.0);
                    interval.constrain(z)[0].keep(z.equal(z), f64::NAN).store(run);
                })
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
            let runs = sums.chunks_mut(LANES).zip(free.column(j).chunks(LANES));
            vectorized!(simd => for (sum, z) in runs {
                let z = Lanes::load(simd, z, 0.0);
                let own = if interval.kind == Kind::Between { interval.constrain(z)[2] } else { z };
                (Lanes::load(simd, sum, 0.0) + own).store(sum);
            })
        }
    }

    /// For each bounded coordinate, `jacobian` gets dx / dz and the derivative of its log.
    fn constrain_lanes(&self, points: &mut [LaneArray], jacobian: &mut Vec<LaneArray>) -> LaneArray {
        vectorized!(simd => {
            let mut log_jacobian = LaneArray::default().get(simd);
            for &(j, interval) in &self.bounded {
                let z = points[j].get(simd);
                let [x, derivative, log_derivative, log_gradient] = interval.constrain(z);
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

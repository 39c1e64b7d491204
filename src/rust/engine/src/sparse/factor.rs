//! The left-looking numeric factorisation L L', and its triangular solves.

use super::Pattern;
use crate::error::Result;
use crate::memory;
use crate::simd::{LaneArray, Lanes, Simd, vectorized};
use std::sync::Arc;

/// A pivot that keeps less of its diagonal entry has lost nearly all of its digits.
const SMALLEST_SHARE: f64 = 1e-13;
/// Pivots are kept within this factor of one, so that the product of a few has a log.
const LARGEST_PIVOT: f64 = 1e140;
const PIVOTS_PER_LOG: usize = 4;

/// What a factorisation has found, in each lane.
#[derive(Clone, Copy, Default)]
pub struct Pivots {
    /// The log determinant of L.
    pub log_determinant: LaneArray,
    /// The smallest share of its diagonal entry that a pivot has kept. It is negative for an indefinite matrix.
    pub smallest_share: LaneArray,
}

impl Pivots {
    pub fn is_singular(&self, lane: usize) -> bool {
        self.smallest_share.0[lane] <= SMALLEST_SHARE
    }

    /// Beyond what rounding does to a singular matrix.
    pub fn is_indefinite(&self, lane: usize) -> bool {
        self.smallest_share.0[lane] < -SMALLEST_SHARE.sqrt()
    }
}

pub struct Factor {
    pattern: Arc<Pattern>,
    /// The factor, with the inverse of each diagonal entry.
    values: Vec<LaneArray>,
    column: Vec<LaneArray>,
}

impl Factor {
    pub fn new(pattern: Arc<Pattern>) -> Result<Self> {
        let zeros = |len: usize| memory::filled(len, LaneArray::default());
        Ok(Self { values: zeros(pattern.entries())?, column: zeros(pattern.dim())?, pattern })
    }

    /// Factorises the matrices whose entry at each position is minus that of `values` at its place in `sources`. One
    /// that has no such place, or is not finite, counts as zero. A diagonal entry becomes its size times 1 + `damping`
    /// where that is not zero. Bad pivots are replaced, so that the result is always a factor of some matrix.
    #[inline(never)]
    pub fn factorise_negated(
        &mut self,
        values: &[LaneArray],
        sources: &[u32],
        damping: &LaneArray,
    ) -> Pivots {
        vectorized!(simd => self.factorise_on(simd, values, sources, damping.get(simd)))
    }

    #[inline(always)]
    fn factorise_on<S: Simd>(
        &mut self,
        simd: S,
        given: &[LaneArray],
        sources: &[u32],
        damping: Lanes<S>,
    ) -> Pivots {
        let Self { pattern, values, column } = self;
        let (zero, one, rows) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), &pattern.rows[..]);
        let (mut log_inverse, mut inverses, mut smallest_share) = (zero, one, one);
        for j in 0..pattern.dim() {
            let own = pattern.column(j);
            for (&row, &source) in rows[own.clone()].iter().zip(&sources[own.clone()]) {
                column[row as usize] = match given.get(source as usize) {
                    Some(entry) => {
                        (-entry.get(simd)).keep(entry.get(simd).abs().less(f64::INFINITY), 0.0).into()
                    }
                    None => zero.into(),
                };
            }
            let size = column[j].get(simd).abs();
            column[j] = column[j].get(simd).keep(damping.equal(0.0), size.mul_add(damping, size)).into();
            let mut updates = pattern.updates_of(j);
            while let Some((first, rest)) = updates.split_first() {
                let span = |own: &std::ops::Range<u32>| own.start as usize..own.end as usize;
                let (a, tail) = (&values[span(first)], &rows[span(first)]);
                let minus_a = -a[0].get(simd);
                updates = rest;
                // Two columns with the same rows share one pass over this one.
                let is_alike = |next: &&std::ops::Range<u32>| {
                    next.len() == tail.len() && (tail.len() == own.len() || rows[span(next)] == *tail)
                };
                if let Some(second) = rest.first().filter(is_alike) {
                    let b = &values[span(second)];
                    let minus_b = -b[0].get(simd);
                    for ((a, b), &row) in a.iter().zip(b).zip(tail) {
                        let entry = &mut column[row as usize];
                        *entry = b
                            .get(simd)
                            .mul_add(minus_b, a.get(simd).mul_add(minus_a, entry.get(simd)))
                            .into();
                    }
                    updates = &rest[1..];
                    continue;
                }
                for (a, &row) in a.iter().zip(tail) {
                    column[row as usize] =
                        a.get(simd).mul_add(minus_a, column[row as usize].get(simd)).into();
                }
            }
            let pivot = column[j].get(simd);
            let is_ordinary = size.greater(LARGEST_PIVOT.recip()).and(pivot.abs().less(LARGEST_PIVOT));
            let inverse = one / pivot.abs().max(size * SMALLEST_SHARE).keep(is_ordinary, 1.0).sqrt();
            let bound = size * smallest_share;
            if !pivot.at_least(bound).and(is_ordinary).all() {
                smallest_share = smallest_share.min((pivot / size).keep(is_ordinary, 0.0));
            }
            values[own.start] = inverse.into();
            for position in own.start + 1..own.end {
                values[position] = (column[rows[position] as usize].get(simd) * inverse).into();
            }
            inverses = inverses * inverse;
            if (j + 1).is_multiple_of(PIVOTS_PER_LOG) || j + 1 == pattern.dim() {
                (log_inverse, inverses) = (log_inverse + inverses.ln(), one);
            }
        }
        Pivots { log_determinant: (-log_inverse).into(), smallest_share: smallest_share.into() }
    }

    /// The inverse of a diagonal entry of L.
    pub fn inverse_diagonal(&self, j: usize) -> &LaneArray {
        &self.values[self.pattern.column(j).start]
    }

    /// Replaces x by the solution of L y = x.
    #[inline(never)]
    pub fn solve_lower(&self, x: &mut [LaneArray]) {
        vectorized!(simd => {
            for j in 0..self.pattern.dim() {
                let own = self.pattern.column(j);
                let solved = x[j].get(simd) * self.values[own.start].get(simd);
                x[j] = solved.into();
                let below = own.start + 1..own.end;
                for (entry, &row) in self.values[below.clone()].iter().zip(&self.pattern.rows[below]) {
                    x[row as usize] = entry.get(simd).mul_add(-solved, x[row as usize].get(simd)).into();
                }
            }
        })
    }

    /// Replaces x by the solution of L' y = x.
    #[inline(never)]
    pub fn solve_upper(&self, x: &mut [LaneArray]) {
        vectorized!(simd => {
            for j in (0..self.pattern.dim()).rev() {
                let own = self.pattern.column(j);
                let (below, mut known) = (own.start + 1..own.end, Lanes::splat(simd, 0.0));
                for (entry, &row) in self.values[below.clone()].iter().zip(&self.pattern.rows[below]) {
                    known = entry.get(simd).mul_add(x[row as usize].get(simd), known);
                }
                x[j] = ((x[j].get(simd) - known) * self.values[own.start].get(simd)).into();
            }
        })
    }
}

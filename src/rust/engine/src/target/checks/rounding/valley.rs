//! The way from the mass to a high point far from it. Where rounding has made that point high, the
//! way out of the valley between them is not continuous.

use super::stencil::{STEP, Stencil, find_jumps};
use crate::Vector;
use crate::error::Result;
use crate::target::Kernel;

/// Stops lie at shares of the way that shrink by this factor, since a valley is about as wide as it is far.
const STOP_RATIO: f64 = 1.35;
const STOPS_PER_BATCH: i32 = 16;
/// So many batches reach a share of 1e-13, where the way's start is lost to rounding.
const BATCHES: i32 = 6;
/// A stop this close in height to the mass is in it.
const NEAR_MASS: f64 = 3.0;
/// A valley lies this far below both ends.
const VALLEY_DEPTH: f64 = 10.0;
/// The slope is narrowed down to one of so many parts at a time, until it rises by less than this.
const PARTS: usize = 8;
const CONTINUOUS_RISE: f64 = 1.0;
/// Noise is sought at so many stops, from this share of the valley's distance outwards.
const NOISE_STOPS: usize = 32;
const NOISE_REACH: f64 = 0.25;
/// Past a clean jump the target is tried this much further out, to see whether its mass ever ends.
const FURTHER: f64 = 30.0;

/// A share of the way, with the value there.
type Stop = (f64, f64);

pub struct Way<'a> {
    pub from: &'a Vector,
    pub to: &'a Vector,
    /// The values at both ends.
    pub heights: [f64; 2],
}

impl Way<'_> {
    fn visit(&self, kernel: &mut Kernel, shares: Vec<f64>) -> Result<Vec<Stop>> {
        let mut points: Vec<Vector> = shares.iter().map(|&share| self.from.lerp(self.to, share)).collect();
        points.iter_mut().for_each(|point| kernel.transform.pull_within_reach(point.as_mut_slice()));
        Ok(shares.into_iter().zip(kernel.probe(&points)?.unwrap_or_default()).collect())
    }

    /// A low stop and the high one after it: the way out of the outermost valley, or else the steepest rise.
    fn steepest_slope(&self, kernel: &mut Kernel) -> Result<Option<[Stop; 2]>> {
        let (floor, mut high) = (self.heights[0].min(self.heights[1]) - VALLEY_DEPTH, (1.0, self.heights[1]));
        let mut steepest: Option<[Stop; 2]> = None;
        for batch in 0..BATCHES {
            let shares = (1..=STOPS_PER_BATCH).map(|k| STOP_RATIO.powi(-k - batch * STOPS_PER_BATCH));
            let stops = self.visit(kernel, shares.collect())?;
            for &stop in stops.iter().filter(|stop| stop.1.is_finite()) {
                if stop.1 < floor {
                    return Ok(Some([stop, high]));
                }
                if high.1 - stop.1 > steepest.map_or(VALLEY_DEPTH, |[low, high]| high.1 - low.1) {
                    steepest = Some([stop, high]);
                }
                high = stop;
            }
            if stops.last().is_none_or(|stop| (stop.1 - self.heights[0]).abs() < NEAR_MASS) {
                break;
            }
        }
        Ok(steepest)
    }

    /// A stencil over a jump that the target cannot really have, if there is one on the way.
    pub fn false_jump(&self, kernel: &mut Kernel) -> Result<Option<Stencil>> {
        let Some([mut low, mut high]) = self.steepest_slope(kernel)? else { return Ok(None) };
        // Rounding is smooth in places, so the whole way is tried, from well before the valley.
        let shares =
            (0..NOISE_STOPS).rev().map(|k| (low.0 * NOISE_REACH).powf(k as f64 / NOISE_STOPS as f64));
        let mut stencils: Vec<Stencil> =
            shares.map(|share| Stencil::at(self.from.lerp(self.to, share))).collect();
        if let Some(first) = find_jumps(kernel, &stencils, self.heights[0])?.iter().position(|&jumps| jumps) {
            return Ok(Some(stencils.swap_remove(first)));
        }
        let middle = (0.5 * (low.1 + high.1)).max(high.1 - VALLEY_DEPTH);
        while high.0 - low.0 > STEP * high.0 {
            let shares = (1..PARTS).map(|k| low.0 + (high.0 - low.0) * k as f64 / PARTS as f64);
            let stops = self.visit(kernel, shares.collect())?;
            // Beside a wall the slope is only that of a support.
            if high.1 - low.1 < CONTINUOUS_RISE || !stops.iter().any(|stop| stop.1.is_finite()) {
                return Ok(None);
            }
            let first_high = stops.iter().position(|stop| stop.1 >= middle).unwrap_or(stops.len());
            low = first_high.checked_sub(1).map_or(low, |k| stops[k]);
            high = stops.get(first_high).copied().unwrap_or(high);
        }
        let [inner, outer] = [low, high].map(|stop| self.from.lerp(self.to, stop.0));
        let beside = Stencil::at(self.from.lerp(self.to, high.0 * (1.0 + 100.0 * STEP)));
        if find_jumps(kernel, std::slice::from_ref(&beside), self.heights[0])?[0] {
            return Ok(Some(beside));
        }
        // A clean jump may be meant. It is an overflow only if no mass could be normalised behind it.
        let far = self.visit(kernel, vec![FURTHER])?;
        let never_ends = far.first().is_some_and(|stop| stop.1 + FURTHER.ln() > self.heights[1]);
        let across = Stencil { step: outer - &inner, base: inner };
        let is_jump = never_ends && find_jumps(kernel, std::slice::from_ref(&across), self.heights[0])?[0];
        Ok(is_jump.then_some(across))
    }
}

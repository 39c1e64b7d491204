//! The Laplace approximation in each lane, by Newton's method with a line search and Levenberg's damping.
//!
//! Wherever the search ends, it leaves a map with a known Jacobian. Only the efficiency depends on its success.

use super::map::{Map, dot};
use super::settings::NewtonSettings;
use crate::simd::{LANES, LaneArray, Lanes, vectorized};
use crate::sparse::Pivots;
use std::f64::consts::TAU;

/// When the search may end.
#[derive(Clone, Copy)]
pub struct Goal {
    /// On Newton's decrement: the squared distance to the mode, in standard deviations.
    pub tolerance: f64,
    /// A lane whose log mass cannot reach this is not worth more steps.
    pub floor: f64,
    pub steps: usize,
}

impl Goal {
    /// For a search from far away.
    pub fn thorough(settings: &NewtonSettings) -> Self {
        Self { tolerance: settings.rough, floor: f64::NEG_INFINITY, steps: settings.most_steps }
    }
}

pub struct Laplace {
    /// The log of the integral over the latent values.
    pub log_mass: LaneArray,
    /// That of the proposal at its mean.
    pub log_peak: LaneArray,
    pub is_converged: [bool; LANES],
    /// Whether the Hessian is singular, or doubles are too coarse for the latent values' widths.
    pub is_lost: [bool; LANES],
}

/// The marginal at one point.
#[derive(Clone, Copy)]
pub struct Value {
    /// Minus infinity where there is none.
    pub log_mass: f64,
    /// As in [`Laplace`], where the point is inside the support.
    pub is_lost: bool,
}

impl Laplace {
    pub fn value(&self, lane: usize) -> Value {
        let (log_mass, is_lost) = (self.log_mass.0[lane], self.is_lost[lane]);
        let is_inside = log_mass.is_finite();
        Value {
            log_mass: if is_inside && !is_lost { log_mass } else { f64::NEG_INFINITY },
            is_lost: is_lost && is_inside,
        }
    }
}

/// One lane's search.
#[derive(Clone, Copy)]
struct Search {
    /// At the last point that was accepted.
    value: f64,
    decrement: f64,
    /// The share of Newton's step from there that is tried next.
    share: f64,
    is_over: bool,
}

impl Map {
    /// Climbs from `mean`, and leaves the map of the approximation.
    pub fn approximate(&mut self, goal: Goal, settings: &NewtonSettings) -> Laplace {
        let model = self.model.clone();
        // One step is exact for a Gaussian, unless it is so long that it loses digits.
        let tolerance = if model.is_gaussian { settings.longest_exact_step } else { goal.tolerance };
        let mut searches =
            [Search { value: f64::NEG_INFINITY, decrement: 0.0, share: 0.0, is_over: false }; LANES];
        let mut steps_left = goal.steps;
        let (pivots, damping) = loop {
            let values = self.run(&model.newton, false);
            let is_accepted: [bool; LANES] = std::array::from_fn(|lane| {
                let (Search { value, share, .. }, found) = (searches[lane], values.0[lane]);
                share == 0.0 || (found < f64::INFINITY && found >= value - settings.rounding * value.abs())
            });
            let (pivots, damping) = self.factorise_with_damping(&is_accepted, settings);
            self.whiten_gradient();
            let decrements = dot(&self.vector, &self.vector);
            self.unwhiten();
            steps_left = steps_left.saturating_sub(1);
            for (lane, search) in searches.iter_mut().enumerate() {
                if is_accepted[lane] {
                    let (value, decrement) = (values.0[lane], decrements.0[lane]);
                    let hope = value + settings.optimism * decrement + self.log_volume(&pivots, lane);
                    let is_open = decrement >= tolerance && decrement < f64::INFINITY && hope >= goal.floor;
                    *search = Search { value, decrement, share: 1.0, is_over: search.is_over || !is_open };
                } else {
                    search.shorten(values.0[lane], settings);
                }
                search.is_over |= steps_left == 0;
                search.share = if search.is_over { 0.0 } else { search.share };
            }
            if (0..LANES).all(|lane| searches[lane].is_over && is_accepted[lane]) {
                break (pivots, damping);
            }
            self.advance(&is_accepted, &LaneArray::from_fn(|lane| searches[lane].share));
        };
        let is_near = searches.map(|search| search.decrement < tolerance.max(settings.near));
        let coarseness = self.take_last_step(&LaneArray::from_fn(|lane| f64::from(is_near[lane])));
        let log_peak = LaneArray::from_fn(|lane| -self.log_volume(&pivots, lane));
        Laplace {
            log_mass: LaneArray::from_fn(|lane| {
                let Search { value, decrement, .. } = searches[lane];
                value + if is_near[lane] { 0.5 * decrement } else { 0.0 } - log_peak.0[lane]
            }),
            log_peak,
            is_converged: std::array::from_fn(|lane| is_near[lane] && damping.0[lane] == 0.0),
            is_lost: std::array::from_fn(|lane| {
                (pivots.is_singular(lane) && !pivots.is_indefinite(lane)) || coarseness.0[lane] > 0.0
            }),
        }
    }

    fn log_volume(&self, pivots: &Pivots, lane: usize) -> f64 {
        0.5 * self.mean.len() as f64 * TAU.ln() - pivots.log_determinant.0[lane]
    }

    /// Returns the damping that has made each accepted lane's matrix positive definite, or the largest.
    fn factorise_with_damping(
        &mut self,
        is_accepted: &[bool; LANES],
        settings: &NewtonSettings,
    ) -> (Pivots, LaneArray) {
        let (mut damping, mut larger) = (LaneArray::default(), settings.dampings.iter());
        loop {
            let pivots = self.factorise(&damping);
            let fails = |&lane: &usize| is_accepted[lane] && pivots.is_indefinite(lane);
            match larger.next().filter(|_| (0..LANES).any(|lane| fails(&lane))) {
                Some(&next) => (0..LANES).filter(fails).for_each(|lane| damping.0[lane] = next),
                None => return (pivots, damping),
            }
        }
    }

    /// Accepted lanes keep their point and the step in `vector`. All then go to their share of the step that they keep.
    #[inline(never)]
    fn advance(&mut self, is_accepted: &[bool; LANES], shares: &LaneArray) {
        let (Self { mean, vector, spare: [bases, steps], .. }, accepted) =
            (self, LaneArray::from_fn(|lane| f64::from(is_accepted[lane])));
        vectorized!(simd => {
            let (is_accepted, share) = (accepted.get(simd).equal(1.0), shares.get(simd));
            for (((point, fresh), base), step) in mean.iter_mut().zip(&*vector).zip(bases).zip(steps) {
                let (from, way) =
                    (point.get(simd).keep(is_accepted, base.get(simd)), fresh.get(simd).keep(is_accepted, step.get(simd)));
                (*base, *step, *point) = (from.into(), way.into(), from.keep(share.equal(0.0), way.mul_add(share, from)).into());
            }
        })
    }

    /// Adds the step in `vector` to the mean where it `is_taken`. The result is positive where some latent value is
    /// narrower than doubles resolve.
    #[inline(never)]
    fn take_last_step(&mut self, is_taken: &LaneArray) -> LaneArray {
        /// Rounding then changes a draw by a ten-thousandth of its width.
        const FINEST_WIDTH: f64 = 1e-12;
        vectorized!(simd => {
            let (is_taken, mut coarseness) = (is_taken.get(simd).equal(1.0), Lanes::splat(simd, 0.0));
            for place in 0..self.mean.len() {
                let before = self.mean[place].get(simd);
                let mean = (before + self.vector[place].get(simd)).keep(is_taken, before);
                coarseness = coarseness.max(mean.abs().mul_add(FINEST_WIDTH, -self.width(place).get(simd)));
                self.mean[place] = mean.into();
            }
            coarseness.into()
        })
    }
}

impl Search {
    /// Goes to the top of the parabola through the last value, its slope, and the one that was `found`.
    fn shorten(&mut self, found: f64, settings: &NewtonSettings) {
        let promise = self.share * self.decrement;
        let top = 0.5 * promise / (promise + self.value - found);
        self.share *= top.max(settings.shortening.low).min(settings.shortening.high);
        self.is_over |= self.share * self.decrement < settings.rounding * self.value.abs();
    }
}

//! The size and number of a move's steps, and their adaptation.

use super::hamiltonian::{Motion, Outcome};
use super::statistics::{quantile, variance};
use super::sweep::Steering;
use crate::Matrix;
use crate::points::Points;

/// The share of moves that should be accepted: with a gradient, and without.
const ACCEPTANCE: [f64; 2] = [0.78, 0.3];
/// The log step changes by this times the miss.
const GAIN: f64 = 1.5;
/// A quarter turn takes a Gaussian draw to an independent one. Jitter shortens steps by a ninth on average.
const QUARTER_TURN: f64 = 1.7;
/// A longer trajectory would cost more than a fresh velocity gains.
const MOST_LEAPS: usize = 100;
/// Trajectories shorten while more than this share of them end outside the support.
const TOLERATED_WALLS: f64 = 0.35;
/// Steps shrink past this multiple of the median stiffness, so that most particles pay nothing for it.
const USUAL_STIFFNESS: f64 = 1.3;
/// One move in so many has steps that are shorter by this factor, for a neck in few coordinates.
pub const CYCLE: usize = 4;
const SHORTENING: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    is_blind: bool,
    pub step: f64,
    /// The standard deviation of the widest direction, in white units.
    width: f64,
    /// The share of a quarter turn that the walls leave.
    reach: f64,
    usual_stiffness: f64,
}

impl Tuning {
    pub fn new(steering: Steering, step: f64) -> Self {
        Self { is_blind: steering != Steering::Gradient, step, width: 1.0, reach: 1.0, usual_stiffness: 1.0 }
    }

    pub fn leaps(&self) -> usize {
        let leaps = (QUARTER_TURN * self.width * self.reach / self.step).round() as usize;
        if self.is_blind { 1 } else { leaps.clamp(1, MOST_LEAPS) }
    }

    pub fn motion(&self) -> Motion {
        Motion::Explore { step: self.step, leaps: self.leaps(), usual_stiffness: self.usual_stiffness }
    }

    /// Whether the move with this number has the shorter steps. If even those diverge, something is out of reach.
    pub fn is_careful(number: usize) -> bool {
        number % CYCLE == CYCLE - 1
    }

    /// The motion of the move with this number. All cost the same.
    pub fn motion_of(&self, number: usize) -> Motion {
        let step = if Self::is_careful(number) { self.step / SHORTENING } else { self.step };
        Motion::Explore { step, leaps: self.leaps(), usual_stiffness: self.usual_stiffness }
    }

    /// Learns from a move with [`Self::motion`].
    pub fn adapt(&mut self, outcome: Outcome) {
        let walled = if self.is_blind { 0.0 } else { outcome.share(outcome.walled) };
        let acceptance = outcome.share(outcome.accepted) / (1.0 - walled).max(f64::EPSILON);
        let miss = acceptance - ACCEPTANCE[usize::from(self.is_blind)];
        self.reach = (self.reach * (GAIN * (TOLERATED_WALLS - walled)).exp()).min(1.0);
        self.step = (self.step * (GAIN * miss).exp()).min(QUARTER_TURN * self.reach);
    }

    /// Takes the width from white points, along the coordinates and the reference's `axes`.
    pub fn measure_width(&mut self, white: &Matrix, axes: &Matrix) {
        let along = white * axes;
        let columns = Points::from(white).columns().chain(Points::from(&along).columns());
        self.width = columns.map(variance).fold(0.0, f64::max).sqrt().clamp(1.0, MOST_LEAPS as f64);
    }

    pub fn measure_stiffness(&mut self, stiffness: &[f64]) {
        self.usual_stiffness = USUAL_STIFFNESS * quantile(stiffness, 0.5);
    }
}

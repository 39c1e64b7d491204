//! The size and number of a move's leapfrog steps, and their adaptation.

use super::{Dynamics, Move, Outcome, Settings};
use crate::Matrix;
use crate::points::Points;
use crate::statistics::{quantile, variance};

#[derive(Clone, Copy, Debug)]
pub struct StepSize {
    has_gradient: bool,
    pub step: f64,
    /// The standard deviation of the widest direction, in white units.
    width: f64,
    /// The share of a quarter turn that fits inside the support.
    reach: f64,
    usual_mean_square: f64,
}

impl StepSize {
    pub fn new(dynamics: Dynamics, step: f64) -> Self {
        let has_gradient = dynamics == Dynamics::Hamiltonian;
        Self { has_gradient, step, width: 1.0, reach: 1.0, usual_mean_square: 1.0 }
    }

    pub fn leapfrog_steps(&self, settings: &Settings) -> usize {
        let steps = (settings.quarter_turn * self.width * self.reach / self.step).round() as usize;
        if self.has_gradient { steps.clamp(1, settings.most_leapfrog_steps) } else { 1 }
    }

    pub fn usual_move(&self, settings: &Settings) -> Move {
        self.numbered_move(0, settings)
    }

    /// Whether the move with this number has short steps. If even those diverge, something is out of reach.
    pub fn is_short(number: usize, settings: &Settings) -> bool {
        (number + 1).is_multiple_of(settings.short_step_cycle)
    }

    /// All cost the same.
    pub fn numbered_move(&self, number: usize, settings: &Settings) -> Move {
        let step =
            if Self::is_short(number, settings) { self.step / settings.short_step_factor } else { self.step };
        Move::Sample {
            step,
            leapfrog_steps: self.leapfrog_steps(settings),
            usual_mean_square: self.usual_mean_square,
        }
    }

    /// Learns from a usual move.
    pub fn adapt(&mut self, outcome: Outcome, settings: &Settings) {
        let outside = if self.has_gradient { outcome.share(outcome.left_support) } else { 0.0 };
        let acceptance = outcome.share(outcome.accepted) / (1.0 - outside).max(f64::EPSILON);
        let (miss, gain) =
            (acceptance - settings.acceptance.choose(self.has_gradient), settings.adaptation_gain);
        self.reach = (self.reach * (gain * (settings.tolerated_outside - outside)).exp()).min(1.0);
        self.step = (self.step * (gain * miss).exp()).min(settings.quarter_turn * self.reach);
    }

    /// Takes the width from white points, along the coordinates and the metric's `axes`.
    pub fn measure_width(&mut self, white: &Matrix, axes: &Matrix, settings: &Settings) {
        let along = white * axes;
        let columns = Points::from(white).columns().chain(Points::from(&along).columns());
        let widest = columns.map(variance).fold(0.0, f64::max).sqrt();
        self.width = widest.clamp(1.0, settings.most_leapfrog_steps as f64);
    }

    pub fn measure_gradients(&mut self, mean_squares: &[f64], settings: &Settings) {
        self.usual_mean_square = settings.usual_mean_square * quantile(mean_squares, 0.5);
    }
}

//! How many moves each stage of a route gets.
//!
//! With N particles and n moves, a stage of length L and correlation time T adds L^2 T / (n N) to the
//! variance of the log evidence. The best n is therefore proportional to L sqrt(T).

use super::pilot::{Route, Stage};
use super::sweep::Mover;
use super::tuning::CYCLE;

/// The standard error that is aimed at. Outside this range of particles it goes with their square root.
const AIMED_ERROR: f64 = 0.016;
const USUAL_PARTICLES: [f64; 2] = [4096.0, 10_000.0];
/// The moves at the target, and the fewest on the way there, in mixing times.
const FINAL_MIXING: f64 = 2.0;
const ROUTE_MIXING: f64 = 1.0;

/// The correlation time of the tail's part of a log weight, in the same unit.
const TAIL_MIXING: f64 = 1.0;

/// N times the variance that is aimed at.
pub fn aimed_variance(particles: usize) -> f64 {
    AIMED_ERROR.powi(2) * (particles as f64).clamp(USUAL_PARTICLES[0], USUAL_PARTICLES[1])
}

pub struct Schedule<'a> {
    /// Each stage with its moves. The power rises evenly before each of them.
    pub stages: Vec<(&'a Stage, usize)>,
    pub final_moves: usize,
}

impl<'a> Schedule<'a> {
    /// `effort` multiplies the moves that the route is expected to need. At zero there are none.
    pub fn new(route: &'a Route, particles: usize, effort: f64) -> Self {
        let tail_time = TAIL_MIXING * route.mixing_time as f64;
        let need = |stage: &Stage| {
            (stage.length * stage.correlation_time.sqrt()).max(stage.tail_length * tail_time.sqrt())
        };
        let total: f64 = route.stages.iter().map(need).sum::<f64>() + f64::EPSILON;
        let moves =
            effort * (total * total / aimed_variance(particles)).max(ROUTE_MIXING * route.mixing_time as f64);
        let (mut due, mut given) = (0.0, 0);
        let stages = route.stages.iter().map(|stage| {
            due += moves * need(stage) / total;
            let own = due.round() as usize - given;
            given += own;
            (stage, own)
        });
        // A whole cycle has a careful move, which alone tells whether divergences matter.
        let final_moves =
            (FINAL_MIXING * route.mixing_time as f64).max(if route.diverges { CYCLE as f64 } else { 0.0 });
        Self { stages: stages.collect(), final_moves: (effort * final_moves).ceil() as usize }
    }

    pub fn last_stage(&self) -> &'a Stage {
        self.stages[self.stages.len() - 1].0
    }

    /// The most evaluations that one particle takes.
    pub fn cost(&self, mover: &Mover) -> f64 {
        let of_moves =
            |leaps: usize, moves: usize| moves as f64 * mover.cost(mover.steering, 0, leaps) as f64;
        let on_route: f64 =
            self.stages.iter().map(|(stage, moves)| of_moves(stage.tuning.leaps(), *moves)).sum();
        of_moves(1, 1) + on_route + of_moves(self.last_stage().tuning.leaps(), self.final_moves)
    }
}

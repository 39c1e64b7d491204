//! How many moves each stage of a plan gets.
//!
//! With N particles and n moves, a stage of thermodynamic length L and correlation time T adds L^2 T / (n N) to the
//! variance of the log evidence. The best n is therefore proportional to L sqrt(T).

use super::Settings;
use super::pilot::{Plan, Stage};
use super::settings::ScheduleSettings;
use crate::hmc::Transition;

/// N times the variance that is aimed at.
pub fn aimed_variance(particles: usize, settings: &ScheduleSettings) -> f64 {
    settings.aimed_error.powi(2) * settings.usual_particles.clamp(particles as f64)
}

pub struct Schedule<'a> {
    /// Each stage with its moves. The power rises evenly before each of them.
    pub stages: Vec<(&'a Stage, usize)>,
    pub final_moves: usize,
}

impl<'a> Schedule<'a> {
    /// `multiplier` scales the moves that the plan is expected to need. At zero there are none.
    pub fn new(plan: &'a Plan, particles: usize, multiplier: f64, settings: &Settings) -> Self {
        let mixing_time = plan.mixing_time as f64;
        let need = |stage: &Stage| {
            (stage.length * stage.correlation_time.sqrt()).max(stage.tail_length * mixing_time.sqrt())
        };
        let total: f64 = plan.stages.iter().map(need).sum::<f64>() + f64::EPSILON;
        let moves =
            multiplier * (total * total / aimed_variance(particles, &settings.schedule)).max(mixing_time);
        let (mut due, mut given) = (0.0, 0);
        let stages = plan.stages.iter().map(|stage| {
            due += moves * need(stage) / total;
            let own = due.round() as usize - given;
            given += own;
            (stage, own)
        });
        // A whole cycle has a move with short steps, which alone tells whether divergences matter.
        let fewest = if plan.diverges { settings.hmc.short_step_cycle } else { 0 };
        let final_moves = (settings.schedule.final_mixing * mixing_time).max(fewest as f64);
        Self { stages: stages.collect(), final_moves: (multiplier * final_moves).ceil() as usize }
    }

    pub fn last_stage(&self) -> &'a Stage {
        self.stages[self.stages.len() - 1].0
    }

    /// The most evaluations that one particle takes.
    pub fn cost(&self, transition: &Transition) -> f64 {
        let of_moves = |stage: &Stage, moves: usize| {
            moves as f64
                * transition.method.move_cost(stage.step_size.leapfrog_steps(transition.settings)) as f64
        };
        let on_path: f64 = self.stages.iter().map(|&(stage, moves)| of_moves(stage, moves)).sum();
        transition.method.move_cost(1) as f64 + on_path + of_moves(self.last_stage(), self.final_moves)
    }
}

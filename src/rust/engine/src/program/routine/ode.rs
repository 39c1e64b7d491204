//! The Runge-Kutta pair of Dormand and Prince (1980), with a step for each lane.
//!
//! Only the states control the step, so a solution is the same with its sensitivities as without. A stiff problem needs
//! too many steps, and gives NaN.

use super::Routine;
use crate::error::Result;
use crate::memory;
use crate::simd::{LaneArray, Lanes, Simd, vectorized};

const STAGES: usize = 7;
const NODES: [f64; STAGES] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
/// The last row is the step itself, so its rates are the first of the next step.
const WEIGHTS: [&[f64]; STAGES] = [
    &[],
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR_WEIGHTS: [f64; STAGES] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

/// The usual control of the step (Hairer, Norsett and Wanner 1993, II.4): a safety factor, and limits on the change.
const SAFETY: f64 = 0.9;
const CHANGE: [f64; 2] = [0.2, 5.0];
/// A step this much too short for the next time is stretched, so that no sliver is left.
const STRETCH: f64 = 1.05;
/// The first step as a share of the first interval. It is rejected if it is too long, and else grows quickly.
const FIRST_STEP: f64 = 0.05;
/// A step below this share of its interval has met a singularity or NaN.
const SHORTEST_STEP: f64 = 1e-13;
/// So many steps, beside some for each time, cost about as much as one row in the host's own solver.
const MOST_STEPS: f64 = 3000.0;
const STEPS_PER_TIME: f64 = 10.0;

pub struct Problem<'a> {
    longest_step: f64,
    most_steps_between: f64,
    pub tolerances: &'a [[f64; 2]],
    pub times: &'a [f64],
}

impl<'a> Problem<'a> {
    pub fn of(routine: &'a Routine) -> Self {
        let (numbers, (tolerances, times)) =
            (&routine.numbers, routine.numbers[2..].split_at(2 * routine.states));
        Self {
            longest_step: numbers[0],
            most_steps_between: numbers[1],
            tolerances: tolerances.as_chunks().0,
            times,
        }
    }
}

struct Solver<'a> {
    routine: &'a Routine<'a>,
    states: Vec<LaneArray>,
    registers: Vec<LaneArray>,
    /// For each state, its rate at each stage.
    rates: Vec<[LaneArray; STAGES]>,
}

impl Solver<'_> {
    /// Leaves the states of the stage in the registers.
    #[inline(always)]
    fn stage<S: Simd>(&mut self, stage: usize, time: Lanes<S>, step: Lanes<S>) {
        let (simd, body) = (time.simd(), &self.routine.body);
        self.registers[0] = step.mul_add(NODES[stage], time).into();
        for ((register, state), rates) in self.registers[1..].iter_mut().zip(&self.states).zip(&self.rates) {
            *register = step.mul_add(combine(simd, rates, WEIGHTS[stage]), state.get(simd)).into();
        }
        body.run_in(&mut self.registers);
        for (rates, &place) in self.rates.iter_mut().zip(&*body.outputs) {
            rates[stage] = self.registers[place as usize];
        }
    }

    /// The largest error of the last step over its tolerance, and infinity for NaN.
    #[inline(always)]
    fn error<S: Simd>(&self, step: Lanes<S>, tolerances: &[[f64; 2]]) -> Lanes<S> {
        let (simd, mut largest) = (step.simd(), step.constant(0.0));
        for (k, &[relative, absolute]) in (0..).step_by(self.routine.stride()).zip(tolerances) {
            let size = self.states[k].get(simd).abs().max(self.registers[1 + k].get(simd).abs());
            let error = (step * combine(simd, &self.rates[k], &ERROR_WEIGHTS)).abs()
                / size.mul_add(relative, absolute + f64::MIN_POSITIVE);
            largest = largest.max(error.keep(error.equal(error), f64::INFINITY));
        }
        largest
    }

    /// The body's mix of comparisons, if it has slopes.
    #[inline(always)]
    fn switches<S: Simd>(&self, simd: S) -> Lanes<S> {
        if self.routine.slopes.is_empty() {
            return Lanes::splat(simd, 0.0);
        }
        self.registers[self.routine.body.outputs[self.states.len()] as usize].get(simd)
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, out: &mut [LaneArray]) {
        let Problem { longest_step, most_steps_between, tolerances, times } = Problem::of(self.routine);
        let (zero, nan) = (Lanes::splat(simd, 0.0), f64::NAN);
        // The time is NaN in a lane that has failed, and `unswitched` in one whose slopes have.
        let (mut time, mut wanted) = (zero + times[0], zero + FIRST_STEP * (times[1] - times[0]));
        let (mut steps_left, mut unswitched) =
            (zero + STEPS_PER_TIME.mul_add(times.len() as f64, MOST_STEPS), zero);
        self.stage(0, time, zero);
        let switches = self.switches(simd);
        for (ends, out) in times.windows(2).zip(out.chunks_mut(self.states.len())) {
            let (end, fewest_left) = (zero + ends[1], (steps_left - most_steps_between).max(0.0));
            while time.less(end).any() {
                let (is_active, longest) = (time.less(end), wanted.min(longest_step));
                let is_last = (longest * STRETCH).at_least(end - time);
                let step = (end - time).keep(is_last, longest).keep(is_active, 0.0);
                for stage in 1..STAGES {
                    self.stage(stage, time, step);
                }
                let error = self.error(step, tolerances);
                let is_taken = error.at_most(1.0).and(is_active);
                for ((state, next), rates) in
                    self.states.iter_mut().zip(&self.registers[1..]).zip(&mut self.rates)
                {
                    *state = next.get(simd).keep(is_taken, state.get(simd)).into();
                    rates[0] = rates[STAGES - 1].get(simd).keep(is_taken, rates[0].get(simd)).into();
                }
                unswitched =
                    unswitched.keep(self.switches(simd).equal(switches), nan).keep(is_taken, unswitched);
                let factor = (error.max(1e-10).min(1e10).ln_of_normal() * -0.2).exp_in_range() * SAFETY;
                let next = step * factor.max(CHANGE[0]).min(CHANGE[1]);
                wanted = next.max(wanted).keep(is_taken.and(is_last), next).keep(is_active, wanted);
                steps_left = (steps_left - 1.0).keep(is_active, steps_left);
                let goes_on =
                    steps_left.at_least(fewest_left).and(wanted.greater(SHORTEST_STEP * (ends[1] - ends[0])));
                time = end.keep(is_last, time + step).keep(is_taken, time).keep(goes_on, nan);
            }
            for (k, (out, state)) in out.iter_mut().zip(&self.states).enumerate() {
                let value = if k % self.routine.stride() == 0 {
                    state.get(simd)
                } else {
                    state.get(simd) + unswitched
                };
                *out = value.keep(time.at_least(end), nan).into();
            }
        }
    }
}

#[inline(always)]
fn combine<S: Simd>(simd: S, rates: &[LaneArray], weights: &[f64]) -> Lanes<S> {
    let mut sum = Lanes::splat(simd, 0.0);
    for (rate, &weight) in rates.iter().zip(weights) {
        sum = rate.get(simd).mul_add(weight, sum);
    }
    sum
}

pub fn solve(routine: &Routine, arguments: &[LaneArray], out: &mut [LaneArray]) -> Result<()> {
    let (states, registers) = routine.start(arguments)?;
    let mut solver =
        Solver { routine, rates: memory::filled(states.len(), Default::default())?, states, registers };
    vectorized!(simd => solver.run(simd, out));
    Ok(())
}

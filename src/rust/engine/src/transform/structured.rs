//! A [`Structure`] as a map, through programs that are made of its terms when they are first needed.

use super::{Map, REACH, Structure};
use crate::error::Result;
use crate::points::{Points, blocks};
use crate::program::{Graph, Op, Program, Term};
use crate::simd::{LANES, LaneArray};
use crate::threads::Runtime;
use std::sync::OnceLock;

/// The rows of one task.
const BLOCK_ROWS: usize = 32 * LANES;

pub struct Structured {
    structure: Structure,
    /// Of the free values: the log Jacobian, and then the user's values.
    forward: OnceLock<Program<'static>>,
    log_jacobian: OnceLock<Program<'static>>,
    /// Of the free values and a gradient by the user's: the gradient on the free scale.
    backward: OnceLock<Program<'static>>,
}

impl Structured {
    pub fn new(structure: Structure) -> Self {
        Self { structure, forward: OnceLock::new(), log_jacobian: OnceLock::new(), backward: OnceLock::new() }
    }

    fn forward(&self) -> &Program<'static> {
        self.forward.get_or_init(|| {
            Program::of_function(self.free_len(), 1 + self.user_len(), |graph, free| {
                let (values, log_jacobian) = self.structure.constrain(graph, free);
                Ok([vec![log_jacobian], values].concat())
            })
        })
    }

    fn backward(&self) -> &Program<'static> {
        self.backward.get_or_init(|| {
            Program::of_function(self.free_len() + self.user_len(), self.free_len(), |graph, inputs| {
                let (free, slopes) = inputs.split_at(self.free_len());
                let (values, log_jacobian) = self.structure.constrain(graph, free);
                let product = |(&value, &slope): (&Term, &Term)| (1.0, graph.binary(Op::Mul, value, slope));
                let parts: Vec<_> =
                    values.iter().zip(slopes).map(product).chain([(1.0, log_jacobian)]).collect();
                let total = graph.sum(parts);
                Ok(graph.gradient_of(total, inputs.len())?[..free.len()].to_vec())
            })
        })
    }
}

/// Runs a program on these inputs, and returns its outputs.
fn outputs<'a>(
    program: &'a Program,
    registers: &'a mut Vec<LaneArray>,
    inputs: impl Iterator<Item = LaneArray>,
) -> impl Iterator<Item = &'a LaneArray> {
    registers.resize(program.registers, LaneArray::default());
    registers.iter_mut().zip(inputs).for_each(|(register, input)| *register = input);
    program.run_in(registers);
    program.outputs.iter().map(|&place| &registers[place as usize])
}

impl Map for Structured {
    fn free_len(&self) -> usize {
        self.structure.free_len()
    }

    fn user_len(&self) -> usize {
        self.structure.user_len()
    }

    fn log_scaled(&self) -> Vec<usize> {
        self.structure.log_scaled().collect()
    }

    fn constrain(&self, runtime: &Runtime, values: &mut [f64], rows: usize) -> Result<()> {
        let (program, mut tasks): (_, Vec<Vec<&mut [f64]>>) =
            (self.forward(), blocks(rows, BLOCK_ROWS).map(|_| Vec::new()).collect());
        for column in values.chunks_mut(rows.max(1)) {
            tasks.iter_mut().zip(column.chunks_mut(BLOCK_ROWS)).for_each(|(task, piece)| task.push(piece));
        }
        let work = |mut columns: Vec<&mut [f64]>| {
            let mut registers = Vec::new();
            for run in blocks(columns[0].len(), LANES) {
                let free: Vec<LaneArray> =
                    columns[..program.dim].iter().map(|own| LaneArray::load(&own[run.start..])).collect();
                for (column, user) in
                    columns.iter_mut().zip(outputs(program, &mut registers, free.into_iter()).skip(1))
                {
                    column[run.clone()].copy_from_slice(&user.0[..run.len()]);
                }
            }
        };
        runtime.map(tasks, work).map(drop)
    }

    fn unconstrain(&self, values: &mut [f64], rows: usize) {
        for row in 0..rows {
            let user: Vec<f64> = values[row..].iter().step_by(rows).copied().collect();
            let free = self.structure.unconstrain(&user).unwrap_or_else(|| vec![f64::NAN; self.free_len()]);
            values[row..].iter_mut().step_by(rows).zip(free).for_each(|(value, free)| *value = free);
        }
    }

    fn add_log_jacobian(&self, free: Points, sums: &mut [f64]) {
        let only_log = |graph: &mut Graph, free: &[Term]| Ok(vec![self.structure.constrain(graph, free).1]);
        let program = self.log_jacobian.get_or_init(|| Program::of_function(self.free_len(), 1, only_log));
        let mut registers = Vec::new();
        for (start, sums) in (0..).step_by(LANES).zip(sums.chunks_mut(LANES)) {
            let inputs = free.columns().map(|column| LaneArray::load(&column[start..]));
            let logs = outputs(program, &mut registers, inputs).next().expect("an output");
            sums.iter_mut().zip(logs.0).for_each(|(sum, log)| *sum += log);
        }
    }

    /// `jacobian` keeps the free values.
    fn constrain_lanes(&self, points: &mut [LaneArray], jacobian: &mut Vec<LaneArray>) -> LaneArray {
        jacobian.extend_from_slice(&points[..self.free_len()]);
        let mut registers = Vec::new();
        let mut found = outputs(self.forward(), &mut registers, jacobian.iter().copied());
        let mut log_jacobian = *found.next().expect("an output");
        points.iter_mut().zip(found).for_each(|(point, user)| *point = *user);
        for free in &jacobian[self.structure.log_scaled()] {
            log_jacobian = LaneArray::from_fn(|lane| {
                if free.0[lane].abs() < REACH { log_jacobian.0[lane] } else { f64::NEG_INFINITY }
            });
        }
        log_jacobian
    }

    fn pull_back(&self, gradient: &mut [LaneArray], jacobian: &[LaneArray]) {
        let (mut registers, inputs) = (Vec::new(), [jacobian, gradient].concat());
        let found = outputs(self.backward(), &mut registers, inputs.into_iter()).take(self.free_len());
        gradient.iter_mut().zip(found).for_each(|(slope, found)| *slope = *found);
    }

    fn constrain_terms(&self, graph: &mut Graph, point: &mut [Term]) -> Term {
        let (values, log_jacobian) = self.structure.constrain(graph, &point[..self.free_len()]);
        point.copy_from_slice(&values);
        log_jacobian
    }
}

//! Programs inside programs: a body, and the way in which it is run many times.

mod eigen;
mod ode;
mod quadrature;
mod sensitivity;
mod table;

use super::Program;
use crate::error::Result;
use crate::memory;
use crate::simd::LaneArray;
use std::sync::Arc;
pub use table::{Column, ColumnKind, Numbers};

/// How often a solver runs its body for a smooth problem, for want of better knowledge.
const RUNS_PER_SOLVE: usize = 200;
/// An error as a multiple of its tolerance. That of an ODE is for one step, and an integral's is only estimated.
const ODE_ERROR_GROWTH: f64 = 1000.0;
const INTEGRAL_ERROR_GROWTH: f64 = 10.0;
/// What a run costs beside its instructions.
const RUN_COST: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The body gives the rates of the states. The numbers are the longest step, the most steps between two times, a
    /// relative and an absolute tolerance for each state, and the times. The outputs are the states at each later time.
    Ode,
    /// Of the body from zero to one. The numbers are a relative and an absolute tolerance, the most intervals, and the
    /// points of the rule.
    Integral,
    /// Of the body over rows. The numbers are the first row, and the one after the last.
    Sum,
    /// The body gives the next states, over rows as for a sum. The outputs are the last states.
    Recursion,
    /// The number is the size of the matrix. It has no body.
    Eigenvectors,
}

impl Kind {
    /// In the order of their codes.
    pub const ALL: [Self; 5] = [Self::Ode, Self::Integral, Self::Sum, Self::Recursion, Self::Eigenvectors];
}

/// The body takes its drivers, which are the time or a row's data, and then the states and the parameters. The arguments
/// are the first states, the parameters, and any that a column gathers from.
#[derive(Clone)]
pub struct Routine<'a> {
    pub kind: Kind,
    pub body: Program<'a>,
    pub states: usize,
    pub numbers: Vec<f64>,
    pub columns: Vec<Column<'a>>,
    /// Each state and each output is followed by its slopes by these arguments.
    pub slopes: Vec<i32>,
}

impl Routine<'static> {
    pub fn new(
        kind: Kind,
        body: Program<'static>,
        states: usize,
        numbers: Vec<f64>,
        columns: Vec<Column<'static>>,
    ) -> Self {
        Self { kind, body, states, numbers, columns, slopes: Vec::new() }
    }

    pub fn eigenvectors(size: usize) -> Self {
        Self::new(Kind::Eigenvectors, Program::default(), 0, vec![size as f64], Vec::new())
    }
}

impl Routine<'_> {
    /// One that borrows nothing.
    pub fn share(&self) -> Result<Arc<Routine<'static>>> {
        let columns = self.columns.iter().map(Column::share).collect::<Result<_>>()?;
        let (body, numbers, slopes) = (self.body.copy()?, memory::copy(&self.numbers)?, self.slopes.clone());
        Ok(Arc::new(Routine { kind: self.kind, body, states: self.states, numbers, columns, slopes }))
    }

    pub fn is_table(&self) -> bool {
        matches!(self.kind, Kind::Sum | Kind::Recursion)
    }

    pub fn has_slopes(&self) -> bool {
        self.kind != Kind::Eigenvectors
    }

    fn drivers(&self) -> usize {
        if self.is_table() { self.columns.len() } else { 1 }
    }

    /// The numbers that stand for one state or output.
    fn stride(&self) -> usize {
        1 + self.slopes.len()
    }

    fn parameters(&self) -> usize {
        self.body.dim - self.drivers() - self.states * self.stride()
    }

    pub fn outputs(&self) -> usize {
        self.stride()
            * match self.kind {
                Kind::Ode => self.states * (ode::Problem::of(self).times.len() - 1),
                Kind::Integral | Kind::Sum => 1,
                Kind::Recursion => self.states,
                Kind::Eigenvectors => (self.numbers[0] as usize).pow(2),
            }
    }

    /// As [`Program::cost`].
    pub fn cost(&self) -> usize {
        let run = self.body.cost() + RUN_COST;
        match self.kind {
            Kind::Ode => {
                RUNS_PER_SOLVE * (run + RUN_COST * self.states * self.stride())
                    + 6 * run * self.outputs() / self.states / self.stride()
            }
            Kind::Integral => RUNS_PER_SOLVE * run,
            Kind::Sum | Kind::Recursion => self.rows().len() * run,
            Kind::Eigenvectors => eigen::COST * (self.numbers[0] as usize).pow(3),
        }
    }

    /// The largest relative and absolute error to expect of it, or of a solver within it.
    pub fn tolerance(&self) -> Option<[f64; 2]> {
        let (own, growth) = match self.kind {
            Kind::Ode => (ode::Problem::of(self).tolerances, ODE_ERROR_GROWTH),
            Kind::Integral => (self.numbers[..2].as_chunks().0, INTEGRAL_ERROR_GROWTH),
            _ => (&[][..], 1.0),
        };
        let inner = self.body.routines.iter().filter_map(|routine| routine.tolerance());
        own.iter()
            .map(|own| own.map(|error| error * growth))
            .chain(inner)
            .reduce(|a, b| [a[0].max(b[0]), a[1].max(b[1])])
    }

    /// The first states, and registers for the body that hold the parameters.
    fn start(&self, arguments: &[LaneArray]) -> Result<(Vec<LaneArray>, Vec<LaneArray>)> {
        let mut states = memory::with_capacity(self.states * self.stride())?;
        for (state, &first) in arguments[..self.states].iter().enumerate() {
            states.push(first);
            states.extend(self.slopes.iter().map(|&k| LaneArray::splat(f64::from(k as usize == state))));
        }
        let mut registers = memory::filled(self.body.registers, LaneArray::default())?;
        registers[self.drivers() + states.len()..self.body.dim].copy_from_slice(&arguments[self.states..]);
        Ok((states, registers))
    }

    fn run(&self, arguments: &[LaneArray], out: &mut [LaneArray]) -> Result<()> {
        match self.kind {
            Kind::Ode => ode::solve(self, arguments, out),
            Kind::Integral => quadrature::integrate(self, arguments, out),
            Kind::Sum => table::sum(self, arguments, out),
            Kind::Recursion => table::recurse(self, arguments, out),
            Kind::Eigenvectors => eigen::vectors(self.numbers[0] as usize, arguments, out),
        }
    }

    /// Takes the arguments from these `places`, and fills the registers from `first` on. Without memory they are NaN.
    #[inline(never)]
    pub(super) fn run_in(&self, registers: &mut [LaneArray], places: &[i32], first: usize) {
        let arguments = memory::collect(places.iter().map(|&place| registers[place as usize]));
        let out = &mut registers[first..][..self.outputs()];
        if arguments.and_then(|arguments| self.run(&arguments, out)).is_err() {
            out.fill(LaneArray::splat(f64::NAN));
        }
    }

    pub(super) fn run_one(&self, arguments: &[f64]) -> Result<Vec<f64>> {
        let mut out = memory::filled(self.outputs(), LaneArray::default())?;
        self.run(&memory::collect(arguments.iter().map(|&value| LaneArray::splat(value)))?, &mut out)?;
        memory::collect(out.iter().map(|lanes| lanes.0[0]))
    }
}

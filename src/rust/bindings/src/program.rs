//! Programs as R's lists, and the entry points that run them.

use crate::arguments::{Ints, Reals};
use crate::boundary::boundary;
use crate::record::{ListOf, records};
use crate::results::{Output, doubles, integer_column, positions, record};
use crate::session::Options;
use admitr_engine::error::Result;
use admitr_engine::program::{Program, run_paths};
use extendr_api::prelude::*;

records! {
    struct ProgramList<'a> {
        dim: usize,
        registers: usize,
        code: Ints<'a>,
        summands: Ints<'a>,
        constants: Reals<'a>,
        outputs: Ints<'a>,
    }
}

impl<'a> ProgramList<'a> {
    pub fn to_program(&self) -> Program<'a> {
        let [code, summands, outputs] = [self.code, self.summands, self.outputs].map(|own| own.0.into());
        Program {
            dim: self.dim,
            registers: self.registers,
            code,
            summands,
            outputs,
            constants: self.constants.values.into(),
        }
    }
}

/// Those for which there is room. R runs the others when the engine leaves it their rows.
pub fn copy_programs(programs: &ListOf<ProgramList>) -> Vec<Program<'static>> {
    programs.0.iter().flat_map(|list| list.to_program().copy()).collect()
}

/// `NULL` for none.
pub fn program_to_list(program: Option<Program>) -> Result<Robj> {
    let Some(program) = program else { return Ok(Robj::default()) };
    let integers = |values: &[i32]| integer_column(values, |&value| value);
    record!(
        cost = program.cost(),
        dim = program.dim,
        registers = program.registers,
        code = integers(&program.code)?,
        summands = integers(&program.summands)?,
        constants = doubles(&program.constants)?,
        outputs = integers(&program.outputs)?
    )
}

/// The program with its last inputs fixed at `data`, or `NULL` if there is no room for it.
#[extendr]
fn specialise_program(program: ProgramList, point: Reals, data: Reals) -> Robj {
    boundary(|| program_to_list(program.to_program().specialise(point.values, data.values).ok().flatten()))
}

/// The values, and the gradient if the programs have it.
#[extendr]
fn run_programs(options: Options, programs: ListOf<ProgramList>, points: Reals, dimnames: &Robj) -> Robj {
    options.run(|runtime| {
        let programs: Vec<Program> = programs.0.iter().map(ProgramList::to_program).collect();
        let (points, has_gradient) = (points.points(), programs.first().is_some_and(Program::has_gradient));
        let mut values = Output::vector(points.len())?;
        let mut gradient = if has_gradient {
            Output::matrix(points.len(), points.dim(), dimnames)?
        } else {
            Output::vector(0)?
        };
        values.values().fill(f64::NAN);
        let left = run_paths(runtime, &programs, points, values.values(), gradient.values())?;
        record!(
            values = values,
            gradient = gradient,
            offPath = positions(&left.off_path)?,
            unsure = positions(&left.unsure)?,
            onKink = positions(&left.on_kink)?
        )
    })
}

extendr_module! {
    mod program;
    fn specialise_program;
    fn run_programs;
}

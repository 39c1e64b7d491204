//! Programs as R's lists, and the entry points that run them.

use crate::arguments::{Ints, Reals};
use crate::boundary::boundary;
use crate::record::{ListOf, records};
use crate::results::{Output, column, doubles, integer_column, list_of, positions, record};
use crate::session::Options;
use admitr_engine::error::Result;
use admitr_engine::program::{Column, ColumnKind, Kind, Numbers, Program, Routine, Stage, Staged, run_paths};
use extendr_api::prelude::*;
use std::sync::Arc;

records! {
    struct ProgramList<'a> {
        dim: usize,
        registers: usize,
        code: Ints<'a>,
        summands: Ints<'a>,
        constants: Reals<'a>,
        outputs: Ints<'a>,
        routines: ListOf<RoutineList<'a>>,
    }

    struct RoutineList<'a> {
        kind: usize,
        body: ProgramList<'a>,
        states: usize,
        numbers: Reals<'a>,
        columns: ListOf<ColumnList<'a>>,
        slopes: Ints<'a>,
    }

    struct ColumnList<'a> {
        gathers: bool,
        values: Reals<'a>,
        shift: f64,
        first: usize,
    }
}

impl<'a> RoutineList<'a> {
    fn to_routine(&self) -> Arc<Routine<'a>> {
        let column = |own: &ColumnList<'a>| Column {
            kind: if own.gathers { ColumnKind::Gathered } else { ColumnKind::Data },
            values: Numbers::Borrowed(own.values.values),
            shift: own.shift as isize,
            first: own.first,
        };
        Arc::new(Routine {
            kind: Kind::ALL[self.kind],
            body: self.body.to_program(),
            states: self.states,
            numbers: self.numbers.values.to_vec(),
            columns: self.columns.0.iter().map(column).collect(),
            slopes: self.slopes.0.to_vec(),
        })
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
            routines: self.routines.0.iter().map(RoutineList::to_routine).collect(),
        }
    }
}

/// Those for which there is room. R runs the others when the engine leaves it their rows.
pub fn copy_programs(programs: &ListOf<ProgramList>) -> Vec<Program<'static>> {
    programs.0.iter().flat_map(|list| list.to_program().copy()).collect()
}

fn integers(values: &[i32]) -> Result<Robj> {
    integer_column(values, |&value| value)
}

fn program_to_list(program: &Program) -> Result<Robj> {
    record!(
        cost = program.cost(),
        dim = program.dim,
        registers = program.registers,
        code = integers(&program.code)?,
        summands = integers(&program.summands)?,
        constants = doubles(&program.constants)?,
        outputs = integers(&program.outputs)?,
        routines = list_of(&program.routines, |routine| routine_to_list(routine))?
    )
}

fn routine_to_list(routine: &Routine) -> Result<Robj> {
    let column = |own: &Column| {
        let gathers = own.kind == ColumnKind::Gathered;
        record!(
            gathers = gathers,
            values = doubles(&own.values)?,
            shift = own.shift as f64,
            first = own.first
        )
    };
    record!(
        kind = routine.kind as usize,
        body = program_to_list(&routine.body)?,
        states = routine.states,
        numbers = doubles(&routine.numbers)?,
        columns = list_of(&routine.columns, column)?,
        slopes = integers(&routine.slopes)?
    )
}

/// `NULL` for none.
pub fn staged_to_list(staged: Option<&Staged>) -> Result<Robj> {
    let Some(Staged { program, stages, inputs }) = staged else { return Ok(Robj::default()) };
    let stage =
        |own: &Stage| record!(program = program_to_list(&own.program)?, calls = positions(&own.calls)?);
    record!(
        program = program_to_list(program)?,
        stages = list_of(stages, stage)?,
        inputs = column(inputs, |&count| count as f64)?
    )
}

/// The program with its last inputs fixed at `data`, or `NULL` if there is no room for it.
#[extendr]
fn specialise_program(program: ProgramList, point: Reals, data: Reals) -> Robj {
    let specialised = || program.to_program().specialise(point.values, data.values).ok().flatten();
    boundary(|| specialised().as_ref().map_or(Ok(Robj::default()), program_to_list))
}

/// The values, and as the `gradient` any further outputs.
#[extendr]
fn run_programs(options: Options, programs: ListOf<ProgramList>, points: Reals, dimnames: &Robj) -> Robj {
    options.run(|runtime| {
        let programs: Vec<Program> = programs.0.iter().map(ProgramList::to_program).collect();
        let (points, further) = (points.points(), programs.first().map_or(0, |own| own.outputs.len() - 2));
        let mut values = Output::vector(points.len())?;
        let mut gradient =
            if further > 0 { Output::matrix(points.len(), further, dimnames)? } else { Output::vector(0)? };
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

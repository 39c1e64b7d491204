//! Programs as R's lists, and the entry point that runs them.

use crate::input::Input;
use crate::session::Session;
use crate::value::{Value, record};
use admitr_engine::error::Result;
use admitr_engine::memory;
use admitr_engine::program::{Program, run_paths};
use admitr_engine::threads::Runtime;

impl<'a> Input<'a> {
    pub fn to_program(&self) -> Program<'a> {
        let [code, summands, outputs] =
            ["code", "summands", "outputs"].map(|name| self.field(name).integers().into());
        let [dim, registers] = ["dim", "registers"].map(|name| self.field(name).count());
        Program { dim, registers, code, summands, outputs, constants: self.field("constants").reals().into() }
    }

    /// Those of a list for which there is room. R runs the others when the engine leaves it their rows.
    pub fn copy_programs(&self) -> Vec<Program<'static>> {
        self.elements().flat_map(|list| list.to_program().copy()).collect()
    }
}

pub fn program_to_list(program: Program) -> Value {
    record!(
        cost = program.cost(),
        dim = program.dim,
        registers = program.registers,
        code = program.code.into_owned(),
        summands = program.summands.into_owned(),
        constants = program.constants.into_owned(),
        outputs = program.outputs.into_owned()
    )
}

/// `NULL` if there is no room for it.
pub fn bind_program(_: &Session, _: &Runtime, program: &Input, point: &Input, data: &Input) -> Result<Value> {
    Ok(program
        .to_program()
        .specialise(point.reals(), data.reals())
        .ok()
        .flatten()
        .map_or(Value::Null, program_to_list))
}

/// The values, and slopes if the programs have them. Rows are counted from one.
pub fn run_programs(
    session: &Session,
    runtime: &Runtime,
    programs: &Input,
    points: &Input,
    dimnames: &Input,
) -> Result<Value> {
    let programs: Vec<Program> = programs.elements().map(Input::to_program).collect();
    let (points, has_gradient) = (points.points(), programs.first().is_some_and(Program::has_gradient));
    let mut values = session.vector(points.len())?;
    let mut slopes = if has_gradient {
        session.matrix(points.len(), points.dim(), dimnames)?
    } else {
        session.vector(0)?
    };
    values.reals_mut().fill(f64::NAN);
    let left = run_paths(runtime, &programs, points, values.reals_mut(), slopes.reals_mut())?;
    let from_one = |rows: Vec<usize>| memory::collect(rows.into_iter().map(|row| row as i32 + 1));
    Ok(record!(
        values = values,
        slopes = slopes,
        offPath = from_one(left.off_path)?,
        unsure = from_one(left.unsure)?,
        onKink = from_one(left.on_kink)?
    ))
}

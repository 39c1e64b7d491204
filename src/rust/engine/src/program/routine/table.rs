//! A body that runs once for each row of a table of data.

use super::{Kind, Routine};
use crate::error::Result;
use crate::memory;
use crate::program::replay::{AS_IT_IS, Replay};
use crate::program::{Graph, Program, Tape, Term};
use crate::simd::{LANES, LaneArray, Lanes, vectorized};
use std::ops::{Deref, Range};
use std::sync::Arc;

/// Partial sums are added up after so many rows, which keeps the rounding of millions near that of thousands.
const ROWS_PER_BLOCK: usize = 256 * LANES;

/// The host's numbers, or some that several routines share.
#[derive(Clone)]
pub enum Numbers<'a> {
    Borrowed(&'a [f64]),
    Shared(Arc<Vec<f64>>),
}

impl Deref for Numbers<'_> {
    type Target = [f64];
    fn deref(&self) -> &[f64] {
        match self {
            Self::Borrowed(values) => values,
            Self::Shared(values) => values,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ColumnKind {
    Data,
    /// The values say which argument a row takes, counted from `first`.
    Gathered,
}

/// Row r has the value at r + `shift`, or else the nearest.
#[derive(Clone)]
pub struct Column<'a> {
    pub kind: ColumnKind,
    pub values: Numbers<'a>,
    pub shift: isize,
    pub first: usize,
}

impl Column<'_> {
    pub fn share(&self) -> Result<Column<'static>> {
        let values = match &self.values {
            Numbers::Borrowed(values) => Arc::new(memory::copy(values)?),
            Numbers::Shared(values) => values.clone(),
        };
        Ok(Column { kind: self.kind, values: Numbers::Shared(values), shift: self.shift, first: self.first })
    }

    #[inline(always)]
    pub fn at(&self, row: isize) -> f64 {
        self.values[(row + self.shift).clamp(0, self.values.len() as isize - 1) as usize]
    }

    /// The term of a row.
    pub fn term(&self, row: isize, arguments: &[Term]) -> Term {
        match self.kind {
            ColumnKind::Data => self.at(row).into(),
            ColumnKind::Gathered => arguments[self.first + self.at(row) as usize],
        }
    }

    /// The values of a run of rows.
    #[inline(always)]
    pub fn run_from(&self, row: isize) -> LaneArray {
        let rest = usize::try_from(row + self.shift).ok().and_then(|start| self.values.get(start..));
        match rest.and_then(<[f64]>::first_chunk) {
            Some(values) => LaneArray(*values),
            None => LaneArray::from_fn(|lane| self.at(row + lane as isize)),
        }
    }
}

impl Routine<'_> {
    /// Empty unless it has a table.
    pub fn rows(&self) -> Range<isize> {
        if self.is_table() { self.numbers[0] as isize..self.numbers[1] as isize } else { 0..0 }
    }

    /// The outputs of a routine without slopes, from nodes for each row.
    pub(in crate::program) fn unroll(
        &self,
        graph: &mut Graph,
        arguments: &[Term],
        how: Replay,
    ) -> Result<Vec<Term>> {
        let (drivers, mut parts) = (self.drivers(), Vec::new());
        let mut inputs = memory::filled(drivers, Term::Constant(0.0))?;
        memory::extend(&mut inputs, arguments[..self.states + self.parameters()].iter().copied())?;
        for row in self.rows() {
            inputs
                .iter_mut()
                .zip(&self.columns)
                .for_each(|(input, column)| *input = column.term(row, arguments));
            let results = self.body.replay(graph, &inputs, how)?;
            inputs[drivers..][..self.states].copy_from_slice(&results[..self.states]);
            memory::extend(&mut parts, (self.kind == Kind::Sum).then_some((1.0, results[0])))?;
        }
        if self.kind == Kind::Sum {
            Ok(vec![graph.sum(parts)])
        } else {
            memory::copy(&inputs[drivers..][..self.states])
        }
    }
}

/// The lanes are points, since a row needs the one before it.
pub fn recurse(routine: &Routine, arguments: &[LaneArray], out: &mut [LaneArray]) -> Result<()> {
    let ((states, mut registers), body) = (routine.start(arguments)?, &routine.body);
    out.copy_from_slice(&states);
    vectorized!(simd => for row in routine.rows() {
        for (register, column) in registers.iter_mut().zip(&routine.columns) {
            *register = Lanes::splat(simd, column.at(row)).into();
        }
        for (register, state) in registers[routine.columns.len()..].iter_mut().zip(&*out) {
            *register = *state;
        }
        body.run_in(&mut registers);
        for (state, &place) in out.iter_mut().zip(&*body.outputs) {
            *state = registers[place as usize];
        }
    });
    Ok(())
}

/// One point's share in a sum.
struct Point {
    lane: usize,
    arguments: Vec<f64>,
    /// The body with the point's parameters as constants, which fold into its instructions.
    program: Program<'static>,
    /// For the value and each slope by a parameter.
    partial_sums: Vec<LaneArray>,
    /// The slope by each argument that is gathered.
    scattered: Vec<f64>,
}

impl Point {
    fn new(routine: &Routine, arguments: &[LaneArray], lane: usize, sums: usize) -> Result<Self> {
        let (body, arguments) = (&routine.body, memory::collect(arguments.iter().map(|own| own.0[lane]))?);
        let mut tape = Tape::of_unknown_point(routine.drivers())?;
        let fixed = arguments[..routine.parameters()].iter().map(|&value| value.into());
        let inputs = memory::collect(tape.inputs.iter().copied().chain(fixed))?;
        let results = body.replay(&mut tape.graph, &inputs, AS_IT_IS)?;
        Ok(Self {
            lane,
            program: tape.into_body(&results[..body.outputs.len() - body.dim])?,
            partial_sums: memory::filled(sums, LaneArray::default())?,
            scattered: memory::filled(arguments.len(), 0.0)?,
            arguments,
        })
    }
}

/// The lanes are rows, so a single point costs no more than its share.
pub fn sum(routine: &Routine, arguments: &[LaneArray], out: &mut [LaneArray]) -> Result<()> {
    let sums = 1 + routine.slopes.partition_point(|&k| (k as usize) < routine.parameters());
    // A short batch is padded with copies of its first point.
    let is_copy =
        |lane: usize| lane > 0 && arguments.iter().all(|own| own.0[lane].to_bits() == own.0[0].to_bits());
    let points =
        (0..LANES).filter(|&lane| !is_copy(lane)).map(|lane| Point::new(routine, arguments, lane, sums));
    let mut points = points.collect::<Result<Vec<_>>>()?;
    let most = points.iter().map(|point| point.program.registers).max().unwrap_or(0);
    let (mut registers, rows) = (memory::filled(most, LaneArray::default())?, routine.rows());
    out.fill(LaneArray::default());
    for start in rows.clone().step_by(ROWS_PER_BLOCK) {
        add_rows(routine, start..rows.end.min(start + ROWS_PER_BLOCK as isize), &mut points, &mut registers);
        for point in &mut points {
            for (out, partial) in out.iter_mut().zip(&mut point.partial_sums) {
                out.0[point.lane] += std::mem::take(partial).0.iter().sum::<f64>();
            }
        }
    }
    for point in &points {
        for (out, &k) in out[sums..].iter_mut().zip(&routine.slopes[sums - 1..]) {
            out.0[point.lane] = point.scattered[k as usize];
        }
    }
    (1..LANES)
        .filter(|&lane| is_copy(lane))
        .for_each(|lane| out.iter_mut().for_each(|out| out.0[lane] = out.0[0]));
    Ok(())
}

fn add_rows(routine: &Routine, rows: Range<isize>, points: &mut [Point], registers: &mut [LaneArray]) {
    let gathers = routine.columns.iter().enumerate().filter(|own| own.1.kind == ColumnKind::Gathered);
    let mut gathers: Vec<_> = gathers.map(|(place, column)| (place, column.first, [0; LANES])).collect();
    let numbers = LaneArray::from_fn(|lane| lane as f64);
    vectorized!(simd => for start in rows.clone().step_by(LANES) {
        let len = LANES.min((rows.end - start) as usize);
        let is_row = numbers.get(simd).less(len as f64);
        for (register, column) in registers.iter_mut().zip(&routine.columns) {
            *register = column.run_from(start);
        }
        for (place, first, indices) in &mut gathers {
            *indices = registers[*place].0.map(|index| *first + index as usize);
        }
        for Point { arguments, program, partial_sums, scattered, .. } in points.iter_mut() {
            for (place, _, indices) in &gathers {
                registers[*place] = LaneArray(indices.map(|index| arguments[index]));
            }
            program.run_in(registers);
            for (partial, &place) in partial_sums.iter_mut().zip(&*program.outputs) {
                *partial = (partial.get(simd) + registers[place as usize].get(simd).keep(is_row, 0.0)).into();
            }
            if !routine.slopes.is_empty() {
                for ((_, _, indices), &place) in gathers.iter().zip(&program.outputs[partial_sums.len()..]) {
                    indices[..len].iter().zip(registers[place as usize].0).for_each(|(&k, slope)| scattered[k] += slope);
                }
            }
        }
    });
}

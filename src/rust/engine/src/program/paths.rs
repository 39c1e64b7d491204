//! Runs a batch through the programs of a function's paths, on every thread.

use super::Program;
use crate::error::Result;
use crate::memory;
use crate::points::{Points, blocks};
use crate::simd::{LANES, all_between};
use crate::threads::Runtime;

/// The simple instructions in one task: some tens of microseconds, which repays handing it to a thread.
const TASK_COST: usize = 15_000;
/// A lighter batch is done before another thread would have woken.
const LEAST_SHARED_COST: usize = 2 * TASK_COST;
const MOST_TASK_ROWS: usize = 2048;

/// The rows that only the host can answer.
#[derive(Default)]
pub struct Unanswered {
    /// Those on a path that has no program yet.
    pub off_path: Vec<usize>,
    /// Those for which a program has no sure value.
    pub unsure: Vec<usize>,
    /// Those that have a value, but lie on a kink.
    pub on_kink: Vec<usize>,
}

/// Fills `values`, and the column-major `gradient` unless that is empty.
pub fn run_paths(
    runtime: &Runtime,
    programs: &[Program],
    points: Points,
    values: &mut [f64],
    gradient: &mut [f64],
) -> Result<Unanswered> {
    let (mut left, len) = (Unanswered::default(), points.len());
    let Some(first) = programs.first().filter(|_| len > 0) else {
        return Ok(Unanswered { off_path: memory::collect(0..len)?, ..left });
    };
    let (width, mut on_path) = (gradient.len() / len, memory::filled(len, 0.0)?);
    run(runtime, first, points, [&mut on_path, values, gradient])?;
    if all_between(&on_path, 0.0, 2.0) && all_between(values, f64::NEG_INFINITY, f64::INFINITY) {
        return Ok(left);
    }
    (0..len).try_for_each(|row| left.sort(row, on_path[row], values[row]))?;
    for program in &programs[1..] {
        let rows = std::mem::take(&mut left.off_path);
        if rows.is_empty() {
            break;
        }
        let (mut found, mut found_gradient) =
            (memory::filled(rows.len(), 0.0)?, memory::filled(rows.len() * width, 0.0)?);
        let out = [&mut on_path[..rows.len()], &mut found, &mut found_gradient];
        run(runtime, program, (&points.select(&rows)?).into(), out)?;
        for (k, &row) in rows.iter().enumerate() {
            values[row] = found[k];
            (0..width).for_each(|j| gradient[row + j * len] = found_gradient[k + j * rows.len()]);
            left.sort(row, on_path[k], found[k])?;
        }
    }
    Ok(left)
}

impl Unanswered {
    /// Plus infinity may be an overflow that R's wider sums do not have.
    fn sort(&mut self, row: usize, on_path: f64, value: f64) -> Result<()> {
        if on_path == 0.0 {
            memory::push(&mut self.off_path, row)
        } else if on_path.is_nan() || value.is_nan() || value == f64::INFINITY {
            memory::push(&mut self.unsure, row)
        } else if on_path > 1.0 {
            memory::push(&mut self.on_kink, row)
        } else {
            Ok(())
        }
    }
}

/// `out` has room for the program's outputs: whether a point is on the path, its value, and its gradient.
fn run(runtime: &Runtime, program: &Program, points: Points, out: [&mut [f64]; 3]) -> Result<()> {
    let cost = program.cost();
    let size = (TASK_COST / cost * LANES).clamp(LANES, MOST_TASK_ROWS);
    let mut tasks: Vec<(_, Vec<&mut [f64]>)> =
        blocks(points.len(), size).map(|rows| (rows, Vec::new())).collect();
    for column in out.into_iter().flat_map(|part| part.chunks_mut(points.len())) {
        tasks.iter_mut().zip(column.chunks_mut(size)).for_each(|(task, piece)| task.1.push(piece));
    }
    let is_light = cost * points.len().div_ceil(LANES) < LEAST_SHARED_COST;
    let work = |(rows, mut columns): (_, Vec<&mut [f64]>)| program.run(points.rows(rows), &mut columns);
    if is_light {
        tasks.into_iter().for_each(work);
        return Ok(());
    }
    runtime.pipeline(tasks, work, Ok)
}

//! The programs of a function's paths, traced with their gradients, as a native gradient.

use super::NativeGradient;
use crate::memory;
use crate::program::Program;
use crate::simd::{LANES, LaneArray};

impl NativeGradient for Vec<Program<'static>> {
    fn evaluate(
        &self,
        points: &[LaneArray],
        gradient: &mut [LaneArray],
        registers: &mut Vec<LaneArray>,
        _: bool,
    ) -> LaneArray {
        let (mut values, mut open) = (LaneArray::splat(f64::NAN), [true; LANES]);
        for (k, program) in self.iter().enumerate() {
            if memory::reserve(registers, program.registers.saturating_sub(registers.len())).is_err() {
                gradient.fill(LaneArray::splat(f64::NAN));
                break;
            }
            registers.resize(registers.len().max(program.registers), LaneArray::default());
            registers[..points.len()].copy_from_slice(points);
            program.run_in(registers);
            let output = |place: usize| &registers[program.outputs[place] as usize];
            let (on_path, found) = (output(0), output(1));
            let is_whole = k == 0 && on_path.0.iter().all(|&on| on > 0.0);
            if k == 0 {
                for (j, partial) in gradient.iter_mut().enumerate() {
                    *partial = if is_whole { *output(2 + j) } else { LaneArray::splat(f64::NAN) };
                }
            }
            for lane in (0..LANES).filter(|&lane| open[lane] && on_path.0[lane] > 0.0) {
                // Plus infinity may be an overflow that R's wider sums do not have.
                values.0[lane] =
                    Some(found.0[lane]).filter(|&value| value < f64::INFINITY).unwrap_or(f64::NAN);
                if !is_whole {
                    gradient
                        .iter_mut()
                        .enumerate()
                        .for_each(|(j, partial)| partial.0[lane] = output(2 + j).0[lane]);
                }
            }
            open.iter_mut().zip(on_path.0).for_each(|(open, on)| *open &= on == 0.0);
            if !open.contains(&true) {
                break;
            }
        }
        values
    }

    fn cost(&self) -> usize {
        self.first().map_or(0, Program::cost)
    }
}

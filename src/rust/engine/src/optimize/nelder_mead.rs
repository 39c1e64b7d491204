//! The simplex method of Nelder and Mead (1965), for functions on which gradients fail.

use super::{Ascent, Objective, Position, Settings};
use crate::Vector;
use crate::error::Result;

pub fn nelder_mead(objective: &mut dyn Objective, start: Position, settings: &Settings) -> Result<Ascent> {
    let dim = start.point.len();
    let mut visit =
        |point: Vector| -> Result<Position> { Ok(Position { value: objective.value(&point)?, point }) };
    let mut simplex = vec![start];
    for j in 0..dim {
        let mut corner = simplex[0].point.clone();
        corner[j] += 0.5;
        simplex.push(visit(corner)?);
    }
    let mut iterations = 0;
    loop {
        simplex.sort_by(|a, b| b.value.total_cmp(&a.value));
        let (best, worst) = (simplex[0].value, simplex[dim].clone());
        let converged = best - worst.value <= settings.resolution(best);
        if converged || iterations == settings.max_iterations {
            return Ok(Ascent { end: simplex.swap_remove(0), converged, iterations });
        }
        iterations += 1;
        settings.report("Nelder-Mead", iterations, best)?;
        let centre = simplex[..dim].iter().map(|corner| &corner.point).sum::<Vector>() / dim as f64;
        let away = &centre - &worst.point;
        let reflected = visit(&centre + &away)?;
        if reflected.value > best {
            let expanded = visit(&centre + &away * 2.0)?;
            simplex[dim] = if expanded.value > reflected.value { expanded } else { reflected };
        } else if reflected.value > simplex[dim - 1].value {
            simplex[dim] = reflected;
        } else {
            let contracted = visit(&centre + &away * if reflected.value > worst.value { 0.5 } else { -0.5 })?;
            if contracted.value > worst.value.max(reflected.value) {
                simplex[dim] = contracted;
            } else {
                for k in 1..=dim {
                    simplex[k] = visit((&simplex[0].point + &simplex[k].point) * 0.5)?;
                }
            }
        }
    }
}

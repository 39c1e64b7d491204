//! The search for a heavy point among draws from one wide component.

use crate::error::Result;
use crate::mixture::{Component, Mixture};
use crate::points::{Points, blocks, even_size};
use crate::random::{Stream, fork};
use crate::target::{BATCH_ROWS, Kernel};
use crate::weights::{find_largest, log_weights};
use crate::{Matrix, Vector, memory};

/// The heaviest of `len` draws, if any has weight.
pub fn heaviest_draw(
    kernel: &mut Kernel,
    stream: &mut Stream,
    source: Component,
    len: usize,
) -> Result<Option<Vector>> {
    kernel.budget.require(len)?;
    let (source, mut best) = (Mixture::from(source), None::<(Vector, f64)>);
    let size = even_size(len, BATCH_ROWS.min(4 * source.block_rows()));
    let tasks = blocks(len, size).map(|rows| (rows.len(), fork(stream)));
    let draw = |(len, mut stream): (usize, Stream)| antithetic_draws(&source, &mut stream, len);
    kernel.runtime.pipeline(tasks, draw, |batch| {
        let (draws, log_proposal) = batch?;
        let log_kernel = kernel.evaluate_draws((&draws).into(), &log_proposal)?;
        let is_best = |&(_, value): &(usize, f64)| best.as_ref().is_none_or(|best| value > best.1);
        if let Some((row, value)) = find_largest(&log_weights(&log_kernel, &log_proposal)).filter(is_best) {
            best = Some((draws.row(row).transpose(), value));
        }
        Ok(())
    })?;
    Ok(best.map(|(point, _)| point))
}

/// Draws of one component with their log densities. The second half mirrors the first, which covers as much
/// ground at half the cost.
fn antithetic_draws(source: &Mixture, stream: &mut Stream, len: usize) -> Result<(Matrix, Vec<f64>)> {
    let (mut draws, half) = (memory::zero_matrix(len, source.dim())?, len.div_ceil(2));
    let (mut drawn, mirrored): (Vec<_>, Vec<_>) =
        draws.as_mut_slice().chunks_mut(len).map(|column| column.split_at_mut(half)).unzip();
    source.draw_serial(stream, &mut drawn);
    for ((own, images), centre) in drawn.iter().zip(mirrored).zip(source.components()[0].location()) {
        images.iter_mut().zip(own.iter()).for_each(|(image, x)| *image = centre + (centre - x));
    }
    let mut log_density = vec![0.0; len];
    source.log_density_serial(Points::from(&draws).rows(0..half), &mut log_density[..half]);
    log_density.copy_within(..len - half, half);
    Ok((draws, log_density))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::stream;

    #[test]
    fn mirrored_draws_have_their_own_density() {
        let scale = Matrix::from_row_slice(2, 2, &[2.0, 0.5, 0.5, 1.0]);
        let source = Mixture::from(Component::new(Vector::from_vec(vec![3.0, -1.0]), scale, 1.0).unwrap());
        for len in [1, 2, 101] {
            let (draws, found) = antithetic_draws(&source, &mut stream(1), len).unwrap();
            let mut expected = vec![0.0; len];
            source.log_density_serial((&draws).into(), &mut expected);
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-10));
        }
    }
}

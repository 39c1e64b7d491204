//! The eigenvectors of a symmetric matrix in each lane, by Jacobi's cyclic rotations.

use crate::error::Result;
use crate::memory;
use crate::simd::{LANES, LaneArray, Lanes, Simd, vectorized};

/// The simple instructions of some seven sweeps, over the cube of the size.
pub const COST: usize = 30;
/// Convergence is quadratic, so this is never reached.
const MOST_SWEEPS: usize = 40;
/// An entry below this share of the matrix changes no digit.
const NEGLIGIBLE: f64 = 1e-17;

/// `out` is column-major, by falling eigenvalue.
///
/// No method has the signs of another. These are as good as random, so that a result which depends on them disagrees with
/// the host's at its first check, and not only in some region.
pub fn vectors(size: usize, matrix: &[LaneArray], out: &mut [LaneArray]) -> Result<()> {
    let mut matrix = memory::copy(matrix)?;
    let mut vectors =
        memory::collect((0..size * size).map(|k| LaneArray::splat(f64::from(k % (size + 1) == 0))))?;
    vectorized!(simd => diagonalise(simd, size, &mut matrix, &mut vectors));
    let mut order: Vec<usize> = Vec::with_capacity(size);
    for lane in 0..LANES {
        let value = |k: usize| matrix[k * (size + 1)].0[lane];
        order.clear();
        order.extend(0..size);
        order.sort_by(|&a, &b| value(b).total_cmp(&value(a)));
        for (column, &k) in out.chunks_mut(size).zip(&order) {
            let sign = if value(k).to_bits().count_ones() % 2 == 0 { 1.0 } else { -1.0 };
            column
                .iter_mut()
                .zip(&vectors[k * size..])
                .for_each(|(out, own)| out.0[lane] = sign * own.0[lane]);
        }
    }
    Ok(())
}

/// Only the lower triangle is kept up to date.
#[inline(always)]
fn diagonalise<S: Simd>(simd: S, size: usize, matrix: &mut [LaneArray], vectors: &mut [LaneArray]) {
    let (one, mut floor) = (Lanes::splat(simd, 1.0), Lanes::splat(simd, 0.0));
    let at = |i: usize, j: usize| i.max(j) + i.min(j) * size;
    for entry in &*matrix {
        floor = floor.max(entry.get(simd).abs() * NEGLIGIBLE);
    }
    for _ in 0..MOST_SWEEPS {
        let mut has_turned = false;
        for (p, q) in (0..size).flat_map(|p| (p + 1..size).map(move |q| (p, q))) {
            let [first, second, between] = [at(p, p), at(q, q), at(p, q)];
            let (off, gap) =
                (matrix[between].get(simd), (matrix[second].get(simd) - matrix[first].get(simd)) * 0.5);
            let turns = off.abs().greater(floor);
            if !turns.any() {
                continue;
            }
            has_turned = true;
            let root = gap.mul_add(gap, off * off).sqrt();
            let tangent = (off / (gap + root.keep(gap.at_least(0.0), -root))).keep(turns, 0.0);
            let cosine = one / tangent.mul_add(tangent, 1.0).sqrt();
            matrix[first] = (matrix[first].get(simd) - tangent * off).into();
            matrix[second] = (matrix[second].get(simd) + tangent * off).into();
            matrix[between] = (one * 0.0).keep(turns, off).into();
            for k in 0..size {
                if k != p && k != q {
                    rotate(matrix, [at(k, p), at(k, q)], cosine, tangent * cosine);
                }
                rotate(vectors, [k + p * size, k + q * size], cosine, tangent * cosine);
            }
        }
        if !has_turned {
            return;
        }
    }
}

#[inline(always)]
fn rotate<S: Simd>(entries: &mut [LaneArray], [a, b]: [usize; 2], cosine: Lanes<S>, sine: Lanes<S>) {
    let (x, y) = (entries[a].get(sine.simd()), entries[b].get(sine.simd()));
    (entries[a], entries[b]) = (x.mul_add(cosine, -y * sine).into(), x.mul_add(sine, y * cosine).into());
}

//! Views of column-major matrices whose rows are points, so that loops run across points.

use crate::error::Result;
use crate::{Matrix, Vector, memory, simd};
use std::ops::Range;

/// A run of rows, borrowed from the engine's memory or the host's.
#[derive(Clone, Copy)]
pub struct Points<'a> {
    values: &'a [f64],
    stride: usize,
    len: usize,
    dim: usize,
}

impl<'a> Points<'a> {
    pub fn new(values: &'a [f64], dim: usize) -> Self {
        let len = values.len() / dim.max(1);
        Self { values, stride: len, len, dim }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &'a [f64] {
        &self.values[j * self.stride..][..self.len]
    }

    pub fn columns(self) -> impl Iterator<Item = &'a [f64]> {
        (0..self.dim).map(move |j| self.column(j))
    }

    pub fn rows(&self, range: Range<usize>) -> Self {
        Self { values: &self.values[range.start..], len: range.len(), ..*self }
    }

    pub fn coordinates(&self, range: Range<usize>) -> Self {
        Self { values: &self.values[range.start * self.stride..], dim: range.len(), ..*self }
    }

    pub fn point(&self, i: usize) -> Vector {
        Vector::from_fn(self.dim, |j, _| self.column(j)[i])
    }

    /// A copy of the given rows, in the given order.
    pub fn select(&self, rows: &[usize]) -> Result<Matrix> {
        let mut values = memory::with_capacity(rows.len() * self.dim)?;
        for column in self.columns() {
            values.extend(rows.iter().map(|&i| column[i]));
        }
        Ok(Matrix::from_vec(rows.len(), self.dim, values))
    }

    pub fn all_finite(&self) -> bool {
        self.columns().all(|column| simd::all_between(column, f64::NEG_INFINITY, f64::INFINITY))
    }
}

impl<'a> From<&'a Matrix> for Points<'a> {
    fn from(matrix: &'a Matrix) -> Self {
        Self::new(matrix.as_slice(), matrix.ncols())
    }
}

/// One matrix with the rows of all `parts`, which share their dimension.
pub fn stack(parts: &[Points]) -> Result<Matrix> {
    let (len, dim) = (parts.iter().map(Points::len).sum(), parts.first().map_or(0, Points::dim));
    let mut values = memory::with_capacity(len * dim)?;
    for j in 0..dim {
        parts.iter().for_each(|part| values.extend_from_slice(part.column(j)));
    }
    Ok(Matrix::from_vec(len, dim, values))
}

/// The matrix whose rows are `points`.
pub fn from_rows(points: &[Vector]) -> Matrix {
    Matrix::from_fn(points.len(), points.first().map_or(0, Vector::len), |i, j| points[i][j])
}

/// Cuts `0..len` into consecutive ranges of at most `size`.
pub fn blocks(len: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(size).map(move |start| start..len.min(start + size))
}

/// The size of equal blocks of at most `limit` rows: a short last one would waste a call.
pub fn even_size(len: usize, limit: usize) -> usize {
    len.div_ceil(len.div_ceil(limit).max(1)).max(1)
}

/// Cuts a matrix into blocks of `size` rows, each a list of columns that one thread can fill.
pub fn split_rows(values: &mut [f64], dim: usize, size: usize) -> Vec<Vec<&mut [f64]>> {
    split_some_rows(values, dim, 0..values.len() / dim, size)
}

/// The same for some of its rows.
pub fn split_some_rows(
    values: &mut [f64],
    dim: usize,
    rows: Range<usize>,
    size: usize,
) -> Vec<Vec<&mut [f64]>> {
    let len = values.len() / dim;
    let mut parts: Vec<_> = blocks(rows.len(), size).map(|_| Vec::with_capacity(dim)).collect();
    for column in values.chunks_mut(len.max(1)) {
        parts
            .iter_mut()
            .zip(column[rows.clone()].chunks_mut(size))
            .for_each(|(part, piece)| part.push(piece));
    }
    parts
}

/// The position of the first largest value. NaN is never the largest.
pub fn argmax(values: &[f64]) -> usize {
    let mut best = (0, f64::NEG_INFINITY);
    for (i, &value) in values.iter().enumerate() {
        if value > best.1 {
            best = (i, value);
        }
    }
    best.0
}

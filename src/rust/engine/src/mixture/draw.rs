//! Draws from a mixture, in blocks that each have their own random stream.

use super::{Component, Mixture};
use crate::error::Result;
use crate::points::split_rows;
use crate::random::{self, Categorical, Stream};
use crate::simd::{LANES, Lanes, Simd, vectorized};
use crate::threads::Runtime;
use crate::{Matrix, memory};
use rand_distr::{ChiSquared, Distribution};

impl Mixture {
    /// Fills a column-major matrix with independent draws.
    pub fn draw_into(&self, runtime: &Runtime, stream: &mut Stream, out: &mut [f64]) -> Result<()> {
        let blocks = split_rows(out, self.dim(), self.block_rows());
        let tasks = blocks.into_iter().map(|columns| (columns, random::fork(stream)));
        runtime.map(tasks, |(mut columns, mut stream)| drop(self.draw_serial(&mut stream, &mut columns)))?;
        Ok(())
    }

    pub fn draw(&self, runtime: &Runtime, stream: &mut Stream, len: usize) -> Result<Matrix> {
        let mut draws = memory::zero_matrix(len, self.dim())?;
        self.draw_into(runtime, stream, draws.as_mut_slice())?;
        Ok(draws)
    }

    /// Fills the columns of one block, and returns the rows that each component drew.
    pub(crate) fn draw_serial(&self, stream: &mut Stream, columns: &mut [&mut [f64]]) -> Vec<Vec<u32>> {
        // Each component makes its draws together, then scatters them to the rows that chose it.
        let members = self.allot_rows(stream, columns[0].len());
        for (component, rows) in self.components.iter().zip(&members) {
            if component.dim() <= 2 && component.df().is_finite() {
                vectorized!(simd => draw_polar_rows(simd, component, rows, stream, columns));
            } else {
                vectorized!(simd => draw_rows(simd, component, rows, stream, columns));
            }
        }
        members
    }

    fn allot_rows(&self, stream: &mut Stream, len: usize) -> Vec<Vec<u32>> {
        if self.size() == 1 {
            return vec![(0..len as u32).collect()];
        }
        let room = |p: &f64| Vec::with_capacity((1.2 * p * len as f64) as usize + 8);
        let mut members: Vec<Vec<u32>> = self.probabilities.iter().map(room).collect();
        Categorical::new(&self.probabilities).allot(random::fork(stream), len, &mut members);
        members
    }
}

/// Out of line, so that the generator stays in registers.
#[inline(never)]
fn fill_chi_squared(stream: &mut Stream, chi_squared: &ChiSquared<f64>, out: &mut [f64]) {
    let mut local = stream.clone();
    out.iter_mut().for_each(|square| *square = chi_squared.sample(&mut local));
    *stream = local;
}

#[inline(always)]
fn draw_rows<S: Simd>(
    simd: S,
    component: &Component,
    rows: &[u32],
    stream: &mut Stream,
    out: &mut [&mut [f64]],
) {
    let (dim, df) = (component.dim(), component.df());
    let chi_squared = ChiSquared::new(df).ok().filter(|_| df.is_finite());
    // A Cauchy draw is divided by one more normal. They come in pairs, and a spare one is kept.
    let needed = dim + usize::from(df == 1.0);
    let mut normals: Vec<Lanes<S>> = Vec::with_capacity(needed + 1);
    let mut squares = [1.0; LANES];
    for rows in rows.chunks(LANES) {
        while normals.len() < needed {
            normals.extend(random::normal_lanes(simd, stream));
        }
        let stretch = match &chi_squared {
            None => Lanes::splat(simd, 1.0),
            Some(_) if df == 1.0 => Lanes::splat(simd, 1.0) / normals[dim],
            Some(chi_squared) => {
                fill_chi_squared(stream, chi_squared, &mut squares[..rows.len()]);
                (Lanes::splat(simd, df) / Lanes::from_array(simd, &squares)).sqrt()
            }
        };
        place(component, &normals, stretch, rows, out);
        normals.drain(..needed);
    }
}

/// In the plane a Student-t draw needs no chi-squared one.
#[inline(always)]
fn draw_polar_rows<S: Simd>(
    simd: S,
    component: &Component,
    rows: &[u32],
    stream: &mut Stream,
    out: &mut [&mut [f64]],
) {
    for rows in rows.chunks(LANES) {
        let standard = random::student_lanes(simd, stream, component.df());
        place(component, &standard, Lanes::splat(simd, 1.0), rows, out);
    }
}

/// Gives stretched standard draws the component's scale and location, and writes them to their rows.
#[inline(always)]
fn place<S: Simd>(
    component: &Component,
    standard: &[Lanes<S>],
    stretch: Lanes<S>,
    rows: &[u32],
    out: &mut [&mut [f64]],
) {
    for (j, column) in out.iter_mut().enumerate() {
        let mut sum = stretch.constant(0.0);
        for (k, z) in standard[..=j].iter().enumerate() {
            sum = z.mul_add(component.root()[(j, k)], sum);
        }
        let values = sum.mul_add(stretch, component.location()[j]).to_array();
        for (&row, &value) in rows.iter().zip(&values) {
            column[row as usize] = value;
        }
    }
}

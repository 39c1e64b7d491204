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
    /// Fills a column-major matrix with independent draws, and `labels` with their components.
    pub fn draw_into(
        &self,
        runtime: &Runtime,
        stream: &mut Stream,
        out: &mut [f64],
        labels: Option<&mut [u32]>,
    ) -> Result<()> {
        let size = self.block_rows();
        let choice = Categorical::new(&self.probabilities);
        let mut labels = labels.map(|labels| labels.chunks_mut(size));
        let tasks = split_rows(out, self.dim(), size)
            .into_iter()
            .map(|columns| (columns, labels.as_mut().and_then(Iterator::next), random::fork(stream)));
        runtime.map(tasks, |(mut columns, mut labels, mut stream)| {
            // Each component makes its draws together, then scatters them to the rows that chose it.
            let len = columns[0].len();
            let mut members: Vec<Vec<u32>> = self
                .probabilities
                .iter()
                .map(|p| Vec::with_capacity((1.2 * p * len as f64) as usize + 8))
                .collect();
            (0..len as u32).for_each(|row| members[choice.draw(&mut stream)].push(row));
            for (h, (component, rows)) in self.components.iter().zip(&members).enumerate() {
                vectorized!(simd => draw_rows(simd, component, rows, &mut stream, &mut columns));
                if let Some(labels) = &mut labels {
                    rows.iter().for_each(|&row| labels[row as usize] = h as u32);
                }
            }
        })?;
        Ok(())
    }

    pub fn draw(&self, runtime: &Runtime, stream: &mut Stream, len: usize) -> Result<Matrix> {
        let mut draws = memory::zero_matrix(len, self.dim())?;
        self.draw_into(runtime, stream, draws.as_mut_slice(), None)?;
        Ok(draws)
    }
}

/// The scalar part of drawing, kept out of line so that the generator stays in registers.
#[inline(never)]
fn fill_noise(stream: &mut Stream, df: f64, len: usize, normals: &mut [[f64; LANES]], squares: &mut [f64]) {
    let mut local = stream.clone();
    for column in normals {
        column[..len].iter_mut().for_each(|z| *z = random::normal(&mut local));
    }
    if df == 1.0 {
        squares[..len].iter_mut().for_each(|square| *square = random::normal(&mut local).powi(2));
    } else if let (true, Ok(chi_squared)) = (df.is_finite(), ChiSquared::new(df)) {
        squares[..len].iter_mut().for_each(|square| *square = chi_squared.sample(&mut local));
    }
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
    let (df, root) = (component.df(), component.root());
    let mut normals = vec![[0.0; LANES]; component.dim()];
    let mut squares = [1.0; LANES];
    for rows in rows.chunks(LANES) {
        fill_noise(stream, df, rows.len(), &mut normals, &mut squares);
        let stretch = if df.is_finite() {
            (Lanes::splat(simd, df) / Lanes::from_array(simd, &squares)).sqrt()
        } else {
            Lanes::splat(simd, 1.0)
        };
        for (j, column) in out.iter_mut().enumerate() {
            let mut sum = Lanes::splat(simd, 0.0);
            for (k, z) in normals[..=j].iter().enumerate() {
                sum = Lanes::from_array(simd, z).mul_add(root[(j, k)], sum);
            }
            let values = sum.mul_add(stretch, component.location()[j]).to_array();
            for (&row, value) in rows.iter().zip(values) {
                column[row as usize] = value;
            }
        }
    }
}

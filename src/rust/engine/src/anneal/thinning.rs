//! Thinning: several rows of the sample from each particle, at even gaps in the second half of the moves at the target.
//!
//! Where particles need very many moves, fewer of them then make a sample of the same size. Its errors still
//! come from the groups.

use crate::error::Result;
use crate::{Matrix, memory};

pub struct Thinning {
    /// The group of each particle.
    pub labels: Vec<usize>,
    /// For each row: its particle, and how many gaps before the end it is taken.
    sources: Vec<(usize, usize)>,
    rows_per_particle: usize,
    pub draws: Matrix,
    pub log_kernel: Vec<f64>,
}

impl Thinning {
    /// `row_labels` has the group of each row, in rising order.
    pub fn new(row_labels: &[usize], rows_per_particle: usize) -> Self {
        let (mut labels, mut sources) = (Vec::new(), Vec::new());
        for own in row_labels.chunk_by(|a, b| a == b).flat_map(|group| group.chunks(rows_per_particle)) {
            sources.extend((0..own.len()).map(|gaps| (labels.len(), gaps)));
            labels.push(own[0]);
        }
        let log_kernel = vec![0.0; row_labels.len()];
        Self { labels, sources, rows_per_particle, draws: Matrix::default(), log_kernel }
    }

    /// Takes the rows that are due with `left` of `moves` still to come. `state` gives the particles' points
    /// and log-kernels.
    pub fn take(
        &mut self,
        left: usize,
        moves: usize,
        state: impl FnOnce() -> Result<(Matrix, Vec<f64>)>,
    ) -> Result<()> {
        let gap = moves / (2 * self.rows_per_particle);
        if !(0..self.rows_per_particle).any(|gaps| gaps * gap == left) {
            return Ok(());
        }
        let (points, log_kernel) = state()?;
        if self.rows_per_particle == 1 {
            (self.draws, self.log_kernel) = (points, log_kernel);
            return Ok(());
        }
        if self.draws.is_empty() {
            self.draws = memory::zero_matrix(self.sources.len(), points.ncols())?;
        }
        for (row, &(particle, _)) in self.sources.iter().enumerate().filter(|(_, own)| own.1 * gap == left) {
            self.draws.set_row(row, &points.row(particle));
            self.log_kernel[row] = log_kernel[particle];
        }
        Ok(())
    }

    /// For each row, the number that its particle has.
    pub fn spread(&self, numbers: &[f64]) -> Vec<f64> {
        self.sources.iter().map(|&(particle, _)| numbers[particle]).collect()
    }
}

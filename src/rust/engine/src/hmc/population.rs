//! A population of particles, in blocks that one thread moves at a time.

use super::reference::squared_norm;
use super::{Density, Reference, Settings};
use crate::error::Result;
use crate::points::{Points, blocks, split_rows};
use crate::random::{Stream, fork};
use crate::simd::{LANES, LaneArray};
use crate::threads::Runtime;
use crate::weights::log_weight;
use crate::{Matrix, memory};

/// A lane array of particles in the white coordinates of their reference, with all that is known there.
#[derive(Clone, Default)]
pub struct State {
    pub white: Vec<LaneArray>,
    /// The gradient of the log-kernel. Empty for moves that need none.
    pub gradient: Vec<LaneArray>,
    pub log_kernel: LaneArray,
    /// The log of the kernel over [`super::Density::log_proposal`].
    pub log_ratio: LaneArray,
    pub log_reference: LaneArray,
    /// One under a perfect reference, and large in a funnel's neck.
    pub mean_square_gradient: LaneArray,
    /// Whether some derivative was missing where the particle was first placed.
    pub lacks_gradient: [bool; LANES],
}

impl State {
    /// Fills in what follows from the position, the gradient and the log-kernel. `spare` has room for a point.
    pub fn complete(&mut self, density: &dyn Density, settings: &Settings, spare: &mut [LaneArray]) {
        self.log_reference = density.reference().log_density(&self.white);
        let log_proposal = density.log_proposal(self, spare);
        let (squares, extra) = (squared_norm(&self.gradient), settings.pseudo_coordinates);
        for lane in 0..LANES {
            self.log_ratio.0[lane] = log_weight(self.log_kernel.0[lane], log_proposal.0[lane]);
            self.mean_square_gradient.0[lane] =
                (squares.0[lane] + extra) / (self.gradient.len() as f64 + extra);
        }
    }

    pub fn arrays_mut(&mut self) -> impl Iterator<Item = &mut LaneArray> {
        let numbers = [
            &mut self.log_kernel,
            &mut self.log_ratio,
            &mut self.log_reference,
            &mut self.mean_square_gradient,
        ];
        self.white.iter_mut().chain(&mut self.gradient).chain(numbers)
    }
}

pub struct Block {
    /// The lanes in use.
    pub len: usize,
    pub state: State,
    /// Each chain's own step size, while it climbs.
    pub steps: LaneArray,
    pub stream: Stream,
}

pub struct Population {
    pub blocks: Vec<Block>,
    len: usize,
}

impl Population {
    /// Draws from the reference, not yet evaluated.
    pub fn drawn(runtime: &Runtime, reference: &Reference, stream: &mut Stream, len: usize) -> Result<Self> {
        let mut population = Self::blank(stream, len, reference.dim())?;
        runtime
            .map(&mut population.blocks, |block| reference.draw(&mut block.stream, &mut block.state.white))?;
        Ok(population)
    }

    /// Particles at points of the free scale, not yet evaluated.
    pub fn at(reference: &Reference, stream: &mut Stream, points: Points) -> Result<Self> {
        let mut population = Self::blank(stream, points.len(), 0)?;
        for (block, rows) in population.blocks.iter_mut().zip(blocks(points.len(), LANES)) {
            block.state.white = LaneArray::of_points(points.rows(rows));
            reference.whiten(&mut block.state.white);
        }
        Ok(population)
    }

    fn blank(stream: &mut Stream, len: usize, dim: usize) -> Result<Self> {
        let blocks = blocks(len, LANES).map(|rows| {
            let state = State { white: memory::filled(dim, LaneArray::default())?, ..State::default() };
            Ok(Block { len: rows.len(), state, steps: LaneArray::default(), stream: fork(stream) })
        });
        Ok(Self { blocks: blocks.collect::<Result<_>>()?, len })
    }

    pub fn size(&self) -> usize {
        self.len
    }

    /// One number of every particle.
    pub fn column(&self, number: fn(&State) -> &LaneArray) -> Vec<f64> {
        self.blocks.iter().flat_map(|block| &number(&block.state).0[..block.len]).copied().collect()
    }

    /// The white points of the first `len` particles, as rows.
    pub fn white(&self, runtime: &Runtime, len: usize) -> Result<Matrix> {
        self.export(runtime, len, &|white, out| out.copy_from_slice(white))
    }

    /// The same on the free scale.
    pub fn points(&self, runtime: &Runtime, reference: &Reference, len: usize) -> Result<Matrix> {
        self.export(runtime, len, &|white, out| reference.unwhiten(white, out))
    }

    fn export(
        &self,
        runtime: &Runtime,
        len: usize,
        map: &(dyn Fn(&[LaneArray], &mut [LaneArray]) + Sync),
    ) -> Result<Matrix> {
        /// The blocks of one task, whose rows fill whole pages of each column.
        const BLOCKS: usize = 16;
        let dim = self.blocks[0].state.white.len();
        let mut matrix = memory::zero_matrix(len.min(self.len), dim)?;
        let tasks = self.blocks.chunks(BLOCKS).zip(split_rows(matrix.as_mut_slice(), dim, BLOCKS * LANES));
        runtime.map(tasks, |(own, mut columns)| {
            let mut runs = vec![LaneArray::default(); dim];
            for (block, rows) in own.iter().zip(blocks(columns[0].len(), LANES)) {
                map(&block.state.white, &mut runs);
                for (column, run) in columns.iter_mut().zip(&runs) {
                    column[rows.clone()].copy_from_slice(&run.0[..rows.len()]);
                }
            }
        })?;
        Ok(matrix)
    }

    /// For each pair, overwrites the first particle with the second. No particle is on both sides.
    pub fn copy(&mut self, pairs: &[(usize, usize)]) {
        let mut runs: Vec<Vec<&mut LaneArray>> =
            self.blocks.iter_mut().map(|block| block.state.arrays_mut().collect()).collect();
        for j in 0..runs[0].len() {
            for &(to, from) in pairs {
                runs[to / LANES][j].0[to % LANES] = runs[from / LANES][j].0[from % LANES];
            }
        }
    }
}
